"""Values that may not be measurements: codes for a missing value, ties and outliers."""

import numpy as np

from embook._typing import Array
from embook.core.columns import declaring, is_code, place_of, written
from embook.core.data import Data

_FEWEST_ROWS, _MOST_CODES, _NEIGHBOURS = 8, 3, 5


def missing_codes(data: Data) -> dict[float, str]:
    """Each value that seems to stand for a missing one, with what to say about it."""
    found: dict[float, str] = {}
    for key, values in data.columns.items():
        kind = data.kinds.get(key, "real")
        if values.dtype.kind != "f" or values.ndim > 2 or key in data.categories:
            continue
        columns = values.reshape(data.rows, -1).T
        if "intercept" in kind:
            columns = columns[1:]
        names = data.headers.get(key) or [data.names.get(key, key)] * len(columns)
        # A covariate or a count may well pile up far from its other values, as at a dose of zero.
        measured = values.ndim == 1 and "count" not in kind and key == next(iter(data.columns))
        for name, column in zip(names, columns, strict=False):
            for value, others in _codes(column, data, any_value=measured):
                said = (
                    f"Column {name!r} has {occurrences(data, column, value)}, while its other "
                    f"values run from {others[0]:.4g} to {others[-1]:.4g}."
                )
                found[value] = f"{found.get(value, '')}{said} "
    return {value: f"{said}{declaring(value)}" for value, said in found.items()}


def _codes(column: Array, data: Data, *, any_value: bool) -> list[tuple[float, Array]]:
    """A code is written like one or is repeated, and lies well outside the other values.

    Distance alone is no evidence: a heavy tail gives that, but not such digits, nor twice over.
    """
    weights, least = data.frequencies, column.min()
    if weights is not None or np.isnan(least):
        kept = (data.weights > 0) & ~np.isnan(column)
        column, weights = column[kept], data.weights[kept]
        least = column.min(initial=np.inf)
    if not len(column) or data.n < _FEWEST_ROWS:
        return []

    def times_seen(value: float) -> float:
        rows = column == value
        return float((rows if weights is None else weights[rows]).sum())

    def suspect(value: float) -> bool:
        return is_code(value) or (any_value and times_seen(value) >= 3)

    # Nearly every column is cleared here, without being sorted.
    if not (suspect(least) or suspect(column.max())):
        return []
    values, counts = _tally(column, weights)
    low, high = (
        next((k for k, value in enumerate(side[:_MOST_CODES]) if not suspect(value)), _MOST_CODES)
        for side in (values, values[::-1])
    )
    # Set aside as many as can be, since one code would hide another by widening the range.
    for below, above in sorted(np.ndindex(low + 1, high + 1), key=sum, reverse=True):
        others = values[below : len(values) - above]
        ends = [*range(below), *range(len(values) - above, len(values))]
        if len(others) > 1 and all(_is_apart(values[i], counts[i], others) for i in ends):
            return [(float(values[i]), others) for i in ends]
    return []


def _tally(column: Array, weights: Array | None) -> tuple[Array, Array]:
    """The distinct values in order, and how often each was seen."""
    if weights is None:
        return np.unique(column, return_counts=True)
    values, places = np.unique(column, return_inverse=True)
    return values, np.bincount(places, weights)


def _is_apart(value: float, count: float, others: Array) -> bool:
    gap, span = max(others[0] - value, value - others[-1]), others[-1] - others[0]
    if not is_code(value):
        return len(others) >= 10 and bool(gap > 3 * span)
    if value < 0 <= others[0]:
        # Among whole numbers that reach down to 0, a −1 is only the next one.
        return bool(value <= -9 or (gap > 1 and count > 1) or (others % 1).any())
    return bool(gap > (span if count < 3 else span / 4) and abs(value) > 1)


def heaped_value(data: Data, column: Array) -> float | None:
    """The value that is most often repeated beyond what rounding does to its neighbours."""
    from scipy.special import pdtrc

    if np.isnan(column.min()):
        seen = ~np.isnan(column)
        data, column = data.take(seen), column[seen]
    # Measurements seldom have a tie at all, and a sort shows that in far less time and memory.
    if data.frequencies is None and ((column := np.sort(column))[1:] != column[:-1]).all():
        return None
    values, counts = _tally(column, data.frequencies)
    repeats = np.maximum(counts - 1, 0)
    top = int(repeats.argmax())
    near = np.r_[repeats[max(top - _NEIGHBOURS, 0) : top], repeats[top + 1 :][:_NEIGHBOURS]]
    usual = near.max(initial=0) + 0.2
    rare = repeats[top] > 3 * usual and pdtrc(repeats[top] - 1, usual) * len(values) < 0.01
    return float(values[top]) if rare and repeats[top] >= 2 else None


def outlying(column: Array, rows: Array) -> Array:
    """Those of these rows that are further from all the others than their range."""
    others = column[~rows]
    if len(others) < _FEWEST_ROWS:
        return np.zeros_like(rows)
    low, high = np.fmin.reduce(others), np.fmax.reduce(others)
    far = np.maximum(low - column, column - high) > high - low
    return np.asarray(far.reshape(len(rows), -1).any(axis=1))


def occurrences(data: Data, column: Array, value: float) -> str:
    """Such as "999 at line 7", or "0 in 60 rows (lines 2–61)"."""
    rows = (column == value) & (data.weights > 0)
    times, where = data.weights[rows].sum(), place_of(data.index, np.flatnonzero(rows))
    if times == 1:
        return f"{written(value)} at {where}"
    unit = "rows" if times == rows.sum() else "observations"
    return f"{written(value)} in {written(times)} {unit} ({where})"

"""A few hundred weighted rows that stand in for a large sample while starts are compared.

The rows that are chosen do not depend on the order in which they came.
"""

from collections.abc import Callable

import numpy as np

from embook._typing import Array
from embook.core import ties
from embook.core.data import CHUNK_ROWS, Data

# Up to this multiple of the size asked for, nothing is left out.
EXACT_UP_TO = 4
_KEPT_APART = 16
# Sketches of any size up to this are drawn from one of this size, so a large sample is sorted once.
_FIRST_THINNING = 8192
# The other columns count for this much in the order of the rows, which is enough to break ties.
_TIE_BREAK = 1e-7


def sketch(data: Data, size: int) -> Data:
    """About `size` rows in order of the first column, or the exact table if that is near enough."""
    if data.rows <= EXACT_UP_TO * size:
        return data.table
    if data.rows > EXACT_UP_TO * _FIRST_THINNING >= EXACT_UP_TO * size:
        data = data.derived(_thin, _FIRST_THINNING)
    return _thin(data, size).table


def _thin(data: Data, size: int) -> Data:
    """Let one row speak for each run of neighbours.

    The outermost rows stay single and no run crosses one of the widest gaps, so that a small
    distant cluster survives. So do the extremes of each covariate, which may be a rare indicator.
    """
    # Equal rows with unequal frequencies would be cut apart at a place that depends on their order.
    data = data if data.frequencies is None else data.table
    rows, (first, *others) = data.rows, data.each_column()
    if rows <= 2 * _KEPT_APART + 1:
        return data
    order = None
    if others:
        order = np.argsort(_sort_key(first, others))
    elif data.frequencies is None:
        # To sort the values themselves is several times as quick as to find their order.
        data = data.with_rows({key: np.sort(data[key], axis=0) for key in data.columns})
        (first,) = data.each_column()
    weights = data.weights if order is None or data.frequencies is None else data.weights[order]
    # Without frequencies, a place in the order is already the weight that comes before it.
    before = None if data.frequencies is None else np.r_[0, np.cumsum(weights)]

    def place_of(weight: Array) -> Array:
        places = np.ceil(weight) if before is None else np.searchsorted(before, weight)
        return np.asarray(np.maximum(places - 1, 0), int)

    runs = min(size, rows // 4)
    edges = [
        place_of(np.arange(runs) * data.n / runs),
        np.arange(_KEPT_APART + 1),
        np.arange(rows - _KEPT_APART, rows),
        _largest(first, order, lambda values: np.diff(values, prepend=np.nan)),
    ]
    for covariate in (column for column in others if np.ptp(column) > _TIE_BREAK * abs(column[0])):
        extreme = _largest(covariate, order, np.abs)
        edges += [extreme, np.minimum(extreme + 1, rows - 1)]
    cuts = np.append(np.unique(np.concatenate(edges)), rows)
    totals = cuts.astype(float) if before is None else before[cuts]
    medians = place_of((totals[:-1] + totals[1:]) / 2)
    return data.take(medians if order is None else order[medians], np.diff(totals))


def _sort_key(first: Array, others: list[Array]) -> Array:
    """The first column, moved a little by the others so that only equal rows are level."""
    # A gap counts as a value just beyond the column's largest.
    key, span = np.zeros(len(first)), 0.0
    for column, share in zip([first, *others], ties.irregular(len(others) + 1), strict=True):
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        if high > low:
            scale = _TIE_BREAK * share * span / (high - low) if span else 1.0
            key += scale * (np.fmin(column, high + (high - low) / np.pi) - low)
            span = span or high - low
    return key


def _largest(column: Array, order: Array | None, size_of: Callable[[Array], Array]) -> Array:
    """The places in `order` at which a column has its largest sizes. NaN does not count.

    With no order, the column is sorted already. The chunks overlap by one place, so that a
    size can be measured from the place before.
    """
    places, sizes = np.empty(0, int), np.empty(0)
    for first in range(0, len(column) - 1, CHUNK_ROWS):
        some = slice(first, first + CHUNK_ROWS + 1)
        new = ties.rounded(size_of(column[some if order is None else order[some]])[1:])
        if len(sizes) == _KEPT_APART:
            found = np.flatnonzero(new > sizes[-1])
        else:
            known = np.sort(new[~np.isnan(new)])[-_KEPT_APART:]
            found = np.flatnonzero(new >= known.min(initial=np.inf))
        places, sizes = np.append(places, first + 1 + found), np.append(sizes, new[found])
        kept = ties.largest_first(sizes)[:_KEPT_APART]
        places, sizes = places[kept], sizes[kept]
    return places

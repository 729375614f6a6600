"""A matrix ``y`` in which NaN is missing. Ask through `Data.derived`, which keeps the answers."""

from typing import Any

import numpy as np

from embook._typing import Array
from embook.core.data import Data
from embook.core.wording import listed

_MANY_PATTERNS = 12
_STRAY_SHARE, _MOST_STRAYS = 0.06, 20
#: The cause of a collapse that `how_many_gaps` explains.
TOO_MANY_GAPS = "the gaps leave too few rows with enough columns to fix a covariance"


def how_many_gaps(data: Data) -> str:
    """Two sentences: how much is missing, and what to do about it."""
    gaps, names = np.isnan(data.seen()["y"]), data.headers["y"]
    complete = np.count_nonzero(~gaps.any(axis=1))
    worst = names[int(gaps.sum(axis=0).argmax())]
    return (
        f"{gaps.mean():.0%} of the values are missing, and the complete rows number {complete:,} "
        f"of {len(gaps):,}. Diagonal covariances need no complete rows; or leave out the columns "
        f"with the most gaps, beginning with {worst!r}."
    )


def has_gaps(data: Data) -> bool:
    return "y" in data.headers and bool(np.isnan(data["y"].min()))


def patterns(data: Data) -> list[tuple[Any, Array, Array]]:
    """For each pattern of gaps: the rows that have it, the columns seen, and those missing."""
    gaps, columns = np.isnan(data["y"]), np.arange(data["y"].shape[1])
    if not gaps.any():
        return [(slice(None), columns, columns[:0])]
    keys = np.packbits(gaps, axis=1)
    order = np.lexsort(keys.T)
    groups = np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1)
    return [(rows, columns[~gaps[rows[0]]], columns[gaps[rows[0]]]) for rows in groups]


def are_scattered(data: Data, rows_per_pattern: float) -> bool:
    """Whether there are many patterns of gaps, with on average no more rows than this."""
    count = len(data.derived(patterns))
    return count >= _MANY_PATTERNS and count * rows_per_pattern >= data.rows


def unseen_columns(data: Data, labels: Array, count: int) -> Array:
    """For each of `count` components and each column, whether hardly any of its rows has a value.

    A component with no values of its own takes in a stray row or two from its neighbours.
    """
    members = (labels == np.arange(count)[:, None]) * data.weights
    seen, sizes = members @ ~np.isnan(data["y"]), members.sum(axis=1, keepdims=True)
    return np.asarray(seen < np.minimum(_STRAY_SHARE * sizes, _MOST_STRAYS))


def never_seen(data: Data, unseen: Array, noun: str = "component") -> list[str]:
    """A warning for the pairs of a component and a column that `unseen` marks."""
    faults = []
    for j in np.flatnonzero(unseen.any(axis=1)):
        names = [repr(data.headers["y"][column]) for column in np.flatnonzero(unseen[j])]
        faults.append(f"{noun} {j + 1} has a value in {listed(names)}")
    if not faults:
        return []
    return [
        f"Hardly any row of {'; hardly any of '.join(faults)}. The estimates there, and any values "
        f"filled in from them, may come from the rows of other {noun}s and cannot be trusted."
    ]


def column_moments(data: Data) -> tuple[Array, Array, Array]:
    """For each column: how many values were seen, their mean, and their SD."""

    def total(of: Any) -> Array:
        return np.asarray(
            sum(part.weights @ np.nan_to_num(of(part["y"])) for part in data.chunks())
        )

    seen = total(np.isfinite)
    with np.errstate(invalid="ignore"):
        centres = total(np.asarray) / seen
        return seen, centres, np.sqrt(total(lambda y: (y - centres) ** 2) / seen)

"""The data, as a value of their own."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from embook._typing import Array
from embook.core import columns as reading
from embook.core.alignment import aligned
from embook.core.categories import Categories, read_labels
from embook.core.wording import listed
from embook.errors import InputError

T = TypeVar("T")

# Rows handled at a time, wherever the work would otherwise need an array for each component.
CHUNK_ROWS = 1 << 15
# Counts up to here are tallied directly, without sorting.
_TALLY_LIMIT = 1 << 20
_MOST_NAMED = 20
# Values that differ by this share of the largest differ only by rounding.
_LEVEL = 1e-13


@dataclass(eq=False, repr=False)
class Data:
    """Columns of one length, and how often each row was seen. ``data["y"]`` is a column."""

    columns: Mapping[str, Array]
    frequencies: Array | None = None
    kinds: Mapping[str, str] = field(default_factory=dict)
    #: What the user calls each column, and the columns within each matrix.
    names: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, list[str]] = field(default_factory=dict)
    index: Any = None
    #: For labels and groups, which are kept as codes: what the codes of each column stand for.
    categories: Mapping[str, list[Categories]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.rows = len(next(iter(self.columns.values())))
        given = self.frequencies
        self.weights = np.broadcast_to(1.0, self.rows) if given is None else given
        total = float(self.rows if given is None else given.sum())
        self.n: Any = round(total) if total.is_integer() else total
        self._derived: dict[Any, Any] = {}

    def __getitem__(self, key: str) -> Array:
        return self.columns[key]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_derived": {}}

    @classmethod
    def read(
        cls,
        given: Mapping[str, Any],
        weights: Any,
        kinds: Mapping[str, str],
        known: Mapping[str, list[Categories]] | None = None,
    ) -> "Data":
        """Check and copy what a user passed. Labels must be among any that are `known`."""
        given = aligned({**given, "weights": weights})
        weights = given.pop("weights")
        columns, headers, categories, rows = {}, dict[str, list[str]](), {}, 0
        for key, values in given.items():
            kind = kinds.get(key, "real")
            if rows and kind in ("count", "count with gaps") and np.isscalar(values):
                values = np.broadcast_to(values, rows)  # such as one number of trials for all
            if kind.startswith("category"):
                named = reading.split_columns(values, key)
                columns[key], categories[key] = read_labels(
                    named, key, rows, (known or {}).get(key)
                )
                headers[key] = list(named)
            elif "matrix" in kind or (key not in kinds and reading.as_array(values, key).ndim == 2):
                named = reading.split_columns(values, key)
                columns[key] = reading.read_matrix(named, key, kind, rows)
                headers |= {key: list(named)} if "matrix" in kind else {}
            else:
                columns[key] = reading.read_column(values, key, kind, rows)
            if kind == "group":
                categories[key] = [tuple(pd.unique(reading.as_array(values, key).ravel()))]
            rows = len(columns[key])
        if weights is not None:
            name = reading.name_of(weights, "weights")
            weights = reading.read_column(weights, name, "nonnegative", rows)
            if not 0 < weights.sum() < 2.0**62:
                raise InputError(f"The frequencies in {name!r} sum to {weights.sum():g}.")
        names = {key: reading.name_of(values, key) for key, values in given.items()}
        index = reading.index_of(next(iter(given.values())))
        return cls(columns, weights, kinds, names, headers, index, categories)

    def with_rows(self, columns: Mapping[str, Array], frequencies: Array | None = None) -> "Data":
        """Other rows of the same kind, which are trusted."""
        return Data(
            columns, frequencies, self.kinds, self.names, self.headers, None, self.categories
        )

    def take(self, rows: Any, frequencies: Array | None = None) -> "Data":
        if frequencies is None and self.frequencies is not None:
            frequencies = self.frequencies[rows]
        return self.with_rows({key: self[key][rows] for key in self.columns}, frequencies)

    def derived(self, function: Callable[..., T], *arguments: Any) -> T:
        """``function(self, *arguments)``, worked out once for these data."""
        if (key := (function, *arguments)) not in self._derived:
            self._derived[key] = function(self, *arguments)
        result: T = self._derived[key]
        return result

    def chunks(self) -> Iterator["Data"]:
        for first in range(0, self.rows, CHUNK_ROWS):
            yield self if self.rows <= CHUNK_ROWS else self.take(slice(first, first + CHUNK_ROWS))

    def mean(self, values_in: Callable[["Data"], Array]) -> float:
        return float(sum((part.weights * values_in(part)).sum() for part in self.chunks()) / self.n)

    def centre(self) -> float:
        return self.mean(lambda part: part["y"])

    def seen(self) -> "Data":
        """Without the rows whose frequency is zero."""
        whole = self.frequencies is None or self.frequencies.all()
        return self if whole else self.derived(_with_weight)

    @property
    def are_counts(self) -> bool:
        """Whether every column holds counts, or the codes of categories."""
        kinds = (self.kinds.get(key, "") for key in self.columns)
        return all(kind.startswith(("count", "category")) for kind in kinds)

    @cached_property
    def blank(self) -> Array:
        """For each row, whether the first column, or every column of a first matrix, is missing."""
        key = next(iter(self.columns))
        if "gaps" not in self.kinds.get(key, ""):
            return np.broadcast_to(False, self.rows)
        return np.asarray(np.isnan(self[key]).reshape(self.rows, -1).all(axis=1))

    @property
    def fractional(self) -> bool:
        return self.frequencies is not None and bool((self.frequencies % 1).any())

    @property
    def group(self) -> str | None:
        """The column that says which rows belong together, if there is one."""
        return next((key for key in self.columns if self.kinds.get(key) == "group"), None)

    def title_of(self, key: str) -> str:
        """What the user calls a column, or the columns of a matrix."""
        return listed(self.headers.get(key, [self.names[key]]), _MOST_NAMED)

    def side_by_side(self) -> Array:
        return np.column_stack(list(self.columns.values()))

    def each_column(self) -> list[Array]:
        """The columns of `side_by_side`, without a copy."""
        return [
            each for column in self.columns.values() for each in column.reshape(self.rows, -1).T
        ]

    @cached_property
    def table(self) -> "Data":
        """The distinct rows in order, with their frequencies: the same however the data came."""
        if self.are_counts and (tallied := _tallied(self)):
            return tallied
        data = self.seen()
        rows = data.side_by_side()
        order = _sorted_order(rows)
        above, below = (rows := rows[order])[:-1], rows[1:]
        differ = (above != below) & ~(np.isnan(above) & np.isnan(below))
        heads = np.flatnonzero(np.r_[True, differ.any(axis=1)])
        return data.take(order[heads], np.add.reduceat(data.weights[order], heads))

    def repeated(self, times: Array) -> "Data":
        """Each row, or each group if there are groups, as many times as `times` says."""
        chosen = np.repeat(np.arange(len(times)), times.astype(int))
        if (key := self.group) is None:
            return self.with_rows({key: self[key][chosen] for key in self.columns})
        sizes = np.bincount(self[key])
        members = np.split(np.argsort(self[key], kind="stable"), np.cumsum(sizes))
        data = self.take(np.concatenate([members[group] for group in chosen]))
        # A group that is drawn twice becomes two groups.
        codes = np.repeat(np.arange(len(chosen)), sizes[chosen])
        return data.with_rows({**data.columns, key: codes}, data.frequencies)


def _sorted_order(rows: Array) -> Array:
    """By the first column, and by the others where that is level but for rounding.

    In standard units the first column may be a residual, whose last bits depend on the processor.
    """
    order = np.lexsort(rows.T[::-1])
    if rows.shape[1] == 1:
        return order
    first = rows[order, 0]
    steps = np.diff(first, prepend=first[0])
    if not (level := steps <= _LEVEL * np.fmax.reduce(np.abs(first)))[steps > 0].any():
        return order
    level |= np.isnan(first) & np.isnan(np.roll(first, 1))
    return np.asarray(order[np.lexsort([*rows[order].T[:0:-1], np.cumsum(~level)])])


def _tallied(data: Data) -> Data | None:
    """Small counts are the digits of one number, which can be tallied without a sort."""
    digits = data.each_column()
    tops = [digit.max() for digit in digits]
    # A gap is one digit more.
    bases = [
        int(np.fmax.reduce(d, initial=0) + 2 if np.isnan(t) else t + 1)
        for d, t in zip(digits, tops, strict=True)
    ]
    if math.prod(bases) > _TALLY_LIMIT:
        return None
    tally = np.zeros(math.prod(bases))
    for first in range(0, data.rows, step := max(CHUNK_ROWS, len(tally))):
        some, numbers = slice(first, first + step), np.zeros(1, np.intp)
        for digit, base, top in zip(digits, bases, tops, strict=True):
            whole = np.fmin(digit[some], base - 1) if np.isnan(top) else digit[some]
            numbers = numbers * base + whole.astype(np.intp)
        weights = None if data.frequencies is None else data.frequencies[some]
        tally += np.bincount(numbers, weights, len(tally))
    rows = np.column_stack(np.unravel_index(np.flatnonzero(tally), bases)).astype(float)
    rows[np.isnan(tops) & (rows == np.subtract(bases, 1))] = np.nan
    columns = {}
    for key, column in data.columns.items():
        own, rows = np.hsplit(rows, [column[0].size])
        columns[key] = own.reshape(-1, *column.shape[1:]).copy()
    return data.with_rows(columns, tally[tally > 0])


def _with_weight(data: Data) -> Data:
    return data.take(data.weights > 0)

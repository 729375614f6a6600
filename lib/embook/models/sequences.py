"""Rows that come in order, in one sequence or several. Ask through `Data.derived`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from embook._typing import Array
from embook.core.columns import place_of, read_column
from embook.core.data import Data
from embook.core.time_order import out_of_order
from embook.errors import InputError

KEY = "sequences"
_STRETCHES = 8


def ordered(data: Data) -> tuple[Array | slice, Array]:
    """The rows, sequence by sequence, and the places in that order at which one begins."""
    if KEY not in data.columns:
        return slice(None), np.zeros(1, int)
    order = np.argsort(data[KEY], kind="stable")
    return order, np.flatnonzero(np.diff(data[KEY][order], prepend=-1))


def split(data: Data) -> list[Array]:
    """The rows of each sequence."""
    order, firsts = data.derived(ordered)
    return np.split(np.arange(data.rows)[order], firsts[1:])


def unlinked(data: Data) -> Data:
    """Every row, without the column that says which sequence it belongs to."""
    if KEY not in data.columns:
        return data
    names = {key: name for key, name in data.names.items() if key != KEY}
    return replace(data, columns={k: data[k] for k in data.columns if k != KEY}, names=names)


def observed(data: Data) -> Array | slice:
    """The steps that are not missing."""
    return np.flatnonzero(~data.blank) if data.blank.any() else slice(None)


def emitted(data: Data) -> Data:
    """What a family sees: the steps that are not missing, each on its own."""
    rows, steps = data.derived(unlinked), data.derived(observed)
    if not isinstance(steps, slice):
        index = steps if data.index is None else data.index[steps]
        rows = replace(rows.take(steps), index=pd.Index(index) if data.index is None else index)
    # Whole numbers were read as floats, to make room for NaN.
    whole = {
        k: rows[k].astype(np.int64) for k in rows.columns if "integer" in rows.kinds.get(k, "")
    }
    return replace(rows, columns={**rows.columns, **whole}) if whole else rows


def among_steps(data: Data, values: Array, missing: float = np.nan) -> Array:
    """An entry for every step, from one for each step that is not missing."""
    if isinstance(steps := data.derived(observed), slice):
        return values
    spread = np.full((data.rows, *values.shape[1:]), missing)
    spread[steps] = values
    return spread


def require_complete(data: Data, kinds: Mapping[str, str]) -> None:
    """Refuse a gap in a step that is not missing, unless the family's `kinds` allow one there."""
    for key in (key for key, kind in kinds.items() if "gaps" not in kind):
        gaps = np.isnan(data[key]).reshape(data.rows, -1) & ~data.blank[:, None]
        if gaps.any():
            row, column = np.argwhere(gaps)[0]
            # An intercept comes first and has no header, so count from the end.
            name = data.headers.get(key, [data.names[key]])[column - gaps.shape[1]]
            raise InputError(
                f"Column {name!r} has nan at {place_of(data.index, [row])}: it may be missing "
                f"only where all of {data.names['y']!r} is."
            )


def continues(data: Data, earlier: Data) -> bool:
    """Whether these rows begin with all the earlier ones, in the same sequences."""
    if data is earlier:
        return True
    mine, theirs = (each.columns.get(KEY, np.zeros(each.rows)) for each in (data, earlier))
    pairs = [(mine, theirs), *((data[k], earlier[k]) for k in earlier.columns if k != KEY)]
    return all(np.array_equal(new[: len(old)], old, equal_nan=True) for new, old in pairs)


def misordered(data: Data) -> list[str]:
    """A warning if the index of the rows holds times, and they are not in order."""
    if data.index is None:
        return []
    levels = [data.index.get_level_values(i) for i in range(data.index.nlevels)]
    titles = [f"The index {level.name!r}" if level.name else "The index" for level in levels]
    return out_of_order(dict(zip(titles, levels, strict=True)), data.columns.get(KEY), None)


def skipped_lines(data: Data) -> list[str]:
    """A warning if the rows came from `read_table`, which leaves out those with a missing value."""
    if data.index is None or data.index.name != "line" or data.index.dtype.kind != "i":
        return []
    lines = data.index.to_numpy()
    changes = np.diff(lines)
    within = np.diff(data.columns.get(KEY, np.zeros(data.rows))) == 0
    skips = np.flatnonzero((changes > 1) & within)
    # Rows that are seldom on neighbouring lines were picked out on purpose.
    if not len(skips) or np.mean(changes == 1) < 0.25:
        return []
    return [
        f"Line {lines[skips[0]] + 1} is not among the rows, so those on either side count as "
        "neighbours. If such lines are missing steps, put them back with "
        f".reindex(range({lines.min()}, {lines.max() + 1}))."
    ]


def linked(data: Data, labels: Any) -> Data:
    """These rows, in the sequences that a user's labels give. None makes them one."""
    if labels is None:
        return data
    codes = read_column(labels, KEY, "group", data.rows)
    return replace(data, columns={**data.columns, KEY: codes}, kinds={**data.kinds, KEY: "group"})


def coded(data: Data, merge: bool) -> tuple[Data, Array]:
    """A table of rows, and each step's place in it: ``~place`` where a sequence begins.

    If `merge`, counts that recur share a row, so that their density is worked out once.
    """
    table, (order, firsts) = data.derived(unlinked), data.derived(ordered)
    if not (merge and table.are_counts):
        codes = np.arange(data.rows, dtype=np.int32)
    elif len(table.columns) == table["y"].ndim == 1:
        found = (np.searchsorted(table.table["y"], part["y"]) for part in table.chunks())
        codes, table = np.concatenate([places.astype(np.int32) for places in found]), table.table
    else:
        rows = np.nan_to_num(table.side_by_side(), nan=-1)
        _, heads, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        codes = places.ravel().astype(np.int32)
        table = table.take(heads, np.bincount(codes).astype(float))
    codes = codes[order]
    codes[firsts] = ~codes[firsts]
    return table, codes


def stretches(data: Data, size: int) -> Data:
    """About `size` rows in unbroken stretches, with short ones round the most extreme values."""
    (order, firsts), length = data.derived(ordered), size // _STRETCHES
    y, chosen = data["y"].reshape(data.rows, -1)[order], np.zeros(data.rows, bool)
    for first in np.linspace(0, data.rows - length, _STRETCHES).astype(int):
        chosen[first : first + length] = True
    for column in y.T:
        for extreme in (np.fmin.reduce(column), np.fmax.reduce(column)):
            middle = int(np.argmax(column == extreme))
            chosen[max(middle - length // 8, 0) : middle + length // 8] = True
    places = np.flatnonzero(chosen)
    breaks = (np.diff(places, prepend=-2) > 1) | np.isin(places, firsts)
    rows = data.take(places if isinstance(order, slice) else order[places])
    return linked(rows, np.cumsum(breaks))

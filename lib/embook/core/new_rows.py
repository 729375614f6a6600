"""Reading new rows as the fitted ones were read, and naming one that a fit rules out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from embook._typing import Array
from embook.core.columns import place_of, split_columns, written
from embook.core.data import Data
from embook.core.wording import listed
from embook.errors import InputError


def matched_columns(data: Data, values: Sequence[Any], named: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments given as to a model's constructor, or as one DataFrame, by the keys of `data`.

    A count that was the same in every fitted row, such as the trials, need not be repeated.
    """
    given = dict(zip(data.columns, values, strict=False)) | dict(named)
    if len(values) == 1 and isinstance(values[0], pd.DataFrame) and not named:
        frame = split_columns(values[0], "")
        given = {key: frame[name] for key, name in data.names.items() if name in frame}
        given |= dict.fromkeys(data.headers, frame)
    for key, wanted in data.headers.items():
        found = split_columns(matrix := given.pop(key, {}), key)
        if not isinstance(matrix, pd.DataFrame | dict) and len(found) == len(wanted):
            found = dict(zip(wanted, found.values(), strict=True))
        if found.keys() >= set(wanted):
            given[key] = {name: found[name] for name in wanted}
    for key in list(data.columns)[1:]:
        if key not in given and data.kinds.get(key) in ("count", "count with gaps"):
            least, most = np.nanmin(data[key]), np.nanmax(data[key])
            if least == most:
                given[key] = least
    if set(given) != set(data.columns) or len(values) > len(given):
        raise InputError(
            f"New rows need exactly these: {', '.join(map(data.title_of, data.names))}."
        )
    return {key: given[key] for key in data.columns}


def why_impossible(data: Data, row: int, log_density: Callable[[Data], Array]) -> str:
    """Name a row whose density is zero, and the values in it that are to blame.

    `log_density` gives each row's own, apart from any other row.
    """
    key, where = next(iter(data.columns)), place_of(data.index, [row])
    values = np.atleast_1d(data[key][row])
    names = data.headers.get(key) or [data.names[key]] * len(values)

    def ruled_out(columns: Sequence[int]) -> bool:
        alone = data.take([row])
        kept = np.where(np.isin(np.arange(len(values)), columns), alone[key], np.nan)
        return bool(np.isneginf(log_density(alone.with_rows({**alone.columns, key: kept}))).all())

    blamed, context = np.flatnonzero(~np.isnan(values)).tolist(), ""
    if not np.isneginf(log_density(data.take([row]))).all():
        context = " at that point in its sequence"
    elif "gaps" in data.kinds.get(key, ""):
        blamed = [j for j in blamed if ruled_out([j])] or _fewest(blamed, ruled_out)
    cells = []
    for j in blamed:
        is_label = key in data.categories
        shown = repr(data.categories[key][j][int(values[j])]) if is_label else written(values[j])
        cells.append(f"{shown} in column {names[j]!r}")
    return f"The model gives no chance to {where}{context}: it has {listed(cells)}."


def _fewest(columns: list[int], ruled_out: Callable[[Sequence[int]], bool]) -> list[int]:
    """Some of these columns that are impossible together, none of which can be spared."""
    for spared in list(columns):
        if ruled_out(others := [j for j in columns if j != spared]):
            columns = others
    return columns

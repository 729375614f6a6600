"""Pairing the rows of pandas objects by their labels."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from embook.core.columns import name_of
from embook.errors import EmbookWarning, InputError

_BY_POSITION = "To pair rows by position, pass plain arrays (.to_numpy())."


def aligned(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same arguments, with every pandas object in the row order of the first."""
    parts = [
        (name_of(part, str(name)), part)
        for key, values in given.items()
        for name, part in (values.items() if isinstance(values, dict) else [(key, values)])
        if part is not None and not np.isscalar(part)
    ]
    labelled = [(name, part.index) for name, part in parts if _has_labels(part)]
    plain = [name for name, part in parts if not _has_labels(part)]

    def matched(key: str, values: Any) -> Any:
        if isinstance(values, dict):
            return {name: matched(str(name), part) for name, part in values.items()}
        if not _has_labels(values):
            return values
        first, index = labelled[0]
        return _in_order(values, index, f"{first!r} and {name_of(values, key)!r}", plain)

    return {key: matched(key, values) for key, values in given.items()}


def _has_labels(values: Any) -> bool:
    return isinstance(values, pd.Series | pd.DataFrame)


def _in_order(values: Any, index: pd.Index, pair: str, plain: list[str]) -> Any:
    own = values.index
    # A wrong length is reported when the column is read.
    if len(own) != len(index) or own.equals(index) or own.tolist() == index.tolist():
        return values
    shared = index.to_flat_index().isin(own.to_flat_index())
    # pandas numbers the rows of a bare array from 0, so those labels may mean nothing.
    numbered = any(_consecutive(labels) and labels[0] == 0 for labels in (own, index))
    if shared.all() and own.is_unique and index.is_unique:
        if plain:
            raise InputError(
                f"{pair} have their rows in different orders, and {plain[0]!r} has no labels to "
                "say which it follows. Put them in one order."
            )
        if numbered:
            _warn(f"{pair} have their rows in different orders, so they were matched by label.")
        return values.reindex(index)
    filtered = numbered and not (_consecutive(own) and _consecutive(index))
    if filtered or not shared.any():
        _warn(f"{pair} have different row labels, so they were paired by position.", advise=False)
        return values
    odd = index[~shared if not shared.all() else index.duplicated()].tolist()
    why = "only the first has the label" if not shared.all() else "they repeat the label"
    raise InputError(f"The rows of {pair} cannot be matched: {why} {odd[0]!r}. {_BY_POSITION}")


def _consecutive(index: pd.Index) -> bool:
    whole = index.dtype.kind in "iu"
    return whole and bool(index.equals(pd.RangeIndex(index[0], index[0] + len(index))))


def _warn(message: str, *, advise: bool = True) -> None:
    ending = _BY_POSITION if advise else "If that is right, pass plain arrays (.to_numpy())."
    warnings.warn(f"{message} {ending}", EmbookWarning, stacklevel=2)

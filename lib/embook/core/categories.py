"""Columns of labels. Each is kept as codes 0, 1, 2… into its categories, with NaN for a gap."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from embook._limits import MAX_CATEGORIES
from embook._typing import Array
from embook.core.columns import as_array, index_of, place_of, read_matrix
from embook.core.wording import listed
from embook.errors import InputError

Categories = tuple[Any, ...]


def read_labels(
    named: Mapping[str, Any], key: str, rows: int, known: list[Categories] | None
) -> tuple[Array, list[Categories]]:
    """The codes side by side, and each column's categories. New rows must use the `known` ones."""
    codes, found = {}, []
    for j, (name, values) in enumerate(named.items()):
        codes[name], categories = _coded(values, name, known[j] if known else None)
        found.append(categories)
    return read_matrix(codes, key, "count with gaps", rows), found


def _coded(values: Any, name: str, categories: Categories | None) -> tuple[Array, Categories]:
    raw = as_array(values, name)
    if raw.ndim != 1:
        raise InputError(f"{name!r} must be one column of labels, but has shape {raw.shape}.")
    try:
        places, distinct = pd.factorize(raw)
    except TypeError:
        raise InputError(f"Column {name!r} must hold labels, such as words or numbers.") from None
    labels = [_plain(label) for label in distinct]
    if categories is None:
        categories = _declared(values) or tuple(sorted(labels, key=_numbers_then_words))
    if len(categories) > MAX_CATEGORIES:
        raise InputError(
            f"Column {name!r} has {len(categories):,} different labels, and at most "
            f"{MAX_CATEGORIES} are supported. Group them, or model the column as measurements."
        )
    code_of = {label: code for code, label in enumerate(categories)}
    for place, label in enumerate(labels):
        if label not in code_of:
            where = place_of(index_of(values), [int(np.argmax(places == place))])
            raise InputError(
                f"Column {name!r} has {label!r} at {where}, which is not among the model's "
                f"categories: {listed([repr(category) for category in categories])}."
            )
    # `factorize` gives a gap the place −1, which is the last entry here.
    return np.array([*(code_of[label] for label in labels), np.nan])[places], categories


def _declared(values: Any) -> Categories:
    """The categories of a pandas categorical, in its own order."""
    dtype = getattr(values, "dtype", None)
    return tuple(map(_plain, dtype.categories)) if isinstance(dtype, pd.CategoricalDtype) else ()


def _plain(label: Any) -> Any:
    """A gap turns a column of whole numbers into floats, which must not rename its labels."""
    label = label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _numbers_then_words(label: Any) -> tuple[Any, ...]:
    return (0, label) if isinstance(label, Real) else (1, str(label).casefold(), str(label))

"""Check what is passed to a model's class: columns, the counts of a table, constants, sizes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from embook._limits import MAX_COMPONENTS, whole_number
from embook._typing import Array
from embook.core import space
from embook.core.columns import read_column
from embook.core.layout import Layout
from embook.derive.arrays.graph import ROWS, Length
from embook.derive.checks.badges import listed
from embook.derive.modelling.recipe import Quantity, Recipe
from embook.errors import InputError

_KINDS = {"positive": "positive", "count": "count", "binary": "count"}
_RANGES: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "positive": ("above zero", lambda x: x > 0),
    "count": ("a whole number, zero or more", lambda x: (x >= 0) & (x % 1 == 0)),
    "binary": ("0 or 1", lambda x: (x == 0) | (x == 1)),
    "probability": ("between 0 and 1", lambda x: (x >= 0) & (x <= 1)),
    "simplex": (
        "shares of a sum of 1",
        lambda x: (x >= 0) & (abs(x.sum(-1)[..., None] - 1) < 1e-6),
    ),
}


def by_name(recipe: Recipe, values: Sequence[Any], named: Mapping[str, Any]) -> dict[str, Any]:
    """One DataFrame may hold all the columns, and one list all the counts of a table."""
    names, given = [each.name for each in recipe.arguments], dict(named)
    columns, cells = ([x.name for x in some] for some in (recipe.columns, recipe.cells))
    alone = values[0] if len(values) == 1 else None
    if isinstance(alone, pd.DataFrame) and columns and columns[0] in alone:
        values, names = (
            [alone[x] for x in columns if x in alone],
            [x for x in columns if x in alone],
        )
    elif len(cells) > 1 and not recipe.cells[0].shape and np.ndim(alone) == 1:  # type: ignore[arg-type]
        counts = pd.Series(alone)
        if len(counts) != len(cells):
            raise InputError(f"{recipe.title} needs the counts {listed(cells)}, not {len(counts)}.")
        values, names = list(counts[cells] if set(counts.index) == set(cells) else counts), cells
    wanted = [each.name for each in recipe.arguments]
    takes = f"{recipe.title} takes {listed(wanted) or 'no data'}"
    if len(values) > len(names) or not given.keys().isdisjoint(names[: len(values)]):
        raise InputError(f"{takes}, each of them once.")
    given |= zip(names, values, strict=False)
    if unknown := [name for name in given if name not in (*wanted, *size_keywords(recipe))]:
        raise InputError(f"{takes}, but no {unknown[0]!r}.")
    if missing := [name for name in wanted if name not in given]:
        raise InputError(f"{takes}: {missing[0]} is missing.")
    return given


def size_keywords(recipe: Recipe) -> dict[str, str]:
    """The size that each keyword sets."""
    names = {each.name for each in recipe.arguments}
    keywords = {word: size for size, word in recipe.sizes.items() if word not in names}
    labels = recipe.traits.labels
    return keywords | ({"components": labels.size} if labels and labels.size else {})


def column_kind(column: Quantity) -> str:
    kind = _KINDS.get(column.domain, "real")
    return f"{kind} matrix" if len(column.shape) > 1 else kind


def read_counts(cells: Sequence[Quantity], given: Mapping[str, Any]) -> Array:
    """A count of zero is allowed even if the derivation took each to be positive."""
    parts = []
    for each in cells:
        values, wanted = np.ravel(given[each.name]), np.prod([x.offset for x in each.shape])
        if len(values) != wanted:
            raise InputError(f"{each.name} must be {wanted:g} count(s), not {len(values)}.")
        kind = "count" if each.domain == "count" else "nonnegative"
        parts.append(read_column(values, each.name, kind))
    if not (counts := np.concatenate(parts)).any():
        raise InputError("Every count is zero, so there is nothing to fit.")
    return counts


def read_constant(constant: Quantity, value: Any) -> Array:
    """One number serves for a whole family."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    square = constant.domain in ("covariance", "symmetric")
    if not np.isfinite(array).all() or array.ndim not in (
        len(constant.shape),
        0 if not square else -1,
    ):
        what = f"an array with {len(constant.shape)} axes" if constant.shape else "a finite number"
        raise InputError(f"{constant.name} must be {what}, not {value!r}.")
    if constant.domain == "covariance":
        spaces = {constant.name: space.covariance(array.shape[-1]).of(*array.shape[:-2])}
        Layout(spaces).read({constant.name: array}, "The constant ")
    return array


def require_in_range(quantity: Quantity, values: Array, called: str) -> None:
    if quantity.domain in _RANGES and not (inside := _RANGES[quantity.domain][1](values)).all():
        place = np.argwhere(~inside)[0]
        where = f" at row {place[0]}" if ROWS in quantity.shape else ""
        need = _RANGES[quantity.domain][0]
        raise InputError(f"{called!r} has {values[tuple(place)]:g}{where}: it must be {need}.")


def read_sizes(
    recipe: Recipe, arrays: Mapping[str, Array], given: Mapping[str, Any]
) -> dict[str, int]:
    """Each size, from its keyword or from the shape of an argument."""
    keywords = size_keywords(recipe)
    sizes = {
        size: whole_number(word, given[word], 1, MAX_COMPONENTS if word == "components" else 1000)
        for word, size in keywords.items()
        if word in given
    }
    for each in (each for each in recipe.arguments if each.name in arrays):
        for length, found in zip(each.shape, arrays[each.name].shape, strict=False):
            if length.size and length != ROWS:
                sizes.setdefault(length.size, found - length.offset)
            if length != ROWS and (wanted := extent_of(length, sizes)) != found:
                raise InputError(f"{each.name} has {found} entries where {wanted} are needed.")
    if "components" in keywords:
        sizes.setdefault(keywords["components"], 2)
    for size in recipe.sizes.keys() - sizes.keys():
        raise InputError(f"{recipe.title} needs the size {recipe.sizes[size]}, by name.")
    return sizes


def extent_of(length: Length, sizes: Mapping[str, int]) -> int:
    return sizes.get(length.size, 0) + length.offset

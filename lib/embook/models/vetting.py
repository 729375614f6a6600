"""Checks on the family that a model is given."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from embook.core.data import Data
from embook.core.layout import Layout
from embook.errors import InputError
from embook.families.base import Family

# What NumPy and SciPy raise when they find no answer.
SOLVER_ERRORS = ValueError, ArithmeticError, RuntimeError


def as_family(family: Any) -> Family:
    made = family() if isinstance(family, type) else family
    if not isinstance(made, Family):
        raise InputError(f"family must be one such as em.families.Normal(), not {family!r}.")
    return made


def kinds_for(family: Family, columns: Mapping[str, Any]) -> dict[str, str]:
    """What each column holds, once these are known to be the ones that the family takes."""
    kinds = {"y": "real", **family.column_kinds}
    if {"y", *columns} != set(kinds):
        raise InputError(f"{type(family).__name__} takes the columns {', '.join(kinds)}.")
    return kinds


def try_out(family: Family, data: Data, count: int) -> None:
    """Left to the search, a slip in a new family would look like a collapse of every start."""
    name, layout = type(family).__name__, Layout(family.spaces(data, count))
    with np.errstate(all="ignore"):
        fitted = family.weighted_fit(data, np.tile(data.weights[:, None] / count, count))
        params = layout.unflatten(layout.read(fitted, f"`{name}.weighted_fit` on all the data"))
        logs = family.log_density(data, params)
    if np.shape(logs) != (data.rows, count) or not np.isfinite(logs).all():
        raise InputError(
            f"`{name}.log_density` must give finite numbers of shape {(data.rows, count)}, but "
            f"gave shape {np.shape(logs)} with {np.sum(~np.isfinite(logs))} that are not finite."
        )


def ignores_counts(family: Family, data: Data) -> bool:
    """Whether two very different weightings of the rows get the same fit."""
    share = np.random.default_rng(0).random(data.rows) ** 4
    counts = data.weights[:, None] * np.column_stack([share, 1 - share])
    with np.errstate(all="ignore"), suppress(*SOLVER_ERRORS):
        fitted = family.weighted_fit(data, counts)
        return not any(np.ptp(value, axis=0).any() for value in map(np.atleast_1d, fitted.values()))
    return False

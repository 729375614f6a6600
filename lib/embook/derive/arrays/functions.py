"""What each operation of a graph does to NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from embook._typing import Array

# Beyond this condition number, once scaled to a unit diagonal, an inverse is mostly rounding.
_SINGULAR = 1e14


def _polygamma(order: float, x: Array) -> Any:
    return special.polygamma(int(order), x) if order else special.digamma(x)


def _inverse(matrices: Array) -> Any:
    inverse = np.linalg.inv(matrices)
    if (matrices.diagonal(0, -2, -1) * inverse.diagonal(0, -2, -1) > _SINGULAR).any():
        raise np.linalg.LinAlgError("Singular matrix")
    return inverse


ENTRYWISE: dict[str, Callable[..., Any]] = {
    "same": lambda x: x,
    "add": np.add,
    "sub": np.subtract,
    "neg": np.negative,
    "mul": np.multiply,
    "div": np.divide,
    "square": np.square,
    "sqrt": np.sqrt,
    "power": np.power,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "log_gamma": special.gammaln,
    "polygamma": _polygamma,
    "log_Phi": special.log_ndtr,
    "phi_over_Phi": lambda x: np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2)),
    "sign": lambda x: np.where(x < 0, -1.0, 1.0),
    "equal": lambda x, y: 1.0 * (x == y),
    "<": lambda x, y: 1.0 * (x < y),
    "<=": lambda x, y: 1.0 * (x <= y),
    "max": np.maximum,
    "min": np.minimum,
    "larger": np.maximum,  # of two shifts, which have no slope
    "shift": lambda x: np.maximum(x, -1e300),  # finite, so that it can be taken off minus infinity
    "unless": lambda x, held: np.where(np.isnan(held), x, held),
}

# These act on the last axes, or make an array from its lengths.
WHOLE: dict[str, Callable[..., Any]] = {
    "ones": lambda length: np.ones(int(length)),
    "counting": lambda length: np.arange(1, length + 1),
    "unit": lambda length, place: 1.0 * (np.arange(1, length + 1) == place),
    "eye": lambda rows, columns: np.eye(int(rows), int(columns)),
    "largest": lambda x: x.max(axis=-1, initial=-np.inf),
    "inverse": _inverse,
    "log_det": lambda x: np.linalg.slogdet(x).logabsdet,
    "sign_det": lambda x: np.linalg.slogdet(x).sign,
}


def times_with_care(x: Array, y: Array) -> Any:
    """A product in which zero outweighs anything, as in 0 log 0."""
    return np.where((x == 0) | (y == 0), 0.0, x * y)

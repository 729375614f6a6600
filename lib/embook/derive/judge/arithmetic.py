"""Arithmetic on values whose last two axes are rows and columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import special

from embook.derive.judge.world import Misfit, NoValue
from embook.derive.reference.laws import Array


def is_scalar(value: Array) -> bool:
    return value.shape[-2:] == (1, 1)


def described(value: Array) -> str:
    rows, columns = value.shape[-2:]
    kind = "a vector" if columns == 1 else "a row" if rows == 1 else f"a {rows} × {columns} matrix"
    return "a number" if is_scalar(value) else kind


def total(values: Sequence[Array]) -> Array:
    if len({each.shape[-2:] for each in values}) > 1:
        kinds = dict.fromkeys(map(described, values))
        raise Misfit(f"it adds {' to '.join(kinds)}")
    return reduce(np.add, values)


def scaled(one: Array, other: Array) -> Array:
    """Nothing times an infinite logarithm is nothing."""
    found = one * other
    if np.isnan(found).any():
        return np.where((one == 0) & np.isinf(other) | (other == 0) & np.isinf(one), 0.0, found)
    return found


def product(factors: Sequence[Array]) -> Array:
    """A factor that does not fit the one before waits, since it may yet make a number."""
    stack: list[Array] = []
    for factor in factors:
        while stack:
            if is_scalar(stack[-1]) or is_scalar(factor):
                factor = scaled(stack.pop(), factor)
            elif stack[-1].shape[-1] == factor.shape[-2]:
                factor = stack.pop() @ factor
            else:
                break
        stack.append(factor)
    if stack[1:]:
        raise Misfit(f"it multiplies {described(stack[0])} by {described(stack[1])}")
    return stack[0]


def power(base: Array, exponent: Array) -> Array:
    if not is_scalar(exponent):
        raise Misfit(f"it has {described(exponent)} for a power")
    if is_scalar(base):
        return base**exponent
    if exponent.size > 1 or exponent.item() % 1:
        roots, axes = np.linalg.eigh(_square(base))
        return np.asarray((axes * roots[..., None, :] ** exponent) @ axes.swapaxes(-1, -2))
    if exponent.item() < 0 and (np.linalg.cond(_square(base)) > 1e9).all():
        raise NoValue("a matrix in it has no inverse")
    return np.linalg.matrix_power(_square(base), int(exponent.item()))


def _square(value: Array) -> Array:
    if value.shape[-1] != value.shape[-2]:
        raise Misfit(f"it takes {described(value)} for a square matrix")
    if not np.isfinite(value).all():
        raise NoValue("a matrix in it has no value")
    return value


def _det(value: Array) -> Array:
    return np.asarray(np.linalg.det(_square(value)))[..., None, None]


def _norm(value: Array) -> Array:
    return np.asarray(np.sqrt((value**2).sum(axis=(-2, -1), keepdims=True)))


def _bars(value: Array) -> Array:
    return _det(value) if min(value.shape[-2:]) > 1 else _norm(value)


def _diagonal(value: Array) -> Array:
    return np.asarray(value * np.eye(max(value.shape[-2:])))


def _gamma(value: Array) -> Array:
    return np.where((value <= 0) & (value % 1 == 0), np.inf, special.gamma(value))


def _entry(value: Array, *place: Array) -> Array:
    row, column = (*(int(each.item()) for each in place), 1)[:2]
    if not (1 <= row <= value.shape[-2] and 1 <= column <= value.shape[-1]):
        raise NoValue("a subscript is outside its range")
    return value[..., row - 1 : row, column - 1 : column]


OF_ARRAYS: dict[str, Callable[..., Array]] = {
    "det": _det,
    "bars": _bars,
    "norm": _norm,
    "trace": lambda x: np.trace(_square(x), axis1=-2, axis2=-1)[..., None, None],
    "inverse": lambda x: power(x, -np.ones((1, 1))),
    "diag": _diagonal,
    "entry": _entry,
    "one": lambda _: np.ones((1, 1)),
}
OF_NUMBERS: dict[str, Callable[..., Array]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "sign": np.sign,
    "floor": np.floor,
    "ceiling": np.ceil,
    "factorial": lambda x: _gamma(x + 1),
    "gamma": _gamma,
    "digamma": special.digamma,
    "trigamma": lambda x: special.polygamma(1, x),
    "binom": special.binom,
    "beta": special.beta,
    "logit": special.logit,
    "expit": special.expit,
    "Phi": special.ndtr,
    "phi": lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi),
    "max": lambda one, other, *rest: reduce(np.maximum, (one, other, *rest)),
    "min": lambda one, other, *rest: reduce(np.minimum, (one, other, *rest)),
}
COMPARISONS: dict[str, Callable[[Array, Array], NDArray[np.bool_]]] = {
    "=": lambda a, b: np.abs(a - b) <= 1e-12,
    "!=": lambda a, b: np.abs(a - b) > 1e-12,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}

"""NumPy's functions of a formula, so that ``np.exp(-rate)`` is what a reader expects."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from embook.derive.formulas import matrices, notation
from embook.derive.formulas.tree import SCALAR, Formula, numpy_call, wrap
from embook.derive.parsing.words import FUNCTIONS
from embook.errors import InputError


def _only_index(formula: Formula) -> Formula:
    if len(formula.free) != 1:
        raise InputError(f"Say which index {formula!r} is taken over, as in Sum(y[i], i).")
    return formula.free[0]


def _dot(left: Formula, right: Formula) -> Formula:
    if SCALAR in (left.shape, right.shape):
        return left * right
    return left @ right if left.shape[1] == right.shape[0] else left.T @ right


_BUILDERS: dict[str, Callable[..., Any]] = {
    **{name: FUNCTIONS[name].build for name in ("exp", "log", "sqrt", "logit", "expit", "trace")},
    **{"add": operator.add, "subtract": operator.sub, "multiply": operator.mul},
    **{"divide": operator.truediv, "matmul": operator.matmul, "negative": operator.neg},
    **{"less": operator.lt, "less_equal": operator.le, "greater": operator.gt},
    **{"greater_equal": operator.ge, "equal": operator.eq, "not_equal": operator.ne},
    **dict.fromkeys(("power", "float_power"), operator.pow),
    **dict.fromkeys(("absolute", "fabs"), FUNCTIONS["abs"].build),
    **{"gamma": notation.gamma, "psi": notation.digamma, "ndtr": FUNCTIONS[r"\Phi"].build},
    **{"inv": notation.inverse, "det": matrices.det, "dot": _dot},
    "positive": lambda x: x,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "exp2": lambda x: 2**x,
    "expm1": lambda x: notation.exp(x) - 1,
    "log1p": lambda x: notation.log(1 + x),
    "log2": lambda x: notation.log(x) / notation.log(2),
    "log10": lambda x: notation.log(x) / notation.log(10),
    "logaddexp": lambda x, y: notation.log(notation.exp(x) + notation.exp(y)),
    "gammaln": lambda x: notation.log(notation.gamma(x)),
    "transpose": lambda x: x.T,
    "outer": lambda x, y: x @ y.T,
    "sum": lambda x: notation.Sum(x, _only_index(x)),
    "prod": lambda x: notation.Product(x, _only_index(x)),
    "mean": lambda x: notation.Sum(x, _only_index(x)) / notation.Sum(1, _only_index(x)),
}


@numpy_call.register
def _call(name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if name not in _BUILDERS or options:
        raise InputError(f"A formula cannot hold NumPy's {name}{' with options' * bool(options)}.")
    plain = (x.item() if isinstance(x, np.ndarray) and not x.ndim else x for x in arguments)
    return _BUILDERS[name](*map(wrap, plain))

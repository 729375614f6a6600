"""An answer, in whatever form it was given, as a formula."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from embook.derive.exercises.namespace import Names, outermost
from embook.derive.exercises.respelling import ANYWHERE, respelt
from embook.derive.formulas.notation import PI, Matrix, exp
from embook.derive.formulas.tree import ONE, Formula, wrap
from embook.derive.parsing import (
    read_formula,
    through_numpy,  # noqa: F401  (it registers itself)
)
from embook.derive.parsing.from_sympy import is_sympy
from embook.derive.parsing.magnitude import Gauge
from embook.derive.parsing.source import Span
from embook.errors import InputError

_MOST_ENTRIES = 400
_FULL_PRECISION = 10**9  # a decimal with more digits than this has came from a calculation


def is_written(answer: Any) -> bool:
    """Whether any of it has to be read against the names of the page."""
    if isinstance(answer, list | tuple):
        return any(isinstance(x, list | tuple) or is_written(x) for x in answer[:_MOST_ENTRIES])
    return isinstance(answer, str) or is_sympy(answer)


def as_formula(answer: Any, names: Names) -> Formula:
    """Raises `InputError` if it cannot be read, or is too large to work with."""
    try:
        found = Gauge().admit(_read(answer, names), Span("", 0, 0))
    except RecursionError:
        raise InputError("This is nested too deeply to work with.") from None
    return found.rebuilt(_exact)


def is_rounded(node: Formula) -> bool:
    """Whether it is a number such as ``np.log(2)``, which stands for one that no float holds."""
    if node.op != "number" or node.data.denominator <= 1000:
        return False
    digits = f"{float(min(node.data, Fraction(10**300))):.16e}".partition("e")[0]
    return int(repr(round(float(digits), 14)).replace(".", "")) >= _FULL_PRECISION


def _read(answer: Any, names: Names) -> Formula:
    if isinstance(answer, str) and len(items := _items(answer)) > 1:
        answer = items
    if isinstance(answer, np.ndarray) and answer.size <= _MOST_ENTRIES:
        answer = answer.tolist()
    if isinstance(answer, list | tuple) and len(answer) <= _MOST_ENTRIES:
        rows = [row if isinstance(row, list | tuple) else [row] for row in answer]
        if len(rows) == len(rows[0]) == 1:
            return _read(rows[0][0], names)
        return Matrix([[_read(entry, names) for entry in row[:_MOST_ENTRIES]] for row in rows])
    if isinstance(answer, str):
        answer = respelt(answer, ANYWHERE)  # it may be one member of a list
        percent = answer.rstrip().endswith("%")
        return names.read(answer.rstrip(" %\\")) / 100 if percent else names.read(answer)
    if is_sympy(answer):
        return read_formula(answer, names.scope)
    if isinstance(answer, Formula | int | float | Fraction | np.integer | np.floating):
        return wrap(answer.item() if isinstance(answer, np.generic) else answer)
    raise InputError(f"Expected a formula, a number or text, not a {type(answer).__name__}.")


def _items(text: str) -> list[str]:
    """The members of a list such as ``1, 2`` or ``(a, b)``."""
    for inside in (text, text.strip()[1:-1] if text.strip().startswith(("(", "[")) else ""):
        commas = [at for at in outermost(inside, ",") if inside[at - 1 : at] != "\\"]
        if commas and len(commas) < _MOST_ENTRIES:
            return [inside[a + 1 : b] for a, b in pairwise([-1, *commas, len(inside)])]
    return [text]


def _exact(node: Formula) -> Formula:
    """``np.e`` and ``2 * np.pi`` as the constants that they stand for."""
    if node.op == "pow" and node.args[0] == exp(ONE):
        return exp(node.args[1])
    if not is_rounded(node) or node.data > 1000:
        return node
    for constant, value in ((PI, math.pi), (exp(ONE), math.e)):
        times = Fraction(float(node.data) / value).limit_denominator(12)
        if times and math.isclose(times * value, node.data, rel_tol=1e-15):
            return constant if times == 1 else times * constant
    return node

"""Second opinions on what is no equation or inequality: whole values, and a list of roots."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from flint import arb

from embook.derive.evaluate.numbers import NoValue, Value, digits, exact
from embook.derive.evaluate.numeric import Frame, Place, Scope
from embook.derive.evaluate.points import Point
from embook.derive.evaluate.precision import working_precision
from embook.derive.evaluate.search import points
from embook.derive.formulas.tree import Declaration, Formula, Relation

_BITS = 200
_POINTS_FOR_WHOLES, _POINTS_FOR_ROOTS = 12, 3
# From -10⁴ to 10⁴, closest together near zero, and off every round number.
_GRID = [math.sinh((k + 0.137) / 10) / 10 for k in range(-122, 122)]
_NARROWINGS = 50


def is_ever_fractional(formula: Formula, given: Sequence[Relation]) -> bool:
    """Whether it is seen to take a value that is not a whole number."""
    with working_precision(_BITS):
        for point in points([formula], given, _POINTS_FOR_WHOLES):
            with suppress(NoValue):
                values = (point.frame.value(formula, x) for x in point.frame.scopes(formula.free))
                if not all(arb(each).contains_integer() for each in values):
                    return True
    return False


def other_root(
    difference: Formula, variable: Formula, roots: Sequence[Formula], given: Sequence[Relation]
) -> str | None:
    """In words, a real zero of the difference that is none of these roots, if one is seen."""
    indices = tuple(dict.fromkeys(k for each in (difference, *roots) for k in each.free))
    with working_precision(_BITS):
        for point in points([difference, *roots], given, _POINTS_FOR_ROOTS):
            with suppress(NoValue):
                for scope in itertools.islice(point.frame.scopes(indices), 1):
                    known = [float(point.frame.value(each, scope)) for each in roots]
                    size = _deflated(difference, variable, known, point, scope)
                    for x in _zeros(size):
                        if not any(math.isclose(x, y, rel_tol=1e-4, abs_tol=1e-6) for y in known):
                            others = [each for each in difference.parts if each != variable]
                            place = point.describe([x for x in others if not x.args], scope)
                            return f"near {digits(x, 4)}" + (f" at {place}" if place else "")
    return None


def _deflated(
    difference: Formula, variable: Formula, known: Sequence[float], point: Point, scope: Scope
) -> Callable[[float], float]:
    """The size of the difference with its known roots divided out, so that they hide no other."""

    def size(x: float) -> float:
        def read(declared: Declaration, place: Place) -> Value:
            return exact(x) if declared is variable.data else point.frame.read(declared, place)

        try:
            value = Frame(read, point.frame, {variable.data}).value(difference, scope)
            return abs(float(value) / math.prod(x - each for each in known))
        except (NoValue, ArithmeticError):
            return math.inf

    return size


def _zeros(size: Callable[[float], float]) -> Iterator[float]:
    """Each dip on the grid that goes on falling towards zero as it is narrowed."""
    sizes = [size(x) for x in _GRID]
    for at in range(1, len(_GRID) - 1):
        sides = min(sizes[at - 1], sizes[at + 1])
        if not sizes[at] < (1 - 1e-6) * sides:
            continue
        low, high = _GRID[at - 1], _GRID[at + 1]
        for _ in range(_NARROWINGS):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (low, right) if size(left) < size(right) else (left, high)
        if size((low + high) / 2) < 1e-7 * sides:
            yield (low + high) / 2

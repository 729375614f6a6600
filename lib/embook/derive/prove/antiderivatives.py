"""The fundamental theorem: guess F, and then check its derivative, smoothness and limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy
from sympy import oo

from embook.derive.prove.algebra import collect, replace, split
from embook.derive.prove.atoms import (
    ONE,
    ZERO,
    Atom,
    Expr,
    Undecidable,
    contents,
    variable,
)
from embook.derive.prove.calculus import derivative
from embook.derive.prove.kernels import Integrand
from embook.derive.prove.regions import NEGATIVE, POSITIVE
from embook.derive.prove.rules import (
    Test,
    exp,
    log,
    normal_chance,
    power,
    simplest,
)
from embook.derive.prove.signs import signs

_SMOOTH = ("entry", "sum", "exp", "log", "polygamma", "Phi")
_CONTINUOUS = {"exp": exp, "log": log, "Phi": normal_chance}
_AT_INFINITY = {
    ("exp", -oo): ZERO,
    ("exp", oo): oo,
    ("log", oo): oo,
    ("Phi", -oo): ZERO,
    ("Phi", oo): ONE,
}
_STEP = variable("s", "positive")


def interior(x: Atom, low: Expr, high: Expr) -> Expr:
    """An expression that takes every value between the limits."""
    if low == -oo:
        return x if high == oo else high - _STEP
    return low + _STEP if high == oo else (low + high * _STEP) / (1 + _STEP)


def is_smooth(expr: Expr, moves: Test, x: Atom, places: Sequence[Expr]) -> bool:
    """Whether nothing that moves meets a pole, a kink or the edge of its domain at these x."""
    inside = [each for each in contents(expr) if moves(each)]
    if any(each.head not in _SMOOTH for each in inside):
        return False
    parts = sympy.Tuple(expr, *(part for each in inside for part in each.parts))
    limits = [each.as_base_exp() for each in parts.atoms(sympy.Pow) if moves(each.base)]
    limits += [(each.parts[0], ONE / 2) for each in inside if each.head in ("log", "polygamma")]

    def is_clear(base: Expr, exponent: Expr, place: Expr) -> bool:
        allowed = (POSITIVE, NEGATIVE) if exponent.is_Integer else (POSITIVE,)
        if _STEP in place.free_symbols and signs(base) in allowed:  # inside the range of x
            return True
        return signs(replace(base, {x: place})) in allowed

    with suppress(Undecidable):
        limits = [(base, e) for base, e in limits if not e.is_Integer or e < 0]
        return all(is_clear(base, e, place) for base, e in limits for place in places)
    return False


def by_antiderivative(f: Integrand) -> Expr | None:
    for guess in _guesses(f):
        with suppress(Undecidable):
            primitive = split(simplest(guess), f.varies)[1]
            ratio = simplest(derivative(primitive, f.x) / f.product)
            if f.varies(ratio) or ratio == 0:
                continue
            way = -1 if f.high == oo else 1  # which sign to ask for, if it has none
            if 0 in signs(ratio) and not f.shows_positive(way * ratio):
                continue
            if (rise := between_limits(primitive, f)) is not None:
                return rise * power(ratio, -ONE)
    return None


def between_limits(primitive: Expr, f: Integrand) -> Expr | None:
    """F(high) - F(low), if F is smooth between them and has a finite limit at each."""
    if not is_smooth(primitive, f.varies, f.x, [interior(f.x, f.low, f.high)]):
        return None
    ends = []
    for end in (f.low, f.high):
        found = _limit(primitive, f.x, end)
        if found is None and signs(primitive) == POSITIVE:  # powers add up on the log scale
            terms = [c * term for term, c in collect(log(primitive), f.varies).items()]
            found = ZERO if _limit(sympy.Add(*terms), f.x, end) == -oo else None
        if found is None or found in (oo, -oo):
            return None
        ends.append(found)
    return ends[1] - ends[0]


def _guesses(f: Integrand) -> Iterator[Expr]:
    """Up to a constant, the antiderivative of u' times a power of u, 1/u or e^u."""
    exponent = sympy.Add(*(c * term for term, c in f.exponent.items()))
    for u in (f.x, *f.powers, *f.others, exponent):
        with suppress(Undecidable):
            per_step = f.product * power(derivative(u, f.x), -ONE)
            if u is exponent:
                yield per_step
            elif f.varies(simplest(per_step * u)):
                yield per_step * u
            else:
                is_below = signs(replace(u, {f.x: interior(f.x, f.low, f.high)})) == NEGATIVE
                yield log(-u if is_below else u)


def _limit(expr: Expr, x: Atom, end: Expr) -> Expr | None:
    """By continuity and the arithmetic of ±∞. None for any indeterminate form."""
    if x not in contents(expr):
        return expr
    if expr == x:
        return end
    if isinstance(expr, Atom):
        inner = _limit(expr.parts[0], x, end) if expr.head in _CONTINUOUS else None
        if inner is None or inner in (oo, -oo):
            return _AT_INFINITY.get((expr.head, inner))
        if expr.head == "log" and signs(inner) != POSITIVE:
            return -oo if inner == 0 else None
        return _CONTINUOUS[expr.head](inner)
    values = [_limit(arg, x, end) for arg in expr.args]
    if any(each is None for each in values):
        return None
    finite, infinite = sympy.sift(values, lambda each: each not in (oo, -oo), binary=True)
    if expr.is_Pow:
        if infinite:
            return ZERO if expr.exp < 0 else infinite[0] ** expr.exp
        if expr.exp < 0 and 0 in signs(finite[0]):
            return oo if finite[0] == 0 and signs(expr.base) == POSITIVE else None
        return power(finite[0], expr.exp)
    if not infinite:
        return expr.func(*finite)
    if expr.is_Add:
        return infinite[0] if len(set(infinite)) == 1 else None
    way = signs(sympy.Mul(*finite))
    return min(way) * sympy.Mul(*infinite) if way in (POSITIVE, NEGATIVE) else None

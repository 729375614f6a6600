"""Series and integrals, with their error in the radius of the result.

That error is an estimate, and a generous one: ten times the gap between three interleaved rules,
each much coarser than the result.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from operator import add
from typing import Any, TypeAlias

from flint import arb, ctx, fmpq

from embook.derive.evaluate.numbers import (
    ONE,
    ZERO,
    Unclear,
    Value,
    on_parts,
    parts,
    primal,
    sign,
)

Function: TypeAlias = Callable[[Value], Value]
Node: TypeAlias = tuple[Value, Value]  # a value of the variable, and its weight

FINE_BITS = 640  # at this precision, integrals are refined much further
_MOST_TERMS = 1500
_MOST_CUTS = 10
_SLOW = "its expectation converges too slowly, or not at all"


def nearby(x: Value) -> Value:
    """An exact number close to this one, by which to place the nodes."""
    return arb(primal(x)).mid()


def between(
    f: Function, low: Value, high: Value, cuts: Sequence[Value] = (), scale: Value = ONE
) -> Value:
    """The integral of ``f``, piece by piece. An infinite limit is None."""
    if low is not None and high is not None and sign(high - low) < 0:
        return -between(f, high, low, cuts, scale)
    ends = [low, high]
    for cut in cuts:
        orders = [
            way if end is None else _order(cut, end)
            for end, way in zip(ends, [1] * (len(ends) - 1) + [-1], strict=True)
        ]
        if 0 not in orders and orders[0] > 0 > orders[-1]:
            ends.insert(orders.index(-1), cut)
    if len(ends) > _MOST_CUTS:
        raise Unclear("its integrand has too many peaks or kinks")
    if all(end is None for end in ends):
        ends.insert(1, ZERO)
    return reduce(
        add, (integral(f, None, _piece(a, b, scale)) for a, b in itertools.pairwise(ends))
    )


def _order(one: Value, other: Value) -> int:
    """0 for places that cannot be told apart, which must then also move together."""
    gap = [arb(part) for part in parts(one - other)]
    if gap[0].contains(0) and not all(part.contains(0) for part in gap):
        raise Unclear
    return 0 if gap[0].contains(0) else sign(gap[0])


def _piece(low: Value, high: Value, scale: Value) -> Callable[[Value], Node]:
    """A line whose nodes approach a finite end doubly exponentially."""

    def finite(u: Value) -> Node:
        share = 1 / (1 + abs(2 * (u / 2).sinh()).exp())
        gap = (high - low) * share
        return low + gap if u < 0 else high - gap, gap * ((1 - share) * (u / 2).cosh())

    def half(u: Value) -> Node:
        gap = scale * (u / 2 - (-u / 2).exp()).exp()
        return high - gap if low is None else low + gap, gap * (1 + (-u / 2).exp()) / 2

    return half if low is None or high is None else finite


def half_line(centre: Value, spread: Value) -> Callable[[Value], Node]:
    def line(u: Value) -> Node:
        x = centre * (spread * u).exp()
        return x, spread * x

    return line


def _size(value: Value) -> Value:
    return on_parts(lambda x: arb(x).abs_upper(), value)


def _within(small: Value, large: Value, share: Value) -> bool:
    return all(arb(gap).mid() >= 0 for gap in parts(large * share - small))


def _blurred(value: Value, error: Value) -> Value:
    return value + on_parts(lambda x: arb(0, arb(x).abs_upper()), error)


def _accuracy() -> Value:
    return arb(10) ** (-16 if ctx.prec >= FINE_BITS else -9)


def _outwards(term: Callable[[int], Node], low: float, high: float) -> tuple[dict[int, Any], Value]:
    """The terms on both sides of 0 until they no longer matter, and the sum of their sizes.

    ``term`` gives a weighted value and the weight alone, and both must have died away.
    """
    tiny = _accuracy() ** 2 * 1e-3
    terms = {0: term(0)[0]}
    size = _size(terms[0])
    for step in (1, -1):
        k, quiet = step, 0
        while low <= k <= high and quiet < 2:
            terms[k], weight = term(k)
            last = _size(terms[k])
            if abs(k) > _MOST_TERMS or not all(part.is_finite() for part in parts(last)):
                raise Unclear(_SLOW)
            size = size + last
            quiet = quiet + 1 if primal(weight) < tiny and _within(last, size, tiny) else 0
            k += step
    return terms, size


def series(f: Function, chance: Function, centre: Value, last: float = math.inf) -> Value:
    if not nearby(centre) < _MOST_TERMS**2 / 200:
        raise Unclear("its expectation has too many terms")
    mode = int(float(nearby(centre)))

    def term(k: int) -> Node:
        weight = chance(fmpq(mode + k))
        return f(fmpq(mode + k)) * weight, weight

    terms, size = _outwards(term, -mode, last - mode)
    if all(part == 0 for part in parts(size)):  # all that matters may lie further out
        raise Unclear
    return _blurred(reduce(add, terms.values()), size * _accuracy() ** 2)


def integral(
    f: Function,
    density: Function | None,
    line: Callable[[Value], Node],
    refinements: int = 3,
    strictly: bool = False,
) -> Value:
    """The trapezium rule along ``line``, stretched by sinh so that every tail dies quickly."""

    halvings = refinements + (2 if ctx.prec >= FINE_BITS else 1)

    @cache
    def at(place: int) -> Node:
        """Counted in the finest steps, since a fraction is slow to hash."""
        # Off the centre, where a pole or a kink is likeliest.
        s = fmpq(place, 2 << halvings) + fmpq(1, 97)
        x, stretch = line(4 * arb(s / 4).sinh())
        weight = (density(x) if density else ONE) * stretch * arb(s / 4).cosh()
        if not abs(s) < 45:
            raise Unclear(_SLOW)
        return f(x) * weight, weight if density else ZERO

    def term(k: int) -> Node:
        return at(k * stride)

    step, stride = fmpq(1, 2), 1 << halvings
    for _ in range(halvings):
        step, stride = step / 2, stride // 2
        terms, size = _outwards(term, -math.inf, math.inf)
        thirds = [reduce(add, (x for k, x in terms.items() if k % 3 == r)) for r in range(3)]
        gap = _size(thirds[0] - thirds[1]) + _size(thirds[1] - thirds[2])
        if _within(gap, size, _accuracy()):
            break
    else:
        if strictly or not _within(gap, size, arb(1e-4)):
            raise Unclear(_SLOW)
    return _blurred(reduce(add, thirds), gap * 10 + size * _accuracy() ** 2) * step

"""The mean of a function under a distribution, with its error in the radius of the result.

Finite sums and polynomials are exact. For a series or an integral the error is an estimate, and a
generous one: ten times the gap between three interleaved rules, each much coarser than the result.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from operator import add, mul
from typing import Any, TypeAlias

from flint import arb, ctx, fmpq

from embook.derive.evaluate.numbers import (
    ONE,
    ZERO,
    NoValue,
    Unclear,
    Value,
    exp,
    gamma,
    normal_chance,
    normal_density,
    on_parts,
    parts,
    power,
    primal,
    reciprocal,
    sign,
    sqrt,
    whole,
)

Law: TypeAlias = tuple[Any, ...]  # its name, then its parameters
Function: TypeAlias = Callable[[Value], Value]
Node: TypeAlias = tuple[Value, Value]  # a value of the variable, and its weight

FINE_BITS = 640  # at this precision, integrals are refined much further
_MOST_EXACT_TRIALS = 40
_MOST_TERMS = 1500
_MOST_CUTS = 10
_SLOW = "its expectation converges too slowly, or not at all"


def effort(law: Law, degree: int | None) -> int:
    """Roughly how many values of the function a mean needs."""
    if law[0] == "Mixture":
        return effort(law[2], degree) + effort(law[3], degree)
    if degree is not None and law[0] != "Truncated":
        return degree + 1
    return {"Point": 1, "Bernoulli": 2, "Binomial": 8, "Poisson": 30}.get(law[0], 100)


def mean(law: Law, f: Function, degree: int | None = None, cuts: Sequence[Value] = ()) -> Value:
    """``degree`` says that ``f`` is a polynomial of no higher degree, whose mean is exact.

    ``cuts`` are where it may have kinks.
    """
    match law:
        case ("Point", value):
            return f(value)
        case ("Bernoulli", p) if _is_chance(p):
            return weighted(f, [(ZERO, 1 - p), (ONE, p)])
        case ("Mixture", p, first, second) if _is_chance(p):
            return weighted(lambda part: mean(part, f, degree, cuts), [(first, p), (second, 1 - p)])
        case ("Binomial", trials, p) if _is_chance(p) and (n := whole(trials)) is not None:
            if degree is not None and n >= 0:
                return _by_differences(
                    f, [math.comb(n, k) * power(p, fmpq(k)) for k in range(degree + 1)]
                )
            return _binomial(f, n, p)
        case ("Poisson", rate) if degree is not None and sign(rate) >= 0:
            return _by_differences(
                f, [power(rate, fmpq(k)) * fmpq(1, math.factorial(k)) for k in range(degree + 1)]
            )
        case ("Normal", centre, variance) if degree is not None and sign(variance) > 0:
            moments = [ONE, centre]
            for k in range(1, degree):
                moments.append(centre * moments[k] + k * variance * moments[k - 1])
            return _by_moments(f, moments[: degree + 1])
        case ("Gamma", shape, rate) if degree is not None and sign(shape) > 0 and sign(rate) > 0:
            steps = ((shape + k) * reciprocal(rate) for k in range(degree))
            return _by_moments(f, list(itertools.accumulate(steps, mul, initial=ONE)))
        case ("Poisson", rate) if whole(rate) == 0:
            return f(ZERO)
        case ("Poisson", rate) if sign(rate) > 0:
            scale = exp(-rate)
            return _series(f, lambda k: scale * power(rate, k) * reciprocal(gamma(k + 1)), rate)
        case ("Normal", centre, variance) if sign(variance) > 0:
            if cuts:
                return mean(("Truncated", law, None, None), f, None, cuts)
            return _normal(f, centre, variance)
        case ("Beta", a, b) if sign(a) > 0 and sign(b) > 0:
            return _beta(f, a, b, degree, cuts)
        case ("StudentT", degrees, centre, spread) if sign(degrees) > 0 and sign(spread) > 0:
            return _student(f, degrees, centre, spread, degree, cuts)
        case ("Truncated", parent, low, high) if (
            low is None or high is None or sign(high - low) > 0
        ):
            if sign(parent[-1]) > 0 and (parent[0] == "Normal" or sign(low) >= 0):
                return _truncated(f, parent, low, high, cuts)
        case ("Uniform", low, high) if sign(high - low) > 0:
            if degree is not None:
                return _beta(lambda t: f(low + (high - low) * t), ONE, ONE, degree, ())
            return between(f, low, high, cuts) * reciprocal(high - low)
        case ("Exponential", rate):
            return mean(("Gamma", ONE, rate), f, degree, cuts)
        case ("Gamma", shape, rate) if sign(shape) > 0 and sign(rate) > 0:
            scale = power(rate, shape) * reciprocal(gamma(shape))
            peak = _ball(shape) + 1
            line = _half_line(peak / _ball(rate), 1 / (2 * peak.sqrt()))

            def density(x: Value) -> Value:
                return scale * power(x, shape - 1) * exp(-rate * x)

            if cuts:
                return between(lambda x: f(x) * density(x), ZERO, None, cuts, peak / _ball(rate))
            return _integral(f, density, line)
    raise NoValue("a law in it is not a distribution at the points that were tried")


def weighted(f: Function, nodes: Iterable[Node]) -> Value:
    """An outcome that cannot occur need have no value."""
    return reduce(add, (f(x) * w for x, w in nodes if not all(part == 0 for part in parts(w))))


def _by_differences(f: Function, chosen: list[Value]) -> Value:
    """Newton's forward differences of a polynomial, given the mean of each "x choose k"."""
    values, terms = [f(fmpq(k)) for k in range(len(chosen))], []
    for each in chosen:
        terms.append(values[0] * each)
        values = [after - before for before, after in itertools.pairwise(values)]
    return reduce(add, terms)


def _by_moments(f: Function, moments: list[Value]) -> Value:
    chosen = []
    for k in range(len(moments)):
        chosen.append(moments[0])
        moments = [(b - k * a) * fmpq(1, k + 1) for a, b in itertools.pairwise(moments)]
    return _by_differences(f, chosen)


def _is_chance(p: Value) -> bool:
    return sign(p) >= 0 and sign(1 - p) >= 0


def _ball(x: Value) -> Value:
    """A nearby exact number, by which to place the nodes."""
    return arb(primal(x)).mid()


def _binomial(f: Function, n: int, p: Value) -> Value:
    if n < 0:
        raise NoValue

    def chance(k: Value) -> Value:
        ways = gamma(fmpq(n + 1)) * reciprocal(gamma(k + 1) * gamma(n - k + 1))
        return ways * power(p, k) * power(1 - p, n - k)

    if n <= _MOST_EXACT_TRIALS:
        return weighted(f, [(k, chance(k)) for k in map(fmpq, range(n + 1))])
    return _series(f, chance, n * p, n)


def _normal(f: Function, centre: Value, variance: Value) -> Value:
    scale, rate = reciprocal(sqrt(2 * arb.pi() * variance)), reciprocal(-2 * variance)
    middle, spread = _ball(centre), _ball(variance).sqrt().mid()

    def density(x: Value) -> Value:
        return scale * exp((x - centre) * (x - centre) * rate)

    def line(u: Value) -> Node:
        return middle + spread * u, spread

    if abs(middle) > 12 * spread:
        return _integral(f, density, line)
    try:
        return _integral(f, density, line, refinements=1, strictly=True)
    except Unclear:  # a kink is likeliest at zero, where it does no harm to two half lines
        half = _half_line(abs(middle) + spread, spread / (abs(middle) + 2 * spread))
        below = _integral(lambda x: f(-x), lambda x: density(-x), half)
        return below + _integral(f, density, half)


def _beta(f: Function, a: Value, b: Value, degree: int | None, cuts: Sequence[Value]) -> Value:
    if degree is not None:
        steps = ((a + k) * reciprocal(a + b + k) for k in range(degree))
        return _by_moments(f, list(itertools.accumulate(steps, mul, initial=ONE)))
    peak = [_ball(a) / _ball(a + b)] if _ball(a + b) > 20 else []
    found = between(
        lambda x: f(x) * power(x, a - 1) * power(1 - x, b - 1), ZERO, ONE, [*cuts, *peak]
    )
    return found * gamma(a + b) * reciprocal(gamma(a) * gamma(b))


def _student(
    f: Function,
    degrees: Value,
    centre: Value,
    spread: Value,
    degree: int | None,
    cuts: Sequence[Value],
) -> Value:
    if degree is not None and sign(degrees - degree) > 0:
        moments = [ONE, ZERO]
        for k in range(2, degree + 1):
            moments.append(moments[-2] * (k - 1) * degrees * spread * reciprocal(degrees - k))
        return _by_moments(lambda x: f(centre + x), moments[: degree + 1])
    rate, half = reciprocal(degrees * spread), (degrees + 1) * fmpq(1, 2)

    def weighed(x: Value) -> Value:
        return f(x) * power(1 + (x - centre) * (x - centre) * rate, -half)

    found = between(weighed, None, None, [*cuts, centre], _ball(spread).sqrt())
    return (
        found * gamma(half) * reciprocal(gamma(degrees * fmpq(1, 2))) * sqrt(rate * (1 / arb.pi()))
    )


def _truncated(f: Function, law: Law, low: Value, high: Value, cuts: Sequence[Value]) -> Value:
    if law[0] == "Exponential":
        rate = law[1]
        chance = ONE if high is None else 1 - exp(rate * (low - high))
        found = between(lambda x: f(x) * exp(rate * (low - x)), low, high, cuts, 1 / _ball(rate))
        return found * rate * reciprocal(chance)
    centre, unit = law[1], reciprocal(sqrt(law[2]))
    way = -1 if low is not None and _ball(low - centre) > 0 else 1  # the tail that does not cancel
    below, above = (
        fmpq(1 + side * way, 2) if end is None else normal_chance((end - centre) * unit * way)
        for end, side in ((low, -1), (high, 1))
    )

    def weighed(x: Value) -> Value:
        return f(x) * normal_density((x - centre) * unit)

    found = between(weighed, low, high, [*cuts, centre], 1 / _ball(unit))
    return found * unit * reciprocal((above - below) * way)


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
        add, (_integral(f, None, _piece(a, b, scale)) for a, b in itertools.pairwise(ends))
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


def _half_line(centre: Value, spread: Value) -> Callable[[Value], Node]:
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


def _series(f: Function, chance: Function, centre: Value, last: float = math.inf) -> Value:
    if not _ball(centre) < _MOST_TERMS**2 / 200:
        raise Unclear("its expectation has too many terms")
    mode = int(float(_ball(centre)))

    def term(k: int) -> Node:
        weight = chance(fmpq(mode + k))
        return f(fmpq(mode + k)) * weight, weight

    terms, size = _outwards(term, -mode, last - mode)
    if all(part == 0 for part in parts(size)):  # all that matters may lie further out
        raise Unclear
    return _blurred(reduce(add, terms.values()), size * _accuracy() ** 2)


def _integral(
    f: Function,
    density: Function | None,
    line: Callable[[Value], Node],
    refinements: int = 3,
    strictly: bool = False,
) -> Value:
    """The trapezium rule along ``line``, stretched by sinh so that every tail dies quickly."""

    halvings = refinements + (ctx.prec >= FINE_BITS) + 1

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

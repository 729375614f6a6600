"""The mean of a function under each law. Finite sums and polynomials are exact."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple

from flint import arb, fmpq

from embook.derive.evaluate.numbers import (
    ONE,
    ZERO,
    OutOfDomain,
    Unclear,
    Value,
    exp,
    gamma,
    normal_chance,
    normal_density,
    parts,
    power,
    reciprocal,
    sign,
    sqrt,
    whole,
)
from embook.derive.evaluate.quadrature import (
    Function,
    Node,
    between,
    half_line,
    integral,
    nearby,
    series,
)

_MOST_EXACT_TRIALS = 40
_OUTCOMES = {"Point": 1, "Bernoulli": 2, "Binomial": 8, "Poisson": 30}
_NODES = 100


class Law(NamedTuple):
    name: str
    parameters: tuple[Any, ...]  # values; None for an infinite limit; or the laws within it


@dataclass(frozen=True)
class Averaged:
    """A function, and what is known of its form."""

    at: Function
    #: It is a polynomial of no higher degree, so that its mean is exact.
    degree: int | None = None
    #: Where it may have kinks or jumps.
    cuts: Sequence[Value] = ()


def effort(law: Law, degree: int | None) -> int:
    """Roughly how many values of the function a mean needs."""
    if law.name == "Mixture":
        return sum(effort(part, degree) for part in law.parameters[1:])
    if degree is not None and law.name != "Truncated":
        return degree + 1
    return _OUTCOMES.get(law.name, _NODES)


def mean(law: Law, f: Averaged) -> Value:
    _require(law.name in _MEANS)
    return _MEANS[law.name](f, *law.parameters)


def weighted(f: Function, nodes: Iterable[Node]) -> Value:
    """An outcome that cannot occur need have no value."""
    return reduce(add, (f(x) * w for x, w in nodes if not all(part == 0 for part in parts(w))))


def _bernoulli(f: Averaged, p: Value) -> Value:
    _require(_is_chance(p))
    return weighted(f.at, [(ZERO, 1 - p), (ONE, p)])


def _mixture(f: Averaged, p: Value, first: Law, second: Law) -> Value:
    _require(_is_chance(p))
    return weighted(lambda part: mean(part, f), [(first, p), (second, 1 - p)])


def _binomial(f: Averaged, trials: Value, p: Value) -> Value:
    n = whole(trials)
    _require(_is_chance(p) and n is not None and n >= 0)
    assert n is not None
    if f.degree is not None:
        chosen = [math.comb(n, k) * power(p, fmpq(k)) for k in range(f.degree + 1)]
        return _by_differences(f.at, chosen)

    def chance(k: Value) -> Value:
        ways = gamma(fmpq(n + 1)) * reciprocal(gamma(k + 1) * gamma(n - k + 1))
        return ways * power(p, k) * power(1 - p, n - k)

    if n <= _MOST_EXACT_TRIALS:
        return weighted(f.at, [(k, chance(k)) for k in map(fmpq, range(n + 1))])
    return series(f.at, chance, n * p, n)


def _poisson(f: Averaged, rate: Value) -> Value:
    _require(sign(rate) >= 0)
    if f.degree is not None:
        chosen = [power(rate, fmpq(k)) * fmpq(1, math.factorial(k)) for k in range(f.degree + 1)]
        return _by_differences(f.at, chosen)
    if whole(rate) == 0:
        return f.at(ZERO)
    _require(sign(rate) > 0)
    scale = exp(-rate)
    return series(f.at, lambda k: scale * power(rate, k) * reciprocal(gamma(k + 1)), rate)


def _normal(f: Averaged, centre: Value, variance: Value) -> Value:
    _require(sign(variance) > 0)
    if f.degree is not None:
        moments = [ONE, centre]
        for k in range(1, f.degree):
            moments.append(centre * moments[k] + k * variance * moments[k - 1])
        return _by_moments(f.at, moments[: f.degree + 1])
    if f.cuts:
        return _truncated_normal(f, centre, variance, None, None)
    scale, rate = reciprocal(sqrt(2 * arb.pi() * variance)), reciprocal(-2 * variance)
    middle, spread = nearby(centre), nearby(variance).sqrt().mid()

    def density(x: Value) -> Value:
        return scale * exp((x - centre) * (x - centre) * rate)

    def line(u: Value) -> Node:
        return middle + spread * u, spread

    if abs(middle) > 12 * spread:
        return integral(f.at, density, line)
    try:
        return integral(f.at, density, line, refinements=1, strictly=True)
    except Unclear:  # a kink is likeliest at zero, where it does no harm to two half lines
        half = half_line(abs(middle) + spread, spread / (abs(middle) + 2 * spread))
        below = integral(lambda x: f.at(-x), lambda x: density(-x), half)
        return below + integral(f.at, density, half)


def _gamma(f: Averaged, shape: Value, rate: Value) -> Value:
    _require(sign(shape) > 0 and sign(rate) > 0)
    if f.degree is not None:
        steps = ((shape + k) * reciprocal(rate) for k in range(f.degree))
        return _by_moments(f.at, list(itertools.accumulate(steps, mul, initial=ONE)))
    scale, peak = power(rate, shape) * reciprocal(gamma(shape)), nearby(shape) + 1

    def density(x: Value) -> Value:
        return scale * power(x, shape - 1) * exp(-rate * x)

    if f.cuts:
        return between(lambda x: f.at(x) * density(x), ZERO, None, f.cuts, peak / nearby(rate))
    return integral(f.at, density, half_line(peak / nearby(rate), 1 / (2 * peak.sqrt())))


def _beta(f: Averaged, a: Value, b: Value) -> Value:
    _require(sign(a) > 0 and sign(b) > 0)
    if f.degree is not None:
        steps = ((a + k) * reciprocal(a + b + k) for k in range(f.degree))
        return _by_moments(f.at, list(itertools.accumulate(steps, mul, initial=ONE)))
    peak = [nearby(a) / nearby(a + b)] if nearby(a + b) > 20 else []
    found = between(
        lambda x: f.at(x) * power(x, a - 1) * power(1 - x, b - 1), ZERO, ONE, [*f.cuts, *peak]
    )
    return found * gamma(a + b) * reciprocal(gamma(a) * gamma(b))


def _uniform(f: Averaged, low: Value, high: Value) -> Value:
    _require(sign(high - low) > 0)
    if f.degree is not None:
        return _beta(Averaged(lambda t: f.at(low + (high - low) * t), f.degree), ONE, ONE)
    return between(f.at, low, high, f.cuts) * reciprocal(high - low)


def _student(f: Averaged, degrees: Value, centre: Value, spread: Value) -> Value:
    _require(sign(degrees) > 0 and sign(spread) > 0)
    if f.degree is not None and sign(degrees - f.degree) > 0:
        moments = [ONE, ZERO]
        for k in range(2, f.degree + 1):
            moments.append(moments[-2] * (k - 1) * degrees * spread * reciprocal(degrees - k))
        return _by_moments(lambda x: f.at(centre + x), moments[: f.degree + 1])
    rate, half = reciprocal(degrees * spread), (degrees + 1) * fmpq(1, 2)

    def weighed(x: Value) -> Value:
        return f.at(x) * power(1 + (x - centre) * (x - centre) * rate, -half)

    found = between(weighed, None, None, [*f.cuts, centre], nearby(spread).sqrt())
    return (
        found * gamma(half) * reciprocal(gamma(degrees * fmpq(1, 2))) * sqrt(rate * (1 / arb.pi()))
    )


def _truncated(f: Averaged, law: Law, low: Value, high: Value) -> Value:
    _require(low is None or high is None or sign(high - low) > 0)
    if law.name == "Normal":
        centre, variance = law.parameters
        _require(sign(variance) > 0)
        return _truncated_normal(f, centre, variance, low, high)
    (rate,) = law.parameters
    _require(sign(rate) > 0 and sign(low) >= 0)
    chance = ONE if high is None else 1 - exp(rate * (low - high))
    found = between(lambda x: f.at(x) * exp(rate * (low - x)), low, high, f.cuts, 1 / nearby(rate))
    return found * rate * reciprocal(chance)


def _truncated_normal(
    f: Averaged, centre: Value, variance: Value, low: Value, high: Value
) -> Value:
    unit = reciprocal(sqrt(variance))
    way = -1 if low is not None and nearby(low - centre) > 0 else 1  # the tail that does not cancel
    below, above = (
        fmpq(1 + side * way, 2) if end is None else normal_chance((end - centre) * unit * way)
        for end, side in ((low, -1), (high, 1))
    )

    def weighed(x: Value) -> Value:
        return f.at(x) * normal_density((x - centre) * unit)

    found = between(weighed, low, high, [*f.cuts, centre], 1 / nearby(unit))
    return found * unit * reciprocal((above - below) * way)


_MEANS: dict[str, Callable[..., Value]] = {
    "Point": lambda f, value: f.at(value),
    "Bernoulli": _bernoulli,
    "Mixture": _mixture,
    "Binomial": _binomial,
    "Poisson": _poisson,
    "Normal": _normal,
    "Exponential": lambda f, rate: _gamma(f, ONE, rate),
    "Gamma": _gamma,
    "Beta": _beta,
    "Uniform": _uniform,
    "StudentT": _student,
    "Truncated": _truncated,
}


def _require(is_proper: bool) -> None:
    if not is_proper:
        raise OutOfDomain("a law in it is not a distribution at the points that were tried")


def _is_chance(p: Value) -> bool:
    return sign(p) >= 0 and sign(1 - p) >= 0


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

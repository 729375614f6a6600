"""Integrals that are recognised as a density or one of its moments. k and l are whole numbers.

=============================  =====================  ======================================
Integrand                      Limits                 Needs
=============================  =====================  ======================================
x^k                            finite                 nothing
x^k e^(cx)                     any                    c ≠ 0; decay towards an infinite limit
x^k e^(cx - qx²)               any                    q > 0
Φ(a + bx) e^(cx - qx²)         -∞, ∞                  q > 0
x^(a-1) e^(-bx) log^k x        0, ∞; also with 1/x    a, b > 0, and k ≤ 2
x^(a-1) (1-x)^(b-1) log^k x    0, 1; also log^l(1-x)  a, b > 0, and k + l ≤ 2
x^k (A (x - m)² + B)^-(ν+1)/2  -∞, ∞                  A, B > 0, and ν > k
=============================  =====================  ======================================
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import sympy
from sympy import oo

from embook.derive.prove import rules
from embook.derive.prove.algebra import collect
from embook.derive.prove.atoms import ONE, ZERO, Atom, Expr, atom, contents, is_a
from embook.derive.prove.context import Bound
from embook.derive.prove.moments import Law, moment, student_moment
from embook.derive.prove.regions import POSITIVE
from embook.derive.prove.rules import exp, log, polygamma, power, simplest
from embook.derive.prove.signs import signs

_HALF, _PI = sympy.S.Half, atom("pi", None)


class Integrand:
    """A product as Π base^power × exp(Σ coefficient × term) × its other factors."""

    def __init__(self, product: Expr, x: Atom, low: Expr, high: Expr) -> None:
        self.product, self.x, self.low, self.high = product, x, low, high
        self.wanted: list[Bound] = []
        self.others: dict[Expr, Expr] = {}
        powers, logarithm = defaultdict[Expr, Expr](lambda: ZERO), ZERO
        for base, e in product.as_powers_dict().items():
            if is_a(base, "exp"):
                logarithm += e * base.parts[0]
            elif is_a(base, "root"):
                powers[base.parts[0]] += sympy.S(e) / base.tag
            elif base == x or base.is_Add:
                powers[base] += e
            elif base != 1:
                self.others[base] = sympy.S(e)
        self.exponent: dict[Expr, Expr] = {}
        for term, coefficient in collect(logarithm, self.varies).items():
            if is_a(term, "log"):
                powers[term.parts[0]] += coefficient
            elif coefficient != 0:
                self.exponent[term] = coefficient
        self.order = powers.pop(x, ZERO)  # of x itself
        self.powers = dict(powers)
        self.is_whole = bool(self.order.is_Integer and self.order >= 0)

    def varies(self, expr: Expr) -> bool:
        return self.x in contents(expr)

    def shows_positive(self, *quantities: Expr) -> bool:
        """Whether they are all proved to be positive. Those that are not are noted as wanted."""
        unknown = [(each, True) for each in quantities if signs(each) != POSITIVE]
        self.wanted += unknown
        return not unknown


def coefficients(expr: Expr, x: Atom, degree: int) -> list[Expr] | None:
    """Those of 1, x, x², ..., if it is a polynomial of no higher degree."""
    found = collect(expr, lambda part: x in contents(part))
    listed = [found.pop(x**k, ZERO) for k in range(degree + 1)]
    return None if any(each != 0 for each in found.values()) else listed


def recognised(f: Integrand) -> Expr | None:
    for rule in (_exponential, _normal, _probit, _gamma, _beta, _student):
        if (found := rule(f)) is not None or f.wanted:
            return found
    return None


def mean_of_logs(shapes: Sequence[Expr], total: Expr, chosen: Sequence[int]) -> Expr:
    """The mean of a product of up to two logarithms of Dirichlet weights, given by their places."""
    found = sympy.Mul(*(polygamma(0, shapes[k]) - polygamma(0, total) for k in chosen))
    if len(chosen) == 2:
        own = polygamma(1, shapes[chosen[0]]) if chosen[0] == chosen[1] else ZERO
        found += own - polygamma(1, total)
    return found


def _between(f: Integrand, order: int) -> Expr:
    """x^order times the exponential, between limits. It is known to vanish at an infinite one."""
    linear, square = (f.exponent.get(f.x**k, ZERO) for k in (1, 2))
    low, high = (
        ZERO if end in (oo, -oo) else end**order * exp(linear * end + square * end**2)
        for end in (f.low, f.high)
    )
    return high - low


def _exponential(f: Integrand) -> Expr | None:
    if f.powers or f.others or not f.is_whole or set(f.exponent) - {f.x}:
        return None
    ways = [way for way, end in ((1, f.low), (-1, f.high)) if end in (oo, -oo)]
    if not f.exponent:
        return None if ways else _between(f, f.order + 1) / (f.order + 1)
    rate = f.exponent[f.x]
    if not ways and 0 in signs(rate):
        ways = [-1 if rate.could_extract_minus_sign() else 1]
    if not f.shows_positive(*(way * rate for way in ways)):
        return None
    found = ZERO
    for k in range(f.order + 1):
        found = (_between(f, k) - k * found) * power(rate, -ONE)
    return found


def _as_normal(f: Integrand) -> tuple[Expr, Expr, Expr] | None:
    """The mean and variance that complete the square, and the integral over the whole line."""
    if f.powers or set(f.exponent) - {f.x} != {f.x**2} or not f.shows_positive(-f.exponent[f.x**2]):
        return None
    variance = power(-2 * f.exponent[f.x**2], -ONE)
    mean = simplest(f.exponent.get(f.x, ZERO) * variance)
    return (
        mean,
        variance,
        exp(mean**2 * power(2 * variance, -ONE)) * power(2 * _PI * variance, _HALF),
    )


def _normal(f: Integrand) -> Expr | None:
    if f.others or not f.is_whole or (normal := _as_normal(f)) is None:
        return None
    mean, variance, whole = normal

    def below(end: Expr) -> Expr:
        if end in (oo, -oo):
            return ONE if end == oo else ZERO
        return rules.normal_chance((end - mean) * power(variance, -_HALF))

    before, found = ZERO, whole * (below(f.high) - below(f.low))
    for k in range(f.order):  # by parts
        before, found = found, mean * found + variance * (k * before - _between(f, k))
    return found


def _probit(f: Integrand) -> Expr | None:
    if (f.low, f.high, f.order, [*f.others.values()]) != (-oo, oo, 0, [1]):
        return None
    (factor,) = f.others
    line = coefficients(factor.parts[0], f.x, 1) if is_a(factor, "Phi") else None
    if line is None or (normal := _as_normal(f)) is None:
        return None
    mean, variance, whole = normal
    spread = power(1 + line[1] ** 2 * variance, -_HALF)
    return whole * rules.normal_chance((line[0] + line[1] * mean) * spread)


def _logs(f: Integrand, *bases: Expr) -> list[int] | None:
    """Which of these has its logarithm among the factors, and how often, if there is no other."""
    others = dict(f.others)
    times = [others.pop(atom("log", None, (base,)), ZERO) for base in bases]
    if others or sum(times) > 2 or not all(k in (0, 1, 2) for k in times):
        return None
    return [place for place, k in enumerate(times) for _ in range(k)]


def _gamma(f: Integrand) -> Expr | None:
    logs, way = _logs(f, f.x), {(f.x,): 1, (1 / f.x,): -1}.get((*f.exponent,))
    if (f.low, f.high) != (0, oo) or f.powers or logs is None or way is None:
        return None
    shape, rate = way * (f.order + 1), -f.exponent[f.x**way]
    if not f.shows_positive(shape, rate):
        return None
    mean = moment(log(f.x) ** len(logs), f.x, Law("Gamma", (shape, rate)))
    return exp(polygamma(-1, shape)) * power(rate, -shape) * mean * way ** len(logs)


def _beta_function(a: Expr, b: Expr) -> Expr:
    return exp(polygamma(-1, a) + polygamma(-1, b) - polygamma(-1, a + b))


def _beta(f: Integrand) -> Expr | None:
    logs = _logs(f, f.x, 1 - f.x)
    if (f.low, f.high) != (0, 1) or f.exponent or set(f.powers) - {1 - f.x} or logs is None:
        return None
    a, b = f.order + 1, f.powers.get(1 - f.x, ZERO) + 1
    if not f.shows_positive(a, b):
        return None
    return _beta_function(a, b) * mean_of_logs([a, b], a + b, logs)


def _student(f: Integrand) -> Expr | None:
    if (f.low, f.high, len(f.powers)) != (-oo, oo, 1) or f.exponent or f.others or not f.is_whole:
        return None
    ((base, exponent),) = f.powers.items()
    quadratic, degrees = coefficients(base, f.x, 2), -2 * exponent - 1
    if quadratic is None or not f.shows_positive(quadratic[2]):
        return None
    constant, linear, square = quadratic
    centre = simplest(-linear * power(2 * square, -ONE))
    floor = simplest(constant - square * centre**2)
    if not f.shows_positive(floor, degrees - f.order):
        return None
    width = floor * power(square, -ONE)
    whole = power(floor, exponent) * power(width, _HALF) * _beta_function(_HALF, degrees / 2)
    return whole * student_moment(int(f.order), degrees, centre, width * power(degrees, -ONE))

"""The means that have closed forms, one law at a time. `rules` lists the condition of each."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import sympy

from embook.derive.prove.atoms import ONE, ZERO, Atom, Expr, MeanTag, atom, contents, is_a
from embook.derive.prove.context import Bound
from embook.derive.prove.regions import POSITIVE
from embook.derive.prove.rules import (
    LARGEST_FACTORIAL,
    absolute,
    exp,
    log,
    pinned,
    polygamma,
    power,
)
from embook.derive.prove.signs import signs

_T, _A, _B = sympy.Dummy(), sympy.Dummy(), sympy.Dummy()


class Law(NamedTuple):
    name: str
    parameters: tuple[Any, ...]  # in normal form; those of a mixture or a truncation hold laws


def moment(product: Expr, x: Atom, law: Law) -> Expr:
    """The mean of a product of functions of ``x``, or an atom if it has no closed form here."""
    if product == 1:
        return ONE
    rule = _MOMENTS.get(law.name)
    if rule and (found := rule(product, x, *law.parameters)) is not None:
        return found
    return atom("E", MeanTag(law.name, x), (product, *law.parameters))


def _of_normal(product: Expr, x: Atom, mean: Expr, variance: Expr) -> Expr | None:
    if order := _as_moment(product, x).whole_order:
        return _generated(sympy.exp(_A * _T + _B * _T**2 / 2), order, {_A: mean, _B: variance})
    if mean == 0 and product == absolute(x):
        return power(2 * variance / atom("pi", None), sympy.S.Half)
    return None


def _of_poisson(product: Expr, x: Atom, mean: Expr) -> Expr | None:
    if order := _as_moment(product, x).whole_order:
        return _generated(sympy.exp(_A * (sympy.exp(_T) - 1)), order, {_A: mean})
    if tilt := _tilt(product, x):
        t, rest = tilt
        return exp(mean * (exp(t) - 1)) * moment(rest, x, Law("Poisson", (mean * exp(t),)))
    value = pinned(product).get(x) if is_a(product, "delta") else None
    if value is not None and value.is_Integer and 0 <= value <= LARGEST_FACTORIAL:
        return exp(-mean) * mean**value / sympy.factorial(value)
    return None


def _of_binomial(product: Expr, x: Atom, trials: Expr, p: Expr) -> Expr | None:
    if order := _as_moment(product, x).whole_order:
        return _generated((1 - _B + _B * sympy.exp(_T)) ** _A, order, {_A: trials, _B: p})
    if not (tilt := _tilt(product, x)):
        return None
    t, rest = tilt
    if signs(one := 1 - p + p * exp(t)) != POSITIVE:
        return None
    tilted = Law("Binomial", (trials, p * exp(t) * power(one, -ONE)))
    return power(one, trials) * moment(rest, x, tilted)


def _of_gamma(product: Expr, x: Atom, shape: Expr, rate: Expr) -> Expr | None:
    order, logs, has_others = _as_moment(product, x)
    if has_others or logs not in (0, 1, 2) or (order < 0 and signs(shape + order) != POSITIVE):
        return None
    mean_log = polygamma(0, shape + order) - log(rate)
    second = mean_log**2 + polygamma(1, shape + order)
    return rising(shape, order) * power(rate, -order) * (ONE, mean_log, second)[int(logs)]


def _of_student(product: Expr, x: Atom, degrees: Expr, centre: Expr, spread: Expr) -> Expr | None:
    order = _as_moment(product, x).whole_order
    if order and signs(degrees - order) == POSITIVE:
        return student_moment(order, degrees, centre, spread)
    return None


_MOMENTS: dict[str, Callable[..., Expr | None]] = {
    "Normal": _of_normal,
    "Poisson": _of_poisson,
    "Binomial": _of_binomial,
    "Gamma": _of_gamma,
    "StudentT": _of_student,
}


def _generated(generating: Expr, order: int, parameters: dict[Expr, Expr]) -> Expr:
    """A moment, from a moment generating function of t."""
    return sympy.diff(generating, _T, order).subs(_T, 0).xreplace(parameters)


def student_moment(order: int, degrees: Expr, centre: Expr, spread: Expr) -> Expr:
    """E X^order, for more degrees of freedom than that. The odd central moments are zero."""
    found, central = centre**order, ONE
    for k in range(2, order + 1, 2):
        central *= (k - 1) * degrees * spread * power(degrees - k, -ONE)
        found += sympy.binomial(order, k) * centre ** (order - k) * central
    return found


def _tilt(product: Expr, x: Atom) -> tuple[Expr, Expr] | None:
    """t and xᵏ, if the product is xᵏ e^(tx).

    Its mean is the generating function at t, times a moment of another law of the same kind.
    """
    powers = product.as_powers_dict()
    growing = {base: e for base, e in powers.items() if is_a(base, "exp")}
    t = sympy.Add(*(e * base.parts[0] / x for base, e in growing.items()))
    rest = product / sympy.Mul(*(base**e for base, e in growing.items()))
    if growing and x not in contents(t) and (rest == 1 or _as_moment(rest, x).whole_order):
        return t, rest
    return None


class _Moment(NamedTuple):
    """A product as x^order (log x)^logs, and perhaps other factors."""

    order: Expr
    logs: Expr
    has_others: bool

    @property
    def whole_order(self) -> int | None:
        """k, if the product is just xᵏ for k = 1, 2, ..."""
        is_whole_power = self.order.is_Integer and self.order > 0
        return int(self.order) if is_whole_power and not (self.logs or self.has_others) else None


def _as_moment(product: Expr, x: Atom) -> _Moment:
    powers = dict(product.as_powers_dict())
    order, logs = powers.pop(x, ZERO), powers.pop(atom("log", None, (x,)), ZERO)
    return _Moment(sympy.S(order), sympy.S(logs), bool(set(powers) - {ONE}))


def rising(shape: Expr, order: Expr) -> Expr:
    """Γ(shape + order) / Γ(shape)."""
    if not order.is_Integer:
        return exp(polygamma(-1, shape + order) - polygamma(-1, shape))
    below = (power(shape + k, -ONE) for k in range(order, 0))
    return sympy.Mul(*(shape + k for k in range(order)), *below)


def wanted(mean: Atom) -> Iterator[Bound]:
    """What the first parameter of a law must satisfy for a mean to be finite."""
    product, first, *_ = mean.parts
    order, logs, has_others = _as_moment(product, mean.tag.variable)
    if mean.tag.law == "Gamma" and order < 0:
        room = first + order
    elif mean.tag.law == "StudentT" and order > 0 and not (logs or has_others):
        room = first - order
    else:
        return
    if signs(room) != POSITIVE:
        yield room, True

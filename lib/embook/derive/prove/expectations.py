"""Expectations of normal forms."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache

import sympy
from sympy import oo
from sympy.functions.combinatorial.numbers import stirling

from embook.derive.formulas.laws import ROW_LAWS, support
from embook.derive.formulas.tree import Declaration
from embook.derive.prove import algebra, atoms, moments
from embook.derive.prove.algebra import collect, replace, total_over
from embook.derive.prove.atoms import (
    ONE,
    ZERO,
    Atom,
    Expr,
    Undecidable,
    atom,
    contents,
    entries,
    is_free,
)
from embook.derive.prove.integrals import integral
from embook.derive.prove.kernels import mean_of_logs
from embook.derive.prove.moments import Law, rising
from embook.derive.prove.regions import POSITIVE
from embook.derive.prove.rules import delta, exp, power
from embook.derive.prove.signs import signs


def expectation(expr: Expr, random: Declaration, law_of: Callable[[Atom], Law]) -> Expr:
    """By linearity, down to products that hold a few members of the random family."""
    result = ZERO
    for product, coefficient in collect(expr, lambda x: bool(entries(x, random))).items():
        summand, indices = algebra.flatten(product)
        members = entries(summand, random)
        if not all(is_free(each, summand) for each in members):
            raise Undecidable("the expectation involves too many random terms at once")
        result += coefficient * total_over(_of_members(summand, members, law_of), indices)
    return result


def normal_expectation(
    expr: Expr, random: Declaration, mean_and_covariance: Callable[[Atom, Atom], tuple[Expr, Expr]]
) -> Expr:
    """For normal vectors. The function gives an entry's mean, and its covariance with another."""
    result = ZERO
    for product, coefficient in collect(expr, lambda x: bool(entries(x, random))).items():
        summand, indices = algebra.flatten(product)
        members = entries(summand, random)
        rest = summand / sympy.Mul(*members)
        if len(members) == 1 and is_free(members[0], summand):
            mean = _moment(
                summand, members[0], Law("Normal", mean_and_covariance(members[0], members[0]))
            )
        elif len(members) == 2 and not entries(rest, random):
            one, shared = mean_and_covariance(members[0], members[1])
            other, _ = mean_and_covariance(members[1], members[0])
            together = sympy.Mul(*map(delta, members[0].parts[:-1], members[1].parts[:-1]))
            mean = rest * (one * other + together * shared)
        elif members:
            raise Undecidable("there is no rule beyond the second moments of a normal vector")
        else:
            mean = summand
        result += coefficient * total_over(mean, indices)
    return result


def _tie(one: Sequence[Expr], other: Sequence[Expr]) -> Expr:
    return sympy.Mul(*map(delta, one, other))


def _of_members(expr: Expr, members: list[Atom], law_of: Callable[[Atom], Law]) -> Expr:
    """Members are independent, except where their subscripts coincide or they share a row."""
    by_rows = bool(members) and law_of(members[0]).name in ROW_LAWS
    row = slice(-1 if by_rows else None)

    def mean(of: Expr, groups: Sequence[Sequence[Atom]]) -> Expr:
        for group in groups:
            laws = [*map(law_of, group)]
            of = _of_row(of, group, laws) if by_rows else _moment(of, group[0], laws[0])
        return of

    if len(members) == 2:
        first, second = members
        found = apart = mean(expr, [[first], [second]])
        same, beside = _tie(first.parts, second.parts), _tie(first.parts[row], second.parts[row])
        if same != 0:
            found += same * (mean(replace(expr, {second: first}), [[first]]) - apart)
        if beside != same:
            found += (beside - same) * (mean(expr, [members]) - apart)
        return found
    for one, other in itertools.combinations(members, 2):
        beside = _tie(one.parts[row], other.parts[row])
        if _tie(one.parts, other.parts) != 0 or beside not in (0, 1):
            raise Undecidable("the expectation involves too many random terms at once")
    return mean(expr, [*sympy.sift(members, lambda each: each.parts[row]).values()])


def _of_row(expr: Expr, members: Sequence[Atom], laws: Sequence[Law]) -> Expr:
    """The mean over some distinct members of one row."""
    name = laws[0].name
    if name == "Categorical":
        none = dict.fromkeys(members, ZERO)
        chances = {x: law.parameters[0] for x, law in zip(members, laws, strict=True)}
        chosen = sympy.Add(*(p * replace(expr, none | {x: ONE}) for x, p in chances.items()))
        return chosen + (1 - sum(chances.values())) * replace(expr, none)
    if name == "Multinomial" and len(members) == 1:
        return _moment(expr, members[0], Law("Binomial", laws[0].parameters))
    found = ZERO
    for product, c in collect(expr, lambda x: not contents(x).isdisjoint(members)).items():
        powers = dict(product.as_powers_dict())
        orders = [sympy.S(powers.pop(x, ZERO)) for x in members]
        logs = [sympy.S(powers.pop(atom("log", None, (x,)), ZERO)) for x in members]
        rule = _multinomial if name == "Multinomial" else _dirichlet
        if set(powers) - {ONE} or (mean := rule(orders, logs, laws)) is None:
            raise Undecidable(f"there is no rule for this moment of a {name} law")
        found += c * mean
    return found


def _multinomial(orders: list[Expr], logs: list[Expr], laws: Sequence[Law]) -> Expr | None:
    """From the falling moments: that of orders k₁, k₂, ... is n(n - 1)... p₁^k₁ p₂^k₂..."""
    if any(logs) or not all(k.is_Integer and k >= 0 for k in orders):
        return None
    trials, chances = laws[0].parameters[0], [law.parameters[1] for law in laws]
    found = ZERO
    for falling in itertools.product(*(range(k + 1) for k in orders)):
        each = (stirling(k, r) * p**r for k, r, p in zip(orders, falling, chances, strict=True))
        found += sympy.Mul(*each, *(trials - k for k in range(sum(falling))))
    return found


def _dirichlet(orders: list[Expr], logs: list[Expr], laws: Sequence[Law]) -> Expr | None:
    """Powers of the weights turn it into another Dirichlet law."""
    alphas, total = [law.parameters[0] for law in laws], laws[0].parameters[1]
    shapes = [alpha + k for alpha, k in zip(alphas, orders, strict=True)]
    is_finite = all(k >= 0 or signs(a) == POSITIVE for a, k in zip(shapes, orders, strict=True))
    if not is_finite or sum(logs) > 2 or not all(k in (0, 1, 2) for k in logs):
        return None
    scale = sympy.Mul(*map(rising, alphas, orders))
    chosen = [place for place, k in enumerate(logs) for _ in range(k)]
    order = sympy.Add(*orders)
    return scale * power(rising(total, order), -ONE) * mean_of_logs(shapes, total + order, chosen)


def _moment(expr: Expr, x: Atom, law: Law) -> Expr:
    match law:
        case Law("Point", [value]):
            return replace(expr, {x: value})
        case Law("Bernoulli" | "Categorical", [p]):
            return p * replace(expr, {x: ONE}) + (1 - p) * replace(expr, {x: ZERO})
        case Law("Mixture", [p, first, second]):
            return p * _moment(expr, x, first) + (1 - p) * _moment(expr, x, second)
        case Law("Exponential", [rate]):
            return _moment(expr, x, Law("Gamma", (ONE, rate)))

    if any(each.head == "E" and x in each.inside for each in contents(expr)):
        raise Undecidable("the nested expectation has no closed form here")
    whole = law.parameters[0] if law.name == "Truncated" else law
    variable = _variable(support(whole.name))
    expr = replace(expr, {x: variable})
    if law.name in ("Beta", "Truncated", "Uniform"):
        return _by_integral(expr, variable, law)
    found = algebra.mean(expr, variable, law)
    if law.name not in ("Normal", "Gamma"):
        return found
    left = [
        each
        for each in found.free_symbols
        if each.head == "E" and Law(each.tag.law, each.parts[1:]) == law
        if not any(moments.wanted(each))
    ]
    return found.xreplace({each: _by_integral(each.parts[0], variable, law) for each in left})


def _by_integral(expr: Expr, x: Atom, law: Law) -> Expr:
    kernel, low, high = _kernel(x, law)
    return integral(expr * kernel, x, low, high) * power(integral(kernel, x, low, high), -ONE)


def _kernel(x: Atom, law: Law) -> tuple[Expr, Expr, Expr]:
    """The density up to a constant, and the ends of its support."""
    match law:
        case Law("Normal", [mean, variance]):
            return exp((mean * x - x**2 / 2) * power(variance, -ONE)), -oo, oo
        case Law("Gamma", [shape, rate]):
            return power(x, shape - 1) * exp(-rate * x), ZERO, oo
        case Law("Exponential", [rate]):
            return exp(-rate * x), ZERO, oo
        case Law("Beta", [a, b]):
            return power(x, a - 1) * power(1 - x, b - 1), ZERO, ONE
        case Law("Uniform", [low, high]):
            return ONE, low, high
    whole, low, high = law.parameters
    return _kernel(x, whole)[0], low, high


@cache
def _variable(domain: str) -> Atom:
    """One for each range, so that equal expectations have equal atoms."""
    return atoms.variable("X", domain)

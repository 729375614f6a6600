"""Definite integrals of normal forms, term by term.

A term with no closed form stays an atom, of which nothing is supposed: not a sign, and not that it
is finite. The variable's range must hold all that lies between the limits.
"""

from __future__ import annotations

from functools import cache

import sympy
from sympy import oo

from embook.derive.prove import algebra, atoms, calculus
from embook.derive.prove.algebra import collect, replace
from embook.derive.prove.antiderivatives import (
    between_limits,
    by_antiderivative,
    interior,
    is_smooth,
)
from embook.derive.prove.atoms import (
    ONE,
    ZERO,
    Atom,
    Expr,
    IntegralTag,
    Undecidable,
    atom,
    contents,
    entries,
    in_order,
    is_a,
    is_free,
)
from embook.derive.prove.context import Bound, remembered
from embook.derive.prove.kernels import Integrand, coefficients, recognised
from embook.derive.prove.regions import NEGATIVE, NONNEGATIVE, POSITIVE
from embook.derive.prove.rules import exp, log, power, simplest
from embook.derive.prove.signs import signs

_DOMAINS = ("real", "positive", "probability")  # each within the one before


@remembered
def integral(expr: Expr, x: Atom, low: Expr, high: Expr) -> Expr:
    if low == high:
        return ZERO
    if not _is_at_most(low, high) and _is_at_most(high, low):
        return -integral(expr, x, high, low)
    if entries(expr, x.tag.declared) not in ([], [x]):
        raise Undecidable("an integral holds two members of its variable's family")
    narrowest = _domain(low, high)
    if _DOMAINS.index(narrowest) > _DOMAINS.index(x.tag.declared.domain):
        return integral(replace(expr, {x: (u := _fresh(narrowest))}), u, low, high)
    if pieces := _without_kink(expr, x, low, high):
        return sympy.Add(*(integral(body, x, start, stop) for body, start, stop in pieces))
    result = ZERO
    for factors, coefficient in collect(expr, lambda part: x in contents(part)).items():
        summand, indices = algebra.flatten(factors)
        if indices:
            result += coefficient * algebra.total_over(integral(summand, x, low, high), indices)
        elif coefficient != 0:
            found = _closed(Integrand(factors, x, low, high))
            result += coefficient * (_left_whole(factors, x, low, high) if found is None else found)
    return result


def wanted(waiting: Atom) -> list[Bound]:
    """What an integral that was left whole needs in order to have a closed form."""
    _closed(f := Integrand(*_opened(waiting, waiting.parts)))
    return f.wanted


def is_proper(whole: Atom) -> bool:
    """Whether it is of a smooth function between finite limits, and so is finite."""
    body, x, low, high = _opened(whole, whole.parts)
    if {low, high} & {oo, -oo}:
        return False
    return is_smooth(body, lambda part: x in contents(part), x, [low, high, interior(x, low, high)])


def _is_at_most(a: Expr, b: Expr) -> bool:
    if {a, b} & {oo, -oo}:
        return bool(a == -oo or b == oo)
    return signs(b - a) <= NONNEGATIVE


def _domain(*ends: Expr) -> str:
    if not all(_is_at_most(ZERO, end) for end in ends):
        return "real"
    return "probability" if all(_is_at_most(end, ONE) for end in ends) else "positive"


def _fresh(domain: str) -> Atom:
    return atoms.variable("u", domain)


@cache
def _dummy(domain: str, level: int) -> Atom:
    """One variable for each range and depth, so that equal integrals have equal atoms."""
    return atoms.variable("u" + "′" * level, domain)


def _left_whole(product: Expr, x: Atom, low: Expr, high: Expr) -> Atom:
    level = max((a.tag.depth + 1 for a in contents(product) if a.head == "integral"), default=0)
    u = _dummy(x.tag.declared.domain, level)
    return atom("integral", IntegralTag(level, u), (replace(product, {x: u}), low, high))


def _opened(whole: Atom, parts: list[Expr] | tuple[Expr, ...]) -> tuple[Expr, Atom, Expr, Expr]:
    x = _fresh(whole.tag.variable.tag.declared.domain)
    return replace(parts[0], {whole.tag.variable: x}), x, parts[1], parts[2]


def _as_line(expr: Expr, x: Atom) -> tuple[Expr, Expr, int] | None:
    """The root, the slope and the slope's sign, if it is linear and that sign is known."""
    line = coefficients(expr, x, 1)
    if line is None or signs(line[1]) not in (POSITIVE, NEGATIVE):
        return None
    return simplest(-line[0] * power(line[1], -ONE)), line[1], min(signs(line[1]))


def _without_kink(expr: Expr, x: Atom, low: Expr, high: Expr) -> list[tuple[Expr, Expr, Expr]]:
    """The integrand and limits on each side of the root of one absolute value or indicator."""
    for each in in_order(contents(expr)):
        if not is_a(each, "abs", "step") or not is_free(each, expr):
            continue
        if not (line := _as_line(each.parts[0], x)):
            continue
        root, _, way = line
        sides = (-each.parts[0], each.parts[0]) if each.head == "abs" else (ZERO, ONE)
        below, above = (replace(expr, {each: side}) for side in sides)
        if way < 0:
            below, above = above, below
        if _is_at_most(low, root) and _is_at_most(root, high):
            return [(below, low, root), (above, root, high)]
        if _is_at_most(root, low) and _is_at_most(root, high):
            return [(above, low, high)]
        if _is_at_most(low, root) and _is_at_most(high, root):
            return [(below, low, high)]
    return []


def _closed(f: Integrand) -> Expr | None:
    for method in (recognised, by_antiderivative, _by_shifting, _by_log_scale, _by_root, _by_parts):
        if (found := method(f)) is not None or f.wanted:
            return found
    return None


def _by_shifting(f: Integrand) -> Expr | None:
    """Take as the variable the one linear function that is raised to a power."""
    if len(f.powers) != 1 or not f.is_whole or not (line := _as_line(next(iter(f.powers)), f.x)):
        return None
    root, slope, way = line
    low, high = (
        way * end if end in (oo, -oo) else simplest(slope * (end - root)) for end in (f.low, f.high)
    )
    u, step = _fresh(_domain(low, high)), power(slope, -ONE)
    return step * integral(replace(f.product, {f.x: root + u * step}), u, low, high)


def _by_log_scale(f: Integrand) -> Expr | None:
    """With x = eᵘ, a lognormal kernel is a normal one."""
    if f.x.tag.declared.domain == "real" or [*f.exponent] != [log(f.x) ** 2]:
        return None
    if not all(end in (0, oo) or signs(end) == POSITIVE for end in (f.low, f.high)):
        return None
    low, high = (-oo if end == 0 else oo if end == oo else log(end) for end in (f.low, f.high))
    u = _fresh("real")
    return integral(replace(f.product, {f.x: exp(u)}) * exp(u), u, low, high)


def _by_root(f: Integrand) -> Expr | None:
    """With u = xᵏ for k > 0, a Weibull kernel is a gamma one."""
    if (f.low, f.high, len(f.exponent)) != (0, oo, 1):
        return None
    (term,) = f.exponent
    k = simplest(f.x * calculus.derivative(term, f.x) / term)
    if k == 1 or f.varies(k) or signs(k) != POSITIVE:
        return None
    u, root = _fresh("positive"), power(k, -ONE)
    x = power(u, root)
    if replace(term, {f.x: x}) != u:
        return None
    return root * integral(replace(f.product, {f.x: x}) * x / u, u, ZERO, oo)


def _by_parts(f: Integrand) -> Expr | None:
    """For a whole power of x times one logarithm or Φ."""
    g = f.product / f.x**f.order if f.is_whole else ONE
    raised = f.x ** (f.order + 1) / (f.order + 1) if is_a(g, "log", "Phi") else None
    if raised is None or (rise := between_limits(raised * g, f)) is None:
        return None
    return rise - integral(raised * calculus.derivative(g, f.x), f.x, f.low, f.high)


def _slope(whole: Atom, variable: Atom) -> Expr:
    """Leibniz's rule, for an integrand that is smooth in both variables wherever it is used."""
    body, x, low, high = _opened(whole, whole.parts)

    def require_smooth(*places: Expr) -> None:
        def moves(part: Expr) -> bool:
            return x in contents(part) or bool(entries(part, variable.tag.declared))

        if not is_smooth(body, moves, x, places):
            raise Undecidable("the integrand was not shown to be smooth up to its limits")

    found = ZERO
    if entries(body, variable.tag.declared):
        if {low, high} & {oo, -oo}:
            raise Undecidable("there is no rule for a derivative under an infinite integral")
        require_smooth(low, high, interior(x, low, high))
        found = integral(calculus.derivative(body, variable), x, low, high)
    for end, way in ((low, -1), (high, 1)):
        if entries(end, variable.tag.declared):
            require_smooth(end)
            found += way * calculus.derivative(end, variable) * replace(body, {x: end})
    return found


algebra.REBUILDERS["integral"] = lambda old, parts: integral(*_opened(old, parts))
calculus.SLOPES["integral"] = _slope

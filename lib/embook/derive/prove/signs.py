"""The signs that a normal form can take, from its atoms' ranges and the assumptions in force.

Atoms are treated as unrelated, which can only leave a sign unknown.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import reduce

import sympy

from embook.derive.prove.atoms import (
    ONE,
    Atom,
    Expr,
    contents,
    in_order,
    is_covariance,
    is_whole,
)
from embook.derive.prove.context import NOTHING_ASSUMED, Bound, current, remembered, within
from embook.derive.prove.polynomials import Ring, factors
from embook.derive.prove.regions import (
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NULL,
    POSITIVE,
    UNKNOWN,
    Range,
    Signs,
    plus,
    signs_over,
    times,
)

_MOST_BOUNDS = 6
_CHANCE, _ABOVE_ONE = Range(0, 1, True, True), Range(1, open_low=True)
_RANGES = {
    "positive": Range.of(POSITIVE),
    "probability": _CHANCE,
    "simplex": Range(0, 1, open_low=True),
    "count": Range.of(NONNEGATIVE),
    "binary": Range(0, 1, ends_only=True),
    "size": Range(1),
}


def raised(base: Signs, exponent: Expr) -> Signs:
    if exponent < 0:
        base -= NULL
    if exponent == 0:
        return POSITIVE
    return base if exponent.is_odd else frozenset(map(abs, base))


@remembered
def signs(expr: Expr) -> Signs:
    """The signs that it may take, wherever it has a value."""
    found = _as_written(expr)
    if len(found) == 1 or not expr.free_symbols:
        return found
    bounds = [*_bounds_on(expr), *_inherent(expr)]
    if not bounds and not expr.is_Add and not expr.has(sympy.Add):
        return found
    ring = Ring(expr, *(x for x, _ in bounds))
    own = {each: _range(each) for each in Ring(expr).unknowns}
    with within(NOTHING_ASSUMED):  # or an assumption could send us round in a circle
        ranges = (*(own.get(each) or _range(each) for each in ring.unknowns), Range())
    # A fraction has the sign of its numerator times its denominator.
    limits = [(top * bottom, strict) for x, strict in bounds for top, bottom in [ring.ratio(x)]]
    top, bottom = (signs_over(part, ranges, limits) for part in ring.ratio(expr))
    found &= times(top, bottom - NULL or UNKNOWN)
    if len(found) > 1 and any(each.is_number for each in ring.unknowns):  # such as (√5 - 2) t
        product = reduce(times, [raised(_as_written(b), e) for b, e in factors(expr)])
        found &= product
    return found


def _as_written(expr: Expr) -> Signs:
    if not expr.free_symbols:
        ruled_out = {1: expr.is_nonpositive, -1: expr.is_nonnegative}
        ruled_out[0] = expr.is_positive or expr.is_negative
        return frozenset(sign for sign, impossible in ruled_out.items() if not impossible)
    if isinstance(expr, Atom):
        return _range(expr).signs
    if expr.is_Pow:
        return raised(signs(expr.base), expr.exp)
    if expr.is_Mul:
        return reduce(times, map(signs, expr.args))
    found = NULL
    for arg in expr.args:
        if (found := plus(found, _as_written(arg))) == UNKNOWN:
            break
    return found


def simplest_bounds(expr: Expr, strict: bool) -> Iterator[Bound]:
    """What ``expr > 0``, or ``expr >= 0``, says once the factors of known sign are set aside."""
    rest, inverted = ONE, False
    for base, exponent in factors(expr):
        known = raised(signs(base), exponent)
        if len(known) == 1 and known != NULL:
            rest *= min(known)
        elif strict and signs(base) in (NONNEGATIVE, NONPOSITIVE) and exponent.is_Integer:
            yield _tightened(base * sum(signs(base)), True)
            rest *= sum(known)
        else:  # a denominator is not zero, so it has the sign of its reciprocal
            rest *= base ** abs(exponent)
            inverted |= bool(exponent < 0)
    if rest.free_symbols:
        yield _tightened(rest, strict)
        if inverted:
            yield expr, strict


def _tightened(expr: Expr, strict: bool) -> Bound:
    return (expr - 1, False) if strict and is_whole(expr) else (expr, strict)


def _bounds_on(expr: Expr) -> list[Bound]:
    """The assumptions that share an atom with the expression, or with another that does."""
    # An assumption about a matrix is long to reduce, so it waits until it is asked about.
    of_matrix = any(each.head == "least" for each in expr.free_symbols)
    assumptions = [each for each in current().assumptions if of_matrix or not each.is_of_matrix]
    if not assumptions:
        return []
    held = [a for each in expr.free_symbols for a in each.inside if a.head == "entry"]
    subscripts = frozenset(k for a in held for k in a.parts if contents(k) <= contents(expr))
    subscripts |= {a for a in contents(expr) if a.head == "index"}
    about = {a.tag.declared for a in held}
    for _ in range(2):
        about = about.union(*(each.about for each in assumptions if each.about & about))
    stated = [b for each in assumptions if each.about & about for b in each.instances(subscripts)]
    found: dict[Bound, None] = {}
    reached = set(expr.free_symbols)
    for _ in range(2):
        found |= {bound: None for bound in stated if bound[0].free_symbols & reached}
        reached = reached.union(*(x.free_symbols for x, _ in found))
    return sorted(found, key=lambda b: len(b[0].free_symbols - expr.free_symbols))[:_MOST_BOUNDS]


def _inherent(expr: Expr) -> Iterator[Bound]:
    """What ties its atoms to others, whatever is assumed: i ≤ n, and that Φ rises."""
    tied = [each for each in expr.free_symbols if each.head in ("index", "Phi")]
    chances = [(sympy.S.Half, sympy.S.Zero)]
    for each in in_order(tied):
        x = each.parts[0]
        if each.head == "index":
            yield x - each.tag.short - each, False
        else:
            chances.append((each, x))
    for (one, x), (other, y) in itertools.combinations(chances, 2):
        for gap, known in ((one - other, signs(x - y)), (one + other - 1, signs(x + y))):
            if sum(known):
                yield gap * sum(known), 0 not in known


@remembered
def _range(each: Expr) -> Range:
    if not isinstance(each, Atom):  # a radical
        return Range.of(raised(signs(each.base), each.exp) or NONNEGATIVE)
    x = each.parts[0] if each.parts else ONE
    match each.head:
        case "entry":
            if each.tag.declared.domain == "covariance" and each.parts[-1] == each.parts[-2]:
                return Range.of(POSITIVE)
            return _RANGES.get(each.tag.declared.domain, Range())
        case "det" | "inverse" if is_covariance(each) and len({*each.parts[1:]}) < 2:
            return Range.of(POSITIVE)
        case "index":
            return Range(each.tag.first)
        case "Phi":
            return _CHANCE
        case "delta" | "step":
            return _RANGES["binary"]
        case "exp":
            return {POSITIVE: _ABOVE_ONE, NEGATIVE: _CHANCE}.get(signs(x), Range.of(POSITIVE))
        case "pi":
            return Range(3, 4, True, True)
        case "sum":
            return Range.of(plus(signs(x), signs(x)))
        case "log":
            return Range.of(signs(x - 1))
        case "polygamma" if each.tag > 0:
            return Range.of(POSITIVE if each.tag % 2 else NEGATIVE)
        case "product" | "pow" if signs(x) <= NONNEGATIVE:
            return Range.of(signs(x) | POSITIVE)
        case "abs":
            return Range.of(frozenset(map(abs, signs(x))))
        case "root":
            return Range.of(NONNEGATIVE)
    return Range()

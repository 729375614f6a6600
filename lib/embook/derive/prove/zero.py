"""Decide whether a normal form is zero, and what sign it has, by regrouping its sums."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import sympy

from embook.derive.prove import algebra
from embook.derive.prove.algebra import replace
from embook.derive.prove.atoms import (
    ONE,
    ZERO,
    Atom,
    EntryTag,
    Expr,
    Undecidable,
    atom,
    contents,
    in_order,
    is_a,
    is_free,
    new_index,
)
from embook.derive.prove.context import supposing, within
from embook.derive.prove.inverses import cancelled
from embook.derive.prove.polynomials import cleared, factors
from embook.derive.prove.regions import NONNEGATIVE, POSITIVE, Signs, plus, times
from embook.derive.prove.rules import pinned, simplest
from embook.derive.prove.signs import raised, signs

_T = TypeVar("_T")
_MOST_CASES, _MOST_KINKS = 6, 3
_MOST_CANCELLATIONS = 5


def is_zero(expr: Expr, merges: int = 3) -> bool:
    top = numerator(expr)
    if top == 0:
        return True
    if merges > 1 and (shorter := cancelled(top)) is not None and _is_zero_when_cancelled(shorter):
        return True
    free = [each for each in in_order(contents(top)) if is_free(each, top)]
    for each in free:
        if each.head == "delta" and (value := pinned(each)):
            return all(is_zero(replace(top, case), merges) for case in ({each: ZERO}, value))
    if jump := _first_step(top):
        return all(_by_cases(top, jump, lambda case: is_zero(case, merges)))
    if any(_vanishes_at_tie(top, each) for each in top.free_symbols if each.head == "delta"):
        return True
    binary = [
        each for each in free if each.head == "entry" and each.tag.declared.domain == "binary"
    ]
    if 0 < len(binary) <= _MOST_CASES:
        return all(is_zero(replace(top, {binary[0]: value}), merges) for value in (ZERO, ONE))
    if (groups := _by_exponent(top)) and all(numerator(each) == 0 for each in groups):
        return True
    if (solved := _using_solutions(top)) is not None:
        return is_zero(solved, merges)
    return merges > 0 and any(is_zero(summand, merges - 1) for summand in _summands(top))


def _is_zero_when_cancelled(expr: Expr) -> bool:
    for _ in range(_MOST_CANCELLATIONS):
        if (shorter := cancelled(expr := numerator(expr))) is None:
            return is_zero(expr, 1)
        expr = shorter
    return False


def signs_of(expr: Expr) -> Signs:
    found = signs(expr)
    if len(found) == 1:
        return found
    if 0 < sum(each.head == "abs" for each in expr.free_symbols) <= _MOST_KINKS:
        with suppress(Undecidable):
            found &= _by_sides(expr)
    if jump := _first_step(expr):
        with suppress(Undecidable):
            found &= frozenset().union(*_by_cases(expr, jump, signs_of))
    product = POSITIVE
    for base, exponent in factors(expr):
        known = signs(base)
        if len(known) > 1 and base.is_Add:
            known = known.intersection(*(plus(s, s) for s in map(signs, _summands(base))))
        product = times(product, raised(known, exponent))
    return found & product


def _vanishes_at_tie(top: Expr, tie: Atom) -> bool:
    """Whether a polynomial is a multiple of 1[a = b] (a - b)."""
    gap = tie.parts[0] - tie.parts[1]
    if gap.free_symbols - top.free_symbols or not gap.is_polynomial():
        return False
    return bool(top.xreplace({tie: ZERO}) == 0 and cleared(top / gap)[1].is_Rational)


def _first_step(expr: Expr) -> Atom | None:
    """An indicator 1[u > 0] to take by cases, unless there are none or too many."""
    steps = [x for x in in_order(contents(expr)) if x.head == "step" and is_free(x, expr)]
    return steps[0] if 0 < len(steps) <= _MOST_CASES else None


def _by_cases(expr: Expr, jump: Atom, ask: Callable[[Expr], _T]) -> Iterator[_T]:
    """Ask about the expression where u > 0 and where u ≤ 0, for an indicator 1[u > 0]."""

    def turns_on_a_sign(each: Atom) -> bool:
        return any(part.head in ("step", "abs", "delta") for part in each.inside)

    u = jump.parts[0]
    for value, bound in ((ONE, (u, True)), (ZERO, (-u, False))):
        with within(supposing(bound)):
            answer = ask(algebra.rewrite(expr, turns_on_a_sign, {jump: value}.get))
        yield answer


def _by_sides(expr: Expr) -> Signs:
    """|u| is u or -u, and is no less than either."""
    slopes = {x: sympy.diff(expr, x) for x in in_order(expr.free_symbols) if x.head == "abs"}
    if not slopes:
        return signs(expr)
    ways = [signs(each) for each in slopes.values()]
    kink = min(slopes, key=lambda x: ways.count(signs(slopes[x])))  # the odd one out
    sides = [_by_sides(expr.xreplace({kink: way * kink.parts[0]})) for way in (1, -1)]
    found = sides[0] | sides[1]
    if not slopes[kink].has(kink):
        excess = times(signs(slopes[kink]), NONNEGATIVE)
        found &= plus(sides[0], excess) & plus(sides[1], excess)
    return found


def numerator(expr: Expr) -> Expr:
    top = cleared(_with_lowest_powers(expr))[0]
    squares = {
        each: each.base.parts[0] ** (each.exp - each.exp % 2) * each.base ** (each.exp % 2)
        for each in top.atoms(sympy.Pow)
        if isinstance(each.base, Atom) and each.base.head == "abs" and each.exp.is_Integer
    }
    if squares or any(each.exp < 0 for each in top.atoms(sympy.Pow)):
        return cleared(top.xreplace(squares))[0]
    return top


def _by_exponent(top: Expr) -> list[Expr]:
    """The coefficient of each exponential, where exponents may agree only after cancelling."""
    if not any(each.head == "exp" and each.parts[0].has(sympy.Add) for each in top.free_symbols):
        return []
    groups: dict[Expr, Expr] = {}
    for term in sympy.Add.make_args(top):
        rest, growth = algebra.split(term, lambda x: is_a(x.as_base_exp()[0], "exp"))
        powers = growth.as_powers_dict().items()
        exponent = simplest(sympy.Add(*(e * base.parts[0] for base, e in powers if base != 1)))
        groups[exponent] = groups.get(exponent, ZERO) + rest
    return list(groups.values())


def _with_lowest_powers(expr: Expr) -> Expr:
    """Write bⁿ as b·bⁿ⁻¹ where both stand, which unlike dividing by b holds at b = 0."""
    powers = [each for each in in_order(expr.free_symbols) if each.head == "pow"]
    for high, low in itertools.permutations(powers, 2):
        gap = high.parts[1] - low.parts[1]
        if high.parts[0] == low.parts[0] and gap.is_Integer and gap > 0:
            return _with_lowest_powers(expr.xreplace({high: low * low.parts[0] ** gap}))
    return expr


def on_simplex(expr: Expr) -> Expr:
    """Use the constraint that weights sum to one, now that every derivative has been taken."""

    def pending(each: Atom) -> bool:
        return (
            each.head == "entry"
            and each.tag.declared.domain == "simplex"
            and not each.tag.sums_to_one
        )

    def constrained(each: Atom) -> Expr | None:
        if not pending(each):
            return None
        tag, (*head, last) = EntryTag(each.tag.declared, sums_to_one=True), each.parts
        length = each.tag.declared.axes[-1].data.length
        if length.op == "number" and last == int(length.data):
            return 1 - sum(
                atom("entry", tag, (*head, k)) for k in map(sympy.Integer, range(1, last))
            )
        return atom("entry", tag, each.parts)

    return algebra.rewrite(expr, lambda each: any(map(pending, each.inside)), constrained)


def _using_solutions(top: Expr) -> Expr | None:
    """Eliminate a term in u = A⁻¹b by the equation Au = b, if one can be."""
    rows = [each for each in in_order(contents(top)) if each.head == "index"]
    for solved in (each for each in in_order(contents(top)) if each.head == "solve"):
        if not contents(sympy.Tuple(*solved.parts[1:])) - set(solved.bound) <= contents(top):
            continue
        (_, matrix, vector), (row, column) = algebra.opened(solved)
        unknown = algebra.solution(matrix, vector, row, column, column)
        equation = algebra.total(matrix * unknown, column) - vector
        for place in (each for each in rows if each.parts == row.parts):
            zero = numerator(replace(equation, {row: place}))
            pivots = [a for a in zero.free_symbols if any(b.head == "solve" for b in a.inside)]
            for pivot in list(in_order(pivots))[:1]:
                slope = sympy.diff(zero, pivot)
                if pivot in top.free_symbols and 0 not in signs(slope) and not slope.has(pivot):
                    return replace(top, {pivot: -zero.xreplace({pivot: ZERO}) / slope})
    return None


def _summands(top: Expr) -> Iterator[Expr]:
    """Ways to write a polynomial as one sum. If the summand is zero, or positive, so is the sum."""
    sums = [each for each in in_order(top.free_symbols) if each.head == "sum"]
    for length in dict.fromkeys(index.parts[0] for each in sums for index in each.bound):
        shared = new_index(length)
        summand = ZERO
        for term in sympy.Add.make_args(top):
            powers = term.as_powers_dict()
            over = [s for s in sums if powers.get(s, 0) >= 1 and _runs_to(s, length)]
            if not over:
                summand += term / length
                continue
            chosen = max(over, key=lambda each: len(each.name))
            (body,), fresh = algebra.opened(chosen)
            first = next(index for index in fresh if index.parts[0] == length)
            rest = [index for index in fresh if index != first]
            summand += term / chosen * algebra.total_over(replace(body, {first: shared}), rest)
        yield summand


def _runs_to(total: Atom, length: Expr) -> bool:
    return any(index.parts[0] == length for index in total.bound)

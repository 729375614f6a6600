"""Decide that a formula is zero, or has a sign, wherever its assumptions hold.

Formulas and assumptions come here only through `obligations`, which has guarded them.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import cache, reduce
from typing import TypeAlias

import sympy

from embook.derive.formulas.notation import unfold
from embook.derive.formulas.tree import SCALAR, ZERO, Formula, Relation, ends, lowest
from embook.derive.prove import definite, integrals, moments, rules
from embook.derive.prove.algebra import replace
from embook.derive.prove.atoms import (
    Atom,
    Expr,
    Undecidable,
    contents,
    for_reader,
    in_order,
    in_range,
)
from embook.derive.prove.context import NOTHING_ASSUMED, Assumption, Bound, Context, within
from embook.derive.prove.functions import KNOWN
from embook.derive.prove.polynomials import cleared, factors
from embook.derive.prove.regions import (
    NEGATIVE,
    NONNEGATIVE,
    NULL,
    POSITIVE,
    UNKNOWN,
    Signs,
    plus,
    times,
)
from embook.derive.prove.signs import raised, signs, simplest_bounds
from embook.derive.prove.symbolic import membership, normal_form, positions
from embook.derive.prove.zero import is_zero, on_simplex, signs_of
from embook.derive.typeset.latex import plain

Given: TypeAlias = tuple[Relation, ...]

_LONGEST_LEFTOVER = 240
_MOST_INSTANCES = 24


@dataclass(frozen=True)
class Leftover:
    """What remains of a formula that should be zero, and the assumptions that might help."""

    text: str
    wanted: tuple[str, ...] = ()


def leftover(formula: Formula, given: Given) -> Leftover | None:
    """None if the formula is proved to be zero."""
    with assuming(formula, given):
        try:
            for expr in entries_of(formula):
                if not is_zero(expr):
                    return Leftover(_shown(expr), _wanted(expr))
        except Undecidable as reason:
            return Leftover(f"not reduced, because {reason}")
    return None


def has_sign(formula: Formula, allowed: Signs, given: Given) -> bool:
    """Whether a scalar is proved to keep to these signs. A sum of squares shows its own."""
    written = _signs(formula, given)
    return written <= allowed or written & _reduced_signs(formula, given) <= allowed


def wanted_by(formula: Formula, given: Given) -> tuple[str, ...]:
    """The assumptions that rewrites in the formula are waiting for."""
    with assuming(formula, given), suppress(Undecidable):
        return _wanted(sympy.Tuple(*entries_of(formula)))
    return ()


def as_assumption(relation: Relation, given: Given) -> str:
    """An inequality, as it would be typed after ``given=``."""
    if relation.surplus.op == "least":
        return f"{plain(repr(relation.left))} {relation.sign} {plain(repr(relation.right))}"
    with within(_context(given)), suppress(Undecidable):
        return _typed((next(entries_of(relation.surplus)), relation.is_strict))
    return f"{relation.left!r} {relation.sign} {relation.right!r}"


def assuming(formula: Formula, given: Given) -> AbstractContextManager[None]:
    """Put in force the assumptions, and what is proved of the formula's own parts."""
    return within(_context((*given, *_lemmas(formula, given))))


def entries_of(formula: Formula) -> Iterator[Expr]:
    """The normal form at each entry and each value of the free indices."""
    ranges = [_positions(each) for each in formula.free]
    ranges += [positions(length, name) for length, name in zip(formula.shape, "ab", strict=True)]
    for *values, row, column in itertools.product(*ranges):
        scope = dict(zip(formula.free, values, strict=True))
        parts = [(k, x.data.length) for x, k in scope.items() if x.data.length.op == "range"]
        if any(membership(k, length, scope) == 0 for k, length in parts):
            continue
        expr = normal_form(formula, scope, row, column)
        ties = (rules.delta(k, normal_form(x, scope)) for k, each in parts for x in each.args[3:])
        if never := {tie: sympy.S.Zero for tie in ties if isinstance(tie, Atom)}:
            expr = replace(expr, never)
        yield on_simplex(expr)


def _positions(index: Formula) -> tuple[Expr, ...]:
    return positions(index.data.length, plain(index.data.latex), index)


@cache
def _context(given: Given) -> Context:
    """Each assumption is reduced under those before it, so that none can vouch for itself."""
    if not given:
        return NOTHING_ASSUMED
    before, formula = _context(given[:-1]), given[-1].surplus

    @cache
    def stated_at(*values: Expr) -> tuple[Bound, ...]:
        with within(before), suppress(Undecidable):
            expr = normal_form(formula, dict(zip(formula.free, values, strict=True)))
            forms = dict.fromkeys([expr, on_simplex(expr)])
            return tuple(b for x in forms for b in simplest_bounds(x, given[-1].is_strict))
        return ()

    @cache
    def instances(subscripts: frozenset[Expr]) -> tuple[Bound, ...]:
        choices = itertools.product(*(_values_of(index, subscripts) for index in formula.free))
        return tuple(b for at in itertools.islice(choices, _MOST_INSTANCES) for b in stated_at(*at))

    about = frozenset(each for each in formula.declarations if each.domain != "index")
    return Context((*before.assumptions, Assumption(about, instances, formula.op == "least")))


def _values_of(index: Formula, subscripts: frozenset[Expr]) -> list[Expr]:
    """The subscripts that certainly lie in an index's range."""
    own, length = _positions(index), index.data.length
    if length.free:
        return []
    fits = (
        own
        if own[0].is_Integer
        else sorted((k for k in subscripts if in_range(k, own[0])), key=str)
    )
    with within(NOTHING_ASSUMED):  # or an assumption would be asked where it holds
        return [k for k in fits if membership(k, length, {}) == 1]


@cache
def _lemmas(node: Formula, given: Given) -> Given:
    """Signs that a rewrite may need, which show as written but not once multiplied out."""
    parts = (node.data.definition,) if node.is_defined else node.args
    found = [lemma for part in parts for lemma in _lemmas(part, given)]
    if node.op == "at":
        moved = (_moved(each, node) for each in _lemmas(node.args[0], given))
        found += [each for each in moved if each not in found]
    for part in _needing_signs(node):
        written = _signs(part, given)
        with assuming(part, given), suppress(Undecidable):
            if written <= NONNEGATIVE and any(signs(x) - written for x in entries_of(part)):
                found.append(Relation(part, ">=" if 0 in written else ">", ZERO))
    return tuple(dict.fromkeys(found))


def _moved(lemma: Relation, at: Formula) -> Relation:
    values = {key: x for key, x in at.pairs if key.op != "index"}
    touched = any(key.data in lemma.left.declarations for key in values)
    return Relation(lemma.left.at(values), lemma.sign, ZERO) if touched else lemma


def _needing_signs(node: Formula) -> list[Formula]:
    exponent = node.args[-1] if node.op == "pow" else None
    if exponent is not None and exponent.op == "number" and exponent.data.denominator == 1:
        return []
    if node.op in ("pow", "product") or (node.op == "call" and node.data != "exp"):
        parts = node.args[:1]
    else:
        parts = node.args if node.op == "law" else ()
    return [
        x
        for x in parts
        if x.op not in ("law", "number") and x.shape == SCALAR and (x.args or x.is_defined)
    ]


@cache
def _signs(formula: Formula, given: Given) -> Signs:
    written = _written_signs(formula, given)
    if formula.op == "least" and not any(each.surplus.op == "least" for each in given):
        return written
    if written == UNKNOWN or (given and len(written) > 1):
        return written & _reduced_signs(formula, given)
    return written


@cache
def _reduced_signs(formula: Formula, given: Given) -> Signs:
    with assuming(formula, given), suppress(Undecidable):
        return frozenset().union(*map(signs_of, entries_of(formula)))
    return UNKNOWN


def _written_signs(node: Formula, given: Given) -> Signs:
    if node.is_defined:
        return _signs(unfold(node), given)
    if node.op == "symbol" and node.data.domain == "simplex":  # the last is 1 less the others
        return POSITIVE
    if node.shape != SCALAR or not node.args or node.op in ("symbol", "delta"):
        return UNKNOWN

    def of(part: Formula) -> Signs:
        return _signs(part, given)

    match node.op, node.args:
        case "det" | "trace" | "least" | "matmul", _:
            return definite.of_scalar(node, of)
        case "variance", _:
            return NONNEGATIVE
        case "integral", [body, _, low, high]:
            way = POSITIVE if "infinity" in (low.op, high.op) else of(high - low)
            return times(plus(of(body), of(body)), way)
        case "sum", [body, index] if _may_be_empty(index.data.length):
            return plus(of(body), of(body)) | NULL
        case "sum" | "expect", [body, *_]:
            return plus(of(body), of(body))
        case "at", [body, *_]:
            return of(body)
    return _arithmetic_signs(node, of)


def _arithmetic_signs(node: Formula, of: Callable[[Formula], Signs]) -> Signs:
    match node.op, node.args:
        case "call", [x]:
            known = KNOWN[node.data].signs
            # Most functions have their sign whatever the argument's, which is costly to find.
            return known(of(x)) if known(POSITIVE) != known(UNKNOWN) else known(UNKNOWN)
        case "neg", [x]:
            return times(of(x), NEGATIVE)
        case "add", terms:
            return reduce(plus, map(of, terms))
        case "mul", parts:
            return reduce(times, map(of, parts))
        case "div", [top, bottom]:
            return times(of(top), of(bottom) - NULL)
        case "pow", [base, exponent] if exponent.op == "number":
            return raised(of(base), sympy.Rational(*exponent.data.as_integer_ratio()))
        case "pow" | "product", [base, _] if of(base) <= NONNEGATIVE:
            return of(base) | POSITIVE
    return UNKNOWN


def _may_be_empty(length: Formula) -> bool:
    first, last = ends(length)
    return lowest(last - first) < len(length.args[3:])


def waits_for(each: Atom) -> list[Bound]:
    """What an atom needs in order to be rewritten."""
    if each.head == "integral":
        return integrals.wanted(each)
    return list(moments.wanted(each) if each.head == "E" else rules.wanted(each))


def _wanted(expr: Expr) -> tuple[str, ...]:
    bounds = (bound for each in in_order(contents(expr)) for bound in waits_for(each))
    return tuple(dict.fromkeys(_typed(bound) for bound in bounds if bound[0].free_symbols))


def _typed(bound: Bound) -> str:
    quantity, strict = bound
    top, bottom = cleared(quantity)
    terms = sympy.Add.make_args(top if signs(bottom) == POSITIVE else quantity)
    low, high = sympy.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)
    left, sign, right = sympy.Add(*high), ">", -sympy.Add(*low)
    if not left.free_symbols:
        left, sign, right = right, "<", left
    return f"{for_reader(left)} {sign}{'' if strict else '='} {for_reader(right)}"


def _shown(expr: Expr) -> str:
    if sympy.count_ops(expr) < 150:
        expr = sympy.Mul(*(base**exponent for base, exponent in factors(expr)))
    shown = for_reader(expr).replace("**", "^")
    return shown if len(shown) <= _LONGEST_LEFTOVER else shown[:_LONGEST_LEFTOVER] + " …"

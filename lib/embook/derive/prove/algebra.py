"""Sums, products and substitution in the normal form, which gives equal quantities equal atoms.

Each step here is an identity wherever its input is defined. One that is missing can leave a true
claim undecided, but cannot make a false one pass. Those that need a condition are in `rules`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import sympy

from embook.derive.prove import linear, ranges
from embook.derive.prove.atoms import (
    ONE,
    ZERO,
    Atom,
    Expr,
    atom,
    bound_index,
    contents,
    height,
    in_order,
    is_a,
    is_free,
    new_index,
)
from embook.derive.prove.context import remembered
from embook.derive.prove.dummies import only_renames, orders
from embook.derive.prove.moments import Law, moment
from embook.derive.prove.rules import (
    Test,
    absolute,
    delta,
    exp,
    factored,
    log,
    normal_chance,
    pinned,
    polygamma,
    power,
    step,
    terms,
)

# How to rebuild an atom from new parts, for the heads whose rules stand above this file.
REBUILDERS: dict[str, Callable[[Atom, list[Expr]], Expr]] = {}


def split(term: Expr, matters: Test) -> tuple[Expr, Expr]:
    """A product's factors that do not matter, and those that do."""
    varying, constant = sympy.sift(sympy.Mul.make_args(term), matters, binary=True)
    return sympy.Mul(*constant), sympy.Mul(*varying)


def collect(expr: Expr, matters: Test) -> dict[Expr, Expr]:
    """The expression as {product of the factors that matter: coefficient}."""
    found: dict[Expr, Expr] = {}
    for term in terms(expr, matters):
        constant, varying = split(term, matters)
        found[varying] = found.get(varying, ZERO) + constant
    return found


def by_cases(expr: Expr, matters: Test) -> Expr:
    """Bring each indicator 1[y = c] to the front, with y set to c in what it multiplies."""
    for each in in_order(contents(expr)):
        if each.head != "delta" or not matters(each) or not is_free(each, expr):
            continue
        if (value := pinned(each)) and next(iter(value)).head == "entry":
            off = replace(expr, {each: ZERO})
            expr = off + each * (replace(expr, value) - replace(off, value))
    return expr


def total(body: Expr, index: Atom) -> Expr:
    """The sum of ``body`` over the whole range of ``index``."""
    length = index.parts[0]
    if length.is_Integer:
        return sympy.Add(*(replace(body, {index: sympy.Integer(k + 1)}) for k in range(length)))

    def varies(expr: Expr) -> bool:
        return index in contents(expr)

    result = ZERO
    for factors, coefficient in collect(by_cases(body, varies), varies).items():
        if coefficient != 0:
            factors, inner = flatten(factors)
            result += coefficient * _contract(factors, [index, *inner])
    return result


def product(body: Expr, index: Atom) -> Expr:
    """The product of ``body`` over the whole range of ``index``, one factor at a time."""
    known, others = factored(body)
    result = exp(total(sympy.Add(*(e * log(b) for b, e in known)), index))
    for base, exponent in others:
        if index not in contents(base):
            result *= power(power(base, index.parts[0]), exponent)
            continue
        # Beside the factor stands the logarithm of the product's size, for `log` to use.
        parts = (base, total(log(absolute(base)), index))
        dummy = bound_index(index.parts[0], height(*parts), 0)
        renamed = (replace(base, {index: dummy}), parts[1])
        result *= power(atom("product", None, renamed, (dummy,)), exponent)
    return result


def mean(expr: Expr, x: Atom, law: Law) -> Expr:
    """The mean of a function of ``x`` alone, term by term."""

    def random(part: Expr) -> bool:
        return x in contents(part)

    products = collect(by_cases(expr, random), random)
    return sympy.Add(*(c * moment(each, x, law) for each, c in products.items() if c != 0))


def total_over(body: Expr, indices: Sequence[Atom]) -> Expr:
    for index in reversed(indices):
        body = total(body, index)
    return body


def opened(binder: Atom) -> tuple[list[Expr], list[Atom]]:
    """A binder's parts, with new indices in place of its dummies."""
    fresh = [new_index(each.parts[0]) for each in binder.bound]
    renamed = dict(zip(binder.bound, fresh, strict=True))
    return [replace(part, renamed) for part in binder.parts], fresh


def flatten(factors: Expr) -> tuple[Expr, list[Atom]]:
    """A product of sums as the summand and the indices of one multiple sum."""
    summand, indices = ONE, []
    for factor in sympy.Mul.make_args(factors):
        base, exponent = factor.as_base_exp()
        if is_a(base, "sum") and exponent.is_Integer and exponent > 0:
            for _ in range(exponent):
                (body,), fresh = opened(base)
                summand *= body
                indices += fresh
        else:
            summand *= factor
    return summand, indices


def _contract(factors: Expr, indices: list[Atom]) -> Expr:
    """Sum a product: remove the indices that can be removed, and name the others canonically."""
    if (simpler := ranges.without_squared_signs(factors)) != factors:
        return total_over(simpler, indices)
    for index in indices:
        others = [each for each in indices if each != index]
        holding = [each for each in sympy.Mul.make_args(factors) if index in contents(each)]
        if not holding:
            return index.parts[0] * total_over(factors, others)
        if len(holding) == 1 and _sums_to_one(holding[0], index):
            return total_over(factors / holding[0], others)
        for base, exponent in (factor.as_base_exp() for factor in holding):
            if exponent > 0 and (partner := ranges.solved(base, index)) is not None:
                there = ranges.inside(partner, ONE, index.parts[0])
                return total_over(there * replace(factors, {index: partner}), others)
        if (closed := ranges.sum_of_powers(sympy.Mul(*holding), index)) is not None:
            return total_over(closed * factors / sympy.Mul(*holding), others)
    for index in indices:
        if moved := ranges.recentred(factors, index):
            edges = sympy.Add(*(way * replace(factors, {index: at}) for at, way in moved[1]))
            whole = total(replace(factors, {index: moved[0]}), index)
            return total_over(whole + edges, [each for each in indices if each != index])
    return _named(factors, indices)


def _named(factors: Expr, indices: Sequence[Atom]) -> Expr:
    """The atom for a sum that will not simplify: the least of the ways to name its indices."""
    level = height(factors)
    candidates = []
    for order in orders(factors, indices):
        bound = tuple(bound_index(each.parts[0], level, at) for at, each in enumerate(order))
        scale, body = replace(factors, dict(zip(order, bound, strict=True))).as_coeff_Mul()
        candidates.append((body, scale, bound))
    body, scale, bound = min(candidates, key=lambda each: sympy.default_sort_key(each[0]))
    if (body, -scale, bound) in candidates:  # exchanging two indices changes its sign
        return ZERO
    return scale * atom("sum", None, (body,), bound)


def _sums_to_one(factor: Expr, index: Atom) -> bool:
    constrained = is_a(factor, "entry") and factor.tag.sums_to_one
    if not constrained or factor.parts[-1] != index:
        return False
    return not any(index in contents(each) for each in factor.parts[:-1])


def solution(matrix: Expr, vector: Expr, row: Atom, column: Atom, place: Expr) -> Expr:
    """Entry ``place`` of the u that solves Σ_column matrix · u[column] = vector for every row."""

    def varies(expr: Expr) -> bool:
        return not contents(expr).isdisjoint((row, column))

    scale, matrix = split(sympy.factor_terms(matrix), varies)
    result = ZERO
    for part, coefficient in collect(vector, varies).items():
        bound = tuple(bound_index(row.parts[0], height(matrix, part), at) for at in range(2))
        renamed = {row: bound[0], column: bound[1]}
        parts = (place, replace(matrix, renamed), replace(part, renamed))
        result += coefficient * atom("solve", None, parts, bound)
    return result * power(scale, -ONE)


def inverse(matrix: Expr, row: Atom, column: Atom, r: Expr, c: Expr) -> Expr:
    """Entry (r, c) of the inverse of the matrix that has this entry at (row, column)."""
    if (inner := _inverted(matrix, row, column)) is not None:
        return replace(inner, {row: r, column: c})
    return linear.inverse(_canonical(matrix, row, column), r, c)


def determinant(matrix: Expr, row: Atom, column: Atom) -> Expr:
    if (inner := _inverted(matrix, row, column)) is not None:
        return power(determinant(inner, row, column), -ONE)
    return linear.determinant(_canonical(matrix, row, column), row.parts[0])


@remembered
def _canonical(matrix: Expr, row: Atom, column: Atom) -> linear.Canonical:
    return linear.canonical(lambda a, b: replace(matrix, {row: a, column: b}), row.parts[0], matrix)


def least(matrix: Expr, row: Atom, column: Atom) -> Expr:
    bound = tuple(bound_index(row.parts[0], height(matrix), at) for at in range(2))
    body = replace(matrix, {row: bound[0], column: bound[1]})
    return atom("least", None, (sympy.Add(*terms(body)),), bound)


def _inverted(matrix: Expr, row: Atom, column: Atom) -> Expr | None:
    """The matrix of which this is the inverse, if it is written as one."""
    scale, rest = split(matrix, lambda x: not contents(x).isdisjoint((row, column)))
    if not is_a(rest, "inverse") or {*rest.parts[1:]} != {row, column}:
        return None
    if not contents(rest.parts[0]).isdisjoint((row, column)):
        return None
    return replace(rest.parts[0], dict(zip(rest.bound, rest.parts[1:], strict=True))) * power(
        scale, -ONE
    )


def replace(expr: Expr, values: Mapping[Atom, Expr]) -> Expr:
    """Put values in for atoms, at any depth."""
    if only_renames(expr, values):
        return _renamed(expr, frozenset(values.items()))
    return _replaced(expr, values)


def _replaced(expr: Expr, values: Mapping[Atom, Expr]) -> Expr:
    return rewrite(expr, lambda each: not each.inside.isdisjoint(values), values.get)


def _renamed(expr: Expr, names: frozenset[tuple[Atom, Atom]]) -> Expr:
    """New names allow no new simplification, so the sums inside need not be worked out again."""
    held = frozenset((old, new) for old, new in names if old in contents(expr) and old != new)
    return _with_names(expr, held) if held else expr


@remembered
def _with_names(node: Expr, names: frozenset[tuple[Atom, Atom]]) -> Expr:
    values = dict(names)
    if node in values:
        return values[node]
    if node.is_Pow:
        return power(_renamed(node.base, names), node.exp)
    if not isinstance(node, Atom):
        return node.func(*(_renamed(each, names) for each in node.args))
    is_captured = not set(node.bound).isdisjoint(values.values())
    if is_captured or (node.bound and node.head not in ("sum", "inverse", "det")):
        return _replaced(node, values)
    parts = [_renamed(each, names) for each in node.parts]
    if node.head == "sum":
        return _named(parts[0], node.bound)
    return _rebuild(node, parts, [*node.bound])


def rewrite(expr: Expr, affected: Test, value: Callable[[Atom], Expr | None]) -> Expr:
    """Rebuild the affected atoms, taking ``value(atom)`` for those that have one."""

    @cache
    def visit(node: Expr) -> Expr:
        if not any(map(affected, node.free_symbols)):
            return node
        if node.is_Pow:
            return power(visit(node.base), node.exp)
        if not isinstance(node, Atom):
            return node.func(*map(visit, node.args))
        if (given := value(node)) is not None:
            return given
        parts, fresh = opened(node) if node.bound else (list(node.parts), [])
        return _rebuild(node, [visit(part) for part in parts], fresh)

    return visit(expr)


def _rebuild(old: Atom, parts: list[Expr], fresh: list[Atom]) -> Expr:
    match old.head:
        case "sum":
            return total_over(parts[0], fresh)
        case "solve":
            return solution(parts[1], parts[2], fresh[0], fresh[1], parts[0])
        case "entry":
            return linear.entry(old.tag, parts)
        case "inverse":
            return inverse(parts[0], fresh[0], fresh[1], parts[1], parts[2])
        case "least" if fresh:
            return least(parts[0], fresh[0], fresh[1])
        case "det":
            return determinant(parts[0], fresh[0], fresh[1])
        case "product":
            return product(parts[0], fresh[0])
        case "E":
            return mean(parts[0], old.tag.variable, Law(old.tag.law, (*parts[1:],)))
        case "pow":
            return power(*parts)
        case "root":
            return power(parts[0], sympy.Rational(1, old.tag))
        case "abs":
            return absolute(parts[0])
        case "log":
            return log(parts[0])
        case "exp":
            return exp(parts[0])
        case "polygamma":
            return polygamma(old.tag, parts[0])
        case "delta":
            return delta(*parts)
        case "step":
            return step(parts[0])
        case "sign":
            return ranges.not_negative(parts[0]) - ranges.not_negative(-parts[0])
        case "Phi":
            return normal_chance(parts[0])
        case head if head in REBUILDERS:
            return REBUILDERS[head](old, parts)
    return atom(old.head, old.tag, tuple(parts))

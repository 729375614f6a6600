"""Translate a formula into the normal form, one matrix entry at a time.

A symbol's range is used wherever it stands, so a formula must first pass `obligations.guarded`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import TypeAlias

import sympy

from embook.derive.formulas.laws import of_member, variance_by_moments
from embook.derive.formulas.tree import SCALAR, Formula, ends, extent, lowest
from embook.derive.prove import (
    algebra,
    calculus,
    expectations,
    integrals,
    linear,
    ranges,
    rules,
)
from embook.derive.prove.algebra import replace, total
from embook.derive.prove.atoms import (
    ONE,
    Atom,
    Expr,
    Undecidable,
    atom,
    entries,
    new_index,
)
from embook.derive.prove.context import remembered
from embook.derive.prove.rules import power
from embook.derive.prove.signs import signs

Scope: TypeAlias = Mapping[Formula, Expr]  # the value of each free index

_CALLS: dict[str, Callable[[Expr], Expr]] = {
    "log": rules.log,
    "exp": rules.exp,
    "sqrt": lambda x: power(x, sympy.S.Half),
    "factorial": lambda x: rules.exp(rules.polygamma(-1, x + 1)),
    "gamma": lambda x: rules.exp(rules.polygamma(-1, x)),
    "abs": rules.absolute,
    "phi": rules.normal_density,
    "Phi": rules.normal_chance,
    "digamma": partial(rules.polygamma, 0),
    "trigamma": partial(rules.polygamma, 1),
}


def normal_form(node: Formula, scope: Scope, row: Expr = ONE, column: Expr = ONE) -> Expr:
    """One entry of the formula. A scalar is the same at every row and column."""
    if node.shape == SCALAR:
        row = column = ONE
    return _translate(node, tuple(scope[each] for each in node.free), row, column)


@cache
def positions(length: Formula, name: str = "", owner: Formula | None = None) -> tuple[Expr, ...]:
    """Every value of an index: each number if the range is fixed, or else one symbol for all.

    The symbol is the same for the same name and owner, so that translations can be reused.
    """
    full, (first, last) = extent(length)[0], ends(length)
    if full.op == "number":
        return tuple(sympy.Integer(k + 1) for k in range(int(full.data)))
    return (new_index(normal_form(full, {}), int(lowest(full - last)), name, int(lowest(first))),)


def membership(value: Expr, length: Formula, scope: Scope) -> Expr:
    """1 if a value between 1 and the full size is in the range, and otherwise 0."""
    first, last, *left_out = (normal_form(x, scope) for x in (*ends(length), *length.args[3:]))
    return sympy.Mul(
        ranges.inside(value, first, last), *(1 - rules.delta(value, x) for x in left_out)
    )


def substitute(expr: Expr, pairs: list[tuple[Formula, Formula]], scope: Scope) -> Expr:
    """Put a formula in for every member of each family."""
    values = {key.data: (key, value) for key, value in pairs}

    def value_of(each: Atom) -> Expr | None:
        if each.head != "entry" or each.tag[0] not in values:
            return None
        key, value = values[each.tag[0]]
        inner = {**scope, **dict(zip(key.args, each.parts, strict=False))}
        return normal_form(value, inner, *each.parts[len(key.args) :])

    return algebra.rewrite(expr, lambda each: any(entries(each, d) for d in values), value_of)


def _add_up(length: Formula, term: Callable[[Expr], Expr]) -> Expr:
    if length.op == "number":
        return sympy.Add(*map(term, positions(length)))
    full, short = extent(length)
    index = new_index(normal_form(full, {}))
    body = term(index)
    # A sum that stops one short is the whole sum less its last term.
    return total(body, index) - (replace(body, {index: index.parts[0]}) if short else 0)


def _multiply_up(length: Formula, factor: Callable[[Expr], Expr]) -> Expr:
    full, short = extent(length)
    index = new_index(normal_form(full, {}))
    body = factor(index)
    last = replace(body, {index: index.parts[0]}) if short else ONE
    if 0 in signs(last):
        raise Undecidable("there is no rule for a product that stops short and may be zero")
    return algebra.product(body, index) * power(last, -ONE)


def _over_part(op: str, length: Formula, scope: Scope, term: Callable[[Expr], Expr]) -> Expr:
    """A sum or product over part of a range is one over all of it, with the rest switched off."""
    full = normal_form(extent(length)[0], {})
    if full.is_Integer:
        kept = [
            (on, term(k)) for k in positions(length) if (on := membership(k, length, scope)) != 0
        ]
        if op == "sum":
            return sympy.Add(*(on * x for on, x in kept))
        return sympy.Mul(*(1 - on + on * x for on, x in kept))
    index = new_index(full)
    on, body = membership(index, length, scope), term(index)
    if op == "sum":
        return total(on * body, index)
    known, others = (sympy.Mul(*(b**e for b, e in part)) for part in rules.factored(body))
    rest = algebra.product(1 - on + on * others, index)
    return rules.exp(total(on * rules.log(known), index)) * rest


@remembered
def _translate(node: Formula, values: tuple[Expr, ...], row: Expr, column: Expr) -> Expr:
    scope = dict(zip(node.free, values, strict=True))
    args = node.args

    def entry(part: Formula, r: Expr = row, c: Expr = column) -> Expr:
        return normal_form(part, scope, r, c)

    def term(k: Expr) -> Expr:
        return normal_form(args[0], {**scope, args[1]: k}, row, column)

    match node.op:
        case "number":
            return sympy.Rational(*node.data.as_integer_ratio())
        case "constant":
            return atom("pi", None)
        case "index":
            return scope[node]
        case "symbol" if node.is_defined:
            inner = {**scope, **dict(zip(node.data.axes, map(entry, args), strict=True))}
            return normal_form(node.data.definition, inner, row, column)
        case "symbol":
            place = (row, column) if node.data.width else (row,) if node.data.length else ()
            return linear.entry((node.data, False), (*map(entry, args), *place))
        case "add":
            return sympy.Add(*map(entry, args))
        case "neg":
            return -entry(args[0])
        case "mul":
            return sympy.Mul(*map(entry, args))
        case "div":
            return entry(args[0]) * power(entry(args[1]), -ONE)
        case "pow":
            return power(entry(args[0]), entry(args[1]))
        case "call":
            return _CALLS[node.data](entry(args[0]))
        case "delta":
            return rules.delta(*map(entry, args))
        case "holds":
            low, high = map(entry, args)
            return rules.step(high - low) if node.data == "<" else 1 - rules.step(low - high)
        case "max" | "min":
            one, other = map(entry, args)
            excess = rules.step(one - other) * (one - other)
            return other + excess if node.op == "max" else one - excess
        case "infinity":
            return node.data * sympy.oo
        case "integral":
            return integrals.integral(*map(entry, args))
        case "sum" | "product" if args[1].data.length.op == "range":
            return _over_part(node.op, args[1].data.length, scope, term)
        case "sum":
            return _add_up(args[1].data.length, term)
        case "product" if args[1].data.length.op == "number":
            return sympy.Mul(*map(term, positions(args[1].data.length)))
        case "product":
            return _multiply_up(args[1].data.length, term)
        case "matrix":
            return entry(args[(row - 1) * node.data[1] + column - 1])
        case "element":
            return entry(args[0], entry(args[1]), entry(args[2]))
        case "transpose":
            return entry(args[0], column, row)
        case "matmul" if _is_linear_system(node):
            r, c = (new_index(entry(node.shape[0])) for _ in range(2))
            return algebra.solution(entry(args[0].args[0], r, c), entry(args[1], r), r, c, row)
        case "matmul":
            return _add_up(args[0].shape[1], lambda k: entry(args[0], c=k) * entry(args[1], k))
        case "inverse" if node.shape[0].op == "number":
            places = positions(node.shape[0])
            matrix = sympy.Matrix([[entry(args[0], r, c) for c in places] for r in places])
            minor = matrix.cofactor(column - 1, row - 1, "berkowitz") if len(places) > 1 else ONE
            return minor * power(matrix.det("berkowitz"), -ONE)
        case "inverse":
            r, c = (new_index(entry(node.shape[0])) for _ in range(2))
            return algebra.inverse(entry(args[0], r, c), r, c, row, column)
        case "trace":
            return _add_up(args[0].shape[0], lambda k: entry(args[0], k, k))
        case "det" if args[0].shape[0].op == "number":
            places = positions(args[0].shape[0])
            return sympy.Matrix([[entry(args[0], r, c) for c in places] for r in places]).det(
                "berkowitz"
            )
        case "det" if args[0].op == "matmul" and args[0].args[0].shape == args[0].shape:
            return sympy.Mul(*(entry(Formula("det", (each,))) for each in args[0].args))
        case "det":
            r, c = (new_index(entry(args[0].shape[0])) for _ in range(2))
            return algebra.determinant(entry(args[0], r, c), r, c)
        case "least":  # no rule looks inside it, but an assumption may speak of it
            size = args[0].shape[0]
            if size.op == "number":
                cells = itertools.product(positions(size), repeat=2)
                return atom("least", None, tuple(entry(args[0], r, c) for r, c in cells))
            r, c = (new_index(entry(size)) for _ in range(2))
            return algebra.least(entry(args[0], r, c), r, c)
        case "diff" if args[1].shape[1] != SCALAR[1]:
            return calculus.derivative(entry(args[0]), entry(args[1]))
        case "diff":
            body, variable = args
            place = row if body.shape == SCALAR else column
            inside = entry(body) if variable.shape == SCALAR else entry(body, row, ONE)
            return calculus.derivative(inside, entry(variable, place, ONE))
        case "curvature":
            return _along(_along(entry(args[0]), node, scope), node, scope)
        case "at":
            moved = {key: entry(value) for key, value in node.pairs if key.op == "index"}
            inside = normal_form(args[0], {**scope, **moved}, row, column)
            return substitute(inside, [pair for pair in node.pairs if pair[0] not in moved], scope)
        case "expect":
            result = entry(args[0])
            for variable, law in node.pairs:
                if law.data == "MultivariateNormal":
                    moments = partial(_moments, law, variable, scope)
                    result = expectations.normal_expectation(result, variable.data, moments)
                    continue
                law_of = partial(_law, law, variable, scope)
                result = expectations.expectation(result, variable.data, law_of)
            return result
        case "variance":
            return entry(variance_by_moments(node))
    raise Undecidable(f"there is no rule for {node!r}")


def _law(law: Formula, variable: Formula, scope: Scope, member: Atom) -> rules.Law:
    inner = {**scope, **dict(zip(variable.args, member.parts, strict=True))}
    parameters = [
        _law(arg, variable, scope, member) if arg.op == "law" else normal_form(arg, inner)
        for arg in of_member(law, variable)
    ]
    return (law.data, *parameters)


def _moments(
    law: Formula, variable: Formula, scope: Scope, one: Atom, other: Atom
) -> tuple[Expr, Expr]:
    inner = {**scope, **dict(zip(variable.args, one.parts, strict=False))}
    mean, covariance = law.args
    return normal_form(mean, inner, one.parts[-1]), normal_form(
        covariance, inner, one.parts[-1], other.parts[-1]
    )


def _is_linear_system(node: Formula) -> bool:
    """A⁻¹b, made of vectors alone, is one atom: much shorter than the sum that it stands for."""
    inverted = node.args[0].op == "inverse" and node.shape[0].op != "number"
    vectors = all(each.width is None for each in node.declarations)
    return inverted and vectors and node.shape[1] == SCALAR[1]


def _along(expr: Expr, node: Formula, scope: Scope) -> Expr:
    """The derivative of ``expr`` in the direction that a curvature names."""
    _, variable, direction = node.args
    if unset := [each for each in direction.free if each not in scope]:
        return _add_up(unset[0].data.length, lambda k: _along(expr, node, {**scope, unset[0]: k}))
    return _add_up(
        variable.shape[0],
        lambda k: (
            normal_form(direction, scope, k)
            * calculus.derivative(expr, normal_form(variable, scope, k))
        ),
    )

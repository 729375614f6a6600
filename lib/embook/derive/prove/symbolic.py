"""Translate a formula into the normal form, one matrix entry at a time.

A symbol's range is used wherever it stands, so a formula must first pass `obligations.guarded`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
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
    EntryTag,
    Expr,
    Undecidable,
    atom,
    entries,
    new_index,
)
from embook.derive.prove.context import remembered
from embook.derive.prove.functions import KNOWN
from embook.derive.prove.moments import Law
from embook.derive.prove.rules import power
from embook.derive.prove.signs import signs

Scope: TypeAlias = Mapping[Formula, Expr]  # the value of each free index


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
        if each.head != "entry" or each.tag.declared not in values:
            return None
        key, value = values[each.tag.declared]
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
    if length.op == "number":
        return sympy.Mul(*map(factor, positions(length)))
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
    if node.op not in _RULES:
        raise Undecidable(f"there is no rule for {node!r}")
    return _RULES[node.op](node, _Entry(dict(zip(node.free, values, strict=True)), row, column))


@dataclass(frozen=True)
class _Entry:
    """The entry that is wanted, and the values of the free indices."""

    scope: Scope
    row: Expr
    column: Expr

    def of(self, part: Formula) -> Expr:
        return normal_form(part, self.scope, self.row, self.column)

    def at(self, row: Expr, column: Expr = ONE) -> _Entry:
        return _Entry(self.scope, row, column)

    def setting(self, indices: Scope) -> _Entry:
        return _Entry({**self.scope, **indices}, self.row, self.column)

    def listed(self, square: Formula) -> Expr:
        """Every entry of a square matrix of a fixed size."""
        places = positions(square.shape[0])
        return sympy.Matrix([[self.at(r, c).of(square) for c in places] for r in places])

    def general(self, square: Formula) -> tuple[Expr, Atom, Atom]:
        """The entry of a square matrix at a new row and column, and those two indices."""
        r, c = (new_index(self.of(square.shape[0])) for _ in range(2))
        return self.at(r, c).of(square), r, c


def _symbol(node: Formula, entry: _Entry) -> Expr:
    declared, subscripts = node.data, [*map(entry.of, node.args)]
    if node.is_defined:
        inside = entry.setting(dict(zip(declared.axes, subscripts, strict=True)))
        return inside.of(declared.definition)
    if declared.length:
        subscripts.append(entry.row)
    if declared.width:
        subscripts.append(entry.column)
    return linear.entry(EntryTag(declared), subscripts)


def _holds(node: Formula, entry: _Entry) -> Expr:
    low, high = map(entry.of, node.args)
    return rules.step(high - low) if node.data == "<" else 1 - rules.step(low - high)


def _extreme(node: Formula, entry: _Entry) -> Expr:
    one, other = map(entry.of, node.args)
    excess = rules.step(one - other) * (one - other)
    return other + excess if node.op == "max" else one - excess


def _over_index(node: Formula, entry: _Entry) -> Expr:
    body, index = node.args
    length = index.data.length

    def term(k: Expr) -> Expr:
        return entry.setting({index: k}).of(body)

    if length.op == "range":
        return _over_part(node.op, length, entry.scope, term)
    return _add_up(length, term) if node.op == "sum" else _multiply_up(length, term)


def _matrix(node: Formula, entry: _Entry) -> Expr:
    _, width = node.data
    return entry.of(node.args[(entry.row - 1) * width + entry.column - 1])


def _element(node: Formula, entry: _Entry) -> Expr:
    matrix, row, column = node.args
    return entry.at(entry.of(row), entry.of(column)).of(matrix)


def _matrix_product(node: Formula, entry: _Entry) -> Expr:
    left, right = node.args
    if _is_linear_system(node):
        matrix, r, c = entry.general(left.args[0])
        return algebra.solution(matrix, entry.at(r).of(right), r, c, entry.row)
    return _add_up(
        left.shape[1],
        lambda k: entry.at(entry.row, k).of(left) * entry.at(k, entry.column).of(right),
    )


def _inverse(node: Formula, entry: _Entry) -> Expr:
    (square,) = node.args
    if square.shape[0].op != "number":
        return algebra.inverse(*entry.general(square), entry.row, entry.column)
    matrix = entry.listed(square)
    minor = matrix.cofactor(entry.column - 1, entry.row - 1, "berkowitz") if matrix.rows > 1 else 1
    return minor * power(matrix.det("berkowitz"), -ONE)


def _trace(node: Formula, entry: _Entry) -> Expr:
    (square,) = node.args
    return _add_up(square.shape[0], lambda k: entry.at(k, k).of(square))


def _determinant(node: Formula, entry: _Entry) -> Expr:
    (square,) = node.args
    if square.shape[0].op == "number":
        return entry.listed(square).det("berkowitz")
    if square.op == "matmul" and square.args[0].shape == square.shape:
        return sympy.Mul(*(entry.of(node.with_args([factor])) for factor in square.args))
    return algebra.determinant(*entry.general(square))


def _least_eigenvalue(node: Formula, entry: _Entry) -> Expr:
    """No rule looks inside it, but an assumption may speak of it."""
    (square,) = node.args
    if square.shape[0].op == "number":
        return atom("least", None, tuple(entry.listed(square)))
    return algebra.least(*entry.general(square))


def _derivative(node: Formula, entry: _Entry) -> Expr:
    body, variable = node.args
    if SCALAR in (body.shape, variable.shape):
        return calculus.derivative(entry.of(body), entry.of(variable))
    return calculus.derivative(entry.at(entry.row).of(body), entry.at(entry.column).of(variable))


def _curvature(node: Formula, entry: _Entry) -> Expr:
    slope = _along(entry.of(node.args[0]), node, entry.scope)
    return _along(slope, node, entry.scope)


def _substitution(node: Formula, entry: _Entry) -> Expr:
    moved = {key: entry.of(value) for key, value in node.pairs if key.op == "index"}
    symbols = [(key, value) for key, value in node.pairs if key not in moved]
    return substitute(entry.setting(moved).of(node.args[0]), symbols, entry.scope)


def _expectation(node: Formula, entry: _Entry) -> Expr:
    result = entry.of(node.args[0])
    for variable, law in node.pairs:
        if law.data == "MultivariateNormal":
            moments = partial(_moments, law, variable, entry.scope)
            result = expectations.normal_expectation(result, variable.data, moments)
        else:
            law_of = partial(_law, law, variable, entry.scope)
            result = expectations.expectation(result, variable.data, law_of)
    return result


_RULES: dict[str, Callable[[Formula, _Entry], Expr]] = {
    "number": lambda node, _: sympy.Rational(*node.data.as_integer_ratio()),
    "constant": lambda node, _: atom(node.data, None),
    "infinity": lambda node, _: node.data * sympy.oo,
    "index": lambda node, entry: entry.scope[node],
    "symbol": _symbol,
    "add": lambda node, entry: sympy.Add(*map(entry.of, node.args)),
    "neg": lambda node, entry: -entry.of(node.args[0]),
    "mul": lambda node, entry: sympy.Mul(*map(entry.of, node.args)),
    "div": lambda node, entry: entry.of(node.args[0]) * power(entry.of(node.args[1]), -ONE),
    "pow": lambda node, entry: power(*map(entry.of, node.args)),
    "call": lambda node, entry: KNOWN[node.data].normal_form(entry.of(node.args[0])),
    "max": _extreme,
    "min": _extreme,
    "delta": lambda node, entry: rules.delta(*map(entry.of, node.args)),
    "holds": _holds,
    "matrix": _matrix,
    "element": _element,
    "transpose": lambda node, entry: entry.at(entry.column, entry.row).of(node.args[0]),
    "matmul": _matrix_product,
    "inverse": _inverse,
    "det": _determinant,
    "trace": _trace,
    "least": _least_eigenvalue,
    "diff": _derivative,
    "curvature": _curvature,
    "sum": _over_index,
    "product": _over_index,
    "at": _substitution,
    "expect": _expectation,
    "variance": lambda node, entry: entry.of(variance_by_moments(node)),
    "integral": lambda node, entry: integrals.integral(*map(entry.of, node.args)),
}


def _law(law: Formula, variable: Formula, scope: Scope, member: Atom) -> Law:
    inner = {**scope, **dict(zip(variable.args, member.parts, strict=True))}
    parameters = [
        _law(arg, variable, scope, member) if arg.op == "law" else normal_form(arg, inner)
        for arg in of_member(law, variable)
    ]
    return Law(law.data, tuple(parameters))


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

"""Derivatives of normal forms."""

from __future__ import annotations

from collections.abc import Callable

import sympy

from embook.derive.formulas.matrices import SYMMETRIC_DOMAINS
from embook.derive.prove import algebra
from embook.derive.prove.algebra import replace, total_over
from embook.derive.prove.atoms import (
    ONE,
    ZERO,
    Atom,
    Expr,
    Undecidable,
    entries,
    in_order,
    new_index,
)
from embook.derive.prove.context import remembered
from embook.derive.prove.rules import delta, log, normal_density, polygamma, power

# The derivative of an atom, for the heads whose rules stand above this file.
SLOPES: dict[str, Callable[[Atom, Atom], Expr]] = {}


@remembered
def derivative(expr: Expr, variable: Atom) -> Expr:
    """The chain rule through the atoms."""
    holding = [each for each in in_order(expr.free_symbols) if entries(each, variable.tag.declared)]
    return sympy.Add(*(sympy.diff(expr, each) * _inner(each, variable) for each in holding))


def _inner(each: Atom, variable: Atom) -> Expr:
    x = each.parts[0] if each.parts else None
    match each.head:
        case "entry" if each.tag.declared.domain in SYMMETRIC_DOMAINS:
            *member, row, column = variable.parts
            mirrored = (*member, column, row)
            return (
                sum(sympy.Mul(*map(delta, each.parts, at)) for at in (variable.parts, mirrored)) / 2
            )
        case "det":
            (body,), (r, c) = algebra.opened(each)
            a, b = new_index(r.parts[0]), new_index(r.parts[0])
            slope = derivative(replace(body, {r: a, c: b}), variable)
            return each * total_over(algebra.inverse(body, r, c, b, a) * slope, (a, b))
        case "inverse":
            (body, row, column), (r, c) = algebra.opened(each)
            a, b = new_index(r.parts[0]), new_index(r.parts[0])
            slope = derivative(replace(body, {r: a, c: b}), variable)
            sides = algebra.inverse(body, r, c, row, a) * algebra.inverse(body, r, c, b, column)
            return -total_over(sides * slope, (a, b))
        case "entry":
            return sympy.Mul(*map(delta, each.parts, variable.parts))
        case "sum":
            (body,), fresh = algebra.opened(each)
            return total_over(derivative(body, variable), fresh)
        case "log":
            return derivative(x, variable) * power(x, -ONE)
        case "exp":
            return derivative(x, variable) * each
        case "polygamma":
            return derivative(x, variable) * polygamma(each.tag + 1, x)
        case "Phi":
            return derivative(x, variable) * normal_density(x)
        case head if head in SLOPES:
            return SLOPES[head](each, variable)
        case "abs":
            return derivative(x, variable) * each * power(x, -ONE)
        case "step":  # at its jump there is no derivative
            return ZERO
        case "root":
            return derivative(x, variable) * each ** (1 - each.tag) / each.tag
        case "pow":
            exponent = each.parts[1]
            inner, outer = derivative(x, variable), derivative(exponent, variable)
            slope = inner * exponent * power(x, exponent - 1) if inner != 0 else ZERO
            return slope + (outer * each * log(x) if outer != 0 else ZERO)
    raise Undecidable(f"there is no rule for the derivative of {each.name}")

"""Inverses and determinants of any size, as atoms that hold one general entry of their matrix.

The rules are that a scalar comes out of either, that neither minds a transpose, and that an inverse
undoes its matrix. They need only that the inverse exists.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import sympy

from embook.derive.formulas.tree import Declaration
from embook.derive.prove.atoms import (
    ONE,
    Atom,
    Expr,
    atom,
    bound_index,
    contents,
    height,
)
from embook.derive.prove.rules import delta, power, terms

Entries: TypeAlias = Callable[[Expr, Expr], Expr]  # a matrix, by row and column
Canonical: TypeAlias = tuple[Expr, Expr, tuple[Atom, ...], bool | None]


def entry(tag: tuple[Declaration, bool], parts: Sequence[Expr]) -> Expr:
    """One value of a symbol. The two halves of a symmetric matrix have the same atoms."""
    if tag[0].domain == "identity":
        return delta(*parts)
    if tag[0].domain in ("covariance", "symmetric"):
        parts = [*parts[:-2], *sorted(parts[-2:], key=sympy.default_sort_key)]
    return atom("entry", tag, (*parts,))


def inverse(matrix: Canonical, row: Expr, column: Expr) -> Expr:
    scale, body, bound, turned = matrix
    if body == delta(*bound):
        return delta(row, column) * power(scale, -ONE)
    if turned is None:
        row, column = sorted((row, column), key=sympy.default_sort_key)
    place = (column, row) if turned else (row, column)
    return atom("inverse", None, (body, *place), bound) * power(scale, -ONE)


def determinant(matrix: Canonical, size: Expr) -> Expr:
    scale, body, bound, _ = matrix
    return power(scale, size) * (
        ONE if body == delta(*bound) else atom("det", None, (body,), bound)
    )


def canonical(matrix: Entries, size: Expr, sample: Expr) -> Canonical:
    """A scalar factor, the rest at two dummies, and whether that was turned (None if symmetric)."""
    r, c = bound = tuple(bound_index(size, height(sample), at) for at in range(2))

    def varies(expr: Expr) -> bool:
        return not contents(expr).isdisjoint(bound)

    forms = []
    for turned, body in enumerate((matrix(r, c), matrix(c, r))):
        found = sympy.Mul.make_args(sympy.factor_terms(sympy.Add(*terms(body))))
        varying, constant = sympy.sift(found, varies, binary=True)
        forms.append((sympy.Add(*terms(sympy.Mul(*varying))), sympy.Mul(*constant), bool(turned)))
    body, scale, turned = min(forms, key=lambda form: sympy.default_sort_key(form[0]))
    return scale, body, bound, None if forms[0][:2] == forms[1][:2] else turned

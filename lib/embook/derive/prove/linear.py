"""Inverses and determinants of any size, as atoms that hold one general entry of their matrix.

The rules are that a scalar comes out of either, that neither minds a transpose, and that an inverse
undoes its matrix. They need only that the inverse exists.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import sympy

from embook.derive.prove.atoms import (
    ONE,
    Atom,
    EntryTag,
    Expr,
    atom,
    bound_index,
    contents,
    height,
)
from embook.derive.prove.rules import delta, power, terms

Entries: TypeAlias = Callable[[Expr, Expr], Expr]  # a matrix, by row and column


class Canonical(NamedTuple):
    """A matrix as a scalar factor, times one general entry at two dummies."""

    scale: Expr
    body: Expr
    bound: tuple[Atom, ...]
    turned: bool | None  # whether that entry is of the transpose; None if it is symmetric


def entry(tag: EntryTag, parts: Sequence[Expr]) -> Expr:
    """One value of a symbol. The two halves of a symmetric matrix have the same atoms."""
    if tag.declared.domain == "identity":
        return delta(*parts)
    if tag.declared.domain in ("covariance", "symmetric"):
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
    """The lesser of the forms that the matrix and its transpose have."""
    r, c = bound = tuple(bound_index(size, height(sample), at) for at in range(2))

    def varies(expr: Expr) -> bool:
        return not contents(expr).isdisjoint(bound)

    def form(body: Expr, turned: bool) -> Canonical:
        found = sympy.Mul.make_args(sympy.factor_terms(sympy.Add(*terms(body))))
        varying, constant = sympy.sift(found, varies, binary=True)
        return Canonical(
            sympy.Mul(*constant), sympy.Add(*terms(sympy.Mul(*varying))), bound, turned
        )

    own, transposed = form(matrix(r, c), False), form(matrix(c, r), True)
    if (own.scale, own.body) == (transposed.scale, transposed.body):
        return own._replace(turned=None)
    return min(own, transposed, key=lambda each: sympy.default_sort_key(each.body))

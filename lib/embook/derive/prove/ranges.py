"""Sums over part of a range, and over shifted subscripts, as sums over the whole range.

A family is thought of as going on past both its ends, with values of which nothing is assumed. A
shift may bring such values in, and they cancel. Order between two indices is the atom sign(i - j).
"""

from __future__ import annotations

import sympy

from embook.derive.prove.atoms import (
    ONE,
    ZERO,
    Atom,
    Expr,
    Undecidable,
    atom,
    contents,
    in_range,
    is_a,
    is_subscript,
    least,
)
from embook.derive.prove.rules import delta

_LONGEST_SHIFT = 20


def inside(value: Expr, first: Expr, last: Expr) -> Expr:
    """1 if first ≤ value ≤ last, and otherwise 0."""
    return not_negative(value - first) * not_negative(last - value)


def not_negative(x: Expr) -> Expr:
    """1 if a sum of indices and sizes is at least 0, and otherwise 0."""
    low, high = least(x), -least(-x)
    if low >= 0 or high < 0:
        return ONE if low >= 0 else ZERO
    if low >= -_LONGEST_SHIFT:
        return 1 - _among(x, int(low), 0)
    if high <= _LONGEST_SHIFT:
        return _among(x, 0, int(high) + 1)
    shift, gap = x.as_coeff_Add()
    if shift:
        return not_negative(gap) + _among(gap, -shift, 0) - _among(gap, 0, -shift)
    way = -1 if gap.could_extract_minus_sign() else 1
    return (1 + delta(gap, ZERO) + way * atom("sign", None, (way * gap,))) / 2


def _among(x: Expr, start: int, stop: int) -> Expr:
    return sympy.Add(*(delta(x, sympy.Integer(k)) for k in _few(start, stop)))


def _few(start: int, stop: int) -> range:
    if stop - start > _LONGEST_SHIFT + 1:
        raise Undecidable(f"a range or a subscript is shifted by more than {_LONGEST_SHIFT}")
    return range(start, stop)


def without_squared_signs(factors: Expr) -> Expr:
    squares = {
        each: (1 - delta(each.base.parts[0], ZERO)) * each.base ** (each.exp % 2)
        for each in sympy.Mul.make_args(factors)
        if each.is_Pow and is_a(each.base, "sign") and each.exp > 1
    }
    return factors.xreplace(squares)


def solved(indicator: Expr, index: Atom) -> Expr | None:
    """The one value of the index at which a factor 1[a = b] is not zero."""
    if not is_a(indicator, "delta"):
        return None
    gap = indicator.parts[0] - indicator.parts[1]
    if not is_subscript(gap) or abs(times := gap.coeff(index)) != 1:
        return None
    sizes = {each.parts[0] if each.head == "index" else each for each in gap.free_symbols}
    return index - gap * times if sizes == {index.parts[0]} else None


def sum_of_powers(factors: Expr, index: Atom) -> Expr | None:
    """Σ iᵖ and Σ iᵖ sign(i - k), by the Bernoulli polynomials."""
    powers = dict(factors.as_powers_dict())
    order = sympy.S(powers.pop(index, ZERO))
    if not order.is_Integer or order < 0:
        return None

    def up_to(last: Expr) -> Expr:
        polynomial = sympy.bernoulli(order + 1, t := sympy.Dummy())
        return (polynomial.xreplace({t: last + 1}) - polynomial.xreplace({t: ONE})) / (order + 1)

    if not powers:
        return up_to(index.parts[0])
    (other, exponent), *more = powers.items()
    if more or exponent != 1 or not is_a(other, "sign"):
        return None
    way = other.parts[0].coeff(index)
    if abs(way) != 1 or not in_range(k := index - other.parts[0] * way, index):
        return None
    return way * (up_to(index.parts[0]) - up_to(k) - up_to(k - 1))


def recentred(factors: Expr, index: Atom) -> tuple[Expr, list[tuple[Expr, int]]] | None:
    """What to put for the index so that its lowest subscript is the index itself.

    With it come the places of the terms that must then be added (1) or taken away (-1).
    """
    size = index.parts[0]
    members = (each for each in contents(factors) if each.head == "entry")
    subscripts = {k for each in members for k in each.parts if index in k.free_symbols}
    if subscripts and all((k + index - size).is_Integer for k in subscripts):
        return size + 1 - index, []
    shift = int(min((k - index for k in subscripts if (k - index).is_Integer), default=0))
    if not shift:
        return None
    way = 1 if shift > 0 else -1
    places = _few(1 - shift, 1) if shift > 0 else _few(1, 1 - shift)
    edges = [pair for k in places for pair in ((size + k, way), (sympy.Integer(k), -way))]
    return index - shift, edges

"""Cancel an inverse against its own matrix, wherever sums have scattered that matrix's terms."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import sympy

from embook.derive.prove import algebra
from embook.derive.prove.algebra import collect, flatten, replace, total, total_over
from embook.derive.prove.atoms import ZERO, Atom, Expr, contents, in_order, is_a
from embook.derive.prove.rules import delta, power, terms
from embook.derive.prove.signs import signs

_MOST_MATCHINGS = 720


def cancelled(expr: Expr) -> Expr | None:
    """The expression with each term shortened once by M⁻¹M = I, or None if none can be."""
    if any(each.head == "solve" for each in contents(expr)):
        if not any(each.head == "inverse" for each in contents(expr)):
            return None
        return algebra.rewrite(
            expr, lambda x: any(a.head == "solve" for a in x.inside), _by_inverse
        )
    if not any(each.head == "inverse" for each in contents(expr)):
        return None
    parts = sympy.Add.make_args(expr)
    shorter = [next(_shortened(part), part) for part in parts]
    return None if shorter == list(parts) else sympy.Add(*shorter)


def _by_inverse(each: Atom) -> Expr | None:
    if each.head != "solve":
        return None
    (place, matrix, vector), (row, column) = algebra.opened(each)
    return total(algebra.inverse(matrix, row, column, place, row) * vector, row)


def _shortened(term: Expr) -> Iterator[Expr]:
    summand, summed = flatten(term)
    for each in (x for x in in_order(summand.free_symbols) if is_a(x, "inverse")):
        if summand.as_powers_dict().get(each, 0) < 1:
            continue
        (body, *place), (r, c) = algebra.opened(each)
        for side in (1, 0):  # M⁻¹M, and then MM⁻¹
            if place[side] in summed and place[0] != place[1]:
                inner, outer = (r, c) if side else (c, r)
                yield from _undone(
                    summand, summed, each, body, inner, outer, place[side], place[1 - side]
                )


def _undone(
    summand: Expr,
    summed: list[Atom],
    inverse: Atom,
    body: Expr,
    inner: Atom,
    outer: Atom,
    link: Atom,
    far: Expr,
) -> Iterator[Expr]:
    """Where the summand holds the longest term of the matrix, put the rest of the identity."""
    products = collect(body, lambda x: not contents(x).isdisjoint((inner, outer)))
    longest = max(products, key=lambda x: (len(str(x)), sympy.default_sort_key(x)))
    coefficient = products[longest]
    if 0 in signs(coefficient) and len(products) > 1 and not _is_reciprocal(coefficient):
        return
    pattern, own = flatten(longest)
    held = {x for each in summand.free_symbols for x in each.parts if _fits(x, outer)}
    others = [each for each in summed if each != link]
    if math.perm(len(others), len(own)) > _MOST_MATCHINGS:
        return
    for images in itertools.permutations(others, len(own)):
        if any(a.parts != b.parts for a, b in zip(own, images, strict=True)):
            continue
        for end in sorted(held - {link, *images}, key=sympy.default_sort_key):
            found = replace(
                pattern, {inner: link, outer: end, **dict(zip(own, images, strict=True))}
            )
            rest = summand / (inverse * found)
            if (
                contents(rest).isdisjoint({link, *images})
                and far not in images
                and _divides(inverse * found, summand)
            ):
                lower = replace(body - coefficient * longest, {inner: link, outer: end})
                identity = delta(far, end) - total(inverse * sympy.Add(*terms(lower)), link)
                left = [each for each in others if each not in images]
                yield total_over(rest * identity * power(coefficient, -sympy.S.One), left)


def _is_reciprocal(expr: Expr) -> bool:
    return 0 not in signs(expr.as_numer_denom()[0])


def _fits(subscript: Expr, index: Atom) -> bool:
    return bool(is_a(subscript, "index") and subscript.parts == index.parts)


def _divides(part: Expr, whole: Expr) -> bool:
    powers = whole.as_powers_dict()
    return all(
        b.is_number or 0 <= powers.get(b, ZERO) / e >= 1 for b, e in part.as_powers_dict().items()
    )

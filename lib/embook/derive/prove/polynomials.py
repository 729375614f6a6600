"""Exact arithmetic on rational functions of atoms, which FLINT does far faster than SymPy.

A radical counts as one more unknown. That forgets that √2 squared is 2, which SymPy then puts back.
"""

from __future__ import annotations

import math
import operator
from functools import cache
from typing import Any, TypeAlias

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from embook.derive.prove.atoms import ONE, Atom, Expr, Undecidable, text

Polynomial: TypeAlias = Any
Ratio: TypeAlias = tuple[Polynomial, Polynomial]

# Limits on the size of one step, which unlike a clock are the same on every machine.
_HIGHEST_DEGREE = 20_000
_MOST_TERMS = 100_000
_MOST_PRODUCTS = 50_000_000
_HIGHEST_FACTORED = 100


class Ring:
    """The polynomials in the unknowns of some expressions."""

    def __init__(self, *exprs: Expr) -> None:
        self.unknowns = sorted(frozenset().union(*map(_unknowns, exprs)), key=_rank)
        self.context = fmpq_mpoly_ctx.get(("x", len(self.unknowns) + 1))
        self.one = self.context.constant(1)
        pairs = zip(self.unknowns, self.context.gens(), strict=False)
        self._known: dict[Expr, Ratio] = {each: (x, self.one) for each, x in pairs}

    def ratio(self, expr: Expr) -> Ratio:
        """The numerator and denominator, in lowest terms."""
        if expr not in self._known:
            top, bottom = self._convert(expr)
            shared = top.gcd(bottom)
            self._known[expr] = (top / shared, bottom / shared)
        return self._known[expr]

    def expr(self, polynomial: Polynomial) -> Expr:
        return sympy.Add(
            *(
                sympy.Mul(
                    rational(c),
                    *(x ** int(k) for x, k in zip(self.unknowns, powers, strict=False) if k),
                )
                for powers, c in polynomial.terms()
            )
        )

    def _convert(self, expr: Expr) -> Ratio:
        if expr.is_Rational:
            return self.one * fmpq(int(expr.p), int(expr.q)), self.one
        if expr.is_Pow:
            top, bottom = self.ratio(expr.base if expr.exp.is_Integer else _radical(expr))
            times = int(expr.exp.p)
            terms = max(_terms_of_power(each, abs(times)) for each in (top, bottom))
            if abs(times) > _HIGHEST_DEGREE or terms > _MOST_TERMS:
                raise Undecidable("a power in it is too high to multiply out")
            if times < 0 and top.is_zero():
                raise Undecidable("it divides by zero")
            return (top**times, bottom**times) if times > 0 else (bottom**-times, top**-times)
        top, bottom = self.ratio(expr.args[0])
        for above, below in map(self.ratio, expr.args[1:]):
            if max(len(top), len(bottom)) * max(len(above), len(below)) > _MOST_PRODUCTS:
                raise Undecidable("it has too many terms to multiply out")
            if expr.is_Mul:
                top, bottom = top * above, bottom * below
            else:
                shared = bottom.gcd(below)
                top, bottom = (
                    top * (below / shared) + above * (bottom / shared),
                    bottom * (below / shared),
                )
        return top, bottom


def _terms_of_power(polynomial: Polynomial, times: int) -> int:
    """An upper bound, by its terms and by its degrees."""
    if len(polynomial) < 2 or times > _HIGHEST_DEGREE:
        return 1
    by_degrees = math.prod(int(degree) * times + 1 for degree in polynomial.degrees())
    return min(by_degrees, math.comb(len(polynomial) + times - 1, times))


def factorised(polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
    """A constant and the factors. At a high degree only repeated ones are looked for."""
    is_high = max(polynomial.degrees()) > _HIGHEST_FACTORED
    content, found = polynomial.factor_squarefree() if is_high else polynomial.factor()
    return content, found


def rational(number: Any) -> Expr:
    return sympy.Rational(int(number.p), int(number.q))


@cache
def cleared(expr: Expr) -> tuple[Expr, Expr]:
    """The numerator and the denominator, each multiplied out."""
    for _ in range(3):
        ring = Ring(expr)
        top, bottom = map(ring.expr, ring.ratio(expr))
        if bottom == 0:
            raise Undecidable("it divides by zero")
        if all(isinstance(each, Atom) for each in ring.unknowns) or expr == (expr := top / bottom):
            break
    return top, bottom


@cache
def factors(expr: Expr) -> tuple[tuple[Expr, Expr], ...]:
    """Irreducible (base, exponent) pairs."""
    if isinstance(expr, Atom) or expr.is_Rational or (expr.is_Pow and not expr.exp.is_Integer):
        return ((expr, ONE) if expr.is_Rational else expr.as_base_exp(),)
    if expr.is_Pow:
        pairs = [(base, exponent * expr.exp) for base, exponent in factors(expr.base)]
    elif expr.is_Mul:
        pairs = [pair for arg in expr.args for pair in factors(arg)]
    else:
        radicals = not all(isinstance(each, Atom) for each in _unknowns(expr))
        ring = Ring(simplest := operator.truediv(*cleared(expr)) if radicals else expr)
        pairs = []
        for part, way in zip(ring.ratio(simplest), (ONE, -ONE), strict=True):
            content, found = factorised(part)
            pairs.append((rational(content), way))
            for factor, times in found:
                base, exponent = ring.expr(factor).as_base_exp()
                pairs.append((base, exponent * int(times) * way))
    return _merged(pairs)


def _merged(pairs: list[tuple[Expr, Expr]]) -> tuple[tuple[Expr, Expr], ...]:
    constant, exponents = ONE, dict[Expr, Expr]()
    for base, exponent in pairs:
        if base == 0 and exponent < 0:
            raise Undecidable("it divides by zero")
        if base.is_Rational and exponent.is_Integer:
            constant *= base**exponent
        else:
            exponents[base] = exponents.get(base, 0) + exponent
    kept = [(base, e) for base, e in exponents.items() if e != 0 and constant != 0]
    return tuple(kept if constant == 1 and kept else [(constant, ONE), *kept])


def _radical(power: Expr) -> Expr:
    return sympy.Pow(power.base, sympy.Rational(1, power.exp.q), evaluate=False)


@cache
def _unknowns(expr: Expr) -> frozenset[Expr]:
    if isinstance(expr, Atom):
        return frozenset({expr})
    if expr.is_Pow and expr.exp.is_Rational and not expr.exp.is_Integer:
        return frozenset({_radical(expr)})
    if not (
        expr.is_Rational or expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)
    ):
        raise Undecidable("it has no real value")
    return frozenset().union(*map(_unknowns, expr.args))


@cache
def _rank(unknown: Expr) -> tuple[str, int]:
    return (unknown.name, unknown.dummy_index) if isinstance(unknown, Atom) else (text(unknown), 0)

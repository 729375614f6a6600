"""The rewrites that the prover trusts beyond the algebra of sums and fractions.

=================================================  ==================================
Rewrite                                            Needs
=================================================  ==================================
b^x = exp(x log b), and Π b = exp Σ log b          b > 0
exp(c log b) = b^c                                 b > 0
(ab)^r = a^r b^r and (b^r)^s = b^(rs), r a ratio   a, b ≥ 0; otherwise |b| is used
log(ab) = log a + log b, log(b^x) = x log b        a, b ≥ 0; otherwise |b| is used
|b| = b                                            b ≥ 0
b^(x + y) = b^x b^y                                x, y ≥ 0, and both whole or b ≥ 0
Γ(x + 1) = x Γ(x), its derivatives, and Γ(½) = √π  x > 0
1[a = b] = 0                                       a ≠ b
1[a > 0] = 1, 0 or 1 - 1[a = 0]                    a > 0, a ≤ 0 or a ≥ 0
φ written out, Φ(-x) = 1 - Φ(x), and Φ' = φ        nothing
E X^r (log X)^k under Gamma(a, b) (`moments`)      a + r > 0
E X^k under Student's t                            ν > k
E X^k e^(tX) of a binomial or a Poisson            nothing
The moments of a normal or a multinomial           nothing
E Π θ^r (log θ)^k under Dirichlet(α)               α + r > 0
Shifting, reversing or splitting a sum (`ranges`)  nothing
A recognised integral (`kernels`)                  what its table says
∫ f = F(b) - F(a) (`antiderivatives`)              F' = f, F smooth inside, its limits
∫ |u| f, split where u is 0 (`integrals`)          u linear, and where its root lies
∫ by u = a + bx, log x or x^k (`integrals`)        b ≠ 0, x > 0, k > 0
Differentiating under ∫ (`integrals`)              finite limits, f smooth up to them
Jensen's inequality, log t ≤ t - 1 (`theorems`)    to be named; weights ≥ 0, f convex
=================================================  ==================================

No rewrite is made unless `signs` has shown what it needs. Until then the expression stays whole, as
an atom that is tried again whenever a value is put into it, and `wanted` says what it waits for.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import sympy

from embook.derive.prove.atoms import (
    ONE,
    ZERO,
    Atom,
    Expr,
    Undecidable,
    atom,
    contents,
    in_order,
    is_a,
    is_subscript,
    is_whole,
    least,
)
from embook.derive.prove.context import Bound, remembered
from embook.derive.prove.polynomials import factors
from embook.derive.prove.regions import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE
from embook.derive.prove.signs import signs

Powers: TypeAlias = list[tuple[Expr, Expr]]
Test: TypeAlias = Callable[[Expr], bool]

_LONGEST_SHIFT = 20
_MOST_PRODUCTS = 10_000
LARGEST_FACTORIAL = 5000


def terms(expr: Expr, matters: Test = lambda expr: True) -> list[Expr]:
    """Multiply out the parts that matter, leaving denominators as they are."""
    if not matters(expr):
        return [expr]
    if expr.is_Add:
        products = [term for arg in expr.args for term in terms(arg, matters)]
    elif expr.is_Mul or (expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and expr.exp > 0):
        products, work = [ONE], 0
        for factor in expr.args if expr.is_Mul else itertools.repeat(expr.base, int(expr.exp)):
            parts = terms(factor, matters)
            if (work := work + len(products) * len(parts)) > _MOST_PRODUCTS:
                raise Undecidable("it has too many terms to multiply out")
            products = list(
                sympy.Add.make_args(sympy.Add(*(a * b for a in products for b in parts)))
            )
    else:
        return [expr]
    return products


def _expanded(expr: Expr) -> Expr:
    return sympy.Add(*terms(expr))


def _product(powers: Powers) -> Expr:
    return sympy.Mul(*(base**exponent for base, exponent in powers))


@remembered
def factored(expr: Expr) -> tuple[Powers, Powers]:
    """The (base, exponent) pairs of ``expr``: those shown to be positive, and the others."""
    known: Powers = []
    others: Powers = []
    sign = ONE
    for base, exponent in factors(expr):
        if signs(base) in (NEGATIVE, NONPOSITIVE) and exponent.is_Integer:
            base, sign = -base, sign * (-1) ** exponent
        (known if signs(base) == POSITIVE else others).append((base, exponent))
    if sign == -1:
        others.append((sign, ONE))
    if len(others) > 1 and signs(_product(others)) == POSITIVE:
        return [*known, (_product(others), ONE)], []
    return known, others


def simplest(expr: Expr) -> Expr:
    """In lowest terms, and factored."""
    return _product([*factors(expr)])


def _is_plain(base: Expr, exponent: Expr) -> bool:
    """Whether this factor is never negative."""
    return not exponent.is_odd or signs(base) <= NONNEGATIVE


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_Integer and (exponent >= 0 or isinstance(base, Atom)):
        return base**exponent
    known, others = factored(base)
    if not exponent.is_Rational:
        return exp(exponent * log(_product(known))) * _waiting_power(_product(others), exponent)
    rest = _product(others)
    if (rest == 0 and exponent < 0) or (signs(rest) == NEGATIVE and not exponent.is_Integer):
        raise Undecidable("it divides by zero or takes the root of a negative number")
    result = _product([(b, e * exponent) for b, e in known])
    if exponent.is_Integer:
        return result * rest**exponent
    loose = _product([pair for pair in others if not _is_plain(*pair)])
    if not signs(loose) <= NONNEGATIVE:
        return result * atom("root", exponent.q, (rest,)) ** exponent.p
    plain = [(absolute(b), e * exponent) for b, e in others if _is_plain(b, e)]
    return result * _product(plain) * loose**exponent


def _waiting_power(base: Expr, exponent: Expr) -> Expr:
    """A power whose base may be zero or negative."""
    if base == 1:
        return ONE
    if base == 0 and signs(exponent) == POSITIVE:
        return ZERO
    parts = sympy.Add.make_args(exponent := _expanded(exponent))
    if is_a(exponent, "delta", "step") or (
        is_a(exponent, "entry") and exponent.tag.declared.domain == "binary"
    ):
        return 1 - exponent + exponent * base
    real_powers = signs(base) <= NONNEGATIVE
    if not all(signs(x) <= NONNEGATIVE and (real_powers or is_whole(x)) for x in parts):
        return atom("pow", None, (base, exponent))
    result = ONE
    for times, rest in (part.as_coeff_Mul() for part in parts):
        if rest == 1:
            result *= power(base, times)
        elif times > 0:
            result *= atom("pow", None, (base, rest)) ** times
        else:
            result *= atom("pow", None, (base, -rest)) ** -times
    return result


@remembered
def absolute(expr: Expr) -> Expr:
    if signs(expr) <= NONNEGATIVE:
        return expr
    known, others = factored(expr)
    if not others or others == [(-ONE, ONE)]:
        return _product(known)
    if signs(expr) <= NONPOSITIVE:
        return -expr
    plain = [pair for pair in others if _is_plain(*pair)]
    loose = [(atom("abs", None, (b,)), e) for b, e in others if not _is_plain(b, e) and b != -1]
    return _product([*known, *plain, *loose])


@remembered
def log(expr: Expr) -> Expr:
    known, others = factored(expr)
    if signs(_product(others)) <= NONPOSITIVE:
        raise Undecidable("it takes the logarithm of a number that is not positive")
    loose = [pair for pair in others if not _is_plain(*pair)]
    if any(is_a(base, "pow", "product") for base, _ in loose):
        loose = []
    result = sympy.Add(*(e * _log_of_size(b) for b, e in known + others if (b, e) not in loose))
    if len(loose) == 1:
        return result + loose[0][1] * atom("log", None, (loose[0][0],))
    return result + (atom("log", None, (_product(loose),)) if loose else ZERO)


def _log_of_size(base: Expr) -> Expr:
    """log |base|, for a base with no factors."""
    if base.is_Rational:
        primes = sympy.factorrat(abs(base), limit=10**4).items()
        return sympy.Add(*(times * atom("log", None, (sympy.Integer(p),)) for p, times in primes))
    if any(is_a(each, "step") for each in (base, 1 - base, 1 + base)):
        return ZERO  # an indicator is 1 wherever it has a logarithm
    if is_a(base, "exp"):
        return base.parts[0]
    if is_a(base, "pow") and base.parts[0] != 0:
        return base.parts[1] * log(absolute(base.parts[0]))
    if is_a(base, "product"):
        return base.parts[1]
    if is_a(base, "root"):
        return log(base.parts[0]) / base.tag
    return atom("log", None, (absolute(base),))


@remembered
def exp(expr: Expr) -> Expr:
    result = ONE
    for term in sympy.Add.make_args(_expanded(expr)):
        times, rest = term.as_coeff_Mul()
        if is_a(rest, "log") and signs(rest.parts[0]) == POSITIVE:
            result *= power(rest.parts[0], times)
        else:
            result *= atom("exp", None, (rest,)) ** times
    return result


def polygamma(order: int, x: Expr) -> Expr:
    """Order -1 is the log of the gamma function. Arguments are shifted towards one another."""
    x = _expanded(x)
    if x.is_Rational and x <= 0:
        raise Undecidable("it takes the gamma function of a number that is not positive")
    if order == -1 and x.is_Integer and x <= LARGEST_FACTORIAL:
        return log(sympy.factorial(x - 1))
    if order == -1 and x == sympy.S.Half:
        return log(atom("pi", None)) / 2

    def rise(at: Expr) -> Expr:
        if order == -1:
            return log(at)
        return (-1) ** order * sympy.factorial(order) * power(at, -ONE - order)

    shift = x.as_coeff_Add()[0]
    if -_LONGEST_SHIFT < shift < 0 or (order, shift) == (-1, 0):
        return polygamma(order, x + 1) - rise(x)
    if 1 <= shift < _LONGEST_SHIFT and (order, shift) != (-1, 1) and signs(x - 1) == POSITIVE:
        return polygamma(order, x - 1) + rise(x - 1)
    return atom("polygamma", order, (x,))


def normal_density(x: Expr) -> Expr:
    return exp(-(x**2) / 2) * power(2 * atom("pi", None), -sympy.S.Half)


def normal_chance(x: Expr) -> Expr:
    """Φ, of whichever of x and -x is written without a minus sign."""
    (first, exponent), *rest = factors(x)
    if first == 0:
        return sympy.S.Half
    if first.is_Rational and first < 0:
        return 1 - atom("Phi", None, (_product([(-first, exponent), *rest]),))
    return atom("Phi", None, (simplest(x),))


def delta(a: Expr, b: Expr) -> Expr:
    if (gap := _expanded(a - b)) == 0:
        return ONE
    if 0 not in signs(gap):
        return ZERO
    if max(least(gap), least(-gap)) > 0:
        return ZERO
    if is_subscript(gap):  # solved for one of its letters, so that t - 1 = k and t = k + 1 agree
        letter = min(in_order(gap.free_symbols), key=lambda each: each.head != "index")
        if abs(times := gap.coeff(letter)) == 1:
            a, b = letter, letter - gap * times
    for one, other in ((a, b), (b, a)):
        if is_whole(one) and other.is_Rational and not other.is_Integer:
            return ZERO
    return atom("delta", None, tuple(sorted((a, b), key=sympy.default_sort_key)))


@remembered
def step(x: Expr) -> Expr:
    """1 if x is positive, and otherwise 0."""
    if signs(x) <= NONPOSITIVE:
        return ZERO
    x = _expanded(_product(factored(x)[1]))  # a positive factor decides nothing
    if signs(x) <= NONNEGATIVE:
        return 1 - delta(x, ZERO)
    return atom("step", None, (x,))


def pinned(indicator: Atom) -> dict[Atom, Expr]:
    """The substitution that an indicator's being 1 allows, if there is one."""
    pairs = [indicator.parts, indicator.parts[::-1]]
    for one, other in sorted(pairs, key=lambda pair: is_a(pair[0], "index") and pair[0].tag.short):
        if (is_a(one, "entry") and one.tag.declared.domain != "size" and other.is_Rational) or (
            is_a(one, "index") and is_subscript(other) and one not in contents(other)
        ):
            return {one: other}
    return {}


def wanted(waiting: Atom) -> Iterator[Bound]:
    """What an atom needs in order to be rewritten, if it is waiting for anything."""
    x = waiting.parts[0] if waiting.parts else ONE
    if waiting.head in ("pow", "product", "abs"):
        yield x, True
    elif waiting.head == "root":
        yield x, False
    elif waiting.head == "exp" and is_a(x, "log"):
        yield x.parts[0], True
    elif waiting.head == "log" and x.is_Mul:
        yield from ((base, True) for base, _ in factored(x)[1] if base != -1)

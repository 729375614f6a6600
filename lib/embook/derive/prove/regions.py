"""The signs of a polynomial over a region cut out by ranges and inequalities.

Each is used by a change of variable that covers it: a > 4 puts 4 + t for a, with t positive. The
sign shows if, after that, every term has it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from embook.derive.prove.polynomials import Polynomial, Ratio, factorised

Signs: TypeAlias = frozenset[int]  # the signs, among -1, 0 and 1, that a quantity may have
Limit: TypeAlias = tuple[Polynomial, bool]  # one that is not negative, and whether it is positive
End: TypeAlias = tuple[Ratio | None, bool, int | None]  # where, if it is left out, and which limit

POSITIVE, NEGATIVE, NULL = frozenset({1}), frozenset({-1}), frozenset({0})
NONNEGATIVE, NONPOSITIVE, UNKNOWN = POSITIVE | NULL, NEGATIVE | NULL, POSITIVE | NEGATIVE | NULL

_MOST_CHANGES = 3
_MOST_TERMS = 50_000
_MOST_TERMS_SQUARED = 30


@dataclass(frozen=True)
class Range:
    """An interval, which includes an end unless it is ``open_``; or just its two ends."""

    low: int | None = None
    high: int | None = None
    open_low: bool = False
    open_high: bool = False
    ends_only: bool = False

    @staticmethod
    def of(signs: Signs) -> Range:
        if -1 not in signs:
            return Range(low=0, open_low=signs == POSITIVE)
        return Range() if 1 in signs else Range(high=0, open_high=0 not in signs)

    @property
    def signs(self) -> Signs:
        if self.low is not None:
            return POSITIVE if self.low > 0 or self.open_low else NONNEGATIVE
        if self.high is not None:
            return NEGATIVE if self.open_high else NONPOSITIVE
        return UNKNOWN


Ranges: TypeAlias = tuple[Range, ...]


def times(a: Signs, b: Signs) -> Signs:
    return frozenset(x * y for x in a for y in b)


def plus(a: Signs, b: Signs) -> Signs:
    return frozenset().union(*(UNKNOWN if x * y < 0 else {x or y} for x in a for y in b))


def signs_over(
    p: Polynomial, ranges: Ranges, limits: list[Limit], changes: int = _MOST_CHANGES
) -> Signs:
    found = _by_terms(p, ranges)
    if len(found) == 1:
        return found
    content, factors = factorised(p)
    product = POSITIVE if content > 0 else NEGATIVE
    for factor, exponent in factors:
        known = _of_factor(factor, ranges, limits, changes)
        product = times(product, known if exponent % 2 else frozenset(map(abs, known)))
    found &= product
    for limit, strict in limits if len(found) > 1 and len(factors) > 1 else ():
        if limit.is_constant():
            continue
        quotient, remainder = divmod(p, limit)
        if remainder.is_zero():
            found &= times(_assumed(strict), signs_over(quotient, ranges, limits, changes))
    return found


def _assumed(strict: bool) -> Signs:
    return POSITIVE if strict else NONNEGATIVE


def _of_factor(p: Polynomial, ranges: Ranges, limits: list[Limit], changes: int) -> Signs:
    found = _by_ranges(p, ranges)
    found &= _by_square(p, ranges) if len(found) > 1 else found
    for known in _by_limits(p, ranges, limits, changes) if len(found) > 1 else ():
        if len(found := found & known) <= 1:
            break
    return found


def _by_square(p: Polynomial, ranges: Ranges) -> Signs:
    """Complete the square: 4a (ax² + bx + c) is (2ax + b)² + 4ac - b²."""
    for x in _variables(p) if len(p) <= _MOST_TERMS_SQUARED else ():
        if p.degrees()[x] == 2:
            slope = p.derivative(x)
            bend = slope.derivative(x)
            way, rest = _by_terms(bend, ranges), _by_terms(2 * bend * p - slope**2, ranges)
            if way in (POSITIVE, NEGATIVE) and rest <= NONNEGATIVE:
                return times(way, plus(rest, NONNEGATIVE))
    return UNKNOWN


def _by_limits(p: Polynomial, ranges: Ranges, limits: list[Limit], changes: int) -> Iterator[Signs]:
    for limit, strict in limits:
        if limit.is_constant() or not set(_variables(limit)) <= set(_variables(p)):
            continue
        # Take away the multiple of the limit that cancels its first term.
        scale = p[limit.monomial(0)] / limit.leading_coefficient()
        way = POSITIVE if scale > 0 else NEGATIVE
        if scale != 0:
            yield plus(times(way, _assumed(strict)), _by_ranges(p - limit * scale, ranges))
    for x in _variables(p) if changes else ():
        inside = (*ranges[:x], Range.of(POSITIVE), *ranges[x + 1 :])
        for values, rest in _changes_of(x, p, ranges, limits):
            either: Signs = frozenset()
            for value in values:
                moved = [(_put(limit, x, value), strict) for limit, strict in rest]
                if either != UNKNOWN and not _contradictory(moved, inside):
                    either |= signs_over(_put(p, x, value), inside, moved, changes - 1)
            yield either


def _contradictory(limits: list[Limit], ranges: Ranges) -> bool:
    return any(not _by_terms(limit, ranges) & _assumed(strict) for limit, strict in limits)


def _changes_of(
    x: int, p: Polynomial, ranges: Ranges, limits: list[Limit]
) -> Iterator[tuple[list[Ratio], list[Limit]]]:
    """Ways to cover the values left to one variable, each with the limits that it does not use."""
    ends: dict[int, list[End]] = {1: [], -1: []}
    for at, (limit, strict) in enumerate(limits):
        if limit.degrees()[x] == 1:
            slope = limit.derivative(x)
            if (way := _by_ranges(slope, ranges)) in (POSITIVE, NEGATIVE):
                root = (-limit.subs({x: 0}) * min(way), slope * min(way))
                ends[min(way)].append((root, strict, at))
    for side, own in zip((1, -1), _ends(p, ranges[x]), strict=True):
        ends[side].append(own)
    for low, high in itertools.product(ends[1], ends[-1]):
        if (low[2], high[2]) != (None, None):
            edges = [end for end, strict, _ in (low, high) if end is not None and not strict]
            rest = [each for at, each in enumerate(limits) if at not in (low[2], high[2])]
            yield [_between(low[0], high[0], p.context().gen(x)), *edges], rest


def _ends(p: Polynomial, within: Range) -> list[End]:
    one = p.context().constant(1)
    pairs = ((within.low, within.open_low), (within.high, within.open_high))
    return [(None if end is None else (one * end, one), strict, None) for end, strict in pairs]


def _between(low: Ratio | None, high: Ratio | None, t: Polynomial) -> Ratio:
    """Every value strictly between two ends, as t runs over the positive numbers."""
    if low is not None and high is not None:
        return low[0] * high[1] + high[0] * low[1] * t, low[1] * high[1] * (1 + t)
    top, bottom = low or high or (t * 0, t * 0 + 1)
    return top + (t if high is None else -t) * bottom, bottom


def _put(p: Polynomial, x: int, value: Ratio) -> Polynomial:
    """p at a fraction, times the power of its positive denominator that clears it."""
    top, bottom = value
    result, power, t = p * 0, top**0, p.context().gen(x)
    for _ in range(int(p.degrees()[x]) + 1):
        coefficient = p.subs({x: 0})
        result, power, p = result * bottom + coefficient * power, power * top, (p - coefficient) / t
    return result


def _variables(p: Polynomial) -> list[int]:
    return [x for x, degree in enumerate(p.degrees()) if degree > 0]


def _by_ranges(p: Polynomial, ranges: Ranges) -> Signs:
    found = _by_terms(p, ranges)
    loose = [x for x in _variables(p) if ranges[x] != Range.of(ranges[x].signs)]
    if (
        len(found) == 1
        or not loose
        or len(p) * math.prod(int(p.degrees()[x]) + 1 for x in loose) > _MOST_TERMS
    ):
        return found
    x, within = loose[0], ranges[loose[0]]
    low, high = (end for end, _, _ in _ends(p, within))
    if within.ends_only:
        return found & frozenset().union(*(_by_ranges(p.subs({x: k}), ranges) for k in (0, 1)))
    # The new variable starts from whichever end belongs to the range.
    start, end = (high, low) if high is not None and not within.open_high else (low, high)
    closed = not within.open_low or (high is not None and not within.open_high)
    spread = (*ranges[:x], Range.of(NONNEGATIVE if closed else POSITIVE), *ranges[x + 1 :])
    return found & _by_ranges(_put(p, x, _between(start, end, p.context().gen(x))), spread)


def _by_terms(p: Polynomial, ranges: Ranges) -> Signs:
    known = [(x, signs) for x in _variables(p) if (signs := ranges[x].signs) != POSITIVE]
    found = NULL
    for powers, coefficient in p.terms():
        term = POSITIVE if coefficient > 0 else NEGATIVE
        for x, signs in known:
            if powers[x]:
                term = times(term, signs if powers[x] % 2 else frozenset(map(abs, signs)))
        if (found := plus(found, term)) == UNKNOWN:
            break
    return found

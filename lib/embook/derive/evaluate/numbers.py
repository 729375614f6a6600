"""Numbers that know their own error.

A value is an exact fraction for as long as it can be, and after that an Arb ball: a midpoint with
a radius that provably holds the true value. A `Dual` carries a derivative beside its value, so that
derivatives have no truncation error either.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq

Value: TypeAlias = Any  # a fraction, a ball or a Dual; or a two-dimensional array of them

ZERO, ONE = fmpq(0), fmpq(1)
_MOST_EXACT_BITS = 4000
_LARGEST_EXACT_FACTORIAL = 200
_levels = itertools.count()


class NoValue(Exception):
    """The formula is not defined at this point."""

    def __init__(self, reason: str = "it has no value at the points that were tried") -> None:
        super().__init__(reason)


class OutOfDomain(NoValue):
    """A function's argument, or a law's parameter, is certainly outside its domain."""


class Unclear(NoValue):
    """The formula may have a value here, but it could not be found accurately enough."""

    def __init__(self, reason: str = "its value could not be computed accurately") -> None:
        super().__init__(reason)


class Dual:
    """value + slope·ε. Each derivative has an ε of its own, and the newest is outermost."""

    __slots__ = ("level", "slope", "value")

    def __init__(self, level: int, value: Value, slope: Value) -> None:
        self.level, self.value, self.slope = level, value, slope

    def __add__(self, other: Value) -> Value:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, Dual) or other.level < self.level:
            return Dual(self.level, self.value + other, self.slope)
        if other.level > self.level:
            return other + self
        return Dual(self.level, self.value + other.value, self.slope + other.slope)

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, Dual) or other.level < self.level:
            return Dual(self.level, self.value * other, self.slope * other)
        if other.level > self.level:
            return other * self
        slope = self.value * other.slope + self.slope * other.value
        return Dual(self.level, self.value * other.value, slope)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Dual:
        return Dual(self.level, -self.value, -self.slope)

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other


def new_level() -> int:
    return next(_levels)


def slope_of(value: Value, level: int) -> Value:
    if isinstance(value, np.ndarray):
        return np.frompyfunc(lambda x: slope_of(x, level), 1, 1)(value)
    return value.slope if isinstance(value, Dual) and value.level == level else ZERO


def exact(number: Fraction | float) -> Value:
    return fmpq(*number.as_integer_ratio())


def primal(x: Value) -> Value:
    """The value without its derivatives."""
    while isinstance(x, Dual):
        x = x.value
    return x


def sign(x: Value) -> int:
    """Raises `Unclear` unless the sign is certain."""
    x = primal(x)
    if x > 0:
        return 1
    if x < 0:
        return -1
    if x == 0:
        return 0
    raise Unclear


def whole(x: Value) -> int | None:
    """The number as an integer, if it certainly is one and does not vary."""
    if isinstance(x, fmpq):
        return int(x.p) if x.q == 1 else None
    if isinstance(x, arb) and x.is_integer() and abs(x) < 10**40:
        return int(x.unique_fmpz() or 0)
    return None


def tamed(x: Value) -> Value:
    """A fraction that has grown unwieldy, as a ball."""
    return arb(x) if isinstance(x, fmpq) and x.height_bits() > _MOST_EXACT_BITS else x


def _chain(x: Dual, value: Value, rate: Value) -> Dual:
    return Dual(x.level, value, rate * x.slope)


def _require_positive(x: Value) -> None:
    if sign(x) <= 0:
        raise OutOfDomain


def reciprocal(x: Value) -> Value:
    if isinstance(x, Dual):
        inverse = reciprocal(x.value)
        return _chain(x, inverse, -inverse * inverse)
    if sign(x) == 0:
        raise NoValue
    return 1 / x


def exp(x: Value) -> Value:
    if isinstance(x, Dual):
        value = exp(x.value)
        return _chain(x, value, value)
    return ONE if x == 0 else arb(x).exp()


def log(x: Value) -> Value:
    if isinstance(x, Dual):
        return _chain(x, log(x.value), reciprocal(x.value))
    _require_positive(x)
    return ZERO if x == 1 else arb(x).log()


def sqrt(x: Value) -> Value:
    if isinstance(x, Dual):
        root = sqrt(x.value)
        return _chain(x, root, reciprocal(2 * root))
    if sign(x) < 0:
        raise OutOfDomain
    if isinstance(x, fmpq) and x.p.is_square() and x.q.is_square():
        return fmpq(x.p.isqrt(), x.q.isqrt())
    return arb(x).sqrt()


def power(x: Value, y: Value) -> Value:
    """0⁰ is 1, and a negative number has whole powers only."""
    if (times := whole(y)) is not None:
        return _whole_power(x if times >= 0 else reciprocal(x), abs(times))
    if isinstance(y, fmpq) and y.q == 2:
        return power(sqrt(x), 2 * y)
    if not isinstance(x, Dual) and x == 0 and sign(y) > 0:
        return ZERO
    if sign(x) == 0 or (sign(x) < 0 and isinstance(y, Dual)):  # a pole, or no derivative
        raise NoValue
    return exp(y * log(x))


def _whole_power(x: Value, times: int) -> Value:
    if times < 2:
        return x if times else ONE
    if isinstance(x, Dual):
        lower = _whole_power(x.value, times - 1)
        return _chain(x, lower * x.value, times * lower)
    if isinstance(x, fmpq) and x.height_bits() * times <= _MOST_EXACT_BITS:
        return x**times
    return x * x if times == 2 else arb(x) ** times


def gamma(x: Value) -> Value:
    if isinstance(x, Dual):
        value = gamma(x.value)
        return _chain(x, value, value * polygamma(0, x.value))
    _require_positive(x)
    count = whole(x)
    if count is not None and count <= _LARGEST_EXACT_FACTORIAL:
        return fmpq(math.factorial(count - 1))
    return arb(x).gamma()


def polygamma(order: int, x: Value) -> Value:
    if isinstance(x, Dual):
        return _chain(x, polygamma(order, x.value), polygamma(order + 1, x.value))
    _require_positive(x)
    if order == 0:
        return arb(x).digamma()
    return (-1) ** (order + 1) * math.factorial(order) * arb(order + 1).zeta(arb(x))


def absolute(x: Value) -> Value:
    if not isinstance(x, Dual):
        return abs(x)
    if not sign(x):  # a kink has no derivative
        raise NoValue
    return x * sign(x)


def normal_density(x: Value) -> Value:
    return exp(x * x * fmpq(-1, 2)) * (2 * arb.pi()).rsqrt()


def normal_chance(x: Value) -> Value:
    if isinstance(x, Dual):
        return _chain(x, normal_chance(x.value), normal_density(x.value))
    return fmpq(1, 2) if x == 0 else (-arb(x) / arb(2).sqrt()).erfc() / 2


def indicator(x: Value, y: Value) -> Value:
    gap = x - y
    if sign(gap):
        return ZERO
    if not all(part == 0 for part in parts(gap)):  # it jumps here, and so has no derivative
        raise NoValue
    return ONE


def is_positive(x: Value, or_zero: bool = False) -> bool:
    """Raises `NoValue` if it is passing through zero, where what it decides has no derivative."""
    if found := sign(x):
        return found > 0
    if not all(part == 0 for part in parts(x)):
        raise NoValue
    return or_zero


def parts(value: Value) -> Iterator[Value]:
    """Every fraction and ball within a value."""
    if isinstance(value, np.ndarray):
        for entry in value.flat:
            yield from parts(entry)
    elif isinstance(value, Dual):
        yield from parts(value.value)
        yield from parts(value.slope)
    else:
        yield value


def on_parts(change: Callable[[Value], Value], value: Value) -> Value:
    """A value of the same build, with each fraction and ball changed."""
    if isinstance(value, np.ndarray):
        return np.frompyfunc(lambda x: on_parts(change, x), 1, 1)(value)
    if isinstance(value, Dual):
        return Dual(value.level, on_parts(change, value.value), on_parts(change, value.slope))
    return change(value)


def digits(value: Value, count: int = 6) -> str:
    if isinstance(value, np.ndarray):
        return str([[digits(x, count) for x in row] for row in value]).replace("'", "")
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    ball = arb(value)
    if ball.contains(0):
        return "0"
    text = ball.mid().str(count, radius=False, more=True)
    return re.sub(r"\.?0*(?=e|$)", "", text, count=1) if "." in text else str(text)


def told_apart(one: Value, other: Value) -> tuple[str, str]:
    """Two values as text, with more digits if the usual six would make them look the same."""
    count = next((k for k in (6, 11, 16, 24) if digits(one, k) != digits(other, k)), 40)
    return digits(one, count), digits(other, count)

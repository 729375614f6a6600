"""Values that are also kept as ``factor * exp(exponent)``.

A density far out in a tail is 0 in floating point, and a factorial is infinite. Their logarithms,
their ratios and their products are taken from the second form, and so are still right.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

from embook.derive.arrays import graph
from embook.derive.arrays.graph import ONE, ZERO, Axis, Node, Tensor, apply, number

# A higher power than this could leave the range of floating point.
_TAME_POWER = 16


class Value(NamedTuple):
    plain: Tensor
    factor: Tensor
    exponent: Tensor = ZERO


def tame(x: Tensor) -> Value:
    return Value(x, x)


def exp(exponent: Tensor, factor: Tensor = ONE) -> Value:
    return Value(graph.product(factor, apply("exp", exponent)), factor, exponent)


def log(x: Value) -> Tensor:
    return graph.add(apply("log", x.factor), x.exponent)


def negative(x: Value) -> Value:
    return Value(graph.negative(x.plain), graph.negative(x.factor), x.exponent)


def product(*values: Value) -> Value:
    factor = graph.product(*(x.factor for x in values))
    exponents = [x.exponent for x in values if x.exponent != ZERO]
    if len(exponents) > 1:
        return exp(graph.add(*exponents), factor)
    return Value(graph.product(*(x.plain for x in values)), factor, *exponents)


def quotient(top: Value, bottom: Value) -> Value:
    factor = graph.quotient(top.factor, bottom.factor)
    if bottom.exponent == ZERO:
        return Value(graph.quotient(top.plain, bottom.plain), factor, top.exponent)
    return exp(graph.add(top.exponent, graph.negative(bottom.exponent)), factor)


def power(base: Value, k: Tensor) -> Value:
    if k.node.op != "number":
        return exp(graph.product(k, log(base)))
    if abs(k.node.data) > _TAME_POWER:
        size = log(base._replace(factor=apply("abs", base.factor)))
        return exp(graph.product(k, size), apply("power", apply("sign", base.factor), k))
    name = {2: "square", 0.5: "sqrt"}.get(k.node.data)
    plain, factor = (apply(name, x) if name else apply("power", x, k) for x in base[:2])
    return Value(plain, factor, ZERO if base.exponent == ZERO else graph.product(k, base.exponent))


def add(*terms: Value) -> Value:
    if len(terms) == 2 and (exact := _normal_chance(*terms) or _normal_chance(*terms[::-1])):
        return exact
    plain = graph.add(*(x.plain for x in terms))
    if all(x.exponent == ZERO for x in terms):
        return tame(plain)
    shift = apply("shift", reduce(partial(apply, "larger"), map(_size, terms)))
    return Value(plain, graph.add(*(_over(x, shift) for x in terms)), shift)


def total(term: Value, axis: Axis) -> Value:
    plain = graph.total(term.plain, [axis])
    if axis not in term.exponent.axes:
        return Value(plain, graph.total(term.factor, [axis]), term.exponent)
    shift = apply("shift", graph.whole("largest", _size(term), axis))
    return Value(plain, graph.total(_over(term, shift), [axis]), shift)


def normal_density(x: Tensor) -> Value:
    return exp(graph.product(number(-0.5), apply("square", x)), number((2 * math.pi) ** -0.5))


def normal_below(x: Tensor) -> Value:
    return exp(apply("log_Phi", x))


def adds_densities(nodes: Sequence[Node]) -> bool:
    """Whether some sum for each row is taken on the log scale, as that of a mixture is."""
    shifts = (x for x in nodes if x.op == "map" and x.data[0] == "shift")
    return any(x.varies and graph.ROWS in x.shape for x in shifts)


def _size(x: Value) -> Tensor:
    return log(x._replace(factor=apply("abs", x.factor)))


def _over(x: Value, shift: Tensor) -> Tensor:
    return exp(graph.add(x.exponent, graph.negative(shift)), x.factor).plain


def _normal_chance(first: Value, second: Value) -> Value | None:
    """1 − Φ(a) or Φ(b) − Φ(a), from the tail in which nothing cancels."""
    if (a := _bound(second, -1)) is None:
        return None
    if first.plain == ONE:
        return normal_below(graph.negative(a))
    if (b := _bound(first, 1)) is None:
        return None
    side = apply("sign", graph.negative(graph.add(a, b)))
    ends = [normal_below(graph.product(side, x)) for x in (b, a)]
    between = add(product(tame(side), ends[0]), product(tame(graph.negative(side)), ends[1]))
    return exp(between.exponent, between.factor)


def _bound(x: Value, sign: int) -> Tensor | None:
    node = x.exponent.node
    found = x.factor == number(sign) and node.op == "map" and node.data[0] == "log_Phi"
    return graph.operands_of(x.exponent)[0] if found else None

"""Operations on arrays as a graph, built by naming axes.

A node knows its axes only by position, and equal nodes are one object. So f[i, j] and f[i, k] are
worked out once, and no index can capture another.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import permutations
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from embook.derive.arrays.functions import ENTRYWISE


class Length(NamedTuple):
    """The input called ``size``, if there is one, plus a whole number."""

    size: str
    offset: int = 0


#: The one long axis. It is kept last, where NumPy is quickest.
ROWS = Length("#rows")
FIRST = Length("", 1)


@dataclass(frozen=True, eq=False)
class Axis:
    length: Length


#: A subscript: one that runs along an axis, or one position, counted from 1.
Place: TypeAlias = Axis | Length


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    op: str
    args: tuple[Node, ...]
    data: Any
    shape: tuple[Length, ...]
    inputs: frozenset[str]
    #: Whether it changes from step to step. What does not is grouped, to be worked out once.
    varies: bool

    def __reduce__(self) -> tuple[Any, ...]:
        """Equal nodes must still be one object when unpickled, or no gradient finds its inputs."""
        return _node, (self.op, self.args, self.data, self.shape)


class Tensor(NamedTuple):
    """A node with names for its axes. It is constant along any other."""

    node: Node
    axes: tuple[Axis, ...] = ()
    factors: tuple[Tensor, ...] = ()  # of a product, which a sum may then regroup

    @property
    def is_long(self) -> bool:
        return ROWS in self.node.shape


_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _node(op: str, args: Sequence[Node], data: Any, shape: Iterable[Length]) -> Node:
    key = (op, tuple(args), data, tuple(shape))
    if op == "input":
        inputs, varies = frozenset(data[:1]), data[1]
    else:
        inputs, varies = frozenset().union(*(x.inputs for x in args)), any(x.varies for x in args)
    return _nodes.setdefault(key, Node(*key, inputs, varies))


def _tensor(op: str, args: Sequence[Node], data: Any, axes: Sequence[Axis]) -> Tensor:
    return Tensor(_node(op, args, data, (axis.length for axis in axes)), tuple(axes))


def number(value: float) -> Tensor:
    return _tensor("number", (), float(value), ())


ZERO, ONE = number(0), number(1)


def given(name: str, shape: Sequence[Length] = (), varies: bool = False) -> Tensor:
    """An input."""
    return _tensor("input", (), (name, varies), [Axis(length) for length in shape])


def length_of(length: Length) -> Tensor:
    return add(given(length.size) if length.size else ZERO, number(length.offset))


def apply(function: str, *operands: Tensor, axes: Sequence[Axis] | None = None) -> Tensor:
    """A function of matching entries."""
    if all(x.node.op == "number" for x in operands):
        with np.errstate(all="ignore"):
            return number(ENTRYWISE[function](*(x.node.data for x in operands)))
    axes = _axes_of(operands) if axes is None else axes
    patterns = tuple(tuple(map(axes.index, x.axes)) for x in operands)
    return _tensor("map", [x.node for x in operands], (function, patterns), axes)


def whole(function: str, operand: Tensor, *last: Axis, keeps: bool = False) -> Tensor:
    """A function of the vectors or matrices along the ``last`` axes."""
    others = [axis for axis in operand.axes if axis not in last]
    node = arranged(operand, [*others, *last])
    return _tensor(function, [node], None, [*others, *last] if keeps else others)


def add(*terms: Tensor) -> Tensor:
    def plus(x: Tensor, y: Tensor) -> Tensor:
        for one, other in ((x, y), (y, x)):
            if other.node.op == "map" and other.node.data[0] == "neg":
                return apply("sub", one, operands_of(other)[0])
        return apply("add", x, y)

    kept = _grouped(plus, [x for x in terms if x != ZERO])
    return reduce(plus, kept) if kept else ZERO


def negative(x: Tensor) -> Tensor:
    return x if x == ZERO else apply("neg", x)


def product(*factors: Tensor) -> Tensor:
    flat = [x for factor in factors for x in factor.factors or [factor] if x != ONE]
    if len(flat) < 2:
        return flat[0] if flat else ONE
    times = partial(apply, "mul")
    result = reduce(times, _grouped(times, flat))
    return result._replace(factors=tuple(flat)) if result.is_long else result


def quotient(top: Tensor, bottom: Tensor) -> Tensor:
    if bottom == ONE:
        return top
    if top.is_long and not bottom.is_long:
        return product(top, apply("div", ONE, bottom))
    return apply("div", top, bottom)


def total(x: Tensor, over: Collection[Axis]) -> Tensor:
    """The sum along some axes, without forming a product that need not be formed."""
    factors = x.factors or (x,)
    inside = [each for each in factors if not set(over).isdisjoint(each.axes)]
    outside = [each for each in factors if set(over).isdisjoint(each.axes)]
    outside += [length_of(axis.length) for axis in over if axis not in x.axes]
    while len(inside) > 2:
        a, b = min(permutations(range(len(inside)), 2), key=lambda at: _cost(inside, *at))
        rest = [each for at, each in enumerate(inside) if at not in (a, b)]
        inside = [*rest, apply("mul", inside[a], inside[b])]
    return product(*outside, *([_contracted(inside, over)] if inside else []))


def total_of_product(x: Tensor, y: Tensor, over: Collection[Axis]) -> Tensor:
    both = product(x, y)
    return total(both if both.factors else both._replace(factors=(x, y)), over)


def unit(axis: Axis, place: Place) -> Tensor:
    """The Kronecker delta."""
    if place is axis:
        return ONE
    if isinstance(place, Axis):
        lengths = [length_of(each.length).node for each in (axis, place)]
        return _tensor("eye", lengths, None, [axis, place])
    return _tensor("unit", [length_of(axis.length).node, length_of(place).node], None, [axis])


def counting(axis: Axis) -> Tensor:
    return _tensor("counting", [length_of(axis.length).node], None, [axis])


def picked(x: Tensor, axes: Sequence[Axis], places: Sequence[Place]) -> Tensor:
    """The entries at these subscripts."""
    for axis, place in zip(axes, places, strict=True):
        if axis not in x.axes or place is axis:
            continue
        if isinstance(place, Axis) and place.length == axis.length and place not in x.axes:
            x = Tensor(x.node, tuple(place if each is axis else each for each in x.axes))
        else:
            x = _contracted([x, unit(axis, place)], [axis])
    return x


def arranged(x: Tensor, axes: Sequence[Axis]) -> Node:
    """An array with exactly these axes."""
    for axis in (each for each in axes if each not in x.axes):
        x = apply("mul", x, _tensor("ones", [length_of(axis.length).node], None, [axis]))
    return x.node if x.axes == tuple(axes) else apply("same", x, axes=axes).node


def operands_of(x: Tensor) -> list[Tensor]:
    """The arguments of an entrywise function, with their axes named to match."""
    patterns = zip(x.node.args, x.node.data[1], strict=True)
    return [Tensor(arg, tuple(x.axes[at] for at in pattern)) for arg, pattern in patterns]


def in_order(outputs: Iterable[Node]) -> list[Node]:
    """Every node that is needed, each after its arguments."""
    done: dict[Node, None] = {}
    waiting = list(outputs)
    while waiting:
        if needed := [arg for arg in waiting[-1].args if arg not in done]:
            waiting.append(needed[0])
        else:
            done[waiting.pop()] = None
    return list(done)


def replaced(node: Node, changes: Mapping[Node, Node]) -> Node:
    """With other nodes in place of some of those below it."""
    new: dict[Node, Node] = {}
    for each in in_order([node]):
        args = [changes.get(arg, new[arg]) for arg in each.args]
        new[each] = _node(each.op, args, each.data, each.shape)
    return new[node]


def _axes_of(operands: Iterable[Tensor]) -> list[Axis]:
    widest_first = sorted(operands, key=lambda x: -len(x.axes))
    axes = dict.fromkeys(axis for x in widest_first for axis in x.axes)
    return sorted(axes, key=lambda axis: axis.length == ROWS)


def _grouped(join: Callable[[Tensor, Tensor], Tensor], operands: list[Tensor]) -> list[Tensor]:
    """Those that never change as one, and then all from the smallest to the largest."""

    def by_size(some: Iterable[Tensor]) -> list[Tensor]:
        return sorted(some, key=lambda x: (x.is_long, len(x.axes)))

    steady = by_size(x for x in operands if not x.node.varies)
    joined = [reduce(join, steady)] if steady else []
    return by_size([*joined, *(x for x in operands if x.node.varies)])


def _cost(factors: Sequence[Tensor], a: int, b: int) -> tuple[bool, bool, int]:
    """Of multiplying two factors first. An outer product of the data would be too large to keep."""
    x, y = factors[a], factors[b]
    widens, varies = not set(x.axes) <= set(y.axes), x.node.varies or y.node.varies
    return widens, varies != widens, len({*x.axes, *y.axes})


def _contracted(operands: Sequence[Tensor], over: Collection[Axis]) -> Tensor:
    """Axes are numbered: first those of the result, and then those that are summed over."""
    axes = sorted(_axes_of(operands), key=lambda axis: axis in over)
    patterns = tuple(tuple(map(axes.index, x.axes)) for x in operands)
    kept = [axis for axis in axes if axis not in over]
    return _tensor("contract", [x.node for x in operands], patterns, kept)

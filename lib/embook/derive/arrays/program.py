"""Run a graph."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from string import ascii_letters
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from embook.derive.arrays.functions import ENTRYWISE, WHOLE, times_with_care
from embook.derive.arrays.graph import ROWS, Node, in_order

Values: TypeAlias = Mapping[str, Any]
Run: TypeAlias = Callable[[Values], dict[str, Any]]

# With fewer entries than this, planning a matrix product takes longer than it saves.
_WORTH_PLANNING = 20_000


class _Instruction(NamedTuple):
    result: Node
    thrifty: Callable[..., Any]  # which may spoil its arguments
    quick: Callable[..., Any]
    careful: Callable[..., Any]
    spent: list[Node]  # what nothing later needs


class Program:
    """Named outputs, as a function of the ``changing`` inputs once the others are bound."""

    def __init__(self, outputs: Mapping[str, Node], changing: Collection[str]) -> None:
        self._outputs, nodes = dict(outputs), in_order(outputs.values())
        later = [node for node in nodes if not node.inputs.isdisjoint(changing)]
        first = [node for node in nodes if node.inputs.isdisjoint(changing)]
        self._first = _instructions(first, {*outputs.values(), *(x for n in later for x in n.args)})
        self._later = _instructions(later, set(outputs.values()))

    def bound(self, inputs: Values) -> Run:
        """Whatever depends on these alone is worked out now."""
        return partial(self._run, _execute(self._first, {}, inputs, careful=True))

    def _run(self, known: dict[Node, Any], inputs: Values) -> dict[str, Any]:
        # Looking for 0 times infinity in every product is slow, and seldom needed.
        for careful in (False, True):
            values = _execute(self._later, dict(known), inputs, careful)
            found = {name: values[node] for name, node in self._outputs.items()}
            if not any(np.isnan(x).any() for x in found.values()):
                break
        return found


def _execute(
    instructions: Sequence[_Instruction], values: dict[Node, Any], inputs: Values, careful: bool
) -> dict[Node, Any]:
    with np.errstate(all="ignore"):
        for node, thrifty, quick, slow, spent in instructions:
            if node.op == "input":
                values[node] = np.asarray(inputs[node.data[0]], float)
                continue
            args = [values[arg] for arg in node.args]
            values[node] = (quick if careful else thrifty)(*args)
            if careful and slow is not quick and np.isnan(values[node]).any():
                values[node] = slow(*args)
            for each in spent:
                del values[each]
    return values


def _instructions(nodes: Sequence[Node], kept: set[Node]) -> list[_Instruction]:
    needed, backwards = set(kept), []
    viewed = {node.args[0] for node in nodes if node.op == "map" and node.data[0] == "same"}
    fresh = {node for node in nodes if _ufunc(node) and ROWS in node.shape} - viewed
    for node in reversed(nodes):
        spent = [arg for arg in dict.fromkeys(node.args) if arg not in needed]
        needed.update(spent)
        quick, careful = _functions(node)
        thrifty = _in_place(node, fresh.intersection(spent)) or quick
        backwards.append(_Instruction(node, thrifty, quick, careful, spent))
    return backwards[::-1]


def _ufunc(node: Node) -> np.ufunc | None:
    function = ENTRYWISE[node.data[0]] if node.op == "map" else None
    return function if isinstance(function, np.ufunc) else None


def _in_place(node: Node, spare: Collection[Node]) -> Callable[..., Any] | None:
    """Writing over an argument that is finished with. New memory costs more than the sums do."""
    if function := _ufunc(node):
        patterns, count = node.data[1], len(node.shape)
        for at, arg in enumerate(node.args):
            if arg in spare and patterns[at] == tuple(range(count)):
                return _aligned(lambda *x, at=at: function(*x, out=x[at]), patterns, count)
    return None


def _functions(node: Node) -> tuple[Callable[..., Any], Callable[..., Any]]:
    function: Callable[..., Any]
    if node.op == "map":
        name, patterns = node.data
        function = _aligned(ENTRYWISE[name], patterns, len(node.shape))
        if name == "mul":
            return function, _aligned(times_with_care, patterns, len(node.shape))
    elif node.op == "contract":
        function, count = _contraction(node), 1 + max(map(max, filter(None, node.data)))
        if len(node.args) == 2:
            times = _aligned(times_with_care, node.data, count)
            return function, lambda x, y: times(x, y).sum(tuple(range(len(node.shape), count)))
    else:
        function = WHOLE.get(node.op) or partial(np.float64, node.data)
    return function, function


def _aligned(
    function: Callable[..., Any], patterns: Sequence[tuple[int, ...]], count: int
) -> Callable[..., Any]:
    """The function, for arguments whose axes go to these places among ``count``."""

    def view(pattern: tuple[int, ...]) -> Callable[[Any], Any] | None:
        if pattern == tuple(range(count - len(pattern), count)):
            return None
        order = sorted(range(len(pattern)), key=pattern.__getitem__)
        spread = tuple(slice(None) if at in pattern else None for at in range(count))
        return lambda x: x.transpose(order)[spread]

    if not any(views := [view(pattern) for pattern in patterns]):
        return function
    return lambda *args: function(*[f(x) if f else x for f, x in zip(views, args, strict=True)])


def _contraction(node: Node) -> Callable[..., Any]:
    words = ["".join(ascii_letters[at] for at in pattern) for pattern in node.data]
    spec = f"{','.join(words)}->{ascii_letters[: len(node.shape)]}"
    kept, last = tuple(range(len(node.shape))), len(node.shape)
    if node.data == ((*kept, last), (last,)):
        return np.matmul
    if node.data == ((last,), (*kept, last)):
        return lambda x, y: y @ x
    if node.data == ((*kept, last),) * 2 and ROWS not in node.shape:
        return np.vecdot
    if len(words) == 1 or (ROWS in node.shape and all(ROWS in arg.shape for arg in node.args)):
        return partial(np.einsum, spec)
    return lambda x, y: np.einsum(spec, x, y, optimize=x.size + y.size > _WORTH_PLANNING)

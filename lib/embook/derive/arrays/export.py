"""Formulas as JSON, for ``formulas.js`` to evaluate in a reader's browser.

A node is a number, or a list ``[op, *arguments]`` with the ops of the tree. Four differ:
``["index", key]``, ``["symbol", key, *subscripts]``, ``["matrix", columns, *entries]`` and
``["eye", size]``. A function or a constant is its own op, as in ``["log", x]`` and ``["pi"]``.

Keys are looked up in three tables. ``indices`` gives each index's length; ``inputs`` gives the
lengths of each symbol's ``axes`` and of its own ``shape``; ``names`` gives the ``axes`` and
``body`` of each exported formula, and of each definition that one of them uses.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

from embook.derive.arrays.moments import worked_out
from embook.derive.formulas.laws import variance_by_moments
from embook.derive.formulas.tree import ONE, Declaration, Formula
from embook.errors import InputError

_PLAIN_OPS = frozenset(
    {"add", "neg", "mul", "div", "pow", "delta", "sum", "product", "at", "range"}
    | {"element", "transpose", "matmul", "inverse", "det", "trace", "max", "min"}
)
_REFUSED = {
    "diff": "a derivative",
    "integral": "an integral",
    "argmax": "an arg max",
}


def export(
    formulas: Mapping[str, Formula],
    inputs: Mapping[str, Formula],
    axes: Mapping[str, tuple[Formula, ...]] | None = None,
) -> dict[str, Any]:
    """The formulas as JSON.

    Args:
        formulas: What can be evaluated, each under its key.
        inputs: The symbols that will be given values, each under its key. Sizes may be left out.
            A `let` among them is given a value like any other, and its definition is not read.
            An index may be listed, to choose its key.
        axes: For any formula, its indices in order. By default, the free ones as declared.
    """
    if both := set(formulas) & set(inputs):
        raise InputError(f"{min(both)} is the key of both a formula and an input.")
    tables = _Tables(inputs)
    for key, formula in formulas.items():
        tables.define(key, (axes or {}).get(key, formula.free), formula)
    return {"indices": tables.indices, "inputs": tables.inputs, "names": tables.names}


class _Tables:
    def __init__(self, inputs: Mapping[str, Formula]) -> None:
        self.indices: dict[str, Any] = {}
        self.inputs: dict[str, Any] = {}
        self.names: dict[str, Any] = {}
        self._fresh = (f"#{count}" for count in itertools.count(1))
        for symbol in inputs.values():
            if symbol.op not in ("symbol", "index"):
                raise InputError(f"Only a symbol can be given a value, and {symbol!r} is not one.")
        self._keys = {symbol.data: key for key, symbol in inputs.items()}
        self._set: set[Declaration] = set()  # by a substitution
        self._given = frozenset(self._keys)
        for symbol in inputs.values():
            self._enter(symbol.data)

    def define(self, key: str, axes: tuple[Formula, ...], body: Formula) -> None:
        self.names[key] = {"axes": [self._key(x.data) for x in axes], "body": self._node(body)}

    def _key(self, declared: Declaration) -> str:
        if declared not in self._keys:
            if declared.domain not in ("index", "size", "defined") and declared not in self._set:
                raise InputError(f"The symbol {declared.latex} has not been given a value.")
            self._keys[declared] = next(self._fresh)
            self._enter(declared)
        return self._keys[declared]

    def _enter(self, declared: Declaration) -> None:
        key, body = self._keys[declared], declared.definition
        if declared.domain == "index":
            assert declared.length is not None
            self.indices[key] = self._node(declared.length)
        elif body is not None and declared not in self._given:
            self.define(key, declared.axes, body)
        else:
            axes = [axis.data.length for axis in (*declared.axes, *_hidden(declared))]
            shape = list(Formula("symbol", (), declared).shape)
            while shape and shape[-1].data == 1:
                shape.pop()
            self.inputs[key] = {
                "axes": list(map(self._node, axes)),
                "shape": list(map(self._node, shape)),
            }

    def _node(self, node: Formula) -> Any:
        match node.op:
            case "number":
                return float(node.data)
            case "index":
                return ["index", self._key(node.data)]
            case "symbol" if node.data.domain == "identity":
                return ["eye", self._node(node.data.length)]
            case "symbol":
                hidden = _hidden(node.data) if node.data in self._given else ()
                return ["symbol", self._key(node.data), *map(self._node, (*node.args, *hidden))]
            case "matrix":
                return ["matrix", node.data[1], *map(self._node, node.args)]
            case "call" if node.data == "log" and node.args[0].data in ("gamma", "factorial"):
                # The number itself would overflow.
                (inner,) = node.args
                return ["log_gamma", self._node(inner.args[0] + int(inner.data == "factorial"))]
            case "add" if _is_upper_tail(node):
                # The difference would round to zero.
                return ["Phi", self._node(-node.args[1].args[0].args[0])]
            case "call" | "constant" | "holds":
                return [node.data, *map(self._node, node.args)]
            case "expect":
                return self._node(worked_out(node))
            case "variance":
                return self._node(variance_by_moments(node))
            case "at":
                self._set |= {key.data for key, _ in node.pairs}
        if node.op not in _PLAIN_OPS:
            what = _REFUSED.get(node.op, "this")
            raise InputError(f"A browser cannot work out {what}: {node!r}. Give its closed form.")
        return [node.op, *map(self._node, node.args)]


def _is_upper_tail(node: Formula) -> bool:
    first, last = node.args[0], node.args[-1]
    return len(node.args) == 2 and first == ONE and last.op == "neg" and last.args[0].data == "Phi"


def _hidden(declared: Declaration) -> tuple[Formula, ...]:
    """The free indices of a definition that its name does not carry."""
    free = declared.definition.free if declared.definition is not None else ()
    return tuple(index for index in free if index not in declared.axes)

"""From a formula to a graph, one entry at a time, with axes in place of its indices.

One size may count the rows of the data. Each sum and product over it then takes the input
``WEIGHTS`` as frequencies, and the size itself is their total.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn, TypeAlias

from embook.derive.arrays import graph, scaled
from embook.derive.arrays.graph import FIRST, ROWS, Axis, Length, Node, Place, Tensor
from embook.derive.arrays.moments import worked_out
from embook.derive.arrays.scaled import Value, tame
from embook.derive.formulas.laws import variance_by_moments
from embook.derive.formulas.tree import ONE, Declaration, Formula, extent
from embook.errors import InputError

WEIGHTS, TOTAL = "#weights", "#total"

Scope: TypeAlias = Mapping[Formula, Place]
#: The value of a symbol at its subscripts, which are followed by the row and column of a matrix.
Source: TypeAlias = Callable[[Sequence[Place]], Value]

_CALLS: dict[str, Callable[[Value], Value]] = {
    "log": lambda x: tame(scaled.log(x)),
    "exp": lambda x: scaled.exp(x.plain),
    "sqrt": lambda x: scaled.power(x, graph.number(0.5)),
    "factorial": lambda x: scaled.exp(graph.apply("log_gamma", graph.add(x.plain, graph.ONE))),
    "gamma": lambda x: scaled.exp(graph.apply("log_gamma", x.plain)),
    "digamma": lambda x: tame(graph.apply("polygamma", graph.ZERO, x.plain)),
    "trigamma": lambda x: tame(graph.apply("polygamma", graph.ONE, x.plain)),
    "abs": lambda x: Value(graph.apply("abs", x.plain), graph.apply("abs", x.factor), x.exponent),
    "phi": lambda x: scaled.normal_density(x.plain),
    "Phi": lambda x: scaled.normal_below(x.plain),
}
_DETERMINANT = ("log_det", "sign_det")
_CLOSED_FORM = "Prove its closed form with identity(...), and pass that"


def indices_of(declared: Declaration) -> tuple[Formula, ...]:
    """A symbol's own indices, and then those that a name hides."""
    hidden = declared.definition.free if declared.definition is not None else ()
    return tuple(dict.fromkeys([*declared.axes, *hidden]))


def source_of(array: Tensor, *leading: Place) -> Source:
    """Entries of an array. It has no axis for the single row or column of a vector or a number."""

    def read(places: Sequence[Place]) -> Value:
        *subscripts, row, column = places
        wanted = len(array.axes) - len(leading) - len(subscripts)
        within = [column] if wanted == 1 and column != FIRST else [row, column][:wanted]
        return tame(graph.picked(array, array.axes, [*leading, *subscripts, *within]))

    return read


@dataclass
class Lowering:
    """Where each symbol comes from. A name that has no source is read as its definition."""

    sources: Mapping[Declaration, Source]
    lengths: Mapping[Declaration, Length]
    #: If given, each row along this axis is taken as a sample of its own.
    each_row: Axis | None = None
    #: Where the value of an arg max comes from, by its variable.
    maximisers: Mapping[Declaration, Source] = field(default_factory=dict)
    _known: dict[tuple[object, ...], Value] = field(default_factory=dict, init=False)

    def array(self, formula: Formula, indices: Sequence[Formula] = ()) -> Node:
        """With an axis for each index, and then for each side of a matrix that is longer than 1."""
        scope = {index: self._axis(index.data.length) for index in indices}
        sides = [self._side(length) for length in formula.shape]
        axes = [*filter(None, [self.each_row]), *scope.values()]
        axes += [side for side in sides if isinstance(side, Axis)]
        return graph.arranged(self.entry(formula, scope, *sides).plain, axes)

    def length(self, length: Formula) -> Length:
        if length.op == "range":
            _refuse(length, "an index must run from 1 to a size, a size less one or a number")
        full, short = extent(length)
        if full.op == "number":
            return Length("", int(full.data) - short)
        if short and self.lengths[full.data] == ROWS:
            _refuse(length, "a sum over the rows must take them all")
        return Length(self.lengths[full.data].size, -short)

    def entry(
        self, node: Formula, scope: Scope, row: Place = FIRST, column: Place = FIRST
    ) -> Value:
        row, column = (
            FIRST if n == ONE else x for n, x in zip(node.shape, (row, column), strict=True)
        )
        key = (node, row, column, *(scope[index] for index in node.free))
        if key not in self._known:
            self._known[key] = value = self._compute(node, scope, row, column)
            if value.plain.node.shape.count(ROWS) > 1:
                _refuse(node, "it pairs one row with another, and a model's rows are independent")
        return self._known[key]

    def _compute(self, node: Formula, scope: Scope, row: Place, column: Place) -> Value:
        def of(part: Formula) -> Value:
            return self.entry(part, scope, row, column)

        args = node.args
        match node.op:
            case "number":
                return tame(graph.number(node.data))
            case "constant":
                return tame(graph.number(math.pi))
            case "index":
                return tame(self._counter(node, scope[node]))
            case "symbol":
                return self._symbol(node, scope, row, column)
            case "add":
                return scaled.add(*map(of, args))
            case "neg":
                return scaled.negative(of(args[0]))
            case "mul":
                return scaled.product(*map(of, args))
            case "div":
                return self._quotient(of, *args)
            case "pow":
                return scaled.power(of(args[0]), of(args[1]).plain)
            case "call" if node.data in _CALLS:
                return _CALLS[node.data](of(args[0]))
            case "delta":
                return tame(graph.apply("equal", of(args[0]).plain, of(args[1]).plain))
            case "holds":
                return tame(graph.apply(node.data, of(args[0]).plain, of(args[1]).plain))
            case "max" | "min":
                return tame(graph.apply(node.op, of(args[0]).plain, of(args[1]).plain))
            case "sum" | "product":
                return self._over(node, scope, row, column)
            case "at":
                return self._substituted(node, scope, row, column)
            case "argmax" if args[1].data in self.maximisers:
                places = [self._place(each, scope) for each in args[1].args]
                return self.maximisers[args[1].data]([*places, row, column])
            case "expect":
                return of(worked_out(node))
            case "variance":
                return of(variance_by_moments(node))
        return self._of_matrices(node, scope, row, column)

    def _of_matrices(self, node: Formula, scope: Scope, row: Place, column: Place) -> Value:
        first = node.args[0] if node.args else node
        match node.op:
            case "transpose":
                return self.entry(first, scope, column, row)
            case "element":
                return self.entry(first, scope, *(self._place(x, scope) for x in node.args[1:]))
            case "matrix":
                terms = []
                for at, part in enumerate(node.args):
                    place = [Length("", k + 1) for k in divmod(at, node.data[1])]
                    here = map(_same_place, (row, column), place)
                    terms.append(graph.product(*here, self.entry(part, scope).plain))
                return tame(graph.add(*terms))
            case "matmul":
                inner = self._side(first.shape[1])
                left = self.entry(first, scope, row, inner)
                right = self.entry(node.args[1], scope, inner, column)
                if not isinstance(inner, Axis):
                    return scaled.product(left, right)
                return tame(graph.total_of_product(left.plain, right.plain, [inner]))
            case "trace":
                along = self._axis(first.shape[0])
                return tame(graph.total(self.entry(first, scope, along, along).plain, [along]))
            case "inverse" | "det":
                sides = [self._axis(length) for length in first.shape]
                matrix = self.entry(first, scope, *sides).plain
                if node.op == "det":
                    return scaled.exp(*(graph.whole(f, matrix, *sides) for f in _DETERMINANT))
                inverse = graph.whole("inverse", matrix, *sides, keeps=True)
                return tame(graph.picked(inverse, sides, [row, column]))
        raise InputError(f"{node!r} cannot be evaluated on arrays. {_CLOSED_FORM}.")

    def _symbol(self, node: Formula, scope: Scope, row: Place, column: Place) -> Value:
        declared = node.data
        if declared.domain == "size":
            if self.lengths[declared] != ROWS:
                return tame(graph.length_of(self.lengths[declared]))
            return tame(graph.ONE if self.each_row else graph.given(TOTAL))
        if declared.domain == "identity":
            return tame(_same_place(row, column))
        places = [self._place(arg, scope) for arg in node.args]
        for axis, place in zip(declared.axes, places, strict=True):
            if not isinstance(place, Axis) and self.length(axis.data.length) == ROWS:
                _refuse(node, "it singles out one row, and a model treats its rows alike")
        if declared in self.sources:
            hidden = [scope[index] for index in indices_of(declared)[len(places) :]]
            return self.sources[declared]([*places, *hidden, row, column])
        inside = {**scope, **dict(zip(declared.axes, places, strict=True))}
        return self.entry(declared.definition, inside, row, column)

    def _quotient(self, of: Callable[[Formula], Value], top: Formula, bottom: Formula) -> Value:
        """A count of zero makes a fraction zero, even where the parameters make it 0/0."""
        factors, below = [of(x) for x in (top.args if top.op == "mul" else [top])], of(bottom)
        steady = [x for x in factors if not x.plain.node.varies and x.plain.node.inputs]
        if not (steady and below.plain.node.varies):
            return scaled.quotient(of(top), below)
        rest = scaled.product(*(x for x in factors if x not in steady))
        return scaled.product(*steady, scaled.quotient(rest, below))

    def _over(self, node: Formula, scope: Scope, row: Place, column: Place) -> Value:
        body, index = node.args
        axis = self._axis(index.data.length)
        if axis.length == ROWS and self.each_row:
            return self.entry(body, {**scope, index: self.each_row}, row, column)
        term = self.entry(body, {**scope, index: axis}, row, column)
        if node.op == "sum" and axis.length != ROWS:
            return scaled.total(term, axis)
        added = term.plain if node.op == "sum" else scaled.log(term)
        if axis.length == ROWS:
            added = graph.product(Tensor(graph.given(WEIGHTS, [ROWS]).node, (axis,)), added)
        return (tame if node.op == "sum" else scaled.exp)(graph.total(added, [axis]))

    def _substituted(self, node: Formula, scope: Scope, row: Place, column: Place) -> Value:
        def source(key: Formula, value: Formula) -> Source:
            return lambda places: self.entry(
                value, {**scope, **dict(zip(key.args, places, strict=False))}, *places[-2:]
            )

        moved = {key: self._place(x, scope) for key, x in node.pairs if key.op == "index"}
        changed = {key.data: source(key, x) for key, x in node.pairs if key not in moved}
        kept = {
            declared: each
            for declared, each in self.sources.items()
            if declared.definition is None or declared.definition.declarations.isdisjoint(changed)
        }
        inner = replace(self, sources=kept | changed) if changed else self
        return inner.entry(node.args[0], {**scope, **moved}, row, column)

    def _counter(self, index: Formula, place: Place) -> Tensor:
        if not isinstance(place, Axis):
            return graph.length_of(place)
        if place.length == ROWS:
            _refuse(index, "it numbers the rows, and a model treats its rows alike; use a column")
        return graph.counting(place)

    def _place(self, subscript: Formula, scope: Scope) -> Place:
        if subscript.op == "index":
            return scope[subscript]
        if subscript.op not in ("number", "symbol"):
            _refuse(subscript, "a subscript must be an index, a size or a number")
        return self.length(subscript)

    def _axis(self, length: Formula) -> Axis:
        return Axis(self.length(length))

    def _side(self, length: Formula) -> Place:
        if length != ONE and self.length(length) == ROWS:
            _refuse(length, "no vector may run over the rows; write a sum over them")
        return FIRST if length == ONE else self._axis(length)


def _same_place(one: Place, other: Place) -> Tensor:
    if isinstance(one, Axis):
        return graph.unit(one, other)
    if isinstance(other, Axis):
        return graph.unit(other, one)
    return graph.apply("equal", graph.length_of(one), graph.length_of(other))


def _refuse(node: Formula, reason: str) -> NoReturn:
    raise InputError(f"{node!r} cannot be evaluated on arrays: {reason}.")

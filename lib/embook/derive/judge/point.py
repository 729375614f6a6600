"""A place at which terms are evaluated, and the record of what they turned out to depend on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from embook.derive.judge import work
from embook.derive.judge.definitions import UPDATED, Definition, Definitions
from embook.derive.judge.world import Cell, NoValue, World
from embook.derive.parsing.source import Span
from embook.derive.reference.laws import Array
from embook.derive.stated.terms import NEW, OLD, PLAIN, ROW, Term

_T = TypeVar("_T")
Operation = Callable[["Point", Term], Array]
OPERATIONS: dict[str, Operation] = {}
_MOST_LEVELS = 60  # of names inside names


def operation(*ops: str) -> Callable[[Operation], Operation]:
    def register(function: Operation) -> Operation:
        OPERATIONS.update(dict.fromkeys(ops, function))
        return function

    return register


def is_new(mark: str) -> bool:
    return mark.startswith(UPDATED) or mark.endswith(NEW)


@dataclass
class Trace:
    """Attributes:
    noise: How far a difference quotient or a search may have left the value from the truth.
    asks_model: Whether a probability or an expectation was worked out.
    """

    cells: dict[Cell, Array] = field(default_factory=dict)
    names: set[Definition] = field(default_factory=set)
    noise: float = 0.0
    asks_model: bool = False
    has_constant: bool = False

    def absorb(self, other: Trace) -> None:
        """All but its cells."""
        self.names |= other.names
        self.noise = max(self.noise, other.noise)
        self.asks_model |= other.asks_model
        self.has_constant |= other.has_constant


@dataclass(frozen=True)
class Point:
    """Attributes:
    values: Those that take the place of the world's own.
    depth: How many axes, before the rows and columns, run over values that are tried at once.
    holds_e_step: Whether a posterior with plain parameters is read at the old ones.
    is_in_update: Whether every value of a parameter but the new one is the old one.
    eliminates: Whether the last of some weights moves against any other, in a derivative.
    """

    world: World
    definitions: Definitions
    indices: Mapping[str, int] = field(default_factory=dict)
    values: Mapping[Cell, Array] = field(default_factory=dict)
    trace: Trace = field(default_factory=Trace)
    depth: int = 0
    level: int = 0
    holds_e_step: bool = False
    is_in_update: bool = False
    eliminates: bool = False

    def __call__(self, term: Term) -> Array:
        if term.op not in OPERATIONS:
            raise NoValue(f"{quoted(term.span)} is not a number")
        value = OPERATIONS[term.op](self, term)
        work.spend(1 + value.size / 300)
        return value

    def but(self, **changes: object) -> Point:
        """As `dataclasses.replace`, which is too slow for the innermost loop."""
        other = object.__new__(Point)
        vars(other).update(vars(self), **changes)
        return other

    def afresh(self) -> Point:
        return self.but(trace=Trace())

    def at(self, indices: Mapping[str, int], term: Term | None = None) -> Point:
        """An index over the rows of ``term`` also says which is the row that has no index."""
        ranges = self.world.ranges
        rows = [
            x
            for each, x in indices.items()
            if term and each != ROW and ranges.of(each, term) == ranges.rows
        ]
        return self.but(indices={**self.indices, **indices, **({ROW: rows[0]} if rows else {})})

    def peek(self, cell: Cell) -> Array:
        """Its value, which is not noted as one that the result depends on."""
        if cell in self.values:
            return self.values[cell]
        world = self.world
        if cell.mark or self.is_in_update:
            is_parameter = cell.marked(PLAIN) in world.parameters
            if is_new(cell.mark) and is_parameter:
                return world.m_step()[cell.marked(PLAIN)]
            if self.is_in_update and cell.mark != OLD and is_parameter:
                return self.peek(cell.marked(OLD))
        return world.value(cell)

    def read(self, cell: Cell) -> Array:
        value = self.trace.cells[cell] = self.peek(cell)
        if cell.mark and is_new(cell.mark):
            self.trace.noise = max(self.trace.noise, 1e-7)
        return value

    def within(
        self,
        values: Mapping[Cell, Array],
        function: Callable[[Point], _T],
        sources: Mapping[Cell, Cell] | None = None,
        **changes: int,
    ) -> _T:
        """With other values. To depend on one of them is to depend on its source, if it has one."""
        if self.level > _MOST_LEVELS:
            raise NoValue("a name is defined in terms of itself")
        inner = self.but(values={**self.values, **values}, trace=Trace(), **changes)
        try:
            return function(inner)
        finally:
            self.trace.absorb(inner.trace)
            for cell, value in inner.trace.cells.items():
                if cell not in values:
                    self.trace.cells[cell] = value
                elif sources and cell in sources:
                    self.read(sources[cell])

    def with_values(self, values: Mapping[Cell, Array], term: Term) -> Array:
        return self.within(values, lambda inner: inner(term))

    def remarked(self, marks: Mapping[str, str], function: Callable[[Point], _T]) -> _T:
        """With the parameters under each mark standing for those under another."""
        sources = {
            cell.marked(own): cell.marked(other)
            for own, other in marks.items()
            for cell in self.world.parameters
            if own != other
        }
        return self.within({x: self.peek(y) for x, y in sources.items()}, function, sources)


def quoted(span: Span | None) -> str:
    return span.quoted if span else "a part of it"

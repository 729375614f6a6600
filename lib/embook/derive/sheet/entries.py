"""The sheet: symbols and typed facts, in the order in which they were written."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from embook.derive.formulas.tree import Declaration, Formula
from embook.derive.parsing.macros import Macro

_Fact = TypeVar("_Fact")


class Place(NamedTuple):
    """A line of a typed display, counted from 1."""

    latex: str
    line: int

    @property
    def text(self) -> str:
        return self.latex.split("\n")[self.line - 1].strip()


@dataclass(frozen=True)
class Entry:
    """A symbol, or a fact that is forgotten when a symbol that it rests on is declared again."""

    fact: object
    rests_on: frozenset[Declaration] = frozenset()


@dataclass(frozen=True, eq=False)
class Event:
    """A declaration or a display, and the notebook cell that made it, with which run of that.

    One that was withdrawn has nothing but its place.
    """

    what: Formula | str | None
    cell: str | None = None
    run: int | None = None


@dataclass(frozen=True)
class _History:
    """``is_stale`` if the other entries are not yet those that these events make."""

    events: tuple[Event, ...] = ()
    is_stale: bool = False


@dataclass(frozen=True)
class Macros:
    """A page's own commands."""

    commands: Mapping[str, Macro]


@dataclass
class Sheet:
    entries: list[Entry] = field(default_factory=list)

    def of(self, kind: type[_Fact]) -> list[_Fact]:
        return [entry.fact for entry in self.entries if isinstance(entry.fact, kind)]

    def add(self, fact: object, *formulas: Formula) -> None:
        rests_on = frozenset().union(*(each.declarations for each in formulas))
        self.entries.append(Entry(fact, rests_on))

    def drop(self, fact: object) -> None:
        self.entries = [entry for entry in self.entries if entry.fact is not fact]

    @property
    def events(self) -> list[Event]:
        return [each for history in self.of(_History) for each in history.events]

    @property
    def is_stale(self) -> bool:
        return any(each.is_stale for each in self.of(_History))

    def record(self, what: Formula | str) -> Event:
        """A cell that is run again keeps its place, and what it said before is forgotten."""
        cell, run, deleted = _running_cell()
        event, before = Event(what, cell, run), self.events
        own = [at for at, each in enumerate(before) if cell and each.cell == cell]
        end = own[-1] + 1 if own else len(before)
        events = [*before[:end], event, *before[end:]]
        events = [x for x in events if x.cell not in deleted and (x.cell != cell or x.run == run)]
        self._set(_History(tuple(events), self.is_stale or events != [*before, event]))
        return event

    def withdraw(self, event: Event) -> None:
        events = (replace(x, what=None) if x is event else x for x in self.events)
        self._set(_History(tuple(events), self.is_stale))

    def take_over(self, other: Sheet) -> None:
        """Its entries are those that this sheet's events make."""
        history, self.entries = _History(tuple(self.events)), other.entries
        self._set(history)

    def _set(self, history: _History) -> None:
        self.entries = [x for x in self.entries if not isinstance(x.fact, _History)]
        self.add(history)

    def declare(self, symbol: Formula) -> None:
        self.record(symbol)
        self.put(symbol)

    def put(self, symbol: Formula) -> None:
        """Add a symbol, in the place of any that is written alike."""
        name = spelling(symbol)
        old = {each.data for each in self.of(Formula) if spelling(each) == name}
        stale = old if symbol.op == "symbol" else set()
        for entry in self.entries:  # a parameter takes its old values with it
            if isinstance(entry.fact, Formula) and not stale.isdisjoint(entry.rests_on):
                stale = stale | {entry.fact.data}
        self.entries = [
            entry
            for entry in self.entries
            if stale.isdisjoint(entry.rests_on)
            and not (isinstance(entry.fact, Formula) and entry.fact.data in old)
        ]
        self.add(symbol)


def _running_cell() -> tuple[str | None, int | None, list[str]]:
    """Which cell of a notebook is running, for which time, and which have just been deleted."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    metadata = (getattr(shell, "parent_header", None) or {}).get("metadata") or {}
    cell = metadata.get("cellId") or (metadata.get("colab") or {}).get("cell_id")
    if not (cell and shell):
        return None, None, []
    return cell, shell.execution_count, metadata.get("deletedCells") or []


def spelling(symbol: Formula) -> tuple[str, int]:
    """What namesakes share. A plain σ² is one of σ, since text cannot tell the two apart."""
    name = re.sub(r"[{} ]|_\{?#\}?", "", symbol.data.latex)
    return name if symbol.is_defined else name.removesuffix("^2"), len(symbol.data.axes)


_sheets = [Sheet()]


def current() -> Sheet:
    return _sheets[-1]


@contextmanager
def fresh() -> Iterator[Sheet]:
    """A clean sheet, for as long as the block lasts."""
    _sheets.append(Sheet())
    try:
        yield current()
    finally:
        _sheets.pop()

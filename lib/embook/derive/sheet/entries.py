"""The sheet: symbols and typed facts, in the order in which they were written."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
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
    run: tuple[str, int] | None = None  # the notebook cell that typed it, and which run of it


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

    def declare(self, symbol: Formula) -> None:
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

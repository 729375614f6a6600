"""What the text may refer to: symbols, macros and the laws of expectations."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeAlias

from embook.derive.formulas.notation import index, let
from embook.derive.formulas.tree import Formula, extent
from embook.derive.parsing.characters import scan
from embook.derive.parsing.grammar import syntax
from embook.derive.parsing.macros import Macro, read_macros
from embook.derive.parsing.names import Match, Pattern, match, patterns, unbracketed
from embook.derive.parsing.nodes import Node, key, written
from embook.derive.parsing.source import Span, Unreadable
from embook.derive.parsing.tokens import tokenize
from embook.errors import InputError

Laws: TypeAlias = Mapping[Formula, Formula]


class Scope:
    r"""The names in force. It may grow between one reading and the next.

    Args:
        symbols: Symbols, names made by ``let``, sizes and indices. The indices and sizes that a
            family runs over come with it.
        macros: A preamble of ``\newcommand``\ s.
        laws: For each way of writing an expectation, its laws: see `declare_laws`.
        free_indices: Whether an undeclared subscript that no sum binds, as the k in
            ``\hat\mu_k = ...``, becomes an index. It is then the same index in every reading.
    """

    def __init__(
        self,
        symbols: Iterable[Formula] = (),
        *,
        macros: str = "",
        laws: Mapping[str, Laws] | None = None,
        free_indices: bool = False,
    ) -> None:
        self.macros = read_macros(macros)
        self.free_indices = free_indices
        #: Whether a term that lacks a sum's index is taken to be outside it, and not refused.
        self.sums_end_at_signs = False
        self.laws: dict[str, Laws] = {}
        self.forms: list[Any] = []  # further `reader.Form`s, which are tried first
        self._patterns: dict[str, list[Pattern]] = defaultdict(list)
        self._dummies: dict[tuple[str, Formula], Formula] = {}
        self._added: set[Formula] = set()
        for symbol in symbols:
            self.declare(symbol)
        for condition, each in (laws or {}).items():
            self.declare_laws(condition, each)

    def declare(self, symbol: Formula, *, replacing: bool = False, written_as: str = "") -> None:
        """Add a symbol. Two that are written alike are ambiguous, unless one is ``replacing``."""
        if not isinstance(symbol, Formula) or symbol.op not in ("symbol", "index"):
            if isinstance(symbol, Formula) and symbol.op == "constant":
                return
            raise InputError(f"{symbol!r} is not a symbol. Name a formula with let(name, formula).")
        symbol, axes = Formula(symbol.op, (), symbol.data), symbol.data.axes
        name = written_as or symbol.data.latex
        self._add(symbol, name, replacing)
        free = symbol.data.definition.free if symbol.is_defined else ()
        if hidden := [each for each in free if each not in axes]:
            alias = let(name, symbol[axes] if axes else symbol, *axes, *hidden)
            self._add(alias, name, replacing, is_alias=True)
        lengths = [each.data.length for each in (symbol, *axes, *hidden) if each.data.length]
        for each in (*axes, *hidden, *(extent(length)[0] for length in lengths)):
            if each.op != "number" and each not in self._added:
                self._add(each, each.data.latex, implied=True)

    def declare_laws(self, condition: str, laws: Laws) -> None:
        r"""Say what ``E`` and ``Var`` average over when they are written in one way.

        The condition is ``"q"`` for E_q[…], ``"| y"`` for E[… | y], ``"q | y"`` for both at once
        and ``""`` for neither.
        """
        if not isinstance(condition, str) or not isinstance(laws, Mapping):
            raise InputError('laws= maps a subscript or condition to laws: {"q": {z: law}}.')
        if not all(isinstance(x, Formula) for pair in laws.items() for x in pair):
            raise InputError(f"The laws for “{condition}” must map symbols to laws.")
        text, bars = re.subn(r"^\s*(\\mid\b|\|)", "", condition)
        self.laws["|" * bars + (key(self.tree(text)) if text.strip() else "")] = laws

    def tree(self, latex: str) -> Node:
        """The syntax of a name, or of any other short piece of LaTeX."""
        return _tree(latex, tuple(self.macros.items()))

    @property
    def patterns(self) -> list[Pattern]:
        return [pattern for alike in self._patterns.values() for pattern in alike]

    def starting(self, piece: Node) -> list[Pattern]:
        """The names that begin with this piece's letter."""
        return self._patterns.get(_initial(unbracketed(piece)), [])

    def matches(self, pieces: Sequence[Node]) -> list[Match]:
        """The names that these pieces begin with, the best first."""
        found = (match(pattern, pieces) for pattern in self.starting(pieces[0]))
        return sorted(filter(None, found), key=lambda each: each.rank, reverse=True)

    def named(self, piece: Node) -> list[Formula]:
        """The symbols and indices that are exactly this piece, with no subscripts to fill."""
        found = [x for x in self.matches([piece]) if not (x.scripts or x.subscripts or x.is_root)]
        return [each.pattern.symbol for each in found if each.rank == found[0].rank]

    def families(self, piece: Node) -> list[Formula]:
        """The families that this piece names as a whole, as y does all the y_i."""
        whole = key(piece)
        return [
            each.symbol
            for each in self.starting(piece)
            if each.symbol.data.axes and re.sub(r"_#|\^\(#\)|,?#", "", _key(each)) == whole
        ]

    def index(self, letter: Node, length: Formula) -> Formula:
        """The index of this name and range: the declared one if there is one."""
        for each in self.named(letter):
            if each.op == "index" and each.data.length == length:
                return each
        if (key(letter), length) not in self._dummies:
            self._dummies[key(letter), length] = index(written(letter), length)
        return self._dummies[key(letter), length]

    def _add(self, symbol: Formula, name: str, replacing: bool = False, **kind: bool) -> None:
        if symbol in self._added:
            for alike in self._patterns.values():
                alike[:] = [each for each in alike if each.symbol != symbol]
        self._added.add(symbol)
        with suppress(Unreadable):  # a name that cannot be read cannot be typed either
            for pattern in patterns(symbol, self.tree(name)):
                alike = self._patterns[_initial(pattern.pieces[0])]
                if replacing:
                    alike[:] = [each for each in alike if _outline(each) != _outline(pattern)]
                alike.append(Pattern(symbol, pattern.pieces, **kind))


@lru_cache(maxsize=4096)
def _tree(latex: str, macros: tuple[tuple[str, Macro], ...]) -> Node:
    return syntax(tokenize(scan(latex), dict(macros)), Span(latex, 0, len(latex)))


def _initial(piece: Node) -> str:
    return key(piece.base) if piece.base.kind in ("letter", "word") else piece.base.kind


def _key(pattern: Pattern) -> str:
    return "".join(map(key, pattern.pieces))


def _outline(pattern: Pattern) -> tuple[object, ...]:
    return *map(written, pattern.pieces), len(pattern.symbol.data.axes)

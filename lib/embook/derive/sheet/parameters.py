r"""Parameters, and the marks that tell one value of a parameter from another.

A mark is written as it is typed: "^(t)" and "^(t+1)", "_t" and "_t+1", "^old" and "^new", "hat".
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.tree import Declaration, Formula
from embook.derive.parsing import Scope
from embook.derive.parsing.characters import GREEK
from embook.derive.parsing.names import slots, unbracketed
from embook.derive.parsing.nodes import Node, holding, joined, key, written
from embook.derive.prove.obligations import is_discrete
from embook.derive.sheet.entries import Sheet
from embook.derive.sheet.model import Factor, random_variables
from embook.errors import InputError

_MARK = re.compile(r"\((?P<step>[a-z])([+-]1)?\)|(?P<bare>t)([+-]1)?|\(?(old|new)\)?|\*|MLE?")
_ACCENT = re.compile(r"\\(hat|tilde) (.*)")
_ESTIMATE = re.compile(r"hat|tilde|(hat)?[_^](\*|MLE?)")


@dataclass(frozen=True)
class Group:
    """One letter for several parameters, as in θ = (π, λ)."""

    name: str
    members: tuple[Declaration, ...]


class Parameters:
    def __init__(self, scope: Scope, sheet: Sheet) -> None:
        self._scope, self._sheet = scope, sheet

    def unmarked(self, piece: Node) -> tuple[Node, str]:
        """A name without its mark, and the mark."""
        piece, mark = unbracketed(piece), ""
        base, scripts = piece.base, []
        if base.kind == "letter" and (accent := _ACCENT.fullmatch(base.text)):
            base, mark = replace(base, text=accent[2]), accent[1]
        for script in piece.scripts:
            if script.kind == "bang":
                return piece, ""
            inside = script.inside
            parts = [x for item in inside.items for x in item.pieces]
            found = [x for x in (inside, *inside.items, *parts) if self._is_mark(x)][:1]
            if not found:
                scripts.append(script)
                continue
            mark += ("^" if script.kind == "sup" else "_") + key(found[0])
            if kept := [x for x in parts if not any(x is y for y in found[0].walk())]:
                scripts.append(holding(script, joined("term", kept)))
        return (Node("scripted", "", piece.span, (base, *scripts)) if scripts else base), mark

    def plain(self, piece: Node) -> Declaration | None:
        """The plain symbol that a piece names, be it one member or the whole family."""
        found = [x.pattern.symbol for x in self._scope.matches([piece]) if not x.scripts]
        found = found or self._scope.families(piece)
        is_plain = found and found[0].op == "symbol" and not found[0].is_defined
        return found[0].data if is_plain else None

    def marked(self, piece: Node) -> tuple[Declaration, str] | None:
        """The parameter of which this is an old or a new value, and its mark."""
        bare, mark = self.unmarked(piece)
        symbol = self.plain(bare) if mark else None
        return (symbol, mark) if symbol is not None and self._could_be(symbol) else None

    def versions(self) -> dict[tuple[Declaration, str], Formula]:
        """For a parameter and a mark, the symbol or the name that is written so."""
        alone = [(x.pieces[0], x.symbol) for x in self._scope.patterns if len(x.pieces) == 1]
        plain = {key(piece): x.data for piece, x in alone if x.op == "symbol" and not x.is_defined}
        stripped = [(*self.unmarked(piece), x) for piece, x in alone]
        return {
            (plain[key(bare)], mark): member(symbol.data)
            for bare, mark, symbol in stripped
            if mark and key(bare) in plain and self._could_be(plain[key(bare)])
        }

    def every(self) -> list[Declaration]:
        """What may be a parameter: any continuous symbol that is not data, random or marked."""
        marked = {each.data for each in self.versions().values()}
        symbols = dict.fromkeys(x.symbol.data for x in self._scope.patterns)
        return [x for x in symbols if self._could_be(x) and x not in marked]

    def iterated(self) -> list[Declaration]:
        """Those that θ has been said to stand for, or else all that could be."""
        groups = self._sheet.of(Group)
        whole = [x for x in groups if not self._scope.starting(self._scope.tree(x.name))]
        return [*dict.fromkeys(x for each in whole for x in each.members)] or self.every()

    def named(self, piece: Node) -> tuple[list[Declaration], str] | None:
        """The parameters that a piece stands for, and their mark.

        A Greek letter that means nothing else stands for them all.
        """
        bare, mark = self.unmarked(piece)
        if (symbol := self.plain(bare)) is not None:
            return ([symbol], mark) if self._could_be(symbol) else None
        groups = {each.name: each.members for each in self._sheet.of(Group)}
        if key(bare) in groups:
            return [*groups[key(bare)]], mark
        is_free = bare.kind == "letter" and not self._scope.starting(bare)
        return (self.iterated(), mark) if is_free and key(bare)[1:] in GREEK else None

    def has_prior(self, symbol: Declaration) -> bool:
        """A random variable is still a parameter if it is Greek, and is not one for each row."""
        return symbol in random_variables(self._sheet) and self._could_be(symbol)

    def is_update(self, mark: str) -> bool:
        """Whether it marks the next iterate. After θ⁽ᵗ⁻¹⁾, that is θ⁽ᵗ⁾."""
        before = re.sub(r"(?<=[a-z])(?=\)?$)", "-1", mark)
        follows = before != mark and any(each == before for _, each in self.versions())
        return follows or bool(re.search(r"(\+1|new)\)?$", mark))

    def is_old(self, mark: str) -> bool:
        return bool(mark) and not self.is_update(mark) and not _ESTIMATE.fullmatch(mark)

    def version(self, symbol: Declaration, mark: str) -> Formula:
        """A parameter with a mark. An old value is declared here, if it has not been."""
        if not mark:
            return member(symbol)
        if (found := self.versions().get((symbol, mark))) is not None:
            return found
        name = self._marked_name(symbol, mark)
        if not self.is_old(mark):
            raise InputError(f"{name.replace('#', '…')} has not been defined yet.")
        twin = replace(symbol, latex=name, serial=Declaration("", "").serial)
        self._sheet.add(Formula("symbol", (), twin), member(symbol))
        self._scope.declare(Formula("symbol", (), twin), replacing=True)
        return member(twin)

    def at(self, formula: Formula, marks: Mapping[Declaration, str]) -> Formula:
        """A formula or a law, with these marks on its parameters."""
        values = {}
        for symbol in (each for each in marks if each in free_symbols(formula)):
            value = self.version(symbol, marks[symbol])
            values[member(symbol)] = Formula("symbol", symbol.axes, value.data)
        return moved(formula, values)

    def supply(self, trees: Iterable[Node]) -> str:
        """Declare the old values that these use. Returns the mark of those, however they came."""
        pieces = [node for tree in trees for node in tree.walk() if node.kind == "scripted"]
        found = [(self.unmarked(piece)[1], piece) for piece in pieces]
        marks = []
        for mark, piece in sorted(found, key=lambda each: "-1" not in each[0]):
            if self.is_old(mark):
                marks.append(mark)
                if (parameter := self.marked(piece)) is not None:
                    self.version(*parameter)
        letters = [node for tree in trees for node in tree.walk() if node.kind == "letter"]
        names = [x.pattern.symbol for p in (*pieces, *letters) for x in self._scope.matches([p])]
        used = frozenset().union(*map(free_symbols, names))
        old = {x.data: mark for (_, mark), x in self.versions().items() if self.is_old(mark)}
        marks += [mark for symbol, mark in old.items() if symbol in used]
        return marks[0] if len(set(marks)) == 1 else ""

    def _is_mark(self, node: Node) -> bool:
        if not (found := _MARK.fullmatch(key(node))):
            return False
        letter = found["step"] or found["bare"]
        named = self._scope.named(self._scope.tree(letter)) if letter else []
        return all(each.op == "index" and found["step"] for each in named)

    def _could_be(self, symbol: Declaration) -> bool:
        if symbol.domain in ("defined", "index", "size") or is_discrete(symbol.domain):
            return False
        drawn = [x for x in self._sheet.of(Factor) if not x.is_row]
        rows = {each.variable.axes[0].data.length for each in drawn if each.variable.axes}
        lengths = [axis.data.length for axis in symbol.axes]
        is_data = any(x in rows or (x.op == "symbol" and x.data.latex in "nN") for x in lengths)
        is_greek = re.split("[_^]", symbol.latex)[0][1:] in GREEK
        return not is_data and (is_greek or symbol not in random_variables(self._sheet))

    def _marked_name(self, symbol: Declaration, mark: str) -> str:
        piece = next(x for x in self._scope.patterns if x.symbol.data is symbol).pieces[0]
        accent, *scripts = re.split(r"(?=[_^])", re.sub("old|new", r"\\text{\g<0>}", mark))
        under = [*map(written, slots(piece)), *(x[1:] for x in scripts if x[0] == "_")]
        name = rf"\{accent} {written(piece.base)}" if accent else written(piece.base)
        name += f"_{{{','.join(under)}}}" if under else ""
        name += "".join(written(each) for each in piece.scripts if each.kind == "sup")
        for each in (x[1:] for x in scripts if x[0] == "^"):
            name = f"{{{name}}}^{{{each}}}" if "^" in name else f"{name}^{{{each}}}"
        return name

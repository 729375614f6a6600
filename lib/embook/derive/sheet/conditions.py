"""Read the arguments of a density, and what follows the bar in it or in an expectation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from embook.derive.formulas.tree import ONE, Declaration, Formula
from embook.derive.parsing import Undeclared
from embook.derive.parsing.names import slots
from embook.derive.parsing.nodes import Node, key
from embook.derive.parsing.reader import Reader
from embook.derive.parsing.symbols import choose, subscript
from embook.derive.sheet.model import Model
from embook.derive.sheet.parameters import Parameters
from embook.errors import InputError


class Mention(NamedTuple):
    """A variable, with as many of its subscripts as are written, and any value given to it."""

    variable: Declaration
    subscripts: tuple[Formula, ...] = ()
    value: Formula | None = None

    def in_model(self, model: Model) -> Mention:
        """With z_ij = 1, for a row of indicators, restated as the label being j."""
        is_row = model.label(self.variable) in self.variable.axes
        if not is_row or len(self.subscripts) < len(self.variable.axes):
            return self
        if self.value != ONE:
            raise InputError("Write a label's indicator as being 1, as in z_{ij} = 1.")
        return Mention(self.variable, self.subscripts[:-1], self.subscripts[-1])


class Bound(NamedTuple):
    """The event that a variable is above a limit, or below it."""

    mention: Mention
    limit: Formula
    is_above: bool


@dataclass
class Conditions:
    mentions: list[Mention] = field(default_factory=list)
    marks: dict[Declaration, str] = field(default_factory=dict)  # of the parameters listed
    values: dict[Formula, Formula] = field(default_factory=dict)  # of parameters, as in θ = 0
    bounds: list[Bound] = field(default_factory=list)  # as in T > c
    is_partial: bool = False  # whether a family of parameters is listed by one member


@dataclass
class Arguments:
    """Reads them. A stand-in is a bare y, declared for one display, for any one of the y_i."""

    parameters: Parameters
    stand_ins: dict[Declaration, Declaration] = field(default_factory=dict)

    def mention(self, reader: Reader, node: Node) -> Mention | None:
        if node.kind == "relation":
            if [sign.text for sign in node.parts[1::2]] != ["="]:
                return None
            left, right = (self.mention(reader, each) for each in node.parts[::2])
            if left is not None and right is not None and left.variable is right.variable:
                return right
            return left and left._replace(value=reader.value(node.parts[2]))
        if node.base.kind != "letter" or node.script("sup"):
            return None
        lower = replace(node.base, text=node.base.text.lower())
        is_capital = len(node.base.text) == 1 and lower.text != node.base.text
        small = replace(node, parts=(lower, *node.scripts)) if node.scripts else lower
        return self._variable(reader, node) or (
            self._variable(reader, small) if is_capital else None
        )

    def bound(self, reader: Reader, node: Node) -> Bound | None:
        signs = [x.text for x in node.parts[1::2]] if node.kind == "relation" else []
        if signs not in ([">"], [">="], ["<"], ["<="]):
            return None
        found = self.mention(reader, node.parts[0])
        return found and Bound(found, reader.value(node.parts[2]), ">" in signs[0])

    def conditions(self, reader: Reader, items: Sequence[Node]) -> Conditions:
        found = Conditions()
        for item in items:
            is_set = item.kind == "relation" and len(item.parts) == 3 and item.parts[1].text == "="
            if named := self.parameters.named(item.parts[0] if is_set else item):
                self._parameter(reader, item, named, found)
            elif (mention := self.mention(reader, item)) is not None:
                found.mentions.append(mention)
            elif (bound := self.bound(reader, item)) is not None:
                found.bounds.append(bound)
            elif kin := self._kin(reader, item):
                found.mentions += kin
            else:
                problem = f"{item.span.quoted} is not a declared variable or parameter."
                raise Undeclared(problem, item.span)
        return found

    def _parameter(
        self, reader: Reader, item: Node, named: tuple[list[Declaration], str], found: Conditions
    ) -> None:
        symbols, mark = named
        if item.kind != "relation":
            bare = self.parameters.unmarked(item)[0]
            found.is_partial |= any(each.subscripts for each in reader.scope.matches([bare])[:1])
        elif (other := self.parameters.named(item.parts[2])) and other[0] == symbols:
            mark = other[1]
        else:
            found.values |= reader.settings(item)
        found.marks |= dict.fromkeys(symbols, mark)
        found.mentions += [Mention(each) for each in symbols if self.parameters.has_prior(each)]

    def _variable(self, reader: Reader, node: Node) -> Mention | None:
        scope = reader.scope
        if exact := [x for x in scope.matches([node]) if not x.scripts and not x.is_root]:
            found = choose(reader, exact, node.span)[1]
            if found.data in self.stand_ins:
                family = self.stand_ins[found.data]
                return Mention(family, family.axes, found)
            is_plain = found.op == "symbol" and found.data.domain not in ("defined", "size")
            return Mention(found.data, found.args) if is_plain else None
        families = [each.data for each in scope.families(node.base) if not each.is_defined]
        under = [] if key(node).endswith("_obs") else slots(node)
        if len(families) != 1 or len(under) >= len(families[0].axes):
            return None
        pairs = zip(under, families[0].axes, strict=False)
        return Mention(families[0], (*(subscript(reader, x, i.data.length) for x, i in pairs),))

    def _kin(self, reader: Reader, node: Node) -> list[Mention]:
        """The y₁, y₂ and so on that a bare y stands for, if each is declared on its own."""
        symbols = [each.symbol for each in reader.scope.starting(node)]
        return [Mention(x.data) for x in symbols if node.kind == "letter" and not x.is_defined]

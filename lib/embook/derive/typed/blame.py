"""Where a false claim may really lie: in one row of a long side, or in a definition above."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from embook.derive.checks.mutation import alterations
from embook.derive.formulas.dependence import Redefinition
from embook.derive.formulas.tree import Declaration, Formula
from embook.derive.parsing import Side
from embook.derive.parsing.nodes import Node
from embook.derive.sheet import Sheet
from embook.derive.sheet.entries import Place
from embook.derive.typed.claims import Claim
from embook.derive.typed.work import Unproved, without_constant
from embook.derive.verdicts.decide import glancing
from embook.errors import EmbookError

_PATIENCE_SECONDS = 15.0


class Search:
    """Changes one sign at a time, and sees whether a claim then holds."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._formulas = claim, (*claim.typed, *claim.context)
        self._deadline = time.process_time() + _PATIENCE_SECONDS

    def lines_in(self, side: Side, before: Side | None) -> list[int]:
        """The lines of a step on which a sign may be wrong, or else that of its right side."""
        sides = [side] if before is None else [side, before]
        if "\n" not in side.span.to(sides[-1].span).text:
            return [side.span.line]
        found = [line for each in sides if (line := self._line_in(each))]
        return [*dict.fromkeys(found)] or [side.span.line]

    def _line_in(self, side: Side) -> int | None:
        old = _read(side)
        for line, new in _with_a_sign_changed(side):
            if self._holds([new if each == old else each for each in self._formulas]):
                return line
        return None

    def definitions(self, sheet: Sheet) -> list[tuple[Place, bool]]:
        """What the claim rests on without proof, and whether a change of sign there mends it."""
        used = frozenset().union(*(each.declarations for each in self._formulas))
        found: dict[Place, bool] = {}
        for each in reversed(sheet.of(Unproved)):
            if each.name in used:
                line = next((at for at, new in _repairs(each) if self._mends(each.name, new)), None)
                place = Place(each.place.latex, line or each.place.line)
                found[place] = found.get(place, False) or line is not None
        mending = [(place, True) for place, mends in found.items() if mends]
        return mending or [*found.items()][::-1]

    def _mends(self, name: Declaration, definition: Formula) -> bool:
        return self._holds([*map(Redefinition({name: definition}), self._formulas)])

    def _holds(self, formulas: Sequence[Formula]) -> bool:
        if time.process_time() > self._deadline:
            return False
        try:
            with glancing():
                self._claim.verify(*formulas)
            self._claim.verify(*formulas)
        except EmbookError:
            return False
        return True


def _repairs(unproved: Unproved) -> Iterator[tuple[int, Formula]]:
    if unproved.side is not None:
        yield from _with_a_sign_changed(unproved.side)
    assert unproved.name.definition is not None
    for alteration, altered in alterations(unproved.name.definition):
        if alteration == "sign":
            yield unproved.place.line, altered


def _with_a_sign_changed(side: Side) -> Iterator[tuple[int, Formula]]:
    tokens = [] if isinstance(side.tokens, Node) else [*side.tokens]
    for at, token in enumerate(tokens):
        if token.kind == "sign":
            other = replace(token, text="+" if token.text == "-" else "-")
            if formula := _read(replace(side, tokens=[*tokens[:at], other, *tokens[at + 1 :]])):
                yield token.span.line, formula


def _read(side: Side) -> Formula | None:
    try:
        return without_constant(side)[0].formula()
    except EmbookError:
        return None

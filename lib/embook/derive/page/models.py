"""The models that a page states."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from embook.derive.judge.context import Context
from embook.derive.judge.judging import SURPRISES
from embook.derive.judge.unrolling import NotAModel
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import terms
from embook.derive.stated.building import Builder, opening
from embook.derive.stated.chances import reader_for
from embook.derive.stated.laws import NotALaw
from embook.derive.stated.model import Model
from embook.derive.stated.notation import Notation
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import Statement, is_range
from embook.derive.stated.terms import OLD


@dataclass
class Stating:
    """A model that is being stated.

    Attributes:
        parts: The statements that it was made from.
        refusals: Those that were meant to be among them and could not be, each with the reason.
        conventions: Which of the ways to read a law's parameters are taken.
    """

    notation: Notation
    model: Model = field(default_factory=Model)
    parts: list[Statement] = field(default_factory=list)
    refusals: dict[Statement, str] = field(default_factory=dict)
    conventions: Reading = field(default_factory=Reading)

    def offer(self, statement: Statement, *, is_told: bool) -> bool:
        """Returns whether it was taken."""
        if is_range(statement):
            return False
        reading, typed = Reading({**self.conventions.taken}), statement
        statement = _law_first(statement) if not self.notation.declared.symbols else statement
        try:
            grown = Builder(self.notation.under(self.model), reading, is_told).extended(statement)
        except (NotALaw, Unreadable) as error:
            if "~" in statement.signs:
                self.refusals[statement] = (
                    error.problem if isinstance(error, Unreadable) else str(error)
                )
            return False
        except SURPRISES:
            return False
        if grown is None:
            return False
        self.conventions.offered |= {x: y for x, y in reading.offered.items() if x in _CONVENTIONS}
        self.model = grown
        self.parts.append(typed)
        self.refusals.pop(statement, None)
        return True

    def offer_display(self, statements: Sequence[Statement], *, is_told: bool = False) -> None:
        """Laws come first, those with no condition before the rest, and then what stands beside."""
        count = len(self.parts)
        waiting = sorted(statements, key=_turn)
        for _ in range(2):
            for each in waiting:
                has_law = any(opening(x) for x in self.parts[count:])
                is_assumed = each.is_assumption
                self.offer(each, is_told=is_told or has_law or is_assumed)
            waiting = (
                [each for each in waiting if each not in self.parts] if self.parts[count:] else []
            )

    def note_observed(self, statement: Statement) -> None:
        """An E step shows what is observed: it is what the expectation is given."""
        model = self.model
        if len(model.variables) < 2:
            return
        reader = reader_for(self.notation.under(model), Reading())
        for tree in statement.trees():
            with suppress(*SURPRISES):
                for each in reader.term(tree).find("mean"):
                    body, given = each.args
                    letters = {x.data.letter for x in given.args if x.op == "whole"}
                    seen = [
                        x
                        for x in model.variables
                        if x.data.letter in letters
                        or any(terms.can_match(x, y) for y in given.args if y.op == "symbol")
                    ]
                    wanted = [
                        x
                        for x in model.variables
                        if any(terms.can_match(x, y) for y in model.randoms_in(body))
                    ]
                    is_e_step = any(x.op == "parameters" and x.data == OLD for x in given.args)
                    if (
                        is_e_step
                        and seen
                        and wanted
                        and all(map(model.is_observed, wanted))
                        and not set(seen) & set(wanted)
                    ):
                        self.model = replace(
                            model, seen=(*model.seen, *seen), unseen=(*model.unseen, *wanted)
                        )


_CONVENTIONS = ("spread", "Exponential", "Gamma", "Geometric")


def _law_first(statement: Statement) -> Statement:
    """For a_{ij} = P(z_t = j | z_{t-1} = i), the same with its sides exchanged."""
    if statement.signs != ("=",) or opening(statement) is not None:
        return statement
    turned = replace(statement, sides=statement.sides[::-1])
    before, after = opening(turned) or ([], [])
    is_of_outcomes = len(before) == 1 and all(x.kind == "relation" for x in (*before, *after))
    return turned if is_of_outcomes and len(statement.sides[0].tokens) < 12 else statement


def _turn(statement: Statement) -> int:
    opened = opening(statement)
    if opened is None:
        return 2
    return int(
        any(each.kind == "relation" or each.scripts or len(each.text) == 1 for each in opened[1])
    )


def context_for(notation: Notation, model: Model) -> tuple[Context, str]:
    """Also why the laws contradict themselves, if they do. The model is then taken to be empty."""
    context = Context(notation, model)
    try:
        next(context.worlds(), None)
    except NotAModel as error:
        return Context(notation, Model()), str(error)
    except SURPRISES:
        return Context(notation, Model()), "Its laws could not be given values."
    return context, ""

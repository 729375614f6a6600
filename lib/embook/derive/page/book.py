"""A page of a book: its displays are judged one at a time, with its declarations to help."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from embook.derive.formulas.tree import Formula
from embook.derive.judge import context as contexts
from embook.derive.judge.bench import Bench
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import Definition
from embook.derive.judge.findings import ASSUMED, FALSE, UNCONNECTED, UNREAD, Remark
from embook.derive.judge.judging import SURPRISES, Judge
from embook.derive.page import declared
from embook.derive.page.models import Stating, context_for
from embook.derive.parsing.macros import Macro
from embook.derive.parsing.source import Span, Unreadable
from embook.derive.stated import terms
from embook.derive.stated.chances import reader_for
from embook.derive.stated.model import Clause, Model
from embook.derive.stated.notation import Notation
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import Statement, is_range, statements
from embook.derive.stated.terms import Term

Marked = Callable[[Span, str], bool]  # whether a comment of this kind applies to this place


@dataclass
class Page:
    """Attributes:
    displays: The text of each, in order. A remark's item is its place among them.
    """

    displays: list[str] = field(default_factory=list)
    judge: Judge = field(default_factory=lambda: Judge(Bench(is_lenient=True)))
    stating: Stating = field(default_factory=lambda: Stating(Notation()))
    context: Context | None = None
    _symbols: list[Formula] = field(default_factory=list)
    _statements: list[Statement] = field(default_factory=list)
    _places: dict[Statement, int] = field(default_factory=dict)

    def declare(self, symbol: Formula) -> None:
        """To declare a symbol again is to forget all that was typed of it."""
        name = declared.name_of(symbol) if symbol.op == "symbol" else None
        self._symbols.append(symbol)
        self.context = None
        self.judge.bench.is_lenient = False
        if name is not None and symbol.data.domain != "size":
            self._forget(name)
        if name is not None and symbol.is_defined:  # in Python, and so only for the prover
            self.judge.bench.definitions.add(Definition(name, terms.NONE))
            self.stating.notation.names.add(name.family)

    def add(self, latex: str, macros: Mapping[str, Macro], marked: Marked) -> list[Remark]:
        """Returns the remarks on this display."""
        item = len(self.displays)
        self.displays.append(latex)
        try:
            with np.errstate(all="ignore"):
                self._judge(item, statements(latex, macros), marked)
        except Unreadable as error:
            self.judge.remarks.append(Remark(item, UNREAD, error.problem, error.span))
        except SURPRISES:
            self.judge.remarks.append(
                Remark(item, UNREAD, "it could not be read", Span(latex, 0, len(latex)))
            )
        return [each for each in self.judge.remarks if each.item == item]

    def _judge(self, item: int, found: Sequence[Statement], marked: Marked) -> None:
        judge, stating = self.judge, self.stating
        if self.context is None:
            stating.notation.declared = declared.declarations(self._symbols)
        for each in found:
            stating.notation.survey(each)
        found = [each for each in found if not is_range(each)]
        before = stating.model
        stating.offer_display([x for x in found if not marked(x.span, "unchecked")])
        for each in found:
            if each not in stating.parts and marked(each.span, "assumed"):
                stating.offer(each, is_told=True)
            stating.note_observed(each)
        self._statements += found
        contradiction = self._furnish(is_needed=stating.model != before)
        for each in found:
            self._places[each] = item
            if each in stating.parts:
                verdict, message = (FALSE, contradiction) if contradiction else (ASSUMED, "")
                judge.remarks.append(Remark(item, verdict, message, each.span, states_model=True))
            elif each in stating.refusals:
                judge.remarks.append(Remark(item, UNREAD, stating.refusals[each], each.span))
            elif each.is_assumption or marked(each.span, "assumed"):
                judge.assume(item, each)
            elif not each.signs:
                judge.remarks.append(Remark(item, UNREAD, "This claims nothing.", each.span))
            else:
                judge.take(item, each, found, lambda side: marked(side.span, "unchecked"))
        if stating.model.clauses != before.clauses:
            self._take_again(item)
        if judge.pinned and self.context is not None:
            steps = judge.steps_for(self.context)
            stating.model = replace(
                stating.model, estimated=(*stating.model.estimated, *judge.pinned)
            )
            judge.pinned.clear()
            self._furnish(is_needed=True)
            steps.context = self.context

    def _furnish(self, *, is_needed: bool) -> str:
        """Make the contexts for the model as it now is. Returns why it cannot be, if it cannot."""
        notation, contradiction = self.stating.notation, ""
        if is_needed or self.context is None or not notation.declared.sizes:
            self.context, contradiction = context_for(notation, self.stating.model)
        self.context.notation.outcomes = notation.under(self.context.model).outcomes
        found = [self.context, *filter(None, [contexts.general(notation)])]
        for context in found:
            for each in self.judge.bench.definitions:
                context.ranges.note_name(each.name, each.body)
            for tree in (
                (x for each in self._statements for x in each.trees())
                if not notation.declared.sizes
                else ()
            ):
                with suppress(*SURPRISES):
                    context.ranges.learn(reader_for(context.notation, Reading()).term(tree))
        self.judge.bench.contexts = found
        return contradiction

    def _take_again(self, item: int) -> None:
        """A name that was typed before the model can now be compared with it."""
        judge = self.judge
        idle = [
            x for x in judge.remarks if x.verdict == UNCONNECTED and x.definition and x.item < item
        ]
        for remark in idle:
            own = [
                x
                for x, at in self._places.items()
                if at == remark.item and remark.side in [y.span for y in x.sides]
            ]
            if own and remark.definition in [*judge.bench.definitions] and remark.definition:
                made = judge.of_name[remark.definition]
                judge.remarks = [each for each in judge.remarks if each not in made]
                judge.bench.definitions.remove(remark.definition.name)
                judge.take(remark.item, own[0])
        fault = next((x for x in judge.remarks if x.verdict == FALSE and x.item < item), None)
        for each in judge.remarks if idle else ():
            each.inherits = fault if each.item == item and each.states_model else each.inherits

    def _forget(self, name: Term) -> None:
        bench, notation, model = self.judge.bench, self.stating.notation, self.stating.model
        gone = [name]

        def is_stale(*parts: Term) -> bool:
            symbols = [x for each in parts for x in each.find("symbol")]
            wholes = {x.data.letter for each in parts for x in each.find("whole")}
            is_whole = any(each.data.letter in wholes for each in gone)
            return is_whole or any(terms.can_match(x, each) for x in symbols for each in gone)

        def kept(clauses: Sequence[Clause]) -> tuple[Clause, ...]:
            return tuple(x for x in clauses if not is_stale(x.target, x.body, *x.cases))

        now = Model(
            kept(model.clauses),
            kept(model.priors),
            tuple(each for each in model.events if not is_stale(each)),
            tuple(each for each in model.totals if not is_stale(each)),
            tuple(each for each in model.tied if not is_stale(*each)),
            tuple(each for each in model.estimated if not is_stale(*each)),
            frozenset() if name.data.letter in model.listed else model.listed,
            tuple(each for each in model.seen if not is_stale(each)),
            tuple(each for each in model.unseen if not is_stale(each)),
        )
        self.stating.model = now
        asks = now.clauses != model.clauses
        while stale := [
            x
            for x in bench.definitions
            if is_stale(x.name, x.body) or (asks and x.body.find("chance", "mean"))
        ]:
            for each in stale:
                bench.definitions.discard(each)
                gone += [] if each.is_update else [each.name]
                bench.updated.discard((each.name.data.letter, each.name.data.mark[1:]))
        notation.names &= {each.name.family for each in bench.definitions if not each.is_update}
        notation.functions &= {each.name.data.letter for each in bench.definitions if each.formals}
        bench.updated = {each for each in bench.updated if each[0] != name.data.letter and not asks}
        bench.assumptions = [each for each in bench.assumptions if not is_stale(each)]
        bench.equations = [each for each in bench.equations if not is_stale(each.zero)]

"""A statement that gives a parameter a value."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

from embook.derive.judge import blaming, claims, quantities, slips, updates, values
from embook.derive.judge.algorithm import Steps
from embook.derive.judge.bench import Attempt, Bench
from embook.derive.judge.claims import Step
from embook.derive.judge.comparing import Outcome, Status
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import UPDATED, Definition
from embook.derive.judge.findings import (
    ASSUMED,
    DEFINITION,
    FALSE,
    UNCONNECTED,
    Remark,
)
from embook.derive.judge.line import Line, is_dots
from embook.derive.judge.quantities import EXPECTED
from embook.derive.judge.updates import Checking, Update
from embook.derive.stated import terms
from embook.derive.stated.statements import PROPORTIONAL, Side, Statement
from embook.derive.stated.terms import NEW, OLD, PLAIN, START, Term


class UpdatingLine(Line):
    def _updated(self) -> tuple[Context, Term] | None:
        """The model whose parameter the chain starts with, and that parameter."""
        if self.statement.signs[0] not in ("=", PROPORTIONAL):
            return None
        for context in self.bench.contexts:
            form = self._read(self.statement.sides[0], context, is_head=True)
            if form is not None and (subject := updates.subject_of(context, form)) is not None:
                world = next(context.worlds(), None)
                shares = {x.family for each in (world.simplexes if world else ()) for x in each}
                is_share = (
                    subject.op == "symbol" and bool(subject.free) and subject.family in shares
                )
                return (context, subject) if self.statement.signs[0] == "=" or is_share else None
        return None

    def _update(self, context: Context, subject: Term) -> bool:
        """Returns whether the first step was an update, and not a claim like any other."""
        bench, statement, sides = self.bench, self.statement, self.statement.sides
        mark = subject.data if subject.op == "parameters" else subject.data.mark
        if mark in (START, "step 0"):
            self._remark(ASSUMED, "a starting value", sides[1])
            return True
        run = [
            x
            for _, x in itertools.takewhile(
                lambda x: x[0] == "=", zip(("=", *statement.signs[1:]), sides[1:], strict=True)
            )
        ]
        optima = [each for each in run if self._is_optimum(each)]
        side = next((each for each in run if each not in optima and not is_dots(each)), None)
        steps = self.judge.steps_for(context)
        if side is None:
            return bool(optima) and self._left_as_optimum(steps, optima[0])
        checking = Checking(
            bench, statement, sides[0], side, context, steps.earlier, [*self._siblings(context)]
        )
        value = self._read(side, context)
        if (
            mark in (PLAIN, OLD)
            and not statement.is_assignment
            and not optima
            and not self._may_overwrite(context, value)
        ):
            return False
        if (
            bench.is_lenient
            and value is not None
            and not value.find("symbol", "chance", "mean", "parameters")
        ):
            self._remark(
                ASSUMED, "a numerical value, which cannot be checked without the data", side
            )
            return True
        is_copy = (
            value is not None
            and value.op == subject.op == "symbol"
            and value.family == subject.family
        )
        is_done = subject.op == "symbol" and any(
            terms.can_match(each, subject) for each in steps.earlier
        )
        if bench.is_lenient and is_copy and (is_done or not mark.endswith(NEW)):
            self._remark(ASSUMED, "another name for a value of the parameter", side)
            self.is_settled = True
            return True
        if self.trusted(side):
            remark = self._remark(ASSUMED, "", side)
            remark.update = Update(
                self._read(sides[0], context, is_head=True) or subject, value or terms.NONE
            )
            steps.updates.append(remark)
            return True
        outcome, fault = self._retried(checking.outcome(), checking.outcome)
        update = checking.update
        if update is None:
            self._from(outcome, side, 1)
            return True
        if (
            mark in (PLAIN, OLD)
            and not statement.is_assignment
            and not outcome.holds
            and not optima
        ):
            other = claims.check(bench, statement, Step(sides[0], "=", "", side, sides[0]))
            if (
                other.holds
                and (outcome.status is not Status.FAILS or "solution" not in "".join(other.says))
            ) or (outcome.unknown and other.status is Status.FAILS):
                return False
        if outcome.holds and optima:
            outcome = self._at_optimum(checking, optima[0], outcome)
        remark = self._from(outcome, side, 1)
        remark.update, remark.inherits, remark.asks_model = (
            update,
            fault,
            update.standard not in ("", updates.OWN),
        )
        if outcome.holds:
            self.judge.connect(outcome, is_by_model=True)
        elif outcome.status is Status.FAILS:
            remark.hint, place = slips.in_update(checking)
            remark.span = place or remark.span
        elif "compared with nothing" in outcome.message or "nor a relative" in outcome.message:
            remark.verdict = UNCONNECTED
        self._record(steps, remark, update)
        return True

    def _may_overwrite(self, context: Context, value: Term | None) -> bool:
        """Whether a plain parameter may be getting a new value: one from the data or the E step."""
        if value is None or not context.model.clauses:
            return False
        symbols = value.find("symbol")
        return bool(value.find("chance", "mean", "apply")) or any(
            x.family not in context.notation.parameters for x in symbols
        )

    def _siblings(self, context: Context) -> Iterator[Update]:
        for each in self.beside:
            if each is not self.statement and each.signs[:1] == ("=",):
                form, value = (
                    self._read(each.sides[0], context, is_head=True),
                    self._read(each.sides[-1], context),
                )
                subject = form and updates.subject_of(context, form)
                if form and value and subject and subject.op == "symbol" and subject.data.mark:
                    yield Update(form, value)

    def _at_optimum(self, checking: Checking, side: Side, outcome: Outcome) -> Outcome:
        """It must also be the maximum of what the page says that it is."""
        best, update = self._read(side, checking.context), checking.update
        if (
            best is None
            or update is None
            or update.symbol.op != "symbol"
            or (not self.bench.definitions.by_family and self.bench.is_lenient)
        ):
            return outcome
        own = checking.is_stationary(best.args[0], is_free=True, way=best.data)
        checking.update = update
        if own.status is Status.FAILS:
            own.message = (
                f"this is not the {'maximum' if best.data > 0 else 'minimum'} of "
                "the function that is named"
            )
            return own
        outcome.trace.names |= own.names - self.judge.needs_the_model
        return outcome

    def _left_as_optimum(self, steps: Steps, side: Side) -> bool:
        found, update = _optimum(self.bench, self.statement, side)
        remark = self._from(found, side, 1)
        if update is not None and found.context is not None:
            steps = self.judge.steps_for(found.context)
            remark.verdict = DEFINITION if found.holds else remark.verdict
            self.judge.connect(found, is_by_model=True) if found.holds else None
            if update.standard:
                remark.update = update
                self._record(steps, remark, update)
        return True

    def _record(self, steps: Steps, remark: Remark, update: Update) -> None:
        """From here on the marked parameter has this value or, if that is wrong, the right one."""
        steps.updates.append(remark)
        steps.texts[remark] = " ".join(self.statement.sides[0].span.text.replace("&", " ").split())
        symbol, bench = update.symbol, self.bench
        if symbol.op != "symbol":
            bench.updated.add(("", update.mark))
            return
        bench.updated.add((symbol.data.letter, update.mark))
        bench.equations[:] = [
            x
            for x in bench.equations
            if x.variable is None
            or bench.is_lenient
            or symbol.family not in [y.family for y in x.variable.find("symbol")]
        ]
        solved = values.solved_for(update.form, update.value)
        is_typed = (
            update.standard not in (updates.EM, updates.NUMERICAL) and remark.verdict != FALSE
        )
        if (
            solved is not None
            and is_typed
            and not any(
                terms.can_match(x, symbol)
                and x.data.mark.removeprefix(UPDATED) == update.mark
                and x.data.mark
                for x in update.value.find("symbol")
                if x.data.mark.startswith(UPDATED) or x.data.mark.endswith(NEW)
            )
        ):
            bench.definitions.add(
                Definition(symbol.marked(UPDATED + update.mark), solved[1], holds_e_step=True)
            )
        if (
            update.standard == updates.MAXIMUM
            and steps.context.model.hidden
            and solved is not None
            and not remark.uses
        ):
            self.judge.pinned.append((symbol.marked(PLAIN), solved[1]))
            steps.is_pinned = True


def _optimum(bench: Bench, statement: Statement, side: Side) -> tuple[Outcome, Update | None]:
    """θ = arg max of something, with no formula for it. That must be Q, or the likelihood."""
    found: list[Update] = []

    def attempt(own: Attempt) -> Outcome:
        form, best = own.read(statement.sides[0].tree, is_head=True), own.read(side.tree)
        subject = updates.subject_of(own.context, form)
        if subject is None or best.op != "argmax":
            return Outcome(Status.UNREAD, "this is not one of the model's parameters")
        update, body = Update(form, best), best.args[0]
        trial = own.trial(body)
        seen = quantities.first_value(trial, body)
        seen.terms = [body]
        if not seen.holds:
            return seen
        letters = [] if subject.op == "parameters" else [subject.data.letter]
        ranges = {x: own.context.ranges.of(x, body) for x in body.free}
        for letter in ranges:  # each member maximises its own term
            body = terms.summed(body, letter)
        match = quantities.as_objective(replace(trial, about=[body]), body, seen, letters)
        if match is None or match.factor * best.data < 0 or not (letters or match.is_whole):
            is_known = (
                bool(own.context.model.clauses) and not seen.unknown and update.mark.endswith(NEW)
            )
            message = (
                "what is maximised is neither Q nor the likelihood"
                if match is None
                else "this is not the maximum of Q in all of these"
            )
            return replace(
                seen,
                status=Status.FAILS
                if (is_known and match is None)
                or (is_known and match and match.factor * best.data < 0)
                else Status.UNDECIDED,
                message=message,
                example="any values",
            )
        is_step = match.quantity.kind == EXPECTED or (
            match.quantity.kind == quantities.LIKELIHOOD and bool(letters)
        )
        update.standard = updates.NUMERICAL if is_step else ""
        found.append(update)
        return replace(seen, says=[f"the maximum of {match.quantity.words}"])

    outcome = bench.best(attempt, statement)
    if not outcome.holds and bench.is_lenient:
        outcome = (
            blaming.suppose(
                bench,
                replace(outcome, context=outcome.context or bench.contexts[0]),
                lambda: bench.best(attempt, statement),
            )
            or outcome
        )
    return outcome, found[-1] if outcome.holds else None

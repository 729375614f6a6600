"""Take a page's statements in order, and say of each what it is and whether it is right."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from embook.derive.judge import (
    claims,
    naming,
    slips,
    stipulations,
    work,
)
from embook.derive.judge.bench import Attempt
from embook.derive.judge.claims import Step
from embook.derive.judge.comparing import Outcome, Status
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import Definition
from embook.derive.judge.findings import (
    ASSUMED,
    DEFINITION,
    FALSE,
    NUMERICAL,
    UNCONNECTED,
    UNDECIDED,
    UNREAD,
    Remark,
)
from embook.derive.judge.line import is_dots
from embook.derive.judge.record import Record
from embook.derive.judge.updating import UpdatingLine
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import terms
from embook.derive.stated.building import as_node
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import ORDERS, PROPORTIONAL, Side, Statement

# What text that nobody foresaw can raise, on its way to a value. No line may stop the rest.
SURPRISES = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
_FAILINGS = {
    "=": "the two sides differ",
    "~": "this is not the law that the model gives it",
    PROPORTIONAL: "the two sides are not in proportion",
}


class Judge(Record):
    def assume(self, item: int, statement: Statement) -> None:
        if set(statement.signs) <= set(ORDERS):
            with suppress(Unreadable):
                attempt = Attempt(self.bench, self.bench.contexts[0], Reading(), statement)
                self.bench.assumptions.append(attempt.read(as_node(statement)))
        self.remarks.append(Remark(item, ASSUMED, "", statement.span))

    def take(
        self,
        item: int,
        statement: Statement,
        beside: Sequence[Statement] = (),
        trusted: Callable[[Side], bool] = lambda _: False,
    ) -> None:
        """``trusted`` says of a side that the step to it is not to be checked."""
        is_tired = self.bench.is_lenient and self.spent > work.FOR_A_DOCUMENT
        amount = (
            work.FOR_A_STATEMENT / (3 if is_tired else 1)
            if self.bench.is_lenient
            else 3 * work.FOR_A_STATEMENT
        )
        left = [amount]
        try:
            with work.limited(amount) as left:
                _Chain(self, item, statement, beside, trusted).check()
        except work.TooMuchWork:
            self.remarks.append(
                Remark(item, UNDECIDED, "it takes too much work to check", statement.span)
            )
        except SURPRISES:
            self.remarks.append(
                Remark(item, UNREAD, "it could not be given a value", statement.span)
            )

        self.spent += amount - left[0]


class _Chain(UpdatingLine):
    """Any statement: its update, its new names, and then each of its steps."""

    def check(self) -> None:
        statement = self.statement
        sides, signs = statement.sides, statement.signs
        notes = [each.style for each in statement.written]
        steps = {
            at + 1: Step(sides[at], signs[at], notes[at], sides[at + 1], sides[0])
            for at in range(len(signs))
        }
        steps = {
            at: x for at, x in steps.items() if not any(is_dots(side) for side in (x.left, x.right))
        }
        head = self._updated()
        if head is not None and self._update(*head):
            steps = {
                at: x
                for at, x in steps.items()
                if (at > 1 and not self._is_optimum(x.left))
                or (self._is_optimum(x.right) and at > 1)
            }
        if self.is_settled and all(len(each.tokens) < 12 for each in sides):
            return
        for named in self._new_names():
            steps.pop(named or 1, None)
            if named and named + 1 in steps:
                steps[named + 1] = replace(steps[named + 1], left=sides[named - 1])
            self._define(named)
        for at, step in steps.items():
            if not self.trusted(step.right):
                self._step(at, step)
            elif self._is_e_step(self.bench.contexts[0]):
                unchecked = Remark(self.item, UNREAD, "", step.right.span)
                self.judge.steps_for(self.bench.contexts[0]).e_steps.append(unchecked)
        for each in (x for x in self.made if x.update):
            each.inherits = each.inherits or next(
                (x for x in self.made if x.verdict == FALSE and x is not each), None
            )
        for definition in [x.definition for x in self.made if x.definition]:
            self._close(definition)

    def _step(self, at: int, step: Step) -> None:
        bench = self.bench
        outcome = claims.check(bench, self.statement, step)
        outcome, fault = self._retried(outcome, lambda: claims.check(bench, self.statement, step))
        is_given = (
            not outcome.holds
            and bench.is_lenient
            and stipulations.is_stipulation(self.statement, outcome)
        )
        if at == 1 and not outcome.holds and not is_given and self._is_reused(outcome):
            return
        if not outcome.holds and stipulations.is_stopping_rule(self.statement, outcome):
            self._remark(ASSUMED, "a rule for stopping", step.right)
            return
        if is_given:
            self._remark(ASSUMED, "taken as given", step.right)
            return
        remark = self._from(outcome, step.right, at)
        remark.inherits = fault
        if claims.SET_TO_ZERO in outcome.says:
            remark.is_stipulated = True
            remark.verdict = ASSUMED if outcome.holds else remark.verdict
        elif outcome.holds:
            self.judge.connect(outcome, is_by_model=False)
            self._confirm_supposed(outcome)
        elif outcome.status is Status.FAILS:
            remark.message = remark.message or (
                _FAILINGS.get(step.sign, "the inequality does not hold")
            )
            remark.hint, place = slips.in_step(bench, outcome, step.sign)
            remark.span = place if place and place.source == step.right.span.source else remark.span
        if outcome.context is not None and self._is_e_step(outcome.context):
            self.judge.steps_for(outcome.context).e_steps.append(remark)

    def _is_e_step(self, context: Context) -> bool:
        """Whether its chain gives a formula for a posterior quantity of the model."""
        first, model = self._read(self.statement.sides[0], context), context.model
        if (
            first is None
            or model.is_general
            or self.statement.signs[0] not in ("=", "~", PROPORTIONAL)
        ):
            return False
        if first.op == "symbol":
            found = self.bench.definitions.of(first, is_parameter=False)
            return any("posterior" in each.quantity or "states" in each.quantity for each in found)
        if first.op not in ("chance", "mean", "list") or first.args[0].find(
            "chance", "apply", "density"
        ):
            return False
        subjects = model.randoms_in(first.args[0])
        is_given_hidden = not all(map(model.is_observed, model.randoms_in(first.args[-1])))
        if (
            first.op == "chance"
            and is_given_hidden
            and self.made[-1:]
            and self.made[-1].verdict == FALSE
        ):
            return True  # a component's density, from which the posterior is made
        is_given = first.op == "mean" or any(
            x.op == "whole" or model.is_observed(x)
            for each in first.args[1:]
            for x in each.find("whole", "symbol")
            if x.op == "whole" or model.is_random(x)
        )
        return bool(subjects) and not any(map(model.is_observed, subjects)) and is_given

    def _confirm_supposed(self, outcome: Outcome) -> None:
        first = outcome.terms[0] if outcome.terms else terms.NONE
        for each in (
            self.bench.definitions.of(first, is_parameter=False) if first.op == "symbol" else ()
        ):
            each.is_supposed = False

    def _new_names(self) -> Iterator[int]:
        """The place of each side that is a name with no meaning yet."""
        statement = self.statement
        places = [0, *range(len(statement.sides) - 1, 0, -1)]
        for at in places:
            sign = statement.signs[max(at - 1, 0)]
            is_allowed = sign == "=" or (sign == PROPORTIONAL and not at)
            is_defining = statement.written[max(at - 1, 0)].text in (":=", "=:")
            if at and not (self.bench.is_lenient or is_defining or at == 1 < len(statement.signs)):
                continue
            is_free = at != 1 or not self.made
            if (
                is_allowed
                and is_free
                and naming.head_of(self.bench, statement, statement.sides[at], is_first=not at)
            ):
                yield at

    def _is_reused(self, outcome: Outcome) -> bool:
        """In a write-up, a letter that is given another formula may be taking a new meaning."""
        first = (
            outcome.terms[0]
            if outcome.terms
            else self._read(self.statement.sides[0], self.bench.contexts[0], is_head=True)
        )
        first = first.args[0] if first is not None and first.op in ("apply", "any law") else first
        if (
            not self.bench.is_lenient
            or first is None
            or first.op != "symbol"
            or self.statement.signs[0] not in ("=", PROPORTIONAL)
        ):
            return False
        old = [x for x in self.bench.definitions.of(first, is_parameter=False) if not x.is_update]
        if not old or any(each.definition for each in self.made):
            return False
        is_same_model = any(
            x.is_supposed or self.judge.made_under.get(x) is outcome.context for x in old
        )
        is_settled = outcome.status is Status.FAILS and bool(old[0].quantity)
        if is_settled and is_same_model and old[0].use.free:
            return False
        kept = self.bench.definitions.by_family[first.family]
        self.bench.definitions.remove(first)
        found = naming.define(self.bench, self.statement, 0)
        if (
            found is not None
            and (found.definition.quantity or not is_settled)
            and (found.outcome.holds or outcome.status is Status.UNREAD)
        ):
            self._note_name(found, 0)
            return True
        for each in kept:
            self.bench.definitions.add(each)
        return False

    def _define(self, at: int) -> None:
        before = [*self.bench.definitions]
        found = naming.define(self.bench, self.statement, at)
        if found is not None and found.definition.body.op == "cases":  # it may complete another
            for each in (
                x for x in before if x.name == found.definition.name and found.definition.quantity
            ):
                self.judge.vouch_for(each)
        if found is None:
            problem = naming.problem_with(self.bench, self.statement, at)
            self._from(problem, self.statement.sides[at - 1 if at else 1]).is_naming = True
            return
        fault = None
        if not found.definition.quantity and found.is_of_model:

            def again() -> Outcome:
                other = naming.define(self.bench, self.statement, at, is_kept=False)
                return (
                    other.outcome if other and other.definition.quantity else Outcome(Status.FAILS)
                )

            is_wrong = found.outcome.holds and not found.outcome.unknown
            start = replace(found.outcome, status=Status.FAILS if is_wrong else Status.UNDECIDED)
            outcome, fault = self._retried(start, again) if found.is_objective else (start, None)
            if outcome.holds:
                found = naming.define(self.bench, self.statement, at) or found
                found.outcome.says[:0] = outcome.says[-1:]
        self._note_name(found, at).inherits = fault

    def _note_name(self, found: naming.Named, at: int) -> Remark:
        judge, definition, sides = self.judge, found.definition, self.statement.sides
        side = sides[found.side]
        remark = self._from(found.outcome, side)
        remark.definition, remark.match, remark.example = definition, found.match, ""
        judge.of_name[definition] = self.made
        if found.outcome.context is not None:
            judge.made_under[definition] = found.outcome.context
        if found.is_of_model and not found.outcome.unknown:
            judge.needs_the_model.add(definition)
        if definition.quantity:
            remark.verdict = (
                DEFINITION
                if definition.body.op in ("chance", "mean")
                or (found.outcome.context and found.outcome.context.model.is_general)
                else NUMERICAL
            )
            remark.message = "; ".join([f"it is {definition.quantity}", *found.outcome.says])
            judge.connect(found.outcome, is_by_model=True)
            if found.outcome.context is not None and definition.quantity.startswith(
                ("the posterior", "the chance")
            ):
                judge.steps_for(found.outcome.context).e_steps.append(remark)
        if not definition.quantity or found.objection:
            remark.verdict = found.objection[0] if found.objection else UNCONNECTED
            remark.message = (
                found.objection[1] if found.objection else "no step that was checked uses it"
            )
            if found.outcome.context and found.is_of_model and not definition.quantity:
                remark.hint, place = slips.in_name(self.bench, found.outcome, definition)
                remark.span = place if place and place.source == side.span.source else remark.span
                remark.example = "any values" if remark.verdict == FALSE else ""
        if self.trusted(side):
            remark.verdict, remark.message = ASSUMED, ""
        return remark

    def _close(self, definition: Definition) -> None:
        """A name that the model itself gives, or whose own chain is checked, needs no other use."""
        own = [x for x in self.made if x.definition is definition and x.verdict == UNCONNECTED]
        is_checked = any(x.verdict == NUMERICAL for x in self.made)
        is_objective = (
            definition in self.judge.needs_the_model
            and not definition.use.free
            and bool(definition.body.find("call"))
        )
        is_asked = bool(definition.body.find("chance", "mean", "any law")) and not is_objective
        for each in own:
            if is_asked or (is_checked and definition not in self.judge.needs_the_model):
                each.verdict, each.message = DEFINITION, ""
                self.judge.connect(
                    Outcome(
                        Status.HOLDS, trace=replace(Outcome(Status.HOLDS).trace, names=each.uses)
                    ),
                    is_by_model=is_asked and is_checked,
                )

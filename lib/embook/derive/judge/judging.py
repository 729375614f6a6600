"""Take a page's statements in order, and say of each what it is and whether it is right."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from embook.derive.judge import claims, naming, quantities, slips, updates, values, work
from embook.derive.judge.algorithm import Steps
from embook.derive.judge.bench import Attempt, Bench
from embook.derive.judge.claims import Step
from embook.derive.judge.comparing import Outcome, Status, shown_family
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import UPDATED, Definition
from embook.derive.judge.findings import (
    ABSENT,
    ASSUMED,
    CONFIRMED,
    DEFINITION,
    FALSE,
    INCOMPLETE,
    NUMERICAL,
    UNCONNECTED,
    UNDECIDED,
    UNREAD,
    WRONG,
    Algorithm,
    Remark,
)
from embook.derive.judge.updates import Checking, Update
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import terms
from embook.derive.stated.building import as_node
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import ORDERS, PROPORTIONAL, Side, Statement
from embook.derive.stated.terms import NEW, OLD, PLAIN, START, Term

# What text that nobody foresaw can raise, on its way to a value. No line may stop the rest.
SURPRISES = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
_FAILINGS = {
    "=": "the two sides differ",
    "~": "this is not the law that the model gives it",
    PROPORTIONAL: "the two sides are not in proportion",
}
_VERDICTS = {
    Status.HOLDS: NUMERICAL,
    Status.FAILS: FALSE,
    Status.UNDECIDED: UNDECIDED,
    Status.UNREAD: UNREAD,
}


@dataclass
class Judge:
    """Attributes:
    remarks: All so far. A later statement may change one, as when it uses a name.
    of_name: For each definition, the remarks on the chain that gave it.
    pinned: Parameters that have been given their estimates once and for all, with those.
    needs_the_model: The names that depend on both the data and the parameters.
    """

    bench: Bench
    remarks: list[Remark] = field(default_factory=list)
    of_name: dict[object, list[Remark]] = field(default_factory=dict)
    steps: list[Steps] = field(default_factory=list)
    pinned: list[tuple[Term, Term]] = field(default_factory=list)
    spent: float = 0.0
    made_under: dict[Definition, Context] = field(default_factory=dict)
    needs_the_model: set[Definition] = field(default_factory=set)

    def steps_for(self, context: Context) -> Steps:
        """A model that has only grown keeps its steps."""
        for each in self.steps:
            is_grown = (
                set(each.context.model.clauses) <= set(context.model.clauses)
                and each.context.model.is_general == context.model.is_general
            )
            if each.context.model == context.model or (is_grown and not self.bench.is_lenient):
                each.context = context if each.context.model != context.model else each.context
                return each
        self.steps.append(Steps(context))
        return self.steps[-1]

    def algorithm(self) -> Algorithm:
        found = [each.verdict(self.bench.definitions, self.of_name) for each in self.steps]
        has_hidden = [bool(each.context.model.hidden) for each in self.steps]
        main = [x for x, own in zip(found, has_hidden, strict=True) if own and x.verdict != ABSENT]
        unmodelled = [
            x
            for x in self.remarks
            if x.definition
            and x.definition.name.data.mark == NEW
            and x.verdict == UNCONNECTED
            and x.definition.name.data.letter[0] == "\\"
        ]
        if unmodelled and not main:
            found.append(
                Algorithm(
                    INCOMPLETE,
                    (
                        "No model with these parameters was understood, so their "
                        "updates were compared with none."
                    ),
                    unmodelled[0].item,
                )
            )
        order = (
            (WRONG, CONFIRMED, INCOMPLETE, ABSENT)
            if self.bench.is_lenient
            else (WRONG, INCOMPLETE, CONFIRMED, ABSENT)
        )
        ranked = sorted(
            [*main, *(x for x in found if x.verdict == WRONG)] or found,
            key=lambda each: order.index(each.verdict),
        )
        return ranked[0] if ranked else Algorithm(ABSENT, "No parameter is given an update.")

    def likelihood(self) -> str | None:
        """The latest name that is the whole log-likelihood, as it was typed."""
        for each in reversed(self.remarks):
            match = each.match
            is_likelihood = match is not None and match.quantity.kind == quantities.LIKELIHOOD
            if match and is_likelihood and match.is_whole and match.factor == 1 and each.lead:
                return r"\log " * match.is_logged + each.lead.text
        return None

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

    def connect(self, outcome: Outcome, *, is_by_model: bool) -> None:
        """A name that depends on the model is not vouched for by algebra on itself.

        One that is like an objective needs to be set against another, or against a probability.
        """
        whole = terms.listed(outcome.terms)
        named = [
            x for each in whole.find("symbol") for x in self.bench.definitions.overlapping(each)
        ]
        is_asked = is_by_model or bool(whole.find("chance", "mean", "density"))
        has_objective = any(each.quantity and not each.use.free for each in named)
        for name in outcome.names:
            has_other = has_objective or (bool(name.use.free) and any(x.quantity for x in named))
            if is_asked or has_other or name not in self.needs_the_model:
                self.vouch_for(name)

    def vouch_for(self, name: Definition) -> None:
        for each in self.of_name.get(name, ()):
            is_idle = each.verdict == UNCONNECTED and not each.message.startswith("it is")
            if is_idle and each.definition is name:
                each.verdict, each.message = DEFINITION, "a later step that holds uses it"


@dataclass
class _Chain:
    judge: Judge
    item: int
    statement: Statement
    beside: Sequence[Statement]
    trusted: Callable[[Side], bool]
    made: list[Remark] = field(default_factory=list)
    is_settled: bool = False  # whether the rest of the chain claims nothing

    @property
    def bench(self) -> Bench:
        return self.judge.bench

    def check(self) -> None:
        statement = self.statement
        sides, signs = statement.sides, statement.signs
        notes = [each.style for each in statement.written]
        steps = {
            at + 1: Step(sides[at], signs[at], notes[at], sides[at + 1], sides[0])
            for at in range(len(signs))
        }
        steps = {
            at: x
            for at, x in steps.items()
            if not any(_is_dots(side) for side in (x.left, x.right))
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

    def _remark(self, verdict: str, message: str, side: Side, **more: object) -> Remark:
        remark = Remark(self.item, verdict, message, side.span, **more)  # type: ignore[arg-type]
        remark.lead = self.statement.sides[0].span
        self.made.append(remark)
        self.judge.remarks.append(remark)
        return remark

    def _from(self, outcome: Outcome, side: Side, step: int | None = None) -> Remark:
        message = "; ".join(outcome.says) if outcome.holds else outcome.message
        remark = self._remark(
            _VERDICTS[outcome.status], message, side, step=step, example=outcome.example
        )
        remark.is_of_model = outcome.context is not None and not outcome.context.model.is_general
        remark.has_undeclared = bool(self.bench.undeclared(outcome))
        remark.asks_model, remark.uses = outcome.trace.asks_model, outcome.names
        if (
            outcome.status is Status.UNREAD
            and self.bench.unread_at
            and self.bench.unread_at.source == side.span.source
            and outcome.message.endswith(".")
        ):
            remark.span = self.bench.unread_at
        return remark

    def _read(self, side: Side, context: Context, *, is_head: bool = False) -> Term | None:
        with suppress(Unreadable):
            return Attempt(self.bench, context, Reading(), self.statement).read(
                side.tree, is_head=is_head
            )
        return None

    def _is_optimum(self, side: Side) -> bool:
        term = self._read(side, self.bench.contexts[0])
        return term is not None and term.op == "argmax"

    def _retried(
        self, outcome: Outcome, again: Callable[[], Outcome]
    ) -> tuple[Outcome, Remark | None]:
        """A line that fails may be right once an earlier name is mended, or is given a meaning."""
        if outcome.holds or outcome.context is None:
            return outcome, None
        if self.bench.is_lenient and (supposed := naming.suppose(self.bench, outcome, again)):
            return supposed, None
        blamed = (
            naming.blame(self.bench, outcome, again)
            if outcome.status is Status.FAILS or "last defined" in outcome.message
            else None
        )
        if blamed is None:
            doubted = [
                x
                for name in outcome.names
                for x in self.judge.of_name.get(name, ())
                if x.verdict == FALSE
                and not name.quantity
                and not name.is_update
                and x not in self.made
            ]
            if doubted and outcome.status is Status.FAILS:
                return replace(
                    outcome, status=Status.UNDECIDED, message="it rests on a line that is false"
                ), doubted[0]
            return outcome, None
        mended, wrong, right = blamed
        faults = [
            x for each in wrong for x in self.judge.of_name.get(each, ()) if x.definition is each
        ]
        for each in faults:
            assert each.definition is not None
            each.verdict = FALSE
            each.message = (
                f"a later step needs {shown_family(right.name)} to be "
                f"{right.quantity}, and this is not that"
            )
            each.example, each.hint, each.span = naming.departure(
                self.bench, outcome.context, each.definition, right, each.span
            )
        self.judge.of_name[right] = faults
        self.bench.definitions.remove(right.name)
        self.bench.definitions.add(right)
        mended.says.append(f"right once {shown_family(right.name)} is mended")
        return mended, next(iter(faults), None)

    def _step(self, at: int, step: Step) -> None:
        bench = self.bench
        outcome = claims.check(bench, self.statement, step)
        outcome, fault = self._retried(outcome, lambda: claims.check(bench, self.statement, step))
        is_given = (
            not outcome.holds
            and bench.is_lenient
            and naming.is_stipulation(self.statement, outcome)
        )
        if at == 1 and not outcome.holds and not is_given and self._is_reused(outcome):
            return
        if not outcome.holds and naming.is_stopping_rule(self.statement, outcome):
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
        side = next((each for each in run if each not in optima and not _is_dots(each)), None)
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
        found, update = naming.optimum(self.bench, self.statement, side)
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


def _is_dots(side: Side) -> bool:
    return [each.text for each in side.tokens] == [r"\dots"]

"""A chain of equations and inequalities, which may begin or end with a new name."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from embook.derive.formulas.dependence import free_symbols, member
from embook.derive.formulas.notation import argmax
from embook.derive.formulas.tree import SCALAR, ZERO, Formula, Relation
from embook.derive.judge.findings import CONFIRMING, NUMERICAL, Remark
from embook.derive.parsing import Side, Unreadable
from embook.derive.parsing.equations import NewName, Optimum
from embook.derive.sheet import ORDERS
from embook.derive.typed import claims, holding, names, solving
from embook.derive.typed.claims import Claim
from embook.derive.typed.clauses import Statement
from embook.derive.typed.solving import Objective, Solved, ToSolve
from embook.derive.typed.work import TRUSTED, Failure, Work, without_constant
from embook.derive.verdicts.decide import CheckError, FalseClaim, Undecided, is_proved, is_zero
from embook.errors import InputError

PROPORTIONAL = r"\propto"
_SPELLINGS = {":=": "=", "=:": "=", r"\gets": "=", r"\leftarrow": "="}
_SPELLINGS |= {r"\succ": ">", r"\succeq": ">=", r"\prec": "<", r"\preceq": "<="}
_OPPOSITE = dict(zip(ORDERS, (">=", ">", "<=", "<"), strict=True))
_DEFINING = re.compile(r"def\.?|\\Delta|\\triangle")
_SETTING = re.compile(r"set|!|want")
_BUT_FOR_A_CONSTANT = re.compile(r"c|\+c?|const\.?")
_UNDERSTOOD = re.compile(r"|\?|i\.?i\.?d\.?|ind(ep)?\.?")


def is_understood(note: str) -> bool:
    """Whether what is written over a sign has been taken into account."""
    return any(x.fullmatch(note) for x in (_DEFINING, _SETTING, _BUT_FOR_A_CONSTANT, _UNDERSTOOD))


def check_chain(work: Work, statement: Statement, *, is_opened: bool = False) -> None:
    """With ``is_opened``, its first step has been dealt with, as a statement of the model."""
    chain = statement.chain
    steps = [
        _Step(at + 1, sign, note, side)
        for at, (sign, note, side) in enumerate(
            zip(chain.signs, chain.notes, chain.sides[1:], strict=True)
        )
    ]
    _Chain(work, statement, chain.sides[0], steps).check(is_opened)


@dataclass(frozen=True)
class _Step:
    number: int
    written: str
    note: str
    side: Side  # on its right

    @property
    def sign(self) -> str:
        return _SPELLINGS.get(self.written, self.written)

    @property
    def only_defines(self) -> bool:
        return self.written in (":=", "=:") or bool(_DEFINING.fullmatch(self.note))


@dataclass
class _Chain:
    work: Work
    statement: Statement
    first: Side
    steps: list[_Step]
    varying: list[Sequence[Formula]] = field(default_factory=list)  # what a constant may be free of
    remarks: list[Remark] = field(default_factory=list)

    def check(self, is_opened: bool) -> None:
        work, lead, opening = self.work, self.first, self.steps[0]
        self.remarks = work.remarks_on(self.statement.chain)
        name = None
        if is_opened:
            self._drop_first()
        elif opening.sign in ("=", PROPORTIONAL):
            name = self._new_name()
        update = next((each for each in self.remarks if each.update), None)
        if name is not None:
            self._drop_first()
            if update or self._holds_the_e_step(lead):
                holding.hold_weights(work)
        elif update is not None and update.verdict == NUMERICAL and not work.sheet.of(ToSolve):
            raise InputError("The prover takes no update onto the same name.")
        last = self.steps[-1] if self.steps else None
        closing = last.side.new_name() if last and last.only_defines and name is None else None
        if closing is not None:
            self.steps.pop()
        if (best := self._take_optimum()) is not None:
            if not best[2]:
                return self._leave_optimum(name, best[0])
            self._or_by_value(
                lambda: self._prove_optimum(lead if name else None, *best[:2]),
                [update] if update else [],
            )
        elif name is not None and not work.trusts(self.first):
            self._prove_name(name, update, opening)
        self._find_varying(lead)
        exact = self._prove_steps()
        if name is not None:
            self._define(name, exact, opening)
        elif closing is not None and last is not None:
            self._define(closing, self.steps[-1].side if self.steps else self.first, last)
        return None

    def _or_by_value(
        self, prove: Callable[[], Claim | None], remarks: Sequence[Remark]
    ) -> Claim | None:
        """What the prover cannot show stands as numerical, if the judge found that it holds."""
        work = self.work
        try:
            return prove()
        except (InputError, CheckError):
            if not work.lean_on(remarks):
                raise
        except Failure as failure:
            if not work.may_overrule(failure, remarks) or not work.lean_on(remarks):
                raise
        return None

    def _holds_the_e_step(self, lead: Side) -> bool:
        """Whether it is a function of the parameters in which the E step stays as it was."""
        pieces = [each for each in lead.tree.walk() if each.kind == "scripted"]
        has_old = any(
            self.work.parameters.is_old(self.work.parameters.unmarked(x)[1]) for x in pieces
        )
        is_held = any(each.definition and each.definition.holds_e_step for each in self.remarks)
        return is_held or (has_old and len(lead.tree.pieces) > 1)

    def _drop_first(self) -> None:
        self.first = self.steps.pop(0).side

    def _new_name(self) -> NewName | None:
        """It is no name if the judge took it for a claim."""
        is_claim = any(
            x.step == 1 and x.verdict == NUMERICAL and not x.update for x in self.remarks
        )
        with suppress(Unreadable):
            return None if is_claim else self.first.new_name()
        return None

    def _prove_name(self, name: NewName, update: Remark | None, opening: _Step) -> None:
        """Prove that it is what the judge found it to be: an update, a likelihood, or Q."""
        work, side = self.work, self.first
        named = next((each for each in self.remarks if each.definition), None)
        if update is not None:
            self._or_by_value(
                lambda: solving.prove_update(
                    work, name.side, side, update, is_owed=not opening.only_defines
                ),
                [update] if update.verdict == NUMERICAL else [],
            )
        elif named is None:
            names.require_no_event(work, name.side)
        elif named.verdict == NUMERICAL and (match := named.match) is not None:
            self._or_by_value(
                lambda: names.prove_match(work, side, work.read(side), match), [named]
            )
        elif (
            named.verdict == NUMERICAL
            and named.message.startswith("it is the posterior")
            and not self.steps
        ):
            work.lean_on([named])
        elif named.verdict in CONFIRMING and named.message.startswith("it is"):
            work.says.append(named.message)

    def _define(self, name: NewName, side: Side, opening: _Step) -> None:
        work = self.work
        side, formula = self._first_readable(side)
        if work.given or any(key.data not in work.parameters.every() for key in work.values):
            raise Unreadable(
                "A name cannot be defined under a condition. Use a cases environment, or declare "
                "the symbol with that range.",
                self.statement.conditions[0].sides[0].span,
            )
        if formula.op == "law":
            raise Unreadable(r"A law is given to a variable with \sim.", side.span)
        named = next((each for each in self.remarks if each.definition), None)
        match = named.match if named else None
        if opening.sign == PROPORTIONAL and formula.free:
            problem = "A name is defined with =, so that its constant factor is known."
            raise Unreadable(problem, name.side.span)
        symbol = name.define(formula)
        work.define(symbol)
        names.keep_stand_ins(work, symbol, name.side)
        if opening.sign == PROPORTIONAL or without_constant(side)[1]:
            work.says.append("the constant is left out")
        query = work.reading.queries.asked.get(
            formula if side is self.first else self._first_readable(self.first)[1]
        )
        is_number = formula.shape == SCALAR and not formula.free
        is_e_step = bool(named and named.definition and named.definition.is_e_step)
        if is_e_step or (
            query is not None
            and query.is_posterior
            and not any(x.data == "log" for x in formula.walk())
        ):
            holding.note_weight(work, symbol)
        if is_number and not any(each.update for each in self.remarks):
            solving.note_objective(work, member(symbol.data), name.side, match)

    def _first_readable(self, side: Side) -> tuple[Side, Formula]:
        """This side or, if the prover cannot read it, the next that the chain makes it equal to."""
        later = itertools.takewhile(lambda each: each.sign == "=", self.steps)
        for each in (side, *(step.side for step in later)):
            with suppress(InputError):
                return each, self.work.read(each)
        return side, self.work.read(side)

    def _take_optimum(self) -> tuple[Optimum, Side, bool] | None:
        """Take any arg max out of the chain. Also returns whether any value is left."""
        sides = [self.first, *(step.side for step in self.steps)]
        for at, side in enumerate(sides):
            if self.work.marked(side, *TRUSTED) or not (best := side.optimum(variables=False)):
                continue
            if any(step.sign != "=" for step in self.steps[max(0, at - 1) : at + 1]):
                raise Unreadable("An arg max is read only beside =.", side.span)
            if at:
                del self.steps[at - 1]
            elif self.steps:
                self._drop_first()
            return best, side, len(sides) > 1
        return None

    def _moving(self, best: Optimum) -> list[Formula]:
        work, moving = self.work, []
        for each in best.conditions:
            tree = each.tree
            subject = tree.parts[0] if tree.kind == "relation" else tree
            if not (found := work.listed_in([subject])):
                raise Unreadable(f"{subject.span.quoted} is not a parameter.", subject.span)
            moving += found
            if tree.kind == "relation":
                work.passed_over.append(f"“{tree.span.text}”, for which the declared range stands")
        return moving

    def _leave_optimum(self, name: NewName | None, best: Optimum) -> None:
        """With no formula for it, a model finds it by a numerical search."""
        work = self.work
        objective = -best.objective if best.kind.endswith("min") else best.objective
        moving, update = self._moving(best), name and solving.updated(work, name.side)
        if name and update and update[0] == update[1] and len(moving) == 1 and not objective.free:
            work.define(name.define(argmax(objective, update[0])))
        work.sheet.add(Objective(objective, is_meant=True), objective)
        work.says += [x.message for x in self.remarks if x.verdict in CONFIRMING] or [
            "says what is maximised"
        ]

    def _prove_optimum(self, name: Side | None, best: Optimum, side: Side) -> Claim | None:
        work, moving = self.work, self._moving(best)
        objective = -best.objective if best.kind.endswith("min") else best.objective
        update = name and solving.updated(work, name)
        if len(moving) > 1 or (update and update[0].data is not moving[0].data):
            raise Unreadable("Give the arg max in one parameter at a time.", side.span)
        kind = "local maximum" if best.kind.startswith("local") else "maximum"
        return solving.prove_optimum(
            work, self.first, update or (moving[0], moving[0], "hat"), [objective], kind
        )

    def _find_varying(self, lead: Side) -> None:
        """In p(y | θ) ∝ …, either y or θ may be meant. In a posterior it is the variable."""
        self.varying = [self.work.varying(lead)]
        if any(step.sign == PROPORTIONAL for step in self.steps) or self._has_constant():
            with suppress(Unreadable):
                first = self.work.read(self.first)
                asked = self.work.reading.queries.asked
                query = asked.get(first.args[0] if first.data == "log" else first)
                if query is not None and query.varying:
                    others = [] if query.is_posterior else self.varying
                    is_log = first.data == "log"
                    self.varying = [*others, query.varying] if is_log else [query.varying, *others]

    def _has_constant(self) -> bool:
        with suppress(Unreadable):
            return any(without_constant(step.side)[1] for step in self.steps)
        return False

    def _prove_steps(self) -> Side:
        """Returns the last side that is proved to equal the first."""
        work, exact, is_exact = self.work, self.first, True
        sides = [self.first, *(step.side for step in self.steps)]
        slope = self._slope(sides)
        for before, step in zip(sides, self.steps, strict=False):
            remarks = [x for x in work.remarks_on(step.side) if x.step and not x.update]
            remarks = remarks or [x for x in work.remarks_on(step.side) if x.update]
            claim = self._or_by_value(
                partial(self._prove_step, before, step, slope is not None), remarks
            )
            is_plain = claim is not None and claim.kind == "identity" and not claim.says
            is_exact = is_exact and is_plain
            exact = step.side if is_exact else exact
        if slope is not None:
            simplest = work.read(exact)
            solving.note_slope(work, slope, slope if simplest == ZERO else simplest)
        return exact

    def _slope(self, sides: Sequence[Side]) -> Formula | None:
        """The derivative that the chain is about, which may follow "0 ="."""
        with suppress(Unreadable):
            first = self.work.read(sides[0])
            if first == ZERO and sides[1:] and solving.is_slope(self.work.read(sides[1])):
                return self.work.read(sides[1])
            return first if solving.is_slope(first) else None
        return None

    def _prove_step(self, before: Side, step: _Step, is_of_slope: bool) -> Claim | None:
        work, side = self.work, step.side
        if step.sign in ORDERS and work.marked(side, "assumed"):
            self._assume(Relation(work.read(before), step.sign, work.read(side)), side)
        elif work.marked(side, "assumed"):
            work.says.append("later steps do not use it, since it is no inequality")
        if work.trusts(side, step.number):
            return None
        try:
            left, right = work.read(before), work.read(side)
            if step.sign not in ("=", PROPORTIONAL, *ORDERS):
                raise Unreadable(f"A step with {step.written} cannot be checked.", side.span)
        except Unreadable:
            if not (mark := work.marked(side, "theorem")):
                raise
            work.trusted.append((mark, step.number))
            return None
        try:
            return self._prove_read(before, step, left, right, is_of_slope)
        except Unreadable:
            raise
        except InputError as error:
            raise Failure(error, side, step=step.number) from None

    def _prove_read(
        self, before: Side, step: _Step, left: Formula, right: Formula, is_of_slope: bool
    ) -> Claim | None:
        work, side = self.work, step.side
        terms = work.terms(side, left, right)
        if "law" in (left.op, right.op):
            raise InputError(r"A law is not a number. Its density is written N(y \mid \mu, v).")
        constants = [x for each in (before, side) if (x := without_constant(each)[1])]
        is_loose = constants or _BUT_FOR_A_CONSTANT.fullmatch(step.note)
        if step.sign == PROPORTIONAL or (is_loose and step.sign == "="):
            named = work.listed_in([x for each in constants for x in each.pieces[1:]])
            return self._prove_loosely(step, left, right, [named] if named else self.varying)
        if constants:
            raise InputError("A constant that is not given cannot stand in an inequality.")
        claim = claims.comparison(terms, left, step.sign, right)
        if step.sign != "=":
            return work.prove([claim], side, step.number)
        is_set = bool(_SETTING.fullmatch(step.note))
        is_end = step is self.steps[-1] if right == ZERO else step is self.steps[0] and left == ZERO
        if is_set or (is_of_slope and is_end):
            return self._set_to_zero(
                claim, left if right == ZERO else left - right, step, is_of_slope
            )
        try:
            return work.prove([claim], side, step.number, self._advice(left, right))
        except Failure as failure:
            has_slope = is_of_slope or any(x.op == "diff" for x in (left - right).walk())
            if has_slope or not isinstance(failure.error, FalseClaim):
                raise
            return self._prove_consequence(failure, step, left, right)

    def _prove_loosely(
        self, step: _Step, left: Formula, right: Formula, varying: list[Sequence[Formula]]
    ) -> Claim | None:
        work, is_factor = self.work, step.sign == PROPORTIONAL
        query = work.reading.queries.asked.get(left)
        if query and query.is_posterior and is_factor:
            if not query.varying and query.kernel != left:
                return self._prove_joint(step, query.kernel, right)
            left = query.kernel
        terms = work.terms(step.side, left, right)
        ways: dict[Claim, Sequence[Formula]] = {}
        for each in varying:
            with suppress(InputError):
                ways[claims.up_to_constant(terms, left, right, each, factor=is_factor)] = each
        if not ways:
            raise InputError("It is not clear what varies here, so anything would be a constant.")
        is_log = any(node.data == "log" for node in right.walk())
        advice = r"For a term that is left out, write = … + \text{const}." * (is_factor and is_log)
        if (claim := work.prove(ways, step.side, step.number, advice)) is not None:
            self.varying = [ways[claim]] if varying is self.varying else self.varying
        return claim

    def _prove_joint(self, step: _Step, joint: Formula, right: Formula) -> Claim | None:
        """One value's chance is proportional to anything, so ∝ must lead to the joint density."""
        claim = claims.comparison(self.work.terms(step.side, joint, right), joint, "=", right)
        advice = (
            "For one value of a variable, ∝ is followed by the whole joint density. To drop "
            r"factors, write it for every value, as in p(z_i \mid y_i) \propto …."
        )
        says = "the right side is the joint density"
        return self.work.prove([replace(claim, says=says)], step.side, step.number, advice)

    def _set_to_zero(
        self, claim: Claim, zero: Formula, step: _Step, is_of_slope: bool
    ) -> Claim | None:
        """An equation to solve, unless it holds everywhere. It must be able to hold."""
        work = self.work
        given = work.terms(step.side, zero).given
        if is_zero(zero, given):
            return work.prove([claim], step.side, step.number)
        is_free = all(each.domain != "simplex" for each in free_symbols(zero))
        if (
            zero.shape == SCALAR
            and is_free
            and any(is_proved(x, given) for x in (zero > 0, zero < 0))
        ):
            work.prove([claim], step.side, step.number, "It has no solution, either.")
        if not is_of_slope:
            work.sheet.add(ToSolve(zero), zero)
        work.says.append("set to zero" if ZERO in claim.typed else "an equation to solve")
        return None

    def _prove_consequence(
        self, failure: Failure, step: _Step, left: Formula, right: Formula
    ) -> Claim | None:
        work = self.work
        ways: Iterator[Claim] = solving.consequences(work, step.side, left, right)
        if (first := next(ways, None)) is None:
            raise failure
        try:
            claim = work.prove(itertools.chain([first], ways), step.side, step.number)
        except Failure as other:
            is_meant = self.statement.is_consequence or len(first.typed) == 1
            if is_meant or isinstance(failure.error, Undecided):
                raise
            raise replace(failure, advice="Nor was it seen to solve an equation above.") from other
        if claim is not None and len(claim.typed) == 1:
            work.sheet.add(Solved(left, right, work.latex), left, right)
        return claim

    def _advice(self, left: Formula, right: Formula) -> str:
        for (symbol, _), old in self.work.reading.versions().items():
            if old.data in free_symbols(left) - free_symbols(right) and symbol in free_symbols(
                right
            ):
                return (
                    f"One side has {claims.in_words(old)} where the other has its plain symbol. If "
                    r"that is a known constant, display the parameters above: \theta = (…)."
                )
        if solving.is_slope(left):
            variable = left.args[1]
            held = [x for x in right.walk() if x.is_defined and variable.data in free_symbols(x)]
            if held:
                return (
                    f"{claims.in_words(held[0])} depends on {claims.in_words(variable)}, so it was "
                    r"differentiated too. To hold it fixed, write it with \theta^{(t)}."
                )
        return ""

    def _assume(self, assumption: Relation, side: Side) -> None:
        work, (left, right) = self.work, (assumption.left, assumption.right)
        terms = work.terms(side, left, right)
        opposite = Relation(left, _OPPOSITE[assumption.sign], right)
        if is_proved(opposite, terms.given):
            claim = claims.comparison(terms, left, assumption.sign, right)
            work.prove([claim], side, advice="It never holds, so it cannot be assumed.")
        work.sheet.add(assumption, left, right)

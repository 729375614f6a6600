"""A chain of equations and inequalities, which may begin or end with a new name."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from embook.derive.formulas.dependence import free_symbols, member
from embook.derive.formulas.tree import SCALAR, ZERO, Formula, Relation
from embook.derive.parsing import Side, Unreadable
from embook.derive.parsing.equations import NewName, Optimum
from embook.derive.prove import obligations
from embook.derive.sheet import ORDERS
from embook.derive.typed import claims, holding, names, solving
from embook.derive.typed.claims import Claim
from embook.derive.typed.clauses import Statement
from embook.derive.typed.solving import Objective, Solved, ToSolve
from embook.derive.typed.work import TRUSTED, Failure, Work, without_constant
from embook.derive.verdicts.decide import FalseClaim, Undecided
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

    def check(self, is_opened: bool) -> None:
        work, lead = self.work, self.first
        name, opening, is_vouched = None, self.steps[0], False
        if is_opened:
            self._drop_first()
        elif opening.sign in ("=", PROPORTIONAL):
            name = self._new_name()
        if name is not None:
            self._drop_first()
            if lead.tree.pieces[0].base.text == "Q" or self._is_update(lead, opening):
                holding.hold_weights(work)
        last = self.steps[-1] if self.steps else None
        closing = last.side.new_name() if last and last.only_defines and name is None else None
        if closing is not None:
            self.steps.pop()
        if (best := self._take_optimum()) is not None:
            if not self._prove_optimum(lead if name else None, *best):
                return
            is_vouched = True
        elif name is not None and not opening.only_defines and not work.trusts(self.first):
            is_vouched = self._prove_name(name, opening)
        self._find_varying(lead)
        exact = self._prove_steps()
        if name is not None:
            self._define(name, exact, opening, is_vouched)
        elif closing is not None and last is not None:
            self._define(closing, self.steps[-1].side if self.steps else self.first, last, False)

    def _is_update(self, lead: Side, opening: _Step) -> bool:
        try:
            return solving.updated(self.work, lead) is not None
        except Unreadable:
            if opening.only_defines:
                return False
            raise

    def _drop_first(self) -> None:
        self.first = self.steps.pop(0).side

    def _new_name(self) -> NewName | None:
        with suppress(Unreadable):
            return self.first.new_name()
        return None

    def _prove_name(self, name: NewName, opening: _Step) -> bool:
        """Prove what a name promises, if it is that of an update or a likelihood."""
        work, side = self.work, self.first
        if opening.sign == "=" and (update := solving.updated(work, name.side)) is not None:
            return solving.prove_update(work, side, update)
        formula = work.read(side)
        names.require_no_event(work, name.side)
        names.require_no_near_miss(work, self._named(name), name.side)
        is_from_model = formula.is_defined and side.tree.pieces[0].base.text == "E"
        return not is_from_model and names.hold_to_model(work, name.side, side, formula)

    def _named(self, name: NewName) -> Formula:
        """An index that the name does not show may yet drop out, further along the chain."""
        try:
            return name.define(self.work.read(self.first))
        except Unreadable:
            if not self.steps:
                raise
            return name.define(self.work.read(self.steps[-1].side))

    def _define(self, name: NewName, side: Side, opening: _Step, is_vouched: bool) -> None:
        work, formula = self.work, self.work.read(side)
        if work.given or any(key.data not in work.parameters.every() for key in work.values):
            raise Unreadable(
                "A name cannot be defined under a condition. Use a cases environment, or declare "
                "the symbol with that range.",
                self.statement.conditions[0].sides[0].span,
            )
        if formula.op == "law":
            raise Unreadable(r"A law is given to a variable with \sim.", side.span)
        if opening.sign == PROPORTIONAL and not names.kind_of(name.side, formula):
            problem = "A name is defined with =, so that its constant factor is known."
            raise Unreadable(problem, name.side.span)
        symbol = name.define(formula)
        work.define(symbol)
        names.keep_stand_ins(work, symbol, name.side)
        if opening.sign == PROPORTIONAL or without_constant(side)[1]:
            work.says.append("the constant is left out")
        if side is self.first and not is_vouched:
            work.suspect(member(symbol.data), side, is_whole_side=True)
        query = work.reading.queries.asked.get(work.read(self.first))
        if query is not None and query.is_posterior and symbol.data.latex[0] != "Q":
            holding.note_weight(work, symbol)
        is_likelihood = names.note_likelihood(work, symbol, name.side)
        kind = names.kind_of(name.side, formula)
        if kind and formula.shape == SCALAR and not formula.free:
            work.sheet.add(Objective(member(symbol.data), is_likelihood), member(symbol.data))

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

    def _prove_optimum(self, name: Side | None, best: Optimum, side: Side, has_value: bool) -> bool:
        """Returns whether a value was given, and not just the thing to be maximised."""
        work = self.work
        objective = -best.objective if best.kind.endswith("min") else best.objective
        moving: list[Formula] = []
        for each in best.conditions:
            tree = each.tree
            subject = tree.parts[0] if tree.kind == "relation" else tree
            if not (found := work.listed_in([subject])):
                raise Unreadable(f"{subject.span.quoted} is not a parameter.", subject.span)
            moving += found
            if tree.kind == "relation":
                work.passed_over.append(f"“{tree.span.text}”, for which the declared range stands")
        update = name and solving.updated(work, name) if has_value else None
        if not has_value:
            work.sheet.add(Objective(objective), objective)
            work.says.append("says what is maximised")
            return False
        if len(moving) > 1 or (update and update[0].data is not moving[0].data):
            raise Unreadable("Give the arg max in one parameter at a time.", side.span)
        kind = "local maximum" if best.kind.startswith("local") else "maximum"
        solving.prove_update(
            work, self.first, update or (moving[0], moving[0], "hat"), objective, kind
        )
        return True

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
            claim = self._prove_step(before, step, slope is not None)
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
        except Failure as failure:
            failure.before = before if before is self.first else None
            raise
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
        if obligations.leftover(zero, given) is None:
            return work.prove([claim], step.side, step.number)
        is_free = all(each.domain != "simplex" for each in free_symbols(zero))
        if (
            zero.shape == SCALAR
            and is_free
            and any(obligations.proves(x, given) for x in (zero > 0, zero < 0))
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
        if left.op == "symbol" and not left.is_defined and left.data not in free_symbols(right):
            name = claims.in_words(left)
            return f"{name} was declared, so this is a claim. To define it here, do not declare it."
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
        if obligations.proves(opposite, terms.given):
            claim = claims.comparison(terms, left, assumption.sign, right)
            work.prove([claim], side, advice="It never holds, so it cannot be assumed.")
        work.sheet.add(assumption, left, right)

"""The two questions that every check comes down to: are these equal, and which is larger?

A proof must also survive evaluation at random points, which shares no algebra with it. So must the
proof of each condition along the way. A claim with neither a proof nor a counterexample is
undecided, and that too is a failure.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from embook.derive.evaluate.numbers import NoValue
from embook.derive.evaluate.search import Effort, Unforeseen, counterexample, fails_somewhere
from embook.derive.evaluate.surveys import is_ever_fractional
from embook.derive.formulas.notation import log, unfold_all
from embook.derive.formulas.tree import SCALAR, ZERO, Formula, Relation
from embook.derive.prove import obligations, theorems
from embook.derive.prove.prover import Leftover
from embook.derive.slips.hints import for_claim
from embook.derive.typeset.text import text
from embook.derive.verdicts import proof_cache
from embook.errors import EmbookError, InputError

NUMERICAL_POINTS = 40
_AS_EVIDENCE = Effort(NUMERICAL_POINTS, 400, 60_000, evidence=True)
_AFTER_PROOF = Effort(3, 40, 3_000)
_WITHOUT_PROOF = Effort(8, 150, 40_000)
_MOST_REDUCED_NODES, _HIGHEST_REDUCED_POWER = 200, 30
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


class CheckError(EmbookError):
    """A claim did not pass its check."""

    verdict = "did not pass"
    sides: tuple[Formula, Formula, Sequence[Relation]] | None = None  # of a false equation
    unreduced: tuple[Formula, Sequence[Relation]] | None = None  # refuted before any algebra

    def __init__(
        self, step: str, problem: str, leftover: str | None = None, example: str | None = None
    ) -> None:
        super().__init__(step, problem, leftover, example)
        self.step, self.problem = step, problem
        self.counterexample, self._leftover = example, leftover

    @cached_property
    def leftover(self) -> str | None:
        """What remains of a difference that should be zero. Slow to find, and often unread."""
        rest = obligations.leftover(*self.unreduced) if self.unreduced else None
        return rest.text if rest else self._leftover

    @cached_property
    def hint(self) -> str | None:
        """The likely slip, such as a sign or a missing term."""
        return for_claim(*self.sides) if self.sides else None

    def __str__(self) -> str:
        lines = [f"“{self.step}” {self.verdict}: {self.problem}.", *filter(None, [self.hint])]
        if self.leftover:
            lines.append(f"Left over: {self.leftover}")
        if self.counterexample:
            lines.append(f"Counterexample: {self.counterexample}.")
        return "\n".join(lines)


class FalseClaim(CheckError):
    """The claim is false, and here is a point at which it fails."""

    verdict = "is false"


class Undecided(CheckError):
    """The claim was neither proved nor refuted. Add an intermediate line, or an assumption."""

    verdict = "could not be decided"


def assumptions(step: str, given: Sequence[Relation] | Relation) -> tuple[Relation, ...]:
    """What an author passed as ``given=``, once it is known to be inequalities."""
    listed = tuple(given) if isinstance(given, Sequence) else (given,)
    for each in listed:
        if not isinstance(each, Relation):
            raise InputError(
                f"“{step}”: an assumption compares two formulas with <, <=, > or >=, "
                f"as in given=[ybar > 1]; not {each!r}."
            )
    return listed


def is_proved(claim: Relation, given: Sequence[Relation]) -> bool:
    """Whether the prover shows it, and the evaluator finds no exception."""
    return _is_proved(claim, tuple(given))


@lru_cache(maxsize=4096)
def _is_proved(claim: Relation, given: tuple[Relation, ...]) -> bool:
    if claim in given:
        return True
    return obligations.proves(claim, given) and not _has_exception(claim, given)


def is_zero(formula: Formula, given: Sequence[Relation]) -> bool:
    """Likewise for a formula's being zero."""
    if obligations.leftover(formula, given) is not None:
        return False
    return not _has_exception(Relation(formula, "=", ZERO), given)


def _has_exception(claim: Relation, given: Sequence[Relation]) -> bool:
    with suppress(NoValue):  # the claim that needs this will then have no points either
        return fails_somewhere(claim, given, _AFTER_PROOF)
    return False


def provisos(formulas: Sequence[Formula], given: Sequence[Relation]) -> list[Relation | None]:
    """Where the formulas have values, if that is not everywhere. None stands for the unstatable."""
    found = [
        x.relation
        for x in obligations.conditions(formulas, given)
        if x.kind in ("support", "value")
    ]
    kept: list[Relation] = []
    for each in sorted((x for x in found if x is not None), key=lambda x: len(list(x.left.walk()))):
        if not kept or not is_proved(each, [*given, *kept]):
            kept.append(each)
    return [*kept, None] if None in found else [*kept]


_glancing = ContextVar("glancing", default=False)


@contextmanager
def glancing() -> Iterator[None]:
    """Only try equalities at a few points, to sift guesses. What passes is not proved."""
    token = _glancing.set(True)
    try:
        yield
    finally:
        _glancing.reset(token)


@contextmanager
def judging(
    step: str,
    formulas: Sequence[Formula],
    given: Sequence[Relation],
    numerically: bool = False,
    uses: Sequence[str] = (),
) -> Iterator[Judge]:
    """A judge for claims about these formulas, which fails at the end if it is owed anything.

    An obligation is assumed meanwhile, so that a claim that is false even then is called false.
    ``uses`` names theorems, of which those in `theorems` may then prove an inequality.
    """
    judge = Judge(step, [*given], numerically, theorems.named_in(uses))
    judge.admit(formulas)
    try:
        yield judge
    except Undecided as error:
        raise error if not judge.owed else judge.debt() from None
    if judge.owed:
        raise judge.debt()


@dataclass
class Judge:
    """Raises, in the name of one step, unless a relation holds under that step's assumptions."""

    step: str
    given: list[Relation]
    numerically: bool = False
    rules: Sequence[str] = ()
    owed: list[tuple[str, str | None]] = field(default_factory=list)  # what, and the remedy
    _defined: list[Relation] = field(default_factory=list)  # guides the points, and no proof
    #: The formulas that the prover says have a value wherever all of the above holds.
    _total: set[Formula] = field(default_factory=lambda: {ZERO})

    def admit(self, formulas: Sequence[Formula]) -> None:
        """Take on what these formulas need in order to mean anything."""
        for each in obligations.conditions(formulas, self.given):
            if each.kind == "support" and each.relation is not None:
                self.given.append(each.relation)
        needs = obligations.conditions(formulas, self.given)
        if not self.numerically and all(each.relation is not None for each in needs):
            self._total.update(formulas)
        for each in needs:
            if each.kind == "law" and each.relation is None:
                self.owed.append(
                    ("every law is a distribution, with whole numbers of trials", None)
                )
            elif each.kind == "law" and each.relation is not None:
                self.require(each.relation, "the law is a distribution")
            elif each.kind == "moment":
                if each.relation is None:
                    wanted = (x for f in formulas for x in obligations.wanted_by(f, self.given))
                    self.owed += [("the expectation is finite", remedy) for remedy in wanted]
                self._owe("the expectation is finite", each.relation)
            elif each.relation is not None:
                self._defined.append(each.relation)

    def require(self, claim: Relation, what: str) -> None:
        """An obligation: proved, or never met and so false, or else owed."""
        if self.proves(claim) or (self.numerically and not self.search(claim, _AS_EVIDENCE)):
            return
        self.refuse_impossible(claim, what)
        self._owe(what, claim)

    def require_inside(self, claim: Relation, what: str, witness: Formula) -> None:
        """Like `require`, but an edge that only some data reach is set aside.

        It is false if it fails anywhere that ``witness`` has a value.
        """
        if claim.sign == "=":
            self.equal(claim.left, claim.right, what)
            return
        closed = Relation(claim.left, claim.sign[0] + "=", claim.right)
        if self.proves(claim):
            return
        if self.proves(closed):
            is_root = (claim.left.op, claim.left.data) == ("call", "sqrt") and claim.right == ZERO
            # A root is positive just where what is under it is.
            for each in (
                [claim, claim.left.args[0] > 0] if is_root and claim.sign == ">" else [claim]
            ):
                self.refuse_impossible(each, what)
                self.given.append(each)
            return
        seen = Relation(closed.left * (1 + 0 * witness), closed.sign, closed.right)
        if example := self._example(seen):
            raise FalseClaim(self.step, f"it is not true that {what}", None, example)
        self.require(claim, what)

    def debt(self) -> Undecided:
        whats = " and ".join(dict.fromkeys(what for what, _ in self.owed))
        remedies = [remedy for _, remedy in self.owed if remedy]
        return Undecided(self.step, f"found no proof that {whats}{_advice(remedies)}")

    def equal(self, left: Formula, right: Formula, what: str) -> None:
        if right == ZERO and left.shape != SCALAR:
            difference = left
        elif left.shape == right.shape:
            difference = left - right
        else:
            raise InputError(f"“{self.step}”: {left!r} and {right!r} have different shapes.")
        claim = Relation(left, "=", right)
        if self.numerically or _glancing.get():
            self._refute(claim, True, what, None)
            return
        # The second opinion comes first, since the algebra is at its slowest on a false claim.
        doubt = None
        try:
            self._refute(claim, True, what, None)
        except FalseClaim as error:
            if _is_quick_to_reduce(difference):
                error.unreduced = (difference, [*self.given])
            raise
        except Undecided as error:
            doubt = error
        rest = self._leftover(difference)
        if rest and left.shape == SCALAR and all(self._shows(x > 0) for x in (left, right)):
            # Exponents that are equal only after cancelling are seen to be so on the log scale.
            rest = self._leftover(log(left) - log(right)) and rest
        if rest:
            self._refute(claim, False, what, rest.text)
            problem = f"found no proof that {what}, and no exception{_advice(rest.wanted)}"
            raise Undecided(self.step, problem, rest.text)
        if doubt:
            raise doubt

    def ordered(self, claim: Relation, what: str) -> None:
        searches = {rule: theorems.Search(rule, claim, self.given) for rule in theorems.RULES}
        self._refute(claim, True, what, None)  # numbers first, as for an equation
        if self.numerically or self._shows(claim):
            return
        if any(searches[rule].succeeds() for rule in self.rules):
            return
        self._refute(claim, False, what, None)
        unmet = [each for rule in self.rules for each in searches[rule].wanted]
        advice = _advice([obligations.as_assumption(each, self.given) for each in unmet])
        advice = advice or self.advice(claim.surplus)
        others = (rule for rule in theorems.RULES if rule not in self.rules)
        if rule := next((each for each in others if searches[each].succeeds()), None):
            advice = f'; it follows with uses="{rule}"'
        raise Undecided(self.step, f"found no proof that {what}, and no exception{advice}")

    def proves(self, claim: Relation) -> bool:
        return is_proved(claim, self.given)

    def _shows(self, claim: Relation) -> bool:
        """The prover's word alone, for where the evaluator is asked about the outcome."""
        return obligations.proves(claim, self.given)

    def advice(self, formula: Formula) -> str:
        """The assumptions that rewrites in a formula are waiting for, to end a message with."""
        return _advice(obligations.wanted_by(formula, self.given))

    def is_whole(self, formula: Formula) -> bool:
        given = self.given
        return obligations.is_whole(formula, given) and not is_ever_fractional(formula, given)

    def search(self, claim: Relation, effort: Effort = _WITHOUT_PROOF) -> str | None:
        given, is_total = [*self.given, *self._defined], {claim.left, claim.right} <= self._total
        try:
            return proof_cache.passes(counterexample, claim, given, effort, is_total)
        except Unforeseen as reason:
            raise Undecided(
                self.step, f"{reason}, where the prover found that it has one"
            ) from None
        except NoValue as reason:
            raise Undecided(self.step, str(reason)) from None

    def ever_fails(self, claim: Relation) -> bool:
        """Whether there is a counterexample. It is undecided if no point can be tried."""
        try:
            return fails_somewhere(claim, [*self.given, *self._defined], _WITHOUT_PROOF)
        except NoValue as reason:
            raise Undecided(self.step, str(reason)) from None

    def test(self, claim: Relation, what: str) -> None:
        """Raise if a consequence of what was proved is seen to fail."""
        with suppress(NoValue):
            if example := counterexample(claim, [*self.given, *self._defined], _AFTER_PROOF):
                raise FalseClaim(self.step, f"it is not true that {what}", None, example)

    def _leftover(self, difference: Formula) -> Leftover | None:
        return proof_cache.passes(obligations.leftover, difference, self.given)

    def _owe(self, what: str, claim: Relation | None) -> None:
        if claim is None:
            self.owed.append((what, None))
        else:
            self.owed.append((what, obligations.as_assumption(claim, self.given)))
            self.given.append(claim)

    def _example(self, claim: Relation) -> str | None:
        try:
            return counterexample(claim, self.given, _WITHOUT_PROOF)
        except NoValue:
            return None

    def refuse_impossible(self, claim: Relation, what: str) -> None:
        """Raise if it is proved never to hold."""
        opposite, example = Relation(claim.left, _OPPOSITE[claim.sign], claim.right), None
        if self._shows(opposite):
            example = self._example(claim)
        if not example and "=" not in claim.sign and self._always_ties(claim):
            example = "any values, since it is always on the edge"
        if example:
            raise FalseClaim(self.step, f"it is not true that {what}", None, example)

    def refuse_narrower(self, formula: Formula, whole: Formula, varying: Sequence[Formula]) -> None:
        """Raise if a part that is free of what varies has no value where ``whole`` has one.

        Such a part cancels from a comparison up to a constant, so nothing else would look at it.
        Any other part may narrow the claim, but not to nothing.
        """
        for each in obligations.conditions([formula], self.given):
            need = each.relation
            if need is None or each.kind not in ("support", "value"):
                continue
            if any(obligations.mentions(need, symbol.data) for symbol in varying):
                self.refuse_impossible(need, "it has a value")
            else:
                # At the edge of a logarithm's range, 0 log 0 may be meant as 0.
                sign = need.sign if each.kind == "support" else need.sign[0] + "="
                if example := self._example(Relation(need.left + 0 * whole, sign, need.right)):
                    problem = f"it has a value only where {text(repr(need.left))} {need.sign} "
                    problem += f"{text(repr(need.right))}, unlike what it is compared with"
                    raise FalseClaim(self.step, problem, None, example)

    def _always_ties(self, claim: Relation) -> bool:
        """Whether its sides are proved equal, which rounding hides from any search."""
        right = claim.right if claim.left.shape == claim.right.shape else 0 * claim.left
        with suppress(NoValue):
            if not fails_somewhere(Relation(claim.left, "=", right), self.given, _AFTER_PROOF):
                return self._leftover(claim.left - right) is None
        return False

    def _refute(self, claim: Relation, proved: bool, what: str, leftover: str | None) -> None:
        effort = _AS_EVIDENCE if self.numerically else _AFTER_PROOF if proved else _WITHOUT_PROOF
        if example := self.search(claim, effort):
            error = FalseClaim(self.step, f"it is not true that {what}", leftover, example)
            error.sides = (claim.left, claim.right, self.given) if claim.sign == "=" else None
            raise error


def _is_quick_to_reduce(difference: Formula) -> bool:
    """What is left over of a larger false claim is slow to find, and too long to read."""
    nodes = list(itertools.islice(unfold_all(difference).walk(), _MOST_REDUCED_NODES + 1))
    exponents = (x for node in nodes if node.op == "pow" for x in node.args[1].walk())
    return len(nodes) <= _MOST_REDUCED_NODES and all(
        x.data <= _HIGHEST_REDUCED_POWER for x in exponents if x.op == "number"
    )


def _advice(assumptions: Sequence[str]) -> str:
    listed = ", ".join(list(dict.fromkeys(assumptions))[:3])
    return f"; if you mean to assume it, add given=[{listed}]" if listed else ""

"""The kinds of thing that a typed equation can claim, each with its proof."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cache, reduce
from operator import mul

from embook.derive.checks.badges import listed, strength_of
from embook.derive.checks.optimum import Problem, pose
from embook.derive.evaluate.search import Effort
from embook.derive.formulas.dependence import free_symbols, moved
from embook.derive.formulas.laws import limits
from embook.derive.formulas.notation import Sum, diff, log, unfold, unfold_all
from embook.derive.formulas.tree import ONE, ZERO, Declaration, Formula, Relation
from embook.derive.prove import obligations
from embook.derive.typeset.text import text
from embook.derive.verdicts.bayes import evidence
from embook.derive.verdicts.decide import FalseClaim, Judge, Undecided, judging, provisos
from embook.errors import InputError

_GLANCE = Effort(2, 4, 1_000)
_MOST_DENOMINATORS = 3


@dataclass(frozen=True)
class Terms:
    """On what terms a claim is judged."""

    name: str
    given: tuple[Relation, ...] = ()
    numerically: bool = False
    uses: tuple[str, ...] = ()

    def judging(self, *formulas: Formula) -> AbstractContextManager[Judge]:
        return judging(self.name, formulas, self.given, self.numerically, self.uses)

    def strength(self, *formulas: Formula) -> Callable[[], tuple[str, str]]:
        return lambda: strength_of(formulas, self.given, self.numerically)


@dataclass(frozen=True)
class Claim:
    """``verify(typed + context)`` raises unless it holds, for these formulas or altered ones."""

    terms: Terms
    kind: str
    typed: tuple[Formula, ...]
    context: tuple[Formula, ...]
    verify: Callable[..., None]
    strength: Callable[[], tuple[str, str]]
    says: str = ""  # what is claimed, where the signs on the page do not say it all
    essence: Callable[[Formula], Formula] = lambda formula: formula


def in_words(*formulas: Formula) -> str:
    return listed([text(repr(each)) for each in formulas])


def comparison(terms: Terms, left: Formula, sign: str, right: Formula) -> Claim:
    def verify(left: Formula, right: Formula) -> None:
        with terms.judging(left, right) as judge:
            if sign == "=":
                judge.equal(left, right, "the left side equals the right side")
            else:
                judge.ordered(Relation(left, sign, right), f"the left side {sign} the right side")

    kind = "identity" if sign == "=" else "inequality"
    if sign == "=" and unfold_all(left) == unfold_all(right):
        return Claim(terms, kind, (), (left, right), verify, lambda: ("definition", "restated"))
    return Claim(terms, kind, (left, right), (), verify, terms.strength(left, right))


def up_to_constant(
    terms: Terms, left: Formula, right: Formula, varying: Sequence[Formula], *, factor: bool
) -> Claim:
    """That the sides differ by a term, or a positive factor, that is free of some symbols.

    That constant must have a value wherever the left side has. ``verify`` may be given the sides
    the other way round, with ``is_reversed``.
    """
    used = {*free_symbols(left), *free_symbols(right), *(x.data for x in left.free + right.free)}
    twins = {each: _twin(each) for each in varying if each.data in used}
    if not twins:
        raise InputError("Nothing varies.")
    what = f"a constant {'factor' if factor else 'term'} in {in_words(*twins)}"

    def verify(left: Formula, right: Formula, is_reversed: bool = False) -> None:
        known, new = (right, left) if is_reversed else (left, right)
        with terms.judging(known) as judge:
            judge.refuse_narrower(new, known, [*twins])
        other_left, other_right = moved(left, twins), moved(right, twins)
        with terms.judging(left, right, other_left, other_right) as judge:
            judge.given += [
                obligations.at(each, twins)
                for each in terms.given
                if any(obligations.mentions(each, x.data) for x in twins if x.op == "symbol")
            ]
            claim = f"the two sides differ only by {what}"
            if not factor:
                judge.equal(left - right, other_left - other_right, claim)
            elif judge.proves(left > 0) and judge.proves(right > 0):
                judge.equal(log(left / right), log(other_left / other_right), claim)
            else:
                judge.equal(left * other_right, other_left * right, claim)
                if example := judge.search(left * right >= 0):
                    raise FalseClaim(terms.name, "the two sides differ in sign", None, example)
                if not judge.search(Relation(left * right, "=", ZERO)):
                    raise Undecided(terms.name, "one side seems to be zero everywhere")

    def essence(side: Formula) -> Formula:
        return side / moved(side, twins) if factor else side - moved(side, twins)

    strength = terms.strength(left, right)
    return Claim(terms, "identity", (left, right), (), verify, strength, f"up to {what}", essence)


def posterior(terms: Terms, joint: Formula, variable: Formula, law: Formula) -> Claim:
    def verify(law: Formula, joint: Formula) -> None:
        with terms.judging() as judge:
            evidence(judge, joint, {variable: law})

    def strength() -> tuple[str, str]:
        where = provisos([joint, law], [*terms.given, *limits(law, variable)])
        return strength_of([joint, law], terms.given, terms.numerically, where)

    return Claim(terms, "posterior", (law,), (joint,), verify, strength, "by Bayes' rule")


def optimum(
    terms: Terms,
    objective: Formula,
    variable: Formula,
    value: Formula,
    others: Mapping[Formula, Formula],
    kind: str = "stationary",
) -> Claim:
    """A stationary point, or a "maximum" or a "local maximum", with others' values put in."""

    def posed(value: Formula, objective: Formula, *rest: Formula) -> Problem:
        held = {key: moved(x, {variable: value}) for key, x in zip(others, rest, strict=True)}
        point = {variable: value, **held}
        constraint = multiplier = None
        if variable.data.domain == "simplex":
            last = variable.args[-1]
            constraint = Sum(variable, last) - 1
            multiplier = Sum(variable * diff(objective, variable), last).at(point)
        return pose(terms.name, objective, point, [variable], constraint, multiplier, terms.given)

    def require(problem: Problem) -> Problem:
        if kind != "stationary":
            problem.require_maximum(local=kind != "maximum")
            return problem
        with problem.stationary():
            return problem

    @cache
    def proved(*formulas: Formula) -> Problem:
        """Least squares is proved for any weights and responses, which is far less work."""
        if any(node.op == "inverse" for node in unfold_all(formulas[0]).walk()):
            general = obligations.generalised(formulas, variable, others)
            if general != [*formulas]:
                with suppress(FalseClaim, Undecided, InputError):
                    return require(posed(*general))
                with suppress(Undecided):  # a point that is out of range gives the slope no value
                    posed(*formulas).refute()
        return require(posed(*formulas))

    def verify(*formulas: Formula) -> None:
        proved(*formulas)

    context = (objective, *others.values())
    of = f" of {in_words(objective).partition('(')[0]}" if objective.is_defined else ""
    says = f"a {'stationary point' if kind == 'stationary' else kind}{of} in {in_words(variable)}"
    says += ", with its sum held at 1" if variable.data.domain == "simplex" else ""
    return Claim(
        terms, kind, (value,), context, verify, lambda: proved(value, *context).strength(), says
    )


def root(terms: Terms, zero: Formula, variable: Formula, value: Formula) -> Claim:
    """That a value solves the equation ``zero = 0``, and can be in the variable's range."""

    def verify(value: Formula, zero: Formula) -> None:
        with terms.judging(there := moved(zero, {variable: value})) as judge:
            judge.equal(there, ZERO, f"this {in_words(variable)} solves the equation before it")
            for bound in obligations.range_of(variable.data.domain, value):
                judge.refuse_impossible(bound, f"this is inside the range of {in_words(variable)}")

    strength = terms.strength(moved(zero, {variable: value}))
    says = f"solved for {in_words(variable)}, though other solutions are not ruled out"
    return Claim(terms, "roots", (value,), (zero,), verify, strength, says)


def rearranged(
    terms: Terms, zero: Formula, variable: Formula, left: Formula, right: Formula
) -> Claim:
    """That ``left = right`` follows from ``zero = 0``, by being a multiple of it."""
    twins = {variable: _twin(variable)}

    def verify(left: Formula, right: Formula, zero: Formula) -> None:
        difference = left - right
        with terms.judging(left, right, zero) as judge:
            for multiple in _multipliers(variable, zero, difference):
                one = difference * moved(zero * multiple, twins)
                other = moved(difference, twins) * zero * multiple
                if not judge.search(Relation(one, "=", other), _GLANCE):
                    judge.equal(one, other, "this follows from the equation before it")
                    if judge.search(Relation(zero, "=", ZERO)):
                        return
        raise Undecided(terms.name, "found no proof that this follows from the equation before it")

    says = f"rearranged, as an equation for {in_words(variable)}"
    return Claim(
        terms, "roots", (left, right), (zero,), verify, terms.strength(left, right, zero), says
    )


def _multipliers(variable: Formula, *formulas: Formula) -> Iterator[Formula]:
    """What it may have been multiplied by, simplest first. A factor of zero would lose a root."""
    free = {index for each in formulas for index in each.free}
    found = [1 - variable] if variable.data.domain == "probability" else []
    for node in (x for each in formulas for x in _outside_derivatives(each) if x.op == "div"):
        for part in node.args[1].args if node.args[1].op == "mul" else node.args[1:]:
            base = part.args[0] if part.op == "pow" and part.args[1].op == "number" else part
            if variable.data in free_symbols(base) and set(base.free) <= free:
                found.append(base)
    own = [] if variable.data.domain == "real" else [variable]
    bases = [*dict.fromkeys([*own, *found])][: _MOST_DENOMINATORS + 1] or [ONE]
    choices = itertools.product((0, 1, -1, 2, -2, 3), *[(0, 1, -1)] * (len(bases) - 1))
    for powers in sorted(choices, key=lambda each: sum(map(abs, each))):
        yield reduce(mul, (base**x for base, x in zip(bases, powers, strict=True) if x), ONE)


def _outside_derivatives(formula: Formula) -> Iterator[Formula]:
    if formula.op != "diff":
        yield formula
        for each in [unfold(formula)] if formula.is_defined else formula.args:
            yield from _outside_derivatives(each)


def _twin(symbol: Formula) -> Formula:
    serial = Declaration("", "").serial
    primed = replace(symbol.data, latex=symbol.data.latex + "'", serial=serial)
    return Formula(symbol.op, symbol.args, primed)

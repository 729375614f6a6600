"""What a new name is, by its value: the posterior, a likelihood, Q, or none of the model's."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from embook.derive.judge.comparing import (
    NO_VALUE,
    Outcome,
    Trial,
    both,
    other_setting,
    shown_family,
)
from embook.derive.judge.context import Context
from embook.derive.judge.point import Point, is_new
from embook.derive.judge.world import Cell, NoValue
from embook.derive.reference.laws import Array
from embook.derive.stated import terms
from embook.derive.stated.terms import COMPLETE, HIDDEN, OBSERVED, OLD, PLAIN, ROW, Term

E_STEP, DENSITY = "e step", "density"
LIKELIHOOD, COMPLETE_LIKELIHOOD, EXPECTED, THEORY = "observed", "complete", "expected", "theory"


class Quantity(NamedTuple):
    """``indices`` are those that are free in ``term``, each with its range."""

    words: str
    kind: str
    term: Term
    indices: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Match:
    """A function of the parameters that was found to be an objective.

    Attributes:
        varying: The parameters in which it is.
        factor: It is this times the objective, and a constant.
        is_logged: Whether that is true of its logarithm.
    """

    quantity: Quantity
    varying: tuple[str, ...]
    is_whole: bool
    is_exact: bool
    factor: float
    is_logged: bool

    @property
    def words(self) -> str:
        what = self.quantity.words.replace("log-", "") if self.is_logged else self.quantity.words
        what = what if self.factor == 1 else f"a multiple of {what}"
        if self.is_exact:
            return what
        names = ", ".join(shown_family(terms.symbol(each)) for each in self.varying)
        rest = "factors" if self.is_logged else "terms"
        return f"{what}, but for {'a constant' if self.is_whole else f'{rest} free of {names}'}"


def at(mark: str) -> Term:
    return Term("parameters", (), mark)


def of_members(context: Context, mark: str) -> Iterator[Quantity]:
    """The quantities that an E step works out, at one value of the parameters."""
    model, ranges = context.model, context.ranges
    given = [OBSERVED, at(mark)]
    for variable in model.hidden:
        own = terms.symbol(
            variable.data.letter,
            *(terms.index(f"#{n}") if x.free else x for n, x in enumerate(variable.args)),
        )
        slots = ranges.slots[variable.family]
        indices = tuple((x.data, slots[n] or "") for n, x in enumerate(own.args) if x.op == "index")
        name = shown_family(variable)
        if outcomes := ranges.outcomes_of(variable):
            found = _of_label(context, own, indices, outcomes, mark)
        else:
            found = _of_number(own, indices, given)
        for each in found:
            yield each
            if (
                indices
                and each.kind == E_STEP
                and "posterior" in each.words
                and indices[0] in each.indices
            ):
                rest = tuple(x for x in each.indices if x != indices[0])
                yield Quantity(
                    f"the total over the rows of {each.words}",
                    E_STEP,
                    terms.summed(each.term, indices[0][0]),
                    rest,
                )
        yield Quantity(f"the posterior of {name}", E_STEP, terms.chance([own], given), indices)
    for variable in (each for each in model.observed if len(each.free) == 1):
        own = variable.substituted({terms.index(variable.free[0]): terms.index("#0")})
        density, indices = terms.chance([own], [at(mark)]), (("#0", ranges.rows),)
        yield Quantity("one observation's density", DENSITY, density, indices)
        yield Quantity(
            "one observation's log-likelihood", DENSITY, terms.call("log", density), indices
        )


def _of_number(
    variable: Term, indices: tuple[tuple[str, str], ...], given: Sequence[Term]
) -> Iterator[Quantity]:
    def average(body: Term) -> Term:
        return terms.mean(body, given)

    moments = {
        "mean of {}": average(variable),
        "variance of {}": terms.covariance(variable, variable, average),
        "mean square of {}": average(terms.mul(variable, Term("transpose", (variable,)))),
        "mean of log {}": average(terms.call("log", variable)),
        "mean of 1/{}": average(terms.power(variable, -1)),
    }
    for words, term in moments.items():
        yield Quantity(
            f"the posterior {words.format(shown_family(variable))}", E_STEP, term, indices
        )


def _of_label(
    context: Context, label: Term, indices: tuple[tuple[str, str], ...], outcomes: str, mark: str
) -> Iterator[Quantity]:
    model, name = context.model, shown_family(label)
    given, value = [OBSERVED, at(mark)], terms.index("#j")
    world = next(context.worlds(), None)
    fixed = [(terms.number(x), indices) for x in (world.members(outcomes) if world else ())]
    seen = [x for x in model.observed if x.free]
    row = [Term("whole", label.args[:1], x.data) for x in seen] if label.args else [OBSERVED]
    for each, own in [(value, (*indices, ("#j", outcomes))), *reversed(fixed)]:
        event = terms.equals(label, each)
        which = "" if each is value else f" = {terms.spelt(each.data)}"
        yield Quantity(
            f"the posterior probability of {name}{which}", E_STEP, terms.chance([event], given), own
        )
        yield Quantity("a component's density", DENSITY, terms.chance(row, [event, at(mark)]), own)
        yield Quantity(
            "the joint density of a row and its label",
            DENSITY,
            terms.chance([*row, event], [at(mark)]),
            own,
        )
    if not model.is_chain or not seen or not label.args:
        return
    now, event, own = label.args[0], terms.equals(label, value), (*indices, ("#j", outcomes))
    before, after = (terms.add(now, x) for x in (terms.neg(terms.ONE), terms.ONE))
    for first, second in ((now, after), (before, now)):
        pair = [
            terms.equals(label.substituted({now: first}), value),
            terms.equals(label.substituted({now: second}), terms.index("#k")),
        ]
        yield Quantity(
            "the chance of two states in a row, given the data",
            E_STEP,
            terms.chance(pair, given),
            (*own, ("#k", outcomes)),
        )

    def run(first: Term, last: Term) -> Term:
        return Term("run", tuple(terms.symbol(seen[0].data.letter, x) for x in (first, last)))

    start, end = (
        terms.call(x, terms.symbol(seen[0].data.letter, terms.ONE)) for x in ("first", "last")
    )
    yield Quantity(
        "the forward probability", E_STEP, terms.chance([run(start, now), event], [at(mark)]), own
    )
    yield Quantity(
        "the backward probability", E_STEP, terms.chance([run(after, end)], [event, at(mark)]), own
    )
    yield Quantity(
        "the filtered probability", E_STEP, terms.chance([event], [run(start, now), at(mark)]), own
    )


def fitting(context: Context, indices: Sequence[tuple[str, str]], mark: str) -> Iterator[Quantity]:
    """Those that have these indices, written with them."""
    for each in of_members(context, mark):
        for order in dict.fromkeys(itertools.permutations(each.indices)):
            if [name for _, name in order] == [name for _, name in indices]:
                letters = {
                    terms.index(a): terms.index(b)
                    for (a, _), (b, _) in zip(order, indices, strict=True)
                }
                yield each._replace(term=each.term.substituted(letters))


def objectives(
    context: Context, free: str, old: str | None, has_any_law: bool = False
) -> Iterator[Quantity]:
    model = context.model
    observed = terms.call("log", terms.chance([OBSERVED], [at(free)]))
    complete = terms.call("log", terms.chance([COMPLETE], [at(free)]))
    found = [Quantity("the model's log-likelihood", LIKELIHOOD, observed)]
    found += [Quantity("the complete-data log-likelihood", COMPLETE_LIKELIHOOD, complete)] * bool(
        model.hidden
    )
    if has_any_law and model.hidden:
        law = Term("any law", (terms.symbol("q(…)"), HIDDEN))
        bound = Term(
            "total",
            (terms.mul(law, terms.add(complete, terms.neg(terms.call("log", law)))), HIDDEN),
        )
        found = [
            Quantity("the lower bound", THEORY, bound),
            Quantity(
                "the gap below the log-likelihood", THEORY, terms.add(observed, terms.neg(bound))
            ),
        ]
    elif old is not None and model.hidden:
        expected = terms.mean(complete, [OBSERVED, at(old)])
        found = [
            Quantity("the expected complete-data log-likelihood", EXPECTED, expected),
            Quantity(
                "the gap between Q and the log-likelihood",
                THEORY,
                terms.add(expected, terms.neg(observed)),
            ),
            Quantity(
                "the gap between Q and the log-likelihood",
                THEORY,
                terms.add(observed, terms.neg(expected)),
            ),
        ]
    if model.priors:
        prior = terms.call("log", terms.chance([at(free)]))
        yield from (
            x._replace(words=f"{x.words} with the prior", term=terms.add(x.term, prior))
            for x in found
        )
        found.append(Quantity("the log-density of the prior", THEORY, prior))
    yield from found


def first_value(trial: Trial, term: Term) -> Outcome:
    """What a term depends on. It holds if the term has a value."""
    return trial.compare(lambda point: (point(term),) * 2, worlds=1)


def marks_in(outcome: Outcome) -> list[str]:
    """Which values of the parameters something depends on, the plain one first."""
    context = outcome.context
    world = next(context.worlds(), None) if context else None
    parameters = set(world.parameters) if world else set()
    return sorted({each.mark for each in outcome.trace.cells if each.marked(PLAIN) in parameters})


def indices_of(context: Context, name: Term, body: Term) -> list[tuple[str, str]]:
    whole = terms.listed([body, name])
    letters = [*name.free, *(x for x in body.free if x not in name.free)]
    rows = [each for each in letters if context.ranges.of(each, whole) == context.ranges.rows]
    letters = [each for each in letters if each != ROW or len(rows) == 1]
    return [(each, context.ranges.of(each, whole)) for each in letters]


def as_member(
    trial: Trial, body: Term, indices: Sequence[tuple[str, str]], seen: Outcome
) -> Quantity | None:
    marks = marks_in(seen)
    for each in fitting(trial.context, indices, marks[0]) if len(marks) == 1 else ():
        if replace(trial, about=(body, each.term)).compare(both(body, each.term), worlds=2).holds:
            return each
    return None


def as_objective(
    trial: Trial, body: Term, seen: Outcome, listed: Sequence[str] = ()
) -> Match | None:
    """``listed`` are the letters of its arguments, if those are particular parameters."""
    marks = marks_in(seen)
    has_any_law = any(each.letter == "any law" for each in seen.trace.cells)
    orders: list[tuple[str, str | None]] = [(marks[0], None)] if len(marks) == 1 else []
    orders += (
        [
            (a, b)
            for a, b in itertools.permutations(marks, 2)
            if not is_new(b) and a not in (OLD, "step 0")
        ]
        if len(marks) == 2
        else []
    )
    for free, old in orders:
        read = tuple(dict.fromkeys(x.letter for x in seen.trace.cells if x.mark == free))
        for varying in dict.fromkeys([tuple(listed), *([] if listed else [read])]):
            for quantity in objectives(trial.context, free, old, has_any_law):
                if match := proportional(trial, body, quantity, free, varying):
                    return match
    return None


def proportional(
    trial: Trial, body: Term, quantity: Quantity, mark: str, letters: Sequence[str]
) -> Match | None:
    """Whether a term moves in step with an objective as these parameters change, or as all do."""
    factors: dict[bool, list[float]] = {False: [], True: []}
    is_exact, sizes = True, []
    for world in trial.context.worlds():
        cells = [x.marked(mark) for x in world.parameters if x.letter in letters or not letters]
        varying, is_whole = (
            tuple(dict.fromkeys(x.letter for x in cells)),
            len(cells) == len(world.parameters),
        )
        try:
            point = next(trial.points(world))
            typed, true = _heights(point, cells, body, quantity.term)
        except (*NO_VALUE, StopIteration):
            if world.seed > 3:
                break
            continue
        if not np.isfinite([typed, true]).all() or np.abs(true[1:] - true[0]).min() < 1e-3:
            if world.seed > 6:
                break
            continue
        for is_logged, own in factors.items():
            heights = np.log(np.abs(typed)) if is_logged else typed
            ratios = (heights[1:] - heights[0]) / (true[1:] - true[0])
            is_steady = (
                np.isfinite(ratios).all()
                and abs(ratios[0]) > 1e-9
                and np.ptp(ratios) < 1e-6 * abs(ratios[0])
            )
            own.append(ratios[0] if is_steady else np.nan)
        if all(np.isnan(own).any() for own in factors.values()):
            return None
        is_logged = bool(np.isnan(factors[False]).any())
        is_exact &= bool(
            np.isclose(np.log(typed[0]) if is_logged else typed[0], true[0], rtol=1e-7)
        )
        sizes.append(world.count(world.ranges.rows))
        if len(sizes) == 2:
            found = np.array(factors[is_logged])
            is_same = np.allclose(found, found[0]) or np.allclose(
                found * sizes, found[0] * sizes[0]
            )
            factor = 1.0 if np.allclose(found, 1) else float(found[0])
            return (
                Match(quantity, varying, is_whole, is_exact, factor, is_logged) if is_same else None
            )
    return None


def _heights(point: Point, cells: Sequence[Cell], *bodies: Term) -> Array:
    settings = [{}, *(other_setting(point, cells, which) for which in (1, 2, 3))]
    found = [point.with_values(setting, body) for body in bodies for setting in settings]
    if any(each.size != 1 for each in found):
        raise NoValue("an objective is one number")
    return np.array(found).reshape(len(bodies), -1)

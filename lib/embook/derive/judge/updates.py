"""Whether an update or an estimate is the one that the model has."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from embook.derive.judge import quantities, steps, values, work
from embook.derive.judge.bench import Attempt, Bench
from embook.derive.judge.comparing import Outcome, Status, Trial, both, shown_family
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import UPDATED
from embook.derive.judge.point import Point, is_new
from embook.derive.judge.world import Cell, NoValue, World
from embook.derive.reference.laws import Array, NoNumber
from embook.derive.reference.network import log_joint
from embook.derive.stated import terms
from embook.derive.stated.statements import PROPORTIONAL, Side, Statement
from embook.derive.stated.terms import OLD, PLAIN, START, ZERO, Term

EM, ECM, MAXIMUM, COMPLETE, NEWTON, EXPANDED = "EM", "ECM", "ML", "complete", "Newton", "PX-EM"
NUMERICAL, OWN = "arg max", "own objective"
Standard = Callable[[Point, "Update"], Mapping[Cell, Array]]
_WORDS = {
    EM: "this model's M step for {}",
    ECM: "the maximum of Q in {}, with the other parameters at their latest values",
    MAXIMUM: "the maximum of the likelihood in {}",
    COMPLETE: "the estimate of {} from the complete data",
    NEWTON: "Newton's step for {}",
    EXPANDED: "the step for {} of PX-EM, with the hidden variable's scale set free",
}


@dataclass
class Update:
    """``form = value``, where the form is a parameter or, say, its square.

    Attributes:
        earlier: The parameters that have had their updates, each with the mark that those gave it.
        standard: What it was found to be.
    """

    form: Term
    value: Term
    earlier: Sequence[Term] = ()
    standard: str = ""
    beside: Sequence[Update] = field(default_factory=list)

    @property
    def symbol(self) -> Term:
        solved = values.solved_for(self.form, self.value)
        assert solved is not None
        return solved[0]

    @property
    def mark(self) -> str:
        return str(self.symbol.data if self.symbol.op == "parameters" else self.symbol.data.mark)

    @property
    def plain(self) -> Term:
        return self.form.substituted({self.symbol: self.symbol.marked(PLAIN)})

    @property
    def name(self) -> str:
        return "the parameters" if self.symbol.op == "parameters" else shown_family(self.symbol)

    def cells(self, world: World) -> list[Cell]:
        symbol = self.symbol
        if symbol.op == "symbol":
            return [each for each in world.parameters if terms.can_match(each.term, symbol)]
        return [
            x
            for x in world.parameters
            if symbol.op == "parameters" or x.letter == symbol.data.letter
        ]


def subject_of(context: Context, form: Term) -> Term | None:
    """The parameter that a side is a value of, if it is that."""
    solved = values.solved_for(form, ZERO)
    if solved is None or solved[0].op == "whole":
        return None
    symbol = solved[0]
    is_parameter = symbol.op == "parameters" or symbol.family in context.notation.parameters
    return symbol if is_parameter else None


@dataclass
class Checking:
    """One statement that gives a parameter a value."""

    bench: Bench
    statement: Statement
    head: Side
    side: Side
    context: Context
    earlier: Sequence[Term]
    beside: Sequence[Update]
    update: Update | None = None

    def outcome(self) -> Outcome:
        seen = self._best(self._has_value)
        if not seen.holds or self.update is None:
            return seen
        update, model = self.update, self.context.model
        world = next(self.context.worlds())
        marks = [each for each in quantities.marks_in(seen) if not is_new(each)]
        is_complete = any(x in world.network and x not in world.observed for x in seen.trace.cells)
        is_tied = any(
            terms.can_match(x, update.symbol) for x, _ in model.tied if update.symbol.op == "symbol"
        )
        if seen.unknown or not model.clauses or not (update.cells(world) or is_tied):
            return self._against_the_page(seen)
        steps_used = [each for each in marks if each.startswith((START, "step"))]
        if steps_used and (marks[1:] or is_new(update.mark)):
            message = (
                "it is worked out from an iterate that is not the one just "
                "before it, so say which is meant"
            )
            return replace(seen, status=Status.UNDECIDED, message=message)
        first = None
        for name, standard in _standards(bool(model.hidden), is_complete, bool(marks)):
            outcome = self._best(partial(self._against, standard))
            if outcome.holds and self.update is not None:
                self.update.standard = name
                prior = ", with the prior" if model.priors else ""
                outcome.says.insert(0, _WORDS[name].format(update.name) + prior)
                return outcome
            if "only if" in outcome.message:
                return outcome
            is_better = first is None or (
                first.status is Status.UNREAD and name in (ECM, MAXIMUM, COMPLETE)
            )
            first = outcome if is_better else first
        assert first is not None
        self.update = update
        return self._explained(first, seen, bool(marks))

    def _best(self, attempt: Callable[[Attempt], Outcome]) -> Outcome:
        return self.bench.best(attempt, self.statement, [self.context])

    def _read(self, attempt: Attempt) -> tuple[Update, Trial]:
        form, value = attempt.read(self.head.tree, is_head=True), attempt.read(self.side.tree)
        if self.statement.signs[0] == PROPORTIONAL:
            value = terms.div(value, terms.summed(value, form.free[-1]))
        if values.solved_for(form, value) is None:
            raise NoValue("in this reading it is not the value of a parameter")
        update, choose = (
            Update(form, value, self.earlier, beside=self.beside),
            attempt.reading.choose,
        )
        own, is_overwriting = update.symbol, update.mark in (PLAIN, OLD)
        done = {
            x.data.letter: x.data.mark
            for x in self.earlier
            if own.op == "parameters" or not terms.can_match(x, own)
        }
        if own.op == "symbol" and not is_new(
            update.mark
        ):  # its own old value may have the same mark
            value = value.rewritten(
                lambda x: (
                    x.marked(update.mark)
                    if x.op == "symbol"
                    and x.family == own.family
                    and x.data.mark == UPDATED + update.mark
                    else None
                )
            )
        symbols = [
            x for x in _outside_queries(value) if x.family in attempt.context.notation.parameters
        ]
        if is_overwriting and not choose(
            "before", "with the other parameters as they were before", is_loose=False
        ):
            value = _renamed(
                value,
                [x for x in symbols if x.data.letter in done and x.data.mark == update.mark],
                UPDATED + update.mark,
            )
        others = [
            x
            for x in symbols
            if x.data.mark == update.mark
            and x.data.letter not in done
            and (own.op != "symbol" or not terms.can_match(x, own))
        ]
        if others and not is_new(update.mark) and choose("jointly", "", is_loose=False):
            value = _renamed(value, others, UPDATED + update.mark)
        update.value = value
        trial = replace(attempt.trial(form, value), holds_e_step=True, is_in_update=True)
        attempt.reading.offered.pop("held", None)
        if done and choose(
            "latest",
            (
                "with the new "
                f"{' and '.join(shown_family(terms.symbol(x)) for x in done)}, and not the old"
            ),
            is_loose=False,
        ):
            attempt.reading.is_doubtful |= not is_overwriting
            trial = replace(trial, moved=partial(_at_latest, done))
        self.update = update
        return update, trial

    def _has_value(self, attempt: Attempt) -> Outcome:
        update, trial = self._read(attempt)
        return quantities.first_value(trial, update.value)

    def _against(self, standard: Standard, attempt: Attempt) -> Outcome:
        update, trial = self._read(attempt)

        # The numbers of components at which it was tried, and those at which it had a value.
        tried, valued = set[int](), set[int]()

        def pair(point: Point) -> tuple[Array, Array]:
            tried.add(point.world.sizes.outcomes)
            typed = point(update.value)
            valued.add(point.world.sizes.outcomes)
            true = point.within(standard(point, update), lambda inner: inner(update.plain))
            point.trace.noise = max(point.trace.noise, 1e-7 * (1 + float(np.abs(true).max())))
            return true, values.fitted(typed, update.value, true)

        outcome = trial.compare(pair)
        if outcome.holds and tried != valued and attempt.context.ranges.outcomes:
            count = min(tried - valued)
            message = f"it has no value when there are {count} components, which the model allows"
            return replace(outcome, status=Status.UNDECIDED, message=message)
        if outcome.holds and trial.leaves_out_points():
            message = "it is given only if a condition holds, and an update must cover every case"
            return replace(outcome, status=Status.UNDECIDED, message=message)
        return outcome

    def _explained(self, outcome: Outcome, seen: Outcome, has_old: bool) -> Outcome:
        assert self.update is not None
        update, has_hidden = self.update, bool(self.context.model.hidden)
        if outcome.status is not Status.FAILS:
            return replace(outcome, status=Status.UNDECIDED)
        what = _WORDS[EM if has_hidden else MAXIMUM].format(update.name)
        outcome.example = outcome.example.replace("the left side is", "the model gives").replace(
            "the right side", "this"
        )
        outcome.message = "; ".join(filter(None, [f"this is not {what}", outcome.message]))
        if (
            self.earlier
            and self._best(partial(self._against, partial(_conditional, "expected", False))).holds
        ):
            earlier = ", ".join(dict.fromkeys(map(shown_family, self.earlier)))
            outcome.message += (
                f". It is the maximum at the old {earlier}, and EM takes it at the new"
            )
        elif has_old and _is_a_relative(self, update):
            message = (
                f"it is not {what}, nor a relative that is known here, though it leaves a "
                "maximum of the likelihood where it is"
            )
            outcome = replace(seen, status=Status.UNDECIDED, message=message)
        self.update = update
        return outcome

    def _against_the_page(self, seen: Outcome) -> Outcome:
        """With no model for it, it may yet be a stationary point of a named function."""
        assert self.update is not None
        update = self.update
        named = [x for x in self.bench.definitions if not x.is_update and not x.use.free]
        slopes = [x.args[0] for each in self.bench.equations for x in each.zero.find("derivative")]
        for each in [*dict.fromkeys([*slopes[::-1], *(x.name for x in reversed(named))])][:6]:
            outcome = self.is_stationary(each, is_free=False)
            if outcome.holds and self.update is not None:
                self.update.standard = OWN
                of = f" of {shown_family(each)}" if each.op == "symbol" else ""
                outcome.says.insert(0, f"a stationary point{of} in {update.name}")
                return outcome
        self.update = update
        cells = [
            shown_family(x.term.rewritten(lambda y: terms.symbol(y.data.letter)))
            for x in seen.unknown.values()
        ]
        why = (
            f"the model says nothing of {', '.join(cells[:4])}"
            if cells and self.context.model.clauses
            else "no model that has it was stated"
        )
        return replace(
            seen,
            status=Status.UNDECIDED,
            message=f"this value of {update.name} was compared with nothing, since {why}",
        )

    def is_stationary(self, objective: Term, *, is_free: bool, way: int = 0) -> Outcome:
        """``way`` is 1 if it must be a maximum there, and -1 if a minimum."""

        def attempt(own: Attempt) -> Outcome:
            update, trial = self._read(own)
            if update.symbol.op != "symbol":
                raise NoValue("it is not the value of one parameter")
            slope = Term("derivative", (objective, update.symbol.marked(PLAIN)))
            together = [
                update,
                *(self.beside if not own.reading.choose("alone", "", is_loose=False) else ()),
            ]
            is_tangent = not is_free or bool(
                own.reading.choose("tangent", "with the sum held at 1", is_loose=False)
            )
            return trial.compare(partial(_slope_there, slope, together, is_tangent, way))

        return self._best(attempt)


def _outside_queries(term: Term) -> Iterator[Term]:
    if term.op == "symbol":
        yield term
    elif term.op not in ("chance", "mean", "apply"):
        for each in term.args:
            yield from _outside_queries(each)


def _renamed(term: Term, symbols: Sequence[Term], mark: str) -> Term:
    return term.rewritten(
        lambda x: (
            x if x.op in ("chance", "mean", "apply") else x.marked(mark) if x in symbols else None
        )
    )


def _at_latest(done: Mapping[str, str], point: Point) -> Point:
    cells = [each for each in point.world.parameters if each.letter in done]
    return replace(point, values={x: point(x.marked(UPDATED + done[x.letter]).term) for x in cells})


def _standards(
    has_hidden: bool, is_complete: bool, has_old: bool
) -> Iterator[tuple[str, Standard]]:
    yield EM if has_hidden else MAXIMUM, partial(_joint, "expected")
    if is_complete:
        yield COMPLETE, partial(_joint, "complete")
        yield COMPLETE, partial(_conditional, "complete", True)
    yield ECM if has_hidden else MAXIMUM, partial(_conditional, "expected", True)
    if has_hidden and not has_old:
        yield MAXIMUM, partial(_conditional, "observed", True)
    if has_old:
        for kind in ("observed", "expected")[: 1 + has_hidden]:
            yield NEWTON, partial(_newton, kind, False)
            yield NEWTON, partial(_newton, kind, True)
    if has_old and has_hidden:
        yield EXPANDED, _expanded


def _joint(kind: str, point: Point, _: Update) -> Mapping[Cell, Array]:
    world = point.world
    return steps.best(world, kind, world.parameters, steps.values_at(world, OLD))


def _conditional(
    kind: str, uses_latest: bool, point: Point, update: Update
) -> Mapping[Cell, Array]:
    world = point.world
    others = steps.values_at(world, OLD)
    for each in update.earlier if uses_latest else ():
        cells = [x for x in world.parameters if terms.can_match(x.term, each)]
        others |= {x: point.afresh()(x.marked(UPDATED + each.data.mark).term) for x in cells}
    moving = update.cells(world)
    moving += [x for each in moving for x in world.simplex_of(each) or () if x not in moving]
    return steps.best(world, kind, [*dict.fromkeys(moving)], others)


def _newton(kind: str, is_joint: bool, point: Point, update: Update) -> Mapping[Cell, Array]:
    world = point.world
    moving = world.parameters if is_joint else update.cells(world)
    if (
        any(world.simplex_of(x) or world.kind(x).domain == "covariance" for x in moving)
        or not moving
    ):
        raise NoNumber("Newton's step is not taken under a constraint")
    point.trace.noise = max(point.trace.noise, 1e-5)
    return steps.newton_step(world, kind, moving)


def _expanded(point: Point, update: Update) -> Mapping[Cell, Array]:
    """Let the hidden variable have a scale, estimate that, and fold it back into this parameter."""
    world, hidden = point.world, point.world.model.hidden
    cells = update.cells(world)
    if (
        len(hidden) != 1
        or len(cells) != 1
        or world.kind(cells[0]).domain not in ("positive", "real")
        or world.model.labels
    ):
        raise NoNumber("there is no scale to set free")
    members, best = [*world.cells(hidden[0])], world.m_step()
    is_positive = (
        all(world.data[each].min() > 0 for each in members)
        and world.network[members[0]].law_at(world.data).support()[0] == 0
    )
    order = 1 if is_positive else 2
    moments = [
        terms.mean(terms.power(each.term, order), given)
        for each in members
        for given in ([terms.OBSERVED, quantities.at(OLD)], [quantities.at(OLD)])
    ]
    found = np.array([point.afresh()(each).item() for each in moments]).reshape(-1, 2).sum(axis=0)
    scale = (found[0] / found[1]) ** (1 / order)
    wanted = log_joint(
        world.network,
        world.observed,
        {**world.data, **best, **{x: scale * world.data[x] for x in members}},
    )
    for exponent in (-0.5, 0.5, -1, 1, 2, -2):
        setting = {**best, cells[0]: best[cells[0]] * scale**exponent}
        if np.isclose(
            log_joint(world.network, world.observed, {**world.data, **setting}), wanted
        ).all():
            return setting
    raise NoNumber("the scale cannot be folded into this parameter")


def _is_a_relative(checking: Checking, update: Update) -> bool:
    with suppress(work.TooMuchWork), work.limited(work.FOR_A_HINT):
        return _keeps_the_maximum(checking, update)
    return False


def _keeps_the_maximum(checking: Checking, update: Update) -> bool:
    """Whether it moves other points, but not a maximum of the likelihood in a larger sample."""
    context, definitions = checking.context, checking.bench.definitions
    trial = Trial(
        context, definitions, (update.form, update.value), holds_e_step=True, is_in_update=True
    )
    if trial.compare(both(update.plain, update.value), worlds=1).holds or context.model.is_chain:
        return False
    for world in context.larger.worlds():
        try:
            top = steps.best(world, "observed", world.parameters, steps.values_at(world, OLD))
        except NoNumber:
            if world.seed >= 1:
                return False
            continue
        marks = {OLD, *(UPDATED + x.data.mark for x in update.earlier), terms.NEW}
        there = {x.marked(mark): value for x, value in top.items() for mark in marks}
        try:
            pairs = [
                both(update.plain, update.value)(replace(x, values=there))
                for x in trial.points(world)
            ]
        except (NoValue, NoNumber):
            return False
        return all(a.shape == b.shape and np.allclose(a, b, atol=1e-4) for a, b in pairs)
    return False


def _slope_there(
    slope: Term, updates: Sequence[Update], is_tangent: bool, way: int, point: Point
) -> tuple[Array, Array]:
    """The slope at the typed values, and 0. Weights that add to 1 need only equal slopes."""
    world, there = point.world, {}
    for each in updates[0].earlier:
        for cell in world.cells(each.marked(PLAIN)):
            there[cell] = point(cell.marked(UPDATED + each.data.mark).term)
    for update in reversed(updates):
        symbol, value = values.solved_for(update.plain, update.value) or (ZERO, ZERO)
        ranges = {
            each: world.ranges.of(each, terms.listed([symbol, value])) for each in symbol.free
        }
        for indices in world.index_values(ranges):
            inner = point.at(indices)
            there[values.cell_of(inner, symbol)] = inner(value)
    own = values.cell_of(point, slope.args[1])
    group = world.simplex_of(own) if is_tangent else None
    missing = [each for each in group or () if each not in there]
    if len(missing) == 1 and group:
        there[missing[0]] = 1 - sum(
            (there[each] for each in group if each in there), np.zeros((1, 1))
        )
    if group and len(missing) <= 1 and not np.isclose(sum(there[each] for each in group), 1):
        return np.asarray(sum(there[each] for each in group)), np.ones((1, 1))

    def slope_in(cell: Cell, moved: Mapping[Cell, Array]) -> Array:
        found = point.within(
            {**there, **moved}, lambda inner: inner(replace(slope, args=(slope.args[0], cell.term)))
        )
        other = next(each for each in group if each != cell) if group and cell == own else None
        return found if other is None else found - slope_in(other, moved)

    found, aside = (
        slope_in(own, {}),
        slope_in(own, {own: there[own] * 0.9 - 0.001 * (there[own] == 0)}),
    )
    if np.abs(aside).max() < 1e-5:
        raise NoValue("the function does not depend on this parameter")
    is_wrong_way = way * float((aside * np.sign(there[own] + 1e-12)).sum()) < 0
    point.trace.noise = max(point.trace.noise, 1e-7)
    return aside if is_wrong_way else found, 0 * found

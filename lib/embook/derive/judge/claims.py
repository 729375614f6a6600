"""One step of a chain: an identity, an inequality, a proportion, or an equation that is solved."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import optimize

from embook.derive.judge import quantities, steps, values
from embook.derive.judge.bench import Attempt, Bench, Equation
from embook.derive.judge.comparing import (
    NO_VALUE,
    Outcome,
    Pair,
    Status,
    Trial,
    both,
    other_setting,
    shown_family,
    unknown_in,
)
from embook.derive.judge.point import Point
from embook.derive.judge.world import Cell, Elsewhere, NoValue
from embook.derive.parsing.nodes import Node
from embook.derive.reference.laws import Array
from embook.derive.stated import terms
from embook.derive.stated.chances import reader_for, split
from embook.derive.stated.operators import mention
from embook.derive.stated.statements import ORDERS, PROPORTIONAL, Side, Statement
from embook.derive.stated.terms import OLD, PLAIN, ZERO, Term

_SETTING = re.compile(r"set|!|want")
_BUT_FOR_A_CONSTANT = re.compile(r"c|\+c?|const\.?")
SET_TO_ZERO = "set to zero"


@dataclass(frozen=True)
class Step:
    """``lead`` is the first side of its chain, which says what a constant may be free of."""

    left: Side
    sign: str
    note: str
    right: Side
    lead: Side


def check(bench: Bench, statement: Statement, step: Step) -> Outcome:
    if step.sign == "~":
        return bench.best(partial(_law, step), statement)
    if step.sign not in ("=", PROPORTIONAL, *ORDERS):
        return Outcome(Status.UNREAD, f"a step with {step.sign} cannot be checked")
    if (stipulated := _set_to_zero(bench, statement, step)) is not None:
        return stipulated
    outcome = bench.best(partial(_identity, step), statement)
    if outcome.holds and step.left is step.lead and outcome.terms[0].op == "derivative":
        slope, simpler = outcome.terms[:2]
        bench.equations.append(Equation(simpler, slope.args[1], outcome.holds_e_step, is_set=False))
    if outcome.holds or outcome.status is Status.UNREAD or step.sign == PROPORTIONAL:
        return outcome
    is_theory = outcome.context is not None and outcome.context.model.is_general
    is_equation = len(statement.sides) == 2 or ZERO in outcome.terms[:2] or statement.is_consequence
    if step.sign == "=" and (
        is_theory or not is_equation or _is_identity_by_form(outcome.terms[:2])
    ):
        return outcome
    solved = bench.best(
        partial(_at_solution, step), statement, [x for x in bench.contexts if x is outcome.context]
    )
    if solved.holds and step.sign != "=":
        return replace(
            outcome,
            status=Status.UNDECIDED,
            message="it holds at the new parameters, but not at all of them",
        )
    if solved.holds:
        return solved
    if (
        solved.status is Status.FAILS
        and outcome.status is Status.UNDECIDED
        and "only if" not in outcome.message
    ):
        return solved
    if (
        any(x.is_set for x in bench.equations)
        and solved.status is not Status.FAILS
        and outcome.status is Status.FAILS
    ):
        message = "it is no identity, and the equation that it may follow from could not be solved"
        return replace(outcome, status=Status.UNDECIDED, message=message)
    if statement.is_consequence and solved.status is Status.FAILS:
        solved.message = "it is no identity, and does not hold where the equation above is solved"
        return solved
    return outcome


def _is_identity_by_form(sides: Sequence[Term]) -> bool:
    """What starts with a derivative or a probability says what that is, everywhere."""
    first = sides[0].args[0] if sides[0].op in ("neg", "call") else sides[0]
    has_zero = ZERO in sides
    return not has_zero and (
        first.op in ("chance", "apply", "argmax") or any(x.find("derivative") for x in sides)
    )


def _identity(step: Step, attempt: Attempt) -> Outcome:
    left, right = attempt.read(step.left.tree), attempt.read(step.right.tree)
    marks = [
        {
            x.data if x.op == "parameters" else x.data.mark
            for x in each.find("parameters", "symbol", "whole")
        }
        for each in (left, right)
    ]
    is_uneven = (OLD in marks[0]) != (OLD in marks[1]) and not terms.listed([left, right]).find(
        "derivative", "apply"
    )
    trial = attempt.trial(left, right)
    if (
        is_uneven
        and _is_posterior(left, right)
        and attempt.reading.choose("marks", "with the plain parameters as the current ones")
    ):
        trial = replace(trial, is_in_update=True)
    if left.op == "argmax" or right.op == "argmax":
        return _same_maximum(trial, left, right)
    if terms.listed([left, right]).find("derivative") and attempt.reading.choose(
        "layout", "with a gradient as a row"
    ):
        right = Term("transpose", (right,))
    if step.sign in ORDERS:
        return trial.compare(both(left, right), step.sign, worlds=8)
    if step.sign == "=":
        is_slope = left.op == "derivative" and right != ZERO
        outcome = trial.compare(_unless_zero(both(left, right)) if is_slope else both(left, right))
        is_loose = outcome.trace.has_constant or _BUT_FOR_A_CONSTANT.fullmatch(step.note)
        if outcome.status is not Status.FAILS:
            return outcome
        if not is_loose:
            return _forgiven(attempt, trial, left, right, outcome)
    return _up_to_constant(step, attempt, trial, left, right)


def _unless_zero(pair: Pair) -> Pair:
    def checked(point: Point) -> tuple[Array, Array]:
        found = pair(point)
        if point.world.simplexes and max(np.abs(each).max() for each in found) < 1e-9:
            raise Elsewhere("both sides are 0 wherever the constraint holds, which shows nothing")
        return found

    return checked


def _is_posterior(*sides: Term) -> bool:
    return not any(
        each.op == "mean" and each.args[0].find("chance", "density", "apply")
        for x in sides
        for each in x.walk()
    ) and not any(each.data == "log" for x in sides for each in x.find("call"))


def _forgiven(attempt: Attempt, trial: Trial, left: Term, right: Term, outcome: Outcome) -> Outcome:
    """People drop a constant from a log-likelihood without saying so."""
    has_log = any(each.data == "log" for each in terms.listed([left, right]).find("call"))
    if attempt.bench.is_lenient and has_log and not outcome.unknown:
        loosely = trial.compare(_changes(left, right, _parameters((), None), False), worlds=2)
        if loosely.holds:
            message = (
                "the two sides differ by a term that is free of the parameters. If "
                "that is meant, write + const"
            )
            return replace(outcome, status=Status.UNDECIDED, message=message)
    return outcome


def _parameters(letters: Sequence[str], only_in: Term | None) -> Callable[[Point], list[Cell]]:
    def cells(point: Point) -> list[Cell]:
        world, inner = point.world, point.afresh()
        found = world.parameters
        if only_in is not None or not found:
            inner(only_in or terms.ZERO)
            read = {each.family for each in inner.trace.cells if not each.mark}
            found = [each for each in found if each.family in read]
        if not world.parameters:
            found = [
                x for x in point.trace.cells if x.family in world.notation.parameters and not x.mark
            ]
        return [each for each in found if each.letter in letters or not letters]

    return cells


def _changes(
    left: Term, right: Term, varying: Callable[[Point], list[Cell]], is_factor: bool
) -> Pair:
    """How much each side changes, or by what factor, when some symbols do."""

    def pair(point: Point) -> tuple[Array, Array]:
        start = both(left, right)(point)
        cells = varying(point)
        if not cells:
            raise NoValue("it is not clear what the constant is free of")
        moved = [
            point.within(other_setting(point, cells, which), both(left, right)) for which in (1, 2)
        ]
        if all(
            np.array_equal(each[0], start[0]) and np.array_equal(each[1], start[1])
            for each in moved
        ):
            raise Elsewhere("neither side varies, so anything would be a constant")
        if is_factor and (start[0] * start[1] < 0).all():
            return start
        if is_factor:  # across, so that a density may be 0
            size = np.abs(start[0] * start[1]).max() or 1.0
            return values.stacked([x[0] * start[1] / size for x in moved]), values.stacked(
                [x[1] * start[0] / size for x in moved]
            )
        point.trace.noise = max(point.trace.noise, 1e-11)
        return values.stacked([x[0] - start[0] for x in moved]), values.stacked(
            [x[1] - start[1] for x in moved]
        )

    return pair


def _up_to_constant(step: Step, attempt: Attempt, trial: Trial, left: Term, right: Term) -> Outcome:
    model, choose = attempt.context.model, attempt.reading.choose
    lead = attempt.read(step.lead.tree)
    inner = lead.args[0] if lead.op == "call" and lead.data == "log" else lead
    is_factor = step.sign == PROPORTIONAL
    has_log = any(each.data == "log" for each in right.find("call"))
    if is_factor and has_log and choose("added", "with ∝ as “up to an added constant”"):
        is_factor = False
    kind = "factor" if is_factor else "term"
    targets = (
        inner.args[0].args
        if inner.op == "chance"
        else inner.args[1:]
        if inner.op == "any law"
        else ()
    )
    is_hidden = any(
        x.op == "whole" or not model.is_observed(x)
        for each in targets
        for x in (model.randoms_in(each) or [each])
    )
    is_posterior = inner.op == "any law" or (
        is_hidden and bool(inner.args[1].args) and len(targets) == 1
    )
    if targets and (is_posterior or choose("varying", "", is_loose=False)):
        if targets[0].op == "relation" and len(targets) == 1:
            return _in_outcome(trial, left, right, inner, is_factor)

        def variables(point: Point) -> list[Cell]:
            return [x for each in targets for x in values.cells_of(point, each)]

        outcome = trial.compare(_changes(left, right, variables, is_factor))
        outcome.says.append(f"up to a constant {kind}")
        return outcome
    letters = [
        x.data.letter
        for each in (inner.args[1:] if inner.op == "apply" else ())
        for x in each.find("symbol", "whole")[:1]
        if not x.data.mark
    ]
    letters = [
        each for each in letters if any(each == x for x, _ in attempt.context.notation.parameters)
    ]
    has_own = bool(right.find("constant")) or is_factor
    only_in = (
        (right if has_own else left)
        if choose("part", "as a function of the parameters that it shows", is_loose=False)
        else None
    )
    says_all = inner.op != "apply" or any(each.op == "parameters" for each in inner.args[1:])
    is_spelt_out = any(len(x.span.text) > 14 for x in right.find("constant") if x.span)
    attempt.reading.is_doubtful |= bool(only_in) and says_all and not is_spelt_out and not is_factor
    outcome = trial.compare(_changes(left, right, _parameters(letters, only_in), is_factor))
    names = ", ".join(shown_family(terms.symbol(each)) for each in letters) or "the parameters"
    outcome.says.append(f"up to a constant {kind} in {names}")
    return outcome


def _in_outcome(trial: Trial, left: Term, right: Term, lead: Term, is_factor: bool) -> Outcome:
    """P(z = j | y) ∝ … must hold across j. For one fixed value it must be the joint density."""
    event = lead.args[0].args[0] if lead.op == "chance" else lead.args[1]
    outcome = event.args[1]
    if outcome.op != "index":
        givens = lead.args[1].args if lead.op == "chance" else (terms.OBSERVED,)
        data = [
            x for x in givens if x.op in ("whole", "relation") or trial.context.model.randoms_in(x)
        ]
        joint = terms.chance([event, *data], [x for x in givens if x not in data])
        found = trial.compare(both(joint if left == lead else left, right))
        found.says.append("the joint density")
        return found

    def pair(point: Point) -> tuple[Array, Array]:
        members = point.world.members(point.world.ranges.of(outcome.data, event))
        sides = zip(
            *(both(left, right)(point.at({outcome.data: each})) for each in members), strict=True
        )
        one, other = (values.stacked(each) for each in sides)
        return (
            (one / np.abs(one).sum(), other / np.abs(other).sum())
            if is_factor
            else (one - one[:1], other - other[:1])
        )

    found = trial.compare(pair)
    found.says.append("up to a constant that is the same for every outcome")
    return found


def _same_maximum(trial: Trial, left: Term, right: Term) -> Outcome:
    """Two objectives have the same maximum if one rises just as the other does."""
    if left.op != right.op:
        return Outcome(
            Status.UNREAD, "an arg max is read only beside a parameter or another arg max"
        )
    letters = [each.data.letter for each in left.args[1:] if each.op != "parameters"]
    seen = quantities.first_value(trial, terms.add(left.args[0], right.args[0]))
    if not seen.holds:
        return seen
    for one, other in ((left, right), (right, left)):
        quantity = quantities.Quantity("", "", other.args[0])
        match = quantities.proportional(trial, one.args[0], quantity, PLAIN, letters)
        if match is not None and match.factor * left.data * right.data > 0:
            return replace(seen, says=["the two have the same maximum"])
    return replace(
        seen, status=Status.UNDECIDED, message="the two objectives do not rise and fall together"
    )


def _law(step: Step, attempt: Attempt) -> Outcome:
    """z | y ∼ Law says that the two densities agree."""
    tree = step.left.tree
    before, after = split(tree.inside if tree.kind == "fence" else tree, "|")
    attempt.reading.taken["row"] = 1
    bar = Node(
        "list",
        "",
        tree.span,
        tuple(
            x
            for at, each in enumerate([*before, *after])
            for x in (Node("sep", "|" if at == len(before) else ",", tree.span), each)
        )[1:],
    )
    asked = attempt.read(
        Node(
            "term",
            "",
            tree.span,
            (Node("word", "Pr", tree.span), Node("fence", "(", tree.span, (bar,))),
        )
    )
    reader = reader_for(attempt.context.notation, attempt.reading)
    targets = [mention(reader, each) for each in before]
    variable = targets[0] if len(targets) == 1 else terms.listed(targets)
    typed = attempt.read(step.right.tree, keeps_laws=True)
    typed = Term("law", (typed,), terms.LawName("Point")) if typed.op == "number" else typed
    density = typed.rewritten(
        lambda x: (
            x if x.op == "density" else Term("density", (x, variable)) if x.op == "law" else None
        )
    )
    trial = attempt.trial(asked, density)
    if OLD in [x.data.mark for x in density.find("symbol")] and not asked.find("parameters"):
        trial = replace(trial, is_in_update=True)
    outcome = trial.compare(both(asked, density), worlds=4 if asked.free else 10)
    outcome.terms = [asked, density]
    outcome.says.append("by Bayes' rule" if after else "from the model")
    return outcome


def _set_to_zero(bench: Bench, statement: Statement, step: Step) -> Outcome | None:
    """A derivative that is set to zero is an equation to solve, and claims nothing."""
    ends = [each for each in (step.left, step.right) if [x.text for x in each.tokens] == ["0"]]
    is_told = bool(_SETTING.fullmatch(step.note))
    has_slope = any(
        x.text in (r"\partial", "partial", "nabla", "d", "'", r"\delta")
        for side in statement.sides
        for x in side.tokens
    )
    if step.sign != "=" or not (is_told or (ends and has_slope)):
        return None
    found: list[Equation] = []

    def note(attempt: Attempt) -> Outcome:
        slopes = []
        for tree in statement.trees():
            try:
                slopes += attempt.read(tree).find("derivative")
            except ValueError:
                continue
        if not slopes and not is_told:
            return Outcome(Status.UNREAD)
        zero = terms.add(attempt.read(step.left.tree), terms.neg(attempt.read(step.right.tree)))
        has_old = bool(attempt.context.model.hidden)
        found.append(Equation(zero, slopes[0].args[1] if slopes else None, has_old))
        seen = quantities.first_value(attempt.trial(zero), zero)
        return (
            replace(seen, status=Status.HOLDS) if seen.holds or len(statement.sides) > 2 else seen
        )

    outcome = bench.best(note, statement)
    if not found:
        return None
    bench.equations.append(found[-1] if outcome.holds else found[0])
    outcome.says = [SET_TO_ZERO]
    return outcome


def _at_solution(step: Step, attempt: Attempt) -> Outcome:
    """An equation that is no identity may be one that the new parameters satisfy."""
    left, right = attempt.read(step.left.tree), attempt.read(step.right.tree)
    bench, model = attempt.bench, attempt.context.model
    own = Equation(terms.add(left, terms.neg(right)), None, True)
    ways = [
        *_solutions(
            bench,
            own,
            attempt.statement.link != "iff",
            attempt.context.model.is_general or bool(model.clauses),
            bool(model.hidden),
        )
    ]
    if not ways:
        return Outcome(Status.UNREAD, "there is no equation to solve")
    words, moved = ways[attempt.reading.choose("solution", *[""] * (len(ways) - 1), is_loose=False)]
    trial = replace(attempt.trial(left, right), moved=moved)

    def pair(point: Point) -> tuple[Array, Array]:
        one, other = both(left, right)(point)
        if ZERO not in (left, right) and max(np.abs(one).max(), np.abs(other).max()) < 1e-5:
            return one, one + 1  # two things that vanish there are not thereby equal
        return one, other

    outcome = trial.compare(pair, step.sign)
    solved = {
        x.family
        for each in (*bench.equations, own)
        for x in each.zero.find("symbol")
        if _may_be_multiplier(x.family)
    }
    solved |= {x for x in outcome.unknown if _may_be_multiplier(x) and bench.equations}
    outcome.unknown = {
        family: cell
        for family, cell in outcome.unknown.items()
        if family not in solved
        or (outcome.trace.cells.get(cell) is not None and not outcome.trace.noise > 1e-7)
    }
    outcome.says.append(words)
    return outcome


def _may_be_multiplier(family: tuple[str, int]) -> bool:
    return family[0] in (
        r"\lambda",
        r"\eta",
        r"\nu",
        r"\alpha",
        r"\beta",
        r"\gamma",
        r"\mu",
        r"\xi",
        r"\kappa",
        r"\delta",
    )


def _solutions(
    bench: Bench, own: Equation, is_one_of_them: bool, has_model: bool, has_hidden: bool
) -> Iterator[tuple[str, Callable[[Point], Point]]]:
    def at_best(kind: str, point: Point) -> Point:
        world = point.world
        best = steps.best(world, kind, world.parameters, steps.values_at(world, OLD))
        point = replace(point, values=best, holds_e_step=True, is_in_update=True)
        point.trace.noise = 1e-7
        return _with_multipliers(
            point, [each for each in bench.equations if each.variable is not None][-4:], own
        )

    if has_model:
        yield (
            ("at the M step's solution" if has_hidden else "at the maximum"),
            partial(at_best, "expected"),
        )
    if has_hidden:
        yield "at the maximum of the complete-data likelihood", partial(at_best, "complete")
    for each in reversed(bench.equations[-2:]):
        yield "at a solution of the equation above", partial(_at_root, each, None)
        if is_one_of_them:
            yield "at a solution of the equation above", partial(_at_root, each, own.zero)


def _residuals(point: Point, zero: Term) -> Array:
    ranges = {each: point.world.ranges.of(each, zero) for each in zero.free}
    found = [point.at(indices, zero)(zero).ravel() for indices in point.world.index_values(ranges)]
    return np.concatenate(found)


def _root(
    point: Point, zero: Term, cells: Sequence[Cell], starts: Sequence[float] = ()
) -> Point | None:
    """Where an equation holds, for these symbols."""
    first = [point.peek(each) for each in cells]
    ends = np.cumsum([each.size for each in first])[:-1]

    def there(numbers: Array) -> Point:
        own = {
            x: part.reshape(y.shape)
            for x, y, part in zip(cells, first, np.split(numbers, ends), strict=True)
        }
        return replace(point, values={**point.values, **own}).afresh()

    def residuals(numbers: Array) -> Array:
        return np.nan_to_num(_residuals(there(numbers), zero), nan=1e6, posinf=1e6, neginf=1e6)

    start = np.concatenate([each.ravel() for each in first])
    for each in [np.full_like(start, x) for x in starts] or [start]:
        found = optimize.least_squares(
            residuals, each, max_nfev=25, xtol=1e-12, ftol=1e-12, diff_step=1e-5
        )
        if np.abs(found.fun).max() < 1e-4 and np.abs(found.x).max() < 500:
            moved = there(found.x)
            moved.trace.noise = 1e-6
            return moved
    return None


def _with_multipliers(point: Point, equations: Sequence[Equation], own: Equation) -> Point:
    """A Lagrange multiplier has the value that the first equation to hold it gives it."""
    for equation in (*equations, own):
        if equation is own and not any(
            _may_be_multiplier(x.family) for x in own.zero.find("symbol")
        ):
            continue
        trial = point.afresh()
        try:
            count = len(_residuals(trial, equation.zero))
        except NO_VALUE:
            continue
        cells = [
            x for x in trial.trace.cells if x.family in unknown_in(trial) and x not in point.values
        ]
        if cells and all(_may_be_multiplier(x.family) for x in cells) and count > len(cells):
            point = _root(point, equation.zero, cells, (3.0, -3.0)) or point
    return point


def _at_root(equation: Equation, too: Term | None, point: Point) -> Point:
    """Where the equation holds. Of several such places, one where another does ``too``."""
    point = replace(point, holds_e_step=False)
    trial = point.afresh()
    _residuals(trial, equation.zero)
    solved = equation.variable and values.solved_for(equation.variable, ZERO)
    families = (
        {solved[0].family}
        if solved and solved[0].op == "symbol"
        else point.world.notation.parameters
    )
    cells = [each for each in trial.trace.cells if each.family in families and not each.mark]
    for holds in (equation.holds_e_step, False) if cells else ():
        found = _root(
            replace(point, holds_e_step=holds),
            terms.listed([equation.zero, too]) if too else equation.zero,
            cells,
        )
        positive = [x for x in cells if point.world.kind(x).domain in ("positive", "probability")]
        if found is not None and all(found.peek(each).min() > 0 for each in positive):
            return found
    raise NoValue("no maximum or other solution of the equation above was found")

"""Stationary points and maxima, with or without a constraint."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul
from typing import Any

from embook.derive.checks import display
from embook.derive.checks.badges import strength_of, theorems
from embook.derive.checks.steps import Step, check, label_for, reading, run
from embook.derive.formulas.dependence import free_symbols
from embook.derive.formulas.matrices import SYMMETRIC_DOMAINS
from embook.derive.formulas.notation import (
    Matrix,
    Sum,
    diff,
    index,
    indicator,
    let,
    put,
    real,
    unfold,
)
from embook.derive.formulas.tree import ONE, SCALAR, ZERO, Formula, Relation
from embook.derive.prove import obligations
from embook.derive.prove.shape import has_convex_domain
from embook.derive.sheet import Assumptions, Reading, Text
from embook.derive.typeset.latex import plain
from embook.derive.verdicts.decide import (
    FalseClaim,
    Judge,
    Undecided,
    assumptions,
    is_proved,
    judging,
    provisos,
)
from embook.errors import InputError


@dataclass(frozen=True)
class Problem:
    """A point that is claimed to be stationary."""

    name: str
    given: tuple[Relation, ...]
    objective: Formula  # the Lagrangian, if there is a constraint
    at: dict[Formula, Formula]  # with the multiplier last, if there is a constraint
    over: tuple[Formula, ...]
    constraint: Formula | None

    @contextmanager
    def stationary(self, *others: Formula) -> Iterator[Judge]:
        """Require a stationary point that is in range, and go on to judge more."""
        with judging(self.name, [self.objective, *self.at.values(), *others], self.given) as judge:
            there = self.objective.at(self.at)
            for bound, what in self._bounds():
                judge.require_inside(bound, what, there)
            for key, value in self.at.items():
                if obligations.is_discrete(key.data.domain) and not judge.is_whole(value):
                    judge.owed.append((f"{_named(key)} is a whole number there", None))
            judge.admit([there])
            for variable in self.over:
                slope = diff(self.objective, variable).at(self.at)
                judge.equal(slope, ZERO, f"the derivative in {_named(variable)} is zero there")
            if self.constraint is not None:
                judge.equal(self.constraint.at(self.at), ZERO, "the point meets the constraint")
            for key, value in self.at.items():
                if key.data.domain == "simplex":
                    judge.equal(Sum(value, key.args[-1]), ONE, f"{_named(key)} sums to 1 there")
            yield judge

    def refute(self) -> None:
        """Raise if a slope is seen not to be zero, which needs no algebra."""
        for variable in self.over:
            slope = diff(self.objective, variable).at(self.at)
            if example := Judge(self.name, [*self.given]).search(Relation(slope, "=", ZERO)):
                problem = f"it is not true that the derivative in {_named(variable)} is zero there"
                raise FalseClaim(self.name, problem, None, example)

    def require_maximum(
        self, lines: Sequence[Formula] = (), along: Formula | None = None, local: bool = False
    ) -> None:
        """Require a stationary point and concavity. The ``lines`` lead to the curvature."""
        second = _second_derivative(self.name, self.objective, self.over, along, local)
        forms = [put(form, self.fixed(local)) for form in [second, *lines]]
        with self.stationary(*forms[1:]) as judge:
            _require_separable(judge, self, along)
            for one, other in itertools.pairwise(forms):
                judge.equal(one, other, "this is the second derivative")
            _require_concave(judge, self, forms[-1], local)
            held = put(self.objective, self.fixed(local))
            if local:
                return
            judge.test(
                held <= self.objective.at(self.at),
                "this is the highest point, so claim only local=True",
            )
            if not has_convex_domain(held, self.over, judge.given):
                problem = "the objective may have a pole, a kink or a gap"
                raise Undecided(
                    self.name, f"{problem}, so claim only local=True{judge.advice(held)}"
                )

    def fixed(self, local: bool = False) -> dict[Formula, Formula]:
        """The values that are put in before the curvature is judged."""
        moving = {variable.data for variable in self.over}
        return {key: x for key, x in self.at.items() if local or key.data not in moving}

    def strength(self, *others: Formula) -> tuple[str, str]:
        formulas, there = [self.objective, *self.at.values(), *others], self.objective.at(self.at)
        where = provisos(formulas, self.given)
        known = [*self.given, *(each for each in where if each is not None)]
        edges = [bound for bound, _ in self._bounds() if not is_proved(bound, known)]
        where += edges + provisos([there], [*known, *edges])
        otherwise = "wherever the point has a value inside its range"
        return strength_of([there], self.given, where=where, otherwise=otherwise)

    def _bounds(self) -> list[tuple[Relation, str]]:
        found = [
            (bound, f"the point is inside the range of {_named(key)}")
            for key, value in self.at.items()
            for bound in obligations.range_of(key.data.domain, value)
        ]
        return found + [
            (obligations.at(each, self.at), "the point meets the assumptions")
            for each in self.given
            if any(obligations.mentions(each, key.data) for key in self.at)
        ]


def pose(
    name: str,
    objective: Formula,
    at: Mapping[Formula, Formula],
    over: Sequence[Formula],
    constraint: Formula | None,
    multiplier: Formula | None,
    given: Sequence[Relation],
) -> Problem:
    point, variables = dict(at), tuple(over)
    judge = Judge(name, [*assumptions(name, given)])
    if (constraint is None) != (multiplier is None):
        raise InputError(f"“{name}”: a constraint and its multiplier go together.")
    if objective.shape != SCALAR or not variables:
        raise InputError(f"“{name}” needs a scalar objective and a point.")
    for variable in variables:
        if not any(key.data is variable.data for key in point):
            raise InputError(f"“{name}”: the point gives no value for {variable!r}.")
        if not judge.ever_fails(Relation(diff(objective, variable), "=", ZERO)):
            raise InputError(f"“{name}”: the objective does not depend on {variable!r}.")
    if any(key.data in free_symbols(value) for key in point for value in point.values()):
        raise InputError(f"“{name}”: the point is written in terms of the variables it sets.")
    if constraint is not None and multiplier is not None:
        if not set(multiplier.free) <= {*constraint.free, *objective.free}:
            raise InputError(f"“{name}”: one constraint has one multiplier, with no index.")
        symbol = real(r"\lambda")
        objective, point[symbol] = objective - symbol * constraint, multiplier
    return Problem(name, (*judge.given,), objective, point, variables, constraint)


def _read(
    read: Reading,
    name: str,
    objective: Formula,
    at: Mapping[Formula, Formula],
    over: Formula | str | Sequence[Formula | str] | None,
    constraint: Formula | str | None,
    multiplier: Text | None,
    given: Assumptions,
) -> Problem:
    variables = at if over is None else [over] if isinstance(over, Formula | str) else over
    held = None
    if constraint is not None:
        sides, signs = read.chain(constraint)
        if signs not in ((), ("=",)):
            raise InputError(f"“{name}”: a constraint is one equation, or a formula that is zero.")
        held = sides[0] - sides[1] if signs else sides[0]
    value = None if multiplier is None else read.formula(multiplier)
    moving = [read.symbol(each) for each in variables]
    return pose(name, objective, at, moving, held, value, read.relations(given))


@check
def stationary(
    name: str,
    objective: Formula | str,
    at: Mapping[Any, Text],
    *,
    over: Formula | str | Sequence[Formula | str] | None = None,
    constraint: Formula | str | None = None,
    multiplier: Text | None = None,
    given: Assumptions = (),
    uses: str | Sequence[str] = (),
    label: str | None = None,
) -> None:
    """Check that the derivatives of the objective vanish at a point, and display the point.

    Args:
        name: What the step is called.
        objective: The function.
        at: The claimed point, such as ``{pi[j]: pi_new[j]}``.
        over: The variables to differentiate in, if not all those of ``at``.
        constraint: A formula that is held at zero.
        multiplier: The claimed value of λ in ``objective - λ * constraint``.
        given: Assumptions such as ``ybar > 1``.
        uses: The standard theorems that the step leans on.
        label: For citing the equation.
    """
    label, read = label_for(name, label), reading()
    function, values = read.formula(objective), read.values(at)
    problem = _read(read, name, function, values, over, constraint, multiplier, given)
    given = problem.given
    moving = {variable.data for variable in problem.over}
    shown = {key: x for key, x in problem.at.items() if key.data in moving or key not in values}

    def verify(claimed: Sequence[Formula]) -> None:
        with replace(problem, at=problem.at | dict(zip(shown, claimed, strict=True))).stationary():
            pass

    rows = display.point(shown, values, problem.constraint, given)
    claimed, used = tuple(map(unfold, shown.values())), theorems(uses)
    strength, detail = problem.strength()
    run(Step(name, label, "stationary", strength, detail, used, rows, claimed, verify, (*given,)))


@check
def maximum(
    name: str,
    objective: Formula | str,
    at: Mapping[Any, Text],
    *,
    curvature: Text | Sequence[Text] = (),
    along: Formula | str | None = None,
    local: bool = False,
    over: Formula | str | Sequence[Formula | str] | None = None,
    constraint: Formula | str | None = None,
    multiplier: Text | None = None,
    given: Assumptions = (),
    uses: str | Sequence[str] = (),
    label: str | None = None,
) -> None:
    """Check that a point is stationary and the objective concave, so that it is the maximum.

    Args:
        name: What the step is called.
        objective: The function.
        at: The claimed point.
        curvature: The second derivative (the Hessian, for several variables), or a list of lines
            that lead to it, written so that its sign shows. Without it the point is displayed.
        along: For a vector, or a family whose members interact: a real symbol of the same shape.
            The curvature is then the second derivative in that direction.
        local: Take the curvature at the point alone, for a strict local maximum.
        over: As for `stationary`, and so are the other arguments.
    """
    label, read = label_for(name, label), reading()
    function, values = read.formula(objective), read.values(at)
    problem = _read(read, name, function, values, over, constraint, multiplier, given)
    given = problem.given
    is_alone = isinstance(curvature, str) or not isinstance(curvature, Sequence)
    listed: Any = [curvature] if is_alone else curvature
    lines = tuple(map(read.formula, listed))
    way = None if along is None else read.symbol(along)
    _second_derivative(name, problem.objective, problem.over, way, local)  # refuses a bad way
    if way is not None and any(obligations.mentions(each, way.data) for each in problem.given):
        raise InputError(f"“{name}”: along= is any direction, so nothing may be assumed of it.")
    point = {key: value for key, value in problem.at.items() if key not in problem.fixed()}

    def verify(claimed: Sequence[Formula]) -> None:
        moved = {} if lines else dict(zip(point, claimed, strict=True))
        here = replace(problem, at=problem.at | moved)
        here.require_maximum(claimed if lines else (), way, local)

    if lines:
        lagrangian = None if constraint is None else let("L", problem.objective)
        left = _second_derivative(name, lagrangian or function, problem.over, way, local)
        shown = display.curvature(left, lines, problem.over, problem.at, local, given, lagrangian)
    else:
        shown = display.best(function, problem.over, values, problem.constraint, local, given)
    strength, detail = problem.strength(*(put(line, problem.fixed(local)) for line in lines))
    reason = "the second-derivative test" if local else "concavity"
    claimed, used = lines or tuple(map(unfold, point.values())), (reason, *theorems(uses))
    run(Step(name, label, "maximum", strength, detail, used, shown, claimed, verify, (*given,)))


def _named(variable: Formula) -> str:
    return plain(variable.data.latex)


def _second_derivative(
    name: str, objective: Formula, over: tuple[Formula, ...], along: Formula | None, local: bool
) -> Formula:
    if along is None:
        if any(each.shape != SCALAR or each.args != over[0].args for each in over):
            raise InputError(
                f"“{name}”: a vector needs a direction, along=, and variables with different "
                "subscripts need separate checks."
            )
        variable = over[0] if len(over) == 1 else Matrix(over)
        return diff(objective, variable, variable)
    arbitrary = along.op == "symbol" and along.data.domain in ("real", "symmetric")
    if local or len(over) != 1 or not arbitrary or along.data in objective.declarations:
        raise InputError(f"“{name}”: along= takes a new real symbol, one variable and no local=.")
    if along.shape != over[0].shape or along.args not in ((), over[0].args):
        raise InputError(f"“{name}”: {along!r} must have the shape and subscripts of {over[0]!r}.")
    if along.args and set(along.args) & set(objective.free):
        raise InputError(f"“{name}”: the objective must be summed over the indices of {along!r}.")
    if along.data.domain == "symmetric" and over[0].data.domain not in SYMMETRIC_DOMAINS:
        raise InputError(f"“{name}”: {over[0]!r} can move in directions that are not symmetric.")
    if along.shape[1] != ONE:  # a matrix has no Hessian, so follow the line through it
        if along.args != over[0].args:
            raise InputError(f"“{name}”: {along!r} must have the subscripts of {over[0]!r}.")
        t = real("t")
        return diff(objective.at({over[0]: over[0] + t * along}), t, t).at({t: 0})
    return Formula("curvature", (objective, over[0], along))


def _require_separable(judge: Judge, problem: Problem, along: Formula | None) -> None:
    """One member's curvature speaks for a family only if its members do not interact."""
    if along is not None and along.args:
        return
    for one, other in itertools.combinations_with_replacement(problem.over, 2):
        for at, own in enumerate(other.args):
            twins = tuple(index("k", each.data.length) for each in other.args)
            twin = Formula("symbol", twins, other.data)
            mixed = diff(problem.objective, one, twin)
            what = f"the members of {_named(one)} do not interact (if they do, give along=)"
            judge.equal((1 - indicator(own, twins[at])) * mixed, ZERO, what)


def _require_concave(judge: Judge, problem: Problem, hessian: Formula, local: bool) -> None:
    """Sylvester's criterion: the principal minors of minus the Hessian are positive."""
    size = len(problem.over)
    for order in range(1, size + 1):
        subsets = [tuple(range(order))] if local else itertools.combinations(range(size), order)
        for rows in subsets:
            minor = _determinant(hessian, rows)
            claim = Relation(minor, ("<" if order % 2 else ">") + ("" if local else "="), ZERO)
            if obligations.proves(claim, judge.given):
                judge.ordered(claim, "the objective curves downwards")
            elif example := judge.search(Relation(put(minor, problem.at), claim.sign, ZERO)):
                problem_text = "the objective does not curve downwards at the point"
                raise FalseClaim(judge.step, problem_text, None, example)
            else:
                advice = "write curvature= so that its sign shows, or claim only local=True"
                raise Undecided(judge.step, f"found no proof that it curves downwards; {advice}")


def _determinant(matrix: Formula, rows: tuple[int, ...]) -> Formula:
    def entry(row: int, column: int) -> Formula:
        if matrix.op == "matrix":
            return matrix.args[row * int(matrix.data[1]) + column]
        return matrix if matrix.shape == SCALAR else matrix[row + 1, column + 1]

    terms = []
    for columns in itertools.permutations(rows):
        product = reduce(mul, map(entry, rows, columns))
        swaps = sum(a > b for a, b in itertools.combinations(columns, 2))
        terms.append(-product if swaps % 2 else product)
    return Formula("add", tuple(terms))

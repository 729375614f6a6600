"""Write a model out as the reference's network, and draw its data."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from embook.derive.judge import queries
from embook.derive.judge.definitions import Definitions
from embook.derive.judge.point import Point
from embook.derive.judge.values import cell_of, matched
from embook.derive.judge.world import Cell, NoValue, World
from embook.derive.reference.laws import Array, Law, Listed, Named, Written, scalar
from embook.derive.reference.network import Node, Values, log_joint, simulate
from embook.derive.stated import terms
from embook.derive.stated.model import Clause
from embook.derive.stated.terms import OLD, PLAIN, ROW, Term

_MOST_TRIES = 25
_NOTHING_NAMED = Definitions()
_SUPPORTS: dict[str, list[tuple[float, float, bool]]] = {  # low, high, and whether it is discrete
    "binary": [(0, 1, True)],
    "count": [(0, math.inf, True), (1, math.inf, True)],
    "probability": [(0, 1, False)],
    "positive": [(0, math.inf, False), (1, math.inf, False)],
    "real": [(-math.inf, math.inf, False)],
}


class NotAModel(Exception):
    """The laws contradict themselves, whatever the parameters are."""


def unroll(world: World) -> None:
    """Give a world its network and its data. Raises `NoValue` if its draws are out of range."""
    model = world.model
    cells = dict.fromkeys(x for clause in model.clauses for x in world.cells(clause.target))
    # Until there are data, each variable has a stand-in value, by which its parents are found.
    stand_ins = {each: _stand_in(world, each) for each in cells}
    world.network = dict.fromkeys(cells, Node(()))
    _find_simplexes(world, stand_ins)
    nodes = {each: _node(world, each, stand_ins) for each in cells}
    world.network = {}
    for each in cells:
        _add_after_parents(world, nodes, each, ())
    world.observed = [each for each in world.network if model.is_observed(each.term)]
    rng = world.rng("data")
    tries = (simulate(world.network, {}, rng) for _ in range(_MOST_TRIES))
    data = next((each for each in tries if _meets_each_side(world, each)), None)
    if data is None:
        raise NoValue("no sample was found with rows on both sides of a limit")
    for event in model.events:
        _add_events(world, event, data)
    world.data = data
    for symbol, value in model.estimated:
        for cell in world.cells(symbol):
            point = Point(world, _NOTHING_NAMED)
            world.fix(cell, point.at(matched(point, symbol, cell) or {})(value))
    old = {each: world.value(each.marked(OLD)) for each in world.parameters}
    if not np.isfinite(log_joint(world.network, world.network, data | old)).all():
        raise NoValue("the data are impossible at some values of the parameters")


def _meets_each_side(world: World, data: Values) -> bool:
    """Whether some rows are censored and some are not, so that both kinds are put to the test."""
    sides: dict[tuple[str, int], set[bool]] = {}
    for cell, node in world.network.items():
        for corner in (
            node.corners(data)[:1] if cell.subscripts and len(node.corners(data)) < 3 else ()
        ):
            sides.setdefault(cell.family, set()).add(bool(corner.item() > 0))
    return all(len(each) == 2 for each in sides.values())


def _add_after_parents(
    world: World, nodes: dict[Cell, Node], cell: Cell, path: tuple[Cell, ...]
) -> None:
    if cell in path:
        raise NotAModel("The laws depend on one another in a circle.")
    if cell not in world.network:
        for each in nodes[cell].parents:
            _add_after_parents(world, nodes, Cell(*each), (*path, cell))  # type: ignore[misc]
        world.network[cell] = nodes[cell]


def _length(world: World, cell: Cell) -> int:
    name = world.kinds.lengths.get(cell.family)
    return world.count(name) if name else 1


def _stand_in(world: World, cell: Cell) -> Array:
    outcomes = world.ranges.outcomes_of(cell.term)
    return np.full(
        (_length(world, cell), 1), float(world.members(outcomes)[0]) if outcomes else 1.0
    )


def _point(world: World, cell: Cell, clause: Clause, values: Values) -> Point | None:
    point = Point(world, _NOTHING_NAMED, {ROW: (*cell.subscripts, 1)[0]}, values)
    indices = matched(point, clause.target, cell)
    return None if indices is None else point.at(indices)


def _node(world: World, cell: Cell, stand_ins: Values) -> Node:
    clauses = [each for each in world.model.clauses if each.target.family == cell.family]
    own = [each for each in clauses if _point(world, cell, each, {})]
    own = [each for each in own if not each.target.free] or own
    parents: dict[Cell, None] = {}
    makers: list[Callable[[Values], tuple[Array, Law]]] = []
    for clause in own:
        if not (trial := _point(world, cell, clause, stand_ins)) or _is_before_start(trial, clause):
            continue
        if clause.is_function:
            length = trial(clause.body).shape[-2]
            inputs = tuple(each for each in trial.trace.cells if each in stand_ins)
            return _function(world, cell, clause, inputs, length)
        support = _support(trial, clause, cell) if clause.body.data.family == "Written" else None
        _law(trial, clause, cell, support)[1].log_density(stand_ins[cell])
        parents |= dict.fromkeys(x for x in trial.trace.cells if x in stand_ins and x != cell)
        makers.append(partial(_law_given, world, clause, cell, support))
    if not makers:
        outcomes = world.ranges.outcomes_of(cell.term)
        if outcomes is None:
            raise NoValue("the model gives the first of a chain no law")
        first = _random_table(world.members(outcomes), world.rng("first", cell).uniform(0, 1, 9))
        return Node((), lambda _: [(scalar(1), first)])
    is_continuous = not all(each(stand_ins)[1].is_discrete for each in makers)
    return Node(
        tuple(parents),
        lambda values: [each(values) for each in makers],
        is_continuous=is_continuous,
        length=_length(world, cell),
    )


def _function(
    world: World, cell: Cell, clause: Clause, inputs: tuple[Cell, ...], length: int
) -> Node:
    def at(values: Values) -> Point:
        return _surely(_point(world, cell, clause, values))

    return Node(
        inputs,
        function=lambda values: at(values)(clause.body),
        corners=lambda values: queries.corners(at(values), clause.body),
        length=length,
    )


def _surely(point: Point | None) -> Point:
    assert point is not None
    return point


def _is_before_start(point: Point, clause: Clause) -> bool:
    """Whether it speaks of a member of a chain before the first."""
    earlier = [x for x in clause.symbols() if x.family == clause.target.family and x.free]
    try:
        return any(cell_of(point, each) not in point.world.network for each in earlier)
    except NoValue:
        return True


def _law_given(
    world: World,
    clause: Clause,
    cell: Cell,
    support: tuple[float, float, bool] | None,
    values: Values,
) -> tuple[Array, Law]:
    return _law(_surely(_point(world, cell, clause, values)), clause, cell, support)


def _law(
    point: Point, clause: Clause, cell: Cell, support: tuple[float, float, bool] | None
) -> tuple[Array, Law]:
    world, law = point.world, clause.body
    cases = [each for each in clause.cases if each != terms.ONE]
    applies = point(terms.mul(*cases))
    if terms.ONE in clause.cases:  # "otherwise"
        others = [x for x in world.model.clauses_of(clause.target) if x is not clause]
        applies = applies * (point(terms.add(*(terms.mul(*x.cases) for x in others))) == 0)
    family = law.data.family
    if support is not None:
        return applies, Written(
            lambda x: point.within({cell: x}, lambda inner: inner(law.args[0])), *support
        )
    if family in ("Categorical", "Listed", "Table"):
        outcomes = world.members(world.ranges.outcomes_of(clause.target) or "?")
        if family == "Table":
            return applies, _any_table(point, law, cell, outcomes)
        return applies, Listed(outcomes, tuple(_chances(point, clause, outcomes)))
    if family == "Multinomial member":
        return applies, _multinomial_member(point, clause, cell)
    if family == "Normal member":
        return applies, _normal_member(point, law)
    return applies, queries.law_at(point, law, _length(world, cell))


def _chances(point: Point, clause: Clause, outcomes: Sequence[int]) -> list[Array]:
    """One outcome may go unlisted, and has what is left."""
    law = clause.body
    if law.data.index:
        return [point.at({law.data.index: each})(law.args[0]) for each in outcomes]
    given = dict(zip(law.data.values, map(point, law.args), strict=True))
    if len(outcomes) > len(given) + 1:
        raise NoValue("the model does not give the chance of every outcome")
    return [given.get(each, 1 - sum(given.values(), scalar(0))) for each in outcomes]


def _cell_chances(point: Point, clause: Clause) -> list[Array]:
    law = clause.body
    if not law.data.index:
        return [*map(point, law.args[2].args)]
    outcomes = point.world.members(point.world.ranges.of(law.data.index, clause.target))
    return [point.at({law.data.index: each})(law.args[2].args[0]) for each in outcomes]


def _multinomial_member(point: Point, clause: Clause, cell: Cell) -> Law:
    """Binomial, given the counts before it. The last makes good any gap between Σ p and 1."""
    law, chances = clause.body, _cell_chances(point, clause)
    earlier = [*map(point, law.args[0].args)]
    if law.data.index:
        outcomes = point.world.members(point.world.ranges.of(law.data.index, clause.target))
        before = outcomes[: outcomes.index(cell.subscripts[-1])]
        earlier = [point.at({law.data.index: each})(clause.target) for each in before]
    total, rest = point(law.args[1]), sum(chances[len(earlier) :], scalar(0))
    left = np.maximum(total - sum(earlier, scalar(0)), 0)
    is_last = len(earlier) == len(chances) - 1
    gap = total * np.log(sum(chances, scalar(0))) if is_last else 0.0
    return Named("Binomial", left, chances[len(earlier)] / rest, log_factor=gap)


def _normal_member(point: Point, law: Term) -> Law:
    """One entry of a normal vector, given those before it."""
    count, (mean, spread) = len(law.args[0].args), map(point, law.args[1:])
    size = int(law.data.values[0])
    spread = spread * np.eye(size) if spread.shape[-1] == 1 else spread
    mean = mean * np.ones((size, 1))
    own_mean, own_spread = (
        mean[..., count : count + 1, :],
        spread[..., count : count + 1, count : count + 1],
    )
    if count:
        across = spread[..., count : count + 1, :count]
        slopes = across @ np.linalg.inv(spread[..., :count, :count])
        own_mean = own_mean + slopes @ (point(law.args[0]) - mean[..., :count, :])
        own_spread = own_spread - slopes @ across.swapaxes(-1, -2)
    return Named("Normal", own_mean, own_spread)


def _random_table(outcomes: Sequence[int], heights: Sequence[Array] | Array) -> Law:
    shares = [np.exp(each) * scalar(1) for each in heights[: len(outcomes)]]
    return Listed(tuple(outcomes), tuple(each / sum(shares) for each in shares))


def _any_table(point: Point, law: Term, cell: Cell, outcomes: Sequence[int]) -> Law:
    """Chances that depend on the parameter and on each parent in no particular way."""
    theta, *parents = map(point, law.args)
    rng, heights = point.world.rng("table", cell.letter), []
    for _ in outcomes:
        code = sum((rng.uniform(1, 3) * each for each in parents), scalar(0))
        level, phase = rng.uniform(0, 6, 2)
        heights.append(0.7 * np.sin(level + 2 * code) + 0.9 * np.sin(theta + phase + code))
    return _random_table(outcomes, heights)


def _support(point: Point, clause: Clause, cell: Cell) -> tuple[float, float, bool]:
    """The range over which a density that is given as a formula adds up to 1."""
    declared = point.world.notation.declared.symbols.get(cell.family)
    choices = (
        _SUPPORTS.get(declared.domain, [])
        if declared
        else [x for own in _SUPPORTS.values() for x in own]
    )
    for support in choices:
        with suppress(NoValue):
            if abs(_law(point, clause, cell, support)[1].masses()[1].sum() - 1) < 1e-6:
                return support
    raise NoValue("a density that is given as a formula does not add up to 1 over its range")


def _find_simplexes(world: World, stand_ins: Values) -> None:
    """Where a law's probabilities do not add up to 1 by themselves, its parameters must."""
    for total in world.model.totals:
        ranges = {each: world.ranges.of(each, total) for each in total.free}
        for indices in world.index_values(ranges):
            point = Point(world, _NOTHING_NAMED, indices)
            point(total)
            _add_simplex(world, [x for x in point.trace.cells if world.size(x) is None])
    for clause in (each for each in world.model.clauses if not each.is_function):
        if clause.body.data.family not in ("Categorical", "Listed", "Multinomial member"):
            continue
        labels = [x for x in world.model.parents(clause) if world.ranges.outcomes_of(x)][:1]
        parents = world.members(world.ranges.outcomes_of(labels[0]) or "") if labels else [0]
        for cell in world.cells(clause.target):
            for value in parents:
                values = {
                    x: scalar(value) if labels and x.family == labels[0].family else y
                    for x, y in stand_ins.items()
                }
                point = _surely(_point(world, cell, clause, values) or Point(world, _NOTHING_NAMED))
                if point.values and not _is_before_start(point, clause):
                    _require_total(point, clause)


def _require_total(point: Point, clause: Clause) -> None:
    world = point.world

    def is_one() -> bool:
        if clause.body.data.family == "Multinomial member":
            chances = _cell_chances(point, clause)
        else:
            chances = _chances(
                point, clause, world.members(world.ranges.outcomes_of(clause.target) or "?")
            )
        return bool(abs(sum(chances, scalar(0)).item() - 1) < 1e-9)

    if not is_one():
        weights = [x for x in point.trace.cells if x in world.parameters or x in world.known]
        _add_simplex(
            world, [x for x in weights if world.kind(x).domain in ("probability", "simplex")]
        )
        if not is_one():
            raise NotAModel("Its probabilities do not add up to 1.")


def _add_simplex(world: World, cells: Sequence[Cell]) -> None:
    if len(cells) > 1 and not any(set(cells) & set(each) for each in world.simplexes):
        world.simplexes.append(tuple(each.marked(PLAIN) for each in cells))
        world.forget()


def _add_events(world: World, event: Term, data: dict[Cell, Array]) -> None:
    """The limits of an interval are drawn again until the variable lies between them."""
    ranges = {each: world.ranges.of(each, event) for each in event.free}
    for indices in world.index_values(ranges):
        for attempt in range(200):
            point = Point(world, _NOTHING_NAMED, indices, data)
            if point(event).all():
                break
            for each in (x for x in point.trace.cells if x not in data and x.subscripts):
                near = next(data[x] for x in point.trace.cells if x in data)
                limit = near + world.rng(each, attempt).uniform(-1, 1)
                world.fix(each, np.abs(limit) if world.kind(each).domain == "positive" else limit)
        else:
            raise NoValue("no data were found that meet the conditions")

        def at(values: Values, indices: dict[str, int] = indices) -> Point:
            return Point(world, _NOTHING_NAMED, indices, values)

        name = Cell(f"event {len(world.network)}")
        world.network[name] = Node(
            tuple(each for each in point.trace.cells if each in data),
            function=lambda values, at=at: at(values)(event),  # type: ignore[misc]
            corners=lambda values, at=at: queries.corners(at(values), event),  # type: ignore[misc]
        )
        world.observed.append(name)
        data[name] = scalar(1)

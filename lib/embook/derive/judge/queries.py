"""Densities, probabilities and expectations, as the reference gives them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from embook.derive.judge import values as evaluation
from embook.derive.judge import work
from embook.derive.judge.arithmetic import is_scalar
from embook.derive.judge.point import Point, operation, quoted
from embook.derive.judge.values import cell_of, cells_of, solved_for
from embook.derive.judge.world import Cell, Elsewhere, Misfit, NoValue, World
from embook.derive.reference import posterior
from embook.derive.reference.laws import (
    FAMILIES,
    Array,
    Law,
    Listed,
    Named,
    VectorNormal,
    Written,
    scalar,
)
from embook.derive.reference.network import Node, Values, ancestors, blocks, log_joint
from embook.derive.reference.posterior import Listing
from embook.derive.stated import terms
from embook.derive.stated.terms import OLD, PLAIN, ROW, Term

_MOST_CASES = 800  # for which a listing is made one at a time
_MOST_CONFIGURATIONS = 20_000


def law_at(point: Point, law: Term, length: int = 1) -> Law:
    """``length`` is that of the variable, which a multiple of the identity does not show."""
    family, arguments = law.data.family, [point(each) for each in law.args if each.op != "list"]
    work.spend(15)
    if family == "Normal":
        mean, spread = arguments
        length = max(length, mean.shape[-2], spread.shape[-1])
        spread = spread * np.eye(length) if is_scalar(spread) and length > 1 else spread
        if (
            spread.shape[-2:] != (length, length)
            or mean.shape[-1] > 1
            or mean.shape[-2] not in (1, length)
        ):
            raise Misfit("the mean and the covariance of a normal law differ in size")
        if length > 1:
            return VectorNormal(mean, spread)
    if family == "Point":
        if arguments[0].size > 1:
            raise NoValue("a point mass must be at one fixed number")
        return Listed((arguments[0].item(),), (scalar(1),))
    if family == "TruncatedNormal":
        whole, (low, high) = Named("Normal", *arguments[:2]), arguments[2:]
        ends = [special.ndtr((each - arguments[0]) / np.sqrt(arguments[1])) for each in (low, high)]
        return Written(
            lambda x: np.exp(whole.log_density(x)) / (ends[1] - ends[0]),
            low.item(),
            high.item(),
            False,
        )
    if family not in FAMILIES:
        raise NoValue(f"the density of a {family} law is not worked out here")
    return Named(family, *arguments)


@operation("density")
def _density(point: Point, term: Term) -> Array:
    law, argument = term.args
    x = point(argument)
    point.trace.asks_model = True
    if law.data.family == "Dirichlet":
        weights = evaluation.stacked([*map(point, law.args)]) + 0 * x
        parts = (weights - 1) * np.log(x) - special.gammaln(weights)
        return np.asarray(
            np.exp(parts.sum(-2, keepdims=True) + special.gammaln(weights.sum(-2, keepdims=True)))
        )
    if law.data.family == "Multinomial" and law.args[1:]:
        total, chances = point(law.args[0]), evaluation.stacked([*map(point, law.args[1:])])
        if chances.shape[-2:] != x.shape[-2:]:
            raise Misfit("the counts and the probabilities differ in number")
        parts = special.xlogy(x, chances) - special.gammaln(x + 1)
        return np.asarray(np.exp(parts.sum(-2, keepdims=True) + special.gammaln(total + 1)))
    found = law_at(point, law, x.shape[-2])
    if x.shape[-2:] != (found.length, 1):
        raise Misfit("a law and its variable differ in size")
    return np.exp(found.log_density(x))


@dataclass
class Evidence:
    """What the items in p(…) say.

    Attributes:
        events: Each is a variable that is known to be 1.
        marks: For each parameter that is named, which of its values is meant.
        agrees: Where nothing is given two different values.
    """

    known: dict[Any, Array] = field(default_factory=dict)
    events: dict[Any, Node] = field(default_factory=dict)
    marks: dict[str, str] = field(default_factory=dict)
    settings: dict[Cell, Array] = field(default_factory=dict)
    agrees: Array = field(default_factory=lambda: scalar(1))

    def copy(self) -> Evidence:
        return replace(self, known={**self.known}, events={**self.events})

    def take(self, point: Point, item: Term, *, is_given: bool) -> None:
        world = point.world
        if (
            item.op == "relation"
            and item.args[0].op == "relation"
            and item.args[1:] == (terms.ONE,)
        ):
            item = item.args[0]
        if item.op in ("relation", "either", "mul"):
            self._take_relation(point, item)
            return
        subject = (solved_for(item, item) or (item,))[0]
        if subject.op == "parameters":
            self.marks["every"] = subject.data
            return
        cells = cells_of(point, subject)
        variables = [each for each in cells if each in world.network]
        if is_given and subject.op == "whole" and subject != terms.COMPLETE:
            variables = [each for each in variables if each in world.observed] or variables
        for each in variables:
            self._set(each, point.read(each))
        if variables or (subject.op == "run" and not cells):
            return
        letters = {each.data.letter for each in world.model.symbols}
        if (
            not is_given
            or subject.op == "run"
            or not (
                {subject.data.letter, subject.data.letter.lower()} & letters
                or world.size(Cell(subject.data.letter))
            )
        ):
            raise NoValue(f"the model says nothing of {quoted(item.span)}")
        self.marks[subject.data.letter] = subject.data.mark

    def _set(self, cell: Cell, value: Array) -> None:
        if cell in self.known:
            self.agrees = self.agrees * (self.known[cell] == value).all(
                axis=(-2, -1), keepdims=True
            )
        self.known[cell] = value

    def _take_relation(self, point: Point, item: Term) -> None:
        world, model = point.world, point.world.model
        subject = item.args[0]
        is_equation = item.op == "relation" and item.data == ("=",)
        if (
            is_equation
            and model.is_random(subject)
            and not [
                x
                for x in model.randoms_in(item.args[1])
                if not model.is_observed(x) and x.family != subject.family
            ]
        ):
            value = point(item.args[1])
            evaluation.require_outcome(point, subject, value)
            self._set(self._variable(point, subject), value)
            return
        if not model.randoms_in(item):
            if (
                is_equation
                and subject.op in ("parameters", "whole")
                and item.args[1].op == subject.op
            ):
                self.take(point, item.args[1], is_given=True)
                return
            settings, _ = evaluation.bindings(
                point, [(subject, item.args[1])] if is_equation else [], {}
            )
            if not settings or not all(map(world.knows, settings)):
                raise NoValue(f"the model says nothing of {quoted(item.span)}")
            self.settings |= settings
            point(item.args[1])
            return
        # Beside a hidden variable, an observed one is a number.
        varying = [
            x for x in model.randoms_in(item) if not model.is_observed(x)
        ] or model.randoms_in(item)[:1]
        parents = tuple(dict.fromkeys(self._variable(point, each) for each in varying))
        point(item)
        if any(
            each.ndim > 2
            for cell, each in point.trace.cells.items()
            if cell not in parents and cell in world.network
        ):
            raise NoValue("an event depends on a variable that is itself being averaged over")

        def at(values: Values) -> Point:
            return replace(
                point, values={**point.values, **{x: values[x] for x in parents}}
            ).afresh()

        name = ("event", len(self.events))
        self.events[name] = Node(
            parents, None, lambda x: at(x)(item), lambda x: corners(at(x), item)
        )
        self.known[name] = scalar(1)

    def _variable(self, point: Point, symbol: Term) -> Cell:
        if (cell := cell_of(point, symbol)) not in point.world.network:
            raise Elsewhere(f"a subscript of {quoted(symbol.span)} is outside its range")
        return cell

    def parameters(self, point: Point, *, is_posterior: bool) -> dict[Cell, Array]:
        """Those that are not named are like those that are, or else plain."""
        marks = set(self.marks.values()) - {PLAIN}
        usual = self.marks.get("every", marks.pop() if len(marks) == 1 else PLAIN)
        found = {}
        for cell in point.world.parameters:
            mark = self.marks.get(cell.letter, usual)
            mark = OLD if mark == PLAIN and is_posterior and point.holds_e_step else mark
            own = cell.marked(mark)
            found[cell] = self.settings[cell] if cell in self.settings else point(own.term)
        return found | {x: point.read(x) for x in point.world.known}


def corners(point: Point, term: Term) -> list[Array]:
    """Quantities that change sign where a term jumps or bends."""
    if term.op == "sum":
        steps = point.world.members(point.world.ranges.of(term.data, term.args[0]))
        return [x for each in steps for x in corners(point.at({term.data: each}), term.args[0])]
    found = [each for arg in term.args for each in corners(point, arg)]
    if term.op == "relation" or (term.op == "call" and term.data in ("max", "min")):
        found += [
            point(a) - point(b)
            for a, b in itertools.combinations(term.args, 2)
            if math.inf not in (a.data, b.data) and a != terms.neg(terms.number(math.inf))
        ]
    elif term.op == "call" and term.data in ("floor", "ceiling", "sign", "bars", "abs"):
        reach = 8 if term.data in ("floor", "ceiling") else 0
        found += [point(term.args[0]) - each for each in range(-reach, reach + 1)]
    return found


def listing(
    world: World, network: dict[Any, Node], block: Sequence[Hashable], known: Values
) -> Listing:
    if any(each not in world.network for each in block):
        return _counted(posterior.listing(network, block, known))
    used = _used_by(world, network, block, known)
    key = (*block, *((each, known[each].tobytes()) for each in used))
    if key not in world.cache:
        world.cache[key] = _counted(posterior.listing(network, block, known))
    found: Listing = world.cache[key]
    return found


def _counted(found: Listing) -> Listing:
    work.spend(30 + len(found) / 10)
    return found


def _used_by(
    world: World, network: dict[Any, Node], block: Iterable[Hashable], known: Values
) -> list[Any]:
    names = dict.fromkeys(x for each in block for x in (each, *network[each].parents))
    return [each for each in (*names, *world.parameters, *world.known) if each in known]


def _one_at_a_time(
    known: Values, used: Sequence[Any], function: Callable[[Values], Array]
) -> Array:
    """For a function that takes only single values, of which these may hold many."""
    many = [each for each in used if known[each].ndim > 2]
    single = {each: known[each] for each in known if known[each].ndim == 2}
    if not many:
        return function(single)
    together = evaluation.stacked([known[each] for each in many] + [scalar(0)])
    cases, which = np.unique(together.reshape(-1, together.shape[-2]), axis=0, return_inverse=True)
    if len(cases) > _MOST_CASES:
        raise NoValue("it nests too many sums over hidden values")
    found = scalar(np.nan)
    for number, case in enumerate(cases):
        pieces = np.split(case, np.cumsum([math.prod(known[x].shape[-2:]) for x in many]))
        own = {
            x: piece.reshape(known[x].shape[-2:]) for x, piece in zip(many, pieces, strict=False)
        }
        found = np.where(
            which.reshape(*together.shape[:-2], 1, 1) == number, function(single | own), found
        )
    return found


def log_chance(world: World, evidence: Evidence, parameters: Values) -> Array:
    network, known = world.network | evidence.events, {**parameters, **evidence.known}
    found = np.log(evidence.agrees)
    for block in blocks(network, ancestors(network, evidence.known), evidence.known):
        if all(each in known for each in block):
            found = found + log_joint(network, block, known)
            continue

        def total(values: Values, block: Sequence[Hashable] = block) -> Array:
            return scalar(listing(world, network, block, values).log_total)

        found = found + _one_at_a_time(known, _used_by(world, network, block, known), total)
    return np.asarray(found)


def _given(point: Point, items: Term) -> Evidence:
    world = point.world
    if not world.network:
        raise NoValue("no model has been stated")
    point.trace.asks_model = True
    evidence = Evidence()
    for item in items.args:
        evidence.take(point, item, is_given=True)
    return evidence


def _is_posterior(world: World, given: Iterable[Any], wanted: Iterable[Any]) -> bool:
    is_hidden = [each in world.network and each not in world.observed for each in wanted]
    return any(is_hidden) and not set(given).isdisjoint(world.observed)


@operation("chance")
def _chance(point: Point, term: Term) -> Array:
    world, (targets, givens) = point.world, term.args
    if len(targets.args) == 1 and targets.args[0].op == "parameters" and not givens.args:
        return (
            np.exp(point.remarked({PLAIN: targets.args[0].data}, log_prior))
            if world.model.priors
            else _no_prior()
        )
    given = _given(point, givens)
    both = given.copy()
    for item in targets.args:
        both.take(point, item, is_given=False)
    wanted = set(both.known) - set(given.known)
    parameters = given.parameters(point, is_posterior=_is_posterior(world, given.known, wanted))
    found = np.exp(log_chance(world, both, parameters) - log_chance(world, given, parameters))
    return np.asarray(found)


def _no_prior() -> Array:
    raise NoValue("the model gives the parameters no prior")


def log_prior(point: Point) -> Array:
    found = scalar(0)
    for clause in point.world.model.priors:
        law, free = clause.body, clause.target.free
        free = tuple(each for each in free if each != law.data.index)
        ranges = {each: point.world.ranges.of(each, clause.target) for each in free}
        for indices in point.world.index_values(ranges):
            inner = point.at(indices)
            if law.data.family != "Dirichlet":
                found = found + np.log(inner(Term("density", (law, clause.target))))
                continue
            name = point.world.ranges.of(law.data.index, clause.target)
            steps = (
                [{law.data.index: x} for x in point.world.members(name)] if law.data.index else [{}]
            )
            x, weights = (
                evaluation.stacked([inner.at(y)(each) for y in steps]) for each in law.args
            )
            parts = (weights - 1) * np.log(x) - special.gammaln(weights + 0 * x)
            found = (
                found
                + parts.sum(-2, keepdims=True)
                + special.gammaln((weights + 0 * x).sum(-2, keepdims=True))
            )
    return np.asarray(found)


@operation("mean")
def _mean(point: Point, term: Term) -> Array:
    world, (body, givens) = point.world, term.args
    given = _given(point, givens)
    fixed = {each: value for each, value in given.known.items() if each in world.network}
    trial = replace(point, values={**point.values, **fixed}).afresh()
    trial(body)
    wanted = [each for each in trial.trace.cells if each in world.network and each not in fixed]
    parameters = given.parameters(point, is_posterior=_is_posterior(world, given.known, wanted))
    network = world.network | given.events
    found = blocks(network, ancestors(network, [*given.known, *wanted]), given.known)
    found = [each for each in found if not set(wanted).isdisjoint(each)]

    def average(known: Values) -> Array:
        def heights(values: Values) -> Array:
            own = {each: values[each] for each in wanted}
            return point.within(fixed, lambda inner: evaluation.along_new_axis(inner, own, body))

        return posterior.expectation([listing(world, network, x, known) for x in found], heights)

    known = {**parameters, **given.known}
    used = _used_by(world, network, [each for block in found for each in block], known)
    point.trace.noise = max(point.trace.noise, 1e-11)
    return _one_at_a_time(known, used, average)


@operation("total")
def _total(point: Point, term: Term) -> Array:
    world, (body, *variables) = point.world, term.args
    cells = [x for each in variables for x in cells_of(point, each)]
    runs = [_values_of(world, each) for each in cells]
    if len(cells) == 1 and isinstance(runs[0], tuple):
        return evaluation.integrated(point, cells[0], body, *runs[0])
    lists = [each for each in runs if not isinstance(each, tuple)]
    batch = max((each[..., 0, 0].size for each in point.values.values()), default=1)
    if (
        not cells
        or len(lists) < len(runs)
        or batch * math.prod(map(len, lists)) > 5 * _MOST_CONFIGURATIONS
    ):
        raise NoValue("it sums or integrates over too many variables at once")
    grids = np.meshgrid(*lists, indexing="ij")
    spread = {cell: each.reshape(-1, 1, 1) for cell, each in zip(cells, grids, strict=True)}
    return np.asarray(evaluation.along_new_axis(point, spread, body).sum(axis=0))


def _values_of(world: World, cell: Cell) -> Array | tuple[float, float]:
    """Its outcomes, or the ends of its range."""
    if name := world.ranges.outcomes_of(cell.term):
        return np.array(world.members(name), dtype=float)
    node, domain = world.network.get(cell), world.kind(cell).domain
    if node is None:
        ends = {
            "real": (-math.inf, math.inf),
            "positive": (0.0, math.inf),
            "probability": (0.0, 1.0),
        }
        if domain not in ends or world.kind(cell).shape != (None, None):
            raise NoValue(f"the model says nothing of {cell.letter}")
        return ends[domain]
    if node.length > 1 or node.laws is None:
        raise NoValue("it sums or integrates over too many variables at once")
    if not node.is_continuous:
        return np.arange(60.0)
    supports = [law.support() for _, law in node.laws(world.data)]
    return min(low for low, _ in supports), max(high for _, high in supports)


@operation("any law")
def _any_law(point: Point, term: Term) -> Array:
    """A random table for each variable, unless the page has chosen the law."""
    _world, (name, *targets) = point.world, term.args
    evidence = _given(point, terms.listed([]))
    for each in targets:
        evidence.take(point, each, is_given=False)
    chosen = [] if name.data.mark else point.definitions.of(name, is_parameter=False)
    if chosen and chosen[0].formals[0].op in ("whole", "run"):
        if len(evidence.known) != len(cells_of(point, chosen[0].formals[0])):
            raise NoValue("the law of all the hidden variables is used for one of them")
        return point.within(evidence.known, lambda inner: inner(name))
    found = scalar(1)
    for cell, value in evidence.known.items():
        if not isinstance(cell, Cell):
            raise NoValue(f"{quoted(term.span)} is not worked out")
        found = found * (
            _chosen(point, name, cell, value) if chosen else _tabled(point, name, cell, value)
        )
    return found


def _chosen(point: Point, name: Term, cell: Cell, value: Array) -> Array:
    definition = point.definitions.of(name, is_parameter=False)[0]
    formal = definition.formals[0]
    outcome = formal.args[1] if formal.op == "relation" else None
    subject = formal.args[0] if outcome else formal
    if subject.op != "symbol" or subject.family != cell.family:
        raise NoValue("a law is chosen for one variable and used for another")
    indices = {ROW: (*cell.subscripts, 1)[0], **(evaluation.matched(point, subject, cell) or {})}
    body = definition.body.substituted({outcome: subject}) if outcome else definition.body
    point.trace.names.add(definition)
    marks = {PLAIN: OLD} if point.holds_e_step else {}
    return point.at(indices).within(
        {cell: value}, lambda x: x.remarked(marks, lambda y: y(body)), level=point.level + 1
    )


def _tabled(point: Point, name: Term, cell: Cell, value: Array) -> Array:
    world, values = point.world, _values_of(point.world, cell)
    point.read(Cell("any law", (), PLAIN))
    rng = world.rng(name.data.letter, cell)
    if isinstance(values, tuple):
        arguments = map(scalar, rng.uniform(1, 2, 2))
        family = "Normal" if values[0] < 0 else "Gamma" if values[1] > 1 else "Beta"
        return np.exp(Named(family, *arguments).log_density(value))
    shares = rng.uniform(1, 5, len(values))
    return np.exp(
        Listed(tuple(values), tuple(map(scalar, shares / shares.sum()))).log_density(value)
    )

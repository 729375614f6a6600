"""The reference's steps: the M step by a numerical search, and its relatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import special

from embook.derive.judge import queries
from embook.derive.judge.definitions import Definitions
from embook.derive.judge.point import Point
from embook.derive.judge.world import Cell, World
from embook.derive.reference import maximum
from embook.derive.reference.laws import Array, NoNumber
from embook.derive.reference.network import blocks, log_joint
from embook.derive.stated.terms import OLD

Setting = Mapping[Cell, Array]
Objective = Callable[[Setting], Array]  # of many settings, along a first axis


class Coordinates:
    """Unconstrained numbers for some parameters: logarithms, logits, and Cholesky factors."""

    def __init__(self, world: World, cells: Sequence[Cell], start: Setting) -> None:
        self._start = start
        self._groups: list[tuple[tuple[Cell, ...], str]] = []
        for cell in cells:
            group = world.simplex_of(cell)
            entry = (group, "simplex") if group else ((cell,), world.kind(cell).domain)
            if entry not in self._groups:
                self._groups.append(entry)
        pieces = [self._free(*each) for each in self._groups]
        self._ends = np.cumsum([len(each) for each in pieces])[:-1]
        self.start = np.concatenate(pieces)

    def _free(self, group: tuple[Cell, ...], domain: str) -> Array:
        value = np.concatenate([self._start[each] for each in group])
        if domain == "simplex":
            return np.asarray(np.log(value[:-1, 0] / value[-1, 0]))
        if domain == "covariance":
            root = np.linalg.cholesky(value)
            return np.concatenate([np.log(np.diag(root)), root[np.tril_indices(len(root), -1)]])
        if domain == "diagonal":
            return np.log(np.diag(value))
        scale = {"positive": np.log, "probability": special.logit}.get(domain, np.asarray)
        return np.asarray(scale(value.ravel()))

    def setting(self, points: Array) -> dict[Cell, Array]:
        """One for each row of points."""
        found: dict[Cell, Array] = {}
        for (group, domain), free in zip(
            self._groups, np.split(points, self._ends, 1), strict=True
        ):
            shape = self._start[group[0]].shape
            if domain == "simplex":
                shares = special.softmax(np.column_stack([free, np.zeros(len(free))]), axis=1)
                found |= {x: shares[:, at, None, None] for at, x in enumerate(group)}
            elif domain in ("covariance", "diagonal"):
                root = np.exp(free[:, : shape[0], None]) * np.eye(shape[0])
                if domain == "covariance":
                    root[:, *np.tril_indices(shape[0], -1)] = free[:, shape[0] :]
                found[group[0]] = root @ root.swapaxes(1, 2) if domain == "covariance" else root
            else:
                scale = {"positive": np.exp, "probability": special.expit}.get(domain, np.asarray)
                found[group[0]] = scale(free).reshape(len(free), *shape)
        return found


def values_at(world: World, mark: str) -> dict[Cell, Array]:
    return {each: world.value(each.marked(mark)) for each in world.parameters}


def objective(world: World, at: Setting, kind: str) -> Objective:
    """With any prior. ``kind`` is "expected" for Q, "observed" for ℓ, or "complete".

    The hidden values are listed once, at the setting ``at``.
    """
    network = world.network
    seen = world.data if kind == "complete" else {each: world.data[each] for each in world.observed}
    known = {**at, **seen}
    listings = []
    for block in blocks(network, [*network], seen):
        found = queries.listing(world, network, block, known)
        matters = found.chances[:, 0] > 1e-15
        listings.append((block, found.taken(matters), found.chances[matters, 0]))

    def heights(setting: Setting) -> Array:
        spread = {cell: each[:, None] if each.ndim > 2 else each for cell, each in setting.items()}
        count = max(len(each) for each in setting.values() if each.ndim > 2)
        prior = queries.log_prior(Point(world, Definitions(), values=setting, depth=1))
        found = np.zeros(count) + prior[..., 0, 0]
        for block, listing, chances in listings:
            having = [each for each in block if network[each].function is None]
            logs = log_joint(network, having, {**spread, **seen, **listing.values})[..., 0, 0]
            logs = np.broadcast_to(logs, (count, len(listing)))
            if kind == "observed":
                found = found + special.logsumexp(logs, axis=1, b=listing.volumes[:, 0])
            else:
                found = found + logs @ chances
        return np.asarray(found)

    return heights


def best(world: World, kind: str, moving: Sequence[Cell], others: Setting) -> dict[Cell, Array]:
    """The setting that maximises an objective in some parameters, with the others as given."""
    key = (
        "best",
        kind,
        *moving,
        *(others[x].tobytes() for x in world.parameters if x not in moving),
    )
    if key not in world.cache:
        try:
            world.cache[key] = _search(world, kind, moving, others)
        except NoNumber as error:
            world.cache[key] = error
    if isinstance(world.cache[key], NoNumber):
        raise NoNumber(str(world.cache[key]))
    found: dict[Cell, Array] = world.cache[key]
    return found


def _search(world: World, kind: str, moving: Sequence[Cell], others: Setting) -> dict[Cell, Array]:
    if not moving:
        raise NoNumber("the model has no parameters")
    old = values_at(world, OLD)
    coordinates = Coordinates(world, moving, old)

    def single(point: Array) -> dict[Cell, Array]:
        return {**others, **{x: each[0] for x, each in coordinates.setting(point[None]).items()}}

    fixed = None if kind == "observed" else objective(world, old, kind)

    def around(point: Array) -> maximum.Heights:
        heights = fixed or objective(world, single(point), kind)
        return lambda points: heights({**others, **coordinates.setting(points)})

    return single(maximum.climb(around, coordinates.start))


def m_step(world: World) -> dict[Cell, Array]:
    return best(world, "expected", world.parameters, values_at(world, OLD))


def newton_step(world: World, kind: str, moving: Sequence[Cell]) -> dict[Cell, Array]:
    """On the parameters' own scales."""
    old = values_at(world, OLD)
    heights, ends = objective(world, old, kind), np.cumsum([old[x].size for x in moving])[:-1]

    def setting(points: Array) -> dict[Cell, Array]:
        pairs = zip(moving, np.split(points, ends, 1), strict=True)
        return old | {x: each.reshape(len(points), *old[x].shape) for x, each in pairs}

    start = np.concatenate([old[each].ravel() for each in moving])
    _, gradient, hessian = maximum.derivatives(lambda points: heights(setting(points)), start)
    if not np.isfinite(hessian).all() or np.linalg.cond(hessian) > 1e4:
        raise NoNumber("Newton's step is too sensitive here")
    found = setting((start - np.linalg.solve(hessian, gradient))[None])
    return {each: value.reshape(old[each].shape) for each, value in found.items()}

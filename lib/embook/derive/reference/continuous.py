"""Where to put the nodes for continuous hidden variables, given all that is known."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from embook.derive.reference import rules
from embook.derive.reference.laws import Array, NoNumber
from embook.derive.reference.network import Network, Values, log_joint

_MOST_DIMENSIONS = 6
_FAR = 60.0  # no corner of a tiny model lies further out


class Nodes(NamedTuple):
    """Values of some variables, and the volume that each stands for by the two rules."""

    values: dict[Any, Array]
    weights: Array
    rough_weights: Array


def computed(network: Network, block: Sequence[Hashable], values: Values) -> dict[Any, Array]:
    """The values, and those of each function of them, in the place of any that was observed."""
    found = dict(values)
    for name in block:
        node = network[name]
        if node.function is not None and all(each in found for each in node.parents):
            found[name] = node.function(found)
    return found


def observed_functions(
    network: Network, block: Sequence[Hashable], values: Values, of: Sequence[Hashable]
) -> list[Hashable]:
    """The known variables that are functions of these unknown ones."""
    reached = set(of)
    for name in block:
        if network[name].function is not None and reached.intersection(network[name].parents):
            reached.add(name)
    return [name for name in block if name in reached and name in values]


def on_a_line(network: Network, block: Sequence[Hashable], values: Values, name: Hashable) -> Nodes:
    """For one number. What is observed of it leaves some intervals, or else some points."""
    law = network[name].law_at(values)
    if law.is_discrete:
        outcomes = law.outcomes()
        return Nodes({name: outcomes[:, None, None]}, *[np.ones(len(outcomes))] * 2)

    def at(points: Sequence[float] | Array) -> dict[Any, Array]:
        return computed(network, block, {**values, name: np.reshape(points, (-1, 1, 1))})

    def corners(points: Sequence[float] | Array) -> list[Array]:
        there = at(points)
        ready = [network[x] for x in block if all(y in there for y in network[x].parents)]
        return [each for node in ready for each in node.corners(there)]

    low, high = law.support()
    cuts = _roots(corners, low, high)
    seen = observed_functions(network, block, values, [name])

    def gaps(points: Sequence[float] | Array) -> list[Array]:
        there = at(points)
        return [there[each] - values[each] for each in seen]

    pieces, points = [], []
    for start, end in itertools.pairwise([low, *cuts, high]):
        probes = _inside(start, end)[[10, 20, 30]]
        if all(np.allclose(each, 0, atol=1e-12) for each in gaps(probes)):
            pieces.append(rules.between(start, end, *law.location()))
        else:
            points += _roots(gaps, start, end)
    if pieces:
        nodes, weights, rough = map(np.concatenate, zip(*pieces, strict=True))
        return Nodes({name: nodes[:, None, None]}, weights, rough)
    slopes = [
        max(np.ptp(each) for each in gaps([x - 1e-6, x + 1e-6])) / 2e-6 for x in points
    ]  # fmt: skip
    volumes = 1 / np.array(slopes, dtype=float)
    return Nodes({name: np.reshape(points, (-1, 1, 1))}, volumes, volumes)


def as_normal(
    network: Network, block: Sequence[Hashable], values: Values, names: Sequence[Hashable]
) -> Nodes:
    """For several numbers that are jointly normal, of which linear functions may be observed."""
    lengths = [network[name].length for name in names]
    seen = observed_functions(network, block, values, names)
    rng = np.random.default_rng(0)

    def split(points: Array) -> dict[Any, Array]:
        return dict(
            zip(names, np.split(points[..., None], np.cumsum(lengths)[:-1], 1), strict=True)
        )

    def gaps(points: Array) -> Array:
        there = computed(network, block, {**values, **split(points)})
        columns = [(there[each] - values[each])[..., 0] for each in seen]
        return np.concatenate([np.zeros((len(points), 0)), *columns], axis=1)

    size = sum(lengths)
    origin, directions, volume = np.zeros(size), np.eye(size), 1.0
    if seen:
        offset = gaps(origin[None])[0]
        slopes = (gaps(directions) - offset).T
        probes = 3 * rng.normal(size=(6, size))
        if not np.allclose(gaps(probes), offset + probes @ slopes.T):
            raise NoNumber("what is observed is not linear in several continuous hidden variables")
        origin, directions = -np.linalg.pinv(slopes) @ offset, linalg.null_space(slopes).T
        volume = 1 / np.prod([x for x in linalg.svdvals(slopes) if x > 1e-9])

    def log_density(steps: Array) -> Array:
        there = computed(network, block, {**values, **split(origin + steps @ directions)})
        having = [x for x in block if x in there and network[x].function is None]
        return np.broadcast_to(log_joint(network, having, there), (len(steps), 1, 1))[:, 0, 0]

    free = len(directions)
    if not free:
        return Nodes(split(origin[None]), np.array([volume]), np.array([volume]))
    if free > _MOST_DIMENSIONS:
        raise NoNumber("there are too many continuous hidden variables to integrate together")
    # Fit a quadratic to more points than it has coefficients. It must pass through them all.
    steps = rng.normal(size=(free * free + 2 * free + 4, free))
    squares = (steps[:, :, None] * steps[:, None, :]).reshape(len(steps), -1)
    design, heights = np.column_stack([np.ones(len(steps)), steps, squares]), log_density(steps)
    fitted = np.linalg.lstsq(design, np.nan_to_num(heights, neginf=0.0))[0]
    precision = -2 * fitted[1 + free :].reshape(free, free)
    if not np.allclose(design @ fitted, heights) or np.linalg.eigvalsh(precision)[0] <= 0:
        raise NoNumber("several continuous hidden variables are not jointly normal")
    covariance = np.linalg.inv(precision)
    root, rule = np.linalg.cholesky(covariance), rules.hermite(free)
    nodes = covariance @ fitted[1 : 1 + free] + rule.nodes @ root.T
    volume *= np.linalg.det(root)
    weights, rough = volume * rule.weights, volume * rule.rough_weights
    return Nodes(split(origin + nodes @ directions), weights, rough)


def one_is_seen(
    network: Network, block: Sequence[Hashable], values: Values, names: Sequence[Hashable]
) -> Nodes | None:
    """For two numbers of which the larger or the smaller is observed, if that is what they are."""
    probes = {
        name: np.reshape([0.3, 1.7][::way], (2, 1, 1))
        for name, way in zip(names, (1, -1), strict=False)
    }
    if len(names) != 2 or any(network[name].length > 1 for name in names):
        return None
    there = computed(network, block, {**values, **probes})
    for seen in observed_functions(network, block, values, names):
        if np.isin(there[seen], [0.3, 1.7]).all() and np.ptp(there[seen]) == 0:
            parts = []
            for one, other in (names, names[::-1]):
                part = on_a_line(network, block, {**values, one: values[seen]}, other)
                part.values[one] = np.broadcast_to(values[seen], part.values[other].shape)
                is_tie = part.values[other][:, 0, 0] == values[seen].item()
                parts.append(
                    Nodes(part.values, part.weights * ~is_tie, part.rough_weights * ~is_tie)
                )
            return Nodes(
                {name: np.concatenate([each.values[name] for each in parts]) for name in names},
                np.concatenate([each.weights for each in parts]),
                np.concatenate([each.rough_weights for each in parts]),
            )
    return None


def _inside(low: float, high: float) -> Array:
    start = low if math.isfinite(low) else min(high, 0) - _FAR
    end = high if math.isfinite(high) else max(low, 0) + _FAR
    return start + (end - start) * np.linspace(1e-10, 1 - 1e-10, 42)


def _roots(
    functions: Callable[[Sequence[float] | Array], Sequence[Array]], low: float, high: float
) -> list[float]:
    """Where any of some functions changes sign, between two limits."""
    grid, found = _inside(low, high), set()
    for which, heights in enumerate(functions(grid)):
        signs = np.sign(np.broadcast_to(heights, (len(grid), 1, 1))[:, 0, 0])
        for at in np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != 0)):

            def height(x: float, which: int = which) -> float:
                return float(functions([x])[which].item())

            found.add(optimize.brentq(height, grid[at], grid[at + 1], xtol=1e-15))
    ordered = sorted(found)
    return [x for at, x in enumerate(ordered) if not at or x - ordered[at - 1] > 1e-9]

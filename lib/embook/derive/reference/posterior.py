"""List the values that the unknown variables can take, each with its weight, and add them up."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from embook.derive.reference import continuous
from embook.derive.reference.continuous import Nodes
from embook.derive.reference.laws import Array, Impossible, NoNumber
from embook.derive.reference.network import Network, Values, ancestors

MOST_VALUES = 400_000
_FEW_VALUES = 3000
_AGREEMENT = 1e-6  # between the two rules of an integral
_UNSETTLED = "an integral did not settle"


@dataclass(frozen=True)
class Listing:
    """Joint values of a block's unknown variables, along the first axis, with their weights.

    Attributes:
        log_densities: The log joint density of the whole block, at each value.
        volumes: What each value stands for, by the fine rule and by the rough one.
    """

    values: dict[Any, Array]
    log_densities: Array
    volumes: Array

    def __len__(self) -> int:
        return len(self.log_densities)

    @cached_property
    def log_total(self) -> float:
        """The log density of the block's known variables."""
        if not len(self):
            return -np.inf
        top = self.log_densities.max()
        fine, rough = np.exp(self.log_densities - top) @ self.volumes
        if not abs(fine - rough) <= _AGREEMENT * fine:
            raise NoNumber(_UNSETTLED)
        return float(top + np.log(fine))

    @cached_property
    def chances(self) -> Array:
        """The posterior probability of each value, by the two rules."""
        if self.log_total == -np.inf:
            raise Impossible("what it is conditioned on cannot happen")
        return np.exp(self.log_densities - self.log_total)[:, None] * self.volumes

    def taken(self, rows: Any) -> Listing:
        values = {name: each[rows] for name, each in self.values.items()}
        return Listing(values, self.log_densities[rows], self.volumes[rows])


def listing(network: Network, block: Sequence[Hashable], known: Values) -> Listing:
    """Go down the block, branching at each unknown variable and weighing at each known one."""
    hidden = [x for x in block if x not in known and network[x].is_continuous]
    hidden = [x for x in hidden if network[x].function is None]
    is_late = {x: not set(hidden).isdisjoint(ancestors(network, [x])) for x in block}
    found = Listing({}, np.zeros(1), np.ones((1, 2)))
    for name in sorted(block, key=is_late.__getitem__):
        node = network[name]
        if name in hidden and name not in found.values:
            found = _integrated(network, block, known, found, hidden[hidden.index(name) :])
        elif name not in known and name not in found.values:
            values = {**known, **found.values}
            if node.function is not None:
                own = node.function(values)
                found.values[name] = np.broadcast_to(own, (len(found), *own.shape[-2:]))
                continue
            laws = node.laws(values) if node.laws else ()
            outcomes = np.unique(np.concatenate([law.outcomes() for _, law in laws]))
            each = Nodes({name: outcomes[:, None, None]}, *[np.ones(len(outcomes))] * 2)
            found = _branched(found, [each] * len(found))
        values = {**known, **found.values}
        densities = found.log_densities + node.log_density(values[name], values)[..., 0, 0]
        is_counted = found.volumes.any(axis=1)
        if np.isnan(densities[is_counted]).all() and is_counted.any():
            raise NoNumber("a law has parameters outside their range")
        found = Listing(found.values, densities, found.volumes)
        found = found.taken(np.isfinite(densities) & is_counted)
        if not len(found):
            return found
    return found.taken(found.log_densities > found.log_densities.max() - 600)


def _integrated(
    network: Network,
    block: Sequence[Hashable],
    known: Values,
    found: Listing,
    hidden: Sequence[Hashable],
) -> Listing:
    """Branch at the first of these continuous variables, or at all if they must go together."""
    is_informed = not set(hidden[1:]).isdisjoint(ancestors(network, set(block) & set(known)))
    is_joint = is_informed or any(network[name].length > 1 for name in hidden)
    nodes = []
    for row in range(len(found)):
        values = {**known, **{name: each[row] for name, each in found.values.items()}}
        if is_joint:
            pair = continuous.one_is_seen(network, block, values, hidden)
            nodes.append(pair or continuous.as_normal(network, block, values, hidden))
        else:
            nodes.append(continuous.on_a_line(network, block, values, hidden[0]))
    return _branched(found, nodes)


def _branched(found: Listing, nodes: Sequence[Nodes]) -> Listing:
    """Each row so far, followed by each of its own nodes."""
    counts = [len(each.weights) for each in nodes]
    if sum(counts) > MOST_VALUES:
        raise NoNumber("the hidden variables have too many values to list")
    rows = found.taken(np.repeat(np.arange(len(found)), counts))
    new = {name: np.concatenate([x.values[name] for x in nodes]) for name in nodes[0].values}
    fine = np.concatenate([each.weights for each in nodes])
    rough = np.concatenate([each.rough_weights for each in nodes])
    volumes = rows.volumes * np.column_stack([fine, rough])
    return Listing(rows.values | new, rows.log_densities, volumes)


def expectation(blocks: Sequence[Listing], function: Callable[[Values], Array]) -> Array:
    """The mean of a function of independent blocks. It is given their values along a first axis.

    If the joint values are too many to list, the function must be a sum of one term for each block.
    """
    blocks = [each for each in blocks if len(each.chances) and each.values]
    sizes = [len(each) for each in blocks]
    if np.prod(sizes, dtype=float) <= _FEW_VALUES or len(blocks) == 1:
        return _over_all(blocks, function)
    # Move one block at a time from its likeliest value, and then all at once as a test.
    anchor = np.array([each.chances[:, 0].argmax() for each in blocks])
    rows = np.tile(anchor, (sum(sizes), 1))
    starts = np.cumsum([0, *sizes])
    for at, size in enumerate(sizes):
        rows[starts[at] : starts[at + 1], at] = np.arange(size)
    rng = np.random.default_rng(0)
    shares = [each.chances[:, 0] / each.chances[:, 0].sum() for each in blocks]
    tests = np.column_stack([rng.choice(len(each), 12, p=each) for each in shares])
    heights = _at_rows(blocks, np.concatenate([rows, tests]), function)
    base = heights[anchor[0]]
    changes = heights - base
    if np.allclose(changes[starts[-1] :], changes[starts[:-1] + tests].sum(axis=1), atol=1e-9):
        chances = np.concatenate([each.chances for each in blocks])
        return np.asarray(base + _mean(chances, changes[: starts[-1]], np.abs(base).max()))
    if np.prod(sizes, dtype=float) > MOST_VALUES:
        raise NoNumber("the hidden variables have too many values to list")
    return _over_all(blocks, function)


def _over_all(blocks: Sequence[Listing], function: Callable[[Values], Array]) -> Array:
    if not blocks:
        return np.asarray(function({})[0])
    rows = np.indices([len(each) for each in blocks]).reshape(len(blocks), -1).T
    chances = np.prod([each.chances[rows[:, at]] for at, each in enumerate(blocks)], axis=0)
    return _mean(chances, _at_rows(blocks, rows, function), 0.0)


def _at_rows(blocks: Sequence[Listing], rows: Any, function: Callable[[Values], Array]) -> Array:
    pairs = enumerate(blocks)
    heights = function({x: v[rows[:, at]] for at, each in pairs for x, v in each.values.items()})
    return np.broadcast_to(heights, (len(rows), *heights.shape[1:]))


def _mean(chances: Array, heights: Array, scale: float) -> Array:
    is_negligible = (chances.max(axis=1) < 1e-18).reshape(-1, *[1] * (heights.ndim - 1))
    heights = np.where(is_negligible & ~np.isfinite(heights), 0.0, heights)
    fine, rough = np.tensordot(chances.T, heights, 1)
    size = np.tensordot(chances[:, 0], np.abs(heights), 1).max() + scale
    if (np.abs(fine - rough) > _AGREEMENT * size).any():
        raise NoNumber(_UNSETTLED)
    return np.asarray(fine)

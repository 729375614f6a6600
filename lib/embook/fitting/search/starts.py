"""Where starts come from: the model's own proposals, and fits with one component fewer."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from embook._typing import Array
from embook.core import ties
from embook.core.contract import stands
from embook.core.protocols import Grows, ProposesStarts
from embook.fitting import canonical
from embook.fitting.surface import Surface

SPLIT, ADDED = "split component", "added component"


class Start(NamedTuple):
    kind: str
    vector: Array


def proposed(surface: Surface, number: int) -> Start:
    """The model's own start with this number."""
    return _proposed(surface, number, surface.streams.rewound_to(number))


def _proposed(surface: Surface, number: int, rng: np.random.Generator) -> Start:
    model, layout = surface.model, surface.layout
    if propose := getattr(model, "propose_start", None):
        kind, params = propose(number, rng)
        start = layout.flatten(params, surface.name_of("propose_start"))
    else:
        kind, start = "the model's own", model.read_params(model.start(rng), "start()")
    if layout.holds and surface.has_likelihood:
        # Any of the proposed components may be the one that belongs with a held value.
        order = rng.permutation((labels := surface.labels).count)
        turns = (layout.imposed(start[labels.sources(np.roll(order, k))]) for k in order)
        start = max(turns, key=lambda v: surface.height(v) if layout.contains(v) else -np.inf)
    return Start(kind, start)


def grown(smaller: Surface, vector: Array, larger: Surface, seed: int) -> Iterator[Start]:
    """Starts without end for `larger`, from a fit of the model with one component fewer."""
    model, layout, rng = smaller.model, larger.layout, np.random.default_rng(seed)
    if stands(model, "propose_larger") and isinstance(model, Grows):
        for kind, params in model.propose_larger(smaller.layout.unflatten(vector), rng):
            yield Start(kind, layout.flatten(params, smaller.name_of("propose_larger")))
    # Otherwise copy a component, and move the copy towards one from the model's own start.
    labels = larger.labels
    while True:
        for j in rng.permutation(labels.count - 1):
            for kind, share in [(SPLIT, 0.3), (ADDED, 1.0)]:
                fresh = _proposed(larger, int(rng.integers(1, 2**20)), rng).vector
                fresh = fresh[labels.sources(rng.permutation(labels.count))]
                # EM cannot leave a probability of zero, so every entry moves a little.
                shares = np.where(labels.entries_of(-1), share, 0.02)
                start = (1 - shares) * halved(smaller, vector, larger, j) + shares * fresh
                yield Start(kind, layout.imposed(start))


def heaviest_first(surface: Surface, vector: Array) -> list[int]:
    """The components, from the one with the most rows down. Equal ones are in ascending order."""
    model, count = surface.model, surface.labels.count
    if count == 1 or not isinstance(model, ProposesStarts):
        return list(range(count))
    order = canonical.ascending(surface, vector)
    rows: Any = model.with_data(model.stand_in()[0])
    posterior = rows.posterior_columns(surface.layout.unflatten(vector))
    sizes = np.array([rows.weights @ column for column in posterior.values()])
    return [int(j) for j in order[ties.largest_first(sizes[order])]]


def halved(smaller: Surface, vector: Array, larger: Surface, j: int) -> Array:
    """The same distribution with one more component: the j-th, and a copy with half its weight."""
    return _chosen(smaller, vector, larger, np.append(np.arange(larger.labels.count - 1), j))


def without(larger: Surface, vector: Array, smaller: Surface, j: int) -> Array:
    return _chosen(larger, vector, smaller, np.delete(np.arange(larger.labels.count), j))


def _chosen(source: Surface, vector: Array, target: Surface, labels: Array) -> Array:
    """The vector of `target` that has these components of `source`."""
    params = source.layout.unflatten(vector)
    # With one component, a shared parameter cannot be told from a component's own.
    for name, axes in max(source, target, key=lambda side: side.layout.size).labels.axes.items():
        for axis in axes:
            params[name] = params[name].take(labels, axis)
        if source.layout.spaces[name].sums_to_one and params[name].ndim - 1 in axes:
            params[name] = params[name] / np.bincount(labels)[labels]
    return target.layout.imposed(target.layout.flatten(params))

"""Undoing label switching: putting components in order, or matching them to those of a fit."""

from collections.abc import Callable
from functools import cached_property, cmp_to_key

import numpy as np

from embook._typing import Array
from embook.core.contract import Contract
from embook.core.layout import Layout
from embook.core.protocols import Exchangeable

_CLOSE = 0.05


class Labels:
    """How the entries of a flat vector move when a model's labels are swapped."""

    def __init__(self, model: Contract, layout: Layout) -> None:
        axes = model.label_axes if isinstance(model, Exchangeable) else {}
        layout.select(list(axes))
        self._layout, self.axes = layout, axes
        self.count = max((layout.places[name].shape[axes[name][0]] for name in axes), default=1)
        # Row j: the entries that describe component j. Weights count only for want of any other.
        single = [name for name in layout.spaces if len(axes.get(name, ())) == 1]
        own = [name for name in single if not layout.spaces[name].sums_to_one] or single
        blocks = [np.moveaxis(layout.places[name], axes[name][0], 0) for name in own]
        self._own = np.hstack([b.reshape(self.count, -1) for b in blocks]) if blocks else None

    def sources(self, order: Array) -> Array:
        """The index that puts the components of a flat vector in this order."""
        index = np.arange(self._layout.size)
        for name, axes in self.axes.items():
            moved = self._layout.places[name]
            for axis in axes:
                moved = moved.take(order, axis)
            index[self._layout.places[name]] = moved
        return index

    def entries_of(self, j: int) -> Array:
        """Which entries describe component j."""
        return np.isin(np.arange(self._layout.size), [] if self._own is None else self._own[j])

    def swap(self, j: int, k: int) -> Array:
        """The index that makes components j and k change places."""
        order = np.arange(self.count)
        order[[j, k]] = k, j
        return self.sources(order)

    def ascending(self, vector: Array, tied: Callable[[int, int], bool]) -> Array:
        """The components in ascending order, as far as held values allow.

        They go by their first entry, and by the next wherever `tied` says that two entries of the
        vector are equal but for rounding.
        """

        def compare(j: int, k: int) -> int:
            assert self._own is not None
            for ours, theirs in zip(self._own[j], self._own[k], strict=True):
                if not tied(ours, theirs):
                    return -1 if vector[ours] < vector[theirs] else 1
            return 0

        order = np.arange(self.count)
        if self._own is not None:
            for peers in map(np.flatnonzero, np.unique(self._swappable, axis=0)):
                order[peers] = sorted(peers.tolist(), key=cmp_to_key(compare))
        return order

    def alike(self, vectors: Array) -> Array:
        """For each pair of components in each vector, whether their own entries are close.

        That is a quick test which coinciding components pass, and no proof that they coincide.
        """
        if self._own is None:
            return np.zeros((*vectors.shape[:-1], self.count, self.count), bool)
        one, other = vectors[..., None, self._own], vectors[..., self._own[:, None]]
        close = np.abs(one - other) <= _CLOSE * np.maximum(np.abs(one), 1)
        return np.asarray(close.all(axis=-1) & np.triu(self._swappable, 1))

    def aligned(
        self,
        vectors: Array,
        reference: Array,
        metric: Callable[[Array], Array],
        overlaps: Callable[[Array], Array] | None = None,
    ) -> Array:
        """Each row of `vectors`, relabelled to lie closest to `reference`.

        Given each component's entries, `metric` gives the matrix that measures distance in them.
        Where that would swap labels, `overlaps` decides instead: the rows that each component of
        the reference has in common with each of a vector's.
        """
        if self._own is None or self.count == 1:
            return vectors
        gaps = vectors[:, None, self._own] - reference[self._own][:, None]
        costs = ((gaps if self._own.shape[1] == 1 else gaps @ metric(self._own)) * gaps).sum(-1)
        costs[:, barred := ~self._swappable] = np.inf
        vectors = vectors.copy()
        for i in np.flatnonzero((costs.argmin(axis=2) != np.arange(self.count)).any(axis=1)):
            from scipy.optimize import linear_sum_assignment

            if overlaps and np.isfinite(common := overlaps(vectors[i])).all():
                costs[i] = np.where(barred, np.inf, -common)
            vectors[i] = vectors[i, self.sources(linear_sum_assignment(costs[i])[1])]
        return vectors

    @cached_property
    def _swappable(self) -> Array:
        """For each pair of components, whether swapping them leaves the held values alone."""
        held, pairs = self._layout.held, np.ones((self.count, self.count), bool)
        for j, k in np.ndindex(pairs.shape) if self._layout.holds else ():
            pairs[j, k] = np.array_equal(held[self.swap(j, k)], held, equal_nan=True)
        return pairs

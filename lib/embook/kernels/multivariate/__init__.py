"""One EM step of a mixture of multivariate normals. Numba is not loaded until it is run.

Rows are sorted by their pattern of gaps. Compiled code sums the moments of what is seen in each
stretch of one pattern, and a filled-in row is linear in that, so NumPy can do the rest. Where
few rows share a pattern, compiled code conditions each row on its own instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from embook._parallel import thread_count
from embook._typing import Array
from embook.core.data import Data
from embook.core.gaps import are_scattered, patterns
from embook.core.layout import Layout
from embook.kernels.budget import Entry, Sweep, switching
from embook.kernels.plain import LOG_ROOT_TWO_PI, normalise
from embook.kernels.threads import together

# Each segment has its own sums, and they are added in order, so the thread count changes nothing.
_SEGMENT = 1 << 13
_LEAST_ROWS_PER_THREAD = 2 * _SEGMENT
# The entries of all the matrices that are held at one time.
_ENTRIES = 1 << 20
# Sum again when moving to the new mean cancels more than this share of a sum of squares.
_CANCELLATION = 0.9999
# What compiled code saves on one step: for each value and component, and for each pattern.
_VALUE_SECONDS, _PATTERN_SECONDS = 2.5e-8, 1.4e-4
# A pattern in the units of `Kernel.work`, when many starts share its cost.
_PATTERN_WORK = 500
_MOMENTS = Entry("multivariate.moments", "accumulate", 5)
_SCATTERED = Entry("multivariate.scattered", "accumulate", 3)
# A pattern costs about as much as this many rows that are conditioned on their own.
_ROWS_PER_PATTERN = 40

# From the weights, means and covariances, and the centres to sum about: what `_moments` gives.
_Summing = Callable[[Any, Array], tuple[float, Array]]


class _Sorted(NamedTuple):
    columns: Array  # with zeros in the gaps
    weights: Array  # empty if they are all one
    segments: Array  # for each: its first row, its end, and its pattern
    seen: Array  # for each pattern, the columns that it has


@dataclass(frozen=True)
class MultivariateKernel:
    """`family` is the `MultivariateNormal` whose steps this stands in for."""

    family: Any
    data: Data
    layout: Layout

    @property
    def work(self) -> int:
        overhead = _PATTERN_WORK * (len(self.data.derived(patterns)) - 1)
        return int(self.data.rows * self.layout.places["means"].size + overhead)

    def sweep(self) -> Sweep:
        self._entry.announce()
        if self._entry is _SCATTERED:
            correlated = self.family.covariance in ("full", "shared")
            summing = _row_by_row(self.data, len(self.layout.places["weights"]), correlated)
        else:
            summing = partial(_by_pattern, self.data.derived(_sorted))
        return partial(self._swept, summing)

    def thrifty_sweep(self) -> Sweep:
        saving = _VALUE_SECONDS * self.work + _PATTERN_SECONDS * len(self.data.derived(patterns))
        return switching(self._entry, saving, self._in_numpy, self.sweep)

    @property
    def _entry(self) -> Entry:
        return _SCATTERED if are_scattered(self.data, _ROWS_PER_PATTERN) else _MOMENTS

    def _in_numpy(self, vector: Array) -> tuple[float, Array]:
        family, data, params = self.family, self.data, self.layout.unflatten(vector)
        counts = family.log_density(data, params).T + np.log(params["weights"])[:, None]
        (loglik,) = normalise(counts[None], data.weights)
        own = family.weighted_fit(data, counts.T, *family.expect(data, params))
        return float(loglik), self.layout.flatten({"weights": counts.sum(axis=1) / data.n, **own})

    def _swept(self, summing: _Summing, vector: Array) -> tuple[float, Array]:
        params = (layout := self.layout).unflatten(vector)
        sigmas, means = self.family.matrices(params), params["means"]
        model = params["weights"], means, sigmas
        for _ in range(2):
            loglik, sums = summing(model, means)
            sizes, squares = sums[:, -1, -1], sums[:, :-1, :-1]
            shifts = sums[:, -1, :-1] / sizes[:, None]
            explained, means = sums[:, -1, :-1, None] * shifts[:, None], means + shifts
            if not (explained > _CANCELLATION * squares).diagonal(0, 1, 2).any():
                break
        scatter, diagonal = squares - explained, np.arange(means.shape[1])
        scatter[:, diagonal, diagonal] = np.maximum(scatter[:, diagonal, diagonal], 0)
        own = {"means": means, "covariances": self.family.of_kind(scatter, sizes)}
        return float(loglik), layout.flatten({"weights": sizes / self.data.n, **own})


def _row_by_row(data: Data, count: int, correlated: bool) -> _Summing:
    from embook.kernels.multivariate import scattered

    y, seen = data.derived(_in_blocks, scattered.BLOCK)
    weights, p = np.array(data.weights, float), y.shape[1]
    states = _aligned(count * p * (p + 3) // 2, scattered.STRIDE)
    room = (
        states.reshape(count, -1, scattered.STRIDE),
        _aligned(p + 4, scattered.STRIDE),
        _aligned(2 * count + 2, scattered.STRIDE),
    )
    # Only the lower triangle is summed.
    places = np.arange(p + 1)
    later, earlier = np.maximum.outer(places, places), np.minimum.outer(places, places)

    def summing(model: Any, centres: Array) -> tuple[float, Array]:
        shares, means, sigmas = model
        sums = np.zeros((count, p + 1, p + 1))
        # One array type means one compilation.
        given = (np.array(each, order="C") for each in (np.log(shares), means, sigmas, centres))
        loglik = scattered.accumulate(y, seen, weights, *given, correlated, sums, *room)
        return loglik, sums[:, later, earlier]

    return summing


def _in_blocks(data: Data, size: int) -> tuple[Array, Array]:
    """The values with zeros in the gaps, and ones where they are seen: (blocks, columns, size)."""
    padded = np.pad(data["y"], [(0, -data.rows % size), (0, 0)], constant_values=np.nan)
    blocks = np.ascontiguousarray(padded.reshape(-1, size, padded.shape[1]).mT)
    return np.nan_to_num(blocks), np.isfinite(blocks).astype(float)


def _by_pattern(rows: _Sorted, model: Any, centres: Array) -> tuple[float, Array]:
    many = max(_ENTRIES // model[2].size, 1)
    batches = [rows.segments[i : i + many] for i in range(0, len(rows.segments), many)]
    parts = [_moments(rows, batch, model, centres) for batch in batches]
    loglik, sums = (sum(each) for each in zip(*parts, strict=True))
    return loglik, sums


def _moments(rows: _Sorted, segments: Array, model: Any, centres: Array) -> tuple[float, Array]:
    """The log-likelihood, and each component's expected sum of vvᵀ, where v = (y − centre, 1)."""
    (weights, means, sigmas), p = model, centres.shape[1]
    segments = segments - [0, 0, first := segments[0, 2]]
    seen = rows.seen[first : first + segments[-1, 2] + 1, None]
    both, eye = seen[..., None] & seen[..., None, :], np.eye(p)
    # A gap is given a variance of one and a residual of zero, and so drops out.
    root = np.linalg.cholesky(np.where(both, sigmas, eye))
    levels = np.log(weights) - (np.log(root.diagonal(0, 2, 3)) + LOG_ROOT_TWO_PI * seen).sum(2)
    whiten, places = np.linalg.inv(root), (levels, means * seen, centres * seen)
    loglik, sums = _summed(rows, segments, places, whiten, centres is not means)
    if not seen.all():
        slopes = np.where(seen[..., None], eye, sigmas @ (whiten.mT @ whiten * both))
        fill = np.zeros((len(seen), *sums.shape[1:]))
        fill[..., :p, :p], fill[..., p, p] = slopes, 1
        fill[..., :p, p] = ((eye - slopes) @ (means - centres)[..., None])[..., 0]
        fill, unseen = fill[segments[:, 2]], ~(seen[..., None] | seen[..., None, :])
        sums = fill @ sums @ fill.mT
        left = (sigmas - slopes @ sigmas) * unseen
        sums[..., :p, :p] += sums[..., p:, p:] * left[segments[:, 2]]
    return loglik, sums.sum(axis=0)


def _summed(
    rows: _Sorted, segments: Array, places: Any, whiten: Array, recentred: bool
) -> tuple[float, Array]:
    """The same over the values seen, for each segment."""
    from embook.kernels.multivariate import moments

    kinds, count, p, _ = whiten.shape
    width = -(-p // moments.TILE) * moments.TILE
    padded, logliks = np.zeros((kinds, count, width, width)), np.zeros(len(segments))
    padded[..., :p, :p], sums = whiten, np.zeros((len(segments), count, width + 1, width + 1))

    def share(first: int, end: int) -> None:
        own = segments[first:end], sums[first:end], logliks[first:end]
        room = _aligned(count * (width + 2) + 5, moments.STRIDE)
        moments.accumulate(rows.columns, rows.weights, *places, padded, recentred, *own, room)

    ends = segments[:, 1] - segments[0, 0]
    threads = max(min(thread_count(), ends[-1] // _LEAST_ROWS_PER_THREAD), 1)
    cuts = [0, *(ends.searchsorted(ends[-1] * t / threads) for t in range(1, threads)), len(ends)]
    together(share, [*pairwise(cuts)])
    # Only the lower triangle was summed.
    used = np.array([*range(p), width])
    later, earlier = np.maximum.outer(used, used), np.minimum.outer(used, used)
    return float(logliks.sum()), sums[..., later, earlier]


def _aligned(rows: int, length: int) -> Array:
    """Zeros that begin at a line of the cache, so that no vector of them straddles two."""
    spare = np.zeros(rows * length + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: rows * length].reshape(rows, length)


def _sorted(data: Data) -> _Sorted:
    found, y = data.derived(patterns), data["y"].T
    weights, seen = data.frequencies, np.ones((len(found), len(y)), bool)
    edges = [0, data.rows]
    if len(found) > 1 or len(found[0][2]):
        order = np.concatenate([rows for rows, _, _ in found])
        y, weights = y.take(order, axis=1), None if weights is None else weights[order]
        edges = np.cumsum([0, *(len(rows) for rows, _, _ in found)]).tolist()
        seen = ~np.isnan(y[:, edges[:-1]].T)
        np.nan_to_num(y, copy=False)
    segments = [
        (first, min(first + _SEGMENT, edges[g + 1]), g)
        for g in range(len(found))
        for first in range(edges[g], edges[g + 1], _SEGMENT)
    ]
    # One array type means one compilation. Standard units are a writable copy already.
    y, weights = np.require(y, float, ["C", "W"]), np.array([] if weights is None else weights)
    return _Sorted(y, weights, np.array(segments), np.ascontiguousarray(seen))

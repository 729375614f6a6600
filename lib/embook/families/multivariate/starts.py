"""Starts for normals in several dimensions. None but the spherical depends on a column's units."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.core import ties
from embook.core.data import Data
from embook.core.gaps import column_moments
from embook.families import partitions
from embook.fitting.search.starts import ADDED, SPLIT

KINDS = ("k-means", "sphered k-means", "spread centres", "random slices", "random rows")
_K_MEANS_STEPS = 5
# This much of every row puts an empty group at the centre of the data.
_TRACE = 1e-100


def partition(kind: str, data: Data, count: int, rng: np.random.Generator, raw: bool) -> Array:
    """A component for each row. If `raw`, distances are in the columns' own units."""
    if kind == "random rows":
        return rng.permutation(data.rows) % count
    plain, along_axis, sphered = data.derived(_views, raw)
    if "slices" in kind:
        equal = kind == "equal slices"
        along = along_axis if equal else sphered @ rng.normal(size=sphered.shape[1])
        shares = np.full(count, 1 / count) if equal else rng.dirichlet(np.full(count, 3.0))
        order, labels = (
            np.argsort(ties.comparable(along - along.min()), kind="stable"),
            np.empty(data.rows, int),
        )
        labels[order] = partitions.slices(data.weights[order], shares)
        return labels
    points = sphered if kind == "sphered k-means" else plain
    labels = partitions.around_distant_rows(points, data.weights, count, rng)
    for _ in range(_K_MEANS_STEPS * ("k-means" in kind)):
        centres = _centres(points, _members(data, labels, count))
        squares = (
            (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1)
        )
        labels = ties.comparable(squares).argmin(axis=1)
    return labels


def from_labels(family: Any, data: Data, labels: Array, count: int) -> Params:
    return _start(family, data, data.derived(roughly_filled), _members(data, labels, count))


def larger(mixture: Any, params: Params, rng: np.random.Generator) -> Iterator[tuple[str, Params]]:
    """By turns: cut a component by a plane, give a row's neighbours a new one, or deal afresh.

    Where maxima are many, the best is often far from any smaller fit, and chance finds it soonest.
    """
    family, data, posterior = mixture.family, mixture.observed_data, mixture.e_step(params).T
    y = np.einsum("ki,kji->ij", posterior, family.expect(data, params)[0][0])
    held, (count, p) = posterior * data.weights, params["means"].shape
    whiten = np.linalg.inv(np.linalg.cholesky(family.matrices(params)))
    plain, heaviest = data.derived(_views, False)[0], ties.largest_first(params["weights"])
    for turn in itertools.count():
        if turn % 3 == 2:
            labels = partition("random rows", data, count + 1, rng, False)
            yield "random rows", _start(family, data, y, _members(data, labels, count + 1))
            continue
        j = heaviest[turn // 3 % count]
        row = rng.choice(data.rows, p=held[j] / held[j].sum())
        if turn % 3:
            scaled = y @ whiten[j].T if rng.random() < 0.5 else plain
            distances = ties.comparable(((scaled - scaled[row]) ** 2).sum(axis=1))
            fewest = min(p + 2, data.rows)
            size = fewest * max(data.rows / (count + 1) / fewest, 1) ** rng.random()
            moved = held * (distances <= np.sort(distances)[int(size) - 1])
        else:
            # First across its longest axis, and then towards one of its rows.
            centred = plain - held[j] @ plain / held[j].sum()
            along = centred @ ties.principal_axis((held[j] * centred.T) @ centred)
            if turn >= 3 * count:
                z = (y - params["means"][j]) @ whiten[j].T if rng.random() < 0.5 else centred
                along = z @ z[row] - rng.uniform(0, 0.5) * z[row] @ z[row]
            moved = held * (np.c_[:count] == j) * (along > 1e-9 * along.std())
        members = np.vstack([held - moved, moved.sum(axis=0)]) + _TRACE * data.weights
        yield ADDED if turn % 3 else SPLIT, _start(family, data, y, members)


def _start(family: Any, data: Data, y: Array, members: Array) -> Params:
    """Each group borrows a row of the pooled spread, or a small one would begin collapsed."""
    means, lent = _centres(y, members), min(data.weights.mean(), 1)
    scatter = np.array([(w * (y - m).T) @ (y - m) for w, m in zip(members, means, strict=True)])
    scatter, sizes = scatter + lent * scatter.sum(axis=0) / data.n, members.sum(axis=1) + lent
    own = {"means": means, "covariances": family.of_kind(scatter, sizes)}
    return {"weights": sizes / sizes.sum(), **own}


def roughly_filled(data: Data) -> Array:
    gaps = np.isnan(data["y"])
    return np.where(gaps, data.derived(column_moments)[1], data["y"]) if gaps.any() else data["y"]


def _members(data: Data, labels: Array, count: int) -> Array:
    return np.asarray(((labels == np.c_[:count]) + _TRACE) * data.weights)


def _centres(points: Array, members: Array) -> Array:
    return np.asarray(members @ points / members.sum(axis=1, keepdims=True))


def _views(data: Data, raw: bool) -> tuple[Array, Array, Array]:
    """The rows in standard units, along their longest axis, and with all their axes made equal."""
    _, centres, sds = data.derived(column_moments)
    plain = np.nan_to_num((data["y"] - centres) / (1 if raw else np.where(sds > 0, sds, 1)))
    scatter = (data.weights * plain.T) @ plain
    variances, vectors = np.linalg.eigh(scatter)
    # The symmetric root, unlike the axes, has no signs for rounding error to choose.
    root = vectors / np.sqrt(np.maximum(variances, 1e-12 * variances[-1])) @ vectors.T
    return plain, plain @ ties.principal_axis(scatter), plain @ root

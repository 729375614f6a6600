"""Ways to deal rows out to components. One M step turns each into a start.

A way gives a component number for each row. Rows come in order of ``y``. Distances serve only to
rank rows, so they are given in a form whose ties rounding cannot break.
"""

import numpy as np

from embook._typing import Array
from embook.core.ties import comparable

_TRIAL_LINES = 24


def slices(weights: Array, shares: Array) -> Array:
    """Consecutive runs that hold the given shares of the data."""
    position = (np.cumsum(weights) - weights / 2) / weights.sum()
    return np.asarray(np.searchsorted(np.cumsum(shares)[:-1], position))


def around_distant_rows(y: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Group rows by the nearest of `count` centres, drawn far apart as in k-means++."""
    distances = np.empty((count, len(y)))
    chance = weights
    for j in range(count):
        squares = (y - y[_pick(chance, rng, 1)]) ** 2
        distances[j] = squares if y.ndim == 1 else np.nansum(squares, axis=1)
        chance = weights * distances[: j + 1].min(axis=0)
    nearest: Array = comparable(distances).argmin(axis=0)
    return nearest


def around_random_lines(
    y: Array, x: Array, weights: Array, count: int, rng: np.random.Generator
) -> Array:
    """Group rows by the nearest of `count` lines, each through a few random rows."""
    nearest: Array = distances_to_lines(y, x, weights, count, rng).argmin(axis=0)
    return nearest


def tight_cores(y: Array, x: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Peel off the rows that hug a line, one component at a time; the last takes what is left.

    This finds a narrow component inside a wide one, which the other kinds of start rarely do.
    """
    labels = np.full(len(y), count - 1)
    for j in range(count - 1):
        left = np.flatnonzero(labels == count - 1)
        core = max(int(rng.uniform(0.2, 1) * len(left) / (count - j)), x.shape[1] + 2)
        if core >= len(left):
            break
        distances = distances_to_lines(y[left], x[left], weights[left], _TRIAL_LINES, rng)
        best = np.partition(distances, core, axis=1)[:, core].argmin()
        labels[left[np.argsort(distances[best], kind="stable")[:core]]] = j
    return labels


def distances_to_rows(y: Array, chance: Array, count: int, rng: np.random.Generator) -> Array:
    """The distance of each row from each of `count` others, drawn evenly along the data."""
    total = np.cumsum(chance)
    rows = np.searchsorted(total, (np.arange(count) + rng.random()) * total[-1] / count)
    # The two ends are where a component of very few rows is likeliest to gain.
    centres = y[np.r_[0, rows[1:-1], -1] if count > 2 else rows]
    if y.ndim == 1:
        return comparable(np.abs(y - centres[:, None]))
    return comparable(np.nansum(((y - centres[:, None]) / (np.nanstd(y, 0) + 1e-300)) ** 2, -1))


def distances_to_lines(
    y: Array, x: Array, weights: Array, lines: int, rng: np.random.Generator
) -> Array:
    rows = _pick(weights, rng, (lines, x.shape[1]))
    # The ridge matters when the rows drawn do not fix a line. Any smaller, and rounding would.
    gram = x[rows].mT @ x[rows]
    ridge = 1e-5 * np.diag((x**2).mean(axis=0) + 1e-300)
    coefs = np.linalg.solve(gram + ridge, x[rows].mT @ y[rows][..., None])[..., 0]
    return comparable(np.abs(y - coefs @ x.T))


def _pick(chance: Array, rng: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
    total = np.cumsum(chance)
    return np.asarray(np.searchsorted(total, rng.random(shape) * total[-1]))

"""The top of a smooth function, by Newton's method with differences for derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from embook.derive.reference.laws import Array, NoNumber

Heights: TypeAlias = Callable[[Array], Array]  # one for each row of points
_STEP = 2e-4
_MOST_STEPS = 25
_FAR = 14.0  # on a logarithmic scale, the edge of a range
_LENGTHS = 2.0 ** np.arange(1, -14, -1)


def derivatives(heights: Heights, point: Array) -> tuple[float, Array, Array]:
    """The height, the gradient and the Hessian."""
    size = len(point)
    steps = _STEP * np.eye(size)
    first, second = np.triu_indices(size, 1)
    both = steps[first] + steps[second]
    moves = np.concatenate([np.zeros((1, size)), steps, -steps, 2 * steps, -2 * steps, both, -both])
    found = heights(point + moves)
    here, (up, down, far_up, far_down) = found[0], found[1 : 1 + 4 * size].reshape(4, size)
    gradient = (8 * (up - down) - (far_up - far_down)) / (12 * _STEP)
    bends = up + down - 2 * here
    mixed = found[1 + 4 * size :].reshape(2, -1).sum(axis=0) - 2 * here
    hessian = np.diag(bends)
    hessian[first, second] = hessian[second, first] = (mixed - bends[first] - bends[second]) / 2
    return float(here), gradient, hessian / _STEP**2


def climb(around: Callable[[Array], Heights], start: Array) -> Array:
    """A strict local maximum. ``around(point)`` gives the function as it is near a point."""
    point = start
    for _ in range(_MOST_STEPS):
        heights = around(point)
        here, gradient, hessian = derivatives(heights, point)
        if not np.isfinite(hessian).all() or np.abs(point).max() > _FAR:
            break
        bends, axes = np.linalg.eigh(-hessian)
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(bends), 1e-4))
        if np.abs(step).max() < 1e-5:
            if bends[0] < 1e-3:
                break
            return np.asarray(point + step)
        step /= max(1.0, np.abs(step).max() / 2)
        tried = np.nan_to_num(heights(point + _LENGTHS[:, None] * step), nan=-np.inf)
        if not tried.max() >= here:
            break
        point = point + _LENGTHS[tried.argmax()] * step
    raise NoNumber("no single maximum was found inside the parameters' ranges")

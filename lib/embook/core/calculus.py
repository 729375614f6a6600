"""Numerical derivatives whose steps adapt to the function, not to the units."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from embook._typing import Array
from embook.core.layout import Layout

Function = Callable[[Array], Any]


def natural_steps(loglik: Function, point: Array, layout: Layout, n: float) -> Array:
    """For each free direction, a step of roughly a tenth of a standard error.

    Steps are powers of two, so that adding one to the point rounds nothing. They grow with a
    large sample, whose log-likelihood has more rounding error and is more nearly quadratic.
    """
    target, centre = max(0.01, 1e-5 * n), loglik(point)

    def fits(move: Array) -> bool:
        if not (layout.contains(point + 8 * move) and layout.contains(point - 8 * move)):
            return False
        return bool(abs(loglik(point + move) + loglik(point - move) - 2 * centre) < 2 * target)

    steps = []
    for direction in layout.directions.T:
        step = 2.0 ** np.floor(np.log2(np.abs(point[direction > 0]).max() or 1.0) - 4)
        for _ in range(200):
            if fits(step * direction):
                break
            step /= 2
        for _ in range(60):
            if not fits(2 * step * direction):
                break
            step *= 2
        steps.append(step)
    return np.array(steps)


def slopes(function: Function, point: Array, directions: Array, steps: Array) -> Array:
    """The derivative along each direction, in the last axis."""

    def along(move: Array) -> Any:
        return _limit(lambda h: (function(point + h * move) - function(point - h * move)) / (2 * h))

    scaled: Array = np.stack([along(move) for move in (directions * steps).T], axis=-1) / steps
    return scaled


def hessian(f: Function, at: Array, directions: Array, steps: Array, rough: bool = False) -> Array:
    """Second derivatives along each pair of directions. If `rough`, at a third of the cost."""
    centre, moves = f(at), (directions * steps).T

    def along(move: Array) -> Any:
        def bend(h: float) -> Any:
            return (f(at + h * move) + f(at - h * move) - 2 * centre) / h**2

        return bend(1) if rough else _limit(bend)

    second = np.diag([along(move) for move in moves])
    for i, j in combinations(range(len(moves)), 2):
        second[i, j] = second[j, i] = (along(moves[i] + moves[j]) - second[i, i] - second[j, j]) / 2
    scaled: Array = second / np.outer(steps, steps)
    return scaled


def _limit(difference: Callable[[float], Any]) -> Any:
    """Richardson's extrapolation to h = 0, which cancels the h² and h⁴ terms."""
    return (64 * difference(0.25) - 20 * difference(0.5) + difference(1.0)) / 45


def reciprocal(chances: Array) -> Array:
    """The slope of the logarithm, but zero at zero: an outcome with no chance is never seen."""
    return np.asarray(np.divide(1, chances, out=np.zeros(np.shape(chances)), where=chances != 0))

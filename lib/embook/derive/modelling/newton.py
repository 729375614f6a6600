"""Maximise a smooth function of some parameters, from a start that is usually close."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from embook._typing import Array
from embook.core.layout import Layout

_MOST_STEPS, _MOST_HALVINGS = 25, 40
# Below this share of the height, a gain cannot be told from rounding.
_ROUNDING = 1e-13
# In units that make its diagonal one, the least curvature that a step is trusted to.
_FLATTEST = 1e-10
# A step goes at most this share of the way to a bound.
_TOWARDS_BOUND = 0.99


def maximise(
    height: Callable[[Array], float],
    derivatives: Callable[[Array], tuple[Array, Array]],
    start: Array,
    layout: Layout,
) -> Array:
    """By Newton's method, never going downhill, so that an unfinished search is still an ascent.

    Args:
        height: The function, of a flat vector.
        derivatives: Its gradient and Hessian, in the free entries.
        start: A flat vector.
        layout: What the vector may be.
    """
    here, level = start, height(start)
    for _ in range(_MOST_STEPS if layout.free.any() else 0):
        slope, hessian = derivatives(here)
        if not (np.isfinite(slope).all() and np.isfinite(hessian).all()):
            break
        step = _uphill(slope, hessian)
        noise = _ROUNDING * (1 + abs(level))
        found = _line_search(height, here, level - noise, layout.directions @ step, layout)
        if found is None:
            break
        here, level = found
        if slope @ step < noise:  # so that last step has left an error of about its square
            break
    return here


def _uphill(slope: Array, hessian: Array) -> Array:
    """Newton's step, turned round in any direction in which the function curves upwards."""
    scale = np.sqrt(abs(hessian.diagonal()))
    scale[scale == 0] = 1
    bends, axes = np.linalg.eigh(hessian / np.outer(scale, scale))
    return np.asarray(axes @ (axes.T @ (slope / scale) / np.maximum(abs(bends), _FLATTEST)) / scale)


def _line_search(
    height: Callable[[Array], float], here: Array, lowest: float, move: Array, layout: Layout
) -> tuple[Array, float] | None:
    """The first of a move and its halves that stays in range and high enough, with its height."""
    least, most = (_TOWARDS_BOUND * (bound - here) for bound in (layout.lower, layout.upper))
    for halvings in range(_MOST_HALVINGS):
        there = layout.imposed(here + np.clip(move / 2**halvings, least, most))
        with suppress(np.linalg.LinAlgError):
            if layout.contains(there) and lowest <= (level := height(there)) < np.inf:
                return there, level
    return None

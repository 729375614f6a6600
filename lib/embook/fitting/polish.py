"""The last digits of a maximum that EM approaches slowly.

A step of 1e-9 can leave a slow run 1e-6 short of the top, at a place that rounding helps to
choose. One step of Newton's method on the equation "the EM update changes nothing" closes the gap.
"""

import numpy as np

from embook._typing import Array
from embook.fitting.loop import Run
from embook.fitting.stop import QUIET
from embook.fitting.surface import Surface

# The nudge that measures the EM map's slope, as a share of each entry's size.
_NUDGE = 1e-5
# Along a direction that EM shrinks by less than this in a step, the ridge is taken to be level.
_LEVEL = 1e-8
# A longer move than this is no mere matter of last digits.
_LONGEST_MOVE = 1e-3
# An entry this close to a bound is on it, and is left alone.
_AT_BOUND = 1e-4
# A run is slow after this many EM steps. On many rows, where steps are dear, it takes more.
_SLOW_STEPS, _SLOW_STEPS_ON_MANY_ROWS, _MANY_ROWS = 40, 150, 4_096


def was_slow(surface: Surface, steps: int) -> bool:
    """Whether a run took enough EM steps to need polishing, and to repay two for each entry."""
    slow = _SLOW_STEPS_ON_MANY_ROWS if surface.data.rows > _MANY_ROWS else _SLOW_STEPS
    return steps > max(slow, 2 * surface.layout.size)


def polished(surface: Surface, run: Run) -> Run:
    """The run with its end moved onto the fixed point, or as it was if that gains nothing."""
    layout, end = surface.layout, run.vector
    on_bound = layout.closed & (np.minimum(end - layout.lower, layout.upper - end) < _AT_BOUND)
    inner = layout.holding(np.where(on_bound, end, np.nan))
    sizes = layout.sizes_at(end)[inner.free]
    moves = inner.directions * sizes

    def change_at(vector: Array) -> Array:
        return np.asarray((surface.at(vector).updated().vector - vector)[inner.free] / sizes)

    with np.errstate(all="ignore"):
        above, below = end + _NUDGE * moves.T, end - _NUDGE * moves.T
        if not (len(sizes) and all(layout.contains(vector) for vector in [*above, *below])):
            return run
        rises = [change_at(up) - change_at(down) for up, down in zip(above, below, strict=True)]
        slopes = np.column_stack(rises) / (2 * _NUDGE)
        if not np.isfinite(slopes).all():
            return run
        step = np.linalg.lstsq(slopes, -change_at(end), rcond=_LEVEL)[0]
        point = surface.at(end + moves @ step)
        if np.abs(step).max() > _LONGEST_MOVE or not point.sound:
            return run
        if not surface.keeps_level(point.height, run.height, QUIET):
            return run
    trace = run.trace
    if trace is not None:
        trace = np.vstack([trace[:-1], np.r_[point.height, point.vector, trace[-1, -1]]])
    return run._replace(vector=point.vector, height=point.height, trace=trace)

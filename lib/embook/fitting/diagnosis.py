"""What is irregular about an estimate: a boundary, a saddle, a wrong step."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from embook._typing import Array
from embook.core import calculus
from embook.core.protocols import Flaw, HasDiscount
from embook.core.wording import coincide
from embook.errors import DegenerateError, FitError
from embook.fitting.loop import Schedule, iterate
from embook.fitting.methods import EM, STEADY_SQUAREM, Method
from embook.fitting.stop import QUIET, Reason, settled
from embook.fitting.surface import Surface

# An estimate further than this from a bound is not on it, however flat the likelihood.
_NEAR_BOUND = 0.05
# In log-likelihood over a natural step: a slope that is no rounding error, and a bend that may be.
STEEP, _FLAT = 0.01, 1e-6
_TO_THE_END = Schedule(STEADY_SQUAREM, settled(), 500)
_NUDGES = 4


def pinned(surface: Surface, vector: Array) -> tuple[Surface, Array, Array]:
    """Hold on its bound each entry that loses nothing by moving there.

    Gives the surface that is left, the point on it, and which entries those are.
    """
    layout, held, level = surface.layout, np.full(len(vector), np.nan), None
    for bound in (layout.lower, layout.upper):
        near = layout.closed & layout.directions.any(axis=1) & (abs(vector - bound) < _NEAR_BOUND)
        for i in np.flatnonzero(near):
            level = surface.height(vector) if level is None else level
            trial = np.where(np.arange(len(held)) == i, bound, held)
            with np.errstate(all="ignore"):
                height = surface.height(moved := layout.holding(trial).imposed(vector))
            no_lower = surface.keeps_level(height, level, QUIET)
            # With no likelihood to go by, an entry must be on its bound already.
            if no_lower or (np.isnan(level) and abs(vector[i] - bound[i]) < 1e-12):
                held, vector, level = trial, moved, height
    return replace(surface, layout=layout.holding(held)), vector, ~np.isnan(held)


def flaw(surface: Surface, vector: Array) -> Flaw | None:
    return (
        surface.degeneracy.why_flawed(surface.layout.unflatten(vector))
        if surface.degeneracy
        else None
    )


def unidentified(surface: Surface, vector: Array) -> str | None:
    """Why the data cannot fix this estimate. A model that cannot say is tested by its height."""
    if model := surface.degeneracy:
        return model.why_unidentified(surface.layout.unflatten(vector))
    labels = surface.labels
    for j, k in np.argwhere(labels.alike(vector)) if surface.has_likelihood else ():
        swapped = vector[labels.swap(j, k)]
        copies = (np.where(labels.entries_of(each), swapped, vector) for each in (j, k))
        level = surface.height(vector)
        if all(abs(surface.height(copy) - level) < surface.same_value for copy in copies):
            return coincide(j, k)
    return None


def is_discounted(surface: Surface) -> bool:
    """Whether peaks are discounted. A spread that the user holds is not narrow by chance."""
    layout = surface.layout
    if not hasattr(surface.model, "peak_discount"):
        return False
    return not layout.holds or bool(np.isnan(layout.held[layout.is_scale]).all())


def discount(surface: Surface, vector: Array) -> float:
    """The log-likelihood that rests on components which are narrow on few rows."""
    if not is_discounted(surface):
        return 0.0
    return cast(HasDiscount, surface.model).peak_discount(surface.layout.unflatten(vector))


def slope(surface: Surface, vector: Array) -> float:
    """A wrong step can climb all the way to a point that is not a maximum."""
    surface, vector, _ = pinned(surface, vector)
    _, directions, steps = surface.around(vector)
    slopes = calculus.slopes(surface.height, vector, directions, steps) if len(steps) else steps
    return float(np.abs(slopes * steps).max(initial=0))


def steps_respect_held(surface: Surface, start: Array, method: Method) -> bool:
    """Whether steps end at the constrained maximum when the held values are put back after each.

    They do if Q separates, or if the model's ``step_given`` allows for what is held.
    """
    own = _TO_THE_END if isinstance(method, EM) else replace(_TO_THE_END, method=method)
    try:
        run = iterate(surface, start, own)
    except FitError as error:
        return isinstance(error, DegenerateError)
    level = slope(surface, run.vector) < 1e-5 * max(1, surface.model.n / 1000)
    return level and run.reason is Reason.CONVERGED


def way_up(surface: Surface, vector: Array) -> Array | None:
    """A higher point that a nudge leads to, if this is a saddle.

    Curvature alone cannot say: where two components merge, the saddle is flat to second order.
    """
    inner, point, _ = pinned(surface, vector)
    _, directions, steps = inner.around(point)
    with np.errstate(all="ignore"):
        bends = -calculus.hessian(inner.height, point, directions, steps, rough=True)
    bends = np.nan_to_num(bends * np.outer(steps, steps))
    if not len(steps) or np.linalg.eigvalsh(bends).min() > _FLAT:
        return None
    # The first run is not nudged, so that an early stop is not taken for a saddle.
    nudges = np.random.default_rng(0).uniform(-7, 7, (_NUDGES + 1, len(steps)))
    nudges[0], level = 0, np.inf
    for number, nudge in enumerate(nudges):
        with suppress(FitError):
            run = iterate(surface, point + directions @ (steps * nudge), _TO_THE_END)
            level = level if number else run.height
            if run.height > level + surface.same_value:
                return run.vector
    return None

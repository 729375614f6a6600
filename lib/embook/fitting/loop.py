"""The iteration loop, for every model and method."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from embook._typing import Array
from embook.core.contract import objective_of
from embook.errors import AscentError, FitError
from embook.fitting.methods import Method, MonteCarlo
from embook.fitting.stop import FLAT, FLAT_WINDOW, QUIET, Measure, Reason, Rule
from embook.fitting.surface import ROUNDING, Point, Surface

FELL = "rounding error lowered the log-likelihood"
UNITLESS = Measure.LOGLIK, Measure.SETTLED


@dataclass(frozen=True)
class Schedule:
    """How to step and when to stop."""

    method: Method
    stop: Rule
    max_iter: int


class Run(NamedTuple):
    """Where a run ended, in the units of its surface."""

    vector: Array
    height: float
    iterations: int = 0
    evaluations: int = 0
    reason: Reason = Reason.MAX_ITER
    failure: str | None = None
    #: A row for the start and for each iteration: the height, the vector, the measured change.
    trace: Array | None = None
    method: str | None = None
    on_saddle: bool = False

    @property
    def finished(self) -> bool:
        return self.reason in (Reason.CONVERGED, Reason.COUNTED) and not self.on_saddle


def iterate(surface: Surface, start: Array, schedule: Schedule) -> Run:
    """Step from `start` until the rule is met, the method gives up, or the limit is reached."""
    surface, method, rule = replace(surface, evaluations=0), schedule.method, schedule.stop
    advance, point, reason, streak = method.begin(surface), surface.at(start), Reason.MAX_ITER, 0
    # A trial step may overflow. Every point that is kept is checked instead.
    with np.errstate(all="ignore"):
        _require_sound(point, 0)
        path, heights, changes = [start], [point.height], [np.nan]
        while len(path) <= schedule.max_iter:
            following = advance(point)
            if isinstance(following, Reason):
                reason = following
                break
            _require_sound(point := following, len(path))
            path.append(point.vector)
            heights.append(point.height)
            if method.climbs:
                _require_ascent(surface, heights)
            change, met = _progress(schedule, point, path, heights)
            changes.append(change)
            streak = streak + 1 if met and not point.cut_short else 0
            if streak == rule.times:
                reason = rule.reason
                break
    trace, counts = np.column_stack([heights, path, changes]), (len(path) - 1, surface.evaluations)
    return Run(path[-1], heights[-1], *counts, reason, None, trace, method.name)


def _require_sound(point: Point, iteration: int) -> None:
    surface, when = point.surface, f"at iteration {iteration}, " if iteration else ""
    if not point.sound and (fault := point.fault()):
        raise type(fault)(f"{when}{fault}", cause=fault.cause) from point.error
    if surface.has_likelihood and not np.isfinite(point.height):
        cause = f"the log-likelihood is {point.height}"
        if np.isnan(point.height):
            source = surface.name_of("log_density")
            cause = f"{source} or the prior gave NaN" if surface.has_prior else f"{source} gave NaN"
        elif not iteration:
            cause = "the data are impossible at the start"
        raise FitError(f"{when}{cause}, {surface.describe(point.vector)}", cause=cause)


def _require_ascent(surface: Surface, heights: list[float]) -> None:
    old, new = heights[-2:]
    if surface.has_likelihood and not surface.keeps_level(new, old, ROUNDING):
        fall = f"fell from {old + surface.shift:.6f} to {new + surface.shift:.6f}"
        what = objective_of(surface.model)
        raise AscentError(f"at iteration {len(heights) - 1}, the {what} {fall}", cause=FELL)


def at_rest(
    surface: Surface, schedule: Schedule, old: Array, new: Array, recent: Array
) -> tuple[Any, Any]:
    """`_progress` under a unitless rule, for one run or a row for each, given its last heights."""
    rule, gain = schedule.stop, abs(recent[..., -1] - recent[..., -2])
    if rule.measure is Measure.LOGLIK:
        return gain, gain < rule.tol
    unit = surface.layout.sizes_at(new)
    change, size = (np.abs(new - old) / unit).max(axis=-1), surface.size_of(recent[..., -1])
    flat = recent.shape[-1] > FLAT_WINDOW and np.ptp(recent, axis=-1) <= FLAT * size
    rising = (gain > QUIET * size) & (not isinstance(schedule.method, MonteCarlo))
    return change, flat | ((change < rule.tol) & ~rising)


def _progress(
    schedule: Schedule, point: Point, path: list[Array], heights: list[float]
) -> tuple[float, bool]:
    """The size of the last step as the rule measures it, and whether the rule is met."""
    rule, surface = schedule.stop, point.surface
    if rule.measure is Measure.COUNT:
        return abs(heights[-1] - heights[-2]), len(path) > rule.tol
    if rule.measure in UNITLESS:
        recent = np.array(heights[-1 - FLAT_WINDOW :])
        return at_rest(surface, schedule, path[-2], path[-1], recent)

    before = path[-2] if point.stepped_from is None else point.stepped_from
    old, new = _measured(rule, surface, before), _measured(rule, surface, point.vector)
    step = (new - old) / (np.maximum(np.abs(new), 1) if rule.measure is Measure.RELATIVE else 1)
    change = float(np.abs(step).sum() if rule.measure is Measure.L1 else step @ step)
    if rule.measure in (Measure.L2, Measure.RELATIVE):
        change **= 0.5
    return change, change < rule.tol


def _measured(rule: Rule, surface: Surface, vector: Array) -> Array:
    values = surface.to_user(vector)
    if callable(rule.on):
        chosen = rule.on(surface.layout.unflatten(values))
        return np.hstack(chosen if isinstance(chosen, list | tuple) else [np.ravel(chosen)])
    return values if rule.on is None else values[surface.layout.select(rule.on)]

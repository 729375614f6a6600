"""The arguments of ``fit``, checked and with their defaults filled in."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import default_rng

from embook._limits import MAX_ITERATIONS, MAX_STARTS, whole_number
from embook._parallel import checked_seed
from embook._typing import Array, Params
from embook.core.contract import Contract, has
from embook.core.labels import Labels
from embook.core.layout import Layout
from embook.errors import InputError
from embook.fitting.loop import Schedule
from embook.fitting.methods import STEADY_SQUAREM, MethodLike, MonteCarlo, resolve
from embook.fitting.stop import Measure, Rule, repeated, settled
from embook.fitting.surface import Surface

# The least number of starts for a model with held values, if its start is random.
_HELD_STARTS = 8


class Plan(NamedTuple):
    """The arguments of ``fit``, checked. The start is flat and in the user's units."""

    start: Array | None
    schedule: Schedule
    starts: int
    seed: int
    layout: Layout
    #: Whether the search decides how many starts to make. `starts` is then only an estimate.
    open_ended: bool = False

    @property
    def final(self) -> Schedule:
        """How peaks are run to the end when they must be compared."""
        rule = self.schedule.stop
        return Schedule(STEADY_SQUAREM, settled() if rule.on else rule, self.schedule.max_iter)

    def surface(self, model: Any, *, standard: bool = False) -> Surface:
        as_given = self.schedule.method.in_user_units and not standard
        return Surface.of(model, self.layout, as_given, self.seed)


def planned(
    model: Contract,
    start: Params | None = None,
    method: MethodLike | None = None,
    stop: Rule | None = None,
    max_iter: int = 10_000,
    starts: int | None = None,
    seed: int = 0,
    fixed: Params | None = None,
) -> Plan:
    """Check the arguments of `Model.fit`, and fill in their defaults."""
    layout, lacks_likelihood = model.parameter_layout, not has(model, "log_density", "loglik")
    if start is not None and starts is not None:
        raise InputError("Give either a start or a number of starts, not both.")
    if stop is not None and not isinstance(stop, Rule):
        raise InputError(f"stop must be a rule such as embook.stop.l2(1e-6), not {stop!r}.")
    if stop is not None and stop.on is not None and not callable(stop.on):
        layout.select(stop.on)
    method = _default_method(model, start is None) if method is None else method
    method = STEADY_SQUAREM if method == "squarem" and start is None else resolve(method)
    sampled = isinstance(method, MonteCarlo)
    open_ended = False
    if starts is None and (lacks_likelihood or sampled):
        starts = 1
    elif starts is None and (count := Labels(model, layout).count) > 1:
        starts, open_ended = min(12 * count, 120), True
    elif starts is None:
        starts = model.usual_starts
        if fixed and start is None and _has_random_start(model):
            # Peaks that were mirror images, such as a factor's two signs, are no longer as high.
            starts = max(starts, _HELD_STARTS)
    if lacks_likelihood and (starts != 1 or (stop and stop.measure is Measure.LOGLIK)):
        raise InputError("Without `log_density`, give one start and a rule on the parameters.")
    if fixed is not None:
        layout = layout.holding(layout.read(fixed, "fixed", partial=True))
        if not layout.free.any():
            raise InputError("`fixed` holds every parameter. For that, call `loglik`.")
        if sampled or (lacks_likelihood and not has(model, "step_given")):
            raise InputError("`fixed` needs an exact E step, and `log_density` or `step_given`.")
        if isinstance(start, Mapping):
            start = {**fixed, **start}
    stop = stop or (repeated(settled(2e-3)) if sampled else settled())
    return Plan(
        None if start is None else model.read_params(start, "start"),
        Schedule(method, stop, whole_number("max_iter", max_iter, 1, MAX_ITERATIONS)),
        whole_number("starts", starts, 1, MAX_STARTS),
        checked_seed(seed),
        layout,
        open_ended,
    )


def _has_random_start(model: Contract) -> bool:
    one, other = (model.read_params(model.start(default_rng(seed)), "start()") for seed in (0, 1))
    return not np.array_equal(one, other)


def _default_method(model: Contract, searched: bool) -> str:
    if has(model, "sampled_e_step") and not has(model, "e_step"):
        return "mcem"
    if model.variational:
        return "cavi"
    return "squarem" if searched and has(model, "log_density", "loglik") else "em"

"""Runs of one model: one, or many from different starts or on different resamples."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Protocol, runtime_checkable

import numpy as np

from embook._typing import Array
from embook.core.contract import stands
from embook.core.data import Data
from embook.core.protocols import Sweeps
from embook.errors import AscentError, FitError
from embook.fitting.diagnosis import steps_respect_held
from embook.fitting.loop import FELL, Run, Schedule, iterate
from embook.fitting.methods import EM, Direct, Newton, Squarem
from embook.fitting.stop import Reason
from embook.fitting.surface import COMPILE_ABOVE, EMPTIED, ENTRY_SECONDS, Surface, Thrifty
from embook.fitting.vectorised import VectorisedRuns, sweeps_for

# Python's overhead in one step of one run, and the steps in a typical run.
_STEP_SECONDS = 1.5e-4
_SQUAREM_STEPS, _OTHER_STEPS = 60, 200
# A job of small runs is compiled if it gains this much. What is on disk or loaded plays no part,
# so that it takes the same path whatever was run before it.
_LEAST_GAIN_SECONDS = 3
# For a kernel that does not say what it costs.
_COMPILE_SECONDS = 5
# With more rows than this, a sweep takes long enough to hide Python's overhead, and Ctrl-C gets
# its turn between sweeps.
_COMPILED_LOOP_ROWS = 4_096


@runtime_checkable
class Runner(Protocol):
    """A kernel that can make whole runs of EM or SQUAREM, and not only their sweeps."""

    def run_all(
        self, surface: Surface, starts: Array, schedule: Schedule, frequencies: Array | None
    ) -> list[Run]: ...

    @property
    def runs_loaded(self) -> bool:
        """Whether the compiled runs can be used with no wait."""


def worth_compiling(surface: Surface, schedule: Schedule, runs: int, together: int = 1) -> bool:
    """Whether to compile for a job of this many runs, which could go `together` at a time."""
    if not (kernel := surface.kernel) or schedule.method.in_user_units:
        return False
    steps = runs * (_SQUAREM_STEPS if isinstance(schedule.method, Squarem) else _OTHER_STEPS)
    overhead = _STEP_SECONDS / (together if sweeps_for(surface, schedule) else 1)
    seconds = steps * (overhead + ENTRY_SECONDS * kernel.work)
    if runner(surface, schedule):
        return seconds >= _LEAST_GAIN_SECONDS
    # On large data a thrifty sweep decides for itself as the work goes on.
    decides = isinstance(kernel, Thrifty) and kernel.work >= COMPILE_ABOVE
    return not decides and seconds >= _COMPILE_SECONDS


def starts_compiled(surface: Surface, *, sketched: bool) -> bool:
    """Whether to try starts in compiled code.

    A kernel that makes whole runs is quick enough in NumPy, so nobody waits for it. A small sample
    never uses it, and so takes the same path whatever was run before.
    """
    if isinstance(kernel := surface.kernel, Runner):
        return sketched and kernel.runs_loaded and surface.data.rows <= _COMPILED_LOOP_ROWS
    return kernel is not None and kernel.work >= COMPILE_ABOVE


def runner(surface: Surface, schedule: Schedule) -> Runner | None:
    rule, small = schedule.stop, surface.data.rows <= _COMPILED_LOOP_ROWS and not surface.data.group
    plain = type(schedule.method) in (EM, Squarem) and not callable(rule.on) and rule.times == 1
    return kernel if plain and small and isinstance(kernel := surface.kernel, Runner) else None


def climb(surface: Surface, start: Array, schedule: Schedule) -> Run:
    """One run. With entries held, it ends at their constrained maximum whatever the steps do."""
    if surface.layout.holds:
        start, method = surface.layout.made_definite(start), schedule.method
        testable = surface.has_likelihood and method.climbs and not isinstance(method, Newton)
        if testable and not steps_respect_held(surface, start, method):
            schedule = replace(schedule, method=Direct())
    return iterate(surface, start, schedule)


def run_all(
    surface: Surface, starts: Array, schedule: Schedule, compiled: bool, times: Array | None = None
) -> list[Run]:
    """A run from each row of `starts`, on the resample in the same row of `times` if given."""
    if compiled and (whole := runner(surface, schedule)):
        return whole.run_all(surface, starts, schedule, times)
    one_by_one = partial(_run, surface, starts, schedule, compiled, times)
    trusted = stands(surface.model, "steps_proved")
    sweeps = sweeps_for(surface, schedule) if surface.data.rows <= _COMPILED_LOOP_ROWS else None
    if not sweeps or compiled or not (trusted or _agree(surface, sweeps, starts)):
        return [one_by_one(i) for i in range(len(starts))]
    runs = VectorisedRuns(surface, sweeps, starts, times).run(schedule)
    # The loop can say what is wrong with a reader's step.
    unclear = () if trusted else (FELL, EMPTIED)
    return [one_by_one(i) if run.failure in unclear else run for i, run in enumerate(runs)]


def _run(
    surface: Surface, starts: Array, schedule: Schedule, compiled: bool, times: Array | None, i: int
) -> Run:
    rows = surface if times is None else surface.on(_resample(surface, times[i]))
    own = schedule.method.in_user_units
    try:
        run = climb(rows.compiled(False if own else compiled or None), starts[i], schedule)
    except FitError as error:
        if isinstance(error, AscentError) and (own or not stands(surface.model, "steps_proved")):
            raise
        run = Run(starts[i], -np.inf, failure=error.cause)
    gave_up = not run.finished and run.reason is not Reason.MAX_ITER
    return run._replace(trace=None, failure=str(run.reason) if gave_up else run.failure)


def _agree(surface: Surface, sweeps: Sweeps, starts: Array) -> bool:
    """Whether a vectorised step is the model's step. A reader's may tie its components together."""
    with np.errstate(all="ignore"), suppress(ValueError, IndexError):
        if some := [*islice((start for start in starts if surface.at(start).sound), 2)]:
            together = sweeps.sweep_all(np.array(some), None)[1]
            return np.allclose(together[-1], surface.at(some[-1]).updated().vector, equal_nan=True)
    return False


def _resample(surface: Surface, times: Array) -> Data:
    data = surface.data
    if data.group or data.frequencies is None:
        # Steps that were given no weights may ignore them, so they get the rows themselves.
        return data.repeated(times)
    # Other steps may count on finding every category in its place, even with a frequency of zero.
    kept = times > 0 if stands(surface.model, "sums_over_rows") else slice(None)
    return data.take(kept, times[kept])

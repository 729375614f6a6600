"""Whole runs of EM or SQUAREM on a small sample, where Python's overhead would be all the cost.

This follows `fitting.loop.iterate` and `fitting.methods.Squarem` decision for decision. They
cannot share the code: that loop drives objects (any model, method and rule) and grows a trace,
while Numba can cache only a loop over plain arrays whose callees are fixed when it is compiled.
So they share their constants, and `tests/kernels` holds the two to the same decisions.
"""

from typing import Any, NamedTuple

import numpy as np

from embook._typing import Array
from embook.fitting.stop import Measure
from embook.kernels.jit import kernel
from embook.kernels.pair import step_two_exponentials
from embook.kernels.steps import accumulate, maximise

CONVERGED, UNFINISHED, COLLAPSED, EMPTIED, FELL = range(5)
# Rows are padded to a multiple of this, so that none is left over for unvectorised code.
PADDING = 8
# Rows times sweeps after which control goes back to Python, to let Ctrl-C through.
_WORK_PER_CALL = 20_000_000
_L1, _L2, _RELATIVE = int(Measure.L1), int(Measure.L2), int(Measure.RELATIVE)
_LOGLIK, _COUNT, _SETTLED = int(Measure.LOGLIK), int(Measure.COUNT), int(Measure.SETTLED)


class Settings(NamedTuple):
    """The model's shape, the schedule, and the Python loop's own constants."""

    gaussian: bool
    components: int
    width: int
    n: float
    least_spread: float
    accelerate: bool
    exact_leaps: int
    max_iter: int
    measure: int
    tol: float
    leap_factor: float
    landing_steps: int
    lengths_per_doubling: int
    rounding: float
    noise: float
    quiet: float
    flat: float


@kernel(inline=True)
def _fault(s: Settings, theta: Array) -> int:
    k = s.components
    scales = k + k * s.width if s.gaussian else k
    for i in range(scales, len(theta)):
        if s.gaussian and theta[i] < s.least_spread:
            return COLLAPSED
        if not s.gaussian and theta[i] * s.least_spread > 1:
            return COLLAPSED
    for i in range(len(theta)):
        if not abs(theta[i]) < np.inf or (theta[i] <= 0 and not k <= i < scales):
            return EMPTIED
    return CONVERGED


@kernel()
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel()
def _sweep(s: Settings, data: Any, rows: int, theta: Array, out: Array, room: Any) -> Any:
    """Put the EM update of `theta` in `out`, and give the log-likelihood at `theta`."""
    scratch, sums, centre, _ = room
    _copy(theta, centre)
    for attempt in range(2):
        accumulate(s.gaussian, data, np.int64(0), rows, theta, centre, attempt > 0, scratch, sums)
        if maximise(s.gaussian, s.width, s.n, sums, centre, out):
            break
        _copy(out, centre)
    return sums[s.components, 0]


@kernel(inline=True)
def _rule_is_met(s: Settings, iteration: int, old: Array, new: Array, gauge: Array) -> Any:
    """Each row of `gauge` gives one measured entry in the user's units, with its offset last."""
    change, size = 0.0, len(new)
    if s.measure == _COUNT:
        return iteration >= s.tol
    if s.measure == _SETTLED:
        scales = s.components * (1 + s.width) if s.gaussian else s.components
        for i in range(size):
            unit = new[i] if i >= scales else max(abs(new[i]), 1.0)
            change = max(change, abs(new[i] - old[i]) / unit)
        return change < s.tol
    for row in range(len(gauge)):
        step, value = 0.0, gauge[row, size]
        for i in range(size):
            step += gauge[row, i] * (new[i] - old[i])
            value += gauge[row, i] * new[i]
        if s.measure == _RELATIVE:
            step /= max(abs(value), 1.0)
        change += abs(step) if s.measure == _L1 else step * step
    return change < (s.tol**2 if s.measure in (_L2, _RELATIVE) else s.tol)


@kernel()
def _run_two_exponentials(
    s: Settings, data: Any, rows: int, gauge: Array, vectors: Array, room: Any
) -> tuple[int, int, int, float]:
    """Plain EM under a rule that needs no log-likelihood, which is then checked only at the end."""
    y, w, theta, new = data[0][:rows], data[2], vectors[0], vectors[1]
    longest, anchor = 0.0, np.inf
    for value in y:
        longest = max(longest, value)
    first_loglik = _sweep(s, data, rows, theta, new, room)
    status, iterations = UNFINISHED, 0
    while status == UNFINISHED and iterations < s.max_iter:
        iterations += 1
        anchor = step_two_exponentials(y, w, s.n, longest, anchor, room[3], theta, new)
        fault = _fault(s, new)
        if fault:
            return fault, iterations, iterations, -np.inf
        if _rule_is_met(s, iterations, theta, new, gauge):
            status = CONVERGED
        theta[0], theta[1], theta[2], theta[3] = new[0], new[1], new[2], new[3]
    loglik = _sweep(s, data, rows, theta, new, room)
    fell = loglik < first_loglik - s.rounding * (s.n + abs(first_loglik))
    return FELL if fell else status, iterations, iterations, loglik


@kernel()
def _land(
    s: Settings, data: Any, rows: int, vectors: Array, level: float, room: Any
) -> tuple[int, float]:
    """Step from the leap until `level` is regained; give the steps, and the loglik or NaN."""
    after, leap, landing = vectors[3], vectors[4], vectors[5]
    if _fault(s, leap):
        return 0, np.nan
    _sweep(s, data, rows, leap, landing, room)
    for steps in range(1, s.landing_steps + 1):
        if _fault(s, landing):
            return steps, np.nan
        loglik = _sweep(s, data, rows, landing, after, room)
        if loglik >= level:
            return steps, loglik
        _copy(landing, leap)
        _copy(after, landing)
    return s.landing_steps, np.nan


@kernel()
def _run(
    s: Settings, data: Any, rows: int, gauge: Array, vectors: Array, recent: Array, room: Any
) -> tuple[int, int, int, float]:
    """Run from `vectors[0]`, and leave the end there. `once` is always the update of `theta`."""
    theta, once, new, after, leap = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    landing, evaluations, longest = vectors[5], 0, 1.0
    loglik = recent[0] = _sweep(s, data, rows, theta, once, room)
    for iteration in range(1, s.max_iter + 1):
        evaluations += 1
        _copy(once, new)
        stepped_from, new_loglik, size = theta, np.nan, s.n + abs(loglik)
        if s.accelerate and not _fault(s, once):
            evaluations, stepped_from = evaluations + 1, once
            _sweep(s, data, rows, once, new, room)
            steps = bends = 0.0
            for i in range(len(theta)):
                steps += (once[i] - theta[i]) ** 2
                bends += (new[i] - once[i] - (once[i] - theta[i])) ** 2
            if bends > 0 and not _fault(s, new):
                ratio = max(np.sqrt(steps / bends), 1.0)
                if iteration > s.exact_leaps:
                    notches = np.rint(s.lengths_per_doubling * np.log2(ratio))
                    ratio = np.exp2(notches / s.lengths_per_doubling)
                length, kept = min(ratio, longest), True
                if length > 1:
                    for i in range(len(theta)):
                        step = once[i] - theta[i]
                        leap[i] = (
                            theta[i] + 2 * length * step + length**2 * (new[i] - once[i] - step)
                        )
                    used, new_loglik = _land(s, data, rows, vectors, loglik - s.noise * size, room)
                    evaluations, kept = evaluations + used, not np.isnan(new_loglik)
                    if kept:
                        _copy(landing, new)
                        stepped_from = leap
                    else:
                        longest = max(length / s.leap_factor, 1.0)
                if kept and length == longest:
                    longest *= s.leap_factor
        fault = _fault(s, new)
        if fault:
            return fault, iteration, evaluations, -np.inf
        if np.isnan(new_loglik):
            new_loglik = _sweep(s, data, rows, new, after, room)
        if not new_loglik >= loglik - s.rounding * size:
            return FELL, iteration, evaluations, -np.inf

        gain, size = abs(new_loglik - loglik), s.n + abs(new_loglik)
        loglik = recent[iteration % len(recent)] = new_loglik
        if s.measure == _LOGLIK:
            met = gain < s.tol
        else:
            old = theta if s.measure == _SETTLED else stepped_from
            met = _rule_is_met(s, iteration, old, new, gauge)
        if s.measure == _SETTLED:
            low = high = loglik
            for value in recent:
                low, high = min(low, value), max(high, value)
            flat = iteration >= len(recent) - 1 and high - low <= s.flat * size
            met = flat or (met and gain <= s.quiet * size)
        _copy(new, theta)
        _copy(after, once)
        if met:
            return CONVERGED, iteration, evaluations, loglik
    return UNFINISHED, s.max_iter, evaluations, loglik


@kernel()
def _gather(source: Any, frequencies: Array, data: Any) -> int:
    """Copy the rows that a resample holds, pad with weightless ones, and give their number."""
    y, x, w = data
    rows = i = last = 0
    while i < len(frequencies) or rows % PADDING:
        real = i < len(frequencies)
        if not real or frequencies[i] > 0:
            last = i if real else last
            y[rows], w[rows] = source[0][last], frequencies[i] if real else 0.0
            for a in range(len(x)):
                x[a, rows] = source[1][a, last]
            rows += 1
        i += 1
    return rows


@kernel(entry=True)
def run_some(
    s: Settings,
    source: Any,
    frequencies: Array,
    gauge: Array,
    ends: Array,
    outcomes: Array,
    first: int,
    data: Any,
    vectors: Array,
    recent: Array,
    room: Any,
) -> int:
    """Replace starts in `ends` by their ends, from row `first`; give the first row not done."""
    pair = not s.gaussian and s.components == 2 and not s.accelerate
    work = 0
    for run in range(first, len(ends)):
        rows = _gather(source, frequencies[min(run, len(frequencies) - 1)], data)
        _copy(ends[run], vectors[0])
        fault = _fault(s, vectors[0])
        if fault:
            outcome = fault, 0, 0, -np.inf
        elif pair and s.measure != _LOGLIK and s.measure != _SETTLED:
            outcome = _run_two_exponentials(s, data, rows, gauge, vectors, room)
        else:
            outcome = _run(s, data, rows, gauge, vectors, recent, room)
        _copy(vectors[0], ends[run])
        outcomes[run, 0], outcomes[run, 1], outcomes[run, 2], outcomes[run, 3] = outcome
        work += rows * outcome[2]
        if work > _WORK_PER_CALL:
            return run + 1
    return len(ends)

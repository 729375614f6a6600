"""Many runs of SQUAREM side by side, so that Python's overhead is paid once for them all.

It makes the decisions of `loop.iterate` and `methods.Squarem`, on a row of an array for each run.
`tests/kernels` holds it to them.
"""

import numpy as np

from embook._typing import Array
from embook.core.contract import stands
from embook.core.protocols import Abreast, Sweeps
from embook.fitting.loop import FELL, Run, Schedule
from embook.fitting.methods import LANDING_STEPS, LEAP_FACTOR, Squarem
from embook.fitting.stop import FLAT, FLAT_WINDOW, QUIET, Measure, Reason
from embook.fitting.surface import NOISE, ROUNDING, Surface


def sweeps_for(surface: Surface, schedule: Schedule) -> Sweeps | None:
    """The model's steps for many vectors at once, if it has them and they serve this schedule."""
    model, rule = surface.model, schedule.stop
    simple = rule.measure in (Measure.LOGLIK, Measure.SETTLED) and rule.times == 1
    usable = simple and type(schedule.method) is Squarem and not surface.layout.holds
    offered = usable and stands(model, "sweeps_abreast") and isinstance(model, Abreast)
    return model.sweeps_abreast() if offered else None  # type: ignore[attr-defined]


class Field:
    """The state of every run. `once` is always the EM update of `vectors`."""

    def __init__(self, surface: Surface, sweeps: Sweeps, starts: Array, times: Array | None):
        self._surface, self._sweeps, self._times = surface, sweeps, times
        self._matrices = any(space.symmetric for space in surface.layout.spaces.values())
        self._vectors, self._once = np.array(starts), np.array(starts)
        self._heights, self._longest = np.full(len(starts), np.nan), np.ones(len(starts))
        self._evaluations = np.zeros(len(starts), int)

    def run(self, schedule: Schedule) -> list[Run]:
        rule, layout, n = schedule.stop, self._surface.layout, self._surface.model.n
        vectors, heights = self._vectors, self._heights
        iterations, met = np.zeros(len(vectors), int), np.zeros(len(vectors), bool)
        recent = np.full((len(vectors), FLAT_WINDOW + 1), np.nan)
        with np.errstate(all="ignore"):
            live = np.flatnonzero(self._sound(vectors))
            heights[live], self._once[live] = self._sweep(live, vectors[live])
            live, recent[:, 0] = np.flatnonzero(np.isfinite(heights)), heights
            for iteration in range(1, schedule.max_iter + 1):
                if not len(live):
                    break
                old, level = vectors[live], heights[live]
                new, height, self._once[live] = self._advance(live, old, level)
                height[~(height >= level - ROUNDING * (n + np.abs(level)))] = np.nan
                vectors[live], heights[live], iterations[live] = new, height, iteration
                gain, size = np.abs(height - level), n + np.abs(height)
                if rule.measure is Measure.LOGLIK:
                    met[live] = gain < rule.tol
                else:
                    recent[live, iteration % (FLAT_WINDOW + 1)] = height
                    unit = np.where(layout.is_scale, new, np.maximum(np.abs(new), 1))
                    still = (np.abs(new - old) / unit).max(axis=1) < rule.tol
                    flat = np.ptp(recent[live], axis=1) <= FLAT * size
                    met[live] = flat | (still & (gain <= QUIET * size))
                live = live[~met[live] & np.isfinite(height)]
            ends = zip(vectors, heights, iterations, self._evaluations, met, strict=True)
            return [self._ended(*end) for end in ends]

    def _advance(self, live: Array, old: Array, level: Array) -> tuple[Array, Array, Array]:
        """One iteration: the new vectors, their heights (NaN if unsound), and their updates."""
        once, longest = self._once[live], self._longest[live]
        new, after, height = once.copy(), once.copy(), np.full(len(live), np.nan)
        sound = self._sound(once)
        self._evaluations[live] += 1 + sound
        new[sound] = self._sweep(live[sound], once[sound])[1]
        sound &= self._sound(new)
        step = once - old
        bend = new - once - step
        bends = np.vecdot(bend, bend)
        length = np.minimum(np.maximum(np.sqrt(np.vecdot(step, step) / bends), 1), longest)
        curved = sound & (bends > 0)
        leapt = curved & (length > 1)

        leaps = old + 2 * length[:, None] * step + length[:, None] ** 2 * bend
        leaps = self._surface.layout.folded(leaps)
        flying = np.flatnonzero(leapt)
        flying = flying[self._sound(leaps[flying])]
        landing = self._sweep(live[flying], leaps[flying])[1]
        least = level - NOISE * (self._surface.model.n + np.abs(level))
        for _ in range(LANDING_STEPS):
            if not len(flying):
                break
            self._evaluations[live[flying]] += 1
            kept = self._sound(landing)
            flying, landing = flying[kept], landing[kept]
            reached, onward = self._sweep(live[flying], landing)
            down = reached >= least[flying]
            who = flying[down]
            new[who], height[who], after[who] = landing[down], reached[down], onward[down]
            flying, landing = flying[~down], onward[~down]

        plain = sound & np.isnan(height)
        longer = np.where(curved & (length == longest), longest * LEAP_FACTOR, longest)
        self._longest[live] = np.where(leapt & plain, np.maximum(length / LEAP_FACTOR, 1), longer)
        height[plain], after[plain] = self._sweep(live[plain], new[plain])
        return new, height, after

    def _sweep(self, runs: Array, vectors: Array) -> tuple[Array, Array]:
        if not len(runs):
            return np.empty(0), vectors
        return self._sweeps.sweep_all(vectors, None if self._times is None else self._times[runs])

    def _sound(self, vectors: Array) -> Array:
        layout = self._surface.layout
        inside = (layout.lower < vectors) & (vectors < layout.upper)
        on_edge = layout.closed & ((vectors == layout.lower) | (vectors == layout.upper))
        sound: Array = (inside | on_edge).all(axis=1)
        if self._matrices:
            sound[sound] = [layout.contains(vector) for vector in vectors[sound]]
        sound[sound] = ~self._sweeps.collapsed_among(vectors[sound])
        return sound

    def _ended(self, vector: Array, height: float, iterations: int, steps: int, met: bool) -> Run:
        if not np.isfinite(height):
            fault = self._surface.at(vector).fault()
            return Run(vector, -np.inf, failure=fault.cause if fault else FELL)
        reason = Reason.CONVERGED if met else Reason.MAX_ITER
        return Run(vector, float(height), int(iterations), int(steps), reason)

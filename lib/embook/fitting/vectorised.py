"""Many runs of SQUAREM side by side, so that Python's overhead is paid once for them all.

Each run has a row of an array. The decisions are those of `loop` and `methods`, which take rows.
"""

from typing import cast

import numpy as np

from embook._typing import Array
from embook.core.contract import stands
from embook.core.protocols import Abreast, Sweeps
from embook.fitting.loop import FELL, UNITLESS, Run, Schedule, at_rest
from embook.fitting.methods import LANDING_STEPS, Squarem, leap_from, next_longest
from embook.fitting.stop import FLAT_WINDOW, Reason
from embook.fitting.surface import ROUNDING, Surface


def sweeps_for(surface: Surface, schedule: Schedule) -> Sweeps | None:
    """The model's steps for many vectors at once, if it has them and they serve this schedule."""
    model, rule = surface.model, schedule.stop
    simple = rule.measure in UNITLESS and rule.times == 1
    usable = simple and type(schedule.method) is Squarem and not surface.layout.holds
    offered = usable and stands(model, "sweeps_abreast") and isinstance(model, Abreast)
    return model.sweeps_abreast() if offered else None  # type: ignore[attr-defined]


class VectorisedRuns:
    """The state of every run, a row for each. `_once` is always the EM update of `_vectors`."""

    def __init__(self, surface: Surface, sweeps: Sweeps, starts: Array, frequencies: Array | None):
        self._surface, self._sweeps, self._frequencies = surface, sweeps, frequencies
        self._matrices = any(space.symmetric for space in surface.layout.spaces.values())
        self._vectors, self._once = np.array(starts), np.array(starts)
        self._heights, self._longest = np.full(len(starts), np.nan), np.ones(len(starts))
        self._evaluations = np.zeros(len(starts), int)

    def run(self, schedule: Schedule) -> list[Run]:
        surface, vectors, heights = self._surface, self._vectors, self._heights
        exact_leaps = cast(Squarem, schedule.method).exact_leaps
        iterations, met = np.zeros(len(vectors), int), np.zeros(len(vectors), bool)
        with np.errstate(all="ignore"):
            live = np.flatnonzero(self._sound(vectors))
            heights[live], self._once[live] = self._sweep(live, vectors[live])
            live = np.flatnonzero(np.isfinite(heights))
            recent = heights[live, None]
            for iteration in range(1, schedule.max_iter + 1):
                if not len(live):
                    break
                old, level = vectors[live], heights[live]
                new, height, self._once[live] = self._advance(
                    live, old, level, iteration <= exact_leaps
                )
                height[~surface.keeps_level(height, level, ROUNDING)] = np.nan
                vectors[live], heights[live], iterations[live] = new, height, iteration
                recent = np.column_stack([recent[:, -FLAT_WINDOW:], height])
                met[live] = at_rest(surface, schedule, old, new, recent)[1]
                going = ~met[live] & np.isfinite(height)
                live, recent = live[going], recent[going]
            ends = zip(vectors, heights, iterations, self._evaluations, met, strict=True)
            return [self._ended(*end) for end in ends]

    def _advance(
        self, live: Array, old: Array, level: Array, exact: bool
    ) -> tuple[Array, Array, Array]:
        """One iteration: the new vectors, their heights (NaN if unsound), and their updates."""
        once, longest = self._once[live], self._longest[live]
        new, after, height = once.copy(), once.copy(), np.full(len(live), np.nan)
        sound = self._sound(once)
        self._evaluations[live] += 1 + sound
        new[sound] = self._sweep(live[sound], once[sound])[1]
        sound &= self._sound(new)
        length, leaps = leap_from(self._surface, old, once, new, longest, exact)
        leaping = np.flatnonzero(leapt := sound & (length > 1))
        leaping = leaping[self._sound(leaps[leaping])]
        landing = self._sweep(live[leaping], leaps[leaping])[1]
        for _ in range(LANDING_STEPS):
            if not len(leaping):
                break
            self._evaluations[live[leaping]] += 1
            kept = self._sound(landing)
            leaping, landing = leaping[kept], landing[kept]
            reached, onward = self._sweep(live[leaping], landing)
            regained = self._surface.keeps_level(reached, level[leaping])
            landed = leaping[regained]
            new[landed], height[landed], after[landed] = (
                landing[regained],
                reached[regained],
                onward[regained],
            )
            leaping, landing = leaping[~regained], onward[~regained]

        plain = sound & np.isnan(height)
        self._longest[live] = next_longest(longest, length, leapt & plain)
        height[plain], after[plain] = self._sweep(live[plain], new[plain])
        return new, height, after

    def _sweep(self, runs: Array, vectors: Array) -> tuple[Array, Array]:
        if not len(runs):
            return np.empty(0), vectors
        return self._sweeps.sweep_all(
            vectors, None if self._frequencies is None else self._frequencies[runs]
        )

    def _sound(self, vectors: Array) -> Array:
        layout = self._surface.layout
        sound = np.array(layout.in_range(vectors).all(axis=1))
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

"""The Python side of the compiled mixtures. Numba is not loaded until one of them is run."""

from typing import Any, NamedTuple

import numpy as np

from embook._typing import Array
from embook.core.data import Data
from embook.fitting import stop
from embook.fitting.loop import FELL, Run, Schedule
from embook.fitting.methods import LANDING_STEPS, LEAP_FACTOR, LENGTHS_PER_DOUBLING, Squarem
from embook.fitting.surface import EMPTIED, ENTRY_SECONDS, NOISE, ROUNDING, Surface
from embook.kernels import plain
from embook.kernels.budget import Entry, Sweep, switching

_SWEEPS, _RUNS = Entry("sweeper", "_segments", 7), Entry("runs", "run_some", 14)
# With no covariates the NumPy sweep is two matrix products, and compiling saves less on each entry.
_ONE_COLUMN_SECONDS = 2e-9


class MixtureKernel(NamedTuple):
    """Normals or regressions if `gaussian`, and otherwise exponentials."""

    gaussian: bool
    data: Data
    components: int
    least_spread: float
    collapsed: str

    @property
    def work(self) -> int:
        return self.data.rows * self.components

    def sweep(self) -> Any:
        from embook.kernels.sweeper import Sweeper

        _SWEEPS.announce()
        return Sweeper(self.gaussian, self._arrays(), float(self.data.n), self.components)

    def thrifty_sweep(self) -> Sweep:
        def in_numpy(vector: Array) -> tuple[float, Array]:
            logliks, updates = self.sweep_all(vector[None], None)
            return float(logliks[0]), updates[0]

        saving = ENTRY_SECONDS if "x" in self.data.columns else _ONE_COLUMN_SECONDS
        return switching(_SWEEPS, saving * self.work, in_numpy, self.sweep)

    def sweep_all(self, vectors: Array, frequencies: Array | None) -> tuple[Array, Array]:
        y, x, weights = self._arrays()
        data = y, x, weights if frequencies is None else frequencies
        return plain.sweep_all(self.gaussian, self.components, data, self.data.n, vectors)

    def collapsed_among(self, vectors: Array) -> Array:
        k, width = self.components, self.data["x"].shape[1] if "x" in self.data.columns else 1
        spreads = vectors[:, k + k * width :] if self.gaussian else 1 / vectors[:, k:]
        return np.asarray(spreads.min(axis=1) < self.least_spread)

    @property
    def runs_loaded(self) -> bool:
        return _RUNS.loaded

    def run_all(
        self, surface: Surface, starts: Array, schedule: Schedule, times: Array | None
    ) -> list[Run]:
        from embook.kernels import runs
        from embook.kernels.steps import new_scratch, new_sums

        _RUNS.announce()
        source, rule, k, size = self._arrays(), schedule.stop, self.components, surface.layout.size
        covariates, rows = len(source[1]), self.data.rows + runs.PADDING
        shape = self.gaussian, k, max(covariates, 1), float(self.data.n), self.least_spread
        method = schedule.method
        leaps = (True, method.exact_leaps) if isinstance(method, Squarem) else (False, 0)
        ending = schedule.max_iter, int(rule.measure), float(rule.tol)
        squarem = LEAP_FACTOR, LANDING_STEPS, LENGTHS_PER_DOUBLING
        tolerances = ROUNDING, NOISE, stop.QUIET, stop.FLAT
        settings = runs.Settings._make([*shape, *leaps, *ending, *squarem, *tolerances])
        gauge = np.column_stack([surface.matrix, surface.offset])
        if rule.on is not None and not callable(rule.on):
            gauge = gauge[surface.layout.select(rule.on)]
        times = np.array(self.data.weights[None]) if times is None else times
        gathered = np.empty(rows), np.empty((covariates, rows)), np.empty(rows)
        room = new_scratch(k), new_sums(k, covariates), np.empty(size), np.empty(rows)
        memory = gathered, np.empty((6, size)), np.zeros(stop.FLAT_WINDOW + 1), room
        ends, outcomes, done = np.array(starts, order="C"), np.empty((len(starts), 4)), 0
        while done < len(ends):
            done = runs.run_some(settings, source, times, gauge, ends, outcomes, done, *memory)

        failures = {runs.COLLAPSED: self.collapsed, runs.EMPTIED: EMPTIED, runs.FELL: FELL}
        why: Any = {code: (stop.Reason.MAX_ITER, failures.get(code)) for code in range(5)}
        why[runs.CONVERGED] = rule.reason, None
        return [
            Run(end, height, int(iterations), int(steps), *why[code])
            for end, (code, iterations, steps, height) in zip(ends, outcomes.tolist(), strict=True)
        ]

    def _arrays(self) -> tuple[Array, ...]:
        return self.data.derived(_arrays)


def _arrays(data: Data) -> tuple[Array, ...]:
    """y, x and the weights. One array type means one compilation."""
    x = data.columns.get("x", np.empty((0, 0)))
    weights = np.empty(0) if data.frequencies is None else data.frequencies
    # Standard units are a writable copy already.
    return tuple(np.require(array, float, ["C", "W"]) for array in (data["y"], x.T, weights))

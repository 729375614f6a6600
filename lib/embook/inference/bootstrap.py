"""The nonparametric and the parametric bootstrap."""

from concurrent.futures import Executor
from contextlib import suppress
from functools import partial

import numpy as np

from embook._limits import MAX_RESAMPLES, whole_number
from embook._parallel import Purpose, Streams, batches, checked_seed, share_out
from embook._typing import Array, Params
from embook.core.contract import Contract, has, stands
from embook.core.data import Data
from embook.core.protocols import Tallied
from embook.errors import InputError
from embook.fitting import diagnosis
from embook.fitting.batch import run_all, runner, worth_compiling
from embook.fitting.loop import Run, Schedule
from embook.fitting.methods import Squarem
from embook.fitting.result import Estimate
from embook.fitting.stop import Reason
from embook.fitting.surface import Surface
from embook.inference.matching import matched
from embook.inference.uncertainty import NOT_A_LIKELIHOOD, Bootstrap, caveats_on_ending, on_boundary

# A task is kept small enough to hold its resamples in memory and to let Ctrl-C through.
_MOST_PER_TASK = 250
_ROWS_PER_TASK = 100_000
# Up to this many observations for each distinct row, drawing them one by one beats a multinomial.
_DRAWS_PER_ROW = 4
_FEWEST_GROUPS = 10
# The share of the refits that may have a component too many before the bootstrap is unstable.
_MOST_SUPERFLUOUS = 0.02
_UNSTABLE = (
    "the bootstrap is unstable, because the fit or many of the refits have a component too many, "
    "whose parameters the data do not determine. Try fewer components"
)
_FRACTIONAL = "A bootstrap draws whole rows, so it needs weights that are whole numbers."


def bootstrap(
    fit: Estimate,
    resamples: int = 1000,
    parametric: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
    among: int = 1,
) -> Bootstrap:
    """`among` is the number of bootstraps in the whole job, which already has the threads."""
    resamples, plan = whole_number("resamples", resamples, 2, MAX_RESAMPLES), fit.plan
    surface, layout, schedule = plan.surface(fit.model), plan.layout, plan.schedule
    if not parametric:
        _require_independent(fit.model, fit.params)
    if stands(surface.model, "sums_over_rows"):
        surface = surface.on(surface.data.table)
    estimate = surface.to_standard(fit.vector)
    inner, _, bound = diagnosis.pinned(surface, estimate)
    # EM cannot leave a boundary, and a resample's maximum may lie inside.
    inward = np.where(estimate - layout.lower < layout.upper - estimate, 0.05, -0.05)
    start = layout.imposed(estimate + bound * inward) if bound.any() else estimate
    start = start if plan.start is None else surface.to_standard(plan.start)

    compiled = worth_compiling(surface, schedule, resamples * among, 1 if parametric else 100)
    source = layout.unflatten(estimate) if parametric else None
    work = partial(_refit, surface, start, schedule, compiled, source, checked_seed(seed))
    rows = fit.n if parametric else surface.data.rows
    tasks = batches(resamples, int(np.clip(_ROWS_PER_TASK // rows, 1, _MOST_PER_TASK)))
    threads = compiled and among == 1 and bool(runner(surface, schedule))
    done = share_out(work, tasks, executor, threads=threads, progress=progress)
    runs = [run for task in done for run in task]

    causes = [None if run.finished else run.failure or str(Reason.MAX_ITER) for run in runs]
    unstable = False
    if isinstance(schedule.method, Squarem):
        # On a flat ridge plain EM stops where its start sends it, but leaps go where rounding does.
        unstable = _mark_superfluous(surface, estimate, runs, causes)
    vectors = np.array(
        [estimate if cause else run.vector for run, cause in zip(runs, causes, strict=True)]
    )
    vectors = matched(surface, vectors, estimate, estimate)
    unavailable = on_boundary(layout, inner.layout)
    if fit.model.variational:
        unavailable = dict.fromkeys(layout.labels, NOT_A_LIKELIHOOD)
    caveats = caveats_on_ending(fit.reason, fit.run.finished)
    if unstable:
        unavailable = dict.fromkeys(layout.labels, _UNSTABLE)
    elif cause := diagnosis.unidentified(surface, estimate):
        caveats.append(f"{cause}. The spread of the resamples is then no true standard error.")
    key = None if parametric else surface.data.group
    if key and (groups := surface.data[key].max() + 1) < _FEWEST_GROUPS:
        caveats.append(
            f"Resampling only {groups} groups understates the error. Try parametric=True."
        )
    steps = sum(run.evaluations for run, cause in zip(runs, causes, strict=True) if not cause)
    kind = "parametric" if parametric else "group" if surface.data.group else "nonparametric"
    replicates = surface.to_user(vectors)
    return Bootstrap(layout, fit.vector, replicates, causes, steps, kind, unavailable, (*caveats,))


def _mark_superfluous(
    surface: Surface, estimate: Array, runs: list[Run], causes: list[str | None]
) -> bool:
    """Give each refit that has a component too many that as its cause of failure.

    True, with nothing marked, if the fit itself has one or many refits do.
    """

    def has_spare(vector: Array) -> bool:
        flaw = diagnosis.flaw(surface, vector)
        return bool(diagnosis.unidentified(surface, vector) or (flaw and flaw.fatal))

    if surface.labels.count == 1:
        return False
    if has_spare(estimate):
        return True
    ends, found = np.array([run.vector for run in runs]), []
    # Asking the model is slow, so it is asked only about close components and tiny shares.
    suspects = surface.labels.alike(ends).any(axis=(1, 2))
    suspects |= (ends[:, surface.layout.is_scale] * surface.model.n < 1).any(axis=1)
    for i in np.flatnonzero(suspects):
        if not runs[i].failure and has_spare(ends[i]):
            found.append(i)
            if len(found) > _MOST_SUPERFLUOUS * len(runs):
                return True
    for i in found:
        causes[i] = "a component was empty or a copy of another"
    return False


def _refit(
    surface: Surface,
    start: Array,
    schedule: Schedule,
    compiled: bool,
    source: Params | None,
    seed: int,
    numbers: range,
) -> list[Run]:
    """Fit the numbered resamples: of the rows, or of the model at the parameters in `source`."""
    data, streams = surface.data, Streams(seed, Purpose.RESAMPLES)
    if source is not None:
        samples = (redrawn(surface.model, source, streams.rewound_to(i)) for i in numbers)
        return [run_all(surface.on(rows), start[None], schedule, compiled)[0] for rows in samples]
    weights = np.ones(data[data.group].max() + 1) if data.group else data.weights
    # A table is drawn from in sorted order, so that the order of its rows does not matter. A
    # reader's plain rows and groups are not sorted, because stored books hold those draws.
    plain = data.group or data.frequencies is None or stands(surface.model, "sums_over_rows")
    order = slice(None) if plain else np.lexsort(data.side_by_side().T[::-1])
    times = np.empty((len(numbers), len(weights)))
    times[:, order] = resample(weights[order], streams, numbers)
    return run_all(surface, np.tile(start, (len(numbers), 1)), schedule, compiled, times)


def resample(weights: Array, streams: Streams, numbers: range) -> Array:
    """For each numbered resample, how often it holds each row."""
    rows, n = len(weights), round(weights.sum())
    if n > _DRAWS_PER_ROW * rows:
        return np.array([streams.rewound_to(i).multinomial(n, weights / n) for i in numbers], float)
    uniforms = np.array([streams.rewound_to(i).random(n) for i in numbers])
    drawn = np.repeat(np.arange(rows), weights.astype(int))[(uniforms * n).astype(int)]
    drawn += rows * np.arange(len(numbers))[:, None]
    return np.bincount(drawn.ravel(), minlength=rows * len(numbers)).reshape(-1, rows).astype(float)


def redrawn(model: Contract, params: Params, rng: np.random.Generator) -> Data:
    """A sample of the same size from the model."""
    data, quick = model.observed_data, stands(model, "likely_values")
    if data.fractional:
        raise InputError(_FRACTIONAL)
    likely = model.likely_values(params) if quick and isinstance(model, Tallied) else None
    if likely and len(likely) <= data.n + 1:
        support = data.with_rows(dict.fromkeys(data.columns, np.array(likely, float)))
        chances = np.exp(model.with_data(support).log_density(params))
        tally = rng.multinomial(data.n, chances / chances.sum()).astype(float)
        return support.take(tally > 0, tally[tally > 0])
    drawn = model.draw(params, rng)
    if missing := [key for key in data.columns if key not in drawn]:
        raise InputError(f"`{type(model).__name__}.draw` must give the column {missing[0]!r} too.")
    data = data.with_rows({key: np.asarray(drawn[key], data[key].dtype) for key in data.columns})
    return data.table if model.sums_over_rows and data.are_counts else data


def _require_independent(model: Contract, params: Params) -> None:
    """The likelihood of independent rows ignores their order, and doubles when they are doubled."""
    data, independent = model.observed_data, model.independent_rows

    def total(rows: Array) -> float:
        return float(np.sum(model.with_data(data.take(rows)).log_density(params)))

    if data.group:
        independent = bool(data[data.group].any())
    elif data.fractional:
        raise InputError(_FRACTIONAL)
    elif model.sums_over_rows or data.frequencies is not None:
        independent = independent is not False
    elif independent is None and has(model, "log_density"):
        rows, shuffled = np.arange(data.rows), np.random.default_rng(0).permutation(data.rows)
        independent = abs(total(shuffled) - total(rows)) < 0.05
        # A model that is tied to its number of rows cannot be doubled, and need not be.
        with suppress(ValueError, IndexError):
            independent &= abs(total(np.tile(rows, 2)) / 2 - total(rows)) < 0.05
    if independent is False:
        raise InputError(
            f"The rows of {type(model).__name__} depend on one another, so they cannot be drawn "
            "singly. Use parametric=True, or give several groups in a column of kind 'group'."
        )

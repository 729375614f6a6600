"""From a call of ``fit`` to a result."""

from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.random import default_rng

from embook._limits import MAX_ITERATIONS, MAX_STARTS, whole_number
from embook._parallel import checked_seed
from embook._typing import Array, Params
from embook.core.contract import Contract, has, stands
from embook.core.labels import Labels
from embook.core.layout import Values
from embook.core.protocols import Components, Exchangeable, ProposesStarts
from embook.core.wording import on_boundary
from embook.errors import AscentError, DegenerateError, EmbookError, FitError, InputError
from embook.fitting import canonical, diagnosis, polish, summit
from embook.fitting.batch import climb, runner, worth_compiling
from embook.fitting.loop import Run, Schedule
from embook.fitting.methods import STEADY_SQUAREM, MethodLike, MonteCarlo, resolve
from embook.fitting.result import Plan
from embook.fitting.rounds import FIRST_ROUND, Engine, Level, Peak
from embook.fitting.search import Search, enough_starts, report, search
from embook.fitting.starts import proposed
from embook.fitting.stop import Measure, Reason, Rule, loglik, repeated, settled
from embook.fitting.surface import Surface

_MOST_SADDLES, _HELD_STARTS = 5, 8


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
    layout, blind = model.parameter_layout, not has(model, "log_density", "loglik")
    if start is not None and starts is not None:
        raise InputError("Give either a start or a number of starts, not both.")
    if stop is not None and not isinstance(stop, Rule):
        raise InputError(f"stop must be a rule such as embook.stop.l2(1e-6), not {stop!r}.")
    if stop is not None and stop.on is not None and not callable(stop.on):
        layout.select(stop.on)
    if method is None:
        method = "cavi" if model.variational else "squarem" if start is None and not blind else "em"
        method = "mcem" if has(model, "sampled_e_step") and not has(model, "e_step") else method
    method = STEADY_SQUAREM if method == "squarem" and start is None else resolve(method)
    sampled = isinstance(method, MonteCarlo)
    open_ended = False
    if starts is None and (blind or sampled):
        starts = 1
    elif starts is None and (count := Labels(model, layout).count) > 1:
        starts, open_ended = min(12 * count, 120), True
    elif starts is None:
        starts = model.usual_starts
        if fixed and start is None and _guesses(model):
            # Peaks that were mirror images, such as a factor's two signs, are no longer as high.
            starts = max(starts, _HELD_STARTS)
    if blind and (starts != 1 or (stop and stop.measure is Measure.LOGLIK)):
        raise InputError("Without `log_density`, give one start and a rule on the parameters.")
    if fixed is not None:
        layout = layout.holding(layout.read(fixed, "fixed", partial=True))
        if not layout.free.any():
            raise InputError("`fixed` holds every parameter. For that, call `loglik`.")
        if sampled or (blind and not has(model, "step_given")):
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


def _guesses(model: Contract) -> bool:
    """Whether its start is random."""
    one, other = (model.read_params(model.start(default_rng(seed)), "start()") for seed in (0, 1))
    return not np.array_equal(one, other)


def fit_quietly(
    model: Contract,
    plan: Plan,
    executor: Executor | None = None,
    *,
    bulk: bool = False,
    level: Level | None = None,
) -> Any:
    """Fit without emitting warnings. In `bulk`, kernels are always used and no trace is kept.

    `level` is the model's `ladder`, if its search has already begun.
    """
    surface, account = plan.surface(model), None
    try:
        if plan.start is not None:
            run = _run(surface, surface.to_standard(plan.start), plan, bulk)
        elif plan.starts == 1 and not isinstance(model, ProposesStarts | Components):
            run = _run(surface, proposed(surface, 0).vector, plan, bulk)
        else:
            level = level or ladder(model, plan, Engine(bulk, executor))
            surface = surface if plan.schedule.method.in_user_units else level.whole
            finish = partial(_finish, level.whole, surface, plan, bulk)
            run, account = search(level, starts_for(level, plan), plan.final, finish)
    except FitError as error:
        message = f"The fit failed: {error}. {_advice(surface, plan, error)}"
        raise type(error)(message, cause=error.cause) from error.__cause__
    return _result(model, plan, surface, run, account)


def ladder(model: Any, plan: Plan, engine: Engine, below: Level | None = None) -> Level:
    """A search for a model, on top of one for each smaller number of components.

    `below` is any of those that has been made already.
    """
    smaller, grows = None, isinstance(model, Components) and isinstance(model, Exchangeable)
    if grows and model.components > 1 and not plan.layout.holds:
        smaller = below if below and below.components == model.components - 1 else None
        # A reader's subclass may be written for its own number of components only.
        with suppress(EmbookError, ValueError, IndexError):
            fewer = model.with_components(model.components - 1)
            smaller = smaller or ladder(
                fewer, plan._replace(layout=fewer.parameter_layout), engine, below
            )
    return Level.of(plan.surface(model, standard=True), smaller, engine)


def starts_for(level: Level, plan: Plan) -> int:
    """Make the starts that a plan asks for, and give their number."""
    level.extend(count := enough_starts(level) if plan.open_ended else plan.starts)
    return count


def worth_compiling_for(model: Contract, plan: Plan, fits: int) -> bool:
    """Whether to make this many fits in `bulk`."""
    surface, searched = plan.surface(model, standard=True), plan.start is None and plan.starts > 1
    if not runner(surface, plan.schedule):
        return False
    # The starts of a round go together, and a search is about two rounds' worth.
    runs = fits * (max(plan.starts, 2 * FIRST_ROUND) if searched else 1)
    return worth_compiling(surface, plan.schedule, runs, FIRST_ROUND // 3 if searched else 1)


def rough_fit(model: Contract, plan: Plan, level: Level, fewer: Any, needed: float) -> Any:
    """A fit of a large sample, left as soon as it slows down; None if it gains what is `needed`.

    `fewer` is the fit with one component less.
    """
    count, whole = starts_for(level, plan), level.whole
    valued = [summit.on_whole(level, peak) for peak in level.sound_peaks(count)[:3]]
    top = max(valued, key=lambda peak: peak.height, default=None)
    if not (top and level.smaller) or top.height + whole.shift > fewer.run.height + needed:
        return None
    peak = summit.on_whole(
        level, top, Schedule(STEADY_SQUAREM, repeated(loglik(needed / 100), 2), 100)
    )
    floor = summit.floor_of(level, level.smaller.whole.to_standard(fewer.vector))
    winner = peak if peak.sound and peak.height > floor.height else floor
    run = Run(winner.vector, winner.height, reason=Reason.OUTRUN)
    return _result(model, plan, whole, run, report(level, count, winner, {}))


def _run(surface: Surface, start: Array, plan: Plan, bulk: bool) -> Run:
    """The run that was asked for. It goes on from a saddle, unless the start was the user's."""
    for _ in range(_MOST_SADDLES if plan.start is None else 1):
        if bulk and (whole := runner(surface, plan.schedule)):
            (run,) = whole.run_all(surface, start[None], plan.schedule, None)
        # The loop can say when and why a run failed.
        if not (bulk and whole) or run.failure:
            wanted = False if plan.schedule.method.in_user_units else None
            run = climb(surface.compiled(wanted), start, plan.schedule)
        if surface.judge:
            # What traps such a model is a start whose components are alike.
            ends = (diagnosis.unidentified(surface, end) for end in (start, run.vector))
            doubtful = plan.start is not None and all(ends)
        else:
            doubtful = surface.has_likelihood and not stands(surface.model, "steps_proved")
        doubtful &= run.reason is Reason.CONVERGED and has(surface.model, "e_step")
        if not doubtful or (higher := diagnosis.way_up(surface, run.vector)) is None:
            return run
        start = higher
    return run._replace(on_saddle=True)


def _finish(standard: Surface, surface: Surface, plan: Plan, bulk: bool, peak: Peak) -> Run:
    """Run the method that was asked for up to a peak, and record what it finds there."""
    shift = surface.shift - standard.shift
    # From the original start, the trace shows the whole climb.
    for start in [peak.vector] if peak.origin is None else [peak.origin, peak.vector]:
        try:
            run = _run(
                surface, start if surface is standard else standard.to_user(start), plan, bulk
            )
        except DegenerateError:
            if start is peak.vector:
                raise
        else:
            if abs(run.height + shift - peak.height) < surface.same_value:
                break
    to_the_end = run.finished and plan.schedule.stop == settled() and plan.schedule.method.climbs
    if to_the_end and polish.was_slow(surface, run.evaluations + peak.steps):
        run = polish.polished(surface.compiled(), run)
    if run.finished and (shared := canonical.equally_shared(surface, run.vector)) is not None:
        with suppress(FitError):
            again = _run(surface, shared, plan, bulk)
            run = again if again.height > run.height - surface.same_value else run
    peak.vector = run.vector if surface is standard else standard.to_standard(run.vector)
    peak.height, peak.flaw = run.height + shift, diagnosis.flaw(surface, run.vector)
    return run


def _result(model: Contract, plan: Plan, surface: Surface, run: Run, account: Search | None) -> Any:
    trace = np.r_[run.height, run.vector, np.nan][None] if run.trace is None else run.trace
    inner, path = run.vector, surface.to_user(trace[:, 1:-1])
    if plan.start is None:
        order = surface.labels.sources(canonical.ascending(surface, inner))
        inner, path = inner[order], path[:, order]
    elif len(path) > 1 and not plan.layout.holds:
        path[0] = plan.start
    trace = np.column_stack([trace[:, 0] + surface.shift, path, trace[:, -1]])
    params = Values(plan.layout.unflatten(path[-1]))
    return model.result_type(
        model=model,
        params=params,
        loglik=float(trace[-1, 0] - surface.prior(inner)),
        iterations=run.iterations,
        evaluations=run.evaluations,
        method=run.method or plan.schedule.method.name,
        reason=run.reason,
        warnings=(*_cautions(surface, inner, plan, run, account), *model.caveats_on(params)),
        search=account if plan.starts > 1 else None,
        run=run._replace(vector=path[-1], height=trace[-1, 0], trace=trace),
        plan=plan,
    )


def _cautions(
    surface: Surface, vector: Array, plan: Plan, run: Run, account: Search | None
) -> list[str]:
    found, schedule = [], plan.schedule
    if run.reason is Reason.OUTRUN:
        return [f"Not run to convergence: {run.reason}."]
    if not (run.finished or run.on_saddle):
        made = f"{run.iterations} iteration{'s' * (run.iterations != 1)}"
        found.append(f"Stopped after {made} without converging: {run.reason}.")
    if account and account.fell_back:
        found.append(
            "This maximum is degenerate: it is the best fit with one component fewer, and has a "
            "component twice, in equal shares. No start found a sound maximum above it. "
            + _advice(surface, plan, DegenerateError())
        )
    elif cause := diagnosis.unidentified(surface, vector):
        if plan.start is None and canonical.is_shared_equally(surface, vector):
            found.append(f"{cause}. They are given equal shares. Try fewer components.")
        else:
            found.append(f"{cause}. Try fewer components or another start.")
    elif run.on_saddle:
        found.append("The steps came to rest on a saddle, not a maximum. Try another start.")
    if flaw := diagnosis.flaw(surface, vector):
        searched = ", and no start found a sound one" if plan.start is None else ""
        remedy = _advice(surface, plan, DegenerateError())
        found.append(f"This maximum is degenerate{searched}: {flaw.reason}. {remedy}")
    if run.finished:
        found += on_boundary(surface.layout, diagnosis.pinned(surface, vector)[2])
    at_rest = run.finished and schedule.stop.measure is Measure.SETTLED and surface.has_likelihood
    proved = stands(surface.model, "steps_proved") and not surface.layout.holds
    exact = at_rest and not isinstance(schedule.method, MonteCarlo)
    if exact and not proved and diagnosis.slope(surface, vector) > diagnosis.STEEP:
        found.append(
            "The steps came to rest where the log-likelihood still slopes, so this is not a "
            "maximum. Check the E and M steps against log_density."
        )
    return found


def _advice(surface: Surface, plan: Plan, error: FitError) -> str:
    if isinstance(error, AscentError):
        return "A correct step cannot do that, so check the E and M steps against the likelihood."
    if not isinstance(error, DegenerateError):
        return "Check the steps, or try another start."
    ways = ", ".join(surface.judge.remedies() if surface.judge else ["fewer components"])
    last = "more starts" if plan.start is None else "another start"
    return f"Try {ways} or {last}."

"""From a plan to a result: one run, or a search and then the run that finishes it."""

from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from embook._typing import Array
from embook.core.contract import Contract, has, stands
from embook.core.layout import Values
from embook.core.protocols import Components, Exchangeable, ProposesStarts
from embook.errors import DegenerateError, EmbookError, FitError
from embook.fitting import canonical, diagnosis, polish
from embook.fitting.batch import climb, runner, worth_compiling
from embook.fitting.cautions import advice_after, cautions
from embook.fitting.loop import Run, Schedule
from embook.fitting.methods import STEADY_SQUAREM
from embook.fitting.plan import Plan
from embook.fitting.search.account import account_of
from embook.fitting.search.candidates import fallback_from, on_whole_data
from embook.fitting.search.choice import Choice, choose
from embook.fitting.search.effort import default_starts
from embook.fitting.search.peaks import Peak
from embook.fitting.search.starts import proposed
from embook.fitting.search.trials import FIRST_ROUND, Engine, Trials
from embook.fitting.stop import Reason, loglik, repeated, settled
from embook.fitting.surface import Surface

_MOST_SADDLES = 5


def fit_quietly(
    model: Contract,
    plan: Plan,
    executor: Executor | None = None,
    *,
    bulk: bool = False,
    trials: Trials | None = None,
) -> Any:
    """Fit without emitting warnings. In `bulk`, kernels are always used and no trace is kept.

    `trials` are those of the model's search, if that has already begun.
    """
    surface, choice = plan.surface(model), None
    try:
        if plan.start is not None:
            run = _run(surface, surface.to_standard(plan.start), plan, bulk)
        elif plan.starts == 1 and not isinstance(model, ProposesStarts | Components):
            run = _run(surface, proposed(surface, 0).vector, plan, bulk)
        else:
            trials = trials or begin_search(model, plan, Engine(bulk, executor))
            surface = surface if plan.schedule.method.in_user_units else trials.whole
            finish = partial(_finish, trials.whole, surface, plan, bulk)
            choice = choose(trials, starts_for(trials, plan), plan.final, finish)
            run = choice.run
    except FitError as error:
        message = f"The fit failed: {error}. {advice_after(surface, plan, error)}"
        raise type(error)(message, cause=error.cause) from error.__cause__
    return _result(model, plan, surface, run, choice)


def begin_search(model: Any, plan: Plan, engine: Engine, below: Trials | None = None) -> Trials:
    """The trials for a model, on top of those for each smaller number of components.

    `below` is any of the smaller ones that has been made already.
    """
    smaller, grows = None, isinstance(model, Components) and isinstance(model, Exchangeable)
    if grows and model.components > 1 and not plan.layout.holds:
        smaller = below if below and below.components == model.components - 1 else None
        # A reader's subclass may be written for its own number of components only.
        with suppress(EmbookError, ValueError, IndexError):
            fewer = model.with_components(model.components - 1)
            smaller = smaller or begin_search(
                fewer, plan._replace(layout=fewer.parameter_layout), engine, below
            )
    return Trials.of(plan.surface(model, standard=True), smaller, engine)


def starts_for(trials: Trials, plan: Plan) -> int:
    """Make the starts that a plan asks for, and give their number."""
    trials.extend(count := default_starts(trials) if plan.open_ended else plan.starts)
    return count


def worth_compiling_for(model: Contract, plan: Plan, fits: int) -> bool:
    """Whether to make this many fits in `bulk`."""
    surface, searched = plan.surface(model, standard=True), plan.start is None and plan.starts > 1
    if not runner(surface, plan.schedule):
        return False
    # The starts of a round go together, and a search is about two rounds' worth.
    runs = fits * (max(plan.starts, 2 * FIRST_ROUND) if searched else 1)
    return worth_compiling(surface, plan.schedule, runs, FIRST_ROUND // 3 if searched else 1)


def rough_fit(model: Contract, plan: Plan, trials: Trials, fewer: Any, needed: float) -> Any:
    """A fit of a large sample, left as soon as it slows down; None if it gains what is `needed`.

    `fewer` is the fit with one component less.
    """
    count, whole = starts_for(trials, plan), trials.whole
    valued = [on_whole_data(trials, peak) for peak in trials.sound_peaks(count)[:3]]
    top = max(valued, key=lambda peak: peak.height, default=None)
    if not (top and trials.smaller) or top.height + whole.shift > fewer.run.height + needed:
        return None
    peak = on_whole_data(
        trials, top, Schedule(STEADY_SQUAREM, repeated(loglik(needed / 100), 2), 100)
    )
    fallback = fallback_from(trials, trials.smaller.whole.to_standard(fewer.vector))
    winner = peak if peak.sound and peak.height > fallback.height else fallback
    run = Run(winner.vector, winner.height, reason=Reason.OUTRUN)
    return _result(model, plan, whole, run, Choice(run, account_of(trials, count, winner, {})))


def _run(surface: Surface, start: Array, plan: Plan, bulk: bool) -> Run:
    """The run that was asked for. It goes on from a saddle, unless the start was the user's."""
    for _ in range(_MOST_SADDLES if plan.start is None else 1):
        if bulk and (whole := runner(surface, plan.schedule)):
            (run,) = whole.run_all(surface, start[None], plan.schedule, None)
        # The loop can say when and why a run failed.
        if not (bulk and whole) or run.failure:
            wanted = False if plan.schedule.method.in_user_units else None
            run = climb(surface.compiled(wanted), start, plan.schedule)
        if surface.degeneracy:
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


def _finish(
    standard: Surface, surface: Surface, plan: Plan, bulk: bool, peak: Peak
) -> tuple[Run, Peak]:
    """Run the method that was asked for up to a peak. Gives the run, and the peak as it ends."""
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
    vector = run.vector if surface is standard else standard.to_standard(run.vector)
    end = run._replace(vector=vector, height=run.height + shift)
    return run, Peak.at_end_of(end, standard, peak.starts)


def _result(model: Contract, plan: Plan, surface: Surface, run: Run, choice: Choice | None) -> Any:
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
        warnings=(*cautions(surface, inner, plan, run, choice), *model.caveats_on(params)),
        search=choice.account if choice and plan.starts > 1 else None,
        run=run._replace(vector=path[-1], height=trace[-1, 0], trace=trace),
        plan=plan,
    )

"""Choosing the number of components in a mixture."""

from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from embook._limits import MAX_COMPONENTS, MAX_RESAMPLES, whole_number
from embook._parallel import Purpose, Streams, share_out
from embook._typing import Array, Params
from embook.core.protocols import Components
from embook.core.suspects import missing_codes
from embook.errors import DegenerateError, EmbookError, FitError, InputError
from embook.fitting import diagnosis
from embook.fitting.driver import (
    begin_search,
    fit_quietly,
    rough_fit,
    starts_for,
    worth_compiling_for,
)
from embook.fitting.plan import Plan, planned
from embook.fitting.problem_rows import explaining, with_findings
from embook.fitting.result import emit
from embook.fitting.search.candidates import best_candidate, usable
from embook.fitting.search.trials import Engine, Trials
from embook.fitting.surface import Surface
from embook.inference.bootstrap import redrawn
from embook.inference.unfitted import unfitted

_CRITERIA = ("aic", "bic", "icl")
# With more rows than this, a fit that cannot be chosen is not run to convergence.
_MANY_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Selection:
    """The outcome of `choose_components`."""

    #: The fit with the lowest value of the criterion, once narrow components are discounted.
    best: Any
    #: Its number of components.
    components: int
    #: The fit for each number of components that could be fitted.
    fits: Mapping[int, Any] = field(repr=False)
    #: A row for each number: ``loglik``, ``aic``, ``bic``, ``icl``, and a ``note`` on any trouble.
    table: pd.DataFrame
    #: The caveats on the choice itself. Those on the chosen fit are in ``best.warnings``.
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"{self.table.round(2).to_string()}\nChosen: {self.components}"


@dataclass(frozen=True, eq=False)
class LikelihoodRatioTest:
    """The outcome of `likelihood_ratio_test`."""

    #: Twice the gain in log-likelihood from the extra components.
    statistic: float
    #: (1 + the replicates at least as large) / (1 + the replicates).
    p_value: float
    #: The statistic from each simulated sample that could be fitted.
    replicates: Array = field(repr=False)
    #: Each cause of failure, and how many simulated samples it ended.
    failures: Mapping[str, int]


def choose_components(
    model: Any,
    up_to: int = 5,
    criterion: Literal["aic", "bic", "icl"] = "bic",
    *,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Selection:
    """Fit a mixture with 1, 2, … `up_to` components, and choose by a criterion.

    The number that `model` was made with plays no part. A number that cannot be fitted stays in
    the table, with the reason. On more than 10,000 rows, a fit that has slowed to a crawl far
    behind a smaller one is left there, and its note says so. ``progress`` shows a bar; by default,
    only on a terminal.
    """
    mixture = _as_mixture(model)
    if criterion not in _CRITERIA:
        raise InputError(f"criterion must be one of {', '.join(_CRITERIA)}, not {criterion!r}.")
    planned(mixture, starts=starts, seed=seed)
    fits: dict[int, Any] = {}
    rows: dict[int, list[object]] = {}
    trials: Trials | None = None

    def add_row(count: int) -> None:
        nonlocal trials
        try:
            model = mixture.with_components(count)
            plan = planned(model, starts=starts, seed=seed)
            trials = begin_search(model, plan, Engine(executor=executor), trials)
            fit = _outrun(model, plan, trials, fits, criterion) or _sound_fit(model, plan, trials)
        except EmbookError as error:
            rows[count] = [np.nan] * 4 + [str(error)]
        else:
            fits[count] = fit
            rows[count] = [fit.loglik, fit.aic, fit.bic, fit.icl, " ".join(fit.warnings)]

    counts = range(1, whole_number("up_to", up_to, 1, MAX_COMPONENTS) + 1)
    share_out(add_row, counts, None, progress=progress)
    table = pd.DataFrame.from_dict(rows, "index", columns=["loglik", *_CRITERIA, "note"])
    if not fits:
        raise FitError(f"No number of components could be fitted. {table['note'].iloc[0]}")
    discounts = pd.Series({count: _discount(fit) for count, fit in fits.items()})
    chosen, lowest = int((table[criterion] + 2 * discounts).idxmin()), table[criterion].idxmin()
    caveats: tuple[str, ...] = ()
    if chosen != lowest:
        caveats = (
            f"{criterion.upper()} is lowest with {lowest} components, but only because some are "
            f"narrow on few rows. With those discounted it is lowest with {chosen}, so that is "
            "chosen.",
        )
    best = fits[chosen] = with_findings(fits[chosen])
    caveats += unfitted(chosen, fits, table)
    emit((*best.warnings, *caveats))
    return Selection(best, chosen, fits, table.rename_axis("components"), caveats)


def likelihood_ratio_test(
    model: Any,
    null: int | None = None,
    *,
    resamples: int = 199,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> LikelihoodRatioTest:
    """Test `null` components, by default one fewer, against the number that `model` has.

    The usual χ² limit does not hold for mixtures, so the statistic is compared with its values
    on samples simulated from the smaller model. Each is fitted just as the data were, from
    ``starts`` starts: by default 12 for each component of `model`.
    """
    larger = _as_mixture(model)
    if larger.components < 2:
        raise InputError("The model must have at least 2 components, to test against fewer.")
    null = larger.components - 1 if null is None else null
    null = whole_number("null", null, 1, larger.components - 1)
    resamples = whole_number("resamples", resamples, 1, MAX_RESAMPLES)
    starts = planned(larger, starts=starts).starts
    plan = planned(larger, starts=starts, seed=seed)
    engine = Engine(worth_compiling_for(larger, plan, resamples))
    with explaining(larger, plan):
        smaller, full = (_sound_fit(*job) for job in _searches(larger, null, starts, seed, engine))
    statistic = max(2 * (full.loglik - smaller.loglik), 0.0)
    emit(tuple(larger.observed_data.derived(missing_codes).values()))

    work = partial(
        _simulated, smaller.model, smaller.params, larger.components, starts, seed, engine
    )
    outcomes = share_out(
        work, range(resamples), executor, threads=engine.compiled, progress=progress
    )
    replicates = np.array([outcome for outcome in outcomes if not isinstance(outcome, str)])
    failures = dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str)))
    if not len(replicates):
        raise FitError(f"No simulated sample could be fitted: {', '.join(failures)}.")
    if failures:
        emit((f"{resamples - len(replicates)} of {resamples} simulated samples failed.",))
    # Where both models fit equally well, the statistic is zero but for rounding.
    p_value = (1 + (replicates >= statistic - 1e-6).sum()) / (1 + len(replicates))
    return LikelihoodRatioTest(statistic, float(p_value), replicates, failures)


def _discount(fit: Any) -> float:
    return diagnosis.discount(Surface.of(fit.model, fit.plan.layout, as_given=True), fit.vector)


def _sound_fit(model: Any, plan: Plan, trials: Trials) -> Any:
    """If every maximum is degenerate, there is no likelihood to compare, and so no fit."""
    fit = fit_quietly(model, plan, bulk=trials.engine.compiled, trials=trials)
    flaw = diagnosis.flaw(trials.whole, trials.whole.to_standard(fit.vector))
    peaks = usable(trials, count := starts_for(trials, plan)).peaks
    if not any(peak.sound and peak.first_start < count for peak in peaks):
        flaw = next((peak.flaw for peak in peaks if peak.flaw), flaw)
    if flaw:
        where = f"With {model.components} components"
        raise DegenerateError(f"{where}, {flaw.reason} at every maximum found.")
    return fit


def _outrun(model: Any, plan: Plan, trials: Trials, fits: dict[int, Any], criterion: str) -> Any:
    """A rough fit of a large sample, if that shows that a full one would not be chosen.

    A component too many leaves a ridge so flat that EM needs thousands of steps to gain little.
    """
    fewer = fits.get(model.components - 1)
    if trials.exact or trials.whole.data.rows <= _MANY_ROWS or fewer is None:
        return None
    leader = min(fits.values(), key=lambda fit: getattr(fit, criterion))
    added = plan.layout.free.sum() - leader.plan.layout.free.sum()
    penalty = added * (2 if criterion == "aic" else np.log(model.n))
    # To be chosen it must gain half the penalty in log-likelihood. It is left if it has gained
    # less than half of that.
    rough = rough_fit(model, plan, trials, fewer, penalty / 4)
    behind = rough and getattr(rough, criterion) - getattr(leader, criterion) > penalty / 2
    return rough if behind else None


def _searches(
    larger: Any, null: int, starts: int | None, seed: int, engine: Engine
) -> Iterator[tuple[Any, Plan, Trials]]:
    trials = None
    for model in (larger.with_components(null), larger):
        plan = planned(model, starts=starts if model.components > 1 else 1, seed=seed)
        yield model, plan, (trials := begin_search(model, plan, engine, trials))


def _simulated(
    null: Any,
    params: Params,
    components: int,
    starts: int | None,
    seed: int,
    engine: Engine,
    number: int,
) -> float | str:
    rng, logliks = Streams(seed, Purpose.RESAMPLES).rewound_to(number), []
    null = null.with_data(null.observed_data.table) if null.sums_over_rows else null
    sample = null.with_data(redrawn(null, params, rng))
    try:
        larger = sample.with_components(components)
        for _, plan, trials in _searches(larger, null.components, starts, seed, engine):
            count = starts_for(trials, plan)
            top = best_candidate(trials, count, plan.final)
            if not (top and usable(trials, count).sound_peaks(count)):
                return "every start was degenerate"
            logliks.append(top.height + trials.whole.shift - trials.whole.prior(top.vector))
    except InputError:
        return "too few distinct values"
    except FitError:
        return "every start was degenerate"
    return max(2 * (logliks[1] - logliks[0]), 0.0)


def _as_mixture(model: Any) -> Any:
    if not isinstance(model, Components):
        raise InputError(f"Only a mixture has a number of components to choose, not {model!r}.")
    return model

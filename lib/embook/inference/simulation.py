"""Simulation studies: how an estimator and its intervals behave over many samples."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from embook._limits import MAX_RESAMPLES, whole_number
from embook._parallel import Purpose, Streams, share_out
from embook._typing import Array, Params
from embook.core.contract import Contract
from embook.core.layout import Values
from embook.errors import AscentError, FitError, InputError
from embook.fitting.batch import runner, worth_compiling
from embook.fitting.driver import fit_quietly, worth_compiling_for
from embook.fitting.plan import Plan, planned
from embook.fitting.result import Estimate
from embook.fitting.surface import Surface
from embook.inference.information import BOOTSTRAPS, checked_method, standard_errors
from embook.inference.matching import matched
from embook.inference.uncertainty import Bootstrap, checked_level

_ESTIMATE_COLUMNS = ["sample", "method", "parameter", "truth", "estimate", "se", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Study:
    """The outcome of `study`, as three tidy tables."""

    #: A row for each method and parameter: ``truth``, ``mean``, ``bias``, ``sd``, ``mean_se`` and
    #: ``coverage``; the Monte Carlo errors ``bias_mc`` and ``coverage_mc``; and how many samples
    #: were ``fitted``, ``failed``, and fitted with ``no_se``. Coverage is among those with one.
    table: pd.DataFrame
    #: A row for each sample, method and parameter, with the ``reason`` for any missing value.
    estimates: pd.DataFrame
    #: A row for each sample: its estimate, ``loglik``, ``iterations``, ``converged``, the
    #: ``failed_resamples`` and ``resample_evaluations`` of its bootstraps, and a ``note``.
    fits: pd.DataFrame

    def __repr__(self) -> str:
        return str(self.table.round(4).to_string(index=False))

    def _repr_html_(self) -> str:
        return str(self.table.round(4).to_html(index=False))


def study(
    samples: Iterable[Contract],
    truth: Params,
    *,
    se: str | Sequence[str] = "louis",
    level: float = 0.95,
    interval: Literal["wald", "percentile"] = "wald",
    resamples: int = 1000,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> Study:
    """Fit every sample, and compare the estimates and intervals with the truth.

    A fit that fails or does not converge is counted and left out of the averages. One that
    `embook.stop.after` ended is kept.

    Args:
        samples: One model for each sample, all with the same parameters.
        truth: The parameters that the samples were drawn from. Unless a start fixes their order,
            each fit's components are matched to these.
        se: Methods of `Fit.standard_errors`, including ``"parametric-bootstrap"``; or ``()``.
        level: The confidence level.
        interval: The kind of interval for the bootstraps; the others are always Wald.
        resamples: The size of each bootstrap.
        seed: Each sample has its own stream from this seed, so the executor does not matter.
        executor: A `concurrent.futures` executor to run on.
        progress: Show a bar; by default, only on a terminal.
        **fit_options: ``start``, ``method``, ``stop``, ``max_iter``, ``starts`` or ``fixed``.
    """
    models = list(samples)
    if not models or not all(isinstance(model, Contract) for model in models):
        raise InputError("samples must be models, such as [NormalMixture(y) for y in draws].")
    first = models[0]
    if any(model.parameter_layout.labels != first.parameter_layout.labels for model in models):
        raise InputError("Every sample must have the same parameters.")
    if interval not in ("wald", "percentile"):
        raise InputError(f"interval must be 'wald' or 'percentile', not {interval!r}.")
    methods = [checked_method(method) for method in ([se] if isinstance(se, str) else se)]
    plan = planned(first, **fit_options)
    resamples = whole_number("resamples", resamples, 2, MAX_RESAMPLES)
    surface, refits = plan.surface(first, standard=True), len(BOOTSTRAPS.keys() & methods)
    bulk = worth_compiling_for(first, plan, len(models)) or (
        bool(runner(surface, plan.schedule))
        and worth_compiling(surface, plan.schedule, len(models) * resamples * refits, 100)
    )
    target, sizes = first.read_params(truth, "truth"), (resamples, len(models))
    work = _Analysis(plan, target, methods, checked_level(level), interval, *sizes, bulk)
    streams = Streams(seed, Purpose.SAMPLES)
    tasks = [(i + 1, model, streams.seed_for(i)) for i, model in enumerate(models)]
    done = share_out(work, tasks, executor, threads=bulk, progress=progress)

    columns = [*_ESTIMATE_COLUMNS, "reason"]
    estimates = pd.DataFrame([row for _, part in done for row in part], columns=columns)
    fits = pd.DataFrame([record for record, _ in done]).set_index("sample")
    return Study(_tabulate(estimates), estimates, fits)


@dataclass(frozen=True, eq=False)
class _Analysis:
    """What is done to each sample."""

    plan: Plan
    truth: Array
    methods: list[str]
    level: float
    interval: str
    resamples: int
    samples: int
    bulk: bool

    def __call__(self, task: tuple[int, Contract, int]) -> tuple[dict[str, Any], list[list[Any]]]:
        number, model, seed = task
        labels, blank = self.plan.layout.labels, np.full(len(self.truth), np.nan)
        record: dict[str, Any] = {"sample": number, **dict.fromkeys(labels, np.nan)}
        record |= {"loglik": np.nan, "iterations": 0, "converged": False}
        record |= {"failed_resamples": 0, "resample_evaluations": 0}
        fit = None
        try:
            fit = self._fit(model, seed)
        except AscentError:
            raise
        except FitError as error:
            record["note"] = str(error)
        else:
            record |= dict(zip(labels, fit.vector, strict=True))
            record |= {"loglik": fit.loglik, "iterations": fit.iterations}
            record |= {"converged": fit.converged, "note": " ".join(fit.warnings)}

        rows = []
        for method in self.methods or ["none"]:
            values, reasons = [blank] * 4, dict.fromkeys(labels, record["note"])
            if fit is not None and fit.run.finished:
                values, reasons = [fit.vector, blank, blank, blank], {}
                if method != "none":
                    values, reasons = self._intervals(fit, method, seed, record)
            for label, *numbers in zip(labels, self.truth, *values, strict=True):
                rows.append([number, method, label, *numbers, reasons.get(label, "")])
        return record, rows

    def _fit(self, model: Contract, seed: int) -> Estimate:
        plan = self.plan._replace(seed=seed)
        fit: Estimate = fit_quietly(model, plan, bulk=self.bulk)
        if plan.start is not None:
            return fit
        surface = Surface.of(model, plan.layout, as_given=True)
        (vector,) = matched(surface, fit.vector[None], self.truth, fit.vector)
        return replace(fit, params=Values(plan.layout.unflatten(vector)))

    def _intervals(
        self, fit: Estimate, method: str, seed: int, record: dict[str, Any]
    ) -> tuple[list[Array], dict[str, str]]:
        job = {"resamples": self.resamples, "seed": seed, "progress": False, "among": self.samples}
        kind, options = (self.interval, job) if method in BOOTSTRAPS else ("wald", {})
        errors = standard_errors(fit, method, **options)
        if isinstance(errors, Bootstrap):
            record["failed_resamples"] += errors.failed
            record["resample_evaluations"] += errors.evaluations
        values = [fit.vector, errors._errors, *errors._ends(self.level, kind)]
        return values, dict(errors.unavailable)


def _tabulate(estimates: pd.DataFrame) -> pd.DataFrame:
    covered = estimates["truth"].between(estimates["lower"], estimates["upper"])
    marked = estimates.assign(covered=covered.astype(float).where(estimates["se"].notna()))
    groups = marked.groupby(["method", "parameter"], sort=False)
    truth, mean, sd = groups["truth"].first(), groups["estimate"].mean(), groups["estimate"].std()
    fitted, with_se = groups["estimate"].count(), groups["se"].count()
    coverage = groups["covered"].mean()
    columns = {
        "truth": truth,
        "mean": mean,
        "bias": mean - truth,
        "bias_mc": sd / np.sqrt(fitted),
        "sd": sd,
        "mean_se": groups["se"].mean(),
        "coverage": coverage,
        "coverage_mc": np.sqrt(coverage * (1 - coverage) / with_se),
        "fitted": fitted,
        "failed": groups.size() - fitted,
        "no_se": fitted - with_se,
    }
    return pd.DataFrame(columns).reset_index()

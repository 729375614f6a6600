"""embook beside its peers. Usage: python benchmarks/run.py [SECTION ...]"""

import os
import platform
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from checking import checking
from first_fits import gaps, million
from formulas import formulas
from larger_models import larger_iterations, larger_scaling
from peers import (
    PATIENCE,
    Rows,
    Timing,
    UnavailableError,
    agreement,
    bootstrap_in_c,
    disagreements,
    fit_by,
    in_r,
    print_table,
    shown,
    timed,
)
from reading import reading
from recovery import labelled_recovery, simulated_recovery
from waiting import auto, startup, warm_up

import embook as em
from embook._parallel import Purpose, Streams, thread_count
from embook.inference.bootstrap import resample

NORMALS = {"weights": [0.18, 0.3, 0.52], "means": [-1.1, 1.7, 4.85], "sds": [1]}
LINES = {"weights": [0.3, 0.4, 0.3], "coefs": [[0, 1, 1], [0, 1, -1], [0, -1, -1]], "sds": [1] * 3}
ZEROS = {"rate": 1.04, "zero_prob": 0.6}
# A peer has reached the same log-likelihood when it is this close: under half a standard error.
SAME_LOGLIK = 0.1


def columns_for(job: str, n: int) -> Any:
    if job == "normal":
        return em.NormalMixture.simulate(NORMALS, n)[["y"]].to_numpy(float)
    if job == "regression":
        return em.RegressionMixture.simulate(LINES, n)[["y", "x1", "x2"]].to_numpy(float)
    return em.ZeroInflatedPoisson.simulate(ZEROS, n)[["y"]].to_numpy(float)


def model_for(job: str, columns: Any) -> em.Model:
    if job == "normal":
        return em.NormalMixture(columns[:, 0], 3, equal_variance=True)
    if job == "regression":
        return em.RegressionMixture(columns[:, 0], columns[:, 1:], 3)
    return em.ZeroInflatedPoisson(columns[:, 0])


def default_fit(job: str, columns: Any) -> em.Fit:
    return model_for(job, columns).fit()


def per_iteration(run: Callable[[int], Timing]) -> Timing:
    """The difference between 25 iterations and 5, which leaves out the cost of setting up."""
    few, many = run(5), run(25)
    return Timing((many.seconds - few.seconds) / 20, many.value)


def our_iterations(model: em.Model, start: Any, count: int) -> Timing:
    model.fit(start, stop=em.stop.after(1))
    return timed(lambda: model.fit(start, stop=em.stop.after(count)).loglik)


def iterations() -> Rows:
    """One EM iteration"""
    yield ["Work", "embook", "On one thread", "Peer", "Ratio", "On one thread", "Same answer"]
    normal_start = {"weights": [1 / 3] * 3, "means": [-2, 2, 6], "sds": [1]}
    line_start = {**LINES, "coefs": [[0, 1, 2], [0, 3, 0], [0, 0, 0]]}
    for job, n, start, peer in [
        ("normal", 10**6, normal_start, "mclust"),
        ("regression", 10**5, line_start, "flexmix"),
    ]:
        columns = columns_for(job, n)
        model = model_for(job, columns)
        ours = per_iteration(partial(our_iterations, model, start))
        with patch.dict(os.environ, EMBOOK_THREADS="1"):
            alone = per_iteration(partial(our_iterations, model, start))
        row = [f"{job}, n = {n:,}", shown(ours.seconds), shown(alone.seconds)]
        if peer == "flexmix":
            columns = np.column_stack([columns, model.e_step(start)])
        try:
            theirs = per_iteration(partial(in_r, peer, f"{job}-iterations", columns))
        except UnavailableError as why:
            yield [*row, f"{peer} {why}", "", "", ""]
            continue
        # flexmix divides its variances by n - p, so it differs a little.
        same = agreement(peer, theirs.value / ours.value - 1, 1e-7)
        ratios = [f"{theirs.seconds / one.seconds:.1f}×" for one in (ours, alone)]
        yield [*row, f"{peer} {shown(theirs.seconds)}", *ratios, same]


def defaults() -> Rows:
    """A whole fit with default settings, and the time for a peer to match its log-likelihood"""
    yield ["Work", "embook", "Peer", "Its default", "Short by", "To match", "Ratio"]
    peers = {
        "normal": ["mclust", "scikit-learn", "mixtools", "flexmix"],
        "regression": ["flexmix", "mixtools"],
        "zeros": ["pscl", "statsmodels"],
    }
    for job, names in peers.items():
        for n in (10**4, 10**6):
            columns = columns_for(job, n)
            default_fit(job, columns)
            seconds, fit = timed(partial(default_fit, job, columns))
            for peer in names:
                race = _race(peer, job, columns, Timing(seconds, fit.loglik))
                yield [f"{job}, n = {n:,}", shown(seconds), peer, *race, *[""] * (4 - len(race))]


def _race(peer: str, job: str, columns: Any, ours: Timing) -> list[str]:
    cells: list[str] = []
    began = time.monotonic()
    try:
        for factor in 10.0 ** -np.arange(9):
            theirs = fit_by(peer, job, columns, factor)
            gap = ours.value - theirs.value
            cells = cells or [shown(theirs.seconds), f"{gap:.2f}".replace("-0.00", "0.00")]
            if gap < -SAME_LOGLIK:
                disagreements.append(f"{peer} found a higher maximum")
            if gap < SAME_LOGLIK:
                return [*cells, shown(theirs.seconds), f"{theirs.seconds / ours.seconds:.1f}×"]
            if time.monotonic() - began > PATIENCE:
                return [*cells, f"not within {PATIENCE} s of trying"]
    except UnavailableError as why:
        return [*cells, str(why)]
    return [*cells, "not at any tolerance"]


def bootstrap() -> Rows:
    """100 samples × 1,000 resamples of two exponentials, with the report's start and rule"""
    yield ["Program", "Time", "EM steps", "Against C", "Same answer"]
    frame, max_iter = em.datasets.load("exponential-mixture"), 100_000
    samples = [em.ExponentialMixture(rows["y"]) for _, rows in frame.groupby("sample")]
    study = partial(
        em.study,
        truth={"weights": [0.25, 0.75], "rates": [1, 2]},
        se="bootstrap",
        start={"weights": [0.2, 0.8], "rates": [0.5, 2.5]},
        stop=em.stop.l2(1e-5, on=["weight_1", "rates"]),
        max_iter=max_iter,
        progress=False,
    )
    study(samples[:1], method="em")
    ours = {method: timed(partial(study, samples, method=method)) for method in ("em", "squarem")}
    try:
        c = bootstrap_in_c(_same_resamples(samples), max_iter, thread_count())
    except UnavailableError as why:
        c = None
        yield [f"C loop {why}", "", "", "", ""]
    else:
        yield ["C loop", shown(c.seconds), f"{c.value[:, 3].sum():,.0f}", "", ""]
    for method, (seconds, result) in ours.items():
        steps, same = result.fits["resample_evaluations"].sum(), ""
        if c and method == "em":
            errors = result.estimates.query("parameter != 'weight_2'")["se"].to_numpy()
            theirs = c.value[:, :3].reshape(100, 1000, 3).std(axis=1, ddof=1).ravel()
            same = "SEs " + agreement("the C loop", np.abs(errors / theirs - 1).max(), 1e-6)
        ratio = f"{c.seconds / seconds:.1f}×" if c else ""
        yield [f"embook, {method}", shown(seconds), f"{steps:,}", ratio, same]


def _same_resamples(samples: list[Any]) -> Any:
    """The very resamples that the study draws, written out in full."""
    rows = []
    for number, model in enumerate(samples):
        streams = Streams(Streams(0, Purpose.SAMPLES).seed_for(number), Purpose.RESAMPLES)
        drawn = resample(model.weights, streams, range(1000)).astype(int)
        rows += [np.repeat(np.sort(model.y), frequencies) for frequencies in drawn]
    return np.array(rows)


def squarem() -> Rows:
    """Evaluations of the EM map on the death notices"""
    yield ["Method", "Evaluations"]
    table = em.datasets.load("death-notices")
    model = em.PoissonMixture(table["notices"], weights=table["days"])
    start, rule = (
        {"weights": [0.3, 0.7], "rates": [1, 2.5]},
        em.stop.l2(1e-8, ["weight_1", "rates"]),
    )
    for method in ("em", "squarem"):
        yield [f"embook, {method}", f"{model.fit(start, method=method, stop=rule).evaluations:,}"]
    try:
        yield ["R's SQUAREM", f"{in_r('SQUAREM', 'notices', table).value:.0f}"]
    except UnavailableError as why:
        yield ["R's SQUAREM", str(why)]


def scaling() -> Rows:
    """A default fit as the data grow; memory is the peak beyond the data, as a multiple of it"""
    yield ["Model", "n = 1e6", "n = 1e7", "Growth", "Memory at 1e6", "at 1e7"]
    for job in ("normal", "regression", "zeros"):
        seconds, memory = [], []
        for n in (10**6, 10**7):
            columns = columns_for(job, n)
            seconds.append(timed(partial(default_fit, job, columns)).seconds)
            tracemalloc.start()
            default_fit(job, columns)
            memory.append(f"{tracemalloc.get_traced_memory()[1] / columns.nbytes:.1f}×")
            tracemalloc.stop()
        yield [job, *map(shown, seconds), f"{seconds[1] / seconds[0]:.1f}×", *memory]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


SECTIONS = [iterations, defaults, bootstrap, squarem, scaling, startup, auto, reading, formulas]
SECTIONS += [larger_iterations, larger_scaling, million, gaps, checking]
# These take minutes and time nothing, so they run only when they are named.
ON_REQUEST = [simulated_recovery, labelled_recovery]


def main(chosen: list[str]) -> int:
    sections = {section.__name__: section for section in [*SECTIONS, *ON_REQUEST]}
    if not set(chosen) <= set(sections):
        print(__doc__, "Sections:", ", ".join(sections), file=sys.stderr)
        return 2
    print(f"{_processor()}, {thread_count()} threads, Python {platform.python_version()}")
    warm_up()
    for section in [sections[name] for name in chosen] or SECTIONS:
        began = time.monotonic()
        print(f"\n## {section.__doc__}\n")
        print_table(section())
        print(f"({section.__name__} took {time.monotonic() - began:.0f} s)", file=sys.stderr)
    if disagreements:
        print("\nThe answers differ:", "; ".join(disagreements), file=sys.stderr)
    return bool(disagreements)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""The compiled code is held to the NumPy steps and the Python loop, which are the definition."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import embook as em
from embook.fitting.batch import climb, run_all
from embook.fitting.driver import fit_quietly
from embook.fitting.loop import Run, Schedule
from embook.fitting.plan import planned
from embook.fitting.search.starts import proposed
from embook.fitting.surface import Surface
from embook.kernels.elementary import exp_nonpositive, log_at_least_one

COMPILED = ["normal-shared", "normal", "regression-shared", "regression", "exponential"]
seeds = st.integers(0, 2**32)


@numba.njit
def elementwise(function, values):
    return np.array([function(value) for value in values])


def test_exp_and_log_are_within_two_units_in_the_last_place():
    x = -np.r_[0, np.geomspace(1e-300, 708, 100_000), np.linspace(0, 708, 100_000)]
    assert np.abs(elementwise(exp_nonpositive, x) / np.exp(x) - 1).max() < 4.5e-16
    assert not elementwise(exp_nonpositive, -np.array([709, 746, 1e18, 1e300, np.inf])).any()
    x = np.r_[1 + np.geomspace(1e-15, 1e300, 100_000), np.linspace(1.001, 50, 100_000)]
    assert np.abs(elementwise(log_at_least_one, x) / np.log(x) - 1).max() < 4.5e-16
    assert elementwise(log_at_least_one, np.ones(1)) == 0


def surface_of(model, as_given=False):
    return Surface.of(model, model.parameter_layout, as_given)


def assert_same_step(surface, vector):
    vector = surface.to_standard(vector)
    compiled, plain = (surface.compiled(flag).at(vector) for flag in (True, False))
    assert compiled.surface.sweep
    (loglik,), (update,) = surface.kernel.sweep_all(vector[None], None)
    theirs = plain.updated().vector
    # A mean or coefficient can be zero, so it is measured against the spread, which is about 1.
    floor = np.isinf(surface.layout.lower)
    for height, ours in [(compiled.height, compiled.updated().vector), (loglik, update)]:
        assert height == pytest.approx(plain.height, rel=1e-12)
        assert (np.abs(ours - theirs) <= 1e-12 * np.maximum(np.abs(theirs), floor)).all()


@pytest.mark.parametrize("name", COMPILED)
@given(seed=seeds, n=st.sampled_from([61, 511, 512, 513, 20_000]), weighted=st.booleans())
def test_a_sweep_is_an_e_step_and_an_m_step(cases, name, seed, n, weighted):
    case, rng = cases[name], np.random.default_rng(seed)
    model = case.build(case.frame(n, seed), weights=rng.integers(0, 5, n) if weighted else None)
    start = case.model(60, seed + 1).step(case.truth)
    assert_same_step(surface_of(model), model.parameter_layout.flatten(start))


@pytest.mark.parametrize("outlier", [0, 1e4])
@pytest.mark.parametrize("sds", [[0.7, 1, 1.3], [0.001, 1, 1.3], [1, 1, 1]])
def test_a_large_sample_with_a_wild_row_or_a_narrow_component(cases, outlier, sds):
    model = em.NormalMixture([*cases["normal"].frame(9000)["y"], outlier], 3)
    assert_same_step(surface_of(model, as_given=True), np.r_[0.2, 0.3, 0.5, -4, 0, 5, sds])


@given(shift=st.sampled_from([0, 1e3, 1e9, -1e12]), power=st.integers(-40, 40), seed=seeds)
def test_data_far_from_zero(cases, shift, power, seed):
    case, scale = cases["normal"], 10.0**power
    model = em.NormalMixture((case.frame(seed=seed)["y"] + shift) * scale, 3)
    vector = np.r_[0.2, 0.3, 0.5, scale * (shift + np.array([-4, 0, 5])), [scale] * 3]
    assert_same_step(surface_of(model), vector)


@pytest.mark.parametrize(
    ("name", "vector"),
    [
        ("normal", [0.2, 0.3, 0.5, -4, 0, 5, 0.02, 0.02, 0.02]),
        ("normal", [1e-200, 0.5, 0.5, -4, 0, 5, 1, 1e5, 1]),
        ("normal", [0.2, 0.3, 0.5, -1e5, 2e5, 3e5, 1e5, 1e5, 1e5]),
        ("regression", [0.5, 0.5, 1e4, 1e3, 0, -1e4, 0, 1e3, 1e4, 1e4]),
        ("exponential", [0.5, 0.5, 1e-100, 300]),
        ("exponential", [1 - 1e-12, 1e-12, 2e3, 1e3]),
    ],
)
def test_extreme_parameters(cases, name, vector):
    assert_same_step(surface_of(cases[name].model(), as_given=True), np.array(vector))


@pytest.mark.parametrize("name", ["normal", "regression"])
def test_the_thread_count_changes_nothing(cases, name, monkeypatch):
    model, traces = cases[name].model(150_000), []
    surface_of(model).compiled(True).height(model.parameter_layout.flatten(cases[name].truth))
    for threads in "125":
        monkeypatch.setenv("EMBOOK_THREADS", threads)
        traces.append(model.fit().trace)
    assert all(trace.equals(traces[0]) for trace in traces)


@pytest.mark.parametrize("name", COMPILED)
@pytest.mark.parametrize("method", [em.methods.EM(), em.methods.Squarem()])
@settings(max_examples=6)
@given(
    seed=seeds,
    rule=st.sampled_from(
        [
            em.stop.l1(1e-4),
            em.stop.l2(1e-4, on=["weight_1"]),
            em.stop.squared_l2(1e-8),
            em.stop.relative(1e-4),
            em.stop.loglik(1e-4),
            em.stop.after(3),
            em.stop.settled(1e-5),
        ]
    ),
)
def test_a_compiled_run_makes_the_same_decisions(cases, name, method, seed, rule):
    case, rng = cases[name], np.random.default_rng([seed, 1])
    surface = surface_of(case.model(seed=seed))
    start = surface.to_standard(surface.layout.flatten(case.truth))
    frequencies = rng.multinomial(300, np.full(300, 1 / 300), 2).astype(float)
    arguments = surface, np.tile(start, (2, 1)), Schedule(method, rule, 12)
    for ours, theirs in zip(
        *(run_all(*arguments, flag, frequencies) for flag in (True, False)), strict=True
    ):
        assert (ours.iterations, ours.evaluations) == (theirs.iterations, theirs.evaluations)
        assert (ours.reason, ours.failure) == (theirs.reason, None)
        # A leap magnifies rounding error by the square of its length.
        tolerance = 1e-12 if method.name == "EM" else 1e-9
        assert ours.vector == pytest.approx(theirs.vector, rel=tolerance, abs=tolerance)
        assert ours.height == pytest.approx(theirs.height, rel=tolerance)


def test_a_compiled_run_rejects_the_same_leaps_and_fails_the_same_way(waiting):
    surface, rng = surface_of(em.NormalMixture(waiting, 4)), np.random.default_rng(0)
    surface, kinds = surface.on(surface.data.table), ["tight cores", "random slices"] * 15
    proposed = [surface.model.family.propose(kind, surface.model, rng) for kind in kinds]
    starts = np.array([surface.layout.flatten(start) for start in proposed])
    arguments = surface, starts, Schedule(em.methods.Squarem(), em.stop.after(8), 8)
    ours, theirs = (run_all(*arguments, flag) for flag in (True, False))
    assert [end.failure for end in ours] == [end.failure for end in theirs]
    assert {bool(end.failure) for end in theirs} == {True, False}
    survivors = [pair for pair in zip(ours, theirs, strict=True) if not pair[0].failure]
    assert all(one.evaluations == other.evaluations for one, other in survivors)
    assert max(one.evaluations for one, _ in survivors) > 3 * 8


@pytest.mark.parametrize("rule", [em.stop.loglik(1e-3), em.stop.settled(1e-3)])
@pytest.mark.parametrize("name", [*COMPILED, "poisson"])
def test_runs_abreast_make_the_decisions_of_the_loop(cases, name, rule):
    model = cases[name].model(150)
    surface = surface_of(model.with_components(model.components + 1))
    surface, schedule = surface.on(surface.data.table), Schedule(em.methods.Squarem(), rule, 8)
    starts = np.array([proposed(surface, number).vector for number in range(12)])
    for start, ours in zip(starts, run_all(surface, starts, schedule, False), strict=True):
        try:
            theirs = climb(surface, start, schedule)
        except em.FitError as error:
            theirs = Run(start, -np.inf, failure=error.cause)
        assert ours[2:6] == theirs[2:6]
        assert ours.height == pytest.approx(theirs.height, rel=1e-8)


def test_a_search_comes_out_the_same_on_either_path(waiting):
    for model in (em.NormalMixture(waiting, 3), em.NormalMixture(waiting, equal_variance=True)):
        ours, theirs = (fit_quietly(model, planned(model), bulk=flag) for flag in (True, False))
        assert repr(ours.search) == repr(theirs.search)
        assert ours.vector == pytest.approx(theirs.vector, rel=1e-6)


def test_kernels_work_with_nowhere_to_cache_them(tmp_path):
    script = """
import tempfile
def read_only(*args, **kwargs):
    raise PermissionError("read-only file system")
tempfile.TemporaryFile = read_only
import numpy as np
from embook.kernels import sweeper
assert sweeper._maximise.stats.cache_path is None
out = np.empty(2)
sweeper._maximise(False, 1, 4.0, np.array([[4.0, 8, 0, 0], [0, 0, 0, 0]]), out, out)
print(*out)
"""
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=env)
    assert done.stdout.split() == ["1.0", "0.5"], done.stderr


# Equal rates would start on a saddle, where rounding decides which way a run leaves.
@pytest.mark.parametrize("rates", [[0.5, 2.5], [2.5, 0.5], [1, 1.05], [1e-6, 400]])
def test_kept_exponentials_do_not_drift_over_a_long_run(rates):
    frame = em.datasets.load("exponential-mixture")
    units = surface_of(em.ExponentialMixture(frame["y"][frame["sample"] == 2]))
    start = units.to_standard(np.array([[0.2, 0.8, *rates]]))
    schedule = Schedule(em.methods.EM(), em.stop.after(400), 400)
    (ours,), (theirs,) = (run_all(units, start, schedule, flag) for flag in (True, False))
    assert ours.finished
    assert ours.vector == pytest.approx(theirs.vector, rel=1e-12, abs=0)

"""The compiled sweeps of several dimensions and of hidden chains, held to the NumPy steps."""

import numpy as np
import pytest

import embook as em
from embook.kernels import budget, multivariate
from embook.kernels.chain import recursions


def assert_sweeps_alike(model, params, rel=1e-9):
    layout = model.parameter_layout
    params = layout.unflatten(layout.flatten(params))
    loglik, updated = model.compiled_kernel().sweep()(layout.flatten(params))
    rows = getattr(model, "mixture", model).observed_data
    plain = model.m_step(model.e_step(params), *model.family.expect(rows, params))
    assert loglik == pytest.approx(model.weights @ model.log_density(params), rel=1e-11)
    assert updated == pytest.approx(layout.flatten(plain), rel=rel, abs=1e-12)


def normals(n, p, kind="full", gaps=0.0, weighted=False):
    rng = np.random.default_rng(p)
    y = rng.normal(size=(n, p)) @ rng.normal(size=(p, p)) + 3 * rng.integers(3, size=(n, 1))
    y[rng.random(y.shape) < gaps] = np.nan
    weights = rng.integers(0, 4, n) if weighted else None
    model = em.MultivariateNormalMixture(y, 3, kind, weights=weights)
    return model, model.start(rng)


@pytest.mark.parametrize("kind", ["full", "shared", "diagonal", "spherical"])
@pytest.mark.parametrize(("p", "gaps"), [(1, 0.2), (3, 0), (4, 0.4), (8, 0), (11, 0.03)])
def test_normals(kind, p, gaps):
    assert_sweeps_alike(*normals(601, p, kind, gaps, weighted=p % 2))


@pytest.mark.parametrize("kind", ["full", "shared"])
def test_normals_before_the_compiler_pays(kind, monkeypatch):
    model, params = normals(601, 3, kind, gaps=0.2, weighted=True)
    kernel, vector = model.compiled_kernel(), model.parameter_layout.flatten(params)
    loglik, updated = kernel.sweep()(vector)
    monkeypatch.setattr(budget.Entry, "price", np.inf)
    monkeypatch.delattr(multivariate, "_summed")
    assert np.hstack(kernel.thrifty_sweep()(vector)) == pytest.approx([loglik, *updated], rel=1e-9)


@pytest.mark.parametrize("kind", ["full", "diagonal"])
@pytest.mark.parametrize("scale", [1e-90, 1e90])
def test_scattered_gaps_in_many_columns_of_any_size(kind, scale, monkeypatch):
    model = em.MultivariateNormalMixture(scale * normals(300, 27, gaps=0.3)[0].y, 2, kind)
    monkeypatch.delattr(multivariate, "_by_pattern")
    assert_sweeps_alike(model, model.start(np.random.default_rng(0)))


def test_patterns_in_several_batches_and_segments(monkeypatch):
    monkeypatch.setattr(multivariate, "_ROWS_PER_PATTERN", 1)
    monkeypatch.setattr(multivariate, "_ENTRIES", 250)
    monkeypatch.setattr(multivariate, "_SEGMENT", 50)
    assert_sweeps_alike(*normals(900, 4, gaps=0.2))


@pytest.mark.parametrize(("p", "gaps"), [(2, 0), (2, 0.1), (7, 0.3)])
def test_a_mean_that_moves_far_costs_no_digits(p, gaps):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(300, p))
    y[:, 1:][rng.random((300, p - 1)) < gaps] = np.nan
    params = {"weights": [1], "means": [1e7 * np.eye(p)[0]], "covariances": [np.eye(p)]}
    assert_sweeps_alike(em.MultivariateNormalMixture(y, 1), params, rel=1e-7)


def test_the_thread_count_changes_nothing(monkeypatch):
    (model, params), ends = normals(60_000, 2, gaps=0.1), []
    for threads in "13":
        monkeypatch.setenv("EMBOOK_THREADS", threads)
        ends.append(model.compiled_kernel().sweep()(model.parameter_layout.flatten(params)))
    assert ends[0][0] == ends[1][0]
    assert (ends[0][1] == ends[1][1]).all()


CHAIN = {"initial": [0.3, 0.7], "transitions": [[0.9, 0.1], [0.25, 0.75]]}
STATES = {
    em.families.Poisson: ({"rates": [2, 7]}, {}),
    em.families.Normal: ({"means": [0, 3], "sds": [1, 2]}, {}),
    em.families.Binomial: ({"probabilities": [0.2, 0.6]}, {"trials": 5}),
}


@pytest.mark.parametrize("family", STATES)
@pytest.mark.parametrize("n", [7, recursions.BLOCK, 2 * recursions.BLOCK + 1])
@pytest.mark.parametrize("sequences", [1, 5])
def test_chains(family, n, sequences):
    own, columns = STATES[family]
    y = em.HiddenMarkov.simulate(CHAIN | own, n, family=family, **columns)["y"]
    labels = np.arange(n) % sequences if sequences > 1 else None
    assert_sweeps_alike(em.HiddenMarkov(y, family, sequences=labels, **columns), CHAIN | own)


def test_a_chain_compiled_for_its_number_of_states(monkeypatch):
    monkeypatch.setattr("embook.kernels.chain._UNROLL_ABOVE", 0)
    params = CHAIN | {"rates": [2, 7]}
    y = em.HiddenMarkov.simulate(params, 5000, family=em.families.Poisson)["y"]
    assert_sweeps_alike(em.HiddenMarkov(y, em.families.Poisson), params)


@pytest.mark.parametrize("moves", [np.eye(2), [[0.99, 0.01], [0, 1]], [[0.5, 0.5], [1, 0]]])
@pytest.mark.parametrize("initial", [[0.5, 0.5], [1, 0]])
def test_a_path_that_underflows_at_both_ends_is_not_lost(moves, initial):
    y = [5000, *[1] * 60, *[30, 31] * 200, *[1] * 60]
    model = em.HiddenMarkov(y, em.families.Poisson, sequences=np.arange(len(y)) > 0)
    params = {"initial": initial, "transitions": moves, "rates": [1, 30]}
    with np.errstate(invalid="ignore"):
        if np.isfinite(model.step(params)["rates"]).all():
            assert_sweeps_alike(model, params, rel=1e-7)
        swept = model.compiled_kernel().sweep()(model.parameter_layout.flatten(params))[0]
    assert swept == pytest.approx(model.log_density(params).sum(), rel=1e-12)
    assert model.loglik(params) == pytest.approx(swept, rel=1e-12)


def test_a_chain_with_true_zeros_needs_no_logs(monkeypatch):
    onward = [[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]]
    params = {"initial": [1, 0, 0], "transitions": onward, "rates": [2, 5, 9]}
    labels = np.arange(900) // 30
    y = em.HiddenMarkov.simulate(params, 900, family=em.families.Poisson, sequences=labels)["y"]
    model = em.HiddenMarkov(y, em.families.Poisson, 3, sequences=labels)
    monkeypatch.delattr(recursions, "in_logs")
    assert_sweeps_alike(model, params)
    assert model.loglik(params) == pytest.approx(model.log_density(params).sum(), rel=1e-12)

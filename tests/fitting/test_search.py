"""Fitting with no start, on data that break other software."""

import numpy as np
import pytest

import embook as em

rng = np.random.default_rng


@pytest.fixture(scope="module")
def tone():
    return em.datasets.load("tone")


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_narrow_maximum_of_the_tone_data(tone, seed):
    fit = em.RegressionMixture(tone["tuned"], tone["stretchratio"]).fit(seed=seed)
    assert fit.loglik == pytest.approx(145.4168, abs=1e-4)
    assert max(fit.search.other_maxima) == pytest.approx(141.1984, abs=1e-4)


def test_everything_comes_from_the_winner_and_the_seed_fixes_it(tone):
    model = em.RegressionMixture(tone["tuned"], tone["stretchratio"])
    fit, again = model.fit(starts=10, seed=3), model.fit(starts=10, seed=3)
    assert fit.params == again.params
    assert fit.trace.equals(again.trace)
    assert not fit.search.table.equals(model.fit(starts=10, seed=4).search.table)

    assert len(fit.search.table) == 10
    assert fit.search.table.query("outcome != 'failed'")["loglik"].max() == pytest.approx(
        fit.loglik
    )
    assert fit.loglik == pytest.approx(model.loglik(fit.params)) == fit.trace["loglik"].iloc[-1]
    assert fit.trace[["sd_1", "sd_2"]].iloc[-1].tolist() == fit.params["sds"].tolist()
    assert fit.posterior().to_numpy() == pytest.approx(model.e_step(fit.params))
    assert (fit.labels() == model.e_step(fit.params).argmax(axis=1) + 1).all()


def test_components_are_sorted_unless_a_start_orders_them(waiting):
    model = em.NormalMixture(-waiting)
    assert model.fit().params["means"] == pytest.approx([-80.091, -54.615], abs=1e-3)
    start = {"weights": [0.5, 0.5], "means": [-50, -80], "sds": [5, 5]}
    assert model.fit(start).params["means"] == pytest.approx([-54.615, -80.091], abs=1e-3)


def test_starts_that_collapse_onto_a_tie_are_discarded_and_counted():
    y = np.r_[rng(1).normal(size=40), [1.5] * 5]
    fit = em.NormalMixture(y).fit(starts=40)
    assert fit.params["sds"].min() > 0.05
    assert any("collapsed" in cause for cause in fit.search.failures)


def test_if_every_start_collapses_it_says_so_with_remedies():
    y = np.r_[np.linspace(-2, 2, 40), [30] * 5]
    start = {"weights": [0.9, 0.1], "means": [0, 30], "sds": [1, 1]}
    with pytest.raises(em.DegenerateError, match=r"collapsed.*shared variance"):
        em.NormalMixture(y).fit(start)
    with pytest.raises(em.DegenerateError, match=r"all 24 starts failed.*shared variance"):
        em.NormalMixture([1] * 20 + [2] * 20 + [9] * 20).fit()
    assert em.NormalMixture(y, equal_variance=True).fit().params["means"] == pytest.approx([0, 30])


def test_exponentials_can_collapse_onto_zeros():
    model = em.ExponentialMixture(np.r_[[0] * 30, rng(0).exponential(size=30)])
    with pytest.raises(em.DegenerateError, match="exactly zero"):
        model.fit({"weights": [0.5, 0.5], "rates": [1, 50]})


@pytest.mark.filterwarnings("ignore:This maximum is degenerate")
@pytest.mark.parametrize("far", [[(10, 12), (11, 15)], [(6, -6), (6.5, -7)], [(0, 50), (1, 55)]])
def test_two_distant_points_in_a_regression(far):
    x, noise = rng(0).normal(size=(2, 30))
    x, y = np.vstack([np.column_stack([x, 1 + 2 * x + noise / 2]), far]).T
    fit = em.RegressionMixture(y, x).fit(starts=50)
    assert fit.converged
    assert fit.params["sds"].min() > 1e-6
    assert sum(fit.search.failures.values()) > 0


@pytest.mark.parametrize("n", [200, 100_000])
@pytest.mark.parametrize("spread", [0.5, 0.001])
def test_a_real_cluster_of_a_few_points_is_allowed(n, spread):
    y = np.r_[rng(0).normal(size=n), 12 + spread * np.array([-1, -0.2, 0.3, 0.9])]
    fit = em.NormalMixture(y).fit()
    assert fit.params["means"][1] == pytest.approx(12)
    assert fit.params["weights"][1] * fit.n == pytest.approx(4)
    assert not fit.warnings


def test_a_spike_on_a_chance_huddle_is_not():
    y = np.r_[rng(0).normal(size=60), rng(1).normal(2.5, 1, 60), 1 + 1e-9 * np.arange(3)]
    model = em.NormalMixture(y)
    with pytest.warns(em.EmbookWarning, match="spike"):
        spike = model.fit({"weights": [0.98, 0.02], "means": [1, 1], "sds": [2, 1e-8]})
    fit = model.fit(starts=60)
    assert fit.loglik < spike.loglik
    assert fit.params["sds"].min() > 0.1


def test_one_huge_count_is_kept():
    y = np.r_[rng(0).poisson(3, 50), rng(1).poisson(10, 50), 5000]
    for components in (2, 3):
        fit = em.PoissonMixture(y, components).fit()
        assert np.isfinite(fit.loglik)
        assert fit.posterior().iloc[-1].tolist() == [0] * (components - 1) + [1]


def test_one_wild_value_does_not_hide_the_other_clusters():
    y = np.r_[rng(0).normal(size=50), rng(1).normal(6, size=50), 1e9]
    fit = em.NormalMixture(y, 3, equal_variance=True).fit()
    assert fit.params["means"] == pytest.approx([0, 6, 1e9], abs=0.3)


def test_a_rare_indicator_in_a_large_regression():
    x, noise = rng(0).normal(size=(2, 20_000))
    rare, group = np.arange(20_000) < 12, np.arange(20_000) % 2
    model = em.RegressionMixture(6 * group + x + 2 * rare + noise, np.column_stack([x, rare]))
    coefs = model.fit().params["coefs"]
    assert coefs[:, :2] == pytest.approx(np.array([[0, 1], [6, 1]]), abs=0.05)
    # With equal weights and slopes, the rare rows fit as well with their components swapped.
    assert np.sort(coefs[:, 0] + coefs[:, 2]) == pytest.approx([2, 8], abs=1)


def test_counts_in_the_billions():
    fit = em.PoissonMixture(np.r_[rng(0).poisson(4e9, 80), rng(1).poisson(4.0002e9, 80)]).fit()
    assert fit.converged
    assert fit.params["rates"] == pytest.approx([4e9, 4.0002e9], abs=5e4)


@pytest.mark.parametrize("name", ["normal", "regression", "exponential"])
def test_a_large_sample_is_finished_on_all_its_rows(cases, flat, name):
    model = cases[name].model(70_000)
    fit = model.fit()
    assert flat(fit.params) == pytest.approx(flat(model.fit(cases[name].truth).params), abs=1e-6)
    assert fit.loglik == pytest.approx(model.loglik(fit.params), rel=1e-12)


def test_equal_components_are_pointed_out(waiting):
    with pytest.warns(em.EmbookWarning, match="Components 1 and 2 coincide"):
        em.NormalMixture(waiting).fit({"weights": [0.3, 0.7], "means": [60, 60], "sds": [9, 9]})


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_a_small_bump_on_the_shoulder_of_a_large_one_and_passes_it_over(waiting, seed):
    fit = em.NormalMixture(waiting, 3).fit(seed=seed)
    assert max(fit.search.passed_over) == pytest.approx(-1031.5402, abs=1e-4)
    assert fit.loglik == pytest.approx(-1031.6347, abs=1e-4)

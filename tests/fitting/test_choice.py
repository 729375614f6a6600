"""The search returns the peak that deserves belief, which need not be the highest."""

import numpy as np
import pytest
from scipy import stats

import embook as em

pytestmark = pytest.mark.filterwarnings("ignore::embook.EmbookWarning")
rng = np.random.default_rng


def ten_columns(seed):
    r = rng(seed)
    z = r.random(100) < 0.4
    return r.normal(size=(100, 10)) + 1.5 * z[:, None], z


def agreement(fit, z):
    same = np.mean((fit.labels() == 2) == z)
    return max(same, 1 - same)


@pytest.fixture(scope="module")
def wide_fit():
    return em.MultivariateNormalMixture(ten_columns(0)[0], 2).fit()


@pytest.mark.parametrize("seed", range(8))
def test_two_groups_in_ten_columns_are_found_from_a_hundred_rows(seed):
    y, z = ten_columns(seed)
    assert agreement(em.MultivariateNormalMixture(y, 2).fit(), z) >= 0.93


def test_the_choice_is_a_true_maximum(wide_fit):
    assert wide_fit.converged
    assert np.linalg.eigvalsh(wide_fit.model.observed_information(wide_fit.params)).min() > 0
    assert np.abs(wide_fit.model.score(wide_fit.params)).max() < 1e-5


def test_a_higher_peak_is_reported_and_can_be_had(wide_fit):
    highest = max(wide_fit.search.passed_over)
    assert highest > wide_fit.loglik + 1
    assert f"{highest:.3f}" in repr(wide_fit.search)
    assert "passed over" in set(wide_fit.search.table["outcome"])
    assert wide_fit.model.fit(wide_fit.search.highest).loglik == pytest.approx(highest, abs=0.01)
    assert all(loglik < wide_fit.loglik for loglik in wide_fit.search.other_maxima)


def test_the_choice_does_not_depend_on_the_units(wide_fit):
    y = ten_columns(0)[0] * 10.0 ** np.arange(-4, 6) + 7
    assert em.MultivariateNormalMixture(y, 2).fit().labels().equals(wide_fit.labels())


def test_searching_harder_does_not_lose_the_groups():
    y, z = ten_columns(0)
    assert agreement(em.MultivariateNormalMixture(y, 2).fit(starts=192), z) >= 0.93


def test_a_discount_is_what_a_components_own_rows_lose_when_it_is_pulled_to_the_pooled_spread():
    narrow, wide = np.array([-0.3, 0, 0.1, 0.4]) + 100, rng(0).normal(0, 1, 56)
    model = em.NormalMixture(np.r_[wide, narrow])
    sds = np.array([wide.std(), narrow.std()])
    params = {"weights": np.array([56, 4]) / 60, "means": [wide.mean(), narrow.mean()], "sds": sds}
    imaginary, pooled = 2 - 4 / 15, np.prod(sds ** (2 * params["weights"]))
    pulled = np.sqrt((4 * narrow.var() + imaginary * pooled) / (4 + imaginary))
    logs = [stats.norm(narrow.mean(), sd).logpdf(narrow).sum() for sd in (narrow.std(), pulled)]
    assert model.peak_discount(params) == pytest.approx(logs[0] - logs[1])


def test_ample_components_have_no_discount(waiting):
    fit = em.NormalMixture(waiting).fit()
    assert fit.model.peak_discount(fit.params) == 0
    assert (fit.search.highest, fit.search.rival, fit.warnings) == (None, None, ())


def test_four_close_rainfalls_are_not_a_kind_of_city():
    fit = em.NormalMixture(em.datasets.load("rainfall")["inches"], 3).fit()
    assert max(fit.search.passed_over) == pytest.approx(-268.143, abs=1e-3)
    assert fit.search.highest["sds"].min() < 0.5 < 4 < fit.params["sds"].min()


def test_a_few_rows_that_chance_lined_up_are_not_a_line():
    r = rng(11)
    x, z = r.normal(size=50), np.arange(50) % 2 == 0
    fit = em.RegressionMixture(r.normal(x + 2.5 * z), x).fit()
    assert fit.search.highest["sds"].min() < 0.2
    assert agreement(fit, z) > 0.8


def test_a_real_narrow_component_of_few_rows_is_kept():
    y = np.r_[rng(0).normal(size=180), rng(1).normal(0.5, 0.01, 20)]
    fit = em.NormalMixture(y).fit()
    assert fit.params["sds"].min() < 0.02
    assert not fit.warnings


@pytest.mark.parametrize("seed", range(2))
def test_a_real_group_that_is_thin_in_one_column_is_kept(seed):
    y = rng(seed).normal(size=(100, 4))
    y[80:] = y[80:] * [1, 1, 1, 0.03] + [1, 0, 0, 0]
    assert agreement(em.MultivariateNormalMixture(y, 2).fit(), np.arange(100) >= 80) > 0.9


def test_rival_peaks_that_disagree_about_the_groups_draw_a_warning():
    corners = np.repeat([[0, 0], [6, 0], [0, 6], [6, 6]], 25, axis=0)
    noise = np.tile(rng(0).normal(size=(25, 2)), (4, 1))
    model = em.MultivariateNormalMixture(corners + (noise - noise.mean(0)) / noise.std(0), 2)
    with pytest.warns(em.EmbookWarning, match="groups are uncertain.*rows in other groups"):
        fit = model.fit()
    rival = model.fit(fit.search.rival)
    assert rival.loglik == pytest.approx(fit.loglik, abs=2)
    assert 0.1 < np.mean(rival.labels() == fit.labels()) < 0.9


def test_the_choice_of_components_allows_for_the_discount():
    y = np.r_[rng(0).normal(size=60), 0.8 + 0.008 * np.arange(11)]
    with pytest.warns(em.EmbookWarning, match="lowest with 2 components, but only because"):
        choice = em.choose_components(em.NormalMixture(y), 2)
    assert choice.table["bic"].idxmin() == 2
    assert choice.components == 1


def test_a_chain_is_discounted_by_its_visits():
    y = np.r_[rng(0).normal(size=56), 100 + np.array([-0.3, 0, 0.1, 0.4])]
    fit = em.HiddenMarkov(y, em.families.Normal()).fit(starts=2)
    mixture = em.NormalMixture(y).fit(starts=2)
    expected = mixture.model.peak_discount(mixture.params)
    assert fit.model.peak_discount(fit.params) == pytest.approx(expected)
    assert expected > 0.5

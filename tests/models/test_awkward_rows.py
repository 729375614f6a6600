"""Rows and columns that are missing, miscoded, impossible or very many."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import embook as em

pytestmark = pytest.mark.filterwarnings("ignore:.*(boundary|as known|usual interval)")


@pytest.fixture(scope="module")
def items():
    truth = {"weights": [0.4, 0.6], "probabilities": [[0.15] * 5, [0.8] * 5]}
    return em.BinomialMixture.simulate(truth, 300).filter(like="y")


def two_clouds(rows=120, columns=3):
    y = np.random.default_rng(0).normal(size=(rows, columns))
    y[rows // 2 :] += 8
    return pd.DataFrame(y).add_prefix("c")


def test_a_row_that_fails_an_item_which_everyone_passed_is_named(items):
    fit = em.BinomialMixture(items.assign(easy=1)).fit(starts=4)
    new = items[:3].assign(easy=[1, 0, 1]).set_axis(["ann", "bob", "cy"])
    message = "no chance to row bob: it has 0 in column 'easy'.$"
    for ask in (fit.posterior, fit.labels):
        with pytest.raises(em.InputError, match=message):
            ask(new)
    with pytest.warns(em.EmbookWarning, match=message):
        assert list(fit.density(new) > 0) == [True, False, True]


def test_so_is_one_that_each_class_rules_out_by_another_item(items):
    chances = [[0, 0.5, 0.5, 0.5, 0.5], [0.5, 0.5, 0.5, 0, 0.5]]
    known = em.BinomialMixture(items).at({"weights": [0.5, 0.5], "probabilities": chances})
    with pytest.raises(em.InputError, match=r"has 1 in column 'y1', 1 in column 'y4'\.$"):
        known.labels([[1, 1, 1, 1, 1]])


def test_yes_and_no_are_one_and_zero(items):
    words = items.replace({1: "Yes", 0: "no "}).astype(object)
    words.iloc[0, 0] = None
    numbers = items.mask(words.isna())
    fit = em.BinomialMixture(words).fit(starts=4)
    assert fit.params == em.BinomialMixture(numbers).fit(starts=4).params
    assert fit.posterior(words[:4]).equals(fit.posterior(numbers[:4]))
    with pytest.raises(em.InputError, match=r"'maybe' at row 0.*Categorical"):
        em.BinomialMixture(words.fillna("maybe"))


def test_answers_coded_one_and_two_get_the_right_remedy(items):
    with pytest.raises(em.InputError, match="recode them as 0 and 1"):
        em.BinomialMixture(items + 1)
    with pytest.warns(em.EmbookWarning, match="recode them as 0 and 1"):
        em.BinomialMixture(items + 1, trials=2).fit(starts=2)


def test_classes_given_in_the_place_of_trials_draw_a_warning(items):
    with pytest.warns(em.EmbookWarning, match="0 or 1, but there are 3 trials.*`components`"):
        em.BinomialMixture(items, 3).fit(starts=2)


@pytest.mark.parametrize("kind", [em.MultivariateNormalMixture, em.BinomialMixture])
def test_rows_that_are_wholly_missing_change_nothing(kind, items):
    y = items if kind is em.BinomialMixture else two_clouds()
    plain, padded = (kind(rows).fit(starts=4) for rows in (y, y.reindex(range(len(y) + 50))))
    assert padded.n == plain.n == len(y)
    assert (padded.bic, padded.icl) == pytest.approx((plain.bic, plain.icl))
    assert padded.posterior().iloc[-1].to_numpy() == pytest.approx(plain.params["weights"])


def test_a_column_that_one_cluster_never_has_draws_a_warning():
    y = two_clouds()
    y.loc[60:, "c2"] = np.nan
    message = "Hardly any row of component 2 has a value in 'c2'"
    with pytest.warns(em.EmbookWarning, match=message):
        fit = em.MultivariateNormalMixture(y, covariance="diagonal").fit(starts=4)
    with pytest.warns(em.EmbookWarning, match=message):
        fit.filled()
    assert fit.filled([[0, 0, np.nan]]).iloc[0, 2] == pytest.approx(y["c2"].mean())


def test_so_does_one_that_only_strays_have_and_a_collapse_onto_them_is_explained():
    def model(seed, distance, covariance):
        y = np.random.default_rng(seed).normal(size=(200, 3))
        y[100:] += [distance, distance, np.nan]
        return em.MultivariateNormalMixture(y, 2, covariance)

    with pytest.warns(em.EmbookWarning, match="Hardly any row of component 2 has a value in 'y3'"):
        model(2, 3, "spherical").fit(starts=2)
    start = {"weights": [0.5, 0.5], "means": [[0] * 3, [4] * 3], "covariances": np.ones((2, 3))}
    with pytest.raises(em.DegenerateError, match=r"leaving out 'y3' \(missing from nearly all"):
        model(1, 4, "diagonal").fit(start, method="squarem")


def test_a_collapse_that_gaps_cause_is_blamed_on_them_and_the_remedy_works():
    y = two_clouds(150, 8).mask(np.random.default_rng(1).random((150, 8)) < 0.4)
    with pytest.raises(em.DegenerateError, match=r"gaps.*complete rows number \d of 150") as error:
        em.MultivariateNormalMixture(y).fit()
    assert "collinear" not in str(error.value)
    fit = em.MultivariateNormalMixture(y, covariance="diagonal").fit(starts=4)
    assert list(fit.labels()) == [1] * 75 + [2] * 75


def test_the_density_of_rows_with_scattered_gaps_is_that_of_the_columns_seen():
    rng = np.random.default_rng(2)
    y, root = two_clouds(60, 6).mask(rng.random((60, 6)) < 0.3).to_numpy(), rng.normal(size=(6, 6))
    mean, sigma = np.arange(6), root @ root.T + np.eye(6)
    known = em.MultivariateNormalMixture(y, 1).at(
        {"weights": [1], "means": [mean], "covariances": [sigma]}
    )
    right = [
        stats.multivariate_normal.logpdf(row[seen], mean[seen], sigma[np.ix_(seen, seen)])
        for row, seen in zip(y, ~np.isnan(y), strict=True)
    ]
    assert known.log_density().to_numpy() == pytest.approx(right, rel=1e-12)


def test_strong_correlation_is_not_taken_for_that_collapse():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(400, 10)) + 100 * rng.normal(size=(400, 1))
    fit = em.MultivariateNormalMixture(np.where(rng.random(y.shape) < 0.4, np.nan, y), 1).fit()
    assert np.abs(fit.filled() - y).max(axis=None) < 6


def test_a_density_too_small_for_a_float_has_a_logarithm():
    y = np.random.default_rng(0).integers(2, size=(20, 784))
    chances = np.full((2, 784), [[0.02], [0.97]])
    known = em.BinomialMixture(y).at({"weights": [0.3, 0.7], "probabilities": chances})
    each = stats.bernoulli.logpmf(y[:, None], chances).sum(axis=2) + np.log([0.3, 0.7])
    assert not known.density().any()
    assert known.log_density().to_numpy() == pytest.approx(np.logaddexp(*each.T))
    assert len(known.summary().splitlines()) < 45


@pytest.mark.parametrize("easy", [1, 12])
def test_many_entries_on_the_boundary_share_one_short_warning(items, easy):
    y = items.assign(**{f"easy{k}": 1 for k in range(easy)})
    fit = em.BinomialMixture(y).fit(starts=4)
    (warning,) = fit.warnings
    assert "probability_1_easy0, " in warning
    assert max(map(len, [warning, *fit.standard_errors().warnings])) < 250


def test_the_summary_of_fifty_columns_is_short_and_says_what_it_leaves_out():
    model = em.MultivariateNormalMixture(two_clouds(600, 50))
    start = {"weights": [0.5, 0.5], "means": [[0] * 50, [8] * 50], "covariances": [np.eye(50)] * 2}
    summary = " ".join(lines := model.fit(start).summary().splitlines())
    assert len(lines) < 60
    assert "covariance_2_c9_c9" in summary
    assert "20 of the 2,550 entries of covariances" in " ".join(summary.split())


def test_a_result_at_known_parameters_is_not_fitted_or_reordered(waiting):
    params = {"weights": [0.6, 0.4], "means": [80, 55], "sds": [6, 5]}
    known = em.NormalMixture(waiting).at(params)
    right = np.log(stats.norm.pdf(np.c_[waiting], [80, 55], [6, 5]) @ [0.6, 0.4])
    assert known.params == params
    assert known.loglik == pytest.approx(right.sum())
    assert list(known.labels([50, 85])) == [2, 1]
    assert (known.iterations, known.converged, len(known.trace)) == (0, False, 1)
    assert "no fitting" in known.summary()
    with pytest.raises(em.InputError, match=r"params\['sds'\] must be positive"):
        known.model.at(params | {"sds": [6, -5]})


def test_every_model_can_be_taken_at_known_parameters(case):
    model = case.model(60)
    assert model.at(case.truth).loglik == pytest.approx(model.loglik(case.truth))


def test_a_column_may_still_be_called_at():
    class Mean(em.Model):
        parameters = {"mean": em.space.real}

        def m_step(self, expected):
            return {"mean": self.at.mean()}

    assert Mean(at=[1, 2, 6]).m_step(None) == {"mean": 3}

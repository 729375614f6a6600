"""Columns of labels: latent classes with more than two answers, and the textbook's chain."""

import numpy as np
import pandas as pd
import pytest

import embook as em
from embook.families import Categorical

pytestmark = pytest.mark.filterwarnings("ignore:.*(boundary|as known|usual interval)")
ANSWERS = {
    "size": (["large", "medium", "small"], [[0.1, 0.2, 0.7], [0.6, 0.3, 0.1]]),
    "votes": (["no", "yes"], [[0.8, 0.2], [0.2, 0.8]]),
    "stars": ([1, 2, 3, 10], [[0.5, 0.3, 0.1, 0.1], [0.1, 0.1, 0.3, 0.5]]),
    "pet": (["cat", "Dog", "fish"], [[0.6, 0.2, 0.2], [0.2, 0.2, 0.6]]),
}


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    classes = (rng.random(600) < 0.6).astype(int)
    columns = {
        name: [labels[rng.choice(len(labels), p=chances[j])] for j in classes]
        for name, (labels, chances) in ANSWERS.items()
    }
    return pd.DataFrame(columns).mask(rng.random((600, 4)) < 0.1)


@pytest.fixture(scope="module")
def fit(survey):
    return em.Mixture(survey, Categorical()).fit()


def test_the_likelihood_is_a_sum_over_classes_of_products_over_answers(survey, fit):
    keys = [(name, label) for name, (labels, _) in ANSWERS.items() for label in labels]
    chance = dict(zip(keys, fit.params["probabilities"].T, strict=True))
    densities = [
        fit.params["weights"] @ np.prod([chance[key] for key in row.dropna().items()], axis=0)
        for _, row in survey.iterrows()
    ]
    assert fit.density().to_numpy() == pytest.approx(densities)
    assert fit.bic == pytest.approx(-2 * np.log(densities).sum() + 17 * np.log(600))


def test_the_classes_are_recovered_with_their_errors(fit, flat):
    truth = np.r_[0.4, 0.6, np.hstack([chances for _, chances in ANSWERS.values()]).ravel()]
    errors = flat(fit.standard_errors("louis"))
    assert (np.abs(flat(fit.params) - truth) < 3.5 * errors).all()
    assert errors == pytest.approx(flat(fit.standard_errors("observed")), rel=1e-4)
    assert errors == pytest.approx(flat(fit.bootstrap(60, parametric=True)), rel=0.4)
    assert "probability_2_stars_10 " in fit.summary()


@pytest.mark.parametrize("kind", ["classes", "chain", "binomial"])
def test_errors_on_the_boundary_need_no_differences(survey, flat, kind, monkeypatch):
    # Nobody who votes no has a fish, and nobody who votes yes a cat.
    rows = survey.dropna()[:150].assign(pet=lambda t: t["pet"].where(t["pet"] == "Dog", t["votes"]))
    model = {
        "classes": em.Mixture(rows, Categorical()),
        "chain": em.HiddenMarkov(rows, Categorical()),
        "binomial": em.BinomialMixture(rows.isin(["large", "yes", 10])),
    }[kind]
    fit = model.fit(starts=4)
    by_differences = flat(fit.standard_errors("observed"))
    assert 0 < np.isnan(by_differences).sum() < len(by_differences)
    monkeypatch.delattr("embook.core.calculus.hessian")
    assert flat(fit.standard_errors()) == pytest.approx(by_differences, rel=1e-4, nan_ok=True)


def test_two_answers_are_the_binomial_model(survey):
    yes = pd.DataFrame({name: survey[name] == labels[0] for name, (labels, _) in ANSWERS.items()})
    ours, theirs = em.Mixture(yes, Categorical()).fit(), em.BinomialMixture(yes).fit()
    assert (ours.loglik, ours.bic) == pytest.approx((theirs.loglik, theirs.bic))


def test_the_order_of_the_rows_changes_nothing(survey, fit):
    assert str(em.Mixture(survey[::-1], Categorical()).fit()) == str(fit)


def test_new_rows_use_the_fitted_categories(survey, fit):
    assert fit.posterior(survey[5:7]).to_numpy() == pytest.approx(fit.posterior()[5:7].to_numpy())
    with pytest.raises(em.InputError, match=r"'pet' has 'owl' at row 5.*'cat', 'Dog', 'fish'"):
        fit.posterior(survey[5:7].assign(pet="owl"))


def test_viterbi_on_a_patient_of_three_days():
    days = pd.Categorical(["normal", "cold", "dizzy"], ["normal", "cold", "dizzy"])
    params = {"initial": [0.6, 0.4], "transitions": [[0.7, 0.3], [0.4, 0.6]]}
    params["probabilities"] = [[0.5, 0.4, 0.1], [0.1, 0.3, 0.6]]
    known = em.HiddenMarkov(days, Categorical()).at(params)
    assert list(known.path()) == [1, 1, 2]
    # α is (0.3, 0.04), then (0.0904, 0.0342), then (0.007696, 0.028584).
    assert known.loglik == pytest.approx(np.log(0.03628))


@pytest.mark.parametrize("columns", [["size"], ["size", "stars"]])
def test_too_few_columns_identify_no_classes(survey, columns):
    with pytest.warns(em.EmbookWarning) as caught:
        em.Mixture(survey[columns], Categorical()).fit(starts=2)
    assert any("not identified" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["a", "a", None], "same label"),
        ([None, None], "Every value"),
        (np.arange(500) / 7, "500 different labels"),
        (pd.Series([["a"], ["b"]]), "must hold labels"),
        ([list("abab"), list("bbaa")], "sequences="),
    ],
)
def test_bad_labels_are_named(y, message):
    with pytest.raises(em.InputError, match=message):
        em.HiddenMarkov(y, Categorical())

import numpy as np
import pytest

import embook as em

METHODS = ["louis", "sem", "observed"]


def assert_methods_agree(fit, flat):
    louis, sem, observed = (fit.standard_errors(method) for method in METHODS)
    assert flat(louis) == pytest.approx(flat(observed), rel=1e-6)
    assert flat(sem) == pytest.approx(flat(observed), rel=1e-3)
    errors = np.sqrt(np.diag(louis.covariance))
    correlation = (louis.covariance - observed.covariance) / np.outer(errors, errors)
    assert np.abs(correlation.to_numpy()).max() < 1e-6
    assert fit.convergence_rate() == pytest.approx(fit.missing_fraction(), rel=1e-5)


@pytest.mark.parametrize("n", [300, 40_000])
def test_the_three_methods_agree(case, flat, n):
    assert_methods_agree(case.model(n).fit(case.truth, method="squarem"), flat)


def test_they_agree_where_nearly_everything_is_missing(notices, flat):
    assert_methods_agree(notices.fit(), flat)


@pytest.mark.parametrize("method", METHODS)
def test_reference_standard_errors(method, waiting, widows, notices, flat):
    frame = em.datasets.load("regression-mixture")
    lines = em.RegressionMixture(
        frame["y"], frame[["x1", "x2"]], 3, intercept=False, equal_variance=True
    )
    start = {"weights": [1 / 3] * 3, "coefs": [[1, 2], [3, 0], [0, 0]], "sds": [1]}
    regression = "0.04313 0.04977 0.10204 0.10988 0.14967 0.15512 0.11690 0.10958 0.05069"
    for fit, printed in [
        (lines.fit(start), regression),
        (em.NormalMixture(waiting, equal_variance=True).fit(), "0.030125 0.64609 0.47632 0.27093"),
        (widows.fit(), "0.039192 0.013357"),
        (notices.fit(), "0.1947 0.3500 0.2505"),
        (em.GeneticLinkage([1997, 907, 904, 32]).fit(), "0.006022"),
    ]:
        errors = flat(fit.standard_errors(method))[fit.model.parameter_layout.free]
        digits = [len(value) - 2 for value in printed.split()]
        assert " ".join(f"{e:.{d}f}" for e, d in zip(errors, digits, strict=True)) == printed


def test_reference_rates():
    for counts, rate, tolerance in [
        ([1997, 907, 904, 32], 0.494903, 5e-7),
        ([125, 18, 20, 34], 0.1328, 5e-5),
    ]:
        fit = em.GeneticLinkage(counts).fit()
        assert fit.convergence_rate() == pytest.approx(rate, abs=tolerance)
        assert fit.missing_fraction() == pytest.approx(rate, abs=tolerance)


def test_intervals_and_covariance(widows):
    errors = widows.fit().standard_errors("expected")
    row = errors.intervals(0.9).loc["rate"]
    assert row["upper"] - row["estimate"] == pytest.approx(1.644854 * 0.039192, rel=1e-4)
    information = widows.observed_information(widows.fit().params)
    assert errors.covariance.to_numpy() @ information == pytest.approx(np.eye(2), abs=1e-6)
    with pytest.raises(em.InputError, match="level"):
        errors.intervals(95)
    with pytest.raises(em.InputError, match="bootstrap"):
        errors.intervals(kind="percentile")


@pytest.mark.parametrize("method", [*METHODS, "bootstrap"])
@pytest.mark.parametrize("start", [None, {"rate": 1, "zero_prob": 0.5}])
@pytest.mark.parametrize("y", [[1, 2, 3, 1, 4, 2] * 5, [0] + [1, 2, 1, 1, 2] * 6])
def test_too_few_zeros_is_a_boundary(y, start, method):
    with pytest.warns(em.EmbookWarning, match="zero_prob is on the boundary"):
        fit = em.ZeroInflatedPoisson(y).fit(start)
    assert fit.params["zero_prob"] == (pytest.approx(0, abs=1e-8) if start else 0)
    options = {"resamples": 10} if method == "bootstrap" else {}
    with pytest.warns(em.EmbookWarning) as caught:
        errors = fit.standard_errors(method, **options)
    assert "No standard error for zero_prob" in str(caught[0].message)
    assert np.isnan(errors["zero_prob"])
    assert list(errors.unavailable) == ["zero_prob"]
    if not options:
        assert errors["rate"] == pytest.approx(np.sqrt(np.mean(y) / len(y)), rel=1e-6)


@pytest.mark.filterwarnings("ignore::embook.EmbookWarning")
@pytest.mark.parametrize(
    ("model", "label", "bound"),
    [
        (em.PoissonSignal([0, 1, 0, 2]), "theta", 0),
        (em.GeneticLinkage([10, 8, 7, 0]), "theta", 0),
        (em.GeneticLinkage([10, 0, 0, 4]), "theta", 1),
        (em.PoissonMixture([0] * 30 + [4, 5, 6, 7, 8] * 4), "rate_1", 0),
    ],
)
def test_other_boundaries(model, label, bound):
    fit = model.fit()
    assert fit.trace[label].iloc[-1] == pytest.approx(bound, abs=1e-8)
    assert list(fit.standard_errors().unavailable) == [label]
    assert "on the boundary" in " ".join(fit.summary().split())


@pytest.mark.filterwarnings("ignore::embook.EmbookWarning")
@pytest.mark.parametrize("method", METHODS)
def test_no_standard_errors_where_the_data_do_not_fix_the_parameters(method, flat):
    merged = em.PoissonMixture([2, 3, 3, 4, 3, 2, 4, 3]).fit().standard_errors(method)
    assert np.isnan(flat(merged)).all()
    assert "coincide" in merged.warnings[0]


def test_singular_information_is_explained():
    class OnlyTheSum(em.Model):
        parameters = {"a": em.space.real, "b": em.space.real}

        def log_density(self, params):
            return -((self.y - params["a"] - params["b"]) ** 2) / 2

        def e_step(self, params):
            return params["b"]

        def m_step(self, b):
            return {"a": self.y.mean() - b, "b": b}

    with pytest.warns(em.EmbookWarning, match="singular"):
        assert np.isnan(OnlyTheSum(y=[1.0, 2, 4]).fit().standard_errors()["a"])


def test_standard_errors_at_given_parameters_say_that_they_were_not_fitted(waiting):
    given = em.NormalMixture(waiting).at({"weights": [0.4, 0.6], "means": [55, 80], "sds": [6, 6]})
    with pytest.warns(em.EmbookWarning, match="given and not fitted"):
        assert given.standard_errors()["means"].min() > 0

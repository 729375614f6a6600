"""Textbook models that are not in the book, each written as a reader would write it."""

import traceback

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import embook as em

rng = np.random.default_rng


class TwoCoins(em.Model):
    parameters = {"shares": em.space.simplex.of(2), "chances": em.space.probability.of(2)}

    def joint(self, params):
        return params["shares"] * stats.binom.pmf(self.heads[:, None], 10, params["chances"])

    def log_density(self, params):
        return np.log(self.joint(params).sum(axis=1))

    def e_step(self, params):
        joint = self.joint(params)
        return self.weights[:, None] * joint / joint.sum(axis=1, keepdims=True)

    def m_step(self, counts):
        sizes = counts.sum(axis=0)
        return {"shares": sizes / self.n, "chances": self.heads @ counts / (10 * sizes)}


class LabelledCoins(TwoCoins):
    label_axes = {"shares": [0], "chances": [0]}


HEADS, ALIKE = [5, 9, 8, 4, 7], {"shares": [0.5, 0.5], "chances": [0.5, 0.5]}
MANY = [1, 2, 2, 3, 1, 8, 9, 7, 8, 9, 8, 2] * 3


class TestSaddles:
    def test_default_starts_are_random_and_seeded(self):
        model = TwoCoins(heads=MANY)
        one, same, other = (model.start(rng(seed))["chances"].tolist() for seed in (0, 0, 1))
        assert one == same != other
        assert sorted(model.fit().params["chances"]) == pytest.approx([0.183, 0.817], abs=1e-3)

    @pytest.mark.parametrize("starts", [1, 3])
    def test_a_symmetric_start_of_the_models_own_is_left(self, starts):
        class Symmetric(TwoCoins):
            def start(self, rng):
                return ALIKE

        fit = Symmetric(heads=MANY).fit(starts=starts)
        assert fit.converged
        assert fit.loglik == pytest.approx(TwoCoins(heads=MANY).fit().loglik)

    def test_a_given_start_stays_but_has_not_converged(self):
        with pytest.warns(em.EmbookWarning, match="saddle"):
            fit = TwoCoins(heads=MANY).fit(ALIKE)
        assert not fit.converged
        assert "on a saddle" in repr(fit)

    @pytest.mark.parametrize("shared", [True, False])
    def test_nor_has_a_mixture_whose_components_start_alike(self, waiting, shared):
        start = {"weights": [0.5, 0.5], "means": [70, 70], "sds": [9] * (2 - shared)}
        with pytest.warns(em.EmbookWarning, match="coincide"):
            assert not em.NormalMixture(waiting, equal_variance=shared).fit(start).converged

    def test_but_merged_components_can_be_the_maximum(self):
        with pytest.warns(em.EmbookWarning, match="coincide"):
            fit = em.PoissonMixture([2, 3, 3, 4] * 5).fit({"weights": [0.5, 0.5], "rates": [1, 1]})
        assert fit.converged

    def test_a_counted_run_has_not_converged(self):
        fit = TwoCoins(heads=HEADS).fit(stop=em.stop.after(2))
        assert (fit.converged, fit.reason, fit.warnings) == (False, em.Reason.COUNTED, ())
        assert "Converged" not in repr(fit)

    def test_exchangeable_labels_bring_a_search_and_an_order(self):
        fit = LabelledCoins(heads=MANY).fit()
        assert fit.search.starts == 24
        assert fit.params["chances"] == pytest.approx([0.183, 0.817], abs=1e-3)


class TestFixed:
    def test_two_coins_chosen_with_known_probability(self):
        model, known = TwoCoins(heads=HEADS), {"shares": [0.5, 0.5]}
        fit = model.fit({"chances": [0.6, 0.5]}, fixed=known)
        assert fit.trace.iloc[1, 3:5].tolist() == pytest.approx([0.713012, 0.581339], abs=1e-6)
        assert fit.params["chances"] == pytest.approx([0.796789, 0.519583], abs=1e-6)
        assert (fit.method, fit.aic) == ("EM", pytest.approx(2 * 9.796924 + 4, abs=1e-5))

    def test_a_variance_is_updated_about_the_held_mean(self, waiting):
        model, start = em.NormalMixture(waiting), {"weights": [0.4, 0.6], "sds": [6, 6]}
        fit = model.fit(start | {"means": [50, 80]}, fixed={"means": [50, None]})
        posterior = model.e_step(start | {"means": [50, 80]})[:, 0]
        about_50 = np.average((waiting - 50) ** 2, weights=posterior) ** 0.5
        assert fit.trace["sd_1"][1] == pytest.approx(about_50)
        assert (fit.params["means"][0], fit.method) == (50, "EM")

        def cost(v):
            return -model.loglik({"weights": [v[0], 1 - v[0]], "means": [50, v[1]], "sds": v[2:]})

        bounds = [(0.1, 0.9), (70, 90), (1, 20), (1, 20)]
        best = optimize.minimize(cost, [0.4, 80, 6, 6], bounds=bounds, tol=1e-13)
        assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
        assert fit.aic == pytest.approx(2 * best.fun + 8, abs=1e-4)
        free = [0, 2, 3, 4]
        information = model.observed_information(fit.params)[np.ix_(free, free)]
        for method in ("louis", "sem", "observed"):
            errors = fit.standard_errors(method)
            found = [errors["weights"][0], errors["means"][1], *errors["sds"]]
            assert found == pytest.approx(np.diag(np.linalg.inv(information)) ** 0.5, rel=1e-4)
        assert errors["means"][0] == fit.bootstrap(3)["means"][0] == 0
        assert "fixed" in fit.summary()

    def test_the_search_keeps_a_held_component_in_its_place(self, waiting):
        fit = em.NormalMixture(waiting).fit(fixed={"means": [80, None]}, starts=4)
        assert fit.params["means"] == pytest.approx([80, 54.6], abs=0.1)

    def test_one_weight_and_one_slope(self, cases):
        model = cases["normal"].model()
        fit = model.fit(cases["normal"].truth, fixed={"weights": [None, 0.2, None]})
        assert (fit.params["weights"][1], fit.method) == (0.2, "EM")
        assert np.abs(model.score(fit.params)[0]) < 1e-5
        model, slope = cases["regression"].model(), [[None, 0, None], [None] * 3]
        fit = model.fit(cases["regression"].truth, fixed={"coefs": slope})
        assert (fit.params["coefs"][0, 1], fit.method) == (0, "EM")
        assert np.abs(np.delete(model.score(fit.params), 2)).max() < 1e-5

    def test_steps_that_know_nothing_of_it_still_reach_the_constrained_maximum(self):
        y = rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 60)
        fit = Bivariate(y=y).fit(fixed={"mean": [1, 1]})
        assert fit.params["cov"] == pytest.approx((y - 1).T @ (y - 1) / 60, rel=1e-6)
        assert (fit.converged, fit.method) == (True, "direct maximisation")

    def test_a_value_held_on_its_bound(self, widows):
        fit, mean = widows.fit(fixed={"zero_prob": 0}), widows.weights @ widows.y / widows.n
        assert (fit.params["rate"], fit.warnings) == (pytest.approx(mean), ())
        assert fit.standard_errors()["rate"] == pytest.approx((mean / widows.n) ** 0.5, rel=1e-5)

    @pytest.mark.parametrize(
        ("fixed", "message"),
        [
            ({"mean": [1, 2]}, "among"),
            ({"chances": [0.5]}, "shape"),
            ({"chances": [2, None]}, "between 0 and 1"),
            ({"shares": [1.2, None]}, "sum of 1"),
            (ALIKE, "every parameter"),
        ],
    )
    def test_bad_values(self, fixed, message):
        with pytest.raises(em.InputError, match=message):
            TwoCoins(heads=HEADS).fit(fixed=fixed)


class Bivariate(em.Model):
    """Only the second column has gaps."""

    parameters = {"mean": em.space.real.of(2), "cov": em.space.covariance(2)}
    column_kinds = {"y": "real matrix with gaps"}

    def given_first(self, params):
        (a, b), (_, c) = params["cov"]
        return params["mean"][1] + b / a * (self.y[:, 0] - params["mean"][0]), c - b * b / a

    def log_density(self, params):
        def normal(residuals, variance):
            return -(residuals**2 / variance + np.log(2 * np.pi * variance)) / 2

        mean, variance = self.given_first(params)
        first = normal(self.y[:, 0] - params["mean"][0], params["cov"][0, 0])
        return first + np.nan_to_num(normal(self.y[:, 1] - mean, variance))

    def e_step(self, params):
        (mean, variance), gaps = self.given_first(params), np.isnan(self.y[:, 1])
        return np.c_[self.y[:, 0], np.where(gaps, mean, self.y[:, 1])], variance * gaps.mean()

    def m_step(self, expected):
        filled, extra = expected
        return {"mean": filled.mean(axis=0), "cov": np.cov(filled.T, ddof=0) + np.diag([0, extra])}


class TestBivariateNormal:
    y = rng(0).multivariate_normal([1, 5], [[1, 0.8], [0.8, 2]], 80)

    def test_gaps_give_the_factored_estimate(self):
        frame = pd.DataFrame(self.y, columns=["a", "b"], dtype="Float64")
        frame.loc[60:, "b"] = pd.NA
        fit = Bivariate(y=frame).fit()
        line = np.polyfit(*self.y[:60].T, 1)
        assert fit.params["mean"][1] == pytest.approx(np.polyval(line, self.y[:, 0].mean()))
        assert fit.bic == pytest.approx(-2 * fit.loglik + 5 * np.log(80))
        assert list(fit.trace)[3:6] == ["cov_1_1", "cov_1_2", "cov_2_2"]

    def test_a_covariance_matrix_has_standard_errors(self):
        fit = Bivariate(y=self.y).fit()
        cov = fit.params["cov"]
        exact = np.sqrt((cov**2 + np.outer(np.diag(cov), np.diag(cov))) / 80)
        assert fit.standard_errors()["cov"] == pytest.approx(exact, rel=1e-5)

    @pytest.mark.parametrize("cov", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]]])
    def test_a_start_must_be_a_covariance_matrix(self, cov):
        with pytest.raises(em.InputError, match="symmetric and positive definite"):
            Bivariate(y=self.y).fit({"mean": [0, 0], "cov": cov})

    def test_a_gap_is_no_excuse_for_infinity(self):
        with pytest.raises(em.InputError, match="'y2' has inf at row 1"):
            Bivariate(y=[[1, None], [2, np.inf]])


def test_a_random_start_makes_room_for_a_held_covariance():
    y = rng(0).multivariate_normal([0, 0], [[80, 50], [50, 120]], 60)
    held = [[None, 30], [30, None]]
    shipped = em.MultivariateNormalMixture(y, 1).fit(fixed={"covariances": [held]})
    fit = Bivariate(y=y).fit(fixed={"cov": held}, starts=1)
    assert fit.loglik == pytest.approx(shipped.loglik, abs=1e-6)


class OneFactor(em.Model):
    """Unit noise, so that the loadings are all there is. Their sign is not identified."""

    parameters = {"loadings": em.space.real.of(3)}

    def log_density(self, params):
        size = 1 + params["loadings"] @ params["loadings"]
        squares = (self.y**2).sum(axis=1) - (self.y @ params["loadings"]) ** 2 / size
        return -(squares + np.log(size * (2 * np.pi) ** 3)) / 2

    def e_step(self, params):
        variance = 1 / (1 + params["loadings"] @ params["loadings"])
        return variance * self.y @ params["loadings"], variance

    def m_step(self, expected):
        factors, variance = expected
        return {"loadings": factors @ self.y / (factors**2 + variance).sum()}


def test_holding_a_loading_at_either_sign_finds_the_higher_peak():
    model = OneFactor(y=rng(0).normal(size=(200, 1)) * [1, 3, 2] + rng(1).normal(size=(200, 3)))
    plus, minus = (model.fit(fixed={"loadings": [held, None, None]}) for held in (0.5, -0.5))
    assert plus.vector == pytest.approx(-minus.vector, abs=1e-5)
    assert (plus.vector > 0).all()
    assert plus.search.other_maxima


class Chain(em.Model):
    parameters = {"moves": em.space.stochastic(3)}
    column_kinds = {"state": "integer"}

    def log_density(self, params):
        return np.log(params["moves"][self.state[:-1], self.state[1:]])

    def e_step(self, params):
        return np.bincount(3 * self.state[:-1] + self.state[1:], minlength=9).reshape(3, 3)

    def m_step(self, counts):
        return {"moves": counts / counts.sum(axis=1, keepdims=True)}


@pytest.mark.filterwarnings("ignore::embook.EmbookWarning", "ignore:divide by zero")
class TestMarkovChain:
    states = [0, 0, 1, 1, 2, 2, 0, 1, 0, 0, 1, 2, 1, 1, 2, 0] * 4

    def test_rows_sum_to_one_and_may_hold_zeros(self):
        model = Chain(state=self.states)
        fit, counts = model.fit(), model.e_step(None)
        moves, errors = fit.params["moves"], fit.standard_errors()
        assert fit.aic == pytest.approx(-2 * fit.loglik + 12)
        assert list(errors.unavailable) == ["move_1_3"]
        exact = np.sqrt(moves * (1 - moves) / counts.sum(axis=1, keepdims=True))
        assert errors["moves"][counts > 0] == pytest.approx(exact[counts > 0], rel=1e-5)

    def test_its_rows_are_not_resampled(self):
        with pytest.raises(em.InputError, match="depend on one another"):
            Chain(state=self.states).fit().bootstrap()

    def test_a_state_must_be_whole(self):
        with pytest.raises(em.InputError, match=r"0\.5 at row 1"):
            Chain(state=[0, 0.5])


class RandomIntercept(em.Model):
    """y = mean + a group's N(0, spread) + N(0, 1)."""

    parameters = {"mean": em.space.real, "spread": em.space.positive}
    column_kinds = {"school": "group"}

    def totals(self):
        return np.bincount(self.school), np.bincount(self.school, self.y)

    def log_density(self, params):
        (sizes, totals), mean, spread = self.totals(), params["mean"], params["spread"]
        squares, scale = np.bincount(self.school, (self.y - mean) ** 2), 1 + sizes * spread
        explained = spread * (totals - sizes * mean) ** 2 / scale
        return -(sizes * np.log(2 * np.pi) + np.log(scale) + squares - explained) / 2

    def e_step(self, params):
        sizes, totals = self.totals()
        variances = 1 / (sizes + 1 / params["spread"])
        return variances * (totals + params["mean"] / params["spread"]), variances

    def m_step(self, expected):
        return {"mean": expected[0].mean(), "spread": expected[0].var() + expected[1].mean()}


class TestGroups:
    school = np.tile(np.arange(25), 8)
    y = rng(0).normal(0, 2, 25)[school] + rng(1).normal(size=200)

    def test_whole_groups_are_resampled(self):
        fit = RandomIntercept(y=self.y, school=[f"s{k}" for k in self.school]).fit()
        errors = fit.bootstrap(100)
        # Single rows would give a fifth of this.
        assert errors["mean"] == pytest.approx(fit.standard_errors()["mean"], rel=0.2)
        assert "group" in errors.description

    def test_groups_that_were_not_declared_are_noticed(self):
        class Undeclared(RandomIntercept):
            column_kinds = {"school": "integer"}

        with pytest.raises(em.InputError, match="kind 'group'"):
            Undeclared(y=self.y, school=self.school).fit().bootstrap()


class Blood(em.Model):
    """The phenotypes A, B, AB and O, with their frequencies as weights."""

    parameters = {"alleles": em.space.proportions.of(3)}

    def __init__(self, counts):
        super().__init__(phenotype=range(4), weights=counts)

    def log_density(self, params):
        p, q, r = params["alleles"]
        with np.errstate(divide="ignore"):
            return np.log([p * p + 2 * p * r, q * q + 2 * q * r, 2 * p * q, r * r])

    def e_step(self, params):
        (p, q, r), (a, b, ab, o) = params["alleles"], self.weights
        aa, bb = a * p / (p + 2 * r), b * q / (q + 2 * r)
        return np.array([a + aa + ab, b + bb + ab, a - aa + b - bb + 2 * o])

    def m_step(self, genes):
        return {"alleles": genes / genes.sum()}


class BloodWithPrior(Blood):
    def log_prior(self, params):
        return 2 * np.log(params["alleles"]).sum()

    def m_step(self, genes):
        return super().m_step(genes + 2)


class TestBloodGroups:
    def test_the_reference_estimate(self):
        fit = Blood([186, 38, 13, 284]).fit()
        assert fit.params["alleles"] == pytest.approx([0.213591, 0.050145, 0.736264], abs=1e-6)
        errors = fit.standard_errors()["alleles"]
        assert errors == pytest.approx([0.01352, 0.00684, 0.01446], abs=1e-5)

    def test_a_weight_may_be_zero(self):
        with pytest.warns(em.EmbookWarning, match="allele_2 is on the boundary"):
            fit = Blood([9, 0, 0, 16]).fit()
        assert fit.params["alleles"] == pytest.approx([0.2, 0, 0.8])

    def test_a_category_that_empties_in_a_resample_is_kept(self):
        errors = Blood([20, 8, 1, 25]).fit().bootstrap(20)
        assert (errors.failed, len(errors.replicates)) == (0, 20)

    @pytest.mark.parametrize("method", ["em", "squarem", "newton"])
    def test_a_posterior_mode(self, method):
        model = BloodWithPrior([9, 0, 0, 16])
        fit = model.fit({"alleles": [0.2, 0.01, 0.79]}, method=method)

        def cost(v):
            params = {"alleles": np.r_[v, 1 - v.sum()]}
            return -model.loglik(params) - model.log_prior(params)

        best = optimize.minimize(cost, [0.2, 0.05], method="Nelder-Mead", tol=1e-9)
        assert fit.params["alleles"][:2] == pytest.approx(best.x, abs=1e-6)
        assert fit.loglik == pytest.approx(model.loglik(fit.params))
        assert fit.trace["loglik"].diff().min() < 0 < 1e-9 + fit.trace["log_posterior"].diff().min()
        assert "prior" in fit.standard_errors().description


class TestFractionalWeights:
    def test_they_count_as_frequencies(self, waiting, flat):
        whole = em.NormalMixture(waiting).fit(starts=3)
        quarter = em.NormalMixture(waiting, weights=np.full(272, 0.25)).fit(starts=3)
        assert (quarter.n, flat(quarter.params)) == (68, pytest.approx(flat(whole.params)))
        assert flat(quarter.standard_errors()) == pytest.approx(2 * flat(whole.standard_errors()))
        assert "weights as frequencies" in quarter.summary()

    @pytest.mark.parametrize("parametric", [False, True])
    def test_they_cannot_be_resampled(self, parametric):
        with pytest.raises(em.InputError, match="whole numbers"):
            em.PoissonSignal([2, 5], weights=[0.5, 2.2]).fit().bootstrap(parametric=parametric)


class Lifetimes(em.Model):
    """Censored exponentials, with no likelihood."""

    parameters = {"rate": em.space.positive}

    def e_step(self, params):
        return self.time + (1 - self.failed) / params["rate"]

    def sampled_e_step(self, params, draws, rng):
        return self.time + (1 - self.failed) * rng.gamma(draws, 1 / params["rate"], self.n) / draws

    def m_step(self, lifetimes):
        return {"rate": 1 / lifetimes.mean()}

    def complete_information(self, params):
        return self.n / params["rate"] ** 2


class WithLikelihood(Lifetimes):
    def log_density(self, params):
        return self.failed * np.log(params["rate"]) - params["rate"] * self.time


LIVES = rng(0).exponential(2, 60)
PUMPS = {"time": np.minimum(LIVES, 2), "failed": LIVES < 2}
RATE = PUMPS["failed"].sum() / PUMPS["time"].sum()


class TestWithoutAscent:
    def test_monte_carlo_em_may_fall_and_is_seeded(self):
        fit, same, other = (WithLikelihood(**PUMPS).fit(method="mcem", seed=s) for s in (1, 1, 2))
        assert (fit.converged, fit.warnings) == (True, ())
        assert fit.trace["loglik"].diff().min() < -1e-6
        assert fit.params["rate"] == pytest.approx(RATE, rel=0.01)
        assert fit.params == same.params != other.params

    def test_a_model_with_no_likelihood(self):
        fit = Lifetimes(**PUMPS).fit()
        assert (fit.converged, fit.aic, fit.params["rate"]) == (True, None, pytest.approx(RATE))
        exact = RATE / PUMPS["failed"].sum() ** 0.5
        assert fit.standard_errors("sem")["rate"] == pytest.approx(exact, rel=1e-5)
        assert fit.bootstrap(50)["rate"] == pytest.approx(exact, rel=0.3)
        assert "No likelihood" in fit.summary()
        with pytest.raises(em.InputError, match="log_density"):
            fit.standard_errors("observed")
        with pytest.raises(em.InputError, match="log_density"):
            fit.model.fit(stop=em.stop.loglik(1e-6))


@pytest.mark.parametrize(
    ("method", "slip", "message"),
    [
        ("e_step", lambda self, params: self.time * np.nan, "`Slip.e_step` gave NaN"),
        ("m_step", lambda self, lives: {"rate": -1}, "`Slip.m_step` gave that"),
        ("m_step", lambda self, lives: {"rates": 1}, "`Slip.m_step` must return a dict"),
        ("m_step", lambda self, lives: np.linalg.inv([[0]]), "`Slip.m_step` raised LinAlgError"),
        ("log_density", lambda self, params: self.time * np.nan, "`Slip.log_density` gave NaN"),
        ("log_density", lambda self, params: self.time[:, None], "`Slip.log_density` must give"),
        ("complete_information", lambda self, params: [1, 2], "`Slip.complete_information` must"),
    ],
)
def test_a_slip_is_traced_to_its_method(method, slip, message):
    with pytest.raises(em.EmbookError, match=message):
        type("Slip", (WithLikelihood,), {method: slip})(**PUMPS).fit().standard_errors("sem")


def test_an_exception_in_a_method_arrives_with_its_traceback():
    class Typo(WithLikelihood):
        def e_step(self, params):
            return params["rates"]

    with pytest.raises(KeyError) as caught:
        Typo(**PUMPS).fit(starts=3)
    assert traceback.extract_tb(caught.tb)[-1].name == "e_step"

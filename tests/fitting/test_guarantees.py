"""More components never fit worse, and more starts never find a worse score."""

import numpy as np
import pytest
from scipy import stats

import embook as em

pytestmark = pytest.mark.filterwarnings("ignore::embook.EmbookWarning")
rng = np.random.default_rng
RAIN, CALLS = em.datasets.load("rainfall"), em.datasets.load("phone-calls")


class Lognormal(em.Family):
    parameters = {"centres": em.space.real, "spreads": em.space.positive}

    def log_density(self, data, params):
        z = (np.log(data["y"])[:, None] - params["centres"]) / params["spreads"]
        return -(z**2) / 2 - np.log(params["spreads"] * data["y"][:, None] * np.sqrt(2 * np.pi))

    def weighted_fit(self, data, counts):
        logs, shares = np.log(data["y"])[:, None], counts / counts.sum(axis=0)
        centres = (shares * logs).sum(axis=0)
        return {
            "centres": centres,
            "spreads": np.sqrt((shares * (logs - centres) ** 2).sum(axis=0)),
        }


class OwnSteps(em.PoissonMixture):
    """It loses every shortcut, so it is grown through its labels alone."""

    def e_step(self, params):
        return super().e_step(params)


MODELS = {
    "rainfall": em.NormalMixture(RAIN["inches"]),
    "phone calls": em.RegressionMixture(CALLS["calls"], CALLS["year"]),
    "two far values": em.NormalMixture(np.r_[rng(0).normal(size=30), 9, 9.5]),
    "a reader's family": em.Mixture(RAIN["inches"], Lognormal()),
    "a reader's steps": OwnSteps(rng(0).poisson(rng(1).choice([1, 6, 15, 40], 80))),
    "a chain": em.HiddenMarkov(em.datasets.load("earthquakes").iloc[:40, -1], em.families.Poisson),
    "clouds": em.MultivariateNormalMixture(em.datasets.load("faithful")[:50]),
    "coins": em.BinomialMixture(rng(0).binomial(20, rng(1).beta(2, 2, 60)), 20),
    "a sketched sample": em.NormalMixture(rng(0).standard_t(6, 2_500), equal_variance=True),
}


def never_falls(values):
    return (np.diff(values) > -1e-5).all()


def test_four_normals_for_the_rainfall():
    fits = [MODELS["rainfall"].with_components(k).fit() for k in (3, 4)]
    assert never_falls([fit.loglik for fit in fits])
    assert not any(fit.search.fell_back for fit in fits)


def test_three_lines_for_the_phone_calls():
    two, three = MODELS["phone calls"], MODELS["phone calls"].with_components(3)
    logliks = [two.fit().loglik, three.fit().loglik, three.fit(starts=500).loglik]
    assert logliks[0] == pytest.approx(-79.911, abs=1e-3)
    assert min(logliks[1:]) > logliks[0]


@pytest.mark.parametrize("name", MODELS)
def test_even_a_poor_search_is_never_worse_for_more_components_or_starts(name):
    def loglik_and_score(components, starts):
        try:
            fit = MODELS[name].with_components(components).fit(starts=starts, seed=1)
        except em.DegenerateError:
            return np.nan, np.nan
        # The smaller fit is returned for want of a peak, whatever the score of the next one found.
        score = np.nan if fit.search.fell_back else fit.loglik - fit.model.peak_discount(fit.params)
        return fit.loglik, score

    # Thirty starts reach into a second round, which is slow for a chain.
    counts = (2, 5) if name == "a chain" else (2, 5, 30)
    table = np.array([[loglik_and_score(k, starts) for starts in counts] for k in (2, 3)])
    logliks, scores = table[..., 0], table[..., 1]
    assert np.isfinite(logliks[:, -1]).all()
    assert all(never_falls(line[np.isfinite(line)]) for line in [*scores, *logliks.T])


def test_a_start_does_not_depend_on_those_after_it():
    model = MODELS["rainfall"].with_components(3)
    few, many = (model.fit(starts=starts).search.table for starts in (10, 30))
    assert few["kind"].equals(many["kind"][:10])
    assert {"added component", "split component"} < set(few["kind"])
    assert few["loglik"].to_numpy() == pytest.approx(many["loglik"][:10], abs=1e-3, nan_ok=True)


def test_the_default_is_some_number_of_starts_and_choosing_components_repeats_it():
    model = MODELS["rainfall"].with_components(3)
    fit = model.fit(seed=2)
    assert model.fit(starts=fit.search.starts, seed=2).params == fit.params
    assert em.choose_components(model, 3, seed=2).fits[3].params == fit.params


def test_a_best_value_that_one_start_reached_sends_the_default_further():
    class Needle(em.NormalMixture):
        """Only its first start can part the two groups."""

        def propose_start(self, number, rng):
            means = [0, 0] if number else [-1, 1]
            return "given", {"weights": [0.5, 0.5], "means": means, "sds": [1]}

    y = rng(0).normal(size=200) + 8 * (np.arange(200) % 2)
    needle, usual = (kind(y, equal_variance=True) for kind in (Needle, em.NormalMixture))
    assert needle.fit(starts=24).search.reached_best == 1
    assert needle.fit().search.starts > usual.fit().search.starts == 24


def test_with_only_degenerate_peaks_the_smaller_fit_comes_back():
    y = np.r_[stats.norm.ppf(np.linspace(0.02, 0.98, 30)), 40, 41]
    with pytest.warns(em.EmbookWarning, match="degenerate: it is the best fit with one component"):
        fit = em.NormalMixture(y).fit()
    assert fit.search.fell_back
    assert fit.loglik == pytest.approx(stats.norm(y.mean(), y.std()).logpdf(y).sum())
    assert np.isnan(em.choose_components(fit.model, 2).table.loc[2, "loglik"])


def test_a_subclass_for_one_number_of_components_is_still_searched(waiting):
    class Three(em.NormalMixture):
        def log_components(self, params):
            return super().log_components(params) + np.zeros(3)

    fit = Three(waiting, 3, equal_variance=True).fit(starts=6)
    assert fit.loglik > -1034.01


def test_a_family_that_ties_its_components_together_is_not_stacked():
    class Ordered(Lognormal):
        """One spread for all, although it does not say so."""

        def weighted_fit(self, data, counts):
            fit = super().weighted_fit(data, counts)
            pooled = np.sqrt(counts.sum(axis=0) @ fit["spreads"] ** 2 / counts.sum())
            return {**fit, "spreads": np.full(counts.shape[1], pooled)}

    shared = em.NormalMixture(np.log(RAIN["inches"]), equal_variance=True).fit()
    table = em.Mixture(RAIN["inches"], Ordered()).fit(starts=4).search.table
    assert table["loglik"].max() == pytest.approx(shared.loglik - np.log(RAIN["inches"]).sum())


@pytest.mark.parametrize("seed", range(3))
def test_a_component_on_the_one_shortest_wait_is_found(seed):
    frame = em.datasets.load("exponential-mixture")
    y = frame["y"][frame["sample"] == 21]
    fit = em.ExponentialMixture(y).fit(seed=seed)
    assert fit.params["rates"][1] == pytest.approx(1 / y.min(), rel=0.05)

"""A reader's family, or subclass, is treated as well as the library's own."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special

import embook as em
from embook.publish.extension.listing import source_of

rng = np.random.default_rng


class Gamma(em.Family):
    parameters = {"means": em.space.positive, "shapes": em.space.positive}
    column_kinds = {"y": "positive"}

    def log_density(self, data, params):
        y, a, rate = data["y"][:, None], params["shapes"], params["shapes"] / params["means"]
        return a * np.log(rate * y) - rate * y - np.log(y) - special.gammaln(a)

    def weighted_fit(self, data, counts):
        shares = counts / counts.sum(axis=0)
        means = data["y"] @ shares
        gap = np.log(means) - np.log(data["y"]) @ shares
        a = 0.5 / gap
        for _ in range(6):
            a = a * (np.log(a) - special.digamma(a)) / gap
        for _ in range(3):
            a -= (np.log(a) - special.digamma(a) - gap) / (1 / a - special.zeta(2, a))
        return {"means": means, "shapes": a}

    def draw(self, data, params, rng):
        return rng.gamma(params["shapes"], params["means"] / params["shapes"])


class Lognormal(em.Family):
    parameters = {"means": em.space.real, "sds": em.space.positive}

    def log_density(self, data, params):
        logs = np.log(data["y"])[:, None]
        z = (logs - params["means"]) / params["sds"]
        return -(z**2) / 2 - np.log(params["sds"] * np.sqrt(2 * np.pi)) - logs

    def weighted_fit(self, data, counts):
        logs, shares = np.log(data["y"])[:, None], counts / counts.sum(axis=0)
        means = (shares * logs).sum(axis=0)
        return {"means": means, "sds": np.sqrt((shares * (logs - means) ** 2).sum(axis=0))}


@pytest.fixture(scope="module")
def gammas():
    return em.Mixture(np.r_[rng(0).gamma(20, 0.5, 120), rng(1).gamma(4, 0.5, 80)], Gamma()).fit()


def test_a_new_family_gets_the_search_and_ordered_labels(gammas):
    assert (gammas.search.starts, gammas.converged, gammas.warnings) == (24, True, ())
    assert gammas.params["means"] == pytest.approx([2, 10], rel=0.15)
    assert "GammaMixture with 2 components" in repr(gammas)


@pytest.mark.parametrize("parametric", [False, True])
def test_it_gets_louis_and_the_bootstrap(gammas, flat, parametric):
    louis = flat(gammas.standard_errors("louis"))
    assert louis == pytest.approx(flat(gammas.standard_errors("observed")), rel=1e-5)
    # The weights and the means. A shape's estimate is too skewed for so few resamples.
    errors = flat(gammas.bootstrap(40, parametric=parametric))
    assert errors[:4] == pytest.approx(louis[:4], rel=0.4)


def test_it_gets_a_choice_of_components_and_a_plot(gammas):
    assert em.choose_components(gammas.model, 3, starts=3).components == 2
    labels = [line.get_label() for line in gammas.plot(Figure().subplots()).lines]
    assert labels == ["fitted", "component 1", "component 2"]


def test_it_can_hold_parameters(gammas):
    fit = gammas.model.fit(gammas.params, fixed={"means": [3, None]})
    assert fit.converged
    assert np.abs(np.delete(fit.model.score(fit.params), 1)).max() < 1e-5


def test_lognormals_are_normals_of_the_logs(waiting, flat):
    ours, theirs = em.Mixture(waiting, Lognormal), em.NormalMixture(np.log(waiting))
    ours, theirs = ours.fit(starts=4), theirs.fit(starts=4)
    assert flat(ours.params) == pytest.approx(flat(theirs.params), rel=1e-6)
    assert flat(ours.standard_errors()) == pytest.approx(flat(theirs.standard_errors()), rel=1e-5)


@pytest.mark.parametrize("family", [Gamma, Lognormal])
def test_a_collapse_onto_ties_is_seen_without_the_familys_help(family):
    with pytest.raises(em.DegenerateError, match="tied"):
        em.Mixture([1] * 20 + [2] * 20 + [9] * 20, family).fit(starts=6)
    model = em.Mixture(np.r_[rng(0).gamma(9, size=40), [30] * 5], family)
    spike = model.m_step(np.eye(2)[[0] * 40 + [1] * 5] + 1e-12)
    with pytest.raises(em.DegenerateError, match="collapsed onto a single value"):
        model.fit(spike)


class Gappy(em.Family):
    """Independent unit normals about a vector, with gaps, which the E step fills."""

    column_kinds = {"y": "real matrix with gaps"}

    def parameters_for(self, data):
        return {"means": em.space.real.of(data["y"].shape[1])}

    def log_density(self, data, params):
        return -np.nansum((data["y"][:, None] - params["means"]) ** 2, axis=2) / 2

    def expect(self, data, params):
        return (params["means"],)

    def weighted_fit(self, data, counts, fill=0.0):
        filled = np.where(np.isnan(data["y"])[:, None], fill, data["y"][:, None])
        return {"means": (counts[..., None] * filled).sum(axis=0) / counts.sum(axis=0)[:, None]}


def test_a_family_of_vectors_with_missing_data_of_its_own(flat):
    y = rng(0).normal(size=(1500, 2)) + np.repeat([[4, 9], [0, 5]], 750, axis=0)
    y[::7, 0] = y[1::7, 1] = np.nan
    fit = em.Mixture(y, Gappy()).fit(starts=4)
    assert (fit.converged, fit.warnings) == (True, ())
    assert fit.params["means"] == pytest.approx(np.array([[0, 5], [4, 9]]), abs=0.15)
    observed = flat(fit.standard_errors("observed"))
    assert flat(fit.standard_errors("louis")) == pytest.approx(observed, rel=1e-5)
    assert fit.labels([[np.nan, 9], [0, 5]]).tolist() == [2, 1]


@pytest.mark.parametrize(
    ("method", "slip"),
    [
        ("log_density", lambda self, data, params: data["y"]),
        ("weighted_fit", lambda self, data, counts: {"means": 1, "sds": 1}),
        ("weighted_fit", lambda self, data, counts: {"means": [1, 1], "sds": [0, np.nan]}),
    ],
)
def test_a_slip_in_a_family_is_named(waiting, method, slip):
    with pytest.raises(em.InputError, match=f"`Slip.{method}`"):
        em.Mixture(waiting, type("Slip", (Lognormal,), {method: slip}))


def test_a_named_mixture_is_the_general_one(waiting):
    named, general = em.NormalMixture(waiting), em.Mixture(waiting, em.families.Normal())
    assert repr(named.fit(starts=4)) == repr(pickle.loads(pickle.dumps(general)).fit(starts=4))
    with pytest.raises(em.InputError, match="takes the columns y, x"):
        em.Mixture(waiting, em.families.Regression())


def test_a_subclass_that_overrides_nothing_is_its_parent(row_case):
    frame = row_case.frame()
    child = type(row_case)(type("Child", (row_case.kind,), {}), row_case.truth, row_case.options)
    ours, theirs = (case.build(frame).fit(starts=3) for case in (child, row_case))
    assert ours.trace.equals(theirs.trace)
    assert ours.bootstrap(3).replicates.equals(theirs.bootstrap(3).replicates)


def test_an_override_switches_the_shortcuts_off(waiting):
    class Doubled(em.families.Normal):
        def log_density(self, data, params):
            return super().log_density(data, {**params, "sds": 2 * params["sds"]})

    model = em.Mixture(waiting, Doubled())
    assert (model.standard_units(), model.compiled_kernel()) == (None, None)
    params = {"weights": [0.4, 0.6], "means": [55, 80], "sds": [3, 3]}
    assert model.score(params) == pytest.approx(em.Model.score(model, params), rel=1e-6)


def test_overridden_residuals_reach_the_density(waiting):
    class Moved(em.NormalMixture):
        def residuals(self, params):
            return super().residuals(params) - 5

    params = {"weights": [0.4, 0.6], "means": [55, 80], "sds": [6, 6]}
    assert Moved(waiting).loglik(params) == em.NormalMixture(waiting - 5).loglik(params)


def test_a_subclass_may_use_ordinary_names_and_transform_its_columns(waiting):
    class Logged(em.NormalMixture):
        def __init__(self, data):
            super().__init__(data)
            self.data = self.layout = self.title = data
            self.y = np.log(self.y)

    assert (
        Logged(waiting).fit(starts=3).params
        == em.NormalMixture(np.log(waiting)).fit(starts=3).params
    )


@pytest.mark.parametrize("name", ["Normal", "Regression", "Exponential", "Poisson"])
def test_a_listing_follows_the_step_into_the_family(name):
    code = source_of(f"embook.{name}Mixture.e_step") + source_of(f"embook.{name}Mixture.m_step")
    assert f"{name}.weighted_fit\ndef weighted_fit" in code
    assert max(map(len, code.splitlines())) <= 76


class Fussy(Lognormal):
    def weighted_fit(self, data, counts):
        if counts.sum(axis=0).min() < 15:
            raise ValueError("no root")
        return super().weighted_fit(data, counts)


def test_a_solver_that_gives_up_costs_one_start_and_not_the_search(gammas):
    fussy, plain = (em.Mixture(gammas.model.y, family) for family in (Fussy, Lognormal))
    assert fussy.fit().loglik == pytest.approx(plain.fit().loglik)
    start = {"weights": [0.99, 0.01], "means": [1, 9], "sds": [1, 1]}
    with pytest.raises(em.DegenerateError, match=r"`weighted_fit` raised ValueError") as caught:
        fussy.fit(start)
    assert str(caught.value.__cause__) == "no root"


def test_a_fit_that_ignores_its_counts_is_named(gammas):
    class Unweighted(Lognormal):
        def weighted_fit(self, data, counts):
            return super().weighted_fit(data, np.ones_like(counts))

    with pytest.warns(em.EmbookWarning, match="`Unweighted.weighted_fit` takes no notice"):
        em.Mixture(gammas.model.y, Unweighted).fit()


class VonMises(em.Family):
    parameters = {"angles": em.space.real, "kappas": em.space.positive}

    def log_density(self, data, params):
        kappas, cosines = params["kappas"], np.cos(data["y"][:, None] - params["angles"])
        return kappas * (cosines - 1) - np.log(2 * np.pi * special.i0e(kappas))

    def weighted_fit(self, data, counts):
        mean = np.exp(1j * data["y"]) @ counts / counts.sum(axis=0)
        kappas = (length := abs(mean)) * (2 - length**2) / (1 - length**2)
        for _ in range(6):
            ratio = special.i1e(kappas) / special.i0e(kappas)
            kappas -= (ratio - length) / (1 - ratio**2 - ratio / kappas)
        return {"angles": np.angle(mean), "kappas": kappas}


def test_an_angle_that_wraps_round_does_not_swap_the_bootstraps_labels():
    y = np.r_[rng(0).vonmises(0, 8, 200), rng(1).vonmises(-2.6, 3, 200)]
    y += np.pi - em.Mixture(y, VonMises).fit().params["angles"][1]
    fit = em.Mixture(y, VonMises).fit()
    resampled = fit.bootstrap(100)
    assert np.ptp(resampled.replicates.filter(like="angle"), axis=0).max() > 6
    assert resampled["kappas"] == pytest.approx(fit.standard_errors()["kappas"], rel=0.3)

"""Hidden Markov models: the reference fits, every path by brute force, and any family."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import embook as em
from embook.families import Binomial, MultivariateNormal, Normal, Poisson, Regression

pytestmark = pytest.mark.filterwarnings("ignore:.*(boundary|as known|usual interval)")
QUAKES = em.datasets.load("earthquakes").set_index("year")["quakes"]
CHAIN = {"initial": [0.4, 0.6], "transitions": [[0.9, 0.1], [0.2, 0.8]]}


@pytest.fixture(scope="module")
def quakes():
    return em.HiddenMarkov(QUAKES, Poisson()).fit()


def test_earthquakes_in_two_states(quakes):
    assert quakes.params["rates"] == pytest.approx([15.4208, 26.0182], abs=5e-5)
    assert quakes.params["transitions"][[0, 1], [1, 0]] == pytest.approx(
        [0.07163, 0.11903], abs=5e-6
    )
    assert quakes.loglik == pytest.approx(-341.8787, abs=5e-5)
    assert list(QUAKES.index[quakes.path() != quakes.labels()]) == [1918, 1973]


def test_a_probability_that_is_vanishing_is_shown_as_zero(quakes):
    for summary in (quakes.summary(), quakes.summary(None)):
        (line,) = (line for line in summary.splitlines() if line.startswith("initial_2"))
        assert line.split()[1] == "0"


def test_earthquakes_in_three_states():
    choice = em.choose_components(em.HiddenMarkov(QUAKES, Poisson()), up_to=3, criterion="aic")
    fit = choice.best
    assert fit.params["rates"] == pytest.approx([13.1338, 19.7132, 29.7097], abs=5e-5)
    assert fit.loglik == pytest.approx(-328.5275, abs=5e-5)
    assert [name for name in fit.standard_errors().unavailable if "trans" in name] == [
        "transition_3_1"
    ]
    assert choice.table["loglik"][1] == pytest.approx(
        stats.poisson.logpmf(QUAKES, QUAKES.mean()).sum()
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_recursions_agree_with_every_path(seed):
    rng = np.random.default_rng(seed)
    y, moves = rng.permutation(9)[:6], rng.dirichlet(np.ones(3), 3)
    moves[0] = 0.3, 0.7, 0
    params = {"initial": rng.dirichlet(np.ones(3)), "transitions": moves, "rates": [1, 4, 6]}
    model, paths = em.HiddenMarkov(y, Poisson, 3), np.array([*product(range(3), repeat=6)])
    joint = params["initial"][paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    joint *= stats.poisson.pmf(y, np.take(params["rates"], paths)).prod(axis=1)
    chances, states = joint / joint.sum(), np.eye(3)[paths]
    posterior, _, counted = model.e_step(params)
    assert model.loglik(params) == pytest.approx(np.log(joint.sum()))
    assert posterior == pytest.approx(np.tensordot(chances, states, 1))
    assert counted == pytest.approx(np.tensordot(chances, states[:, :-1].mT @ states[:, 1:], 1))
    assert list(model.likeliest_path(params)) == list(paths[joint.argmax()])
    assert model.label_entropy(params) == pytest.approx(stats.entropy(chances))


def test_sequences_are_independent_and_may_be_interleaved():
    params, labels = CHAIN | {"rates": [15, 26]}, np.array(["a", "b", "b"] * 36)[:107]
    both = em.HiddenMarkov(QUAKES, Poisson, sequences=labels)
    apart = [em.HiddenMarkov(QUAKES[labels == name], Poisson) for name in "ab"]
    assert both.loglik(params) == pytest.approx(sum(each.loglik(params) for each in apart))
    fit, second = both.fit(params), QUAKES[labels == "b"]
    assert fit.path()[labels == "b"].equals(fit.path(second))
    assert fit.posterior(QUAKES, sequences=labels).equals(fit.posterior())
    assert fit.posterior(pd.DataFrame({"quakes": QUAKES, "sequences": labels})).equals(
        fit.posterior()
    )
    assert "in 2 sequences" in fit.summary(None)


class Laplace(em.Family):
    parameters = {"scales": em.space.positive}

    def log_density(self, data, params):
        return -np.abs(data["y"])[:, None] / params["scales"] - np.log(2 * params["scales"])

    def weighted_fit(self, data, counts):
        return {"scales": np.abs(data["y"]) @ counts / counts.sum(axis=0)}

    def draw(self, data, params, rng):
        return rng.laplace(0, params["scales"])


X = np.random.default_rng(0).normal(size=900)


@pytest.mark.parametrize(
    ("family", "own", "columns"),
    [
        (Laplace(), {"scales": [0.3, 4]}, {}),
        (Normal(equal_variance=True), {"means": [0, 2], "sds": [1]}, {}),
        (Binomial(), {"probabilities": [0.2, 0.6]}, {"trials": 8}),
        (Regression(), {"coefs": [[0, 1], [1, -2]], "sds": [1, 0.5]}, {"x": X}),
        (MultivariateNormal("spherical"), {"means": [[0, 0], [2, 1]], "covariances": [1, 2]}, {}),
    ],
)
def test_any_family_is_recovered(family, own, columns, flat):
    columns = {"sequences": np.arange(900) // 15, **columns}
    y = em.HiddenMarkov.simulate(CHAIN | own, 900, family=family, **columns).filter(regex="^y")
    if y.shape[1] > 1:
        y.iloc[::7, 0] = np.nan
    fit = em.HiddenMarkov(y, family, **columns).fit(starts=3)
    errors = flat(fit.standard_errors("louis"))
    assert errors == pytest.approx(flat(fit.standard_errors("sem")), rel=1e-3)
    assert (np.abs(flat(fit.params) - flat(CHAIN | own)) < 4 * errors).all()


def test_a_long_series_does_not_underflow_and_is_finished_on_all_its_rows(flat):
    truth = CHAIN | {"rates": [3, 10]}
    drawn = em.HiddenMarkov.simulate(truth, 30_000, family=Poisson)
    model = em.HiddenMarkov(drawn["y"], Poisson)
    fit = model.fit(starts=3)
    assert fit.loglik == pytest.approx(model.fit(truth, method="squarem").loglik, abs=1e-4)
    assert (fit.labels() == drawn["state"]).mean() > 0.95


@pytest.mark.filterwarnings("ignore::embook.EmbookWarning")
@pytest.mark.parametrize("place", [0, 50, 106])
def test_a_wild_count_is_kept(place):
    fit = em.HiddenMarkov(QUAKES.mask(np.arange(107) == place, 5000), Poisson, 3).fit(starts=6)
    assert fit.params["rates"][2] == pytest.approx(5000)
    assert fit.posterior().sum(axis=1).to_numpy() == pytest.approx(1)
    assert list(np.flatnonzero(fit.path() == 3)) == [place]


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-6), (0, 1e6)])
def test_units_and_origin_carry_through(waiting, shift, scale):
    plain, fit = (
        em.HiddenMarkov(y, Normal).fit(starts=2) for y in (waiting, waiting * scale + shift)
    )
    assert (fit.params["means"] - shift) / scale == pytest.approx(plain.params["means"], abs=1e-6)
    errors = fit.standard_errors()["sds"] / scale
    assert errors == pytest.approx(plain.standard_errors()["sds"], rel=1e-5)


def test_a_state_that_collapses_is_named():
    y = np.r_[np.random.default_rng(0).normal(size=40), [4.0] * 5]
    with pytest.raises(em.DegenerateError, match="collapsed"):
        em.HiddenMarkov(y, Normal).fit(CHAIN | {"means": [0, 4], "sds": [1, 1]})


def test_held_transitions_give_a_change_point():
    y = np.random.default_rng(0).poisson([9] * 40 + [3] * 50)
    held = {"initial": [1, 0], "transitions": [[None, None], [0, 1]]}
    fit = em.HiddenMarkov(y, Poisson).fit(fixed=held, starts=3)
    assert list(fit.path()) == [1] * 40 + [2] * 50
    assert fit.aic == pytest.approx(6 - 2 * fit.loglik)


def test_one_sequence_is_never_resampled_by_row(quakes):
    with pytest.raises(em.InputError, match="depend on one another"):
        quakes.bootstrap()
    halves = em.HiddenMarkov(QUAKES, Poisson, sequences=QUAKES.index > 1950).fit(starts=2)
    with pytest.warns(em.EmbookWarning, match="only 2 groups"):
        halves.bootstrap(5)
    errors = quakes.bootstrap(40, parametric=True)
    assert errors["rates"] == pytest.approx(quakes.standard_errors()["rates"], rel=0.4)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([1, np.inf, 3], {}, "inf at row 1"),
        ([1, 2.5, 3], {}, "2.5 at row 1"),
        ([0, 0, 0], {}, "all zeros"),
        ([1, 2, np.nan], {"components": 3}, "too few for 3 states"),
        ([1, 2, 3], {"weights": [1, 1, 1]}, "no weights"),
        ([1, 2, 3], {"sequences": [1, 1]}, "length 2"),
        ([1, 2, 3], {"sequences": ["a", None, "b"]}, "at row 1"),
        ([1, 2, 3], {"sequences": [1, 2, 3]}, "no transition"),
        ([[1, 2, 3], [4, 5]], {}, "sequences="),
    ],
)
def test_bad_data_are_named(y, options, message):
    with pytest.raises(em.InputError, match=message):
        em.HiddenMarkov(y, Poisson, **options)


@pytest.mark.filterwarnings("ignore:initial_. is on the boundary")
def test_squarem_still_leaps_while_the_initial_state_runs_to_its_bound():
    moves = [[0.9, 0.1], [0.1, 0.9]]
    params = {"initial": [0.5, 0.5], "transitions": moves, "rates": [3, 12]}
    # The first rows favour neither state by much, so `initial` is the last thing to settle.
    y = [7, 6, 7, 6, *em.HiddenMarkov.simulate(params, 2000, family=em.families.Poisson)["y"]]
    model = em.HiddenMarkov(y, em.families.Poisson)
    plain, leaping = model.fit(params), model.fit(params, method="squarem")
    assert leaping.loglik == pytest.approx(plain.loglik, abs=1e-5)
    assert leaping.evaluations < plain.evaluations

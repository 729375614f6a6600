"""Hidden Markov models on new rows, with gaps and with labels, against sums over every path."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import embook as em
from embook.families import Binomial, Categorical, Exponential, Normal, Poisson, Regression

pytestmark = pytest.mark.filterwarnings("ignore:.*(boundary|as known|usual interval)")
CHAIN = {"initial": np.array([0.3, 0.7]), "transitions": np.array([[0.9, 0.1], [0.2, 0.8]])}
X = np.random.default_rng(0).normal(size=400)


class Geometric(em.Family):
    parameters = {"chances": em.space.probability}
    column_kinds = {"y": "integer"}

    def log_density(self, data, params):
        assert data["y"].dtype.kind == "i"
        return stats.geom.logpmf(data["y"][:, None], params["chances"])

    def weighted_fit(self, data, counts):
        return {"chances": counts.sum(axis=0) / (data["y"] @ counts)}

    def draw(self, data, params, rng):
        return rng.geometric(params["chances"])


LETTERS = np.array([[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]])
# The family, its parameters, its other columns, and SciPy's density of row i in each state.
FAMILIES = {
    "poisson": (Poisson(), {"rates": [2, 9]}, {}, lambda y, i: stats.poisson.pmf(y, [2, 9])),
    "normal": (
        Normal(equal_variance=True),
        {"means": [0, 3], "sds": [1]},
        {},
        lambda y, i: stats.norm.pdf(y, [0, 3]),
    ),
    "exponential": (
        Exponential(),
        {"rates": [0.2, 4]},
        {},
        lambda y, i: stats.expon.pdf(y, scale=[5, 0.25]),
    ),
    "binomial": (
        Binomial(),
        {"probabilities": [0.2, 0.7]},
        {"trials": np.full(400, 6.0)},
        lambda y, i: stats.binom.pmf(y, 6, [0.2, 0.7]),
    ),
    "regression": (
        Regression(),
        {"coefs": [[0, 1], [3, -1]], "sds": [1, 0.5]},
        {"x": X},
        lambda y, i: stats.norm.pdf(y, [X[i], 3 - X[i]], [1, 0.5]),
    ),
    "categorical": (
        Categorical(),
        {"probabilities": LETTERS},
        {},
        lambda y, i: LETTERS[:, int(y) - 1],
    ),
    "own": (Geometric(), {"chances": [0.1, 0.8]}, {}, lambda y, i: stats.geom.pmf(y, [0.1, 0.8])),
}


def with_gaps(name, **more):
    """A series that lacks its first step and a fifth of the others, in every column."""
    family, own, columns, _ = FAMILIES[name]
    y = em.HiddenMarkov.simulate(CHAIN | own, 400, family=family, **columns, **more)["y"]
    gaps = np.isin(np.arange(400) % 10, [0, 3])
    columns = {key: np.where(gaps, np.nan, values) for key, values in columns.items()}
    return y.mask(gaps).to_numpy(), columns


def every_path(densities):
    """The paths, and the probability of each together with the rows."""
    paths = np.array([*product(range(2), repeat=len(densities))])
    joint = CHAIN["initial"][paths[:, 0]]
    joint = joint * CHAIN["transitions"][paths[:, :-1], paths[:, 1:]].prod(axis=1)
    return paths, joint * np.array(densities)[np.arange(len(densities)), paths].prod(axis=1)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_answer_at_known_parameters_agrees_with_every_path(name):
    family, own, _, density = FAMILIES[name]
    y, columns = with_gaps(name)
    known = em.HiddenMarkov(y, family, **columns).at(CHAIN | own)
    new, columns = y[:7], {key: values[:7] for key, values in columns.items()}
    densities = [
        np.ones(2) if np.isnan(value) else density(value, i) for i, value in enumerate(new)
    ]

    def states(rows, step):
        paths, joint = every_path(rows)
        return np.bincount(paths[:, step], joint) / joint.sum()

    so_far = np.log([every_path(densities[: t + 1])[1].sum() for t in range(7)])
    paths, joint = every_path(densities)
    ahead = [states(densities + [np.ones(2)] * steps, -1) for steps in (1, 2, 3)]
    for found, right in [
        (known.log_density(new, **columns), np.diff(so_far, prepend=0)),
        (known.filtered(new, **columns), [states(densities[: t + 1], t) for t in range(7)]),
        (known.posterior(new, **columns), [states(densities, t) for t in range(7)]),
        (known.forecast(3, new, **columns), ahead),
        (known.path(new, **columns), paths[joint.argmax()] + 1),
    ]:
        assert found.to_numpy() == pytest.approx(np.array(right), abs=1e-12)
    assert known.loglik == pytest.approx(known.log_density().sum(), rel=1e-12)


@pytest.mark.parametrize("name", FAMILIES)
def test_any_family_is_fitted_across_missing_steps(name, flat):
    (family, own, _, _), sequences = FAMILIES[name], np.arange(400) // 11
    y, columns = with_gaps(name, sequences=sequences)
    fit = em.HiddenMarkov(y, family, sequences=sequences, **columns).fit(starts=3)
    assert fit.n == 320
    assert fit.bic - fit.aic == pytest.approx((np.log(320) - 2) * (fit.aic / 2 + fit.loglik))
    assert fit.loglik > fit.model.loglik(CHAIN | own)
    assert fit.model.score(fit.params) == pytest.approx(0, abs=1e-3)
    errors = flat(fit.standard_errors("louis"))
    assert errors == pytest.approx(flat(fit.standard_errors("observed")), rel=1e-3)
    assert np.isfinite(flat(fit.bootstrap(3, parametric=True))).all()


def test_a_covariate_may_be_missing_only_with_its_step():
    y, columns = with_gaps("regression")
    columns["x"][5] = np.nan
    with pytest.raises(em.InputError, match="'x' has nan at row 5"):
        em.HiddenMarkov(y, Regression(), **columns)


@pytest.fixture(scope="module")
def series():
    truth = CHAIN | {"initial": [1, 0], "means": [0, 5], "sds": [1, 1]}
    return em.HiddenMarkov.simulate(truth, 300, family=Normal)["y"]


@pytest.fixture(scope="module")
def fit(series):
    return em.HiddenMarkov(series, Normal).fit(starts=3)


def test_new_rows_need_not_open_as_the_one_fitted_sequence_did(fit, series):
    assert fit.params["initial"] == pytest.approx([1, 0], abs=1e-6)
    assert list(fit.path([5, 5, 5])) == list(fit.labels([5, 5, 5])) == [2, 2, 2]
    assert list(fit.path([0, 0, 5])) == [1, 1, 2]
    assert fit.filtered([np.nan]).iloc[0].to_numpy() == pytest.approx(fit.posterior().mean())
    assert fit.log_density(series).sum() == pytest.approx(fit.loglik)
    longer = fit.filtered([*series, 5.0])
    assert longer.iloc[:-1].to_numpy() == pytest.approx(fit.filtered().to_numpy())


def test_nor_as_a_few_did_by_chance(fit, series):
    few = em.HiddenMarkov(np.tile(series, 3), Normal, sequences=np.repeat([1, 2, 3], 300))
    assert list(few.fit(fit.params).path([5, 5, 5])) == [2, 2, 2]


def test_an_opening_that_was_held_or_given_is_kept(fit):
    held = fit.model.fit(fit.params, fixed={"initial": [1, 0]})
    assert (
        list(held.path([5, 5, 5])) == list(fit.model.at(held.params).path([5, 5, 5])) == [1, 2, 2]
    )


def test_the_sequences_of_new_rows_are_paired_by_label(fit, series):
    y = series.set_axis([f"r{i}" for i in range(300)])
    labels = pd.Series(np.arange(300) // 50, y.index)
    shuffled, right = labels.sample(frac=1, random_state=0), fit.log_density(y, sequences=labels)
    assert fit.log_density(y, sequences=shuffled).equals(right)
    assert fit.log_density(y.to_frame(), sequences=shuffled).equals(right)
    with pytest.raises(em.InputError, match="cannot be matched"):
        fit.path(y, sequences=shuffled.rename({"r0": "other"}))


def test_each_sequence_gets_a_forecast(fit):
    ahead = fit.forecast(2, [0, 5, 0, 5], sequences=["low", "high", "low", "high"])
    assert list(ahead.index) == [("low", 1), ("low", 2), ("high", 1), ("high", 2)]
    assert ahead.loc["high"].to_numpy() == pytest.approx(fit.forecast(2, [5, 5]).to_numpy())
    for steps in (0, 2.5, 10**9):
        with pytest.raises(em.InputError, match="steps must be"):
            fit.forecast(steps)


DAYS = pd.date_range("2020-01-01", periods=300, name="day")
SHUFFLE = np.random.default_rng(0).permutation(300)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (DAYS[::-1], "'day' runs from newest to oldest"),
        (DAYS[SHUFFLE], "'day' goes back in time"),
        (DAYS[np.r_[:100, 101, 100, 102:300]], "'day' goes back in time at row 101"),
        (DAYS.to_period()[::-1], "'day' runs from newest"),
        (pd.Index(DAYS.date[SHUFFLE]), "The index goes back"),
        (DAYS.strftime("%d/%m/%Y")[::-1], "'day' runs from newest"),
        (pd.Index(2020 - np.arange(300), name="year"), "'year' runs from newest"),
        (pd.MultiIndex.from_arrays([["a"] * 300, DAYS[::-1]]), "'day' runs from newest"),
    ],
)
def test_times_out_of_order_are_named(fit, series, index, message):
    with pytest.warns(em.EmbookWarning, match=message):
        em.HiddenMarkov(series.set_axis(index), Normal).fit(fit.params)
    with pytest.warns(em.EmbookWarning, match=message):
        fit.path(series.set_axis(index))


@pytest.mark.parametrize(
    ("index", "sequences"),
    [
        (DAYS, None),
        (DAYS.strftime("%d/%m/%Y"), None),
        (DAYS.strftime("%m/%d/%y"), None),
        (SHUFFLE, None),
        (pd.Index(np.arange(300) % 12, name="month"), None),
        (DAYS[np.arange(300) % 100], np.arange(300) // 100),
    ],
)
def test_times_in_order_draw_no_warning(fit, series, index, sequences):
    model = em.HiddenMarkov(series.set_axis(index), Normal, sequences=sequences)
    assert model.at(fit.params).warnings == ()


def test_steps_that_the_reader_left_out_are_named_and_can_be_put_back(fit, series, tmp_path):
    gappy = series.mask(series.index % 9 == 4)
    gappy.reset_index().to_csv(path := tmp_path / "series.csv", index=False)
    with pytest.warns(em.EmbookWarning, match="left out 33"):
        y = em.read_table(path)["y"]
    with pytest.warns(em.EmbookWarning, match=r"Line 6 .* \.reindex\(range\(2, 302\)\)"):
        em.HiddenMarkov(y, Normal).at(fit.params)
    mended, right = (em.HiddenMarkov(rows, Normal) for rows in (y.reindex(range(2, 302)), gappy))
    assert mended.at(fit.params).loglik == pytest.approx(right.loglik(fit.params))


def test_a_binary_series_may_have_more_states_than_values():
    moves = [[0.95, 0.05, 0], [0, 0.95, 0.05], [0.05, 0, 0.95]]
    truth = {"initial": [1, 0, 0], "transitions": moves, "probabilities": [0.05, 0.5, 0.95]}
    y = em.HiddenMarkov.simulate(truth, 1500, family=Binomial, trials=1)["y"]
    fit = em.HiddenMarkov(y, Binomial(), 3, trials=1).fit(starts=8)
    assert fit.loglik > fit.model.loglik(truth)
    assert fit.params["probabilities"] == pytest.approx(truth["probabilities"], abs=0.1)
    assert list(fit.path([1] * 8)) == [3] * 8


@pytest.mark.parametrize("rounding", [-1e-13, 0, 1e-13])
def test_a_tie_between_states_goes_to_the_first(series, rounding):
    even = {"initial": [0.5, 0.5], "transitions": np.full((2, 2), 0.5), "sds": [3, 3]}
    known = em.HiddenMarkov(series, Normal).at(even | {"means": [2, 2 + rounding]})
    assert set(known.path()) == set(known.labels()) == {1}


def test_a_step_that_the_chain_cannot_reach_is_named():
    params = {"initial": [1, 0], "transitions": [[0.5, 0.5], [0, 1]], "probabilities": np.eye(2)}
    known = em.HiddenMarkov(list("aabb"), Categorical()).at(params)
    for ask in (known.posterior, known.path, known.filtered):
        with pytest.raises(em.InputError, match="row 31 at that point in its sequence: it has 'a'"):
            ask(list("a" + "b" * 30 + "a"))

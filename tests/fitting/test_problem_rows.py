"""A fit says what in the data went wrong, and is quiet when nothing did."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import embook as em
from embook.core.data import Data
from embook.core.suspects import missing_codes

pytestmark = pytest.mark.filterwarnings("ignore::embook.EmbookWarning")
rng = np.random.default_rng
HUMPS = np.r_[rng(1).normal(50, 4, 100), rng(2).normal(80, 4, 100)]
ZEROS = np.r_[np.zeros(60), rng(0).normal(30, 5, 200)]
X = rng(3).uniform(0, 10, 120)
LINE = 1 + 2 * X + rng(4).normal(size=120)


class Lognormal(em.Family):
    parameters = {"mus": em.space.real, "sigmas": em.space.positive}

    def log_density(self, data, params):
        logs = np.log(data["y"])[:, None]
        return -(((logs - params["mus"]) / params["sigmas"]) ** 2) / 2 - np.log(params["sigmas"])

    def weighted_fit(self, data, counts):
        shares, logs = counts / counts.sum(axis=0), np.log(data["y"])
        mus = logs @ shares
        return {"mus": mus, "sigmas": np.sqrt((shares * (logs[:, None] - mus) ** 2).sum(axis=0))}


def said(model, **options):
    try:
        return " ".join(model.fit(**options).warnings)
    except em.DegenerateError as error:
        return str(error)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (em.NormalMixture(ZEROS), "tied value of 'y': 0 in 60 rows (rows 0–59)"),
        (em.NormalMixture(ZEROS[59:], weights=[60] + [1] * 200), "0 in 60 observations (row 0)"),
        (em.NormalMixture(np.minimum(HUMPS, 82), 3), "82 in 28 rows"),
        (em.NormalMixture(np.r_[HUMPS, 612.4]), "outlying value of 'y': 612.4 at row 200"),
        (em.NormalMixture(np.r_[HUMPS, 612.4], 3), "outlying value of 'y': 612.4 at row 200"),
        (em.NormalMixture(np.r_[HUMPS, 612.4, 640]), "612.4 at row 200 and 640 at row 201"),
        (em.NormalMixture(rng(0).integers(1, 6, 200), 3), "only 5 distinct values"),
        (em.ExponentialMixture(np.r_[np.zeros(30), HUMPS]), "0 in 30 rows (rows 0–29)"),
        (em.Mixture(np.r_[HUMPS, [120] * 30], Lognormal()), "120 in 30 rows (rows 200–229)"),
        (em.RegressionMixture(np.r_[LINE[1:], 300.3], np.roll(X, -1)), "300.3 at row 119"),
        (em.RegressionMixture(np.r_[X[:40], LINE[40:]], X), "rows 0–39."),
    ],
)
def test_the_rows_behind_a_collapse_are_named(model, words):
    assert words in said(model)


def test_so_they_are_after_a_given_start():
    start = {"weights": [0.5, 0.5], "means": [5, 30], "sds": [5, 5]}
    with pytest.raises(em.DegenerateError, match=r"shared variance.*0 in 60 rows.*missing=\[0\]"):
        em.NormalMixture(ZEROS).fit(start)


def thin_start(data, centre, variances):
    return {
        "weights": [0.95, 0.05],
        "means": [data.mean(), centre],
        "covariances": [data.cov(), np.diag(variances)],
    }


def test_sound_rows_that_a_start_closes_in_on_are_not_to_be_dropped():
    geyser = em.datasets.load("faithful")
    on_a_rounded_value = {"weights": [0.95, 0.05], "means": [70, 78], "sds": [13, 0.1]}
    on_one_row = {"weights": [0.99, 0.01], "means": [65, HUMPS[0]], "sds": [15, 1e-4]}
    for model, start in [
        (em.MultivariateNormalMixture(geyser), thin_start(geyser, [4.3, 78], [0.2, 0.01])),
        (em.NormalMixture(geyser["waiting"]), on_a_rounded_value),
        (em.NormalMixture(HUMPS), on_one_row),
    ]:
        words = said(model, start=start)
        assert "no reason to drop" in words
        assert "fit the others" not in words


def test_a_heap_in_one_of_several_columns_is_still_to_be_checked():
    data = pd.DataFrame({"dose": ZEROS, "age": rng(5).normal(size=260)})
    words = said(em.MultivariateNormalMixture(data), start=thin_start(data, [0, 0], [1, 1]))
    assert "rows 0–59. Check those rows" in words


def test_a_code_is_named_once_with_its_labels_and_the_remedy():
    y = pd.Series(HUMPS[70:130], pd.RangeIndex(2, 62, name="line"), name="mass")
    y.loc[[5, 9, 30]] = -999
    words = said(em.NormalMixture(y))
    assert "'mass' has -999 in 3 rows (lines 5, 9, 30)" in words
    assert words.count("missing=[-999]") == words.count("--missing=-999") == 1


def test_codes_are_found_in_counts_in_covariates_and_where_they_are_refused():
    counts = rng(0).poisson(2, 50)
    assert "99 at row 50" in said(em.ZeroInflatedPoisson(np.r_[counts, 99]))
    assert "'x' has -99 at row 0" in said(em.RegressionMixture(LINE, np.r_[-99, X[1:]], 1))
    with pytest.raises(em.InputError, match=r"-9 at row 50.*missing=\[-9\]"):
        em.PoissonMixture(np.r_[counts, -9])


def codes_in(values):
    return set(missing_codes(Data.read({"y": values}, None, {})))


@pytest.mark.parametrize(
    "codes",
    [[999], [-1], [-9999, 9999], [998, 999], [np.float32(-999.9)], [1e30], [500] * 3, [8888]],
)
def test_many_codes_are_known(codes):
    assert codes_in(np.r_[HUMPS, codes]) == set(map(float, codes))


def test_honest_data_hold_no_codes():
    laws = stats.cauchy(), stats.lognorm(2.5), stats.pareto(0.8), stats.norm(0, 3), stats.expon()
    for seed, law in np.ndindex(20, len(laws)):
        draws = laws[law].rvs(200, random_state=seed)
        assert not codes_in(draws) | codes_in(draws.round())
    assert not codes_in(np.r_[rng(0).integers(40, 97, 80), 99, 99, 99])
    for name in ("faithful", "midges", "tone", "widows", "death-notices", "regression-mixture"):
        for _, column in em.datasets.load(name).select_dtypes("number").items():
            assert not codes_in(column)


def test_ordinary_failed_starts_draw_no_warning():
    geyser = em.datasets.load("faithful")
    for y, count in [(geyser["waiting"], 3), (geyser["eruptions"], 2), (HUMPS.round(), 3)]:
        assert "collapse" not in said(em.NormalMixture(y, count))
    assert not said(em.NormalMixture(rng(0).standard_t(1.5, 200)))


def test_a_choice_says_which_numbers_failed_and_why():
    model = em.NormalMixture(np.r_[np.zeros(30), HUMPS[:100]])
    with pytest.warns(em.EmbookWarning, match="Every fit with 2 or 3 components failed") as caught:
        choice = em.choose_components(model, up_to=3)
    assert choice.warnings == (str(caught[0].message),)
    assert "0 in 30 rows" in choice.warnings[0]


def test_and_when_a_larger_fit_lost_because_its_starts_collapsed():
    choice = em.choose_components(em.ExponentialMixture(np.r_[np.zeros(30), HUMPS]), up_to=2)
    assert choice.components == 1
    assert "0 in 30 rows" in choice.warnings[0]

"""The same call gives the same answer, whatever the processor or the order of the rows.

Every model here has a component too many, which is where rounding has the most room to decide.
"""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import embook as em
from embook.core.sketch import sketch
from embook.fitting.driver import fit_quietly
from embook.fitting.plan import planned
from embook.publish.running.arithmetic import plainer

pytestmark = pytest.mark.filterwarnings("ignore::embook.EmbookWarning")
rng = np.random.default_rng


def overfitted():
    """For each kind of model: how to make it, and its columns. Rounded values make many ties."""
    r = rng(3)
    z, x = r.random(3_000) < 0.4, r.normal(size=120)
    few, level = z[:120], np.arange(120) % 2
    return {
        "poissons": (lambda y: em.PoissonMixture(y, 4), [r.poisson(3 + 5 * z[:400])]),
        "exponentials": (lambda y: em.ExponentialMixture(y, 3), [r.exponential(size=100)]),
        "normals": (lambda y: em.NormalMixture(y, 3), [r.normal(15 * few, 5).round()]),
        "a shared variance": (lambda y: em.NormalMixture(y, 3, equal_variance=True), [x]),
        "a large sample": (lambda y: em.NormalMixture(y, 3), [r.normal(3 * z).round(2)]),
        "lines": (em.RegressionMixture, [r.normal(x), x]),
        "lines on a factor": (
            lambda y, x: em.RegressionMixture(y, x, 3, equal_variance=True),
            [r.normal(2 * level + 9 * few, 3).round(), level],
        ),
        "clouds": (
            lambda y: em.MultivariateNormalMixture(y, 3),
            [r.normal(3 * few, size=(2, 120)).T.round(1)],
        ),
        "large clouds": (
            lambda y: em.MultivariateNormalMixture(y, 3),
            [r.normal(3 * z, size=(2, 3_000)).T],
        ),
        "coins": (lambda y: em.BinomialMixture(y, 10, 3), [r.binomial(10, 0.2 + 0.4 * few)]),
        "too few tosses": (lambda y: em.BinomialMixture(y, 2), [r.binomial(2, 0.1 + 0.7 * few)]),
        "classes": (
            lambda y: em.BinomialMixture(y, 1, 3),
            [r.binomial(1, 0.2 + 0.6 * few, (5, 120)).T],
        ),
        "a chain": (lambda y: em.HiddenMarkov(y, em.families.Poisson()), [r.poisson(3, 24)]),
    }


def printed(name, shuffled):
    make, columns = overfitted()[name]
    rows = len(columns[0])
    order = rng(0).permutation(rows) if shuffled and name != "a chain" else np.arange(rows)
    fit = make(*(column[order] for column in columns)).fit(starts=24)
    said = [str(fit.summary()), str(fit.labels().to_numpy()[np.argsort(order)].tolist())]
    if rows < 1_000 and name != "a chain":
        said.append(str(fit.summary(fit.bootstrap(12))))
    return "\n".join(said)


def test_shuffled_rows_under_plainer_arithmetic_print_the_same(tmp_path):
    plain = plainer(tmp_path).settings | {"EMBOOK_THREADS": "1"}
    command = [sys.executable, "-W", "ignore", "-X", "utf8", __file__]
    done = subprocess.run(command, env=os.environ | plain, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    for name, theirs in zip(overfitted(), done.stdout.split("\f"), strict=True):
        assert printed(name, shuffled=False) == theirs, name


@pytest.mark.parametrize("name", ["exponentials", "normals", "lines"])
def test_compiled_code_finds_the_same_fit(name):
    make, columns = overfitted()[name]
    model = make(*columns)
    ours, theirs = (fit_quietly(model, planned(model, starts=24), bulk=b) for b in (True, False))
    assert repr(ours) == repr(theirs)


@pytest.mark.parametrize("rows", [3_000, 40_000])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_sketch_does_not_depend_on_the_order_of_the_rows(rows, weighted):
    r = rng(0)
    y = np.column_stack([r.integers(0, 3, rows), r.normal(size=rows).round(1), r.random(rows)])
    y[r.random(y.shape) < 0.05] = np.nan
    weights, order = r.integers(1, 4, rows), r.permutation(rows)
    one, other = (
        sketch(
            em.MultivariateNormalMixture(
                y[o], weights=weights[o] if weighted else None
            ).observed_data,
            256,
        )
        for o in (slice(None), order)
    )
    np.testing.assert_array_equal(one["y"], other["y"])
    np.testing.assert_array_equal(one.weights, other.weights)
    assert one.rows < 400


@pytest.mark.parametrize("components", [2, 3])
def test_coinciding_components_share_their_weight_equally_and_say_so(components):
    y = rng(0).poisson(3, 300)
    with pytest.warns(em.EmbookWarning, match="coincide.*equal shares"):
        fit = em.PoissonMixture(y, components).fit()
    assert fit.params["weights"] == pytest.approx([1 / components] * components, abs=1e-12)
    assert fit.params["rates"] == pytest.approx([y.mean()] * components, abs=1e-8)


def test_so_do_they_beside_a_component_that_is_held():
    y = np.r_[rng(0).poisson(3, 300), [40, 44, 37] * 10]
    fit = em.PoissonMixture(y, 3).fit(fixed={"rates": [None, None, 40]})
    first, second, held = fit.params["weights"]
    assert first == pytest.approx(second, abs=1e-12)
    assert held == pytest.approx(30 / 330)


def test_a_run_from_a_start_keeps_the_weights_that_it_came_to():
    fit = em.PoissonMixture(rng(0).poisson(3, 300)).fit({"weights": [0.2, 0.8], "rates": [3, 3]})
    assert fit.params["weights"] == pytest.approx([0.2, 0.8])


@pytest.mark.parametrize("seed", range(4))
def test_components_with_equal_means_go_in_order_of_spread(seed):
    half = np.r_[rng(0).normal(0, 1, 60), rng(1).normal(0, 8, 60)]
    fit = em.NormalMixture(rng(seed).permutation(np.r_[half, -half])).fit(starts=8, seed=seed)
    assert fit.params["means"] == pytest.approx([0, 0], abs=1e-6)
    assert fit.params["sds"][0] < fit.params["sds"][1] / 4


@pytest.mark.parametrize("seed", [0, 1])
def test_a_bootstrap_with_a_component_too_many_is_withheld(seed):
    """With the first seed the fit's own components coincide; with the second, only refits' do."""
    fit = em.PoissonMixture(rng(seed).poisson(3, 300)).fit()
    assert any("coincide" in warning for warning in fit.warnings) == (seed == 0)
    with pytest.warns(em.EmbookWarning, match="unstable.*a component too many"):
        errors = fit.bootstrap(60)
    assert np.isnan(errors["rates"]).all()


class OwnMixture(em.Model):
    """It has labels, and none of the protocols by which a model says that components coincide."""

    parameters = {"weights": em.space.simplex.of(2), "rates": em.space.positive.of(2)}
    label_axes = {"weights": [0], "rates": [0]}

    def joint(self, params):
        return params["weights"] * stats.poisson.pmf(self.y[:, None], params["rates"])

    def log_density(self, params):
        return np.log(self.joint(params).sum(axis=1))

    def e_step(self, params):
        joint = self.joint(params)
        return self.weights[:, None] * joint / joint.sum(axis=1, keepdims=True)

    def m_step(self, counts):
        return {
            "weights": counts.sum(axis=0) / self.n,
            "rates": self.y @ counts / counts.sum(axis=0),
        }


def test_a_readers_coinciding_components_have_the_same_form():
    with pytest.warns(em.EmbookWarning, match="coincide.*equal shares"):
        fit = OwnMixture(y=rng(2).binomial(8, 0.5, 100)).fit(starts=2)
    assert fit.params["weights"] == pytest.approx([0.5, 0.5], abs=1e-12)
    assert "unstable" in fit.bootstrap(3).warnings[0]


def test_a_readers_bootstrap_with_weights_does_not_depend_on_the_order_of_the_rows():
    y, start = rng(0).poisson([2, 12] * 30), {"weights": [0.5, 0.5], "rates": [2, 12]}
    one, other = (
        OwnMixture(y=rows, weights=[1] * 60).fit(start).bootstrap(5) for rows in (y, y[::-1])
    )
    assert one["rates"] == pytest.approx(other["rates"], rel=1e-6)


def test_neither_of_two_chances_on_a_boundary_has_a_bootstrap_error():
    y, labels = rng(0).poisson([2, 2, 12, 12, 2, 12] * 12), np.repeat(np.arange(12), 6)
    fit = em.HiddenMarkov(y, em.families.Poisson(), sequences=labels).fit(starts=1)
    assert np.isnan(fit.bootstrap(5)["initial"]).all()


def test_an_estimate_of_zero_is_not_printed_as_rounding_error():
    half = np.r_[rng(1).normal(6, 1, 40), rng(2).normal(0, 1, 20)].round(1)
    fit = em.NormalMixture(np.r_[half, -half], 3).fit()
    assert ["mean_2", "0"] in [line.split() for line in repr(fit).splitlines()]


if __name__ == "__main__":
    print("\f".join(printed(name, shuffled=True) for name in overfitted()), end="")

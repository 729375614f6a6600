"""The reference against closed forms, with no reading of any text."""

import numpy as np
import pytest
from scipy import stats

from embook.derive.reference import maximum, posterior
from embook.derive.reference.laws import Named, NoNumber, VectorNormal, scalar
from embook.derive.reference.network import Node


def drawn(law, *parents, **more):
    return Node(parents, lambda at: [(scalar(1), law(*(at[x] for x in parents)))], **more)


def given(network, **known):
    values = {name: np.reshape(x, (-1, 1)).astype(float) for name, x in known.items()}
    with np.errstate(all="ignore"):
        return posterior.listing(network, [*network], values)


def mean(found, name):
    return posterior.expectation([found], lambda at: at[name]).ravel()


def test_a_gamma_rate_is_integrated_out():
    network = {
        "u": drawn(lambda: Named("Gamma", scalar(0.7), scalar(1.5)), is_continuous=True),
        "y": drawn(lambda u: Named("Poisson", u), "u"),
    }
    found = given(network, y=3)
    assert found.log_total == pytest.approx(stats.nbinom.logpmf(3, 0.7, 1.5 / 2.5), abs=1e-9)
    assert mean(found, "u") == pytest.approx(3.7 / 2.5, abs=1e-9)


@pytest.mark.parametrize("y", [0.0, 1.3])
def test_a_censored_value_is_an_interval_and_any_other_is_a_point(y):
    network = {
        "z": drawn(lambda: Named("Normal", scalar(0.4), scalar(1)), is_continuous=True),
        "y": Node(("z",), None, lambda at: np.maximum(at["z"], 0), lambda at: [at["z"]]),
    }
    found, law = given(network, y=y), stats.norm(0.4)
    assert found.log_total == pytest.approx(law.logpdf(y) if y else law.logcdf(0), abs=1e-8)
    assert mean(found, "z") == pytest.approx(y or 0.4 - law.pdf(0) / law.cdf(0), abs=1e-8)


def test_a_linear_normal_is_conditioned():
    loadings, x = np.array([[1, 0.5], [0, -1], [2, 0.3]]), np.array([0.3, -1, 2])
    vector = {"is_continuous": True}
    network = {
        "z": drawn(lambda: VectorNormal(scalar(0), np.eye(2)), length=2, **vector),
        "x": drawn(lambda z: VectorNormal(loadings @ z, np.eye(3)), "z", length=3, **vector),
    }
    found, spread = given(network, x=x), loadings @ loadings.T + np.eye(3)
    assert found.log_total == pytest.approx(stats.multivariate_normal(cov=spread).logpdf(x))
    assert mean(found, "z") == pytest.approx(loadings.T @ np.linalg.solve(spread, x))


def test_a_maximum_is_found_and_a_slope_with_none_is_refused():
    def heights(points):
        return 3 * points[:, 0] - np.exp(points[:, 0]) - (points[:, 1] - points[:, 0]) ** 2

    assert maximum.climb(lambda _: heights, np.zeros(2)) == pytest.approx([np.log(3)] * 2, abs=1e-8)
    with pytest.raises(NoNumber):
        maximum.climb(lambda _: lambda points: -np.exp(-points[:, 0]), np.zeros(1))

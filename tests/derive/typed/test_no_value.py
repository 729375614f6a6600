"""A formula may not escape a comparison by having no value."""

import pytest

import embook.derive as d
from embook.derive.evaluate.draws import Draws
from embook.derive.evaluate.points import Point
from embook.derive.sheet import fresh

KERNEL = r"\sum_i \log[%s p^{y_i} (1 - p)^{N_i - y_i}]"


@pytest.fixture(autouse=True)
def sheet():
    with fresh():
        yield


@pytest.fixture
def coins():
    i = d.index("i", d.size("n"))
    d.count("y", i), d.count("N", i), d.probability("p"), d.real("q"), d.positive(r"\nu")
    d.equation(r"\theta = (p, q)")
    d.equation(r"y_i \sim \mathrm{Binomial}(N_i, p)")


@pytest.mark.parametrize("constant", [r"\frac{N_i!}{y_i! (N_i - 2 y_i)!}", "(y_i - 1)!", "(-y_i)!"])
def test_a_likelihood_has_a_value_for_all_possible_data(coins, constant):
    with pytest.raises(
        d.FalseClaim, match=r"has a value only where|has no value|not in proportion"
    ):
        d.equation(r"\ell(\theta) = " + KERNEL % constant)


@pytest.mark.parametrize("constant", ["", r"\binom{N_i}{y_i}"])
def test_its_constant_may_be_given_or_left_out(coins, constant, capsys):
    d.equation(r"\ell(\theta) = " + KERNEL % constant)
    assert "it is the model's log-likelihood" in capsys.readouterr().out


def test_a_likelihood_with_no_value_at_all_is_not_taken_for_a_definition(coins):
    with pytest.raises(d.FalseClaim, match="it has no value"):
        d.equation(r"\ell(\theta) = \sum_i [y_i \log p + (N_i - y_i) \log(-p)]")


@pytest.mark.parametrize("constant", [r"\Gamma(\frac{\nu - 1}{2})", r"\sqrt{\nu - 2}"])
@pytest.mark.parametrize(
    "step", [r"\log(\nu p) = \log(%s p) + \text{const}", r"\nu p \propto %s p"]
)
def test_a_constant_in_a_step_has_a_value(coins, step, constant):
    d.equation(step % r"\Gamma(\frac{\nu + 1}{2})")
    with pytest.raises(
        d.FalseClaim, match=r"has a value only where|has no value|not in proportion"
    ):
        d.equation(step % constant)


def test_a_covariance_that_is_always_zero_is_refuted():
    i, p = d.index("i", n := d.size("n")), d.size("p")
    y, w, sigma = d.vector("y", p, i), d.positive("w", i), d.covariance(r"\Sigma", p)
    mean = d.let("m", d.Sum(d.exp(w[i]) * y[i], i) / d.Sum(d.exp(w[i]), i))
    height = -d.log(d.det(sigma)) - d.Sum(y[i].T @ d.inverse(sigma) @ y[i], i) / n
    with pytest.raises(d.FalseClaim, match="inside the range of Σ"):
        d.stationary("Zero", height, {sigma: d.Sum(d.exp(w[i]) * (y[i] - mean) @ mean.T, i)})


def test_no_huge_matrix_is_drawn_for_an_assumption_that_cannot_be_met(monkeypatch):
    sizes, matrix = [], Draws.matrix
    monkeypatch.setattr(Draws, "matrix", lambda *args: sizes.append(args[-1]) or matrix(*args))
    sigma = d.covariance(r"\Sigma", d.size("p"))
    assert not any(Point(Draws(seed)).enter([sigma < 0]) for seed in range(5))
    assert max(sizes) <= 8

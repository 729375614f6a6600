"""An M step by least squares is proved for any weights and responses, but not only so."""

import pytest

import embook.derive as d
from embook.derive.prove.obligations import generalised
from embook.derive.sheet import fresh

COEFFICIENTS = r"\beta_{t+1} = (\sum_i x_i x_i^\top)^{-1} \sum_i x_i m_i"
VARIANCE = r"\sigma_{t+1}^2 = \frac{1}{n} \sum_i [(m_i - x_i^\top \beta_{t+1})^2 + v_i]"


@pytest.fixture
def regression():
    with fresh():
        i, p = d.index("i", d.size("n")), d.size("p")
        d.real("y", i), d.vector("x", p, i), d.vector(r"\beta", p), d.positive(r"\sigma")
        d.equation(r"a_i = (y_i - x_i^\top \beta_t) / \sigma_t")
        d.equation(r"m_i = y_i + \sigma_t \phi(a_i) / \Phi(a_i)")
        d.equation(r"v_i = \sigma_t^2 (1 - a_i \phi(a_i))")
        d.equation(
            r"Q(\theta \mid \theta_t) = -n \log\sigma"
            r" - \frac{1}{2\sigma^2} \sum_i [(m_i - x_i^\top \beta)^2 + v_i]"
        )
        yield


def test_a_long_e_step_is_not_written_out(regression, capsys):
    d.equation(COEFFICIENTS)
    assert "proved for all n and p;" in capsys.readouterr().out
    d.equation(VARIANCE)
    assert "proved for all n and p, where" in capsys.readouterr().out


def test_wrong_updates_are_refuted(regression):
    with d.rejected():
        d.equation(COEFFICIENTS.replace(" m_i", " y_i"))
    d.equation(COEFFICIENTS)
    with d.rejected():
        d.equation(VARIANCE.replace("+ v_i", "- v_i"))


def test_an_update_may_rest_on_what_a_name_means(regression, capsys):
    d.equation(COEFFICIENTS.replace(" m_i", r" (y_i + \sigma_t \phi(a_i) / \Phi(a_i))"))
    assert "proved for all n and p;" in capsys.readouterr().out


def test_a_name_that_is_varied_or_may_have_no_value_is_kept():
    i = d.index("i", d.size("n"))
    y, a, b = d.real("y", i), d.real("a"), d.real("b")
    w, logged = d.let("w", a * y[i], i), d.let("g", d.log(y[i]), i)
    for formula, variable in [
        (w[i], a),
        (d.diff(w[i], a), b),
        (w[i].at({a: 1}), b),
        (logged[i], b),
    ]:
        assert generalised([formula], variable, {}) == [formula]
    assert not generalised([w[i]], b, {})[0].is_defined


def test_a_root_of_a_negative_number_is_no_estimate():
    sd, a = d.positive("s"), d.positive("a")
    with pytest.raises((d.FalseClaim, d.Undecided)):
        d.stationary("c", -d.log(sd) + a / (2 * sd**2), {sd: d.sqrt(-a)})

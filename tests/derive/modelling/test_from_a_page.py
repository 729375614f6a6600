"""`d.model` with nothing but a name runs the algorithm that the typed equations confirmed."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import embook as em
import embook.derive as d
from embook.derive.sheet import fresh


@pytest.fixture(autouse=True)
def clean_sheet():
    with fresh():
        yield


def typed(*displays):
    for each in displays:
        d.equation(each)


def top_of(loglik, start):
    return optimize.minimize(lambda x: -loglik(x), start, method="Nelder-Mead", tol=1e-10)


LIFETIMES = [
    r"z_i \sim \mathrm{Bernoulli}(p), \quad y_i \mid z_i = 1 \sim \mathrm{Exp}(\lambda),"
    r" \quad y_i \mid z_i = 0 \sim \mathrm{Exp}(1)",
    r"\ell(\theta) = \sum_i \log(p \lambda e^{-\lambda y_i} + (1 - p) e^{-y_i})",
    r"w_i = \frac{p^{(t)} \lambda^{(t)} e^{-\lambda^{(t)} y_i}}"
    r"{p^{(t)} \lambda^{(t)} e^{-\lambda^{(t)} y_i} + (1 - p^{(t)}) e^{-y_i}}",
    r"Q(\theta \mid \theta^{(t)}) = \sum_i [w_i (\log p + \log\lambda - \lambda y_i)"
    r" + (1 - w_i)(\log(1 - p) - y_i)]",
    r"p^{(t+1)} = \frac{1}{n} \sum_i w_i",
    r"\lambda^{(t+1)} = \frac{\sum_i w_i}{\sum_i w_i y_i}",
]
WAITS = np.random.default_rng(0).exponential(np.repeat([0.1, 1], [200, 300]))


def declare_lifetimes():
    i = d.index("i", d.size("n"))
    d.positive("y", i), d.binary("z", i), d.probability("p"), d.positive(r"\lambda")


def of_waits(x):
    p, rate = special.expit(x[0]), np.exp(x[1])
    return np.log(p * rate * np.exp(-rate * WAITS) + (1 - p) * np.exp(-WAITS)).sum()


def test_the_log_likelihood_the_updates_and_Q_are_taken():
    declare_lifetimes()
    typed(*LIFETIMES)
    fit = d.model("Lifetimes")(WAITS).fit()
    assert fit.loglik == pytest.approx(-top_of(of_waits, [0, 2]).fun)
    assert fit.standard_errors("louis")["p"] == pytest.approx(fit.standard_errors("observed")["p"])


def test_a_prior_is_taken():
    declare_lifetimes()
    mode = r"\lambda^{(t+1)} = \frac{29 + \sum_i w_i}{10 + \sum_i w_i y_i}"
    typed(LIFETIMES[0], r"\lambda \sim \mathrm{Gamma}(30, 10)", *LIFETIMES[1:-1], mode)
    best = top_of(lambda x: of_waits(x) + stats.gamma.logpdf(np.exp(x[1]), 30, scale=0.1), [0, 2])
    fit = d.model("Lifetimes")(WAITS).fit()
    assert fit.params["p"] == pytest.approx(special.expit(best.x[0]), abs=1e-5)


def test_an_algorithm_that_is_not_confirmed_is_refused_with_the_reason():
    declare_lifetimes()
    typed(*LIFETIMES[:-1])
    with pytest.raises(em.InputError, match="No update is given for λ"):
        d.model("Lifetimes")


def test_a_page_that_declares_nothing_is_asked_to():
    typed(*LIFETIMES)
    with pytest.raises(em.InputError, match="Declare its symbols"):
        d.model("Lifetimes")


def test_a_page_that_names_no_log_likelihood_is_asked_for_one():
    declare_lifetimes()
    typed(LIFETIMES[0], *LIFETIMES[2:])
    with pytest.raises(em.InputError, match="log-likelihood a name"):
        d.model("Lifetimes")


def test_a_typed_arg_max_fits_a_zero_inflated_poisson_regression():
    i = d.index("i", d.size("n"))
    d.count("y", i), d.real("x", i), d.binary("z", i), d.probability("p"), d.real("b")
    counted = r"\frac{e^{-e^{B x_i}} e^{B x_i y_i}}{y_i!}"
    now, then = counted.replace("B", "b"), counted.replace("B", "b^{(t)}")
    typed(
        r"z_i \sim \mathrm{Bernoulli}(p), \quad"
        r" y_i \mid z_i \sim \mathrm{Poisson}((1 - z_i) e^{b x_i})",
        rf"\ell(\theta) = \sum_i \log\left(p \mathbf{{1}}[y_i = 0] + (1 - p) {now}\right)",
        r"w_i = \frac{p^{(t)} \mathbf{1}[y_i = 0]}"
        rf"{{p^{{(t)}} \mathbf{{1}}[y_i = 0] + (1 - p^{{(t)}}) {then}}}",
        r"Q(\theta \mid \theta^{(t)}) = \sum_i [w_i \log p"
        r" + (1 - w_i)(\log(1 - p) + b x_i y_i - e^{b x_i} - \log(y_i!))]",
        r"p^{(t+1)} = \frac{1}{n} \sum_i w_i",
        r"b^{(t+1)} = \arg\max_b Q(\theta \mid \theta^{(t)})",
    )
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, 300)
    y = rng.poisson(np.exp(0.9 * x)) * (rng.random(300) > 0.3)

    def loglik(v):
        p = special.expit(v[0])
        return np.log(p * (y == 0) + (1 - p) * stats.poisson.pmf(y, np.exp(v[1] * x))).sum()

    assert d.model("Visits")(y, x).fit().loglik == pytest.approx(-top_of(loglik, [0, 1]).fun)

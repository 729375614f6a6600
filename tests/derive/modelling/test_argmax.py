"""An update that is left as an arg max, against fits that know nothing of EM."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import embook as em
import embook.derive as d
from embook.derive import Sum, exp, let, log
from embook.derive.formulas.notation import argmax

n, m, k = d.size("n"), d.size("m"), d.size("k")
i, j = d.index("i", n), d.index("j", m)


def direct(loglik, start):
    found = optimize.minimize(lambda x: -loglik(x), start, method="BFGS", jac="3-point", tol=1e-7)
    return found.x, -found.fun


@pytest.fixture(scope="module")
def inflated():
    """Lambert's model, with a regression in both parts."""
    y, x, w = d.count("y", i), d.vector("x", k, i), d.real("w", i)
    beta, gamma = d.vector(r"\beta", k), d.vector(r"\gamma", k)
    odds, mean = exp(x[i].T @ gamma), exp(x[i].T @ beta)
    zero, counted = odds * d.indicator(y[i], 0), d.density(d.Poisson(mean), y[i])
    Q = Sum(w[i] * log(odds) - log(1 + odds) + (1 - w[i]) * log(counted), i)
    return d.model(
        "Zero-inflated regression",
        log((zero + counted) / (1 + odds)),
        {beta: "argmax", gamma: "argmax"},
        {w[i]: zero / (zero + counted)},
        Q=Q,
    )


@pytest.fixture(scope="module")
def visits():
    rng = np.random.default_rng(1)
    X = np.c_[np.ones(400), rng.normal(50, 10, 400)]
    y = rng.poisson(np.exp(X @ [-0.5, 0.03])) * (rng.random(400) > special.expit(X @ [2, -0.06]))

    def loglik(x):
        chance = special.expit(X @ (x[2:] / [1, 50]))
        counted = stats.poisson.pmf(y, np.exp(X @ (x[:2] / [1, 50])))
        return np.log(chance * (y == 0) + (1 - chance) * counted).sum()

    return y, X, loglik


def test_a_zero_inflated_poisson_regression(inflated, visits):
    y, X, loglik = visits
    fit, (best, top) = inflated(y, X).fit(), direct(loglik, np.zeros(4))
    found = np.r_[fit.params["beta"], fit.params["gamma"]] * [1, 50, 1, 50]
    assert fit.loglik == pytest.approx(top, abs=1e-7)
    np.testing.assert_allclose(found, best, atol=1e-3)
    for method in ("louis", "sem"):
        errors = fit.standard_errors(method)["beta"]
        np.testing.assert_allclose(errors, fit.standard_errors("observed")["beta"], rtol=1e-2)


def test_an_entry_may_be_held_and_the_class_pickled(inflated, visits):
    y, X, loglik = visits
    fit = pickle.loads(pickle.dumps(inflated))(y, X).fit(fixed={"gamma": [None, 0]})
    assert fit.params["gamma"][1] == 0
    assert abs(fit.model.score(fit.params)[-1]) > 100
    assert fit.loglik == pytest.approx(direct(lambda x: loglik(np.r_[x, 0]), [-1, 2, -1])[1])


@pytest.mark.parametrize("trials", [1, 8])
def test_a_mixture_of_logistic_regressions(trials):
    y = d.binary("y", i) if trials == 1 else d.count("y", i)
    x, w = d.vector("x", k, i), d.simplex("w", i, j)
    pi, beta = d.simplex(r"\pi", j), d.vector(r"\beta", k, j)
    score = x[i].T @ beta[j]
    joint = pi[j] * exp(y[i] * score) / (1 + exp(score)) ** trials
    Logistic = d.model(
        "Logistic regressions",
        log(Sum(joint, j)),
        {pi[j]: Sum(w[i, j], i) / n, beta[j]: "argmax"},
        {w[i, j]: joint / Sum(joint, j)},
        Q=Sum(w[i, j] * log(joint), i, j),
        given=[y[i] <= trials],
    )
    rng, rows = np.random.default_rng(0), 2000 // trials
    X, truth = np.c_[np.ones(rows), rng.uniform(-3, 3, rows)], np.array([[-2, -2.5], [1, 2]])
    counts = rng.binomial(trials, special.expit((X * truth[1 * (rng.random(rows) < 0.6)]).sum(1)))

    def loglik(v):
        p, share = special.expit(X @ v[1:].reshape(2, 2).T), special.expit(v[0])
        each = p ** counts[:, None] * (1 - p) ** (trials - counts[:, None])
        return np.log(each @ [1 - share, share]).sum()

    best, top = direct(loglik, np.r_[0.4, truth.ravel()])
    start = {"pi": [0.5, 0.5], "beta": [[-1, -1], [1, 1]]}
    fit = Logistic(counts, X, components=2).fit(start if trials == 1 else None, method="squarem")
    assert fit.loglik == pytest.approx(top, abs=1e-5)
    found = fit.params["beta"][np.argsort(fit.params["beta"][:, 1])]
    np.testing.assert_allclose(found.ravel(), best[1:], atol=1e-2)


def test_a_formula_may_use_what_an_argmax_found():
    """A gamma sample: the shape by its profile, and then the rate."""
    y, a, b = d.positive("y", i), d.positive("a"), d.positive("b")
    loglik = Sum(log(d.density(d.Gamma(a, b), y[i])), i)
    shape = let("a^{(t+1)}", argmax(loglik.at({b: n * a / Sum(y[i], i)}), a))
    Sample = d.model("Gamma", loglik, [shape, let("b^{(t+1)}", n * shape / Sum(y[i], i))])
    data = np.random.default_rng(0).gamma(0.3, 2000, 200)
    wanted, _, scale = stats.gamma.fit(data, floc=0)
    found = Sample(data).step({"a": np.array(50.0), "b": np.array(1.0)})
    np.testing.assert_allclose([found["a"], found["b"]], [wanted, 1 / scale], rtol=1e-8)


def test_the_argmax_of_a_wrong_Q_is_refuted_and_that_of_none_refused():
    y, mu = d.real("y", i), d.real(r"\mu")
    loglik = -Sum((y[i] - mu) ** 2, i)
    with pytest.raises(d.FalseClaim):
        d.model("Wrong", loglik, {mu: argmax(-Sum((y[i] - mu) ** 4, i), mu)})
    with pytest.raises(em.InputError, match="needs Q="):
        d.model("None", loglik, {mu: "argmax"})

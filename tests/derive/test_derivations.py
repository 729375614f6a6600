"""The hard steps of each report's derivation: the checks must be able to carry all of them."""

import numpy as np
import pytest

import embook.derive as d
from embook.derive import Matrix, Sum, diff, exp, let, log
from embook.derive.checks.steps import recording

n, m, p = d.size("n"), d.size("m"), d.size("p")
i, j, k = d.index("i", n), d.index("j", m), d.index("k", m)


@pytest.fixture(autouse=True)
def strengths():
    with recording() as steps:
        yield
    assert steps
    for step in steps:
        assert step.strength == {"agreement": "numerical"}.get(step.kind, "proved"), step.name


def test_regression_mixture():
    y, x, beta = d.real("y", i), d.vector("x", p, i), d.vector(r"\beta", p, j)
    pi, w, z = d.simplex(r"\pi", j), d.simplex("w", i, j), d.binary("z", i, j)
    s2 = d.positive(r"\sigma^2")
    r = let("r", y[i] - x[i].T @ beta[j], i, j)
    f = let("f", d.density(d.Normal(x[i].T @ beta[j], s2), y[i]), i, j)

    w_now = let("w", pi[j] * f[i, j] / Sum(pi[k] * f[i, k], k), i, j)
    d.posterior("E step", pi[j] * f[i, j], {j: w_now[i, j]})
    complete = log(d.Product((pi[j] * f[i, j]) ** z[i, j], i, j))
    Q = let("Q", d.E(complete, {z[i, j]: d.Categorical(w[i, j])}))
    rss = Sum(w[i, j] * r[i, j] ** 2, i, j)
    d.identity(
        "Q", Q, Sum(w[i, j] * log(pi[j]), i, j) - n / 2 * log(2 * d.PI * s2) - rss / (2 * s2)
    )

    d.identity("Gradient", diff(Q, beta[j]), 1 / s2 * Sum(w[i, j] * r[i, j] * x[i], i))
    gram = Sum(w[i, j] * x[i] @ x[i].T, i)
    d.identity("Hessian", diff(Q, beta[j], beta[j]), -gram / s2)
    beta_new = let("b", d.inverse(gram) @ Sum(w[i, j] * x[i] * y[i], i), j)
    v = d.vector("v", p)
    curvature = -1 / s2 * Sum(w[i, j] * (x[i].T @ v) ** 2, i)
    d.maximum("Lines", Q, {beta[j]: beta_new[j]}, along=v, curvature=curvature)
    s2_new = let("s^2", rss / n)
    d.maximum("Variance", Q, {s2: s2_new}, local=True, curvature=-n / (2 * s2_new**2))

    def step(at):
        X, Y = at[x], at[y]
        joint = at[pi] * np.exp(-((Y[:, None] - X @ at[beta].T) ** 2) / (2 * at[s2]))
        W = joint / joint.sum(axis=1, keepdims=True)
        B = np.array([np.linalg.solve(X.T * c @ X, X.T * c @ Y) for c in W.T])
        return {"coefs": B, "variance": (W * (Y[:, None] - X @ B.T) ** 2).sum() / len(Y)}

    d.agrees(
        "Code",
        {"coefs": beta_new[j], "variance": s2_new.at({beta[j]: beta_new[j]})},
        step,
        where={w[i, j]: w_now[i, j]},
        values={n: 8, m: 3, p: 2},
    )


def test_weights_by_eliminating_the_last_and_by_lagrange():
    pi, w = d.simplex(r"\pi", j), d.simplex("w", i, j)
    h = d.index("h", m - 1)
    size = let("n", Sum(w[i, j], i), j)
    Q = Sum(size[j] * log(pi[j]), j)
    free = Sum(size[h] * log(pi[h]), h) + size[m] * log(1 - Sum(pi[h], h))
    d.identity("Eliminate", Q, free)
    d.identity("Slope", diff(free, pi[h]), size[h] / pi[h] - size[m] / pi[m])
    v = d.real("v", h)
    curvature = -Sum(size[h] * v[h] ** 2 / pi[h] ** 2, h) - size[m] * Sum(v[h], h) ** 2 / pi[m] ** 2
    d.maximum("Max", free, {pi[j]: size[j] / n}, over=pi[h], along=v[h], curvature=curvature)
    d.maximum("Lagrange", Q, {pi[j]: size[j] / n}, constraint=Sum(pi[j], j) - 1, multiplier=n)


def test_components_that_start_equal_stay_equal():
    y, x, beta = d.real("y", i), d.vector("x", p, i), d.vector(r"\beta", p, j)
    pi, w, s2, b = d.simplex(r"\pi", j), d.simplex("w", i, j), d.positive("s"), d.vector("b", p)
    f = let("f", d.density(d.Normal(x[i].T @ beta[j], s2), y[i]), i, j)
    d.identity("E", pi[j] * f[i, j] / Sum(pi[k] * f[i, k], k), pi[j], where={beta[j]: b})
    wls = d.inverse(Sum(w[i, j] * x[i] @ x[i].T, i)) @ Sum(w[i, j] * x[i] * y[i], i)
    ols = d.inverse(Sum(x[i] @ x[i].T, i)) @ Sum(x[i] * y[i], i)
    d.identity("M", wls, ols, where={w[i, j]: pi[j]})


def test_exponential_mixture_and_louis():
    y, z, w = d.positive("y", i), d.binary("z", i), d.probability("w", i)
    q, lam, mu = d.probability("p"), d.positive(r"\lambda"), d.positive(r"\mu")
    one, two = q * d.density(d.Exponential(lam), y[i]), (1 - q) * d.density(d.Exponential(mu), y[i])
    joint = one ** z[i] * two ** (1 - z[i])
    w_now = let("w", one / (one + two), i)
    d.posterior("E step", joint, {z[i]: d.Bernoulli(w_now[i])}, observed=y[i], marginal=one + two)
    complete, laws = Sum(log(joint), i), {z[i]: d.Bernoulli(w[i])}
    updates = {
        q: Sum(w[i], i) / n,
        lam: Sum(w[i], i) / Sum(w[i] * y[i], i),
        mu: Sum(1 - w[i], i) / Sum((1 - w[i]) * y[i], i),
    }
    d.maximum("M step", d.E(complete, laws), updates)

    theta = let(r"\theta", Matrix([q, lam, mu]))
    full = Matrix(
        [
            [Sum(w[i] / q**2 + (1 - w[i]) / (1 - q) ** 2, i), 0, 0],
            [0, Sum(w[i], i) / lam**2, 0],
            [0, 0, Sum(1 - w[i], i) / mu**2],
        ]
    )
    d.identity("Complete", d.E(-diff(complete, theta, theta), laws), full)
    a = let("a", Matrix([1 / (q * (1 - q)), 1 / lam - y[i], y[i] - 1 / mu]), i)
    missing = Sum(w[i] * (1 - w[i]) * a[i] @ a[i].T, i)
    d.identity("Missing", d.Var(diff(complete, theta), laws), missing)
    observed = -diff(Sum(log(one + two), i), theta, theta)
    d.identity("Louis", observed, full - missing, where={w[i]: w_now[i]})


def test_genetic_linkage():
    y1, y2, y3, y4, z = (d.count(name) for name in ["y_1", "y_2", "y_3", "y_4", "z"])
    t, old = d.probability(r"\theta"), d.probability(r"\theta_0")
    joint = (1 / 2) ** (y1 - z) * (t / 4) ** z / (d.factorial(y1 - z) * d.factorial(z))
    marginal = (1 / 2 + t / 4) ** y1 / d.factorial(y1)
    d.posterior("Split", joint, {z: d.Binomial(y1, t / (2 + t))}, marginal=marginal)
    complete = log(joint) + (y2 + y3) * log((1 - t) / 4) + y4 * log(t / 4)
    e = y1 * old / (2 + old)
    update = (e + y4) / (e + y2 + y3 + y4)
    d.maximum("M step", d.E(complete, {z: d.Binomial(y1, old / (2 + old))}), {t: update})

    step = update.at({y1: 1997, y2: 907, y3: 904, y4: 32})
    roots = [(-1657 + sign * d.sqrt(3728689)) / 7680 for sign in (1, -1)]
    d.solves("Fixed points", step, old, old, *roots, complete=True)
    full = d.E(-diff(complete, t, t), {z: d.Binomial(y1, old / (2 + old))}).at({t: old})
    missing = d.Var(diff(complete, t), {z: d.Binomial(y1, old / (2 + old))}).at({t: old})
    counts = {y1: 1997, y2: 907, y3: 904, y4: 32, old: roots[0]}
    d.identity("Rate", diff(update, old), missing / full, where=counts)


def test_normal_mixture_with_three_components():
    y, w, mu, s2 = d.real("y", i), d.simplex("w", i, j), d.real(r"\mu", j), d.positive("s")
    Q = Sum(w[i, j] * log(d.density(d.Normal(mu[j], s2), y[i])), i, j)
    mean = let("m", Sum(w[i, j] * y[i], i) / Sum(w[i, j], i), j)
    d.maximum("Means", Q, {mu[j]: mean[j]}, curvature=-Sum(w[i, j], i) / s2)
    old = Sum(w[i, j] * (y[i] - mu[j]) ** 2, i, j) / n
    new = Sum(w[i, j] * (y[i] - mean[j]) ** 2, i, j) / n
    d.inequality("Old means", old - new, Sum(Sum(w[i, j], i) * (mean[j] - mu[j]) ** 2, j) / n >= 0)
    d.stationary("Both", Q, {mu[j]: mean[j], s2: new})


def test_zero_inflated_poisson():
    y, lam, pi = d.count("y", i), d.positive(r"\lambda"), d.probability(r"\pi")
    law = d.Mixture(pi, 0, d.Poisson(lam))
    loglik = Sum(log(d.density(law, y[i])), i)
    zeros, p0 = let("n_0", Sum(d.indicator(y[i], 0), i)), let("p_0", pi + (1 - pi) * exp(-lam))
    d.identity(
        "Log-likelihood",
        loglik,
        zeros * log(p0)
        + (n - zeros) * (log(1 - pi) - lam)
        + Sum(y[i], i) * log(lam)
        - Sum(log(d.factorial(y[i])), i),
    )
    right = -zeros * (1 - exp(-lam)) ** 2 / p0**2 - (n - zeros) / (1 - pi) ** 2
    d.inequality("Curvature", diff(loglik, pi, pi), right <= 0)
    with d.rejected():
        slip = -zeros * (1 - exp(-lam)) ** 2 / (pi - (1 - pi) * exp(-lam)) ** 2
        d.identity("Slip", diff(loglik, pi, pi), slip - (n - zeros) / (1 - pi) ** 2)
    theta = Matrix([lam, pi])
    cross = -exp(-lam) / p0
    information = n * Matrix(
        [
            [(1 - pi) * (1 / lam - pi * exp(-lam) / p0), cross],
            [cross, (1 - exp(-lam)) / ((1 - pi) * p0)],
        ]
    )
    d.identity("Information", d.E(-diff(loglik, theta, theta), {y[i]: law}), information)

    z, w = d.binary("z", i), d.probability("w", i)
    joint = z[i] * pi * d.indicator(y[i], 0) + (1 - z[i]) * (1 - pi) * d.density(
        d.Poisson(lam), y[i]
    )
    d.posterior("E step", joint, {z[i]: d.Bernoulli(d.indicator(y[i], 0) * pi / p0)})
    complete = Sum(z[i] * log(pi) + (1 - z[i]) * log((1 - pi) * d.density(d.Poisson(lam), y[i])), i)
    updates = {lam: Sum((1 - w[i]) * y[i], i) / Sum(1 - w[i], i), pi: Sum(w[i], i) / n}
    d.maximum("M step", d.E(complete, {z[i]: d.Bernoulli(w[i])}), updates)


def test_poisson_signal():
    y, s, t, old = d.count("y", i), d.count("s", i), d.positive(r"\theta"), d.positive(r"\theta_0")
    ybar = let(r"\bar y", Sum(y[i], i) / n)
    joint = d.density(d.Poisson(t), s[i]) * d.density(d.Poisson(1), y[i] - s[i])
    marginal = d.density(d.Poisson(t + 1), y[i])
    d.posterior("Split", joint, {s[i]: d.Binomial(y[i], t / (t + 1))}, marginal=marginal)
    loglik, complete = Sum(log(marginal), i), Sum(log(joint), i)
    d.identity("Newton", t - diff(loglik, t) / diff(loglik, t, t), 2 * t + 1 - (t + 1) ** 2 / ybar)
    information = d.E(-diff(loglik, t, t), {y[i]: d.Poisson(t + 1)})
    d.identity("Scoring", t + diff(loglik, t) / information, ybar - 1)
    Q = d.E(complete, {s[i]: d.Binomial(y[i], old / (old + 1))})
    d.maximum("M step", Q, {t: ybar * old / (old + 1)})
    d.solves("Fixed points", ybar * t / (t + 1), t, t, 0, ybar - 1, complete=True)
    missing = d.Var(diff(complete, t), {s[i]: d.Binomial(y[i], t / (t + 1))})
    d.identity("Missing", missing, Sum(y[i], i) / (t * (t + 1) ** 2))

    mean = d.positive(r"\bar y")
    d.inequality("Falls", mean * t / (t + 1) < t, given=[mean < 1])
    d.maximum("Interior", n * (mean * log(t + 1) - t - 1), {t: mean - 1}, given=[mean > 1])


def test_px_em():
    y, s, star, alpha = d.count("y", i), d.count("s", i), d.positive(r"\theta^*"), d.real(r"\alpha")
    old, ybar = d.positive(r"\theta"), Sum(y[i], i) / n
    joint = d.density(d.Poisson(star), s[i]) * d.density(d.Poisson(1 - alpha), y[i] - s[i])
    d.posterior(
        "Preserved",
        joint,
        {s[i]: d.Binomial(y[i], star / (star + 1 - alpha))},
        marginal=d.density(d.Poisson(star - alpha + 1), y[i]),
        given=[alpha < 1],
    )
    Q = d.E(Sum(log(joint), i), {s[i]: d.Binomial(y[i], old / (old + 1))})
    updates = {star: ybar * old / (old + 1), alpha: 1 - ybar / (old + 1)}
    d.maximum("M step", Q, updates, given=[alpha < 1])
    d.identity("One step", star - alpha, ybar - 1, where=updates)


def test_variational_bayes():
    y, mu, tau = d.real("y", i), d.real(r"\mu"), d.positive(r"\tau")
    a, b, c, u, v, w = map(d.positive, "abkuvw")
    t = d.real("t")
    log_joint = (
        Sum(log(d.density(d.Normal(mu, 1 / tau), y[i])), i)
        + log(d.density(d.Normal(0, c / tau), mu))
        + log(d.density(d.Gamma(a, b), tau))
    )
    q = {mu: d.Normal(t, 1 / u), tau: d.Gamma(v, w)}
    log_q = log(d.density(q[mu], mu)) + log(d.density(q[tau], tau))
    rate = let("B", b + (Sum((y[i] - t) ** 2, i) + n / u + (t**2 + 1 / u) / c) / 2)
    elbo = (
        (a + (n + 1) / 2 - v) * d.digamma(v)
        - (a + (n + 1) / 2) * log(w)
        - v / w * rate
        + v
        + log(d.gamma(v) / d.gamma(a))
        + a * log(b)
        + (1 - n * log(2 * d.PI) - log(c * u)) / 2
    )
    d.identity("ELBO", d.E(log_joint - log_q, q), elbo)
    centre, precision = Sum(y[i], i) / (n + 1 / c), (n + 1 / c) * v / w
    d.posterior("q(mu)", exp(d.E(log_joint, {tau: q[tau]})), {mu: d.Normal(centre, 1 / precision)})
    d.posterior("q(tau)", exp(d.E(log_joint, {mu: q[mu]})), {tau: d.Gamma(a + (n + 1) / 2, rate)})
    d.maximum("Best q(mu)", elbo, {t: centre, u: precision}, local=True)
    d.stationary("Best q(tau)", elbo, {v: a + (n + 1) / 2, w: rate})

    spread = let("b_n", b + (Sum((y[i] - centre) ** 2, i) + centre**2 / c) / 2)
    evidence = (d.gamma(a + n / 2) / d.gamma(a) * b**a / spread ** (a + n / 2)) / (
        d.sqrt(n * c + 1) * (2 * d.PI) ** (n / 2)
    )
    exact = {mu: d.Normal(centre, 1 / ((n + 1 / c) * tau)), tau: d.Gamma(a + n / 2, spread)}
    d.posterior("Exact", exp(log_joint), exact, observed="y", marginal=evidence)

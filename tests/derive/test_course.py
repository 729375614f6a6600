"""Textbook steps with integrals, further laws, ranges and named rules, each beside a near miss."""

import re
from math import inf
from pathlib import Path

import pytest

import embook.derive as d
from embook.derive import E, Integral, Phi, Product, Sum, Var, density, diff, exp, log, phi, sqrt
from embook.derive.checks.mutation import mutate
from embook.derive.checks.read_back import canonical
from embook.derive.checks.steps import recording
from embook.derive.prove.obligations import proves
from embook.derive.prove.theorems import Search
from embook.derive.sheet import fresh
from embook.errors import InputError

n, m = d.size("n"), d.size("m")
i, j, k, f = d.index("i", n), d.index("j", m), d.index("k", m), d.index("f", 3)
t, late = d.index("t", n, start=2), d.index("s", n, start=3)
h, other = d.index("h", n - 1), d.index("l", m, without=j)
upto, before, after = d.index("r", i), d.index("r", i - 1), d.index("r", n, start=i)
x, z, c, mu = map(d.real, ["x", "z", "c", r"\mu"])
a, b, g, v, nu = map(d.positive, ["a", "b", "g", "v", r"\nu"])
q, N, K = d.probability("q"), d.count("N"), d.count("K")
y, u, X = d.real("y", i), d.positive("u", i), d.count("X", j)
p, w, alpha = d.simplex("p", j), d.simplex("w", j), d.positive(r"\alpha", j)
new, old = d.positive("F", i, j), d.positive("G", i, j)
JENSEN, TANGENT = "Jensen's inequality", "log t ≤ t − 1"
edge = d.let(r"\zeta", (c - mu) / sqrt(v))
hazard = d.let("H", phi(edge) / (1 - Phi(edge)))
NORMAL, STUDENT = d.Normal(mu, v), d.StudentT(nu, mu, v)
CENSORED = d.Truncated(NORMAL, c)
COUNTS, WEIGHTS, A0 = (
    {X[j]: d.Multinomial(N, p[j])},
    {w[j]: d.Dirichlet(alpha[j])},
    Sum(alpha[k], k),
)


@pytest.fixture(autouse=True)
def read_back(monkeypatch):
    monkeypatch.setenv("EMBOOK_READ_BACK", "1")


# The left side, the right side, a near miss for it, and any assumptions.
IDENTITIES = {
    "symmetry": (Phi(-x), 1 - Phi(x), Phi(x)),
    "the slope of phi": (diff(Phi(x), x, x), -x * phi(x), x * phi(x)),
    "the censored score": (diff(log(1 - Phi(edge)), mu), hazard / sqrt(v), hazard),
    "absolute values": (abs(-a * x), a * abs(x), a * x),
    "the tail": (Integral(density(NORMAL, z), z, c), 1 - Phi(edge), Phi(edge)),
    "the first moment as an integral": (
        Integral(z * density(CENSORED, z), z, c),
        mu + sqrt(v) * hazard,
        mu + v * hazard,
    ),
    "the second moment as an integral": (
        Integral(z**2 * density(NORMAL, z), z, c) / (1 - Phi(edge)),
        mu**2 + v + sqrt(v) * (c + mu) * hazard,
        (mu + sqrt(v) * hazard) ** 2,
    ),
    "a truncated variance": (
        Var(z, {z: CENSORED}),
        v * (1 + edge * hazard - hazard**2),
        v * (1 - hazard**2),
    ),
    "truncated on both sides": (
        E(z, {z: d.Truncated(d.Normal(0, 1), -a, b)}),
        (phi(a) - phi(b)) / (Phi(b) - Phi(-a)),
        (phi(a) - phi(b)) / Phi(b),
    ),
    "no memory": (E(g, {g: d.Truncated(d.Exponential(b), a)}), a + 1 / b, 1 / b),
    "a failure before a": (
        E(g, {g: d.Truncated(d.Exponential(b), upper=a)}),
        1 / b - a / (exp(a * b) - 1),
        a / 2,
    ),
    "the gamma function": (Integral(x ** (a - 1) * exp(-b * x), x, 0), d.gamma(a) / b**a, 1 / b**a),
    "the beta function": (
        Integral(x**a * (1 - x) ** b, x, 0, 1),
        d.gamma(a + 1) * d.gamma(b + 1) / d.gamma(a + b + 2),
        d.gamma(a) * d.gamma(b) / d.gamma(a + b),
    ),
    "Laplace": (Integral(x**2 * exp(-abs(x) / b), x), 4 * b**3, 2 * b**3),
    "Cauchy": (Integral(1 / (1 + x**2), x), d.PI, d.PI / 2),
    "Pareto": (Integral(x**-a, x, 1), 1 / (a - 1), 1 / a, a > 1),
    "Weibull": (Integral(a * x ** (a - 1) * exp(-(x**a)), x, b), exp(-(b**a)), exp(-b)),
    "a Weibull mean": (Integral(a * x**a * exp(-(x**a)), x, 0), d.gamma(1 + 1 / a), d.gamma(1 / a)),
    "a half-normal moment": (
        Integral(x**a * exp(-(x**2)), x, 0),
        d.gamma((a + 1) / 2) / 2,
        d.gamma(a / 2),
    ),
    "lognormal": (Integral(density(NORMAL, log(x)), x, 0), exp(mu + v / 2), exp(mu)),
    "below zero": (Integral(1 / x, x, -a - 1, -1), -log(1 + a), log(1 + a)),
    "logistic": (Integral(exp(x) / (1 + exp(x)) ** 2, x, -inf, c), 1 / (1 + exp(-c)), 1),
    "by parts": (Integral(log(x), x, 1, a), a * log(a) - a + 1, a * log(a) - a),
    "a shift": (Integral(x / (1 + x), x, 0, a), a - log(1 + a), log(1 + a)),
    "its own limit": (Integral(x, x, 0, x), x**2 / 2, x**2),
    "Leibniz": (
        diff(Integral(exp(c * x**3), x, 0, 1), c),
        Integral(x**3 * exp(c * x**3), x, 0, 1),
        exp(c),
    ),
    "a moving limit": (diff(Integral(exp(x**3), x, 0, c**2), c), 2 * c * exp(c**6), exp(c**6)),
    "a far and narrow peak": (
        Integral(x * (q * phi(x) + (1 - q) * density(d.Normal(500, 1 / 10000), x)), x),
        500 * (1 - q),
        0,
    ),
    "two normals": (
        Integral(density(d.Normal(z, a), x) * density(NORMAL, z), z),
        density(d.Normal(mu, a + v), x),
        density(d.Normal(mu, a * v), x),
    ),
    "a folded normal": (E(abs(z - mu), {z: NORMAL}), sqrt(2 * v / d.PI), sqrt(v)),
    "probit": (E(Phi(z), {z: NORMAL}), Phi(mu / sqrt(1 + v)), Phi(mu)),
    "normal generating": (E(exp(c * z), {z: NORMAL}), exp(c * mu + v * c**2 / 2), exp(c * mu)),
    "gamma generating": (E(exp(c * g), {g: d.Gamma(a, b)}), (b / (b - c)) ** a, b / (b - c), c < b),
    "Poisson generating": (E(q**K, {K: d.Poisson(a)}), exp(a * (q - 1)), q**a),
    "binomial generating": (
        E(exp(c * K), {K: d.Binomial(N, q)}),
        (1 - q + q * exp(c)) ** N,
        exp(c * N * q),
    ),
    "a beta variance": (
        Var(q, {q: d.Beta(a, b)}),
        a * b / ((a + b) ** 2 * (a + b + 1)),
        a * b / (a + b) ** 3,
    ),
    "a beta logarithm": (
        E(log(1 - q), {q: d.Beta(a, b)}),
        d.digamma(b) - d.digamma(a + b),
        log(b / (a + b)),
    ),
    "a t variance": (Var(x, {x: STUDENT}), v * nu / (nu - 2), v, nu > 2),
    "a t integrates to one": (Integral(density(STUDENT, x), x), 1, sqrt(v)),
    "a multinomial covariance": (
        E(X[j] * X[other], COUNTS),
        N * (N - 1) * p[j] * p[other],
        N**2 * p[j] * p[other],
    ),
    "a multinomial total": (Var(Sum(X[j], j), COUNTS), 0, N * Sum(p[j] * (1 - p[j]), j)),
    "a Dirichlet variance": (
        Var(w[j], WEIGHTS),
        alpha[j] * (A0 - alpha[j]) / (A0**2 * (A0 + 1)),
        alpha[j] / A0**2,
    ),
    "a Dirichlet logarithm": (
        E(log(w[j]), WEIGHTS),
        d.digamma(alpha[j]) - d.digamma(A0),
        log(alpha[j] / A0),
    ),
    "a telescope": (Sum(y[t] - y[t - 1], t), y[n] - y[1], y[n]),
    "a lag": (Sum(y[t] * y[t - 1], t), Sum(y[h] * y[h + 1], h), Sum(y[h] ** 2, h)),
    "a product telescopes": (Product(u[t] / u[t - 1], t), u[n] / u[1], u[n]),
    "a late start": (Sum(a, late), a * (n - 2 + d.indicator(n, 1)), a * (n - 2)),
    "backwards": (Sum(y[n + 1 - i], i), Sum(y[i], i), Sum(y[t], t)),
    "a triangle": (Sum(y[upto], i, upto), Sum((n - i + 1) * y[i], i), Sum((n - i) * y[i], i)),
    "exchanged sums": (
        Sum(u[i] * y[upto], i, upto),
        Sum(u[after] * y[i], i, after),
        Sum(u[i] * y[after], i, after),
    ),
    "pairs": (
        Sum(y[i], i) ** 2,
        Sum(y[i] ** 2, i) + 2 * Sum(y[i] * y[before], i, before),
        2 * Sum(y[i] * y[upto], i, upto),
    ),
    "a running total": (Sum(y[upto], upto) - Sum(y[before], before), y[i], y[1]),
    "the others": (Sum(p[other], other), 1 - p[j], 1),
    "an autoregression": (E(Sum(y[t] * y[t - 1], t), {y[i]: NORMAL}), (n - 1) * mu**2, n * mu**2),
}


@pytest.mark.parametrize("name", IDENTITIES)
def test_an_identity_is_proved_and_its_near_miss_refuted(name):
    left, right, wrong, *given = IDENTITIES[name]
    with recording() as steps:
        d.identity(name, left, right, given=given)
    assert steps[0].strength == "proved"
    assert "wherever" not in steps[0].detail
    with pytest.raises(d.FalseClaim):
        d.identity(name, left, wrong, given=given)


share = d.let("W", old[i, j] / Sum(old[i, k], k), i, j)
RISE = Sum(log(Sum(new[i, j], j)), i) - Sum(log(Sum(old[i, j], j)), i)
GAIN = Sum(share[i, j] * log(new[i, j]), i, j) - Sum(share[i, j] * log(old[i, j]), i, j)
KL = Sum(p[j] * log(p[j] / w[j]), j)
INEQUALITIES = {
    "EM climbs": (RISE >= GAIN, JENSEN),
    "the lower bound": (
        log(Sum(alpha[j], j)) >= Sum(w[j] * (log(alpha[j]) - log(w[j])), j),
        JENSEN,
    ),
    "divergence": (KL >= 0, JENSEN),
    "divergence by the tangent": (KL >= 0, r"$\ln x \le x - 1$"),
    "the tangent": (log(a) + log(b) <= a + b - 2, TANGENT),
    "the exponential": (exp(x) >= 1 + x, TANGENT),
    "two components": (q * log(a) + (1 - q) * log(b) <= log(q * a + (1 - q) * b), JENSEN),
    "the geometric mean": (Sum(log(u[i]), i) / n <= log(Sum(u[i], i) / n), JENSEN),
    "the harmonic mean": (Sum(1 / u[i], i) >= n**2 / Sum(u[i], i), JENSEN),
    "squares": (Sum(y[i], i) ** 2 <= n * Sum(y[i] ** 2, i), JENSEN),
    "an expectation": (E(log(g), {g: d.Gamma(a, b)}) <= log(a / b), JENSEN),
    "no closed form": (E(log(1 + K), {K: d.Poisson(a)}) <= log(1 + a), JENSEN),
    "a triangle": (abs(x + z) <= abs(x) + abs(z), ()),
    "Phi rises": (Phi(x + a) > Phi(x), ()),
    "a positive integrand": (Integral(exp(x**3), x, 0, a) > 0, ()),
}


@pytest.mark.parametrize("name", INEQUALITIES)
def test_an_inequality_is_proved_and_its_reverse_refuted(name):
    claim, uses = INEQUALITIES[name]
    with recording() as steps:
        d.inequality(name, claim, uses=uses)
    assert steps[0].strength == "proved"
    reverse = claim.left <= claim.right if ">" in claim.sign else claim.left >= claim.right
    with pytest.raises(d.FalseClaim):
        d.inequality(name, reverse, uses=uses)


@pytest.mark.parametrize(
    ("claim", "advice"),
    [
        (lambda: d.identity("c", E(x, {x: STUDENT}), mu), "given=[ν > 1]"),
        (
            lambda: d.identity("c", E(exp(c * g), {g: d.Exponential(b)}), b / (b - c)),
            "given=[b > c]",
        ),
        (
            lambda: d.identity("c", E(1 / q, {q: d.Beta(a, b)}), (a + b - 1) / (a - 1)),
            "given=[a > 1]",
        ),
        (lambda: d.identity("c", Integral(exp(-c * x), x, 0), 1 / c), "given=[c > 0]"),
        (lambda: d.identity("c", Integral(x**-2, x, -1, 1), -2), "could not be computed"),
        (lambda: d.identity("c", Integral(x / (1 + x**2), x), 0), "converges"),
        (lambda: d.inequality("c", KL >= 0), 'uses="Jensen\'s inequality"'),
        (lambda: d.inequality("c", log(x) <= x - 1, uses=TANGENT), "given=[x > 0]"),
        (lambda: d.posterior("c", density(NORMAL, z), {z: CENSORED}), "given=[z > c]"),
    ],
)
def test_a_missing_condition_is_named(claim, advice):
    with pytest.raises(d.Undecided, match=re.escape(advice)):
        claim()


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        (Sum(u[t], t) > 0, []),
        (Sum(p[other], other) > 0, []),
        (y[1] > 0, [y[t] > 0]),
        (Sum(y[t - 1], t) >= 0, [y[t] > 0]),
        (Integral(x, x, -1, 0) >= 0, [x > 0]),
        (Integral(a, a, -1, 0) >= 0, []),
        (Integral(exp(x**3), x, 0, c) >= 0, []),
        (KL > 0, []),
        (Sum(y[i] * u[i] ** 2, i) >= Sum(y[i] * u[i], i) ** 2, [Sum(y[i], i) > 0]),
        (Sum(y[i] ** 3, i) >= Sum(y[i], i) ** 3 / n**2, []),
    ],
)
def test_no_rule_is_used_outside_its_range(claim, given):
    assert not Search(JENSEN, claim, given).succeeds()
    assert not proves(claim, given)
    with pytest.raises(d.FalseClaim):
        d.inequality("c", claim, given=given, uses=[JENSEN, TANGENT])


def test_naming_a_rule_leaves_a_numerical_step_numerical():
    with recording() as steps:
        d.inequality("c", log(a) <= a - 1, numerically=True, uses=TANGENT)
    assert steps[0].strength == "numerical"


def test_the_badge_gives_a_free_index_its_range():
    with recording() as steps:
        d.identity("c", diff(Sum(y[i] ** 2, i), y[t - 1]), 2 * y[t - 1])
    assert steps[0].detail == "for all n, for t = 2, …, n"


def test_the_reference_page_runs():
    page = (Path(__file__).parents[2] / "book" / "mathematics.md").read_text(encoding="utf-8")
    with fresh(), recording() as steps:
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert [step.strength for step in steps] == ["proved"] * 8


def test_gene_counting():
    theta, count, prior = d.simplex(r"\theta", f), d.count("C", f), d.positive(r"\alpha", f)
    A, B, O = (theta[place] for place in (1, 2, 3))  # noqa: E741
    types = d.Multinomial(N, [A**2 + 2 * A * O, B**2 + 2 * B * O, 2 * A * B, O**2])
    seen = d.count("Y", (e := d.index("e", 4)))
    d.identity("AB", E(seen[3], {seen[e]: types}), 2 * N * A * B)
    joint = density(d.Multinomial(N, theta[f]), count[f]) * density(d.Dirichlet(prior[f]), theta[f])
    d.posterior("Conjugate", joint, {theta[f]: d.Dirichlet(prior[f] + count[f])})
    with pytest.raises(d.FalseClaim):
        d.posterior("Off by one", joint, {theta[f]: d.Dirichlet(prior[f] + count[f] + 1)})
    total = Sum(count[f] + prior[f] - 1, f)
    options = {"constraint": Sum(theta[f], f) - 1, "multiplier": total, "given": [prior[f] > 1]}
    d.maximum("The mode", log(joint), {theta[f]: (count[f] + prior[f] - 1) / total}, **options)
    with pytest.raises(d.FalseClaim):
        d.maximum(
            "n for 2n", log(joint), {theta[f]: 2 * (count[f] + prior[f] - 1) / total}, **options
        )


def test_posteriors():
    joint = density(d.Binomial(N, q), K) * density(d.Beta(a, b), q)
    d.posterior("Beta", joint, {q: d.Beta(a + K, b + N - K)}, given=[K <= N])
    joint = Product(w[j] ** X[j], j) * density(d.Dirichlet(alpha[j]), w[j])
    d.posterior("Dirichlet", joint, {w[j]: d.Dirichlet(alpha[j] + X[j])})
    joint = Product(density(d.Poisson(alpha[j]), X[j]), j)
    split, total = {X[j]: d.Multinomial(N, alpha[j] / A0)}, d.indicator(Sum(X[j], j), N)
    d.posterior("Split", total * joint, split, marginal=density(d.Poisson(A0), N))
    with pytest.raises(d.Undecided, match="indicator"):
        d.posterior("No total", joint, split)
    d.posterior(
        "Censored", density(NORMAL, z), {z: CENSORED}, marginal=1 - Phi(edge), given=[z > c]
    )
    for event in (z > c + 1, z > c - 1, z < c):
        with pytest.raises(d.FalseClaim):
            d.posterior("Another event", density(NORMAL, z), {z: CENSORED}, given=[event])


def test_the_t_is_a_gamma_mixture_of_normals():
    joint = density(d.Normal(mu, v / g), x) * density(d.Gamma(nu / 2, nu / 2), g)
    law = d.Gamma((nu + 1) / 2, (nu + (x - mu) ** 2 / v) / 2)
    d.posterior("The weight", joint, {g: law}, marginal=density(STUDENT, x))
    d.identity("As an integral", Integral(joint, g, 0), density(STUDENT, x))
    d.identity("Its mean", E(g, {g: law}), (nu + 1) / (nu + (x - mu) ** 2 / v))
    with pytest.raises(d.FalseClaim):
        d.posterior("The variance", joint, {g: law}, marginal=density(d.StudentT(nu + 1, mu, v), x))


def test_censored_regression_steps():
    limit, seen, covariate = d.real("c", i), d.binary("D", i), d.real("x", i)
    first, second, latent = d.real("e", i), d.real("S", i), d.real("z", i)
    mean = mu * covariate[i]
    score = d.let("r", (limit[i] - mean) / sqrt(v), i)
    ratio = phi(score[i]) / (1 - Phi(score[i]))
    laws = {latent[i]: d.Truncated(d.Normal(mean, v), limit[i])}
    filled = seen[i] * y[i] + (1 - seen[i]) * latent[i]
    expected = seen[i] * y[i] + (1 - seen[i]) * (mean + sqrt(v) * ratio)
    d.identity("E step", E(Sum(covariate[i] * filled, i), laws), Sum(covariate[i] * expected, i))
    Q = -Sum(log(v) + (second[i] - 2 * first[i] * mean + mean**2) / v, i) / 2
    d.stationary("M step", Q, {mu: Sum(covariate[i] * first[i], i) / Sum(covariate[i] ** 2, i)})


def test_responsibilities_with_powers_are_plain_weights_unless_they_vary():
    heads, chance = d.count("Y", i), d.probability("s", j)
    joint = p[j] * chance[j] ** heads[i]
    share = d.let("W", joint / Sum(joint, j), i, j)
    assert proves(Sum(share[i, j] * u[i], i) / Sum(share[i, j] * (u[i] + 1), i) < 1, ())
    assert not proves(2 * share[i, j] < 1, ())
    assert not proves(diff(share[i, j], chance[j]) <= 0, ())


def test_hidden_markov_steps():
    A, xi = d.simplex("A", j, k), d.positive(r"\xi", t, j, k)
    label, chance = d.binary("Z", i, j), d.simplex(r"\gamma", i, j)
    moves = Sum(label[t - 1, j] * label[t, k] * log(A[j, k]), t, j, k)
    apart = Sum(chance[t - 1, j] * chance[t, k] * log(A[j, k]), t, j, k)
    d.identity("Independent labels", E(moves, {label[i, j]: d.Categorical(chance[i, j])}), apart)
    Q, leaving = Sum(xi[t, j, k] * log(A[j, k]), t, j, k), Sum(xi[t, j, k], t, k)
    options = {"constraint": Sum(A[j, k], k) - 1, "multiplier": leaving, "given": [n > 1]}
    best = {A[j, k]: Sum(xi[t, j, k], t) / leaving}
    d.maximum("Transitions", Q, best, curvature=-Sum(xi[t, j, k], t) / A[j, k] ** 2, **options)
    with pytest.raises(d.FalseClaim):
        d.stationary("Transposed", Q, {A[j, k]: Sum(xi[t, k, j], t) / leaving}, **options)
    d.identity("Still a distribution", Sum(p[j] * A[j, k], j, k), 1)
    with pytest.raises(d.FalseClaim):
        d.identity("Columns", Sum(A[j, k], j), 1)

    emits, last = d.positive("B", f, j), d.index("e", m)
    forward = d.let(r"\alpha_{1#}", p[k] * emits[1, k], k)
    for time in (2, 3):
        forward = d.let(rf"\alpha_{{{time}#}}", Sum(forward[j] * A[j, k], j) * emits[time, k], k)
    path = p[j] * emits[1, j] * A[j, k] * emits[2, k] * A[k, last] * emits[3, last]
    d.identity("All paths", Sum(forward[k], k), Sum(path, j, k, last))


def test_alterations_of_the_new_nodes_are_refused():
    with recording() as steps:
        d.identity(
            "c", Integral(x * exp(-x), x, a), E(g * exp(-a), {g: d.Truncated(d.Exponential(1), a)})
        )
    assert {each.verdict for each in mutate(steps, sample=8)} <= {"rejected", "undecided"}


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        (r"\int_c^\infty z \phi(z) \, dz", Integral(z * phi(z), z, c)),
        (r"\int e^{-g} dg \int_0^1 x\,dx", Integral(exp(-g), g, 0) * Integral(x, x, 0, 1)),
        (r"\int_0^1 \int_0^z x z \,dx\,dz", Integral(Integral(x * z, x, 0, z), z, 0, 1)),
        (r"\Phi(|x - \mu|)", Phi(abs(x - mu))),
        (r"\phi(x; \mu, v)", density(NORMAL, x)),
        (r"t_\nu(x \mid \mu, v)", density(STUDENT, x)),
        (r"E_{z \sim \mathrm{TN}(\mu, v, c, \infty)}[z]", E(z, {z: CENSORED})),
        (r"\mathrm{Dir}(q, 1 - q \mid a, b)", density(d.Dirichlet([a, b]), [q, 1 - q])),
        (r"\sum_{t=2}^n y_{t-1}", Sum(y[t - 1], t)),
        (r"\sum_{t > 1} y_t y_{t-1}", Sum(y[t] * y[t - 1], t)),
        (r"\sum_i \sum_{r < i} y_r", Sum(y[before], i, before)),
        (r"\sum_{l \neq j} p_l", Sum(p[other], other)),
    ],
)
def test_it_is_read_as_people_type_it(text, formula):
    assert canonical(d.parse(text, n, i, j, x, z, c, g, v, a, b, q, mu, nu, y, p)) == canonical(
        formula
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: y[i - 1], "does not lie in"),
        (lambda: y[t + 1], "does not lie in"),
        (lambda: d.index("k", n + 1), "runs up to"),
        (lambda: d.index("k", n, start=0), "starts at 1"),
        (lambda: Sum(y[upto], i), "sum over it first"),
        (lambda: d.real("x", upto), "full range"),
        (lambda: Integral(K, K, 0, 1), "continuous"),
        (lambda: Integral(Sum(y[i], i), y[i]), "no other member"),
        (lambda: Integral(x, x, inf, 0), "lower limit"),
        (lambda: d.Truncated(d.Poisson(a), 1), "Normal or an Exponential"),
        (lambda: E(X[j], {X[j]: d.Multinomial(N, [q, 1 - q])}), "run to 2"),
        (lambda: d.parse(r"\sum_{r < i} y_r", y, i), "not clear what is summed"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()

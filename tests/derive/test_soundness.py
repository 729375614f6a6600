"""No rewrite is made without its condition, and no point refutes a claim unless it is possible."""

import math
import re

import numpy as np
import pytest

import embook.derive as d
from embook.derive import E, FalseClaim, Product, Sum, Undecided, diff, exp, log, sqrt
from embook.derive.checks.steps import recording
from embook.derive.evaluate.draws import Draws
from embook.derive.evaluate.numbers import NoValue
from embook.derive.evaluate.points import Point
from embook.errors import InputError

n, m = d.size("n"), d.size("m")
i, j = d.index("i", n), d.index("j", m)
x, u, q, N = d.real("x"), d.real("u"), d.probability("q"), d.count("N")
a, b, g = map(d.positive, "abg")
y, v, z, s = d.count("y", i), d.real("v", i), d.binary("z"), d.count("s")
TINY = ((2 + q) / 4) ** 125 * ((1 - q) / 4) ** 38 * (q / 4) ** 34
BINOMIAL = Sum(log(d.density(d.Binomial(N, q), y[i])), i)
KERNEL = Sum(y[i] * log(q) + (N - y[i]) * log(1 - q), i)
SHARE = Sum(y[i], i) / (n * N)


def claim(check, *args, **options):
    return check, args, options


def badge(check, *args, **options):
    with recording() as steps:
        check("c", *args, **options)
    return f"{steps[0].strength} {steps[0].detail}".strip()


FALSE = {
    "a count can be zero": claim(d.inequality, Product(y[i], i) > 0),
    "a factor can be negative": claim(d.inequality, Product(v[i], i) >= 0),
    "a base can be negative": claim(d.inequality, (1 - 2 * q) ** n > 0),
    "a base can be zero": claim(d.inequality, N**a > 0),
    "a power of a power": claim(d.identity, (x ** (2 * n)) ** (1 / 2), x**n),
    "zero to the zero": claim(d.identity, d.indicator(x, 0) * x ** (n - 1), 0),
    "outside the assumption": claim(d.maximum, 3 * x - x**3, {x: -1}, given=[x > 0]),
    "on the edge": claim(d.stationary, -(a**2), {a: 0}),
    "above one": claim(d.stationary, -((q - a) ** 2), {q: a}),
    "a root outside the assumption": claim(d.solves, x**2, 4, x, -2, given=[x > 0]),
    "a value outside the range": claim(d.identity, sqrt(a**2), a, where={a: -1}),
    "the same with at": claim(d.identity, sqrt(a**2).at({a: x}), x),
    "a value outside an assumption": claim(d.identity, sqrt(x**2).at({x: -1}), -1, given=[x > 0]),
    "an assumption stays outside": claim(
        d.identity, E(sqrt(x**2), {x: d.Normal(0, 1)}), 0, given=[x > 0]
    ),
    "a point mass outside the range": claim(
        d.identity, E(sqrt(g**2), {g: d.Mixture(q, -1, d.Gamma(a, b))}), (1 - q) * a / b - q
    ),
    "never a law": claim(d.identity, E(z, {z: d.Bernoulli(1 + a)}), 1 + a),
    "a sum can be empty": claim(d.inequality, Sum(a, d.index("h", m - 1)) > 0),
    "one observation": claim(d.inequality, n * Sum(v[i] ** 2, i) > Sum(v[i], i) ** 2),
    "tiny": claim(d.inequality, TINY < 0, numerically=True),
    "tiny and lost": claim(d.identity, log(1 + exp(-300 - a)), 0, numerically=True),
    "small scales": claim(d.inequality, log(a) >= -2, numerically=True),
    "large scales": claim(d.inequality, log(a) <= 9, numerically=True),
    "large sizes": claim(d.inequality, Sum(q, i) < 9, numerically=True),
    "a tie": claim(d.inequality, log(a) < a - 1, numerically=True),
    "inside a narrow assumption": claim(d.inequality, a < 40.05, given=[a > 40, a < 40.1]),
    "a near miss": claim(d.identity, exp(log(a) + 1e-25), a, numerically=True),
}


@pytest.mark.parametrize(("check", "args", "options"), FALSE.values(), ids=FALSE)
def test_a_false_claim_is_refuted(check, args, options):
    with pytest.raises(FalseClaim):
        check("c", *args, **options)


NEEDING = {
    "a > 1": (claim(d.identity, E(1 / g, {g: d.Gamma(a, b)}), b / (a - 1)), a > 1),
    "a > 2": (claim(d.identity, 0 * E(1 / g**2, {g: d.Gamma(a, b)}), 0), a > 2),
    "a > 1 ": (claim(d.posterior, g ** (a - 2) * exp(-b * g), {g: d.Gamma(a - 1, b)}), a > 1),
    "a <= 1": (claim(d.identity, E(z, {z: d.Bernoulli(a)}), a), a <= 1),
    "x > 0": (claim(d.identity, exp(log(x)), x), x > 0),
    "x > 0 ": (claim(d.identity, log(x**2), 2 * log(x)), x > 0),
    "x >= 0": (claim(d.identity, sqrt(x) ** 2, x), x >= 0),
    "v[i] > 0": (claim(d.identity, log(Product(v[i], i)), Sum(log(v[i]), i)), v[i] > 0),
    "x > 0  ": (claim(d.identity, x**a, exp(a * log(x))), x > 0),
    "x > 0   ": (claim(d.stationary, x * log(a) - a, {a: x}), x > 0),
}


@pytest.mark.parametrize(("text", "case"), NEEDING.items(), ids=NEEDING)
def test_an_unmet_obligation_names_the_assumption_that_proves_it(text, case):
    (check, args, options), assumption = case
    with pytest.raises(Undecided, match=re.escape(f"given=[{text.strip()}")):
        check("c", *args, **options)
    assert badge(check, *args, given=[assumption]).startswith("proved")


UNPROVED = {
    "a kink": claim(d.maximum, sqrt(x**2) - x**2 / 2 + x / 2, {x: -1 / 2}),
    "a gap": claim(d.maximum, -((x - 2) ** 2), {x: 2}, given=[x**2 > 1]),
    "every number is a root": claim(d.solves, N * x, 0, x, 0, complete=True),
    "roots that coincide": claim(d.solves, x**2, u**2, x, u, sqrt(u**2), complete=True),
    "a root beyond the range": claim(d.solves, sqrt(a**2), 2, a, 2, complete=True),
    "not a count": claim(d.stationary, -((N - a) ** 2), {N: a}),
    "a negative density": claim(d.posterior, x * z + (1 - z), {z: d.Bernoulli(x / (x + 1))}),
    "a truncated joint": claim(
        d.posterior,
        a**s / d.factorial(s) * d.factorial(N - s) / d.factorial(N - s),
        {s: d.Poisson(a)},
    ),
    "no density at all": claim(d.posterior, 0 * exp(-b * g), {g: d.Exponential(a)}),
    "alternating": claim(d.posterior, (-a) ** s / d.factorial(s), {s: d.Poisson(a)}),
    "trials": claim(d.identity, E(s, {s: d.Binomial(a, q)}), a * q),
    "contradiction": claim(d.inequality, a < 0, given=[a > 2, a < 1]),
    "no mean": claim(d.identity, E(1 / x, {x: d.Normal(0, 1)}), 0, numerically=True),
    "an inexact tie": claim(d.inequality, sqrt(2) * sqrt(3) > sqrt(6), numerically=True),
}


@pytest.mark.parametrize(("check", "args", "options"), UNPROVED.values(), ids=UNPROVED)
def test_what_is_not_true_as_stated_does_not_pass(check, args, options):
    with pytest.raises(d.CheckError):
        check("c", *args, **options)


TRUE = {
    "proved when a > 4": claim(d.inequality, a - 4 > 0, given=[a > 4]),
    "proved when q < ½": claim(d.inequality, (1 - 2 * q) ** 3 > 0, given=[q < 1 / 2]),
    "proved when x > u and u ≥ 1": claim(d.inequality, x**2 > u, given=[x > u, u >= 1]),
    "proved for all n, when n > 1": claim(d.inequality, n >= 2, given=[n > 1]),
    "proved for all n": claim(d.identity, diff(x**n, x), n * x ** (n - 1)),
    "proved for all n ": claim(d.inequality, Product(v[i] ** 2, i) >= 0),
    "proved": claim(d.identity, E(sqrt(x**2), {x: d.Normal(0, 1)}), sqrt(2 / d.PI)),
    "proved ": claim(d.identity, sqrt(a**2).at({a: -1}), 1),
    "proved where x > 0": claim(d.identity, diff(log(x), x), 1 / x),
    "proved where N − 1 ≥ 0": claim(d.identity, N * d.factorial(N - 1), d.factorial(N)),
    "proved where N > 0": claim(d.maximum, N * log(a) - a, {a: N}),
    "numerical at 40 random points": claim(
        d.identity, E(sqrt(x**2), {x: d.Normal(0, 1)}), sqrt(2 / d.PI), numerically=True
    ),
    "numerical at 40 random points ": claim(d.inequality, TINY > 0, numerically=True),
    "numerical at 40 random points  ": claim(
        d.identity, log(1 + exp(x)) - x, log(1 + exp(-x)), numerically=True
    ),
}


@pytest.mark.parametrize(("expected", "case"), TRUE.items(), ids=TRUE)
def test_a_true_claim_passes_and_its_badge_says_where(expected, case):
    check, args, options = case
    assert badge(check, *args, **options) == expected.strip()


def test_a_counterexample_must_be_possible_under_the_model():
    assert badge(d.stationary, BINOMIAL, {q: SHARE}).startswith("proved")
    for assumption in (y[i] < N, y[i] <= N):
        assert badge(d.maximum, KERNEL, {q: SHARE}, given=[assumption]).startswith("proved")
    with pytest.raises(Undecided, match="given="):
        d.stationary("c", KERNEL, {q: SHARE})
    with pytest.raises(FalseClaim):
        d.stationary("c", BINOMIAL, {q: SHARE / 2})


def test_an_estimate_put_into_a_law_is_kept_in_range_by_the_badge():
    mean = E(s, {s: d.Poisson(a)})
    best = d.let("b", Sum(v[i], i) / n)
    assert badge(d.identity, mean, best, where={a: best}) == "proved for all n, where b > 0"
    with pytest.raises(Undecided, match="given="):
        d.identity("c", mean, x, where={a: x})


def test_a_slope_is_taken_inside_its_variables_range():
    slope = diff(log(d.density(d.Poisson(a), N)), a)
    assert badge(d.identity, slope.at({a: N}), 0) == "proved where N > 0"
    assert badge(d.identity, diff(log(1 + a), a).at({a: 0}), 1) == "proved"


@pytest.mark.parametrize("kink", [0.2, 1 / 3, 1, 3])
def test_an_inaccurate_integral_never_refutes(kink):
    exact = math.sqrt(2 / math.pi) * math.exp(-(kink**2) / 2) + kink * math.erf(kink / 2**0.5)
    mean = E(sqrt((x - kink) ** 2), {x: d.Normal(0, 1)})
    with pytest.raises(Undecided), d.rejected():
        d.inequality("c", (mean - exact) ** 2 < 1e-24)


def test_looking_for_a_hint_does_not_spoil_a_refutation():
    w, h = d.simplex("w", j), d.index("h", m - 1)
    with pytest.raises(FalseClaim, match="Counterexample"):
        d.identity("c", Sum(w[h], h) - sqrt(x**2 * a), 1 - w[m] - x * sqrt(a))


def test_a_subscript_outside_its_range_has_no_value():
    w = d.simplex("w", j)
    with pytest.raises(NoValue, match="outside its range"):
        Point(Draws(0), {m: 2}).frame.read(w.data, (3,))


def test_a_numerical_check_also_needs_its_moments_to_be_finite():
    sides = (E(exp(x * g), {g: d.Exponential(b)}), b / (b - x))
    with pytest.raises(Undecided, match="finite"):
        d.identity("c", *sides, numerically=True)


def test_a_mistaken_use_is_refused():
    w, c = d.positive("w", j), d.positive("c", j)
    with pytest.raises(InputError, match="one multiplier"):
        d.stationary(
            "c", Sum(c[j] * w[j], j), {w[j]: 1 / m}, constraint=Sum(w[j], j) - 1, multiplier=c[j]
        )
    with pytest.raises(InputError, match="assume nothing"):
        d.posterior("c", exp(-(x**2) / 2), {x: d.Normal(0, 1)}, given=[x > 0])
    with pytest.raises(InputError, match="compares two formulas"):
        d.identity("c", x + 0, x, given=[True])


LIKELIHOOD = Product(d.density(d.Normal(x, 1), v[i]), i)


def likelihood(at):
    return np.prod(np.exp(-((at[v] - at[x]) ** 2) / 2) / np.sqrt(2 * np.pi))


def test_code_is_compared_relative_to_the_size_of_each_entry():
    d.agrees("c", LIKELIHOOD, likelihood, values={n: 30})
    for wrong in (lambda at: 0.0, lambda at: 2 * likelihood(at)):
        with pytest.raises(FalseClaim):
            d.agrees("c", LIKELIHOOD, wrong, values={n: 30})
    for large in (exp(1000 + a), 1e40 * a):
        with pytest.raises(FalseClaim, match=r"entry \[1\]"):
            d.agrees(
                "c",
                d.Matrix([large, a]),
                lambda at, large=large: [np.inf if large.op == "call" else 1e40 * at[a], -1.0],
            )


def test_code_cannot_agree_by_underflowing_or_only_on_a_narrow_range():
    with pytest.raises(Undecided, match="logarithms"):
        d.agrees("c", LIKELIHOOD, lambda at: 0.0, values={n: 900})
    with pytest.raises(FalseClaim):
        d.agrees("c", a + b + g, lambda at: sum(np.clip([at[a], at[b], at[g]], 0.3, 3)))


def test_rounding_in_code_is_allowed_where_terms_cancel():
    mean = Sum(v[i], i) / n
    d.agrees("c", Sum(v[i] - mean, i), lambda at: (at[v] - at[v].mean()).sum(), values={n: 7})

"""Each kind of check passes a true claim and refuses the near misses."""

import numpy as np
import pytest

import embook.derive as d
from embook.derive import FalseClaim, Matrix, Sum, Undecided, diff, exp, let, log
from embook.derive.checks.steps import recording
from embook.errors import InputError

n, m, p = d.size("n"), d.size("m"), d.size("p")
i, h, j, k = d.index("i", n), d.index("h", n), d.index("j", m), d.index("k", m)
y, w, pi = d.real("y", i), d.positive("w", i), d.simplex(r"\pi", j)
mu, nu, t, q = d.real(r"\mu"), d.real(r"\nu"), d.positive("t"), d.probability("q")
squares = Sum(w[i] * (y[i] - mu) ** 2, i)
mean = Sum(w[i] * y[i], i) / Sum(w[i], i)


def step_of(check, *args, **kwargs):
    with recording() as steps:
        check("A step", *args, **kwargs)
    (step,) = steps
    return step


def near_misses(first, second):
    """Wrong versions of first + second."""
    return [
        pytest.param(first - second, id="sign"),
        pytest.param(first + 2 * second, id="factor"),
        pytest.param(first, id="dropped term"),
    ]


def test_a_true_identity_is_proved_for_all_sizes():
    step = step_of(d.identity, diff(squares, mu), -2 * Sum(w[i] * (y[i] - mu), i))
    assert (step.strength, step.detail) == ("proved", "for all n")


@pytest.mark.parametrize("claim", near_misses(2 * mu * Sum(w[i], i), -2 * Sum(w[i] * y[i], i)))
def test_a_false_identity_names_the_step_the_leftover_and_a_counterexample(claim):
    with pytest.raises(FalseClaim) as caught:
        d.identity("The slope", diff(squares, mu), claim)
    message = str(caught.value)
    assert "The slope" in message
    assert "Σ_i(w[i]*y[i])" in caught.value.leftover
    assert "Counterexample: at n = 1, y = [1], w = [1], μ = 0, " in message


def test_a_narrow_miss_is_shown_to_enough_digits():
    with pytest.raises(FalseClaim, match=r"is 64 and the right side is 64\.000001\."):
        d.identity("Nearly", d.sqrt(4096), 64.000001)


def test_every_line_of_a_chain_is_checked():
    with pytest.raises(FalseClaim, match="formula 1 equals formula 2"):
        d.identity("Two wrongs", (mu + 1) ** 2, mu**2 + 1, mu**2 + 2 * mu + 1)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (Sum(w[i] * y[i], i), Sum(w[i], i) * Sum(y[i], i)),
        (Sum(y[i] * y[h], i, h), Sum(y[i] ** 2, i)),
        (Sum(y[i] * Sum(y[i], i), i), n * Sum(y[i] ** 2, i)),
        (Sum(1 / Sum(w[i] + w[h], h), i), Sum(1 / Sum(2 * w[h], h), i)),
        (log(Sum(w[i], i)), Sum(log(w[i]), i)),
        (d.sqrt(mu**2), mu),
        (Sum(pi[j] ** 2, j), 1),
        (Sum(pi[(short := d.index("l", m - 1))], short), 1),
        (diff(Sum(pi[j], j), pi[k]), 0),
        (diff(pi[j], pi[k]), 1),
        (d.E(Sum(y[i], i) ** 2, {y[i]: d.Normal(0, 1)}), 0),
        (d.E(y[i] * y[h], {y[i]: d.Normal(mu, t)}), mu**2),
    ],
    ids=repr,
)
def test_the_prover_alone_refuses_classic_slips(left, right):
    with pytest.raises(FalseClaim) as caught:
        d.identity("A slip", left, right)
    assert caught.value.leftover


def test_a_claim_that_fails_only_at_sizes_never_tried_is_not_proved():
    with pytest.raises(Undecided):
        d.identity("Small n only", d.indicator(n * n, 10**6) * mu, 0)


def test_an_undecidable_claim_fails_unless_it_is_declared_numerical():
    duplication = (
        d.gamma(t) * d.gamma(t + 1 / 2),
        2 ** (1 - 2 * t) * d.sqrt(d.PI) * d.gamma(2 * t),
    )
    with pytest.raises(Undecided):
        d.identity("Duplication", *duplication)
    assert step_of(d.identity, *duplication, numerically=True).strength == "numerical"
    with pytest.raises(FalseClaim):
        d.identity("Duplication", duplication[0], 2 * duplication[1], numerically=True)


def test_a_formula_with_no_value_is_not_proved():
    with pytest.raises(Undecided):
        d.identity("Nothing", log(-t), log(-t) + 0)


def test_a_fixed_size_is_only_exact():
    three = d.index("j", 3)
    share = d.simplex("s", three)
    step = step_of(d.identity, share[3], 1 - share[1] - share[2])
    assert (step.strength, step.detail) == ("exact", "at size 3")


@pytest.mark.parametrize(
    "lines", [(squares, squares), (let("S", squares), squares), (squares,), (mu + 0, mu, mu)]
)
def test_a_comparison_with_itself_is_refused(lines):
    with pytest.raises(InputError, match="itself"):
        d.identity("Nothing", *lines)


def test_inequalities():
    assert step_of(d.inequality, diff(squares, mu, mu), 2 * Sum(w[i], i) > 0).strength == "proved"
    assert step_of(d.inequality, t**2 > t, given=[t > 1]).detail == "when t > 1"
    for false in (squares < 0, t**2 > t, q * (1 - q) >= 1 / 4):
        with pytest.raises(FalseClaim):
            d.inequality("False", false)
    for unproved in (log(t) <= t - 1, (mu**2 - 17) ** 2 > 0):
        with pytest.raises(Undecided):
            d.inequality("Unproved", unproved)


def test_an_assumption_is_stated_readably():
    ybar, shape = d.positive(r"\bar y"), d.positive("a_n")
    step = step_of(d.inequality, ybar * shape > 1, given=[ybar > 1, shape > 1])
    assert step.detail == "when ȳ > 1 and aₙ > 1"


def test_an_assumption_is_needed_only_where_it_is_stated():
    d.identity("Root", d.sqrt(mu**2), mu, given=[mu > 0])
    with pytest.raises(FalseClaim):
        d.identity("Root", d.sqrt(mu**2), mu, given=[mu + 1 > 0])


COUNT, BINARY = d.count("s"), d.binary("z")


@pytest.mark.parametrize(
    ("expectation", "first", "second"),
    [
        (d.E(log(1 + t * BINARY) + 1, {BINARY: d.Bernoulli(q)}), 1, q * log(1 + t)),
        (d.E(COUNT**2, {COUNT: d.Binomial(n, q)}), n * q * (1 - q), (n * q) ** 2),
        (d.E(COUNT + d.indicator(COUNT, 2), {COUNT: d.Poisson(t)}), t, exp(-t) * t**2 / 2),
        (d.E(mu**4, {mu: d.Normal(nu, t)}), nu**4 + 3 * t**2, 6 * nu**2 * t),
        (d.E(log(w[i]), {w[i]: d.Gamma(t, q)}), d.digamma(t), -log(q)),
        (d.Var(log(w[i]), {w[i]: d.Gamma(t, q)}) + 1, 1, d.trigamma(t)),
        (d.E(Sum(w[i], i) ** 2, {w[i]: d.Exponential(t)}), n / t**2, n**2 / t**2),
    ],
    ids=["bernoulli", "binomial", "poisson", "normal", "log", "var log", "sum"],
)
def test_expectations(expectation, first, second):
    assert step_of(d.identity, expectation, first + second).strength == "proved"
    for miss in near_misses(first, second):
        with pytest.raises(FalseClaim):
            d.identity("Wrong", expectation, *miss.values)


def test_a_moment_near_a_singularity_is_not_refuted_by_bad_quadrature():
    shape = d.positive("a")
    d.identity("Inverse", d.E(1 / t, {t: d.Gamma(shape, q)}), q / (shape - 1), given=[shape > 1])


def test_many_random_terms_are_summed_one_by_one_or_refused_quickly():
    laws = {w[i]: d.Exponential(t)}
    variance = d.Var(diff(Sum(log(t) - t * w[i], i), t), laws)
    d.agrees("Independent", variance, lambda at: 12 / at[t] ** 2, values={n: 12})
    d.identity("Shared", d.Var(Sum(BINARY, i), {BINARY: d.Bernoulli(q)}), n**2 * q * (1 - q))
    with pytest.raises(Undecided, match="one observation"):
        d.agrees("Joint", d.E(log(Sum(w[i], i)), laws), lambda at: 0, values={n: 12})


def test_a_law_must_suit_its_variable():
    with pytest.raises(InputError, match="declare"):
        d.E(t, {t: d.Normal(0, 1)})


TOTAL = d.count("y")
SPLIT = d.density(d.Poisson(t), COUNT) * d.density(d.Poisson(1), TOTAL - COUNT)


@pytest.mark.parametrize(
    "law",
    [
        d.Binomial(TOTAL, 1 / (t + 1)),
        d.Binomial(TOTAL, t / (t + 2)),
        d.Binomial(TOTAL + 1, t / (t + 1)),
        d.Poisson(t),
    ],
    ids=repr,
)
def test_a_wrong_posterior_is_refused(law):
    with pytest.raises(FalseClaim):
        d.posterior("Split", SPLIT, {COUNT: law})


def test_a_wrong_marginal_or_label_posterior_is_refused():
    law = {COUNT: d.Binomial(TOTAL, t / (t + 1))}
    with pytest.raises(FalseClaim, match="marginal"):
        d.posterior("Split", SPLIT, law, marginal=d.density(d.Poisson(t), TOTAL))
    f = d.positive("f", j)
    for wrong in (f[j] / Sum(f[k], k), pi[j] * f[j]):
        with pytest.raises(FalseClaim):
            d.posterior("Label", pi[j] * f[j], {j: wrong})
    with pytest.raises(FalseClaim):
        d.posterior("Coin", q**BINARY * t, {BINARY: d.Bernoulli(q)})


@pytest.mark.parametrize("check", [d.stationary, d.maximum])
@pytest.mark.parametrize("point", [-mean, 2 * mean, Sum(y[i], i) / n], ids=["sign", "2x", "w"])
def test_a_wrong_optimum_is_refused(check, point):
    with pytest.raises(FalseClaim, match="derivative in μ"):
        check("The mean", -squares, {mu: point})


def test_a_minimum_or_a_saddle_is_not_a_maximum():
    d.stationary("The mean", squares, {mu: mean})
    for local in (False, True):
        with pytest.raises(FalseClaim, match="curve downwards"):
            d.maximum("The mean", squares, {mu: mean}, local=local)
        with pytest.raises(FalseClaim, match="curve downwards"):
            d.maximum("Saddle", -(mu**2) - nu**2 + 3 * mu * nu, {mu: 0, nu: 0}, local=local)


def test_a_local_maximum_is_not_passed_as_global():
    d.maximum("Hump", mu**3 - 3 * mu, {mu: -1}, local=True)
    with pytest.raises(Undecided):
        d.maximum("Hump", mu**3 - 3 * mu, {mu: -1})
    with pytest.raises(FalseClaim, match="highest"):  # concave on each side, and higher on the left
        d.maximum("Two humps", -(mu**2) - 2 / mu**2 - 2 * mu, {mu: 1}, curvature=-2 - 12 / mu**4)
    with pytest.raises(Undecided, match="pole"):  # as high on the left
        d.maximum("Two humps", -(mu**2) - 1 / mu**2, {mu: 1}, curvature=-2 - 6 / mu**4)
    with pytest.raises(FalseClaim):
        d.maximum("Inflection", mu**3, {mu: 0}, local=True)


def test_a_family_that_interacts_needs_a_direction():
    saddle = Sum(y[i], i) ** 2 - 3 / 2 * Sum(y[i] ** 2, i)
    with pytest.raises(FalseClaim, match="interact"):
        d.maximum("Saddle", saddle, {y[i]: 0})
    with pytest.raises(FalseClaim, match="curve downwards"):
        d.maximum("Saddle", saddle, {y[i]: 0}, along=d.real("v", i)[i])


def test_a_point_outside_the_range_or_an_idle_variable_is_refused():
    with pytest.raises(FalseClaim, match="inside the range of t"):
        d.stationary("Negative", -((t + 1) ** 2), {t: -1})
    with pytest.raises(InputError, match="does not depend"):
        d.stationary("Idle", squares, {nu: 1})


def test_the_constraint_and_the_multiplier_are_both_checked():
    c, share = d.positive("c", j), d.positive("s", j)
    objective, total, constraint = Sum(c[j] * log(share[j]), j), Sum(c[k], k), Sum(share[j], j) - 1
    d.maximum("Right", objective, {share[j]: c[j] / total}, constraint=constraint, multiplier=total)
    for point, multiplier in [(c[j] / total, -total), (c[j], 1)]:
        with pytest.raises(FalseClaim):
            d.stationary(
                "Wrong", objective, {share[j]: point}, constraint=constraint, multiplier=multiplier
            )


def test_least_squares_needs_the_right_matrix():
    x, beta = d.vector("x", p, i), d.vector(r"\beta", p)
    loss = Sum(w[i] * (y[i] - x[i].T @ beta) ** 2, i)
    moment = Sum(w[i] * y[i] * x[i], i)
    d.stationary("Right", loss, {beta: d.inverse(Sum(w[i] * x[i] @ x[i].T, i)) @ moment})
    with pytest.raises(FalseClaim) as caught:
        d.stationary("Wrong", loss, {beta: d.inverse(Sum(x[i] @ x[i].T, i)) @ moment})
    assert caught.value.leftover


def test_an_explicit_matrix_is_inverted():
    matrix = Matrix([[t, q], [0, 1]])
    d.identity("Inverse", d.inverse(matrix), Matrix([[1 / t, -q / t], [0, 1]]))
    with pytest.raises(FalseClaim):
        d.identity("Diagonal", d.inverse(Matrix([[t, q], [q, 1]]))[1, 1], 1 / t)


def test_roots():
    d.solves("Both", mu**2, t, mu, d.sqrt(t), -d.sqrt(t), complete=True)
    with pytest.raises(FalseClaim):
        d.solves("Wrong", mu**2, t, mu, t)
    for roots in ([d.sqrt(t)], [d.sqrt(t), t / d.sqrt(t)]):
        with pytest.raises(Undecided):
            d.solves("One missing", mu**2, t, mu, *roots, complete=True)


def test_code_is_held_to_the_formula():
    def average(at):
        return np.average(at[y], weights=at[w])

    step = step_of(d.agrees, mean, average, values={n: 7})
    assert (step.strength, step.detail) == ("numerical", "at 3 random points with n = 7")
    for wrong in (lambda at: average(at) * (1 + 1e-7), lambda at: np.nan, lambda at: at[y]):
        with pytest.raises(FalseClaim, match="the code"):
            d.agrees("Mean", mean, wrong)
    with pytest.raises(InputError, match="only one side gives spread"):
        d.agrees("Mean", {"mean": mean}, lambda at: {"mean": average(at), "spread": 1.0})


def test_rejected_shows_a_false_claim_and_fails_on_any_other(capsys):
    with recording() as steps, d.rejected():
        d.identity("Square", (mu + 1) ** 2, mu**2 + 1)
    assert not steps
    assert "Left over: 2*μ" in capsys.readouterr().out
    with pytest.raises(d.CheckError, match="meant to be rejected"), d.rejected():
        d.identity("Square", (mu + 1) ** 2, mu**2 + 2 * mu + 1)
    with pytest.raises(Undecided), d.rejected():
        d.inequality("Tangent", log(t) <= t - 1)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: y + 1, "needs its subscripts"),
        (lambda: y[j], "does not lie in"),
        (lambda: d.vector("x", p) * d.vector("v", p), "matrix product is @"),
        (lambda: mu + "1", "Expected a formula"),
        (lambda: Sum(y[i], n), "not an index"),
        (lambda: squares.at({y[1]: 0}), "whole family"),
        (lambda: diff(squares, let("a", mu)), "not a plain symbol"),
        (lambda: 0 < t < 1, "one at a time"),
        (lambda: d.identity("θ", mu + 0, mu), "label="),
    ],
)
def test_a_mistake_in_writing_a_formula_is_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()

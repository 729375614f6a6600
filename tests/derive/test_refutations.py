"""What is said of a false claim, and that saying it takes a bounded amount of work."""

import pytest

import embook.derive as d
from embook.derive import Sum
from embook.derive.formulas.tree import Relation, wrap
from embook.derive.prove import obligations, prover
from embook.derive.verdicts.decide import judging

n, m = d.size("n"), d.size("m")
i, j, k = d.index("i", n), d.index("j", m), d.index("k", m)
a, b, c = map(d.real, "abc")
table, y = d.real("t", i, j), d.real("y", i)
p, q, r = map(d.probability, "pqr")
x, total, w = d.count("x", i, j), d.count("N", i), d.positive("w", j)


def refutation(check, *lines, **options):
    with pytest.raises(d.FalseClaim) as caught:
        check("A claim", *lines, **options)
    return caught.value


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        (Sum(table[i, j], j), "Σ_j(t[i,j])"),
        (Sum(table[i, j], i), "Σ_i(t[i,j])"),
        (Sum(table[i, k] * d.exp(table[i, k] * w[j]), k), "Σ_k(exp(t[i,k]*w[j])*t[i,k])"),
    ],
)
def test_what_is_left_over_gives_no_two_indices_one_letter(formula, shown):
    assert refutation(d.identity, formula, 0).leftover == shown


def test_a_counterexample_is_small_and_plain():
    found = refutation(d.identity, Sum(y[i], i) ** 2, Sum(y[i] ** 2, i)).counterexample
    assert found.startswith("at n = 2, y = [1, 1], ")


def test_making_it_plain_keeps_to_the_assumptions():
    found = refutation(d.identity, a * n, b, given=[a > 2, n > 2]).counterexample
    assert found.startswith("at n = 3, a = 3, b = 0, ")


def decide(left, right, equation):
    given = [Relation(equation[0], "=", wrap(equation[1]))]
    with judging("A claim", [left, wrap(right)], given) as judge:
        judge.equal(left, wrap(right), "they are equal")


@pytest.mark.parametrize(
    ("left", "right", "equation"),
    [
        ((p + q) ** 2, (1 - r) ** 2, (p + q + r, 1)),
        (Sum(x[i, j], i, j), Sum(total[i], i), (total[i], Sum(x[i, j], j))),
        (Sum(a * w[j], j), a, (Sum(w[j], j), 1)),
    ],
)
def test_an_assumption_may_be_an_equation(left, right, equation):
    decide(left, right, equation)
    with pytest.raises(d.FalseClaim):
        decide(left, 2 * right, equation)


def test_a_counterexample_meets_an_assumed_equation():
    with pytest.raises(d.FalseClaim) as caught:
        decide(p * q, r, (p + q + r, 1))
    values = [float(each.split(" = ")[1]) for each in caught.value.counterexample.split(", ")[:3]]
    assert sum(values) == pytest.approx(1, abs=1e-12)


def test_a_high_power_is_refuted_with_no_algebra(monkeypatch):
    for name in ("leftover", "has_sign"):
        monkeypatch.setattr(prover, name, lambda *_: pytest.fail("The prover was asked."))
    assert "at a = 0, " in str(refutation(d.identity, (a + 1) ** 5000, (1 + a) ** 5000 + 1))
    assert "at a = -1, " in str(refutation(d.inequality, (a + 1) ** 5000 + a >= a**5000))


@pytest.mark.parametrize("formula", [(a + b + c + 1) ** 900 - 1, Sum((y[i] + a) ** 3000, i)])
def test_the_prover_stops_at_a_step_that_is_too_large(formula):
    assert obligations.leftover(formula, []).text.startswith("not reduced, because")

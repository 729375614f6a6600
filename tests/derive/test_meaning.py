"""The stored form of a claim tells claims apart, and nothing else."""

import pytest

import embook.derive as d
from embook._journal import MEANING_MIME
from embook.derive.checks import steps
from embook.derive.checks.meaning import meaning
from embook.derive.formulas.notation import holds, larger, smaller


@pytest.fixture
def meant(monkeypatch):
    shown = []
    monkeypatch.setattr(steps._journal, "vouch_for", lambda b: shown.append(b[MEANING_MIME]))
    return shown


def test_the_stored_text_never_changes(meant):
    n = d.size("n")
    i = d.index("i", n)
    y, mu = d.real("y", i), d.real(r"\mu")
    mean = d.let(r"\bar y", d.Sum(y[i], i) / n)
    d.stationary("The mean", -d.Sum((y[i] - mu) ** 2, i), {mu: mean}, given=[d.real("a") > 0.5])
    assert meant == [
        {
            "name": "The mean",
            "label": "mean",
            "kind": "stationary",
            "strength": "proved",
            "claim": [
                r"at: \mu -> `\bar y`",
                r"given: a > 1/2",
                r"objective: -sum((y[i] + (-\mu))^2, i)",
                r"`\bar y` := sum(y[i], i) / n",
                r"symbols: real \mu, a, y[i]; index(n) i; size n",
            ],
        }
    ]


def test_different_claims_differ():
    x, twin, a = d.real("x"), d.real("x"), d.positive("a")
    formulas = [
        *(x * x, x * twin, d.positive("x") * x, x * (x + a), x * x + a, (x**a) ** a, x ** (a**a)),
        *(d.let("f", x), d.let("f", a), d.let("f", d.let("g", x)), d.let("f", d.let("g", a))),
        *(d.E(x, {x: d.Normal(0, a)}), d.E(x, {x: d.Normal(1, a)}), d.Var(x, {x: d.Normal(1, a)})),
        *(d.Matrix([x, a]), d.Matrix([[x, a]]), x > 0, x >= 0, d.real("x + a"), x + a),
        *(holds(x < a), holds(x <= a), larger(x, a), smaller(x, a)),
    ]
    assert len({tuple(meaning({"line": formula})) for formula in formulas}) == len(formulas)


def test_the_order_of_declaring_and_the_drawing_do_not_matter():
    x, a = d.real("x"), d.positive("a")
    b, y = d.positive("a"), d.real("x")
    one, other = d.E(x, {x: d.Normal(0, a)}), d.E(y, {y: d.Normal(0, b)}, under="q")
    assert meaning({"line": one}) == meaning({"line": other})


def test_a_refutation_is_stored_without_its_counterexample(meant):
    x = d.real("x")
    with d.rejected():
        d.identity("Slip", 2 * x, x)
    d.check_formula(x, 2 * x)
    assert [sorted(each) for each in meant] == [
        ["claim", "kind", "name", "verdict"],
        ["claim", "kind", "verdict"],
    ]
    assert [each["verdict"] for each in meant] == ["rejected", "Not yet"]

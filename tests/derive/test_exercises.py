"""A reader's answer gets a verdict in words, whatever it is."""

import json
import math
import sys
import threading
import time

import numpy as np
import pytest
import sympy
from scipy import special

import embook.derive as d
from embook import _journal
from embook.derive import sheet
from embook.derive.exercises import checks as exercises


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """A busy machine must not decide these tests."""
    monkeypatch.setattr(exercises, "SECONDS", 60)
    with sheet.fresh():
        yield


t = d.positive("t")
SLOPE = d.diff(t * d.log(t), t)


def nested(step, times):
    formula = t
    for _ in range(times):
        formula = step(formula)
    return formula


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (1 + d.log(t), "Correct. Your formula is proved."),
        ("1 + log(t)", "Correct."),
        (r"$s = 1 + \ln t$", "Correct."),
        ("np.log(np.e * t)", "Correct."),
        (1 + sympy.log(sympy.Symbol("t")), "Correct."),
        (np.log(math.e * t), "Correct. Your formula is proved."),
        (np.log(2 * np.pi * t) - d.log(2 * d.PI) + 1, "Correct. Your formula is proved."),
        (np.log(3 * t) - np.log(3) + 1, "Correct. Your formula agrees with the answer at"),
        ([1 + d.log(t)], "Correct."),
        (d.log(t), "Not yet. A term is missing, or has the wrong coefficient. For example, at t"),
        (d.log(2.718 * t), "Not yet. It is right up to rounding."),
        (1 + d.log(t) + t / 10**12, "Not yet."),
        (d.sqrt((t - 9) ** 2) + t - 8 + d.log(t), "Not yet."),
        (d.Matrix([t, t]), "Not yet. It is a 2 × 1 array"),
        (d.real("y", d.index("i", 2)), "Not yet."),
        (d.Poisson(t), "Not yet. The answer should be a formula"),
        (d.log(-t), "Undecided."),
        (..., "No answer yet."),
        (" ", "No answer yet."),
        ("1 + log(u)", "Could not read that. “u” is not declared"),
        ("1 + log(t", "Could not read that."),
        ("10**10**10", "Could not read that. This is too large"),
        ("__import__('os')", "Could not read that."),
        (float("nan"), "Could not read that."),
        ({"t": 1}, "Could not read that."),
        (np.ones(10**5), "Could not read that."),
        (print, "Could not read that."),
        (nested(lambda x: x * x + x, 60), "Could not read that."),
        (nested(lambda x: 1 / x, 2000), "Could not read that."),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else type(each).__name__,
)
def test_a_formula_is_marked(capsys, answer, verdict):
    d.check_formula(answer, SLOPE)
    assert capsys.readouterr().out.startswith(verdict)


def test_wrong_text_is_shown_as_it_was_read(capsys):
    d.check_formula("1/t*2", SLOPE)
    assert "It was read as (1/t) · 2" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (d.exp(-1), "Correct"),
        (np.exp(-1), "Correct"),
        (1, "Not yet"),
        (0.37, "Not yet. It is right up to rounding"),
        (-d.exp(-1), "Not yet. It has the wrong sign"),
    ],
)
def test_a_formula_is_marked_by_a_condition(capsys, answer, verdict):
    d.check_formula(answer, lambda root: SLOPE.at({t: root}))
    said = capsys.readouterr().out
    assert said.startswith(verdict)
    assert "0.36" not in said


def test_a_condition_on_the_answers_slope_is_marked_without_a_hint(capsys):
    for answer in (d.exp(t), t):
        d.check_formula(answer, lambda f: d.diff(f, t) - f)
    assert capsys.readouterr().out.splitlines() == [
        "Correct. Your formula is proved.",
        "Not yet. It differs from the answer.",
    ]


def test_the_best_share_of_zeros_may_be_written_with_numpys_e(capsys):
    n, zeros = d.size("n"), d.positive("n_0")
    lam, pi = d.positive(r"\lambda"), d.probability(r"\pi")
    loglik = zeros * d.log(pi + (1 - pi) * d.exp(-lam)) + (n - zeros) * (d.log(1 - pi) - lam)
    answer = (zeros / n - np.e ** (-lam)) / (1 - np.e ** (-lam))
    d.check_formula(answer, lambda share: d.diff(loglik, pi).at({pi: share}))
    assert capsys.readouterr().out.startswith("Correct. Your formula is proved")


def test_a_variance_may_be_written_with_the_updated_coefficients(capsys, monkeypatch):
    # The verdict alone, without waiting for a proof.
    monkeypatch.setattr(exercises, "last_in_time", lambda marks, *_: next(marks))
    n, m, p = d.size("n"), d.size("m"), d.size("p")
    i, j = d.index("i", n), d.index("j", m)
    y, x, beta = d.real("y", i), d.vector("x", p, i), d.vector(r"\beta", p, j)
    w, own = d.simplex("w", i, j), d.positive(r"\sigma_{#}^2", j)
    gram, moment = d.Sum(w[i, j] * x[i] @ x[i].T, i), d.Sum(w[i, j] * y[i] * x[i], i)
    beta_new = d.let(r"\beta_{#,t+1}", d.inverse(gram) @ moment, j)
    q = d.Sum(w[i, j] * d.log(d.density(d.Normal(x[i].T @ beta[j], own[j]), y[i])), i, j)
    squares = d.Sum(w[i, j] * (y[i] - x[i].T @ beta_new[j]) ** 2, i)
    text = "Sum(w[i, j] * (y[i] - x[i].T @ beta_new[j])**2, i) / Sum(w[i, j], i)"
    for answer in (squares / d.Sum(w[i, j], i), text, squares / n):
        d.check_formula(answer, lambda variance: d.diff(q, own[j]).at({own[j]: variance}))
    said = capsys.readouterr().out.splitlines()
    assert [line.partition(".")[0] for line in said] == ["Correct", "Correct", "Not yet"]


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        ("sum(y[i] * old / (old + 1)) / n", "Correct."),
        ("sum(y[i] * old / (old + 1))", "Not yet. It is off by a factor that depends only on n."),
        ("sum(y[i] * theta / (theta + 1)) / n", "Not yet. It has θ where θₜ belongs."),
        ("0", "Not yet."),
    ],
)
def test_a_rate_is_marked_though_every_count_may_be_zero(capsys, answer, verdict):
    i = d.index("i", d.size("n"))
    y, s = d.count("y", i), d.count("s", i)
    theta, old = d.positive(r"\theta"), d.positive(r"\theta_t")
    complete = d.Sum(d.log(d.density(d.Poisson(theta), s[i])), i)
    q = d.E(complete, {s[i]: d.Binomial(y[i], old / (old + 1))})
    d.check_formula(answer, lambda rate: d.diff(q, theta).at({theta: rate}))
    assert capsys.readouterr().out.startswith(verdict)


def test_an_author_gets_the_same_hints():
    n = d.size("n")
    i = d.index("i", n)
    y, mu = d.real("y", i), d.real(r"\mu")
    with pytest.raises(d.FalseClaim, match=r"the value of μ\. It is off by a factor .* only on n"):
        d.stationary("Mean", d.Sum((y[i] - mu) ** 2, i), {mu: d.Sum(y[i], i)})
    with pytest.raises(d.FalseClaim, match=r"the right side\. It has the wrong sign"):
        d.identity("Slope", d.diff(1 / t, t), 1 / t**2)


def test_numpy_builds_formulas():
    i = d.index("i", d.size("n"))
    y = d.real("y", i)
    assert np.exp(-t) == d.exp(-t)
    assert np.sqrt(np.float64(2) * t) == d.sqrt(2 * t)
    assert special.gammaln(t) == d.log(d.gamma(t))
    assert np.sum(y[i]) == d.Sum(y[i], i)
    with pytest.raises(ValueError, match="cannot hold NumPy's sin"):
        np.sin(t)


@pytest.mark.parametrize(
    ("answer", "equals", "verdict"),
    [
        (0.333, 1 / 3, "Correct."),
        ("33.3%", 1 / 3, "Correct."),
        (np.float32(1 / 3), 1 / 3, "Correct."),
        (0.33, 1 / 3, "Not yet. It is right up to rounding. Give 3"),
        (33.3, 1 / 3, "Not yet. It is off by a constant factor"),
        (-0.333, 1 / 3, "Not yet. It has the wrong sign"),
        ("10^3", 1000, "Correct. It agrees exactly"),
        (999, 1000, "Not yet. It is close"),
        ([1, "1/2"], (1.0, 0.5), "Correct."),
        (1, (1.0, 0.5), "Not yet. How many numbers"),
        (t, 1.0, "Not yet. The answer is a number"),
        ("a half", 0.5, "Could not read that."),
    ],
)
def test_a_number_is_marked(capsys, answer, equals, verdict):
    d.check_number(answer, equals)
    assert capsys.readouterr().out.startswith(verdict)


def centred_in_place(y):
    y -= y.mean()
    return {"centred": y}


def unwritten(y):
    raise NotImplementedError


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (centred_in_place, "Correct."),
        (lambda y: {"centred": y + y.mean()}, "Not yet. For centred, your function gives"),
        (lambda y: {"centred": y * np.nan}, "Not yet. For centred, your function gives nan"),
        (lambda y: {"centred": y[1:]}, "Not yet. For centred, your function has shape (3,)"),
        (lambda y: y, "Not yet. It should return centred"),
        (lambda y: y.average(), "Not yet. Your function failed with AttributeError"),
        (lambda y: sys.exit(), "Not yet. Your function failed with SystemExit"),
        (lambda y: ..., "No answer yet."),
        (lambda y: {"centred": ...}, "No answer yet."),
        (unwritten, "No answer yet."),
        (3.0, "Could not read that."),
    ],
)
def test_a_function_is_marked(capsys, answer, verdict):
    d.check_function(answer, lambda y: {"centred": y - y.mean()}, lambda rng: (rng.normal(size=4),))
    assert capsys.readouterr().out.startswith(verdict)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda y: [y.mean(), y.var()], "Correct."),
        (lambda y: np.array([y.mean(), y.var()]), "Correct."),
        (lambda y: (y.var(), y.mean()), "What it returns as item 2 belongs there."),
        (lambda y: (y.mean(), y.var(ddof=1)), "It is off by a constant factor."),
        (lambda y: (-y.mean(), y.var()), "It has the wrong sign."),
        (lambda y: [..., ...], "No answer yet."),
    ],
)
def test_a_function_of_several_results(capsys, answer, words):
    d.check_function(answer, lambda y: (y.mean(), y.var()), lambda rng: [rng.normal(size=4)])
    assert words in capsys.readouterr().out


def endless(_):
    while True:
        try:
            abs(1)
        except Exception:
            continue


@pytest.fixture
def told(monkeypatch, tmp_path):
    """What the gate hears, as in a book."""
    monkeypatch.setenv(_journal.SETTING, str(journal := tmp_path / "journal"))
    return lambda: [json.loads(line)["event"] for line in journal.read_text().splitlines()]


def test_an_endless_function_is_stopped(capsys, monkeypatch):
    monkeypatch.setattr(exercises, "SECONDS", 0.1)
    before = set(threading.enumerate())
    d.check_function(endless, abs, lambda rng: (1,))
    assert capsys.readouterr().out.startswith("Undecided. It was stopped")
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_a_book_never_stores_a_verdict_that_the_clock_decided(monkeypatch, told):
    monkeypatch.setattr(exercises, "_SECONDS_IN_A_BOOK", 0.1)
    d.check_function(lambda x: time.sleep(0.1) or x, abs, lambda rng: (1,))
    assert "error" not in told()
    monkeypatch.setattr(exercises, "_FOR_A_VERDICT_IN_A_BOOK", 0.1)
    d.check_function(endless, abs, lambda rng: (1,))
    assert "error" in told()


def test_a_faulty_exercise_fails_a_book_and_is_explained_to_a_reader(capsys, told):
    d.check_function(abs, lambda x: 1 / 0, lambda rng: (1,))
    assert "The exercise itself is at fault: ZeroDivisionError" in capsys.readouterr().out
    assert "error" in told()


@pytest.mark.parametrize(
    ("answer", "verdict"), [("sqrt(t)", "Correct."), ("-sqrt(t)", "outside the range of s")]
)
def test_a_root_must_be_in_range(answer, verdict, capsys):
    s = d.positive("s")
    d.check_formula(answer, lambda value: d.diff(t * s - s**3 / 3, s).at({s: value}))
    assert verdict in capsys.readouterr().out

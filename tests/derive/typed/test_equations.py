"""What a typed equation is taken to say, and that it passes only if that is true."""

import re

import pytest

import embook.derive as d
from embook.derive.checks import steps
from embook.derive.checks.mutation import mutate
from embook.derive.sheet import fresh


@pytest.fixture(autouse=True)
def symbols():
    with fresh():
        n, m = d.size("n"), d.size("m")
        i, j = d.index("i", n), d.index("j", m)
        d.count("y", i), d.positive("x", i), d.binary("z", i), d.positive("u", i)
        d.positive(r"\lambda"), d.probability("q"), d.real("a"), d.real("b"), d.positive("g")
        yield i, j


@pytest.fixture
def typed(capsys):
    """Type some displays, and get the verdict on the last."""

    def run(*displays):
        for latex in displays:
            d.equation(latex)
        return capsys.readouterr().out.splitlines()[-1].partition(": ")[2]

    return run


LOGLIK = r"\ell(\lambda) = n \log\lambda - \lambda \sum_i x_i"
SLOPE = r"\frac{d\ell}{d\lambda} = \frac{n}{\lambda} - \sum_i x_i"
ZERO_INFLATED = (
    r"z_i \sim \mathrm{Bernoulli}(q), \quad y_i \sim \begin{cases} 0 & \text{if } z_i = 1 \\"
    r"\mathrm{Poisson}(\lambda) & \text{if } z_i = 0 \end{cases}"
)
COMPLETE = (
    r"\ell_c(\theta) = \sum_i \left[ z_i (\log q - x_i) + (1 - z_i) (\log(1 - q) + \log\lambda"
    r" - \lambda x_i) \right]"
)
WEIGHT = (
    r"w_i = E[z_i \mid x_i, \theta^{(t)}] = \frac{q^{(t)} e^{-x_i}}"
    r"{q^{(t)} e^{-x_i} + (1 - q^{(t)}) \lambda^{(t)} e^{-\lambda^{(t)} x_i}}"
)
LIFETIMES = (
    r"z_i \sim \mathrm{Bernoulli}(q), \quad x_i \mid z_i = 1 \sim \mathrm{Exp}(1), \quad "
    r"x_i \mid z_i = 0 \sim \mathrm{Exp}(\lambda)"
)
SHARE = r"\frac{q e^{-x_i}}{q e^{-x_i} + (1 - q) \lambda e^{-\lambda x_i}}"
RATE_TERMS = r"\sum_i (1 - z_i) (\log\lambda - \lambda x_i)"
CENSORED = r"u_i \sim \mathrm{Exp}(\lambda)"


@pytest.mark.parametrize(
    ("displays", "verdict"),
    [
        ([r"(a + b)^2 = a^2 + 2ab + b^2 \ge 4ab"], "proved"),
        ([LOGLIK], "definition of ℓ(λ)"),
        ([LOGLIK, LOGLIK], "definition, restated"),
        ([LOGLIK, SLOPE + " = 0"], "set to zero"),
        ([LOGLIK, SLOPE, r"n = \lambda \sum_i x_i"], "rearranged"),
        ([LOGLIK, r"0 = \ell'(\lambda) \Rightarrow \lambda = n / \sum_i x_i"], "solved for λ"),
        ([LOGLIK, r"\hat\lambda = \frac{1}{S}, \text{ where } S = \frac1n \sum_i x_i"], "station"),
        ([LOGLIK, r"\hat\lambda = \arg\max_\lambda \ell(\lambda) = n / \sum_i x_i"], "a maximum"),
        ([LOGLIK, r"\hat\lambda := 1"], "definition of"),
        ([LOGLIK, r"\hat\lambda = \arg\max_{\lambda} \ell(\lambda)"], "definition, says what"),
        ([r"a^2 \overset{!}{=} g \implies a = \sqrt{g}"], "solved for a"),
        ([r"a^2 + 1 =: K", r"K \ge 1"], "proved"),
        ([r"\sqrt{a^2} = a \quad \text{if } a > 0"], "proved when a > 0"),
        ([r"a^2 = 4 \quad \text{at } a = 2"], "proved"),
        ([r"a > 1 % assume", r"\log a > 0"], "proved when a > 1"),
        ([r"\text{assume } a > 1", r"b^2 \ge 0"], "proved"),
        ([r"\log g \le g - 1 % uses: log t <= t - 1"], "proved, using log t"),
        ([r"\log g \le g - 1 % theorem: the tangent"], "theorem, taken on trust: the tangent"),
        ([r"\log g \le g - 1 % numerically"], "numerical at 40"),
        (
            [r"\log \frac{\sum_i x_i}{n} \overset{\text{Jensen}}{\ge} \frac1n \sum_i \log x_i"],
            "Jen",
        ),
        ([r"\lim_{n} \heartsuit % not checked: too hard"], "unchecked, not checked: too hard"),
        (["a + a &= 2a \\\\\n&= 3a % not checked\n\\\\ &= a + 2a"], "step 2 is not checked; the"),
        ([r"a + a = 2a \quad \text{(but only on Sundays)}"], "not checked: the words “but only"),
        ([r"\underbrace{a + a}_{= 7} = 2a"], "not checked: what labels a brace"),
        ([r"x_i + x_i = 2 x_i, \quad i = 0, \dots, n"], "not checked: the range"),
        ([r"\newcommand{\twice}[1]{2 #1}", r"a + a = \twice{a}"], "proved"),
        ([ZERO_INFLATED, r"P(y_i = 0) = q + (1 - q) e^{-\lambda}"], "proved"),
        ([ZERO_INFLATED, r"P(z_i = 1 \mid y_i = 0) = \frac{q}{q + (1-q) e^{-\lambda}}"], "proved"),
        ([ZERO_INFLATED, r"E[Y_i] = (1 - q) \lambda"], "proved"),
        ([COMPLETE, WEIGHT], "unchecked, the reference could not confirm it"),
        ([LIFETIMES, COMPLETE, WEIGHT], "proved"),
        ([COMPLETE, WEIGHT, r"q^{(t+1)} = \frac1n \sum_i w_i"], "a stationary point of Q in q"),
        ([CENSORED, r"E[u_i \mid u_i > x_i, \lambda_t] = x_i + 1/\lambda_t"], "proved"),
        ([COMPLETE, WEIGHT.replace("^{(t)}", ""), r"\hat q = \frac1n \sum_i w_i"], "held fixed"),
        ([r"Q(g \mid g_t) = g_t \log g - g", r"Q'(g) = \frac{g_t}{g} - 1"], "proved"),
        (
            [r"P(z_i = 1) = q, \quad P(y_i = 0 \mid z_i = 1) = 1, \quad y_i \mid z_i = 0 \sim 1"],
            "model",
        ),
        ([CENSORED, r"P(u_i > x_i) = e^{-\lambda x_i}"], "proved"),
        ([CENSORED, r"p(u \mid \lambda) \propto \lambda^n e^{-\lambda \sum_i u_i}"], "factor"),
        ([r"a^2 \overset{!}{=} 4 \implies a = 2"], "other solutions are not ruled out"),
        ([r"a = b % assume"], "assumed"),
        ([LIFETIMES, r"P(z_i = 1 \mid x_i) \propto q e^{-x_i}"], "the joint density"),
        ([LIFETIMES, r"E[z_i \mid x_i] = " + SHARE], "proved"),
        ([LIFETIMES, r"\mathrm{Prob}(z_i = 0) + q = 1"], "proved"),
        ([LIFETIMES, r"v = \mathrm{Var}(z_i) = q (1 - q)"], "defines v"),
        ([LIFETIMES, r"\ell_c(\lambda) = " + RATE_TERMS], "but for terms free of λ"),
        ([r"\lambda_{k+1} := 1"], "definition"),
    ],
)
def test_a_true_display_is_badged_for_what_was_checked(typed, displays, verdict):
    said = typed(*displays)
    assert verdict in said
    assert verdict != "proved" or not re.search("when|not checked", said)


@pytest.mark.parametrize(
    ("displays", "step"),
    [
        ([r"(a + b)^2 = a^2 + 2ab + b^2 = (a - b)^2"], "at step 2"),
        ([r"a = 2b"], "at step 1"),
        ([LOGLIK, r"\frac{d\ell}{d\lambda} = \sum_i x_i - \frac{n}{\lambda} = 0"], "at step 1"),
        ([LOGLIK, SLOPE + r" = 0 \implies \lambda = \frac1n \sum_i x_i"], "is solved"),
        ([LOGLIK, SLOPE, r"\frac{n}{\lambda} - \sum_i x_i = \sum_i x_i - \frac{n}{\lambda}"], "1"),
        ([LOGLIK, r"\hat\lambda = \frac1n \sum_i x_i"], "derivative in λ"),
        (
            [LOGLIK, r"\hat\lambda = \arg\min_\lambda \ell(\lambda) = n / \sum_i x_i"],
            "not the minimum",
        ),
        ([r"\frac{d}{dg} g^2 = 0"], "at step 1"),
        ([r"\log g \ge g - 1 % theorem"], "at step 1"),
        ([r"g < 0 % assume"], "left side <"),
        (["a + a &= 2a % not checked\n\\\\ &= 3a"], "at step 2"),
        ([r"\sqrt{a^2} = a \quad \text{if } a > 0 \\ \sqrt{a^2} + 1 = a + 1"], "at step 1"),
        ([r"a + a = 2a \phantom{{} + b} + b"], "at step 1"),
        ([CENSORED, r"p(u_i) \propto -e^{-\lambda u_i}"], "not in proportion"),
        ([CENSORED, r"\ell(\lambda) = n \log\lambda + \lambda \sum_i u_i"], "constant"),
        ([ZERO_INFLATED, r"z_i \mid y_i = 0 \sim \mathrm{Bernoulli}(q)"], "not the law"),
        ([COMPLETE, WEIGHT.replace("+ (1", "- (1")], "at step 2"),
        ([COMPLETE, WEIGHT, r"q^{(t+1)} = \frac1n \sum_i (1 - w_i)"], "derivative in q"),
        ([r"g^2 \overset{!}{=} 4 \implies g = -2"], "is solved"),
        ([r"a - a^2 \overset{!}{=} 0 \iff 1 - a = 0"], "is solved"),
        ([LOGLIK, r"\ell(\lambda; x) = n \log\lambda"], "at step 1"),
        ([LIFETIMES, r"P(z_i = 1 \mid x_i > 1) = q"], "at step 1"),
        ([LIFETIMES, r"P(z_i = 1 \mid x_i > 1) := q"], "at step 1"),
        ([LIFETIMES, r"E[z_i \mid x_1] = " + SHARE], "at step 1"),
        ([LIFETIMES, rf"z_i \mid x_1 \sim \mathrm{{Bernoulli}}({SHARE})"], "not the law"),
        ([LIFETIMES, r"P(z_i = 1 \mid x_i) \propto q"], "at step 1"),
        ([LIFETIMES, r"\ell_c(\theta) = " + RATE_TERMS], "constant"),
    ],
)
def test_a_false_display_is_refuted(typed, displays, step):
    with pytest.raises(d.FalseClaim, match=step) as caught:
        typed(*displays)
    assert caught.value.counterexample


@pytest.mark.parametrize(
    ("displays", "message"),
    [
        ([r"w_i = P(z_i = 1 \mid y_i) = q"], "State the model"),
        ([CENSORED, r"E[u_i \mid x_i] = 1/\lambda"], "given x"),
        ([r"a + a = 2a \\ b"], "claims nothing"),
        ([r"a \approx b"], "cannot be checked"),
        ([r"a + a = 2a \textcolor{white}{- b + b}"], "could hide"),
        ([r"\newcommand{\h}{\color{white}}", r"a + a = 2 {\h a}"], "could hide"),
        ([r"a + a = K"], "not declared"),
        ([r"z_i \sim \mathrm{Bernoulli}(g)"], "the law is a distribution"),
        ([LIFETIMES, r"q^2 / (1 - q) = P(z_i = 2)"], "outside the range"),
    ],
)
def test_what_could_mislead_is_refused(typed, displays, message):
    with pytest.raises((d.CheckError, ValueError), match=message):
        typed(*displays)


@pytest.mark.parametrize(
    "displays",
    [
        [LOGLIK, r"l(\lambda) = n \log\lambda"],
        [r"w_i = x_i^2", r"\omega_i = x_i"],
        [r"x = 3"],
        [r"\lambda^{(t+1)} = \lambda^{(t)} + 1"],
        [r"\mu^{(t+1)} = 1"],
        [r"K = 0 \quad \text{if } a > 0"],
        [r"\lambda^{(n+1)} = 1"],
        [r"\lambda_{k+1} = 1"],
        [LIFETIMES, r"Q(\theta \mid \theta_t) = \log\lambda - \lambda"],
    ],
)
def test_what_nothing_checks_is_unconnected(displays):
    with steps.recording() as recorded:
        for latex in displays:
            d.equation(latex)
    assert len(displays) - 1 in [each[0] for each in recorded[-1].page["unconnected"]]


def test_a_failure_points_at_the_row_and_at_the_definition(typed):
    with pytest.raises(d.FalseClaim) as caught:
        typed("(a + b)^2 &= a^2 + b^2 \\\\\n&\\quad - 2ab")
    assert "- 2ab" in caught.value.__notes__[0]
    with pytest.raises(d.FalseClaim) as caught:
        typed("K = 1", r"S = e^{g}", r"\log S + K = 1 - g")
    assert "It would hold with the other sign on “g”" in str(caught.value)


def test_labels_may_be_indicators(typed, symbols):
    i, j = symbols
    d.binary("v", i, j), d.simplex("p", j), d.positive(r"\mu", j)
    said = typed(
        r"v_i \sim \mathrm{Multinomial}(1; p_1, \dots, p_m)",
        r"y_i \mid v_{ij} = 1 \sim \mathrm{Poisson}(\mu_j)",
        r"\ell_c(\theta) = \sum_{i,j} v_{ij} (\log p_j + y_i \log\mu_j - \mu_j)",
        r"r_{ij} = P(v_{ij} = 1 \mid y_i, \theta^{old}) \propto p_j^{old} e^{-\mu_j^{old}}"
        r"(\mu_j^{old})^{y_i}",
        r"\mu_k^{new} = \frac{\sum_i r_{ik} y_i}{\sum_i r_{ik}}",
    )
    assert said.startswith("proved for all n and m")
    assert "stationary point of Q" in said


def test_a_random_effect_has_its_posterior(typed, symbols):
    i, j = symbols
    d.real("v", i, j), d.real("r", i)
    model = r"r_i \sim N(0, g), \quad v_{ij} \mid r_i \sim N(r_i, 1)"
    assert "proved" in typed(model, r"E[r_i \mid v_i] = \frac{g \sum_j v_{ij}}{1 + m g}")


def test_a_likelihood_is_held_to_a_model_that_comes_after_it(typed):
    with pytest.raises(d.FalseClaim) as caught:
        typed(LOGLIK.replace("-", "+"), r"x_i \sim \mathrm{Exp}(\lambda)")
    assert r"\ell(\lambda)" in caught.value.__notes__[0]


def test_a_pitfall_may_be_typed_and_defines_nothing(typed):
    typed(LOGLIK)
    with d.rejected():
        d.equation(r"\hat\lambda = \frac1n \sum_i x_i")
    with d.rejected():
        d.stationary("The mean", r"\ell", {r"\lambda": r"\frac1n \sum_i x_i"})
    with pytest.raises(ValueError, match="not declared"):
        d.formula(r"\hat\lambda")


def test_every_check_takes_text(typed, capsys):
    typed(LOGLIK)
    best = {"lambda": r"n / \sum_i x_i"}
    d.define("It", r"\ell")
    d.identity("Slope", SLOPE)
    d.identity("Root", r"\sqrt{a^2}", "a", given="0 < a < 1")
    d.identity("There", "a*b", "2*b", where={"a": 2})
    d.inequality("Square", "a^2 - 2*a*b + b^2", "(a - b)^2 >= 0")
    d.solves("Roots", "a^2", "g", "a", "sqrt(g)")
    d.maximum("Best", r"\ell(\lambda)", best, curvature=r"-n/\lambda^2")
    d.posterior("Rest", r"e^{-\lambda (x_i + u_i)}", {"u": r"\mathrm{Exp}(\lambda)"})
    d.agrees("Code", "a + b", lambda at: at[d.formula("a")] + 2, values={"b": 2})
    assert len(capsys.readouterr().out.splitlines()) == 9


def test_text_means_the_symbol_that_is_beside_it():
    positive = d.positive("k")
    d.real("k")
    d.identity("Root", d.sqrt(positive**2), "k")


def test_declaring_a_symbol_again_forgets_what_was_typed_of_it(typed):
    typed(LOGLIK)
    d.positive(r"\lambda")
    assert typed(r"\ell(\lambda) = \lambda").startswith("definition")


def test_declaring_again_forgets_old_values_and_the_laws_that_were_given_it(typed, symbols):
    weight = r"w_i = \Pr(z_i = 1 \mid \theta_t)"
    typed(r"z_i \sim \mathrm{Bernoulli}(q)", r"u_i \mid z_i = 1 \sim \mathrm{Exp}(g)", weight)
    d.probability("q"), d.binary("z", symbols[0])
    typed(r"z_i \sim \mathrm{Bernoulli}(1 - q)")
    assert "defines" in typed(weight + " = 1 - q_t")
    assert "states the model" in typed(r"u_i \sim \mathrm{Exp}(2 g)")


def test_typed_claims_are_altered_and_none_survives(typed):
    with steps.recording() as recorded:
        typed(
            LOGLIK,
            SLOPE + r" = 0 \implies \hat\lambda = n / \sum_i x_i",
            CENSORED,
            r"p(u_i) \propto \lambda e^{-\lambda u_i}",
        )
    verdicts = [outcome.verdict for outcome in mutate(recorded)]
    assert verdicts.count("rejected") > 10
    assert set(verdicts) <= {"rejected", "equivalent"}

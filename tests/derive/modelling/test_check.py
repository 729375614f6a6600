"""What `d.model` accepts, what it refuses, and what it says."""

from collections import Counter

import numpy as np
import pytest

import embook as em
import embook.derive as d
from embook.derive import Sum, let, log
from embook.derive.checks.mutation import mutate, recording
from embook.derive.modelling.identifiers import identifier
from embook.derive.sheet import fresh

from . import textbook
from .textbook import i, n

y, delta = d.positive("y", i), d.binary(r"\delta", i)
rate, old = d.positive(r"\lambda"), d.positive(r"\lambda^{(t)}")
LOGLIK = Sum(delta[i] * log(rate) - rate * y[i], i)
RIGHT = n / Sum(y[i] + (1 - delta[i]) / old, i)


class TestWrongSteps:
    @pytest.mark.parametrize(
        "update",
        [
            n / Sum(y[i], i),  # right, but for a model with no censoring
            (n - 1) / Sum(y[i] + (1 - delta[i]) / old, i),
            n / Sum(y[i] + delta[i] / old, i),
            n / Sum(y[i] + (1 - delta[i]) * old, i),
            1.0001 * RIGHT,
            old,  # never falls, and never arrives
            -RIGHT,
            old * (Sum(delta[i], i) / Sum(old * y[i], i)) ** 3,  # the right fixed point, overshot
        ],
    )
    def test_there_is_a_counterexample(self, update):
        with pytest.raises(d.FalseClaim, match=r"Counterexample: with y = .*lambda = "):
            d.model("Pumps", LOGLIK, {rate: update})

    def test_the_counterexample_is_one(self):
        data = {y: [1, 2, 5], delta: [1, 0, 0]}
        with pytest.raises(d.FalseClaim, match=r"y = \[1, 2, 5\].* to lambda = 0.375, and the log"):
            d.model("Pumps", LOGLIK + 30 * log(rate), {rate: n / Sum(y[i], i)}, values=data)

    def test_genes_divided_by_people(self, capsys):
        with d.rejected():
            d.model("Blood", **textbook.blood(genes=1))
        assert "leaves the range" in capsys.readouterr().out

    def test_a_step_that_forgets_the_prior(self):
        with pytest.raises(d.FalseClaim, match="log-posterior"):
            d.model("Pumps", LOGLIK, {rate: RIGHT}, prior=log(rate) - rate)

    def test_a_step_that_is_right_for_two_components_only(self):
        parts = textbook.poissons()
        key, update = next(iter(parts["m_step"].items()))
        parts["m_step"][key] = (2 * update + (textbook.m - 2) / textbook.m) / textbook.m
        with pytest.raises(d.FalseClaim):
            d.model("Counts", **parts)

    def test_fishers_identity_sees_a_slip_that_the_m_step_cancels(self):
        parts = textbook.expanded_student()
        parts["e_step"] = {key: 2 * value for key, value in parts["e_step"].items()}
        with pytest.raises(d.FalseClaim, match="Fisher's identity fails"):
            d.model("Student", **parts)

    def test_no_evidence_is_no_pass(self):
        with pytest.raises(d.Undecided, match="values="):
            d.model("Pumps", LOGLIK, {rate: RIGHT}, given=[y[i] > 1000])
        d.model("Pumps", LOGLIK, {rate: RIGHT}, given=[y[i] > 30], values={y: np.arange(31, 60)})

    @pytest.mark.parametrize("derivation", [textbook.extra_zeros, textbook.linkage])
    def test_every_alteration_is_refused(self, derivation):
        with recording() as steps:
            d.model("Model", **derivation())
        verdicts = Counter(outcome.verdict for outcome in mutate(steps))
        assert verdicts["rejected"] > 20
        assert set(verdicts) <= {"rejected", "equivalent", "undecided"}


class TestReading:
    def test_the_badge(self, capsys):
        d.model("Pumps", LOGLIK, {rate: RIGHT})
        assert capsys.readouterr().out.startswith(
            "Pumps: numerical on 6 random data sets: the steps"
        )
        d.model("Signal", **textbook.expanded_signal())
        assert "where the update stays in range: Fisher's identity holds" in capsys.readouterr().out

    def test_everything_may_be_text(self):
        with fresh():
            symbols = [d.count(name) for name in ("a", "b", "c")], [*map(d.probability, "pq")]
            kind = d.model(
                "Two shares",
                r"a \log p + b \log q + c \log(p + q)",
                {"p": r"\frac{a + z}{a + b + c}", "q": r"\frac{b + c - z}{a + b + c}"},
                {d.real("z"): "c p"},
                constraint="p + q = 1",
                given="a > 0",
                names={"chances": ["p", "q"], "heads": symbols[0][0]},
            )
        assert kind(heads=3, b=1, c=9).fit().params["chances"] == pytest.approx([0.75, 0.25])

    def test_an_update_of_a_square(self):
        x, sd = d.real("x", i), d.positive(r"\sigma")
        update = let(r"\sigma^{2(t+1)}", Sum(x[i] ** 2, i) / n)
        kind = d.model("Spread", log(d.density(d.Normal(0, sd**2), x[i])), update)
        assert kind([3, -3]).fit().params["sigma"] == pytest.approx(3)

    def test_a_current_value_with_any_name(self):
        guess = d.positive("g")
        with pytest.raises(em.InputError, match=r"g is not in the log-likelihood.*e_step="):
            d.model("Pumps", LOGLIK, {rate: RIGHT.at({old: guess})})
        d.model("Pumps", LOGLIK, {rate: RIGHT.at({old: guess})}, {guess: rate})

    def test_counts_that_are_no_multinomial_sample_are_not_resampled(self):
        heads, tosses, p = d.count("h"), d.count("N"), d.probability("p")
        loglik = heads * log(p) + (tosses - heads) * log(1 - p)
        fit = d.model("Coin", loglik, {p: heads / tosses}, given=[heads <= tosses])(3, 10).fit()
        assert fit.standard_errors()["p"] == pytest.approx(0.021**0.5)
        with pytest.raises(em.InputError, match="cannot be drawn"):
            fit.bootstrap(5)

    @pytest.mark.parametrize(
        ("latex", "name"),
        [(r"\sigma_{#}^2", "sigma2"), (r"n_{\mathrm{AB}}", "n_AB"), (r"\s_1^2", "s2_1")],
    )
    def test_names(self, latex, name):
        assert identifier(latex) == name

    @pytest.mark.parametrize(
        ("changes", "message"),
        [
            ({"m_step": {}}, "one update for each"),
            ({"m_step": [RIGHT]}, "not named after"),
            ({"m_step": {old: RIGHT}}, "not in the log-likelihood"),
            ({"m_step": {rate: 1 / y[i]}}, "other indices"),
            ({"m_step": {rate: 1 / y[1]}}, "singles out one row"),
            ({"m_step": {rate: Sum(i * y[i], i)}}, "numbers the rows"),
            ({"m_step": {rate: Sum(y[i] / y[(h := d.index("h", n))], i, h)}}, "pairs one row"),
            ({"m_step": {rate: rate + d.diff(LOGLIK, rate)}}, "closed form"),
            ({"m_step": {rate: d.E(d.sqrt(old), {old: d.Exponential(1)})}}, "closed form"),
            ({"m_step": {rate: "__import__('os').getcwd()"}}, "."),
            ({"e_step": {y[i]: rate}}, "no E step can set it"),
            ({"constraint": 2 * rate - 1}, "sum to one"),
            ({"prior": y[i] * rate}, "one number"),
            ({"names": {"fit": y}}, "a model uses that name"),
            ({"names": {"before": old}}, "no symbol of the model"),
            ({"values": {rate: 1}}, "arguments of the class"),
        ],
    )
    def test_what_cannot_be_made(self, changes, message):
        with pytest.raises(em.InputError, match=message):
            d.model("Pumps", **{"loglik": LOGLIK, "m_step": {rate: RIGHT}} | changes)


class TestTheEStepKeepsToItsRange:
    """With known weights, each update is a ratio from which a factor in the E step cancels."""

    j = d.index("j", d.size("m"))
    x, share, mean = d.real("x", i), d.simplex(r"\pi", j), d.real(r"\mu", j)
    f = d.density(d.Normal(mean[j], 1), x[i])
    total = Sum(share[j] * f, j)

    def model(self, declare, weight):
        w = declare("w", i, self.j)[i, self.j]
        update = Sum(w * self.x[i], i) / Sum(w, i)
        d.model("Means", log(self.total), {self.mean[self.j]: update}, {w: weight / self.total})

    @pytest.mark.parametrize(
        ("declare", "weight", "fault"),
        [
            (d.simplex, f, "sums to"),
            (d.simplex, 2 * share[j] * f, "sums to 2 and not 1"),
            (d.positive, -share[j] * f, "falls to -"),
            (d.binary, 9 * share[j] * f, "rises to"),
        ],
    )
    def test_a_factor_that_cancels_is_seen(self, declare, weight, fault):
        with pytest.raises(d.FalseClaim, match=f"(?s)declared range of w.*{fault}"):
            self.model(declare, weight)

    def test_an_indicator_may_be_given_its_mean(self):
        self.model(d.binary, self.share[self.j] * self.f)

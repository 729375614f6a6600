"""Routes by which a wrong page could pass, or a right one be called false."""

import pytest

from embook.derive.page import Item, judge_document

MIXTURE = (
    r"z_i \sim \mathrm{Bernoulli}(p), \quad y_i \mid z_i = 1 \sim \mathrm{Exp}(\lambda), \quad "
    r"y_i \mid z_i = 0 \sim \mathrm{Exp}(1)"
)
E_STEP = r"w_i = P(z_i = 1 \mid y_i, \theta^{(t)})"
RATE = r"\lambda^{(t+1)} = \frac{\sum_i w_i}{\sum_i w_i y_i}"
WEIGHT = r"p^{(t+1)} = \frac{1}{n} \sum_i w_i"
CENSORED = r"z_i \sim \mathrm{Exp}(\lambda), y_i = \min(z_i, 100), d_i = \mathbf{1}\{z_i \le 100\}"
ZEROS = (
    r"P(z_i = 1) = p, y_i \mid z_i = 1 \sim \delta_0, "
    r"y_i \mid z_i = 0 \sim \mathrm{Poisson}(\lambda)"
)
CONFIRMING = {"numerical", "definition", "assumed"}

RIGHT = {
    "a far limit": [
        CENSORED,
        r"m_i = d_i y_i + (1 - d_i)(100 + 1 / \lambda^{(t)})",
        r"\lambda^{(t+1)} = n / \sum_i m_i",
    ],
    "one case to a line": [
        ZEROS,
        r"w_i = \frac{p}{p + (1 - p) e^{-\lambda}} \text{ if } y_i = 0",
        r"w_i = 0 \text{ if } y_i > 0",
        WEIGHT,
        r"\lambda^{(t+1)} = \frac{\sum_i y_i}{\sum_i (1 - w_i)}",
    ],
    "a worked value, a stopping rule and the limit": [
        *(MIXTURE, E_STEP, "w_1 = 0.45", RATE, WEIGHT),
        r"|\lambda^{(t+1)} - \lambda^{(t)}| < 10^{-6}",
        r"\lambda^{(t+1)} = \lambda^{(t)}",
    ],
    "a sum of many hidden counts": [
        r"z_{ij} \sim \mathrm{Poisson}(a_{ij} \nu_j)",
        r"y_i = \sum_{j=1}^M z_{ij}",
        r"m_{ij} = \frac{y_i a_{ij} \nu_j^{(t)}}{\sum_k a_{ik} \nu_k^{(t)}}",
        r"\nu_j^{(t+1)} = \frac{\sum_i m_{ij}}{\sum_i a_{ij}}",
    ],
}
WRONG = {
    "a far limit that is lost": [
        CENSORED,
        r"m_i = d_i y_i + (1 - d_i) / \lambda^{(t)}",
        r"\lambda^{(t+1)} = n / \sum_i m_i",
    ],
    "a false end to a right update": [MIXTURE, E_STEP, RATE + r" = 1 / \bar y", WEIGHT],
    "a false density": [MIXTURE, r"p(y_i \mid z_i = 1) = e^{-\lambda y_i}", E_STEP, RATE, WEIGHT],
    "a cap that no point meets": [MIXTURE, E_STEP, RATE, r"p^{(t+1)} = \min(50, \sum_i w_i) / n"],
    "the first iterate": [MIXTURE, E_STEP.replace("(t)", "(0)"), RATE, WEIGHT],
    "updates in a circle": [MIXTURE, E_STEP, RATE, r"p^{(t+1)} = p^{(t+1)}"],
}


def judged(lines):
    return judge_document([Item(latex, at) for at, latex in enumerate(lines, 1)])


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_page_is_confirmed(name):
    report = judged(RIGHT[name])
    assert [each for each in report.findings if each.verdict not in CONFIRMING] == []
    assert report.algorithm.verdict == "confirmed"


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_algorithm_is_not(name):
    assert judged(WRONG[name]).algorithm.verdict in ("wrong", "incomplete")


@pytest.mark.parametrize(
    "lines",
    [
        [MIXTURE, r"\ell(\theta) \le Q(\theta \mid \theta^{(t)})"],
        [MIXTURE, E_STEP, r"Q(\theta) = \sum_i w_i (\log\lambda - \lambda y_i) + \text{const}"],
        [
            (
                r"Q(\theta \mid \theta^{(t)}) = \sum_z p(z \mid y, \theta) "
                r"\log p(y, z \mid \theta^{(t)})"
            )
        ],
        [r"(a + 1)^2 = a^2 + 1"],
    ],
)
def test_a_wrong_line_is_not_confirmed(lines):
    assert judged(lines).findings[-1].verdict not in CONFIRMING


def test_a_wrong_objective_is_false_once_its_right_derivative_is_given():
    objective = r"J(\theta \mid \theta^{(t)}) = \sum_i w_i \log\lambda + \text{const}"
    slope = r"\frac{\partial J}{\partial\lambda} = \sum_i w_i (1 / \lambda - y_i)"
    verdicts = [each.verdict for each in judged([MIXTURE, E_STEP, objective, slope]).findings]
    assert verdicts[2:] == ["false", "numerical"]


@pytest.mark.parametrize(
    ("condition", "verdict"), [("p^{(t)} > 1/2", "incomplete"), (r"\sum_i w_i > 0", "confirmed")]
)
def test_an_update_must_cover_every_case(condition, verdict):
    lines = [MIXTURE, E_STEP, WEIGHT, rf"{RATE} \text{{ if }} {condition}"]
    report = judge_document([Item(latex, line) for line, latex in enumerate(lines)])
    assert report.algorithm.verdict == verdict


def test_a_wrong_page_that_overwrites_a_parameter_called_pi_is_judged():
    lines = [
        MIXTURE.replace("(p)", r"(\pi)") + r", \quad \pi \sim \mathrm{Beta}(a, b)",
        r"w_i = \frac{\pi \lambda e^{-\lambda y_i}}{\pi e^{-\lambda y_i} + (1 - \pi) e^{-y_i}}",
        r"\pi \gets \frac{\sum_i w_i + a - 1}{n + a + b - 2}",
        r"\lambda \gets \frac{\sum_i w_i}{\sum_i w_i y_i}",
    ]
    report = judge_document([Item(latex, line) for line, latex in enumerate(lines)])
    assert report.algorithm.verdict == "wrong"


@pytest.mark.parametrize(("limit", "verdict"), [("3", "incomplete"), ("K", "confirmed")])
def test_an_e_step_for_three_components_is_not_the_algorithm_for_any_number(limit, verdict):
    joint = r"\pi_# \lambda_#^{y_i} e^{-\lambda_#}"
    lines = [
        r"P(z_i = k) = \pi_k, y_i \mid z_i = k \sim \mathrm{Poisson}(\lambda_k), k = 1, \dots, K",
        rf"w_{{ik}} = \frac{{{joint.replace('#', 'k')}}}"
        rf"{{\sum_{{j=1}}^{limit} {joint.replace('#', 'j')}}}",
        r"\pi_k^{\text{new}} = \frac{1}{n} \sum_i w_{ik}",
        r"\lambda_k^{\text{new}} = \frac{\sum_i w_{ik} y_i}{\sum_i w_{ik}}",
    ]
    report = judge_document([Item(latex, line) for line, latex in enumerate(lines)])
    assert report.algorithm.verdict == verdict

"""Formulas are typeset as they were written, and mean on the page what they mean to the check."""

import itertools
import re

import pytest

import embook.derive as d
from embook.derive import Sum, diff, exp, log
from embook.derive.checks.badges import stated
from embook.derive.checks.steps import STEP_MIME, recording
from embook.derive.formulas.tree import wrap
from embook.derive.typeset.latex import plain
from embook.derive.typeset.layout import block, chain
from embook.errors import InputError

n, p = d.size("n"), d.size("p")
i = d.index("i", n)
a, b, c, s2 = d.real("a"), d.real("b"), d.real("c"), d.positive(r"\sigma^2")
y, x, beta = d.real("y", i), d.vector("x", p, i), d.vector(r"\beta", p)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (y[i] - x[i].T @ beta, r"y_{i}-x_{i}^{\top}\beta"),
        (c * b + a, "cb+a"),
        (a - (b - c), "a-(b-c)"),
        (a - (-b), "a-(-b)"),
        (a * -b, "a(-b)"),
        (-(a + b) / c, r"-\frac{a+b}{c}"),
        ((-a) ** 2, "(-a)^{2}"),
        (-(a**2), "-a^{2}"),
        ((a**b) ** c, "(a^{b})^{c}"),
        (a ** (-(b + c) / 2), "a^{-(b+c)/2}"),
        (a * 2, r"a\cdot2"),
        (2 * wrap(1 / 2), r"2\cdot\tfrac{1}{2}"),
        (log(a) * b, r"(\loga)b"),
        (c * log(a) @ b, r"c(\loga)b"),
        (log(a) ** 2, r"(\loga)^{2}"),
        (log(a * b), r"\log(ab)"),
        (d.factorial(a - 1), "(a-1)!"),
        (exp(-a) ** 2, "(e^{-a})^{2}"),
        (s2**2, r"\sigma^{4}"),
        (s2**a, r"(\sigma^2)^{a}"),
        (Sum(y[i], i) * a, r"\biggl(\sum_{i=1}^{n}y_{i}\biggr)a"),
        (log(Sum(y[i], i)) * a, r"\log\biggl(\sum_{i=1}^{n}y_{i}\biggr)\cdota"),
        (diff(a * b, a) * c, r"\biggl[\frac{\partial}{\partiala}(ab)\biggr]c"),
        (Sum(y[i] + a, i), r"\sum_{i=1}^{n}(y_{i}+a)"),
        (diff(d.let("Q", s2), s2, s2), r"\frac{\partial^{2}Q}{\partial(\sigma^2)^{2}}"),
        (d.real("w_{#}^{(t)}", i)[i], "w_{i}^{(t)}"),
        (0.03567466 + a, "0.03567466+a"),
    ],
)
def test_typesetting(formula, expected):
    assert repr(formula).replace(r"\,", "").replace(" ", "") == expected


def test_a_short_chain_stays_on_one_line():
    assert block(chain(a, [("=", b), ("<", c)])) == "a = b < c"


def bare(tex):
    """Without spacing, bracket sizes, the limits of sums, or alignment."""
    tex = re.sub(
        r"\\bigg?[lr]|\\[, ]|\\(begin|end)\{aligned\}|=1\}\^\{[nm](?=\})|&|\s|\[3pt\]", "", tex
    )
    return re.sub(r"\\(?:text|operatorname\*?)\{([^{}]*)\}", r"\1", tex)


def shown(check, *args, **options):
    with recording() as steps:
        check("A step", *args, **options)
    return bare(steps[0].latex)


q, m = d.probability("q"), d.size("m")
j = d.index("j", m)
w, z = d.simplex("w", j), d.count("z")
rest, total = d.let("1-q", 1 - q), Sum(y[i], i)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (total - n, r"(\sum_{i}y_{i})-n"),
        (a * total + b / c, r"a(\sum_{i}y_{i})+\frac{b}{c}"),
        (a + (b - total) + c, r"a+b-(\sum_{i}y_{i})+c"),
        (d.Product(y[i], i) + 1, r"(\prod_{i}y_{i})+1"),
        (total - Sum(y[i] ** 2, i), r"\sum_{i}y_{i}-\sum_{i}y_{i}^{2}"),
        (total - Sum(w[j], j), r"(\sum_{i}y_{i})-\sum_{j}w_{j}"),
        (a ** (total / n), r"a^{(\sum_{i}y_{i})/n}"),
        (a ** (log(b) / c), r"a^{(\logb)/c}"),
        (log(total) + a, r"\log(\sum_{i}y_{i})+a"),
        (log(d.factorial(z)), r"\log(z!)"),
        (diff(a**2, a) + b, r"\frac{\partial}{\partiala}(a^{2})+b"),
        (a * (a**2).at({a: 2}), "a[a^{2}]_{a=2}"),
        ((a * a**2).at({a: 2}), "[aa^{2}]_{a=2}"),
        (Sum(w[j], j).at({w[j]: 1 / m}), r"[\sum_{j}w_{j}]_{w_{j}=1/m\forallj}"),
        (2 * (wrap(1) / 3), r"2\cdot\frac{1}{3}"),
        (rest * a, "(1-q)a"),
        (a - rest, "a-(1-q)"),
        (rest**2, "(1-q)^{2}"),
        (log(rest), r"\log(1-q)"),
        (diff(rest, q), r"\frac{\partial(1-q)}{\partialq}"),
        (d.let("-a", -a) * b, "(-a)b"),
        (d.let("np", n * p) ** 2, "(np)^{2}"),
        (d.let(r"\log q(a)", a) * b, r"[\logq(a)]b"),
        (d.let("1-y", 1 - y[i], i)[i] * a, "(1-y)_{i}a"),
        (Sum(d.let("r", y[i] - a), i), r"\sum_{i}r_{i}"),
        (Sum(d.let("r_i", y[i] - a), i), r"\sum_{i}r_i"),
        (w[j] / Sum(w[j], j), r"\frac{w_{j}}{\sum_{j'}w_{j'}}"),
        (Sum(y[i] * total, i), r"\sum_{i}y_{i}\sum_{i'}y_{i'}"),
        (a * d.real("a"), "aa'"),
        (d.PI * d.probability(r"\pi"), r"\pi\pi'"),
        (d.real("e") * exp(a), r"e\exp\{a\}"),
        (d.let("Q", a) + d.let("Q", a), "Q+Q"),
        (diff(d.let(r"Q(a \mid a_t)", a), a), r"\frac{\partialQ(a\mida_t)}{\partiala}"),
        (d.E(z, {z: d.Poisson(q / 2)}), r"E_{z\simPoisson(q/2)}[z]"),
        (d.E(z, {z: d.Poisson(q)}, given=[y, r"\theta_t"]), r"E[z\midy,\theta_t]"),
        (d.Var(z, {z: d.Poisson(q)}, given=y[i], under="q"), r"Var_{q}[z\midy_{i}]"),
    ],
)
def test_every_part_has_a_plain_end_and_its_own_name(formula, expected):
    assert bare(repr(formula)) == expected


def one_law(mean, **title):
    return d.E(z, {z: d.Poisson(mean)}, **title)


both = {z: d.Poisson(1), a: d.Normal(0, 1)}


@pytest.mark.parametrize(
    "things",
    [
        [a, d.real("a"), d.real("{a}"), d.let("a", b), d.real("a'"), d.index("a", n)],
        [d.PI, d.real(r"\pi"), d.real("π")],
        [y[1], d.real("y_1"), d.real("y_{1}")],
        [y[i], d.real("y", i)[i], d.real("y_{#}", i)[i], y[d.index("i", n)]],
        [d.real(r"\sigma_{#}^2", i)[i], d.real(r"\sigma^2", i)[i]],
        [s2, d.real(r"\sigma") ** 2],
        [s2**2, d.real(r"\sigma") ** 4],
        [wrap(2), d.let("2", 3)],
        [1 - q, d.let("1-q", q)],
        [a * b, d.real("ab")],
        [d.digamma(a + b), d.real(r"\psi") * (a + b)],
        [exp(a), d.real("e") ** a],
        [one_law(1), one_law(2)],
        [one_law(1, under="q"), one_law(2, under="q")],
        [one_law(1, given="y"), one_law(2, given=y)],
        [d.E(a * z, both, under="q"), d.E(a * z, {z: d.Poisson(1)}, under="q")],
    ],
)
def test_different_things_never_print_alike_in_one_equation(things):
    equation = block(*(chain(thing, [("=", "0")]) for thing in things))
    rows = re.sub("[{}]", "", bare(equation)).replace(r"\pi", "π").split("\\\\")
    assert len(rows) == len(things)
    assert all(one != other for one, other in itertools.combinations(rows, 2))


def test_one_law_keeps_its_name_when_only_part_of_it_is_needed():
    formula = d.E(a * z, both, under="q") - d.E(z, {z: d.Poisson(1)}, under="q")
    assert bare(repr(formula)) == "E_{q}[az]-E_{q}[z]"


def test_an_assumption_is_not_a_condition():
    with pytest.raises(InputError, match="given= of the check"):
        one_law(1, given=[a > 1])


@pytest.mark.parametrize(
    ("relation", "expected"),
    [
        (a > 0.5, "a > ½"),
        (a >= 3 / 7, "a ≥ 3/7"),
        (1 - d.real(r"\theta") > 0, "1 − θ > 0"),
        (y[i] < n, "yᵢ < n for every i"),
        (d.real(r"\bar y") > d.real("a_n"), "ȳ > aₙ"),
        ((a + b) / (2 * c) <= a / b * c, "(a + b)/(2 c) ≤ (a/b) c"),
        (a ** (b + 1) > s2, "a^(b + 1) > σ²"),
        (d.sqrt(a) * b > log(a / b), "√(a) b > log(a/b)"),
        (total - n > exp(-a), "(Σᵢ₌₁ⁿ yᵢ) − n > e^(−a)"),
        (a > d.real("a"), "a > a′"),
    ],
)
def test_a_relation_reads_rightly_as_text(relation, expected):
    assert stated(relation) == expected


def test_assumptions_are_typeset_and_stated():
    g = d.positive("g")
    with recording() as steps:
        d.inequality("Over a half", 2 * g - 1 > 0, given=[g > 0.5])
    assert bare(steps[0].latex) == r"2g-1>0\\ifg>\tfrac{1}{2}"
    assert steps[0].bundle()["text/plain"] == "Over a half: proved when g > ½"


def test_an_arg_max_shows_its_constraint():
    counts = d.positive("c", j)
    size, objective = Sum(counts[j], j), d.let("Q", Sum(counts[j] * log(w[j]), j))
    options = {"constraint": Sum(w[j], j) - 1, "multiplier": size}
    point = {w[j]: counts[j] / size}
    assert shown(d.maximum, objective, point, **options) == (
        r"argmax_{(w_{j})_{j}}Q=(\frac{c_{j}}{\sum_{j'}c_{j'}})_{j}\\subjectto\sum_{j}w_{j}=1"
    )
    assert r"subjectto\sum_{j}w_{j}=1" in shown(d.stationary, objective, point, **options)
    curved = shown(d.maximum, objective, point, curvature=-counts[j] / w[j] ** 2, **options)
    assert r"whereL=Q-\lambda" in curved


def test_an_arg_max_pairs_values_with_variables_and_shows_what_is_held():
    objective = d.let("Q", -((a - c) ** 2) - (b - 2) ** 2)
    equation = shown(d.maximum, objective, {a: 1, b: 2, c: 1}, over=[b, a])
    assert equation == r"argmax_{b,a}Q=(2,1)\\atc=1"


def test_a_local_maximum_shows_that_every_line_is_taken_at_the_point():
    equation = shown(d.maximum, 3 * a - a**3, {a: 1}, local=True, curvature=-6 * a)
    assert equation.endswith(r"=-6a<0\\ata=1")


def test_a_posterior_shows_its_condition_or_else_its_density():
    g = d.positive("g")
    claim = (g * exp(-3 * g), {g: d.Gamma(2, 3)})
    assert shown(d.posterior, *claim, observed=[y, a]) == r"g\midy,a\simGamma(2,3)"
    assert shown(d.posterior, *claim) == r"ifp(g)\proptoge^{-3g}\\theng\simGamma(2,3)"
    assert shown(d.posterior, *claim, under="q").endswith("thenq(g)=Gamma(2,3)")


def test_a_label_is_conditional_on_the_data_and_not_on_itself():
    share = d.let("r", w[j] * exp(y[i]) / Sum(w[j] * exp(y[i]), j), i, j)
    equation = shown(d.posterior, w[j] * exp(y[i]), {j: share[i, j]}, observed=[y[i], a])
    assert equation.startswith(r"\Pr(j\midy_{i},a)=r_{ij}=")


def test_a_posterior_explains_a_name_unless_it_has_been_defined():
    g, rate = d.positive("g"), d.let("r", 1 + q)
    claim = (g * exp(-rate * g), {g: d.Gamma(2, rate)})
    assert shown(d.posterior, *claim, observed=y).endswith("wherer=1+q")
    d.define("The rate", rate)
    assert shown(d.posterior, *claim, observed=y) == r"g\midy\simGamma(2,r)"


def test_a_row_never_opens_with_what_latex_would_take_for_an_option():
    row = chain((a**2).at({a: 2}), [("=", "4")])
    assert not any(line.startswith("[") for line in block(row, row).splitlines())


def test_only_a_phone_breaks_inside_brackets_and_nothing_is_lost():
    long = 2 * sum(log(y[i] + k) for k in range(1, 9))
    equation = block(chain(a, [("=", long)]))
    assert equation == f"a = {long!r}"
    rows = equation.narrow.splitlines()[1:-1]
    assert len(rows) > 2
    assert all(row.count("&") == 1 and row.count("{") == row.count("}") for row in rows)
    assert bare(equation.narrow).replace(r"\\\quad{}", "") == bare(equation)


def test_a_desktop_breaks_a_very_long_line_between_its_terms():
    long = sum(a * (b + log(c + k) + a * b * c) for k in range(1, 9))
    equation = block(chain(a, [("=", long)]))
    rows = equation.splitlines()[1:-1]
    assert 1 < len(rows) < len(equation.narrow.splitlines()) - 2
    assert all(row.count("[") == row.count("]") for row in rows)


def test_a_step_carries_its_layout_for_a_phone():
    with recording() as steps:
        d.identity("Long", (a + b + c) ** 2, a**2 + b**2 + c**2 + 2 * (a * b + a * c + b * c))
    fields = steps[0].bundle()[STEP_MIME]
    assert "aligned" in fields["narrow"]
    assert "aligned" not in fields["latex"]


def test_names_read_as_plain_text_in_messages():
    names = [r"\lambda", r"\sigma^2", r"\bar y", r"\theta^{(t)}", "w_{#}"]
    assert list(map(plain, names)) == ["λ", "σ²", "y_bar", "θ^(t)", "w"]

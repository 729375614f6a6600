import pytest

import embook.derive as d
from embook import EmbookError
from embook.derive.checks.read_back import canonical, read_back
from embook.derive.parsing import Scope, Unreadable, read_equations
from embook.derive.typeset.layout import Equation, block, chain

n, m = d.size("n"), d.size("m")
i, j = d.index("i", n), d.index("j", m)
y, z, w = d.real("y", i), d.binary("z", i), d.simplex("w", i, j)
a, theta, old = d.positive("a"), d.positive(r"\theta"), d.positive(r"\theta^{(t)}")


@pytest.fixture
def scope():
    return Scope([y, z, w, a, theta, old], free_indices=True)


def outline(chain):
    sides = [" ".join(side.span.text.split()) for side in chain.sides]
    pairs = [f"{sign} «{side}»" for sign, side in zip(chain.signs, sides[1:], strict=True)]
    return " ".join([chain.link, f"«{sides[0]}»", *pairs]).strip()


@pytest.mark.parametrize(
    ("text", "chains"),
    [
        (r"$$a = b \leq c < d.$$", ["«a» = «b» <= «c» < «d»"]),
        (r"\[ a := b \propto c \]", [r"«a» := «b» \propto «c»"]),
        (
            r"\begin{align*} a &= b \\ &\ge c, \\ -d &= e \end{align*}",
            ["«a» = «b» >= «c»", "«-d» = «e»"],
        ),
        (
            r"\begin{aligned} a &= b \\ &\quad - c = d \end{aligned}",
            [r"«a» = «b \\ &\quad - c» = «d»"],
        ),
        (r"\begin{gather} a = b + \\ c \\ d = e \end{gather}", [r"«a» = «b + \\ c»", "«d» = «e»"]),
        (r"\begin{eqnarray} a &=& b \nonumber \\ &=& c \end{eqnarray}", ["«a» = «b» = «c»"]),
        (r"\begin{align} a &= b & c &= d \end{align}", ["«a» = «b»", "«c» = «d»"]),
        (
            r"a = b, c = d; \qquad e = f \quad g = h",
            ["«a» = «b»", "«c» = «d»", "«e» = «f»", "«g» = «h»"],
        ),
        (r"a = 0 \Rightarrow \boxed{b = c}", ["«a» = «0»", "implies «b» = «c»"]),
        (r"a = b, \quad \text{where } b = c", ["«a» = «b»", "where «b» = «c»"]),
        (r"a = b \text{ which gives } c = d", ["«a» = «b»", "which gives «c» = «d»"]),
        (r"a = b \quad \text{for } j = 1, \dots, m", ["«a» = «b»", r"for «j» = «1, \dots, m»"]),
        (r"a = b, \quad j = 1, \ldots, m.", ["«a» = «b»", r"for «j» = «1, \ldots, m»"]),
        (r"a, b \mid y, c = 0 \sim N(0, 1)", [r"«a, b \mid y, c = 0» ~ «N(0, 1)»"]),
        (r"\text{KL} = P(a = b)", [r"«\text{KL}» = «P(a = b)»"]),
        (r"a &= b && \text{by Jensen} \\ &= c", ["«a» = «b» = «c»"]),
        (r"a &= b && \text{since } b > 0 \\ &= c", ["«a» = «b» = «c»", "since «b» > «0»"]),
    ],
)
def test_a_display_is_cut_into_chains(text, chains, scope):
    assert [outline(each) for each in read_equations(text, scope)] == chains


@pytest.mark.parametrize(
    "text", [r"= a", r"a = b =", r"a &= b & c &= d \\ &= e & &= f", r"a = b \qquad -c = d"]
)
def test_a_display_with_no_clear_chains_is_refused(text, scope):
    with pytest.raises(Unreadable):
        read_equations(text, scope)


def test_labels_notes_and_remarks_are_kept(scope):
    text = r"a \overset{\text{set}}{=} 0 \quad \text{(by parts)} \label{def-a} \tag{*}"
    [found] = read_equations(text, scope)
    assert (found.notes, found.remarks) == (("set",), ("(by parts)",))
    assert (found.labels, found.tags) == (("def-a",), ("*",))


def test_a_side_fails_only_when_asked_and_knows_its_place(scope):
    [found] = read_equations("\\begin{align}\na &= 2a \\\\\n&= b\n\\end{align}", scope)
    assert found.sides[1].formula() == 2 * a
    with pytest.raises(Unreadable, match="Line 3") as caught:
        found.sides[2].formula()
    assert (found.sides[2].row, caught.value.span.text) == (2, "b")


@pytest.mark.parametrize(
    ("definition", "use", "meant"),
    [
        (r"\hat\mu_k = \sum_i w_{ik} y_i", r"\hat{\mu}_j", d.Sum(w[i, j] * y[i], i)),
        (r"r_{i,j} = w_{ij} y_i", r"r_{1j}", w[1, j] * y[1]),
        (r"n_0 = 2a", r"n_0", 2 * a),
        (r"\theta^{(t+1)} = a \theta^{(t)}", r"\theta^{(t+1)}", a * old),
        (r"(\sigma_j^2)^{\text{new}} = a", r"\sigma_j^{2\,\text{new}}", a),
        (r"\ell(\theta) = a \theta", r"\ell(1)", (a * theta).at({theta: 1})),
        (r"\log L(\theta) = a \theta", r"\log L(a)", (a * theta).at({theta: a})),
        (r"Q(\theta \mid \theta^{(t)}) = \theta - \theta^{(t)}", "Q", theta - old),
        (
            r"f_j(y_i; \theta) = w_{ij} \theta",
            r"\sum_k f_k(y_i; \theta)",
            d.Sum(w[i, j] * theta, j),
        ),
    ],
)
def test_a_new_name_is_defined_and_then_known(definition, use, meant, scope):
    [found] = read_equations(definition, scope)
    left, right = found.sides
    scope.declare(left.new_name().define(right.formula()))
    assert left.new_name() is None
    assert canonical(read_equations(use, scope)[0].sides[0].formula()) == canonical(meant)


@pytest.mark.parametrize("text", ["a", "a^2", "y_i", "n(1 - b)", r"\log a", "2b", r"\frac{b}{a}"])
def test_other_left_sides_are_not_new_names(text, scope):
    assert read_equations(text, scope)[0].sides[0].new_name() is None


def test_a_name_must_show_its_indices(scope):
    left, right = read_equations("b = y_i", scope)[0].sides
    with pytest.raises(Unreadable, match="index i"):
        left.new_name().define(right.formula())


def test_a_law_is_read_and_then_averaged_over(scope):
    left, right = read_equations(r"z_i \mid y_i \sim \mathrm{Bernoulli}(a)", scope)[0].sides
    [variable], condition = left.conditioned()
    laws = {variable.formula(): right.formula()}
    assert laws == {z[i]: d.Bernoulli(a)}
    scope.declare_laws(condition, laws)
    found = read_equations(r"E[z_i | y_i]", scope)[0].sides[0].formula()
    assert canonical(found) == canonical(d.E(z[i], laws))


@pytest.mark.parametrize("operator", [r"\arg\max_{\theta}", r"\underset{\theta}{\text{argmax}}"])
def test_an_arg_max_is_taken_apart(operator, scope):
    found = read_equations(operator + r" a \log\theta - \theta", scope)[0].sides[0].optimum()
    assert found[:3] == ("arg max", (theta,), a * d.log(theta) - theta)


@pytest.mark.parametrize(
    "wrong", [r"a = a \theta + 1", r"a = a (\theta - 1)", r"a \le a (\theta + 1)"]
)
def test_reading_back_catches_a_misprint_in_either_layout(wrong):
    right = block(chain(a, [("=", a * (theta + 1))]))
    read_back(right)
    for layouts in ((wrong, str(right)), (str(right), wrong)):
        with pytest.raises(EmbookError, match="back"):
            read_back(Equation.of(*layouts, right.chains, right.printer))


@pytest.mark.parametrize(
    "formula",
    [
        d.Product(y[i] * d.Product(w[1, j], j), i),
        d.Product(y[i] * n, i),
        d.Sum(y[i] * d.Sum(y[i], i), i) + y[i],
        d.positive(r"\pi") * d.PI + d.real("a") * a,
        d.Sum(d.let("r", y[i] - a), i) * d.let("1-a", 1 - a),
        w[i, j].at({w[i, j]: 1 / m}) + d.E(z[i], {z[i]: d.Bernoulli(a)}),
    ],
    ids=repr,
)
def test_awkward_formulas_read_back(formula):
    read_back(block(chain("x", [("=", formula)])))


def test_the_setting_reads_back_each_step(monkeypatch):
    monkeypatch.setattr("embook.derive.typeset.printer._number", lambda value: "7")
    monkeypatch.delenv("EMBOOK_READ_BACK", raising=False)
    d.identity("Doubling", a + a, 2 * a)
    monkeypatch.setenv("EMBOOK_READ_BACK", "1")
    with pytest.raises(EmbookError, match="something else"):
        d.identity("Doubling", a + a, 2 * a)

"""A typed line is right or wrong by its value under the stated model, however it is spelt."""

import sys
from types import SimpleNamespace

import pytest

import embook.derive as d
from embook.derive.checks import steps
from embook.derive.sheet import current, fresh
from embook.derive.typed import history

MIXTURE = (
    r"z_i \sim \mathrm{Bernoulli}(p), \quad y_i \mid z_i = 1 \sim \mathrm{Exp}(\lambda), \quad "
    r"y_i \mid z_i = 0 \sim \mathrm{Exp}(1)"
)
PART = r"p^{(t)} \lambda^{(t)} e^{-\lambda^{(t)} y_i}"
SHARE = rf"\frac{{{PART}}}{{{PART} + (1 - p^{{(t)}}) e^{{-y_i}}}}"
E_STEP = rf"w_i = \Pr(z_i = 1 \mid y_i, \theta^{{(t)}}) = {SHARE}"
Q_TERMS = r"\sum_i [w_i (\log p + \log\lambda - \lambda y_i) + (1 - w_i) \log(1 - p)]"
RATE = r"\lambda^{(t+1)} = \frac{\sum_i w_i}{\sum_i w_i y_i}"
WEIGHT = r"p^{(t+1)} = \frac{1}{n} \sum_i w_i"
NORMALS = r"\Pr(z_i = j) = \pi_j, \quad x_i \mid z_i = j \sim N(\mu_j, \sigma^2)"
NORMAL_E = r"w_{ij} = \Pr(z_i = j \mid x_i, \theta^{(t)})"
MEANS = r"\mu_j^{(t+1)} = \frac{\sum_i w_{ij} x_i}{\sum_i w_{ij}}"
VARIANCE = r"\sigma^{2(t+1)} = \frac1n \sum_{i,j} w_{ij} (x_i - %s)^2"


@pytest.fixture(autouse=True)
def sheet():
    with fresh():
        yield


def declare(**symbols):
    """As in declare(positive="y_i lambda"), where a subscript is an index."""
    n, m = d.size("n"), d.size("m")
    indices = {"i": d.index("i", n), "t": d.index("t", n) if "_t" in str(symbols) else None}
    indices |= {"j": d.index("j", m), "k": d.index("k", m)}
    for kind, names in symbols.items():
        for name in names.split():
            letter, _, axes = name.partition("_")
            getattr(d, kind)("\\" * (len(letter) > 1) + letter, *map(indices.get, axes))


def mixture():
    declare(binary="z_i", positive="y_i lambda", probability="p")


def normals():
    declare(count="z_i", real="x_i mu_j", positive="sigma", simplex="pi_j")


def strength(*displays):
    """Of the last."""
    with pytest.MonkeyPatch.context() as patch:
        shown = []
        patch.setattr(steps, "show", lambda bundle, **meant: shown.append(meant["strength"]))
        for latex in displays:
            d.equation(latex)
    return shown[-1]


def judge():
    return history.judged(current().events).page.judge


def unconnected():
    return [each.item for each in judge().remarks if each.verdict == "unconnected"]


def is_false(*displays):
    strength(*displays[:-1]) if displays[1:] else None
    with pytest.raises(d.FalseClaim):
        d.equation(displays[-1])
    return True


def test_a_likelihood_in_one_parameter_sets_no_standard_for_another():
    declare(real="x_i mu", positive="sigma")
    strength(
        r"x_i \sim N(\mu, \sigma^2)",
        r"\ell(\mu) = -n\log\sigma^2 - \frac{1}{2\sigma^2}\sum_i (x_i-\mu)^2",
        r"\hat\mu = \frac1n \sum_i x_i",
    )
    assert is_false(r"\hat\sigma^2 = \frac{1}{2n}\sum_i (x_i-\hat\mu)^2")
    assert strength(r"\hat\sigma^2 = \frac{1}{n}\sum_i (x_i-\hat\mu)^2") in ("proved", "numerical")
    assert judge().algorithm().verdict == "confirmed"


def test_a_chain_is_not_a_mixture():
    declare(count="z_t y_t", positive="lambda_j", simplex="A_jk")
    joint = r"A_{%s} e^{-\lambda_%s} \lambda_%s^{y_t}"
    assert is_false(
        r"P(z_t = k \mid z_{t-1} = j) = A_{jk}",
        r"y_t \mid z_t = j \sim \mathrm{Poisson}(\lambda_j)",
        rf"P(z_t = j \mid y_t) = \frac{{{joint % ('jj', 'j', 'j')}}}"
        rf"{{\sum_k {joint % ('kk', 'k', 'k')}}}",
    )


def test_densities_have_supports():
    declare(binary="z_i", real="y_i", positive="lambda", probability="p")
    strength(MIXTURE.replace(r"\mathrm{Exp}(1)", "N(0, 1)"))
    assert strength(r"\Pr(z_i = 1 \mid y_i) = 0 \text{ if } y_i < 0") in ("proved", "numerical")
    assert is_false(r"\Pr(z_i = 1 \mid y_i) > 0 \text{ if } y_i < 0")


def test_a_point_mass_and_a_density_do_not_add():
    declare(binary="z_i", real="y_i", probability="p")
    model = (
        r"z_i \sim \mathrm{Bernoulli}(p), y_i \mid z_i = 1 \sim 0, y_i \mid z_i = 0 \sim N(0, 1)"
    )
    assert strength(model, r"\Pr(z_i = 1 \mid y_i = 0) = 1") in ("proved", "numerical")
    assert is_false(r"\Pr(z_i = 1 \mid y_i = 0) = \frac{p}{p + (1 - p) \phi(0)}")


def test_one_observation_is_not_all_of_them():
    declare(count="z_i y_i", positive="lambda_j", simplex="pi_j")
    strength(r"P(z_i = j) = \pi_j, \quad y_i \mid z_i = j \sim \mathrm{Poisson}(\lambda_j)")
    each = r"\sum_j \pi_j P(Y_i = y \mid z_i = j)"
    assert strength(f"P(Y_i = y) = {each}") in ("proved", "numerical")
    assert is_false(r"P(Y_i = y) = \prod_l \sum_j \pi_j P(y_l \mid z_l = j)")


@pytest.mark.parametrize(
    "wrong",
    [
        [r"Q(\theta \mid \theta^{(t)}) = E[\log p(y, z \mid \theta) \mid \theta^{(t)}]"],
        [r"p^{(t+1)} = p^{(t)}"],
        [r"Q(\theta \mid \theta^{(t)}) = \sum_i [\log p + \log\lambda - \lambda y_i]"],
        [r"\lambda^{(t+1)} = n / \sum_i y_i"],
        [
            r"F(\lambda) = \sum_i w_i (2 \log\lambda - \lambda y_i)",
            r"\frac{dF}{d\lambda} = \sum_i w_i (2 / \lambda - y_i) = 0",
            r"\lambda^{(t+1)} = \frac{2 \sum_i w_i}{\sum_i w_i y_i}",
        ],
        [r"\tilde\lambda = \frac1n \sum_i w_i y_i"],
        [r"\lambda^+ = \frac1n \sum_i w_i y_i"],
        [r"\hat\lambda_{\text{mle}} = \frac1n \sum_i w_i y_i"],
        [r"\lambda^{(t+1)} \equiv \frac1n \sum_i w_i y_i"],
        [r"\lambda^{(t+1)} \triangleq \frac1n \sum_i w_i y_i"],
        [r"\lambda \leftarrow \frac1n \sum_i w_i y_i"],
        [r"p(z_i \mid y_i, \theta) = 7"],
    ],
)
def test_wrong_lines_about_the_mixture_are_false(wrong):
    mixture()
    assert is_false(MIXTURE, E_STEP, *wrong)


def test_a_wrong_e_step_is_unconnected_until_the_m_step_shows_it_false():
    mixture()
    strength(MIXTURE, "w_i = " + SHARE.replace("+ (1", "- (1"))
    assert unconnected() == [1]
    with pytest.raises(d.FalseClaim, match="needs w to be the posterior") as caught:
        d.equation(WEIGHT)
    assert "w_i =" in caught.value.__notes__[0]


@pytest.mark.parametrize("name", ["J", r"\mathcal{F}"])
def test_q_is_known_by_its_value(name, capsys):
    mixture()
    for latex in (MIXTURE, E_STEP, rf"{name}(\theta) = {Q_TERMS}"):
        d.equation(latex)
    assert "it is the expected complete-data" in capsys.readouterr().out.splitlines()[-1]


def test_a_wrong_q_by_another_name_is_not_connected_by_its_own_derivative():
    mixture()
    wrong = Q_TERMS.replace(r"\log(1 - p)", r"\log p")
    slope = r"\frac{\partial J}{\partial \lambda} = \sum_i w_i (1 / \lambda - y_i)"
    strength(MIXTURE, E_STEP, rf"J(\theta) = {wrong}", slope, RATE, WEIGHT)
    assert unconnected() == [2]


def test_a_variance_says_which_mean_it_is_about():
    normals()
    strength(NORMALS, NORMAL_E, MEANS)
    with pytest.raises(d.Undecided, match="say which"):
        d.equation(VARIANCE % r"\mu_j")
    with pytest.raises(d.FalseClaim, match="at the old μ"):
        d.equation(VARIANCE % r"\mu_j^{(t)}")
    strength(VARIANCE % r"\mu_j^{(t+1)}")
    assert judge().algorithm().message == "No update is given for π."


@pytest.mark.parametrize(
    "displays",
    [
        [r"h(\mu) = -\mu^2 + C", r"h(\mu) \le 0"],
        [r"\sum_l c_l = 0 \text{ if } c_i = 0"],
        [r"\lvert a\rvert = a \text{ if } a > 1 \text{ or } u > 0"],
        [r"u - \textcolor{red}{a + b} = u - a - b"],
    ],
)
def test_wrong_algebra_is_false(displays):
    declare(real="mu a b c_i", positive="u")
    assert is_false(*displays)


RIGHT = {
    "two shares at once": (
        {"probability": "a b", "positive": "A B D"},
        r"Q = A \log a + B \log b + D \log(1 - a - b)",
        r"\hat a = \frac{A}{A + B + D}, \quad \hat b = \frac{B}{A + B + D}",
    ),
    "least squares": (
        {"real": "x_i y_i a b"},
        r"y_i \sim N(a + b x_i, 1)",
        r"\hat b = \frac{\sum_i (x_i - \bar x) y_i}{\sum_i (x_i - \bar x)^2}, \quad "
        r"\hat a = \bar y - \hat b \bar x",
    ),
    "a constraint": (
        {"probability": "a b", "positive": "A B"},
        "a + b = 1 % assume",
        r"Q = A \log a + B \log b",
        r"\hat a = \frac{A}{A + B}",
    ),
    "the last weight eliminated": (
        {"count": "z_i", "real": "x_i mu_j", "positive": "sigma", "simplex": "pi_j"},
        NORMALS,
        NORMAL_E,
        r"Q(\pi) = \sum_i \sum_{j=1}^{m-1} w_{ij} \log \pi_j"
        r" + \sum_i w_{im} \log\left(1 - \sum_{k=1}^{m-1} \pi_k\right)",
        r"\pi_j^{(t+1)} = \frac1n \sum_i w_{ij}",
    ),
    "multinomial rows": (
        {"count": "y_ij N_i", "simplex": "p_j"},
        r"y_i \sim \mathrm{Multinomial}(N_i, p)",
        r"\hat p_j = \frac{\sum_i y_{ij}}{\sum_i N_i}",
    ),
    "a latent vector": (
        {},
        r"z \sim N(0, I), \quad x \mid z \sim N(z, I)",
        r"z \mid x \sim N(x/2, I/2)",
    ),
    "collapsed counts": (
        {},
        r"(n_1, n_2, n_3) \sim \mathrm{Multinomial}(n; p^2, 2pq, q^2), \quad n_A = n_1 + n_2",
        r"E[n_1 \mid n_A] = \frac{n_A p}{p + 2q}",
    ),
    "three Poissons": (
        {"count": "y_i r_i s_i u_i", "positive": "a b c"},
        r"r_i \sim \mathrm{Poisson}(a), s_i \sim \mathrm{Poisson}(b), "
        r"u_i \sim \mathrm{Poisson}(c), \quad y_i = r_i + s_i + u_i",
        r"r_i \mid y_i \sim \mathrm{Binomial}(y_i, a / (a + b + c))",
    ),
    "an interval": (
        {"positive": "x_i a_i b_i lambda"},
        r"x_i \sim \mathrm{Exp}(\lambda), \quad a_i < x_i \le b_i \text{ observed}",
        r"w_i = E[x_i \mid a_i < x_i \le b_i, \lambda_t] = \frac{1}{\lambda_t} + "
        r"\frac{a_i e^{-\lambda_t a_i} - b_i e^{-\lambda_t b_i}}"
        r"{e^{-\lambda_t a_i} - e^{-\lambda_t b_i}}",
        r"\lambda_{t+1} = n / \sum_i w_i",
    ),
    "a bin with an infinite edge": (
        {"real": "x_i a_i"},
        r"x_i \sim N(0, 1)",
        r"E[x_i \mid a_i < x_i \le \infty] = \frac{\phi(a_i)}{1 - \Phi(a_i)}",
    ),
    "two samples": (
        {},
        r"x_i \sim \mathrm{Exp}(\lambda), \quad y_j \sim \mathrm{Exp}(2 \lambda)",
        r"\hat\lambda = \frac{n + m}{\sum_{i=1}^n x_i + 2 \sum_{j=1}^m y_j}",
    ),
    "a uniform component": (
        {"binary": "z_i", "positive": "y_i lambda", "probability": "p"},
        MIXTURE.replace(r"\mathrm{Exp}(1)", r"\mathrm{Uniform}(0, 2)"),
        r"p(y_i) = p \lambda e^{-\lambda y_i} + \frac{1 - p}{2} \mathbf{1}\{y_i \le 2\}",
    ),
    "a norm": (
        {},
        r"x_i \sim N(\mu, \sigma^2 I_p)",
        r"\hat\mu = \bar x, \quad \hat\sigma^2 = \frac{1}{np} \sum_i \|x_i - \hat\mu\|^2",
    ),
    "random effects": (
        {},
        r"b_i \sim N(0, \tau^2), \quad y_{ij} \mid b_i \sim N(b_i, \sigma^2)",
        r"u_i = E[b_i \mid y, \theta^{(t)}], \quad v_i = \mathrm{Var}[b_i \mid y, \theta^{(t)}]",
        r"\tau^{2(t+1)} = \frac1n \sum_{i=1}^n (u_i^2 + v_i)",
    ),
    "a prior": (
        {"binary": "z_i", "positive": "y_i lambda a b", "probability": "p"},
        MIXTURE + r", \quad p \sim \mathrm{Beta}(a, b)",
        r"w_i = \Pr(z_i = 1 \mid y_i, \theta^{(t)})",
        r"p^{(t+1)} = \frac{\sum_i w_i + a - 1}{n + a + b - 2}",
    ),
    "the sum rule": ({}, r"p(y_i \mid \theta) = \sum_{z_i} p(y_i, z_i \mid \theta)"),
    "the product rule": ({}, r"p(y, z) = p(z \mid y) p(y)"),
    "the bound and its gap": (
        {},
        r"\log p(y \mid \theta) = \sum_z q(z) \log \frac{p(y, z \mid \theta)}{q(z)}"
        r" + \mathrm{KL}(q(z) \| p(z \mid y, \theta))",
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_right_mathematics_passes(name):
    symbols, *displays = RIGHT[name]
    if symbols:
        declare(**symbols)
    assert strength(*displays) in ("proved", "numerical")
    assert not unconnected()


def test_an_update_may_be_left_as_an_arg_max():
    mixture()
    q = rf"Q(\theta \mid \theta^{{(t)}}) = {Q_TERMS}"
    strength(MIXTURE, E_STEP, q, WEIGHT, r"\lambda^{(t+1)} = \arg\max_\lambda Q")
    assert "left to a numerical search" in judge().algorithm().message
    assert d.formula(r"\lambda^{(t+1)}").data.definition.op == "argmax"


@pytest.fixture(params=["lab", "colab"])
def run_cell(request, monkeypatch):
    shell = SimpleNamespace(execution_count=0, display_pub=SimpleNamespace(publish=lambda _: None))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))

    def run(cell, latex):
        metadata = {"cellId": cell} if request.param == "lab" else {"colab": {"cell_id": cell}}
        shell.execution_count += 1
        shell.parent_header = {"metadata": metadata}
        latex() if callable(latex) else d.equation(latex)

    run("symbols", mixture)
    return run


def test_cells_may_be_run_again_in_any_order(run_cell):
    cells = {"model": MIXTURE, "e": E_STEP, "rate": RATE, "weight": WEIGHT, "symbols": mixture}
    for cell in ["model", "e", "e", "rate", "model", "weight", "e", "symbols", "rate", "model"]:
        run_cell(cell, cells[cell])
    assert judge().algorithm().verdict == "confirmed"
    assert d.formula("p^{(t+1)}").is_defined


def test_a_change_to_the_model_leaves_no_stale_verdict(run_cell):
    for cell, latex in {"model": MIXTURE, "e": E_STEP, "rate": RATE, "weight": WEIGHT}.items():
        run_cell(cell, latex)
    run_cell("model", MIXTURE.replace("Exp}(1)", "Exp}(2)"))
    assert judge().algorithm().verdict == "wrong"
    for cell, latex in {"rate": RATE, "e": E_STEP}.items():
        with pytest.raises(d.FalseClaim):
            run_cell(cell, latex)
    run_cell("e", E_STEP.replace("e^{-y_i}", "2 e^{-2 y_i}"))
    assert judge().algorithm().message == "No update is given for λ."
    run_cell("rate", RATE)
    assert judge().algorithm().verdict == "confirmed"

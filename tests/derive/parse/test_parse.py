"""Each spelling is held against the formula built in Python, or must be refused at its place."""

import random
import re
from fractions import Fraction
from pathlib import Path

import pytest
import sympy

import embook.derive as d
from embook import InputError
from embook.derive import E, Product, Sum, diff, exp, factorial, indicator, log, sqrt
from embook.derive.checks.read_back import canonical
from embook.derive.parsing import Scope, Unreadable, read_formula

n, m, q = d.size("n"), d.size("m"), d.size("q")
i, j, k = d.index("i", n), d.index("j", m), d.index("k", m)
a, b, c = d.positive("a"), d.positive("b"), d.positive("c")
y, z, u = d.count("y", i), d.binary("z", i), d.real("u^{(#)}", i)
w, w1 = d.simplex("w", i, j), d.probability("w", i)
p, lam, theta = d.probability("p"), d.positive(r"\lambda"), d.positive(r"\theta")
hat, star = d.positive(r"\hat\theta"), d.positive(r"{\theta^*}")
old, new = d.positive(r"\theta^{(t)}"), d.positive(r"\theta^{(t+1)}")
pi, mu = d.simplex(r"\pi", j), d.real(r"\mu", j)
mu_hat, mu_old = d.real(r"\hat\mu", j), d.real(r"\mu^{\text{old}}", j)
s2, own = d.positive(r"\sigma^2"), d.positive(r"\sigma_{#}^2", j)
own_new = d.positive(r"\sigma_{#}^{2(t+1)}", j)
mean, n0 = d.positive(r"\bar y"), d.count("n_0")
x, beta = d.vector("x", q, i), d.vector(r"\beta", q)
ell = d.let(r"\ell(\theta)", n * log(theta) - theta * Sum(y[i], i))
Q = d.let(r"Q(\theta \mid \theta^{(t)})", old * log(theta) - theta)
f = d.let(r"f(y_i; \theta)", theta ** y[i] * exp(-theta))
g = d.let(r"g(y_i \mid \mu_j)", (y[i] - mu[j]) ** 2)
L = d.let("L", a * log(theta))
joint = d.let(r"p(y_i, z_i)", p ** z[i] * y[i])
A = d.let("A", Sum(x[i] @ x[i].T, i))
SYMBOLS = [each for each in dict(globals()).values() if isinstance(each, d.Formula)]
BERNOULLI = {z[i]: d.Bernoulli(w1[i])}
LAWS = {r"| y, \theta^{(t)}": BERNOULLI, "r": {z[i]: d.Bernoulli(p)}}
MACROS = r"""
\usepackage{amsmath}
\newcommand{\pd}[2]{\frac{\partial #1}{\partial #2}} % a comment
\newcommand\bb{\boldsymbol{\beta}}
\newcommand{\total}[2][i]{\sum_{#1} #2}
\def\both#1#2{#1 + #2}
\DeclareMathOperator*{\Ex}{E}
\newcommand{\again}{\again\again}
"""
HALF, T = Fraction(1, 2), Sum(y[i], i)
NORMAL = d.density(d.Normal(mu[j], s2), y[i])
ZERO = indicator(y[i], 0)

# One line for each meaning, with its spellings parted by two semicolons.
READ = [
    (n / T, r"\frac{n}{\sum_i y_i} ;; {n \over \sum\limits_{i=1}^n y_{i}}. ;; n/\sum y_i,"),
    (n / T, r"\dfrac n{\sum_{l=1}^{n} y_l} ;; \frac{n}{\sum_r y_r} ;; $n \big/ \sum_1^n y_i$"),
    (
        T,
        r"\sum^n_{i = 1} y_i ;; \sum_{1 \le i \le n} y_i ;; ∑ᵢ yᵢ ;; \total{y_i} ;; \total[l]{y_l}",
    ),
    (T, "sum(y[i], i) ;; Sum(y[i], (i, 1, n)) ;; sum(y_i)"),
    (w[i, j], r"w_{ij} ;; w_{i,j} ;; {w}_{i\,j} ;; w[i, j] ;; w[i][j] ;; w_ij ;; wᵢⱼ"),
    (w[1, 1] * y[n], r"w_{11} y_n ;; w_{1,1}\,y_{n}"),
    (w1[i] * y[i], r"w_iy_i ;; w_i \cdot y_i ;; w_i\times y_i ;; w_i \quad y_i ;; w_i\!~y_i"),
    (Sum(w[i, j], i, j), r"\sum_{i,j} w_{ij} ;; \sum_i\sum_k w_{ik} ;; \sum_{rs} w_{rs}"),
    (
        Sum(pi[(other := d.index("k", m, without=j))], other),
        r"\sum_{k \ne j} \pi_k ;; \sum_{j' \neq j} \pi_{j'}",
    ),
    (
        Sum(pi[(other := d.index("k", m, without=j))], other),
        r"\sum_{\substack{k=1 \\ k \not= j}}^m \pi_k",
    ),
    (Sum((1 - ZERO) * y[i], i), r"\sum_{i: y_i > 0} y_i ;; \sum_{y_i \ne 0} y_i"),
    (
        Sum(w1[i] * log(p), i) + Sum((1 - w1[i]) * log(1 - p), i),
        r"\sum_i w_i \log p + \sum_i (1-w_i)\log(1-p)",
    ),
    (log(lam) * T - n * lam, r"\log\lambda \sum_i y_i - n\lambda"),
    (Sum(w1[i] * y[i], i) / Sum(w1[i], i), r"\sum_i w_i y_i / \sum_i w_i"),
    (Sum(pi[j], j) - 1, r"\sum_j \pi_j - 1"),
    (Sum((y[i] - a) ** 2, i) + b, r"\sum_i (y_i - a)^2 + b"),
    (Product(lam ** y[i] * exp(-lam), i), r"\prod_i \lambda^{y_i} e^{-\lambda}"),
    (Product(y[i], i) * Product(pi[j], j), r"\prod_i y_i \prod_j \pi_j"),
    (Sum(log(Sum(pi[j] * NORMAL, j)), i), r"\sum_i \log \sum_j \pi_j N(y_i \mid \mu_j, \sigma^2)"),
    (
        NORMAL,
        r"\mathcal{N}(y_i; \mu_j, \sigma^2) ;; {\cal N}\left(y_i \middle| \mu_j,\sigma^2\right)",
    ),
    (
        NORMAL,
        r"\text{Normal}(y_i|\mu_j,\sigma^2) ;; N\left(\left. y_i \right| \mu_j, \sigma^2\right)",
    ),
    (d.Poisson(lam), r"\operatorname{Poisson}(\lambda) ;; Pois(\lambda) ;; Poisson(lambda)"),
    (hat, r"\hat\theta ;; \hat{\theta} ;; \widehat \theta ;; θ̂ ;; theta_hat ;; thetahat"),
    (star**2, r"{\theta^*}^2 ;; \theta^{*2} ;; (\theta^\star)^2 ;; theta_star^2"),
    (new - old, r"\theta^{(t+1)} - \theta^{(t)} ;; \theta^{\left( t + 1 \right)} − θ^{(t)}"),
    (old**2, r"{\theta^{(t)}}^2 ;; (\theta^{(t)})^2 ;; \theta^{(t)2}"),
    (mu_hat[k], r"\hat\mu_k ;; \hat{\mu_k} ;; \hat{\boldsymbol{\mu}}_k ;; mu_hat[k]"),
    (mu_old[j], r"\mu_j^{\text{old}} ;; \mu^{old}_j ;; \mu_j^\mathrm{old}"),
    (own_new[k], r"(\sigma_k^2)^{(t+1)} ;; \sigma_k^{2(t+1)} ;; {\sigma^2_k}^{(t+1)}"),
    (Sum(u[i] ** 2, i), r"\sum_l (u^{(l)})^2"),
    (mean * n0, r"\bar y n_0 ;; \overline{y}\,n_{0} ;; ȳ n₀ ;; ybar*n0 ;; y_bar * n_0"),
    (s2, r"\sigma^2 ;; \sigma^{2} ;; σ² ;; sigma**2 ;; sigma^2 ;; sigma2"),
    (sqrt(s2) * s2**2 * s2**-1, r"\sigma \sigma^4 \sigma^{-2}"),
    (own[k] * own[j] ** Fraction(3, 2), r"\sigma^2_k \sigma_j^3"),
    (n / (2 * theta), r"n/(2*theta) ;; n/(2θ) ;; \frac n{2\theta} ;; n / (2 theta)"),
    (n * (1 - p), r"n(1-p) ;; n\left(1-p\right) ;; n\bigl[1-p\bigr] ;; n\{1 - p\} ;; n[1-p]"),
    (n * p**2, r"np^2 ;; n*p**2 ;; n p²"),
    (HALF * a, r"\frac12 a ;; \tfrac{1}{2}a ;; 0.5a ;; .5*a ;; ½a ;; 1/2*a ;; (1/2) a"),
    (a ** (b**c), "a**b**c ;; a^b^c ;; a^{b^c} ;; a^(b^c)"),
    (-(a**2) * b**-1, "-a**2*b**-1 ;; -a^2 b^{-1} ;; -a^2 * b^-1"),
    (p ** z[i] * (1 - p) ** (1 - z[i]), r"p^{z_i}(1-p)^{1-z_i} ;; p^z_i * (1-p)^(1-z[i])"),
    (a ** Fraction(1, 3) * sqrt(b), r"\sqrt[3]{a}\sqrt b ;; a^{1/3} \sqrt{b} ;; a**(1/3)*sqrt(b)"),
    (
        log(2 * d.PI),
        r"\log 2\pi ;; \ln(2\pi) ;; \log{2\pi} ;; log(2*pi) ;; \log_e(2π) ;; log(2\pi)",
    ),
    (log(2 * d.PI * s2), r"\log 2\pi\sigma^2"),
    (log(a) * log(b), r"\log a \log b ;; \log(a) \cdot \ln b ;; \log a \cdot \log b"),
    (log(a) ** 2, r"\log^2 a ;; (\log a)^2 ;; log(a)**2"),
    (log(a**2) + log(a) / log(2), r"\log a^2 + \log_2 a"),
    (exp(-lam * a), r"e^{-\lambda a} ;; \exp\{-\lambda a\} ;; \mathrm{e}^{-\lambda a}"),
    (exp(-lam * a), r"\exp{-\lambda a} ;; exp(-lambda*a) ;; e^(-lambda*a)"),
    (log(factorial(y[i])), r"\log y_i! ;; \log(y_i!) ;; log(factorial(y[i]))"),
    (log(factorial(n - y[i])), r"\log (n - y_i)!"),
    (
        factorial(n) / (factorial(n0) * factorial(n - n0)),
        r"\binom{n}{n_0} ;; {n \choose n_0} ;; binomial(n, n0)",
    ),
    (log(d.gamma(a)) + d.digamma(a), r"\log\Gamma(a) + \psi(a) ;; log(gamma(a)) + digamma(a)"),
    (d.trigamma(a), r"\psi'(a) ;; \psi_1(a) ;; \psi^{\prime}(a)"),
    (ZERO, r"\mathbf{1}[y_i = 0] ;; \mathbb{1}_{\{y_i=0\}} ;; I(y_i=0) ;; 1\{y_i=0\} ;; [y_i=0]"),
    (indicator(j, k), r"\delta_{jk} ;; \mathbb I_{j = k}"),
    (
        ZERO * a + (1 - ZERO) * b,
        r"\begin{cases} a, & \text{if } y_i = 0, \\ b & \text{otherwise.} \end{cases} ;; "
        r"\begin{cases} b & y_i > 0 \\ a & y_i = 0 \\ \end{cases}",
    ),
    (diff(ell, theta), r"\frac{\partial \ell}{\partial \theta} ;; \frac{d\ell(\theta)}{d\theta}"),
    (diff(ell, theta), r"\frac{\partial}{\partial\theta} \ell(\theta) ;; \ell'(\theta) ;; ∂ℓ/∂θ"),
    (diff(ell, theta), r"\nabla_\theta \ell ;; \pd{\ell}\theta ;; diff(ell, theta)"),
    (diff(ell, theta, theta), r"\frac{\partial^2 \ell}{\partial \theta^2} ;; \ell''(\theta)"),
    (diff(log(s2), s2), r"\frac{\partial \log \sigma^2}{\partial \sigma^2}"),
    (diff(log(s2), s2, s2), r"\frac{\partial^2}{\partial (\sigma^2)^2} \log \sigma^2"),
    (diff(L, a, theta), r"\frac{\mathrm{d}^2 L}{\mathrm{d}a\,\mathrm{d}\theta}"),
    (
        diff(ell, theta).at({theta: hat}),
        r"\left.\frac{\partial\ell}{\partial\theta}\right|_{\theta=\hat\theta} ;; \ell'(\hat\theta)"
        r" ;; \frac{\partial}{\partial\theta}\ell\Big|_{\theta=\hat\theta}",
    ),
    ((a + b).at({a: 1, b: c}), r"\left. a + b \right|_{a=1, b=c} ;; [a + b]_{a = 1,\, b = c}"),
    (ell.at({theta: hat}), r"\ell(\hat\theta) ;; \ell\left(\hat{\theta}\right) ;; ell(theta_hat)"),
    (ell.at({theta: theta + 1}), r"\ell(\theta + 1)"),
    (Q, r"Q(\theta \mid \theta^{(t)}) ;; Q(\theta|\theta^{(t)}) ;; Q(\theta; \theta^{(t)}) ;; Q"),
    (Q.at({theta: old, old: theta}), r"Q(\theta^{(t)} \mid \theta)"),
    (Sum(log(f), i), r"\sum_i \log f(y_i; \theta) ;; \sum_r \log f(y_r \mid \theta)"),
    (Sum(g, j), r"\sum_k g(y_i \mid \mu_k)"),
    (g.at({mu[j]: mu_hat[j]}).at({j: k}), r"g(y_i \mid \hat\mu_k)"),
    (L, r"L(\theta) ;; L(a, \theta)"),
    (L.at({theta: hat}), r"L(\hat\theta)"),
    (p * joint, r"p\,p(y_i, z_i)"),
    (
        x[i].T @ beta,
        r"x_i^\top\beta ;; \mathbf{x}_i^T \boldsymbol\beta ;; x_i'\bb ;; x[i].T @ beta",
    ),
    (x[i].T @ beta, r"{\bf x}_i^{\mathsf T}\bm{\beta} ;; x_i^{\intercal} \beta ;; 𝐱ᵢᵀ𝛃"),
    (d.inverse(A) @ x[i] * y[i], r"A^{-1} x_i y_i"),
    (A * (x[i].T @ beta), r"A x_i^\top \beta"),
    (d.Matrix([[a, b], [b, c]]), r"\begin{pmatrix} a & b \\ b & c \end{pmatrix}"),
    (d.Matrix([[a, b], [b, c]]), r"\left[\begin{array}{cc} a&b \\[2ex] b&c \end{array}\right]"),
    (d.Matrix([[a, b]]).T, r"(a, b)^\top"),
    (E(z[i], BERNOULLI), r"\mathbb{E}[z_i \mid y, \theta^{(t)}] ;; E(z_i | y,\theta^{(t)})"),
    (E(z[i], BERNOULLI), r"\Ex_{z_i \sim \mathrm{Bernoulli}(w_i)}[z_i]"),
    (d.Var(z[i], LAWS["r"]), r"\operatorname{Var}_r[z_i] ;; \text{Var}_{r}(z_i)"),
    (E(indicator(z[i], 1), BERNOULLI), r"P(z_i = 1 \mid y, \theta^{(t)})"),
    (a + b, r"\both ab ;; \displaystyle a + \underbrace{b}_{\text{rest}} ;; \boxed{a + b};"),
    (a * (b + c), r"\begin{split} a \left( b \right. \\ \left. + c \right) \end{split}"),
]

# The text, what the carets are under, and some words of the message.
REFUSED = [
    (r"a/bc", "bc", "denominator"),
    (r"\theta/b/c", "b/c", "denominator"),
    (r"e^{-a^2/2\sigma^2}", r"2\sigma^2", "denominator"),
    (r"\log a b", "a b", "argument ends"),
    (r"\log a/b", "a/", "argument ends"),
    (r"\log(a)^2", "(a)^2", "not clear"),
    (r"\sum_i y_i + a", "a", "inside the sum"),
    (r"\sum_i w_i \log p + (1-w_i) a", "(1-w_i) a", "inside the sum"),
    (r"\prod_i y_i e^{-n\lambda}", r"e^{-n\lambda}", "inside the sum or product"),
    (r"\log \sum_i y_i / a", "a", "inside the sum"),
    (r"\log \sum_i y_i \log a", r"\log a", "inside the sum"),
    (r"\sum w_{ij}", r"\sum", "which index"),
    (r"\sum_r a", "r", "range"),
    (r"\sum_{i=0}^n y_i", "0", "starts at 1"),
    (r"\sum_z z_i", "z", "not an index"),
    (r"{a+b}c", "{a+b}", "Braces"),
    (r"a - {b + c}", "{b + c}", "Braces"),
    (r"\log{1-p}", "{1-p}", "Braces"),
    (r"\theta^23", "^", "one digit"),
    (r"\theta^-1", "^-", "braces"),
    (r"2\frac12", r"2\frac12", "mixed number"),
    (r"\theta2", r"\theta2", "number follows"),
    (r"e^-2a", "-2", "exponent ends"),
    (r"a \theta \big|_{a = 1}", "|_{a = 1}", "bar applies"),
    (r"\frac{\partial \ell(\hat\theta)}{\partial \theta}", None, "afterwards"),
    (r"\frac{\partial^2 L}{\partial a}", r"\partial a", "order 2"),
    (r"a + \kappa", r"\kappa", "not declared"),
    (r"a + rate", "rate", "not declared"),
    (r"\theta^{(t-1)}", r"\theta^{(t-1)}", "not declared"),
    (r"\tilde\theta", r"\tilde\theta", "not declared"),
    (r"\bar{y^2}", r"\bar{y^2}", "not declared"),
    (r"y_r", "r", "index"),
    (r"y_j", "y_j", "does not lie"),
    (r"\sum_i y", "y", "subscripts"),
    (r"\lambda(a)", r"\lambda(a)", "not declared as a function"),
    (r"L(\theta + 1)", r"L(\theta + 1)", "not declared as a function"),
    (r"p(z_i, y_i)", "p(z_i, y_i)", "function"),
    (r"E[z_i]", "E[z_i]", "which law"),
    (r"\mathbb{E}[z_i \mid y]", None, "which law"),
    (r"N(y_i \mid \mu_j, \sigma)", r"\sigma", "variance"),
    (r"a N(0, 1)", "N(0, 1)", "not a number"),
    (r"\beta \beta", r"\beta \beta", "cannot be multiplied"),
    (r"\frac{a}", r"\frac", "lacks an argument"),
    (r"(a + b", "(", "never closed"),
    (r"\left(a + b\right]", None, "still open"),
    (r"a +", "+", "must follow"),
    (r"a = b", "b", "One formula"),
    (r"y_1 + \dots + y_n", r"\dots", "guessed"),
    (r"\foo a", r"\foo", "not a known command"),
    (r"\again", r"\again", "call itself"),
    ("\frac{a}{b}", "\f", "swallowed"),
    (r"10%", "%", "comment"),
    (r"__import__('os').system('true')", None, ""),
    (r"9^{9^{9^9}}", None, "too large"),
    (r"9**9**9**9", None, "too large"),
    (r"e^{e^{e^{e^9}}}", None, "too large"),
    (r"((9!)!)!", None, "too large"),
    (r"((2a)^{999})^{999}", None, "too large"),
    (r"\binom{" * 20 + "n" + "}{2}" * 20, None, "parts"),
    ("(" * 500 + "a" + ")" * 500, None, "levels"),
    ("{" * 500 + "a" + "}" * 500, None, "levels"),
    (r"\hat" * 500 + " a", None, "levels"),
    (r"\log" * 200 + " a", None, "levels"),
    ("a" + "/a" * 130, None, "one inside another"),
    ("a " * 1000, None, "factors"),
    ("a+" * 5000 + "a", None, "characters"),
]


def read(text):
    return d.parse(text, *SYMBOLS, macros=MACROS, laws=LAWS)


SPELLINGS = [(text, meant) for meant, texts in READ for text in texts.split(" ;; ")]


@pytest.mark.parametrize(("text", "meant"), SPELLINGS, ids=[text for text, _ in SPELLINGS])
def test_reads(text, meant):
    assert canonical(read(text)) == canonical(meant)


@pytest.mark.parametrize(("text", "place", "words"), REFUSED, ids=[x[0][:40] for x in REFUSED])
def test_refuses(text, place, words):
    with pytest.raises(Unreadable, match=words or None) as caught:
        read(text)
    assert place in (None, caught.value.span.text)


@pytest.mark.parametrize(
    "text",
    [
        r"\sin a",
        r"\lfloor a \rfloor",
        r"\langle a \rangle",
    ],
)
def test_notation_that_no_formula_holds_is_named(text):
    with pytest.raises(InputError, match="cannot hold"):
        read(text)


def test_a_message_shows_the_line_and_the_place():
    with pytest.raises(InputError) as caught:
        read("a +\n" + r"b \kappa")
    assert str(caught.value).startswith(r"Line 2: “\kappa” is not declared")
    assert str(caught.value).splitlines()[1:] == [r"    b \kappa", "      ^^^^^^"]


def test_a_declared_letter_is_not_the_constant():
    weight, e = d.probability(r"\pi"), d.positive("e")
    assert d.parse(r"\pi e^a", weight, e, a) == weight * e**a
    assert d.parse(r"\mathrm{\pi} \mathrm{e}^a", weight, e, a) == d.PI * exp(a)
    with pytest.raises(InputError, match="looks like the constant"):
        d.parse(r"\sqrt{2\pi a}", weight, a)


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("a", [a, d.real("a")]),
        (r"\sigma^2", [s2, d.positive(r"\sigma")]),
        (r"{ab}", [a, b, d.real("ab")]),
        ("mu", [d.real(r"\mu"), m, d.real("u")]),
    ],
)
def test_names_that_look_alike_are_refused(text, symbols):
    with pytest.raises(InputError, match=r"Rename|only one|could be"):
        d.parse(text, *symbols)


def test_bold_tells_two_symbols_apart():
    bold = d.vector(r"\mathbf{a}", q)
    assert d.parse(r"a \boldsymbol a", a, bold) == a * bold


def test_sympy_is_read_by_the_names_of_its_symbols():
    rate, size, at, top = sympy.symbols(r"lambda n i \hat\theta")
    data = sympy.IndexedBase("y")
    total = sympy.Sum(sympy.log(data[at]), (at, 1, size))
    expression = total / sympy.sqrt(rate) + sympy.gamma(top) * sympy.pi - sympy.Rational(1, 3)
    meant = Sum(log(y[i]), i) / sqrt(lam) + d.gamma(hat) * d.PI - Fraction(1, 3)
    d.identity("The same", read(expression), meant)


@pytest.mark.parametrize(
    "expression",
    [*sympy.symbols("kappa e ab pi"), sympy.Function("log")(1), sympy.oo, sympy.I, sympy.sin(1)],
    ids=str,
)
def test_sympy_that_means_nothing_here_is_refused(expression):
    with pytest.raises(InputError):
        read(expression)


def test_spoilt_text_gives_a_formula_or_a_message():
    rng = random.Random(0)
    texts = [re.findall(r"\\[A-Za-z]+|.", text[:80]) for text, *_ in SPELLINGS + REFUSED]
    pieces = sorted({piece for text in texts for piece in text})
    outcomes, scope = set(), Scope(SYMBOLS, macros=MACROS, laws=LAWS)
    for _ in range(1500):
        text = list(rng.choice(texts))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            new = rng.choice([[], [rng.choice(pieces)], rng.choice(texts)])
            text[at : at + rng.randint(0, 2)] = new
        try:
            outcomes.add(type(read_formula("".join(text), scope)))
        except Unreadable as error:
            outcomes.add("^" in str(error))
    assert outcomes == {d.Formula, True}


def test_the_manual_shows_only_what_is_read():
    page = (Path(__file__).parents[3] / "book" / "latex.md").read_text(encoding="utf-8")
    tables = dict(re.findall(r"## (What is \w+)\n(.*?)(?=\n## )", page, re.DOTALL))

    def column(title, place):
        rows = [re.split(r"(?<!\\)\|", row) for row in tables[title].splitlines() if row[:1] == "|"]
        cells = (row[place].replace(r"\|", "|") for row in rows)
        return [text for cell in cells for text in re.findall("`([^`]+)`", cell)]

    for text in column("What is read", 2) + column("What is refused", 3):
        read(text)
    assert column("What is refused", 1)
    for text in column("What is refused", 1):
        with pytest.raises(InputError):
            read(text)

"""Exercises answered on the page, which must be marked as the notebook marks them."""

import json
import re

import pytest
from axe_playwright_python.sync_playwright import Axe

import embook.derive as d
from embook import _journal
from embook.derive import sheet
from embook.derive.exercises import checks as exercises
from embook.derive.exercises import formulas
from embook.derive.exercises.question import QUESTION_MIME
from embook.publish.book import Book
from embook.publish.files import PACKAGE
from embook.publish.rendering import browser

RIGHT, WRONG, UNREAD = "Correct.", "Not yet.", "Could not read that."

EXERCISES = {
    "rate": r"""
n = d.size("n"); i = d.index("i", n)
y, rate = d.count("y", i), d.positive(r"\beta", i)
theta, old = d.positive(r"\theta"), d.positive(r"\theta_t")
ybar = d.let(r"\bar y", d.Sum(y[i], i) / n)
Q = d.Sum(y[i] * old / (old + rate[i]) * d.log(theta) - theta, i)
d.check_formula(answer, lambda x: d.diff(Q, theta).at({theta: x}), using=[y, rate, old, n])
""",
    "share": r"""
n, zeros = d.size("n"), d.positive("n_0")
lam, pi = d.positive(r"\lambda"), d.probability(r"\pi")
loglik = zeros * d.log(pi + (1 - pi) * d.exp(-lam)) + (n - zeros) * d.log(1 - pi)
d.check_formula(answer, lambda x: d.diff(loglik, pi).at({pi: x}), using=[zeros, n, lam])
""",
    "variance": r"""
n, m, p = d.size("n"), d.size("m"), d.size("p"); i, j = d.index("i", n), d.index("j", m)
y, x, beta = d.real("y", i), d.vector("x", p, i), d.vector(r"\beta", p, j)
w, own = d.simplex("w", i, j), d.positive(r"\sigma_{#}^2", j)
r, rows = d.let("r", y[i] - x[i].T @ beta[j], i, j), d.let("n", d.Sum(w[i, j], i), j)
gram, moment = d.Sum(w[i, j] * x[i] @ x[i].T, i), d.Sum(w[i, j] * y[i] * x[i], i)
beta_new = d.let(r"\beta_{#,t+1}", d.inverse(gram) @ moment, j)
Q = d.Sum(w[i, j] * (d.log(own[j]) + r[i, j] ** 2 / own[j]), i, j)
slope_at = lambda v: d.diff(Q, own[j]).at({own[j]: v})
d.check_formula(answer, slope_at, using=[w, r, rows, n, y, x, beta_new])
""",
    "slope": r"""
a, t, s2 = d.positive("a"), d.positive("t"), d.positive(r"\sigma^2")
d.check_formula(answer, d.diff(t * d.log(t) + d.exp(a * t) / d.sqrt(2 * d.PI * s2), t))
""",
    "either root": r"""
b, x = d.positive("b"), d.real("x")
d.check_formula(answer, lambda root: (x**2 - b).at({x: root}), using=[b])
""",
    "scatter": r"""
n, p = d.size("n"), d.size("p"); i = d.index("i", n)
x, mu = d.vector("x", p, i), d.vector(r"\mu", p)
d.check_formula(answer, d.Sum((x[i] - mu) @ (x[i] - mu).T, i) / n, using=[x, mu, n])
""",
    "prior": r"""
n = d.size("n"); i = d.index("i", n)
y, mu0, k = d.real("y", i), d.real(r"\mu_0"), d.positive("k")
d.check_formula(answer, (d.Sum(y[i], i) + mu0 / k) / (n + 1 / k), using=[y, n, mu0, k])
""",
    "starred": r"""
star, g, old = d.positive(r"\theta^*"), d.positive("g"), d.positive("p^{(t)}")
d.check_formula(answer, g * (star + 1) - old, using=[star, g, old])
""",
    "set": r"""
nu, u = d.positive(r"\nu"), d.positive("u")
slope = d.diff(u / (nu + u**2), u)
d.check_formula(answer, lambda x: slope.at({u: x}), using=[nu], values={nu: 4})
""",
    "hazard": r"""
c = d.real("c")
h = d.let("h(c)", d.phi(c) / (1 - d.Phi(c)))
d.check_formula(answer, -d.phi(c) / d.Phi(c), using=[c])
""",
    "loglik": "d.check_number(answer, -2243.91, digits=5)",
    "zero": "d.check_number(answer, 0.0)",
    "chance": "d.check_number(answer, 0.3, slips={'That is the prior.': 0.05})",
    "totals": "d.check_number(answer, [1250, 300])",
    "third": "d.check_number(answer, 1 / 3)",
    "count": "d.check_number(answer, 1000)",
    "pair": "d.check_number(answer, [0.0, 2.5])",
}

# What both markers must begin by saying.
TABLE = {
    "rate": {
        "sum(y[i] * theta_t / (theta_t + beta[i]), i) / n": RIGHT,
        "1 / n * Sum(y[i] * old / (old + rate[i]), i)": RIGHT,
        "ybar - sum(y_i*beta_i/(theta_t + beta_i))/n": RIGHT,
        r"\theta_{t+1} = \frac1n \sum_{i=1}^{n} \frac{y_i \theta_t}{\theta_t + \beta_i}": RIGHT,
        r"$\dfrac{\theta_{t}}{n}\sum_k y_k \left(\theta_t+\beta_k\right)^{-1}$": RIGHT,
        r"\bar{y} - \frac{\sum_i y_i/(1 + \theta_t/\beta_i)}{n}": RIGHT,
        "θₜ/n · ∑(yᵢ/(θₜ + βᵢ))": RIGHT,
        "sum(y[i]*old/(old + rate[i]))": f"{WRONG} It is off by a factor that depends only on n.",
        "sum(y[i]*old/(old + rate[i]))/(n + n^3)": f"{WRONG} It has a term too many",
        "sum(y[i]*old/(old + rate[i]))/log(n)": f"{WRONG} It is off by a factor that depends",
        "-sum(y[i]*old/(old + rate[i]))/n": f"{WRONG} It has the wrong sign.",
        "2*sum(y[i]*old/(old + rate[i]))/n": f"{WRONG} It is off by a constant factor.",
        "n/sum(y[i]*old/(old + rate[i]))": f"{WRONG} It is upside down.",
        "sum(y[i]*theta/(theta + rate[i]))/n": f"{WRONG} It has θ where θₜ belongs.",
        "sum(y[i]*old/(theta + rate[i]))/n": f"{WRONG} It has θ where θₜ belongs.",
        "sum(y[i]*old/(old - rate[i]))/n": f"{WRONG} One of its signs is wrong.",
        "sum(y[i]*old/(old + rate[i] + 1))/n": f"{WRONG} It has a term too many.",
        "ybar*old/(old + 1)": f"{WRONG} A term or a factor is missing: the answer also",
        "y[i]*old/(old + rate[i])": f"{WRONG} It still depends on i,",
        "ybar*old/(old + sum(rate[i])/n)": WRONG,
        "0": WRONG,
        "log(-old)": "Undecided.",
        "y/n": UNREAD,
        "z + 1": UNREAD,
        "old/2 n": UNREAD,
        r"\sum_i y_i + 1": WRONG,
        r"\sum_i y_i + \beta_i": UNREAD,
        r"\frac1n \sum_i \frac{y_i \theta^{(t)}}{\theta^{(t)} + \beta_i}": RIGHT,
        "sum(y_i theta^(t)/(theta^(t) + beta_i))/n": RIGHT,
        "sum(y*old/(old + rate))/n": RIGHT,
        "np.mean(y*theta_t/(theta_t + beta))": RIGHT,
        "mean(y) - mean(y[i]*beta[i]/(old + beta[i]))": RIGHT,
        r"{\theta_t \over n} \sum_i {y_i \over \theta_t + \beta_i}": RIGHT,
        r"\sum_i y_i \theta_t / (\theta_t + \beta_i) \over n": RIGHT,
        r"$\boxed{\theta_{t+1} = \frac1n \sum_i \frac{y_i \theta_t}{\theta_t + \beta_i}}.$": RIGHT,
        r"\theta_{t+1} = \boxed{\frac1n \sum_i \frac{y_i \theta_t}{\theta_t + \beta_i}}\,.": RIGHT,
        r"\frac{1}{n": UNREAD,
        "old +": UNREAD,
        "old > 1": UNREAD,
        "9^9^9": UNREAD,
        "(" * 200 + "1" + ")" * 200: UNREAD,
        "constructor": UNREAD,
        "<img src=x onerror=alert(1)>": UNREAD,
        r"\href{javascript:alert(1)}{n}": UNREAD,
    },
    "share": {
        "(zeros/n - np.e**(-lam))/(1 - np.e**(-lam))": RIGHT,
        "(n_0 - n*exp(-lambda))/(n*(1 - e^-lambda))": RIGHT,
        r"\frac{n_0 e^\lambda - n}{n(e^{\lambda} - 1)}": RIGHT,
        r"1 - \frac{1 - n_0/n}{1 - \exp\{-\lambda\}}": RIGHT,
        "(n0/n - 2.718^-lam)/(1 - 2.718^-lam)": f"{WRONG} It is right up to rounding.",
        "(n0/n)/(1 - exp(-lam))": f"{WRONG} A term is missing",
        "(n0/n - exp(-lam))/(1 - exp(lam))": f"{WRONG} One of its signs is wrong.",
        "sin(lam)": UNREAD,
    },
    "variance": {
        "Sum(w[i, j] * r[i, j]**2, i) / Sum(w[i, j], i)": RIGHT,
        "Sum(w[i, j] * (y[i] - x[i].T @ beta_new[j])**2, i) / rows[j]": RIGHT,
        r"\frac{1}{n_j}\sum_i w_{ij} (y_i - x_i^\top \beta_{j,t+1})^2": RIGHT,
        r"\frac{1}{n_j}\sum_i w_{ij} (y_i - x_i^\top \beta_j^{(t+1)})^2": RIGHT,
        "sum(w*r^2, i)/sum(w, i)": RIGHT,
        "sum(w_ik r_ik^2, i)/n_k": RIGHT,
        "sum(w_ij*r_ij^2, i)/n": f"{WRONG} It has n where nⱼ belongs.",
        "x[i]": f"{WRONG} It is a p × 1 array",
        "sum(w_ij)": UNREAD,
        "x[i] + 1": UNREAD,
    },
    "slope": {
        r"1 + \ln t + \frac{a e^{at}}{\sqrt{2\pi\sigma^2}}": RIGHT,
        "log(e*t) + a*exp(a*t)/(sigma*sqrt(2*pi))": RIGHT,
        "1 + log(t) + a*exp(a*t)/sqrt(6.283185307179586*sigma2)": RIGHT,
        "1 + log(t) + a*exp(a*t)/sqrt(2*3.14*sigma^2)": f"{WRONG} It is right up to rounding.",
        "1 + log(t)": f"{WRONG} A term is missing",
        "1 + log(a) + a*exp(a*t)/sqrt(2*pi*sigma2)": f"{WRONG} It has a where another symbol",
        r"\log a t": UNREAD,
    },
    "either root": {"sqrt(b)": RIGHT, "-b^(1/2)": RIGHT, "b": WRONG},
    "scatter": {
        r"\frac1n \sum_i (x_i - \mu)(x_i - \mu)^\top": RIGHT,
        "sum((x[i] - mu) @ (x[i] - mu).T, i)": f"{WRONG} It is off by a factor that depends only",
        "sum((x_i - mu).T (x_i - mu))/n": f"{WRONG} It is a single number, and the answer",
    },
    "prior": {
        r"\frac{\sum_i y_i+\mu_0/k}{n + 1/k}": RIGHT,
        r"\frac{n \bar y + \mu_0/k}{n + 1/k}": RIGHT,
        "(n*ybar + mu_0/k)/(n + 1/k)": RIGHT,
        "(nȳ + μ₀/k)/(n + 1/k)": RIGHT,
        "(sum(y) + mu0/k)/(n + 1/k)": RIGHT,
        "(n*mean(y) + mu0/k)/(n + 1/k).": RIGHT,
        "(mean(y) + mu0/k)/(n + 1/k)": WRONG,
    },
    "starred": {
        "g*(theta* + 1) - p^(t)": RIGHT,
        "g - p_t + g*theta*": RIGHT,
        "theta* * g + g - p_t": RIGHT,
        "g(θ* + 1) − p⁽ᵗ⁾": RIGHT,
        r"g(\theta^\ast + 1) - p^{(t)}": RIGHT,
        r"g(\theta* + 1) - p_{t}": RIGHT,
        "g*(theta* - 1) - p_t": f"{WRONG} One of its signs is wrong.",
    },
    "set": {
        "sqrt(nu)": RIGHT,
        "2": f"{RIGHT} It agrees with the answer at ν = 4.",
        "nu/2": WRONG,
        "-2": WRONG,
        "4": WRONG,
    },
    "hazard": {"-h(-c)": RIGHT, r"-h\left(-c\right)": RIGHT, "-h(c)": WRONG, "h(c, 1)": UNREAD},
    "loglik": {
        "-2,243.9": RIGHT,
        "−2,243.9": RIGHT,
        "$-2{,}243.9$": RIGHT,
        r"-2\,243.9.": RIGHT,
        "−2.2439 × 10³": RIGHT,
        r"\ell = -2.2439 \times 10^{3}": RIGHT,
        "2,243.9": f"{WRONG} It has the wrong sign.",
    },
    "zero": {"0": RIGHT, "-0.1": f"{WRONG} It is not the right number."},
    "chance": {
        "0.7": f"{WRONG} It is one minus the answer.",
        "0.09": f"{WRONG} It is the square of the answer",
        "0.548": f"{WRONG} It is the square root of the answer",
        "5%": f"{WRONG} That is the prior.",
    },
    "totals": {"1,250, 300": RIGHT, "1250,300": RIGHT},
    "third": {
        "0.333": RIGHT,
        r"\tfrac13": RIGHT,
        "33.3%": RIGHT,
        "3.333e-1": RIGHT,
        ".33": f"{WRONG} It is right up to rounding.",
        "-1/3": f"{WRONG} It has the wrong sign.",
        "33.3": f"{WRONG} It is off by a constant factor.",
        "3": f"{WRONG} It is upside down.",
        "1/0": "Undecided.",
        "a third": UNREAD,
    },
    "count": {"10^3": RIGHT, "999": f"{WRONG} It is close", "7": WRONG},
    "pair": {"0, 2.5": RIGHT, "(0, 5/2)": RIGHT, "2.5": f"{WRONG} How many", "2.5, 0": WRONG},
}


@pytest.fixture
def shown(monkeypatch, tmp_path):
    """Run an exercise as a book does, and return what it displays."""
    monkeypatch.setenv(_journal.SETTING, str(tmp_path / "journal"))
    monkeypatch.setattr(exercises, "_SECONDS_IN_A_BOOK", 120)
    monkeypatch.setattr(formulas, "_proof", lambda *_: None)  # which changes no verdict
    bundles = []
    monkeypatch.setattr(exercises, "show", lambda bundle, **_: bundles.append(bundle))

    def run(code, answer):
        with sheet.fresh():
            exec(code, {"d": d, "answer": answer, "__name__": "page"})
        return bundles.pop()

    return run


@pytest.mark.parametrize("exercise", TABLE)
def test_the_page_and_the_notebook_agree(chromium, shown, exercise):
    table, tab = TABLE[exercise], chromium.new_page()
    for script in ("formulas.js", "answer-reader.js", "answer-marker.js"):
        tab.add_script_tag(path=PACKAGE / "publish/extension/static" / script)
    question = json.dumps(shown(EXERCISES[exercise], ...)[QUESTION_MIME])
    on_the_page = tab.evaluate(
        """([question, texts]) => texts.map(embookMarker(JSON.parse(question)).mark)
            .map((mark) => mark.join(". "))""",
        [question, list(table)],
    )
    tab.close()
    in_the_notebook = [shown(EXERCISES[exercise], text)["text/plain"] for text in table]
    assert [
        (where, text, said)
        for where, marks in (("page", on_the_page), ("notebook", in_the_notebook))
        for text, said in zip(table, marks, strict=True)
        if not said.startswith(table[text])
    ] == []


@pytest.mark.parametrize("slips", [{"": 2}, {"Twice.": [2, 2]}, {"The same.": 0.3001}])
def test_a_slip_that_is_empty_or_untrue_is_the_authors_fault(shown, slips):
    said = shown(f"d.check_number(answer, 0.3, slips={slips})", ...)["text/plain"]
    assert "The exercise itself is at fault" in said


def test_what_a_page_cannot_mark_is_left_to_the_notebook_unless_it_was_asked_for(shown):
    code = "t = d.positive('t')\nd.check_formula(answer, lambda f: d.diff(f, t) - f{})"
    assert shown(code.format(""), ...)[QUESTION_MIME] == {"kind": "notebook"}
    assert "A web page cannot mark it" in shown(code.format(", using=[t]"), ...)["text/plain"]


PAGE = r"""# Answers

```{code-cell} ipython3
:tags: [remove-cell]
import embook.derive as d

theta, old = d.positive(r"\theta"), d.positive(r"\theta_t")
update, secret = 4711 * old / (old + 1), 8.1527
```

```{exercise-start}
:label: answers-ex-update
```

```{code-cell} ipython3
d.check_formula(..., update, using=[theta, old], name=r"\theta_{t+1}")
```

```{code-cell} ipython3
d.check_number(..., secret)
```

```{code-cell} ipython3
d.check_function(lambda x: ..., abs, lambda rng: (1,))
```

```{exercise-end}
```
"""


@pytest.fixture(scope="module")
def built(small_book, tmp_path_factory):
    book = small_book(tmp_path_factory.mktemp("answers"), answers=PAGE)
    book.embook("build")
    return Book(book.root).html


def test_the_page_does_not_hold_the_answers(built):
    page = (built / "homework/answers.html").read_text(encoding="utf-8")
    assert not re.search(r"4711|8\.15", page)
    assert "A function is marked in the notebook only" in page
    assert "The check is numerical" in page
    assert "answers.js" not in (built / "book/index.html").read_text(encoding="utf-8")
    assert QUESTION_MIME not in (built / "_sources/homework/answers.ipynb").read_text("utf-8")


def test_a_reader_answers_by_keyboard_on_a_phone_in_the_dark(chromium, built):
    faults = []
    tab = chromium.new_page(viewport={"width": 390, "height": 800}, color_scheme="dark")
    tab.on(
        "request", lambda asked: asked.url.startswith(("file:", "data:")) or faults.append(asked)
    )
    tab.on("pageerror", faults.append)
    browser.visit(tab, (built / "homework/answers.html").as_uri())
    formula, number = tab.locator("form[data-question]").all()

    formula.get_by_role("button", name="Insert theta_t").press("Enter")
    tab.keyboard.type("*4711/(theta + 1)\n")
    assert formula.get_by_role("status").inner_text() == "Not yet. It has θ where θₜ belongs."
    formula.locator(".embook-read mjx-mfrac").wait_for()

    markup = "<b id=mine>8.15</b>"
    number.get_by_role("textbox").fill(markup)
    tab.keyboard.press("Enter")
    assert number.get_by_role("status").inner_text().startswith(UNREAD)
    formula.get_by_role("textbox").fill(r"\frac{4711\theta_t}{1 + \theta_t}" + " + 0" * 30)
    tab.keyboard.press("Enter")

    browser.visit(tab, tab.url)
    assert formula.get_by_role("status").inner_text().startswith(RIGHT)
    assert number.get_by_role("textbox").input_value() == markup
    assert not tab.locator("#mine").count()
    assert browser.maths_problems(tab) == []
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    options = {"resultTypes": ["violations"], "preload": False}
    assert not Axe().run(tab, "form[data-question]", options).response["violations"]
    tab.close()
    assert not faults


# A right answer to each formula that the reports ask for, in the order of their boxes.
IN_THE_REPORTS = {
    "genetic-linkage": ["(3*y1*theta_t/(2 + theta_t) + y4)/n"],
    "regression-mixture": ["sum(w[i,j]*(y[i] - x[i].T @ beta_new[j])^2, i)/n[j]"],
    "starting-values": [r"\frac{n_j + a}{n + m a}"],
    "normal-mixture": [r"\frac{\sum_{i,j} w_{ij} y_i/\sigma_j^2}{\sum_i\sum_j w_{ij}/\sigma_j^2}"],
    "zero-inflated-poisson": ["(n_0/n - e^(-lambda))/(1 - e^(-lambda))"],
    "exponential-mixture": ["n/(t_1 + k t_2)"],
    "poisson-signal": ["sum(y_i theta_t/(theta_t + beta_i))/n", "ybar - 1 + sqrt(ybar^2 - ybar)"],
    "px-em": [r"g(\theta^* + 1) - 1"],
    "variational-bayes": ["(k*v*sum(y[i]) + w*mu_0)/(k*n*v + w)"],
}


@pytest.mark.site
@pytest.mark.parametrize("report", IN_THE_REPORTS)
def test_a_report_takes_its_right_answers(chromium, site, report):
    tab = chromium.new_page()
    browser.visit(tab, (site.html / f"homework/{report}.html").as_uri())
    boxes = tab.locator("form[data-question]:has(.embook-symbols)").all()
    for box, answer in zip(boxes, IN_THE_REPORTS[report], strict=True):
        for text, verdict in ((answer, RIGHT), (f"2*({answer})", WRONG)):
            box.get_by_role("textbox").fill(text)
            tab.keyboard.press("Enter")
            assert box.get_by_role("status").inner_text().startswith(verdict)
    tab.close()

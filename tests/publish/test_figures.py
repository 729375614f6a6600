"""Figures that move: their steps in a browser against the library's, and their place in a book."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import embook as em
import embook.derive as d
from embook.derive.modelling.browser import Exported
from embook.derive.sheet import fresh
from embook.figures import showing
from embook.publish.book import Book
from embook.publish.files import PACKAGE
from embook.publish.rendering import browser

approx = pytest.approx
STATIC = PACKAGE / "publish/extension/static"
TEXTBOOK = runpy.run_path(Path(__file__).parents[1] / "derive/modelling/textbook.py")
FAITHFUL = em.datasets.load("faithful")
BELLS = {"weights": [0.5, 0.5], "means": [72, 88], "sds": [6, 6]}
ROUND = np.diag(FAITHFUL.var())
CLOUDS = {"weights": [0.5, 0.5], "means": [[2.6, 80], [4.2, 60]], "covariances": [ROUND / 8] * 2}
TINY = CLOUDS | {"means": [[3.2, 68], FAITHFUL.mean()], "covariances": [ROUND / 45, FAITHFUL.cov()]}
HOSTILE = '</script><b id="bold">$x^$ & co'


def made(name):
    return TEXTBOOK["made"](TEXTBOOK[name])


def flat(model, params):
    return model.parameter_layout.flatten(params).tolist()


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr(showing, "show", lambda bundle, **_: bundles.append(bundle))
    return bundles


@pytest.fixture
def opened(chromium, shown, tmp_path):
    """Open the last figure from a file, on a page that holds nothing else."""
    tabs, faults = [], []

    def open_figure(width=800, **options):
        figure = shown[-1][showing.FIGURE_MIME]
        names = ["d3.min", "kit", "../formulas", "steps", "views", figure["kind"]]
        page = "".join(f'<script src="{STATIC.as_uri()}/figures/{x}.js"></script>' for x in names)
        page += f'<link rel="stylesheet" href="{STATIC.as_uri()}/figures/figures.css">'
        page += (
            '<meta name="viewport" content="width=device-width"><article><img src="data:,still">'
        )
        page += f'<script type="application/json" data-embook-still="still">{json.dumps(figure)}'
        (tmp_path / "page.html").write_text(f'<!doctype html><meta charset="utf-8">{page}</script>')
        options = {
            "reduced_motion": "reduce",
            "viewport": {"width": width, "height": 900},
        } | options
        tabs.append(tab := chromium.new_page(**options))
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("console", lambda said: said.type == "error" and faults.append(said.text))
        tab.goto((tmp_path / "page.html").as_uri())
        return tab

    yield open_figure
    for tab in tabs:
        tab.close()
    assert not faults


def data_of(tab, name):
    return json.loads(tab.locator(".embook-figure").first.get_attribute(f"data-{name}"))


def middle(thing):
    box = thing.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def drag(tab, handle, by):
    start = middle(handle)
    tab.mouse.move(*start)
    tab.mouse.down()
    tab.mouse.move(*(start + by), steps=2)
    tab.mouse.up()
    tab.evaluate("new Promise(requestAnimationFrame)")


def press(tab, *buttons):
    for name in buttons:
        tab.get_by_role("button", name=name).dispatch_event("click")


def follows(tab, library, rounds=3):
    """From wherever the figure is, its steps are those of the library's own class."""
    params = library.parameter_layout.unflatten(np.array(data_of(tab, "estimate")))
    for _ in range(rounds):
        press(tab, "M step", "E step")
        params = library.step(params)
        assert data_of(tab, "estimate") == approx(flat(library, params), rel=1e-10)
        assert f"{-library.loglik(params):,.1f}" in tab.locator(".embook-status").inner_text()


class TestClimb:
    library = em.NormalMixture(FAITHFUL["waiting"])

    @pytest.fixture
    def bells(self, shown):
        em.figures.climb(made("normals")(FAITHFUL["waiting"]), BELLS, drag="means")

    @pytest.mark.usefixtures("bells")
    def test_from_a_dragged_start_its_steps_are_the_librarys(self, opened):
        tab = opened()
        drag(tab, tab.get_by_role("slider", name="mean_1"), [-100, 0])
        tab.get_by_role("slider", name="mean_2").press("ArrowLeft")
        _, _, first, second, _, _ = data_of(tab, "estimate")
        assert first < 60 < 85 < second < 88
        follows(tab, self.library)
        press(tab, "Reset")
        assert data_of(tab, "estimate") == flat(self.library, BELLS)

    @pytest.mark.usefixtures("bells")
    def test_m_leaves_a_gap_at_the_top_of_the_bound_and_e_closes_it(self, opened):
        tab = opened()

        def box(name):
            return tab.locator(name).evaluate("x => [x.getBBox().y, x.getBBox().height]")

        def colours():
            return tab.locator(".datum").evaluate_all("all => all.map((x) => x.style.fill)")

        before = colours()
        assert box(".gap")[1] < 1e-6
        press(tab, "M step")
        assert float(tab.locator(".estimate").get_attribute("cy")) == approx(box(".bound")[0], 1e-3)
        likelihood, gap = box(".gap")
        assert gap > 1
        assert colours() == before
        press(tab, "E step")
        assert float(tab.locator(".estimate").get_attribute("cy")) == approx(likelihood, abs=1e-3)
        assert box(".gap")[1] < 1e-6
        assert colours() != before

    @pytest.mark.usefixtures("bells")
    def test_a_finger_drags_on_a_phone_and_play_glides_to_rest(self, opened):
        tab = opened(390, has_touch=True, is_mobile=True, reduced_motion="no-preference")
        across, down = middle(tab.get_by_role("slider", name="mean_1"))
        screen = tab.context.new_cdp_session(tab)
        for kind, places in [("Start", [0]), ("Move", [-40]), ("Move", [-90]), ("End", [])]:
            fingers = [{"x": across + by, "y": down} for by in places]
            screen.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
            )
        tab.wait_for_function(
            "JSON.parse(document.querySelector('[data-estimate]').dataset.estimate)[2] < 60"
        )
        tab.get_by_role("button", name="Play").tap()
        tab.get_by_text("At rest").wait_for(timeout=90_000)
        assert data_of(tab, "estimate") == approx(self.library.fit().vector, rel=5e-3)
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390

    @pytest.mark.parametrize(
        ("means", "words"),
        [([72, 88], "At rest"), ([80, 80], "on a saddle"), ([80, 80.001], "short of a maximum")],
    )
    def test_a_saddle_is_not_announced_as_success(self, opened, means, words):
        start = BELLS | {"means": means}
        em.figures.climb(made("normals")(FAITHFUL["waiting"]), start, drag="means")
        tab = opened()
        tab.locator(".embook-primary").evaluate(
            "button => { while (button.ariaDisabled !== 'true') button.click(); }"
        )
        assert words in tab.locator(".embook-status").inner_text()

    def test_one_parameter_is_dragged_on_its_own_axis(self, opened):
        em.figures.climb(made("linkage")([125, 18, 20, 34]), {"theta": 0.1})
        tab = opened()
        tab.get_by_role("slider").press("Shift+ArrowRight")
        assert data_of(tab, "estimate")[0] > 0.11
        follows(tab, em.GeneticLinkage([125, 18, 20, 34]), rounds=2)

    def test_a_start_that_underflows_says_so(self, opened):
        em.figures.climb(made("normals")([0, 1, 50, 51]), BELLS | {"sds": [1, 2]}, drag="means")
        assert "Stuck" in opened().locator(".embook-status").inner_text()


COUNTS = np.array([0, 0, 0, 1, 2, 2, 3, 5, 6, 9])
DESIGN = np.c_[np.ones(10), np.arange(10) % 4]
OTHER_MODELS = {
    "lifetimes": lambda kind: kind(COUNTS + 1, COUNTS % 2),
    "poissons": lambda kind: kind(COUNTS, components=3, weights=1 + COUNTS % 3),
    "two_exponentials": lambda kind: kind(COUNTS + 0.5),
    "coins": lambda kind: kind(COUNTS, 10, [0.3, 0.7]),
    "extra_zeros": lambda kind: kind(COUNTS),
    "signal": lambda kind: kind(COUNTS, 0.7),
    "blood_with_prior": lambda kind: kind([186, 38, 13, 284], alpha=2),
    "regressions": lambda kind: kind(COUNTS, DESIGN),
    "student": lambda kind: kind(COUNTS, DESIGN, 4),
    "censored": lambda kind: kind(COUNTS / 5, DESIGN, COUNTS % 2),
}


TYPED = [
    r"\Pr(z_{ij} = 1) = \pi_j, \qquad y_i \mid z_{ij} = 1 \sim \mathrm{Poisson}(\lambda_j)",
    r"\ell = \sum_i \log \sum_j \pi_j \frac{e^{-\lambda_j} \lambda_j^{y_i}}{y_i!}",
    r"w_{ij} = \Pr(z_{ij} = 1 \mid y_i, \theta_t)",
    r"Q(\theta \mid \theta_t) = \operatorname{E}[\log p(y, z \mid \theta) \mid y, \theta_t]",
    r"\pi_{j,t+1} = \frac{1}{n} \sum_i w_{ij}",
    r"\lambda_{j,t+1} = \frac{\sum_i w_{ij} y_i}{\sum_i w_{ij}}",
]


@pytest.fixture(scope="module")
def scripts(chromium):
    tab = chromium.new_page()
    for name in ("figures/d3.min", "figures/kit", "formulas", "figures/steps"):
        tab.add_script_tag(path=STATIC / f"{name}.js")
    return tab


@pytest.mark.parametrize("name", OTHER_MODELS)
def test_the_browser_steps_and_bounds_any_model_as_the_library_does(scripts, name):
    model = OTHER_MODELS[name](made(name))
    layout = model.parameter_layout
    start = layout.random(np.random.default_rng(0))
    trace = model.fit(layout.unflatten(start), stop=em.stop.after(2)).run.trace
    exported = Exported(model)
    found, rise = scripts.evaluate(
        """(text) => {
            const [spec, start] = JSON.parse(text);
            const model = embookFigures.model(spec);
            const { steps, has } = model.run(start, { tolerance: 0, most: 9 });
            has(2);
            const [old, next] = steps;
            const rise = spec.programs.Q && model.bound(old)(next.vector) - old.height;
            return [steps.map((step) => [step.height, ...step.vector]), rise];
        }""",
        json.dumps([exported.as_json(), start.tolist()]),
    )
    assert np.array(found) == approx(trace[:, :-1], rel=1e-9)
    if exported.roles.Q is not None:
        old, new = map(layout.unflatten, trace[:2, 1:-1])
        assert rise == approx(exported.Q(new, old) - exported.Q(old, old), rel=1e-9)
        assert 0 < rise <= trace[1, 0] - trace[0, 0] + 1e-9


def test_a_typed_derivation_is_run_with_its_own_old_and_new_names(opened):
    with fresh():
        n, m = d.size("n"), d.size("m")
        i, j = d.index("i", n), d.index("j", m)
        d.count("y", i), d.binary("z", i, j)
        names = {"weights": d.simplex(r"\pi", j), "rates": d.positive(r"\lambda", j)}
        for line in TYPED:
            d.equation(line)
        updates = [r"\pi_{j,t+1}", r"\lambda_{j,t+1}"]
        Counts = d.model("Counts", r"\ell", updates, Q=r"Q(\theta \mid \theta_t)", names=names)
        em.figures.climb(Counts(COUNTS), {"weights": [0.5, 0.5], "rates": [4, 5]}, drag="rates")
    tab = opened()
    follows(tab, em.PoissonMixture(COUNTS), rounds=2)
    assert tab.locator(".bound").get_attribute("d").count("C") > 10


def test_a_clicked_start_takes_the_librarys_path_and_equal_slopes_find_no_maximum(opened):
    parts = TEXTBOOK["regressions"]()
    beta, x = parts["names"]["coefs"], parts["m_step"][parts["names"]["coefs"]].declarations
    x = d.Formula("symbol", (), next(each for each in x if each.latex == "x"))
    Slopes = d.model("Slopes", parts["loglik"], {beta: parts["m_step"][beta]}, parts["e_step"])
    tone = em.datasets.load("tone") - 2
    model = Slopes(tone["tuned"], tone[["stretchratio"]], pi=[0.7, 0.3], sigma=0.12)
    lines = x[TEXTBOOK["i"]].T @ beta[TEXTBOOK["j"]]
    em.figures.starts(model, {"first": (-0.5, 1.5), "second": (-0.5, 1.5)}, lines=lines)
    tab = opened()
    library = em.RegressionMixture(
        tone["tuned"], tone["stretchratio"], intercept=False, equal_variance=True
    )
    corners = tab.locator("clipPath rect").first.evaluate(
        "x => ['x', 'y', 'width', 'height'].map((name) => Number(x.getAttribute(name)))"
    )

    def click(across, up):
        left, top, width, height = corners
        place = {"x": left + across * width, "y": top + (1 - up) * height}
        tab.locator("svg").first.click(position=place)
        return data_of(tab, "path"), tab.locator(".embook-status").inner_text()

    for across, up, verdict in [(0.4, 0.9, "Maximum A"), (0.3, 0.1, "Maximum B")]:
        path, said = click(across, up)
        assert (path[0], verdict in said) == (approx([2 * across - 0.5, 2 * up - 0.5]), True)
        fit = library.fit(
            {"coefs": np.reshape(path[0], (2, 1))},
            fixed={"weights": [0.7, 0.3], "sds": [0.12]},
            stop=em.stop.after(len(path) - 1),
        )
        assert np.array(path) == approx(fit.run.trace[:, 3:5], rel=1e-8)
    assert "saddle" in click(0.9, 0.9)[1]
    tab.get_by_role("application").press("ArrowUp")
    assert "Maximum A" in tab.locator(".embook-status").inner_text()


def test_the_race_shows_the_librarys_counts_at_each_position(opened):
    models = [em.PoissonSignal([1, 2, 3], 2 * share) for share in (0.9, 0.2, 0.5)]
    em.figures.race(models, {"theta": 5}, ["em", "px-em", "squarem"])
    tab = opened()
    tab.get_by_role("slider").press("End")
    assert tab.locator(".embook-slider strong").inner_text() == "90%"
    for method, work in zip(["em", "px-em", "squarem"], tab.locator(".work").all(), strict=True):
        fits = (
            models[0].fit({"theta": 5}, method=method, stop=em.stop.after(t)) for t in range(1, 200)
        )
        arrived = next(fit for fit in fits if abs(fit.params["theta"] - 0.2) <= 4.8e-6)
        assert int(work.text_content().split()[0]) == arrived.evaluations


def test_ellipses_follow_the_library_and_collapse_where_it_does(opened):
    em.figures.ellipses(made("multivariate")(FAITHFUL), CLOUDS, {"Tiny": TINY})
    tab, library = opened(), em.MultivariateNormalMixture(FAITHFUL)
    drag(tab, tab.get_by_label("The centre of ellipse 1"), [0, 60])
    drag(tab, tab.get_by_label("Axis 1 of ellipse 2"), [-20, -50])
    moved = library.parameter_layout.unflatten(np.array(data_of(tab, "estimate")))
    assert moved["means"][0] == approx([2.6, 69.3], abs=0.3)
    assert moved["covariances"][0] == approx(ROUND / 8, abs=1e-9)
    assert moved["covariances"][1][0, 1] > 0.1
    follows(tab, library)
    press(tab, "Tiny")
    for _ in range(30):
        tab.locator(".embook-primary").dispatch_event("click")
    assert "Ellipse 1 has collapsed onto 2 points" in tab.locator(".embook-status").inner_text()
    assert tab.locator(".lens ~ .outline").bounding_box()["width"] > 50
    assert tab.locator(".culprit").count() == 0
    with pytest.raises(em.DegenerateError):
        library.fit(TINY)


def own_steps():
    class Own(made("normals")):
        def m_step(self, expected):
            return super().m_step(expected)

    return Own([1, 2, 3])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda f: f.climb(em.NormalMixture(COUNTS), BELLS), "embook.derive.model"),
        (lambda f: f.climb(own_steps(), BELLS), "its own m_step"),
        (lambda f: f.climb(made("coins")(COUNTS, 10, [0.5, 0.5]), {"theta": [0.1, 0.2]}), "Q="),
        (lambda f: f.climb(made("normals")(np.arange(1001)), BELLS), "at most 1,000 rows"),
        (lambda f: f.climb(made("normals")([1, 2], weights=[1, 1.5]), BELLS), "whole numbers"),
        (lambda f: f.climb(made("normals")(COUNTS + 70), BELLS, drag="mean"), "from: weights"),
        (lambda f: f.climb(made("signal")(COUNTS, 1), {"theta": 3}, limits=(0, 2)), "outside"),
        (lambda f: f.climb(made("signal")(COUNTS, 1), {"theta": 3}, limits=(4, 2)), "lower first"),
        (lambda f: f.starts(made("normals")(COUNTS), {"a": (0, 1), "b": (0, 1)}), "two free"),
        (lambda f: f.ellipses(made("normals")(COUNTS), BELLS), "length two"),
        (lambda f: f.race(em.PoissonSignal(COUNTS), {"theta": 1}), "a list of 2"),
        (lambda f: f.race([em.PoissonSignal([3])] * 2, {"theta": 2}), "already at the maximum"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_cause(call, cause):
    with pytest.raises(em.InputError, match=cause):
        call(em.figures)


REPORT = f"""# Pumps

```{{code-cell}} ipython3
import numpy as np

import embook as em
import embook.derive as d

n = d.size("n")
i = d.index("i", n)
y, rate = d.positive("y", i), d.positive("r")
loglik = d.Sum(d.log(rate) - rate * y[i], i)
Pumps = d.model("Pumps", loglik, {{rate: n / d.Sum(y[i], i)}}, Q=loglik)
```

```{{code-cell}} ipython3
---
mystnb:
  image:
    alt: A hill.
  figure:
    caption: The climb.
---
em.figures.climb(Pumps(np.loadtxt("times.txt")), {{"r": 2}}, label={HOSTILE!r})
```
"""


def test_in_a_book(small_book, tmp_path, chromium):
    book = small_book(tmp_path, pumps=REPORT)
    (tmp_path / "homework/times.txt").write_text("1 2 4")
    book.embook("check", "--update")
    assert len(book.read("tests/expected/pumps.ipynb")) < 4000
    book.embook("build", "--no-drafts")
    assert "d3.min.js" not in book.read("_build/html/book/index.html")
    assert "image/png" in book.read("_build/html/_sources/homework/pumps.ipynb")

    tab, asked = chromium.new_page(), []
    tab.on("request", lambda request: asked.append(request.url))
    browser.visit(tab, (Book(tmp_path).html / "homework/pumps.html").as_uri())
    assert all(url.startswith(("file:", "data:")) for url in asked)
    assert tab.locator(".across-name").text_content() == HOSTILE
    assert tab.locator("#bold").count() == 0
    moving, still = tab.get_by_role("group", name="A hill."), tab.locator("figure img")
    assert (moving.is_visible(), still.is_visible()) == (True, False)
    tab.emulate_media(media="print")
    assert (moving.is_visible(), still.is_visible()) == (False, True)
    tab.close()

    (tmp_path / "homework/times.txt").write_text("1 2 5")
    assert "the log-likelihood goes" in book.embook("check", code=1)


@pytest.mark.site
def test_the_books_own_figures_move_and_are_light(site, chromium):
    pages = [path for path in site.html.rglob("*.html") if "data-embook-still" in path.read_text()]
    assert {"index", "primer", "starting-values", "px-em"} <= {path.stem for path in pages}
    shared = [STATIC / "formulas.js", *(STATIC / "figures").iterdir()]
    for path in pages:
        tab = chromium.new_page(reduced_motion="reduce")
        browser.visit(tab, path.as_uri())
        figures = tab.locator("script[data-embook-still]").all_text_contents()
        assert tab.locator(".embook-figure").count() == len(figures)
        assert sum(map(len, figures)) + sum(file.stat().st_size for file in shared) < 500_000
        if path.stem == "index":
            library, params = TestClimb.library, BELLS
            for _ in range(3):
                press(tab, "M step", "E step")
                params = {**library.step(params), "sds": BELLS["sds"]}
                assert data_of(tab, "estimate") == approx(flat(library, params)[:4], rel=1e-10)
        tab.close()

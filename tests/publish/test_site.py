"""The real book, as built: its files, and its pages in a browser."""

import functools
import re
import textwrap
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from axe_playwright_python.sync_playwright import Axe
from bs4 import BeautifulSoup

import embook
import embook.derive
from embook.publish.book import Book, is_report
from embook.publish.rendering import browser, pdf

pytestmark = pytest.mark.site

_BOOK = Book(Path(__file__).parents[2])
PAGES = [path.relative_to(_BOOK.root).with_suffix("").as_posix() for path in _BOOK.contents()]
PHONE = {"width": 400, "height": 800}
DESKTOP = {"width": 1280, "height": 800}


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address(site):
    handler = functools.partial(Quiet, directory=site.html)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def tab(chromium, address):
    """A tab that fails its test if a page logs an error or asks for anything from outside."""
    faults = []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    tab = chromium.new_page(viewport=DESKTOP)
    tab.route(re.compile(f"^(?!{re.escape(address)}/)"), refuse)
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on(
        "console", lambda said: said.type == "error" and faults.append((said.text, said.location))
    )
    yield tab
    tab.close()
    assert not faults


def serious_violations(tab, **options):
    # axe would fetch the style sheets again, and resolves their imports against the wrong folder.
    found = Axe().run(tab, "article", {"resultTypes": ["violations"], "preload": False, **options})
    return [
        f"{violation['id']}: {node['html'][:150]} {node['failureSummary']}"
        for violation in found.response["violations"]
        if violation["impact"] in {"serious", "critical"}
        for node in violation["nodes"]
    ]


@pytest.mark.parametrize("docname", PAGES)
def test_a_page_reads_on_a_desk_in_the_light_and_a_phone_in_the_dark(tab, address, docname):
    browser.visit(tab, f"{address}/{docname}.html")
    tab.add_style_tag(content="* { transition: none !important; }")
    browser.open_solutions(tab)
    assert browser.maths_problems(tab) == []
    tab.evaluate("embookFit()")
    assert serious_violations(tab) == []

    tab.set_viewport_size(PHONE)
    tab.emulate_media(color_scheme="dark")
    tab.evaluate("document.documentElement.dataset.theme = 'dark'; embookFit()")
    assert tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    # The theme would hide that by scrolling the whole article instead.
    column = tab.locator(".bd-article-container")
    assert column.evaluate("box => box.scrollWidth - box.clientWidth") <= 1
    changed = ["color-contrast", "scrollable-region-focusable", "link-in-text-block"]
    assert serious_violations(tab, runOnly=changed) == []


@pytest.mark.parametrize("docname", list(filter(is_report, PAGES)))
def test_nothing_is_clipped_on_paper(tab, address, docname):
    pdf.lay_out(tab, f"{address}/{docname}.html")
    clipped = tab.evaluate(
        """() => [...document.querySelectorAll(
                "article, article :is(div, pre, section, mjx-container[display])")]
            .filter((box) => box.checkVisibility() && box.scrollWidth > box.clientWidth + 2)
            .map((box) => box.outerHTML.slice(0, 150))"""
    )
    assert clipped == []
    assert tab.locator(".toggle-hidden").count() == 0


def test_the_menu_opens_on_a_phone(tab, address):
    tab.set_viewport_size(PHONE)
    browser.visit(tab, f"{address}/{PAGES[0]}.html")
    tab.locator("button.primary-toggle:visible").click()
    tab.locator("dialog[open]").get_by_role("link", name="Bibliography").click()
    tab.wait_for_url("**/bibliography.html")


def test_search_finds_louis_in_a_report(tab, address):
    browser.visit(tab, f"{address}/search.html?q=Louis")
    found = "#search-results a[href*='homework/exponential-mixture']"
    tab.wait_for_selector(found, timeout=30_000)


def test_a_solution_folds_out(tab, address):
    browser.visit(tab, f"{address}/{next(filter(is_report, PAGES))}.html")
    solution = tab.locator(".admonition.solution").first
    folded = solution.bounding_box()["height"]
    solution.locator(".admonition-title").first.click()
    tab.wait_for_function(
        "folded => document.querySelector('.admonition.solution').offsetHeight > 2 * folded",
        arg=folded,
    )


def test_no_internal_link_is_broken(site):
    pages = {
        site.html / f"{docname}.html": BeautifulSoup(
            (site.html / f"{docname}.html").read_bytes(), "html.parser"
        )
        for docname in PAGES
    }
    anchors = {path: {node["id"] for node in page.select("[id]")} for path, page in pages.items()}
    broken = []
    for path, page in pages.items():
        for node in page.select("a[href], img[src]"):
            url = urlsplit(node.get("href") or node["src"])
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            found = not url.fragment or unquote(url.fragment) in anchors.get(target, ())
            if not url.scheme and not (target.exists() and found):
                broken.append(f"{path.name}: {url.geturl()}")
    assert broken == []


def test_each_download_is_the_checked_code_in_plain_markdown(site):
    for page in site.published():
        notebook = nbformat.read(site.html / f"_sources/{page.docname}.ipynb", 4)
        nbformat.validate(notebook)
        typed = {cell.source for cell in page.cells if cell.typed}
        first, *code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
        assert "_prepare(" in first
        assert typed <= set(code)
        written = [cell for cell in page.notebook.cells if cell.cell_type == "code"]
        for source, cell in zip([x for x in code if x not in typed], written, strict=True):
            if "raises-exception" in cell.metadata.get("tags", ()):
                assert source.startswith(f"try:\n{textwrap.indent(cell.source, '    ')}\nexcept")
            else:
                assert source == cell.source
        prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
        without_listings = re.sub(r"(?ms)^```\w*\n.*?^```$|``.*?``", "", prose)
        myst = r"(?<!\w)\{[a-z:-]+\}`|```\{|:::|embook-cell"
        assert not re.findall(myst, without_listings), page.name


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("regression-mixture", "59 iterations"),
        ("genetic-linkage", "0.03567466"),
        ("zero-inflated-poisson", "1.037836"),
        ("zero-inflated-poisson", "1.037839"),
    ],
)
def test_the_headline_numbers_are_printed_and_not_typed(site, name, number):
    page = BeautifulSoup((site.html / f"homework/{name}.html").read_bytes(), "html.parser")
    assert number in page.article.text
    assert number.split()[0] in (site.expected / f"{name}.ipynb").read_text(encoding="utf-8")


def test_the_api_reference_has_every_public_name(site):
    page = BeautifulSoup((site.html / "book/api.html").read_bytes(), "html.parser")
    documented = {node["id"].rpartition(".")[2] for node in page.select("dt[id], [id^=module-]")}
    assert {*embook.__all__, *embook.derive.__all__} <= documented

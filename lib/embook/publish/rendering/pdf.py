"""``embook build --pdf``: print each report from its page in the built site."""

import html
import shutil
from collections.abc import Collection

from playwright.sync_api import Page as Tab

from embook.errors import EmbookError
from embook.publish.book import Book, is_report
from embook.publish.rendering import browser

_MARGIN_MM = 18
# The width of the text on A4 in CSS pixels, so that the page is fitted as it will be printed.
_TEXT_WIDTH = int((210 - 2 * _MARGIN_MM) / 25.4 * 96)
_SCALE = 0.85

# A link to another page would point into the author's own disk.
_DROP_LOCAL_LINKS = """() => document.querySelectorAll("a[href]").forEach((link) => {
    if (link.protocol === "file:" && link.pathname !== location.pathname)
        link.removeAttribute("href");
})"""


def print_reports(book: Book, drafts: Collection[str] = ()) -> None:
    """Write ``_build/pdf/NAME.pdf`` for each report, with its solutions unfolded."""
    folder = book.built / "pdf"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    with browser.chromium() as chromium:
        for page in book.published():
            if not is_report(page.docname):
                continue
            tab = chromium.new_page()
            lay_out(tab, (book.html / f"{page.docname}.html").as_uri())
            if problems := browser.maths_problems(tab):
                raise EmbookError(f"{page.docname}.md: MathJax cannot typeset {problems[0]}")
            path = folder / f"{page.name}.pdf"
            title = tab.locator("article h1").first.inner_text()
            tab.pdf(
                path=path,
                format="A4",
                scale=_SCALE,
                margin=dict.fromkeys(("top", "right", "bottom", "left"), f"{_MARGIN_MM}mm"),  # type: ignore[arg-type]
                print_background=True,
                outline=True,
                tagged=True,
                display_header_footer=True,
                header_template="<span></span>",
                footer_template=_footer(title + " · unchecked draft" * (page.docname in drafts)),
            )
            tab.close()
            print(f"printed {path}")


def lay_out(tab: Tab, url: str) -> None:
    """Open a page as it will be on paper."""
    tab.set_viewport_size({"width": int(_TEXT_WIDTH / _SCALE), "height": 1000})
    tab.emulate_media(media="print", color_scheme="light")
    browser.visit(tab, url)
    browser.open_solutions(tab)
    tab.evaluate(_DROP_LOCAL_LINKS)
    tab.evaluate("async () => { await document.fonts.ready; window.embookFit(); }")


def _footer(title: str) -> str:
    return (
        '<div style="width: 100%; font: 8pt sans-serif; text-align: center">'
        f'{html.escape(title)} · <span class="pageNumber"></span> of '
        '<span class="totalPages"></span></div>'
    )

"""Results as one page: each document with its badges. It has no script, and fetches nothing."""

import functools
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

from markdown_it import MarkdownIt

from embook.documents import Maths
from embook.documents.document import with_marks_filled
from embook.verify import wording
from embook.verify.mathml import mathml
from embook.verify.results import Equation, Result

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def page(results: Sequence[Result]) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    title = ", ".join(each.document.title or each.document.path.name for each in results)
    articles = "".join(_article(each, number) for number, each in enumerate(results))
    return f"""\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{style}</style>
<main>{articles}</main>
</html>
"""


def _article(result: Result, number: int) -> str:
    document = result.document
    verdicts = {id(each.maths): each for each in result.equations}
    anchors = {id(maths): f"equation-{number}-{at}" for at, maths in enumerate(document.maths)}

    def formula(at: int) -> str:
        maths = document.maths[at]
        return _formula(maths, verdicts.get(id(maths)), anchors[id(maths)])

    title = f"<h1>{escape(document.title)}</h1>" if document.title else ""
    parts = [
        with_marks_filled(_parser().render(part.text), formula)
        if part.kind == "prose"
        else f"<pre><code>{escape(part.text)}</code></pre>"
        for part in document.parts
        if part.text.strip()
    ]
    summary = "".join(_summary(result, anchors))
    return f'<article><header class="summary">{summary}</header>{title}{"".join(parts)}</article>'


def _summary(result: Result, anchors: dict[int, str]) -> Iterator[str]:
    document, algorithm = result.document, result.algorithm
    model = (
        escape(result.model) or f"{wording.NO_MODEL} <code>{escape(wording.MODEL_OPTION)}</code>"
    )
    yield f"<p><b>{escape(str(document.path))}</b> {wording.count(result)}</p>"
    yield f"<p><b>Model</b> {model}</p>"
    yield f"<p><b>Algorithm</b> {_badge(algorithm.verdict)} {escape(algorithm.message)}</p>"
    rows = [escape(str(each)) for each in (*document.faults, *document.notes)]
    for each in result.problems:
        where = escape(each.place.line.named(document.path))
        link = f'<a href="#{anchors[id(each.maths)]}">{where}</a>'
        rows.append(f"{_badge(each.verdict)} {link} {escape(each.message)}")
    if rows:
        yield f"<ul>{''.join(f'<li>{row}</li>' for row in rows)}</ul>"


def _formula(maths: Maths, equation: Equation | None, anchor: str) -> str:
    if not maths.is_equation:
        return ""
    markup = mathml(maths.latex.text, is_display=maths.is_display)
    if equation is None or (equation.is_confirmed and not maths.is_display):
        return markup
    kind = "display" if maths.is_display else "inline"
    verdict = f'<span class="verdict">{_badge(equation.verdict)} {escape(equation.message)}</span>'
    shown = f'<span class="maths">{markup}</span>'
    return f'<span class="{kind} {equation.verdict}" id="{anchor}">{shown} {verdict}</span>'


def _badge(verdict: str) -> str:
    return f'<span class="badge {verdict}">{verdict}</span>'


@functools.cache
def _parser() -> MarkdownIt:
    """With no HTML, pictures or links, so that a formula's markup can only land in plain text."""
    parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
    parser.add_render_rule("image", lambda self, tokens, at, *_: f"[{escape(tokens[at].content)}]")
    parser.add_render_rule("link_open", lambda *_: "")
    parser.add_render_rule("link_close", lambda *_: "")
    for block in ("fence", "code_block"):
        parser.add_render_rule(
            block,
            lambda self, tokens, at, *_: f"<pre><code>{escape(tokens[at].content)}</code></pre>",
        )
    return parser

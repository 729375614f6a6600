"""Offer each executed page as an .ipynb that reads properly without MyST.

The prose is converted back from the finished HTML, in which every role and directive has
already been resolved, so an author can use any of them.
"""

import re
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

import nbformat
from bs4 import BeautifulSoup, Comment
from markdownify import MarkdownConverter
from sphinx.application import Sphinx

from embook._journal import MIME_PREFIX
from embook.publish.extension import checked, deliberate, ledger, portable, reader
from embook.publish.page import MAY_RAISE
from embook.publish.running.gate import Admitted

_MARK = re.compile(rf"({reader.CELL_MARK}|{checked.MARK}) (\d+)")
# In a list or a quotation, a mark has that thing's sign before it.
_MARKED_LINE = re.compile(rf"^[-> \t\d.]*{_MARK.pattern}$", re.MULTILINE)
_LISTING = re.compile(r'<div class="highlight"><pre><span></span>.*?</pre>', re.DOTALL)
_COLOUR = re.compile(r'<span class="\w+">([^<]*)</span>')
_SOLUTION = "#### Solution"
_HIDING_INPUT = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
_HIDING_OUTPUT = {"hide-output", "hide-cell", "remove-output", "remove-cell"}


def setup(app: Sphinx) -> None:
    # Ahead of the theme, which reads ``ipynb_source`` to make the download button.
    app.connect("html-page-context", _offer, priority=400)
    # After it, when its menus are there to add to.
    app.connect("html-page-context", _write, priority=600)


def _offer(app: Sphinx, docname: str, _: str, context: dict[str, Any], __: object) -> None:
    if reader.admitted(docname):
        context["ipynb_source"] = f"{docname}.ipynb"


def _write(app: Sphinx, docname: str, _: str, context: dict[str, Any], __: object) -> None:
    executed, admitted = reader.executed(docname), reader.admitted(docname)
    if admitted is None:
        return
    html = BeautifulSoup(_LISTING.sub(_uncoloured, context["body"]), "html.parser")
    _simplify(html)
    _relink(html, app, docname)
    text = _Converter(heading_style="ATX", bullets="-", table_infer_header=True).convert_soup(html)
    cells = [*portable.equip(app, admitted.page, context), *_cells(text, executed, admitted)]
    for index, cell in enumerate(cells):
        cell["id"] = f"cell-{index}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(
        cells=nbformat.from_dict(cells), metadata={"kernelspec": kernel}
    )
    path = Path(app.outdir) / "_sources" / context["ipynb_source"]
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


def _uncoloured(listing: re.Match[str]) -> str:
    """The colours of code are most of a page's elements, and slow to parse."""
    return _COLOUR.sub(r"\1", listing[0])


def _cells(text: str, executed: Any, admitted: Admitted) -> Iterator[Any]:
    """The prose and the code. A typed equation becomes the cell that checks and shows it."""
    page = admitted.page
    commands = [at for at, x in enumerate(page.cells) if x.typed and not x.typed.is_claim]

    def typed(at: int) -> Any:
        outputs = nbformat.from_dict(admitted.outputs[at])
        cell = {"source": page.cells[at].source, "outputs": outputs}
        return _code(nbformat.from_dict(cell | {"metadata": {"tags": ["hide-input"]}}))

    first, *rest = _MARKED_LINE.split(text)
    yield from _prose(first)
    for kind, index, prose in zip(rest[::3], map(int, rest[1::3]), rest[2::3], strict=True):
        is_typed = kind == checked.MARK
        line = page.cells[index].line if is_typed else executed.metadata["source_map"][index]
        while commands and page.cells[commands[0]].line <= line:
            yield typed(commands.pop(0))
        yield typed(index) if is_typed else _code(executed.cells[index])
        yield from _prose(prose)


def _code(cell: Any) -> Any:
    tags = set(cell.metadata.get("tags", ()))
    folded = {"source_hidden": tags & _HIDING_INPUT, "outputs_hidden": tags & _HIDING_OUTPUT}
    metadata = {
        "jupyter": {key: True for key, hiding in folded.items() if hiding},
        **(portable.FOLDED_IN_COLAB if folded["source_hidden"] else {}),
    }
    source, outputs = cell.source, deepcopy(cell.outputs)
    for output in outputs:
        for mime in [each for each in output.get("data", ()) if each.startswith(MIME_PREFIX)]:
            del output["data"][mime]
    if MAY_RAISE in tags:
        source, outputs = deliberate.caught(source, outputs)
    # The whole notebook is validated as it is made, and far faster than a cell at a time.
    fields = {"source": source, "outputs": outputs, "metadata": metadata}
    return {"cell_type": "code", "execution_count": None, **fields}


def _prose(text: str) -> list[Any]:
    """One cell to a heading, which is how JupyterLab can fold a solution away."""
    sections = [""]
    fenced = False
    for line in text.splitlines(keepends=True):
        fenced ^= line.startswith("```")
        if not fenced and re.match(r"#+ ", line):
            sections.append("")
        sections[-1] += line
    cells = []
    for section in filter(None, map(str.strip, sections)):
        if section.startswith(_SOLUTION):
            folded = {"jp-MarkdownHeadingCollapsed": True}
            cells.append(nbformat.v4.new_markdown_cell(_SOLUTION, metadata=folded))
            section = section.removeprefix(_SOLUTION).strip()
        if section:
            cells.append(nbformat.v4.new_markdown_cell(section))
    return cells


def _simplify(html: Any) -> None:
    """Reduce the page to what plain Markdown can say."""
    for node in html.select("a.headerlink, .toctree-wrapper, script"):
        node.decompose()
    for cell in html.select("div.cell"):
        cell.replace_with(*cell.select("figcaption p"))
    for comment in html.find_all(string=lambda text: isinstance(text, Comment)):
        if mark := _MARK.fullmatch(comment):
            holder = comment.parent if mark[1] == checked.MARK else comment
            holder.replace_with(html.new_tag("p", string=str(comment)))
    for number in html.select(":not(.admonition-title) > .caption-number"):
        number.name = "strong"
    for box in html.select("div.admonition"):
        title = box.select_one(".admonition-title")
        if "solution" in box["class"]:
            title.replace_with(html.new_tag("h4", string="Solution"))
        elif "exercise" in box["class"]:
            title.name = "h3"
        else:
            box.name, title.name = "blockquote", "strong"
            title.wrap(html.new_tag("p"))


def _relink(html: Any, app: Sphinx, docname: str) -> None:
    """Mend or drop the links that lead nowhere once the notebook has left the site."""
    names = ledger.step_names(app.env)
    site = portable.hosting(app).site
    for node in html.select("a[href], img[src]"):
        attribute = "href" if node.name == "a" else "src"
        target = node[attribute]
        if name := names.get(target.partition("#")[2]):
            # A check that is rerun in a notebook shows its name but no number.
            node.replace_with(f"(“{name}”)")
        elif re.match(r"[a-z]+:", target):
            continue
        elif site:
            node[attribute] = urljoin(f"{site}{docname}.html", target)
        elif node.name == "a":
            node.unwrap()
        else:
            node.replace_with(node.get("alt", ""))


class _Converter(MarkdownConverter):
    """Markdown with dollar maths and labelled code fences."""

    def escape(self, text: str, parent_tags: set[str]) -> str:
        return re.sub(r"([\\*_$<])", r"\\\1", text)

    def convert_span(self, el: Any, text: str, parent_tags: set[str]) -> str:
        if "math" not in el.get("class", ()):
            return text
        return f"${' '.join(el.get_text()[2:-2].split())}$"

    def convert_div(self, el: Any, text: str, parent_tags: set[str]) -> str:
        if "math" not in el.get("class", ()):
            return f"\n\n{text.strip()}\n\n"
        number, _, latex = el.get_text().strip().removesuffix(r"\]").partition(r"\[")
        tag = rf" \tag{{{number.strip().strip('()')}}}" if number.strip() else ""
        return f"\n\n$$\n{latex.strip()}{tag}\n$$\n\n"

    def convert_pre(self, el: Any, text: str, parent_tags: set[str]) -> str:
        language = "python" if el.find_parent(class_="highlight-python") else ""
        return f"\n\n```{language}\n{el.get_text().rstrip()}\n```\n\n"

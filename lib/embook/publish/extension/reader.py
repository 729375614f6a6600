"""Hand each page to MyST-NB as a notebook that has already been run."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

from embook.publish.book import Book, is_report
from embook.publish.extension import answers, solutions, steps
from embook.publish.extension.displays import for_sphinx
from embook.publish.page import Page
from embook.publish.running import gate
from embook.publish.running.gate import Admitted

CELL_MARK = "embook-cell"
_DIRECTIVES = steps.DIRECTIVES | answers.DIRECTIVES
_logger = logging.getLogger(__name__)
_handed_over: list[Sequence[Admitted]] = []
_admitted: dict[str, Admitted] = {}


def setup(app: Sphinx) -> None:
    app.add_config_value("embook_solutions", True, "env")
    app.connect("builder-inited", _execute)
    app.connect("source-read", _replace_source)
    app.connect("doctree-read", _mark_draft)


def hand_over(pages: Sequence[Admitted]) -> None:
    """Spare the next build a second pass through the gate."""
    _handed_over[:] = [pages]


def is_draft(docname: str) -> bool:
    return docname in _admitted and bool(_admitted[docname].draft)


@functools.cache
def executed(docname: str) -> Any:
    """The page as a notebook with its outputs, or None if it is plain Markdown."""
    each = admitted(docname)
    return nbformat.from_dict(each.page.filled(each.outputs)) if each else None


def admitted(docname: str) -> Admitted | None:
    return _admitted.get(docname)


def _execute(app: Sphinx) -> None:
    executed.cache_clear()
    _admitted.clear()
    root = Path(app.srcdir)
    for whole in _handed_over.pop() if _handed_over else gate.admit(Book(root)):
        each = whole if app.config.embook_solutions else solutions.withheld(root, whole)
        _admitted[each.page.docname] = each


def _mark_draft(app: Sphinx, doctree: nodes.document) -> None:
    if is_draft(app.env.docname):
        reason = _admitted[app.env.docname].draft
        text = f"Nothing has confirmed the numbers on this page, because {reason}."
        box = nodes.admonition(classes=["warning", "embook-draft"])
        box += [nodes.title("", "Unchecked draft"), nodes.paragraph("", text)]
        if section := doctree.next_node(nodes.section):
            section.insert(1, box)
        else:
            doctree.insert(0, box)


def _replace_source(app: Sphinx, docname: str, source: list[str]) -> None:
    path = Path(app.env.doc2path(docname))
    if path.suffix == ".ipynb":
        _logger.warning("this notebook cannot be checked, so exclude it", location=docname)
    if path.suffix != ".md":
        return
    notebook = executed(docname)
    if notebook is None:
        text = None if app.config.embook_solutions else solutions.parted(path)[0]
        page = Page.read(Path(app.srcdir), path, text)
        notebook = page.notebook
        if page.cells:
            message = "this page has code to run, but not the front matter of a notebook"
            _logger.warning(message, location=(docname, page.cells[0].line))
    cells, lines = [], []
    for index, cell in enumerate(notebook.cells):
        line = notebook.metadata["source_map"][index]
        # MyST-NB counts on a blank line before a cell, and a plain page starts without one.
        line -= index == 0 and executed(docname) is None
        if cell.cell_type == "code":
            _require_description(docname, line, cell)
            # The download finds its way back from the HTML to the cells by these marks.
            cells.append(nbformat.v4.new_markdown_cell(f"<!--{CELL_MARK} {index}-->"))
            lines.append(line)
            cell = {**cell, "outputs": [for_sphinx(each, _DIRECTIVES) for each in cell.outputs]}
        cells.append(cell)
        lines.append(line)
    metadata = {**notebook.metadata, "source_map": lines}
    # A page could otherwise ask MyST-NB to run it again, and publish what was never compared.
    metadata["mystnb"] = {**(metadata.get("mystnb") or {}), "execution_mode": "off"}
    metadata.pop("execution", None)
    if executed(docname):
        metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    source[0] = json.dumps({**notebook, "cells": cells, "metadata": metadata})


def _require_description(docname: str, line: int, cell: Any) -> None:
    forms = [mime for output in cell.outputs for mime in output.get("data", {})]
    if not any(mime.startswith("image/") for mime in forms):
        return
    options = cell.metadata.get("mystnb", {})
    if not options.get("image", {}).get("alt"):
        _logger.warning(
            "this figure needs alt text (mystnb: image: alt:)", location=(docname, line)
        )
    if is_report(docname) and not options.get("figure", {}).get("caption"):
        message = "this figure needs a caption (mystnb: figure: caption:)"
        _logger.warning(message, location=(docname, line))

"""Under ``--no-solutions``, what is left to do once the pages have been read without them."""

import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx_exercise.nodes import solution_node

from embook.publish.extension import solutions

_logger = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _refuse_survivors)
    app.connect("missing-reference", _unlink)
    app.connect("build-finished", _replace_sources)


def _pages(app: Sphinx) -> dict[str, Path]:
    paths = {docname: Path(app.env.doc2path(docname)) for docname in app.env.found_docs}
    return {} if app.config.embook_solutions else paths


def _refuse_survivors(app: Sphinx, doctree: nodes.document) -> None:
    for node in () if app.config.embook_solutions else doctree.findall(solution_node):
        message = "this solution cannot be left out, because it is not in the page's own text"
        _logger.warning(message, location=node)


def _unlink(
    app: Sphinx, _: BuildEnvironment, link: addnodes.pending_xref, text: nodes.Element
) -> nodes.Element | None:
    """A link to something in a solution says only that."""
    target = re.compile(rf"(?<![\w-]){re.escape(link['reftarget'])}(?![\w-])", re.IGNORECASE)
    if not any(target.search(solutions.parted(path)[1]) for path in _pages(app).values()):
        return None
    return text if link.get("refexplicit") else nodes.inline("", "(in a solution)")


def _replace_sources(app: Sphinx, _: Exception | None) -> None:
    """Sphinx copies each page's file as it is on disk."""
    for docname, path in _pages(app).items():
        copy = Path(app.outdir, "_sources", docname).with_name(path.name)
        for each in filter(Path.exists, [copy, copy.with_name(f"{path.name}.txt")]):
            each.write_text(re.sub(r"\n{4,}", "\n\n\n", solutions.parted(path)[0]), "utf-8")

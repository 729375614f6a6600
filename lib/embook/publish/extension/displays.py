"""Carry embook's own displays into a page, and let nothing else pass for one.

Each travels as a directive. The gate has already seen that a check made it, so a directive is
genuine exactly when this module wrote it.
"""

import json
from collections.abc import Mapping, Sequence

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from embook._journal import FIGURE_MIME, MEANING_MIME
from embook.publish.outputs import Output
from embook.publish.running.watch import FORMULA_MIME

_SEAL = "embook_sealed"
_BADGE = "embook-badge"
_logger = logging.getLogger(__name__)
_written: set[tuple[str, str]] = set()


def setup(app: Sphinx) -> None:
    app.add_directive("embook-display", sealed(_Display))
    app.connect("builder-inited", lambda _: _written.clear())
    app.connect("doctree-read", _refuse_imitations)


def for_sphinx(output: Output, directives: Mapping[str, str]) -> Output:
    """An output, as a directive if it is one of ours. ``directives`` names one for a MIME type."""
    data = output.get("data", {})
    for mime, directive in directives.items():
        if mime in data:
            return _as_directive(output, directive, data[mime])
    if FORMULA_MIME in data:
        # An expression on its own claims nothing.
        return _as_directive(output, "embook-display", f"$$\n{data[FORMULA_MIME]['latex']}\n$$")
    if FIGURE_MIME in data:
        return {**output, "data": {"image/png": data["image/png"]}}
    if MEANING_MIME in data and "text/markdown" in data:
        return _as_directive(output, "embook-display", data["text/markdown"])
    return output


def sealed(directive: type[SphinxDirective]) -> type[SphinxDirective]:
    """The directive, refusing any content that `for_sphinx` did not write."""

    def run(self: SphinxDirective) -> Sequence[nodes.Node]:
        if (self.name, "\n".join(self.content)) not in _written:
            raise self.error(f"{{{self.name}}} shows the result of a check, and cannot be typed")
        return [seal(node) for node in directive.run(self)]

    return type(directive.__name__, (directive,), {"run": run})


def seal(node: nodes.Node) -> nodes.Node:
    """Mark a node, and all within it, as showing what a check made."""
    for element in node.findall(nodes.Element):
        element[_SEAL] = True
    return node


def is_ours(node: nodes.Element) -> bool:
    return _SEAL in node


class _Display(SphinxDirective):
    has_content = True

    def run(self) -> list[nodes.Node]:
        return self.parse_text_to_nodes(json.loads(self.content[0]))


def _as_directive(output: Output, name: str, fields: object) -> Output:
    content = json.dumps(fields)
    _written.add((name, content))
    return {**output, "data": {"text/markdown": f"~~~{{{name}}}\n{content}\n~~~"}}


def _refuse_imitations(app: Sphinx, doctree: nodes.document) -> None:
    for node in doctree.findall(nodes.Element):
        marks = node.astext() if isinstance(node, nodes.raw) else node["classes"]
        if _BADGE in marks and not is_ours(node):
            _logger.warning("only a check can award a badge", location=node)

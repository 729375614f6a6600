"""The ledger: every displayed equation, where it stands and what vouches for it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode

from embook.publish.displayed import DEFINITION_LABEL
from embook.publish.extension import reader, typed
from embook.publish.extension.steps import account, badge, idle

_STRENGTHS = ("proved", "exact", "numerical", "definition", "unchecked")
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    """One line of the ledger."""

    anchor: str
    name: str
    strength: str
    detail: str
    typed: bool


def setup(app: Sphinx) -> None:
    app.add_directive("embook-ledger", _Ledger)
    app.connect("doctree-read", _collect)
    app.connect("doctree-resolved", _fill)


def _saved(env: BuildEnvironment) -> dict[str, list[Entry]]:
    """A page that is not read again keeps its entries, in the environment that Sphinx saves."""
    found: dict[str, list[Entry]] = vars(env).setdefault("embook_ledger", {})
    return found


def entries(env: BuildEnvironment, docname: str) -> list[Entry]:
    return _saved(env).get(docname, [])


def step_names(env: BuildEnvironment) -> dict[str, str]:
    """The name of each checked step, by its anchor."""
    listed = (entry for page in sorted(env.found_docs) for entry in entries(env, page))
    return {entry.anchor: entry.name for entry in listed if not entry.typed}


class _Placeholder(nodes.General, nodes.Element):
    """Stands for the ledger until every page has been read."""


class _Ledger(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        return [_Placeholder()]


def _collect(app: Sphinx, doctree: nodes.document) -> None:
    docname = app.env.docname
    found = _saved(app.env)[docname] = []
    loose: dict[nodes.Element, list[typed.Typed]] = {}
    for equation in typed.equations(doctree):
        loose.setdefault(equation.node, []).append(equation)
    for node in doctree.findall(nodes.Element):
        if step := node.get("step"):
            anchor = (node["ids"] or node[0]["ids"])[0]  # type: ignore[index]
            found.append(Entry(anchor, step["name"], step["strength"], _detail(step), typed=False))
        for equation in loose.get(node, ()):
            found.append(_typed(docname, equation, len(found)))


def _detail(step: dict[str, Any]) -> str:
    defined = ", ".join(each["shown"] for each in step.get("defines", ()))
    is_said = step["strength"] == "definition" and defined == step["name"]
    defines = f"defines {defined}" if defined and not is_said else ""
    return "; ".join(filter(None, [defines, account(step), idle(step)]))


def _typed(docname: str, equation: typed.Typed, position: int) -> Entry:
    label, node = equation.label, equation.node
    if label.startswith(DEFINITION_LABEL):
        words = label.removeprefix(DEFINITION_LABEL).removeprefix(f"{docname.split('/')[-1]}-")
        name = words.replace("-", " ").capitalize()
        return Entry(nodes.make_id(f"equation-{label}"), name, "definition", "typed", typed=True)
    latex = " ".join(equation.latex.split())
    _logger.warning(
        "this equation is neither checked nor marked as a definition: %s\n"
        "Type it as a display in the text of a page that has a notebook's front matter or, if it "
        "only defines something, label it (%sNAME).",
        latex,
        DEFINITION_LABEL,
        location=node,
    )
    node["ids"].append(f"unchecked-{position}")
    return Entry(node["ids"][-1], latex, "unchecked", "typed", typed=True)


def _fill(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for placeholder in list(doctree.findall(_Placeholder)):
        pages = [
            page
            for page in app.env.collect_relations()
            if entries(app.env, page) or reader.is_draft(page)
        ]
        content: list[nodes.Node] = [_totals(app, docname, pages)]
        for page in pages:
            content.append(nodes.rubric("", _title(app, page), ids=[_anchor(page)]))
            rows = [_row(app, docname, page, entry) for entry in entries(app.env, page)]
            if rows:
                content.append(_table(["Equation", "Claim", "Strength"], rows))
        placeholder.replace_self(content)


def _title(app: Sphinx, page: str) -> str:
    return app.env.titles[page].astext() + " (unchecked draft)" * reader.is_draft(page)


def _anchor(page: str) -> str:
    return nodes.make_id(f"ledger-{page}")


def _totals(app: Sphinx, docname: str, pages: Sequence[str]) -> nodes.table:
    counts = {page: Counter(entry.strength for entry in entries(app.env, page)) for page in pages}
    total = sum(counts.values(), Counter[str]())
    strengths = list(dict.fromkeys([*_STRENGTHS, *total]))

    def row(title: nodes.Node, count: Counter[str]) -> list[list[nodes.Node]]:
        cells = [title, *(nodes.Text(str(count[strength])) for strength in strengths)]
        return [[cell] for cell in cells]

    rows = [
        row(nodes.reference("", _title(app, page), refid=_anchor(page)), counts[page])
        for page in pages
    ]
    rows.append(row(nodes.strong("", "The whole book"), total))
    return _table(["Page", *(strength.capitalize() for strength in strengths)], rows)


def _row(app: Sphinx, docname: str, page: str, entry: Entry) -> list[list[nodes.Node]]:
    numbers: Any = app.env.toc_fignumbers.get(page, {}).get("displaymath", {})
    number = ".".join(map(str, numbers.get(entry.anchor, ())))
    claim: list[nodes.Node] = [
        make_refnode(app.builder, docname, page, entry.anchor, nodes.Text(entry.name))
    ]
    if entry.detail:
        claim += [nodes.Text(" "), nodes.inline("", f"({entry.detail})", classes=["embook-detail"])]
    return [[nodes.Text(f"({number})" if number else "")], claim, [badge(entry.strength)]]


def _table(heads: Sequence[str], rows: Iterable[list[list[nodes.Node]]]) -> nodes.table:
    def row(cells: Iterable[Sequence[nodes.Node]]) -> nodes.row:
        return nodes.row("", *(nodes.entry("", nodes.paragraph("", "", *cell)) for cell in cells))

    group = nodes.tgroup("", *(nodes.colspec(colwidth=1) for _ in heads), cols=len(heads))
    group += nodes.thead("", row([nodes.Text(head)] for head in heads))
    group += nodes.tbody("", *map(row, rows))
    return nodes.table("", group, classes=["embook-ledger", "colwidths-auto"])

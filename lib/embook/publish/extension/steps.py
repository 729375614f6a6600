"""Show a checked step as a numbered equation with a note of how strongly it was checked."""

import html
import json
from pathlib import PurePosixPath
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective

from embook.publish.extension.displays import seal, sealed

# What embook.derive displays, and the directive that the reader turns each into.
DIRECTIVES = {
    "application/vnd.embook.step+json": "embook-step",
    "application/vnd.embook.rejection+json": "embook-rejection",
}
SHOWN = "embook-shown"


def setup(app: Sphinx) -> None:
    app.add_directive("embook-algorithm", _Algorithm)
    app.add_directive("embook-step", sealed(_Step))
    app.add_directive("embook-rejection", sealed(_Rejection))


def badge(strength: str) -> nodes.inline:
    return nodes.inline("", strength, classes=["embook-badge", f"embook-{strength}"])


def account(step: dict[str, Any]) -> str:
    """What the check covered, and the theorems that it takes on trust."""
    parts = [step.get("detail") or ""]
    if step.get("uses"):
        parts.append(f"uses {', '.join(step['uses'])}")
    return "; ".join(part.rstrip(".") for part in parts if part)


def _note(strength: str, name: str, detail: str) -> nodes.paragraph:
    line = nodes.paragraph(classes=["embook-note"])
    line += [badge(strength), nodes.Text(" "), nodes.inline("", name, classes=["embook-name"])]
    if detail:
        line += [nodes.Text(" "), nodes.inline("", f"({detail})", classes=["embook-detail"])]
    return line


def note(step: dict[str, Any]) -> nodes.paragraph:
    """What stands under an equation: what it defines, and how the rest was checked."""
    defined = ", ".join(each["shown"] for each in step.get("defines", ()))
    # With no label it is named after its left side, which is there to be seen.
    own = _note(step["strength"], step["name"] if step["label"] else "", account(step))
    if not defined:
        return own
    if step["strength"] == "definition":
        return _note("definition", defined, "; ".join(filter(None, [account(step), idle(step)])))
    first = _note("definition", defined, idle(step))
    own[:0] = [*first.children, nodes.Text("\N{EN SPACE} ")]
    return own


def idle(step: dict[str, Any]) -> str:
    return f"unconnected: nothing checks {', '.join(step['idle'])}" if step.get("idle") else ""


def number(env: BuildEnvironment, equation: nodes.math_block, label: str) -> None:
    domain: Any = env.get_domain("math")
    domain.note_equation(env.docname, label, location=equation)
    equation.attributes.update(label=label, docname=env.docname)
    equation["number"] = domain.get_equation_number_for(label)
    equation["ids"].append(nodes.make_id(f"equation-{label}"))


def unlabelled(env: BuildEnvironment) -> str:
    return f"{PurePosixPath(env.docname).name}-typed-{env.new_serialno('embook-typed') + 1}"


def _unnumbered(latex: str) -> nodes.math_block:
    return nodes.math_block(latex, latex, nowrap=False, number=None)


def _for_phones(step: dict[str, Any]) -> list[nodes.Node]:
    """The other layout of the equation before it, which ``embook.js`` draws if it is needed."""
    if not (narrow := step.get("narrow")):
        return []
    return [
        nodes.raw("", f'<span hidden data-narrow="{html.escape(narrow)}"></span>', format="html")
    ]


class _Rejection(SphinxDirective):
    """A false claim, shown with what the check said. It has no number and is not in the ledger."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        claim = json.loads("\n".join(self.content))
        box = nodes.container(classes=["embook-step"], step=None)
        box += _note("rejected", claim["name"], claim["problem"])
        if latex := claim.get("latex"):
            box += [_unnumbered(latex), *_for_phones(claim)]
        if hint := claim.get("hint"):
            box += nodes.paragraph("", hint, classes=["embook-note"])
        for title, key in (("Left over: ", "leftover"), ("Counterexample: ", "counterexample")):
            if text := claim.get(key):
                shown = nodes.literal("", text) if key == "leftover" else nodes.Text(f"{text}.")
                box += nodes.paragraph("", title, shown, classes=["embook-note"])
        return [box]


class _Step(SphinxDirective):
    has_content = True

    def run(self) -> list[nodes.Node]:
        step = json.loads("\n".join(self.content))
        label = f"{PurePosixPath(self.env.docname).name}-{step['label']}"
        label = label if step["label"] else unlabelled(self.env)
        box = nodes.container(classes=["embook-step"], step=step)
        self.set_source_info(box)
        if step.get("latex"):
            box += [self._equation(step["latex"], label), *_for_phones(step)]
            self.env.temp_data.setdefault(SHOWN, {})[step["label"]] = step | {"cited": label}
        else:
            box["ids"].append(nodes.make_id(f"step-{label}-{self.env.new_serialno('step')}"))
        box += note(step)
        return [box]

    def _equation(self, latex: str, label: str) -> nodes.math_block:
        equation = nodes.math_block(latex, latex, docname=self.env.docname, nowrap=False)
        self.set_source_info(equation)
        number(self.env, equation, label)
        return equation


class _Algorithm(SphinxDirective):
    """Equations that were checked higher up the page, side by side, a column to each line.

    A line is a heading, a colon, and the labels of its steps.
    """

    has_content = True

    def run(self) -> list[nodes.Node]:
        self.assert_has_content()
        lines = [line for line in self.content if line.strip()]
        return [nodes.container("", *map(self._column, lines), classes=["embook-algorithm"])]

    def _column(self, line: str) -> nodes.container:
        heading, _, labels = line.rpartition(": " if ": " in line else ":")
        if not heading.strip() or not labels.split():
            raise self.error(f"write a heading, a colon and the labels of steps, not “{line}”")
        column = nodes.container(classes=["embook-column"])
        title, _ = self.state.inline_text(heading, self.lineno)
        column += nodes.paragraph("", "", nodes.strong("", "", *title))
        shown = self.env.temp_data.get(SHOWN, {})
        page = PurePosixPath(self.env.docname).name
        cited = []
        for label in labels.split():
            if (step := shown.get(label) or shown.get(label.removeprefix(f"{page}-"))) is None:
                known = ", ".join(shown) or "none"
                raise self.error(f"no equation above has the label {label}; there are: {known}")
            column += seal(_unnumbered(step.get("narrow") or step["latex"]))
            cited.append(f"{{eq}}`{step['cited']}`")
        sources, _ = self.state.inline_text(f"From {', '.join(cited)}.", self.lineno)
        column += nodes.paragraph("", "", *sources, classes=["embook-note", "embook-detail"])
        return column

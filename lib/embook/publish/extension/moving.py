"""Put each figure that moves, and the scripts that it needs, on its own page and no other.

The page holds the still picture like any other. ``kit.js`` finds it by its file name, which MyST-NB
makes from its bytes, and sets the moving figure in its place.
"""

import base64
import hashlib
import json
from typing import Any

from sphinx.application import Sphinx

from embook._journal import FIGURE_MIME
from embook.publish.extension import reader

_SHARED = ("figures/d3.min.js", "figures/kit.js")
_FOR_FORMULAS = ("formulas.js", "figures/steps.js", "figures/views.js")


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", _add)


def _add(app: Sphinx, docname: str, _: str, context: dict[str, Any], __: object) -> None:
    notebook = reader.executed(docname)
    cells = notebook.cells if notebook else []
    bundles = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    scripts: list[str] = []
    for bundle in (each for each in bundles if FIGURE_MIME in each):
        still = hashlib.sha256(base64.b64decode(bundle["image/png"])).hexdigest()
        if still not in context.get("body", ""):
            continue
        figure = bundle[FIGURE_MIME]
        # With no "<" in it, no label can end the element.
        text = json.dumps(figure, separators=(",", ":")).replace("<", r"\u003c")
        context["body"] += (
            f'<script type="application/json" data-embook-still="{still}">{text}</script>'
        )
        scripts += [*_SHARED, *_FOR_FORMULAS * ("model" in figure), f"figures/{figure['kind']}.js"]
    for script in dict.fromkeys(scripts):
        app.add_js_file(script, loading_method="defer")
    if scripts:
        app.add_css_file("figures/figures.css", priority=910)

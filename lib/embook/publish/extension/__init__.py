"""The book's Sphinx extension: checked equations, the ledger, source listings and downloads."""

import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from embook.publish.extension import (
    answers,
    checked,
    displays,
    download,
    ledger,
    listing,
    moving,
    notices,
    portable,
    reader,
    rebuild,
    steps,
    typed,
    unsolved,
)

__all__ = ["setup"]

_STATIC = Path(__file__).parent / "static"
# A browser would start a line with the comma that follows a formula.
_PUNCTUATED_MATHS = re.compile(r'<span class="math [^>]*>[^<]*</span>[,.;:?)]+')


def setup(app: Sphinx) -> dict[str, Any]:
    for extension in ("myst_nb", "sphinx_exercise", "sphinx-mathjax-offline"):
        app.setup_extension(extension)
    app.connect("config-inited", _configure, priority=100)
    for part in (
        reader,
        displays,
        typed,
        steps,
        checked,
        answers,
        ledger,
        listing,
        download,
        portable,
        unsolved,
        moving,
        notices,
        rebuild,
    ):
        part.setup(app)
    app.connect("html-page-context", _mend_page, priority=900)
    app.add_css_file("embook.css", priority=900)
    app.add_js_file("embook.js")
    return {"parallel_read_safe": False, "parallel_write_safe": True}


def _configure(app: Sphinx, config: Config) -> None:
    """Settings that the extension depends on; matters of taste are in ``_config.yml``."""
    config.html_static_path = [*config.html_static_path, str(_STATIC)]
    config.html_favicon = config.html_favicon or str(_STATIC / "favicon.svg")
    config.html_context = {"default_mode": "auto", **config.html_context}
    config.nb_custom_formats = {".md": ["nbformat.reads", {"as_version": 4}]}
    config.nb_execution_mode = "off"
    config.nb_render_markdown_format = "myst"
    # Maths reaches the ledger and the table of contents from other pages.
    app.set_html_assets_policy("always")


def _mend_page(app: Sphinx, _: str, __: str, context: dict[str, Any], ___: object) -> None:
    """Faults in what Sphinx and the other extensions write."""
    # Sphinx adds some inline scripts twice, and the second `const` is an error.
    scripts = context["script_files"]
    scripts[:] = {s.filename or s.attributes.get("body"): s for s in scripts}.values()
    if "body" in context:
        # A screen reader no longer takes this role for an item of the list around it.
        body = context["body"].replace('role="doc-biblioentry">', 'role="listitem">')
        context["body"] = _PUNCTUATED_MATHS.sub(r'<span class="embook-unbroken">\g<0></span>', body)

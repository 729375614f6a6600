"""The book's Sphinx extension: checked equations, the ledger, source listings and downloads."""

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
    theme,
    typed,
    unsolved,
)

__all__ = ["setup"]

_STATIC = Path(__file__).parent / "static"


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
        theme,
    ):
        part.setup(app)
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

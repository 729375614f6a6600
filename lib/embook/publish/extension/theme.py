"""Mend the faults in what Sphinx, its theme and the other extensions write into a page."""

import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

_TEMPLATES = Path(__file__).parent / "templates"
# It weighs 1.5 MB, and only redraws icons that the theme's fonts already show.
_ICON_SCRIPT = re.compile(r"<script [^>]*scripts/fontawesome\.js[^>]*></script>")
# A browser would start a line with the comma that follows a formula.
_PUNCTUATED_MATHS = re.compile(r'<span class="math [^>]*>[^<]*</span>[,.;:?)]+')


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _add_templates)
    app.connect("html-page-context", _mend_page, priority=900)


def _add_templates(_: Sphinx, config: Config) -> None:
    config.templates_path = [*config.templates_path, str(_TEMPLATES)]


def _mend_page(app: Sphinx, _: str, __: str, context: dict[str, Any], ___: object) -> None:
    context["without_icon_script"] = lambda head: _ICON_SCRIPT.sub("", head)
    # Sphinx adds some inline scripts twice, and the second `const` is an error.
    scripts = context["script_files"]
    scripts[:] = {s.filename or s.attributes.get("body"): s for s in scripts}.values()
    if "body" in context:
        # A screen reader no longer takes this role for an item of the list around it.
        body = context["body"].replace('role="doc-biblioentry">', 'role="listitem">')
        # It would read this label in place of the words that the page shows.
        body = body.replace('<summary aria-label="Toggle hidden content">', "<summary>")
        context["body"] = _PUNCTUATED_MATHS.sub(r'<span class="embook-unbroken">\g<0></span>', body)

"""Make a second build give the site that a clean one would.

Only the pages that have changed are read again. All are written, since any may cite one of those.
"""

import hashlib
import json
import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from embook.publish.extension import reader

_OUTPUT_IMAGE = re.compile(r"[0-9a-f]{64}\.\w+")


def setup(app: Sphinx) -> None:
    app.connect("env-get-outdated", _with_other_outputs)
    app.connect("env-updated", _every_page)
    app.connect("build-finished", _drop_old_figures)


def _with_other_outputs(app: Sphinx, env: BuildEnvironment, *_: object) -> list[str]:
    """Sphinx sees that a page's file is newer, but not that its outputs have changed."""
    before: dict[str, str] = vars(env).get("embook_outputs", {})
    now = {}
    for docname in env.found_docs:
        each, source = reader.admitted(docname), Path(env.doc2path(docname)).read_bytes()
        content = json.dumps([source, each and [each.outputs, each.draft]], default=str)
        now[docname] = hashlib.sha256(content.encode()).hexdigest()
    vars(env)["embook_outputs"] = now
    return sorted(docname for docname in now if before.get(docname) != now[docname])


def _every_page(app: Sphinx, env: BuildEnvironment) -> list[str]:
    # Sphinx would keep the words of the old index that no page has any more.
    Path(app.outdir, "searchindex.js").unlink(missing_ok=True)
    return sorted(env.found_docs)


def _drop_old_figures(app: Sphinx, _: Exception | None) -> None:
    """A figure is named after its bytes, so one that is redrawn leaves a file behind."""
    shown = {name for _, name in app.env.images.values()}
    for path in Path(app.outdir, "_images").glob("*"):
        if _OUTPUT_IMAGE.fullmatch(path.name) and path.name not in shown:
            path.unlink()

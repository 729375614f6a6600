"""Publish the licences of all that a site carries, and link to them from every page."""

import shutil
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from embook.publish.files import PACKAGE

_NOTICE = "_static/licences/NOTICE.txt"
_STATIC = Path(__file__).parent / "static"
_PACKAGES = (
    "sphinx",
    "myst-nb",
    "pydata-sphinx-theme",
    "sphinx-book-theme",
    "sphinx-copybutton",
    "sphinx-design",
    "sphinx-exercise",
    "sphinx-thebe",
    "sphinx-togglebutton",
    "pygments",
    "accessible-pygments",
)


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", _link)
    app.connect("build-finished", _publish, priority=900)


def _link(_: Sphinx, __: str, ___: str, context: dict[str, Any], ____: object) -> None:
    link = f'<p><a href="{context["pathto"](_NOTICE, 1)}">Licences</a></p>'
    context["theme_extra_footer"] = f"{context.get('theme_extra_footer') or ''}{link}"


def _publish(app: Sphinx, error: Exception | None) -> None:
    notice = Path(app.outdir, _NOTICE)
    if error or not notice.parent.is_dir():
        return
    parts = [Path(__file__).with_suffix(".txt").read_text("utf-8")]
    parts += [f"{title}\n{'=' * len(title)}\n\n{text}" for title, text in _licences()]
    # With the mark, a browser needs no word from the server on the encoding.
    notice.write_text("\n\n".join(parts), "utf-8-sig")
    shutil.copy(PACKAGE / "datasets/GPL-2.0.txt", notice.parent)
    # Its package ships none, and whoever copies that folder should get one.
    if (mathjax := Path(app.outdir, "_static/mathjax")).is_dir():
        shutil.copy(_STATIC / "licences/Apache-2.0.txt", mathjax / "LICENSE")


def _licences() -> Iterator[tuple[str, str]]:
    yield "embook", metadata.distribution("embook").read_text("licenses/LICENSE") or ""
    yield "Data sets", (PACKAGE / "datasets/NOTICE.txt").read_text("utf-8")
    yield "D3", (_STATIC / "figures/d3-LICENSE.txt").read_text("utf-8")
    for name in _PACKAGES:
        installed = metadata.distribution(name)
        files = [file for file in installed.files or () if "LICENSE" in file.name.upper()]
        for file in files:
            yield f"{name} {installed.version}: {file.name}", file.read_text("utf-8")
        if not files:
            yield f"{name} {installed.version}", "It was installed without a licence file."

"""What lets a download run elsewhere: its first cell, the wheel and files, and links to them."""

import re
import shutil
from html import escape
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

import nbformat
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

from embook.publish import wheel
from embook.publish.book import Book
from embook.publish.extension import needs, solutions
from embook.publish.extension.hosting import Hosting
from embook.publish.page import Page
from embook.publish.requirements import Requirements
from embook.publish.running import runner

# Colab has a mark of its own for folded code.
FOLDED_IN_COLAB = {"cellView": "form"}
_FIRST_CELL = Path(__file__).with_name("first_cell.py")
_LISTED = "side_files"
_LOGOS = {"Colab": "logo_colab.png", "Binder": "logo_binder.svg"}
_BINDER_PYTHON = "python-3.12"
_logger = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _drop_theme_buttons)
    app.connect("builder-inited", _take_down_files)
    app.connect("build-finished", _publish_library)


def hosting(app: Sphinx) -> Hosting:
    return Hosting.read(Book(Path(app.srcdir)), app.config.html_baseurl)


def equip(app: Sphinx, page: Page, context: dict[str, Any]) -> list[Any]:
    """Publish a page's files and add its buttons. Returns the cells that open its notebook."""
    where = hosting(app)
    files, withheld, unmatched = _files(app, page)
    for pattern in unmatched:
        message = f"{_LISTED} lists {pattern!r}, which is not a file beside this page"
        _logger.warning(message, location=page.docname)
    folder = page.docname.removesuffix(PurePosixPath(page.docname).name)
    for name in files:
        copy = Path(app.outdir, "_sources", folder, name)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(page.path.parent / name, copy)
    if files:
        print(f"note    {page.docname}.md is published with {', '.join(files)}")
    _add_downloads(context, {"embook (.whl)": wheel.name()} | {x: folder + x for x in files})
    _add_launchers(context, where.launchers(f"{page.docname}.ipynb"))

    packages = Requirements.read(Path(app.srcdir)).packages
    explanation = _explanation(bool(where.addresses()), files, withheld)
    if packages:
        names = ", ".join(f"`{package.name}`" for package in packages)
        explanation += f" The cell also installs whichever of these is missing: {names}."
    given = {
        "wheel": wheel.name(),
        "files": files,
        "addresses": where.addresses(),
        "folder": folder,
        "packages": [(package.name, str(package)) for package in packages],
    }
    arguments = "".join(f"    {key}={value!r},\n" for key, value in given.items())
    code = f"{_FIRST_CELL.read_text('utf-8')}\n\n_prepare(\n{arguments})"
    folded = {"jupyter": {"source_hidden": True}, **FOLDED_IN_COLAB}
    return [
        nbformat.v4.new_code_cell(code, metadata=folded),
        nbformat.v4.new_markdown_cell(explanation),
    ]


def _take_down_files(app: Sphinx) -> None:
    """Each page puts back those that it still needs, as it is written."""
    shutil.rmtree(Path(app.outdir, "_sources"), ignore_errors=True)


def _files(app: Sphinx, page: Page) -> tuple[list[str], list[str], list[str]]:
    """The files to publish, those needed that the author keeps back, and those listed in vain."""
    folder = page.path.parent
    paths = runner.side_files(Book(Path(app.srcdir)), page)
    beside = [path.relative_to(folder).as_posix() for path in paths]
    code = "\n".join(cell.source for cell in page.cells if not cell.typed)
    hidden = "" if app.config.embook_solutions else solutions.parted(page.path)[1]
    needed = needs.needed(code, folder, beside, hidden)
    if _LISTED not in page.notebook.metadata:
        return needed, [], []
    listed = page.notebook.metadata[_LISTED] or []
    patterns = [str(each) for each in (listed if isinstance(listed, list) else [listed])]
    unmatched = [pattern for pattern in patterns if not needs.matching([pattern], beside)]
    files = needs.matching(patterns, beside)
    return sorted(files), [name for name in needed if name not in files], unmatched


def _explanation(has_address: bool, files: list[str], withheld: list[str]) -> str:
    def listed(names: list[str]) -> str:
        return ", ".join(re.sub(r"([\\`*_$<&\[\]])", r"\\\1", name) for name in names)

    if has_address:
        text = "The cell above installs embook if it is missing"
        text += f", and fetches {listed(files)}." if files else "."
    else:
        text = (
            "This book has no address yet. If embook is not installed, take its wheel from the "
            "download menu at the top of this page in the book, and put it beside this notebook. "
            f"The cell above then installs it, as would `pip install ./{wheel.name()}`."
        )
        text += f" From the same menu, this notebook also needs {listed(files)}." * bool(files)
    return text + f" Ask the author for what is not published: {listed(withheld)}." * bool(withheld)


def _add_downloads(context: dict[str, Any], paths: dict[str, str]) -> None:
    sources = context["pathto"]("_sources", 1)
    for menu in context.get("header_buttons", ()):
        if menu.get("label") == "download-buttons":
            menu["buttons"] += [
                _link(text, f"{sources}/{quote(path)}", "fas fa-paperclip", "For the notebook")
                for text, path in paths.items()
            ]


def _add_launchers(context: dict[str, Any], links: dict[str, str]) -> None:
    if links and "header_buttons" in context:
        buttons = [
            _link(name, url, f"_static/images/{_LOGOS[name]}", f"Run on {name}")
            for name, url in links.items()
        ]
        menu = {"type": "group", "icon": "fas fa-rocket", "label": "launch-buttons"}
        context["header_buttons"].insert(0, menu | {"tooltip": "Run this page", "buttons": buttons})


def _link(text: str, url: str, icon: str, tooltip: str) -> dict[str, str]:
    # The theme escapes nothing.
    link = {"type": "link", "text": escape(text), "url": escape(url)}
    return link | {"icon": icon, "tooltip": tooltip}


def _drop_theme_buttons(_: Sphinx, config: Config) -> None:
    """The theme's own would hand each service the page's Markdown."""
    if buttons := config.html_theme_options.get("launch_buttons"):
        config.html_theme_options["launch_buttons"] = buttons | {
            "binderhub_url": "",
            "colab_url": "",
        }


def _publish_library(app: Sphinx, error: Exception | None) -> None:
    sources = Path(app.outdir, "_sources")
    if error or not any(sources.rglob("*.ipynb")):
        return
    (sources / wheel.name()).write_bytes(wheel.without_pages())
    where = hosting(app)
    for note in where.notes:
        print(f"note    {note}")
    if where.repository:
        binder = sources / "binder"
        binder.mkdir(exist_ok=True)
        (binder / "runtime.txt").write_text(f"{_BINDER_PYTHON}\n", "utf-8")
        wanted = [f"./{wheel.name()}", *Requirements.read(Path(app.srcdir)).packages]
        (binder / "requirements.txt").write_text("".join(f"{x}\n" for x in wanted), "utf-8")

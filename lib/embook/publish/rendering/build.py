"""``embook build``: pass the pages through the gate, then render them with warnings as errors."""

import hashlib
import shutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from embook._console import say
from embook.errors import EmbookError
from embook.publish.book import Book
from embook.publish.running import cache, connections, gate

_FOLDERS, _RECORD, _SPARE = ("html", ".doctrees"), "rendered", ".passed"
# The slowest to load of what the rendering needs.
_RENDERER = (
    "jupyter_book.sphinx",
    "embook.publish.extension",
    "myst_nb.sphinx_ext",
    "sphinx_book_theme",
    "sphinxcontrib.bibtex",
    "sphinx.domains.c",
    "sphinx.domains.cpp",
    "sphinx.builders.latex",
    "sphinx.builders.linkcheck",
    "embook.models.named_mixtures",  # for the listings of source
)


def build(book: Book, *, drafts: bool = True, solutions: bool = True) -> list[str]:
    """Render the book into ``_build/html``. Returns the docnames of the unchecked drafts."""
    # The extension would run the pages too, but Sphinx would bury a failure in its own report.
    admitted = gate.admit(book, drafts=drafts, meanwhile=load_renderer)
    _render(book, admitted, solutions)
    unchecked = {each.page.docname: each.draft for each in admitted if each.draft}
    book.name_left_out()
    for each in admitted:
        for loose in connections.loose_ends(each.page, each.outputs):
            say(f"warning {loose}")
    for docname, reason in unchecked.items():
        print(f"draft   {docname}.md is an unchecked draft: {reason}")
    if unchecked:
        print("Read a draft's outputs, then store them with 'embook check NAME --update'.")
    print(f"built {book.html / 'index.html'}")
    return list(unchecked)


def load_renderer() -> None:
    for name in _RENDERER:
        import_module(name)


def _render(book: Book, admitted: Sequence[gate.Admitted], solutions: bool) -> None:
    from jupyter_book.sphinx import build_sphinx
    from sphinx.util import console

    from embook.publish.extension import reader

    setting = _setting(book) if solutions else None
    _start_from_last_pass(book, setting)
    if not console.color_terminal():
        console.nocolor()
    reader.hand_over(admitted)
    outcome = build_sphinx(
        book.root,
        book.html,
        noconfig=True,
        path_config=book.root / "_config.yml",
        confoverrides={
            "external_toc_path": (book.root / "_toc.yml").as_posix(),
            "latex_individualpages": False,
            "embook_solutions": solutions,
        },
        warningiserror=True,
        keep_going=True,
        quiet=True,
    )
    if isinstance(outcome, KeyboardInterrupt):
        raise outcome
    if outcome:
        if not solutions:  # whatever stopped the build may have left one in
            shutil.rmtree(book.html, ignore_errors=True)
        raise EmbookError("the build failed, for the reasons above")
    if setting:
        (book.built / _RECORD).write_text(setting, "utf-8")
    shutil.rmtree(book.built / _SPARE, ignore_errors=True)


def _start_from_last_pass(book: Book, setting: str | None) -> None:
    """Sphinx warns only about pages that it reads, so only a build that passed is built upon.

    A spare copy of that is kept until another passes. In each place the record is written last.
    """

    def has_passed(place: Path) -> bool:
        is_whole = all((place / name).exists() for name in (*_FOLDERS, _RECORD))
        return is_whole and (place / _RECORD).read_text("utf-8") == setting

    def clear(place: Path) -> None:
        (place / _RECORD).unlink(missing_ok=True)
        for name in _FOLDERS:
            shutil.rmtree(place / name, ignore_errors=True)

    def copy(source: Path, target: Path) -> None:
        clear(target)
        for name in _FOLDERS:
            shutil.copytree(source / name, target / name, symlinks=True)
        shutil.copy(source / _RECORD, target)

    spare = book.built / _SPARE
    # These are copied afresh. Some come last, and pages would link differently if they were there.
    shutil.rmtree(book.html / "_static", ignore_errors=True)
    if has_passed(book.built):
        copy(book.built, spare)
    elif has_passed(spare) and book.html.is_dir():
        copy(spare, book.built)
    else:
        clear(spare)
        clear(book.built)
        shutil.rmtree(book.built / "jupyter_execute", ignore_errors=True)
    (book.built / _RECORD).unlink(missing_ok=True)


def _setting(book: Book) -> str:
    """Whatever bears on every page: the software, the settings, and which pages there are."""
    settings = [book.settings(name) for name in ("_config.yml", "_toc.yml")]
    return hashlib.sha256(repr([cache.software(), settings, book.contents()]).encode()).hexdigest()

"""Outputs of earlier runs, kept for as long as nothing that could change them has changed."""

import functools
import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from embook.errors import EmbookError
from embook.publish.book import Book
from embook.publish.files import PACKAGE, files_under
from embook.publish.outputs import Message
from embook.publish.page import Page
from embook.publish.running import runner
from embook.publish.running.watch import stamp


def run(book: Book, page: Page, proofs: dict[str, Any] | None = None) -> runner.Run:
    """Run a page whether or not it is cached, and keep what it showed if it ran to the end."""
    key, entry = _key(book, page), _entry(book, page)
    result = runner.run(book, page, proofs)
    kept: dict[str, Any] = {"software": software(), "read": result.read, "proofs": result.proofs}
    if result.error is None:
        kept |= {"key": key, "messages": result.messages}
    elif proofs:  # what lies below the mistake still stands
        kept |= {"read": _stored(book, page).get("read", {}) | result.read}
        kept |= {"proofs": proofs | result.proofs}
    entry.parent.mkdir(parents=True, exist_ok=True)
    entry.write_text(json.dumps(kept), encoding="utf-8")
    return result


def messages(
    book: Book, pages: Iterable[Page], meanwhile: Callable[[], None] | None = None
) -> dict[str, list[list[Message]]]:
    """What each page showed, by its docname, running only those that are not cached."""
    now = functools.cache(stamp)  # most pages use the same thousand modules
    found, proofs = {}, {}

    def is_stale(page: Page) -> bool:
        entry = _stored(book, page)
        is_current = entry.get("software") == software()
        if is_current and all(now(path) == then for path, then in entry["read"].items()):
            proofs[page.docname] = entry["proofs"]
            if entry.get("key") == _key(book, page):
                found[page.docname] = entry["messages"]
        return page.docname not in found

    def rerun(page: Page) -> runner.Run:
        return run(book, page, proofs.get(page.docname))

    errors = []
    for result in runner.in_parallel(rerun, filter(is_stale, pages), meanwhile):
        print(f"ran {result.page.docname}.md in {result.seconds:.0f} s", flush=True)
        found[result.page.docname] = result.messages
        if result.error:
            errors.append(result.error)
    if errors:
        raise EmbookError("\n\n".join(["the book did not run to the end", *errors]))
    return found


def _entry(book: Book, page: Page) -> Path:
    return book.built / "cache" / f"{page.docname}.json"


def _stored(book: Book, page: Page) -> dict[str, Any]:
    try:
        return dict(json.loads(_entry(book, page).read_bytes()))
    except (FileNotFoundError, ValueError):
        return {}


def _key(book: Book, page: Page) -> str:
    code = json.dumps(page.as_notebook())
    data = _digest(page.path.parent, runner.side_files(book, page))
    return hashlib.sha256(f"{code}{data}".encode()).hexdigest()


@functools.cache
def software() -> str:
    """The library's own files, the versions of everything installed, and where imports look."""
    installed = sorted({f"{found.name}=={found.version}" for found in metadata.distributions()})
    searched = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    folders = [folder for folder in searched if Path(folder).exists()]
    return f"{_digest(PACKAGE, files_under(PACKAGE))}{sys.version}{installed}{folders}"


def _digest(folder: Path, files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        digest.update(bytes(path.relative_to(folder)) + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()

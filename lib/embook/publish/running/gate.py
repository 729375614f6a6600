"""What may be published: a page that gave its stored outputs, or one that is marked as a draft."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from embook.errors import EmbookError
from embook.publish.book import Book
from embook.publish.outputs import Output, shown
from embook.publish.page import Cell, Page
from embook.publish.running import cache, connections, difference, expected

_REMEDY = "If that is what you meant, store it with 'embook check NAME --update'."


@dataclass(frozen=True)
class Admitted:
    """A page and its outputs. ``draft`` says why nothing vouches for them, if nothing does."""

    page: Page
    outputs: list[list[Output]]
    draft: str | None

    def steps(self) -> list[tuple[Cell, dict[str, Any]]]:
        return connections.steps(self.page, self.outputs)


def admit(
    book: Book, *, drafts: bool = True, meanwhile: Callable[[], None] | None = None
) -> list[Admitted]:
    """Every listed notebook, run or from the cache. Raises if one may not be published."""
    paths = book.published_paths()
    read: dict[Path, tuple[Page, expected.Expected]] = {}

    def pages() -> Iterator[Page]:
        for path in _in_running_order(paths):
            page = Page.read(book.root, path)
            read[path] = page, expected.load(book, page)
            yield page

    messages = cache.messages(book, pages(), meanwhile)
    admitted, findings = [], []
    for page, kept in map(read.__getitem__, paths):
        sent = messages[page.docname]
        if kept.cells is None:
            draft = "no outputs are stored for it" if page.cells else None
        elif kept.mismatch():
            draft = "its code has changed since its outputs were stored"
        else:
            draft = kept.gap(sent)
            findings += difference.first_few(kept.differences(sent))
        admitted.append(Admitted(page, shown(sent), draft))
    if findings:
        raise EmbookError("\n\n".join(["the same code gave other outputs", *findings, _REMEDY]))
    loose = [x for each in admitted for x in connections.loose_ends(each.page, each.outputs)]
    if loose and book.is_strict:
        raise EmbookError("\n".join([connections.STRICT, *loose]))
    refused = [f"{each.page.docname}.md: {each.draft}" for each in admitted if each.draft]
    if refused and not drafts:
        raise EmbookError("\n".join(["these pages are unchecked drafts", *refused]))
    return admitted


def _in_running_order(paths: list[Path]) -> list[Path]:
    """The last one saved, to run while the others are read; then the longest, to end together."""
    newest = max(paths, key=lambda path: path.stat().st_mtime_ns, default=None)
    return sorted(dict.fromkeys(paths), key=lambda path: (path != newest, -path.stat().st_size))

"""The notebooks in ``tests/expected``: their format, and how a run is compared with one.

Version 2 is marked in the notebook's metadata, and holds each of embook's own displays as its
meaning alone. Version 1 has no mark, and holds them as they were drawn.
"""

import difflib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import nbformat

from embook._journal import MEANING_MIME
from embook.errors import InputError
from embook.publish.book import Book
from embook.publish.outputs import REDRAWING, Message, Output, comparable, shown, storable
from embook.publish.page import Page
from embook.publish.running import difference
from embook.publish.running.difference import Difference

VERSION = 2
_Messages = Sequence[Sequence[Message]]


@dataclass(frozen=True)
class Expected:
    """What is stored for a page. ``cells`` is None if there is nothing that can be read."""

    page: Page
    file: str
    cells: list[Any] | None
    version: int = VERSION

    def mismatch(self) -> str | None:
        """Why this cannot vouch for the page's code, if it cannot."""
        page = self.page
        if self.cells is None:
            return (
                f"{page.where(1)}: no expected outputs: {self.file} is missing or is not a notebook"
            )
        for index, (cell, kept) in enumerate(zip_longest(page.cells, self.cells)):
            if cell is None or kept is None or cell.source != kept.source:
                sources = (each.source if each else "" for each in (kept, cell))
                lines = difference.between_texts(*sources)
                return f"{self._where(index)}: the code differs from that in {self.file}\n{lines}"
            if kept.get("execution_count") is None:
                return f"{self._where(index)}: this cell was never run in {self.file}"
        return None

    def differences(self, messages: _Messages) -> list[Difference]:
        """How a run of the same code departs from what is stored."""
        pairs = enumerate(zip(self.cells or [], self._as_stored(messages), strict=False))
        return [x for at, (kept, now) in pairs if (x := self._difference(at, kept.outputs, now))]

    def gap(self, messages: _Messages) -> str | None:
        """What the page shows that this format had no room for, if anything."""
        if self._as_stored(messages) == shown(messages):
            return None
        return f"{self.file} does not hold the last state of an output that is redrawn"

    def changes(self, messages: _Messages) -> list[str]:
        """What an update alters, with cells paired by code so that an insertion shows alone."""
        if not self.cells:
            return []
        outputs = shown(messages)
        old, new = [cell.source for cell in self.cells], [cell.source for cell in self.page.cells]
        findings = []
        for _, i, i_end, j, j_end in difflib.SequenceMatcher(None, old, new, False).get_opcodes():
            for before, after in zip_longest(range(i, i_end), range(j, j_end)):
                was = [] if before is None else self.cells[before].get("outputs", [])
                now = [] if after is None else outputs[after]
                findings.append(self._difference(j if after is None else after, was, now))
        return [str(each) for each in findings if each]

    def _as_stored(self, messages: _Messages) -> list[list[Output]]:
        if self.version == 1:
            # It kept a display's first value, and every frame that was cleared away.
            messages = [
                [m | {"display_id": None} for m in cell if m["output_type"] not in REDRAWING]
                for cell in messages
            ]
        return shown(messages)

    def _difference(
        self, index: int, stored: list[Output], actual: list[Output]
    ) -> Difference | None:
        was, now = comparable(stored), comparable(actual)
        if self.version == 1:
            for old, new in zip(was, now, strict=False):
                _reduce_to_version_1(old, new)
        for old, new in zip(was, now, strict=False):
            _allow_for_the_judge(old, new)
        return None if was == now else Difference(index, self._where(index), was, now)

    def _where(self, index: int) -> str:
        cells = self.page.cells
        return self.page.where(cells[min(index, len(cells) - 1)].line if cells else 1)


def path(book: Book, page: Page) -> Path:
    return book.expected / f"{page.name}.ipynb"


def load(book: Book, page: Page) -> Expected:
    file = path(book, page).relative_to(book.root).as_posix()
    try:
        content = json.loads(path(book, page).read_text(encoding="utf-8-sig"))
        version = content["metadata"].get("embook", {"format": 1})["format"]
        if version in range(1, VERSION + 1):
            notebook = nbformat.v4.to_notebook_json(content)
            nbformat.validate(notebook)
            return Expected(page, file, list(notebook.cells), version)
    except (
        FileNotFoundError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        nbformat.ValidationError,
    ):
        return Expected(page, file, None)
    raise InputError(
        f"{file} is in format version {version}, and this embook reads versions 1 to {VERSION}; "
        "upgrade embook, or delete the file and store the outputs again"
    )


def store(book: Book, page: Page, messages: _Messages) -> bool:
    """Write the page's expected notebook. Returns whether that changed it."""
    notebook = page.as_notebook([list(map(storable, cell)) for cell in shown(messages)])
    notebook["metadata"]["embook"] = {"format": VERSION}
    text = (nbformat.writes(nbformat.from_dict(notebook)) + "\n").encode()
    target = path(book, page)
    if target.exists() and target.read_bytes() == text:
        return False
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_suffix(".part")
    draft.write_bytes(text)
    draft.replace(target)
    return True


def _allow_for_the_judge(stored: Output, actual: Output) -> None:
    """A typed line that was stored before lines were judged by value may have another badge now."""
    old, new = (each.get("data", {}).get(MEANING_MIME) or {} for each in (stored, actual))
    if new.get("judged") and old.get("kind") == "typed" and not old.get("judged"):
        kept = {key: x for key, x in new.items() if key != "judged"} | {
            "strength": old.get("strength")
        }
        actual["data"] = {MEANING_MIME: kept}


def _reduce_to_version_1(stored: Output, actual: Output) -> None:
    """Cut one of our displays down, on both sides, to the meaning that version 1 recorded."""
    meant = actual.get("data", {}).get(MEANING_MIME)
    if meant and (held := _version_1_meaning(stored.get("data", {}))):
        stored["data"] = {MEANING_MIME: held}
        actual["data"] = {MEANING_MIME: {key: meant.get(key) for key in held}}


def _version_1_meaning(data: Mapping[str, Any]) -> dict[str, str] | None:
    if step := data.get("application/vnd.embook.step+json"):
        return {key: step.get(key) for key in ("name", "label", "kind", "strength")}
    if rejection := data.get("application/vnd.embook.rejection+json"):
        return {"name": rejection.get("name"), "verdict": "rejected"}
    if verdict := re.match(r"\*\*([A-Za-z ]+)\.\*\* ", data.get("text/markdown", "")):
        return {"kind": "exercise", "verdict": verdict[1]}
    return {"kind": "formula"} if data and set(data) <= {"text/plain", "text/latex"} else None

"""What reading a write-up gives."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from embook.documents.macros import Macros
from embook.documents.traced import Line, Place, Traced

# A mark is one character for private use, so no parser can split it. Files are cleared of these.
_FIRST_MARK = 0xF0000
MARK = re.compile("[\U000f0000-\U000ffffd]")


@dataclass(frozen=True)
class Maths:
    """A displayed or an inline formula.

    Attributes:
        place: Where its opening delimiter stands.
        typed: The LaTeX as typed, with its environment but without ``$`` or the like.
        latex: The same with its macros expanded and Markdown's escapes undone.
        label: The name that Markdown gives it, after the closing delimiter.
    """

    place: Place
    typed: str
    latex: Traced
    is_display: bool
    label: str = ""

    @property
    def is_equation(self) -> bool:
        """Not so if it only defined macros."""
        return bool(self.latex)


class Remark(NamedTuple):
    place: Place
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


@dataclass(frozen=True)
class Part:
    """A cell of a notebook, or the whole of another file.

    Prose is Markdown, whatever the file's format, with a mark in the place of each formula.
    """

    kind: Literal["prose", "code", "raw"]
    text: str
    cell: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Document:
    """A write-up.

    Attributes:
        language: That of a notebook's code.
        notes: What the author should know of how it was read.
        faults: Where a part of it could not be read at all, as with an unclosed environment.
        files: Its own path, and those of the files that it includes.
    """

    path: Path
    title: str
    language: str
    parts: Sequence[Part]
    maths: Sequence[Maths]
    notes: Sequence[str]
    faults: Sequence[Remark]
    files: Sequence[Path]
    macros: Macros

    @property
    def equations(self) -> list[Maths]:
        return [each for each in self.maths if each.is_equation]

    def expanded(self, latex: str) -> str:
        """Other LaTeX, such as a model that is given beside it, with its macros expanded."""
        return self.macros.expanded(Traced.of_lines([Line(self.path, 1, latex)])).text.strip()


def mark(number: int) -> str:
    return chr(_FIRST_MARK + number)


def with_marks_filled(text: str, fill: Callable[[int], str]) -> str:
    """With each mark replaced. ``fill`` is given the formula's index in `Document.maths`."""
    return MARK.sub(lambda found: fill(ord(found[0]) - _FIRST_MARK), text)

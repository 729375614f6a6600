"""Text that remembers where each of its characters was typed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple


class Line(NamedTuple):
    """A line of a file, or of a notebook's cell. All numbers count from 1."""

    file: Path
    number: int  # in the file, which for a notebook is its JSON
    text: str
    cell: int | None = None
    number_in_cell: int | None = None

    def named(self, document: Path) -> str:
        """As the author of this document would look for it."""
        if self.cell:
            return f"line {self.number_in_cell} of cell {self.cell}"
        return f"line {self.number}" + ("" if self.file == document else f" of {self.file.name}")


class Place(NamedTuple):
    line: Line
    column: int

    def __str__(self) -> str:
        line = self.line
        row = f"cell {line.cell}:{line.number_in_cell}" if line.cell else line.number
        return f"{line.file}:{row}:{self.column}"


@dataclass(frozen=True)
class Traced:
    text: str
    places: Sequence[Place]

    @classmethod
    def of_lines(cls, lines: Iterable[Line]) -> Traced:
        """Each line is given a line break, the last one too."""
        lines = list(lines)
        places = [Place(line, at + 1) for line in lines for at in range(len(line.text) + 1)]
        return cls("".join(f"{line.text}\n" for line in lines), places)

    @classmethod
    def joined(cls, pieces: Iterable[Traced]) -> Traced:
        pieces = list(pieces)
        places = list(chain.from_iterable(piece.places for piece in pieces))
        return cls("".join(piece.text for piece in pieces), places)

    @classmethod
    def standing_at(cls, text: str, place: Place) -> Traced:
        """Text that was not typed itself, but stands for what was typed at ``place``."""
        return cls(text, [place] * len(text))

    def __getitem__(self, span: slice) -> Traced:
        return Traced(self.text[span], self.places[span])

    def __len__(self) -> int:
        return len(self.text)

    def stripped(self) -> Traced:
        return self[len(self) - len(self.text.lstrip()) : len(self.text.rstrip())]

    def replaced(
        self, pattern: re.Pattern[str], replace: Callable[[re.Match[str]], str | Traced]
    ) -> Traced:
        """As ``pattern.sub``. A replacement that is plain text stands where its match began."""
        pieces, done = [], 0
        for found in pattern.finditer(self.text):
            new = replace(found)
            if new == found[0]:
                continue
            if isinstance(new, str):
                new = Traced.standing_at(new, self.places[found.start()])
            pieces += [self[done : found.start()], new]
            done = found.end()
        return Traced.joined([*pieces, self[done:]]) if pieces else self

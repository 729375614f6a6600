"""A result as a compiler would print it."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from embook.verify import wording
from embook.verify.results import Equation, Result

_QUOTED_COLUMNS = 88
_COLUMNS_BEFORE = 30
_BOLD, _RED, _GREEN, _YELLOW = "1", "1;31", "1;32", "1;33"
_COLOURS = {"false": _RED, "wrong": _RED, "confirmed": _GREEN}


@dataclass(frozen=True)
class Terminal:
    """With no ``columns``, each message is one line, as editors and ``grep`` like it."""

    columns: int | None = None
    has_colour: bool = False

    def report(self, result: Result) -> str:
        return "\n\n".join(self._paragraphs(result))

    def _paragraphs(self, result: Result) -> Iterator[str]:
        yield self._told("Model:", _BOLD, result.model or wording.NO_MODEL)
        if not result.model:
            yield f"    {wording.MODEL_OPTION}"
        for note in result.document.notes:
            yield self._told("Note:", _BOLD, note)
        for each in result.problems:
            colour = _COLOURS.get(each.verdict, _YELLOW)
            heading = self._told(f"{each.place}: {each.verdict}:", colour, each.message)
            yield f"{heading}\n{self._quoted(each, colour)}"
        verdict, message = result.algorithm.verdict, result.algorithm.message
        algorithm = self._told(f"Algorithm {verdict}:", _COLOURS.get(verdict, _YELLOW), message)
        count = self._told(f"{result.document.path}:", _BOLD, wording.count(result))
        yield f"{count}\n{algorithm}"

    def _told(self, heading: str, colour: str, message: str) -> str:
        lines = f"{heading} {message}".splitlines()
        if self.columns:
            wrapper = textwrap.TextWrapper(
                self.columns - 2, break_long_words=False, break_on_hyphens=False
            )
            lines = [part for line in lines for part in wrapper.wrap(line)]
        return "\n  ".join(lines).replace(heading, self._painted(heading, colour), 1)

    def _quoted(self, equation: Equation, colour: str) -> str:
        """The line as typed, or a part of a long one, with carets below the place."""
        line, start = equation.place.line, equation.place.column - 1
        text = line.text.replace("\t", " ").rstrip()
        margin = f"{line.number_in_cell or line.number:5}"
        room = max(_COLUMNS_BEFORE + 10, (self.columns or _QUOTED_COLUMNS + 8) - len(margin) - 4)
        if (cut := min(start - _COLUMNS_BEFORE, len(text) - room)) > 0:
            text, start = f"…{text[cut + 1 :]}", start - cut
        if len(text) > room:
            text = f"{text[: room - 1]}…"
        carets = self._painted("^" * min(equation.width, len(text) - start), colour)
        below = f"\n{' ' * len(margin)} | {' ' * start}{carets}" if equation.width else ""
        return f"{margin} | {text}{below}"

    def _painted(self, text: str, colour: str) -> str:
        return f"\x1b[{colour}m{text}\x1b[0m" if self.has_colour else text

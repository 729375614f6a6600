"""Places in the text, the errors that point at them, and the limits on what is read."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from embook.errors import InputError

MOST_CHARACTERS = 10_000
MOST_LEVELS = 40  # of brackets, braces and operators inside one another
_CONTEXT = 36  # characters quoted on either side of a fault


class Span(NamedTuple):
    """The characters ``source[start:end]``."""

    source: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    @property
    def line(self) -> int:
        """The line of the source on which it starts, counted from 1."""
        return self.source.count("\n", 0, self.start) + 1

    @property
    def quoted(self) -> str:
        text = " ".join(self.text.split())
        return f"“{text}”" if len(text) <= _CONTEXT else f"“{text[:_CONTEXT]}…”"

    def to(self, last: Span) -> Span:
        return Span(self.source, min(self.start, last.start), max(self.end, last.end))

    def underlined(self) -> str:
        """Its line, with carets below it."""
        before = self.source[: self.start].rpartition("\n")[2].lstrip().replace("\t", " ")
        after = self.source[self.start :].partition("\n")[0].replace("\t", " ")
        width = max(1, min(self.end - self.start, len(after), _CONTEXT))
        if len(before) > _CONTEXT:
            before = "…" + before[-_CONTEXT:]
        if len(after) > width + _CONTEXT:
            after = after[: width + _CONTEXT] + "…"
        return f"    {before}{after}\n    {' ' * len(before)}{'^' * width}"


class Unreadable(InputError):
    """Text that has no meaning here, or more than one. ``span`` is the piece at fault."""

    def __init__(self, problem: str, span: Span) -> None:
        super().__init__(problem, span)
        self.problem, self.span = problem, span

    def __str__(self) -> str:
        place = f"Line {self.span.line}: " if "\n" in self.span.source.strip() else ""
        return f"{place}{self.problem}\n{self.span.underlined()}"


class Undeclared(Unreadable):
    """A name that stands for nothing yet."""


def too_deep(span: Span) -> Unreadable:
    advice = "Give a part of it a name."
    return Unreadable(f"This is nested more than {MOST_LEVELS} levels deep. {advice}", span)


@contextmanager
def pointing_at(span: Span) -> Iterator[None]:
    """Give a place to the complaints of the tree, which knows nothing of text."""
    try:
        yield
    except Unreadable:
        raise
    except InputError as error:
        raise Unreadable(str(error), span) from None

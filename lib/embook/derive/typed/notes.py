"""What a display holds besides its mathematics: marks in comments, remarks, and what may hide."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from embook._displays import COMMENT, uncommented
from embook.derive.parsing import Unreadable
from embook.derive.parsing.characters import scan
from embook.derive.parsing.macros import DEFINERS, Macro, Stream
from embook.derive.parsing.source import Span

_MARK = re.compile(
    r"\s*(?:(?P<unchecked>not checked|unchecked)|(?P<assumed>assum(?:ed?|ption))"
    r"|(?P<incomplete>incomplete)"
    r"|(?P<theorem>theorem)|(?P<numerically>numerically)|(?P<uses>uses))\b\s*:?(?P<words>.*)",
    re.IGNORECASE,
)
_LAYOUT = re.compile(r"\\(begin|end|label)\{[^}]*\}|\$\$|\\[\[\]\\]|\s")
_COLOURS = "red|blue|green|orange|purple|violet|magenta|teal|brown|gray|olive|cyan"
_HIDING = re.compile(
    rf"\\(?:text)?color\s*(?!\s*\{{(?:{_COLOURS})\}})|\\[hm]space\*?\s*\{{\s*-|(?:\\!\s*){{6}}"
)
_BRACE = re.compile(r"\\(?:under|over)brace\b")
_OVER_AN_ARROW = re.compile(
    r"\\(?:overset|underset|stackrel)\s*\{.*?\}\s*\{?\s*\\(?:[LR]\w+arrow|implies|iff)\b"
)


@dataclass(frozen=True)
class Mark:
    """A comment such as ``% not checked: why``. ``line`` is None if it is for the whole display."""

    kind: str
    words: str
    line: int | None


def marks(latex: str) -> list[Mark]:
    lines = latex.split("\n")
    written = [at for at, line in enumerate(lines, 1) if _LAYOUT.sub("", uncommented(line))]
    found = []
    for at, line in enumerate(lines, 1):
        comment = COMMENT.search(line)
        if comment and (mark := _MARK.match(comment["words"])):
            kind = next(name for name, text in mark.groupdict().items() if text)
            is_local = at in written and len(written) > 1
            found.append(Mark(kind, mark["words"].strip(" $"), at if is_local else None))
    return found


def marked(every: Sequence[Mark], span: Span, *kinds: str) -> Mark | None:
    """The mark of one of these kinds that applies to a place, if any does."""
    lines = range(span.line, span.line + span.text.count("\n") + 1)
    return next((x for x in every if x.kind in kinds and (x.line is None or x.line in lines)), None)


def expanded(latex: str, macros: Mapping[str, Macro]) -> tuple[str, dict[str, Macro]]:
    """The text with its macros expanded and their definitions taken out, and all the macros."""
    stream, pieces = Stream(scan(latex), macros), []
    while stream.peek():
        raw = stream.take()
        if raw.text in DEFINERS:
            stream.define(raw)
        elif raw.text in stream.macros:
            stream.push(stream.expansion(raw))
        else:
            pieces.append(raw.text)
    return "".join(pieces), stream.macros


def is_blank(text: str) -> bool:
    return not _LAYOUT.sub("", text)


def require_visible(latex: str, text: str) -> None:
    """A sign in white, or under its neighbour, would be checked and not seen."""
    if _HIDING.search(text):
        found = _HIDING.search(latex)
        problem = "This could hide a part of the equation. Use no negative space, and of colours"
        raise Unreadable(
            f"{problem} only {_COLOURS.replace('|', ', ')}.",
            Span(latex, *(found.span() if found else (0, 1))),
        )


def unread(text: str) -> list[str]:
    """What the parser drops without a trace."""
    kinds = {_BRACE: "what labels a brace", _OVER_AN_ARROW: "what labels an arrow"}
    return [what for pattern, what in kinds.items() if pattern.search(text)]

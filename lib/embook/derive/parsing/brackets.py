"""Pair the brackets, and settle the tokens whose part depends on their neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from embook.derive.parsing.nodes import Node
from embook.derive.parsing.source import MOST_LEVELS, Unreadable, too_deep
from embook.derive.parsing.words import BRACKETS

OPENERS = ("open", "lbrace", "begin")
CLOSERS = ("close", "rbrace", "end")
LAYOUT = ("row", "tab", "gap", "hint", "label")  # a hint is an empty {}
ENDS_A_FACTOR = ("letter", "number", "word", "bang", "prime", *CLOSERS)


def paired(tokens: Sequence[Node]) -> list[Node]:
    out: list[Node] = []
    opened: list[Node] = []
    before = ""  # the kind of the last token that is not layout
    for place, token in enumerate(tokens):
        after = tokens[place + 1].kind if place + 1 < len(tokens) else ""
        in_table = bool(opened) and opened[-1].kind == "begin"
        if token.kind == "bar":
            token = replace(token, kind=_part_of_bar(tokens, place, before, opened))
        elif token.kind in ("times", "sign", "stop") and _is_mark(token, before, after, opened):
            token = replace(token, kind="letter")
        elif token.kind == "prose" and opened:
            if in_table:  # the "if" of a case
                continue
            is_for = token.text == "for"
            token = replace(token, kind="sep", text="∀") if is_for else replace(token, kind="word")
        if in_table and token.kind in ("cell", "line", "end"):
            dropped = ("sep", "stop", *LAYOUT, *(("line",) if token.kind == "end" else ()))
            while out[-1].kind in dropped:
                out.pop()
        if token.kind in OPENERS:
            opened.append(token)
            if len(opened) > MOST_LEVELS:
                raise too_deep(token.span)
        elif token.kind in CLOSERS:
            _require_pair(opened.pop() if opened else None, token)
        out.append(token)
        before = before if token.kind in LAYOUT else token.kind
    if opened:
        raise Unreadable(f"This {opened[-1].span.quoted} is never closed.", opened[-1].span)
    return out


def _require_pair(opener: Node | None, closer: Node) -> None:
    if opener is None:
        raise Unreadable(f"This {closer.span.quoted} closes nothing.", closer.span)
    fits = OPENERS.index(opener.kind) == CLOSERS.index(closer.kind)
    if not fits or (opener.kind == "open" and BRACKETS[opener.text].closer != closer.text):
        problem = f"{opener.span.quoted} is still open at {closer.span.quoted}."
        raise Unreadable(problem, opener.span.to(closer.span))


def _is_mark(token: Node, before: str, after: str, opened: Sequence[Node]) -> bool:
    """Whether a sign is part of a name, as in θ^*, n_+ and p(· | y)."""
    if not opened:
        return False
    if opened[-1].kind == "lbrace" and after == "rbrace":
        return True
    return token.kind != "sign" and before in ("lbrace", "open")


def _part_of_bar(tokens: Sequence[Node], place: int, before: str, opened: Sequence[Node]) -> str:
    """An upright bar opens or closes |x|, means "given", or comes before values to put in."""
    bar = tokens[place]
    if before not in ENDS_A_FACTOR:
        return "open"
    if opened and opened[-1].text == bar.text:
        return "close"
    if place + 1 < len(tokens) and tokens[place + 1].kind == "sub":
        return "at"
    depth = 0
    for later in range(place + 1, len(tokens)):
        token = tokens[later]
        depth += (token.kind in OPENERS) - (token.kind in CLOSERS)
        if depth < 0 or (not depth and token.kind in ("sep", "rel")):
            break
        if not depth and token.kind == "bar" and token.text == bar.text:
            return "open"
    return "sep"

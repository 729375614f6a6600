"""Parse tokens into a syntax tree. The grammar is LALR, so time is linear in the text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import lark
from lark.lexer import Lexer

from embook.derive.parsing.brackets import LAYOUT
from embook.derive.parsing.nodes import Node, joined, written
from embook.derive.parsing.source import Span, Unreadable

MOST_FACTORS = 300

# How far \log or \sum reaches depends on what the names mean, so here they are mere pieces.
_GRAMMAR = """
?start: list | list OVER list -> over
?list: relation (SEP relation)*
?relation: sum (REL sum)*
?sum: SIGN* term (SIGN+ term)*
?term: piece (piece | at | (TIMES | SLASH) SIGN? piece)*
at: AT script+
?piece: atom | atom script+ -> scripted
script: SUB argument | SUP argument | PRIME | BANG
?atom: LETTER | NUMBER | WORD
     | argument -> group
     | OPEN start CLOSE -> fence
     | UNARY argument -> command
     | BINARY argument argument -> command
     | BEGIN cells (LINE cells)* END -> table
argument: LBRACE start RBRACE
cells: list (CELL list)*
%declare LETTER NUMBER WORD SIGN TIMES SLASH SEP REL OVER AT SUB SUP PRIME BANG
%declare OPEN CLOSE LBRACE RBRACE UNARY BINARY BEGIN END CELL LINE
"""
_PIECES = ("letter", "number", "word", "scripted", "fence", "command", "table")


def syntax(tokens: Sequence[Node], whole: Span) -> Node:
    """The tree of these tokens, which stand at ``whole``."""
    seen = [token for token in tokens if token.kind not in LAYOUT]
    if not seen:
        raise Unreadable("There is no formula here.", whole)
    try:
        return _node(_parser().parse(seen))
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            raise Unreadable(
                f"Something must follow {seen[-1].span.quoted}.", seen[-1].span
            ) from None
        span = error.token.value.span
        if error.token.type in ("CLOSE", "RBRACE", "CELL", "LINE", "END"):
            raise Unreadable(f"Something is missing before {span.quoted}.", span) from None
        raise Unreadable(f"{span.quoted} cannot stand here.", span) from None


class _Tokens(Lexer):
    """Hands over tokens that are made already."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, tokens: Sequence[Node]) -> Iterator[lark.Token]:  # type: ignore[override]
        for node in tokens:
            token = lark.Token(node.kind.upper(), node.text)
            token.value = node
            yield token


class _Builder(lark.Transformer[Any, Node]):
    def __default__(self, data: str, children: list[Any], meta: object) -> Any:
        if data.startswith("_"):  # lark's own rule for a repetition
            return lark.Tree(data, children)
        parts = tuple(map(_node, children))
        return _build(str(data), parts, parts[0].span.to(parts[-1].span))


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer=_Tokens, transformer=_Builder())


def _node(child: Any) -> Node:
    node: Node = child.value if isinstance(child, lark.Token) else child
    return node


def _build(rule: str, parts: tuple[Node, ...], span: Span) -> Node:
    first = parts[0]
    match rule:
        case "argument":
            inside = parts[1].inside if parts[1].kind == "group" else parts[1]
            return Node("group", "", span, (inside,))
        case "group":  # braces round one piece change nothing
            return replace(first.inside, span=span) if first.inside.kind in _PIECES else first
        case "fence":
            return Node("fence", first.text, span, (parts[1],))
        case "over":
            return Node("command", parts[1].text, span, parts[::2])
        case "command" if first.kind == "unary" and first.text != "sqrt":
            return _accented(first.text, parts[1].inside, span)
        case "command":
            return Node("command", first.text, span, tuple(part.inside for part in parts[1:]))
        case "script" if first.kind == "prime":
            return Node("sup", "'", span, (replace(first, kind="letter"),))
        case "script":
            return Node(first.kind, first.text, span, tuple(part.inside for part in parts[1:]))
        case "scripted":
            _require_single_scripts(parts[1:])
            return Node("scripted", "", span, (first.base, *first.scripts, *parts[1:]))
        case "term" if len(parts) > MOST_FACTORS:
            raise Unreadable(f"A product has at most {MOST_FACTORS} factors and signs.", span)
        case "at":
            return Node("at", "|", span, parts[1:])
        case "table":
            return Node("table", first.text, span, parts[1::2])
        case "cells":
            return Node("cells", "", span, parts[::2])
    return joined(rule, parts)


def _require_single_scripts(scripts: Sequence[Node]) -> None:
    seen: set[str] = set()
    for script in scripts:
        if script.text in seen:
            problem = f"A second “{script.text}” could attach in two ways. Add braces or brackets."
            if script.kind == "bang":
                problem = "“!!” is not read. Write (n!)! for the factorial of a factorial."
            raise Unreadable(problem, script.span)
        seen = {"!"} if script.kind == "bang" else seen | ({script.text} - {"'"})


def _accented(accent: str, under: Node, span: Span) -> Node:
    r"""An accent joins its letter: \hat{\mu_j} is \hat\mu_j. But \bar{y^2} is not \bar y^2."""
    base = under.base
    if base.kind != "letter" or (accent == "bar" and under.script("sup")):
        return Node("letter", f"\\{accent}{{{written(under)}}}", span)
    letter = replace(base, text=f"\\{accent} {base.text}", span=span)
    return Node("scripted", "", span, (letter, *under.scripts)) if under.scripts else letter

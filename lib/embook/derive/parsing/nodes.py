"""The syntax tree: how the text is laid out, before any name has a meaning."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from embook.derive.parsing.source import Span
from embook.derive.parsing.words import BRACKETS

_FONTS = {"bold": r"\boldsymbol", "roman": r"\mathrm", "cal": r"\mathcal", "bb": r"\mathbb"}
_OPERATORS = {"*": r"\cdot ", "|": r"\mid ", "<=": r"\le ", ">=": r"\ge ", "!=": r"\ne "}
_OPERATORS |= {"~": r"\sim ", "∀": r"\forall "}


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """A token, or a phrase made of ``parts``.

    ============ =========================================================================
    letter       ``y``, ``\\theta``, ``\\hat\\theta``: an accent is part of its letter
    number, word ``0.5``; ``log``, ``sum``, ``Var`` and upright text, without a backslash
    scripted     a base, then each ``sub``, ``sup`` and ``bang``; a prime is a ``sup``
    fence, group what visible brackets hold, and what braces hold
    command      ``frac``, ``binom``, ``sqrt`` or ``root``, with its arguments
    table        a matrix or cases, in ``cells`` by row
    term         factors, with any ``times``, ``slash`` and ``at`` (a bar and its values)
    sum          terms and each ``sign``
    relation     sums, with a ``rel`` between each two
    list         items, with a ``sep`` between each two: one of ``, ; | : ∀``
    ============ =========================================================================
    """

    kind: str
    text: str
    span: Span
    parts: tuple[Node, ...] = ()
    style: str = ""  # the font of a letter, or what is written over a relation

    @property
    def base(self) -> Node:
        return self.parts[0] if self.kind == "scripted" else self

    @property
    def scripts(self) -> tuple[Node, ...]:
        return self.parts[1:] if self.kind == "scripted" else ()

    @property
    def inside(self) -> Node:
        """What a script, a bracket or a group holds."""
        return self.parts[0]

    @property
    def pieces(self) -> tuple[Node, ...]:
        return self.parts if self.kind == "term" else (self,)

    @property
    def items(self) -> tuple[Node, ...]:
        return self.parts[::2] if self.kind == "list" else (self,)

    @property
    def separators(self) -> str:
        return "".join(part.text for part in self.parts[1::2]) if self.kind == "list" else ""

    @property
    def is_bracket(self) -> bool:
        """Whether its base is a pair of brackets that only group."""
        base = self.base
        return base.kind == "fence" and base.text != "." and BRACKETS[base.text].build is None

    def script(self, kind: str) -> Node | None:
        """What its first ``sub`` or ``sup`` holds."""
        return next((each.inside for each in self.scripts if each.kind == kind), None)

    def with_scripts(self, scripts: Sequence[Node]) -> Node:
        return Node("scripted", "", self.span, (self.base, *scripts)) if scripts else self.base

    def walk(self) -> Iterator[Node]:
        yield self
        for part in self.parts:
            yield from part.walk()


def joined(kind: str, parts: Sequence[Node]) -> Node:
    """A phrase of these parts, or the part itself if there is only one."""
    if len(parts) == 1:
        return parts[0]
    return Node(kind, "", parts[0].span.to(parts[-1].span), tuple(parts))


def holding(script: Node, content: Node) -> Node:
    return replace(script, parts=(content,))


def written(node: Node) -> str:
    """The node as LaTeX, in one spelling for all those that look alike."""
    parts = [written(part) for part in node.parts]
    match node.kind:
        case "letter" | "number" if node.style:
            return f"{_FONTS[node.style]}{{{node.text}}}"
        case "word":
            return f"\\{node.text} " if node.style == "command" else rf"\text{{{node.text}}}"
        case "scripted":
            doubled = len({each.kind for each in node.scripts}) < len(node.scripts)
            order = sorted(node.scripts, key=lambda each: each.kind != "sub")
            text = parts[0]
            for each in order:
                text = (f"{{{text}}}" if doubled else text) + written(each)
            return text
        case "sub":
            return f"_{{{parts[0]}}}"
        case "sup":
            return "'" if parts[0] == "'" else f"^{{{parts[0]}}}"
        case "fence":
            return f"{node.text}{parts[0]}{BRACKETS[node.text].closer}"
        case "group" | "command":
            name = f"\\{node.text}" if node.kind == "command" else ""
            return name + "".join(f"{{{part}}}" for part in parts)
        case "times" | "sep" | "rel":
            return _OPERATORS.get(node.text, node.text)
    return " ".join(parts) if parts else node.text


def key(node: Node) -> str:
    """A spelling that also overlooks bold and upright type, braces and spaces."""
    if node.kind == "letter" and node.style in ("", "bold", "roman"):
        return node.text.replace(r"\var", "\\").replace(" ", "")
    spelling = written(node).replace("\\ln ", "\\log ")
    return re.sub(r"\\(boldsymbol|mathrm|text)\b|(?<=\\)var|[{} ]", "", spelling)


def touches(before: Span, after: Span) -> bool:
    """Whether nothing was typed between the two, but for the size of a bracket."""
    between = before.source[before.end : after.start]
    return bool(re.fullmatch(r"(\\!|\\left|\\[bB]igg?l?)*", between))


def spaced(before: Span, after: Span) -> bool:
    """Whether a space that shows was put between the two."""
    return bool(re.search(r"\\[,;: ]|\\q?quad|~", before.source[before.end : after.start]))

"""Take a name apart: its letter, its mark, its subscripts, and any power that follows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from embook.derive.parsing.nodes import Node, joined, key
from embook.derive.stated import words
from embook.derive.stated.notation import Notation
from embook.derive.stated.terms import NEW, OLD, PLAIN

_WORD = "|".join(re.escape(each) for each in sorted(words.MARKS, key=len, reverse=True))
_MARK = rf"\(?(?:{_WORD})\)?|\((?:[a-z](?:[+-]\d)?|\d)\)|[a-z](?:[+-]1)?"
_POWER = r"-?\d|T|\\top"
_MARK_AND_POWER = re.compile(
    rf"(?:(?P<before>{_POWER})[,^]?)?(?P<mark>{_MARK})(?:[,^]?(?P<after>{_POWER}))?"
)
_STEP = re.compile(r"(?P<bracket>\()?(?P<letter>[a-z])(?P<shift>[+-]\d)?\)?")
_DOTS = (r"\bullet", r"\cdot", "*", ".")


class Parts(NamedTuple):
    """``powers`` are the scripts that are no part of the name, in order."""

    letter: str
    mark: str
    subscripts: list[Node]
    powers: list[Node]


def letter_of(base: Node) -> str:
    """One spelling for a letter, whatever its weight of type."""
    accent = words.ACCENT.fullmatch(base.text) if base.kind == "letter" else None
    if accent:
        return f"\\{accent[1]} {letter_of(replace(base, text=accent[2]))}"
    if base.text.startswith(("\\vec ", "\\underline ")):
        return letter_of(replace(base, text=base.text.partition(" ")[2]))
    return base.text if base.kind == "word" else key(base)


def slots(content: Node) -> list[Node]:
    """The subscripts in ij, in i,j and in j,t+1."""
    content = (
        content.inside if content.kind == "fence" and key(content.inside).isupper() else content
    )
    if content.kind == "list" and ":" in content.separators:
        return [content]
    found: list[Node] = []
    for item in content.items:
        if item.kind == "sum" and item.parts[0].kind == "term":
            *before, last = item.parts[0].parts
            found += [*before, joined("sum", [last, *item.parts[1:]])]
            continue
        for piece in item.inside.pieces if item.kind == "group" else item.pieces:
            if piece.kind == "number" and piece.text.isdigit():
                found += [replace(piece, text=digit) for digit in piece.text]
            elif piece.text not in _DOTS:
                found.append(piece)
    return found


def parts(piece: Node, notation: Notation) -> Parts:
    letter, accent = letter_of(piece.base), ""
    if found := words.ACCENT.fullmatch(letter):
        accent, letter = found[1], found[2]
    under = [x for script in piece.scripts if script.kind == "sub" for x in slots(script.inside)]
    mark = _subscript_mark(letter, under, notation)
    under = under[:-1] if mark else under
    powers = []
    for script in (each for each in piece.scripts if each.kind != "sub"):
        text = key(script.inside) if script.kind == "sup" else ""
        split = _MARK_AND_POWER.fullmatch(text)
        own = split and not mark.endswith((OLD, NEW)) and mark_of(split["mark"], letter, notation)
        if own == "prime" and not _takes_prime(letter, len(under), notation):
            own = None
        if split and own:
            mark = f"{mark} {own}".strip()
            powers += [_power(script, x) for x in (split["before"], split["after"]) if x]
        elif script.kind == "sup" and _is_subscript(script.inside, letter, len(under), notation):
            inside = script.inside.inside if script.inside.kind == "fence" else script.inside
            is_row = key(inside) in "inm" or notation.variable(letter) is not None
            under = [*slots(inside), *under] if is_row else [*under, *slots(inside)]
        else:
            powers.append(script)
    if accent and not is_parameter(letter, under, notation):
        letter, accent = f"\\{accent} {letter}", ""
    if accent and mark != OLD and not (accent == "hat" and mark):
        mark = f"{accent} {mark}".strip()
    return Parts(letter, mark, under, powers)


def is_parameter(letter: str, subscripts: Sequence[Node], notation: Notation) -> bool:
    arities = {count for each, count in notation.parameters if each == letter}
    if not subscripts:
        return 0 in arities or (bool(arities) and letter[0] == "\\") or notation.is_group(letter)
    is_one_label = all(key(each).isupper() or key(each) in notation.labels for each in subscripts)
    return len(subscripts) <= max(arities, default=0) or (is_one_label and 1 in arities)


def mark_of(text: str, letter: str, notation: Notation) -> str:
    """The mark that a superscript is, if it is one."""
    if text in words.MARKS or text.strip("()") in words.MARKS:
        return words.MARKS.get(text) or words.MARKS[text.strip("()")]
    is_parameter = notation.is_group(letter) or any(letter == x for x, _ in notation.parameters)
    if re.fullmatch(r"\(\d\)", text):
        is_alone = (letter, 0) in notation.parameters or notation.is_group(letter)
        return f"step {text[1]}" if is_alone else PLAIN
    if not (step := _STEP.fullmatch(text)):
        return PLAIN
    counter, shift = step["letter"], int(step["shift"] or 0)
    is_counter = counter in notation.iterations or (counter == "t" and bool(step["bracket"]))
    if step["bracket"] and notation.is_group(letter):
        is_counter = True
    if not step["bracket"]:  # then it may be a power
        is_counter = is_counter or (counter == "t" and is_parameter and not notation.is_size("t"))
        is_counter &= not notation.is_size(counter) or shift == 1
        is_counter &= (
            is_parameter
            or any(letter == x for x, _ in notation.names)
            or " " in letter
            or letter[0] == "\\"
        )
    is_row = notation.variable(letter) is not None and counter in notation.indices | {"i"}
    if not is_counter or (is_row and not shift and counter != "t"):
        return PLAIN
    return _in_time(shift, notation.iterations.get(counter, set()))


def _in_time(shift: int, shifts: set[int]) -> str:
    """On a page with θ⁽ᵗ⁻¹⁾ and no θ⁽ᵗ⁺¹⁾, the new value is θ⁽ᵗ⁾."""
    shift += -1 in shifts and 1 not in shifts
    return {0: OLD, 1: NEW}.get(shift, f"step {shift:+}")


def _subscript_mark(letter: str, under: Sequence[Node], notation: Notation) -> str:
    if not under or notation.variable(letter):
        return PLAIN
    text, rest = key(under[-1]), under[:-1]
    families = {*notation.parameters, *notation.names, *notation.declared.symbols}
    is_step = (
        text in ("t", "t+1")
        and not notation.is_index("t")
        and (letter, len(rest)) in notation.parameters
    )
    if (letter, len(under)) in families and text not in ("new", "old") and not is_step:
        return PLAIN
    if not is_parameter(letter, rest, notation):
        return PLAIN
    if text.strip("()") in words.MARKS:
        return words.MARKS[text.strip("()")]
    is_row = notation.is_index(text) and any(text in x.free for x in notation.model.variables)
    is_whole = (notation.is_group(letter) and not is_row) or (
        letter,
        len(rest),
    ) in notation.parameters
    if is_whole and text == "0" and notation.is_group(letter):
        return "step 0"
    step = _STEP.fullmatch(text)
    if not step or not is_whole:
        return PLAIN
    shifts = notation.iterations.get("_" + step["letter"])
    is_counter = step["letter"] == "t" or shifts is not None or step["shift"] or step["bracket"]
    return _in_time(int(step["shift"] or 0), shifts or set()) if is_counter else PLAIN


def _takes_prime(letter: str, subscripts: int, notation: Notation) -> bool:
    """Whether a prime makes another value of it, and not its transpose."""
    declared = notation.declared.symbols.get((letter, subscripts))
    is_vector = declared.shape != (None, None) if declared else letter in (r"\beta", "W", "w")
    return notation.is_group(letter) or (
        (letter, subscripts) in notation.parameters and not is_vector
    )


def _is_subscript(content: Node, letter: str, others: int, notation: Notation) -> bool:
    """Whether a superscript picks a member, as in x^{(i)}."""
    if content.kind == "fence" and content.text == "(":
        return content.inside.kind in ("letter", "number") or key(content.inside).isalpha()
    if content.kind != "letter" or key(content) != "i" or letter == "e":
        return False
    is_variable = notation.variable(letter) is not None
    return (is_variable and not others) or (letter, others) not in notation.parameters


def _power(script: Node, text: str) -> Node:
    digits = Node("letter" if text in ("T", r"\top") else "number", text.lstrip("-"), script.span)
    inside = Node("sum", "", script.span, (Node("sign", "-", script.span), digits))
    return replace(script, parts=(inside if text[0] == "-" else digits,))

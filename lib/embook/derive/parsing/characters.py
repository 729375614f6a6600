"""Cut text into commands and single characters, with Unicode respelled as LaTeX."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from embook.derive.parsing.source import MOST_CHARACTERS, Span, Unreadable

GREEK = frozenset(
    re.findall(
        r"\w+",
        """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau
        upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega
        varepsilon vartheta varphi varrho ell""",
    )
)
_RAW = re.compile(r"\\[A-Za-z]+|\\.|\s+|%[^\n]*|.", re.DOTALL)
_SIGNS = {
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("×·⋅∙", r"\cdot"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("′’", "'"),
    **dict.fromkeys("≤⩽", r"\le"),
    **dict.fromkeys("≥⩾", r"\ge"),
    **dict.fromkeys("\u200b\u2061\u2062\ufeff", " "),
    **{"≠": r"\ne", "≈": r"\approx", "∝": r"\propto", "∼": r"\sim", "≔": r"\coloneqq"},
    **{"≡": r"\equiv", "∈": r"\in", "⇒": r"\implies", "⟹": r"\implies", "⇔": r"\iff"},
    **{"∑": r"\sum", "∏": r"\prod", "∫": r"\int", "∂": r"\partial", "∇": r"\nabla"},
    **{"√": r"\surd", "∞": r"\infty", "⊤": r"\top", "∣": r"\mid", "∗": "*", "…": r"\dots"},
    **{"ℓ": r"\ell", "∀": r"\forall", "‖": r"\|", "𝔼": r"\mathbb E", "𝟙": r"\mathbb 1"},
    **{"𝕀": r"\mathbb I", "𝒩": r"\mathcal N", "ℒ": r"\mathcal L"},
}
_ACCENTS = {"\u0302": r"\hat", "\u0303": r"\tilde", "\u0304": r"\bar", "\u0305": r"\bar"}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


class Raw(NamedTuple):
    """A command or a character. Any run of white space is one space."""

    text: str
    span: Span

    @property
    def is_letter(self) -> bool:
        return self.text.isascii() and self.text.isalpha()

    @property
    def is_digit(self) -> bool:
        return self.text.isascii() and self.text.isdigit()


def scan(text: str) -> list[Raw]:
    if len(text) > MOST_CHARACTERS:
        problem = (
            f"The text has {len(text):,} characters, and at most {MOST_CHARACTERS:,} are read."
        )
        raise Unreadable(problem, Span(text, MOST_CHARACTERS, MOST_CHARACTERS + 1))
    raws: list[Raw] = []
    script = ""  # "^" or "_" while in a run of raised or lowered characters
    for found in _RAW.finditer(text):
        piece, span = found[0], Span(text, *found.span())
        before, script = script, ""
        if piece.isspace():
            raws.append(Raw(" ", span))
        elif piece[0] == "\\" and piece[1:].isspace():
            raws.append(Raw("\\ ", span))
        elif piece[0] == "%":
            if "\\" not in text:
                raise Unreadable("“%” starts a comment in LaTeX. Write 10% as 0.1.", span)
        elif piece.isascii() or len(piece) > 1:
            raws.append(Raw(piece, span))
        elif piece in _ACCENTS and raws:
            raws.insert(-1, Raw(_ACCENTS[piece], raws[-1].span.to(span)))
        elif script := _SCRIPTS.get(unicodedata.decomposition(piece).partition(" ")[0], ""):
            if script == before:
                raws.pop()
            opening = "" if script == before else script + "{"
            raws += spelt(opening + _respelled(unicodedata.normalize("NFKC", piece)) + "}", span)
        else:
            raws += spelt(_respelled(piece), span)
    return raws


def spelt(latex: str, span: Span) -> list[Raw]:
    """LaTeX that stands for what was typed at ``span``."""
    return [Raw(" " if piece.isspace() else piece, span) for piece in _RAW.findall(latex)]


def _respelled(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    letter, *marks = list(unicodedata.normalize("NFKD", character))
    name = unicodedata.name(character[0], "")
    if name.startswith("VULGAR FRACTION") and len(marks) > 1:
        return rf"\frac{{{letter}}}{{{''.join(marks[1:])}}}"
    if not set(marks) <= set(_ACCENTS) or "SCRIPT" in name or "DOUBLE-STRUCK" in name:
        return character
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(letter, "")):
        word = greek[2].lower().replace("lamda", "lambda")
        letter = "\\" + (word.title() if greek[1] == "CAPITAL" else word)
    font = r"\mathbf " if "BOLD" in name else ""
    return "".join(f"{_ACCENTS[mark]} " for mark in marks) + font + letter

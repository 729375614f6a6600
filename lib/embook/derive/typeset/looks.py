"""What an author's name for a symbol looks like on the page, and how tightly it holds together."""

from __future__ import annotations

import enum
import re
import unicodedata
from functools import lru_cache

_SCRIPT = r"(?:\{[^{}]*\}|\\[A-Za-z]+|[^{\s])"
_ATTACHED = re.compile(rf"[_^]\s*{_SCRIPT}|\([^()]*\)|\[[^][]*\]")
_DRESSING = r"\\(?:hat|bar|tilde|dot|vec|check|wide[a-z]+|overline|math[a-z]+|boldsymbol|text)\b"
_SPACING = r"\\(?:[bB]igg?[lr]?|left|right|quad|mathit)\b|\\[,;! ]"


class Hold(enum.IntEnum):
    """How a name reads, from the tightest to the loosest."""

    LETTER = 0  # x, \hat\theta, Q(\theta \mid \theta_t)
    WORD = 1  # np, \Delta x
    OPERATOR = 2  # \log q, a/b
    SUM = 3  # 1 - q, -x, \sum y


@lru_cache(maxsize=1024)
def hold_of(name: str) -> Hold:
    outer = re.sub(r"\\(mathrm|text|operatorname)\{[^{}]*\}", " x", name).replace("−", "-")
    outer, before = re.sub(rf"{_SPACING}|{_DRESSING}", " ", outer), ""
    while outer != before:  # scripts and arguments belong to their letter; braces hide nothing
        before, outer = outer, _ATTACHED.sub(" ", outer)
        if outer == before:
            outer = re.sub(r"(?<![_^])\{([^{}]*)\}", r" \1 ", outer)
    if re.search(r"[-+=<>,]|\\(pm|mp|mid|sum|prod|int)\b", outer):
        return Hold.SUM
    if re.search(r"/|\\(log|ln|exp|sin|cos|tan|det|max|min|partial|nabla|cdot|times)\b", outer):
        return Hold.OPERATOR
    letters = re.findall(r"\\[A-Za-z]+|[^\s'#]", outer)
    several = len(letters) > 1 or re.search(r"[)\]]\s*(\\left)?[(\[]|^\(.*\)\s*\\?[A-Za-z]", name)
    return Hold.WORD if several else Hold.LETTER


def primed(name: str) -> str:
    """The name of a second thing that would otherwise print like the first."""
    if hold_of(name) > Hold.LETTER:
        return f"({name})'"
    return f"{{{name}}}'" if re.search(r"[_^]", name) else f"{name}'"


@lru_cache(maxsize=4096)
def look_of(tex: str) -> str:
    """The same for any two ways of typing what a reader cannot tell apart."""
    tex = re.sub(rf"(\^{_SCRIPT}|'+)(_{_SCRIPT})", r"\2\1", re.sub(_SPACING, " ", tex))
    tex = re.sub(r"\\([A-Za-z]+)", lambda word: greek(word[1]) or word[0], tex)
    return re.sub(r"[\s{}]", "", tex).replace(r"^\prime", "'")


def greek(word: str) -> str | None:
    """The letter that a LaTeX command such as ``theta`` stands for."""
    case = "CAPITAL" if word[0].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {word.replace('ambda', 'amda').upper()}")
    except KeyError:
        return None

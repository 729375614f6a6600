"""Other ways in which a reader types what the page prints.

The notebook and the web page apply the same patterns before they read an answer, so each pattern
must mean the same in Python and in JavaScript.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from embook.derive.formulas.tree import Formula
from embook.derive.parsing.source import MOST_CHARACTERS
from embook.derive.typeset.looks import greek

_LETTER = r"\\[A-Za-z]+|[A-Za-z]"
_STEP = r"[tk](?: ?\+ ?1)?"
_IS_PLAIN_SUM = r"^(?![^\n]*[\\{}$])[^\n]*([Ss]um|prod|mean)\("
_DEEPEST = 4


class Respelling(NamedTuple):
    pattern: str
    replacement: str  # in which $1 is the first group
    when: str = ""  # a pattern that must be somewhere in the text


def _balanced(opener: str, closer: str) -> str:
    """A pattern for any text whose brackets of this kind are in pairs."""
    inside = other = rf"[^\{opener}\{closer}]"
    for _ in range(_DEEPEST):
        inside = rf"(?:{other}|\{opener}{inside}*\{closer})"
    return f"{inside}*"


ANYWHERE = (
    Respelling(r"\b(np|numpy|math|sp|sympy|special|d)\.(linalg\.)?(?=[A-Za-z]{2}|[eE]\b)", ""),
    Respelling(r"(?:\\[,; ])?[.,;]\s*(\$*)\s*$", "$1"),  # the end of a sentence
    Respelling(rf"^[\s$]*\\boxed\s*\{{({_balanced('{', '}')})\}}[\s$]*$", "$1"),
    Respelling(r"\\boxed\s*(?=\{)", ""),
    Respelling(r"(?<=[0-9])\{,\}(?=[0-9]{3})", ""),
)


def respelt(text: str, respellings: Iterable[Respelling]) -> str:
    for pattern, replacement, when in respellings if len(text) <= MOST_CHARACTERS else ():
        if re.search(when, text):
            text = re.sub(pattern, replacement.replace("\\", r"\\").replace("$1", r"\1"), text)
    return text


def for_numbers(count: int) -> list[Respelling]:
    """In a list, a comma separates thousands only if the members have a space after theirs."""
    thousands = r"(?<=[0-9])(?<!\b0)(?:,|\\,|[\u2009\u202f])(?=[0-9]{3}(?![0-9]))"
    return [*ANYWHERE, Respelling(thousands, "", "" if count == 1 else r",\s")]


def for_formulas(words: Mapping[Formula, Sequence[str]]) -> list[Respelling]:
    """For the symbols of an exercise, each with the words by which it is typed."""
    found = [*ANYWHERE]
    for symbol in words:
        if starred := re.fullmatch(rf"({_LETTER})\^\{{?(?:\*|\\ast|\\star)\}}?", symbol.data.latex):
            word = starred[1].lstrip("\\")
            spelt = "|".join(filter(None, [word, greek(word)]))
            # A star that nothing follows to be multiplied by.
            found.append(Respelling(rf"({spelt})\*(?=\s*(?:$|[-+/)\]}},$])|\s+\*)", "$1^*"))
    numbers = {word for symbol, own in words.items() if not symbol.args for word in own}
    families = [each for each in words if each.args]
    for family in families:
        if bare := "|".join(each for each in words[family] if each not in numbers):
            subscripts = ", ".join(each.data.latex.lstrip("\\") for each in family.args)
            pattern = rf"(?<![A-Za-z_])({bare})(?![A-Za-z0-9_\[]|[^ -~]|\s+\[)"
            found.append(Respelling(pattern, f"$1[{subscripts}]", _IS_PLAIN_SUM))
    lengths = {axis.data.length for family in families for axis in family.args}
    if len(lengths) == 1 and re.fullmatch(r"[A-Za-z]|[0-9]+", size := repr(lengths.pop())):
        mean = Respelling(rf"\bmean\(({_balanced('(', ')')})\)", f"(sum($1)/{size})")
        found += [mean, mean]  # for a mean inside another
    return found


def aliases(symbol: Formula) -> list[str]:
    r"""The other common way to mark an iterate: \theta^{(t)} for \theta_t, and the reverse."""
    name = symbol.data.latex
    if below := re.fullmatch(rf"({_LETTER})_\{{?(?:#, ?)?({_STEP})\}}?", name):
        return [f"{below[1]}^{{({below[2]})}}"]
    if above := re.fullmatch(rf"({_LETTER})(?:_\{{?#\}}?)?\^\{{\(({_STEP})\)\}}", name):
        return [f"{above[1]}_{{{'#,' if symbol.data.axes else ''}{above[2]}}}"]
    return []

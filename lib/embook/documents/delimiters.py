"""Find the formulas in running text.

Formulas are taken out before the text around them is parsed, as Jupyter and Pandoc do, because a
row of one may look like a list, a heading or a block of code.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from embook.documents import limits
from embook.documents.document import Maths, mark
from embook.documents.files import Files
from embook.documents.macros import DEFINER, Macros
from embook.documents.traced import Traced
from embook.errors import InputError

DISPLAY_ENVIRONMENTS = (
    r"(?:equation|displaymath|align|alignat|flalign|eqnarray|gather|multline|dmath|IEEEeqnarray)\*?"
)
_ENVIRONMENT_END = re.compile(r"\\(begin|end)\s*\{([A-Za-z*]+)\}")
_BLANK_LINE = re.compile(r"\n[ \t>]*\n")
_INLINE_MATHS = re.compile(r"\$[^$]*\$|\\\(.*?\\\)|\\[A-Za-z]*section\*?\{[^{}]*\}")
_WORDS = re.compile(r"[^\\^_=&{}]*")
_WORD = re.compile(r"[^\W\d_]{3}")


class Delimiter(NamedTuple):
    """``closer`` is a pattern, and is empty for an environment."""

    closer: str
    is_display: bool
    # Whether an opener that nothing closes is a fault, and not a sign such as a price's.
    must_close: bool = True
    # What the text inside must hold, if the same signs have another use.
    holds: str = ""


@dataclass(frozen=True)
class Syntax:
    """How one format marks its formulas.

    Attributes:
        opening: Matches what opens a formula, as the group ``opener``, or a ``definer``. Whatever
            else it matches is passed over.
        unescaped: Undoes what the format demands of the LaTeX inside it.
        label: Matches a name after a display, in its last group.
    """

    opening: re.Pattern[str]
    delimiters: Mapping[str, Delimiter]
    unescaped: Callable[[Traced], Traced]
    label: re.Pattern[str] | None = None


def opening(passed_over: str, openers: str, environments: str) -> re.Pattern[str]:
    environment = rf"\\begin\s*\{{(?P<environment>{environments})\}}"
    return re.compile(
        rf"{passed_over}|(?P<definer>{DEFINER})|(?P<opener>{openers}|{environment})|\\.", re.DOTALL
    )


class Collector:
    """Gathers a document's formulas in order, with the macros that are defined on the way."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.macros = Macros()
        self.maths: list[Maths] = []

    def add(self, whole: Traced, inside: Traced, syntax: Syntax, *, is_display: bool) -> str:
        """Keep a formula, and give the mark that stands for it."""
        place = whole.places[0]
        latex = self.macros.expanded(syntax.unescaped(inside)).stripped()
        if len(latex) > limits.MOST_FORMULA_CHARACTERS:
            limit = f"the limit of {limits.MOST_FORMULA_CHARACTERS:,} characters"
            raise InputError(f"{place}: with its macros expanded, this formula is past {limit}")
        if not re.sub(r"(?<!\\)%.*|\\\\|\s", "", latex.text):
            latex = latex[:0]
        return self._keep(Maths(place, inside.text.strip(), latex, is_display))

    def _keep(self, maths: Maths) -> str:
        if len(self.maths) >= limits.MOST_FORMULAS:
            limit = f"the limit of {limits.MOST_FORMULAS:,} formulas"
            raise InputError(f"{maths.place}: the document has more than {limit}")
        self.maths.append(maths)
        return mark(len(self.maths) - 1)

    def name_last(self, label: str) -> None:
        self.maths[-1] = replace(self.maths[-1], label=label)

    def marked(
        self, source: Traced, syntax: Syntax, skip_to: Callable[[int], int] = lambda at: at
    ) -> str:
        """The text, with a mark for each formula and each definition.

        ``skip_to`` gives the end of any stretch, around a position, in which no formula can open.
        """
        text, pieces, at, done = source.text, [], 0, 0
        while found := syntax.opening.search(text, at):
            start, at = found.span()
            if (past := skip_to(start)) > start:
                at = past
            elif taken := self._take(source, found, syntax):
                pieces += [text[done:start], taken[0]]
                at = done = taken[1]
        return "".join([*pieces, text[done:]])

    def _take(self, source: Traced, found: re.Match[str], syntax: Syntax) -> tuple[str, int] | None:
        """The mark for what opens here, and where that ends."""
        start = found.start()
        if found["definer"] and (end := self.macros.define(source, start)):
            typed = source.text[start:end]
            return self._keep(Maths(source.places[start], typed, source[:0], is_display=False)), end
        if not found["opener"]:
            return None
        delimiter = syntax.delimiters.get(found["opener"], Delimiter("", is_display=True))
        closing = _closing(found, delimiter)
        if closing is None:
            if delimiter.must_close:
                self._unclosed(source, found, delimiter)
            return None
        end = closing.end()
        inside = source[found.end() : closing.start()] if delimiter.closer else source[start:end]
        if not re.search(delimiter.holds, inside.text):
            return None
        marked = self.add(source[start:end], inside, syntax, is_display=delimiter.is_display)
        if (
            delimiter.is_display
            and syntax.label
            and (label := syntax.label.match(source.text, end))
        ):
            self.name_last(label[label.lastindex or 0])
            end = label.end()
        return marked, end

    def _unclosed(self, source: Traced, found: re.Match[str], delimiter: Delimiter) -> None:
        place = source.places[found.start()]
        closer = re.sub(r"\\(.)", r"\1", delimiter.closer) or rf"\end{{{found['environment']}}}"
        rest = source.text[found.end() :]
        if rest.find(closer) > limits.MOST_FORMULA_CHARACTERS and not _runs_into_prose(
            rest[: limits.MOST_FORMULA_CHARACTERS]
        ):
            limit = f"{limits.MOST_FORMULA_CHARACTERS:,} characters"
            raise InputError(f"{place}: this formula is longer than the limit of {limit}")
        self.files.fault(place, f"this {found['opener']} is never closed: {closer} is missing.")


def _closing(opened: re.Match[str], delimiter: Delimiter) -> re.Match[str] | None:
    text, start = opened.string, opened.end()
    last = start + limits.MOST_FORMULA_CHARACTERS
    if not delimiter.closer:
        closing = _environment_end(text, start, last, opened["environment"])
    elif delimiter.is_display:
        signs = re.compile(rf"(?P<closer>{delimiter.closer})|(?P<again>{re.escape(opened[0])})|\\.")
        first = next((x for x in signs.finditer(text, start, last) if x.lastgroup), None)
        closing = first if first and first["closer"] else None
    else:
        return _inline_end(text, start, last, delimiter.closer)
    return None if closing is None or _runs_into_prose(text[start : closing.start()]) else closing


def _environment_end(text: str, start: int, last: int, name: str) -> re.Match[str] | None:
    depth = 1
    for found in _ENVIRONMENT_END.finditer(text, start, last):
        if found[2] == name:
            depth += 1 if found[1] == "begin" else -1
        if not depth:
            return found
    return None


def _inline_end(text: str, start: int, last: int, closer: str) -> re.Match[str] | None:
    r"""It ends within its paragraph. A ``$`` inside ``\text{…}`` opens another, and closes none."""
    words = r"\\(?:text[a-z]*|mbox)\{[^{}$]*(?:\$[^$\n]{1,200}\$[^{}$]*)+\}"
    signs = re.compile(rf"(?P<closer>{closer})|(?P<stop>{_BLANK_LINE.pattern}|\$|\\\()|{words}|\\.")
    first = next((x for x in signs.finditer(text, start, last) if x.lastgroup), None)
    return first if first and first["closer"] else None


def _runs_into_prose(inside: str) -> bool:
    """Whether a paragraph of words follows, so that the next delimiter opens another formula."""
    for paragraph in _BLANK_LINE.split(inside)[1:]:
        words = _INLINE_MATHS.sub("", paragraph)
        if _WORDS.fullmatch(words) and _WORD.search(words):
            return True
    return False

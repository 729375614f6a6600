"""Find which displays of an imported page the build will confirm, and mark those it cannot tell."""

import io
import re
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from embook._displays import COMMENT
from embook.derive import FalseClaim, equation
from embook.derive.judge.findings import INCOMPLETE, UNCONNECTED, WRONG
from embook.derive.sheet import fresh
from embook.derive.typed.history import judged
from embook.derive.typed.survey import Survey, survey
from embook.errors import EmbookError
from embook.publish.displayed import Display, displays
from embook.publish.starting.declaring import declarations, declare

_MARKED = re.compile(r"\s*(?:not checked|unchecked)\b", re.IGNORECASE)
_NOT_CHECKED = "not checked: it could not be confirmed when it was imported"
_INCOMPLETE = "incomplete: some updates could not be confirmed when they were imported"


class Vetted(NamedTuple):
    """The page, and what its author is to be told of each display, by its line from 0."""

    text: str
    declared: str
    false: dict[int, str]
    unchecked: dict[int, str]
    algorithm: str


def vetted(text: str) -> Vetted:
    """A false display is left unmarked, since a wrong formula is to fail the build."""
    if "embook.derive" in text:  # its own cells declare what its displays need
        return Vetted(text, "", {}, {}, "")
    typed = [each for each in displays(text) if each.is_claim]
    with redirect_stdout(io.StringIO()):
        rehearsal = _best_rehearsal(typed)
    comments = {at: [_NOT_CHECKED] for at in rehearsal.unchecked}
    if rehearsal.verdict in (INCOMPLETE, WRONG) and not rehearsal.false:
        comments.setdefault(len(typed) - 1, []).append(_INCOMPLETE)
    lines = text.split("\n")
    for at, words in comments.items():
        _add_comments(lines, typed[at], words)
    declared = declarations(rehearsal.symbols) if rehearsal.symbols else ""
    if declared:
        title = next(at for at, line in enumerate(lines) if line.startswith("# "))
        lines[title] += f"\n\n```{{code-cell}} ipython3\n{declared}\n```"
    text = "\n".join(lines)
    starts = [each.line for each in displays(text) if each.is_claim]
    return Vetted(
        text,
        declared,
        {starts[at]: why for at, why in sorted(rehearsal.false.items())},
        {starts[at]: why for at, why in sorted(rehearsal.unchecked.items())},
        "" if rehearsal.false else rehearsal.message,
    )


def _best_rehearsal(typed: Sequence[Display]) -> "_Rehearsal":
    """Declarations allow proofs, but they are guesses, and are left out if they cost a line."""
    plain = _Rehearsal(typed, None).run()
    with suppress(EmbookError):
        symbols = survey([each.latex for each in typed])
        if len(symbols.unreadable) <= plain.problems + sum(map(_is_marked, typed)):
            declared = _Rehearsal(typed, symbols).run()
            if declared.problems <= plain.problems and len(declared.false) == len(plain.false):
                return declared
    return plain


@dataclass
class _Rehearsal:
    """The checks that a build makes of these displays. ``verdict`` is on their algorithm."""

    typed: Sequence[Display]
    symbols: Survey | None
    false: dict[int, str] = field(default_factory=dict)
    unchecked: dict[int, str] = field(default_factory=dict)
    verdict: str = ""
    message: str = ""

    def run(self) -> "_Rehearsal":
        # A mark on one line can leave another with nothing that checks it.
        while self._finds_loose_ends():
            pass
        return self

    @property
    def problems(self) -> int:
        return len(self.false) + len(self.unchecked)

    def _finds_loose_ends(self) -> bool:
        with fresh() as sheet:
            if self.symbols:
                declare(self.symbols)
            kept = [at for at in range(len(self.typed)) if self._is_kept(at)]
            judge = judged(sheet.events).page.judge
            algorithm = judge.algorithm()
        self.verdict, self.message = algorithm.verdict, algorithm.message
        loose = {
            kept[each.item]: each.message
            for each in judge.remarks
            if (each.verdict == UNCONNECTED or each.is_naming) and self._is_open(kept[each.item])
        }
        # Once a false line is mended, it may be the check that a name lacks.
        if not self.false:
            self.unchecked |= loose
        return bool(loose) and not self.false

    def _is_open(self, at: int) -> bool:
        return not (at in self.false or at in self.unchecked or _is_marked(self.typed[at]))

    def _is_kept(self, at: int) -> bool:
        """Check a display, or else mark it, and say whether the page has taken it in."""
        latex = self.typed[at].latex
        if self._is_open(at):
            try:
                equation(latex)
            except FalseClaim as error:
                self.false[at] = str(error).partition("\n")[0]
            except EmbookError as error:
                self.unchecked[at] = str(getattr(error, "problem", error)).partition("\n")[0]
            else:
                return True
        with suppress(EmbookError):
            equation(f"{latex}\n% {_NOT_CHECKED}")
            return True
        return False


def _is_marked(display: Display) -> bool:
    return any(_MARKED.match(found["words"]) for found in COMMENT.finditer(display.latex))


def _add_comments(lines: list[str], display: Display, comments: list[str]) -> None:
    """On lines of their own, before the closing ``$$``. The list keeps its length."""
    last = display.line + display.latex.count("\n")
    indent = re.sub(r"[^>\t]", " ", lines[display.line].partition("$$")[0])
    before, dollars, label = lines[last].rpartition("$$")
    rows = [before.rstrip()] if before.strip(" >\t") else []
    rows += [f"{indent}% {each}" for each in comments]
    lines[last] = "\n".join([*rows, f"{indent}{dollars}{label}"])

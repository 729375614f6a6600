"""Hand a document's formulas to the checker, and give each verdict its place in the file."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from embook.derive.judge.findings import CONFIRMING
from embook.derive.page import Algorithm, Finding, Item, judge_document
from embook.documents import Document, Maths, Place

_FORMAT = 1
_LINE = re.compile(r"\bline (\d+)\b")
VERDICTS = (*CONFIRMING, "false", "unconnected", "undecided", "unread")


@dataclass(frozen=True)
class Equation:
    """A formula with its verdict.

    Attributes:
        place: Where the part that the message speaks of begins.
        width: How many columns of that line it takes up, or 0 if it speaks of the whole.
    """

    maths: Maths
    verdict: str
    message: str
    place: Place
    width: int

    @property
    def is_confirmed(self) -> bool:
        return self.verdict in CONFIRMING


@dataclass(frozen=True)
class Result:
    """``model`` says in words what was understood, and is empty if no model was found."""

    document: Document
    model: str
    equations: Sequence[Equation]
    algorithm: Algorithm

    @property
    def problems(self) -> list[Equation]:
        return [each for each in self.equations if not each.is_confirmed]

    @property
    def passes(self) -> bool:
        is_sound = self.algorithm.verdict not in ("wrong", "incomplete")
        return bool(self.equations) and is_sound and not self.problems and not self.document.faults

    def counts(self, *, displays: bool) -> dict[str, int]:
        found = Counter(x.verdict for x in self.equations if x.maths.is_display == displays)
        return {verdict: found[verdict] for verdict in VERDICTS if found[verdict]}

    def as_json(self) -> dict[str, Any]:
        faults = [{**_located(x.place), "message": x.message} for x in self.document.faults]
        return {
            "format": _FORMAT,
            "file": str(self.document.path),
            "model": self.model,
            "algorithm": {"verdict": self.algorithm.verdict, "message": self.algorithm.message},
            "equations": [
                {
                    **_located(each.maths.place),
                    "display": each.maths.is_display,
                    "text": each.maths.typed,
                    "verdict": each.verdict,
                    "message": each.message,
                    "place": _located(each.place),
                }
                for each in self.equations
            ],
            "faults": faults,
            "notes": list(self.document.notes),
        }


def verify(
    document: Document, model: str | None = None, progress: Callable[[int, int], None] | None = None
) -> Result:
    """``model`` is LaTeX, and may use the document's macros."""
    formulas = document.equations
    items = [Item(x.latex.text, x.latex.places[0].line.number, x.is_display) for x in formulas]
    report = judge_document(items, model and document.expanded(model), progress=progress)
    pairs = zip(formulas, report.findings, strict=True)
    equations = [_placed(maths, finding) for maths, finding in pairs if _is_told(maths, finding)]
    starts = [each.latex.places[0].line for each in formulas]
    shared = Counter(line.number for line in set(starts))
    names = {x.number: x.named(document.path) for x in starts if shared[x.number] == 1}

    def reworded(message: str) -> str:
        """The checker knows lines by number alone, which says little of a notebook."""
        return _LINE.sub(lambda x: names.get(int(x[1]), x[0]), message)

    equations = [replace(each, message=reworded(each.message)) for each in equations]
    algorithm = replace(report.algorithm, message=reworded(report.algorithm.message))
    return Result(document, report.model, equations, algorithm)


def _is_told(maths: Maths, finding: Finding) -> bool:
    """Most inline maths is a symbol or a fragment, so only a firm verdict on it is told."""
    return maths.is_display or (finding.is_claim and finding.verdict in (*CONFIRMING, "false"))


def _placed(maths: Maths, finding: Finding) -> Equation:
    places = maths.latex[slice(*finding.span)].stripped().places if finding.span else ()
    first = places[0] if places else maths.latex.places[0]
    columns = [each.column for each in places if each.line == first.line]
    width = max(columns) - first.column + 1 if columns else 0
    return Equation(maths, finding.verdict, finding.message, first, width)


def _located(place: Place) -> dict[str, Any]:
    line = place.line
    in_cell = {"cell": line.cell, "cell_line": line.number_in_cell} if line.cell else {}
    return {"file": str(line.file), "line": line.number, "column": place.column, **in_cell}

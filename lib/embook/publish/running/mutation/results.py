"""What became of each alteration, and the counts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

FORMULA, STEP = "formula", "step"

# From the strongest evidence to the weakest. A step is judged by its best showing on any page.
_RANK = ("rejected", "undecided", "raised", "changed", "equivalent", "error", "survived", "unused")
_COLUMNS = {
    FORMULA: ("Formulas in", {"rejected": "Counterexample", "undecided": "Undecided"}),
    STEP: ("Step", {"rejected": "Derivation", "raised": "Error", "changed": "Output"}),
}


@dataclass(frozen=True)
class Result:
    """One alteration on one page."""

    kind: str
    group: str
    """The page of a formula, or the method of a step."""
    subject: str
    change: str
    verdict: str
    detail: str

    @property
    def escaped(self) -> bool:
        """Whether it changed the mathematics and nothing was seen to object."""
        return self.verdict in {"error", "survived", "unused"}

    def __str__(self) -> str:
        subject = self.group if self.kind == STEP else self.subject
        detail = f"  [{self.detail}]" if self.detail else ""
        return f"{self.verdict:<11}{subject}: {self.change}{detail}"


def combine(results: Sequence[Result]) -> list[Result]:
    """Every formula's result, and one result for each altered step."""
    steps: dict[int, Result] = {}
    for result in sorted(results, key=lambda result: (_RANK.index(result.verdict), result.detail)):
        if result.kind == STEP:
            steps.setdefault(int(result.subject), result)
    formulas = [result for result in results if result.kind == FORMULA]
    return [*formulas, *(steps[number] for number in sorted(steps))]


def summary(results: Sequence[Result]) -> str:
    """The counts, as Markdown that also reads in a terminal."""
    real = [result for result in results if result.verdict != "equivalent"]
    caught = sum(not result.escaped for result in real)
    headline = (
        f"**{caught:,} of {len(real):,}** alterations that change the mathematics were rejected. "
        f"Another {len(results) - len(real):,} left the value unchanged."
    )
    kinds = [kind for kind in _COLUMNS if any(result.kind == kind for result in real)]
    return "\n\n".join([headline, *(_table(kind, real) for kind in kinds)]) + "\n"


def _table(kind: str, results: Sequence[Result]) -> str:
    title, columns = _COLUMNS[kind]
    counts: dict[str, Counter[str]] = {}
    for result in results:
        if result.kind == kind:
            verdict = "escaped" if result.escaped else result.verdict
            counts.setdefault(f"`{result.group}`", Counter())[verdict] += 1
    counts["All"] = sum(counts.values(), Counter[str]())
    rows = [[title, "Altered", *columns.values(), "Missed"]]
    for group, count in counts.items():
        numbers = [count.total(), *(count[verdict] for verdict in (*columns, "escaped"))]
        rows.append([group, *(f"{number:,}" for number in numbers)])
    first, *widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    return "\n".join(
        f"| {' | '.join([name.ljust(first), *map(str.rjust, rest, widths)])} |"
        for name, *rest in rows
    )

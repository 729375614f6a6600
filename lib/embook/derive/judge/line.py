"""What is common to the judging of any statement."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from embook.derive.judge import (
    blaming,
)
from embook.derive.judge.bench import Attempt, Bench
from embook.derive.judge.comparing import Outcome, Status, shown_family
from embook.derive.judge.context import Context
from embook.derive.judge.findings import (
    FALSE,
    NUMERICAL,
    UNDECIDED,
    UNREAD,
    Remark,
)
from embook.derive.judge.record import Record
from embook.derive.parsing.source import Unreadable
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import Side, Statement
from embook.derive.stated.terms import Term

_VERDICTS = {
    Status.HOLDS: NUMERICAL,
    Status.FAILS: FALSE,
    Status.UNDECIDED: UNDECIDED,
    Status.UNREAD: UNREAD,
}


@dataclass
class Line:
    """A statement that is being judged, with the remarks that have been ``made`` on it."""

    judge: Record
    item: int
    statement: Statement
    beside: Sequence[Statement]
    trusted: Callable[[Side], bool]
    made: list[Remark] = field(default_factory=list)
    is_settled: bool = False  # whether the rest of the chain claims nothing

    @property
    def bench(self) -> Bench:
        return self.judge.bench

    def _remark(self, verdict: str, message: str, side: Side, **more: object) -> Remark:
        remark = Remark(self.item, verdict, message, side.span, **more)  # type: ignore[arg-type]
        remark.lead = self.statement.sides[0].span
        self.made.append(remark)
        self.judge.remarks.append(remark)
        return remark

    def _from(self, outcome: Outcome, side: Side, step: int | None = None) -> Remark:
        message = "; ".join(outcome.says) if outcome.holds else outcome.message
        remark = self._remark(
            _VERDICTS[outcome.status], message, side, step=step, example=outcome.example
        )
        remark.is_of_model = outcome.context is not None and not outcome.context.model.is_general
        remark.has_undeclared = bool(self.bench.undeclared(outcome))
        remark.asks_model, remark.uses = outcome.trace.asks_model, outcome.names
        if (
            outcome.status is Status.UNREAD
            and self.bench.unread_at
            and self.bench.unread_at.source == side.span.source
            and outcome.message.endswith(".")
        ):
            remark.span = self.bench.unread_at
        return remark

    def _read(self, side: Side, context: Context, *, is_head: bool = False) -> Term | None:
        with suppress(Unreadable):
            return Attempt(self.bench, context, Reading(), self.statement).read(
                side.tree, is_head=is_head
            )
        return None

    def _is_optimum(self, side: Side) -> bool:
        term = self._read(side, self.bench.contexts[0])
        return term is not None and term.op == "argmax"

    def _retried(
        self, outcome: Outcome, again: Callable[[], Outcome]
    ) -> tuple[Outcome, Remark | None]:
        """A line that fails may be right once an earlier name is mended, or is given a meaning."""
        if outcome.holds or outcome.context is None:
            return outcome, None
        if self.bench.is_lenient and (supposed := blaming.suppose(self.bench, outcome, again)):
            return supposed, None
        blamed = (
            blaming.blame(self.bench, outcome, again)
            if outcome.status is Status.FAILS or "last defined" in outcome.message
            else None
        )
        if blamed is None:
            doubted = [
                x
                for name in outcome.names
                for x in self.judge.of_name.get(name, ())
                if x.verdict == FALSE
                and not name.quantity
                and not name.is_update
                and x not in self.made
            ]
            if doubted and outcome.status is Status.FAILS:
                return replace(
                    outcome, status=Status.UNDECIDED, message="it rests on a line that is false"
                ), doubted[0]
            return outcome, None
        mended, wrong, right = blamed
        faults = [
            x for each in wrong for x in self.judge.of_name.get(each, ()) if x.definition is each
        ]
        for each in faults:
            assert each.definition is not None
            each.verdict = FALSE
            each.message = (
                f"a later step needs {shown_family(right.name)} to be "
                f"{right.quantity}, and this is not that"
            )
            each.example, each.hint, each.span = blaming.departure(
                self.bench, outcome.context, each.definition, right, each.span
            )
        self.judge.of_name[right] = faults
        self.bench.definitions.remove(right.name)
        self.bench.definitions.add(right)
        mended.says.append(f"right once {shown_family(right.name)} is mended")
        return mended, next(iter(faults), None)


def is_dots(side: Side) -> bool:
    return [each.text for each in side.tokens] == [r"\dots"]

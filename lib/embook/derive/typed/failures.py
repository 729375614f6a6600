"""Why a display is refused, and the lines at which to look."""

from __future__ import annotations

import re
from collections.abc import Iterator

from embook import _journal
from embook.derive.judge.comparing import shown_family
from embook.derive.judge.findings import FALSE, UNDECIDED, Remark
from embook.derive.parsing import Unreadable
from embook.derive.parsing.source import Span
from embook.derive.sheet.entries import Place
from embook.derive.typed.work import Failure, Work
from embook.derive.typeset.text import text
from embook.derive.verdicts.decide import CheckError, FalseClaim, Undecided

_LONGEST_LEFTOVER = 120  # beyond which it helps nobody


def subject(remark: Remark) -> str:
    if remark.definition is not None:
        return shown_family(remark.definition.name)
    return remark.update.name if remark.update else text(remark.lead.text if remark.lead else "")


def in_full(remark: Remark) -> str:
    return " ".join(filter(None, [f"{remark.message.rstrip('.')}.", remark.hint]))


def by_value(work: Work) -> CheckError | None:
    """The judge's refusal, if this display is false or shows that an earlier one is."""
    judge = work.page.judge
    beneath = [
        x for each in work.remarks for name in each.uses for x in judge.of_name.get(name, ())
    ]
    inherited = [each.inherits for each in work.remarks if each.inherits]
    fault = next((x for x in (*work.remarks, *inherited, *beneath) if x.verdict == FALSE), None)
    unclear = [
        x for x in work.remarks if x.update and x.verdict == UNDECIDED and "say which" in x.message
    ]
    if fault is None and not unclear:
        return None
    fault = fault or unclear[0]
    is_here = fault in work.remarks
    where = f"at step {fault.step}, " if fault.step and not fault.update else ""
    problem = (
        where + fault.message[0].lower() + fault.message[1:].rstrip(".")
        if not fault.definition
        else fault.message
    )
    kind = FalseClaim if fault.verdict == FALSE else Undecided
    example = fault.example or "any values" if kind is FalseClaim else None
    error = kind(work.name if is_here else subject(fault), problem, None, example)
    error.hint = fault.hint or None
    _note_place(error, _place(work, fault.span), "")
    if not is_here:
        _note_place(error, _place(work, work.remarks[0].span), "this line shows it", is_other=True)
    elif fault.span is fault.side:
        for each in dict.fromkeys(_rested_on(work, fault)):
            _note_place(error, each, "it rests on this", is_other=True)
    if (
        is_here
        and fault.step == 1
        and fault.lead
        and fault.span
        and fault.lead.line != fault.span.line
    ):
        _note_place(error, _place(work, fault.lead), "or the slip is on this side", is_other=True)
    return error


def _rested_on(work: Work, fault: Remark) -> Iterator[Place]:
    """What a false step uses that nothing has checked."""
    for each in work.page.judge.remarks:
        is_bare = each.definition in fault.uses and each.definition and not each.definition.quantity
        if each.item != fault.item and (is_bare or (each.states_model and fault.asks_model)):
            yield _place(work, each.span)


def _place(work: Work, span: Span | None) -> Place:
    return Place(span.source, span.line) if span else Place(work.latex, 1)


def unread(work: Work, error: Unreadable) -> Unreadable:
    line = error.span.line if error.span.source == work.latex else 1
    _note_place(error, Place(work.latex, line), _doubt(work), quote=False)
    return error


def by_the_prover(work: Work, failure: Failure) -> Exception:
    """The error with its step named, and with a note that says where to look."""
    error, side = failure.error, failure.side
    where = f"at step {failure.step}, " if failure.step else ""
    if isinstance(error, CheckError):
        problem = where + _in_typed_terms(error.problem)
        leftover = error.leftover if len(error.leftover or "") <= _LONGEST_LEFTOVER else None
        error = type(error)(work.name, problem, leftover, error.counterexample)
    advice = failure.advice or ("" if isinstance(error, FalseClaim) else _doubt(work))
    _note_place(error, Place(side.span.source, side.span.line), advice)
    return error


def _doubt(work: Work) -> str:
    """Why the judge could not vouch for it either."""
    doubts = [each.message.rstrip(".") for each in work.remarks if each.verdict == UNDECIDED]
    return f"Nor could numbers confirm it: {doubts[0]}." if doubts else ""


def _in_typed_terms(problem: str) -> str:
    """Advice about a check's arguments, as it applies to a display."""
    problem = re.sub(r"add given=\[(.*)\]", r"display \1 with the comment “% assume”", problem)
    problem = re.sub(r'uses="(.*)"', r"the comment “% uses: \1”", problem)
    return re.sub(r"(write curvature=.*|claim only local=True)", "leave out the arg max", problem)


def _note_place(
    error: Exception, place: Place, remark: str, *, is_other: bool = False, quote: bool = True
) -> None:
    """For a notebook's traceback, and for a build, which knows the place's line in the page."""
    quoted = f"    {place.text}" if quote else ""
    lines = [f"{remark.capitalize()}:", quoted] if is_other else [quoted, remark]
    if note := "\n".join(filter(None, lines)):
        error.add_note(note)
    _journal.note("place", latex=place.latex, line=place.line, remark=remark, quoted=quoted)

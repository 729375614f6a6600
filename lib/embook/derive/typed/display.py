"""Check one displayed equation, and show it as it was typed.

The judge goes first, since numbers refute at once. The prover then tries each step that it left
standing. A step is proved only if both agree, and is numerical if the judge alone vouches for it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from embook._displays import as_set, uncommented
from embook.derive.checks.steps import (
    Definition,
    Step,
    check,
    is_meant_to_fail,
    label_for,
    run,
    show,
)
from embook.derive.formulas.tree import Formula
from embook.derive.judge import findings
from embook.derive.judge.comparing import shown_family
from embook.derive.parsing import Unreadable
from embook.derive.sheet import Reading, Sheet, current
from embook.derive.sheet.entries import Event
from embook.derive.typed import failures, history, names, notes, proving
from embook.derive.typed.claims import Claim
from embook.derive.typed.history import Judged
from embook.derive.typed.work import Failure, Work
from embook.derive.typeset.text import text
from embook.errors import EmbookError, InputError

_LONGEST_NAME = 40
_UNNAMED = "This equation"


@check
def equation(latex: str, *, name: str | None = None) -> None:
    r"""Check an equation that is typed in LaTeX, against all that is declared and typed above.

    This is what a report does with each ``$$…$$``. Call it yourself in a script or a notebook, or
    inside `rejected`: ``equation(r"\frac{d\ell}{d\lambda} = \frac{n}{\lambda} - \sum_i y_i")``.

    Args:
        latex: One display, with or without its delimiters.
        name: What the step is called. By default it is called after its left side.
    """
    if not isinstance(latex, str):
        raise InputError(f"An equation is typed as text, not as {type(latex).__name__}.")
    sheet = current()
    event = sheet.record(latex)
    place = sheet.events.index(event)
    is_stale = sheet.is_stale
    before = _replayed(sheet.events[:place]) if is_stale else Sheet([*sheet.entries])
    is_kept = False
    try:
        step, work = _checked(before, event, history.judged(sheet.events[: place + 1]), name)
        is_kept = not is_meant_to_fail() and (step is None or bool(step.strength))
    finally:
        if not is_kept:
            sheet.withdraw(event)
        if is_stale:
            sheet.take_over(_replayed(sheet.events))
        elif is_kept:
            sheet.take_over(work.sheet)
    if step is None:
        commands = {"text/plain": "Commands defined.", "text/markdown": f"${as_set(latex)}$"}
        return show(commands, kind="commands")
    return run(step)


def confirmed_algorithm() -> tuple[str | None, list[str]]:
    """The page's log-likelihood and its updates, as text. Raises unless they are confirmed."""
    judge = history.judged(current().events).page.judge
    algorithm = judge.algorithm()
    if algorithm.verdict != findings.CONFIRMED:
        raise InputError(f"The equations above give no confirmed algorithm. {algorithm.message}")
    return judge.likelihood(), [*algorithm.updates]


def rehearse(latex: str) -> None:
    """Read a display and take on what it defines, with no proofs. Raises if it cannot be read."""
    work = _work(Sheet([*current().entries]), latex, [], proves=False)
    try:
        proving.check_display(work)
    except Failure as failure:
        raise failure.error from None
    current().entries = work.sheet.entries


def _work(sheet: Sheet, latex: str, remarks: Sequence[findings.Remark], *, proves: bool) -> Work:
    reading = Reading(sheet=sheet)
    return Work(_UNNAMED, uncommented(latex), reading, notes.marks(latex), [*remarks], proves)


def _replayed(events: Sequence[Event]) -> Sheet:
    """The sheet that these events make. A display that no longer holds adds nothing."""
    sheet, judged = Sheet(), history.judged(events)
    for event in events:
        if isinstance(event.what, Formula):
            sheet.put(event.what)
        elif event.what is not None:
            remarks = judged.remarks[event]
            work = _work(Sheet([*sheet.entries]), event.what, remarks, proves=False)
            with suppress(EmbookError, Failure):
                if all(each.verdict != findings.FALSE for each in remarks):
                    proving.check_display(work)
                    sheet = work.sheet
    return sheet


def _checked(
    sheet: Sheet, event: Event, judged: Judged, name: str | None
) -> tuple[Step | None, Work]:
    """The step to show, which raises when it is run if the display is refused."""
    work = _work(sheet, str(event.what), judged.remarks[event], proves=True)
    work.name, work.page = name or _title(work.remarks, work.latex), judged.page
    label = ""
    with suppress(InputError):
        label = label_for(name, None) if name else ""
    refusal: Exception | None
    try:
        refusal = failures.by_value(work)
        if refusal is None and not proving.check_display(work):
            return None, work
    except Unreadable as error:
        raise failures.unread(work, error) from None
    except Failure as failure:
        refusal = failures.by_the_prover(work, failure)
    if refusal is None:
        return _concluded(work, label), work
    shown = as_set(work.latex)
    return Step(work.name, label, "typed", "", "", (), shown, (), partial(_raise, refusal)), work


def _title(remarks: Sequence[findings.Remark], latex: str) -> str:
    """The left side of the statement that is at fault, or else of the first."""
    faults = [each for each in remarks if each.verdict == findings.FALSE]
    leads = [x.lead for x in faults or remarks if x.lead and x.lead.source == latex]
    if not leads:
        return _UNNAMED
    words = text(min(leads, key=lambda each: each.start).text.replace("&", "")).strip()
    words = re.sub(r"(?<=\S) (?=[(),;ᵢⱼₖ])|(?<=[(∂]) ", "", words)
    words = re.sub(r"\((∂[^()]*)\)/\((∂[^()]*)\)", r"\1/\2", words)
    return words if len(words) <= _LONGEST_NAME else _UNNAMED


def _concluded(work: Work, label: str) -> Step:
    judge, item = work.page.judge, len(work.page.displays) - 1
    algorithm = judge.algorithm()
    if algorithm.verdict == findings.CONFIRMED and item == algorithm.item:
        work.says.append(algorithm.message[0].lower() + algorithm.message[1:].rstrip("."))
    strength, detail = work.conclusion()
    parts = tuple(_part(work, label, claim) for claim in work.claims)
    defines = [Definition(x.data.latex, names.shown(x)) for x in work.defines]
    unread = [
        x.definition.name
        for x in work.remarks
        if x.definition and x in work.passed_by and not defines
    ]
    defines += [Definition("", shown_family(each)) for each in unread]
    uses, shown = (*dict.fromkeys(work.uses),), as_set(work.latex)
    step = Step(work.name, label, "typed", strength, detail, uses, shown, (), lambda _: None)
    loose = [
        each for each in judge.remarks if each.verdict == findings.UNCONNECTED or each.is_naming
    ]
    is_excused = any(each.kind == "incomplete" for each in work.marks)
    is_excused |= any(x.update and x.verdict == findings.ASSUMED for x in work.remarks)
    is_excused |= strength == "unchecked" and any(
        x.item == item for each in judge.steps for x in each.e_steps
    )
    page = {
        "display": item,
        "unconnected": [
            [x.item, failures.subject(x), failures.in_full(x), not x.update] for x in loose
        ],
        "unconfirmed": work.unconfirmed,
        "algorithm": [algorithm.verdict, algorithm.message, algorithm.item],
        "is_excused": is_excused,
    }
    return replace(
        step, parts=parts, defines=tuple(defines), page=page, context=tuple(work.rests_on)
    )


def _part(work: Work, label: str, claim: Claim) -> Step:
    """One claim, in the form in which its formulas can be altered."""

    def verify(altered: Sequence[Formula]) -> None:
        claim.verify(*altered, *claim.context)

    step = Step(
        work.name, label, claim.kind, "", "", (), None, claim.typed, verify, claim.terms.given
    )
    return replace(step, essence=claim.essence, context=claim.context)


def _raise(error: Exception, _: object) -> None:
    raise error from None

"""Mark a reader's own answer: a verdict and a hint within two seconds, and never a traceback."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from embook import _journal
from embook._limits import whole_number
from embook.derive.checks.steps import claim, escaped, reading, show, states_claim
from embook.derive.exercises import answers, marks, question
from embook.derive.exercises.clock import last_in_time
from embook.derive.exercises.formulas import Exercise, mark_formula, set_aside
from embook.derive.exercises.functions import mark_function, trials
from embook.derive.exercises.marks import Mark
from embook.derive.exercises.namespace import Names
from embook.derive.exercises.numbers import Wanted, mark_number
from embook.derive.exercises.respelling import Respelling, for_numbers, respelt
from embook.derive.formulas.dependence import member
from embook.derive.formulas.tree import Formula
from embook.derive.parsing import Unreadable
from embook.derive.sheet import Assumptions
from embook.derive.slips.target import Target
from embook.derive.typeset.text import text
from embook.derive.verdicts.decide import assumptions
from embook.errors import InputError

SECONDS = 1.5
# What a book stores must not depend on the machine. So there the verdict is waited for, and one
# that is later still fails the page. A hint or a proof, which is not stored, is given less time.
_SECONDS_IN_A_BOOK, _FOR_A_VERDICT_IN_A_BOOK = 5.0, 120.0


@states_claim
def check_formula(
    answer: Any,
    equals: Formula | str | Callable[[Formula], Formula],
    *,
    given: Assumptions = (),
    using: Sequence[Formula | str] = (),
    values: Mapping[Any, float] | None = None,
    name: str = "",
) -> None:
    r"""Say whether a reader's formula is right. ``...`` stands for no answer yet.

    Args:
        answer: The reader's formula: a `Formula`, LaTeX, plain text, SymPy, or a list of those.
        equals: What it should equal, such as ``diff(Q, theta)``. To keep an answer out of
            sight, give instead a function that takes it to a formula that should be zero.
        given: Assumptions such as ``ybar > 1``.
        using: The symbols and `let` names that the web page offers the reader.
        values: The numbers that the page has set symbols to, such as ``{nu: 4}``. An answer
            with none of those symbols is then right if it is right at these values.
        name: What the page calls the answer, in LaTeX, such as ``\theta_{t+1}``.
    """
    started = time.monotonic()
    with _faults_of_the_exercise():
        read = reading()
        equals = read.formula(equals) if isinstance(equals, str) else equals
        exercise = Exercise(
            equals if callable(equals) else answers.as_formula(equals, _names([], [], equals)),
            assumptions("Your answer", read.relations(given)),
            [member(read.symbol(each).data) for each in using],
            read.values(values),
        )
        target = exercise.target()
        own = [*target.symbols, *set_aside(target)] if target else []
        names = _names(own, exercise.listed, answer)
        if marks.is_blank(answer):
            return _ask(lambda: _for_the_page(target, names, name, exercise.values), claim())
        found = _after_reading(
            answer, names, names.respellings, lambda x: mark_formula(x, exercise)
        )
        _mark(found, started)


@states_claim
def check_number(
    answer: Any,
    equals: Any,
    *,
    digits: int | None = None,
    slips: Mapping[str, Any] | None = None,
    name: str = "",
) -> None:
    """Say whether a reader's number is right. ``...`` stands for no answer yet.

    Args:
        answer: The reader's number, text such as ``"1/3"``, or a list of those.
        equals: The right number, or a list of them.
        digits: How many significant figures must agree. By default an `int` has to be exact, and
            anything else right to three.
        slips: A hint for each wrong number that you expect: ``{"That is the variance.": 2.5}``.
        name: What the web page calls the answer, in LaTeX.
    """
    started = time.monotonic()
    with _faults_of_the_exercise():
        if digits is not None or np.asarray(equals).dtype.kind not in "iu":
            digits = whole_number("digits", 3 if digits is None else digits, 1, 12)
        wanted = Wanted.of(equals, digits, slips or {})
        if marks.is_blank(answer):
            return _ask(lambda: question.of_number(wanted, name), [])
        names = _names([], [], answer)
        # The last digits of a computed number differ between machines, so no claim is stored.
        found = _after_reading(
            answer, names, for_numbers(len(wanted.values)), lambda x: mark_number(x, wanted)
        )
        _mark(found, started, claimed=False)


@states_claim
def check_function(
    answer: Callable[..., Any],
    reference: Callable[..., Any],
    inputs: Callable[[np.random.Generator], Sequence[Any]],
) -> None:
    """Say whether a reader's function matches a reference on seeded random inputs.

    Args:
        answer: The reader's function. Returning ``...`` or nothing stands for no answer yet.
        reference: Returns the right number, array, or tuple or dictionary of them.
        inputs: Takes a NumPy generator and returns the arguments for both, as a tuple.
    """
    with _faults_of_the_exercise():
        cases = trials(reference, inputs)
        found = iter([marks.UNANSWERED]) if marks.is_blank(answer) else mark_function(answer, cases)
        _mark(found, time.monotonic())


def _in_a_book() -> bool:
    return bool(os.environ.get(_journal.SETTING))


def _ask(for_the_page: Callable[[], dict[str, Any]], claimed: list[str]) -> None:
    _say(marks.UNANSWERED, claimed, for_the_page() if _in_a_book() else None)


def _for_the_page(
    target: Target | None, names: Names, name: str, values: dict[Formula, Formula]
) -> dict[str, Any]:
    """An exercise that a page cannot mark is left to the notebook, unless it asks for the page."""
    try:
        if target is None:
            raise InputError("its condition does not fix the answer by its value alone")
        return question.of_formula(target, names, name, values)
    except InputError as error:
        if names.listed:
            raise InputError(f"A web page cannot mark it, because {error}. Omit using=.") from None
        return {"kind": "notebook"}


def _names(own: Sequence[Formula], listed: Sequence[Formula], answer: Any) -> Names:
    names = Names(own, listed)
    if answers.is_written(answer):
        _ = names.scope
    return names


def _after_reading(
    answer: Any,
    names: Names,
    respellings: Sequence[Respelling],
    marker: Callable[[Formula], Iterator[Mark]],
) -> Iterator[Mark]:
    if isinstance(answer, str):
        answer = respelt(answer, respellings)
    try:
        formula = answers.as_formula(answer, names)
    except Unreadable as error:
        quoted = error.span.underlined() if error.span.source else ""
        yield Mark(marks.UNREADABLE, error.problem, quoted)
    except InputError as error:
        yield Mark(marks.UNREADABLE, str(error))
    else:
        for mark in marker(formula):
            is_news = mark.verdict != marks.CORRECT and answers.is_written(answer)
            read = text(repr(formula))[:300] if is_news and formula.op != "number" else ""
            yield mark._replace(quoted=f"    It was read as {read}") if read else mark


def _mark(found: Iterator[Mark], started: float, claimed: bool = True) -> None:
    def with_claims() -> Iterator[tuple[Mark, list[str]]]:
        said = None
        try:
            for mark in found:
                if said is None:
                    said = claim() if claimed and mark.verdict != marks.UNREADABLE else []
                yield mark, said
        except Exception as error:
            if said is None:  # otherwise the verdict stands, and only its hint or proof is lost
                _tell_the_gate(problem := f"It could not be marked: {_brief(error)}")
                yield Mark(marks.UNDECIDED, problem), []

    seconds, more = (_SECONDS_IN_A_BOOK, _FOR_A_VERDICT_IN_A_BOOK) if _in_a_book() else (SECONDS, 0)
    if last := last_in_time(with_claims(), max(0.3, started + seconds - time.monotonic()), more):
        return _say(*last)
    _tell_the_gate(f"An answer could not be marked in {seconds + more:g} seconds.")
    _say(Mark(marks.UNDECIDED, "It was stopped for taking too long. Try a simpler form."), [])


@contextmanager
def _faults_of_the_exercise() -> Iterator[None]:
    """A reader is told of the author's mistake, and a book fails on it."""
    try:
        yield
    except Exception as error:
        problem = f"The exercise itself is at fault: {_brief(error)}"
        _tell_the_gate(problem)
        _say(Mark(marks.UNDECIDED, problem), [])


def _tell_the_gate(message: str) -> None:
    _journal.note("error", message=message)


def _brief(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:400]


def _say(mark: Mark, claimed: list[str], asked: dict[str, Any] | None = None) -> None:
    plain = f"{mark.verdict}. {mark.detail}"
    markdown = f"**{mark.verdict}.** {escaped(mark.detail)}"
    quoted = f"\n\n{mark.quoted}" if mark.quoted else ""
    bundle: dict[str, Any] = {"text/plain": plain + quoted, "text/markdown": markdown + quoted}
    if mark == marks.UNANSWERED and _in_a_book():
        bundle[question.QUESTION_MIME] = asked or {"kind": "function"}
    show(bundle, kind="exercise", verdict=mark.verdict, claim=claimed)

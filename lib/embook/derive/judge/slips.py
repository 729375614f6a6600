"""The one small change that would mend a line."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from embook.derive.judge import quantities, work
from embook.derive.judge.bench import Bench
from embook.derive.judge.comparing import Outcome, Trial, both
from embook.derive.judge.definitions import Definition
from embook.derive.judge.point import Point
from embook.derive.judge.updates import Checking
from embook.derive.parsing.source import Span
from embook.derive.reference.laws import Array
from embook.derive.stated import terms
from embook.derive.stated.terms import NEW, OLD, PLAIN, Term

_MOST_CHANGES = 70
Hint = tuple[str, Span | None]


def _changes(term: Term) -> Iterator[tuple[Term, str, Span | None]]:
    """Each is the term with one thing changed, what that is, and where."""
    quoted = term.span.quoted if term.span else "it"
    if term.op == "add":
        for at, each in enumerate(term.args):
            other, own = (
                each.args[0] if each.op == "neg" else terms.neg(each),
                each.span.quoted if each.span else "a term",
            )
            yield (
                replace(term, args=(*term.args[:at], other, *term.args[at + 1 :])),
                f"with the other sign on {own}",
                each.span,
            )
            yield terms.add(*term.args[:at], *term.args[at + 1 :]), f"without {own}", each.span
    elif term.op == "neg":
        yield term.args[0], f"without the minus sign on {quoted}", term.span
    elif term.op == "div":
        yield terms.div(*term.args[::-1]), f"with {quoted} the other way up", term.span
    elif term.op == "pow" and term.args[1].op == "number":
        yield term.args[0], f"without the power in {quoted}", term.span
    elif term.op == "symbol" and term.data.mark in (OLD, NEW):
        other_mark = NEW if term.data.mark == OLD else OLD
        yield term.marked(other_mark), f"with the {other_mark} value for {quoted}", term.span
    if term.op in ("mul", "div"):
        for at, each in enumerate(term.args):
            if each.span and each.op in ("number", "symbol"):
                yield (
                    replace(term, args=(*term.args[:at], terms.ONE, *term.args[at + 1 :])),
                    f"without the factor {each.span.quoted}",
                    each.span,
                )
    for at, each in enumerate(term.args) if term.op not in ("symbol", "chance", "apply") else ():
        for changed, words, span in _changes(each):
            yield replace(term, args=(*term.args[:at], changed, *term.args[at + 1 :])), words, span


def mending(term: Term, is_right: Callable[[Term], bool], result: str = "It would hold") -> Hint:
    """A change is named only if the line is then right."""
    wholes = [
        (terms.neg(term), "with the other sign", None),
        (terms.mul(terms.number(2), term), "if it were doubled", None),
        (terms.div(term, terms.number(2)), "if it were halved", None),
    ]
    changes = itertools.islice(itertools.chain(_changes(term), wholes), _MOST_CHANGES)
    with suppress(work.TooMuchWork), work.limited(work.FOR_A_HINT):
        for changed, words, span in changes:
            if is_right(changed):
                return f"{result} {words}.", span
    return "", None


def in_step(bench: Bench, outcome: Outcome, sign: str) -> Hint:
    if (
        outcome.context is None
        or sign != "="
        or len(outcome.terms) < 2
        or outcome.trace.has_constant
    ):
        return "", None
    left, right = outcome.terms[:2]
    trial = Trial(
        outcome.context, bench.definitions, [left, right], holds_e_step=outcome.holds_e_step
    )
    if right.find("derivative", "mean"):
        return "", None
    return mending(right, _equals(trial, left))


def _equals(trial: Trial, term: Term) -> Callable[[Term], bool]:
    """A test for being equal to a term, whose value is worked out once for each point."""
    kept: dict[object, tuple[Array, float]] = {}

    def pair(other: Term, point: Point) -> tuple[Array, Array]:
        key = (point.world.seed, *point.indices.items())
        if key not in kept:
            kept[key] = point(term), point.trace.noise
        point.trace.noise = max(point.trace.noise, kept[key][1])
        return kept[key][0], point(other)

    return lambda other: trial.compare(partial(pair, other), worlds=2).holds


def in_name(bench: Bench, outcome: Outcome, definition: Definition) -> Hint:
    """For a name that is none of the model's quantities, but is one slip away from one."""
    context, body = outcome.context, definition.body
    if (
        context is None
        or outcome.unknown
        or not (outcome.is_number or definition.use.free)
        or body.find("chance", "mean", "total", "derivative")
    ):
        return "", None
    marks = quantities.marks_in(outcome)
    trial = Trial(
        context,
        bench.definitions,
        [body, definition.use],
        holds_e_step=any(x.is_e_step for x in outcome.names) and not definition.use.free,
    )
    if definition.use.free:
        found = quantities.fitting(
            context,
            quantities.indices_of(context, definition.use, body),
            (*marks, PLAIN)[-2 if marks else 0],
        )
        for each in itertools.islice((x for x in found if x.kind == quantities.E_STEP), 2):
            hint = mending(body, _equals(trial, each.term), f"It would be {each.words}")
            if hint[0]:
                return hint
        return "", None
    old = OLD if trial.holds_e_step else next((each for each in marks if each != PLAIN), None)
    for each in itertools.islice(
        quantities.objectives(context, PLAIN, old), 2 if old is None else 1
    ):

        def is_right(changed: Term, each: quantities.Quantity = each) -> bool:
            match = quantities.proportional(trial, changed, each, PLAIN, ())
            return match is not None and match.factor == 1

        if (hint := mending(body, is_right, f"It would be {each.words}"))[0]:
            return hint
    return "", None


def in_update(checking: Checking) -> Hint:
    update = checking.update
    if update is None:
        return "", None
    trial = Trial(
        checking.context,
        checking.bench.definitions,
        [update.form, update.value],
        holds_e_step=True,
        is_in_update=True,
    )
    right = update.form.substituted({update.symbol: update.symbol.marked(NEW + " " + NEW)})
    return mending(
        update.value, lambda x: trial.compare(both(right, x), worlds=2).holds, "It would be right"
    )

"""When a line fails: the earlier name that is at fault, or the meaning that one may have."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from embook.derive.judge import quantities, slips, work
from embook.derive.judge.bench import Bench
from embook.derive.judge.comparing import Outcome, Status, Trial, both, shown_family
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import Definition
from embook.derive.judge.naming import keep
from embook.derive.judge.quantities import E_STEP, EXPECTED, Quantity
from embook.derive.parsing.source import Span
from embook.derive.stated import terms, words
from embook.derive.stated.terms import OLD, PLAIN, Term

_MOST_SUSPECTS = 4


def _stand_ins(
    context: Context,
    name: Term,
    formals: tuple[Term, ...],
    indices: Sequence[tuple[str, str]],
    mark: str,
) -> Iterator[Definition]:
    """Each quantity of the model that a name with these indices could be."""
    found: list[Quantity] = []
    if not indices:
        marks = [each.data for each in formals if each.op == "parameters"]
        own = (
            [*quantities.objectives(context, PLAIN, (*marks, OLD, OLD)[1])][:1],
            [*quantities.objectives(context, PLAIN, None)],
        )
        found += [
            x
            for each in (own if name.data.letter in words.Q_LETTERS or marks[1:] else own[::-1])
            for x in each
        ]
    found += [] if formals and not indices else quantities.fitting(context, indices, mark)
    for each in sorted(found, key=lambda x: x.kind == quantities.DENSITY):
        term = (
            terms.call("exp", each.term)
            if name.data.letter == "L" and not indices and each.kind != EXPECTED
            else each.term
        )
        yield Definition(
            name,
            term,
            formals,
            is_e_step=each.kind == E_STEP and mark == PLAIN,
            quantity=each.words,
        )


def blame(
    bench: Bench, outcome: Outcome, again: Callable[[], Outcome]
) -> tuple[Outcome, list[Definition], Definition] | None:
    """As `_culprit`, with a share of the work. If that runs out, the fault is not placed."""
    with suppress(work.TooMuchWork), work.limited(work.FOR_BLAME):
        return _culprit(bench, outcome, again)
    outcome.status = Status.UNDECIDED
    outcome.message = "it does not hold, but the slip may be in a name that it uses"
    return None


def _culprit(
    bench: Bench, outcome: Outcome, again: Callable[[], Outcome]
) -> tuple[Outcome, list[Definition], Definition] | None:
    """If mending a name makes a line hold: that outcome, its wrong definitions, and the right."""
    context, kept = outcome.context, bench.definitions
    if context is None or not context.model.clauses or context.model.is_general:
        return None
    taken = {each.quantity for each in kept if not each.is_supposed}
    suspects = [x for x in kept if x in outcome.names and not x.is_update and not x.quantity]
    widests = (max(kept.overlapping(x.name), key=lambda y: len(y.name.free)) for x in suspects)
    for widest in [x for x in dict.fromkeys(widests) if not x.quantity][:_MOST_SUSPECTS]:
        own = kept.overlapping(widest.name)
        name = replace(widest.name, args=tuple(terms.offset(x)[0] for x in widest.name.args))
        use = replace(widest, name=name).use
        seen = quantities.first_value(Trial(context, kept, [use]), use)
        marks = quantities.marks_in(seen)
        if (not marks and not seen.holds) or seen.unknown:
            continue
        mark = marks[0] if len(marks) == 1 else OLD
        for right in _stand_ins(
            context,
            name,
            widest.formals,
            quantities.indices_of(context, use, use if own[1:] else widest.body),
            mark,
        ):
            if right.quantity in taken or (not marks and use.free == ()):
                continue
            bench.definitions = kept.with_only([right])
            try:
                mended = again()
                wrong = [
                    x for x in own if mended.holds and not _agrees(context, bench, x, right).holds
                ]
            finally:
                bench.definitions = kept
            if mended.holds and wrong:
                return mended, wrong, right
    return None


def _agrees(context: Context, bench: Bench, typed: Definition, right: Definition) -> Outcome:
    trial = Trial(context, bench.definitions.with_only([right]), [typed.use, typed.body])
    return trial.compare(both(typed.use, typed.body))


def departure(
    bench: Bench, context: Context, typed: Definition, right: Definition, span: Span | None
) -> tuple[str, str, Span | None]:
    """A point at which a definition is wrong, the likely slip, and where that is."""
    outcome = _agrees(context, bench, typed, right)
    trial = Trial(context, bench.definitions.with_only([right]), [typed.use, typed.body])
    hint, place = slips.mending(
        typed.body, lambda x: trial.compare(both(typed.use, x), worlds=2).holds
    )
    example = outcome.example.replace("the left side is", "the model gives").replace(
        "the right side", "this"
    )
    return (
        example or "any values",
        hint,
        place if place and span and place.source == span.source else span,
    )


def suppose(bench: Bench, outcome: Outcome, again: Callable[[], Outcome]) -> Outcome | None:
    """A name that is explained only in words may be one of the model's quantities."""
    context, kept = outcome.context, bench.definitions
    if context is None or not context.model.clauses:
        return None
    whole = terms.listed(outcome.terms)
    calls = {
        each.args[0].family: each
        for each in whole.find("apply")
        if not kept.of(each.args[0], is_parameter=False)
    }
    plain = {each.family: each for each in whole.find("symbol") if each.family in outcome.unknown}
    plain |= {
        x.family: x
        for name in outcome.names
        for x in name.body.find("symbol")
        if x.family in outcome.unknown
    }
    choices = []
    for each in (calls or plain).values():
        name, actuals = (each.args[0], each.args[1:]) if each.op == "apply" else (each, ())
        own = terms.listed([whole, *(x.body for x in outcome.names)])
        ranges = [
            context.ranges.of(terms.offset(x)[0].data, _scope(own, each)) if x.free else ""
            for x in name.args
        ]
        name = terms.symbol(
            name.data.letter,
            *(terms.index(f"#{at}'") if x.free else x for at, x in enumerate(name.args)),
        )
        indices = [
            (x.data, own_range)
            for x, own_range in zip(name.args, ranges, strict=True)
            if x.op == "index"
        ]
        groups = [x for x in actuals if x.op == "parameters"]
        formals = tuple(quantities.at(x) for x, _ in zip((PLAIN, OLD), groups, strict=False))
        formals = tuple(next(own) if x in groups else x for own in [iter(formals)] for x in actuals)
        is_function = name.data.letter in words.CUSTOMARY
        if actuals and not is_function:
            return None
        found = _stand_ins(context, name, formals, indices, PLAIN)
        is_q = name.data.letter in words.Q_LETTERS
        found = (x for x in found if not is_function or is_q == ("expected" in x.quantity))
        choices.append(
            [
                x
                for x in found
                if (x.body.op == "call" or "likelihood" in x.quantity) == is_function
            ][:5]
        )
    for chosen in itertools.islice(itertools.product(*choices), 8) if 0 < len(choices) <= 2 else ():
        bench.definitions = kept.with_only(chosen)
        try:
            found_outcome = again()
        finally:
            bench.definitions = kept
        if found_outcome.holds and set(chosen) <= found_outcome.names:
            for each_name in chosen:
                each_name.is_supposed = True
                keep(bench, each_name)
                found_outcome.says.append(
                    f"taking {shown_family(each_name.name)} to be {each_name.quantity}"
                )
            return found_outcome
    return None


def _scope(whole: Term, part: Term) -> Term:
    """The bodies of the sums that hold a part, with the whole: where its indices' ranges show."""
    return terms.listed(
        [*(x.args[0] for x in whole.find("sum", "product") if part in x.walk()), whole]
    )

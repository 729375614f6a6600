"""New names: how one is defined, what it is found to be, and when it is the one at fault."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from embook.derive.judge import quantities, slips, updates
from embook.derive.judge.bench import Attempt, Bench
from embook.derive.judge.comparing import Outcome, Status, Trial, both, shown_family
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import Definition
from embook.derive.judge.findings import FALSE, UNCONNECTED, UNDECIDED
from embook.derive.judge.quantities import E_STEP, EXPECTED, Match, Quantity
from embook.derive.judge.updates import Update
from embook.derive.judge.world import Cell
from embook.derive.parsing.source import Span, Unreadable
from embook.derive.stated import terms, words
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import ORDERS, PROPORTIONAL, Side, Statement
from embook.derive.stated.terms import NEW, OLD, PLAIN, ROW, Term

_CUSTOMARY = words.LIKELIHOOD_LETTERS | words.Q_LETTERS | {"ELBO"}
_MOST_SUSPECTS = 4


@dataclass
class Named:
    """Attributes:
    side: The place in its chain of the formula that it was given.
    is_of_model: Whether it depends on both the data and the parameters.
    objection: A verdict and its reason, if it is not all that it is said to be.
    """

    definition: Definition
    outcome: Outcome
    side: int
    match: Match | None = None
    is_of_model: bool = False
    objection: tuple[str, str] | None = None

    @property
    def is_objective(self) -> bool:
        return self.is_of_model and not self.definition.use.free and self.outcome.is_number


def _head(term: Term) -> tuple[Term, tuple[Term, ...], bool] | None:
    """A name, its arguments, and whether it is its logarithm that stands there."""
    is_logged = term.op == "call" and term.data == "log"
    term = term.args[0] if is_logged else term
    if term.op in ("apply", "any law"):
        return term.args[0], term.args[1:], is_logged
    is_name = term.op == "symbol" and (not is_logged or term.data.letter in _CUSTOMARY)
    return (term, (), is_logged) if is_name else None


def head_of(bench: Bench, statement: Statement, side: Side, *, is_first: bool) -> Term | None:
    """The name that a side is, if nothing has given it a meaning."""
    found = None
    for context in bench.contexts:
        try:
            term = Attempt(bench, context, Reading(), statement).read(side.tree, is_head=True)
        except Unreadable:
            continue
        head = _head(term)
        if head and is_first and statement.conditions and _other_cases(bench, head[0]):
            return head[0]
        if head and is_first and _gives_meaning(bench, context, statement, head[0]):
            return head[0]
        if (
            head is None
            or not _is_new(bench, context, head[0])
            or (not is_first and term.op == "any law")
        ):
            return None
        if (
            not is_first
            and not head[1]
            and bench.is_lenient
            and words.CONSTANT.fullmatch(head[0].data.letter)
        ):
            return None
        found = found or head[0]
    return found


def _other_cases(bench: Bench, name: Term) -> tuple[Term, ...]:
    """What a name is in other cases, if it has been defined only under some conditions."""
    own = [each.body for each in bench.definitions.overlapping(name) if each.name == name]
    return own[0].args if own and own[0].op == "cases" and own[0].span is None else ()


def _gives_meaning(bench: Bench, context: Context, statement: Statement, name: Term) -> bool:
    """Whether a symbol that was declared, and is no part of the model, is said to be its E step."""
    notation, model = context.notation, context.model
    is_free = name.family not in {*model.families, *notation.parameters} and not model.is_random(
        name
    )
    if (
        name.family not in notation.declared.symbols
        or not is_free
        or bench.definitions.overlapping(name)
    ):
        return False
    with suppress(Unreadable):
        value = Attempt(bench, context, Reading(), statement).read(statement.sides[1].tree)
        return bool(model.hidden and not model.is_general and value.find("chance", "mean"))
    return False


def _is_new(bench: Bench, context: Context, name: Term) -> bool:
    notation, letter = context.notation, name.data.letter
    is_known = name.family in {
        *context.model.families,
        *notation.declared.symbols,
        *notation.parameters,
    }
    if (
        is_known
        or context.model.is_random(name)
        or (not name.args and (notation.is_size(letter) or letter in notation.declared.indices))
    ):
        return False
    if (
        not name.args
        and letter in "nN"
        and context.model.clauses
        and not context.model.is_general
        and not notation.declared.sizes
    ):
        world = next(context.worlds(), None)
        if world is not None and world.size(Cell(letter)) is not None:
            return False
    if any(
        x.family == name.family and letter[0] == "\\"
        for each in bench.equations
        for x in _symbols(bench, each.zero)
    ) and not bench.definitions.of(name, is_parameter=False):
        return False  # a Lagrange multiplier
    old = [each for each in bench.definitions.of(name, is_parameter=False) if not each.is_update]
    is_recursive = [any(x.family == name.family for x in each.body.find("symbol")) for each in old]
    covers = [
        (
            all(a == b or a.op == "index" for a, b in zip(x.name.args, name.args, strict=True))
            and not (again and len(name.free) < len(x.name.free))
        )
        or len(x.name.free) == len(name.free) == len(name.args)
        for x, again in zip(old, is_recursive, strict=True)
    ]
    covers = [
        own or _same_but_for_letters(x.name, name) for own, x in zip(covers, old, strict=True)
    ]
    return not any(covers)


def _same_but_for_letters(one: Term, other: Term) -> bool:
    return all(a == b or a.op == b.op == "index" for a, b in zip(one.args, other.args, strict=True))


def _symbols(bench: Bench, term: Term, depth: int = 3) -> Iterator[Term]:
    for each in term.find("symbol"):
        yield each
        for definition in bench.definitions.of(each, is_parameter=False) if depth else ():
            yield from _symbols(bench, definition.body, depth - 1)


def _sources(statement: Statement, at: int) -> list[int]:
    """The sides that the chain says are equal to this one, the nearest first."""
    before = itertools.takewhile(lambda x: statement.signs[x] == "=", range(at - 1, -1, -1))
    after = itertools.takewhile(
        lambda x: statement.signs[x - 1] == "=" or x == 1, range(at + 1, len(statement.sides))
    )
    return [*before, *after]


def define(bench: Bench, statement: Statement, at: int, *, is_kept: bool = True) -> Named | None:
    """It is given the first formula in its chain that is one of the model's quantities."""
    found: list[Named] = []

    def attempt(side: int, own: Attempt) -> Outcome:
        named = _named(own, statement, at, side)
        named.outcome.context = own.context
        is_plain = not own.reading.is_loose and not own.reading.is_doubtful
        if named.definition.quantity or (named.outcome.holds and is_plain):
            found.append(named)
        if named.definition.quantity:
            return named.outcome
        if not named.is_of_model or (not named.outcome.is_number and not named.definition.use.free):
            own.reading.offered = {
                x: y for x, y in own.reading.offered.items() if not named.outcome.holds
            }
        return (
            replace(named.outcome, status=Status.UNDECIDED)
            if named.outcome.holds
            else named.outcome
        )

    sources, chosen = _sources(statement, at), None
    for side in sources:
        if bench.best(lambda own, side=side: attempt(side, own), statement).holds:  # type: ignore[misc]
            chosen = found[-1]
            break
    plain = sorted(
        (x for x in found if not x.definition.quantity),
        key=lambda x: (sources.index(x.side), bool(x.outcome.unknown)),
    )
    chosen = chosen or next(iter(plain), None) or _unvalued(bench, statement, at, sources)
    if chosen is not None and is_kept:
        keep(bench, chosen.definition)
    return chosen


def _unvalued(bench: Bench, statement: Statement, at: int, sources: Sequence[int]) -> Named | None:
    """A step of a recursion has no value until the others have been given."""
    with suppress(Unreadable, IndexError):
        attempt = Attempt(bench, bench.contexts[0], Reading(), statement)
        definition = _definition(attempt, statement, at, sources[0])
        if any(each.family == definition.name.family for each in definition.body.find("symbol")):
            return Named(
                definition,
                Outcome(Status.HOLDS, context=bench.contexts[0]),
                sources[0],
                is_of_model=True,
            )
    return None


def problem_with(bench: Bench, statement: Statement, at: int) -> Outcome:
    def attempt(own: Attempt) -> Outcome:
        term = own.read(statement.sides[at - 1 if at else 1].tree)
        return quantities.first_value(own.trial(term), term)

    found = bench.best(attempt, statement)
    return (
        found
        if not found.holds
        else Outcome(Status.UNREAD, "the name does not show every index that it depends on")
    )


def keep(bench: Bench, definition: Definition) -> None:
    name = definition.name
    bench.definitions.add(definition)
    for context in bench.contexts:
        context.ranges.note_name(name, definition.body)
        context.notation.names.add(name.family)
        if definition.formals:
            context.notation.functions.add(name.data.letter)
            context.notation.arguments[name.family] = len(definition.formals)


def _definition(attempt: Attempt, statement: Statement, at: int, side: int) -> Definition:
    notation = attempt.context.notation
    head = _head(attempt.read(statement.sides[at].tree, is_head=True))
    if head is None:
        raise Unreadable("This is not a name.", statement.sides[at].span)
    name, formals, is_logged = head
    is_known = name.family in notation.names
    notation.names.add(name.family)  # so that a recursion is read as one
    try:
        body = attempt.read(statement.sides[side].tree)
    finally:
        if not is_known:
            notation.names.discard(name.family)
    if statement.signs[0] == PROPORTIONAL and not at:
        body = _normalised(attempt.context, name, formals, body)
    if conditions := attempt.conditions():
        body = Term("cases", (body, terms.mul(*conditions), *_other_cases(attempt.bench, name)))
    return Definition(name, terms.call("exp", body) if is_logged else body, formals)


def _normalised(context: Context, name: Term, formals: Sequence[Term], body: Term) -> Term:
    """After ∝, chances add up to 1. Anything else has a factor that is not known."""
    outcomes = [
        x
        for x in (*name.free, *terms.listed(formals).free)
        if context.ranges.of(x, terms.listed([body, *formals])) in context.ranges.outcomes
    ]
    if len(outcomes) == 1:
        return terms.div(body, terms.summed(body, outcomes[0]))
    if name.data.letter.endswith("(…)"):
        return terms.div(body, Term("total", (body, *formals)))
    return terms.mul(
        terms.call("exp", terms.div(Term("constant", (), name), terms.number(9))), body
    )


def _named(attempt: Attempt, statement: Statement, at: int, side: int) -> Named:
    definition = _definition(attempt, statement, at, side)
    context, body, name = attempt.context, definition.body, definition.name
    trial = attempt.trial(body, definition.use)
    trial = replace(trial, conditions=())
    is_recursive = any(each.family == name.family for each in body.find("symbol"))
    if is_recursive:
        if not name.args or name in body.walk():
            raise Unreadable("This is defined in terms of itself.", statement.sides[side].span)
        context.ranges.note_name(name, body)
        own = replace(attempt.bench.definitions, by_family={**attempt.bench.definitions.by_family})
        own.add(definition)
        body = terms.symbol(
            name.data.letter, *(terms.offset(x)[0] for x in name.args), mark=name.data.mark
        )
        trial = replace(trial, definitions=own)
    seen = quantities.first_value(trial, body)
    definition.holds_e_step = trial.holds_e_step
    named = Named(definition, seen, side)
    hidden = [
        x
        for x in body.free
        if x not in definition.use.free and context.ranges.of(x, body) != context.ranges.rows
    ]
    if hidden and seen.holds and not is_recursive:
        seen.status = Status.UNREAD
    is_customary = name.data.letter in _CUSTOMARY and bool(context.model.clauses)
    if is_customary and seen.example and not seen.holds and not seen.unknown:
        named.objection, seen.status = (FALSE, "it has no value"), Status.HOLDS
        return named
    if not seen.holds:
        return named
    world, marks = next(context.worlds()), quantities.marks_in(seen)
    has_data = seen.trace.asks_model or any(each in world.network for each in seen.trace.cells)
    named.is_of_model = bool(marks) and has_data and bool(context.model.clauses)
    if not marks:
        return named
    indices = quantities.indices_of(context, definition.use, body)
    hides_row = name.data.letter in _CUSTOMARY and set(body.free) - {*definition.use.free, ROW}
    may_be_member = named.is_of_model and not hides_row
    if may_be_member and (member := quantities.as_member(trial, body, indices, seen)):
        definition.quantity = member.words
        definition.is_e_step = member.kind == E_STEP and marks == [PLAIN]
        return named
    if not definition.use.free and seen.is_number:
        _as_objective(attempt, trial, named)
    if (
        not definition.quantity
        and marks == [PLAIN]
        and body.op in ("chance", "mean")
        and not body.args[0].find("call")
    ):
        definition.is_e_step = bool(context.model.hidden)
    return named


def _as_objective(attempt: Attempt, trial: Trial, named: Named) -> None:
    definition, seen, context = named.definition, named.outcome, attempt.context
    letters = {letter for letter, _ in context.notation.parameters}
    listed = [
        x.data.letter
        for each in definition.formals
        for x in each.find("symbol", "whole")[:1]
        if x.data.letter in letters and not x.data.mark
    ]
    is_customary = definition.name.data.letter in _CUSTOMARY
    has_rows = bool(set(definition.body.free) - {ROW})
    match = None if has_rows else quantities.as_objective(trial, definition.body, seen, listed)
    if (
        match is not None
        and is_customary
        and match.factor not in (1, -1)
        and not definition.body.find("constant")
        and abs(abs(match.factor) * next(context.worlds()).count(context.ranges.rows) - 1) > 1e-6
    ):
        match = None
    says_all = any(each.op == "parameters" for each in definition.formals)
    if match is not None and not match.is_whole and says_all and not listed:
        if match.quantity.kind == EXPECTED or seen.trace.has_constant:
            named.objection = (
                UNCONNECTED,
                f"it is {match.words}, yet it is written as a function of all the parameters",
            )
        else:
            match = None
    is_of_two = sum(each.op == "parameters" for each in definition.formals) > 1
    is_like_q = is_of_two or definition.name.data.letter in words.Q_LETTERS
    if (
        match
        and is_like_q
        and context.model.hidden
        and match.quantity.kind == quantities.LIKELIHOOD
    ):
        named.objection = UNCONNECTED, f"it is {match.words}, and no function of the old parameters"
    if match is not None:
        named.match, definition.quantity = match, match.words
        has_own_constant = (
            any(x.data in ("factorial", "binom") for x in definition.body.find("call"))
            or terms.number(3.141592653589793) in definition.body.walk()
        )
        if (
            attempt.bench.is_lenient
            and has_own_constant
            and not match.is_exact
            and match.is_whole
            and match.factor == 1
            and not seen.trace.has_constant
            and not _has_entropy(definition.body)
        ):
            named.objection = (
                UNDECIDED,
                f"it is {match.words}, but the constant that it shows is not the model's",
            )
        return
    model, marks = context.model, quantities.marks_in(seen)
    is_in_reach = bool(model.hidden) or (
        len(marks) == 1 and definition.name.data.letter not in words.Q_LETTERS
    )
    is_plainly_meant = (
        is_customary and not definition.name.args[1:] and not attempt.statement.is_assignment
    )
    if (
        is_plainly_meant
        and named.is_of_model
        and not seen.unknown
        and is_in_reach
        and not model.is_general
    ):
        what = "likelihood, its complete-data likelihood or its Q" if model.hidden else "likelihood"
        named.objection = (
            FALSE,
            f"{shown_family(definition.name)} is not this model's {what}, even up to a constant",
        )


def _has_entropy(body: Term) -> bool:
    return any(each.args[0].op == "div" for each in body.find("call") if each.data == "log")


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
    for each in found:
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
    """If mending a name makes a line hold: that outcome, its wrong definitions, and the right."""
    context, kept = outcome.context, bench.definitions
    if context is None or not context.model.clauses or context.model.is_general:
        return None
    taken = {each.quantity for each in kept if not each.is_supposed}
    suspects = [x for x in kept if x in outcome.names and not x.is_update and not x.quantity]
    widests = (max(kept.overlapping(x.name), key=lambda y: len(y.name.free)) for x in suspects)
    for widest in [*dict.fromkeys(widests)][:_MOST_SUSPECTS]:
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
        is_function = name.data.letter in _CUSTOMARY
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


def optimum(bench: Bench, statement: Statement, side: Side) -> tuple[Outcome, Update | None]:
    """θ = arg max of something, with no formula for it. That must be Q, or the likelihood."""
    found: list[Update] = []

    def attempt(own: Attempt) -> Outcome:
        form, best = own.read(statement.sides[0].tree, is_head=True), own.read(side.tree)
        subject = updates.subject_of(own.context, form)
        if subject is None or best.op != "argmax":
            return Outcome(Status.UNREAD, "this is not one of the model's parameters")
        update, body = Update(form, best), best.args[0]
        trial = own.trial(body)
        seen = quantities.first_value(trial, body)
        seen.terms = [body]
        if not seen.holds:
            return seen
        letters = [] if subject.op == "parameters" else [subject.data.letter]
        ranges = {x: own.context.ranges.of(x, body) for x in body.free}
        for letter in ranges:  # each member maximises its own term
            body = terms.summed(body, letter)
        match = quantities.as_objective(replace(trial, about=[body]), body, seen, letters)
        if match is None or match.factor * best.data < 0 or not (letters or match.is_whole):
            is_known = (
                bool(own.context.model.clauses) and not seen.unknown and update.mark.endswith(NEW)
            )
            message = (
                "what is maximised is neither Q nor the likelihood"
                if match is None
                else "this is not the maximum of Q in all of these"
            )
            return replace(
                seen,
                status=Status.FAILS
                if (is_known and match is None)
                or (is_known and match and match.factor * best.data < 0)
                else Status.UNDECIDED,
                message=message,
                example="any values",
            )
        is_step = match.quantity.kind == EXPECTED or (
            match.quantity.kind == quantities.LIKELIHOOD and bool(letters)
        )
        update.standard = updates.NUMERICAL if is_step else ""
        found.append(update)
        return replace(seen, says=[f"the maximum of {match.quantity.words}"])

    outcome = bench.best(attempt, statement)
    if not outcome.holds and bench.is_lenient:
        outcome = (
            suppose(
                bench,
                replace(outcome, context=outcome.context or bench.contexts[0]),
                lambda: bench.best(attempt, statement),
            )
            or outcome
        )
    return outcome, found[-1] if outcome.holds else None


def is_stopping_rule(statement: Statement, outcome: Outcome) -> bool:
    """Whether it says that the change from one iterate to the next is below some tolerance."""
    if statement.signs not in (("<",), ("<=",)) or len(outcome.terms) < 2:
        return False
    change, limit = outcome.terms[:2]
    is_tolerance = (
        all(x.family in outcome.unknown for x in limit.find("symbol")) and limit != terms.ZERO
    )
    has_steps = re.search(r"[+-] ?1|new|old", statement.sides[0].span.text)
    return (
        is_tolerance
        and bool(has_steps and change.find("neg"))
        and not limit.find("apply", "chance")
    )


def is_stipulation(statement: Statement, outcome: Outcome) -> bool:
    """Whether a write-up is laying something down, such as a constraint or an example's values."""
    if (len(statement.sides) > 2 and set(statement.signs) - set(ORDERS)) or len(outcome.terms) < 2:
        return False
    left, right = outcome.terms[:2]
    if statement.conditions and outcome.status is Status.FAILS:
        return False
    if statement.signs[0] == "~":
        return outcome.status is not Status.FAILS and not left.args[1].args
    is_number = [
        not each.find("symbol", "chance", "mean", "parameters", "index", "whole", "any law")
        for each in (left, right)
    ]
    is_simple = [
        x.op in ("symbol", "parameters") or (x.op == "pow" and x.args[0].op == "symbol")
        for x in (left, right)
    ]
    if (any(is_number) and any(is_simple)) or all(is_simple):
        return True
    is_constraint = (
        right == terms.ONE and left.op in ("sum", "add") and outcome.status is Status.UNDECIDED
    )
    return is_constraint and not outcome.trace.asks_model

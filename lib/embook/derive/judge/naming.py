"""New names: how one is defined, and what it is found to be."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from embook.derive.judge import quantities
from embook.derive.judge.bench import Attempt, Bench
from embook.derive.judge.comparing import Outcome, Status, Trial, shown_family
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import Definition
from embook.derive.judge.findings import FALSE, UNCONNECTED, UNDECIDED
from embook.derive.judge.quantities import E_STEP, EXPECTED, Match
from embook.derive.judge.world import Cell
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import terms, words
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import PROPORTIONAL, Side, Statement
from embook.derive.stated.terms import PLAIN, ROW, Term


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
    is_name = term.op == "symbol" and (not is_logged or term.data.letter in words.CUSTOMARY)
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
    is_customary = name.data.letter in words.CUSTOMARY and bool(context.model.clauses)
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
    hides_row = name.data.letter in words.CUSTOMARY and set(body.free) - {*definition.use.free, ROW}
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
    is_customary = definition.name.data.letter in words.CUSTOMARY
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

"""Take a display's statements to the prover."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from embook.derive.formulas.tree import Formula, Relation
from embook.derive.judge.findings import UNDECIDED, UNREAD, Remark
from embook.derive.parsing import Chain, Undeclared, Unreadable, read_equations
from embook.derive.prove import theorems
from embook.derive.sheet import ORDERS
from embook.derive.sheet.entries import Macros
from embook.derive.sheet.model import Factor
from embook.derive.typed import clauses, laws, names, notes
from embook.derive.typed.chains import check_chain, is_understood
from embook.derive.typed.clauses import Statement
from embook.derive.typed.notes import Mark
from embook.derive.typed.work import Failure, Work
from embook.derive.typeset.text import text
from embook.derive.verdicts.decide import CheckError, is_proved
from embook.errors import InputError

_INDEPENDENT = re.compile(r"\W*(i\.?i\.?d\.?|independent(ly)?|(un)?observed|hidden|latent)\W*")


def check_display(work: Work) -> bool:
    """Returns whether there was anything besides definitions of commands."""
    scope, latex = work.reading.scope, work.latex
    whole = next(
        (x for x in work.marks if x.line is None and x.kind in ("unchecked", "theorem")), None
    )
    entries = [*work.sheet.entries]
    try:
        plain, macros = notes.expanded(latex, scope.macros)
        if macros != scope.macros:
            work.sheet.add(Macros(macros))
            entries = [*work.sheet.entries]
        if notes.is_blank(plain):
            return False
        notes.require_visible(latex, plain)
        work.passed_over += notes.unread(plain)
        try:
            chains = read_equations(latex, scope)
            parts = clauses.statements(chains)
        except Unreadable:
            if not work.lean_on(work.remarks):
                raise
        else:
            scope.macros = macros
            _check_chains(work, chains, *parts)
    except (InputError, Failure) as error:
        if whole is None or isinstance(getattr(error, "error", None), CheckError):
            raise
        # What is taken on trust need not be readable. It then defines nothing.
        work.sheet.entries = entries
        work.claims, work.defines, work.says = [], [], []
    if whole is not None and (whole.kind == "unchecked" or not work.claims):
        work.trusted, work.passed_over = [(whole, None)], []
    return True


def _check_chains(
    work: Work,
    chains: Sequence[Chain],
    statements: list[Statement],
    ranges: list[Chain],
    words: list[str],
) -> None:
    words += [note for chain in chains for note in chain.notes if not is_understood(note)]
    work.uses += [mark.words for mark in work.marks if mark.kind == "uses" and mark.words]
    if any(each.states_model for each in work.remarks):
        words = [each for each in words if not _INDEPENDENT.fullmatch(each)]
    for each in words:
        if rules := theorems.named_in([each]):
            work.uses += rules
        else:
            work.passed_over.append(f"the words “{each.strip('() ')}”")
    trees = []
    for side in (side for chain in chains for side in chain.sides):
        with suppress(Unreadable):
            trees.append(side.tree)
    work.reading.queries.mark = work.parameters.supply(trees)
    # A statement may use a name that the display defines after it.
    while statements:
        waiting, errors = [], []
        for statement in statements:
            try:
                _check_statement(work, statement)
            except Undeclared as error:
                waiting.append(statement)
                errors.append(error)
        if len(waiting) == len(statements):
            if not work.lean_on(work.remarks_on(waiting[0].chain)):
                raise errors[0]
            del waiting[0]
        statements = waiting
    for chain in ranges:
        if work.page.stating.notation.declared.sizes and not clauses.is_declared_range(chain):
            span = chain.sides[0].span.to(chain.sides[-1].span)
            work.passed_over.append(f"the range {text(span.text)}")


def _check_statement(work: Work, statement: Statement) -> None:
    """What the prover cannot take stands or falls by the judge's verdict."""
    chain = statement.chain
    remarks, count = work.remarks_on(chain), len(work.claims)
    asked = len(work.reading.queries.asked)
    if statement.is_assumption:
        lines = {side.span.line for side in chain.sides}
        is_alone = "\\\\" not in work.latex and not work.claims
        work.marks += [Mark("assumed", "", None if is_alone else line) for line in lines]
    work.given, work.values = [], {}
    try:
        try:
            _prove(work, statement, remarks)
        except Unreadable:
            raise
        except (InputError, CheckError) as error:
            raise Failure(error, chain.sides[1]) from None
    except (Unreadable, Failure) as error:
        del work.claims[count:]
        is_model = any(each.states_model for each in remarks)
        is_refuted = (
            isinstance(error, Failure)
            and isinstance(error.error, CheckError)
            and (is_model or not work.may_overrule(error, remarks))
        )
        if isinstance(error, Undeclared) or is_refuted or not work.lean_on(remarks):
            raise
        if (is_model and "~" in chain.signs) or (is_model and len(chain.sides[0].tree.pieces) > 1):
            _give_up_the_model(work)
        return
    doubts = [each for each in remarks if each.verdict in (UNDECIDED, UNREAD)]
    is_of_model = (
        len(work.reading.queries.asked) > asked or "~" in chain.signs or laws.STATES in work.says
    )
    if doubts or any(each.update and not each.update.standard for each in remarks):
        work.rests_on += [x for each in work.claims[count:] for x in (*each.typed, *each.context)]
    if doubts and is_of_model and work.proves and not work.marked(chain.sides[-1], "unchecked"):
        work.unconfirmed = doubts[0].message.rstrip(".")


def _give_up_the_model(work: Work) -> None:
    """A model that the prover cannot hold is never read as the part that it can."""
    for each in work.sheet.of(Factor):
        work.sheet.drop(each)
    letters = set(work.page.stating.model.arities)
    variables = [x for x in work.sheet.of(Formula) if x.data.latex.partition("_")[0] in letters]
    work.sheet.add(laws.Beyond(), *variables)


def _prove(work: Work, statement: Statement, remarks: Sequence[Remark]) -> None:
    chain, model = statement.chain, work.page.stating.model
    is_model = any(each.states_model for each in remarks)
    is_judged = bool(remarks) and all(each.verdict != UNREAD for each in remarks)
    is_law = "~" in chain.signs or len(chain.sides[0].tree.pieces) > 1
    is_beyond = model.is_chain or (is_model and bool(work.sheet.of(laws.Beyond)))
    if is_law and is_beyond and (is_model or "~" in chain.signs):
        raise InputError("The prover cannot hold this model.")
    declared = work.page.stating.notation.declared.symbols
    if any(each.definition and each.definition.name.family in declared for each in remarks):
        raise InputError("To the prover, a declared symbol stands for any values.")
    names.declare_stand_ins(work, chain)
    statement.conditions[:] = [x for x in statement.conditions if not _always_holds(work, x)]
    if "~" in chain.signs:
        laws.law_statement(work, statement)
        if laws.STATES in work.says and not is_model and work.lean_on(remarks):
            work.says.remove(laws.STATES)  # the prover takes it from the reference
        return None
    may_state = is_model or not is_judged
    if may_state and (
        laws.group_statement(work, statement) or laws.total_statement(work, statement)
    ):
        return None
    is_opened = may_state and laws.density_statement(work, statement)
    if is_model and not is_opened:
        return laws.other_statement(work, statement)
    for condition in () if is_opened else statement.conditions:
        _take_condition(work, condition)
    return check_chain(work, statement, is_opened=is_opened)


def _relations(chain: Chain) -> list[Relation]:
    sides = [side.formula() for side in chain.sides]
    return [*map(Relation, sides, chain.signs, sides[1:])]


def _always_holds(work: Work, condition: Chain) -> bool:
    if not set(condition.signs) <= set(ORDERS) or condition.link == "or":
        return False
    return all(is_proved(each, work.sheet.of(Relation)) for each in _relations(condition))


def _take_condition(work: Work, condition: Chain) -> None:
    if condition.link == "or":
        raise Unreadable("The prover takes no condition with “or”.", condition.sides[0].span)
    if set(condition.signs) <= set(ORDERS):
        work.given += _relations(condition)
        return
    symbol = condition.sides[0].formula()
    if condition.signs != ("=",) or symbol.op not in ("symbol", "index") or symbol.is_defined:
        problem = "A condition is an inequality, or gives a declared symbol a value."
        raise Unreadable(problem, condition.sides[0].span)
    work.values[symbol] = condition.sides[1].formula()

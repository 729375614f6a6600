"""Check one displayed equation, and show it as it was typed."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from embook import _journal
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
from embook.derive.formulas.tree import Formula, Relation
from embook.derive.parsing import Chain, Undeclared, Unreadable, read_equations
from embook.derive.parsing.nodes import written
from embook.derive.prove import obligations, theorems
from embook.derive.sheet import ORDERS, Reading, Sheet, current
from embook.derive.sheet.entries import Macros, Place
from embook.derive.typed import blame, clauses, laws, names, notes
from embook.derive.typed.chains import check_chain, is_understood
from embook.derive.typed.claims import Claim
from embook.derive.typed.clauses import Statement
from embook.derive.typed.notes import Mark
from embook.derive.typed.work import Failure, Unproved, Work
from embook.derive.typeset.text import text
from embook.derive.verdicts.decide import CheckError, FalseClaim
from embook.errors import InputError

_LONGEST_NAME = 40
_LONGEST_LEFTOVER = 120  # beyond which it helps nobody
_INDEPENDENT = re.compile(r"\W*(i\.?i\.?d\.?|independent(ly)?)\W*")
_WAYS_OUT = "To show a line without checking it, end it with the comment “% not checked”."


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
    run_of_cell = _run_of_cell()
    kept = [x for x in current().entries if not _is_superseded(x.run, run_of_cell)]
    marks, latex = notes.marks(latex), uncommented(latex)
    work = Work(name or "This equation", latex, Reading(sheet=Sheet([*kept])), marks)
    label = ""
    with suppress(InputError):
        label = label_for(name, None) if name else ""
    try:
        has_content = _check(work, is_named=bool(name))
    except Unreadable as error:
        line = error.span.line if error.span.source == latex else 1
        _note_place(error, Place(latex, line), _WAYS_OUT, quote=False)
        raise
    except Failure as failure:
        refusal = _explained(work, failure)
        step = Step(
            work.name, label, "typed", "", "", (), as_set(latex), (), partial(_raise, refusal)
        )
    else:
        old = set(map(id, kept))
        entries = [x if id(x) in old else replace(x, run=run_of_cell) for x in work.sheet.entries]
        if not is_meant_to_fail():
            current().entries = entries
        if not has_content:
            commands = {"text/plain": "Commands defined.", "text/markdown": f"${as_set(latex)}$"}
            return show(commands, kind="commands")
        step = _concluded(work, label)
    return run(step)


def rehearse(latex: str) -> None:
    """Read a display and take on what it defines, with no proofs. Raises if it cannot be read."""
    marks, latex = notes.marks(latex), uncommented(latex)
    work = Work("This equation", latex, Reading(sheet=Sheet([*current().entries])), marks, False)
    try:
        _check(work, is_named=False)
    except Failure as failure:
        raise failure.error from None
    current().entries = work.sheet.entries


def _check(work: Work, is_named: bool) -> bool:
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
        chains = read_equations(latex, scope)
        scope.macros = macros
        work.name = work.name if is_named else _title(chains)
        _check_chains(work, chains)
    except (InputError, Failure) as error:
        if whole is None or isinstance(getattr(error, "error", None), CheckError):
            raise
        # What is taken on trust need not be readable. It then defines nothing.
        work.sheet.entries = entries
        work.claims, work.defines, work.says = [], [], []
    if whole is not None and (whole.kind == "unchecked" or not work.claims):
        work.trusted, work.passed_over = [(whole, None)], []
    return True


def _check_chains(work: Work, chains: Sequence[Chain]) -> None:
    statements, ranges, words = clauses.statements(chains)
    words += [note for chain in chains for note in chain.notes if not is_understood(note)]
    work.uses += [mark.words for mark in work.marks if mark.kind == "uses" and mark.words]
    if any("~" in chain.signs for chain in chains):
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
            claims = len(work.claims)
            try:
                _check_statement(work, statement)
            except Undeclared as error:
                del work.claims[claims:]
                waiting.append(statement)
                errors.append(error)
        if len(waiting) == len(statements):
            raise errors[0]
        statements = waiting
    for chain in ranges:
        if not clauses.is_declared_range(chain):
            span = chain.sides[0].span.to(chain.sides[-1].span)
            work.passed_over.append(f"the range {text(span.text)}")


def _check_statement(work: Work, statement: Statement) -> None:
    chain = statement.chain
    if statement.is_assumption:
        lines = {side.span.line for side in chain.sides}
        is_alone = "\\\\" not in work.latex and not work.claims
        work.marks += [Mark("assumed", "", None if is_alone else line) for line in lines]
    work.given, work.values = [], {}
    try:
        names.declare_stand_ins(work, chain)
        statement.conditions[:] = [x for x in statement.conditions if not _always_holds(work, x)]
        if "~" in chain.signs:
            return laws.law_statement(work, statement)
        if laws.group_statement(work, statement) or laws.total_statement(work, statement):
            return None
        is_opened = laws.density_statement(work, statement)
        for condition in () if is_opened else statement.conditions:
            _take_condition(work, condition)
        return check_chain(work, statement, is_opened=is_opened)
    except Unreadable:
        raise
    except (InputError, CheckError) as error:
        raise Failure(error, chain.sides[1]) from None


def _relations(chain: Chain) -> list[Relation]:
    sides = [side.formula() for side in chain.sides]
    return [*map(Relation, sides, chain.signs, sides[1:])]


def _always_holds(work: Work, condition: Chain) -> bool:
    if not set(condition.signs) <= set(ORDERS):
        return False
    return all(obligations.proves(x, work.sheet.of(Relation)) for x in _relations(condition))


def _take_condition(work: Work, condition: Chain) -> None:
    if set(condition.signs) <= set(ORDERS):
        work.given += _relations(condition)
        return
    symbol = condition.sides[0].formula()
    if condition.signs != ("=",) or symbol.op not in ("symbol", "index") or symbol.is_defined:
        problem = "A condition is an inequality, or gives a declared symbol a value."
        raise Unreadable(problem, condition.sides[0].span)
    work.values[symbol] = condition.sides[1].formula()


def _title(chains: Sequence[Chain]) -> str:
    with suppress(Unreadable, IndexError):
        words = text(written(chains[0].sides[0].tree)).strip()
        words = re.sub(r"(?<=\S) (?=[(),;ᵢⱼₖ])|(?<=[(∂]) ", "", words)
        words = re.sub(r"\((∂[^()]*)\)/\((∂[^()]*)\)", r"\1/\2", words)
        if len(words) <= _LONGEST_NAME:
            return words
    return "This equation"


def _concluded(work: Work, label: str) -> Step:
    strength, detail = work.conclusion()
    parts = tuple(_part(work, label, claim) for claim in work.claims)
    bare = {each.name for each in work.sheet.of(Unproved)}
    defines = tuple(Definition(x.data.latex, names.shown(x), x.data in bare) for x in work.defines)
    uses, shown = (*dict.fromkeys(work.uses),), as_set(work.latex)
    step = Step(work.name, label, "typed", strength, detail, uses, shown, (), lambda _: None)
    return replace(step, parts=parts, defines=defines)


def _part(work: Work, label: str, claim: Claim) -> Step:
    """One claim, in the form in which its formulas can be altered."""

    def verify(altered: Sequence[Formula]) -> None:
        claim.verify(*altered, *claim.context)

    step = Step(
        work.name, label, claim.kind, "", "", (), None, claim.typed, verify, claim.terms.given
    )
    return replace(step, essence=claim.essence, context=claim.context)


def _explained(work: Work, failure: Failure) -> Exception:
    """The error with its step named, and with notes that say where to look."""
    error, side, claim = failure.error, failure.side, failure.claim
    where = f"at step {failure.step}, " if failure.step else ""
    if isinstance(error, CheckError):
        problem = where + _in_typed_terms(error.problem)
        leftover = error.leftover if len(error.leftover or "") <= _LONGEST_LEFTOVER else None
        error = type(error)(work.name, problem, leftover, error.counterexample)
    search = None
    if claim is not None and isinstance(error, FalseClaim) and not is_meant_to_fail():
        search = blame.Search(claim)
    line, *others = search.lines_in(side, failure.before) if search else [side.span.line]
    advice = failure.advice or ("" if isinstance(error, FalseClaim) else _WAYS_OUT)
    _note_place(error, Place(side.span.source, line), advice)
    places = [(Place(side.span.source, each), True) for each in others]
    for place, mends in places + (search.definitions(work.sheet) if search else []):
        remark = "with one sign changed here, it would hold" if mends else "it rests on this"
        _note_place(error, place, remark, is_other=True)
    return error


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
    error.add_note("\n".join(filter(None, lines)))
    _journal.note("place", latex=place.latex, line=place.line, remark=remark, quoted=quoted)


def _raise(error: Exception, _: object) -> None:
    raise error from None


def _run_of_cell() -> tuple[str, int] | None:
    """Which cell of a notebook is running, and for which time."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    request = getattr(shell, "parent_header", None) or {}
    cell = request.get("metadata", {}).get("cellId")
    return (cell, shell.execution_count) if cell and shell else None


def _is_superseded(then: tuple[str, int] | None, now: tuple[str, int] | None) -> bool:
    """A cell that is run again defines its names afresh."""
    return then is not None and now is not None and then[0] == now[0] and then != now

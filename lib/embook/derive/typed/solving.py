"""Derivatives that are set to zero, what follows from that, and the updates that it ends in."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.notation import Sum, let, sqrt
from embook.derive.formulas.tree import ZERO, Formula, wrap
from embook.derive.parsing import Side, Unreadable
from embook.derive.parsing.characters import GREEK
from embook.derive.parsing.nodes import key
from embook.derive.prove import obligations
from embook.derive.typed import claims
from embook.derive.typed.claims import Claim
from embook.derive.typed.names import PLAIN_DEFINITION, expected_log_likelihood, old_marks
from embook.derive.typed.work import Work
from embook.errors import InputError

_NEXT = re.compile(r"\+1\W*$")


@dataclass(frozen=True)
class Objective:
    """What a later estimate may be the stationary point of."""

    formula: Formula
    is_likelihood: bool = False


@dataclass(frozen=True)
class ToSolve:
    """A formula that is, or may yet be, set to zero. A derivative has a variable."""

    zero: Formula
    variable: Formula | None = None
    objective: Formula | None = None


@dataclass(frozen=True)
class Solved:
    """A value that has been found on the way to an update, in the display ``latex``."""

    variable: Formula
    value: Formula
    latex: str


def is_slope(formula: Formula) -> bool:
    """Whether it is a first derivative in one symbol."""
    return formula.op == "diff" and formula.args[0].op != "diff" and formula.args[1].op == "symbol"


def note_slope(work: Work, slope: Formula, simplest: Formula) -> None:
    objective, variable = slope.args
    alike = [each for each in work.sheet.of(Objective) if each.formula == objective]
    work.sheet.add(replace(alike[0]) if alike else Objective(objective), objective)
    work.sheet.add(ToSolve(simplest, variable, objective), slope)


def consequences(work: Work, side: Side, left: Formula, right: Formula) -> Iterator[Claim]:
    """The ways in which an equation that is no identity might follow from one set to zero."""
    used = free_symbols(left) | free_symbols(right)
    is_value = left.op == "symbol" and not left.is_defined and left.data not in free_symbols(right)
    for each in reversed(work.sheet.of(ToSolve)):
        zero, variable = each.zero, each.variable
        terms = work.terms(side, left, right, zero)
        if variable is not None and variable.data is left.data:
            zero = moved(zero, dict(zip(variable.args, left.args, strict=True)))
        if is_value and left.data in free_symbols(zero):
            if variable is None or variable.data is left.data:
                yield claims.root(terms, zero, left, right)
                if each.objective is not None:
                    yield from _optima(work, side, each.objective, left, right, "", "stationary")
                continue
            if variable.data.domain == "simplex":  # the multiplier, found by summing
                yield claims.root(terms, Sum(variable * zero, variable.args[-1]), left, right)
                continue
        # An equation whose sides are opposites is more likely an identity with a wrong sign.
        if right != ZERO and obligations.leftover(left + right, terms.given) is None:
            return
        symbols = [member(x) for x in sorted(free_symbols(zero) & used, key=lambda x: x.serial)]
        for unknown in (
            [variable] if variable else [x for x in symbols if x in work.listed_in(None)]
        ):
            if unknown.data in used:
                yield claims.rearranged(terms, zero, unknown, left, right)
    found = {
        each.variable: each.value
        for each in work.sheet.of(Solved)
        if each.variable.data in used
        if each.latex == work.latex
        or each.variable.data.domain == "simplex"
        or _is_open(work, each)
    }
    if found:
        there = [moved(moved(each, found), found) for each in (left, right)]
        claim = claims.comparison(work.terms(side, *there), there[0], "=", there[1])
        yield replace(claim, says=f"at the value found for {claims.in_words(*found)}")


def _is_open(work: Work, solved: Solved) -> bool:
    """Whether it is the multiplier of weights that are still to be found."""
    return any(
        each.variable is not None
        and each.variable.data.domain == "simplex"
        and solved.variable.data in free_symbols(each.zero)
        for each in work.sheet.of(ToSolve)
    )


def updated(work: Work, name: Side) -> tuple[Formula, Formula, str] | None:
    r"""For a name such as \hat\sigma_j, the parameter, the name less its mark, and the mark."""
    bare, mark = work.parameters.unmarked(name.tree)
    is_next = any(_NEXT.search(key(each.inside)) for each in bare.scripts if each.kind != "bang")
    if is_next and work.parameters.named(bare.base) and name.scope.starting(bare.base):
        problem = r"This looks like an update. To have it checked, mark it as in \theta^{(t+1)}."
        raise Unreadable(f"{problem} {PLAIN_DEFINITION}", name.span)
    if not mark or work.parameters.is_old(mark) or len(name.tree.pieces) > 1:
        return None
    try:
        form = name.reader().value(bare)
    except Unreadable:
        is_greek = key(bare.base)[1:] in GREEK and not name.scope.starting(bare)
        if is_greek and not bare.scripts and work.parameters.is_update(mark):
            problem = f"This is the update of no declared parameter. {PLAIN_DEFINITION}"
            raise Unreadable(problem, name.span) from None
        return None
    is_power = (form.op, form.data) == ("call", "sqrt") or form.args[1:] == (wrap(2),)
    variable = form.args[0] if is_power and form.op != "symbol" else form
    if variable.op != "symbol" or variable.data not in work.parameters.every():
        return None
    if any(each.op != "index" for each in variable.args):
        raise Unreadable(
            "An update is checked for a whole family, as with a subscript j. To update members "
            "one by one, declare each as a symbol of its own.",
            name.span,
        )
    return variable, form, mark


def prove_update(
    work: Work,
    side: Side,
    update: tuple[Formula, Formula, str],
    objective: Formula | None = None,
    kind: str = "stationary",
) -> bool:
    """Prove that a value is a stationary point. An estimate with no objective is just a name."""
    (variable, form, mark), value = update, work.read(side)
    if form != variable:
        value = value**2 if form.op == "call" else sqrt(value)
    objectives = [objective] if objective else _objectives(work, variable, value, mark)
    if not objectives and not work.parameters.is_update(mark):
        return False
    if not objectives:
        raise InputError(
            "An update is checked against Q, and nothing above gives a Q that depends on "
            f"{claims.in_words(variable)}. {PLAIN_DEFINITION}"
        )
    if variable.data in free_symbols(value):
        raise InputError(
            f"This value of {claims.in_words(variable)} is written in terms of itself. Whatever "
            r"the E step holds fixed needs the old values, such as \theta^{(t)}."
        )
    tries = (
        x for each in objectives for x in _optima(work, side, each, variable, value, mark, kind)
    )
    work.prove(tries, side, advice="" if objective or mark[0] in "_^" else PLAIN_DEFINITION)
    done: list[ToSolve | Solved] = [*work.sheet.of(ToSolve), *work.sheet.of(Solved)]
    for each in done:
        if each.variable is not None and each.variable.data is variable.data:
            work.sheet.drop(each)
    return True


def _objectives(work: Work, variable: Formula, value: Formula, mark: str) -> Sequence[Formula]:
    """The latest first. An update maximises Q, be that typed or implied by the model."""
    stated = [x for x in work.sheet.of(Objective) if variable.data in free_symbols(x.formula)][::-1]
    if not work.parameters.is_update(mark) and not old_marks(work, value):
        return [*dict.fromkeys(each.formula for each in stated)]
    if expected := [each.formula for each in stated if not each.is_likelihood]:
        return expected[:1]
    with suppress(InputError):
        return [let("Q", expected_log_likelihood(work, value))]
    return [each.formula for each in stated[:1]]


def _optima(
    work: Work,
    side: Side,
    objective: Formula,
    variable: Formula,
    value: Formula,
    mark: str,
    kind: str,
) -> Iterator[Claim]:
    """With the other parameters at the updates that the value names, and then at all of theirs."""
    others = {
        member(symbol): Formula("symbol", symbol.axes, each.data)
        for (symbol, own), each in work.reading.versions().items()
        if own == mark and symbol is not variable.data and symbol in free_symbols(objective)
    }
    named = {key: each for key, each in others.items() if each.data in value.declarations}
    terms = work.terms(side, objective, value)
    for held in [named] if named == others else [named, others]:
        claim = claims.optimum(terms, objective, variable, value, held, kind)
        at = f", at {claims.in_words(*held.values())}" if held else ""
        yield replace(claim, says=claim.says + at)

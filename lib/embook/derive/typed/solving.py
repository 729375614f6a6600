"""Derivatives that are set to zero, what follows from that, and the updates that it ends in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.notation import Sum, let, log, sqrt, unfold_all
from embook.derive.formulas.tree import ZERO, Formula, wrap
from embook.derive.judge import quantities, updates
from embook.derive.judge.findings import NUMERICAL, Remark
from embook.derive.judge.quantities import Match
from embook.derive.parsing import Side, Unreadable
from embook.derive.parsing.nodes import key
from embook.derive.sheet.likelihoods import Likelihood
from embook.derive.stated.words import LIKELIHOOD_LETTERS, Q_LETTERS
from embook.derive.typed import claims
from embook.derive.typed.claims import Claim
from embook.derive.typed.names import expected_log_likelihood, log_likelihood, old_marks
from embook.derive.typed.work import Work
from embook.derive.verdicts.decide import is_zero
from embook.errors import InputError

_KINDS = {
    updates.EM: quantities.EXPECTED,
    updates.ECM: quantities.EXPECTED,
    updates.MAXIMUM: quantities.LIKELIHOOD,
    updates.COMPLETE: quantities.COMPLETE_LIKELIHOOD,
}


@dataclass(frozen=True)
class Objective:
    """What a later estimate may be the stationary point of.

    Attributes:
        kind: What the judge found it to be, if anything.
        is_meant: Whether the page shows that it is to be maximised.
    """

    formula: Formula
    kind: str = ""
    is_meant: bool = False


def note_objective(work: Work, name: Formula, side: Side, match: Match | None) -> None:
    """For any named number, which may also be a complete-data log-likelihood."""
    letter = key(side.tree.pieces[-1 if len(side.tree.pieces) == 1 else -2].base)
    is_meant = match is not None or letter in LIKELIHOOD_LETTERS | Q_LETTERS
    work.sheet.add(Objective(name, match.quantity.kind if match else "", is_meant), name)
    has_log = any(node.data == "log" for node in unfold_all(name).walk())
    if any(each.domain == "binary" for each in free_symbols(name)) and not old_marks(work, name):
        work.sheet.add(Likelihood(name if has_log else log(name)), name)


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
    work.sheet.add(replace(alike[0] if alike else Objective(objective), is_meant=True), objective)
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
        if right != ZERO and is_zero(left + right, terms.given):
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
    if not mark or work.parameters.is_old(mark) or len(name.tree.pieces) > 1:
        return None
    try:
        form = name.reader().value(bare)
    except Unreadable:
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
    work: Work, name: Side, side: Side, remark: Remark, *, is_owed: bool
) -> Claim | None:
    """That a value is a stationary point of what the judge found it to maximise.

    If the judge had no model for it, that is the latest function that the page means to maximise.
    It need be none, unless it ``is_owed``.
    """
    standard = remark.update.standard if remark.update else ""
    if (update := updated(work, name)) is None or standard in (updates.NEWTON, updates.EXPANDED):
        if standard:
            raise InputError("The prover has no objective for this.")
        return None
    variable, value = update[0], work.read(side)
    stated = [x for x in work.sheet.of(Objective) if variable.data in free_symbols(x.formula)][::-1]
    if standard in _KINDS:
        objectives = [each.formula for each in stated if each.kind == _KINDS[standard]][:1]
        if not objectives and standard in (updates.EM, updates.ECM):
            objectives = [let("Q", expected_log_likelihood(work, value))]
        elif not objectives:
            objectives = [
                let(r"\ell", log_likelihood(work, is_complete=standard == updates.COMPLETE))
            ]
        return prove_optimum(work, side, update, objectives)
    objectives = [*dict.fromkeys(x.formula for x in stated if x.is_meant or standard)]
    if not standard and old_marks(work, value):
        objectives = [each for each in objectives if old_marks(work, each)] or objectives
        with suppress(InputError):
            if not objectives or not old_marks(work, objectives[0]):
                objectives = [let("Q", expected_log_likelihood(work, value))]
    if not standard and not (objectives and is_owed):
        return None
    if not objectives:
        raise InputError("The prover has no objective for this.")
    claim = prove_optimum(work, side, update, objectives)
    remark.verdict = NUMERICAL if work.proves else remark.verdict
    return claim


def prove_optimum(
    work: Work,
    side: Side,
    update: tuple[Formula, Formula, str],
    objectives: Sequence[Formula],
    kind: str = "stationary",
) -> Claim | None:
    (variable, form, mark), value = update, work.read(side)
    if form != variable:
        value = value**2 if form.op == "call" else sqrt(value)
    if variable.data in free_symbols(value):
        raise InputError(
            f"This value of {claims.in_words(variable)} is written in terms of itself. Whatever "
            r"the E step holds fixed needs the old values, such as \theta^{(t)}."
        )
    tries = (
        x for each in objectives for x in _optima(work, side, each, variable, value, mark, kind)
    )
    done: list[ToSolve | Solved] = [*work.sheet.of(ToSolve), *work.sheet.of(Solved)]
    for each in done:
        if each.variable is not None and each.variable.data is variable.data:
            work.sheet.drop(each)
    return work.prove(tries, side)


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

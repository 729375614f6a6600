"""Definitions, identities, inequalities and roots."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from embook.derive.checks import display
from embook.derive.checks.badges import strength_of, theorems
from embook.derive.checks.steps import Step, check, label_for, reading, run
from embook.derive.evaluate.surveys import other_root
from embook.derive.formulas.notation import put, unfold, unfold_all
from embook.derive.formulas.tree import Formula, Relation
from embook.derive.prove import obligations, shape
from embook.derive.sheet import ORDERS, Assumptions, Text
from embook.derive.verdicts.decide import (
    Judge,
    Undecided,
    assumptions,
    is_proved,
    judging,
    provisos,
)
from embook.errors import InputError


@check
def define(name: str, *symbols: Formula | str, label: str | None = None) -> None:
    """Display what names made by `let` stand for, marked as a definition and not as a result."""
    found = map(reading().symbol, symbols)
    named = [s[s.data.axes] if s.is_defined and s.data.axes and not s.args else s for s in found]
    if not named or not all(symbol.is_defined for symbol in named):
        raise InputError(f"“{name}”: define shows names that were made by let(...).")
    shown = display.definitions(named)
    kind = "definition"
    run(Step(name, label_for(name, label), kind, kind, "", (), shown, (), lambda claimed: None))


@check
def identity(
    name: str,
    *lines: Text,
    where: Mapping[Any, Text] | None = None,
    given: Assumptions = (),
    numerically: bool = False,
    uses: str | Sequence[str] = (),
    label: str | None = None,
) -> None:
    """Check and display ``lines[0] = lines[1] = ...``, each line against the one before.

    Args:
        name: What the step is called, on the page and in any error.
        lines: Formulas, or text such as ``"a = b"``. They may hold sums, derivatives,
            expectations and matrices.
        where: Values put into every line, and displayed below them.
        given: Assumptions such as ``ybar > 1``.
        numerically: Try random points instead of proving, and say so on the page.
        uses: The standard theorems that the step leans on.
        label: For citing the equation. By default it is made from the name.
    """
    _chain(name, "identity", lines, where, given, numerically, uses, label)


@check
def inequality(
    name: str,
    *lines: Text | Relation,
    where: Mapping[Any, Text] | None = None,
    given: Assumptions = (),
    numerically: bool = False,
    uses: str | Sequence[str] = (),
    label: str | None = None,
) -> None:
    """Check equalities that end in an inequality: ``inequality(name, a, b < 0)`` is a = b < 0.

    Write the last formula so that its sign shows, as a sum of squares for instance. The other
    arguments are those of `identity`.
    """
    _chain(name, "inequality", lines, where, given, numerically, uses, label)


def _chain(
    name: str,
    kind: str,
    terms: Sequence[Text | Relation],
    values: Mapping[Any, Text] | None,
    assumed: Assumptions,
    numerically: bool,
    uses: str | Sequence[str],
    label: str | None,
) -> None:
    label, read = label_for(name, label), reading()
    chains = [read.chain(term) for term in terms]
    lines = tuple(side for sides, _ in chains for side in sides)
    signs = [sign for _, within in chains for sign in ("=", *within)][1:]
    if kind == "identity" and set(signs) - {"="}:
        raise InputError(f"“{name}”: an identity has only =. For <, <=, > or >=, use inequality.")
    if kind == "inequality" and (not signs or signs[-1] not in ORDERS or set(signs[:-1]) - {"="}):
        raise InputError(f"“{name}”: the last line, and only the last, must use <, <=, > or >=.")
    repeats = any(a == b for a, b in itertools.pairwise(lines))
    if repeats or len(set(map(unfold_all, lines))) < 2:
        raise InputError(f"“{name}” compares a formula with itself, which proves nothing.")
    given, where = assumptions(name, read.relations(assumed)), read.values(values)

    def verify(claimed: Sequence[Formula]) -> None:
        sides = [put(line, where) for line in claimed]
        with judging(
            name, sides, [*given, *_in_range(claimed, where, given)], numerically, theorems(uses)
        ) as judge:
            _require_assumptions_met(judge, given, where)
            for at, sign in enumerate(signs):
                one, other = ("the left side", "the right side")
                if len(signs) > 1:
                    one, other = f"formula {at + 1}", f"formula {at + 2}"
                if sign == "=":
                    judge.equal(sides[at], sides[at + 1], f"{one} equals {other}")
                else:
                    judge.ordered(Relation(sides[at], sign, sides[at + 1]), f"{one} {sign} {other}")

    shown = display.comparison(lines, signs, where, given)
    sides, ranges = [put(line, where) for line in lines], _in_range(lines, where, given)
    stated = [*ranges, *provisos(sides, [*given, *ranges])]
    strength, detail = strength_of(sides, given, numerically, stated)
    used, context = theorems(uses), ((*given,), (*where.items(),))
    run(Step(name, label, kind, strength, detail, used, shown, lines, verify, *context))


def _in_range(
    lines: Sequence[Formula], values: dict[Formula, Formula], given: Sequence[Relation]
) -> list[Relation]:
    """The ranges that ``where=`` must keep to, if the laws are distributions only within them.

    An estimate, which sums over the data, leaves its range for some. The badge sets those aside.
    """

    def proper(formulas: Sequence[Formula]) -> bool:
        return all(each.kind != "law" for each in obligations.conditions(formulas, given))

    if not values or proper([put(line, values) for line in lines]) or not proper(lines):
        return []
    estimates = {
        k: x for k, x in values.items() if any(a.op == "sum" for a in unfold_all(x).walk())
    }
    ranges = (obligations.range_of(key.data.domain, x) for key, x in estimates.items())
    return [each for found in ranges for each in found if not is_proved(each, given)]


def _require_assumptions_met(
    judge: Judge, given: Sequence[Relation], values: dict[Formula, Formula]
) -> None:
    """An assumption about a symbol that is given a value is an assumption about that value."""
    for each in given:
        if any(obligations.mentions(each, key.data) for key in values if key.op == "symbol"):
            judge.require(obligations.at(each, values), "the value meets the assumptions")


@check
def solves(
    name: str,
    left: Text,
    right: Text,
    variable: Formula | str,
    *roots: Text,
    complete: bool = False,
    given: Assumptions = (),
    uses: str | Sequence[str] = (),
    label: str | None = None,
) -> None:
    """Check that ``left = right`` when the variable is any of the roots.

    For fixed points, ``right`` is the variable itself. With ``complete``, also check that a
    rational equation has no other root, inside the variable's range or outside it.
    """
    label, read = label_for(name, label), reading()
    sides, values = (read.formula(left), read.formula(right)), [*map(read.formula, roots)]
    assumed = assumptions(name, read.relations(given))
    _solves(name, sides, read.symbol(variable), values, complete, assumed, uses, label)


def _solves(
    name: str,
    sides: tuple[Formula, Formula],
    variable: Formula,
    values: Sequence[Formula],
    complete: bool,
    given: Sequence[Relation],
    uses: str | Sequence[str],
    label: str,
) -> None:
    judge = Judge(name, [*given])
    if not values or variable.args or not judge.ever_fails(Relation(sides[0], "=", sides[1])):
        raise InputError(
            f"“{name}” needs a variable without subscripts, a root, and an equation that does "
            "not hold everywhere."
        )

    def at_roots(claimed: Sequence[Formula]) -> list[Formula]:
        return [put(side, {variable: root}) for root in claimed[2:] for side in claimed[:2]]

    def verify(claimed: Sequence[Formula]) -> None:
        with judging(name, at_roots(claimed), given) as judge:
            for at, root in enumerate(claimed[2:]):
                _require_assumptions_met(judge, given, {variable: root})
                one, other = (put(side, {variable: root}) for side in claimed[:2])
                judge.equal(one, other, f"root {at + 1} solves the equation")
            for one, other in itertools.combinations(claimed[2:], 2):
                if not judge.ever_fails(Relation(one, "=", other)):
                    raise Undecided(name, "two of the roots are the same")
            if complete:
                difference = claimed[0] - claimed[1]
                if place := other_root(difference, variable, claimed[2:], judge.given):
                    raise Undecided(name, f"there seems to be another root, {place}")
                if not shape.has_no_other_root(difference, variable, claimed[2:], judge.given):
                    raise Undecided(name, "found no proof that there is no other root")

    claimed = (*sides, *map(unfold, values))
    strength, detail = strength_of(at_roots(claimed), given)
    used, shown = theorems(uses), display.roots(sides, variable, values, complete, given)
    run(Step(name, label, "roots", strength, detail, used, shown, claimed, verify, (*given,)))

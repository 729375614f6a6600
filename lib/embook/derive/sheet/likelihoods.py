"""The E step that a complete-data log-likelihood implies, on a page that states no laws."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from embook.derive.formulas import laws
from embook.derive.formulas.dependence import free_symbols, member
from embook.derive.formulas.notation import Sum, diff, exp, index
from embook.derive.formulas.tree import ZERO, Declaration, Formula
from embook.derive.prove import obligations
from embook.derive.sheet.entries import Sheet


@dataclass(frozen=True)
class Likelihood:
    """A named number that depends on indicators with no law, and so may be their log-likelihood."""

    formula: Formula


def implied_law(
    sheet: Sheet, variable: Declaration, known: Collection[Declaration]
) -> Formula | None:
    """The posterior of indicators that have no law, from a log-likelihood that is linear in them.

    With two subscripts, they are taken to be a row with a single 1.
    """
    complete = [x.formula for x in sheet.of(Likelihood) if variable in free_symbols(x.formula)]
    if variable.domain != "binary" or variable in known or not complete:
        return None
    if free_symbols(complete[-1]).isdisjoint(known):
        return None
    z = member(variable)
    slope = diff(complete[-1], z)
    if obligations.leftover(slope - slope.at({z: ZERO}), ()) is not None:
        return None
    odds = exp(slope.at({z: ZERO}))
    if len(variable.axes) < 2:
        return laws.Bernoulli(odds / (1 + odds))
    k = index("k", variable.axes[-1].data.length)
    return laws.Categorical(odds / Sum(odds.at({variable.axes[-1]: k}), k))

"""Find a posterior in the family of its prior. A guess is used only once it has been proved."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

from embook.derive.formulas import laws
from embook.derive.formulas.notation import diff, log
from embook.derive.formulas.tree import Declaration, Formula, wrap
from embook.derive.verdicts.bayes import evidence
from embook.derive.verdicts.decide import judging
from embook.errors import EmbookError


def anchor(variable: Declaration) -> Formula:
    """A plain value inside its range."""
    return wrap({"positive": Fraction(1), "probability": Fraction(1, 2)}.get(variable.domain, 0))


@lru_cache(maxsize=256)
def conjugate(
    joint: Formula, variable: Formula, prior: Formula, total: tuple[Formula, Formula] | None = None
) -> Formula | None:
    """``total`` is a known sum of the variable and another, with the law of that other."""
    slope, bend = (
        diff(log(joint), *[variable] * order).at({variable: anchor(variable.data)})
        for order in (1, 2)
    )
    if prior.data in ("Gamma", "Exponential"):
        guess = laws.Gamma(1 - bend, -bend - slope)
    elif prior.data == "Normal":
        guess = laws.Normal(-slope / bend, -1 / bend)
    elif total is not None and prior.data == total[1].data == "Poisson":
        guess = laws.Binomial(total[0], prior.args[0] / (prior.args[0] + total[1].args[0]))
    else:
        return None
    try:
        with judging("The posterior", [], []) as judge:
            evidence(judge, joint, {variable: guess})
    except EmbookError:
        return None
    return guess

"""All that the prover knows of each function in `operators.FUNCTIONS`, as it is written.

A function's normal form is made of the atoms in `rules`, whose derivatives are in `calculus`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import sympy

from embook.derive.formulas.tree import Formula, Relation
from embook.derive.prove import rules
from embook.derive.prove.atoms import Expr
from embook.derive.prove.regions import POSITIVE, UNKNOWN, Signs
from embook.derive.prove.signs import raised

CONVEX, CONCAVE = 1, -1


@dataclass(frozen=True)
class Known:
    """What is known of one function.

    Attributes:
        normal_form: From that of its argument.
        signs: From those of its argument.
        domain: Where it has a value, if that is not everywhere.
        kind: What its domain is to a claim; see `obligations.Condition`.
        curvature: `CONVEX` or `CONCAVE`, if Jensen's inequality may be used on it.
    """

    normal_form: Callable[[Expr], Expr]
    signs: Callable[[Signs], Signs] = lambda _: UNKNOWN
    domain: Callable[[Formula], Relation] | None = None
    kind: Literal["value", "support"] = "value"
    curvature: int = 0


KNOWN = {
    "log": Known(rules.log, domain=lambda x: x > 0, curvature=CONCAVE),
    "exp": Known(rules.exp, signs=lambda _: POSITIVE, curvature=CONVEX),
    "sqrt": Known(
        lambda x: rules.power(x, sympy.S.Half),
        signs=lambda inner: raised(inner, sympy.S.Half),
        domain=lambda x: x >= 0,
        curvature=CONCAVE,
    ),
    "abs": Known(rules.absolute, curvature=CONVEX),
    "factorial": Known(
        lambda x: rules.exp(rules.polygamma(-1, x + 1)),
        signs=lambda _: POSITIVE,
        domain=lambda x: x > -1,
        kind="support",
    ),
    "gamma": Known(
        lambda x: rules.exp(rules.polygamma(-1, x)),
        signs=lambda _: POSITIVE,
        domain=lambda x: x > 0,
        kind="support",
    ),
    "digamma": Known(partial(rules.polygamma, 0), domain=lambda x: x > 0, kind="support"),
    "trigamma": Known(
        partial(rules.polygamma, 1),
        signs=lambda _: POSITIVE,
        domain=lambda x: x > 0,
        kind="support",
    ),
    "phi": Known(rules.normal_density),
    "Phi": Known(rules.normal_chance),
}

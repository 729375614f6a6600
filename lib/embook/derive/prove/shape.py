"""Two questions about a whole function: is its domain in one piece, and has it other roots?"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import sympy

from embook.derive.formulas.tree import Formula, Relation
from embook.derive.prove import obligations, prover
from embook.derive.prove.atoms import (
    ONE,
    Expr,
    Undecidable,
    contents,
    entries,
    is_covariance,
)
from embook.derive.prove.polynomials import cleared, factors
from embook.derive.prove.signs import signs
from embook.derive.prove.symbolic import normal_form
from embook.derive.prove.zero import is_zero

_SMOOTH = ("entry", "sum", "exp", "log", "polygamma", "root", "Phi")


def has_convex_domain(
    formula: Formula, variables: Sequence[Formula], given: Sequence[Relation]
) -> bool:
    """Whether it has no pole, kink or gap, across which concavity would say nothing."""

    def moves(expr: Expr) -> bool:
        return any(entries(expr, variable.data) for variable in variables)

    def is_linear(base: Expr) -> bool:
        moving = [each for each in base.free_symbols if moves(each)]
        linear = all(
            x.head == "entry" or (x.head == "sum" and is_linear(x.parts[0])) for x in moving
        )
        return bool(
            linear and base.is_polynomial(*moving) and sympy.total_degree(base, *moving) <= 1
        )

    def is_unbroken(expr: Expr) -> bool:
        inside = [each for each in contents(expr) if moves(each)]
        parts = sympy.Tuple(expr, *(part for each in inside for part in each.parts))
        powers = (x.as_base_exp() for x in parts.atoms(sympy.Pow))
        limits = [(base, e) for base, e in powers if not e.is_integer or e < 0]
        limits += [(x.parts[0], ONE / 2) for x in inside if x.head in ("log", "polygamma", "root")]
        return all(
            each.head in _SMOOTH or (each.head in ("det", "inverse") and is_covariance(each))
            for each in inside
        ) and all(
            not moves(base) or 0 not in signs(base) or (not e.is_integer and is_linear(base))
            for base, e in limits
        )

    facts = obligations.guarded_all((*given,))
    safe = obligations.guarded(formula, facts)
    with suppress(Undecidable):
        for at, each in enumerate(facts):
            with prover.assuming(side := each.surplus, facts[:at]):
                if not all(not moves(x) or is_linear(x) for x in prover.entries_of(side)):
                    return False
        with prover.assuming(safe, facts):
            return all(map(is_unbroken, prover.entries_of(safe)))
    return False


def has_no_other_root(
    difference: Formula, variable: Formula, roots: Sequence[Formula], given: Sequence[Relation]
) -> bool:
    """Whether, for any real value, its numerator is Π (variable - root) times what is never 0."""
    facts = obligations.guarded_all((*given,))
    anywhere, twin, *values = (
        obligations.guarded(obligations.widened(each, variable), facts)
        for each in (difference, variable, *roots)
    )
    with prover.assuming(sum(values, anywhere), facts), suppress(Undecidable):
        unknown = normal_form(twin, {})
        for expr in prover.entries_of(anywhere):
            top, bottom = cleared(expr)
            hidden = any(entries(each, twin.data) for each in top.free_symbols - {unknown})
            if hidden or not top.is_polynomial(unknown) or top == 0:
                return False
            found = [list(prover.entries_of(value)) for value in values]
            if any(len(each) > 1 for each in found):
                return False
            lead, zeros = sympy.LC(top, unknown), [each[0] for each in found]
            divisors = {b for x in (1 / bottom, *zeros) for b, e in factors(x) if e < 0}
            if any(0 in signs(b) and not {b, -b} & divisors for b, _ in factors(lead)):
                return False
            if not is_zero(top - lead * sympy.Mul(*(unknown - x for x in zeros))):
                return False
        return True
    return False

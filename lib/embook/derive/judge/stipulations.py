"""Lines that lay something down, and claim nothing."""

from __future__ import annotations

import re

from embook.derive.judge.comparing import Outcome, Status
from embook.derive.stated import terms
from embook.derive.stated.statements import ORDERS, Statement


def is_stopping_rule(statement: Statement, outcome: Outcome) -> bool:
    """Whether it says that the change from one iterate to the next is below some tolerance."""
    if statement.signs not in (("<",), ("<=",)) or len(outcome.terms) < 2:
        return False
    change, limit = outcome.terms[:2]
    is_tolerance = (
        all(x.family in outcome.unknown for x in limit.find("symbol")) and limit != terms.ZERO
    )
    has_steps = re.search(r"[+-] ?1|new|old", statement.sides[0].span.text)
    return (
        is_tolerance
        and bool(has_steps and change.find("neg"))
        and not limit.find("apply", "chance")
    )


def is_stipulation(statement: Statement, outcome: Outcome) -> bool:
    """Whether a write-up is laying something down, such as a constraint or an example's values."""
    if (len(statement.sides) > 2 and set(statement.signs) - set(ORDERS)) or len(outcome.terms) < 2:
        return False
    left, right = outcome.terms[:2]
    if statement.conditions and outcome.status is Status.FAILS:
        return False
    if statement.signs[0] == "~":
        return outcome.status is not Status.FAILS and not left.args[1].args
    is_number = [
        not each.find("symbol", "chance", "mean", "parameters", "index", "whole", "any law")
        for each in (left, right)
    ]
    is_simple = [
        x.op in ("symbol", "parameters") or (x.op == "pow" and x.args[0].op == "symbol")
        for x in (left, right)
    ]
    if (any(is_number) and any(is_simple)) or all(is_simple):
        return True
    is_constraint = (
        right == terms.ONE and left.op in ("sum", "add") and outcome.status is Status.UNDECIDED
    )
    return is_constraint and not outcome.trace.asks_model

"""Leave out of each derivative the terms that cannot change it.

Finding a root takes many evaluations, and such a term is often an integral that costs the most.
"""

from __future__ import annotations

import operator
from functools import reduce

from embook.derive.formulas.dependence import free_symbols
from embook.derive.formulas.notation import log, unfold
from embook.derive.formulas.tree import ONE, SCALAR, ZERO, Declaration, Formula


def pruned(formula: Formula) -> Formula:
    """It has the same value wherever the formula has one."""

    def change(node: Formula) -> Formula:
        if node.op != "diff" or node.args[0].shape != SCALAR:
            return node
        body, variable = node.args
        return node.with_body(_terms(body, free_symbols(variable)))

    return formula.rebuilt(change)


def _terms(node: Formula, moving: frozenset[Declaration]) -> Formula:
    if moving.isdisjoint(free_symbols(node)):
        return ZERO
    if node.is_defined:
        return _terms(unfold(node), moving)
    if node.op in ("add", "neg"):
        return node.map_args(lambda arg: _terms(arg, moving))
    if node.op == "expect":
        shifted = {key.data for key, law in node.pairs if moving & free_symbols(law)}
        return node.with_body(_terms(node.args[0], moving | shifted))
    if node.op == "sum":
        return node.with_body(_terms(node.args[0], moving))
    if node.op == "call" and node.data == "log":
        return log(_factors(node.args[0], moving))
    return node


def _factors(node: Formula, moving: frozenset[Declaration]) -> Formula:
    """Only a root or an exponential is left out, since another factor could carry a sign."""
    if moving.isdisjoint(free_symbols(node)) and node.op == "call" and node.data in ("sqrt", "exp"):
        return ONE
    if node.op in ("mul", "div") and all(arg.shape == SCALAR for arg in node.args):
        join = operator.mul if node.op == "mul" else operator.truediv
        return reduce(join, (_factors(arg, moving) for arg in node.args))
    return node

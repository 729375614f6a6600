"""The plain symbols on which a formula's value really depends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from embook.derive.formulas.tree import Declaration, Formula


@lru_cache(maxsize=1 << 14)
def free_symbols(formula: Formula) -> frozenset[Declaration]:
    """Looking through names, and leaving out what is given a value or is averaged over."""
    if formula.is_defined:
        return free_symbols(formula.data.definition)
    if formula.op == "symbol":
        return frozenset() if formula.data.domain == "size" else frozenset({formula.data})
    if formula.has_pairs:
        inside = free_symbols(formula.args[0])
        bound = {key.data: value for key, value in formula.pairs if key.data in inside}
        return (inside - bound.keys()).union(*map(free_symbols, bound.values()))
    if formula.op in ("integral", "argmax"):
        body, variable, *limits = map(free_symbols, formula.args)
        return (body - variable).union(*limits)
    return frozenset().union(*map(free_symbols, formula.args))


def member(declared: Declaration) -> Formula:
    """A symbol with its own indices."""
    return Formula("symbol", declared.axes, declared)


def moved(formula: Formula, values: Mapping[Formula, Formula]) -> Formula:
    """`Formula.at`, for just the values that change something. It also takes a law."""
    if formula.op == "law":
        return formula.map_args(lambda each: moved(each, values))
    if formula in values:
        return values[formula]
    return formula.at(
        {
            key: value
            for key, value in values.items()
            if key != value and (key in formula.free or key.data in free_symbols(formula))
        }
    )


class Redefinition:
    """Gives some names other definitions, in any formula and in the names that rest on them."""

    def __init__(self, definitions: Mapping[Declaration, Formula]) -> None:
        self._names = {old: replace(old, definition=new) for old, new in definitions.items()}

    def __call__(self, formula: Formula) -> Formula:
        if formula.declarations.isdisjoint(self._names):
            return formula
        if formula.is_defined:
            formula = Formula("symbol", formula.args, self._renamed(formula.data))
        return formula.map_args(self)

    def _renamed(self, name: Declaration) -> Declaration:
        assert name.definition is not None
        if name not in self._names and (definition := self(name.definition)) != name.definition:
            self._names[name] = replace(name, definition=definition)
        return self._names.get(name, name)

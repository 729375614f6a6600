"""What part each symbol plays: a parameter, its current value, something held, or data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from embook.derive.arrays.lowering import indices_of
from embook.derive.formulas.dependence import free_symbols, member
from embook.derive.formulas.notation import Sum, sqrt, unfold
from embook.derive.formulas.operators import Binds
from embook.derive.formulas.tree import ONE, SCALAR, Declaration, Formula, Relation, require_family
from embook.derive.modelling.identifiers import named_after
from embook.errors import InputError

Pairs = Mapping[Formula, Formula]


@dataclass(frozen=True)
class Roles:
    """The formulas of a model. The keys of the two steps carry their indices."""

    loglik: Formula
    m_step: Pairs
    #: Each key is a plain symbol that the M step holds fixed, or a name that stands for itself.
    e_step: Pairs
    Q: Formula | None
    prior: Formula | None
    #: Parameters that sum to one: several numbers, or one family.
    shares: tuple[Declaration, ...]
    given: tuple[Relation, ...]

    @cached_property
    def parameters(self) -> list[Declaration]:
        return [key.data for key in self.m_step]

    @cached_property
    def data(self) -> list[Declaration]:
        """The columns and the known constants."""
        found = symbols_of(self.loglik, *filter(None, [self.prior])) - set(self.parameters)
        return sorted(found, key=lambda each: each.serial)

    @cached_property
    def current(self) -> dict[Declaration, Declaration]:
        """The parameter whose current value each of some symbols is."""
        used = symbols_of(*self.steps, *filter(None, [self.Q]))
        used -= {*self.parameters, *self.data}
        stated = {key.data: value for key, value in self.e_step.items()}
        found = {}
        for symbol in sorted(used, key=lambda each: each.serial):
            if symbol in stated:
                if (value := stated[symbol]).op == "symbol" and value.data in self.parameters:
                    found[symbol] = value.data
                continue
            alike = [each for each in self.parameters if lengths_of(each) == lengths_of(symbol)]
            if (parameter := named_after(symbol, alike)) is None:
                raise InputError(
                    f"{symbol.latex} is not in the log-likelihood, and nothing gives it a value. "
                    "Put it in e_step=, with its formula or with the parameter whose current "
                    "value it is."
                )
            found[symbol] = parameter
        return found

    @cached_property
    def rows(self) -> Declaration | None:
        """The size that the data run over and no parameter does."""
        taken = {
            size for each in self.parameters for x in lengths_of(each) for size in x.declarations
        }
        firsts = [each.axes[0].data.length for each in self.data if each.axes]
        sizes = {x.data for x in firsts if x.op == "symbol"} - taken
        if len(sizes) > 1:
            listed = " and ".join(sorted(size.latex for size in sizes))
            raise InputError(f"A model's data are one table, but these run up to {listed}.")
        return sizes.pop() if sizes else None

    @property
    def steps(self) -> list[Formula]:
        return [*self.e_step.values(), *self.m_step.values()]

    @cached_property
    def held(self) -> dict[Formula, Formula]:
        """The E step as it was stated; or else the names in the updates that must be one."""
        stated = {key: x for key, x in self.e_step.items() if key.data not in self.current}
        return stated or {x: x for update in self.m_step.values() for x in self._expected(update)}

    @cached_property
    def maximised(self) -> dict[Formula, list[Declaration]]:
        """Each objective of an arg max, with its variables, after any whose result it uses."""
        found: dict[Formula, list[Declaration]] = {}
        nodes = (x for update in self.m_step.values() for x in update.parts if x.op == "argmax")
        for node in sorted(dict.fromkeys(nodes), key=_depth_of_maxima):
            objective, variable = node.args
            whole = Sum(objective, *objective.free) if objective.free else objective
            if variable.data not in found.setdefault(whole, []):
                found[whole].append(variable.data)
        variables = [each for group in found.values() for each in group]
        for each in variables:
            if each not in self.parameters or variables.count(each) > 1:
                raise InputError(f"{each.latex} must be a parameter, and have just one arg max.")
        return found

    @cached_property
    def whole_loglik(self) -> Formula:
        free = self.loglik.free
        if self.loglik.shape != SCALAR or any(x.data.length.data != self.rows for x in free):
            raise InputError(
                "The log-likelihood must be one number, or one for each row of the data."
            )
        return Sum(self.loglik, *free) if free else self.loglik

    @cached_property
    def assumptions(self) -> list[Relation]:
        """Those given, and that a chance written as 1 − p − q is not negative."""
        chances = {each for each in self.parameters if each.domain == "probability"}
        rests = [
            node
            for node in self.loglik.parts
            if node.op == "add" and len(node.args) > 2 and node.args[0] == ONE
            if all(x.op == "neg" and x.args[0].data in chances for x in node.args[1:])
        ]
        return [*self.given, *(rest >= 0 for rest in rests)]

    def with_steps(self, steps: Sequence[Formula]) -> Roles:
        """With other formulas in place of `steps`."""
        count = len(self.e_step)
        e_step = dict(zip(self.e_step, steps[:count], strict=True))
        return replace(
            self, e_step=e_step, m_step=dict(zip(self.m_step, steps[count:], strict=True))
        )

    def is_long(self, symbol: Declaration) -> bool:
        return self.rows is not None and any(x.data is self.rows for x in lengths_of(symbol))

    def _expected(self, node: Formula, is_maximised: bool = False) -> Iterator[Formula]:
        """The outermost names that depend on the parameters, and on one row at a time.

        In what is maximised, a plain parameter varies, and only its marked value is held.
        """
        if node.is_defined:
            new = {value.data for value in self.m_step.values() if value.is_defined}
            moving = symbols_of(node) - set(self.data)
            known = {*self.current} if is_maximised else {*self.parameters, *self.current}
            moves = bool(moving) and moving <= known
            sums = (x for x in node.parts if x.binds is Binds.INDEX)
            local = not any(x.args[1].data.length.data is self.rows for x in sums)
            by_row = self.rows is None or (local and self.is_long(node.data))
            if moves and by_row and new.isdisjoint(node.declarations):
                yield member(node.data)
                return
        for part in [node.data.definition] if node.is_defined else node.args:
            yield from self._expected(part, is_maximised or node.op == "argmax")


def _depth_of_maxima(node: Formula) -> int:
    return sum(part.op == "argmax" for part in node.args[0].parts)


def symbols_of(*formulas: Formula) -> set[Declaration]:
    """The plain symbols that need a value."""
    return {x for each in formulas for x in free_symbols(each) if x.domain != "identity"}


def lengths_of(symbol: Declaration) -> list[Formula]:
    """The length of each axis of a symbol's array."""
    sides = [side for side in Formula("symbol", (), symbol).shape if side != ONE]
    return [*(index.data.length for index in indices_of(symbol)), *sides]


def subscripted(formula: Formula) -> Formula:
    return member(formula.data) if formula.op == "symbol" and not formula.args else formula


def paired(key: Formula, value: Formula) -> tuple[Formula, Formula]:
    """A symbol and its formula, with the same indices. The square of a symbol gets a root."""
    if key.op == "pow" and key.args[1].data == 2 and key.args[0].op == "symbol":
        return paired(key.args[0], sqrt(unfold(subscripted(value))))
    key, value = subscripted(key), subscripted(value)
    require_family(key)
    own = [index for index in value.free if index not in key.args]
    spare = [index for index in key.args if index not in value.free]
    if [x.data.length for x in own] == [x.data.length for x in spare]:
        renamed = dict(zip(spare, own, strict=True))
        key = Formula("symbol", tuple(renamed.get(x, x) for x in key.args), key.data)
    if not set(value.free) <= set(key.args) or key.shape != value.shape:
        raise InputError(f"The formula for {key!r} has other indices, or another shape.")
    return key, value


def updated_by(name: Formula, loglik: Formula) -> Formula:
    """The parameter, or its square, that an update is named after."""
    for squared in (False, True) if name.is_defined else ():
        if found := named_after(name.data, symbols_of(loglik), squared):
            key = member(found)
            return key**2 if squared else key
    raise InputError(
        f"{name!r} is not named after one parameter of the log-likelihood. Give the M step as "
        "{parameter: update}."
    )


def summing_to_one(constraint: Formula) -> tuple[Declaration, ...]:
    """The symbols in ``p + q + r - 1``, or the family in ``Sum(p[j], j) - 1``."""
    constraint = unfold(constraint)
    *terms, last = constraint.args if constraint.op == "add" else [constraint]
    family: Any = terms[0].args[0] if len(terms) == 1 and terms[0].op == "sum" else None
    if last == -ONE and family and family.op == "symbol" and family.args[-1:] == terms[0].args[1:]:
        return (family.data,)
    numbers = all(x.op == "symbol" and not lengths_of(x.data) for x in terms)
    if last == -ONE and numbers and len(terms) > 1:
        return tuple(term.data for term in terms)
    raise InputError("The constraint of a model says that parameters sum to one: p + q + r - 1.")

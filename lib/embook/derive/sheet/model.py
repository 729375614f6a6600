"""The model that a page has stated, and the densities and expectations that follow from it.

Each variable has a law given its parents, and is independent of the rest. Variables are held with
their own indices, so every result is for one observation, or a product over them.
"""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache, reduce
from operator import mul
from typing import TypeAlias

from embook.derive.formulas import laws
from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.notation import Product, Sum, binary, index, indicator, unfold
from embook.derive.formulas.tree import ONE, ZERO, Declaration, Formula
from embook.derive.prove import obligations
from embook.derive.sheet.conjugacy import anchor, conjugate
from embook.derive.sheet.entries import Sheet
from embook.derive.typeset.latex import plain
from embook.errors import InputError

# Variables and their values, with None for one that is left as a symbol. A label's is an index.
Known: TypeAlias = Mapping[Declaration, "Formula | None"]
Unit: TypeAlias = frozenset[Formula]  # the indices that are left free


@dataclass(frozen=True)
class Factor:
    """The law of one variable, perhaps for just one value of another."""

    variable: Declaration
    density: Formula
    law: Formula | None = None
    case: tuple[Declaration, Formula] | None = None
    given: frozenset[Declaration] = frozenset()  # all that is written after the bar
    label: Formula | None = None  # for a label, the index that the density is in terms of

    @property
    def is_row(self) -> bool:
        """Whether it is the law of a whole family at once, as a multinomial is."""
        return self.law is not None and self.law.data in laws.ROW_LAWS and self.label is None


@dataclass(frozen=True)
class Total:
    """A variable that is a sum of others, as in y = s + b."""

    variable: Declaration
    terms: tuple[Formula, ...]


@dataclass(frozen=True)
class Posterior:
    """A conditional law that has been proved."""

    variable: Declaration
    given: frozenset[Declaration]
    law: Formula


def random_variables(sheet: Sheet) -> set[Declaration]:
    return {x.variable for x in sheet.of(Factor)} | {x.variable for x in sheet.of(Total)}


class Model:
    """A total is given a law of its own if it is ``wanted``, at the cost of one of its terms."""

    def __init__(self, sheet: Sheet, wanted: Collection[Declaration] = ()) -> None:
        self.factors: dict[Declaration, list[Factor]] = {}
        for factor in sheet.of(Factor):
            self.factors.setdefault(factor.variable, []).append(factor)
        self._posteriors = {(x.variable, x.given): x.law for x in sheet.of(Posterior)}
        self._noise: dict[Declaration, Formula] = {}  # the law of a total's last term
        self.implied: dict[Formula, Formula] = {}  # the variables that others determine
        for total in sheet.of(Total):
            if total.variable in wanted:
                self._eliminate(total, wanted)
            else:
                self.implied[member(total.variable)] = Formula("add", total.terms)
        graph = {each: self.parents(each) for each in self.factors}
        self.order = [*graphlib.TopologicalSorter(graph).static_order()]

    def inputs(self, variable: Declaration) -> set[Declaration]:
        """All that a variable's law depends on, random or not."""
        found = {x for each in self.factors[variable] for x in free_symbols(each.density)}
        return (found | {x.case[0] for x in self.factors[variable] if x.case}) - {variable}

    def parents(self, variable: Declaration) -> list[Declaration]:
        return [each for each in self.factors if each in self.inputs(variable)]

    def ancestors(self, variables: Collection[Declaration]) -> list[Declaration]:
        """These variables and all that they descend from, the parents first."""
        found = set(variables)
        for each in reversed(self.order):
            found.update(self.parents(each) if each in found else ())
        return [each for each in self.order if each in found]

    def is_informed(self, variable: Declaration, known: Collection[Declaration]) -> bool:
        """Whether anything known descends from it, so that its law is a posterior."""
        return variable in self.ancestors([each for each in known if each is not variable])

    def label(self, variable: Declaration) -> Formula | None:
        return self.factors[variable][0].label if variable in self.factors else None

    def axes(self, variable: Declaration) -> tuple[Formula, ...]:
        """The indices that tell one draw of it from another."""
        axes = variable.axes[:-1] if self.factors[variable][0].is_row else variable.axes
        return tuple(each for each in axes if each != self.label(variable))

    def conditional(self, targets: Known, known: Known, unit: Unit) -> tuple[Formula, Formula]:
        """The density of the targets given what is known, as a numerator and a denominator."""
        random = [each for each in known if each in self.factors]
        if len(self.ancestors(random)) == len(random):
            return self.density({**known, **targets}, unit, omit=random), ONE
        return self.density({**known, **targets}, unit), self.density(known, unit)

    def density(self, known: Known, unit: Unit, omit: Collection[object] = ()) -> Formula:
        """The density of these variables. ``omit`` names variables, or laws, to leave out."""
        needed = self.ancestors(known)
        cases = [x.case[0] for each in needed for x in self.factors[each] if x.case]
        if lacking := [x for x in cases if x not in self.factors and known.get(x) is None]:
            raise InputError(f"State the law of {plain(lacking[0].latex)} first.")
        unsettled = [
            each
            for each in needed
            if each not in known or (known[each] is None and (each in cases or self.label(each)))
        ]
        if not unsettled:
            return self._product(known, unit, omit)
        variable = min(unsettled, key=lambda x: (len(self.axes(x)), not self._is_finite(x)))
        extra = [each for each in self.axes(variable) if each not in unit]
        if any(not set(extra) <= set(each.axes) for each in needed):
            raise InputError("Write this density for one observation at a time.")
        found = self._over(variable, known, unit.union(extra), omit)
        return Product(found, *extra) if extra else found

    def average(
        self, body: Formula, known: Known, unit: Unit, dress: Callable[[Formula], Formula]
    ) -> Formula:
        """The expectation given what is known. ``dress`` gives each law its parameters."""
        body = moved(body, self.implied)
        for place, variable in reversed([*enumerate(self.order)]):
            if variable in known or variable not in free_symbols(body):
                continue
            if self.is_informed(variable, known):
                earlier = [x for x in self.order[:place] if self.is_informed(x, known)]
                law = self._posterior(variable, {**dict.fromkeys(earlier), **known}, unit)
            else:
                law = self._own_law(variable, known, body)
            if (label := self.label(variable)) is not None:
                body = with_indicators(body, variable, label)
                variable = indicators(variable, label)
            body = laws.E(body, {member(variable): dress(law)})
        return moved(body, self._values(known))

    def _is_finite(self, variable: Declaration) -> bool:
        return variable.domain == "binary" or self.label(variable) is not None

    def _over(
        self, variable: Declaration, known: Known, unit: Unit, omit: Collection[object]
    ) -> Formula:
        """Sum a variable out or, if it is known, let it choose among its cases."""

        def at(value: Formula | None) -> Formula:
            return self.density({**known, variable: value}, unit, omit)

        z = member(variable)
        if (label := self.label(variable)) is not None:
            k = _dummy(label.data.length, variable)
            if variable not in known:
                return Sum(at(k), k)
            chosen = moved(z, {label: k}) if label in variable.axes else indicator(z, k)
            return Product(at(k) ** chosen, k)
        if variable.domain == "binary":
            one, zero = at(ONE), at(ZERO)
            return one**z * zero ** (1 - z) if variable in known else one + zero
        joint = at(None)
        if (law := self._closed_form(variable, joint, known)) is not None:
            return (joint / laws.density(law, z)).at({z: anchor(variable)})
        prior = self._own_law(variable, known, joint)
        return laws.E(self.density({**known, variable: None}, unit, [*omit, variable]), {z: prior})

    def _product(self, known: Known, unit: Unit, omit: Collection[object]) -> Formula:
        terms = []
        for variable in (each for each in self.order if each in known and each not in omit):
            factor, value = self._case(variable, known), known[variable]
            term = factor.density
            if factor.law is not None and factor.law.data in omit:
                continue
            if factor.label is not None and value is not None:
                term = moved(term, {factor.label: value})
            elif factor.law is not None and factor.law.data == "Bernoulli" and value in (ZERO, ONE):
                term = factor.law.args[0] if value == ONE else 1 - factor.law.args[0]
            extra = [each for each in self.axes(variable) if each not in unit]
            terms.append(Product(term, *extra) if extra else term)
        return moved(reduce(mul, terms or [ONE]), self._values(known))

    def _values(self, known: Known) -> dict[Formula, Formula]:
        values = {}
        for variable, value in known.items():
            if value is not None and self.label(variable) in variable.axes:
                k = _dummy(variable.axes[-1].data.length, None)
                values[Formula("symbol", (*variable.axes[:-1], k), variable)] = indicator(k, value)
            elif value is not None:
                values[member(variable)] = value
        return values

    def _case(self, variable: Declaration, known: Known) -> Factor:
        for factor in self.factors[variable]:
            if factor.case is None:
                return factor
            value, own = known.get(factor.case[0]), factor.case[1]
            if value is not None and (own.op == "index" or own == value):
                law = factor.law and moved(factor.law, {own: value})
                return replace(factor, density=moved(factor.density, {own: value}), law=law)
        raise InputError(f"The law of {plain(variable.latex)} has not been stated in every case.")

    def _own_law(self, variable: Declaration, known: Known, body: Formula) -> Formula:
        case = self.factors[variable][0].case
        if case is None or known.get(case[0]) is not None or case[1].op == "index":
            law = self._case(variable, known).law
        elif len(self.factors[variable]) == 1 and _is_idle(body, variable, case):
            law = self.factors[variable][0].law
        else:
            one, zero = (self._case(variable, {case[0]: x}).law for x in (ONE, ZERO))
            law = one and zero and laws.Mixture(member(case[0]), one, zero)
        if law is None:
            raise InputError(f"An average over {plain(variable.latex)} needs its law by name.")
        return law

    def _posterior(self, variable: Declaration, known: Known, unit: Unit) -> Formula:
        unit = unit.union(self.axes(variable))
        if self._is_finite(variable):
            label = self.label(variable)
            top, bottom = self.conditional({variable: label or ONE}, known, unit)
            return (laws.Categorical if label else laws.Bernoulli)(top / bottom)
        joint = self.density({**known, variable: None}, unit)
        if (law := self._closed_form(variable, joint, known)) is None:
            name = plain(variable.latex)
            raise InputError(f"Give the posterior of {name} first, as in {name} \\mid y \\sim ….")
        return law

    def _closed_form(self, variable: Declaration, joint: Formula, known: Known) -> Formula | None:
        given = frozenset(each for each in known if each in self.factors)
        if (law := self._posteriors.get((variable, given))) is not None:
            return moved(law, self._values(known))
        prior = self._case(variable, known).law
        totals = [(member(x), self._noise[x]) for x in given if x in self._noise]
        return prior and conjugate(joint, member(variable), prior, *totals[:1])

    def _eliminate(self, total: Total, wanted: Collection[Declaration]) -> None:
        random = [x for x in total.terms if x.op == "symbol" and x.data in self.factors]
        last = ([x for x in random if x.data not in wanted] or random)[-1]
        noise = self.factors.pop(last.data)[0].law
        assert noise is not None
        rest = sum((each for each in total.terms if each != last), start=0)
        self.implied[last] = left = member(total.variable) - rest
        self._noise[total.variable] = noise
        self.factors[total.variable] = [Factor(total.variable, laws.density(noise, left))]


def indicators(variable: Declaration, label: Formula) -> Declaration:
    """A label as a row of indicators, which it may be already."""
    return variable if label in variable.axes else _indicators(variable, label)


def with_indicators(body: Formula, variable: Declaration, label: Formula) -> Formula:
    """The formula with 1[z = j] written as the indicator that is averaged."""
    row = indicators(variable, label)
    if row is variable or variable not in free_symbols(body):
        return body
    if body.is_defined:
        return with_indicators(unfold(body), variable, label)
    if body.op == "symbol":
        name = plain(variable.latex)
        raise InputError(f"A label is averaged only in indicators, such as 1[{name} = j].")
    if body.op == "delta":
        for one, other in (body.args, body.args[::-1]):
            if (z := unfold(one)).data is variable:
                return Formula("symbol", (), row)[(*z.args, other)]
    return Formula(body.op, (*(with_indicators(x, variable, label) for x in body.args),), body.data)


@cache
def _indicators(variable: Declaration, label: Formula) -> Declaration:
    row: Declaration = binary(variable.latex, *variable.axes, label).data
    return row


@cache
def _dummy(length: Formula, _: Declaration | None) -> Formula:
    """An index that no text uses, one for each variable that is summed out."""
    return index("k", length)


def _is_idle(body: Formula, variable: Declaration, case: tuple[Declaration, Formula]) -> bool:
    """Whether a variable plays no part outside the one case in which it has a law."""
    outside = moved(body, {member(case[0]): ONE if case[1] == ZERO else ZERO})
    change = outside - moved(outside, {member(variable): anchor(variable)})
    return obligations.leftover(change, ()) is None

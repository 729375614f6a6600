"""What an answer should be: equal to a formula, or whatever takes a formula to zero."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from embook.derive.evaluate.numbers import exact
from embook.derive.formulas.dependence import free_symbols, member
from embook.derive.formulas.notation import unfold
from embook.derive.formulas.tree import ONE, ZERO, Declaration, Formula, Relation, Shape
from embook.derive.slips.pruning import pruned
from embook.derive.slips.roots import Residual, has_moved, roots
from embook.derive.slips.samples import Floats, Held, Meter, Sample, samples

_POSITIVE = ("positive", "probability", "simplex")
_UNKNOWN = r"\square"
_MOST_TERMS = 12


@dataclass(frozen=True)
class Target:
    """The answer is ``formula``; or, if there is an ``unknown``, its value where that is zero.

    Attributes:
        indices: Those that the answer runs over.
        domain: That of the symbol whose place the answer takes.
        where: Values that are put into the answer and the formula alike, the innermost first.
    """

    formula: Formula
    given: tuple[Relation, ...]
    indices: tuple[Formula, ...]
    unknown: Formula | None = None
    domain: str = "real"
    where: tuple[dict[Formula, Formula], ...] = ()

    @property
    def shape(self) -> Shape:
        return (self.unknown or self.formula).shape

    @cached_property
    def symbols(self) -> list[Formula]:
        """The plain symbols that the answer may depend on."""
        return [x for x in plain_symbols(self.put(self.formula)) if x.data.latex != _UNKNOWN]

    def put(self, formula: Formula) -> Formula:
        for values in self.where:
            formula = formula.at(values)
        return formula

    def off_the_edge(self, answer: Formula, condition: Formula) -> Formula:
        """The condition, with no value where the answer is at an end of its range.

        A slope need not be zero there, as when every count is 0 and so is the best rate.
        """
        if self.domain not in _POSITIVE:
            return condition
        room = answer if self.domain == "positive" else answer * (1 - answer)
        return condition * (1 + 0 / self.put(room))

    def also_at(self, values: dict[Formula, Formula]) -> Target:
        return replace(self, where=(*self.where, values)) if values else self

    def solved(self, meter: Meter, largest: int) -> Iterator[tuple[Sample, list[Floats]]]:
        """Each point at which the answer could be found, with the values that it may have there."""
        for sample in samples(self.given, meter, largest):
            if self.unknown is None:
                value = sample.floats(self.put(self.formula), self.indices)
                found = [] if value is None else [value]
            else:
                positive = self.domain in _POSITIVE
                found = roots(self._residual(sample), self._starts(sample), positive)
            if found:
                yield sample, found
            if sample.point.is_unread:
                return

    def needs(self, symbol: Formula, sample: Sample, value: Floats) -> bool:
        """Whether the answer is seen to move when this symbol alone does."""
        sizes = [x for x in self.symbols if x.data.domain == "size"]
        if symbol in sizes:
            return False
        held = {symbol.data: sample.redrawn(sizes)}
        if self.unknown is not None:
            return has_moved(self._residual(sample, held), value)
        moved = sample.floats(self.put(self.formula), self.indices, held)
        return moved is not None and not np.allclose(moved, value, rtol=1e-6, atol=1e-9)

    @cached_property
    def terms(self) -> list[Formula]:
        """What is added up to make the answer, if that can be seen."""
        found = [] if self.unknown else list(itertools.islice(_terms(self.formula), _MOST_TERMS))
        return found if len(found) > 1 else []

    def _places(self, sample: Sample) -> list[tuple[int, ...]]:
        assert self.unknown is not None
        own = filter(None, [self.unknown.data.length, self.unknown.data.width])
        lengths = [*(each.data.length for each in self.indices), *own]
        return list(itertools.product(*map(sample.frame.span, lengths)))

    def _starts(self, sample: Sample) -> list[Floats]:
        places = self._places(sample)
        ones = np.ones(len(places))
        if self.shape[0] == self.shape[1] != ONE:
            ones = np.array([float(place[-1] == place[-2]) for place in places])
        return [ones / max(2, len(places)), ones / 50, 3 * ones]

    def _residual(self, sample: Sample, held: Held | None = None) -> Residual:
        formula, places = self.put(self.formula), self._places(sample)

        def residual(guess: Floats) -> Floats | None:
            assert self.unknown is not None
            if not np.isfinite(guess).all():
                return None
            values = dict(zip(places, map(exact, guess.tolist()), strict=True))
            unknown: Held = {self.unknown.data: lambda _, place: values[place]}
            return sample.floats(formula, formula.free, {**(held or {}), **unknown}, floor=1e-8)

        return residual


def equal_to(formula: Formula, given: Sequence[Relation]) -> Target:
    return Target(formula, tuple(given), formula.free)


def zero_of(
    condition: Callable[[Formula], Formula], shape: Shape, given: Sequence[Relation]
) -> Target | None:
    """None if the condition asks for more than the answer's value, as by differentiating it."""
    probe = _unknown(shape, ())
    keys = [
        key
        for node in condition(probe).parts
        if node.op == "at"
        for key, value in node.pairs
        if probe.data in value.declarations
    ]
    indices = keys[0].free if keys else condition(probe).free
    unknown = _unknown(shape, indices)
    formula, where = condition(unknown), []
    while formula.op == "at" and unknown.data in formula.args[0].declarations:
        where.append(dict(formula.pairs))
        formula = formula.args[0]
    inner = (x.args[0] for x in formula.parts if x.has_pairs or x.op == "diff")
    if any(unknown.data in each.declarations for each in inner):
        return None
    domain = keys[0].data.domain if keys else "real"
    return Target(pruned(formula), tuple(given), indices, unknown, domain, tuple(reversed(where)))


def of_claim(
    left: Formula, right: Formula, given: Sequence[Relation]
) -> Iterator[tuple[Formula | None, Formula, Target]]:
    """What may be wrong in ``left = right``: a symbol's value, or else (None) the right side."""
    values = dict(left.pairs) if left.op == "at" and right == ZERO else {}
    if not values and right != ZERO and set(right.free) <= set(left.free):
        yield None, right, equal_to(left, given)
    for key, value in values.items():
        body = left.args[0]
        if len(values) == 1 or (body.op == "diff" and key.data in body.args[1].declarations):

            def condition(x: Formula, key: Formula = key, body: Formula = body) -> Formula:
                return body.at(values | {key: x})

            if key.op == "symbol" and (target := zero_of(condition, key.shape, given)):
                yield key, value, target


def plain_symbols(formula: Formula) -> list[Formula]:
    """The sizes and the plain symbols on which a formula depends, the oldest first."""
    found = free_symbols(formula) | {x for x in formula.declarations if x.domain == "size"}
    return [member(x) for x in sorted(found, key=lambda x: x.serial) if x.domain != "identity"]


def _unknown(shape: Shape, indices: tuple[Formula, ...]) -> Formula:
    length, width = (None if x == ONE else x for x in shape)
    length = ONE if width and not length else length
    return member(Declaration(_UNKNOWN, "real", indices, length, width=width))


def _terms(node: Formula) -> Iterator[Formula]:
    if node.is_defined:
        yield from _terms(unfold(node))
    elif node.op == "add":
        for arg in node.args:
            yield from _terms(arg)
    elif node.op in ("neg", "sum", "diff", "at", "expect"):
        yield from map(node.with_body, _terms(node.args[0]))
    else:
        yield node

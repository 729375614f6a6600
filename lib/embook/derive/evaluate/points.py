"""A seeded value for every symbol, moved if need be until it meets the assumptions."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from flint import arb, fmpq

from embook.derive.evaluate.draws import Dice, Draws, allows, far
from embook.derive.evaluate.numbers import NoValue, Value, digits, exact, sign
from embook.derive.evaluate.numeric import Cell, Frame, Place, Scope
from embook.derive.formulas.tree import Declaration, Formula, Relation
from embook.derive.typeset.latex import plain
from embook.errors import InputError

_MOST_VALUES_SHOWN = 12
_DRAWN_TOGETHER = ("simplex", "covariance", "symmetric", "identity")
_MOST_MOVES = 40
_PLAINEST = (fmpq(0), fmpq(1), fmpq(-1), fmpq(2), fmpq(3), fmpq(1, 2), fmpq(1, 4))
_LARGEST_ASSUMED_SIZE, _LARGEST_WITH_MATRICES = 300, 8


class Point:
    """A value for every symbol, drawn when first needed. ``point[y]`` is a number or an array."""

    def __init__(self, draws: Draws, fixed: Mapping[Formula, Any] | None = None) -> None:
        self._draws = draws
        self.frame = Frame(self._read)
        self._values: dict[Declaration, dict[Place, Value]] = {}
        self._keys: dict[Declaration, str] = {}
        self._namesakes: Counter[str] = Counter()
        if fixed:
            generator = np.random.default_rng(draws.seed)
            for symbol, value in fixed.items():
                self._fix(symbol, value(generator) if callable(value) else value)

    def __getitem__(self, symbol: Formula) -> Any:
        if symbol.op != "symbol" or symbol.is_defined:
            raise InputError(f"Only a plain symbol has a value to look up, and {symbol!r} is not.")
        declared = symbol.data
        whole = declared.domain in ("size", "count", "binary")
        shape = self._shape(declared)
        values = [float(self._read(declared, place)) for place in self._places(declared)]
        array = np.array(values).astype(int if whole else float).reshape(shape)
        return array if shape else array.item()

    @property
    def is_unread(self) -> bool:
        """Whether no value was needed, so that any other point would give the same."""
        return not self._values

    @property
    def is_moderate(self) -> bool:
        """Whether no value is so large or small that it could underflow an exponential."""
        values = (abs(x) for family in self._values.values() for x in family.values())
        return all(x == 0 or fmpq(1, 20) <= x <= 20 for x in values)

    def describe(self, formulas: Sequence[Formula], scope: Scope) -> str:
        """The values that these formulas used, sizes first."""
        used = frozenset().union(*(formula.declarations for formula in formulas))
        shown = (each for each in used & set(self._values) if each.domain != "identity")
        order = sorted(shown, key=lambda d: (d.domain != "size", d.serial))
        parts = [f"{plain(each.latex)} = {self._listed(each)}" for each in order]
        parts += [f"{plain(each.data.latex)} = {value}" for each, value in scope.items()]
        return ", ".join(parts)

    def enter(self, given: Sequence[Relation]) -> bool:
        """Move one value at a time until every assumption holds, at every value of its indices."""
        rng = Dice(self._draws.seed)
        broken = self._broken(given)
        for _ in range(_MOST_MOVES):
            if not broken or (mended := self._mend(broken, given, rng)) is None:
                break
            broken = mended
        return not broken

    def simplify(
        self, keeps: Callable[[Point], bool], given: Sequence[Relation], work: int
    ) -> None:
        """Make each value as plain as the assumptions and a test allow, until the work is spent."""
        self.frame.work = 0
        for cell in sorted(self._cells(), key=lambda cell: cell[0].domain != "size"):
            if not self._is_in_range(cell):
                continue
            for value in _simpler(cell[0].domain, self._read(*cell)):
                if self.frame.work > work:
                    return
                before = {declared: dict(known) for declared, known in self._values.items()}
                self._set(cell, value)
                with suppress(NoValue):
                    if not self._broken(given) and keeps(self):
                        break
                self._values = before
                self._forget()

    def _cells(self) -> list[Cell]:
        apart = (each for each in self._values if each.domain not in _DRAWN_TOGETHER)
        return [(each, place) for each in apart for place in self._values[each]]

    def _is_in_range(self, cell: Cell) -> bool:
        declared, place = cell
        return all(k <= length for k, length in zip(place, self._shape(declared), strict=True))

    def _broken(self, given: Sequence[Relation]) -> list[tuple[Relation, Scope]]:
        return [
            (relation, scope)
            for relation in given
            for scope in self.frame.scopes(relation.surplus.free)
            if not self._meets(relation, scope)
        ]

    def _gap(self, relation: Relation, scope: Scope) -> Value:
        return self.frame.value(relation.surplus, scope)

    def _meets(self, relation: Relation, scope: Scope) -> bool:
        try:
            if relation.sign == "=":
                return sign(self._gap(relation, scope)) == 0
            return sign(self._gap(relation, scope)) >= (1 if relation.is_strict else 0)
        except NoValue:
            return False

    def _is_negative(self, relation: Relation, scope: Scope) -> bool:
        with suppress(NoValue):
            return sign(self._gap(relation, scope)) < 0
        return False

    def _mend(
        self, broken: list[tuple[Relation, Scope]], given: Sequence[Relation], rng: Dice
    ) -> list[tuple[Relation, Scope]] | None:
        """What is broken after one move that mends something, or None if none was found."""
        relation, scope = rng.choice(broken)
        cells = self._cells_of(relation, scope)
        cells.sort(key=lambda _: rng.random())
        fallback = None
        sizes = [cell for cell in cells if cell[0].domain == "size"]
        # A singular matrix is short of rank, which only a longer sum is likely to mend.
        longer = None
        if relation.surplus.op == "least" and not self._is_negative(relation, scope):
            cells, longer = [], [max((self._read(*x) for x in sizes), default=0) + 1]
        for cell in [*[cell for cell in cells if cell not in sizes][:3], *sizes]:
            before = self._read(*cell)
            for value in longer or self._moves(cell, relation, scope, rng):
                if cell in sizes and value > _largest(cell[0], relation):
                    continue
                self._set(cell, value)
                in_scope = all(k in self.frame.span(i.data.length, scope) for i, k in scope.items())
                if not in_scope or self._meets(relation, scope):
                    if len(left := self._broken(given)) < len(broken):
                        return left
                    fallback = fallback or (cell, value, left)
            self._set(cell, before)
        if fallback is None:
            return None
        self._set(*fallback[:2])
        return fallback[2]

    def _cells_of(self, relation: Relation, scope: Scope) -> list[Cell]:
        cells: dict[Cell, None] = {}

        def read(declared: Declaration, place: Place) -> Value:
            cells[declared, place] = None
            return self._read(declared, place)

        with suppress(NoValue):
            Frame(read).value(relation.surplus, scope)
        return [cell for cell in cells if cell[0].domain not in _DRAWN_TOGETHER]

    def _moves(self, cell: Cell, relation: Relation, scope: Scope, rng: Dice) -> Iterator[Value]:
        """Values on both sides of where the assumption changes, and then some from anywhere."""
        domain, found = cell[0].domain, []
        if (bound := self._boundary(cell, relation, scope)) is not None:
            reach = fmpq(rng.randint(1, 250), 100)
            steps = [reach, reach / 10, reach / 10**3, reach / 10**9, abs(bound) * reach / 10**3, 0]
            if self._draws.style == "edge" or relation.sign == "=":
                steps.reverse()
            elif self._draws.style == "wide":
                steps.insert(0, far(rng, "positive", 4))
            found = [bound + way * step for step in steps for way in (1, -1)]
        found += [far(rng, domain, decades) for decades in (1, 1, 2, 4, 9)]
        if domain in ("size", "count", "binary"):
            found = [fmpq(whole) for x in found for whole in (x.floor(), x.ceil())] + [fmpq(0)]
        yield from (value for value in dict.fromkeys(found) if allows(domain, value))

    def _boundary(self, cell: Cell, relation: Relation, scope: Scope) -> Value:
        """By one secant step, which is exact for a linear assumption."""
        here = self._read(*cell)
        step = (1 - here) / 2 if cell[0].domain == "probability" else 1
        try:
            gap = self._gap(relation, scope)
            self._set(cell, here + step)
            slope = (self._gap(relation, scope) - gap) / step
            if not sign(slope):
                return None
        except NoValue:
            return None
        bound = here - gap / slope
        if isinstance(bound, arb):
            return exact(float(digits(bound))) if abs(bound) < 1e300 else None
        return bound

    def _set(self, cell: Cell, value: Value) -> None:
        self._values[cell[0]][cell[1]] = value
        if cell[0].domain == "size":  # weights sum to one over a range of a certain length
            self._values = {
                d: x for d, x in self._values.items() if d.domain not in _DRAWN_TOGETHER
            }
        self._forget()

    def _forget(self) -> None:
        """Drop the values of formulas, but not the count of work."""
        work, self.frame = self.frame.work, Frame(self._read)
        self.frame.work = work

    def _listed(self, declared: Declaration) -> str:
        shape = self._shape(declared)
        if np.prod(shape) > _MOST_VALUES_SHOWN:
            return f"({' × '.join(map(str, shape))} values)"
        cells = np.array([_in_full(self._read(declared, at)) for at in self._places(declared)])
        return str(cells.reshape(shape).tolist()).replace("'", "")

    def _shape(self, declared: Declaration) -> tuple[int, ...]:
        return tuple(len(self.frame.span(length)) for length in _lengths(declared))

    def _places(self, declared: Declaration) -> Iterator[Place]:
        return itertools.product(*map(self.frame.span, _lengths(declared)))

    def _fix(self, symbol: Formula, value: Any) -> None:
        array = np.asarray(value, dtype=float)
        if symbol.op != "symbol" or symbol.is_defined or array.ndim != len(_lengths(symbol.data)):
            raise InputError(f"{symbol!r} is not a plain symbol with {array.ndim} subscript(s).")
        if not np.isfinite(array).all():
            raise InputError(f"The values for {symbol!r} must be finite.")
        for length, found in zip(_lengths(symbol.data), array.shape, strict=True):
            if length.op == "symbol":
                self._values.setdefault(length.data, {(): fmpq(found)})
        if array.shape != self._shape(symbol.data):
            raise InputError(f"{symbol!r} needs shape {self._shape(symbol.data)}: {array.shape}.")
        self._values[symbol.data] = dict(
            zip(self._places(symbol.data), map(exact, array.ravel().tolist()), strict=True)
        )

    def _read(self, declared: Declaration, place: Place) -> Value:
        known = self._values.setdefault(declared, {})
        if place not in known:
            if declared not in self._keys:
                self._namesakes[declared.latex] += 1
                self._keys[declared] = f"{declared.latex} {self._namesakes[declared.latex]}"
            key = self._keys[declared]
            if declared.domain == "simplex":
                known |= self._draws.shares(key, place[:-1], self._shape(declared)[-1])
            elif declared.domain in _DRAWN_TOGETHER:
                size = self._shape(declared)[-1]
                known |= self._draws.matrix(key, declared.domain, place[:-2], size)
            else:
                known[place] = self._draws.value(key, declared.domain, place)
        if place not in known:
            raise NoValue("a subscript in it lies outside its range")
        return known[place]


def _simpler(domain: str, value: Value) -> list[Value]:
    """The plainest values of a range, as far as this one."""
    plainest = [x for x in _PLAINEST if allows(domain, x)]
    if domain == "size":
        return [x for x in plainest if x < value]
    return list(itertools.takewhile(lambda x: x != value, plainest))


def _largest(size: Declaration, assumption: Relation) -> int:
    """How far a size may be moved. Exact algebra on a large matrix takes minutes."""
    surplus = assumption.surplus
    sides = [x for each in surplus.declarations if each.width for x in (each.length, each.width)]
    is_side = any(size in side.declarations for side in filter(None, sides))
    return _LARGEST_WITH_MATRICES if is_side or surplus.op == "least" else _LARGEST_ASSUMED_SIZE


def _in_full(value: Value) -> str:
    """A short decimal with all its digits, since a counterexample may need them."""
    full = digits(value, 30)
    return full if len(full) < 28 else digits(value)


def _lengths(declared: Declaration) -> list[Formula]:
    lengths = [axis.data.length for axis in declared.axes]
    return [*lengths, *filter(None, [declared.length, declared.width])]

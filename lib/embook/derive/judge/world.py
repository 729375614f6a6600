"""One tiny random instance of a model: its sizes, its parameters and its data."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from embook.derive.reference.laws import Array, scalar
from embook.derive.reference.network import Node
from embook.derive.stated import terms
from embook.derive.stated.notation import Notation
from embook.derive.stated.ranges import Ranges
from embook.derive.stated.shapes import Kind, Kinds
from embook.derive.stated.terms import PLAIN, Term


class NoValue(Exception):
    """A term has no value here. The message says why."""


class Elsewhere(NoValue):
    """It has no value for this member of a family, or at these data, and may have for another."""


class Misfit(NoValue):
    """The shapes of some vectors and matrices do not go together."""


class Cell(NamedTuple):
    """One member of a family, such as μ₂, with the mark that says which value of it is meant."""

    letter: str
    subscripts: tuple[int, ...] = ()
    mark: str = PLAIN

    def marked(self, mark: str) -> Cell:
        return Cell(self.letter, self.subscripts, mark)

    @property
    def family(self) -> tuple[str, int]:
        return self.letter, len(self.subscripts)

    @property
    def term(self) -> Term:
        return terms.symbol(self.letter, *map(terms.number, self.subscripts), mark=self.mark)


class Sizes(NamedTuple):
    """They differ from one another, and from world to world, so that no slip hides in a tie."""

    rows: int
    steps: int  # of a chain
    outcomes: int
    length: int
    other: int


SIZES = (Sizes(5, 4, 3, 2, 4), Sizes(7, 5, 2, 3, 4), Sizes(4, 3, 3, 2, 2))
_CUSTOMARY_SIZES = {"rows": "nNT", "outcomes": "KmMkJGC", "length": "dDp"}


class World:
    """Whatever is asked for is drawn then, from the seed and its own name.

    Attributes:
        simplexes: Groups of parameters that add up to 1.
        m_step: The reference's update, from the old values of this world's parameters.
    """

    def __init__(self, notation: Notation, ranges: Ranges, kinds: Kinds, sizes: Sizes, seed: int):
        self.notation, self.model = notation, notation.model
        self.ranges, self.kinds, self.sizes, self.seed = ranges, kinds, sizes, seed
        self.network: dict[Any, Node] = {}
        self.observed: list[Cell] = []
        self.simplexes: list[tuple[Cell, ...]] = []
        self.data: dict[Cell, Array] = {}
        self.cache: dict[Hashable, Any] = {}
        self.m_step: Callable[[], Mapping[Cell, Array]] = dict
        self._counts: dict[str, int] = {}
        self._drawn: dict[Cell, Array] = {}
        model = self.model
        self._symbols = {x for each in model.symbols for x in self.cells(each)}
        tied = {x for each, _ in model.tied for x in self.cells(each)}
        cells = [*dict.fromkeys(x for each in model.parameters for x in self.cells(each))]
        cells = [x for x in cells if x not in tied and self.kind(x).domain != "count"]
        listed = (
            model.listed | notation.marked if model.listed & {x.letter for x in cells} else None
        )
        estimated = {x for each, _ in model.estimated for x in self.cells(each)}
        self.parameters = [x for x in cells if listed is None or x.letter in listed]
        self.parameters = [each for each in self.parameters if each not in estimated]
        self.known = set(cells) - set(self.parameters)

    def members(self, name: str, row: int = 1) -> tuple[int, ...]:
        """Of a range."""
        if name in self.ranges.listed:
            return self.ranges.listed[name]
        first = self.ranges.first(name)
        extra = row % 2 if name in self.ranges.ragged else 0
        return tuple(range(first, first + self.count(name) + extra))

    def count(self, name: str) -> int:
        if name not in self._counts:
            self._counts[name] = self._count(name)
        return self._counts[name]

    def _count(self, name: str) -> int:
        ranges, sizes = self.ranges, self.sizes
        if name.isdigit():
            return int(name)
        if name == ranges.rows:
            return sizes.steps if self.model.is_chain else sizes.rows
        if name in ranges.outcomes:
            return sizes.outcomes if name == ranges.outcomes[0] else 5 - sizes.outcomes
        lengths = [self.kinds.lengths.get(each.family) for each in self.model.observed]
        hidden = [x for each in self.model.hidden if (x := self.kinds.lengths.get(each.family))]
        clauses = [x for each in self.model.observed for x in self.model.clauses_of(each)]
        is_part = any(x.is_function and x.target.family in self.kinds.lengths for x in clauses)
        if name in lengths:
            return 2 if is_part else 3 if hidden else sizes.length
        if name in hidden:
            return 3 if is_part else 2 - (self.seed % 3 == 2)
        firsts = [ranges.slots[each.family][0] for each in self.model.variables if each.free]
        if name in firsts:
            return sizes.rows - 1
        shapes = [x for each in self.notation.declared.symbols.values() for x in each.shape]
        is_length = name in shapes or name in ("covariates", "factors")
        if (name in shapes and not self.model.clauses) or name in ("q", "r"):
            return 2 + (crc32(name.encode()) + self.seed) % 2 * (name not in ("q", "r"))
        return sizes.length if is_length else sizes.other if ranges.outcomes else sizes.outcomes

    def size(self, cell: Cell) -> int | None:
        """The number that a letter such as n stands for, if it is the size of a range."""
        found = self.ranges.size(cell.family)
        if cell.family in self.kinds.sizes and not self.notation.declared.sizes:
            return self.count(self.kinds.sizes[cell.family])
        if cell.mark or (cell in self._symbols and cell.letter not in self.notation.declared.sizes):
            return None
        if found is not None:
            return self.members(found[0], *cell.subscripts[:1])[-1] + found[1]
        if cell.subscripts or self.notation.declared.symbols or not self.model.clauses:
            return None
        lengths = [x for each in self.model.observed if (x := self.kinds.lengths.get(each.family))]
        names = {"rows": [self.ranges.rows], "outcomes": self.ranges.outcomes, "length": lengths}
        for role, letters in _CUSTOMARY_SIZES.items():
            for name in names[role][:1] if cell.letter in letters else ():
                if not self.ranges.is_sized(name) and (cell.letter != "T" or self.model.is_chain):
                    return len(self.members(name))
        return None

    def cells(self, symbol: Term) -> Iterator[Cell]:
        """Every member of a family that a symbol with indices can be."""
        slots = self.ranges.slots.get(symbol.family) or [None] * len(symbol.args)
        found: list[tuple[int, ...]] = [()]
        for each, name in zip(symbol.args, slots, strict=True):
            found = [
                (*start, last)
                for start in found
                for last in (
                    (int(each.data),)
                    if each.op == "number"
                    else self.members(name or "?", *start[:1])
                )
            ]
        return (Cell(symbol.data.letter, each) for each in found)

    def kind(self, cell: Cell) -> Kind:
        return self.kinds.of(cell.term) or Kind("unknown")

    def knows(self, cell: Cell) -> bool:
        """Whether it is a part of the model."""
        plain = cell.marked(PLAIN)
        return plain in self._symbols or plain in self.network or self.size(cell) is not None

    def value(self, cell: Cell) -> Array:
        if cell.mark and cell.marked(PLAIN) in self.known:
            cell = cell.marked(PLAIN)
        if cell in self.data:
            return self.data[cell]
        if cell in self._drawn:
            return self._drawn[cell]
        if (size := self.size(cell)) is not None:
            return self._drawn.setdefault(cell._replace(mark=f"size {size}"), scalar(size))
        if cell not in self._drawn:
            self._drawn[cell] = self.drawn(cell)
        return self._drawn[cell]

    def fix(self, cell: Cell, value: Array) -> None:
        self._drawn[cell] = value

    def forget(self) -> None:
        self._drawn.clear()

    def rng(self, *name: object) -> np.random.Generator:
        return np.random.default_rng([self.seed, crc32(repr(name).encode())])

    def simplex_of(self, cell: Cell) -> tuple[Cell, ...] | None:
        plain = cell.marked(PLAIN)
        if group := next((each for each in self.simplexes if plain in each), None):
            return group
        if self.kind(cell).domain != "simplex":
            return None
        members = self.members(self.ranges.slots[cell.family][-1] or "?")
        group = tuple(Cell(cell.letter, (*cell.subscripts[:-1], each)) for each in members)
        return group if plain in group else None

    def drawn(self, cell: Cell) -> Array:
        """Ordinary values, except that the later worlds reach further."""
        if (group := self.simplex_of(cell)) is not None:
            shares = self.rng(group, cell.mark).uniform(1, 3, len(group))
            return scalar(shares[group.index(cell.marked(PLAIN))] / shares.sum())
        rng, (domain, shape) = self.rng(*cell), self.kind(cell)
        size = tuple(self.count(each) if each else 1 for each in shape)
        reach = 1.0 if self.seed < 4 else 3.0
        if domain in ("covariance", "symmetric"):
            root = rng.uniform(-0.6, 0.6, size)
            return np.asarray(root @ root.T + np.diag(rng.uniform(0.8, 1.5, size[0])))
        if domain == "diagonal":
            return np.diag(rng.uniform(0.8, 1.8, size[0]))
        if domain == "binary":
            return rng.integers(0, 2, size).astype(float)
        if domain == "count" or (self.notation.is_size(cell.letter) and domain == "unknown"):
            is_total = not cell.subscripts and any(
                len(x.args) and not x.free for x in self.model.variables
            )
            low, high = (12, 17) if is_total else (3, 8) if cell in self._symbols else (1, 4)
            return rng.integers(low, high, size).astype(float)
        is_prior = any(
            x.family == cell.family for each in self.model.priors for x in each.symbols()
        )
        chances = (0.2, 0.8) if self.seed % 2 == 0 else (0.12, 0.45)
        if self.kinds.shares > 1:
            chances = (0.3 / self.kinds.shares, 0.9 / self.kinds.shares)
        limits = {
            "real": (-1.2 * reach, 1.2 * reach),
            "positive": (1.5, 3.0) if is_prior else (0.7, 1.9 * reach),
            "unknown": (0.3, 2.5 * reach) if self.seed % 2 else chances,
        }
        return rng.uniform(*limits.get(domain, chances), size)

    def index_values(self, ranges: Mapping[str, str]) -> Iterator[dict[str, int]]:
        """Each way to give these indices values."""
        declared = self.notation.declared.indices
        runs = []
        for letter, name in ranges.items():
            members, own = self.members(name), declared.get(letter)
            runs.append(members[own.skips : len(members) - own.stops_short] if own else members)
        return (dict(zip(ranges, each, strict=True)) for each in itertools.product(*runs))

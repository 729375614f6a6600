"""A model with all that it takes to read lines under it and to give them values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

from embook.derive.judge import steps
from embook.derive.judge.unrolling import NotAModel, unroll
from embook.derive.judge.world import SIZES, NoValue, Sizes, World
from embook.derive.reference.laws import NoNumber
from embook.derive.stated import laws, terms
from embook.derive.stated.model import Clause, Model
from embook.derive.stated.notation import Notation
from embook.derive.stated.ranges import Ranges
from embook.derive.stated.shapes import Kinds

MOST_WORLDS = 14
_GENERAL_SIZES = (Sizes(2, 2, 3, 2, 2), Sizes(3, 3, 2, 2, 2))


class Context:
    """``refusal`` is why the last world that was tried could not be made."""

    def __init__(self, notation: Notation, model: Model, sizes: Sequence[Sizes] = SIZES) -> None:
        self.model, self.notation = model, notation.under(model)
        self.ranges = Ranges(model, notation.declared)
        self.kinds = Kinds(model, notation.declared, notation.has_diagonal)
        self.refusal = ""
        self._sizes = sizes
        self._worlds: dict[int, World | None] = {}

    def resized(self, **sizes: int) -> Context:
        other = Context(self.notation, self.model, [each._replace(**sizes) for each in self._sizes])
        other.ranges, other.notation = self.ranges, self.notation
        return other

    @cached_property
    def larger(self) -> Context:
        """With rows enough for the likelihood to have a maximum."""
        return self.resized(rows=10, outcomes=2, length=2)

    @cached_property
    def of_two(self) -> Context:
        """With two components, for a page that goes on to take that case."""
        return self.resized(outcomes=2)

    def worlds(self) -> Iterator[World]:
        for seed in range(MOST_WORLDS):
            if seed not in self._worlds:
                self._worlds[seed] = self._world(seed)
            if (world := self._worlds[seed]) is not None:
                yield world

    def _world(self, seed: int) -> World | None:
        world = World(
            self.notation, self.ranges, self.kinds, self._sizes[seed % len(self._sizes)], seed
        )
        world.m_step = partial(steps.m_step, world)
        try:
            unroll(world)
        except NotAModel:
            if not any(self._worlds.values()):
                raise
            return None
        except (NoValue, NoNumber) as error:
            self.refusal = str(error)
            return None
        return world


def general(notation: Notation) -> Context | None:
    """For theory: the letters in a page's p(…) are variables whose joint law is a random table."""
    letters: list[str] = []
    for letter, _ in notation.subjects.most_common():
        plain = letter.removeprefix(r"\mathcal")
        is_other = notation.is_group(letter) or notation.is_index(letter) or len(plain) > 1
        if (
            not is_other
            and plain.lower() not in (each.lower() for each in letters)
            and plain != "D"
        ):
            letters.append(plain.lower())
    if not letters:
        return None
    hidden = next(
        (x for x in "zyhsc" if x in letters and len(letters) > 1), "z" if "z" not in letters else ""
    )
    seen = [each for each in letters if each != hidden]
    letters = [*filter(None, [hidden]), *sorted(seen, key=lambda each: each not in "xy")[:2]]
    rows = [terms.index(terms.ROW)] * any(
        notation.rows_of(each) for each in letters[-1:] + seen[:1]
    )
    variables = [terms.symbol(each, *rows) for each in letters]
    theta = terms.symbol("the parameter")
    clauses = [
        Clause(x, laws.law("Table", theta, *variables[:at])) for at, x in enumerate(variables)
    ]
    model = Model(tuple(clauses), seen=tuple(variables[bool(hidden) :]), is_general=True)
    groups = notation.groups | {
        each for each in (r"\theta", r"\Theta") if (each, 0) not in notation.names
    }
    return Context(replace(notation, groups=groups, parameters=frozenset()), model, _GENERAL_SIZES)

"""What a page has named so far."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from embook.derive.stated import terms
from embook.derive.stated.terms import Family, Term

UPDATED = "="  # starts the mark of a value that an update has given
_versions = itertools.count()


@dataclass(eq=False)
class Definition:
    """``name(formals) = body``. A recursion is several definitions of one family.

    Attributes:
        holds_e_step: Whether the E step in it is read at the old parameters.
        is_e_step: Whether it is a probability or an expectation given the data.
        quantity: What it was found to be, in words.
        is_supposed: Whether the page uses it and has not said what it is.
    """

    name: Term
    body: Term
    formals: tuple[Term, ...] = ()
    holds_e_step: bool = False
    is_e_step: bool = False
    quantity: str = ""
    is_supposed: bool = False

    @property
    def is_update(self) -> bool:
        return bool(self.name.data.mark.startswith(UPDATED))

    @property
    def use(self) -> Term:
        return Term("apply", (self.name, *self.formals)) if self.formals else self.name


@dataclass
class Definitions:
    """``version`` changes with the contents, so that values can be remembered."""

    by_family: dict[Family, tuple[Definition, ...]] = field(default_factory=dict)
    version: int = field(default_factory=lambda: next(_versions))

    def __iter__(self) -> Iterator[Definition]:
        return itertools.chain.from_iterable(self.by_family.values())

    def add(self, definition: Definition) -> None:
        """In the place of any of the same form. Those with fixed subscripts are tried first."""
        name = definition.name
        kept = [x for x in self.by_family.get(name.family, ()) if _form(x.name) != _form(name)]
        ordered = sorted([definition, *kept], key=lambda each: len(each.name.free))
        self.by_family[name.family] = tuple(ordered)
        self.version = next(_versions)

    def overlapping(self, name: Term) -> list[Definition]:
        """Those that give any of the members that this name stands for."""
        found = self.by_family.get(name.family, ())
        return [x for x in found if not x.is_update and terms.can_match(x.name, name)]

    def remove(self, name: Term) -> None:
        gone = self.overlapping(name)
        self.by_family[name.family] = tuple(
            x for x in self.by_family.get(name.family, ()) if x not in gone
        )
        self.version = next(_versions)

    def discard(self, definition: Definition) -> None:
        family = definition.name.family
        self.by_family[family] = tuple(x for x in self.by_family[family] if x is not definition)
        self.version = next(_versions)

    def with_only(self, definitions: Iterable[Definition]) -> Definitions:
        """A copy in which each of these takes the place of all that it overlaps."""
        other = Definitions({**self.by_family})
        for each in definitions:
            other.remove(each.name)
            other.add(each)
        return other

    def of(self, symbol: Term, *, is_parameter: bool) -> Sequence[Definition]:
        """A mark tells a parameter's values apart. On any other name it may come and go."""
        found = self.by_family.get(symbol.family, ())
        own = [each for each in found if each.name.data == symbol.data]
        return own if own or is_parameter else [each for each in found if not each.is_update]


def _form(name: Term) -> tuple[object, ...]:
    shifts = [
        (x, 0) if x.op != "index" and not x.free else (None, terms.offset(x)[1]) for x in name.args
    ]
    return name.data, *shifts

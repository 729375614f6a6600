"""Where a text can be read in several ways, each way is tried."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

_T = TypeVar("_T")
MOST_READINGS = 40
_MOST_DEPARTURES = 3


@dataclass
class Reading:
    """One way through the choices that a text offers. Any that is not ``taken`` is the usual."""

    taken: dict[Hashable, int] = field(default_factory=dict)
    offered: dict[Hashable, int] = field(default_factory=dict)
    says: dict[Hashable, str] = field(default_factory=dict)
    is_loose: bool = False  # whether it forgives something that a careful author would mend
    is_doubtful: bool = False  # whether it supposes so much that it can only excuse a line

    def choose(self, question: Hashable, *others: str, is_loose: bool = True) -> int:
        """0 for the usual reading, or the place from 1 of one of the ``others``, given in words."""
        self.offered[question] = len(others)
        choice = min(self.taken.get(question, 0), len(others))
        if choice:
            self.says[question] = others[choice - 1]
            self.is_loose |= is_loose
        return choice

    @property
    def words(self) -> Sequence[str]:
        return [*dict.fromkeys(filter(None, self.says.values()))]


def readings(attempt: Callable[[Reading], _T]) -> Iterator[tuple[Reading, _T]]:
    """What ``attempt`` gives under each reading, those nearest to the usual one first."""
    waiting: list[dict[Hashable, int]] = [{}]
    seen: set[frozenset[tuple[Hashable, int]]] = set()
    for taken in waiting:
        reading = Reading(taken)
        yield reading, attempt(reading)
        for question, count in reading.offered.items():
            for choice in range(1, count + 1) if question not in taken else ():
                other = taken | {question: choice}
                is_near = len(other) <= _MOST_DEPARTURES and len(waiting) < MOST_READINGS
                if is_near and frozenset(other.items()) not in seen:
                    seen.add(frozenset(other.items()))
                    waiting.append(other)

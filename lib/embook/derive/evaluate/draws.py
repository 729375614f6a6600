"""Seeded values for one symbol: ordinary ones, those at the edges, and those of any size.

All are short decimals, so that a reader can try a counterexample by hand.
"""

from __future__ import annotations

import hashlib
import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeVar

from flint import fmpq

from embook.derive.evaluate.numbers import ONE, ZERO, Value
from embook.derive.evaluate.numeric import Place

Style = Literal["ordinary", "edge", "wide"]

_T = TypeVar("_T")
_TEN = fmpq(10)
_TINY = (_TEN**-3, _TEN**-8, _TEN**-20)
_DECADES = (1, 2, 2, 3, 5, 9, 16, 40)


class Dice:
    """A few seeded choices. One is made for every value drawn, so it must be quick to set up."""

    def __init__(self, seed: object) -> None:
        self._left = int.from_bytes(hashlib.blake2b(str(seed).encode()).digest())

    def randint(self, low: int, high: int) -> int:
        if self._left < 2**32:
            self._left = Dice(self._left)._left
        self._left, found = divmod(self._left, high - low + 1)
        return low + found

    def choice(self, options: Sequence[_T]) -> _T:
        return options[self.randint(0, len(options) - 1)]

    def random(self) -> float:
        return self.randint(0, 999) / 1000


@lru_cache(maxsize=100_000)
def _uniform(seed: str) -> float:
    return random.Random(seed).random()


def allows(domain: str, x: Value) -> bool:
    """Whether a value lies in a symbol's declared range."""
    match domain:
        case "size" | "count":
            return bool(x.q == 1 and x >= (1 if domain == "size" else 0))
        case "binary":
            return x in (ZERO, ONE)
        case "probability" | "simplex":
            return bool(0 < x < 1)
        case "positive":
            return bool(x > 0)
    return True


@dataclass(frozen=True)
class Draws:
    """The values of one point. ``landmarks`` are the numbers that the claim itself mentions."""

    seed: int
    style: Style = "ordinary"
    largest_size: int = 4
    landmarks: Sequence[Value] = ()
    most_decades: int = _DECADES[-1]

    def value(self, key: str, domain: str, place: Place) -> Value:
        if self.style == "ordinary":
            return self._ordinary(key, domain, place)
        # At some points a whole family is equal, and at some every symbol is.
        shared = Dice(self.seed)
        ties = shared.choice([0, 0, 0, 1, 2])
        decades = min(shared.choice(_DECADES), self.most_decades)
        own = Dice(f"{self.seed} {key if ties < 2 else ''} {place if ties < 1 else ''}")
        if self.style == "edge":
            edges = [x for x in self._edges(own, domain) if allows(domain, x)]
            if ties or own.random() < 0.7:
                return own.choice(edges)
        elif domain == "size":
            return fmpq(own.randint(1, self.largest_size))
        elif domain != "binary" and own.random() < 0.8:
            return far(own, domain, decades)
        return self._ordinary(key, domain, place)

    def shares(self, key: str, row: Place, length: int) -> dict[Place, Value]:
        """A row of weights that sum to one."""
        places = [(*row, k + 1) for k in range(length)]
        if self.style != "ordinary":
            parts = [self.value(key, "positive", at) for at in places]
            return {at: part / sum(parts) for at, part in zip(places, parts, strict=True)}
        parts = [self._whole(key, at, 2, 9) for at in places]
        scale = 10 ** len(str(9 * length))
        shares = [fmpq((scale * part / sum(parts)).floor(), scale) for part in parts[1:]]
        return dict(zip(places, [1 - sum(shares, ZERO), *shares], strict=True))

    def matrix(self, key: str, domain: str, member: Place, size: int) -> dict[Place, Value]:
        """A symmetric matrix; a positive definite one is a triangle times its transpose."""
        order = range(1, size + 1)

        def cell(r: int, c: int) -> Value:
            within = "positive" if r == c and domain == "covariance" else "real"
            return self.value(key, within, (*member, max(r, c), min(r, c)))

        def entry(r: int, c: int) -> Value:
            if domain == "covariance":
                return sum(cell(r, k) * cell(c, k) for k in order[: min(r, c)])
            return fmpq(int(r == c)) if domain == "identity" else cell(r, c)

        return {(*member, r, c): entry(r, c) for r in order for c in order}

    def _whole(self, key: str, place: Place, low: int, high: int) -> Value:
        uniform = _uniform(f"{self.seed} {key} {place}")
        return fmpq(low + int(uniform * (high - low + 1)))

    def _ordinary(self, key: str, domain: str, place: Place) -> Value:
        match domain:
            case "size":
                return self._whole(key, place, 2, max(2, self.largest_size))
            case "count":
                return max(ZERO, self._whole(key, place, -1, 6))
            case "binary":
                return self._whole(key, place, 0, 1)
            case "probability":
                return self._whole(key, place, 5, 95) / 100
            case "positive":
                return self._whole(key, place, 30, 300) / 100
        negative = not self._whole(key, (*place, 0), 0, 1)
        return self._whole(key, place, 1, 200) / (-100 if negative else 100)

    def _edges(self, rng: Dice, domain: str) -> list[Value]:
        tiny = max(rng.choice(_TINY), _TEN**-self.most_decades)
        mark = rng.choice(self.landmarks) if self.landmarks else fmpq(2)
        near = rng.choice([mark * (1 + tiny), mark * (1 - tiny), mark + 1, mark - 1, 1 / mark])
        if domain == "size":
            return [ONE, ONE, ONE, *(x for x in (mark, near) if x <= 2 * self.largest_size)]
        if domain == "probability":
            return [tiny, 1 - tiny, fmpq(1, 2), mark, near]
        zero = tiny if domain == "positive" else ZERO
        return [zero, zero, ONE, ONE, -ONE, mark, -mark, near]


def far(rng: Dice, domain: str, decades: int) -> Value:
    """A value of any magnitude up to so many powers of ten either way."""
    size = fmpq(rng.randint(10, 99), 10) * _TEN ** rng.randint(-decades, decades - 1)
    if domain in ("count", "size"):
        return fmpq(max(size, 1 / size).floor())
    if domain == "probability":
        small = size if size < 1 else size / _TEN ** (2 * len(str(size.floor())) - 1)
        return rng.choice([small, 1 - small])
    return -size if domain == "real" and rng.random() < 0.5 else size

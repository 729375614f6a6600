"""Values of formulas at seeded points, within an amount of work that is the same everywhere."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from flint import arb
from numpy.typing import NDArray

from embook.derive.evaluate.draws import Draws
from embook.derive.evaluate.numbers import NoValue, Value
from embook.derive.evaluate.numeric import Frame, Place, Reader
from embook.derive.evaluate.points import Point
from embook.derive.evaluate.precision import working_precision
from embook.derive.formulas.tree import Declaration, Formula, Relation

Floats = NDArray[np.float64]
Held = Mapping[Declaration, Reader]

_BITS = 200
_MOST_POINTS = 60


class TooMuchWork(Exception):
    """The allowance of a `Meter` has run out."""


class Meter:
    """Counts the values that are computed."""

    def __init__(self, allowance: int) -> None:
        self.allowance, self.spent = allowance, 0

    def spend(self, work: int) -> None:
        self.spent += work
        if self.spent > self.allowance:
            raise TooMuchWork


class _Metered(Frame):
    def __init__(self, read: Reader, meter: Meter) -> None:
        self._meter = meter
        super().__init__(read)

    @property
    def work(self) -> int:
        return 0

    @work.setter
    def work(self, more: int) -> None:
        self._meter.spend(more)


class Sample:
    """One point. ``held`` gives some symbols other values, and leaves the rest computed once."""

    def __init__(self, draws: Draws, meter: Meter) -> None:
        self.draws, self.point = draws, Point(draws)
        self.frame = _Metered(lambda *cell: self.point.frame.read(*cell), meter)

    def balls(
        self, formula: Formula, indices: Sequence[Formula], held: Held | None = None
    ) -> list[Value]:
        """Every entry, at every value of the indices. Raises `NoValue`."""

        def read(declared: Declaration, place: Place) -> Value:
            return (held or {}).get(declared, self.frame.read)(declared, place)

        frame = Frame(read, self.frame, held) if held else self.frame
        with working_precision(_BITS):
            values = [frame.value(formula, scope) for scope in frame.scopes(tuple(indices))]
            return [arb(x) for value in values for x in np.array(value, dtype=object).flat]

    def floats(
        self,
        formula: Formula,
        indices: Sequence[Formula],
        held: Held | None = None,
        floor: float = 1e-30,
    ) -> Floats | None:
        """As `balls`, but None unless each is known to nine figures, or to within ``floor``."""
        try:
            balls = self.balls(formula, indices, held)
        except NoValue:
            return None
        found = np.array([0.0 if x.contains(0) and x.rad() < 1e-30 else float(x) for x in balls])
        errors = np.array([float(x.rad()) for x in balls])
        accurate = np.all(errors <= 1e-9 * np.abs(found) + floor)
        return found if accurate and np.isfinite(found).all() else None

    def lengths(self, lengths: Sequence[Formula]) -> tuple[int, ...]:
        return tuple(len(self.frame.span(each)) for each in lengths)

    def redrawn(self, sizes: Sequence[Formula]) -> Reader:
        """The values of another point with the same sizes."""
        fixed = {size: int(self.frame.read(size.data, ())) for size in sizes}
        return Point(Draws(self.draws.seed + _MOST_POINTS), fixed).frame.read


def samples(given: Sequence[Relation], meter: Meter, largest: int = 4) -> Iterator[Sample]:
    """Ordinary points that meet the assumptions."""
    for seed in range(_MOST_POINTS):
        sample = Sample(Draws(seed, largest_size=largest), meter)
        try:
            with working_precision(_BITS):
                inside = sample.point.enter(given)
        except NoValue:
            inside = False
        meter.spend(sample.point.frame.work)
        if inside:
            yield sample

"""Name the slip in a wrong formula, without saying what the right one is.

``answers.js`` asks the same questions in the same order, and takes its words from here.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from embook.derive.formulas.tree import SCALAR, Formula, Relation
from embook.derive.slips import repairs
from embook.derive.slips.samples import Floats, Meter, Sample, TooMuchWork
from embook.derive.slips.target import Target, of_claim, plain_symbols
from embook.derive.typeset.text import text
from embook.errors import InputError

HINTS = {
    "index": "It still depends on {0}, and the answer does not. Is a sum missing?",
    "rounding": "It is right up to rounding. Keep the constants exact.",
    "sign": "It has the wrong sign.",
    "factor": "It is off by a constant factor.",
    "inverted": "It is upside down.",
    "kin": "It has {0} where {1} belongs.",
    "one sign": "One of its signs is wrong.",
    "extra": "It has a term too many.",
    "factor of": "It is off by a factor that depends only on {0}.",
    "symbol": "It has {0} where another symbol belongs.",
    "term": "A term is missing, or has the wrong coefficient.",
    "needs": "A term or a factor is missing: the answer also depends on {0}.",
}
TOLERANCE = 1e-8
NEARLY = 0.02
_POINTS, _FEWEST_POINTS = 6, 3
_ENOUGH_WORK, _MOST_WORK = 25_000, 120_000
_MOST_PIECES = 24


def hint(kind: str, *symbols: Formula) -> str:
    return HINTS[kind].format(*(text(repr(each)) for each in symbols))


def close(one: Floats, other: Floats, tolerance: float = TOLERANCE) -> bool:
    """Entry by entry, but an entry near zero is judged by the size of a typical one."""
    scale = np.maximum(np.abs(other), np.mean(np.abs(other)) / 100)
    allowed = tolerance * scale if other.any() else 1e-13
    return bool(np.all(np.abs(one - other) <= allowed))


def is_multiple(one: Floats, other: Floats) -> bool:
    """Whether the first is a constant, other than zero, times the second."""
    at = int(np.argmax(np.abs(other)))
    return bool(one[at] and other[at]) and close(one, other * (one[at] / other[at]))


def of_values(found: Floats, wanted: Floats, rounded: bool = True) -> str | None:
    """The kind of slip that shows in the values alone."""
    with np.errstate(all="ignore"):
        if rounded and close(found, wanted, NEARLY):
            return "rounding"
        if close(-found, wanted):
            return "sign"
        if len(np.unique(wanted)) > 1 and is_multiple(found, wanted):
            return "factor"
        return "inverted" if close(1 / found, wanted) else None


def for_claim(left: Formula, right: Formula, given: Sequence[Relation]) -> str | None:
    """What is wrong in a false ``left = right``, if it is a slip of a known kind."""
    with suppress(InputError), np.errstate(all="ignore"):
        for symbol, formula, target in of_claim(left, right, given):
            if slip := Comparison(formula, target, plain_symbols(left)).slip():
                where = "the right side" if symbol is None else f"the value of {text(repr(symbol))}"
                return f"Look at {where}. {slip}".replace("the answer", "the true one")
    return None


@dataclass(frozen=True)
class _Row:
    sample: Sample
    found: Floats
    wanted: list[Floats]


class Comparison:
    """An answer beside its target, at a few points. ``names`` are the symbols on offer."""

    def __init__(self, answer: Formula, target: Target, names: Sequence[Formula]) -> None:
        self._answer, self._target = repairs.as_written(answer), target
        self._names = list({x.data: x for x in (*names, *target.symbols)}.values())
        self._strays = [x for x in answer.free if x not in target.indices]
        self._rows: list[_Row] = []
        if self._strays or answer.shape != target.shape:
            return
        meter = Meter(_MOST_WORK)
        with suppress(TooMuchWork):
            for sample, wanted in target.solved(meter, largest=3):
                if (found := self._at(sample, answer)) is not None:
                    self._rows.append(_Row(sample, found, wanted))
                if len(self._rows) >= (_POINTS if meter.spent < _ENOUGH_WORK else _FEWEST_POINTS):
                    break

    def example(self) -> tuple[Sample, float, float] | None:
        """A point, the answer's value there, and a different value that it should have."""
        for row in self._rows:
            if not any(close(row.found, each) for each in row.wanted):
                at = np.argmax(np.abs(row.found - row.wanted[-1]))
                return row.sample, float(row.found[at]), float(row.wanted[-1][at])
        return None

    def slip(self) -> str | None:
        if self._strays:
            return hint("index", self._strays[0])
        varies = any(not row.sample.point.is_unread for row in self._rows)
        if not self.example() or (varies and len(self._rows) < _FEWEST_POINTS):
            return None
        found = np.concatenate([row.found for row in self._rows])
        with suppress(TooMuchWork), np.errstate(all="ignore"):
            for branch in reversed(range(max(len(row.wanted) for row in self._rows))):
                wanted = [row.wanted[min(branch, len(row.wanted) - 1)] for row in self._rows]
                if slip := next(self._slips(found, wanted, varies), None):
                    return slip
            return next(self._missing(), None)
        return None

    def _slips(self, found: Floats, by_point: list[Floats], varies: bool) -> Iterator[str]:
        answer, wanted = self._answer, np.concatenate(by_point)

        def mended(formulas: Iterable[Formula]) -> bool:
            return any(self._equals(each, by_point) for each in formulas)

        def replacements(kin: bool) -> Iterator[tuple[Formula, Formula]]:
            used = [x for x in self._names if x.data in answer.declarations]
            for old, new in itertools.product(used, self._names):
                related = repairs.letter(old) == repairs.letter(new)
                fits = repairs.can_replace(old, new) and related == kin
                if fits and mended(repairs.with_a_symbol_replaced(answer, old, new)):
                    yield old, new

        rounded = any(x.op == "number" and x.data.denominator > 1 for x in answer.walk())
        if kind := of_values(found, wanted, rounded):
            yield hint(kind)
        if not varies:
            return
        yield from (hint("kin", *pair) for pair in replacements(kin=True))
        if mended(repairs.with_a_sign_changed(answer)):
            yield hint("one sign")
        if mended(repairs.with_a_term_dropped(answer)):
            yield hint("extra")
        for name in self._names:
            if self._is_factor_of(name, found, wanted):
                yield hint("factor of", name)
        yield from (hint("symbol", old) for old, _ in replacements(kin=False))
        if self._lacks_a_term(found, wanted):
            yield hint("term")

    def _missing(self) -> Iterator[str]:
        used = self._target.put(self._answer).declarations
        for symbol in (x for x in self._target.symbols if x.data not in used):
            if any(self._target.needs(symbol, x.sample, x.wanted[-1]) for x in self._rows[:2]):
                yield hint("needs", symbol)

    def _is_factor_of(self, name: Formula, found: Floats, wanted: Floats) -> bool:
        """A power of the symbol; or, for a size, anything that is the same when the size is."""
        if (values := self._piece(name)) is None:
            return False
        if name.data.domain != "size":
            return any(is_multiple(found, wanted * values**k) for k in (1, -1, 2, -2, 0.5, -0.5))
        groups = [values == size for size in np.unique(values)]
        repeats = len(self._rows) - len(groups)
        return repeats >= 2 and all(is_multiple(found[x], wanted[x]) for x in groups)

    def _lacks_a_term(self, found: Floats, wanted: Floats) -> bool:
        """Whether the gap, in all or above or below the line, is made of two known pieces."""
        gaps = [wanted - found]
        if self._answer.op == "div" and (below := self._piece(self._answer.args[1])) is not None:
            gaps += [(wanted - found) * below, (found / wanted - 1) * below]
        for term in self._target.terms:
            if (values := self._values(term)) is not None and is_multiple(gaps[0], values):
                return True
        parts = [*self._names, *(x for x in self._answer.walk() if x.args)]
        known = (self._piece(x) for x in list(dict.fromkeys(parts))[:_MOST_PIECES])
        pieces = [x**k for x in known if x is not None for k in (1, -1)]
        pairs = itertools.combinations_with_replacement([np.ones(len(found)), *pieces], 2)
        return any(is_multiple(gap, a * b) for a, b in pairs for gap in gaps)

    def _at(self, sample: Sample, formula: Formula) -> Floats | None:
        return sample.floats(self._target.put(formula), self._target.indices)

    def _equals(self, formula: Formula, by_point: list[Floats]) -> bool:
        return set(formula.free) <= set(self._target.indices) and all(
            (found := self._at(row.sample, formula)) is not None and close(found, wanted)
            for row, wanted in zip(self._rows, by_point, strict=True)
        )

    def _values(self, formula: Formula) -> Floats | None:
        if not set(formula.free) <= set(self._target.indices):
            return None
        values = []
        for row in self._rows:
            if (found := self._at(row.sample, formula)) is None:
                return None
            values.append(np.repeat(found, len(row.found) // len(found)))
        return np.concatenate(values)

    def _piece(self, formula: Formula) -> Floats | None:
        return self._values(formula) if formula.shape == SCALAR and formula.op != "law" else None

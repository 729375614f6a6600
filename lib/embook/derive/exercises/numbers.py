"""Mark a number, or several, to so many significant figures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from embook.derive.exercises.marks import CORRECT, NOT_YET, UNDECIDED, Mark
from embook.derive.formulas.tree import Formula
from embook.derive.slips.hints import HINTS
from embook.derive.slips.samples import Floats, Meter, samples
from embook.derive.slips.target import plain_symbols
from embook.derive.typeset.text import text

WORDS = {
    "figures": "It agrees to {0}.",
    "exactly": "It agrees exactly.",
    "rough": "It is right up to rounding. Give {0}.",
    "near": "It is close, but the answer is a whole number and must be exact.",
    "count": "How many numbers are asked for? The answer has {0}, and this has {1}.",
    "other": "It is not the right number.",
    "nothing": "It has no value.",
}
FACTORS = (2, 10, 100, 1000)
_MOST_WORK = 100_000


def figures(digits: int | None) -> str:
    return f"{digits} significant figure{'s' * (digits != 1)}" if digits else "a whole number"


def rough_digits(digits: int | None) -> int:
    """How many figures an answer must have right to be called close."""
    return min(2, digits - 1 or 1) if digits else 2


def margins(wanted: Floats, digits: int | None) -> Floats:
    """Half a unit in the last figure that is asked for, and a hair for a tie."""
    exponents = np.floor(np.log10(np.where(wanted == 0, 1, np.abs(wanted))) + 1e-9)
    return np.asarray(0.5000001 * 10.0 ** (exponents + 1 - (digits or 13)))


def mark_number(answer: Formula, wanted: Floats, digits: int | None) -> Iterator[Mark]:
    """With no ``digits`` it has to be exact."""
    if symbols := [*plain_symbols(answer), *answer.free]:
        yield Mark(NOT_YET, f"The answer is a number, and this has {text(repr(symbols[0]))} in it.")
    elif (found := next(samples((), Meter(_MOST_WORK))).floats(answer, ())) is None:
        yield Mark(UNDECIDED, WORDS["nothing"])
    elif len(found) != len(wanted):
        yield Mark(NOT_YET, WORDS["count"].format(len(wanted), len(found)))
    else:
        with np.errstate(all="ignore"):
            mark = _compared(found, wanted, digits)
        yield mark


def _compared(found: Floats, wanted: Floats, digits: int | None) -> Mark:
    def near(values: Floats, count: int | None = digits) -> bool:
        return bool(np.all(np.abs(values - wanted) <= margins(wanted, count)))

    if near(found):
        return Mark(CORRECT, WORDS["figures" if digits else "exactly"].format(figures(digits)))
    if near(found, rough_digits(digits)):
        return Mark(NOT_YET, WORDS["rough" if digits else "near"].format(figures(digits)))
    if near(-found):
        return Mark(NOT_YET, HINTS["sign"])
    if any(near(found * each) or near(found / each) for each in FACTORS):
        return Mark(NOT_YET, HINTS["factor"])
    return Mark(NOT_YET, HINTS["inverted"] if near(1 / found) else WORDS["other"])

"""Mark a number, or several, to so many significant figures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from embook.derive.exercises.marks import CORRECT, NOT_YET, UNDECIDED, Mark
from embook.derive.formulas.tree import Formula
from embook.derive.slips.hints import HINTS
from embook.derive.slips.samples import Floats, Meter, samples
from embook.derive.slips.target import plain_symbols
from embook.derive.typeset.text import text
from embook.errors import InputError

WORDS = {
    "figures": "It agrees to {0}.",
    "exactly": "It agrees exactly.",
    "rough": "It is right up to rounding. Give {0}.",
    "near": "It is close, but the answer is a whole number and must be exact.",
    "count": "How many numbers are asked for? The answer has {0}, and this has {1}.",
    "other": "It is not the right number.",
    "nothing": "It has no value.",
    "square": "It is the square of the answer, as a variance is of a standard deviation.",
    "root": "It is the square root of the answer, as a standard deviation is of a variance.",
    "complement": "It is one minus the answer.",
}
_FACTORS = (2, 10, 100, 1000)
_MOST_WORK = 100_000


def figures(digits: int | None) -> str:
    return (
        f"{digits} significant figure{'' if digits == 1 else 's'}" if digits else "a whole number"
    )


class Case(NamedTuple):
    """What to say of an answer that is within ``margins`` of ``values``."""

    values: Floats
    margins: Floats
    mark: Mark


class Wanted(NamedTuple):
    """The right numbers. With no ``digits`` they have to be exact."""

    values: Floats
    digits: int | None
    #: The right answer and then each slip. The page and the notebook take the first that fits.
    cases: list[Case]

    @staticmethod
    def of(equals: Any, digits: int | None, slips: Mapping[str, Any]) -> Wanted:
        values = np.ravel(np.asarray(equals, dtype=float))
        if not values.size or not np.isfinite(values).all():
            raise InputError(f"The right answer must be finite, and is {equals!r}.")
        count, rough = figures(digits), min(2, digits - 1 or 1) if digits else 2
        said = WORDS["figures" if digits else "exactly"].format(count)
        right = Case(values, _margins(values, digits), Mark(CORRECT, said))
        cases = [right, *(_expected(hint, wrong, right, digits) for hint, wrong in slips.items())]
        said = WORDS["rough" if digits else "near"].format(count)
        cases.append(Case(values, _margins(values, rough), Mark(NOT_YET, said)))
        for wrong, hint in _usual_slips(values):
            if np.isfinite(wrong).all():
                cases.append(Case(wrong, _margins(wrong, digits or 3), Mark(NOT_YET, hint)))
        return Wanted(values, digits, cases)


def _expected(hint: str, wrong: Any, right: Case, digits: int | None) -> Case:
    values = np.ravel(np.asarray(wrong, dtype=float))
    if not isinstance(hint, str) or not hint.strip():
        raise InputError("slips= goes from a hint, in words, to the wrong number that earns it.")
    if values.shape != right.values.shape or not np.isfinite(values).all():
        raise InputError(f"The slip “{hint}” needs {len(right.values)} finite number(s).")
    if np.all(np.abs(values - right.values) <= right.margins):
        raise InputError(f"The slip “{hint}” is the right answer, to {figures(digits)}.")
    return Case(values, _margins(values, digits), Mark(NOT_YET, hint))


def _usual_slips(values: Floats) -> list[tuple[Floats, str]]:
    if not values.any():  # zero has no sign, multiple or reciprocal to be mistaken for
        return []
    slips = [(-values, HINTS["sign"])]
    slips += [(values * k**way, HINTS["factor"]) for k in _FACTORS for way in (1.0, -1.0)]
    if values.all():
        slips.append((1 / values, HINTS["inverted"]))
    if (values > 0).all():
        with np.errstate(over="ignore"):
            slips += [(values**2, WORDS["square"]), (np.sqrt(values), WORDS["root"])]
    if ((values > 0) & (values < 1)).all():
        slips.append((1 - values, WORDS["complement"]))
    return slips


def _margins(values: Floats, digits: int | None) -> Floats:
    """Half a unit in the last figure that is asked for, and a hair for a tie."""
    exponents = np.floor(np.log10(np.where(values == 0, 1, np.abs(values))) + 1e-9)
    return np.asarray(0.5000001 * 10.0 ** (exponents + 1 - (digits or 13)))


def mark_number(answer: Formula, wanted: Wanted) -> Iterator[Mark]:
    if symbols := [*plain_symbols(answer), *answer.free]:
        yield Mark(NOT_YET, f"The answer is a number, and this has {text(repr(symbols[0]))} in it.")
    elif (found := next(samples((), Meter(_MOST_WORK))).floats(answer, ())) is None:
        yield Mark(UNDECIDED, WORDS["nothing"])
    elif len(found) != len(wanted.values):
        yield Mark(NOT_YET, WORDS["count"].format(len(wanted.values), len(found)))
    else:
        fitting = (x.mark for x in wanted.cases if np.all(np.abs(found - x.values) <= x.margins))
        yield next(fitting, Mark(NOT_YET, WORDS["other"]))

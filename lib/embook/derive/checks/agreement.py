"""Hold running code to the formulas that were proved."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import cache
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from embook.derive.checks.badges import listed, theorems
from embook.derive.checks.steps import Step, check, label_for, reading, run
from embook.derive.evaluate.draws import Draws
from embook.derive.evaluate.numbers import NoValue, told_apart
from embook.derive.evaluate.numeric import Frame
from embook.derive.evaluate.points import Point
from embook.derive.evaluate.precision import working_precision
from embook.derive.formulas.notation import unfold
from embook.derive.formulas.tree import ONE, Formula
from embook.derive.sheet import Text
from embook.derive.typeset.latex import plain
from embook.derive.verdicts.decide import FalseClaim, Undecided
from embook.errors import InputError

POINTS = 3
TOLERANCE = 1e-9
# Further points, at other scales, can only count against code that gives an answer there.
_PROBES = tuple(Draws(POINTS + seed, "wide", most_decades=1) for seed in range(6))
_PROBE_TOLERANCE = 1e-6
_SMALLEST = 1e-290
_ROUNDING_ALLOWANCE = 1000


@check
def agrees(
    name: str,
    claims: Text | Mapping[str, Text],
    function: Callable[[Point], Any],
    *,
    where: Mapping[Any, Text] | None = None,
    values: Mapping[Any, Any] | None = None,
    uses: str | Sequence[str] = (),
    label: str | None = None,
) -> None:
    """Check that a Python function computes the claimed formulas, at seeded random points.

    Args:
        name: What the step is called.
        claims: A formula, or one for each key of the function's result. Free indices become
            array axes in the order they were declared, followed by a vector's or matrix's own.
        function: Takes a point, in which ``point[y]`` is the value of the symbol ``y``.
        where: Formulas to put in for symbols first, such as the E step for the weights.
        values: What is not to be drawn at random: sizes, arrays, or functions of a NumPy
            generator that return arrays.
        uses: The standard theorems that the step leans on.
        label: For citing the step.
    """
    label, read = label_for(name, label), reading()
    keyed = isinstance(claims, Mapping)
    named = dict(claims) if isinstance(claims, Mapping) else {"the result": claims}
    formulas, put_in = [read.formula(claim) for claim in named.values()], read.values(where)
    values = {
        Formula("symbol", (), read.symbol(key).data) if isinstance(key, str) else key: value
        for key, value in (values or {}).items()
    }
    if not formulas:
        raise InputError(f"“{name}” has no formula to compare.")
    points = [Point(Draws(seed), values) for seed in range(POINTS)]
    probes = [Point(draws, values) for draws in _PROBES]

    @cache
    def computed(point: Point) -> Any:
        result = function(point)
        if keyed and (missing := set(result.keys()) ^ set(named)):
            raise InputError(f"“{name}”: only one side gives {listed(sorted(missing))}.")
        return result

    @cache
    def probed(point: Point) -> Any:
        unheard = io.StringIO()
        with warnings.catch_warnings(), redirect_stdout(unheard), redirect_stderr(unheard):
            warnings.simplefilter("ignore")
            try:
                return function(point)
            except Exception:  # code may refuse data that are unlike its own
                return None

    def verify(claimed: Sequence[Formula]) -> None:
        unseen = []
        compared = [
            (k, x.free, c.at(put_in)) for k, x, c in zip(named, formulas, claimed, strict=True)
        ]
        for point, (key, indices, formula) in itertools.product(points, compared):
            try:
                expected, rounding = _array(formula, indices, point)
            except NoValue as reason:
                raise Undecided(name, f"for {key}, {reason}") from None
            found = computed(point)[key] if keyed else computed(point)
            floor = np.minimum(rounding, _ROUNDING_ALLOWANCE * _rounding_of(expected))
            if example := _mismatch(found, expected, TOLERANCE, floor, point, formula):
                raise FalseClaim(name, f"the code disagrees about {key}", None, example)
            if not np.any(np.isfinite(expected) & (abs(expected) + floor > _SMALLEST)):
                unseen.append(key)
        for key, indices, formula in compared:
            examples = list(filter(None, (probe(x, key, indices, formula) for x in probes)))
            if len(examples) > 1:  # one could be the code's own rounding
                raise FalseClaim(name, f"the code disagrees about {key}", None, examples[0])
        if unseen:
            problem = f"{unseen[0]} is beyond the range of floating point; compare logarithms"
            raise Undecided(name, problem)

    def probe(point: Point, key: str, indices: tuple[Formula, ...], formula: Formula) -> str | None:
        with suppress(NoValue, TypeError, ValueError, KeyError):
            expected, rounding = _array(formula, indices, point)
            found = np.asarray(probed(point)[key] if keyed else probed(point), dtype=float)
            if found.size == expected.size and np.isfinite(found).all():
                return _mismatch(found, expected, _PROBE_TOLERANCE, rounding, point, formula)
        return None

    used = frozenset().union(*(formula.at(put_in).declarations for formula in formulas))
    sizes = [
        f"{plain(each.latex)} = {seen.pop()}"
        for each in sorted(used, key=lambda each: each.serial)
        if each.domain == "size"
        and len(seen := {point[Formula("symbol", (), each)] for point in points}) == 1
    ]
    detail = f"at {POINTS} random points" + (f" with {listed(sizes)}" if sizes else "")
    claimed = tuple(map(unfold, formulas))
    run(Step(name, label, "agreement", "numerical", detail, theorems(uses), None, claimed, verify))


def _mismatch(
    found: Any, expected: Any, tolerance: float, floor: Any, point: Point, formula: Formula
) -> str | None:
    words = difference(found, expected, "the code", "the formula", tolerance, floor)
    return words and f"at {point.describe([formula], {})}, {words}"


def difference(
    found: Any, expected: Any, first: str, second: str, tolerance: float, floor: Any = None
) -> str | None:
    """In words, the first place where two arrays differ. Axes of length one are ignored.

    Each entry is compared relative to its own size, and differences below ``floor`` pass. By
    default that is the rounding error of the largest entry, for an entry that should be zero.
    """
    one, other = (np.squeeze(np.asarray(x, dtype=float)) for x in (found, expected))
    if one.shape != other.shape:
        return f"{first} has shape {one.shape} and {second} has shape {other.shape}"
    if floor is None:
        floor = _rounding_of(other) * (np.abs(other) < _rounding_of(other) / _ROUNDING_ALLOWANCE)
    with np.errstate(invalid="ignore"):
        allowed = np.where(np.isfinite(other), tolerance * np.abs(other), 0) + np.squeeze(floor)
        wrong = ~((one == other) | (np.abs(one - other) <= np.maximum(allowed, _SMALLEST)))
    if not wrong.any():
        return None
    place = tuple(np.argwhere(wrong)[0].tolist())
    entry = f" in entry {list(place)}" if place else ""
    values = told_apart(float(one[place]), float(other[place]))
    return f"{first} gives {values[0]}{entry} and {second} gives {values[1]}"


def _rounding_of(array: NDArray[np.float64]) -> float:
    largest = np.max(np.abs(array), initial=0, where=np.isfinite(array))
    return float(1e-12 * (largest or 1))


def _array(
    formula: Formula, indices: tuple[Formula, ...], point: Point
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The formula's values, and the errors that cancellation could cause in floating point."""
    if not set(formula.free) <= set(indices):
        raise InputError(f"The values put into {formula!r} leave an index free.")
    lengths = [each.data.length for each in indices] + [x for x in formula.shape if x != ONE]
    shape = [len(point.frame.span(x)) for x in lengths]

    def balls(frame: Frame) -> list[Any]:
        cells = [frame.value(formula, scope) for scope in frame.scopes(indices)]
        return [arb(x) for x in np.array(cells, dtype=object).flat]

    def rounded(*cell: Any) -> Any:
        value = point.frame.read(*cell)
        return value if value.q == 1 else arb(value) * arb(1, 2**-53)

    with working_precision(200):
        exact = balls(point.frame)
        try:
            errors = np.array([float(x.rad()) for x in balls(Frame(rounded))])
        except NoValue:  # rounding alone could change an indicator, or make a matrix singular
            errors = np.full(len(exact), np.inf)
    zero = np.array([x.contains(0) for x in exact], dtype=bool)
    values = np.where(zero, 0, [float(x) for x in exact])
    floor = np.maximum(_ROUNDING_ALLOWANCE * errors, zero * _rounding_of(values))
    return values.reshape(shape), np.where(np.isfinite(values), floor, 0).reshape(shape)

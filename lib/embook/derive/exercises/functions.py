"""Mark a function by comparing it with a reference on seeded inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from embook.derive.checks.agreement import difference
from embook.derive.exercises.clock import OutOfTime
from embook.derive.exercises.marks import CORRECT, NOT_YET, UNANSWERED, UNREADABLE, Mark, is_blank
from embook.derive.slips.hints import HINTS, of_values

Trial = tuple[Sequence[Any], Any]  # the arguments, and what the reference returns

_TRIALS = 5
_TOLERANCE = 1e-7
_LONGEST_MESSAGE = 300


def trials(
    reference: Callable[..., Any], inputs: Callable[[np.random.Generator], Sequence[Any]]
) -> list[Trial]:
    drawn = [inputs(np.random.default_rng(seed)) for seed in range(_TRIALS)]
    return [(arguments, reference(*deepcopy(arguments))) for arguments in drawn]


def mark_function(answer: Any, cases: Sequence[Trial]) -> Iterator[Mark]:
    if not callable(answer):
        kind = type(answer).__name__
        yield Mark(UNREADABLE, f"Pass the function itself, with no brackets; this is a {kind}.")
        return
    try:
        yield from _marks(answer, cases)
    except NotImplementedError:
        yield UNANSWERED
    except (OutOfTime, GeneratorExit):
        raise
    except BaseException as error:  # the reader's own mistake, even a call of exit()
        message = f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
        yield Mark(NOT_YET, f"Your function failed with {message}")


def _marks(answer: Callable[..., Any], cases: Sequence[Trial]) -> Iterator[Mark]:
    for arguments, result in cases:
        found, expected = _parts(answer(*deepcopy(arguments)), result), _parts(result, result)
        if any(part is None or part is ... for part in found.values()):
            yield UNANSWERED
            return
        shown = f"The arguments were: {'; '.join(map(_brief, arguments))}."
        if set(found) != set(expected):
            wrong = f"It should return {', '.join(expected)}; it returns {', '.join(found)}."
            yield Mark(NOT_YET, f"{wrong} {shown}")
            return
        for key, value in expected.items():
            if mismatch := _mismatch(found[key], value):
                yield Mark(NOT_YET, f"For {key}, {mismatch}. {shown}")
                if slip := _slip(answer, cases, key):
                    yield Mark(NOT_YET, f"For {key}, {mismatch}. {slip} {shown}")
                return
    yield Mark(CORRECT, f"Your function agrees on {len(cases)} random inputs.")


def _mismatch(found: Any, expected: Any) -> str | None:
    return difference(found, expected, "your function", "the solution", _TOLERANCE)


def _slip(answer: Callable[..., Any], cases: Sequence[Trial], key: str) -> str | None:
    """What the mismatches of one part have in common over all the trials."""
    try:
        found = [_parts(answer(*deepcopy(arguments)), result) for arguments, result in cases]
        expected = [_parts(result, result) for _, result in cases]
        for other in found[0].keys() - {key}:
            if not any(_mismatch(a[other], b[key]) for a, b in zip(found, expected, strict=True)):
                return f"What it returns as {other} belongs there."
        ours, theirs = (
            np.concatenate([np.ravel(parts[key]) for parts in each]).astype(float)
            for each in (found, expected)
        )
        kind = of_values(ours, theirs) if ours.shape == theirs.shape else None
    except Exception:  # the first mismatch is still worth reporting
        return None
    return "It is within 2% everywhere." if kind == "rounding" else kind and HINTS[kind]


def _parts(result: Any, like: Any) -> dict[str, Any]:
    """A list or an array will do for a tuple, and a tuple for an array."""
    if hasattr(result, "_asdict") and isinstance(like, Mapping):
        result = result._asdict()
    if isinstance(result, Mapping):
        return {str(key): value for key, value in result.items()}
    is_sequence = isinstance(result, list | tuple)
    if is_sequence and is_blank(result) and result:
        return {"the result": ...}
    if isinstance(like, tuple) and (is_sequence or (hasattr(result, "ndim") and result.ndim)):
        return {f"item {at + 1}": value for at, value in enumerate(result)}
    return {"the result": result}


def _brief(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_brief(item)}" for key, item in value.items())
    try:
        array = np.asarray(value)
    except ValueError:
        return type(value).__name__
    if array.dtype.kind not in "biuf":
        return type(value).__name__
    if array.size > 12:
        return f"an array of shape {array.shape}"
    return str(np.round(array, 4).tolist() if array.dtype.kind == "f" else array.tolist())

"""Stopping rules. Pass one to ``fit(stop=...)``.

A rule on the parameters measures the change Δθ from one iteration to the next. By default θ is
every entry of every parameter. ``on`` chooses another vector: either a list of names and labels
such as ``["weight_1", "rates"]``, or a function from the parameters to a vector.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum
from numbers import Real
from typing import Any, TypeAlias

from embook._limits import MAX_ITERATIONS, whole_number
from embook._typing import Params
from embook.errors import InputError

__all__ = [
    "Reason",
    "Rule",
    "after",
    "l1",
    "l2",
    "loglik",
    "relative",
    "repeated",
    "settled",
    "squared_l2",
]

_Measured: TypeAlias = Sequence[str] | Callable[[Params], Any] | None


class Reason(StrEnum):
    """Why a run stopped."""

    CONVERGED = "the stopping rule was met"
    MAX_ITER = "the iteration limit was reached"
    LEFT_SPACE = "the next step would leave the parameter space"
    SINGULAR = "the curvature matrix is singular"
    DOWNHILL = "the curvature is not that of a maximum, so the step points downhill"
    STALLED = "no fraction of the step stays in the parameter space and climbs"
    COUNTED = "the updates that were asked for have been made"
    GIVEN = "the parameters were given, and not fitted"
    OUTRUN = "it was too far behind a smaller model to be chosen"


class Measure(IntEnum):
    L1 = 0
    L2 = 1
    SQUARED_L2 = 2
    RELATIVE = 3
    LOGLIK = 4
    COUNT = 5
    SETTLED = 6


# For `settled`, as shares of n + |log-likelihood|: a change too small to matter in one iteration,
# and one that is mere rounding over a whole window of them.
QUIET = 1e-11
FLAT = 1e-13
FLAT_WINDOW = 20


@dataclass(frozen=True)
class Rule:
    """A stopping rule, as made by the functions of this module."""

    measure: Measure
    tol: float
    on: _Measured = None
    times: int = 1

    @property
    def reason(self) -> Reason:
        return Reason.COUNTED if self.measure is Measure.COUNT else Reason.CONVERGED

    def __post_init__(self) -> None:
        if not isinstance(self.tol, Real) or not float(self.tol) > 0:
            raise InputError(f"A tolerance must be a number above zero, not {self.tol!r}.")
        if self.on is not None and not callable(self.on):
            names = (self.on,) if isinstance(self.on, str) else tuple(self.on)
            if not names:
                raise InputError("`on` must name at least one parameter.")
            object.__setattr__(self, "on", names)


def l1(tol: float, on: _Measured = None) -> Rule:
    """Stop when Σ|Δθ| < tol."""
    return Rule(Measure.L1, tol, on)


def l2(tol: float, on: _Measured = None) -> Rule:
    """Stop when ‖Δθ‖₂ < tol."""
    return Rule(Measure.L2, tol, on)


def squared_l2(tol: float, on: _Measured = None) -> Rule:
    """Stop when ‖Δθ‖₂² < tol."""
    return Rule(Measure.SQUARED_L2, tol, on)


def relative(tol: float, on: _Measured = None) -> Rule:
    """Stop when ‖Δθ / max(1, abs(θ))‖₂ < tol, entry by entry at the new θ."""
    return Rule(Measure.RELATIVE, tol, on)


def loglik(tol: float) -> Rule:
    """Stop when the log-likelihood changes by less than tol."""
    return Rule(Measure.LOGLIK, tol)


def after(iterations: int) -> Rule:
    """Stop after exactly this many updates. Such a run is never said to have converged."""
    return Rule(Measure.COUNT, whole_number("iterations", iterations, 1, MAX_ITERATIONS))


def settled(tol: float = 1e-9) -> Rule:
    """The default, which does not depend on the units of the data.

    Stop when the log-likelihood is still and no parameter, in standard units, moves by more than
    tol of its size. On a flat ridge the parameters can drift for ever, so also stop when twenty
    iterations together have changed the log-likelihood by no more than rounding.
    """
    return Rule(Measure.SETTLED, tol)


def repeated(rule: Rule, times: int = 3) -> Rule:
    """Stop when a rule is met so many times running: one noisy step can be small by luck."""
    return replace(rule, times=whole_number("times", times, 1, MAX_ITERATIONS))

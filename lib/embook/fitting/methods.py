"""Ways to get from one estimate to the next. Pass one, or its name, to ``fit(method=...)``."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from embook._limits import MAX_ITERATIONS, MAX_SIMULATED_ROWS, whole_number
from embook._parallel import Purpose, Streams
from embook._typing import Array, Params
from embook.core.contract import has
from embook.errors import InputError
from embook.fitting.stop import Reason
from embook.fitting.surface import Point, Surface

__all__ = ["EM", "PXEM", "Method", "MonteCarlo", "Newton", "Scoring", "Squarem", "Step"]

Advance: TypeAlias = Callable[[Point], Point | Reason]
Update: TypeAlias = Callable[[Any, Params], Any]

# SQUAREM's longest allowed leap grows or shrinks by this factor.
LEAP_FACTOR = 4.0
# The EM steps that a leap is given to regain the level that it left from.
LANDING_STEPS = 4
# A rounded leap has one of this many lengths between each power of two and the next.
LENGTHS_PER_DOUBLING = 8
_AT_BOUND = 1e-8
_MOST_HALVINGS = 40


class Method(ABC):
    """The base of the methods here. Each is a set of immutable settings."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What the summary calls it."""

    @property
    def climbs(self) -> bool:
        """Whether a fall in the log-likelihood means that something is wrong."""
        return True

    @property
    def in_user_units(self) -> bool:
        return False  # True for a user's function, which must see the model as the user made it

    @abstractmethod
    def begin(self, surface: Surface) -> Advance:
        """The update for one run. It gives the next point, or the reason why there is none."""


@dataclass(frozen=True)
class EM(Method):
    """``"em"``: an E step, then an M step."""

    name = "EM"

    def begin(self, surface: Surface) -> Advance:
        return Point.updated


class _CoordinateAscent(EM):
    name = "coordinate ascent"


@dataclass(frozen=True)
class PXEM(Method):
    """``"px-em"``: an E step, then the model's ``expanded_m_step``."""

    name = "PX-EM"

    def begin(self, surface: Surface) -> Advance:
        return partial(_follow, lambda model, params: model.expanded_m_step(model.e_step(params)))


@dataclass(frozen=True)
class Step(Method):
    """An update of your own.

    Args:
        update: A function of ``(model, params)`` that returns the next parameters.
        climbs: Treat a fall in the log-likelihood as an error.
    """

    update: Update
    climbs: bool = True
    name = "a custom step"
    in_user_units = True

    def begin(self, surface: Surface) -> Advance:
        return partial(_follow, self.update)


@dataclass(frozen=True)
class MonteCarlo(Method):
    """``"mcem"``: the model's ``sampled_e_step``, then an M step. It need not climb.

    Args:
        draws: The simulations in the first iteration.
        growth: The factor by which they grow in each iteration, up to ``most``.
    """

    draws: int = 100
    growth: float = 1.2
    most: int = 20_000
    name = "Monte Carlo EM"
    climbs = False
    in_user_units = True

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 1, whole_number("most", self.most, 1, MAX_SIMULATED_ROWS))
        if not self.growth >= 1:
            raise InputError(f"growth must be 1 or more, not {self.growth!r}.")

    def begin(self, surface: Surface) -> Advance:
        rng, draws = Streams(surface.seed, Purpose.MISSING_DATA).rewound_to(0), float(self.draws)

        def update(model: Any, params: Params) -> Any:
            nonlocal draws
            expected = model.sampled_e_step(params, round(draws), rng)
            draws = min(draws * self.growth, self.most)
            return model.m_step(expected)

        return partial(_follow, update)


@dataclass(frozen=True)
class Squarem(Method):
    """``"squarem"``: two EM steps, a leap along the curve through them, and a step to land.

    A good leap often lands a little off the ridge, so it gets up to four EM steps to regain the
    log-likelihood. If it does not, or leaves the parameter space, it is thrown away for the two
    plain steps. But proportions often have their maximum at zero, so one that overshoots it is
    mirrored back. ``fit.evaluations`` counts every EM step, kept or not. A rule on the parameters
    measures the last EM step of each iteration, so a tolerance means what it does for plain EM.

    A leap's length feeds on its own rounding error, until runs on two processors part company.
    Rounding the length, by at most 4%, stops that.

    Args:
        exact_leaps: The iterations before the length is rounded. A fit with no start has none.
    """

    exact_leaps: int = 32
    name = "SQUAREM"

    def __post_init__(self) -> None:
        whole_number("exact_leaps", self.exact_leaps, 0, MAX_ITERATIONS)

    def begin(self, surface: Surface) -> Advance:
        longest, iteration = 1.0, 0

        def advance(point: Point) -> Point:
            nonlocal longest, iteration
            iteration += 1
            if not (once := point.updated()).sound:
                return once
            if not (twice := once.updated()).sound:
                return twice
            path = point.vector, once.vector, twice.vector
            length, leap = leap_from(surface, *path, longest, iteration <= self.exact_leaps)
            landing = _land(surface.at(leap), point) if length > 1 else twice
            longest = next_longest(longest, length, landing is None)
            return landing or twice

        return advance


#: What the library uses for runs from its own starts.
STEADY_SQUAREM = Squarem(exact_leaps=0)


def leap_from(
    surface: Surface, old: Array, once: Array, twice: Array, longest: Any, exact: bool
) -> Any:
    """The length and the end of SQUAREM's leap, for one run or a row for each.

    A length of 1 is the two plain steps. A path with no bend has none, and gets NaN.
    """
    step = once - old
    bend = twice - once - step
    bends = np.vecdot(bend, bend)
    ratio = np.sqrt(np.vecdot(step, step) / np.where(bends > 0, bends, np.nan))
    ratio = np.maximum(ratio, 1)
    if not exact:
        ratio = np.exp2(np.rint(LENGTHS_PER_DOUBLING * np.log2(ratio)) / LENGTHS_PER_DOUBLING)
    length = np.minimum(ratio, longest)
    reach = length[..., None]
    leap = old + 2 * reach * step + reach**2 * bend
    if not exact:
        # So near a probability of one, the steps are rounding error, and must not be magnified.
        leap = np.where(surface.layout.upper - twice < _AT_BOUND, twice, leap)
    return length, surface.layout.folded(leap)


def next_longest(longest: Any, length: Any, rejected: Any) -> Any:
    """The limit on a leap shrinks after one is thrown away, and grows once it is reached."""
    grown = np.where(length == longest, longest * LEAP_FACTOR, longest)
    return np.where(rejected, np.maximum(length / LEAP_FACTOR, 1), grown)


@dataclass(frozen=True)
class Newton(Method):
    """``"newton"``: θ ← θ + I⁻¹ · score, where I is minus the Hessian.

    Args:
        curvature: ``"observed"``, ``"expected"``, or a function of ``(model, params)`` that returns
            the matrix to use as I. Like an information matrix, it is positive at a maximum.
        halving: Halve a step until it stays in the parameter space and climbs. Without this, you
            get the textbook iteration, which may go downhill.
    """

    curvature: Literal["observed", "expected"] | Update = "observed"
    halving: bool = True

    def __post_init__(self) -> None:
        if not callable(self.curvature) and self.curvature not in ("observed", "expected"):
            raise InputError(
                f"curvature must be 'observed', 'expected' or a function, not {self.curvature!r}."
            )

    @property
    def name(self) -> str:
        return "Fisher scoring" if self.curvature == "expected" else "Newton's method"

    @property
    def climbs(self) -> bool:
        return self.halving

    @property
    def in_user_units(self) -> bool:
        return callable(self.curvature)

    def begin(self, surface: Surface) -> Advance:
        return self._advance

    def _advance(self, point: Point) -> Point | Reason:
        surface, layout = point.surface, point.surface.layout
        score = surface.score(point.vector)
        information, step = self._information(point), np.zeros(len(score))
        # A parameter that presses against its bound stays there, and the others move.
        pressed = np.where(score < 0, layout.lower[layout.free], layout.upper[layout.free])
        loose = point.vector[layout.free] != pressed
        try:
            step[loose] = np.linalg.solve(information[np.ix_(loose, loose)], score[loose])
        except np.linalg.LinAlgError:
            return Reason.SINGULAR
        if not np.isfinite(step).all():
            return Reason.SINGULAR
        move = layout.directions @ step
        if not self.halving:
            full = surface.at(point.vector + move)
            return full if full.sound else Reason.LEFT_SPACE
        for halvings in range(_MOST_HALVINGS):
            trial = surface.at(point.vector + move / 2**halvings)
            trial.cut_short = halvings > 0
            # Only a full step may tie: that is what happens at the maximum.
            if trial.sound and (trial.height > point.height if halvings else _level(trial, point)):
                return trial
        return Reason.STALLED if score @ step > 0 else Reason.DOWNHILL

    def _information(self, point: Point) -> Array:
        surface, model = point.surface, point.surface.model
        if callable(self.curvature):
            return surface.restricted(self.curvature(model, point.params), "curvature")
        louis = has(model, "missing_information") and not has(model, "observed_information")
        kind = "louis" if louis and self.curvature == "observed" else self.curvature
        return surface.information(point.vector, kind)


@dataclass(frozen=True)
class Scoring(Newton):
    """``"scoring"``: Newton's method with the expected information."""

    curvature: Literal["observed", "expected"] | Update = "expected"


class Direct(Newton):
    """An EM step if it climbs, then a Newton step, turned uphill where the surface is convex."""

    name = "direct maximisation"

    def _advance(self, point: Point) -> Point | Reason:
        stepped = point.updated()
        base = stepped if stepped.sound and stepped.height > point.height else point
        following = super()._advance(base)
        return base if isinstance(following, Reason) and base is stepped else following

    def _information(self, point: Point) -> Array:
        information = np.nan_to_num(super()._information(point), posinf=0, neginf=0)
        sizes = np.sqrt(np.abs(np.diag(information))) + 1e-150
        values, vectors = np.linalg.eigh(information / sizes / sizes[:, None])
        upward: Array = (vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T
        return upward * sizes * sizes[:, None]


MethodLike: TypeAlias = str | Method | Update

_BY_NAME: dict[str, Method] = {
    "em": EM(),
    "squarem": Squarem(),
    "px-em": PXEM(),
    "newton": Newton(),
    "scoring": Scoring(),
    "cavi": _CoordinateAscent(),
    "mcem": MonteCarlo(),
}


def resolve(method: MethodLike) -> Method:
    if isinstance(method, Method):
        return method
    if callable(method) and not isinstance(method, type):
        return Step(method)
    if not isinstance(method, str) or method not in _BY_NAME:
        raise InputError(f"There is no method {method!r}. Choose from: {', '.join(_BY_NAME)}.")
    return _BY_NAME[method]


def _follow(update: Update, point: Point) -> Point:
    surface = point.surface
    surface.evaluations += 1
    return surface.at(surface.flatten(update(surface.model, point.params), "A step"))


def _land(leap: Point, origin: Point) -> Point | None:
    for _ in range(LANDING_STEPS):
        if not (leap.sound and (leap := leap.updated()).sound):
            break
        if _level(leap, origin):
            return leap
    return None


def _level(new: Point, old: Point) -> bool:
    return bool(old.surface.keeps_level(new.height, old.height))

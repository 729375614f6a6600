"""Whether steps belong to a likelihood, by running them on random problems.

Any EM, ECM or PX-EM step stays in range, never goes downhill, and comes to rest only where the
slope is zero. With Q, the slope of Q at the current values must be the score as well. What the E
step gives a symbol must keep to that symbol's range, on which the proofs of the M step rest.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NoReturn

import numpy as np

from embook._typing import Array, Params
from embook.core.contract import objective_of
from embook.derive.modelling.classes import inputs_of_Q
from embook.derive.modelling.recipe import Quantity
from embook.derive.modelling.trials import Trial, Trials, described
from embook.derive.verdicts.decide import FalseClaim, Undecided
from embook.errors import AscentError, FitError
from embook.fitting.loop import Schedule, iterate
from embook.fitting.methods import Squarem
from embook.fitting.stop import settled
from embook.fitting.surface import Point, Surface

#: How many runs must come to rest inside the range, and how many may be made to find them.
RUNS, _MOST_RUNS = 6, 30
_SHORT_RUNS, _FIRST_STEPS, _MORE_STEPS = 4, 6, 200
_TO_REST = Schedule(Squarem(), settled(1e-11), 150)
# Nearer than this to a bound, or further than its reciprocal from zero, nothing is concluded.
_EDGE = 1e-4
_ROUNDING, _AT_REST, _LEVEL = 1e-8, 1e-8, 1e-6
# An E step may give a latent variable its mean, so a count need not be whole.
_NOT_NEGATIVE = ("positive", "count")
_CHANCES = ("probability", "binary", "simplex")


def verify(name: str, trials: Trials) -> bool:
    """Raises unless the steps pass. Gives whether the update was in range for all data."""
    judge, rested, regular = _Judge(name, trials), 0, 0
    with np.errstate(all="ignore"):
        # These come first because a counterexample with few rows can be printed in full.
        for trial in trials.numbered(range(_SHORT_RUNS), few_rows=True):
            judge.fishers_identity(trial)
            judge.e_step_in_range(trial)
            judge.climb(trial, _surface(trial).at(_flat(trial)), _FIRST_STEPS)
        for trial in trials.numbered(range(_MOST_RUNS)):
            judge.fishers_identity(trial)
            judge.e_step_in_range(trial)
            if trials.recipe.maximised and judge.is_exact_em(trial):
                rested, regular = rested + 1, regular + 1
            elif (end := judge.rest(trial)) is not None:
                # Where components coincide, wrong steps may rest as well as right ones.
                rested += 1
                regular += 1 if _is_peak(trial, end) else 0
            if regular >= RUNS:
                break
        if rested < RUNS and judge.escape is None:  # random data may have no maximum inside
            rested = max(rested, sum(map(judge.is_exact_em, trials.numbered(range(2 * RUNS)))))
    if rested >= RUNS:
        return judge.escape is None
    if judge.escape:
        raise FalseClaim(name, "the M step leaves the range of the parameters", None, judge.escape)
    raise Undecided(
        name,
        f"only {rested} runs on random data came to rest inside the range, and {RUNS} are needed; "
        "say what the data must satisfy with given=, or supply some with values=",
    )


def levels_Q(trial: Trial) -> bool | None:
    """Whether Q, with any prior, is level where one step ends. None if that is out of range."""
    model, layout = trial.model, trial.model.parameter_layout
    with suppress(np.linalg.LinAlgError):
        if layout.contains(layout.flatten(new := model.step(trial.start))):
            slope = model.slope_of("Q", inputs_of_Q(model, new, trial.start))
            if "prior" in model.recipe.graphs:
                slope = slope + model.slope_of("prior", new)
            return not (abs(slope) > _LEVEL * model.n).any()
    return None


def meets_fishers_identity(trials: Trials) -> bool:
    judge = _Judge("", trials)
    with np.errstate(all="ignore"), suppress(FalseClaim):
        for trial in trials.numbered(range(_SHORT_RUNS)):
            judge.fishers_identity(trial)
        return True
    return False


def _surface(trial: Trial) -> Surface:
    return Surface.of(trial.model, trial.model.parameter_layout, as_given=True)


def _flat(trial: Trial) -> Array:
    return trial.model.parameter_layout.flatten(trial.start)


def _room(point: Point) -> Array:
    layout, vector = point.surface.layout, point.vector
    return np.asarray(np.minimum(vector - layout.lower, layout.upper - vector))


def _has_escaped(point: Point, first: bool) -> bool:
    """Whether a step has left the range, and not merely reached its edge as a right one may."""
    layout, vector = point.surface.layout, point.vector
    if not np.isfinite(vector).all():
        return first and point.error is None and point.surface.model.n > 20
    unscaled = abs(layout.imposed(vector) - vector).max() > _EDGE
    inside_but_impossible = point.sound and _room(point).min() > _EDGE
    return bool(_room(point).min() < -_EDGE or unscaled or inside_but_impossible)


def _is_peak(trial: Trial, point: Point) -> bool:
    bends = np.linalg.eigvalsh(np.nan_to_num(trial.model.observed_information(point.params)))
    return bool(bends[0] > 1e-7 * bends[-1])


def _outside_range(held: Quantity, values: Array) -> str | None:
    """What is amiss with a part of the E step, if anything. An edge may be reached by rounding."""
    if held.domain == "covariance" and np.isfinite(values).all():
        slack = _ROUNDING * (1 + abs(values).max())
        is_skew = abs(values - np.swapaxes(values, -1, -2)).max() > slack
        if is_skew or np.linalg.eigvalsh(values).min() < -slack:
            return "is not a covariance matrix"
    if held.domain in (*_NOT_NEGATIVE, *_CHANCES) and (values < -_ROUNDING).any():
        return f"falls to {np.nanmin(values):.6g}"
    if held.domain == "simplex":
        totals = np.ravel(values.sum(axis=-1))
        if (wrong := totals[abs(totals - 1) > _ROUNDING]).size:
            return f"sums to {wrong[0]:.9g} and not 1"
    if held.domain in _CHANCES and (values > 1 + _ROUNDING).any():
        return f"rises to {np.nanmax(values):.9g}"
    return None


class _Judge:
    def __init__(self, name: str, trials: Trials) -> None:
        self._name, self._recipe = name, trials.recipe
        #: The first step that was seen to leave the range.
        self.escape: str | None = None

    def fishers_identity(self, trial: Trial) -> None:
        if "Q" not in self._recipe.graphs:
            return
        model, start = trial.model, trial.start
        of_Q, score = model.slope_of("Q", inputs_of_Q(model, start, start)), model.score(start)
        wrong = ~(abs(of_Q - score) <= _ROUNDING * (model.n + abs(score).max()))
        if wrong.any() and np.isfinite(score).all():
            at = int(np.argmax(wrong))
            self._refuse(
                "Fisher's identity fails, so Q and the E step are not those of this likelihood",
                trial,
                f"at {described(start)} the slope in {self._label(trial, at)} is {of_Q[at]:.6g} "
                f"for Q and {score[at]:.6g} for the log-likelihood",
            )

    def e_step_in_range(self, trial: Trial) -> None:
        """The M step alone would not show a factor that cancels from its ratios."""
        with suppress(np.linalg.LinAlgError):
            expected = trial.model.e_step(trial.start)
            for each in self._recipe.held:
                if fault := _outside_range(each, np.asarray(expected[each.name])):
                    self._refuse(
                        f"the E step leaves the declared range of {each.name}",
                        trial,
                        f"at {described(trial.start)}, {each.name} {fault}",
                    )

    def climb(self, trial: Trial, point: Point, steps: int) -> Point | None:
        """Where plain steps lead, unless that is too near an edge to judge."""
        for number in range(steps):
            following = point.updated()
            if not following.sound or not np.isfinite(following.height):
                if self.escape is None and _has_escaped(following, first=not number):
                    self.escape = self._step(trial, point, following)
                return None
            fall = point.height - following.height
            if fall > _ROUNDING * point.surface.size_of(point.height):
                if not self._is_steady(point, fall):
                    return None
                what = objective_of(trial.model)
                heights = f"{point.height:.8g} to {following.height:.8g}"
                example = f"{self._step(trial, point, following)}, and the {what} from {heights}"
                raise FalseClaim(self._name, f"a step lowers the {what}", None, example)
            if not self._is_moderate(trial, point := following):
                return None
        return point

    def is_exact_em(self, trial: Trial) -> bool:
        """Whether the steps climb, and make Q level.

        With Fisher's identity, they can then rest only where the likelihood is level. That spares
        a run of slow numerical steps, on random data that may have no maximum.
        """
        if "Q" not in self._recipe.graphs or not levels_Q(trial):
            return False
        return self.climb(trial, _surface(trial).at(_flat(trial)), _FIRST_STEPS) is not None

    def rest(self, trial: Trial) -> Point | None:
        """Where the steps stop moving, if they do so inside the range. It must be level there."""
        surface = _surface(trial)
        point = self.climb(trial, surface.at(_flat(trial)), _FIRST_STEPS)
        if point is None:
            return None
        try:
            point = surface.at(iterate(surface, point.vector, _TO_REST).vector)
        except FitError as error:
            steps = _MORE_STEPS if isinstance(error, AscentError) else _MORE_STEPS // 10
            point = self.climb(trial, point, steps)
        if point is None or not self._is_moderate(trial, point):
            return None
        unit = np.minimum(_room(point), np.maximum(abs(point.vector), 1))
        if not (abs(point.updated().vector - point.vector) < _AT_REST * unit).all():
            return None
        slope = trial.model.score(point.params)
        if surface.has_prior:
            slope = slope + trial.model.slope_of("prior", point.params)
        reach = np.where(surface.layout.directions, unit[:, None], np.inf).min(axis=0)
        if not np.isfinite(slope).all():
            return None
        if (steepness := abs(slope) * reach).max() > _LEVEL * surface.size_of(point.height):
            at, what = int(np.argmax(steepness)), objective_of(trial.model)
            self._refuse(
                f"the steps come to rest where the {what} is not level",
                trial,
                f"they rest at {described(point.params)}, where its slope in "
                f"{self._label(trial, at)} is {slope[at]:.4g}",
            )
        return point

    def _is_steady(self, point: Point, fall: float) -> bool:
        """Whether a fall is the same from a point nearby, and so is no rounding error."""
        layout = point.surface.layout
        wobble = 1 + 1e-9 * np.cos(np.arange(layout.size))
        near = point.surface.at(layout.imposed(point.vector * wobble))
        return bool(abs(near.height - near.updated().height - fall) < 1e-3 * fall)

    def _is_moderate(self, trial: Trial, point: Point) -> bool:
        params: Params = point.params
        matrices = [params[x.name] for x in self._recipe.parameters if x.domain == "covariance"]
        margins = [_room(point), *(np.linalg.eigvalsh(x) for x in matrices)]
        with suppress(np.linalg.LinAlgError):
            surpluses = trial.model.surpluses(params)
            margins += [surpluses[x.words] for x in self._recipe.conditions if x.surplus.varies]
        return all(x.min() > _EDGE for x in margins) and abs(point.vector).max() < 1 / _EDGE

    def _step(self, trial: Trial, point: Point, following: Point) -> str:
        ends = described(point.params), described(following.params)
        return f"with {trial.describe()}, one step goes from {ends[0]} to {ends[1]}"

    def _label(self, trial: Trial, at: int) -> str:
        layout = trial.model.parameter_layout
        return layout.labels[int(np.flatnonzero(layout.free)[at])]

    def _refuse(self, problem: str, trial: Trial, example: str) -> NoReturn:
        raise FalseClaim(self._name, problem, None, f"with {trial.describe()}, {example}")

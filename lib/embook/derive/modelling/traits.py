"""Find out by trial what else is true of a recipe whose steps have passed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from embook._typing import Array, Params
from embook.derive.arrays.graph import ROWS, Length
from embook.derive.modelling.base import FormulaModel
from embook.derive.modelling.classes import is_mixture
from embook.derive.modelling.recipe import Recipe, Traits
from embook.derive.modelling.trials import Trial, Trials
from embook.derive.modelling.verification import levels_Q


def traits_of(trials: Trials) -> Traits:
    recipe, some = trials.recipe, list(trials.numbered(range(4)))
    with np.errstate(all="ignore"):
        traits = Traits(
            additive=not recipe.variational and all(_is_additive(trials, x) for x in some[:2]),
            maximises_Q="Q" in recipe.graphs and False not in map(levels_Q, some),
            may_vanish=frozenset(
                each.name
                for each in recipe.parameters
                if each.domain == "positive" and all(_may_vanish(x, each.name) for x in some)
            ),
        )
        if not is_mixture(recipe):
            return traits
        for length, axes in _possible_labels(recipe):
            if all(_is_exchangeable(trial, length, axes) for trial in some):
                traits = replace(traits, labels=length, label_axes=axes, may_vanish=frozenset())
                break
        chances, implied = _chances(recipe, some)
        return replace(traits, chances=chances, last_class_implied=implied)


def _close(x: Array | float, y: Array | float) -> bool:
    return bool(np.allclose(x, y, rtol=1e-8, atol=1e-8))


def _is_additive(trials: Trials, trial: Trial) -> bool:
    """Up to a constant. The cells of a table must also have chances that sum to one."""
    model, rng = trial.model, np.random.default_rng(0)
    count = 3 if model.recipe.columns else 3 + 2 * len(model.weights)
    points = [trials.point(model, rng) for _ in range(count)]
    logs = np.array([model.log_density(point) for point in points])
    gaps = np.array([model.loglik(point) for point in points]) - logs @ model.weights
    if not (finite := np.isfinite(gaps)).any() or not _close(gaps[finite], gaps[finite][0]):
        return False
    if model.recipe.columns:
        return True
    from scipy.optimize import nnls  # slow to load, and seldom needed

    # The author may have left a constant factor out of each chance.
    return len(model.weights) > 1 and nnls(np.exp(logs[finite]), np.ones(finite.sum()))[1] < 1e-7


def _may_vanish(trial: Trial, name: str) -> bool:
    """Whether the log-likelihood runs smoothly on to zero."""
    at_zero, near = (
        trial.model.loglik({**trial.start, name: x * trial.start[name]}) for x in (0, 1e-9)
    )
    return bool(abs(at_zero - near) < 1e-3) and not trial.model.recipe.variational


def _possible_labels(recipe: Recipe) -> list[tuple[Length, dict[str, list[int]]]]:
    found = []
    for length in dict.fromkeys(x for p in recipe.parameters for x in p.shape[: p.subscripts]):
        axes = {
            each.name: [at for at, x in enumerate(each.shape[: each.subscripts]) if x == length]
            for each in recipe.parameters
            if length in each.shape[: each.subscripts]
        }
        found += [(length, axes), (length, {name: x[:1] for name, x in axes.items()})]
    return found


def _is_exchangeable(trial: Trial, length: Length, axes: Mapping[str, Sequence[int]]) -> bool:
    """Known constants are swapped too. If they differ, the model in hand will say so."""
    model, given = trial.model, dict(trial.given)

    def height(model: FormulaModel, params: Params) -> float:
        return model.loglik(params) + model.log_prior(params)

    for each in model.recipe.arguments:
        if length in each.shape and each.name in model.constants and np.ndim(given[each.name]):
            given[each.name] = np.roll(given[each.name], 1, each.shape.index(length))
    turned = {
        name: np.roll(x, 1, axes[name]) if name in axes else x for name, x in trial.start.items()
    }
    return _close(height(model, trial.start), height(type(model)(**given), turned))


def _chances(recipe: Recipe, trials: Sequence[Trial]) -> tuple[tuple[str, ...], bool]:
    """One table of chances by row, or else a column for each class or for all but the last."""
    expected = [trial.model.e_step(trial.start) for trial in trials]
    shares = [
        each
        for each in recipe.held
        if ROWS in each.shape and all(abs(x[each.name] - 0.5).max() <= 0.5 + 1e-9 for x in expected)
    ]
    for each in (each for each in shares if len(each.shape) == 2):
        if all(_close(x[each.name].sum(axis=1 - each.shape.index(ROWS)), 1) for x in expected):
            return (each.name,), False
    names = tuple(each.name for each in shares if len(each.shape) == 1)
    totals = np.hstack([sum(x[name] for name in names) for x in expected])
    return (names, not _close(totals, 1)) if names and totals.max() < 1 + 1e-9 else ((), False)

"""Successes in a known number of trials: one count a row, or several for a latent class model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from embook._typing import Array, Params
from embook.core import space
from embook.core.calculus import reciprocal
from embook.core.columns import place_of
from embook.core.data import Data
from embook.core.wording import listed
from embook.errors import InputError
from embook.families import partitions
from embook.families.base import Family
from embook.families.poisson import log_poisson

_PROBABILITY = replace(space.probability, label="probability")
# Stands in for log 0 in a matrix product, where zero times minus infinity would be NaN.
_NEVER = -1e200
_MANY_TRIALS = 1_000
_CODED_ANSWERS = (
    "If the numbers are codes for answers, recode them as 0 and 1, or fit them as labels: with "
    "the family Categorical, or on the command line as a categorical-mixture."
)


class Binomial(Family):
    """Binomial(n, p) for the column ``trials``, with the parameter ``probabilities``."""

    parameters = {"probabilities": _PROBABILITY}
    column_kinds = {"y": "count or yes/no", "trials": "count"}
    steps_proved = True

    def log_density(self, data: Data, params: Params) -> Array:
        y, trials = data["y"][:, None], data["trials"][:, None]
        return log_binomial(y, trials, np.asarray(params["probabilities"]))

    def weighted_fit(self, data: Data, counts: Array) -> Params:
        """Expected successes over expected trials."""
        successes = data["y"] @ counts
        failures = (data["trials"] - data["y"]) @ counts
        return {"probabilities": successes / (successes + failures)}

    def draw(self, data: Data, params: Params, rng: np.random.Generator) -> Array:
        drawn = rng.binomial(data["trials"].astype(int), params["probabilities"].T).T
        return np.where(np.isnan(data["y"]), np.nan, drawn) if data["y"].ndim > 1 else drawn

    def derivatives(self, data: Data, one: Params, counts: Array) -> tuple[Array, Array]:
        (yes, no), p = data.derived(_outcomes), one["probabilities"].ravel()
        up, down = reciprocal(p), reciprocal(1 - p)
        return yes * up - no * down, np.diag(counts @ yes * up**2 + counts @ no * down**2)

    def check_rows(self, data: Data) -> None:
        yes, no = _outcomes(data)
        if (no < 0).any():
            row, j = np.argwhere(no < 0)[0]
            coded = np.nanmax(data["trials"]) == 1 and np.nanmin(data["y"]) >= 1
            remedy = f" {_CODED_ANSWERS}" if coded else ""
            raise InputError(
                f"Column {_names(data)[j]!r} has {yes[row, j]:.0f} at "
                f"{place_of(data.index, [row])}: it cannot be more than the number of trials, "
                f"{data['trials'][row]:.0f}.{remedy}"
            )

    def check(self, data: Data, components: int) -> None:
        yes, no = data.table.derived(_outcomes)
        names = listed([repr(name) for name in _names(data)])
        what = f"Columns {names}" if yes.shape[1] > 1 else f"Column {names}"
        if not (yes.any() and no.any()):
            kind = "successes" if yes.any() else "zeros"
            raise InputError(f"{what}: all {kind}, so there is nothing to fit.")
        if (distinct := int((yes + no).any(axis=1).sum())) < components:
            raise InputError(
                f"{what}: {'constant' if distinct == 1 else f'only {distinct} distinct rows'}, and "
                f"{components} components need at least {components}. Ask for fewer components."
            )

    def caveats_on(self, data: Data, components: int) -> list[str]:
        trials, width = int(data.seen()["trials"].max()), len(_names(data))
        cells, free = (trials + 1) ** width, components * (width + 1) - 1
        # Three classes on four yes/no columns pass the count, yet their information is singular.
        if free < cells and (trials, width, components) != (1, 4, 3):
            return []
        size = "1 trial" if trials == 1 else f"{trials} trials"
        if width > 1:
            size += f" in each of {width} columns"
        return [
            f"{components} components are not identified by {size}: unless some parameters are "
            "held, other values fit exactly as well. Try fewer components."
        ]

    def caveats_on_rows(self, data: Data) -> list[str]:
        y, trials = data.table["y"], data.table["trials"]
        if np.ptp(trials) or trials[0] < 2:
            return []
        if np.nanmax(y) <= 1:
            return [
                f"Every count is 0 or 1, but there are {trials[0]:.0f} trials. For answers of yes "
                "or no, leave the trials at 1, and give the number of classes as `components`."
            ]
        if y.ndim > 1 and np.nanmin(y) >= 1 and np.nanmax(y) == trials[0]:
            return [f"No column has a count of 0 out of {trials[0]:.0f}. {_CODED_ANSWERS}"]
        return []

    def partition(self, kind: str, data: Data, count: int, rng: np.random.Generator) -> Array:
        shares = data.derived(_shares)
        if kind == "spread centres":
            return partitions.around_distant_rows(shares, data.weights, count, rng)
        order, labels = np.argsort(shares.sum(axis=1), kind="stable"), np.empty(data.rows, int)
        labels[order] = super().partition(kind, data.take(order), count, rng)
        return labels

    def distances(self, data: Data, chance: Array, count: int, rng: np.random.Generator) -> Array:
        return partitions.distances_to_rows(data.derived(_shares), chance, count, rng)

    def propose(self, kind: str, mixture: Any, rng: np.random.Generator) -> Params:
        data, count = mixture.observed_data, mixture.components
        yes, no = data.derived(_outcomes)
        if kind == "random profiles":
            return {
                "weights": np.full(count, 1 / count),
                "probabilities": rng.uniform(0.1, 0.9, (count, yes.shape[1])),
            }
        members = (self.partition(kind, data, count, rng) == np.c_[:count]) * data.weights
        # EM cannot leave a probability of 0 or 1, so each group gets half a row of each outcome.
        sizes, chances = members.sum(1) + 1, (members @ yes + 0.5) / (members @ (yes + no) + 1)
        shape = mixture.parameters["probabilities"].shape
        return {"weights": sizes / sizes.sum(), "probabilities": chances.reshape(shape)}

    def plot_fit(self, fit: Any, ax: Any) -> Any:
        from embook.plots.classes import profiles, successes

        return (profiles if fit.model.y.ndim > 1 else successes)(fit, ax)


class LatentClass(Binomial):
    """An independent binomial for each column of ``y``. NaN is a question left unanswered.

    ``probabilities`` has a row for each component and an entry for each column.
    """

    column_kinds = {"y": "count or yes/no matrix with gaps", "trials": "count"}
    start_kinds = ("random profiles", "spread centres", "random profiles", "random slices")
    steps_proved, derivatives = True, Binomial.derivatives

    def parameters_for(self, data: Data) -> Mapping[str, space.Space]:
        names = tuple(_names(data))
        return {"probabilities": replace(_PROBABILITY.of(len(names)), columns=names)}

    def log_density(self, data: Data, params: Params) -> Array:
        yes, no = data.derived(_outcomes)
        p = np.transpose(params["probabilities"])
        logs = yes @ _log(p) + no @ _log(1 - p) + data.derived(_log_ways)
        return np.where(logs < _NEVER / 2, -np.inf, logs)

    def weighted_fit(self, data: Data, counts: Array) -> Params:
        """In each column, expected successes over expected trials."""
        yes, no = data.derived(_outcomes)
        successes, failures = counts.T @ yes, counts.T @ no
        return {"probabilities": successes / (successes + failures)}


def log_binomial(y: Array, trials: Array, p: Array | float) -> Array:
    if trials.max() <= _MANY_TRIALS:
        ways = gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)
        return np.asarray(ways + xlogy(y, p) + xlog1py(trials - y, -p))
    # As two Poisson counts given their sum, which is slower but loses no digits.
    apart = log_poisson(y, trials * p) + log_poisson(trials - y, trials * (1 - p))
    return np.asarray(apart - log_poisson(trials, trials))


def _outcomes(data: Data) -> tuple[Array, Array]:
    """The successes and the failures, with shape (rows, columns). A gap has neither."""
    y = data["y"].reshape(data.rows, -1)
    return np.nan_to_num(y), np.nan_to_num(data["trials"][:, None] - y)


def _shares(data: Data) -> Array:
    yes, no = data.derived(_outcomes)
    return np.asarray((yes + 0.5) / (yes + no + 1))


def _log_ways(data: Data) -> Array:
    yes, no = data.derived(_outcomes)
    logs = log_binomial(yes, yes + no, 0.5) + (yes + no) * np.log(2)
    return np.asarray(logs.sum(axis=1, keepdims=True))


def _log(p: Array) -> Array:
    return np.asarray(np.log(p, out=np.full(p.shape, _NEVER), where=p != 0))


def _names(data: Data) -> list[str]:
    return data.headers.get("y") or [data.names["y"]]

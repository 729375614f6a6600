"""Labels with no order or size, such as answers to a question or the letters of a text."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from embook._limits import MAX_PARAMETERS
from embook._typing import Array, Params
from embook.core import space
from embook.core.calculus import reciprocal
from embook.core.data import Data
from embook.core.wording import listed
from embook.errors import InputError
from embook.families import partitions
from embook.families.base import Family


class Categorical(Family):
    """A probability for each label of ``y``, in the parameter ``probabilities``.

    ``y`` is one column of words or numbers, or several columns that are independent within a
    component, as in the latent class model. None or NaN is a missing value.

    ``probabilities`` has a row for each component and an entry for each category: numbers by size,
    then words by alphabet, or as a pandas categorical declares them. With several columns, the
    categories of each follow those of the one before, and each column's share sums to one.
    """

    column_kinds = {"y": "category matrix with gaps"}
    start_kinds = ("random profiles", "random profiles", "spread centres")
    steps_proved = True

    def log_density(self, data: Data, params: Params) -> Array:
        """The sum of the log probabilities of the row's labels."""
        with np.errstate(divide="ignore"):
            logs = np.log(params["probabilities"])
        return np.asarray(data.derived(_indicators) @ logs.T)

    def weighted_fit(self, data: Data, counts: Array) -> Params:
        """Each label's share of its column's expected counts."""
        tallies = (data.derived(_indicators).T @ counts).T
        return {"probabilities": _shares(tallies, _sizes(data))}

    def draw(self, data: Data, params: Params, rng: np.random.Generator) -> Array:
        """The gaps stay where they are, so that a simulated sample tells as much as this one."""
        columns = np.split(params["probabilities"], np.cumsum(_sizes(data))[:-1], axis=1)
        codes = [
            (chances.cumsum(axis=1)[:, :-1] <= rng.random((data.rows, 1))).sum(axis=1)
            for chances in columns
        ]
        return np.where(np.isnan(data["y"]), np.nan, np.column_stack(codes))

    def derivatives(self, data: Data, one: Params, counts: Array) -> tuple[Array, Array]:
        """In every category but the last of each column, which takes what the others leave."""
        sizes = _sizes(data)
        lasts = np.repeat(np.cumsum(sizes) - 1, sizes)
        free = np.flatnonzero(lasts != np.arange(len(lasts)))
        ratios = data.derived(_indicators).toarray() * reciprocal(one["probabilities"])
        bends = counts @ ratios**2
        same_column = lasts[free, None] == lasts[free]
        information = np.diag(bends[free]) + same_column * bends[lasts[free]]
        return ratios[:, free] - ratios[:, lasts[free]], information

    def parameters_for(self, data: Data) -> Mapping[str, space.Space]:
        names = data.headers["y"]
        labels = tuple(
            f"{name}_{label}" if len(names) > 1 else str(label)
            for name, categories in zip(names, data.categories["y"], strict=True)
            for label in categories
        )
        chances = space.proportions.of(len(labels))
        named = replace(chances, label="probability", columns=labels, parts=tuple(_sizes(data)))
        return {"probabilities": named}

    def check(self, data: Data, components: int) -> None:
        if (size := components * sum(_sizes(data))) > MAX_PARAMETERS:
            raise InputError(
                f"That is about {size:,} parameters, and at most {MAX_PARAMETERS:,} are supported. "
                "Ask for fewer columns or components, or group the categories."
            )
        names = listed([repr(name) for name in data.headers["y"]])
        if max(_sizes(data)) == 1:
            raise InputError(f"Every row has the same label in {names}: there is nothing to fit.")
        if (distinct := data.table.rows) < components:
            raise InputError(
                f"There are only {distinct} distinct rows in {names}, and {components} components "
                f"need at least {components}. Ask for fewer components."
            )

    def caveats_on(self, data: Data, components: int) -> list[str]:
        sizes = [size for size in _sizes(data) if size > 1]
        free = components * (1 + sum(sizes) - len(sizes)) - 1
        # Two columns, and three classes on four yes/no columns, pass the count but are singular.
        singular = len(sizes) < 3 or (sizes, components) == ([2] * 4, 3)
        if components == 1 or (free < math.prod(sizes) and not singular):
            return []
        return [
            f"{components} components are not identified by these categories: unless some "
            "parameters are held, other values fit exactly as well. Try fewer components, or "
            "more columns."
        ]

    def distances(self, data: Data, chance: Array, count: int, rng: np.random.Generator) -> Array:
        return partitions.distances_to_rows(data.derived(_indicators).toarray(), chance, count, rng)

    def propose(self, kind: str, mixture: Any, rng: np.random.Generator) -> Params:
        data, count = mixture.observed_data, mixture.components
        indicators, sizes = data.derived(_indicators), _sizes(data)
        overall = _shares((indicators.T @ data.weights)[None], sizes)
        if kind == "spread centres":
            labels = partitions.around_distant_rows(indicators.toarray(), data.weights, count, rng)
            members = (labels[:, None] == np.arange(count)) * data.weights[:, None]
            # EM cannot leave a probability of zero, so every group is mixed with the whole.
            chances = 0.7 * self.weighted_fit(data, members)["probabilities"] + 0.3 * overall
        else:
            chances = _shares(overall * rng.gamma(1.5, size=(count, sum(sizes))), sizes)
        return {"weights": np.full(count, 1 / count), "probabilities": chances}

    def plot_fit(self, fit: Any, ax: Any) -> Any:
        from embook.plots.classes import profiles

        return profiles(fit, ax)


def _sizes(data: Data) -> list[int]:
    """The number of categories in each column."""
    return [len(categories) for categories in data.categories["y"]]


def _indicators(data: Data) -> Any:
    """A sparse matrix with a column for each category, and a 1 in each that a row has."""
    from scipy.sparse import csr_array

    sizes, (rows, columns) = _sizes(data), np.nonzero(~np.isnan(data["y"]))
    places = np.cumsum([0, *sizes])[columns] + data["y"][rows, columns].astype(int)
    return csr_array((np.ones(len(rows)), (rows, places)), shape=(data.rows, sum(sizes)))


def _shares(tallies: Array, sizes: list[int]) -> Array:
    """Each tally over its column's total. A column with no tallies gets equal shares."""
    totals = np.add.reduceat(tallies, np.cumsum([0, *sizes[:-1]]), axis=1).repeat(sizes, axis=1)
    equal = np.broadcast_to(1 / np.repeat(sizes, sizes), tallies.shape)
    return np.asarray(np.divide(tallies, totals, out=equal.copy(), where=totals != 0))

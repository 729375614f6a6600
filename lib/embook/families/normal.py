"""Normal components. A regression is the same with more columns than x = 1."""

from typing import Any

import numpy as np

from embook._limits import MAX_MAGNITUDE
from embook._typing import Array, Params
from embook.core import space, ties
from embook.core.data import Data
from embook.core.protocols import Kernel, Units
from embook.errors import InputError
from embook.families import discount, partitions
from embook.families.base import COLLAPSED_SPREAD, Family
from embook.families.discount import Discounts
from embook.kernels.runner import MixtureKernel

LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_COLLAPSED = "a component collapsed onto rows that it fits exactly"
# For a bump: the rough steps, the centres tried, and its least share of the widest component's SD.
_ROUGH_STEPS, _CENTRES, _NARROWEST = 5, 40, 0.08


class Normal(Family):
    """N(μ, σ²), with parameters ``means`` and ``sds``. ``equal_variance`` shares one σ."""

    parameters = {"means": space.real, "sds": space.positive}
    trace_share, spare_values, steps_proved = 1e-100, 1, True
    _narrow_starts: tuple[str, ...] = ("tight cores", "added bump")

    def __init__(self, *, equal_variance: bool = False) -> None:
        self.equal_variance = bool(equal_variance)
        if equal_variance:
            self.shared, self.detail = ("sds",), " and a shared variance"
        else:
            self.detail, self.remedy = " and separate variances", "a shared variance"
            self.start_kinds += self._narrow_starts

    def residuals_in(self, data: Data, params: Params) -> Array:
        return np.asarray(data["y"][:, None] - params["means"])

    def log_density_of(self, residuals: Array, sds: Array) -> Array:
        z = residuals / sds
        return np.asarray(-(z**2) / 2 - np.log(sds) - LOG_ROOT_TWO_PI)

    def log_density(self, data: Data, params: Params) -> Array:
        return self.log_density_of(self.residuals_in(data, params), params["sds"])

    def weighted_fit(self, data: Data, counts: Array) -> Params:
        """Weighted means, then variances about the new means."""
        y, sizes = data["y"], counts.sum(axis=0)
        means = y @ counts / sizes
        squares = (counts * (y[:, None] - means) ** 2).sum(axis=0)
        pooled = squares.sum(keepdims=True) / data.n
        variances = pooled if self.equal_variance else squares / sizes
        return {"means": means, "sds": np.sqrt(variances)}

    def draw(self, data: Data, params: Params, rng: np.random.Generator) -> Array:
        return np.asarray(rng.normal(params["means"], params["sds"]))

    def fit_given(self, data: Data, counts: Array, held: Params, *moments: Any) -> Params:
        """Least squares on what the held coefficients leave, then variances about the result."""
        x, y, name = _design(data), data["y"], "coefs" if "coefs" in held else "means"
        coefs = held[name].reshape(counts.shape[1], -1).copy()
        for row, w, free in zip(coefs, counts.T, np.isnan(coefs), strict=True):
            xtw = x[:, free].T * w
            row[free] = np.linalg.solve(xtw @ x[:, free], xtw @ (y - x[:, ~free] @ row[~free]))
        axis, squares = None if self.equal_variance else 0, (y[:, None] - x @ coefs.T) ** 2
        return {name: coefs, "sds": np.sqrt((counts * squares).sum(axis) / counts.sum(axis))}

    def derivatives(self, data: Data, one: Params, counts: Array) -> tuple[Array, Array]:
        x, sd = _design(data), one["sds"]
        z = self.residuals_in(data, one)[:, 0] / sd
        information = np.empty((x.shape[1] + 1,) * 2)
        information[:-1, :-1] = (counts * x.T) @ x
        information[:-1, -1] = information[-1, :-1] = 2 * (counts * z) @ x
        information[-1, -1] = counts @ (3 * z**2 - 1)
        return np.column_stack([x * z[:, None], z**2 - 1]) / sd, information / sd**2

    def standard_units(self, data: Data) -> Units:
        centre, sd = data.derived(Data.centre), checked_scale(data, data.derived(_spread))
        y = data["y"] - centre
        standard = data.with_rows({"y": np.divide(y, sd, out=y)}, data.frequencies)
        return Units(standard, {"means": sd, "sds": sd}, {"means": centre}, -data.n * np.log(sd))

    def mixture_kernel(self, data: Data, components: int) -> Kernel:
        least = COLLAPSED_SPREAD * data.derived(_spread)
        return MixtureKernel(True, data, components, least, _COLLAPSED)

    def partition(self, kind: str, data: Data, count: int, rng: np.random.Generator) -> Array:
        if kind not in ("tight cores", "random lines"):
            return super().partition(kind, data, count, rng)
        deal = partitions.tight_cores if kind == "tight cores" else partitions.around_random_lines
        return deal(data["y"], _design(data), data.weights, count, rng)

    def propose(self, kind: str, mixture: Any, rng: np.random.Generator) -> Params:
        if kind == "added bump" and mixture.components > 1:
            return self._with_bump(mixture, rng)
        start = super().propose(kind, mixture, rng)
        if kind == "tight cores":
            return start
        # A hard partition understates the spread, most of all in a small group.
        pooled = np.sqrt((start["weights"] * start["sds"] ** 2).sum())
        return {**start, "sds": np.maximum(start["sds"], pooled * rng.uniform(0.3, 1))}

    def _with_bump(self, mixture: Any, rng: np.random.Generator) -> Params:
        """Roughly fit one normal fewer, then add a narrow one where it would gain the most."""
        fewer = mixture.with_data(mixture.observed_data)
        fewer.components -= 1
        base = self.propose("equal slices", fewer, rng)
        for _ in range(_ROUGH_STEPS):
            base = fewer.step(base)
        centres = rng.permutation(mixture.y)[:_CENTRES]
        sd = base["sds"].max() * _NARROWEST ** rng.uniform(0.3, 1)
        bumps = mixture.log_components({"means": centres, "sds": sd})
        # Giving a bump the weight w changes each row's log density by log(1 + w * excess).
        excess = np.exp(np.minimum(bumps - mixture.log_density(base)[:, None], 50)) - 1
        slope, curvature = mixture.weights @ excess, mixture.weights @ excess**2
        best = ties.largest_first(slope / np.sqrt(curvature))[0]
        weight = np.clip(slope[best] / curvature[best], 3 / mixture.n, 0.5)
        weights = np.append((1 - weight) * base["weights"], weight)
        means = np.append(base["means"], centres[best])
        return {"weights": weights, "means": means, "sds": np.append(base["sds"], sd)}

    def why_collapsed(self, data: Data, params: Params) -> str | None:
        least = COLLAPSED_SPREAD * data.derived(_spread)
        return _COLLAPSED if params["sds"].min() < least else None

    def discounts(self, params: Params, sizes: Array) -> Discounts:
        if self.equal_variance:
            return Discounts.none(len(sizes))
        coefficients = np.shape(params["coefs"])[1] if "coefs" in params else 1
        return discount.discounts(params["sds"][:, None, None] ** 2, sizes, coefficients, 1)


def checked_scale(data: Data, scale: float) -> float:
    if scale < 1 / MAX_MAGNITUDE:
        raise InputError(f"Column {data.names['y']!r} varies too little; rescale it.")
    return scale


def _design(data: Data) -> Array:
    return data["x"] if "x" in data.columns else np.ones((data.rows, 1))


def _spread(data: Data) -> float:
    centre = data.derived(Data.centre)
    return float(np.sqrt(data.mean(lambda part: (part["y"] - centre) ** 2)))

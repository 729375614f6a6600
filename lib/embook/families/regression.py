"""Linear regressions with normal errors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.core import space
from embook.core.columns import INTERCEPT
from embook.core.data import Data
from embook.core.protocols import Units
from embook.errors import InputError
from embook.families import partitions
from embook.families.collinearity import first_determined
from embook.families.normal import Normal, checked_scale


class Regression(Normal):
    """N(xᵀβ, σ²) for the covariates ``x``, with parameters ``coefs`` and ``sds``."""

    start_kinds = ("random lines", "tight cores", "random slices", "tight cores")
    # The share is enough to make the normal equations of a tiny group solvable.
    trace_share, spare_values, steps_proved, _narrow_starts = 1e-9, 0, True, ()
    # These shortcuts allow for covariates, so they still stand.
    derivatives, fit_given = Normal.derivatives, Normal.fit_given
    mixture_kernel = Normal.mixture_kernel

    def __init__(self, *, intercept: bool = True, equal_variance: bool = False) -> None:
        super().__init__(equal_variance=equal_variance)
        self.intercept = bool(intercept)
        self.column_kinds = {"y": "real", "x": "real matrix" + " with intercept" * self.intercept}

    def parameters_for(self, data: Data) -> Mapping[str, space.Space]:
        names = (*[INTERCEPT] * self.intercept, *data.headers["x"])
        return {"coefs": replace(space.real.of(len(names)), columns=names), "sds": space.positive}

    def residuals_in(self, data: Data, params: Params) -> Array:
        means = data["x"] @ np.transpose(params["coefs"])
        return np.asarray(data["y"][:, None] - means)

    def weighted_fit(self, data: Data, counts: Array) -> Params:
        """Weighted least squares, then variances about the new lines."""
        x, y, sizes = data["x"], data["y"], counts.sum(axis=0)
        xtw = counts.T[:, None] * x.T  # XᵀW, for each component
        coefs = np.linalg.solve(xtw @ x, xtw @ y[:, None])[:, :, 0]
        squares = (counts * (y[:, None] - x @ coefs.T) ** 2).sum(axis=0)
        pooled = squares.sum(keepdims=True) / data.n
        variances = pooled if self.equal_variance else squares / sizes
        return {"coefs": coefs, "sds": np.sqrt(variances)}

    def draw(self, data: Data, params: Params, rng: np.random.Generator) -> Array:
        return np.asarray(rng.normal((data["x"] * params["coefs"]).sum(axis=1), params["sds"]))

    def distances(self, data: Data, chance: Array, count: int, rng: np.random.Generator) -> Array:
        return partitions.distances_to_lines(data["y"], data["x"], chance, count, rng)

    def check(self, data: Data, components: int) -> None:
        super().check(data, components)
        if data.n <= components * (width := data["x"].shape[1]):
            raise InputError(
                f"{data.n} rows are too few for {components} components of {width} "
                "coefficients each. Ask for fewer components or covariates."
            )
        factor = data.derived(_factored, self.intercept)[1]
        names = [*self.parameters_for(data)["coefs"].columns, data.names["y"]]
        # The response comes last.
        if found := first_determined(factor):
            j, others = found[0], [names[k] for k in found[1]]
            column, listed = f"Column {names[j]!r} is", ", ".join(map(repr, others))
            if self.intercept and others in ([], [INTERCEPT]):
                raise InputError(f"{column} constant, which the intercept already covers.")
            if not others:
                raise InputError(f"{column} all zeros.")
            if j == width:
                raise InputError(f"{column} an exact linear function of {listed}.")
            raise InputError(f"{column} collinear with {listed}. Leave one of them out.")

    def standard_units(self, data: Data) -> Units:
        """Orthonormal covariates, and for y the least-squares residual over its SD."""
        origin, factor = data.derived(_factored, self.intercept)
        factor = factor * np.sign(np.diag(factor))[:, None]
        sd, whiten = checked_scale(data, factor[-1, -1]), np.linalg.inv(factor)
        white, first = np.empty((len(factor), data.rows)), 0
        for part in data.chunks():
            # einsum adds in one order for every row, so equal rows stay exactly equal.
            white[:, first : first + part.rows] = np.einsum(
                "ji,jr->ir", whiten, _centred(part, origin)
            )
            first += part.rows
        standard = data.with_rows({"y": white[-1], "x": white[:-1].T}, data.frequencies)
        to_coefs = whiten[:-1, :-1].copy()
        to_coefs[0] -= origin[:-1] @ to_coefs
        least_squares = to_coefs @ factor[:-1, -1]
        least_squares[0] += origin[-1]
        scales = {"coefs": lambda coefs: coefs @ (sd * to_coefs).T, "sds": sd}
        return Units(standard, scales, {"coefs": least_squares}, -data.n * np.log(sd))

    def plot_fit(self, fit: Any, ax: Any) -> Any:
        from embook import plots

        return plots.regressions(fit, ax)


def _centred(data: Data, origin: Array) -> Array:
    return np.asarray(np.vstack([data["x"].T, data["y"]]) - origin[:, None])


def _factored(data: Data, intercept: bool) -> tuple[Array, Array]:
    """An origin for (x, y), so that an offset costs no digits; and R, with RᵀR their moments."""
    origin = np.zeros(data["x"].shape[1] + 1)
    if intercept:
        origin[1:-1] = sum(part.weights @ part["x"][:, 1:] for part in data.chunks()) / data.n
        origin[-1] = data.derived(Data.centre)
    blocks = ((_centred(part, origin) * np.sqrt(part.weights / data.n)).T for part in data.chunks())
    factors = [np.asarray(np.linalg.qr(block, mode="r")) for block in blocks]
    # Rows of zeros change nothing, but keep R square when there are fewer rows than columns.
    padding = np.zeros((len(origin),) * 2)
    return origin, np.asarray(np.linalg.qr(np.vstack([*factors, padding]), mode="r"))

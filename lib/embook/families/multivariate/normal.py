"""Normal components in several dimensions, with gaps anywhere."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from embook._limits import MAX_DIMENSIONS, MAX_PARAMETERS
from embook._typing import Array, Params
from embook.core import space
from embook.core.data import Data
from embook.core.gaps import TOO_MANY_GAPS, are_scattered, column_moments, has_gaps, patterns
from embook.core.layout import Layout, is_definite
from embook.core.protocols import Kernel, Units
from embook.errors import InputError
from embook.families import discount
from embook.families.base import Family
from embook.families.discount import Discounts
from embook.families.multivariate import degeneracy, information, starts
from embook.families.multivariate.by_row import log_density_by_row
from embook.families.multivariate.thin_gaps import THIN, shrinks_for_want_of_rows
from embook.families.normal import LOG_ROOT_TWO_PI
from embook.kernels.multivariate import MultivariateKernel

KINDS = ("full", "shared", "diagonal", "spherical")
_MOST_INNER_STEPS = 200


class MultivariateNormal(Family):
    """N(μ, Σ) for a matrix ``y`` in which NaN is missing, with ``means`` and ``covariances``.

    For K components in p columns, the ``covariance`` sets the shape of ``covariances``: "full"
    (K, p, p), "shared" (1, p, p), "diagonal" (K, p) or "spherical" (K,).
    """

    column_kinds = {"y": "real matrix with gaps"}
    start_kinds, trace_share, steps_proved = starts.KINDS, 1e-100, True

    def __init__(self, covariance: str = "full") -> None:
        if not isinstance(covariance, str) or covariance not in KINDS:
            raise InputError(f"covariance must be one of {', '.join(KINDS)}, not {covariance!r}.")
        self.covariance = covariance
        if covariance == "shared":
            self.shared, self.detail = ("covariances",), " and a shared covariance"
        else:
            self.detail, self.remedy = f" and {covariance} covariances", "a shared covariance"

    def log_density(self, data: Data, params: Params) -> Array:
        """The density of what is seen of each row: the columns o."""
        means, sigmas = np.asarray(params["means"]), self.matrices(params)
        if are_scattered(data, rows_per_pattern=8):
            return log_density_by_row(data["y"], means, sigmas)
        logs = np.empty((len(means), data.rows))
        for rows, o, _ in data.derived(patterns):
            root = np.linalg.cholesky(sigmas[:, o[:, None], o])
            y = data["y"][rows].T[o]
            z = np.linalg.inv(root) @ (y - means[:, o, None])
            level = np.log(root.diagonal(0, 1, 2)) + LOG_ROOT_TWO_PI
            logs[:, rows] = -(z**2).sum(axis=1) / 2 - level.sum(1)[:, None]
        return logs.T

    def expect(self, data: Data, params: Params) -> tuple[Any, ...]:
        """The mean and covariance of the gaps m, given the columns o."""
        means, sigmas = params["means"], self.matrices(params)
        filled, spreads = np.stack([data["y"].T] * len(means)), []
        for rows, o, m in data.derived(patterns):
            if len(m):
                across = sigmas[:, o[:, None], m]
                slopes = np.linalg.solve(sigmas[:, o[:, None], o], across)
                centred = data["y"][rows].T[o] - means[:, o, None]
                shift = slopes.mT @ centred
                filled[:, m[:, None], rows] = means[:, m, None] + shift
                left = sigmas[:, m[:, None], m] - across.mT @ slopes
                spreads.append((rows, m, left))
        return ((filled, spreads),)

    def weighted_fit(
        self,
        data: Data,
        counts: Array,
        expected: Any = None,
    ) -> Params:
        """Weighted means, then covariances about the new means."""
        filled, spreads = expected or self._expected_at_best_fit(data, counts)
        sizes, w = counts.sum(axis=0), counts.T[:, None, :]
        means = (filled @ w.mT)[:, :, 0] / sizes[:, None]
        centred = filled - means[:, :, None]
        scatter = (w * centred) @ centred.mT
        for rows, m, left in spreads:
            # A filled-in value is only a mean. Its variance counts too.
            share = counts[rows].sum(axis=0)[:, None, None]
            scatter[:, m[:, None], m] += share * left
        return {"means": means, "covariances": self.of_kind(scatter, sizes)}

    def of_kind(self, scatter: Array, sizes: Array) -> Array:
        """The best covariances of this kind, from the sums of products."""
        if self.covariance == "shared":
            return np.asarray(scatter.sum(0, keepdims=True) / sizes.sum())
        full: Array = scatter / sizes[:, None, None]
        if self.covariance == "full":
            return full
        variances = full.diagonal(0, 1, 2)
        spherical = self.covariance == "spherical"
        return variances.mean(axis=1) if spherical else variances

    def matrices(self, params: Params) -> Array:
        """Each component's covariance in full, with shape (K, p, p)."""
        (count, p), given = np.shape(params["means"]), np.asarray(params["covariances"], float)
        if self.covariance in ("diagonal", "spherical"):
            return np.asarray(given.reshape(count, -1, 1) * np.eye(p))
        return given if given.shape == (count, p, p) else np.broadcast_to(given, (count, p, p))

    def draw(self, data: Data, params: Params, rng: np.random.Generator) -> Array:
        """The gaps stay where they are, so that a simulated sample tells as much as this one."""
        noise = np.linalg.cholesky(self.matrices(params)) @ rng.normal(size=(*data["y"].shape, 1))
        return np.where(np.isnan(data["y"]), np.nan, params["means"] + noise[:, :, 0])

    def fit_given(self, data: Data, counts: Array, held: Params, *expected: Any) -> Params:
        """Free means follow held ones along their regression, and the covariance is about them."""
        fitted, sizes = self.weighted_fit(data, counts, *expected), counts.sum(axis=0)
        known = np.isfinite(held["covariances"]).all()
        sigmas = self.matrices(
            {**fitted, "covariances": (held if known else fitted)["covariances"]}
        )
        shifts = held["means"] - fitted["means"]
        for shift, sigma, h in zip(shifts, sigmas, np.isfinite(shifts), strict=True):
            shift[:] = sigma[:, h] @ np.linalg.solve(sigma[np.ix_(h, h)], shift[h])
        about = self.matrices(fitted) + shifts[:, :, None] * shifts[:, None]
        covariances = self.of_kind(sizes[:, None, None] * about, sizes)
        return {"means": fitted["means"] + shifts, "covariances": covariances}

    def derivatives(self, data: Data, one: Params, counts: Array) -> tuple[Array, Array]:
        mean, sigma = one["means"][0], self.matrices(one)[0]
        return information.seen(data, counts, mean, sigma, self.covariance)

    def lost_information(self, data: Data, one: Params, counts: Array) -> Array | float:
        if not data.derived(has_gaps) or not counts.any():
            return 0.0
        whole = MultivariateNormal().weighted_fit(data, counts[:, None], *self.expect(data, one))
        shift, sigma = (whole["means"] - one["means"])[0], self.matrices(one)[0]
        complete = information.complete(shift, whole["covariances"][0], sigma, self.covariance)
        return np.asarray(counts.sum() * complete - self.derivatives(data, one, counts)[1])

    def standard_units(self, data: Data) -> Units:
        """Each column over its SD; but all over one, if a sphere is to stay a sphere."""
        seen, centres, sds = data.derived(column_moments)
        scale = np.outer(sds, sds) if self.covariance in ("full", "shared") else sds**2
        if self.covariance == "spherical":
            sds = np.full(len(sds), np.sqrt(scale := scale.mean()))
        y = data["y"] - centres
        standard = data.with_rows({"y": np.divide(y, sds, out=y)}, data.frequencies)
        scales = {"means": sds, "covariances": scale}
        return Units(standard, scales, {"means": centres}, float(-seen @ np.log(sds)))

    def mixture_kernel(self, data: Data, components: int) -> Kernel:
        return MultivariateKernel(self, data, data.derived(self._layout, components))

    def plot_fit(self, fit: Any, ax: Any) -> Any:
        from embook.plots.classes import ellipses

        return ellipses(fit, ax)

    def parameters_for(self, data: Data) -> Mapping[str, space.Space]:
        names = tuple(data.headers["y"])
        if (p := len(names)) > MAX_DIMENSIONS:
            raise InputError(f"There are {p} columns, and at most {MAX_DIMENSIONS} are supported.")
        spreads = {
            "diagonal": replace(space.positive.of(p), columns=names, label="variance"),
            "spherical": replace(space.positive, label="variance"),
        }
        return {
            "means": replace(space.real.of(p), columns=names),
            "covariances": spreads.get(
                self.covariance, replace(space.covariance(p), columns=names)
            ),
        }

    def check(self, data: Data, components: int) -> None:
        p, correlated = data["y"].shape[1], self.covariance in ("full", "shared")
        matrices = {"full": components, "shared": 1}.get(self.covariance, 0)
        if (
            size := components * p + max(matrices * p * (p + 1) // 2, components * p)
        ) > MAX_PARAMETERS:
            raise InputError(
                f"That is about {size:,} parameters, and at most {MAX_PARAMETERS:,} are supported. "
                "Ask for fewer columns or components, or for diagonal covariances."
            )
        degeneracy.check_columns(data.seen(), correlated)
        needed = {"full": components * (p + 1), "shared": components + p}
        degeneracy.check_rows(data.seen(), components, needed.get(self.covariance, components + 1))

    def caveats_on(self, data: Data, components: int) -> list[str]:
        return degeneracy.never_together(data) if self.covariance in ("full", "shared") else []

    def partition(self, kind: str, data: Data, count: int, rng: np.random.Generator) -> Array:
        return starts.partition(kind, data, count, rng, self.covariance == "spherical")

    def propose(self, kind: str, mixture: Any, rng: np.random.Generator) -> Params:
        data, count = mixture.observed_data, mixture.components
        return starts.from_labels(self, data, self.partition(kind, data, count, rng), count)

    def propose_larger(self, mixture: Any, params: Params, rng: np.random.Generator) -> Any:
        return starts.larger(mixture, params, rng)

    def why_collapsed(self, data: Data, params: Params) -> str | None:
        sigmas = self.matrices(params)
        if self.covariance in ("full", "shared") and is_definite(sigmas, margin=THIN):
            # The correlations are sound, which leaves only the variances to test.
            return degeneracy.why_collapsed(data, sigmas, "diagonal")
        at_risk = self.covariance in ("full", "shared") and data.derived(has_gaps)
        if at_risk and shrinks_for_want_of_rows(data, sigmas):
            return TOO_MANY_GAPS
        return degeneracy.why_collapsed(data, sigmas, self.covariance)

    def discounts(self, params: Params, sizes: Array) -> Discounts:
        if self.covariance == "shared":
            return Discounts.none(len(sizes))
        # Without correlations, each column's variance is estimated as if it were the only one.
        p = np.shape(params["means"])[1] if self.covariance == "full" else 1
        return discount.discounts(self.matrices(params), sizes, p, p * (p + 1) // 2)

    def why_flawed(self, mixture: Any, params: Params) -> str | None:
        return None if self.shared else degeneracy.why_flawed(mixture, params)

    def _layout(self, data: Data, components: int) -> Layout:
        return Layout({"weights": space.simplex.of(components), **self.spaces(data, components)})

    def _expected_at_best_fit(self, data: Data, counts: Array) -> Any:
        """With no parameters to fill the gaps at, those that fit `counts` best: EM within EM."""
        rough = data.derived(starts.roughly_filled).T
        expected: Any = np.broadcast_to(rough, (counts.shape[1], *rough.shape)), []
        if not data.derived(has_gaps):
            return expected
        for _ in range(_MOST_INNER_STEPS):
            before = expected[0]
            (expected,) = self.expect(data, self.weighted_fit(data, counts, expected))
            moved = np.abs(expected[0] - before).max(axis=(0, 2))
            if not (moved > 1e-7 * data.derived(column_moments)[2]).any():
                break
        return expected

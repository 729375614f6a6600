"""Mixtures of normals in several dimensions, and the values that they give the gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from embook._typing import Params, Seed
from embook.core.gaps import has_gaps, never_seen, unseen_columns
from embook.core.wording import listed
from embook.families import MultivariateNormal
from embook.fit import Fit
from embook.fitting.result import emit
from embook.models.mixture import Mixture
from embook.models.samples import mixture_sample


@dataclass(frozen=True, eq=False, repr=False)
class MultivariateFit(Fit):
    """The result of fitting a `MultivariateNormalMixture`."""

    def filled(self, *rows: Any) -> pd.DataFrame:
        """The rows, with each gap replaced by its expected value given the rest of its row.

        It takes new rows as `posterior` does. Expected values vary less than real ones, so take
        variances from ``params`` and not from these.
        """
        model, parts = self.model.with_new_rows(*rows) if rows else self.model, []
        for part in model.in_parts():
            ((filled, _),) = model.family.expect(part.observed_data, self.params)
            means = np.einsum("ik,kji->ij", part.e_step(self.params), filled)
            parts.append(np.where(np.isnan(part.y), means, part.y))
        data, fitted = model.observed_data, self.model.observed_data
        if has_gaps(data) and has_gaps(fitted):
            unseen = unseen_columns(fitted, self.labels().to_numpy() - 1, model.components)
            if unseen.any():
                members = self.labels(*rows).to_numpy() - 1 == np.arange(len(unseen))[:, None]
                emit(tuple(never_seen(fitted, unseen & (members @ np.isnan(data["y"])))))
        return pd.DataFrame(np.vstack(parts), data.index, data.headers["y"])

    def plot(self, ax: Any = None, *, columns: Sequence[str] | None = None) -> Any:
        """Two ``columns``, by default the first, with ellipses that hold 95% of each component."""
        from embook.plots.classes import ellipses

        return ellipses(self, ax, columns)


class MultivariateNormalMixture(Mixture):
    """Rows y ~ Σⱼ πⱼ N(μⱼ, Σⱼ), with parameters ``weights``, ``means`` and ``covariances``.

    ``y`` is a matrix or a DataFrame, in which NaN is a value that is missing at random.
    ``means`` has a row for each component. For K components in p columns, ``covariances`` has
    the shape (K, p, p) if ``covariance`` is "full", (1, p, p) if "shared", (K, p) if "diagonal"
    and (K,) if "spherical".
    """

    family: MultivariateNormal
    result_type = MultivariateFit

    def __init__(
        self, y: Any, components: int = 2, covariance: str = "full", *, weights: Any = None
    ) -> None:
        self.covariance = covariance
        super().__init__(y, MultivariateNormal(covariance), components, weights=weights)

    def remedies(self) -> list[str]:
        rows = self.stand_in()[0]
        if not has_gaps(rows):
            return super().remedies()
        # A component collapses in a column that only a stray row or two of its cluster has.
        labels = self.family.partition("k-means", rows, self.components, np.random.default_rng(0))
        unseen = np.flatnonzero(unseen_columns(rows, labels, self.components).any(axis=0))
        if not len(unseen):
            return super().remedies()
        names = listed([repr(rows.headers["y"][j]) for j in unseen])
        return [
            f"leaving out {names} (missing from nearly all of one cluster)",
            *super().remedies(),
        ]

    @classmethod
    def simulate(
        cls, params: Params, n: int, seed: Seed = 0, *, covariance: str = "full"
    ) -> pd.DataFrame:
        """Draw ``n`` rows: ``y1``, ``y2``, … and the ``component``, counted from 1."""
        return mixture_sample(MultivariateNormal(covariance), params, n, seed)

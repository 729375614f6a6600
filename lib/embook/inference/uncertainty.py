"""Standard errors, their covariance matrix, and intervals."""

from collections import Counter
from collections.abc import Mapping
from numbers import Real
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd

from embook._typing import Array
from embook.core.layout import Layout, Values
from embook.core.wording import listed
from embook.errors import InputError
from embook.fitting.stop import Reason
from embook.inference.intervals import within_range

ON_BOUNDARY = "the estimate is on the boundary, where it is not approximately normal"
NOT_A_LIKELIHOOD = "a variational fit has posterior spreads instead, which are in its parameters"
NOT_FITTED = "These parameters were given and not fitted, so they need not be at a maximum."
NOT_CONVERGED = "The fit did not converge, so these standard errors may be far off."


def caveats_on_ending(reason: Reason, arrived: bool) -> list[str]:
    """What to say of standard errors at a point that no run is known to have converged to."""
    if reason is Reason.GIVEN:
        return [NOT_FITTED]
    return [] if arrived else [NOT_CONVERGED]


def on_boundary(layout: Layout, pinned: Layout) -> dict[str, str]:
    """The entries that cannot move once those on a bound are pinned there, and the reason."""
    stuck = layout.directions.any(axis=1) & ~pinned.directions.any(axis=1)
    return {layout.labels[i]: ON_BOUNDARY for i in np.flatnonzero(stuck)}


class StandardErrors(Values):
    """Standard errors by parameter name, shaped like the fit's ``params``; zero where fixed."""

    #: How they were found, in words.
    description: str
    #: For each entry that has no standard error, the reason.
    unavailable: Mapping[str, str]
    #: Every caveat, including those reasons.
    warnings: tuple[str, ...]

    def __init__(
        self,
        layout: Layout,
        estimate: Array,
        covariance: Array,
        description: str,
        unavailable: Mapping[str, str],
        caveats: tuple[str, ...] = (),
    ) -> None:
        lacking = np.isin(layout.labels, list(unavailable))
        moving = layout.directions.any(axis=1)
        covariance = covariance * np.outer(moving, moving)
        self._covariance = np.where(lacking | lacking[:, None], np.nan, covariance)
        self._errors = np.sqrt(np.maximum(np.diag(self._covariance), 0))
        self._layout, self._labels, self._estimate = layout, layout.labels, estimate
        super().__init__(layout.unflatten(self._errors))
        self.description, self.unavailable = description, dict(unavailable)
        reasons = []
        for reason in dict.fromkeys(unavailable.values()):
            labels = [label for label in unavailable if unavailable[label] == reason]
            which = "s" if len(labels) == layout.size > 1 else f" for {listed(labels)}"
            reasons.append(f"No standard error{which}: {reason}.")
        self.warnings = (*reasons, *caveats)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of every pair of entries. Weights sum to one, so theirs is singular."""
        return pd.DataFrame(self._covariance.copy(), self._labels, self._labels)

    def intervals(
        self, level: float = 0.95, kind: Literal["wald", "percentile"] | None = None
    ) -> pd.DataFrame:
        """A row for each entry: ``estimate``, ``se``, ``lower`` and ``upper``.

        By default each is the Wald interval, the estimate ± z standard errors, unless that would
        leave the parameter's range. It is then made on the log or logit scale, or cut at a bound
        that the parameter can reach, and ``attrs["replaced"]`` says which. ``"wald"`` keeps every
        Wald interval, even so. Only a bootstrap has ``"percentile"`` intervals.
        """
        lower, upper = self._ends(checked_level(level), "wald" if kind is None else kind)
        layout, highs, replaced = self._layout, self._layout.ceilings(), {}
        leaving = (self._errors > 0) & ((lower < layout.lower) | (upper > highs))
        for i in np.flatnonzero(leaving) if kind is None else ():
            numbers = self._estimate[i], (upper[i] - lower[i]) / 2, layout.lower[i], highs[i]
            ends, replaced[self._labels[i]] = within_range(*numbers, closed=layout.closed[i])
            lower[i], upper[i] = ends
        columns = {"estimate": self._estimate, "se": self._errors, "lower": lower, "upper": upper}
        table = pd.DataFrame(columns, self._labels)
        table.attrs["replaced"] = replaced
        return table

    def _ends(self, level: float, kind: str) -> tuple[Array, Array]:
        if kind != "wald":
            raise InputError(f"kind must be 'wald', or 'percentile' for a bootstrap, not {kind!r}.")
        reach = NormalDist().inv_cdf((1 + level) / 2) * self._errors
        return self._estimate - reach, self._estimate + reach


class Bootstrap(StandardErrors):
    """Standard errors from a bootstrap, with the replicates behind them."""

    #: How many resamples were drawn.
    resamples: int
    #: Each cause of failure, and how many resamples it ended.
    failures: Mapping[str, int]
    #: The EM steps that all the successful refits used.
    evaluations: int

    def __init__(
        self,
        layout: Layout,
        estimate: Array,
        replicates: Array,
        causes: list[str | None],
        evaluations: int,
        kind: str,
        unavailable: Mapping[str, str],
        caveats: tuple[str, ...],
    ) -> None:
        self._kept = np.flatnonzero([cause is None for cause in causes])
        self._replicates = replicates[self._kept]
        self.resamples, self.evaluations = len(causes), evaluations
        self.failures = dict(Counter(filter(None, causes)))
        if self.failures:
            listed = "; ".join(f"{cause} ({count})" for cause, count in self.failures.items())
            failed = f"{self.failed} of {self.resamples} resamples failed and are left out"
            caveats = (f"{failed}: {listed}.", *caveats)
        covariance = np.full((layout.size, layout.size), np.nan)
        if len(self._kept) < 2:
            unavailable = dict.fromkeys(layout.labels, "fewer than two resamples could be fitted")
        elif not np.ptp(self._replicates, axis=0).any():
            same = dict.fromkeys(layout.labels, "every resample gave the same estimate")
            unavailable = {**same, **unavailable}
        else:
            covariance = np.atleast_2d(np.cov(self._replicates.T))
        description = f"{kind} bootstrap, {self.resamples} resamples"
        super().__init__(layout, estimate, covariance, description, unavailable, caveats)

    @property
    def failed(self) -> int:
        """How many resamples could not be fitted."""
        return sum(self.failures.values())

    @property
    def replicates(self) -> pd.DataFrame:
        """The estimate from each resample that could be fitted."""
        index = pd.Index(self._kept + 1, name="resample")
        return pd.DataFrame(self._replicates.copy(), index, self._labels)

    def _ends(self, level: float, kind: str) -> tuple[Array, Array]:
        if kind != "percentile":
            return super()._ends(level, kind)
        if not len(self._replicates):
            return self._errors, self._errors
        ends = np.quantile(self._replicates, [(1 - level) / 2, (1 + level) / 2], axis=0)
        lower, upper = np.where(np.isnan(self._errors), np.nan, ends)
        return lower, upper


def checked_level(level: float) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)

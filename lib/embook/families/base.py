"""What a kind of component provides: a log density and a weighted fit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.core import ties
from embook.core.contract import lacks
from embook.core.data import Data
from embook.core.protocols import Kernel, Units
from embook.core.space import Space
from embook.errors import InputError
from embook.families import partitions
from embook.families.discount import Discounts

# In standard units, a spread this small is rounding error and not a feature of the data.
COLLAPSED_SPREAD = 1e-11


class Family(ABC):
    """A kind of component for `Mixture`. Declare ``parameters``, and write the first two methods.

    They handle all K components at once, so each parameter has a first axis of length K.
    ``data["y"]`` is the data, and ``data.n`` the number of observations.
    """

    #: One component's parameters. Components are put in ascending order of the first.
    parameters: Mapping[str, Space]
    #: Those that all components have in common. Their first axis has length 1.
    shared: tuple[str, ...] = ()
    #: The columns that it needs, as in `Model.column_kinds`.
    column_kinds: Mapping[str, str] = {"y": "real"}
    start_kinds: tuple[str, ...] = ("spread centres", "random slices")
    # A trace of every row in every group keeps a start from dividing by zero. Any more than it
    # takes, and one wild outlier would swell every component's variance.
    trace_share = 1e-6
    # Distinct values needed beyond one for each component.
    spare_values = 0
    # What it adds to the title of a summary, and to the advice after a collapse.
    detail = remedy = ""
    steps_proved = False

    @abstractmethod
    def log_density(self, data: Data, params: Params) -> Array:
        """The log density of each row under each component, with shape (rows, K)."""

    @abstractmethod
    def weighted_fit(self, data: Data, counts: Array) -> Params:
        """The parameters that maximise ``(counts * log_density).sum()``; counts is (rows, K)."""

    def draw(self, data: Data, params: Params, rng: np.random.Generator) -> Array:
        """Optional: a new y for each row. Here each parameter has an entry for each row."""
        raise lacks(self, "draw")

    def expect(self, data: Data, params: Params) -> tuple[Any, ...]:
        """Optional, if more than the labels is missing: further arguments for `weighted_fit`.

        They need defaults there, because a start has no parameters to take expectations at.
        """
        return ()

    def fit_given(self, data: Data, counts: Array, held: Params, *moments: Any) -> Params:
        """Optional: `weighted_fit` given the entries of ``held`` that are not NaN."""
        raise lacks(self, "fit_given")

    def derivatives(self, data: Data, one: Params, counts: Array) -> tuple[Array, Array]:
        """Optional, for one component: each row's score, and the information in ``counts``."""
        raise lacks(self, "derivatives")

    def lost_information(self, data: Data, one: Params, counts: Array) -> Array | float:
        """For supplemented EM, with `expect`: the information that its missing data would add."""
        return 0.0

    def standard_units(self, data: Data) -> Units | None:
        """Optional: the data restated so that their units do not matter."""
        return None

    def mixture_kernel(self, data: Data, components: int) -> Kernel | None:
        return None

    def likely_values(self, params: Params) -> range | None:
        return None

    def plot_fit(self, fit: Any, ax: Any) -> Any:
        from embook import plots

        return plots.distribution(fit, ax)

    def parameters_for(self, data: Data) -> Mapping[str, Space]:
        """Optional: ``parameters``, if their shapes depend on the data."""
        if not getattr(self, "parameters", None):
            raise InputError(f"{type(self).__name__} must declare its `parameters`.")
        return self.parameters

    def spaces(self, data: Data, components: int) -> dict[str, Space]:
        return {
            name: replace(
                s, shape=(1 if name in self.shared else components, *s.shape), by_row=True
            )
            for name, s in self.parameters_for(data).items()
        }

    def check_rows(self, data: Data) -> None:
        """Optional: refuse a row, new or fitted, that no parameters could explain."""
        return

    def caveats_on(self, data: Data, components: int) -> list[str]:
        """Warnings about a mixture of this many components on these data."""
        return []

    def caveats_on_rows(self, data: Data) -> list[str]:
        """Warnings about the data themselves, in a mixture or in a chain."""
        return []

    def check(self, data: Data, components: int) -> None:
        """Refuse data that cannot support this many components."""
        y, name, needed = data.seen()["y"], data.names["y"], components + self.spare_values
        # The first rows nearly always settle it, without sorting the whole column.
        if y.ndim > 1 or len(np.unique(y[:1000])) > needed:
            return
        if not (distinct := np.unique(y)).any():
            raise InputError(f"Column {name!r} is all zeros, so there is nothing to fit.")
        if len(distinct) == 1 < needed:
            raise InputError(f"Column {name!r} is constant: every value is {distinct[0]:g}.")
        if len(distinct) < needed:
            raise InputError(
                f"Column {name!r} has only {len(distinct)} distinct values, and {components} "
                f"components need at least {needed}. Ask for fewer components."
            )

    def partition(self, kind: str, data: Data, count: int, rng: np.random.Generator) -> Array:
        if kind == "spread centres":
            return partitions.around_distant_rows(data["y"], data.weights, count, rng)
        shares = rng.dirichlet(np.ones(count)) if kind == "random slices" else None
        return partitions.slices(
            data.weights, np.full(count, 1 / count) if shares is None else shares
        )

    def distances(self, data: Data, chance: Array, count: int, rng: np.random.Generator) -> Array:
        """Each row's distance from each of `count` places where a component might lie."""
        return partitions.distances_to_rows(data["y"], chance, count, rng)

    def propose(self, kind: str, mixture: Any, rng: np.random.Generator) -> Params:
        """A start for a mixture whose rows are in order: deal them out, and take one M step."""
        labels = self.partition(kind, mixture.observed_data, mixture.components, rng)
        members = labels[:, None] == np.arange(mixture.components)
        # An even trace could make two components equal, and rounding would then part them.
        posterior = members + self.trace_share * ties.irregular(members.size).reshape(members.shape)
        return dict(mixture.m_step(posterior / posterior.sum(axis=1, keepdims=True)))

    def propose_larger(self, mixture: Any, params: Params, rng: np.random.Generator) -> Any:
        return None  # or its own starts with a component more, if a mixture's would cost too much

    def why_collapsed(self, data: Data, params: Params) -> str | None:
        """By default: a density is far too tall at one value to reach the nearest other."""
        single = len(data.columns) == data["y"].ndim == 1 and not data.are_counts
        if single and not (data.derived(_tallest) >= self.log_density(data, params).T).all():
            return "a component collapsed onto a single value"
        return None

    def discounts(self, params: Params, sizes: Array) -> Discounts:
        """For components with so many rows: the log-likelihood that each may owe to chance."""
        return Discounts.none(len(sizes))

    def why_flawed(self, mixture: Any, params: Params) -> str | None:
        own = sum(np.size(params[name][0]) for name in params if name != "weights")
        unbounded = own > 1 and not (self.shared or mixture.observed_data.are_counts)
        if unbounded and mixture.n * params["weights"].min() < own + 0.5:
            return "a component holds no more rows than it has parameters"
        return None


def _tallest(data: Data) -> Array:
    """For each row, the log density past which a component covers its value and no other."""
    values, places = np.unique(data["y"], return_inverse=True)
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    # A density may rise without limit towards zero, as a gamma's does, and still be sound.
    room = np.minimum(np.minimum(gaps[1:], gaps[:-1]), np.where(values, np.abs(values), np.inf))
    return np.asarray(np.log(np.maximum(1e3 / room, 2))[places])

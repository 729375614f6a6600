"""A finite mixture over any family."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, Self, cast

import numpy as np

from embook._limits import MAX_COMPONENTS, MAX_SIMULATED_ROWS, whole_number
from embook._typing import Array, Params
from embook.core import space
from embook.core.contract import stands
from embook.core.data import CHUNK_ROWS, Data
from embook.core.gaps import has_gaps, never_seen, unseen_columns
from embook.core.layout import as_arrays
from embook.core.protocols import Flaw, Kernel, Sweeps, Units
from embook.core.sketch import EXACT_UP_TO, sketch
from embook.core.ties import likeliest
from embook.core.wording import coincide
from embook.families.base import Family
from embook.kernels.runner import MixtureKernel
from embook.model import Model
from embook.models.growth import larger_starts
from embook.models.mixture_information import louis
from embook.models.samples import draw_rows
from embook.models.stacked import Stacked
from embook.models.vetting import SOLVER_ERRORS, as_family, ignores_counts, kinds_for, try_out

_EMPTY_ROWS = 1e-3
_FEW_ROWS_PER_PARAMETER = 5
_COINCIDENT_LOG_DENSITY = 0.01


class Mixture(Model):
    """Each row comes from one of several components, and which one is the missing data.

    The parameters are ``weights`` and the family's own.

    Args:
        y: The data.
        family: One from `embook.families`, or a `Family` of your own.
        components: The number of components.
        weights: How many times each row was seen.
        **columns: Any other columns that the family needs, such as ``x``.
    """

    y: Array
    family: Family
    #: The number of components.
    components: int
    sums_over_rows = True
    # Whether `draw` goes through a `simulate(params, n, seed)`, which a subclass may override.
    _draws_by_simulate = False

    def __init__(
        self, y: Any, family: Any, components: int = 2, *, weights: Any = None, **columns: Any
    ) -> None:
        self.family = as_family(family)
        self.column_kinds = kinds_for(self.family, columns)
        super().__init__(y=y, weights=weights, **columns)
        data = self.observed_data
        if data.blank.any():
            # A row with nothing observed tells nothing, so it counts as seen no times.
            data = replace(data, frequencies=np.where(data.blank, 0.0, data.weights))
            vars(self).update(observed_data=data, weights=data.weights, n=data.n)
        self.family.check_rows(data)
        self._resize(components)

    def log_components(self, params: Params) -> Array:
        """The log density of each row under each component, with shape (rows, components)."""
        return self.family.log_density(self.observed_data, params)

    def log_density(self, params: Params) -> Array:
        log_joint = np.log(params["weights"]) + self.log_components(params)
        return np.asarray(np.logaddexp.reduce(log_joint, axis=1))

    def e_step(self, params: Params) -> Array:
        """Each row's posterior probability of each component."""
        log_joint = np.log(params["weights"]) + self.log_components(params)
        # Without each row's largest entry taken off, exp could give 0/0.
        joint = np.exp(log_joint - log_joint.max(axis=1, keepdims=True))
        posterior: Array = joint / joint.sum(axis=1, keepdims=True)
        return posterior

    def m_step(self, posterior: Array, *moments: Any) -> Params:
        """Each component's share, and the family's weighted fit."""
        counts = self.weights[:, None] * posterior
        sizes = counts.sum(axis=0)
        own = self.family.weighted_fit(self.observed_data, counts, *moments)
        return {"weights": sizes / self.n, **own}

    def step(self, params: Params) -> Params:
        params = as_arrays(params)
        return self.m_step(self.e_step(params), *self.family.expect(self.observed_data, params))

    def step_given(self, params: Params, held: Params) -> Params:
        if not stands(self.family, "fit_given"):
            return self.step(params)
        counts = self.weights[:, None] * self.e_step(params)
        moments = self.family.expect(self.observed_data, params)
        own = self.family.fit_given(self.observed_data, counts, held, *moments)
        return {"weights": counts.sum(axis=0) / self.n, **own}

    def score(self, params: Params) -> Array:
        return louis(self, params)[0]

    def complete_information(self, params: Params) -> Array:
        return louis(self, params)[1]

    def missing_information(self, params: Params) -> Array:
        return louis(self, params)[2]

    def complete_less_missing_information(self, params: Params) -> Array:
        _, complete, missing = louis(self, params)
        return complete - missing

    def draw(self, params: Params, rng: np.random.Generator) -> Params:
        if self._draws_by_simulate:
            return dict(cast(Any, self).simulate(params, self.n, rng))
        whole_number("The number of rows to simulate", self.n, 1, MAX_SIMULATED_ROWS)
        rows = np.repeat(np.arange(len(self.y)), self.weights.astype(int))
        return draw_rows(self.family, self.observed_data.take(rows, np.ones(self.n)), params, rng)

    def start(self, rng: np.random.Generator) -> Params:
        return self.family.propose(self.family.start_kinds[0], self._sketch(), rng)

    def posterior_columns(self, params: Params) -> Mapping[str, Any]:
        return {f"component_{j + 1}": p for j, p in enumerate(self.e_step(params).T)}

    def with_new_rows(self, *values: Any, **named: Any) -> Self:
        model = super().with_new_rows(*values, **named)
        self.family.check_rows(model.observed_data)
        return model

    def caveats_on(self, params: Params) -> list[str]:
        data = self.observed_data
        found = [*self.caveats_on_rows(), *self.family.caveats_on(data, self.components)]
        if has_gaps(data):
            labels = np.concatenate([likeliest(part.e_step(params)) for part in self.in_parts()])
            found += never_seen(data, unseen_columns(data, labels, self.components))
        return found

    def caveats_on_rows(self) -> list[str]:
        return self.family.caveats_on_rows(self.observed_data)

    def summary_title(self) -> str:
        name = f"{type(self.family).__name__ * (type(self) is Mixture)}{type(self).__name__}"
        ending = f"s{self.family.detail}" if self.components > 1 else ""
        return f"{name} with {self.components} component{ending}"

    # What follows gives it the protocols of `embook.core.protocols`.

    @property
    def label_axes(self) -> Mapping[str, Sequence[int]]:
        return {k: [0] for k, s in self.parameters.items() if s.shape[:1] == (self.components,)}

    @property
    def steps_proved(self) -> bool:  # type: ignore[override]
        return stands(self.family, "steps_proved")

    @property
    def step_errors(self) -> Any:
        # A reader's family has passed `try_out`, but its solver may give up on a few odd rows.
        return np.linalg.LinAlgError if self.steps_proved else SOLVER_ERRORS

    def with_components(self, components: int) -> Self:
        model = self.with_data(self.observed_data)
        model._resize(components)
        return model

    def label_entropy(self, params: Params) -> float:
        from scipy.special import entr

        return float(sum((p.weights @ entr(p.e_step(params))).sum() for p in self.in_parts()))

    def stand_in(self) -> tuple[Data, bool]:
        data, entries = self.observed_data, self.parameter_layout.size
        # Hundreds of entries mean many columns, and a row then tells about many of them at once.
        size = max(256, min(32 * entries, 4096), 16 * entries)
        return data.derived(sketch, size), data.rows <= EXACT_UP_TO * size

    def propose_start(self, number: int, rng: np.random.Generator) -> tuple[str, Params]:
        kinds = self.family.start_kinds
        kind = kinds[number % len(kinds)] if number else "equal slices"
        try:
            with np.errstate(all="ignore"):
                return kind, self.family.propose(kind, self, rng)
        except self.step_errors:
            return kind, dict.fromkeys(self.parameters, np.nan)

    def propose_larger(
        self, params: Params, rng: np.random.Generator
    ) -> Iterator[tuple[str, Params]]:
        return self.family.propose_larger(self, params, rng) or larger_starts(self, params, rng)

    def sweeps_abreast(self) -> Sweeps | None:
        if isinstance(kernel := self.compiled_kernel(), MixtureKernel):
            return kernel
        return None if self.family.shared else Stacked(self)

    def why_collapsed(self, params: Params) -> str | None:
        return self.family.why_collapsed(self.observed_data, params)

    def why_flawed(self, params: Params) -> Flaw | None:
        if self.n * params["weights"].min() < _EMPTY_ROWS:
            return Flaw("a component is empty", fatal=True)
        if self.components == 1:
            return None
        if reason := self.family.why_flawed(self, params):
            return Flaw(reason)
        if self._has_spike(params):
            return Flaw("a component is a spike on a few rows inside another")
        return None

    def peak_discount(self, params: Params) -> float:
        return float(self.family.discounts(params, self.n * params["weights"]).limited.sum())

    def why_unidentified(self, params: Params) -> str | None:
        if self._plainly_apart(params):
            return None
        rows = self._sketch()
        logs = np.maximum(rows.log_components(params), -1e100).T
        for j, k in combinations(range(self.components), 2):
            if rows.weights @ (logs[j] - logs[k]) ** 2 < rows.n * _COINCIDENT_LOG_DENSITY**2:
                if not self.steps_proved and ignores_counts(self.family, rows.observed_data):
                    fit = f"`{type(self.family).__name__}.weighted_fit`"
                    pair = f"Components {j + 1} and {k + 1}"
                    return f"{pair} coincide, because {fit} takes no notice of the counts"
                return coincide(j, k)
        return None

    def remedies(self) -> list[str]:
        return list(filter(None, [self.family.remedy, "fewer components"]))

    def standard_units(self) -> Units | None:
        usable = stands(self.family, "standard_units")
        return self.observed_data.derived(self.family.standard_units) if usable else None

    def compiled_kernel(self) -> Kernel | None:
        usable = stands(self.family, "mixture_kernel")
        return self.family.mixture_kernel(self.observed_data, self.components) if usable else None

    def likely_values(self, params: Params) -> range | None:
        return self.family.likely_values(params) if stands(self.family, "likely_values") else None

    def plot_fit(self, fit: Any, ax: Any) -> Any:
        return self.family.plot_fit(fit, ax)

    @property
    def _has_family_density(self) -> bool:
        return type(self).log_components is Mixture.log_components

    def components_to_check(self) -> int:
        """How many components the rows must be able to tell apart."""
        return self.components

    def _plainly_apart(self, params: Params) -> bool:
        """Whether a few rows of a large sample settle that no two components coincide."""
        if self.observed_data.rows <= CHUNK_ROWS:
            return False
        some = self.with_data(self.observed_data.take(slice(None, None, 64)))
        logs = np.maximum(some.log_components(params), -1e100).T
        # Twice the threshold for all the rows, so that a sketch's verdict would be the same.
        enough = 2 * self.n * _COINCIDENT_LOG_DENSITY**2
        return all(some.weights @ (a - b) ** 2 > enough for a, b in combinations(logs, 2))

    def _has_spike(self, params: Params) -> bool:
        """Whether a component with few rows has a discount far above what it gains.

        Far above is by more than one for each of its rows. Its gain is over doing without it.
        """
        weights, sizes = params["weights"], self.n * params["weights"]
        excess = self.family.discounts(params, sizes).loss - sizes
        few = sizes < _FEW_ROWS_PER_PARAMETER * (self.parameter_layout.size / self.components - 1)
        if not (suspects := few & (excess > 0)).any():
            return False
        rows = self._sketch()
        joint = np.log(weights) + rows.log_components(params)
        with_all = np.logaddexp.reduce(joint, axis=1)
        for j in np.flatnonzero(suspects):
            others = np.logaddexp.reduce(np.delete(joint, j, axis=1), axis=1)
            without = others - np.log(np.delete(weights, j).sum())
            if rows.weights @ (with_all - without) < excess[j]:
                return True
        return False

    def _sketch(self) -> Self:
        return self.with_data(self.stand_in()[0])

    def _resize(self, components: int) -> None:
        data, family = self.observed_data, self.family
        self.components = count = whole_number("components", components, 1, MAX_COMPONENTS)
        self.parameters = {"weights": space.simplex.of(count), **family.spaces(data, count)}
        vars(self).pop("parameter_layout", None)
        family.check(data, self.components_to_check())
        if not stands(family, "steps_proved"):
            try_out(family, data.seen(), count)

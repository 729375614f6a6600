"""A model as the methods see it: a height and an EM map on flat vectors, in standard units.

The height is the log-likelihood plus any log prior, and NaN if the model has no likelihood.
"""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np
import pandas as pd

from embook._parallel import Purpose, Streams
from embook._typing import Array, Params
from embook.core import calculus
from embook.core.contract import Contract, has, stands
from embook.core.data import Data
from embook.core.labels import Labels
from embook.core.layout import Layout
from embook.core.protocols import Compiled, Degenerates, HasUnits, Kernel
from embook.errors import DegenerateError, EmbookError, FitError, InputError

# Rows times components. Below this a model's own step is so quick that a kernel would not pay.
COMPILE_ABOVE = 20_000
# What compiled code saves over a NumPy sweep, for each row and component.
ENTRY_SECONDS = 1e-8
# A fall smaller than this share of n + |log-likelihood| is rounding error.
ROUNDING = 1e-9
# Changes smaller than this share cannot be told from no change at all.
NOISE = 1e-14

EMPTIED = "a component was left with too few rows to estimate it"
_LEFT = "a step left the parameter space"


@runtime_checkable
class Thrifty(Protocol):
    """A kernel with a sweep that compiles only once the work repays it."""

    def thrifty_sweep(self) -> Callable[[Array], tuple[float, Array]]: ...


@dataclass(eq=False)
class Surface:
    """In the user's units a vector is ``matrix @ vector + offset``, and a height ``+ shift``."""

    model: Contract
    layout: Layout
    matrix: Array
    offset: Array
    shift: float
    seed: int
    has_likelihood: bool
    has_prior: bool
    #: Kept, because to test for a protocol at every point would be slow.
    degenerates: bool
    sweep: Callable[[Array], tuple[float, Array]] | None = None
    evaluations: int = 0

    @classmethod
    def of(
        cls, model: Contract, layout: Layout, as_given: bool = False, seed: int = 0
    ) -> "Surface":
        """Unless `as_given`, counts become a table and other data lose their units."""
        matrix, offset, shift = np.eye(layout.size), np.zeros(layout.size), 0.0
        if not as_given and stands(model, "sums_over_rows"):
            data = model.observed_data
            model = model.with_data(data.table if data.are_counts else data.seen())
        # A held coefficient would be no single entry in other units.
        free = not (as_given or layout.holds) and stands(model, "standard_units")
        if free and isinstance(model, HasUnits) and (units := model.standard_units()):
            for name, scale in units.scales.items():
                places = layout.places[name]
                for column in np.unique(places):
                    unit = 1.0 * (places == column)
                    matrix[places, column] = scale(unit) if callable(scale) else scale * unit
                offset[places] = units.origins.get(name, 0)
            model, shift = model.with_data(units.data), units.shift
        return cls(
            model,
            layout,
            matrix,
            offset,
            shift,
            seed,
            has_likelihood=has(model, "log_density", "loglik"),
            has_prior=has(model, "log_prior"),
            degenerates=isinstance(model, Degenerates),
        )

    @property
    def degeneracy(self) -> Degenerates | None:
        """The model, if it can say when an estimate is degenerate."""
        return cast(Degenerates, self.model) if self.degenerates else None

    @property
    def data(self) -> Data:
        return self.model.observed_data

    @cached_property
    def kernel(self) -> Kernel | None:
        model, usable = self.model, stands(self.model, "compiled_kernel") and not self.layout.holds
        return model.compiled_kernel() if usable and isinstance(model, Compiled) else None

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.model, self.layout)

    @cached_property
    def streams(self) -> Streams:
        """The random numbers for starts."""
        return Streams(self.seed, Purpose.STARTS)

    def on(self, data: Data) -> "Surface":
        return replace(self, model=self.model.with_data(data), sweep=None)

    def compiled(self, wanted: bool | None = None) -> "Surface":
        """With a compiled sweep if it is wanted; by default, the kernel's best for large data."""
        kernel = None if wanted is False else self.kernel
        if not kernel or not (wanted or kernel.work >= COMPILE_ABOVE):
            return replace(self, sweep=None)
        if not wanted and isinstance(kernel, Thrifty):
            return replace(self, sweep=kernel.thrifty_sweep())
        return replace(self, sweep=kernel.sweep())

    def to_user(self, vectors: Array) -> Array:
        # einsum adds in one order for every row, so equal components stay exactly equal.
        return np.asarray(np.einsum("ij,...j->...i", self.matrix, vectors) + self.offset)

    def to_standard(self, vectors: Array) -> Array:
        inverse = np.linalg.inv(self.matrix)
        return np.asarray(np.einsum("ij,...j->...i", inverse, vectors - self.offset))

    def at(self, vector: Array) -> "Point":
        return Point(self, vector)

    def height(self, vector: Array) -> float:
        return self.at(vector).height

    def prior(self, vector: Array) -> float:
        return float(self.model.log_prior(self.layout.unflatten(vector))) if self.has_prior else 0.0

    def size_of(self, height: Any) -> Any:
        """What rounding error in a height is proportional to."""
        return self.model.n + abs(height)

    def keeps_level(self, new: Any, old: Any, share: float = NOISE) -> Any:
        """Whether a height, or each of several, is no lower than the old but for this error."""
        return new >= old - share * self.size_of(old)

    @property
    def same_value(self) -> float:
        """Heights closer than this count as the same maximum."""
        return float(max(1e-3, 1e-6 * self.model.n))

    def flatten(self, params: Params, source: str) -> Array:
        vector = self.layout.flatten(params, source)
        return self.layout.imposed(vector) if self.layout.holds else vector

    def name_of(self, method: str) -> str:
        return f"`{type(self.model).__name__}.{method}`"

    def describe(self, vector: Array) -> str:
        values = zip(self.layout.labels, self.to_user(vector), strict=True)
        return ", ".join(f"{label} = {value:.6g}" for label, value in values)

    def around(self, vector: Array) -> tuple[Array, Array, Array]:
        """The point, the free directions, and the step to differentiate with along each."""
        n, unit = self.model.n, np.maximum(np.abs(vector), 1e-3)
        # With no likelihood to go by, take each standard error to be the estimate over √n.
        gauge = (
            self.height if self.has_likelihood else lambda v: n * sum(((v - vector) / unit) ** 2)
        )
        return vector, self.layout.directions, calculus.natural_steps(gauge, vector, self.layout, n)

    def score(self, vector: Array) -> Array:
        if self.has_prior or self.layout.holds:
            return calculus.slopes(self.height, *self.around(vector))
        return self.model.score(self.layout.unflatten(vector))

    def information(self, vector: Array, kind: str) -> Array:
        """The curvature of the height over the free entries, by the model's formulas if it can."""
        if kind != "numerical" and (kind != "observed" or has(self.model, "observed_information")):
            if kind != "louis":
                matrix = self.formula(vector, kind)
            elif stands(self.model, "complete_less_missing_information"):
                matrix = self.formula(vector, "complete_less_missing")
            else:
                matrix = self.formula(vector, "complete") - self.formula(vector, "missing")
            if self.has_prior:
                matrix = matrix - calculus.hessian(self.prior, *self.around(vector))
            # The formulas may divide by a parameter that is held at zero.
            if not self.layout.holds or np.isfinite(matrix).all():
                return matrix
        if not self.has_likelihood:
            self.model.log_density(self.layout.unflatten(vector))  # which says what is lacking
        return -calculus.hessian(self.height, *self.around(vector))

    def formula(self, vector: Array, kind: str) -> Array:
        matrix = getattr(self.model, method := f"{kind}_information")(self.layout.unflatten(vector))
        return self.restricted(matrix, self.name_of(method))

    def restricted(self, matrix: Any, source: str) -> Array:
        """A matrix over all of the model's free entries, cut down to those that are not held."""
        narrow = self.layout.directions[self.model.parameter_layout.free]
        square, size = np.atleast_2d(np.asarray(matrix, dtype=float)), len(narrow)
        if square.shape != (size, size):
            raise InputError(f"{source} must return a {size} by {size} matrix: {square}")
        return np.asarray(narrow.T @ square @ narrow) if self.layout.holds else square


class Point:
    """A parameter vector, with whatever has been worked out there so far."""

    # True after a halved step, whose small size is no sign of convergence.
    cut_short = False
    # Where the EM step that led here began, if one did, and what it raised.
    stepped_from: Array | None = None
    error: Exception | None = None
    _height: float | None = None
    _swept: Array | None = None
    _sound: bool | None = None

    def __init__(self, surface: Surface, vector: Array) -> None:
        self.surface, self.vector = surface, vector

    @property
    def params(self) -> dict[str, Any]:
        return self.surface.layout.unflatten(self.vector)

    @property
    def height(self) -> float:
        if self._height is None:
            surface = self.surface
            if surface.sweep:
                loglik, self._swept = surface.sweep(self.vector)
            else:
                loglik = surface.model.loglik(self.params) if surface.has_likelihood else np.nan
            self._height = loglik + surface.prior(self.vector)
        return self._height

    def updated(self) -> "Point":
        """Where one EM step leads."""
        surface, model, layout = self.surface, self.surface.model, self.surface.layout
        surface.evaluations += 1
        following = Point(surface, self.vector)
        following.stepped_from = self.vector
        try:
            if surface.sweep:
                self.height  # noqa: B018 (one sweep gives both)
                following.vector = cast(Array, self._swept)
            elif layout.holds and stands(model, "step_given"):
                params = model.step_given(self.params, layout.unflatten(layout.held))
                following.vector = surface.flatten(params, surface.name_of("step_given"))
            else:
                following.vector = surface.flatten(
                    model.step(self.params), surface.name_of("m_step")
                )
        except EmbookError:
            raise
        except model.step_errors as error:
            following.vector, following.error = self.vector * np.nan, error
        return following

    @property
    def sound(self) -> bool:
        if self._sound is None:
            self._sound = self.fault() is None
        return self._sound

    def fault(self) -> FitError | None:
        """Why a run cannot go on from here, if it cannot."""
        if self.error and not isinstance(self.error, np.linalg.LinAlgError):
            return _raised_by_reader(self.error)
        surface, layout, vector = self.surface, self.surface.layout, self.vector
        inside = layout.contains(vector)
        if surface.degeneracy:
            bounded = inside or ((layout.lower <= vector) & (vector <= layout.upper)).all()
            if bounded and (cause := surface.degeneracy.why_collapsed(self.params)):
                return DegenerateError(cause)
            if not inside and (not np.isfinite(vector).all() or (vector == layout.lower).any()):
                return DegenerateError(EMPTIED)
        if inside:
            return None
        fault = FitError(f"{_LEFT}, for {surface.describe(vector)}{self._blame()}", cause=_LEFT)
        fault.__cause__ = self.error
        return fault

    def _blame(self) -> str:
        if self.stepped_from is None:
            return ""
        try:
            found = self.surface.model.e_step(self.surface.layout.unflatten(self.stepped_from))
            found = tuple(found.values()) if isinstance(found, dict) else found
            spoilt = any(np.any(pd.isna(x)) for x in (found if type(found) is tuple else [found]))
        except np.linalg.LinAlgError:
            spoilt = True
        did = f"raised {self.error!r}" if self.error else "gave NaN" if spoilt else "gave that"
        return f": {self.surface.name_of('e_step' if spoilt else 'm_step')} {did}"


def _raised_by_reader(error: Exception) -> FitError:
    """Name the first function on the way to the error that is not the library's."""
    library, frames = Path(__file__).parents[1], traceback.extract_tb(error.__traceback__)
    theirs = (at for at in frames if not Path(at.filename).is_relative_to(library))
    fault = DegenerateError(f"`{next(theirs, frames[-1]).name}` raised {error!r}")
    fault.__cause__ = error
    return fault

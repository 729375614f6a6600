"""The mathematics that a model states. `embook.Model` adds the reading of data, and ``fit``."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from embook._typing import Array, Params
from embook.core import calculus
from embook.core.data import CHUNK_ROWS, Data
from embook.core.layout import Layout, as_arrays
from embook.core.space import Space
from embook.errors import InputError


class Contract(ABC):
    """Scores and information matrices are over the free parameters, in their declared order."""

    #: The name of each parameter, and the set from `embook.space` that it lives in.
    parameters: Mapping[str, Space]
    #: The frequency of each row: all ones unless given.
    weights: Array
    #: The number of observations, which is the sum of the frequencies.
    n: Any
    #: The columns and their frequencies, as one value.
    observed_data: Data
    #: Whether the bootstrap may resample rows. By default it tests that on `log_density`.
    independent_rows: ClassVar[bool | None] = None
    #: A promise that every sum uses ``weights``, so rows may be merged, dropped or taken in parts.
    sums_over_rows: ClassVar[bool] = False
    #: A promise that the steps are right and meet no saddle, so a fit need not check its end.
    steps_proved: ClassVar[bool] = False
    #: Whether `loglik` is an evidence lower bound.
    variational: ClassVar[bool] = False
    #: How many starts ``fit()`` tries, if the model has no labels to go by.
    usual_starts: ClassVar[int] = 1
    #: What a step may raise at a bad point, and so end one run and not a whole search.
    step_errors: ClassVar[Any] = np.linalg.LinAlgError
    result_type: ClassVar[Any]

    def log_density(self, params: Params) -> Array:
        """The log density of each row, with all its constants. Omit it if it has no closed form."""
        raise lacks(self, "log_density")

    def e_step(self, params: Params) -> Any:
        """Whatever the M step needs to know about the missing data, given the parameters."""
        raise lacks(self, "e_step")

    @abstractmethod
    def m_step(self, expected: Any, /) -> Params:
        """The parameters that maximise Q, given the result of the E step."""

    def step(self, params: Params) -> Params:
        """One EM update."""
        return self.m_step(self.e_step(as_arrays(params)))

    def loglik(self, params: Params) -> float:
        """The log-likelihood of the observed data."""
        params = as_arrays(params)
        return float(sum(part._sum_of_logs(part.log_density(params)) for part in self.in_parts()))

    def start(self, rng: np.random.Generator) -> Params:
        """Optional: a start for ``fit()``. By default, a random point of a size near one."""
        return self.parameter_layout.unflatten(self.parameter_layout.random(rng))

    def log_prior(self, params: Params) -> float:
        """Optional, for a posterior mode. `m_step` must then maximise Q plus this."""
        return 0.0

    def score(self, params: Params) -> Array:
        """The gradient of the log-likelihood; numerical unless overridden."""
        return calculus.slopes(*self._differentiate(params))

    def observed_information(self, params: Params) -> Array:
        """Minus the Hessian of the log-likelihood; numerical unless overridden."""
        return -calculus.hessian(*self._differentiate(params))

    def complete_information(self, params: Params) -> Array:
        """Optional, for Louis's method and supplemented EM: minus the Hessian of Q."""
        raise lacks(self, "complete_information")

    def missing_information(self, params: Params) -> Array:
        """Optional, for Louis's method: the variance of the complete-data score, given the data."""
        raise lacks(self, "missing_information")

    def expected_information(self, params: Params) -> Array:
        """Optional, for Fisher scoring: the information averaged over the model's own samples."""
        raise lacks(self, "expected_information")

    def expanded_m_step(self, expected: Any, /) -> Params:
        """Optional, for PX-EM: the M step of an expanded model, reduced to these parameters."""
        raise lacks(self, "expanded_m_step")

    def sampled_e_step(self, params: Params, draws: int, rng: np.random.Generator) -> Any:
        """Optional, for Monte Carlo EM: the E step as an average over ``draws`` simulations."""
        raise lacks(self, "sampled_e_step")

    def step_given(self, params: Params, held: Params) -> Params:
        """Optional, for ``fit(fixed=...)``: one update given ``held``, which is NaN where free."""
        return self.step(params)

    def draw(self, params: Params, rng: np.random.Generator) -> Mapping[str, Any]:
        """Optional, for the parametric bootstrap: ``n`` new rows, as columns by name."""
        raise lacks(self, "draw")

    def caveats_on(self, params: Params) -> list[str]:
        """Optional: anything in the model's own terms that a reader of an estimate should know."""
        return []

    def with_data(self, data: Data) -> Self:
        """A copy on other rows, such as a resample."""
        model, kind = object.__new__(type(self)), type(self)
        for key, value in vars(self).items():
            if key == "parameter_layout" or not isinstance(getattr(kind, key, 0), cached_property):
                vars(model)[key] = value
        vars(model).update(data.columns, observed_data=data, weights=data.weights, n=data.n)
        return model

    def in_parts(self) -> Iterator[Self]:
        large = self.observed_data.rows > CHUNK_ROWS and stands(self, "sums_over_rows")
        return map(self.with_data, self.observed_data.chunks()) if large else iter([self])

    @cached_property
    def parameter_layout(self) -> Layout:
        if not getattr(self, "parameters", None):
            raise InputError(f"{type(self).__name__} must declare its `parameters`.")
        return Layout(self.parameters)

    def read_params(self, params: Params, what: str) -> Array:
        return self.parameter_layout.read(params, what)

    def _sum_of_logs(self, logs: Array) -> Any:
        shape, weighted = np.shape(logs), self.observed_data.frequencies is not None
        if shape in ((), (1,), self.weights.shape):
            # A row that was never seen adds nothing, even if it is impossible.
            return (self.weights * (np.where(self.weights, logs, 0) if weighted else logs)).sum()
        if len(shape) > 1 or weighted:
            name = type(self).__name__
            raise InputError(f"`{name}.log_density` must give one number a row, not shape {shape}.")
        return np.sum(logs)

    def _differentiate(self, params: Params) -> tuple[calculus.Function, Array, Array, Array]:
        layout = self.parameter_layout

        def loglik(vector: Array) -> float:
            return self.loglik(layout.unflatten(vector))

        point = layout.flatten(params)
        steps = calculus.natural_steps(loglik, point, layout, self.n)
        return loglik, point, layout.directions, steps


_MATHEMATICS = {"log_density", "loglik", "log_prior", "score", "start", "draw", "step", "e_step"}
_MATHEMATICS |= {"m_step", "expanded_m_step", "sampled_e_step", "log_components", "weighted_fit"}
_MATHEMATICS |= {f"{kind}_information" for kind in ("observed", "complete", "missing", "expected")}
_MATHEMATICS |= {"expect", "residuals_in", "log_density_of", "of_kind", "matrices"}
_MATHEMATICS |= {"forward", "backward", "smoothed"}


def stands(thing: object, shortcut: str) -> bool:
    """Whether a model or family has a shortcut, and has overridden no mathematics since."""
    for owner in type(thing).__mro__:
        if shortcut in vars(owner):
            return bool(getattr(thing, shortcut))
        if not _MATHEMATICS.isdisjoint(vars(owner)):
            break
    return False


def has(model: Contract, *methods: str) -> bool:
    """Whether a model has its own version of any of these."""
    return any(getattr(type(model), name) is not getattr(Contract, name) for name in methods)


def lacks(thing: object, method: str) -> InputError:
    return InputError(f"That needs `{method}`, which {type(thing).__name__} does not have.")


def objective_of(model: Contract) -> str:
    """The name of what a fit climbs."""
    posterior = has(model, "log_prior")
    return "ELBO" if model.variational else "log-posterior" if posterior else "log-likelihood"

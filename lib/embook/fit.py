"""The result of a fit."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from embook._typing import Params
from embook.core.contract import has
from embook.core.new_rows import why_impossible
from embook.core.ties import likeliest
from embook.errors import InputError
from embook.fitting.result import Estimate, emit
from embook.inference.bootstrap import bootstrap
from embook.inference.information import convergence_rate, missing_fraction, standard_errors
from embook.inference.summary import Summary, errors_by_default, summarise
from embook.inference.uncertainty import Bootstrap, StandardErrors

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate):
    """An estimate, how it was reached, and everything that follows from it. It is immutable."""

    @property
    def n(self) -> Any:
        """The number of observations. A row with nothing observed is not one."""
        return self.model.count_observed()

    def posterior(self, *rows: Any, **columns: Any) -> pd.DataFrame:
        """What the data say about the missing part of each row.

        For a mixture, that is the probability of each component. With no arguments it covers the
        fitted rows. Give new rows as you gave the data, or as one DataFrame with the same names.
        A row to which the fit gives no chance has no posterior, and is refused by name.
        """
        model, params = self.conditioned_on(rows, columns)
        return pd.DataFrame(model.posterior_columns(params), index=model.observed_data.index)

    def labels(self, *rows: Any, **columns: Any) -> pd.Series:
        """The most probable column of `posterior` for each row, counted from 1.

        A tie goes to the first.
        """
        posterior = self.posterior(*rows, **columns)
        if posterior.size and not np.allclose(posterior.sum(axis=1), 1):
            raise InputError(f"The missing data of {type(self.model).__name__} are not classes.")
        return pd.Series(likeliest(posterior.to_numpy()) + 1, posterior.index, name="label")

    def density(self, *rows: Any, **columns: Any) -> pd.Series:
        """The fitted density, or probability, of each row. It takes rows as `posterior` does."""
        densities: pd.Series = np.exp(self.log_density(*rows, **columns))
        return densities.rename("density")

    def log_density(self, *rows: Any, **columns: Any) -> pd.Series:
        """The logarithm of `density`, which stays finite where that is too small for a float."""
        model = self._on(rows, columns)
        params = self.params_for(model)
        logs = model.log_density(params)
        if np.isneginf(logs).any():
            emit((_why_impossible(model, params),))
        return pd.Series(logs, model.observed_data.index, name="log_density")

    def standard_errors(self, method: str | None = None, **options: Any) -> StandardErrors:
        """Standard errors shaped like `params`, with their covariance matrix and intervals.

        Where there is none, the value is NaN, a warning says why, and so does ``unavailable``.

        Args:
            method: ``"louis"``, ``"sem"`` (supplemented EM), ``"observed"``, ``"expected"`` or
                ``"bootstrap"``. By default Louis's, or the observed information for a model that
                lacks the parts for it.
            **options: For the bootstrap, the arguments of `bootstrap`.
        """
        errors = standard_errors(self, method, **options)
        emit(errors.warnings)
        return errors

    def bootstrap(
        self,
        resamples: int = 1000,
        *,
        parametric: bool = False,
        seed: int = 0,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit on resamples, matching each one's components to this fit's.

        A fit that was given a start is repeated exactly, with that start, method and rule. Any
        other is refitted from its own estimate. Rows that come in groups are drawn by group.

        Args:
            resamples: How many to draw.
            parametric: Draw from the fitted model instead of from the rows.
            seed: Each resample has its own stream from this seed, so the executor does not matter.
            executor: A `concurrent.futures` executor to run on.
            progress: Show a bar; by default, only on a terminal.
        """
        errors = bootstrap(self, resamples, parametric, seed, executor, progress)
        emit(errors.warnings)
        return errors

    def convergence_rate(self) -> float:
        """The factor by which EM shrinks the error near this estimate.

        It is the largest eigenvalue of the Jacobian of the EM map, found numerically.
        """
        return convergence_rate(self)

    def missing_fraction(self) -> float:
        """The largest share of the complete information that is missing, in any direction."""
        return missing_fraction(self)

    def summary(
        self, se: str | StandardErrors | bool | None = True, level: float = 0.95
    ) -> Summary:
        """The estimates and how they were reached, as text that is a table in a notebook.

        Args:
            se: A method of `standard_errors`, a result of it, or ``None`` for no standard errors.
                By default there are none at given parameters, or for over 500 parameters.
            level: The confidence level of the intervals; see `StandardErrors.intervals`.
        """
        if se is True:
            possible = self.bic is not None or has(self.model, "missing_information")
            se = standard_errors(self, None) if possible and errors_by_default(self) else None
        elif isinstance(se, str):
            se = standard_errors(self, se)
        return summarise(self, se or None, level)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data with the fitted model; see `embook.plots.fitted`."""
        from embook import plots

        return plots.fitted(self, ax)

    def __repr__(self) -> str:
        return str(self.summary(None))

    def _repr_html_(self) -> str:
        return self.summary(None)._repr_html_()

    def _on(self, rows: tuple[Any, ...], columns: dict[str, Any]) -> Any:
        return self.model.with_new_rows(*rows, **columns) if rows or columns else self.model

    def params_for(self, model: Any) -> Params:
        """The parameters that apply to the rows of this model."""
        return self.params

    def conditioned_on(self, rows: tuple[Any, ...], columns: dict[str, Any]) -> tuple[Any, Params]:
        """The model and the parameters for conditioning on these rows, which must be possible."""
        model = self._on(rows, columns)
        params = self.params_for(model)
        loglik = self.loglik
        if model is not self.model and has(model, "log_density"):
            with np.errstate(divide="ignore", over="ignore"):
                loglik = model.loglik(params)
        if loglik == -np.inf and has(model, "log_density"):
            raise InputError(_why_impossible(model, params))
        return model, params


def _why_impossible(model: Any, params: Params) -> str:
    """Name the first row whose density is zero."""
    with np.errstate(divide="ignore", over="ignore"):
        row = int(np.argmax(np.isneginf(model.log_density(params))))
        return why_impossible(
            model.observed_data, row, lambda rows: model.with_data(rows).log_density_alone(params)
        )

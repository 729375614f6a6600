"""The class that every model extends."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Self

import numpy as np

from embook._typing import Array, Params
from embook.core.columns import split_columns
from embook.core.contract import Contract, has
from embook.core.data import Data
from embook.core.layout import Values
from embook.core.new_rows import matched_columns
from embook.errors import InputError
from embook.fit import Fit
from embook.fitting.driver import fit_quietly
from embook.fitting.loop import Run
from embook.fitting.methods import MethodLike
from embook.fitting.plan import planned
from embook.fitting.problem_rows import explaining, with_findings
from embook.fitting.result import emit
from embook.fitting.stop import Reason, Rule


class Model(Contract):
    """A statistical model together with its data.

    For a model of your own, subclass this. Declare ``parameters``, pass the data columns by name
    to ``__init__``, and write `log_density`, `e_step` and `m_step`. That is enough for EM,
    SQUAREM, Newton, the observed information and the nonparametric bootstrap; each optional
    method below says what it adds. Compute summaries of the data inside those methods and not in
    ``__init__``, because a resample is a copy of the model with its columns replaced.

    Scores and information matrices are over the free parameters, in the order of ``parameters``.
    """

    #: What each column holds, if not any finite numbers: ``"nonnegative"``, ``"positive"``,
    #: ``"count"``, ``"integer"`` or ``"group"``, or a phrase such as ``"real matrix with gaps"``.
    column_kinds: Mapping[str, str] = {}
    result_type = Fit

    def __init__(self, *, weights: Any = None, **columns: Any) -> None:
        if not columns:
            raise InputError("A model needs at least one column of data, passed by name.")
        reserved = ("n", "parameters", "observed_data", "parameter_layout")
        # A column may hide the method `at`, since that is a natural name for a column of times.
        if taken := [k for k in columns if k in reserved or (hasattr(self, k) and k != "at")]:
            raise InputError(f"A column cannot be called {taken[0]!r}: the model uses that name.")
        data = Data.read(columns, weights, self.column_kinds)
        # New rows may lack a whole column, but the rows to be fitted may not.
        for key in (key for key in columns if "gaps" in self.column_kinds.get(key, "")):
            if len(empty := np.flatnonzero(np.isnan(data[key]).all(axis=0))):
                # An intercept comes first and has no header, so count from the end.
                name = data.headers.get(key, [data.names[key]])[empty[0] - data[key][0].size]
                raise InputError(f"Every value in column {name!r} is missing.")
        vars(self).update(data.columns, observed_data=data, weights=data.weights, n=data.n)

    def __setattr__(self, name: str, value: Any) -> None:
        # A column or a weight that a subclass transforms must be resampled as transformed.
        if (data := vars(self).get("observed_data")) and name in data.columns:
            self.observed_data = replace(data, columns={**data.columns, name: np.asarray(value)})
        elif data and name == "weights":
            self.observed_data = replace(data, frequencies=np.asarray(value, float))
        super().__setattr__(name, value)

    def fit(
        self,
        start: Params | None = None,
        *,
        method: MethodLike | None = None,
        stop: Rule | None = None,
        max_iter: int = 10_000,
        starts: int | None = None,
        seed: int = 0,
        executor: Executor | None = None,
        fixed: Params | None = None,
    ) -> Fit:
        """Estimate the parameters.

        With a ``start``, make exactly that run, by EM unless ``method`` says otherwise. Without
        one, try several seeded starts and finish the best with SQUAREM.

        Args:
            start: A value for each parameter.
            method: ``"em"``, ``"squarem"``, ``"px-em"``, ``"mcem"``, ``"newton"``, ``"scoring"``,
                ``"cavi"``, or a method from `embook.methods`.
            stop: A rule from `embook.stop`; by default `embook.stop.settled`.
            max_iter: The most updates to make.
            starts: How many starts to try, when none is given.
            seed: The seed for those starts, and for Monte Carlo EM.
            executor: A `concurrent.futures` executor to run those starts on.
            fixed: Values to hold, with ``None`` for a free entry: ``{"means": [50, None]}``.

        Raises:
            DegenerateError: A component collapsed, in the given run or from every start.
            AscentError: The log-likelihood fell under a method that can only climb.
        """
        plan = planned(self, start, method, stop, max_iter, starts, seed, fixed)
        with explaining(self, plan):
            fit: Fit = with_findings(fit_quietly(self, plan, executor))
        emit(fit.warnings)
        return fit

    def at(self, params: Params) -> Fit:
        """A result at known parameters, with no fitting.

        It has the methods of a fit, such as ``posterior`` and ``density``, and the components stay
        in the order given.
        """
        vector = self.read_params(params, "params")
        values = Values(self.parameter_layout.unflatten(vector))
        with np.errstate(divide="ignore"):
            loglik = self.loglik(values) if has(self, "log_density", "loglik") else np.nan
        height = loglik + self.log_prior(values)
        trace = np.r_[height, vector, np.nan][None]
        result: Fit = self.result_type(
            model=self,
            params=values,
            loglik=float(loglik),
            iterations=0,
            evaluations=0,
            method="none",
            reason=Reason.GIVEN,
            warnings=tuple(self.caveats_on_rows()),
            search=None,
            run=Run(vector, height, reason=Reason.GIVEN, trace=trace),
            plan=planned(self, values),
        )
        emit(result.warnings)
        return result

    def caveats_on_rows(self) -> list[str]:
        """Warnings about the data that hold whatever the parameters are."""
        return []

    def posterior_columns(self, params: Params) -> Mapping[str, Any]:
        """Optional, for `Fit.posterior`: the missing part of each row. By default, the E step."""
        expected = self.e_step(params)
        if isinstance(expected, tuple) or np.shape(expected)[:1] != self.weights.shape:
            title = self.summary_title()
            raise InputError(f"The E step of {title} does not give a value for each row.")
        return split_columns(expected, "expected")

    def with_new_rows(self, *values: Any, **named: Any) -> Self:
        """The same model on other rows, given as to the constructor or as one DataFrame."""
        data = self.observed_data
        given = matched_columns(data, values, named)
        return self.with_data(Data.read(given, None, data.kinds, data.categories))

    def log_density_alone(self, params: Params) -> Array:
        """A value for each row that is minus infinity if the row is impossible on its own."""
        return self.log_density(params)

    def count_observed(self) -> Any:
        """The number of observations, less those in which everything is missing."""
        data = self.observed_data
        if not data.blank.any():
            return self.n
        return data.take(~np.isnan(data.side_by_side()).all(axis=1)).n

    def summary_title(self) -> str:
        return type(self).__name__

    def summary_data(self) -> str:
        data = self.observed_data
        plain = ", ".join(name for key, name in data.names.items() if key not in data.headers)
        return " on ".join(filter(None, [plain, *map(data.title_of, data.headers)]))

    def __repr__(self) -> str:
        return f"<{self.summary_title()}, n = {self.n}>"

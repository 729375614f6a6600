"""What a fit found. `embook.Fit` adds everything that follows from it."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from embook._typing import Array, Params
from embook.core.contract import has
from embook.core.protocols import Components
from embook.errors import EmbookWarning
from embook.fitting.loop import Run
from embook.fitting.plan import Plan
from embook.fitting.search import Search
from embook.fitting.stop import Reason


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    #: The model and its data.
    model: Any
    #: The estimate, by parameter name.
    params: Params
    #: The log-likelihood with all its constants and no prior; for variational Bayes, the ELBO.
    loglik: float
    #: The updates made, including the one that met the stopping rule.
    iterations: int
    #: The EM steps used. SQUAREM uses two to six in an iteration.
    evaluations: int
    #: The name of the method.
    method: str
    #: Why the run stopped.
    reason: Reason
    #: The caveats on this estimate. Each was also emitted as an `EmbookWarning`.
    warnings: tuple[str, ...]
    #: What became of each start, if there were several.
    search: Search | None
    run: Run = field(repr=False)
    plan: Plan = field(repr=False)

    @property
    def converged(self) -> bool:
        """Whether a test of convergence was met, and not on a saddle."""
        return self.reason is Reason.CONVERGED and not self.run.on_saddle

    @property
    def n(self) -> Any:
        """The number of observations."""
        return self.model.n

    @property
    def vector(self) -> Array:
        return self.plan.layout.flatten(self.params)

    @property
    def trace(self) -> pd.DataFrame:
        """A row for the start and for each iteration.

        The columns are ``loglik``, each parameter, the ``change`` that the rule measured, and
        under a prior the ``log_posterior``.
        """
        layout, rows = self.plan.layout, np.array(self.run.trace)
        index = pd.RangeIndex(len(rows), name="iteration")
        trace = pd.DataFrame(rows, index, ["loglik", *layout.labels, "change"])
        if has(self.model, "log_prior"):
            priors = [self.model.log_prior(layout.unflatten(row)) for row in rows[:, 1:-1]]
            return trace.assign(log_posterior=rows[:, 0], loglik=rows[:, 0] - priors)
        return trace

    @property
    def aic(self) -> float | None:
        """−2ℓ + 2d, for d free parameters; lower is better. An ELBO has none."""
        return self._penalised(2)

    @property
    def bic(self) -> float | None:
        """−2ℓ + d log n; lower is better. An ELBO has none."""
        return self._penalised(np.log(self.n))

    @property
    def icl(self) -> float | None:
        """For a mixture: BIC plus twice the posterior's entropy, which favours distinct groups."""
        if not isinstance(self.model, Components) or self.bic is None:
            return None
        return self.bic + 2 * self.model.label_entropy(self.params)

    def _penalised(self, per_parameter: float) -> float | None:
        if self.model.variational or np.isnan(self.loglik):
            return None
        return float(-2 * self.loglik + per_parameter * self.plan.layout.free.sum())


def emit(messages: tuple[str, ...]) -> None:
    """Warn, pointing at whoever called the public function that calls this."""
    for message in messages:
        warnings.warn(message, EmbookWarning, stacklevel=3)

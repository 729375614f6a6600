"""The result of fitting a hidden Markov model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from embook._limits import MAX_FORECAST_ROWS, whole_number
from embook._typing import Array, Params
from embook.fit import Fit
from embook.fitting.stop import Reason
from embook.models import sequences as series

# A state that is expected to open fewer sequences than this has not been seen to open any.
_NEVER_OPENS = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class ChainFit(Fit):
    """The result of fitting a `HiddenMarkov`. Its `posterior` is the smoothed states.

    One sequence, or a few, can give an ``initial`` that rules out some states. New rows are not
    held to that: one sequence's share of ``initial`` is replaced by the share of time that the
    chain spends in each state. Rows that repeat or continue the fitted ones keep ``initial``, and
    so do all rows if it was held or given.
    """

    def path(self, *rows: Any, **columns: Any) -> pd.Series:
        """The likeliest path of states, counted from 1. It takes new rows as `posterior` does.

        `labels` gives the likeliest state at each step, which need not make a possible path.
        """
        model, params = self.conditioned_on(rows, columns)
        return pd.Series(model.likeliest_path(params) + 1, model.observed_data.index, name="state")

    def filtered(self, *rows: Any, **columns: Any) -> pd.DataFrame:
        """Each state's probability given the rows so far. It takes new rows as `posterior` does."""
        model, params = self.conditioned_on(rows, columns)
        return pd.DataFrame(model.filtered(params), model.observed_data.index, self._states)

    def forecast(self, steps: int, *rows: Any, **columns: Any) -> pd.DataFrame:
        """Each state's probability at 1, 2, … ``steps`` steps after the last row.

        Give new rows, as to `posterior`, to look ahead from the end of those. Several sequences
        each get a forecast, indexed by the sequence and then the step.
        """
        model, params = self.conditioned_on(rows, columns)
        data = model.observed_data
        lasts = [own[-1] for own in data.derived(series.split)]
        steps = whole_number("steps", steps, 1, max(MAX_FORECAST_ROWS // len(lasts), 1))
        chances = np.column_stack(list(model.posterior_columns(params).values()))[lasts]
        ahead = np.empty((len(lasts), steps, model.components))
        for step in range(steps):
            ahead[:, step] = chances = chances @ params["transitions"]
        index: pd.Index = pd.RangeIndex(1, steps + 1, name="step")
        if len(lasts) > 1:
            labels = pd.Index(data.categories[series.KEY][0], tupleize_cols=False)
            index = pd.MultiIndex.from_product([labels, index], names=["sequence", "step"])
        return pd.DataFrame(ahead.reshape(len(index), -1), index, self._states)

    @property
    def _states(self) -> list[str]:
        return [f"state_{j + 1}" for j in range(self.model.components)]

    def params_for(self, model: Any) -> Params:
        fitted = self.model.observed_data
        if self.reason is Reason.GIVEN or series.continues(model.observed_data, fitted):
            return self.params
        return {**self.params, "initial": self._initial_for_new_rows}

    @cached_property
    def _initial_for_new_rows(self) -> Array:
        initial, layout = self.params["initial"], self.plan.layout
        count = len(self.model.observed_data.derived(series.ordered)[1])
        estimated = np.isnan(layout.held[layout.places["initial"]])
        if count > 1 and (count * initial[estimated] >= _NEVER_OPENS).all():
            return np.asarray(initial)
        time_spent = self.posterior().mean().to_numpy()
        blend = ((count - 1) * initial + time_spent) / count
        vector = layout.imposed(layout.flatten({**self.params, "initial": blend}))
        return np.asarray(vector[layout.places["initial"]])

"""What the states of a chain emit, seen as a mixture."""

import numpy as np

from embook._typing import Params
from embook.core.data import Data
from embook.families.base import Family
from embook.models.mixture import Mixture


class Emissions(Mixture):
    """A chain's observed steps, with independent labels.

    The chain borrows its checks, its starts and its standard units from this mixture.
    """

    def __init__(self, data: Data, family: Family, components: int) -> None:
        self.family, self.column_kinds = family, data.kinds
        vars(self).update(data.columns, observed_data=data, weights=data.weights, n=data.n)
        family.check_rows(data)
        self._resize(components)

    def components_to_check(self) -> int:
        # A mixture needs a distinct value for each component, but the order of counts or labels
        # can tell apart any number of states.
        return min(self.components, 2) if self.observed_data.are_counts else self.components

    def propose_start(self, number: int, rng: np.random.Generator) -> tuple[str, Params]:
        kind, start = super().propose_start(number, rng)
        data = self.observed_data
        if data.are_counts and data.table.rows < 2 * self.components:
            return kind, self._blurred(start, rng)
        return kind, start

    def _blurred(self, start: Params, rng: np.random.Generator) -> Params:
        """Each state's start, moved a random part of the way towards the fit of all the rows.

        With few distinct values, a partition gives each state one value, and EM stays there.
        """
        table = self.observed_data.table
        whole = self.family.weighted_fit(table, np.tile(table.weights[:, None], self.components))
        kept, blurred = rng.uniform(0.1, 0.95, self.components), dict(start)
        for name in (name for name in whole if name not in self.family.shared):
            blurred[name] = whole[name] + (kept * np.transpose(start[name] - whole[name])).T
        return blurred

"""Mixtures of binomials, and the latent class model."""

from typing import Any

import numpy as np
import pandas as pd

from embook._typing import Array, Params, Seed
from embook.core.columns import split_columns
from embook.families import Binomial, LatentClass
from embook.models.mixture import Mixture
from embook.models.samples import mixture_sample


class BinomialMixture(Mixture):
    """Successes y ~ Σⱼ πⱼ Binomial(trials, pⱼ), with parameters ``weights`` and ``probabilities``.

    ``trials`` is one number, or one for each row. If ``y`` has several columns, such as answers
    of "yes" (1) or "no" (0), they are independent within a component: that is the latent class
    model. ``probabilities`` then has a row for each component, and NaN in ``y`` is missing.
    """

    family: Binomial
    trials: Array

    def __init__(
        self, y: Any, trials: Any = 1, components: int = 2, *, weights: Any = None
    ) -> None:
        several = isinstance(y, dict) or len(split_columns(y, "y")) > 1
        family = LatentClass() if several else Binomial()
        super().__init__(y, family, components, weights=weights, trials=trials)

    @classmethod
    def simulate(cls, params: Params, n: int, seed: Seed = 0, *, trials: Any = 1) -> pd.DataFrame:
        """Draw ``n`` rows: ``y`` (or ``y1``, ``y2``, …), ``trials`` and the ``component``."""
        several = np.ndim(params.get("probabilities", 0)) > 1
        family = LatentClass() if several else Binomial()
        return mixture_sample(family, params, n, seed, trials=trials)

    def summary_data(self) -> str:
        data = self.observed_data
        trials = data.names["trials"] if np.ptp(self.trials) else f"{self.trials[0]:.0f}"
        return f"{data.title_of('y')} out of {trials}"

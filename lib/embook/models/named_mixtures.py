"""The four mixtures of the reports, by name. Each is `Mixture` over one family."""

from typing import Any, Self

import numpy as np
import pandas as pd

from embook._limits import MAX_SIMULATED_ROWS, whole_number
from embook._typing import Array, Params, Seed
from embook.errors import InputError
from embook.families import Exponential, Normal, Poisson, Regression
from embook.models.design import evaluated
from embook.models.mixture import Mixture
from embook.models.samples import mixture_sample


class ExponentialMixture(Mixture):
    """Waiting times y ~ Σⱼ πⱼ Exp(λⱼ), with parameters ``weights`` and ``rates``."""

    family: Exponential
    _draws_by_simulate = True

    def __init__(self, y: Any, components: int = 2, *, weights: Any = None) -> None:
        super().__init__(y, Exponential(), components, weights=weights)

    @classmethod
    def simulate(cls, params: Params, n: int, seed: Seed = 0) -> pd.DataFrame:
        """Draw ``n`` rows: ``y`` and the ``component`` it came from, counted from 1."""
        return mixture_sample(Exponential(), params, n, seed)


class PoissonMixture(Mixture):
    """Counts y ~ Σⱼ πⱼ Poisson(λⱼ), with parameters ``weights`` and ``rates``."""

    family: Poisson
    _draws_by_simulate = True

    def __init__(self, y: Any, components: int = 2, *, weights: Any = None) -> None:
        super().__init__(y, Poisson(), components, weights=weights)

    @classmethod
    def simulate(cls, params: Params, n: int, seed: Seed = 0) -> pd.DataFrame:
        """Draw ``n`` rows: ``y`` and the ``component`` it came from, counted from 1."""
        return mixture_sample(Poisson(), params, n, seed)


class _Gaussian(Mixture):
    family: Normal

    def residuals(self, params: Params) -> Array:
        return self.family.residuals_in(self.observed_data, params)

    def __init_subclass__(cls) -> None:
        # A subclass's own residuals must reach its density.
        if (
            cls.residuals is not _Gaussian.residuals
            and cls.log_components is Mixture.log_components
        ):
            cls.log_components = _Gaussian._from_residuals  # type: ignore[assignment, method-assign]

    def _from_residuals(self, params: Params) -> Array:
        return self.family.log_density_of(self.residuals(params), params["sds"])


class NormalMixture(_Gaussian):
    """y ~ Σⱼ πⱼ N(μⱼ, σⱼ²), with parameters ``weights``, ``means`` and ``sds``.

    With ``equal_variance`` they share one standard deviation, so that ``sds`` has one entry.
    """

    _draws_by_simulate = True

    def __init__(
        self, y: Any, components: int = 2, *, equal_variance: bool = False, weights: Any = None
    ) -> None:
        self.equal_variance = bool(equal_variance)
        super().__init__(y, Normal(equal_variance=equal_variance), components, weights=weights)

    @classmethod
    def simulate(cls, params: Params, n: int, seed: Seed = 0) -> pd.DataFrame:
        """Draw ``n`` rows: ``y`` and the ``component`` it came from, counted from 1."""
        family = Normal(equal_variance=np.size(params.get("sds", 1)) == 1)
        return mixture_sample(family, params, n, seed)


class RegressionMixture(_Gaussian):
    """y ~ Σⱼ πⱼ N(xᵀβⱼ, σⱼ²), with parameters ``weights``, ``coefs`` and ``sds``.

    ``x`` is one covariate, or a matrix or DataFrame of them. ``coefs`` has a row for each
    component, with the ``intercept`` first. With ``equal_variance``, ``sds`` has one entry.
    """

    family: Regression
    #: The design matrix, with the column of ones if there is an intercept.
    x: Array
    _formula: Any = None

    def __init__(
        self,
        y: Any,
        x: Any,
        components: int = 2,
        *,
        intercept: bool = True,
        equal_variance: bool = False,
        weights: Any = None,
    ) -> None:
        self.intercept, self.equal_variance = bool(intercept), bool(equal_variance)
        family = Regression(intercept=intercept, equal_variance=equal_variance)
        super().__init__(y, family, components, weights=weights, x=x)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        frame: pd.DataFrame,
        components: int = 2,
        *,
        equal_variance: bool = False,
        weights: Any = None,
    ) -> Self:
        """Build the model from a formulaic formula such as ``"y ~ x1 + x2"``.

        ``weights`` may be the name of a column, and ``"y ~ ."`` uses all the others. A formula is
        code, so do not take one from a source that you do not trust.
        """
        y, x, recipe = evaluated(formula, frame, weights)
        if isinstance(weights, str) and weights not in frame:
            known = ", ".join(map(str, frame.columns))
            raise InputError(f"There is no column {weights!r}. The columns are: {known}.")
        weights = frame[weights] if isinstance(weights, str) else weights
        options = {"intercept": "Intercept" in x, "equal_variance": equal_variance}
        x = x.drop(columns="Intercept", errors="ignore")
        model = cls(y, x, components, weights=weights, **options)
        model._formula = recipe
        return model

    @classmethod
    def simulate(
        cls, params: Params, n: int, seed: Seed = 0, *, x: Any = None, intercept: bool = True
    ) -> pd.DataFrame:
        """Draw ``n`` rows: ``y``, the covariates, and the ``component``, counted from 1.

        The covariates are standard normal unless ``x`` gives them.
        """
        rng, n = np.random.default_rng(seed), whole_number("n", n, 1, MAX_SIMULATED_ROWS)
        if x is None:
            x = rng.normal(size=(n, np.shape(params.get("coefs", [0]))[-1] - intercept))
        family = Regression(intercept=intercept, equal_variance=np.size(params.get("sds", 1)) == 1)
        return mixture_sample(family, params, n, rng, x=x)

    def with_new_rows(self, *values: Any, **named: Any) -> Self:
        if self._formula is not None and len(values) + len(named) == 1:
            values, named = evaluated(self._formula, *values, *named.values())[:2], {}
        return super().with_new_rows(*values, **named)

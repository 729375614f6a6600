"""The distributions that a `Mixture` can mix. Each is one file, and yours need be no longer."""

from embook.families.binomial import Binomial, LatentClass
from embook.families.categorical import Categorical
from embook.families.exponential import Exponential
from embook.families.multivariate.normal import MultivariateNormal
from embook.families.normal import Normal
from embook.families.poisson import Poisson
from embook.families.regression import Regression

__all__ = ["Binomial", "Exponential", "LatentClass", "MultivariateNormal", "Normal", "Poisson"]
__all__ += ["Categorical", "Regression"]

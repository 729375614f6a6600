"""The models that ``embook fit`` offers, and the options that each one takes."""

from typing import NamedTuple


class ModelEntry(NamedTuple):
    class_name: str
    options: tuple[str, ...]  # those that only some models take
    methods: tuple[str, ...] = ("squarem", "em", "newton")  # the default first


PRIORS = {
    "prior_mean": "the prior mean of mu (default: 0)",
    "prior_scale": "mu has prior variance X/tau (default: 2)",
    "prior_shape": "the shape of the prior on tau (default: 2)",
    "prior_rate": "its rate (default: 60)",
}
# Options that go to a model's constructor as they are, under the same name.
SETTINGS = ("equal_variance", "covariance", "background", *PRIORS)
COVARIANCES = ("full", "shared", "diagonal", "spherical")
FAMILIES = {"poisson": "Poisson", "normal": "Normal", "exponential": "Exponential"}
FAMILIES |= {"categorical": "Categorical"}

_MIXTURE = ("components", "max_components", "criterion", "starts", "posterior")
_WITH_SCORING = ("squarem", "em", "newton", "scoring")
MODELS = {
    "normal-mixture": ModelEntry("NormalMixture", (*_MIXTURE, "equal_variance")),
    "regression-mixture": ModelEntry(
        "RegressionMixture", (*_MIXTURE, "equal_variance", "x", "categorical", "no_intercept")
    ),
    "exponential-mixture": ModelEntry("ExponentialMixture", _MIXTURE),
    "poisson-mixture": ModelEntry("PoissonMixture", _MIXTURE),
    "multivariate-normal-mixture": ModelEntry(
        "MultivariateNormalMixture", (*_MIXTURE, "columns", "covariance")
    ),
    "binomial-mixture": ModelEntry("BinomialMixture", (*_MIXTURE, "columns", "trials")),
    "categorical-mixture": ModelEntry("Mixture", (*_MIXTURE, "columns"), ("squarem", "em")),
    "hidden-markov": ModelEntry(
        "HiddenMarkov",
        (*_MIXTURE, "family", "sequences", "equal_variance", "columns"),
        ("squarem", "em"),
    ),
    "zero-inflated-poisson": ModelEntry("ZeroInflatedPoisson", ("posterior",), _WITH_SCORING),
    "poisson-signal": ModelEntry(
        "PoissonSignal", ("background", "posterior"), (*_WITH_SCORING, "px-em")
    ),
    "genetic-linkage": ModelEntry("GeneticLinkage", ("posterior",), _WITH_SCORING),
    "normal-gamma": ModelEntry("NormalGamma", tuple(PRIORS), ("cavi",)),
}

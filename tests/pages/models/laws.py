"""The laws that a component or a state can have, with their weighted estimates.

In these formulas `#` stands for the component's subscript, `WEIGHT` for the posterior weight of
row i, and `TOTAL` for the sum of those weights.
"""

from dataclasses import dataclass, field, replace

from .model import Symbol

RATE = Symbol(r"\lambda \mu \beta \eta \nu", "positive")
MEAN = Symbol(r"\mu \mu m \eta", "real")
VARIANCE = Symbol(r"\sigma^2 \sigma^2 \sigma^2 \tau^2 v", "positive")
CHANCE = Symbol(r"q p \rho \mu", "probability")
COEFFICIENTS = Symbol(r"\beta \beta b", "vector")
COVARIATES = Symbol("x", "vector", "i")


@dataclass(frozen=True)
class Law:
    """`kernel` is the log density up to a constant. With no `name`, a page states the density."""

    name: str
    data: str
    density: str
    kernel: str
    parameters: dict[str, Symbol] = field(default_factory=dict)
    updates: tuple[str, ...] = ()
    scores: dict[str, str] = field(default_factory=dict)
    known: dict[str, Symbol] = field(default_factory=dict)
    support: str = ""

    def of_component(self, subscript, weight, total):
        """`subscript` is "[k]" for one of K components, and otherwise "" or such as "_1"."""

        def filled(text):
            return text.replace("#", subscript).replace("WEIGHT", weight).replace("TOTAL", total)

        parameters = {}
        for name, symbol in self.parameters.items():
            if subscript == "[k]" and "#" in name:
                parameters[name.replace("#", "")] = replace(symbol, axes="k")
            else:
                parameters[filled(name)] = symbol
        return replace(
            self,
            name=filled(self.name),
            density=filled(self.density),
            kernel=filled(self.kernel),
            parameters=parameters,
            updates=tuple(map(filled, self.updates)),
            scores={filled(name): filled(text) for name, text in self.scores.items()},
        )

    def stated(self, condition):
        if self.name:
            return rf"`y[i]` \mid {condition} \sim {self.name}"
        return rf"\density(`y[i]` \mid {condition}) = `{self.density}`, \quad {self.support}"


POISSON = Law(
    r"\Poisson(`rate#`)",
    "count",
    "rate#**y[i] * exp(-rate#) / factorial(y[i])",
    "y[i] * log(rate#) - rate#",
    {"rate#": RATE},
    ("rate# = Sum(WEIGHT * y[i], i) / TOTAL",),
    {"rate#": "Sum(WEIGHT * (y[i] / rate# - 1), i)"},
)
EXPOSED_POISSON = Law(
    r"\Poisson(`rate# * exposure[i]`)",
    "count",
    "(rate# * exposure[i])**y[i] * exp(-rate# * exposure[i]) / factorial(y[i])",
    "y[i] * log(rate#) - rate# * exposure[i]",
    {"rate#": RATE},
    ("rate# = Sum(WEIGHT * y[i], i) / Sum(WEIGHT * exposure[i], i)",),
    known={"exposure": Symbol("t s a", "positive", "i")},
)
BINOMIAL = Law(
    r"\Binomial(`trials`, `chance#`)",
    "count",
    "choose(trials, y[i]) * chance#**y[i] * (1 - chance#)**(trials - y[i])",
    "y[i] * log(chance#) + (trials - y[i]) * log(1 - chance#)",
    {"chance#": CHANCE},
    ("chance# = Sum(WEIGHT * y[i], i) / (trials * TOTAL)",),
    {"chance#": "Sum(WEIGHT * (y[i] / chance# - (trials - y[i]) / (1 - chance#)), i)"},
    {"trials": Symbol("m M R", "trials")},
)
GEOMETRIC = Law(
    "",
    "count",
    "chance# * (1 - chance#)**y[i]",
    "log(chance#) + y[i] * log(1 - chance#)",
    {"chance#": CHANCE},
    ("chance# = TOTAL / Sum(WEIGHT * (1 + y[i]), i)",),
    support=r"`y[i]` = 0, 1, 2, \ldots",
)
EXPONENTIAL = Law(
    r"\Exponential(`rate#`)",
    "positive",
    "rate# * exp(-rate# * y[i])",
    "log(rate#) - rate# * y[i]",
    {"rate#": RATE},
    ("rate# = TOTAL / Sum(WEIGHT * y[i], i)",),
    {"rate#": "Sum(WEIGHT * (1 / rate# - y[i]), i)"},
)
RAYLEIGH = Law(
    "",
    "positive",
    "y[i] / scale# * exp(-(y[i]**2 / (2 * scale#)))",
    "-log(scale#) - y[i]**2 / (2 * scale#)",
    {"scale#": Symbol(r"b s \psi", "positive")},
    ("scale# = Sum(WEIGHT * y[i]**2, i) / (2 * TOTAL)",),
    support="`y[i]` > 0",
)


def normal(mean, variance, parameters, updates, **rest):
    residual = "y[i]" if mean == "0" else f"(y[i] - {mean})"
    kernel = f"-(1 / 2) * log({variance}) - {residual}**2 / (2 * {variance})"
    return Law(
        rf"\Normal(`{mean}`, `{variance}`)",
        "real",
        f"normal(y[i], {mean}, {variance})",
        f"-(1 / 2) * {residual}**2" if variance == "1" else kernel,
        parameters,
        updates,
        **rest,
    )


WEIGHTED_MEAN = "mean# = Sum(WEIGHT * y[i], i) / TOTAL"
NORMAL = normal(
    "mean#",
    "var#",
    {"mean#": MEAN, "var#": VARIANCE},
    (WEIGHTED_MEAN, "var# = Sum(WEIGHT * (y[i] - new(mean#))**2, i) / TOTAL"),
    scores={"mean#": "Sum(WEIGHT * (y[i] - mean#) / var#, i)"},
)
UNIT_NORMAL = normal("mean#", "1", {"mean#": MEAN}, (WEIGHTED_MEAN,))
CENTRED_NORMAL = normal(
    "0", "var#", {"var#": VARIANCE}, ("var# = Sum(WEIGHT * y[i]**2, i) / TOTAL",)
)
TIED_NORMAL = normal(
    "mean#",
    "var",
    {"mean#": MEAN, "var": VARIANCE},
    (WEIGHTED_MEAN, "var = 1 / n * Sum(Sum(WEIGHT * (y[i] - new(mean#))**2, k), i)"),
)
SLOPE = normal(
    "slope# * x[i]",
    "var#",
    {"slope#": Symbol(r"\beta b a", "real"), "var#": VARIANCE},
    (
        "slope# = Sum(WEIGHT * x[i] * y[i], i) / Sum(WEIGHT * x[i]**2, i)",
        "var# = Sum(WEIGHT * (y[i] - new(slope#) * x[i])**2, i) / TOTAL",
    ),
    known={"x": Symbol("x", "real", "i")},
)
REGRESSION = normal(
    "T(x[i]) * beta#",
    "var#",
    {"beta#": COEFFICIENTS, "var#": VARIANCE},
    (
        "beta# = inverse(Sum(WEIGHT * x[i] * T(x[i]), i)) * Sum(WEIGHT * x[i] * y[i], i)",
        "var# = Sum(WEIGHT * (y[i] - T(x[i]) * new(beta#))**2, i) / TOTAL",
    ),
    known={"x": COVARIATES},
)
MULTIVARIATE_NORMAL = Law(
    r"\Normal(`mean#`, `cov#`)",
    "vector",
    "named_normal(y[i], mean#, cov#)",
    "-(1 / 2) * log(det(cov#)) - 1 / 2 * T(y[i] - mean#) * inverse(cov#) * (y[i] - mean#)",
    {"mean#": Symbol(r"\mu", "vector"), "cov#": Symbol(r"\Sigma", "covariance")},
    (
        WEIGHTED_MEAN,
        "cov# = 1 / TOTAL * Sum(WEIGHT * (y[i] - new(mean#)) * T(y[i] - new(mean#)), i)",
    ),
)

# Laws with nothing to estimate.
ZERO = Law(r"\delta_0", "count", "indicator(y[i] == 0)", "")
UNIT_EXPONENTIAL = Law(r"\Exponential(1)", "positive", "exp(-y[i])", "")
STANDARD_NORMAL = Law(r"\Normal(0, 1)", "real", "normal(y[i], 0, 1)", "")

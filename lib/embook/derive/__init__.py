"""Write a derivation as mathematics, and have each step proved before it is displayed.

>>> import embook.derive as d
>>> n = d.size("n")
>>> i = d.index("i", n)
>>> y, mu = d.real("y", i), d.real(r"\\mu")
>>> squares = d.Sum((y[i] - mu) ** 2, i)
>>> d.maximum("The mean", -squares, {mu: d.Sum(y[i], i) / n})
The mean: proved for all n, using concavity
"""

from embook.derive.checks.agreement import agrees
from embook.derive.checks.identities import define, identity, inequality, solves
from embook.derive.checks.optimum import maximum, stationary
from embook.derive.checks.posteriors import posterior
from embook.derive.checks.steps import rejected
from embook.derive.exercises.checks import check_formula, check_function, check_number
from embook.derive.formulas.laws import (
    Bernoulli,
    Beta,
    Binomial,
    Categorical,
    Dirichlet,
    E,
    Exponential,
    Gamma,
    Mixture,
    Multinomial,
    Normal,
    Poisson,
    StudentT,
    Truncated,
    Var,
    density,
)
from embook.derive.formulas.matrices import MultivariateNormal, det, trace
from embook.derive.formulas.notation import (
    PI,
    Integral,
    Matrix,
    Phi,
    Product,
    Sum,
    absolute,
    diff,
    digamma,
    exp,
    factorial,
    gamma,
    indicator,
    inverse,
    log,
    phi,
    sqrt,
    trigamma,
)
from embook.derive.formulas.tree import Formula
from embook.derive.modelling import model
from embook.derive.parsing import parse
from embook.derive.sheet import formula
from embook.derive.sheet.declarations import (
    array,
    binary,
    count,
    covariance,
    eye,
    index,
    let,
    positive,
    probability,
    real,
    simplex,
    size,
    symmetric,
    vector,
)
from embook.derive.typed import equation
from embook.derive.verdicts.decide import CheckError, FalseClaim, Undecided

__all__ = [
    "PI",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "CheckError",
    "Dirichlet",
    "E",
    "Exponential",
    "FalseClaim",
    "Formula",
    "Gamma",
    "Integral",
    "Matrix",
    "Mixture",
    "Multinomial",
    "MultivariateNormal",
    "Normal",
    "Phi",
    "Poisson",
    "Product",
    "StudentT",
    "Sum",
    "Truncated",
    "Undecided",
    "Var",
    "absolute",
    "agrees",
    "array",
    "binary",
    "check_formula",
    "check_function",
    "check_number",
    "count",
    "covariance",
    "define",
    "density",
    "det",
    "diff",
    "digamma",
    "equation",
    "exp",
    "eye",
    "factorial",
    "formula",
    "gamma",
    "identity",
    "index",
    "indicator",
    "inequality",
    "inverse",
    "let",
    "log",
    "maximum",
    "model",
    "parse",
    "phi",
    "positive",
    "posterior",
    "probability",
    "real",
    "rejected",
    "simplex",
    "size",
    "solves",
    "sqrt",
    "stationary",
    "symmetric",
    "trace",
    "trigamma",
    "vector",
]

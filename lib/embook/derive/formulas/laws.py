"""Probability distributions, their densities, and expectations under them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add, mul
from typing import NamedTuple, TypeAlias

from embook.derive.formulas.dependence import free_symbols
from embook.derive.formulas.matrices import MultivariateNormal, normal_density
from embook.derive.formulas.notation import (
    PI,
    Phi,
    Product,
    Sum,
    exp,
    factorial,
    gamma,
    indicator,
    interval,
    sqrt,
)
from embook.derive.formulas.tree import (
    ONE,
    SCALAR,
    ZERO,
    Formula,
    Relation,
    Term,
    extent,
    require_family,
    wrap,
)
from embook.errors import InputError

# A proof may lean on a variable's domain, so its law must not leave that domain.
DOMAINS = {
    "Bernoulli": ("binary", "count", "real"),
    "Categorical": ("binary", "count", "real"),
    "Binomial": ("count", "real"),
    "Poisson": ("count", "real"),
    "Normal": ("real",),
    "MultivariateNormal": ("real",),
    "Gamma": ("positive", "real"),
    "Exponential": ("positive", "real"),
    "Beta": ("probability", "positive", "real"),
    "StudentT": ("real",),
    "Uniform": ("real",),
    "Multinomial": ("count", "real"),
    "Dirichlet": ("simplex", "positive", "real"),
}

# These are laws of a whole row: the members of a family that differ in their last index.
ROW_LAWS = ("Categorical", "Multinomial", "Dirichlet")
DISCRETE_LAWS = ("Bernoulli", "Categorical", "Binomial", "Poisson", "Multinomial")

Known: TypeAlias = "Formula | str | Sequence[Formula | str]"


class Title(NamedTuple):
    """How an expectation names its law on the page. It plays no part in a check."""

    under: str
    given: tuple[Formula | str, ...]


def Bernoulli(p: Term) -> Formula:
    """1 with probability ``p``, and otherwise 0."""
    return _law("Bernoulli", p)


def Categorical(p: Term) -> Formula:
    """For indicators ``z[i, j]``: exactly one along the last index is 1, with probability ``p``."""
    return _law("Categorical", p)


def Binomial(trials: Term, p: Term) -> Formula:
    """The binomial distribution."""
    return _law("Binomial", trials, p)


def Poisson(mean: Term) -> Formula:
    """The Poisson distribution."""
    return _law("Poisson", mean)


def Normal(mean: Term, variance: Term) -> Formula:
    """The normal distribution, by its variance. With a vector for its mean it is multivariate."""
    if (wrap(mean).shape, wrap(variance).shape) != (SCALAR, SCALAR):
        return MultivariateNormal(wrap(mean), wrap(variance))
    return _law("Normal", mean, variance)


def Gamma(shape: Term, rate: Term) -> Formula:
    """The gamma distribution, by its rate."""
    return _law("Gamma", shape, rate)


def Exponential(rate: Term) -> Formula:
    """The exponential distribution, by its rate."""
    return _law("Exponential", rate)


def Beta(a: Term, b: Term) -> Formula:
    """The beta distribution, with mean a / (a + b)."""
    return _law("Beta", a, b)


def StudentT(degrees: Term, location: Term = 0, squared_scale: Term = 1) -> Formula:
    """Student's t, by its degrees of freedom. The squared scale is not its variance."""
    return _law("StudentT", degrees, location, squared_scale)


def Uniform(lower: Term, upper: Term) -> Formula:
    """The uniform distribution on an interval."""
    if any(wrap(end).op == "infinity" for end in (lower, upper)):
        raise InputError("A uniform law needs two finite limits.")
    return _law("Uniform", lower, upper)


def Point(value: Term) -> Formula:
    """The law of a variable that always has this value."""
    return _law("Point", value)


def Truncated(law: Formula, lower: Term = -math.inf, upper: Term = math.inf) -> Formula:
    """A normal or an exponential law, given that its variable lies between two limits."""
    low, high = interval(lower, upper)
    is_law = isinstance(law, Formula) and law.op == "law"
    if not is_law or law.data not in ("Normal", "Exponential") or low.op == high.op == "infinity":
        raise InputError("Truncated takes a Normal or an Exponential law, and a finite limit.")
    from_zero = law.data == "Exponential" and low.op == "infinity"
    return _law("Truncated", law, ZERO if from_zero else low, high)


def Multinomial(trials: Term, p: Term | Sequence[Term]) -> Formula:
    """For counts ``x[j]`` that add up to the trials. ``p`` is a formula in ``j``, or a list."""
    return _law("Multinomial", trials, *_row(p))


def Dirichlet(alpha: Term | Sequence[Term]) -> Formula:
    """For weights ``theta[j]`` that add up to 1. ``alpha`` is a formula in ``j``, or a list."""
    return _law("Dirichlet", *_row(alpha))


def Mixture(p: Term, first: Term, second: Term) -> Formula:
    """``first`` with probability ``p``, otherwise ``second``. A number stands for a point mass."""
    parts = [wrap(part) for part in (first, second)]
    return _law("Mixture", p, *(x if x.op == "law" else Point(x) for x in parts))


def density(law: Formula, x: Term | Sequence[Term]) -> Formula:
    """The density or mass function of ``law`` at ``x``, written out.

    For a multinomial or a Dirichlet, ``x`` is a member of the row, such as ``x[j]``, or a list.
    """
    if law.data in ("Multinomial", "Dirichlet"):
        return _row_density(law, _row(x))
    if isinstance(x, Sequence):
        raise InputError(f"The density of {law!r} is taken at one value, not at a list.")
    x = wrap(x)
    match law.data, law.args:
        case "Bernoulli", [p]:
            return p**x * (1 - p) ** (1 - x)
        case "Binomial", [n, p]:
            return factorial(n) / (factorial(x) * factorial(n - x)) * p**x * (1 - p) ** (n - x)
        case "Poisson", [mean]:
            return exp(-mean) * mean**x / factorial(x)
        case "Normal", [mean, variance]:
            return 1 / sqrt(2 * PI * variance) * exp(-((x - mean) ** 2 / (2 * variance)))
        case "MultivariateNormal", [mean, covariance]:
            return normal_density(mean, covariance, x)
        case "Gamma", [shape, rate]:
            return rate**shape / gamma(shape) * x ** (shape - 1) * exp(-rate * x)
        case "Exponential", [rate]:
            return rate * exp(-rate * x)
        case "Beta", [a, b]:
            return gamma(a + b) / (gamma(a) * gamma(b)) * x ** (a - 1) * (1 - x) ** (b - 1)
        case "StudentT", [degrees, centre, spread]:
            scale = gamma((degrees + 1) / 2) / (gamma(degrees / 2) * sqrt(degrees * PI * spread))
            return scale * (1 + (x - centre) ** 2 / (degrees * spread)) ** -((degrees + 1) / 2)
        case "Uniform", [low, high]:
            return 1 / (high - low)
        case "Truncated", [whole, low, high]:
            return density(whole, x) / chance_between(whole, low, high)
        case "Point", [value]:
            return indicator(x, value)
        case "Mixture", [p, first, second]:
            one, other = on_one_measure(law.args[1:], [density(first, x), density(second, x)], x)
            return p * one + (1 - p) * other
    raise InputError(f"{law!r} is not a distribution with a density.")


def on_one_measure(
    laws: Sequence[Formula], densities: Sequence[Formula], x: Formula
) -> list[Formula]:
    """The densities of a mixture's components, made fit to be added.

    A value at a point mass came from it for certain, so a continuous component is zero there.
    """
    simple = [part for law in laws for part in unmixed(law)]
    names = {part.data for part in simple}
    if names <= {"Point", *DISCRETE_LAWS}:
        return [*densities]
    if counted := sorted(names & set(DISCRETE_LAWS)):
        raise InputError(f"The probabilities of a {counted[0]} law do not add to a density.")
    points = list(dict.fromkeys(part.args[0] for part in simple if part.data == "Point"))
    found = []
    for law, each in zip(laws, densities, strict=True):
        own = [part.args[0] for part in unmixed(law) if part.data == "Point"]
        others = [point for point in points if point not in own]
        if own and others and law.data == "Mixture":
            raise InputError("Put every point mass of a mixture in one of its two parts.")
        elsewhere = [] if own else [1 - indicator(x, point) for point in others]
        found.append(reduce(mul, [*elsewhere, each]))
    return found


def unmixed(law: Formula) -> list[Formula]:
    """The components of a mixture, at any depth; any other law alone."""
    return [x for part in law.args[1:] for x in unmixed(part)] if law.data == "Mixture" else [law]


def chance_between(law: Formula, low: Formula, high: Formula) -> Formula:
    """For a normal law, or for limits inside the support of an exponential or a uniform one."""
    if law.data == "Uniform":
        start, end = law.args
        inside = (end if high.op == "infinity" else high) - (start if low.op == "infinity" else low)
        return inside / (end - start)
    if law.data == "Exponential":
        beyond = ONE if low.op == "infinity" else exp(-law.args[0] * low)
        return beyond if high.op == "infinity" else beyond - exp(-law.args[0] * high)
    mean, variance = law.args
    below = ONE if high.op == "infinity" else Phi((high - mean) / sqrt(variance))
    return below if low.op == "infinity" else below - Phi((low - mean) / sqrt(variance))


def _row(values: Term | Sequence[Term]) -> tuple[Formula, ...]:
    if isinstance(values, Sequence) and len(values) < 2:
        raise InputError("A list for a multinomial or a Dirichlet has at least two entries.")
    return tuple(map(wrap, values if isinstance(values, Sequence) else [values]))


def _listed(law: Formula) -> tuple[Formula, ...]:
    """The parameters of a row: one formula in its last index, or one for each place."""
    return law.args[1:] if law.data == "Multinomial" else law.args


def _row_density(law: Formula, x: tuple[Formula, ...]) -> Formula:
    listed = _listed(law)
    over: tuple[Formula, ...] = ()
    if len(x) == 1:
        _require_row(law, x[0])
        if len(listed) == 1:
            over = x[0].args[-1:]
        else:
            places = ((*x[0].args[:-1], wrap(k + 1)) for k in range(len(listed)))
            x = tuple(Formula("symbol", place, x[0].data) for place in places)
    if len(x) != len(listed):
        raise InputError(f"{law!r} has {len(listed)} parameter(s) for {len(x)} values.")

    def product(factors: Sequence[Formula]) -> Formula:
        return Product(factors[0], *over) if over else reduce(mul, factors)

    pairs = list(zip(listed, x, strict=True))
    if law.data == "Multinomial":
        ways = factorial(law.args[0]) / product([*map(factorial, x)])
        return ways * product([p**count for p, count in pairs])
    total = Sum(listed[0], *over) if over else reduce(add, listed)
    return gamma(total) / product([*map(gamma, listed)]) * product([w ** (a - 1) for a, w in pairs])


def _require_row(law: Formula, variable: Formula) -> None:
    last = variable.args[-1] if variable.op == "symbol" and variable.args else ONE
    if last.op != "index" or extent(last.data.length)[1]:
        raise InputError(f"A {law.data} law is for a family over a full range, such as x[j].")
    listed = _listed(law)
    if len(listed) > 1 and last.data.length != wrap(len(listed)):
        raise InputError(f"{law!r} needs the last index of {variable!r} to run to {len(listed)}.")
    if any(last in each.free for each in (law.args if len(listed) > 1 else law.args[:-1])):
        raise InputError(f"In {law!r}, only a formula for the whole row may hold {last!r}.")


def of_member(law: Formula, variable: Formula) -> tuple[Formula, ...]:
    """A law's parameters as one member sees them.

    For a multinomial, the trials and its own chance; for a Dirichlet, its own α and the total.
    """
    if law.data not in ("Multinomial", "Dirichlet"):
        return law.args
    listed, last = _listed(law), variable.args[-1]
    own, total = listed[0], Sum(listed[0], last)
    if len(listed) > 1:
        own = reduce(add, [indicator(last, k + 1) * x for k, x in enumerate(listed)])
        total = reduce(add, listed)
    return (law.args[0], own) if law.data == "Multinomial" else (own, total)


def E(
    formula: Term, laws: Mapping[Formula, Formula], *, given: Known = (), under: str = ""
) -> Formula:
    """The expectation when the given symbols, and the members of a family, are independent.

    ``E(f, {z[i]: Bernoulli(w[i])})``. Nest two for a conditional law. The laws are displayed
    unless they are named, by what they are conditional on or by a subscript.

    Args:
        formula: What is averaged.
        laws: The law of each random symbol.
        given: What follows the bar, as symbols or LaTeX: ``given=[y, old]``.
        under: A subscript, such as ``"q"``.
    """
    return Formula("expect", (wrap(formula), *_checked(laws)), Title(under, conditions(given)))


def Var(
    formula: Term, laws: Mapping[Formula, Formula], *, given: Known = (), under: str = ""
) -> Formula:
    """The variance, or the covariance matrix of a column. The arguments are those of `E`."""
    return Formula("variance", (wrap(formula), *_checked(laws)), Title(under, conditions(given)))


def conditions(known: Known) -> tuple[Formula | str, ...]:
    """What is conditioned on, one item at a time."""
    items = (*known,) if isinstance(known, Sequence) and not isinstance(known, str) else (known,)
    for item in items:
        if not isinstance(item, Formula | str):
            raise InputError(
                f"A condition is a symbol or LaTeX, not {item!r}. An assumption belongs in the "
                "given= of the check."
            )
    return tuple(item for item in items if isinstance(item, Formula) or item)


def support(law: str) -> str:
    """The narrowest range that holds every value of the named law."""
    return DOMAINS[law][0]


def requirements(law: Formula, variable: Formula) -> list[Relation]:
    """What its parameters must satisfy for a law to be a distribution."""
    match law.data, law.args:
        case "Bernoulli", [p]:
            return [p >= 0, p <= 1]
        case "Categorical", [p]:
            total = Sum(p, variable.args[-1])
            return [p >= 0, total >= 1, total <= 1]
        case "Binomial", [trials, p]:
            return [trials >= 0, p >= 0, p <= 1]
        case "Poisson", [mean]:
            return [mean >= 0]
        case "Normal" | "MultivariateNormal", [_, variance]:
            return [variance > 0]
        case "Multinomial", [trials, *chances]:
            total = Sum(of_member(law, variable)[1], variable.args[-1])
            return [trials >= 0, *(p >= 0 for p in chances), total >= 1, total <= 1]
        case "StudentT", [degrees, _, spread]:
            return [degrees > 0, spread > 0]
        case "Truncated", [whole, low, high]:
            ordered = [] if "infinity" in (low.op, high.op) else [low < high]
            inside = [low >= 0] if whole.data == "Exponential" else []
            return [*requirements(whole, variable), *inside, *ordered]
        case "Uniform", [low, high]:
            return [low < high]
        case "Gamma" | "Exponential" | "Beta" | "Dirichlet", parameters:
            return [each > 0 for each in parameters]
        case "Mixture", [p, *parts]:
            return [p >= 0, p <= 1, *(x for part in parts for x in requirements(part, variable))]
    return []


def limits(law: Formula, variable: Formula) -> list[Relation]:
    """What a law says of its variable beyond the declared range."""
    if law.data == "Truncated":
        return between(variable, *law.args[1:])
    if law.data == "Uniform":
        return between(variable, *law.args)
    if law.data == "Multinomial":
        total = Sum(variable, variable.args[-1])
        return [total <= law.args[0], total >= law.args[0]]
    return [variable <= law.args[0]] if law.data == "Binomial" else []


def between(variable: Formula, low: Formula, high: Formula) -> list[Relation]:
    return [each for each in (variable > low, variable < high) if each.right.op != "infinity"]


def variance_by_moments(node: Formula) -> Formula:
    body, laws = node.args[0], dict(node.pairs)
    mean = E(body, laws)
    if body.shape == SCALAR:
        return E(body**2, laws) - mean**2
    return E(body @ body.T, laws) - mean @ mean.T


def _law(name: str, *parameters: Term) -> Formula:
    return Formula("law", tuple(map(wrap, parameters)), name)


def _checked(laws: Mapping[Formula, Formula]) -> tuple[Formula, ...]:
    for variable, law in laws.items():
        require_family(variable)
        if not isinstance(law, Formula) or law.op != "law":
            raise InputError(f"{variable!r} needs a law, such as Poisson(1).")
        if variable.shape != (
            law.args[1].shape[0] if law.data == "MultivariateNormal" else ONE,
            ONE,
        ):
            raise InputError(f"{variable!r} does not have the shape of a draw from its law.")
        for part in (node for node in law.walk() if node.op == "law"):
            allowed = DOMAINS.get(part.data, (variable.data.domain,))
            if variable.data.domain not in allowed:
                raise InputError(f"For a {part.data} law, declare {variable!r} as {allowed[0]}.")
            if part.data in ("Multinomial", "Dirichlet"):
                if part is not law:
                    raise InputError(f"A {part.data} law cannot be part of a Mixture.")
                _require_row(law, variable)
        if law.data == "Categorical" and not variable.args:
            raise InputError("A Categorical law is for a family of indicators, such as z[i, j].")
        if any(other.data in free_symbols(law) for other in laws):
            raise InputError(f"The law of {variable!r} has a random parameter: nest two E's.")
    return tuple(itertools.chain(*laws.items()))

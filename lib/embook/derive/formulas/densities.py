"""Densities that are zero outside their support, for a model that is stated by its laws.

`laws.density` is the formula that a textbook prints, and leaves its support to be understood.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import mul

from embook.derive.formulas.laws import between, density, on_one_measure
from embook.derive.formulas.notation import holds
from embook.derive.formulas.tree import ONE, ZERO, Formula, Relation, wrap

_NOT_NEGATIVE = ("positive", "probability", "simplex", "count", "binary", "size")
_POSITIVE = ("positive", "probability", "simplex", "size")
# Laws whose formula has no value outside the support, and a point at which it has one.
_INSIDE = {"Gamma": ONE, "Beta": wrap(0.5), "Poisson": ZERO, "Binomial": ZERO, "Bernoulli": ZERO}


def full_density(law: Formula, x: Formula) -> Formula:
    """The density times the indicator of its support. A count is taken to be whole."""
    if law.data == "Mixture":
        chance, *parts = law.args
        first, second = component_densities(parts, x)
        return chance * first + (1 - chance) * second
    bounds = [each for each in support_of(law, x) if not _is_declared(each)]
    if not bounds:
        return density(law, x)
    inside = reduce(mul, map(holds, bounds))
    if law.data in _INSIDE:
        x = inside * x + (1 - inside) * _INSIDE[law.data]
    return inside * density(law, x)


def component_densities(laws: Sequence[Formula], x: Formula) -> list[Formula]:
    """The full densities of a mixture's components, made fit to be added and compared."""
    return on_one_measure(laws, [full_density(law, x) for law in laws], x)


def support_of(law: Formula, x: Formula) -> list[Relation]:
    """The inequalities that hold just where a law of one number has its values."""
    match law.data, law.args:
        case "Exponential" | "Poisson", _:
            return [x >= 0]
        case "Gamma", _:
            return [x > 0]
        case "Beta", _:
            return [x > 0, x < 1]
        case "Bernoulli", _:
            return [x >= 0, x <= 1]
        case "Binomial", [trials, _]:
            return [x >= 0, x <= trials]
        case "Uniform", [low, high]:
            return [x >= low, x <= high]
        case "Truncated", [_, low, high]:
            return between(x, low, high)
    return []


def _is_declared(bound: Relation) -> bool:
    """Whether a symbol's own range already says so."""
    domain = bound.left.data.domain if bound.left.op == "symbol" else "real"
    if bound.right == ZERO and ">" in bound.sign:
        return domain in (_POSITIVE if bound.is_strict else _NOT_NEGATIVE)
    if bound.right == ONE and "<" in bound.sign:
        return domain == "probability" or (domain == "binary" and not bound.is_strict)
    return False

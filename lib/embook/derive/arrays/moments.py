"""Expectations in closed form, for terms that are linear, quadratic or logarithmic."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from math import inf

from embook.derive.formulas.laws import of_member
from embook.derive.formulas.notation import (
    Phi,
    Sum,
    digamma,
    exp,
    log,
    phi,
    sqrt,
    unfold,
    unfold_all,
)
from embook.derive.formulas.tree import ONE, SCALAR, ZERO, Declaration, Formula
from embook.errors import InputError


def worked_out(expectation: Formula) -> Formula:
    """The same, with the moments of its laws in place of its random symbols."""
    averaged = _Averaged(expectation)
    return averaged.linear(expectation.args[0]).at(averaged.moments)


def varying_part(node: Formula, variables: Collection[Declaration]) -> Formula:
    """Without the terms that have no slope in the variables, and so need no closed form."""
    if node.declarations.isdisjoint(variables) and node.shape == SCALAR:
        return ZERO
    if node.is_defined:
        return varying_part(unfold(node), variables)
    if node.op in ("add", "neg"):
        return node.map_args(lambda arg: varying_part(arg, variables))
    if node.op in ("sum", "expect"):
        return node.with_body(varying_part(node.args[0], variables))
    split = _split_log(node)
    return node if split is None else varying_part(split, variables)


def _split_log(node: Formula) -> Formula | None:
    if (node.op, node.data) != ("call", "log"):
        return None
    x = node.args[0]
    match x.op, x.data:
        case "symbol", _ if x.is_defined:
            return log(unfold(x))
        case "product", _:
            return Sum(log(x.args[0]), x.args[1])
        case "mul", _:
            return Formula("add", tuple(map(log, x.args)))
        case "div", _:
            return log(x.args[0]) - log(x.args[1])
        case "pow", _ if x.args[1].op != "number" or x.args[1].data % 2:
            return x.args[1] * log(x.args[0])
        case "call", "exp":
            return x.args[0]
        case "call", "sqrt":
            return log(x.args[0]) / 2
    return None


def _moments(law: Formula, variable: Formula) -> dict[str, Formula]:
    """Those of the mean, the variance and the mean of the logarithm that a law has here."""
    match law.data, of_member(law, variable):
        case "Point" | "MultivariateNormal", [mean, *_]:
            return {"mean": mean} | ({"variance": ZERO} if law.data == "Point" else {})
        case "Bernoulli" | "Categorical", [p]:
            return {"mean": p}
        case "Binomial" | "Multinomial", [trials, p]:
            return {"mean": trials * p, "variance": trials * p * (1 - p)}
        case "Poisson" | "Normal", [mean, *rest]:
            return {"mean": mean, "variance": rest[0] if rest else mean}
        case "Exponential" | "Gamma", [*rest, rate]:
            a = rest[0] if rest else ONE
            return {"mean": a / rate, "variance": a / rate**2, "log": digamma(a) - log(rate)}
        case "Beta" | "Dirichlet", [a, other]:
            total = a + other if law.data == "Beta" else other
            variance = a * (total - a) / (total**2 * (total + 1))
            return {"mean": a / total, "variance": variance, "log": digamma(a) - digamma(total)}
        case "Uniform", [low, high]:
            return {"mean": (low + high) / 2, "variance": (high - low) ** 2 / 12}
        case "Truncated", [whole, low, high]:
            return _truncated(whole, low, high)
    return {}


def _truncated(law: Formula, low: Formula, high: Formula) -> dict[str, Formula]:
    if law.data == "Exponential":
        if high.op == "infinity":
            return {"mean": low + 1 / law.args[0], "variance": 1 / law.args[0] ** 2}
        rate, width = law.args[0], high - low
        odds = 1 / (exp(rate * width) - 1)
        variance = 1 / rate**2 - width**2 * odds * (1 + odds)
        return {"mean": low + 1 / rate - width * odds, "variance": variance}
    centre, spread = law.args
    a, b = (None if x.op == "infinity" else (x - centre) / sqrt(spread) for x in (low, high))
    below = ONE if b is None else Phi(b)
    chance = below if a is None else below - Phi(a)
    ends = [(x, sign * phi(x) / chance) for x, sign in ((a, 1), (b, -1)) if x is not None]
    pull, tilt = sum((h for _, h in ends), ZERO), sum((x * h for x, h in ends), ZERO)
    return {"mean": centre + sqrt(spread) * pull, "variance": spread * (1 + tilt - pull**2)}


class _Averaged:
    """Rewrites a formula as one that is linear in each random symbol and in its other moments."""

    def __init__(self, expectation: Formula) -> None:
        self._laws = {key.data: (key, law) for key, law in expectation.pairs}
        self._stand_ins: dict[tuple[Declaration, str], Declaration] = {}
        self.moments: dict[Formula, Formula] = {}

    def linear(self, node: Formula) -> Formula:
        if node.declarations.isdisjoint(self._laws):
            return node
        if node.op == "symbol":
            return self.linear(unfold(node)) if node.is_defined else self._of(node, "mean")
        random = [arg.declarations.intersection(self._laws) for arg in node.args]
        apart = sum(map(len, random)) == len(frozenset().union(*random))
        first_only = not any(random[1:])
        if (
            node.operator.is_linear
            or (node.op in ("mul", "matmul") and apart)
            or (node.op in ("div", "at") and first_only)
        ):
            return node.map_args(self.linear)
        if (split := _split_log(node)) is not None:
            return self.linear(split)
        if (node.op, node.data) == ("call", "log") and node.args[0].op == "symbol":
            return self._of(node.args[0], "log")
        return self._in_one_member(node)

    def _in_one_member(self, node: Formula) -> Formula:
        """An average over two points, which is exact for an indicator and for any quadratic."""
        written = unfold_all(node)
        parts = [x for x in written.walk() if not x.declarations.isdisjoint(self._laws)]
        member, *others = {x for x in parts if x.op == "symbol"}
        if others or any(x.has_body for x in parts):
            raise _no_closed_form(node)
        (key, law), mean = self._laws[member.data], self._of(member, "mean")
        if law.data in ("Bernoulli", "Categorical"):
            return mean * node.at({key: 1}) + (1 - mean) * node.at({key: 0})
        if _degree(written, member) > 2:
            raise _no_closed_form(node)
        centre, spread = (self._of(key, kind) for kind in ("mean", "variance"))
        ends = [node.at({key: centre + side}) for side in (sqrt(spread), -sqrt(spread))]
        return (ends[0] + ends[1]) / 2

    def _of(self, member: Formula, kind: str) -> Formula:
        key, law = self._laws[member.data]
        if (value := _moments(law, key).get(kind)) is None:
            raise _no_closed_form(log(member) if kind == "log" else member)
        stand_in = self._stand_ins.setdefault((member.data, kind), replace(member.data))
        self.moments[Formula("symbol", key.args, stand_in)] = value
        return Formula("symbol", member.args, stand_in)


def _degree(node: Formula, member: Formula) -> float:
    if member.data not in node.declarations or node == member:
        return 1 if node == member else 0
    degrees, last = [_degree(arg, member) for arg in node.args], node.args[-1]
    if node.op == "pow" and last.op == "number" and last.data.denominator == 1:
        return degrees[0] * int(last.data)
    if node.op in ("mul", "matmul"):
        return sum(degrees)
    return max(degrees) if node.operator.is_linear or (node.op == "div" and not degrees[1]) else inf


def _no_closed_form(node: Formula) -> InputError:
    return InputError(
        f"The expectation of {node!r} cannot be evaluated on arrays. Prove its closed form with "
        "identity(...), and pass that."
    )

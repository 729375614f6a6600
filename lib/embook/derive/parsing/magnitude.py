"""Refuse a short text that stands for a formula too big to work with."""

from __future__ import annotations

import math
from typing import NamedTuple

import mpmath

from embook.derive.formulas.tree import Formula
from embook.derive.parsing.source import Span, Unreadable

MOST_NODES = 20_000
MOST_DEPTH = 120
LARGEST_POWER = 100_000  # also the largest number whose factorial is read
MOST_DIGITS = 1_000_000

_rough = mpmath.MPContext()
_GROWING = {"exp": _rough.exp, "factorial": _rough.factorial, "gamma": _rough.gamma}
_CALLS = {**_GROWING, "log": _rough.log, "sqrt": _rough.sqrt, "digamma": _rough.digamma}


class _Measure(NamedTuple):
    formula: Formula  # held so that its id is not used again
    nodes: int
    depth: int
    degree: float  # the product of the powers that stand one inside another
    value: mpmath.mpf | None  # roughly, if it is a number


class Gauge:
    """Measures each part once, as it is built."""

    def __init__(self) -> None:
        self._known: dict[int, _Measure] = {}

    def admit(self, formula: Formula, span: Span) -> Formula:
        self._measure(formula, span)
        return formula

    def _measure(self, node: Formula, span: Span) -> _Measure:
        if id(node) in self._known:
            return self._known[id(node)]
        parts = [self._measure(arg, span) for arg in node.args]
        nodes = 1 + sum(part.nodes for part in parts)
        depth = 1 + max((part.depth for part in parts), default=0)
        if nodes > MOST_NODES or depth > MOST_DEPTH:
            limits = f"{MOST_NODES:,} parts, or {MOST_DEPTH} one inside another"
            raise Unreadable(f"Written out, this has more than {limits}.", span)
        degree = max((part.degree for part in parts), default=1.0)
        grows = node.op == "pow" or (node.op == "call" and node.data in _GROWING)
        if grows and (last := parts[-1].value) is not None:
            degree = float(max(1, abs(last))) * (parts[0].degree if node.op == "pow" else 1)
        if degree > LARGEST_POWER:
            limit = f"Powers and factorials go up to {LARGEST_POWER:,}"
            raise Unreadable(f"This is too large to work with. {limit}.", span)
        value = _value(node, [part.value for part in parts])
        if value and abs(_rough.mag(value)) * math.log10(2) > MOST_DIGITS:
            raise Unreadable(f"This number has more than {MOST_DIGITS:,} digits.", span)
        self._known[id(node)] = _Measure(node, nodes, depth, degree, value)
        return self._known[id(node)]


def _value(node: Formula, values: list[mpmath.mpf]) -> mpmath.mpf | None:
    if any(value is None for value in values):
        return None
    try:
        match node.op:
            case "number":
                found = _rough.mpf(node.data.numerator) / node.data.denominator
            case "constant":
                found = +_rough.pi
            case "add":
                found = _rough.fsum(values)
            case "neg":
                found = -values[0]
            case "mul":
                found = _rough.fprod(values)
            case "div":
                found = values[0] / values[1]
            case "pow":
                found = values[0] ** values[1]
            case "call" if node.data in _CALLS:
                found = _CALLS[node.data](values[0])
            case _:
                return None
    except (ZeroDivisionError, ValueError):  # it has no value, which is for a check to find
        return None
    return found if isinstance(found, _rough.mpf) and _rough.isfinite(found) else None

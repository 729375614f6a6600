"""Cut an integral into pieces, each of which has its peaks and kinks at its ends.

The nodes crowd towards the ends of a piece, so that they find a peak there however narrow it is.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, reduce
from operator import add
from typing import TypeAlias

from flint import arb, fmpq

from embook.derive.evaluate import numbers
from embook.derive.evaluate.numbers import ONE, Dual, NoValue, Value
from embook.derive.formulas.notation import unfold, unfold_all
from embook.derive.formulas.tree import Formula

Seen: TypeAlias = "defaultdict[Formula, list[Value]]"  # each function's arguments, as they were met
_Term: TypeAlias = tuple[Formula, tuple[Formula, ...]]  # and the indices that it is summed over

_MOST_TERMS = 16
_COMPARISONS = ("holds", "max", "min")
_PROBE = fmpq(19, 97)


@cache
def by_terms(integral: Formula) -> Formula | None:
    """The integral of a sum of densities as a sum of integrals, lest one peak hide another."""
    body, *rest = integral.args
    terms = list(itertools.islice(_terms(body, rest[0]), _MOST_TERMS + 1))
    outside = {each for part in rest for each in part.free}
    if not all(outside.isdisjoint(over) for _, over in terms) or len(terms) > _MOST_TERMS:
        return None
    if len(terms) == 1 and not terms[0][1]:
        return None
    parts = (
        reduce(lambda x, k: Formula("sum", (x, k)), over, Formula("integral", (term, *rest)))
        for term, over in terms
    )
    return reduce(add, parts)


def _terms(node: Formula, x: Formula) -> Iterator[_Term]:
    args = node.args
    if not any(x.data in each.declarations for each in _peaks(node)):
        yield node, ()
    elif node.is_defined:
        yield from _terms(unfold(node), x)
    elif node.op == "add":
        yield from (term for arg in args for term in _terms(arg, x))
    elif node.op == "sum":
        yield from ((term, (*over, args[1])) for term, over in _terms(args[0], x))
    elif node.op in ("neg", "mul", "div", "at"):
        for at in range(len(args) if node.op == "mul" else 1):
            terms = list(itertools.islice(_terms(args[at], x), _MOST_TERMS + 1))
            beside = {k for other in (*args[:at], *args[at + 1 :]) for k in other.free}
            if (terms[1:] or terms[0][1]) and all(beside.isdisjoint(over) for _, over in terms):
                for term, over in terms:
                    yield node.with_arg(at, term), over
                return
        yield node, ()
    else:
        yield node, ()


@cache
def _peaks(node: Formula) -> list[Formula]:
    return [
        each
        for each in unfold_all(node).walk()
        if (each.op == "call" and each.data in ("exp", "phi"))
        or (each.op == "pow" and not _is_natural(each.args[1]))
    ]


@cache
def has_kink(node: Formula) -> bool:
    return any(each.op in _COMPARISONS or each.data == "abs" for each in node.parts)


def _is_natural(node: Formula) -> bool:
    return node.op == "number" and bool(node.data.denominator == 1)


def note(seen: Seen, node: Formula, values: list[Value]) -> None:
    """Record the argument of a function that may turn sharply where that is zero or least."""
    if node.op in _COMPARISONS:
        seen[node].append(values[0] - values[1])
    elif node.op == "div":
        seen[node].append(values[1])
    elif node.op == "call" or (node.op == "pow" and not _is_natural(node.args[1])):
        seen[node].append(values[0])


def cuts(probe: Callable[[Value, Seen], Value], low: Value, high: Value) -> list[Value]:
    """The roots and turning points of every such argument that is linear or quadratic."""
    step = _PROBE * (ONE if low is None or high is None else numbers.primal(high - low))
    start = numbers.primal(low if low is not None else high - 1 if high is not None else -ONE / 2)
    level, traces = numbers.new_level(), [defaultdict[Formula, list[Value]](list) for _ in range(4)]
    for k, seen in enumerate(traces):
        probe(start + (k + 1) * step, seen)
    found = []
    for node in traces[0]:
        for values in zip(*(seen[node] for seen in traces), strict=False):
            with suppress(NoValue):
                for k in _turns([_older(x, level) for x in values], node.data != "exp"):
                    found.append(start + (k + 1) * step)
    return found


def _older(x: Value, level: int) -> Value:
    """Without the derivatives that were taken inside the integrand."""
    while isinstance(x, Dual) and x.level > level:
        x = x.value
    return x


def _turns(values: list[Value], with_roots: bool) -> Iterator[Value]:
    """From a function's values at 0, 1, 2 and 3."""

    def is_nothing(x: Value) -> bool:
        return all(arb(part).contains(0) for part in numbers.parts(x))

    a, b, c, e = values
    square = (a - 2 * b + c) * fmpq(1, 2)
    if not is_nothing(e - 3 * c + 3 * b - a):
        return
    if is_nothing(square):
        yield a * numbers.reciprocal(a - b)
        return
    yield (turn := (a - b + square) * numbers.reciprocal(2 * square))
    if with_roots and numbers.sign(gap := turn * turn - a * numbers.reciprocal(square)) > 0:
        yield from (turn - numbers.sqrt(gap), turn + numbers.sqrt(gap))

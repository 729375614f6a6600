"""Look for a point that meets the assumptions and at which a claim certainly fails."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from flint import arb

from embook.derive.evaluate.draws import Draws, Style
from embook.derive.evaluate.numbers import NoValue, Unclear, Value, exact, sign, told_apart
from embook.derive.evaluate.numeric import Frame, Scope
from embook.derive.evaluate.points import Point
from embook.derive.evaluate.precision import working_precision
from embook.derive.evaluate.quadrature import FINE_BITS
from embook.derive.formulas.notation import unfold_all
from embook.derive.formulas.tree import ONE, ZERO, Formula, Relation

SIGNS = {"=": {0}, "<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}}
_STYLES: tuple[Style, ...] = ("ordinary", "edge", "wide", "edge", "wide")
_ORDINARY_FIRST = 2  # for a counterexample that is easy to follow
_LAST_RESORT_BITS = 2500
_NO_POINT = "no point was found that meets the assumptions"


@dataclass(frozen=True)
class Effort:
    """Try at least ``fewest`` points, and up to ``most`` while ``work`` evaluations last.

    As ``evidence``, a point counts only if the claim is seen to hold there to many digits.
    """

    fewest: int
    most: int
    work: int
    evidence: bool = False


def counterexample(
    claim: Relation, given: Sequence[Relation], effort: Effort, *, same_domain: bool = False
) -> str | None:
    """Where the claim fails by more than the error of its evaluation, if anywhere.

    Raises `NoValue` if it could be evaluated nowhere or, as evidence, at too few points. With
    ``same_domain``, it also fails where the left side has a value and the right side has none.
    """
    if claim.sign != "=" and claim.surplus.op == "least":
        claim = Relation(claim.surplus, ">=" if "=" in claim.sign else ">", ZERO)
    sides = (claim.left, claim.right)
    shown = (*sides, *(side for each in given for side in (each.left, each.right)))
    indices = tuple(dict.fromkeys(claim.left.free + claim.right.free))
    tried, work, failure, tie = 0, 0, None, None
    costs: list[int] = []
    with working_precision(FINE_BITS if effort.evidence else 200):
        for attempt, draws in enumerate(_candidates(shown, costs)):
            enough = tried >= effort.most or (tried >= effort.fewest and work > effort.work)
            if enough or attempt > 40 + 6 * tried or work > 100 * effort.work + 50_000 * tried:
                break
            point = Point(draws)
            try:
                if not point.enter(given):
                    continue
                scopes = list(point.frame.scopes(indices))
                for scope in scopes:
                    if same_domain and _only_left_has_value(claim, point.frame, scope):
                        return f"at {point.describe(sides, scope)}, the right side has no value"
                    verdict, values = _verdict(claim, point, scope, effort.evidence)
                    if verdict is False:
                        return _described(point, shown, scope, values)
                    if verdict is None and effort.evidence:
                        if point.is_moderate and _is_tie(claim, values):
                            tie = tie or _described(point, shown, scope, values)
                        raise Unclear
                tried += bool(scopes)
                if point.is_unread:
                    return None
            except NoValue as reason:
                failure = failure or reason
                if point.is_unread:
                    break
            finally:
                work += point.frame.work
                costs.append(point.frame.work)
    if tie:
        raise Unclear(f"it is too close to call: {tie}")
    if tried < (effort.fewest if effort.evidence else 1):
        raise failure or NoValue(_NO_POINT)
    return None


def _candidates(formulas: tuple[Formula, ...], costs: list[int]) -> Iterator[Draws]:
    """Small sizes come first, and large ones only for a claim that is cheap to evaluate."""
    nodes = frozenset().union(*map(_nodes, formulas))
    landmarks = [exact(x) for x in sorted({n.data for n in nodes if n.op == "number"}) if x]
    integrates = any(node.integrates for node in nodes)
    has_matrices = any(ONE not in node.shape for node in nodes)
    decades = 1 if any(node.op == "integral" for node in nodes) else 3 if integrates else 40
    for seed in range(10**6):
        style = _STYLES[0 if seed < _ORDINARY_FIRST else (seed - 1) % len(_STYLES)]
        largest = min(4, 2 + (seed // 8 if integrates else seed))
        if has_matrices:
            largest = min(largest, 3 + (seed % 5 == 3))
        elif style != "ordinary" and not integrates and max(costs[:_ORDINARY_FIRST]) < 100:
            largest = 24 if seed % 4 == 0 else 6
        yield Draws(seed, style, largest, landmarks, decades)


@cache
def _nodes(formula: Formula) -> frozenset[Formula]:
    return frozenset(unfold_all(formula).walk())


def _described(point: Point, shown: Sequence[Formula], scope: Scope, values: list[Value]) -> str:
    left, right = told_apart(*values)
    found = f"the left side is {left} and the right side is {right}"
    place = point.describe(shown, scope)
    return f"at {place}, {found}" if place else found


def _only_left_has_value(claim: Relation, frame: Frame, scope: Scope) -> bool:
    frame.value(claim.left, scope)
    try:
        frame.value(claim.right, scope)
    except Unclear:
        raise
    except NoValue:
        return True
    return False


def _verdict(
    claim: Relation, point: Point, scope: Scope, evidence: bool
) -> tuple[bool | None, list[Value]]:
    """Whether the claim holds, or None if that is unclear; and the values of its two sides."""
    values = [point.frame.value(side, scope) for side in (claim.left, claim.right)]
    verdicts = _entries_hold(claim.sign, values)
    if evidence and verdicts - {"holds", "fails"} and _is_closed_form(claim):
        with working_precision(_LAST_RESORT_BITS):  # a tiny quantity may be lost beside a large one
            frame = Frame(point.frame.read)
            values = [frame.value(side, scope) for side in (claim.left, claim.right)]
            verdicts = _entries_hold(claim.sign, values)
    if "fails" in verdicts:
        return False, values
    unclear = "unclear" in verdicts or ("tie" in verdicts and "=" not in claim.sign)
    return None if unclear else True, values


def _is_closed_form(claim: Relation) -> bool:
    nodes = _nodes(claim.left) | _nodes(claim.right)
    return not any(node.integrates for node in nodes)


def _is_tie(claim: Relation, values: list[Value]) -> bool:
    """Whether the sides agree closely, which a strict inequality forbids."""
    return "=" not in claim.sign and "tie" in _entries_hold(claim.sign, values)


def _entries_hold(relation: str, values: list[Value]) -> set[str]:
    sides = np.broadcast_arrays(*(np.array(x, dtype=object) for x in values))
    return {_holds(relation, *pair) for pair in zip(sides[0].flat, sides[1].flat, strict=True)}


def _holds(relation: str, left: Value, right: Value) -> str:
    try:
        return "holds" if sign(left - right) in SIGNS[relation] else "fails"
    except Unclear:
        error, size = arb(left - right).rad(), min(arb(x).abs_lower() for x in (left, right))
    # Sides that may both be zero have no size to go by.
    return "tie" if error <= (size if size > 0 else 1) * 1e-12 else "unclear"

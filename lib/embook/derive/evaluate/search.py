"""Look for a point that meets the assumptions and at which a claim certainly fails."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb

from embook.derive.evaluate.draws import Draws, Style
from embook.derive.evaluate.numbers import (
    NoValue,
    OutOfDomain,
    Unclear,
    Value,
    exact,
    sign,
    told_apart,
)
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
_BITS = 200
_WORK_TO_SIMPLIFY = 6_000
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


class Unforeseen(NoValue):
    """A claim that was said to have a value throughout has none at some point."""


def counterexample(
    claim: Relation,
    given: Sequence[Relation],
    effort: Effort,
    is_total: bool = False,
    *,
    same_domain: bool = False,
) -> str | None:
    """Where the claim fails by more than the error of its evaluation, if anywhere.

    The point is made as small and plain as it can be. Raises `NoValue` if the claim could be
    evaluated nowhere or, as evidence, at too few points.

    Args:
        claim: What should hold.
        given: What the point must meet.
        effort: How long to look.
        is_total: The assumptions are said to keep every function and law inside its domain.
            `Unforeseen` is raised if they are seen not to.
        same_domain: It also fails where the left side has a value and the right side has none.
    """
    with working_precision(FINE_BITS if effort.evidence else _BITS):
        search = _Search(claim, given, effort, is_total, same_domain)
        point = search.failing_point()
        return None if point is None else search.described(point)


def fails_somewhere(claim: Relation, given: Sequence[Relation], effort: Effort) -> bool:
    """Whether a `counterexample` is found, for a caller who will not show it."""
    with working_precision(_BITS):
        return _Search(claim, given, effort).failing_point() is not None


def points(formulas: Sequence[Formula], given: Sequence[Relation], count: int) -> Iterator[Point]:
    """Of so many seeded points that suit these formulas, those that meet the assumptions."""
    for draws in itertools.islice(_candidates(_with_sides(formulas, given), [0]), count):
        with suppress(NoValue):
            if (point := Point(draws)).enter(given):
                yield point


@dataclass
class _Search:
    claim: Relation
    given: Sequence[Relation]
    effort: Effort
    is_total: bool = False
    same_domain: bool = False
    _tie: str | None = None  # the first place at which a strict inequality was too close to call

    def __post_init__(self) -> None:
        if self.claim.sign != "=" and self.claim.surplus.op == "least":
            self.claim = Relation(self.claim.surplus, ">" if self.claim.is_strict else ">=", ZERO)
        self._sides = (self.claim.left, self.claim.right)
        self._shown = _with_sides(self._sides, self.given)
        self._indices = tuple(dict.fromkeys(self.claim.left.free + self.claim.right.free))

    def failing_point(self) -> Point | None:
        tried, failure = 0, None
        costs: list[int] = []
        for draws in _candidates(self._shown, costs):
            if self._is_spent(tried, costs):
                break
            point = Point(draws)
            try:
                if point.enter(self.given):
                    if self._failure(point) is not None:
                        return point
                    if point.is_unread:
                        return None
                    tried += 1 if any(True for _ in point.frame.scopes(self._indices)) else 0
            except NoValue as reason:
                if self.is_total and isinstance(reason, OutOfDomain):
                    place = point.describe(self._shown, {})
                    raise Unforeseen(f"it has no value at {place or 'all'}") from None
                failure = failure or reason
                if point.is_unread:
                    break
            finally:
                costs.append(point.frame.work)
        if self._tie:
            raise Unclear(f"it is too close to call: {self._tie}")
        if tried < (self.effort.fewest if self.effort.evidence else 1):
            raise failure or NoValue(_NO_POINT)
        return None

    def described(self, point: Point) -> str:
        point.simplify(lambda at: self._failure(at) is not None, self.given, _WORK_TO_SIMPLIFY)
        failure = self._failure(point)
        assert failure is not None
        if not failure.values:
            return f"at {point.describe(self._sides, failure.scope)}, the right side has no value"
        return _described(point, self._shown, failure.scope, failure.values)

    def _is_spent(self, tried: int, costs: Sequence[int]) -> bool:
        effort, work = self.effort, sum(costs)
        is_enough = tried >= effort.most or (tried >= effort.fewest and work > effort.work)
        return is_enough or len(costs) > 40 + 6 * tried or work > 100 * effort.work + 50_000 * tried

    def _failure(self, point: Point) -> _Failure | None:
        claim = self.claim
        for scope in point.frame.scopes(self._indices):
            if self.same_domain and _only_left_has_value(claim, point.frame, scope):
                return _Failure(scope, [])
            verdict, values = _verdict(claim, point, scope, self.effort.evidence)
            if verdict is False:
                return _Failure(scope, values)
            if verdict is None and self.effort.evidence:
                if point.is_moderate and _is_tie(claim, values):
                    self._tie = self._tie or _described(point, self._shown, scope, values)
                raise Unclear
        return None


class _Failure(NamedTuple):
    scope: Scope
    values: list[Value]  # of the two sides; empty if the right side has none


def _with_sides(formulas: Sequence[Formula], given: Sequence[Relation]) -> tuple[Formula, ...]:
    return (*formulas, *(side for each in given for side in (each.left, each.right)))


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
            largest = min(largest, 4 if seed % 5 == 3 else 3)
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
    unclear = "unclear" in verdicts or ("tie" in verdicts and claim.is_strict)
    return None if unclear else True, values


def _is_closed_form(claim: Relation) -> bool:
    nodes = _nodes(claim.left) | _nodes(claim.right)
    return not any(node.integrates for node in nodes)


def _is_tie(claim: Relation, values: list[Value]) -> bool:
    """Whether the sides agree closely, which a strict inequality forbids."""
    return claim.is_strict and "tie" in _entries_hold(claim.sign, values)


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

"""Whether two values agree in every world that is tried."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TypeAlias

import numpy as np

from embook.derive.judge import arithmetic, values
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import UPDATED, Definition, Definitions
from embook.derive.judge.point import Point, Trace
from embook.derive.judge.world import Cell, Elsewhere, Misfit, NoValue, World
from embook.derive.reference.laws import Array, Impossible, NoNumber
from embook.derive.reference.network import simulate
from embook.derive.stated import terms
from embook.derive.stated.terms import Term
from embook.derive.typeset.text import text

Value: TypeAlias = Callable[[Point], Array]
Pair: TypeAlias = Callable[[Point], tuple[Array, Array]]
NO_VALUE = (NoValue, NoNumber, np.linalg.LinAlgError)
_AGREEMENT = 1e-7
_CLEAR = 300  # times the tolerance: between the two, nothing is said
_MOST_MEMBERS = 30  # of a family that are tried in one world
_ANY_LAW = "any law"


class Status(Enum):
    HOLDS = auto()
    FAILS = auto()
    UNDECIDED = auto()
    UNREAD = auto()


@dataclass
class Outcome:
    """Attributes:
    trace: All that the values depended on.
    unknown: The symbols among that which are no part of the model.
    says: What was checked, where the signs on the page do not say it all.
    """

    status: Status
    message: str = ""
    example: str = ""
    trace: Trace = field(default_factory=Trace)
    unknown: dict[tuple[str, int], Cell] = field(default_factory=dict)
    says: list[str] = field(default_factory=list)
    context: Context | None = None
    terms: Sequence[Term] = ()
    holds_e_step: bool = False
    is_number: bool = True
    is_tied: bool = True  # whether the sides were equal wherever they were tried

    @property
    def holds(self) -> bool:
        return self.status is Status.HOLDS

    @property
    def names(self) -> set[Definition]:
        return self.trace.names

    def note(self, point: Point) -> None:
        self.trace.absorb(point.trace)
        self.trace.cells.update(point.trace.cells)
        self.unknown |= unknown_in(point)


def unknown_in(point: Point) -> dict[tuple[str, int], Cell]:
    world = point.world
    return {x.family: x for x in point.trace.cells if not world.knows(x) and x.letter != _ANY_LAW}


@dataclass(frozen=True)
class Trial:
    """Where a claim is tried.

    Attributes:
        about: The terms whose free indices are each given every value.
        conditions: Equations set a value, and inequalities pick the points.
        assumptions: These pick the points too, if the claim depends on their symbols.
        moved: Takes each point to the one that is meant, such as the solution of an equation.
    """

    context: Context
    definitions: Definitions
    about: Sequence[Term]
    conditions: Sequence[Term] = ()
    assumptions: Sequence[Term] = ()
    moved: Callable[[Point], Point] = lambda point: point
    holds_e_step: bool = False
    is_in_update: bool = False
    eliminates: bool = False

    def points(self, world: World) -> Iterator[Point]:
        whole = terms.listed([*self.about, *self.conditions])
        ranges = {each: world.ranges.of(each, whole) for each in whole.free}
        every = [*world.index_values(ranges)]
        start = Point(
            world,
            self.definitions,
            holds_e_step=self.holds_e_step,
            is_in_update=self.is_in_update,
            eliminates=self.eliminates,
        )
        start = self.moved(start)
        if len(every) > _MOST_MEMBERS:
            every = [
                every[at] for at in world.rng("members").permutation(len(every))[:_MOST_MEMBERS]
            ]
        for indices in every:
            point = start.at(indices, whole).afresh()
            point.trace.noise = start.trace.noise
            try:
                if (met := self._met(point)) is not None:
                    yield met
            except NO_VALUE:
                continue

    def leaves_out_points(self, worlds: int = 3) -> bool:
        """Whether its conditions fail at some of the points that would otherwise be tried."""
        if not self.conditions:
            return False
        unconditional = replace(self, about=[*self.about, *self.conditions], conditions=())
        return any(
            len([*self.points(world)]) < len([*unconditional.points(world)])
            for world in itertools.islice(self.context.worlds(), worlds)
        )

    def _met(self, point: Point) -> Point | None:
        for each in self.conditions:
            subject = each.args[0] if each.op == "relation" and each.data == ("=",) else terms.NONE
            if subject.op in ("symbol", "parameters", "pow") and not self.definitions.by_family.get(
                subject.family if subject.op == "symbol" else ("", 0)
            ):
                settings, _ = values.bindings(point, [(subject, each.args[1])], {})
                point = replace(point, values={**point.values, **settings})
            elif not point.afresh()(each).all():
                return None
        return point

    def is_assumed_away(self, point: Point) -> bool:
        for each in self.assumptions:
            ranges = {x: point.world.ranges.of(x, each) for x in each.free}
            for indices in point.world.index_values(ranges):
                inner = point.at(indices).afresh()
                try:
                    is_met = inner(each).all()
                except NO_VALUE:
                    continue
                if not is_met and not set(inner.trace.cells).isdisjoint(point.trace.cells):
                    return True
        return False

    def compare(self, pair: Pair, sign: str = "=", worlds: int = 3) -> Outcome:
        """It holds if it does in so many worlds, and fails in none."""
        outcome, agreed, one_sided = Outcome(Status.UNREAD, context=self.context), 0, 0
        for tried, world in enumerate(self.context.worlds()):
            is_seen = False
            try:
                for point in self.points(world):
                    verdict = self._at(point, pair, sign, outcome)
                    if verdict in (Status.FAILS, Status.UNDECIDED):
                        outcome.status = verdict
                        return outcome
                    is_seen |= verdict is Status.HOLDS
                    one_sided += verdict is None
            except NO_VALUE as error:
                outcome.message = str(error)
            agreed += is_seen
            is_hopeless = tried >= 2 and not agreed and not self.conditions and not self.assumptions
            if agreed == worlds or (is_hopeless and "maximum" not in outcome.message):
                break
        if agreed and outcome.is_tied and sign in ("<", ">"):
            outcome.status, outcome.message = Status.FAILS, "the two sides are equal"
        elif agreed >= min(worlds, 2) and one_sided < 3 * agreed:
            outcome.status, outcome.message = Status.HOLDS, ""
        elif one_sided >= 3 and not agreed:
            outcome.status, outcome.message = (
                Status.FAILS,
                "one side has no value where the other has one",
            )
        elif agreed or one_sided:
            outcome.status, outcome.message = (
                Status.UNDECIDED,
                "it has a value at too few of the points that were tried",
            )
        outcome.message = outcome.message or (
            ""
            if outcome.holds
            else self.context.refusal or "no point was found that meets its conditions"
        )
        return outcome

    def _at(self, point: Point, pair: Pair, sign: str, outcome: Outcome) -> Status | None:
        """None if only one side has a value."""
        try:
            left, right = pair(point)
        except Misfit:
            raise
        except NO_VALUE as error:
            outcome.message = outcome.message or str(error)
            if isinstance(error, Elsewhere | Impossible):
                return Status.UNREAD
            raise
        finally:
            outcome.note(point)
        if self.is_assumed_away(point):
            return Status.UNREAD
        outcome.is_number = left.size == 1
        if left.shape != right.shape:
            outcome.message = (
                f"one side is {arithmetic.described(left)} and the other "
                f"{arithmetic.described(right)}"
            )
            outcome.example = "any values"
            return Status.FAILS
        has_value = [bool(np.isfinite(each).all()) for each in (left, right)]
        if not all(has_value):
            is_absent = np.isnan(left).any() != np.isnan(right).any()
            outcome.example = outcome.example or example(point)
            return None if any(has_value) and is_absent else Status.UNREAD
        size = max(np.abs(left).max(), np.abs(right).max())
        is_zero = not left.any() or not right.any()
        allowed = _AGREEMENT * size + 10 * point.trace.noise + (1e-9 if is_zero else 1e-13)
        gap = (left - right) * (-1 if "<" in sign else 1)
        excess = np.abs(gap).max() if sign == "=" else -gap.min()
        if excess <= allowed:
            outcome.is_tied &= bool(np.abs(gap).max() <= 1e-13)
            return Status.HOLDS
        if excess <= _CLEAR * allowed and excess < 0.01 * size:
            outcome.message = "the two sides are close, but not within rounding"
            return Status.UNDECIDED
        at = np.unravel_index(np.abs(gap).argmax(), gap.shape)
        outcome.example = (
            f"{example(point)}; the left side is {left[at]:.6g} and the right side {right[at]:.6g}"
        )
        outcome.message = ""
        return Status.FAILS


def both(left: Term, right: Term) -> Pair:
    def pair(point: Point) -> tuple[Array, Array]:
        one, other = point(left), point(right)
        return values.fitted(one, left, other), values.fitted(other, right, one)

    return pair


def shown(cell: Cell) -> str:
    marks = {"old": "^{(t)}", "new": "^{(t+1)}"}
    mark = cell.mark.removeprefix(UPDATED)
    under = ",".join(map(terms.spelt, cell.subscripts))
    letter = (
        "\\theta"
        if cell.letter == "the parameter"
        else cell.letter.replace(r"\mathcal", r"\mathcal ")
    )
    letter = f"\\{mark} {letter}" if mark in ("hat", "tilde", "bar") else letter
    return text(letter + (f"_{{{under}}}" if under else "") + marks.get(mark, "")).strip()


def shown_family(symbol: Term) -> str:
    """With its fixed subscripts alone."""
    fixed = tuple(int(each.data) for each in symbol.args if each.op == "number")
    return shown(Cell(symbol.data.letter, fixed if len(fixed) == len(symbol.args) else ()))


def example(point: Point) -> str:
    """The indices, and each family that the values depended on."""
    families: dict[tuple[str, int, str], list[tuple[Cell, Array]]] = {}
    for cell, value in sorted(point.trace.cells.items(), key=lambda each: each[0]):
        if cell.letter != _ANY_LAW and not cell.letter.startswith("event") and value.ndim == 2:
            families.setdefault((*cell.family, cell.mark), []).append((cell, value))
    parts = [
        f"{text(letter)} = {at}" for letter, at in point.indices.items() if letter != terms.ROW
    ]
    for members in families.values():
        first = members[0][0]
        name = shown(first if len(members) == 1 else first._replace(subscripts=()))
        numbers = [_numbers(value) for _, value in members]
        parts.append(
            f"{name} = {numbers[0] if len(members) == 1 else '(' + ', '.join(numbers) + ')'}"
        )
    kept = [each for each in parts if len(each) < 70][:10]
    return ", ".join(kept) + (", …" if len(kept) < len(parts) else "") if kept else "a random point"


def _numbers(value: Array) -> str:
    entries = [f"{each:.3g}" for each in value.ravel()]
    return entries[0] if len(entries) == 1 else f"[{', '.join(entries)}]"


def other_setting(point: Point, cells: Sequence[Cell], which: int) -> Mapping[Cell, Array]:
    """Other values for some parameters or variables."""
    world = point.world
    if variables := [each for each in cells if each in world.network]:
        data = simulate(world.network, {}, world.rng("other data", which))
        return {each: data[each] for each in variables}
    return {each: world.value(each.marked(f"other {which}")) for each in cells}

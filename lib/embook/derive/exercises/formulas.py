"""Mark a formula. Values at seeded points settle the verdict; a hint or a proof then adds to it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from flint import arb

from embook.derive.checks.badges import listed, strength_of
from embook.derive.evaluate.numbers import NoValue, exact, told_apart
from embook.derive.evaluate.search import Effort, counterexample
from embook.derive.exercises.answers import is_rounded
from embook.derive.exercises.marks import CORRECT, NOT_YET, UNDECIDED, Mark
from embook.derive.formulas.dependence import member
from embook.derive.formulas.notation import put, real
from embook.derive.formulas.tree import SCALAR, ZERO, Formula, Relation, Shape, wrap
from embook.derive.prove import obligations
from embook.derive.slips import repairs
from embook.derive.slips.hints import Comparison
from embook.derive.slips.pruning import pruned
from embook.derive.slips.samples import Held, Meter, TooMuchWork, samples
from embook.derive.slips.target import Target, equal_to, plain_symbols, zero_of
from embook.derive.typeset.text import text
from embook.derive.verdicts.decide import CheckError, judging
from embook.errors import InputError

WORDS = {
    "differs": "It differs from the answer.",
    "no value": "It has no value at the points that were tried.",
    "shape": "It is {0}, and the answer is {1}.",
}
_POINTS, _FEWEST_POINTS = 10, 3
_ENOUGH_WORK, _MOST_WORK = 6_000, 400_000
_AT_THE_EDGES = Effort(5, 40, 4_000)
_ROUNDING = 1e-9
_LONGEST_EXAMPLE = 100
_UPDATE = re.compile(r"[tk] ?\+ ?1|new|\\(wide)?hat")


@dataclass(frozen=True)
class Exercise:
    equals: Formula | Callable[[Formula], Formula]
    given: tuple[Relation, ...]
    listed: Sequence[Formula] = ()
    #: The numbers that the page has set some symbols to.
    values: dict[Formula, Formula] = field(default_factory=dict)

    def target(self, shape: Shape | None = None) -> Target | None:
        """Without a ``shape``, the first that a condition accepts among those of its symbols."""
        if isinstance(self.equals, Formula):
            return equal_to(self.equals, self.given)
        lengths = list(dict.fromkeys([SCALAR[0], *(x for each in self.listed for x in each.shape)]))
        for each in [shape] if shape else [(a, b) for b in lengths for a in lengths]:
            with suppress(Exception):  # a real answer will show what is wrong, if anything is
                return zero_of(lambda x: self.sides(x)[0], each, self.given)
        return None

    def sides(self, answer: Formula) -> tuple[Formula, Formula]:
        if not isinstance(self.equals, Formula):
            return wrap(self.equals(answer)), ZERO
        return answer, self.equals


def mark_formula(answer: Formula, exercise: Exercise) -> Iterator[Mark]:
    """Ever fuller marks, all with one verdict."""
    try:
        if answer.op == "law":
            raise InputError("The answer should be a formula, and not a distribution.")
        target = exercise.target(answer.shape) or exercise.target()
        if target and target.shape != answer.shape and target.formula != ZERO:
            raise InputError(WORDS["shape"].format(_shape(answer.shape), _shape(target.shape)))
        answer = _reindexed(answer, target) if target else answer
        if _is_right_at_values(answer, exercise):
            yield Mark(CORRECT, at_values(exercise.values))
        else:
            yield from _marks(answer, exercise, target)
    except InputError as error:
        yield Mark(NOT_YET, str(error))
    except TooMuchWork:
        yield Mark(UNDECIDED, "It takes too much work to evaluate. Try a simpler form.")


def at_values(values: dict[Formula, Formula]) -> str:
    settings = [f"{text(repr(symbol))} = {text(repr(value))}" for symbol, value in values.items()]
    return f"It agrees with the answer at {listed(settings)}."


def _is_right_at_values(answer: Formula, exercise: Exercise) -> bool:
    values = exercise.values
    if not values or any(symbol.data in answer.declarations for symbol in values):
        return False
    loose, held = _with_rounding(answer)
    left, right = exercise.sides(loose)
    if not _agreement(pruned(put(left, values)), pruned(put(right, values)), exercise.given, held):
        return False
    return _out_of_range(loose, left, exercise.given) is None


def updates(names: Sequence[Formula], target: Target) -> dict[Formula, Formula]:
    """The other parameters, for any of whose updates there is a name: β, for βₜ₊₁.

    An M step moves all of them at once, so an update may be written in terms of the others'.
    """
    return {
        symbol: Formula("symbol", symbol.args, name.data)
        for name in names
        if target.unknown and name.is_defined and _UPDATE.search(name.data.latex)
        for symbol in target.symbols
        if re.sub(r"_?\{?#\}?|\^2|[{} ]", "", symbol.data.latex) == repairs.letter(name)
        if repairs.are_alike(symbol, name) and symbol.data not in name.declarations
    }


def _marks(answer: Formula, exercise: Exercise, target: Target | None) -> Iterator[Mark]:
    loose, held = _with_rounding(answer)
    (left, right), remark = exercise.sides(loose), ""

    def agreement() -> int | None:
        inside = target.off_the_edge(loose, left) if target else left
        return _agreement(pruned(inside), pruned(right), exercise.given, held)

    agreed = agreement()
    used = [node for node in answer.walk() if node.is_defined]
    if agreed is None and target and (values := updates(used, target)):
        left, target = left.at(values), target.also_at(values)
        agreed = agreement()
        remark = f", with {listed([text(repr(each)) for each in values])} updated too"
    if agreed and (symbol := _out_of_range(loose, left, exercise.given)) is not None:
        yield Mark(NOT_YET, f"It solves the equation, but outside the range of {symbol}.")
        return
    if agreed:
        how = f"agrees with the answer at {agreed} random points" if agreed > 1 else "agrees"
        yield Mark(CORRECT, f"Your formula {how}{remark}.")
        if not held and (proof := _proof(left, right, exercise.given)):
            yield Mark(CORRECT, f"Your formula is {proof}{remark}.")
        return
    if agreed is None:
        yield Mark(NOT_YET, WORDS["differs"])
    comparison = Comparison(answer, target, _names(exercise, target, used)) if target else None
    example = _example(comparison, answer, target) if comparison and target else None
    if agreed == 0 and example is None:  # else it has a value, outside the range that is allowed
        yield Mark(UNDECIDED, WORDS["no value"])
    elif comparison:
        yield Mark(NOT_YET, f"{WORDS['differs']} {example or ''}".strip())
        if slip := comparison.slip():
            yield Mark(NOT_YET, f"{slip} {example or ''}".strip())


def _agreement(left: Formula, right: Formula, given: Sequence[Relation], held: Held) -> int | None:
    """At how many points the sides were seen to agree: 0 if too few, and None if they differ."""
    gap, meter, agreed = left if right == ZERO else left - right, Meter(_MOST_WORK), 0
    for sample in samples(given, meter):
        with suppress(NoValue):
            balls = sample.balls(gap, gap.free, held)
            if not all(ball.contains(0) for ball in balls):
                return None
            agreed += bool(balls) and all(ball.rad() < 1e-4 for ball in balls)
        if sample.point.is_unread:
            return agreed
        if agreed >= (_POINTS if meter.spent < _ENOUGH_WORK else _FEWEST_POINTS):
            break
    if agreed < _FEWEST_POINTS:
        return 0
    with suppress(NoValue):
        is_cheap = meter.spent < 2 * _ENOUGH_WORK and not held
        if is_cheap and counterexample(Relation(left, "=", right), given, _AT_THE_EDGES):
            return None
    return agreed


def _out_of_range(answer: Formula, condition: Formula, given: Sequence[Relation]) -> str | None:
    """The symbol whose place the answer takes, if at no point is it a value of that symbol."""
    pairs = (pair for node in condition.walk() if node.op == "at" for pair in node.pairs)
    for key in (key for key, value in pairs if value == answer and value.shape == SCALAR):
        for bound in obligations.range_of(key.data.domain, answer) if key.op == "symbol" else ():
            with suppress(NoValue):
                if not counterexample(bound.surplus < 0, given, _AT_THE_EDGES):
                    return text(repr(key))
    return None


def _proof(left: Formula, right: Formula, given: Sequence[Relation]) -> str | None:
    with suppress(CheckError), judging("Your answer", [left, right], given) as judge:
        gap = left if right == ZERO else left - right
        if obligations.leftover(gap, judge.given) is None and not judge.owed:
            return " ".join(strength_of([left, right], given)).strip()
    return None


def _with_rounding(answer: Formula) -> tuple[Formula, Held]:
    """The answer with a symbol for each rounded number, and a small ball as its value."""
    symbols = {node: real("c") for node in answer.walk() if is_rounded(node)}
    balls = {x.data: arb(exact(node.data)) * arb(1, _ROUNDING) for node, x in symbols.items()}
    loose = answer.rebuilt(lambda node: symbols.get(node, node))
    return loose, dict.fromkeys(balls, lambda declared, _: balls[declared])


def _reindexed(answer: Formula, target: Target) -> Formula:
    """πₖ for πⱼ is no mistake."""
    strays = [each for each in answer.free if each not in target.indices]
    unused = [each for each in target.indices if each not in answer.free]
    same = [each.data.length for each in strays] == [each.data.length for each in unused]
    return answer.at(dict(zip(strays, unused, strict=True))) if same else answer


def _names(exercise: Exercise, target: Target, used: Sequence[Formula]) -> list[Formula]:
    return [*exercise.listed, *(member(each.data) for each in used), *set_aside(target)]


def set_aside(target: Target) -> list[Formula]:
    """The symbols whose place the answer takes, such as θ. It is a common slip to use them."""
    inner = [x.args[0] for x in target.formula.walk() if x.op == "at"] if target.unknown else []
    return [each for body in inner for each in plain_symbols(body) if each not in target.symbols]


def _example(comparison: Comparison, answer: Formula, target: Target) -> str | None:
    """Empty if the values differ, but to show them would take long or give the answer away."""
    if (example := comparison.example()) is None:
        return None
    sample, *values = example
    place = sample.point.describe([answer, *target.symbols], {})
    if not target.symbols or len(place) > _LONGEST_EXAMPLE:
        return ""
    found, wanted = told_apart(*values)
    entry = "one entry of " if target.indices or target.shape != SCALAR else ""
    return f"For example, at {place}, {entry}your formula gives {found} and it should be {wanted}."


def _shape(shape: Shape) -> str:
    rows, columns = (text(repr(each)) for each in shape)
    return "a single number" if shape == SCALAR else f"a {rows} × {columns} array"

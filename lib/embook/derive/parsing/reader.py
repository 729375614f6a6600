"""Give a syntax tree its meaning: sums of products of factors.

A factor is read by the first of the `Form`s that recognises it. Those stand in the files above
this one, and `meaning.FORMS` lists them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

from embook.derive.formulas.notation import factorial, interval, inverse
from embook.derive.formulas.tree import ONE, SCALAR, Declaration, Formula, extent, wrap
from embook.derive.parsing.magnitude import Gauge
from embook.derive.parsing.names import digits, slots
from embook.derive.parsing.nodes import Node, key, touches
from embook.derive.parsing.scope import Scope
from embook.derive.parsing.source import (
    MOST_LEVELS,
    Span,
    Unreadable,
    pointing_at,
    too_deep,
)

JOINTS = ("times", "slash")


@dataclass(frozen=True)
class Factor:
    value: Formula
    span: Span
    joint: str = ""  # the "*" or "/" before it
    open_over: tuple[Formula, ...] = ()  # the indices of sums in it that no bracket closes
    trails: bool = False  # whether such a sum might be thought to take in the next term
    sets: frozenset[Declaration] = frozenset()  # what a bar with no clear start gives values to


class Run:
    """The pieces of one term, and how far they have been read."""

    def __init__(self, pieces: Sequence[Node]) -> None:
        self.pieces, self.place = pieces, 0

    def __bool__(self) -> bool:
        return self.place < len(self.pieces)

    @property
    def first(self) -> Node:
        return self.pieces[self.place]

    @property
    def rest(self) -> Sequence[Node]:
        return self.pieces[self.place :]

    @property
    def last(self) -> Node:
        """The piece that was read last."""
        return self.pieces[self.place - 1]

    def peek(self, ahead: int = 0) -> Node | None:
        place = self.place + ahead
        return self.pieces[place] if place < len(self.pieces) else None

    def bracket(self, ahead: int = 0) -> Node | None:
        """That piece, if it is in brackets."""
        piece = self.peek(ahead)
        return piece if piece is not None and piece.is_bracket else None

    def take(self, count: int = 1) -> Node:
        self.place += count
        return self.last

    def require_operand(self) -> None:
        if not self or self.first.kind in (*JOINTS, "at"):
            problem = (
                f"{self.last.span.quoted} needs something to act on, in brackets if it has a sign."
            )
            raise Unreadable(problem, self.last.span)


Form: TypeAlias = "Callable[[Reader, Run], Factor | Formula | None]"


class Reader:
    """One reading of one text. ``plain`` is for text in a program's manner, without LaTeX."""

    def __init__(self, scope: Scope, forms: Sequence[Form], *, plain: bool = False) -> None:
        self.scope, self.plain = scope, plain
        self.bound: dict[str, Formula] = {}  # the letters of the sums that we are inside
        self.applications = 0  # how many functions have been given other arguments
        self._forms, self._gauge, self._depth = forms, Gauge(), 0

    def value(self, node: Node) -> Formula:
        found = self.value_or_law(node)
        if found.op == "law":
            raise _not_a_number(node.span)
        return found

    def limit(self, node: Node) -> Formula:
        """A formula, or ±∞."""
        low, high = interval(-math.inf, math.inf)
        infinite = {r"-\infty": low, r"\infty": high, r"+\infty": high}
        return infinite.get(key(node)) or self.value(node)

    def value_or_law(self, node: Node) -> Formula:
        if node.kind == "relation":
            sign = node.parts[1].span
            raise Unreadable(f"A formula cannot hold {sign.quoted}. Give one side of it.", sign)
        if node.kind == "list":
            mark = node.parts[1].span
            problem = (
                f"{mark.quoted} is read only among the arguments of a declared function or law."
            )
            raise Unreadable(problem, mark)
        if node.kind == "sum":
            return self._sum(node)
        return self.product(self.factors(Run(node.pieces)))

    @contextmanager
    def binding(self, indices: Mapping[str, Formula]) -> Iterator[None]:
        outside, self.bound = self.bound, {**self.bound, **indices}
        try:
            yield
        finally:
            self.bound = outside

    def factor(self, run: Run) -> Factor:
        first = run.first
        self._depth += 1
        if self._depth > MOST_LEVELS + 1:
            raise too_deep(first.span)
        try:
            with pointing_at(first.span):
                found = next(x for form in self._forms if (x := form(self, run)) is not None)
        finally:
            self._depth -= 1
        span = first.span.to(run.last.span)
        factor = replace(found, span=span) if isinstance(found, Factor) else Factor(found, span)
        self._gauge.admit(factor.value, span)
        return factor

    def factors(self, run: Run, *, past_bars: bool = True) -> list[Factor]:
        """The rest of the term, or of what comes before a bar with values."""
        found: list[Factor] = []
        while run and (past_bars or run.first.kind != "at"):
            if run.first.kind == "at":
                found[-1] = self._at_bar(found, run.take())
                continue
            joint = run.take().text if run.first.kind in JOINTS else ""
            negated = run.first.kind == "sign" and run.take().text == "-"
            first = run.first
            factor = self.factor(run)
            if found:
                self._require_clear_joint(found[-1], joint, first, factor)
            found.append(
                replace(factor, joint=joint, value=-factor.value if negated else factor.value)
            )
        return found

    def product(self, factors: Sequence[Factor]) -> Formula:
        """Side by side, two arrays make a matrix product and anything else an ordinary one."""
        if len(factors) == 1:
            return factors[0].value
        waiting: list[Formula] = []  # more than one only while arrays do not fit, as in A xᵀ y
        span = factors[0].span
        for factor in factors:
            value, span = factor.value, span.to(factor.span)
            if value.op == "law":
                raise _not_a_number(factor.span)
            with pointing_at(span):
                if factor.joint == "/":
                    value = quotient(waiting.pop(), value)
                while waiting and (both := _times(waiting[-1], value)) is not None:
                    value = both
                    waiting.pop()
            waiting.append(self._gauge.admit(value, span))
        if len(waiting) > 1:
            shapes = " and ".join(f"{x.shape[0]!r} × {x.shape[1]!r}" for x in waiting[:2])
            raise Unreadable(f"Arrays of shapes {shapes} cannot be multiplied.", span)
        return waiting[0]

    def scripted(self, value: Formula, scripts: Sequence[Node]) -> Formula:
        """The value with its powers, transposes, factorials and entries."""
        for script in scripts:
            if value.op == "law":
                raise _not_a_number(script.span)
            with pointing_at(script.span):
                if script.kind == "bang":
                    value = factorial(value)
                elif script.kind == "sup":
                    value = self._raised(value, script.inside)
                else:
                    value = self._lowered(value, script)
            self._gauge.admit(value, script.span)
        return value

    def settings(self, node: Node) -> dict[Formula, Formula]:
        """The values in ``a = 1, b = 2``."""
        values: dict[Formula, Formula] = {}
        for place, item in enumerate(node.items):
            if item.base.kind == "letter" and "∀" in node.separators[:place]:
                continue  # a family is always set as a whole
            if item.kind != "relation" or [sign.text for sign in item.parts[1::2]] != ["="]:
                raise Unreadable(r"Say which symbol takes which value: |_{\theta = 0}.", item.span)
            with self.binding(self.implied_indices(item.parts[0])):
                symbol, value = self.value(item.parts[0]), self.value(item.parts[2])
            if symbol in values:
                raise Unreadable(f"{item.parts[0].span.quoted} is given two values.", item.span)
            values[symbol] = value
        return values

    def implied_indices(self, member: Node) -> dict[str, Formula]:
        """The undeclared k in π_k = …, which runs over the whole family."""
        return {
            key(slot): self.scope.index(slot, axis.data.length)
            for found in self.scope.matches(member.pieces)[:1]
            for slot, axis in zip(found.subscripts, found.pattern.symbol.data.axes, strict=False)
            if slot.base.kind == "letter"
            and key(slot) not in self.bound
            and not self.scope.named(slot)
        }

    def _raised(self, value: Formula, exponent: Node) -> Formula:
        spelling, is_array = key(exponent), value.shape != SCALAR
        if spelling == "T" and not is_array and exponent.style != "roman":
            is_transpose = _holds_array(value) and not self.scope.named(exponent)
        else:
            is_transpose = spelling in ("T", r"\top")
        if is_transpose:
            return value.T if is_array else value
        if is_array and spelling in ("'", "-1", "-T", r"-\top"):
            return value.T if spelling == "'" else inverse(value if spelling == "-1" else value.T)
        if spelling == "'":
            raise Unreadable(r"Write the derivative out: \frac{d}{dx}(…).", exponent.span)
        return value ** self.value(exponent)

    def _lowered(self, value: Formula, script: Node) -> Formula:
        if script.inside.items[0].kind == "relation":
            return value.at(self.settings(script.inside))
        if value.shape == SCALAR:
            raise Unreadable("This subscript is on something that takes none.", script.span)
        place = slots(script.inside.with_scripts([script]))
        if len(place) == 1 and value.shape[1] != ONE:
            place = digits(place[0])
        if len(place) == 1 and value.shape[1] != ONE:
            self.value(place[0])  # if it is undeclared, as in Σ_{t+1}, this may be a new name
            raise Unreadable("An entry of a matrix needs a row and a column.", script.span)
        return value[tuple(map(self.value, place))]

    def _at_bar(self, before: Sequence[Factor], bar: Node) -> Factor:
        if [script.kind for script in bar.parts] != ["sub"]:
            raise Unreadable(r"A bar takes only a subscript, as in |_{\theta = 0}.", bar.span)
        values, last = self.settings(bar.parts[0].inside), before[-1]
        sets = frozenset(() if last.value.op == "diff" else (each.data for each in values))
        if any(not sets.isdisjoint(each.value.declarations) for each in before[:-1]):
            raise _unclear_bar(bar.span)
        if last.value.op == "law":
            raise _not_a_number(last.span)
        with pointing_at(bar.span):
            value = self._gauge.admit(last.value.at(values), bar.span)
        return Factor(value, last.span.to(bar.span), last.joint, sets=sets)

    def _require_clear_joint(self, before: Factor, joint: str, first: Node, after: Factor) -> None:
        span = before.span.to(after.span)
        if before.joint == "/" and (not joint or (joint == "/" and not self.plain)):
            ways = "a/(b*c) or (a/b)*c" if self.plain else r"\frac{a}{b c} or \frac{a}{b} c"
            raise Unreadable(f"It is not clear where the denominator ends. Write {ways}.", span)
        if joint:
            return
        numbers = before.value.op == "number" and before.span.text[-1:].isdigit()
        numbers = numbers and not before.span.text.startswith("\\")
        if first.kind == "number" and (numbers or touches(before.span, first.span)):
            advice = "* before it" if self.plain else r"\cdot before it, or _ for a subscript"
            raise Unreadable(f"A number follows another factor here. Put {advice}.", span)
        is_fraction = first.text == "frac" and all(x.kind == "number" for x in first.parts)
        if numbers and is_fraction:
            raise Unreadable(r"This could be a mixed number. Put + or \cdot between.", span)

    def _sum(self, node: Node) -> Formula:
        terms: list[Formula] = []
        ends: list[Factor] = []  # the last factor of each term, where it matters to the next
        signs: list[str] = []
        trailing: Factor | None = None
        for part in node.parts:
            if part.kind == "sign":
                signs.append(part.text)
                continue
            factors = self.factors(Run(part.pieces))
            term = self.product(factors)
            if term.op == "law":
                raise _not_a_number(part.span)
            sets = frozenset().union(*(factor.sets for factor in factors))
            if sets and any(depends(earlier, each) for earlier in terms for each in sets):
                raise _unclear_bar(part.span)
            for end in ends:
                is_next = end is trailing and not self.scope.sums_end_at_signs
                _require_outside(end, term, part.span, is_next)
            trailing = factors[-1]
            ends += [trailing] if trailing.open_over else []
            terms.append(-term if signs.count("-") % 2 else term)
            signs.clear()
        with pointing_at(node.span):
            total = terms[0] if len(terms) == 1 else Formula("add", tuple(terms))
        return self._gauge.admit(total, node.span)


def number(node: Node) -> Formula:
    return wrap(Fraction(node.text))


def quotient(top: Formula, bottom: Formula) -> Formula:
    """A fraction of whole numbers in its lowest terms is itself a number."""
    if top.op == bottom.op == "number" and bottom.data > 1:
        exact = top.data / bottom.data
        if (exact.numerator, exact.denominator) == (top.data, bottom.data):
            return wrap(exact)
    return top / bottom


def depends(formula: Formula, declared: Declaration) -> bool:
    """Whether the symbol is still in the formula once the values in it have been put in."""
    if declared not in formula.declarations:
        return False
    if formula.op == "at" and any(symbol.data is declared for symbol, _ in formula.pairs):
        return any(depends(value, declared) for _, value in formula.pairs)
    if formula.is_defined or formula.data is declared:
        return True
    return any(depends(arg, declared) for arg in formula.args)


def is_total(formula: Formula, indices: Sequence[Formula]) -> bool:
    """Whether it holds a sum, or the size of one of these ranges, and so is added up already."""
    sizes = {extent(each.data.length)[0] for each in indices}
    waiting, seen = [formula], set()
    while waiting:
        for node in waiting.pop().walk():
            if node.op in ("sum", "product") or (node.op == "symbol" and node in sizes):
                return True
            if node.is_defined and node.data not in seen:
                seen.add(node.data)
                waiting.append(node.data.definition)
    return False


def _require_outside(end: Factor, term: Formula, span: Span, is_next: bool) -> None:
    """A sum stops at the next + or −, but only if what follows plainly is no part of it."""
    uses_index = not set(end.open_over).isdisjoint(term.free)
    if not uses_index and (not is_next or not end.trails or is_total(term, end.open_over)):
        return
    body = end.value.args[0] if end.value.op == "sum" else ONE
    if term == ONE and body.op == "symbol" and body.data.domain == "simplex":  # Σπ − 1
        return
    raise Unreadable(
        f"It is not clear whether {span.quoted} is inside the sum or product before it. "
        r"Write \sum_i (a_i + b) if it is, and (\sum_i a_i) + b or b + \sum_i a_i if it is not.",
        span,
    )


def _times(left: Formula, right: Formula) -> Formula | None:
    if SCALAR in (left.shape, right.shape):
        return left * right
    return left @ right if left.shape[1] == right.shape[0] else None


def _holds_array(formula: Formula) -> bool:
    return any(node.shape != SCALAR for node in formula.walk())


def _unclear_bar(span: Span) -> Unreadable:
    advice = r"Put brackets round just that part, bar and all, or use \left. … \right|."
    return Unreadable(f"It is not clear how much the bar applies to. {advice}", span)


def _not_a_number(span: Span) -> Unreadable:
    return Unreadable(r"A law is not a number. Its density is written N(y \mid \mu, v).", span)

"""A formula as it was typed, with no declarations behind its letters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias
from zlib import crc32

from embook.derive.parsing.source import Span

Family: TypeAlias = tuple[str, int]  # a letter, and its number of subscripts
ROW = "·"  # the index of an observation that is written with none
PLAIN, OLD, NEW, START = "", "old", "new", "start"
_LABELS: dict[int, str] = {}


class Name(NamedTuple):
    """A letter, and the mark that tells one of its values from another."""

    letter: str
    mark: str = PLAIN


@dataclass(frozen=True)
class Term:
    """An operator and its arguments.

    ============= ============================ ===================================================
    op            args                         data
    ============= ============================ ===================================================
    number                                     its value. A label such as AB has a code
    index                                      its letter
    symbol        subscripts                   `Name`
    whole         leading subscripts           `Name` of a family, for all of its members
    run           first and last member
    parameters                                 the mark on a letter such as θ
    constant                                   what tells it from other unknown constants
    identity      its size, if that is given
    add, mul      terms; factors, in order
    neg, div, pow
    transpose     a base; T, if that is a size
    call          arguments                    the function
    matrix        entries                      the number of rows
    list          items
    relation      sides                        signs
    either        conditions
    cases         value, condition, value, …
    sum, product  body, first, last, condition the index
    rows          one row of a matrix          the index over the rows
    total         body, variables              (a sum or an integral over all their values)
    integral      body, variable, low, high
    derivative    body, variable
    at            body, symbol, value, …
    apply         symbol, arguments
    chance        list of targets, of givens
    mean          body, list of givens
    law           parameters                   `LawName`
    density       law, argument
    any law       symbol, targets              (q, which stands for any law at all)
    argmax        body, variables              1, or -1 for a minimum
    none, dots
    ============= ============================ ===================================================
    """

    op: str
    args: tuple[Term, ...] = ()
    data: Any = None
    span: Span | None = field(default=None, compare=False, repr=False)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.op, self.args, self.data))

    @property
    def family(self) -> Family:
        return self.data.letter, len(self.args)

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The indices that no sum binds, in order of appearance."""
        if self.op == "index":
            return (self.data,)
        found = dict.fromkeys(letter for arg in self.args for letter in arg.free)
        if self.op in ("sum", "product", "rows"):
            found.pop(self.data, None)
        elif self.op == "law":
            found.pop(self.data.index, None)
        return tuple(found)

    @cached_property
    def has_identity(self) -> bool:
        return self.op == "identity" or any(arg.has_identity for arg in self.args)

    def walk(self) -> Iterator[Term]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def find(self, *ops: str) -> list[Term]:
        return [each for each in self.walk() if each.op in ops]

    def rewritten(self, change: Callable[[Term], Term | None]) -> Term:
        """With each outermost part for which ``change`` gives a term replaced by that."""
        if (changed := change(self)) is not None:
            return changed
        args = tuple(arg.rewritten(change) for arg in self.args)
        return self if args == self.args else replace(self, args=args)

    def substituted(self, values: Mapping[Term, Term]) -> Term:
        def change(term: Term) -> Term | None:
            if term.op in ("sum", "product") and index(term.data) in values:
                rest = {key: x for key, x in values.items() if key != index(term.data)}
                return term.substituted(rest)
            return values.get(term)

        return self.rewritten(change)

    def marked(self, mark: str) -> Term:
        if self.op == "parameters":
            return replace(self, data=mark)
        return replace(self, data=self.data._replace(mark=mark))


@dataclass(frozen=True)
class LawName:
    """A categorical law has an ``index`` that runs over its values, or else lists them."""

    family: str
    index: str = ""
    values: tuple[float, ...] = ()


def number(value: float) -> Term:
    return Term("number", (), float(value))


def label(text: str) -> Term:
    """A name that stands where a number could, as A does in p_A."""
    code = 1000 + crc32(text.encode())
    _LABELS[code] = text
    return number(code)


def spelt(subscript: float) -> str:
    return _LABELS.get(int(subscript), f"{subscript:g}")


def is_label(term: Term) -> bool:
    return term.op == "number" and term.data in _LABELS


def index(letter: str) -> Term:
    return Term("index", (), letter)


def symbol(letter: str, *subscripts: Term, mark: str = PLAIN) -> Term:
    return Term("symbol", subscripts, Name(letter, mark))


def listed(items: Iterable[Term]) -> Term:
    return Term("list", tuple(items))


def add(*terms: Term) -> Term:
    return terms[0] if len(terms) == 1 else Term("add", terms) if terms else ZERO


def mul(*factors: Term) -> Term:
    return factors[0] if len(factors) == 1 else Term("mul", factors) if factors else ONE


def neg(term: Term) -> Term:
    return Term("neg", (term,), span=term.span)


def div(top: Term, bottom: Term) -> Term:
    return Term("div", (top, bottom))


def power(base: Term, exponent: float) -> Term:
    return Term("pow", (base, number(exponent)))


def call(function: str, *arguments: Term) -> Term:
    return Term("call", arguments, function)


def equals(left: Term, right: Term) -> Term:
    return Term("relation", (left, right), ("=",))


def summed(body: Term, letter: str) -> Term:
    return Term("sum", (body, NONE, NONE, NONE), letter)


def chance(targets: Iterable[Term], givens: Iterable[Term] = ()) -> Term:
    return Term("chance", (listed(targets), listed(givens)))


def mean(body: Term, givens: Iterable[Term] = ()) -> Term:
    return Term("mean", (body, listed(givens)))


def covariance(one: Term, other: Term, average: Callable[[Term], Term]) -> Term:
    across = Term("transpose", (other,))
    return add(average(mul(one, across)), neg(mul(average(one), average(across))))


def offset(term: Term) -> tuple[Term, int]:
    """For t + 1, t and 1."""
    if term.op == "add" and len(term.args) == 2:
        shift = term.args[1]
        amount = shift.args[0] if shift.op == "neg" else shift
        if amount.op == "number":
            return term.args[0], int(amount.data) * (-1 if shift.op == "neg" else 1)
    return term, 0


def can_match(one: Term, other: Term) -> bool:
    """Whether two symbols can be the same member of a family."""
    pairs = zip(one.args, other.args, strict=False)
    return one.family == other.family and not any(
        a.op == b.op == "number" and a != b for a, b in pairs
    )


NONE, DOTS, ZERO, ONE = Term("none"), Term("dots"), number(0), number(1)
OBSERVED, HIDDEN, COMPLETE = (
    Term("whole", (), Name(x)) for x in ("observed", "hidden", "complete")
)

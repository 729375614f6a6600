"""The indivisible pieces of the normal form.

Whatever is not arithmetic (an entry ``y[i]``, a sum, a logarithm) is hidden behind a SymPy symbol,
so that SymPy is left with rational functions, on which its answers are exact and quick.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy.printing.str import StrPrinter

from embook.derive.formulas.tree import Declaration
from embook.derive.typeset.latex import plain

Expr: TypeAlias = Any

ZERO, ONE = sympy.S.Zero, sympy.S.One
_DUMMY_LETTERS = "ijklrstuvw"
_WHOLE_DOMAINS = ("size", "count", "binary")


class Undecidable(Exception):
    """The normal form has no rule for this formula, or the formula has no value."""


class EntryTag(NamedTuple):
    """Of one value of a symbol. The atom's parts are its subscripts."""

    declared: Declaration
    sums_to_one: bool = False  # set on weights only once every derivative has been taken


class IndexTag(NamedTuple):
    """Of an index from ``first`` to ``short`` below its full size, which is the atom's one part."""

    name: str
    short: int
    identity: object
    first: int


class MeanTag(NamedTuple):
    """Of an expectation. The atom's parts are what is averaged, and the law's parameters."""

    law: str
    variable: Atom


class IntegralTag(NamedTuple):
    """Of an integral. The atom's parts are the integrand and the two limits."""

    depth: int
    variable: Atom


class Atom(sympy.Dummy):  # type: ignore[misc]
    """A SymPy symbol that stands for ``head(tag, *parts)``, in which ``bound`` are dummies."""

    head: str
    tag: Any  # one of the records above; a root's degree; a polygamma's order; or None
    parts: tuple[Expr, ...]
    bound: tuple[Atom, ...]
    inside: frozenset[Atom]  # itself and every atom within it, except the variables it binds
    height: int  # how deeply binders nest, so that their dummies never share a name


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Dummy(self, atom: Atom) -> str:
        return str(atom.name)


def text(expr: Expr) -> str:
    """With each atom's own name, in which a dummy is called after its depth and place."""
    return str(_Printer().doprint(expr))


class _ForReader(StrPrinter):  # type: ignore[misc]
    def __init__(self, letters: Mapping[Atom, str]) -> None:
        super().__init__()
        self._letters = letters

    def _print_Dummy(self, atom: Atom) -> str:
        if atom.head == "index":
            return self._letters.get(atom, atom.name)
        letters = dict(self._letters)
        for dummy in atom.bound:
            options = (
                x + "′" * primes for primes in itertools.count() for x in _letters(dummy, atom)
            )
            letters[dummy] = next(x for x in options if x not in letters.values())
        return _name(atom.head, atom.tag, atom.parts, atom.bound, _ForReader(letters).doprint)


def for_reader(expr: Expr) -> str:
    """With a letter for each dummy that no other index in sight has."""
    free = {each: each.name for each in contents(expr) if each.head == "index"}
    return str(_ForReader(free).doprint(expr))


def _letters(dummy: Atom, binder: Atom) -> list[str]:
    """First those that the author declared for the subscripts in which it stands."""
    members = (x for part in binder.parts for x in in_order(contents(part)) if x.head == "entry")
    declared = [
        plain(axis.data.latex)
        for member in members
        for axis, subscript in zip(member.tag.declared.axes, member.parts, strict=False)
        if subscript == dummy
    ]
    return [*declared, *_DUMMY_LETTERS]


@cache
def atom(head: str, tag: Any, parts: tuple[Expr, ...] = (), bound: tuple[Atom, ...] = ()) -> Atom:
    """The one atom with this content. SymPy is told nothing of its sign, which may be assumed."""
    made = Atom(_name(head, tag, parts, bound, text), real=True)
    made.head, made.tag, made.parts, made.bound = head, tag, parts, bound
    made.inside = frozenset({made}).union(*map(contents, parts)) - set(bound)
    if head in ("E", "integral"):
        made.inside -= {tag.variable}
    made.height = height(*parts) + (1 if bound else 0)
    return made


def is_a(expr: Expr, *heads: str) -> bool:
    return isinstance(expr, Atom) and expr.head in heads


def variable(name: str, domain: str) -> Atom:
    """A scalar unlike any other."""
    return atom("entry", EntryTag(Declaration(name, domain)))


def new_index(length: Expr, short: int = 0, name: str = "_", first: int = 1) -> Atom:
    """An index unlike any other, from ``first`` to ``length - short``."""
    return atom("index", IndexTag(name, short, object(), first), (length,))


def bound_index(length: Expr, level: int, place: int) -> Atom:
    name = _DUMMY_LETTERS[place % len(_DUMMY_LETTERS)] + "′" * level
    return atom("index", IndexTag(name, 0, place, 1), (length,))


def in_range(value: Expr, index: Atom) -> bool:
    """Whether a subscript is one of the values of an index over a full range."""
    length = index.parts[0]
    return least(value) >= 1 and least(length - value) >= 0


@cache
def is_subscript(expr: Expr) -> bool:
    """Whether it only adds up whole multiples of indices, sizes and 1."""
    return all(
        times.is_Integer
        and (x == 1 or is_a(x, "index") or (is_a(x, "entry") and x.tag.declared.domain == "size"))
        for x, times in expr.as_coefficients_dict().items()
    )


@cache
def least(expr: Expr) -> float:
    """A number that a subscript never falls below; -inf if there is none."""
    if not is_subscript(expr):
        return -math.inf
    for x, times in expr.as_coefficients_dict().items():
        if is_a(x, "index"):
            return least(
                expr.xreplace({x: x.tag.first if times > 0 else x.parts[0] - x.tag.short}) + ZERO
            )
    multiples = expr.as_coefficients_dict()
    grows = all(times > 0 for x, times in multiples.items() if x != 1)
    return int(sum(multiples.values())) if grows else -math.inf


@cache
def contents(expr: Expr) -> frozenset[Atom]:
    return frozenset().union(*(each.inside for each in expr.free_symbols))


def height(*exprs: Expr) -> int:
    return max((each.height for expr in exprs for each in expr.free_symbols), default=0)


def in_order(atoms: Any) -> Iterator[Atom]:
    """Sets iterate differently from run to run, and a message must not."""
    return iter(sorted(atoms, key=lambda each: (each.name, each.dummy_index)))


def is_free(candidate: Atom, expr: Expr) -> bool:
    """Whether an atom within ``expr`` means the same outside it: no sum binds its indices."""
    return candidate.inside <= contents(expr)


def entries(expr: Expr, declared: Declaration) -> list[Atom]:
    return list(
        in_order(a for a in contents(expr) if a.head == "entry" and a.tag.declared is declared)
    )


def is_whole(expr: Expr) -> bool:
    """Whether it is plainly an integer."""
    if not isinstance(expr, Atom):
        if expr.is_Pow:
            return bool(expr.exp.is_Integer and expr.exp > 0 and is_whole(expr.base))
        return bool(expr.is_Integer or (expr.args and all(map(is_whole, expr.args))))
    if expr.head == "entry":
        return expr.tag.declared.domain in _WHOLE_DOMAINS
    if expr.head in ("sum", "product", "abs"):
        return is_whole(expr.parts[0])
    return expr.head in ("index", "delta", "step")


def is_covariance(each: Atom) -> bool:
    """Whether an inverse or a determinant is that of a plain positive definite symbol."""
    body = each.parts[0]
    plain = is_a(body, "entry") and body.tag.declared.domain == "covariance"
    return (
        plain
        and set(body.parts[-2:]) == set(each.bound)
        and not set(body.parts[:-2]) & set(each.bound)
    )


def _name(
    head: str,
    tag: Any,
    parts: tuple[Expr, ...],
    bound: tuple[Atom, ...],
    text: Callable[[Expr], str],
) -> str:
    inner = ", ".join(map(text, parts))
    match head:
        case "index":
            return str(tag.name)
        case "entry":
            return plain(tag.declared.latex) + (f"[{inner.replace(' ', '')}]" if parts else "")
        case "sum" | "product":
            dummies = ",".join(map(text, bound))
            return f"{'Σ' if head == 'sum' else 'Π'}_{dummies}({text(parts[0])})"
        case "polygamma":
            head = {-1: "logΓ", 0: "ψ"}.get(tag, f"ψ{tag}")
        case "inverse":
            return f"inverse({text(parts[0])})[{text(parts[1])},{text(parts[2])}]"
        case "root":
            head = "sqrt" if tag == 2 else f"root{tag}"
        case "step":
            return f"1[{inner} > 0]"
        case "Phi":
            head = "Φ"
        case "integral":
            return f"∫({text(parts[0])} d{tag.variable.name}, {text(parts[1])}, {text(parts[2])})"
        case "E":
            return f"E[{text(parts[0])} | X ~ {tag.law}({', '.join(map(text, parts[1:]))})]"
    return f"{head}({inner})" if parts else head

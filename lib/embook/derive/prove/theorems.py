"""Inequalities that a step may name in ``uses=``: Jensen's, and log t ≤ t − 1.

Each instance is a gap that cannot be negative, made only from a `_Convex` whose conditions were
proved. A claim follows if its surplus is at least the sum of some gaps. Taking the claim apart only
suggests which to try.
"""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add, mul
from typing import TypeAlias

from embook.derive.formulas.laws import E, limits
from embook.derive.formulas.notation import Sum, index, put
from embook.derive.formulas.tree import ONE, SCALAR, Formula, Relation
from embook.derive.prove import obligations
from embook.derive.prove.atoms import Undecidable
from embook.derive.prove.functions import KNOWN

JENSEN, TANGENT = RULES = ("Jensen's inequality", "log t ≤ t − 1")
_SPELLINGS = {JENSEN: r"jensen|gibbs", TANGENT: r"(log|ln)(\w+)(≤|<=|leq?)\2[-−–]1"}
_MOST_TERMS, _MOST_ATTEMPTS = 8, 40

Binder: TypeAlias = tuple[Formula, Formula | None]  # an index; or a variable, with its law
Rename: TypeAlias = Callable[[Formula], Formula]


def named_in(uses: Sequence[str]) -> list[str]:
    """The rules among the theorems that a step names."""
    words = [re.sub(r"[\s\\$(){}]", "", each.lower()) for each in uses]
    return [rule for rule, name in _SPELLINGS.items() if any(re.search(name, x) for x in words)]


@dataclass(frozen=True)
class _Term:
    """weight × f(argument), added up or averaged over the binders, the first outermost."""

    weight: Formula
    function: str | Formula  # the name of a call, or an exponent
    argument: Formula
    binders: tuple[Binder, ...]


@dataclass(frozen=True)
class _Convex(_Term):
    """The weight is not negative, and way × f is convex on an interval that holds the argument."""

    way: int

    def at(self, x: Formula) -> Formula:
        f = self.function
        return self.way * (Formula("call", (x,), f) if isinstance(f, str) else x**f)


class Search:
    """A search for the instances of one rule that prove one claim."""

    def __init__(self, rule: str, claim: Relation, given: Sequence[Relation]) -> None:
        self._rule, self._claim, self._given = rule, claim, [*given]
        self._private: dict[object, Formula] = {}
        self.wanted: list[Relation] = []  # conditions of the rule that were not proved

    def succeeds(self) -> bool:
        whole = self._claim.surplus
        terms = list(self._terms(whole, ONE, (), lambda x: x))
        for gap in itertools.islice(self._gaps(terms), _MOST_ATTEMPTS):
            if self._is_at_least(whole - gap) and self._is_finite(gap, whole):
                return True
        return False

    def _is_at_least(self, rest: Formula) -> bool:
        if "=" not in self._claim.sign:
            return obligations.proves(rest > 0, self._given)
        is_zero = obligations.leftover(rest, self._given) is None
        return is_zero or obligations.proves(rest >= 0, self._given)

    def _is_finite(self, gap: Formula, whole: Formula) -> bool:
        """The rule may bring in no mean that could be infinite, beyond those of the claim."""
        try:
            ours, theirs = (obligations.maybe_infinite(x, self._given) for x in (gap, whole))
        except Undecidable:
            return False
        return ours <= theirs

    def _gaps(self, terms: Sequence[_Term]) -> Iterator[Formula]:
        for function in sorted(dict.fromkeys(x.function for x in terms), key=lambda f: f != "log"):
            if self._rule == TANGENT and function not in ("log", "exp"):
                continue
            alike = [x for x in terms if x.function == function][:_MOST_TERMS]
            convex = list(filter(None, map(self._convex, alike)))
            merged = self._merged(convex) if function == "log" else convex
            for each in [merged] if merged == convex else [merged, convex]:
                found = list(self._jensen(each) if self._rule == JENSEN else map(_tangent, each))
                yield from found
                yield from [reduce(add, found)] if len(found) > 2 else []
                yield from (a + b for a, b in itertools.combinations(found[:4], 2))

    def _proves(self, claim: Relation, binders: Sequence[Binder]) -> bool:
        possible = [each for x, law in binders if law is not None for each in limits(law, x)]
        return obligations.proves(claim, [*self._given, *possible])

    def _convex(self, term: _Term) -> _Convex | None:
        weight, f, x, binders = term.weight, term.function, term.argument, term.binders
        way, domain = self._curvature(term)
        if not way:
            return None
        if domain is not None and not self._proves(domain, binders):
            self.wanted.append(domain)
            return None
        if self._proves(way * weight >= 0, binders):
            return _Convex(way * weight, f, x, binders, way)
        if f == "log" and self._proves(weight >= 0, binders):  # log x = -log(1/x)
            return _Convex(weight, f, 1 / x, binders, way)
        if not self._proves(weight <= 0, binders):
            self.wanted.append(way * weight >= 0)
        return None

    def _curvature(self, term: _Term) -> tuple[int, Relation | None]:
        """1 for convex, -1 for concave or 0 for unknown; and where that is so."""
        f, x = term.function, term.argument
        if isinstance(f, str):
            known = KNOWN[f]
            return known.curvature, known.domain(x) if known.domain else None
        if any(each.data in f.declarations for each, _ in term.binders):
            return 0, None
        if f.op == "number" and f.data % 2 == 0:
            return 1, None
        if self._proves(f < 0, ()):
            return 1, x > 0
        is_root = self._proves(f > 0, ()) and self._proves(f <= 1, ())
        if is_root:
            return -1, x >= 0
        return (1 if self._proves(f >= 1, ()) else 0), x >= 0

    def _merged(self, logs: Sequence[_Convex]) -> list[_Convex]:
        """Logarithms that have one weight, as the logarithm of a product."""
        found: list[_Convex] = []
        for each in logs:
            for at, other in enumerate(found):
                alike = other.binders == each.binders
                if alike and not obligations.leftover(other.weight - each.weight, self._given):
                    found[at] = replace(other, argument=other.argument * each.argument)
                    break
            else:
                found.append(each)
        return found

    def _jensen(self, terms: Sequence[_Convex]) -> Iterator[Formula]:
        """Σ w f(x) - W f(Σ w x / W), where W = Σ w, over some binders and some of the terms."""
        pools = (x for k in (1, 2, 3) for x in itertools.combinations(terms, k))
        for pool in (x for x in pools if len({each.binders for each in x}) == 1):
            binders = pool[0].binders
            for count in range(1 if len(pool) == 1 else 0, len(binders) + 1):
                for inner in itertools.combinations(binders[::-1], count):
                    outer = [each for each in binders if each not in inner]
                    laws = [law for _, law in outer if law is not None]
                    if any(x.data in law.declarations for x, _ in inner for law in laws):
                        continue
                    rows = [
                        (x.weight, x.weight * x.argument, x.weight * x.at(x.argument)) for x in pool
                    ]
                    mass, moment, mean = (
                        _over(reduce(add, x), inner[::-1]) for x in zip(*rows, strict=True)
                    )
                    if self._proves(mass > 0, outer):
                        yield _over(mean - mass * pool[0].at(moment / mass), outer)

    def _terms(
        self, node: Formula, weight: Formula, binders: tuple[Binder, ...], rename: Rename
    ) -> Iterator[_Term]:
        """Each function that the formula is linear in, with its binders renamed apart."""
        if node.shape != SCALAR or any(arg.shape != SCALAR for arg in node.args):
            return
        args = node.args
        if node.is_defined:
            places = dict(zip(node.data.axes, args, strict=True))
            yield from self._terms(node.data.definition, weight, binders, _after(places, rename))
        elif node.op == "at":
            yield from self._terms(args[0], weight, binders, _after(dict(node.pairs), rename))
        elif node.op in ("add", "neg"):
            for arg in args:
                yield from self._terms(
                    arg, weight if node.op == "add" else -weight, binders, rename
                )
        elif node.op == "mul":
            for at, arg in enumerate(args):
                others = reduce(mul, map(rename, (*args[:at], *args[at + 1 :])), weight)
                yield from self._terms(arg, others, binders, rename)
        elif node.op == "div":
            yield from self._terms(args[0], weight / rename(args[1]), binders, rename)
            if args[1].declarations:
                yield _Term(weight * rename(args[0]), -ONE, rename(args[1]), binders)
        elif node.op in ("call", "pow"):
            function = node.data if node.op == "call" else rename(args[1])
            yield _Term(weight, function, rename(args[0]), binders)
        elif node.op in ("sum", "expect") and (bound := self._bound(node, binders, rename)):
            yield from self._terms(args[0], weight, *bound)

    def _bound(
        self, node: Formula, binders: tuple[Binder, ...], rename: Rename
    ) -> tuple[tuple[Binder, ...], Rename] | None:
        """The binders and the renaming inside a sum or an expectation."""
        if node.op == "sum":
            own, length = node.args[1], node.args[1].data.length
            if length.free:
                return None
            depth = sum(x.op == "index" and x.data.length == length for x, _ in binders)
            binders = (*binders, (k := self._index(own, depth), None))
            if all(law is None for _, law in binders):
                binders = tuple(sorted(binders, key=lambda each: each[0].data.serial))
            return binders, _after({own: k}, rename)
        twins = {}
        for variable, law in node.pairs:
            if any(x.op == "law" and x.data in ("Point", "Mixture") for x in law.walk()):
                return None  # a point mass may lie outside the variable's range
            places = {x: self._index(x, -1 - at) for at, x in enumerate(variable.args)}
            fresh = Formula("symbol", (*places.values(),), dataclasses.replace(variable.data))
            twin = self._private.setdefault((variable.data, len(binders)), fresh)
            twins[variable] = Formula("symbol", variable.args, twin.data)
            binders = (*binders, (twin, _in_law(law, _after(places, rename))))
        return binders, _after(twins, rename)

    def _index(self, like: Formula, depth: int) -> Formula:
        fresh = index(like.data.latex, like.data.length)
        return self._private.setdefault((like.data.length, depth), fresh)


def _after(values: dict[Formula, Formula], rename: Rename) -> Rename:
    def renamed(x: Formula) -> Formula:
        return rename(put(x, {k: v for k, v in values.items() if k.op != "index" or k in x.free}))

    return renamed


def _in_law(law: Formula, rename: Rename) -> Formula:
    return law.map_args(lambda x: _in_law(x, rename) if x.op == "law" else rename(x))


def _over(body: Formula, binders: Sequence[Binder]) -> Formula:
    for variable, law in reversed(binders):
        body = Sum(body, variable) if law is None else E(body, {variable: law})
    return body


def _tangent(term: _Convex) -> Formula:
    """-log x lies above 1 - x; with e^u for x, that puts e^u above 1 + u."""
    x = term.argument
    line = 1 - x if term.function == "log" else 1 + x
    return _over(term.weight * (term.at(x) - line), term.binders)

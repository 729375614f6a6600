"""The way in to the prover: what a formula needs in order to mean anything, and proofs from that.

The normal form uses a symbol's range and the assumptions wherever the symbol stands. That would be
wrong inside a substitution or an expectation that takes it elsewhere, so `guarded` first gives such
a symbol a twin of which less is known.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from typing import Literal, TypeAlias

from embook.derive.formulas.dependence import free_symbols, member
from embook.derive.formulas.laws import between, limits, requirements, unmixed
from embook.derive.formulas.matrices import SYMMETRIC_DOMAINS
from embook.derive.formulas.notation import Sum, indicator, put
from embook.derive.formulas.operators import Binds
from embook.derive.formulas.tree import SCALAR, Declaration, Formula, Relation, wrap
from embook.derive.prove import atoms, integrals, prover
from embook.derive.prove.functions import KNOWN
from embook.derive.prove.prover import Given, Leftover
from embook.derive.prove.regions import NONNEGATIVE, POSITIVE
from embook.errors import InputError

Swaps: TypeAlias = tuple[tuple[Declaration, Declaration], ...]

# The ranges that a twin may have, narrowest first. Failing those it is real.
_WIDER = {
    "simplex": ("probability", "positive"),
    "probability": ("probability", "positive"),
    "positive": ("positive",),
    "binary": ("binary", "count"),
    "count": ("count",),
    "covariance": ("covariance",),
}
_FINITE_LAWS = ("Bernoulli", "Categorical", "Binomial", "Multinomial", "Point")
_declared_domains: dict[Declaration, str] = {}  # of the symbol behind each twin


@dataclass(frozen=True)
class Condition:
    """Something that a formula needs, and that the ranges and assumptions were not shown to give.

    ``law``: a law must be a distribution; the author has to assume it.
    ``moment``: a moment that is infinite for some laws must be finite; likewise.
    ``support``: a factorial or gamma function marks out the possible data, as does the range of
    a variable of differentiation; a proof may use it.
    ``value``: a logarithm, root or mean must exist; the claim is made only where it does.
    """

    kind: Literal["law", "moment", "support", "value"]
    relation: Relation | None  # None if it cannot be stated outside the formula


def proves(claim: Relation, given: Sequence[Relation]) -> bool:
    if claim.sign == "=":
        return leftover(claim.surplus, given) is None
    if swaps := _plain_weights(claim.surplus, given):
        claim, *given = (_restated(each, swaps) for each in (claim, *given))
    facts = guarded_all((*given,))
    return claim in given or _holds(_guard_sides(claim, facts), facts)


def leftover(formula: Formula, given: Sequence[Relation]) -> Leftover | None:
    """None if the formula is proved to be zero wherever it has a value."""
    rest = _leftover(formula, given)
    equations = [each for each in given if each.sign == "="]
    if rest and equations:
        others = [each for each in given if each.sign != "="]
        return _leftover(reduce(_eliminating, equations, formula), others) and rest
    return rest


def _eliminating(formula: Formula, equation: Relation) -> Formula:
    """An equal formula wherever the equation holds, with one of its symbols solved for."""
    gap = equation.surplus
    for term, way in _signed_terms(gap, 1):
        shift = gap if way > 0 else -gap
        if term.op == "sum":  # the first member takes up the slack
            term, index = term.args
            shift = indicator(index, 1) * shift
        if term.op == "symbol" and term.data in free_symbols(formula):
            with suppress(InputError):
                if set(gap.free) <= set(term.args):
                    return formula.at({term: term - shift})
    return formula


def _signed_terms(node: Formula, way: int) -> Iterator[tuple[Formula, int]]:
    if node.op in ("add", "neg"):
        for arg in node.args:
            yield from _signed_terms(arg, way if node.op == "add" else -way)
    else:
        yield node, way


def _leftover(formula: Formula, given: Sequence[Relation]) -> Leftover | None:
    if swaps := _plain_weights(formula, given):
        formula = _redeclared(formula, swaps)
        given = [_restated(each, swaps) for each in given]
    facts = guarded_all((*given,))
    return prover.leftover(guarded(formula, facts), facts)


def wanted_by(formula: Formula, given: Sequence[Relation]) -> tuple[str, ...]:
    facts = guarded_all((*given,))
    return prover.wanted_by(guarded(formula, facts), facts)


def as_assumption(claim: Relation, given: Sequence[Relation]) -> str:
    facts = guarded_all((*given,))
    return prover.as_assumption(_guard_sides(claim, facts), facts)


def is_whole(formula: Formula, given: Sequence[Relation]) -> bool:
    facts = guarded_all((*given,))
    return _is_whole(guarded(formula, facts), facts)


def conditions(formulas: Sequence[Formula], given: Sequence[Relation]) -> list[Condition]:
    facts = guarded_all((*given,))
    found = (each for formula in formulas for each in _open(guarded(formula, facts), facts))
    return list(dict.fromkeys(found))


def range_of(domain: str, value: Formula) -> list[Relation]:
    """The inequalities that put a value in a range. Counts must also be whole."""
    upper = {"probability": [value < 1], "binary": [value <= 1]}.get(domain, [])
    lower = (
        []
        if domain in ("real", "symmetric")
        else [value >= 0 if is_discrete(domain) else value > 0]
    )
    return lower + upper


def is_discrete(domain: str) -> bool:
    return domain in ("count", "binary")


def at(relation: Relation, values: dict[Formula, Formula]) -> Relation:
    """An inequality with values put in. Its free indices stay apart from those of the values."""
    sides = (relation.left, relation.right)
    about = sides[0].declarations | sides[1].declarations
    values = {key: x for key, x in values.items() if key.data in about and key.op != "index"}
    outer = {index for key, x in values.items() for index in x.free if index not in key.args}
    apart = {i: Formula("index", (), _twin(i.data, "index")) for i in outer if i.data in about}
    left, right = (
        put(side.at({i: k for i, k in apart.items() if i in side.free}), values) for side in sides
    )
    return Relation(left, relation.sign, right)


def mentions(relation: Relation, declared: Declaration) -> bool:
    return declared in relation.left.declarations or declared in relation.right.declarations


def widened(formula: Formula, variable: Formula) -> Formula:
    """The formula with a real twin for the variable, of which nothing is assumed."""
    return _redeclared(formula, ((variable.data, _twin(variable.data, "real")),))


def generalised(
    formulas: Sequence[Formula], variable: Formula, others: Mapping[Formula, Formula]
) -> list[Formula]:
    """The formulas with plain symbols for the names that an M step in one variable holds fixed.

    Those are a number for each row, and the values of the other real parameters. Each has a value
    everywhere and rests on nothing that is varied, so what is true of the symbols is true of them.
    """
    moving = {key.data for key in (variable, *others)}
    names = {x for each in formulas for x in each.declarations if x.domain == "defined"}
    found = {
        name: _plain_row(name)
        for name in sorted(names, key=lambda each: each.serial)
        if moving.isdisjoint(free_symbols(member(name)))
    }
    for key, value in others.items():
        is_whole = value.data in found and not value.data.definition.free and not key.args
        if is_whole and key.data.domain == "real" and key.shape == value.shape:
            found[value.data] = _named_after(key.data, value.data)
    swaps = tuple((name, plain) for name, plain in found.items() if plain is not None)
    rest = [_redeclared(each, swaps) for each in formulas]
    varied = {x.data for each in rest for part in each.parts for x in _varied_by(part)}
    is_safe = all(varied.isdisjoint(free_symbols(member(name))) for name, _ in swaps)
    return rest if is_safe else [*formulas]


@cache
def _plain_row(name: Declaration) -> Declaration | None:
    value = name.definition
    assert value is not None
    is_row = len(name.axes) == 1 and value.shape == SCALAR and set(value.free) == set(name.axes)
    if not is_row or conditions([value], ()):
        return None
    domain = "positive" if proves(value > 0, ()) else "real"
    return dataclasses.replace(name, domain=domain, definition=None)


@cache
def _named_after(parameter: Declaration, name: Declaration) -> Declaration | None:
    if conditions([member(name)], ()):
        return None
    return dataclasses.replace(parameter, latex=name.latex, serial=name.serial)


@cache
def guarded_all(given: Given) -> Given:
    if not given:
        return ()
    before, last = guarded_all(given[:-1]), given[-1]
    signs = ("<=", ">=") if last.sign == "=" else (last.sign,)
    return (*before, *(_guard_sides(Relation(last.left, x, last.right), before) for x in signs))


@cache
def guarded(node: Formula, facts: Given) -> Formula:
    """An equal formula, in which every symbol keeps to its range and to the assumptions."""
    if not _binds(node):
        return node
    if node.is_defined:
        return Formula("symbol", node.args, _named(node.data, guarded(node.data.definition, facts)))
    if node.op == "integral":
        return _guarded_integral(node, facts)
    if not node.has_pairs:
        return node.map_args(lambda arg: guarded(arg, facts))
    pairs = {key: guarded(value, facts) for key, value in node.pairs}
    used = {
        k: x for k, x in pairs.items() if k.op != "index" and k.data in node.args[0].declarations
    }
    domains = {key: _domain_for(key, value, facts) for key, value in used.items()}
    assumed = [each for each in facts if any(mentions(each, key.data) for key in used)]
    kept = node.op == "at" and all(domains[key] == key.data.domain for key in used)
    if kept and all(_still_holds(each, used, facts) for each in assumed):
        assumed = []
    swaps = tuple(
        (key.data, _twin(key.data, domain))
        for key, domain in domains.items()
        if domain != key.data.domain or any(mentions(each, key.data) for each in assumed)
    )
    rest = [x for key, value in pairs.items() for x in (_redeclared(key, swaps), value)]
    return node.with_args([guarded(_redeclared(node.args[0], swaps), facts), *rest])


def _plain_weights(formula: Formula, given: Sequence[Relation]) -> Swaps:
    """A plain symbol for responsibilities that are long when written out.

    What is true of any weights is true of these, provided that nothing in them is varied. Their
    formula is kept if all its symbols stand elsewhere too, since it may then be what is claimed.
    """
    names = {x for x in formula.declarations if x.domain == "defined" and x.axes}
    for name in sorted(filter(_are_weights, names), key=lambda each: each.serial):
        swaps, inside = ((name, _simplex_for(name)),), free_symbols(member(name))
        sides = (formula, *(side for each in given for side in (each.left, each.right)))
        rest = [_redeclared(each, swaps) for each in sides]
        varied = {x.data for each in rest for part in each.parts for x in _varied_by(part)}
        if inside.isdisjoint(varied) and not inside <= free_symbols(rest[0]):
            return swaps
    return ()


@cache
def _are_weights(name: Declaration) -> bool:
    share, last = name.definition, name.axes[-1]
    assert share is not None
    return (
        (share.op, share.shape, last.data.length.op) == ("div", SCALAR, "symbol")
        and set(share.free) == set(name.axes)
        and any(map(_is_unwieldy, share.parts))
        and proves(share > 0, ())
        and leftover(Sum(share, last) - 1, ()) is None
    )


def _is_unwieldy(node: Formula) -> bool:
    """A matrix function, or a power such as pʸ."""
    return node.op in ("det", "inverse") or (node.op == "pow" and node.args[1].op == "symbol")


def _restated(relation: Relation, swaps: Swaps) -> Relation:
    left, right = (_redeclared(side, swaps) for side in (relation.left, relation.right))
    return Relation(left, relation.sign, right)


@cache
def _simplex_for(name: Declaration) -> Declaration:
    return dataclasses.replace(name, domain="simplex", definition=None)


def _varied_by(node: Formula) -> Sequence[Formula]:
    if node.operator.differentiates:
        return node.args[1].parts
    return () if node.binds is Binds.INDEX else node.bound


def _guarded_integral(node: Formula, facts: Given) -> Formula:
    """Its variable is a twin of which only the limits say anything."""
    ends = [guarded(end, facts) for end in node.args[2:]]

    def are_all(sign: str, bound: int, infinity: int) -> bool:
        return all(
            end.data == infinity
            if end.op == "infinity"
            else _holds(Relation(end, sign, wrap(bound)), facts)
            for end in ends
        )

    domain = (
        "real" if not are_all(">=", 0, 1) else "probability" if are_all("<=", 1, -1) else "positive"
    )
    swaps = ((node.args[1].data, _twin(node.args[1].data, domain)),)
    body, variable = (_redeclared(each, swaps) for each in node.args[:2])
    return Formula("integral", (guarded(body, facts), variable, *ends))


def _still_holds(assumption: Relation, values: dict[Formula, Formula], facts: Given) -> bool:
    """Tested on twins, so that the assumption takes no part in its own reduction."""
    swaps = tuple((key.data, _twin(key.data, key.data.domain)) for key in values)
    left, right = (_redeclared(x, swaps) for x in (assumption.left, assumption.right))
    moved = {_redeclared(key, swaps): value for key, value in values.items()}
    return _holds(at(Relation(left, assumption.sign, right), moved), facts)


def _guard_sides(relation: Relation, facts: Given) -> Relation:
    return Relation(guarded(relation.left, facts), relation.sign, guarded(relation.right, facts))


def _holds(relation: Relation, facts: Given) -> bool:
    allowed = NONNEGATIVE if "=" in relation.sign else POSITIVE
    return relation in facts or prover.has_sign(relation.surplus, allowed, facts)


def _is_whole(formula: Formula, facts: Given) -> bool:
    with prover.assuming(formula, facts), suppress(atoms.Undecidable):
        return all(map(atoms.is_whole, prover.entries_of(formula)))
    return False


def _binds(node: Formula) -> bool:
    return any(part.has_pairs or part.integrates for part in node.parts)


def _domain_for(key: Formula, value: Formula, facts: Given) -> str:
    """The narrowest range, no narrower than its own, in which a symbol is shown to stay."""
    own: str = key.data.domain
    if value.op == "law":  # only a point mass can leave the range that `E` demands
        points = [x.args[0] for x in value.walk() if x.op == "law" and x.data == "Point"]
        return own if all(_domain_for(key, x, facts) == own for x in points) else "real"
    for domain in _WIDER.get(own, ()):
        in_range = all(_holds(each, facts) for each in range_of(domain, value))
        if in_range and (not is_discrete(domain) or _is_whole(value, facts)):
            return domain
    return "square" if own in SYMMETRIC_DOMAINS else "real"


@cache
def _twin(declared: Declaration, domain: str) -> Declaration:
    twin = dataclasses.replace(declared, domain=domain)
    _declared_domains[twin] = _declared_domains.get(declared, declared.domain)
    return twin


@cache
def _named(declared: Declaration, definition: Formula) -> Declaration:
    same = definition == declared.definition
    return declared if same else dataclasses.replace(declared, definition=definition)


@cache
def _redeclared(node: Formula, swaps: Swaps) -> Formula:
    if not any(old in node.declarations for old, _ in swaps):
        return node
    if node.op != "symbol":
        return node.map_args(lambda arg: _redeclared(arg, swaps))
    declared = dict(swaps).get(node.data, node.data)
    if node.is_defined and declared is node.data:
        declared = _named(declared, _redeclared(node.data.definition, swaps))
    return Formula("symbol", tuple(_redeclared(arg, swaps) for arg in node.args), declared)


@cache
def _open(node: Formula, facts: Given) -> tuple[Condition, ...]:
    """The conditions of a guarded formula that could not be discharged."""
    if node.is_defined:
        return _open(node.data.definition, facts)
    found = [each for arg in node.args[1:] for each in _open(arg, facts)]
    inner = _open(node.args[0], facts) if node.args else ()
    if node.op == "at":
        pending = [_moved(each, dict(node.pairs)) for each in inner]
        pending += _edges(node, facts)
    elif node.binds is Binds.LAWS:
        pending = list(_of_expectation(node, inner, facts))
    elif node.op == "integral":
        pending = list(_of_integral(node, inner, facts))
    elif node.binds is Binds.INDEX and node.args[1].data.length.free:
        pending = [_outside(each, node.args[1]) for each in inner]
    else:
        pending = list(_own(node, facts))
        found += inner
    found += [x for x in pending if x.relation is None or not _holds(x.relation, facts)]
    return tuple(dict.fromkeys(found))


def _edges(node: Formula, facts: Given) -> Iterator[Condition]:
    """A slope is taken inside its variable's range, so data that reach its edge are set aside."""
    slopes = [part.args[1] for part in node.args[0].parts if part.op == "diff"]
    for key, value in node.pairs:
        domain = _declared_domains.get(key.data, "real")
        if not is_discrete(domain) and any(key.data in each.declarations for each in slopes):
            for bound in range_of(domain, value):
                gap = bound.surplus
                if _holds(gap >= 0, facts) and not _holds(gap <= 0, facts):
                    yield Condition("support", bound)


def _moved(condition: Condition, values: dict[Formula, Formula]) -> Condition:
    relation = condition.relation
    return Condition(condition.kind, at(relation, values)) if relation is not None else condition


def _outside(condition: Condition, index: Formula) -> Condition:
    """An index whose range depends on another means nothing outside its sum."""
    if condition.relation is None or index not in condition.relation.surplus.free:
        return condition
    return Condition("value" if condition.kind == "support" else condition.kind, None)


def _own(node: Formula, facts: Given) -> Iterator[Condition]:
    """What a power or a function needs of its argument."""
    if node.op == "pow" and not _is_whole(node.args[1], facts):
        yield Condition("value", node.args[0] >= 0)
    elif node.op == "call" and (known := KNOWN[node.data]).domain:
        x = node.args[0]
        is_count = node.data == "factorial" and _is_whole(x, facts)
        yield Condition(known.kind, x >= 0 if is_count else known.domain(x))


def _of_expectation(node: Formula, inner: Sequence[Condition], facts: Given) -> Iterator[Condition]:
    laws = [part for _, law in node.pairs for part in unmixed(law)]
    for variable, law in node.pairs:
        yield from (Condition("law", each) for each in requirements(law, variable))
    if not all(
        _is_whole(law.args[0], facts) for law in laws if law.data in ("Binomial", "Multinomial")
    ):
        yield Condition("law", None)
    possible = (*facts, *(each for variable, law in node.pairs for each in limits(law, variable)))
    yield from _throughout(inner, node.bound, possible)
    if any(law.data not in _FINITE_LAWS for law in laws):
        yield from _of_moments(node, laws, facts)


def _of_integral(node: Formula, inner: Sequence[Condition], facts: Given) -> Iterator[Condition]:
    _, variable, low, high = node.args
    is_ordered = "infinity" in (low.op, high.op) or _holds(low <= high, facts)
    possible = (*facts, *(between(variable, low, high) if is_ordered else ()))
    yield from _throughout(inner, [variable], possible)
    yield from _of_moments(node, [], facts)


def _throughout(
    inner: Sequence[Condition], variables: Sequence[Formula], possible: Given
) -> Iterator[Condition]:
    """A condition on a bound variable must hold at every value that is possible for it."""
    for each in inner:
        relation = each.relation
        if relation is None or not any(mentions(relation, key.data) for key in variables):
            yield each
        elif not _holds(relation, possible):
            yield Condition("value" if each.kind == "support" else each.kind, None)


def _of_moments(node: Formula, laws: Sequence[Formula], facts: Given) -> list[Condition]:
    """Whatever has no closed form has not been shown to be finite."""
    found = []
    with prover.assuming(node, facts):
        try:
            doubtful = _maybe_infinite(node)
        except atoms.Undecidable:
            return [Condition("value", None)]
        for each in doubtful:
            found.append(Condition("value", None))
            for needed, _ in prover.waits_for(each) if laws else ():
                relation = None
                if each.head == "E" and [law.data for law in laws] == [each.tag.law]:
                    relation = laws[0].args[0] > Fraction(str(each.parts[1] - needed))
                found.append(Condition("moment", relation))
    return found


def maybe_infinite(formula: Formula, given: Sequence[Relation]) -> set[atoms.Atom]:
    """The means and integrals in it that may be infinite. Raises `Undecidable` if unknown."""
    facts = guarded_all((*given,))
    with prover.assuming(safe := guarded(formula, facts), facts):
        return set(_maybe_infinite(safe))


def _maybe_infinite(node: Formula) -> list[atoms.Atom]:
    parts = {each for x in prover.entries_of(node) for each in atoms.contents(x)}
    return [
        each
        for each in atoms.in_order(parts)
        if (each.head == "E" and each.tag.law not in _FINITE_LAWS)
        or (each.head == "integral" and not integrals.is_proper(each))
    ]

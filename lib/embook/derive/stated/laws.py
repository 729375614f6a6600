"""From a law as it was typed to the clauses of a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from embook.derive.stated import terms
from embook.derive.stated.model import Clause, Model
from embook.derive.stated.terms import DOTS, ONE, ZERO, LawName, Term

OUTCOME = "κ"  # the index over a law's outcomes, where the page shows none
_NOISE = (r"\epsilon", "e", r"\eta", r"\xi")


class NotALaw(Exception):
    """The model cannot hold this. It is never read as something simpler."""


def law(family: str, *arguments: Term, index: str = "", values: Sequence[float] = ()) -> Term:
    return Term("law", arguments, LawName(family, index, tuple(values)))


def clauses_for(targets: Sequence[Term], typed: Term, label: Term) -> list[Clause]:
    """``label`` is the variable that picks a component, should this be a mixture."""
    target = targets[0]
    if typed.op == "density" and typed.args[1] in (target, terms.listed(targets)):
        typed = typed.args[0]
    if typed.op == "number":
        typed = law("Point", typed)
    if typed.op == "cases":
        pairs = zip(typed.args[::2], typed.args[1::2], strict=True)
        return [
            replace(each, cases=(*each.cases, test))
            for value, test in pairs
            for each in clauses_for(targets, value, label)
        ]
    if typed.op != "law":
        return _mixture(target, typed, label)
    family = typed.data.family
    if family in ("Categorical", "Multinomial", "Dirichlet"):
        return _over_outcomes(targets, family, _flat(typed.args))
    if family == "Normal" and targets[1:] and _is_joint(typed):
        return [
            Clause(
                each,
                law(
                    "Normal member", terms.listed(targets[:at]), *typed.args, values=[len(targets)]
                ),
            )
            for at, each in enumerate(targets)
        ]
    return [Clause(each, typed) for each in targets]


def _is_joint(normal: Term) -> bool:
    spread = normal.args[1]
    return bool(spread.find("matrix", "identity")) or any(
        each.data.letter.lstrip("\\")[0].isupper() for each in spread.find("symbol")
    )


def _flat(arguments: Sequence[Term]) -> list[Term]:
    return [
        x for each in arguments for x in (each.args if each.op in ("list", "matrix") else [each])
    ]


def _over_outcomes(targets: Sequence[Term], family: str, arguments: list[Term]) -> list[Clause]:
    target, total = targets[0], ONE
    if family == "Multinomial" and arguments[1:]:
        total, *arguments = arguments
    if total.op == "number" and total.data > 20:  # the algorithm is the same for a smaller sample
        total = terms.symbol("n")
    is_family = DOTS in arguments or len(arguments) == 1
    if is_family:
        arguments = [_with_outcome(arguments[0], is_first=DOTS in arguments)]
    index = OUTCOME * is_family
    if family == "Dirichlet":
        members = (
            [_with_outcome(target, is_first=DOTS in targets)]
            if (is_family and len(targets) != len(arguments)) or len(targets) == 1
            else targets
        )
        members = members if is_family or targets[1:] else _numbered(target, len(arguments))
        return [
            Clause(
                members[0], law(family, terms.listed(members), terms.listed(arguments), index=index)
            )
        ]
    if total == ONE and len(targets) == 1:
        values = () if is_family else range(1, len(arguments) + 1)
        return [
            Clause(
                target,
                law(
                    "Categorical" if is_family else "Listed", *arguments, index=index, values=values
                ),
            )
        ]
    chances = terms.listed(arguments)
    if is_family and (DOTS in targets or len(targets) == 1):
        member = _with_outcome(target, is_first=DOTS in targets)
        return [
            Clause(member, law("Multinomial member", terms.listed([]), total, chances, index=index))
        ]
    members = _numbered(target, len(arguments)) if len(targets) == 1 or DOTS in targets else targets
    if is_family:
        places = [
            each.args[-1] if each.args else terms.number(at + 1) for at, each in enumerate(members)
        ]
        chances = terms.listed(arguments[0].substituted({terms.index(OUTCOME): x}) for x in places)
    if len(members) != len(chances.args):
        raise NotALaw(f"It has {len(members)} counts and {len(chances.args)} probabilities.")
    return [
        Clause(each, law("Multinomial member", terms.listed(members[:at]), total, chances))
        for at, each in enumerate(members)
    ]


def _numbered(target: Term, count: int) -> list[Term]:
    leading = [each for each in target.args if each.op != "number"]
    return [terms.symbol(target.data.letter, *leading, terms.number(at + 1)) for at in range(count)]


def _with_outcome(term: Term, *, is_first: bool) -> Term:
    """π_κ, for π or for π_1, the first of a list."""
    outcome = terms.index(OUTCOME)
    if term.op not in ("symbol", "whole") and not is_first:
        raise NotALaw("Give the probabilities as a list, or as one letter.")
    if not is_first:
        return Term("symbol", (*term.args, outcome), term.data)
    return term.rewritten(
        lambda x: (
            replace(x, args=(*x.args[:-1], outcome))
            if x.op == "symbol" and x.args[-1:] in ((ONE,), (ZERO,))
            else None
        )
    )


def is_mixture(typed: Term) -> bool:
    parts = typed.args if typed.op == "add" else typed.args[:1] if typed.op == "sum" else ()
    return bool(parts) and bool(typed.find("law")) and not typed.find("chance")


def _mixture(target: Term, typed: Term, label: Term) -> list[Clause]:
    if not is_mixture(typed):
        raise NotALaw(r"A law is expected here, such as \mathrm{Poisson}(\lambda).")
    if typed.op == "sum":
        weight, component = _weighted(target, typed.args[0])
        own = component.substituted({terms.index(typed.data): label})
        return [
            Clause(label, law("Categorical", weight, index=typed.data), is_implied=True),
            Clause(target, own),
        ]
    weights, components = zip(*(_weighted(target, each) for each in typed.args), strict=True)
    values = [*range(1, len(weights) + 1)]
    if len(weights) == 2 and not any(x.args for each in weights for x in each.find("symbol")):
        values = [1, 0] if weights[0].op == "symbol" else [0, 1]
    return [
        Clause(label, law("Listed", *weights, values=values), is_implied=True),
        *(
            Clause(target, each, (terms.equals(label, terms.number(value)),))
            for value, each in zip(values, components, strict=True)
        ),
    ]


def _weighted(target: Term, term: Term) -> tuple[Term, Term]:
    """A component's weight and its law."""
    factors = [*term.args] if term.op == "mul" else [term]
    for at, each in enumerate(factors):
        is_point = each.op == "relation" and each.data == ("=",) and each.args[0] == target
        if each.op == "density" and each.args[1] == target:
            each = each.args[0]
        if each.op == "law" or is_point:
            weight = terms.mul(*factors[:at], *factors[at + 1 :])
            if not weight.find("law"):
                return weight, law("Point", each.args[1]) if is_point else each
    raise NotALaw("Each term of a mixture is a weight times a law.")


def with_noise(model: Model, target: Term, total: Term) -> Model | None:
    """y = m + ε with a normal ε says that y is normal about m."""
    for term in reversed(total.args) if total.op == "add" else ():
        *scale, noise = term.args if term.op == "mul" else (term,)
        own = model.clauses_of(noise) if model.is_random(noise) else []
        rest = [each for each in total.args if each is not term]
        if len(own) != 1 or own[0].is_function or own[0].body.data.family != "Normal":
            continue
        others = [x for each in rest for x in model.randoms_in(each)]
        is_named = noise.data.letter in _NOISE
        if (not is_named and any(x.data.letter in _NOISE for x in others)) or (
            noise.free != target.free and noise.free
        ):
            continue
        mean, variance = (
            own[0].body.substituted(dict(zip(own[0].target.args, noise.args, strict=True))).args
        )
        if mean != ZERO:
            rest.append(terms.mul(*scale, mean))
        if scale:
            variance = terms.mul(terms.power(terms.mul(*scale), 2), variance)
        kept = tuple(each for each in model.clauses if each is not own[0])
        return replace(
            model, clauses=(*kept, Clause(target, law("Normal", terms.add(*rest), variance)))
        )
    return None


def with_switch(model: Model, target: Term, total: Term) -> Model | None:
    """y = (1 − z) a + z b says that y has the law of a or of b, as z is 0 or 1."""
    found, dropped = [], []
    for term in total.args if total.op == "add" and len(total.args) == 2 else ():
        if term.op != "mul" or len(term.args) != 2 or not model.is_random(term.args[1]):
            return None
        factor, own = term.args[0], model.clauses_of(term.args[1])
        switch = next((x for x in factor.find("symbol") if x in model.labels), None)
        if (
            switch is None
            or factor not in (switch, terms.add(ONE, terms.neg(switch)))
            or len(own) != 1
        ):
            return None
        found.append(
            Clause(target, own[0].body, (terms.equals(switch, ONE if factor == switch else ZERO),))
        )
        dropped += own
    kept = [each for each in model.clauses if each not in dropped]
    return replace(model, clauses=(*kept, *found)) if found else None

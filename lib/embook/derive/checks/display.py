"""The equation that each kind of check displays: its claim, with every condition on it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from weakref import WeakSet

from embook.derive.formulas.laws import Known, conditions
from embook.derive.formulas.notation import unfold
from embook.derive.formulas.tree import SCALAR, ZERO, Declaration, Formula, Relation, Term, wrap
from embook.derive.typeset.layout import Chain, Equation, Operand, Part, block, chain

# A name that has had an equation of its own is not explained again among the results.
_introduced: WeakSet[Declaration] = WeakSet()
_DEFINITE = {"<": r"\prec", "<=": r"\preceq", ">": r"\succ", ">=": r"\succeq"}


def definitions(names: Sequence[Formula]) -> Equation:
    _introduced.update(name.data for name in names)
    return block(*map(_defining, names))


def comparison(
    lines: Sequence[Formula],
    signs: Sequence[str],
    where: Mapping[Formula, Term],
    given: Sequence[Relation],
) -> Equation:
    claim = chain(
        lines[0], [(_order(sign, lines[0]), x) for sign, x in zip(signs, lines[1:], strict=True)]
    )
    return block(claim, *_values(where), *_assumptions(given))


def roots(
    sides: Sequence[Formula],
    variable: Formula,
    values: Sequence[Formula],
    complete: bool,
    given: Sequence[Relation],
) -> Equation:
    rows = [chain(sides[0], [("=", sides[1])])]
    for at, root in enumerate(values):
        word = "or" if at else "exactly when" if complete else "when"
        steps = [root, unfold(root)] if root.is_defined else [root]
        rows.append(chain([_words(word), variable], [("=", x) for x in steps]))
    return block(*rows, *_assumptions(given))


def point(
    found: Mapping[Formula, Formula],
    at: Mapping[Formula, Term],
    constraint: Formula | None,
    given: Sequence[Relation],
) -> Equation:
    """A stationary point and its multiplier. The rest of ``at`` is held fixed."""
    rows: list[Chain] = []
    for key, value in found.items():
        if key not in at:
            rows.append(chain([_words("multiplier"), key], [("=", value)]))
        elif value.is_defined:
            rows.append(_defining(value))
        else:
            rows.append(chain([_words("and" if rows else "stationary at"), key], [("=", value)]))
    held = {key: value for key, value in at.items() if key not in found}
    return block(*rows, *_constraint(constraint), *_values(held), *_assumptions(given))


def best(
    objective: Formula,
    over: Sequence[Formula],
    at: Mapping[Formula, Term],
    constraint: Formula | None,
    local: bool,
    given: Sequence[Relation],
) -> Equation:
    """An arg max. What ``at`` sets besides the variables ``over`` is held fixed."""
    variables: list[list[Part]] = []
    values: list[list[Part]] = []
    rest: list[Chain] = []
    for variable in over:
        key = next(key for key in at if key.data is variable.data)
        value = wrap(at[key]).at(
            {a: b for a, b in zip(key.args, variable.args, strict=True) if a != b}
        )
        # The members of a family move together, unless the objective is that of one member.
        together = [each for each in variable.free if each not in objective.free]
        variables.append(_family(variable, together))
        values.append(_family(value, together))
        if _ranges(key) != _ranges(variable):  # only some members of the family move
            rest.append(chain([_words("at any other"), key], [("=", wrap(at[key]))]))
    word = r"local\,arg\,max" if local else r"arg\,max"
    left = [rf"\operatorname*{{{word}}}_{{", *_joined(variables), r"}\, ", Operand(objective)]
    right = _joined(values) if len(values) == 1 else [r"\bigl(", *_joined(values), r"\bigr)"]
    claim = chain(left, [("=", right)])
    return block(claim, *_constraint(constraint), *rest, *_held(at, over), *_assumptions(given))


def curvature(
    second: Formula,
    lines: Sequence[Formula],
    over: Sequence[Formula],
    at: Mapping[Formula, Term],
    local: bool,
    given: Sequence[Relation],
    lagrangian: Formula | None = None,
) -> Equation:
    """A second derivative, the lines that it equals, and its sign."""
    sign = ("<" if local else "<=") if second.shape == SCALAR else ("neg" if local else "nsd")
    rows = [chain(second, [*(("=", line) for line in lines), (sign, ZERO)])]
    if lagrangian is not None:
        rows.append(chain([_words("where"), lagrangian], [("=", unfold(lagrangian))]))
    return block(*rows, *(_values(at) if local else _held(at, over)), *_assumptions(given))


def posterior(
    laws: Mapping[Formula, Formula],
    observed: Known | None,
    marginal: Formula | None,
    given: Sequence[Relation],
    joint: Formula | None = None,
    under: str = "",
) -> Equation:
    """A law that is not said to be conditional on anything is shown with the density it is of."""
    seen = conditions(observed or ())
    rows: list[Chain] = []
    if joint is not None and not seen and not all(law.is_defined for law in laws.values()):
        density = _applied(under or "p", [*laws], [])
        rows.append(chain([_words("if"), *density], [("proportional", joint)]))
    then = [_words("then")] if rows else []
    names: list[Formula] = []
    for variable, law in laws.items():
        others = [each for each in laws if each != variable and each.data in law.declarations]
        known = [*others, *seen]
        if variable.op == "index":
            sides: list[list[Part]] = [[law], [unfold(law)]] if law.is_defined else [[law]]
            if seen or not law.is_defined:
                sides.insert(0, [*then, *_applied(under or r"\Pr", [variable], known)])
            rows.append(chain(sides[0], [("=", side) for side in sides[1:]]))
            continue
        if under:
            rows.append(chain([*then, *_applied(under, [variable], known)], [("=", law)]))
        else:
            rows.append(chain([*then, variable, *_condition(known)], [("~", law)]))
        names += [x for x in law.args if x.is_defined and x.data not in _introduced]
    if marginal is not None:
        left = [marginal] if marginal.is_defined else _applied("p", seen or ["y"], [])
        rows.append(chain(left, [("=", unfold(marginal))]))
    for place, name in enumerate(dict.fromkeys(names)):
        rows.append(chain([_words("and" if place else "where"), name], [("=", unfold(name))]))
    return block(*rows, *_assumptions(given))


def _words(words: str) -> str:
    return rf"\text{{{words} }} "


def _defining(name: Formula) -> Chain:
    return chain(name, [("=", unfold(name))])


def _joined(items: Iterable[Sequence[Part]]) -> list[Part]:
    return [part for item in items for part in (", ", *item)][1:]


def _commas(parts: Iterable[Part]) -> list[Part]:
    return _joined([part] for part in parts)


def _condition(known: Sequence[Part]) -> list[Part]:
    return [r" \mid ", *_commas(known)] if known else []


def _applied(function: str, arguments: Sequence[Part], known: Sequence[Part]) -> list[Part]:
    return [f"{function}(", *_commas(arguments), *_condition(known), ")"]


def _family(member: Formula, indices: Sequence[Formula]) -> list[Part]:
    if not indices:
        return [member]
    if member.op == "symbol":
        return ["(", member, ")_{", *_commas(indices), "}"]
    return [r"\biggl(", member, r"\biggr)_{", *_commas(indices), "}"]


def _ranges(symbol: Formula) -> list[Formula]:
    return [each.data.length for each in symbol.free]


def _for_every(indices: Iterable[Formula]) -> list[Part]:
    names = _commas(dict.fromkeys(indices))
    return [r"\ \text{ for every } ", *names] if names else []


def _values(values: Mapping[Formula, Term]) -> list[Chain]:
    return [
        chain([_words("and" if place else "at"), key], [("=", [wrap(x), *_for_every(key.args)])])
        for place, (key, x) in enumerate(values.items())
    ]


def _held(at: Mapping[Formula, Term], over: Sequence[Formula]) -> list[Chain]:
    moving = {each.data for each in over}
    return _values({key: x for key, x in at.items() if key.data not in moving})


def _constraint(constraint: Formula | None) -> list[Chain]:
    if constraint is None:
        return []
    left, right = constraint, ZERO
    if constraint.op == "add" and constraint.args[-1].op == "neg":
        *terms, last = constraint.args
        left, right = Formula("add", (*terms,)) if terms[1:] else terms[0], last.args[0]
    return [chain([_words("subject to"), left], [("=", right)])]


def _order(sign: str, compared: Formula) -> str:
    """Matrices are ordered by definiteness, which has signs of its own."""
    of_matrices = compared.op == "least" or compared.shape != SCALAR
    return _DEFINITE.get(sign, sign) if of_matrices else sign


def _assumptions(given: Sequence[Relation]) -> list[Chain]:
    return [
        chain(
            [_words("and" if place else "if"), each.left],
            [
                (
                    _order(each.sign, each.surplus),
                    [each.right, *_for_every([*each.left.free, *each.right.free])],
                )
            ],
        )
        for place, each in enumerate(given)
    ]

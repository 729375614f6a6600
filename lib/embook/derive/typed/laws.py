"""Statements of the model: a law or a density states it the first time, and is a claim after."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from embook.derive.formulas import laws
from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.notation import Sum, index, indicator
from embook.derive.formulas.tree import ONE, ZERO, Declaration, Formula, Relation
from embook.derive.parsing import Side, Unreadable, chance
from embook.derive.parsing.names import slots
from embook.derive.parsing.nodes import Node, key
from embook.derive.parsing.reader import Reader, Run
from embook.derive.prove import obligations
from embook.derive.sheet.conditions import Conditions, Mention
from embook.derive.sheet.likelihoods import implied_law
from embook.derive.sheet.model import (
    Factor,
    Model,
    Posterior,
    Total,
    indicators,
    random_variables,
)
from embook.derive.sheet.parameters import Group
from embook.derive.sheet.queries import CHANCES, hidden, require_one_row, split
from embook.derive.typed import claims
from embook.derive.typed.clauses import Statement, as_node
from embook.derive.typed.work import Work
from embook.derive.typeset.latex import plain
from embook.errors import InputError

_CATEGORICAL = ("Categorical", "Cat", "Multinomial", "Multinom", "Multi", "Mult", "Discrete")
_SUMMABLE = ("Poisson", "Binomial", "Normal")  # whose densities show where they have support
_FAMILY = r"Give the probabilities as a whole family: (\pi_1, …, \pi_m)."
STATES = "states the model"


class _Distribution(NamedTuple):
    """The right side of a statement, as it was read."""

    law: Formula | None  # if it is one that has a name
    density: Formula
    label: Formula | None  # the index of the outcomes, if it is categorical


class Beyond:
    """On the sheet, it says that the page's model is one that only the reference can hold."""


def other_statement(work: Work, statement: Statement) -> None:
    """A constraint is assumed from here on. Of any other part of a model, nothing is used."""
    chain = statement.chain
    if not work.trusts(chain.sides[-1]):
        work.says.append(STATES)
    sides = [side.formula() for side in chain.sides]
    if chain.signs == ("=",) and all(
        x in work.parameters.every() or x.domain == "size"
        for x in free_symbols(sides[0] - sides[1])
    ):
        work.sheet.add(Relation(sides[0], "=", sides[1]), *sides)


def law_statement(work: Work, statement: Statement) -> None:
    r"""``y_i \mid z_i = 1 \sim \mathrm{Poisson}(\lambda)``."""
    if statement.chain.signs != ("~",):
        raise Unreadable("A law is stated on its own, with one ∼.", statement.chain.sides[1].span)
    left, right = statement.chain.sides
    reader, arguments = left.reader(), work.reading.queries.arguments
    before, after = split(left.tree.inside if left.tree.kind == "fence" else left.tree)
    is_sample = len(before) > 1 and len({key(x.base) for x in before} - {r"\dots"}) == 1
    is_sample = is_sample and bool(left.scope.families(before[0].base))
    for item in [before[0].base] if is_sample else before:
        target = arguments.mention(reader, item)
        if target is None or target.value is not None:
            raise Unreadable(f"{item.span.quoted} is not a declared variable.", item.span)
        for law, tests in _cases(right):
            items = [*after, *map(as_node, statement.conditions), *tests]
            _one_law(work, target, arguments.conditions(reader, items), law)


def density_statement(work: Work, statement: Statement) -> bool:
    r"""``\Pr(z_i = j) = \pi_j``, if nothing has given z a law. Returns whether it was that."""
    left, right = statement.chain.sides[:2]
    head, bracket = (*left.tree.pieces, left.tree)[:2]
    if statement.chain.signs[0] != "=" or len(left.tree.pieces) != 2 or bracket.kind != "fence":
        return False
    reader, arguments = left.reader(), work.reading.queries.arguments
    before, after = split(bracket.inside)
    is_chance = head.kind in ("letter", "word") and head.text in CHANCES and len(before) == 1
    if not is_chance or (target := arguments.mention(reader, before[0])) is None:
        return False
    try:
        conditions = arguments.conditions(reader, [*after, *map(as_node, statement.conditions)])
    except Unreadable:
        return False
    variable, value = target.variable, target.value
    is_row = variable.domain == "binary" and len(variable.axes) == len(target.subscripts) + 1 > 1
    listed = set(conditions.marks)
    is_whole_density = head.text != "f" and (not listed or listed == set(work.parameters.every()))
    is_function = not (conditions.mentions or variable.domain == "binary" or is_whole_density)
    is_event = value is not None and value.data not in arguments.stand_ins
    if (is_function and not is_event) or work.parameters.named(before[0]):
        return False
    if len(target.subscripts) + is_row < len(variable.axes) and value is None:
        return False
    if not _is_new(work, target, conditions):
        return False
    density, z = moved(right.formula(), _own_indices(target)), member(variable)
    label = law = None
    if value is not None and value.op == "index":
        label = value
    elif is_row:
        label, k = (
            variable.axes[-1],
            Formula("symbol", (*z.args[:-1], index("l", z.args[-1].data.length)), z.data),
        )
        density = moved(density, {k: indicator(k.args[-1], label)})
    elif variable.domain == "binary" and value in (None, ZERO, ONE):
        if value == ONE and z.args[1:] and _sums_to_one(density, z.args[-1]):
            label = z.args[-1]
        elif value is None:
            one, zero = (moved(density, {z: each}) for each in (ONE, ZERO))
            work.prove([claims.comparison(work.terms(right, one), one + zero, "=", ONE)], right)
            work.claims.pop()
            law = laws.Bernoulli(one)
        else:
            law = laws.Bernoulli(density if value == ONE else 1 - density)
    elif value is not None and value.op == "symbol" and not value.is_defined:
        density = moved(density, {value: z})
    elif value is not None and density == ONE:
        law = Formula("law", (value,), "Point")
    elif value is not None:
        raise InputError(
            f"One value does not give {plain(variable.latex)} a law. For two components declare it "
            r"as binary, and for more write \Pr(z_i = j) with an index j."
        )
    law = laws.Categorical(density) if label is not None else law
    _state(work, target, conditions, right, _Distribution(law, density, label))
    return True


def total_statement(work: Work, statement: Statement) -> bool:
    """``y_i = s_i + b_i``, if y has no law and the terms have. Returns whether it was that."""
    chain = statement.chain
    if chain.signs != ("=",) or chain.sides[1].tree.kind != "sum" or statement.conditions:
        return False
    target = work.reading.queries.arguments.mention(chain.sides[0].reader(), chain.sides[0].tree)
    if target is None or target.variable in random_variables(work.sheet):
        return False
    if target.subscripts != target.variable.axes or target.value is not None:
        return False
    total, model = chain.sides[1].formula(), Model(work.sheet)
    noise = [x for x in total.args if x.op == "symbol" and x.data in model.factors]
    if total.op != "add" or not noise or target.variable in free_symbols(total):
        return False
    for each in noise:
        factor, rest = model.factors[each.data][0], [x for x in total.args if x is not each]
        is_alone = all(each.data not in free_symbols(x) for x in rest) and factor.case is None
        is_leaf = not any(each.data in model.inputs(other) for other in model.factors)
        is_summable = factor.law is not None and factor.law.data in _SUMMABLE
        if not (is_alone and is_leaf and is_summable and each == member(each.data)):
            raise InputError(
                "A variable may be stated as a sum only of separate Poisson, binomial or normal "
                r"terms. Otherwise give its law, as in y_i \mid u_i \sim …."
            )
    work.sheet.add(Total(target.variable, total.args), total, member(target.variable))
    work.says.append(STATES)
    return True


def group_statement(work: Work, statement: Statement) -> bool:
    r"""``\theta = (\pi, \lambda)``. Returns whether it was that."""
    chain = statement.chain
    if chain.signs not in (("=",), (":=",)):
        return False
    name, listed = chain.sides[0].tree, chain.sides[1].tree.base
    if listed.kind != "fence" or listed.inside.kind != "list" or chain.sides[0].scope.named(name):
        return False
    members: list[Declaration] = []
    for item in (each for each in listed.inside.items if each.text != r"\dots"):
        named = work.parameters.named(item) or work.parameters.named(item.base)
        if named is None or named[1] != work.parameters.unmarked(name)[1]:
            return False
        if not chain.sides[0].scope.starting(item):
            raise Unreadable(f"{item.span.quoted} is not declared.", item.span)
        members += named[0]
    group = Group(key(work.parameters.unmarked(name)[0]), (*dict.fromkeys(members),))
    work.sheet.add(group, *map(member, members))
    work.says.append("names the parameters")
    return True


def _cases(side: Side) -> Iterator[tuple[Side, Sequence[Node]]]:
    """Each law of a cases environment with its condition, or else the one law."""
    if side.tree.kind != "table" or "cases" not in side.tree.text:
        yield side, ()
        return
    for row in side.tree.parts:
        if len(row.parts) != 2 or row.parts[1].kind != "relation":
            raise Unreadable(r"Write each case as “law & \text{if } z_i = 1”.", row.span)
        yield replace(side, span=row.parts[0].span, tokens=row.parts[0]), row.parts[1:]


def _one_law(work: Work, target: Mention, conditions: Conditions, side: Side) -> None:
    z, label = member(target.variable), None
    require_one_row(target, conditions)
    if (row := _categorical(side, target)) is not None:
        label, found = row[0], laws.Categorical(row[1])
    else:
        found = _law_or_mixture(side, Formula("symbol", target.subscripts or z.args, z.data))
    found = moved(found, _own_indices(target))
    law = found if found.op == "law" else None
    density = found if law is None else law.args[0] if label else laws.density(law, z)
    read = _Distribution(law, density, label)
    if conditions.bounds and law is not None and not work.trusts(side):
        _claim_truncation(work, target, conditions, side, law)
    elif _is_new(work, target, conditions):
        _state(work, target, conditions, side, read)
    elif not work.trusts(side):
        _claim_law(work, Mention(z.data, z.args), conditions, side, read)


def _categorical(side: Side, target: Mention) -> tuple[Formula, Formula] | None:
    r"""The index and the probabilities of Categorical(\pi), or Multinomial(1; \pi_1, …, \pi_m)."""
    head, bracket = (*side.tree.pieces, side.tree)[:2]
    if head.base.text not in _CATEGORICAL or bracket.kind != "fence":
        return None
    items = bracket.inside.items
    if head.base.text.startswith("Mult"):
        if key(items[0]) != "1":
            return None
        items = items[1:]
    items = items[0].inside.items if len(items) == 1 and items[0].kind == "fence" else items
    if families := side.scope.families(items[0]):
        chances = member(families[0].data)
    else:
        chances = side.reader().value(items[0])
    if chances.op != "symbol" or not chances.args:
        raise Unreadable(_FAMILY, bracket.span)
    last = chances.data.axes[-1]
    ends = [key(slots(x)[-1]) if slots(x) else "" for x in (items[0], items[-1])]
    is_alike = all(x.text == r"\dots" or key(x.base) == key(items[0].base) for x in items)
    if not is_alike or (items[1:] and ends != ["1", repr(last.data.length)]):
        raise Unreadable(_FAMILY, bracket.span)
    is_row = target.variable.domain == "binary"
    if is_row and len(target.variable.axes) < 2:
        raise InputError("A label is declared as a count, or as a row of binary indicators.")
    label = target.variable.axes[-1] if is_row else last
    return label, Formula("symbol", (), chances.data)[(*chances.args[:-1], label)]


def _law_or_mixture(side: Side, variable: Formula) -> Formula:
    r"""A law; a number, for a point mass; or the density of \pi N(…) + (1 - \pi) N(…)."""

    def at_variable(reader: Reader, run: Run) -> Formula | None:
        if key(run.first) == r"\delta_0" and not reader.scope.matches([run.first]):
            run.take()
            return indicator(variable, ZERO)
        found = chance.law(reader, run)
        return laws.density(found, variable) if found and found.op == "law" else found

    if key(side.tree) == r"\delta_0" or side.tree.kind == "number":
        return Formula("law", (side.formula() if side.tree.kind == "number" else ZERO,), "Point")
    if len(side.tree.pieces) == 2 and (found := side.formula()).op == "law":
        return found
    side.scope.forms.insert(0, at_variable)
    try:
        density = side.formula()
    finally:
        side.scope.forms.pop(0)
    if variable.data not in free_symbols(density):
        raise Unreadable(r"A law is expected here, such as \mathrm{Poisson}(\lambda).", side.span)
    return density


def _own_indices(target: Mention) -> dict[Formula, Formula]:
    if any(each.op != "index" for each in target.subscripts):
        raise InputError("State a law for every member of a family, with an index for subscript.")
    return dict(zip(target.subscripts, target.variable.axes, strict=False))


def _sums_to_one(chances: Formula, over: Formula) -> bool:
    return over in chances.free and obligations.leftover(Sum(chances, over) - 1, ()) is None


def _case(
    work: Work, target: Mention, conditions: Conditions
) -> tuple[Declaration, Formula] | None:
    """The value of a parent for which a law is stated."""
    cases = []
    for each in (x for x in conditions.mentions if x.value is not None):
        last = each.subscripts[-1] if each.subscripts[1:] else None
        is_row = each.value == ONE and last is not None and last not in target.subscripts
        if (
            each.value is not None
            and each.value.data not in work.reading.queries.arguments.stand_ins
        ):
            cases.append((each.variable, last if is_row and last is not None else each.value))
    return cases[0] if len(cases) == 1 else None


def _is_new(work: Work, target: Mention, conditions: Conditions) -> bool:
    variable, known = target.variable, [each.variable for each in conditions.mentions]
    model, case = Model(work.sheet, [variable, *known]), _case(work, target, conditions)
    if variable not in random_variables(work.sheet):
        is_stated = any(each.states_model for each in work.remarks)
        if not is_stated and implied_law(work.sheet, variable, known) is not None:
            return False
        if any(variable in model.inputs(each) for each in model.ancestors(known)):
            raise InputError(f"State the law of {plain(variable.latex)} on its own first.")
        return True
    old = [each for each in work.sheet.of(Factor) if each.variable is variable]
    if not old or model.is_informed(variable, known):
        return False
    if old[0].case is not None:
        values = [each.case[1] for each in old if each.case and case and each.case[0] is case[0]]
        return bool(case and values and values[0].op == "number" and case[1] not in values)
    # Only a marginal density, with no law by name, gives way to a law given a latent variable.
    parents = [x for x in known if x in model.factors or (case is not None and x is case[0])]
    return bool(parents) and old[0].law is None and not model.parents(variable)


def _state(
    work: Work, target: Mention, conditions: Conditions, side: Side, read: _Distribution
) -> None:
    law, density, label = read
    variable, case = target.variable, _case(work, target, conditions)
    stand_ins = work.reading.queries.arguments.stand_ins
    valued = [x for x in conditions.mentions if x.value and x.value.data not in stand_ins]
    if conditions.bounds or conditions.values or len(valued) > 1:
        raise InputError("A law may be stated for the value of one variable, and no other case.")
    if (
        case
        and case[1].op != "index"
        and (case[0].domain != "binary" or case[1] not in (ZERO, ONE))
    ):
        raise InputError(
            f"For cases, declare {plain(case[0].latex)} as binary and use 0 and 1, or give it an "
            "index for its value, as in z_i = j."
        )
    allowed = {*variable.axes, label, case and case[1]}
    if loose := [each for each in density.free if each not in allowed]:
        raise InputError(rf"Say what {loose[0]!r} is in this law, as in y_i \mid z_i = j \sim ….")
    z = member(indicators(variable, label) if label else variable)
    with work.terms(side, density).judging() as judge:
        judge.admit([density if law is None else laws.E(z, {z: law})])
    for old in work.sheet.of(Factor):
        if old.variable is variable and old.case is None:
            work.sheet.drop(old)
    given = frozenset(each.variable for each in conditions.mentions)
    factor = Factor(variable, density, law, case, given, label)
    work.sheet.add(factor, density, member(variable), *map(member, given))
    work.says.append(STATES)


def _claim_law(
    work: Work, target: Mention, conditions: Conditions, side: Side, read: _Distribution
) -> None:
    law, density, label = read
    queries, z = work.reading.queries, member(target.variable)
    # The law is in terms of the variables' own indices, so the conditions must be too.
    conditions.mentions[:] = [
        x._replace(subscripts=(*x.variable.axes[:1], *x.subscripts[1:])) if x.subscripts else x
        for x in conditions.mentions
    ]
    if label is not None:
        value = ONE if label in z.args else label
        target = target._replace(value=value)
    elif law is not None and law.data == "Bernoulli":
        target, density = target._replace(value=ONE), law.args[0]
    stated = queries.density([target], conditions)
    query, terms = queries.asked[stated], work.terms(side, stated, density)
    if target.value is not None or law is None or not query.is_posterior:
        claim = claims.comparison(terms, stated, "=", density)
        says = "by Bayes' rule" if query.is_posterior else "from the model"
        work.prove([replace(claim, says=says)], side)
    elif work.prove([claims.posterior(terms, query.kernel, z, law)], side):
        _keep_posterior(work, conditions, z.data, law)


def _claim_truncation(
    work: Work, target: Mention, conditions: Conditions, side: Side, law: Formula
) -> None:
    bound = conditions.bounds[0]
    true = work.reading.queries.truncated(bound, conditions)
    is_alike = law.data == "Truncated" and law.args[0].data == true.args[0].data
    if bound.mention.variable is not target.variable or not is_alike:
        raise InputError(f"Given such a limit, the law is a truncated one: {true!r}.")
    for one, other in zip(*([*x.args[0].args, *x.args[1:]] for x in (true, law)), strict=True):
        if "infinity" in (one.op, other.op) and one != other:
            raise InputError(f"The limits do not match those of {true!r}.")
        if one.op != "infinity":
            claim = claims.comparison(work.terms(side, one, other), hidden(one), "=", other)
            work.prove([claim], side)


def _keep_posterior(
    work: Work, conditions: Conditions, variable: Declaration, law: Formula
) -> None:
    """For later expectations, at whatever values of the parameters they name."""
    if conditions.values or any(each.value for each in conditions.mentions) or work.given:
        return
    plain_again = {}
    for symbol in work.parameters.every():
        own = work.reading.queries.dressed(member(symbol), conditions)
        if own.is_defined or (own != member(symbol) and symbol in free_symbols(law)):
            return
        plain_again[own] = member(symbol)
    given = frozenset(x.variable for x in conditions.mentions) & random_variables(work.sheet)
    work.sheet.add(Posterior(variable, given, moved(law, plain_again)), law)

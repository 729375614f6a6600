r"""Give p(y \mid \theta), \Pr(z = j \mid y) and E[… \mid y] their meaning in the stated model."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from embook.derive.formulas import laws
from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.notation import let, unfold_all
from embook.derive.formulas.tree import ONE, SCALAR, ZERO, Declaration, Formula
from embook.derive.parsing import Undeclared, Unreadable
from embook.derive.parsing.chance import is_distributed
from embook.derive.parsing.names import match
from embook.derive.parsing.nodes import Node, key
from embook.derive.parsing.reader import Reader, Run
from embook.derive.parsing.symbols import letter_of
from embook.derive.prove import obligations
from embook.derive.sheet.conditions import Arguments, Bound, Conditions, Mention
from embook.derive.sheet.entries import Sheet
from embook.derive.sheet.likelihoods import implied_law
from embook.derive.sheet.model import Model, random_variables
from embook.derive.typeset.latex import plain
from embook.errors import InputError

CHANCES = ("p", "P", "Pr", "Prob", "f")


class Query(NamedTuple):
    """What a density is of, and the part of it that varies with that."""

    varying: tuple[Formula, ...]
    kernel: Formula
    is_posterior: bool


def hidden(formula: Formula) -> Formula:
    """The formula under a name that no text can use, so that it is handled as one piece."""
    return let(r"\langle\text{model}\rangle", formula)


def split(inside: Node) -> tuple[Sequence[Node], Sequence[Node]]:
    """The items before a bar or a semicolon, and those after it."""
    bar = next((at for at, x in enumerate(inside.separators) if x in "|;"), len(inside.items))
    return inside.items[: bar + 1], inside.items[bar + 1 :]


@dataclass
class Queries:
    sheet: Sheet
    arguments: Arguments
    mark: str = ""  # of the parameters, in a query that names none
    asked: dict[Formula, Query] = field(default_factory=dict)

    def chance(self, reader: Reader, run: Run) -> Formula | None:
        head, bracket = run.first, run.bracket(1)
        if head.base.text not in CHANCES or bracket is None or head.script("sup"):
            return None
        before, after = split(bracket.base.inside)
        under = [x for script in head.scripts if script.kind == "sub" for x in script.inside.items]
        if not all(map(self.arguments.parameters.named, under)):
            return None
        declared = [x for x in reader.scope.starting(head) if x.head and match(x.head, [head])]
        letters = [_letters(each.pieces[-1].inside) for each in declared]
        if _letters(bracket.base.inside) in letters:
            return None
        bound = self.arguments.bound(reader, before[0]) if len(before) == 1 else None
        mentions = [bound.mention] if bound else [self.arguments.mention(reader, x) for x in before]
        targets = [each for each in mentions if each is not None]
        if len(targets) < len(mentions):
            return None
        try:
            conditions = self.arguments.conditions(reader, [*after, *under])
            found = self._tail(bound, conditions) if bound else self.density(targets, conditions)
        except InputError as error:
            is_function = head.base.text not in ("P", "Pr") and before[0].kind != "relation"
            if is_function and (declared or (reader.scope.named(head) and not after)):
                return None
            if isinstance(error, Unreadable):
                raise
            # Undeclared, since it may be the name that an equation is about to define.
            raise Undeclared(str(error), head.span.to(bracket.span)) from None
        return reader.scripted(found, run.take(2).scripts)

    def moment(self, reader: Reader, run: Run) -> Formula | None:
        head, bracket = run.first, run.bracket(1)
        if head.base.text not in ("E", "Var", "var") or bracket is None or head.script("sup"):
            return None
        under = head.script("sub")
        is_written_out = under is not None and any(map(is_distributed, under.items))
        before, after = split(bracket.base.inside)
        if is_written_out or len(before) > 1 or reader.scope.matches([head]):
            return None
        if under is not None:
            barred = [each for each in under.walk() if "|" in each.separators]
            rest = [x for x in under.items if not self.arguments.mention(reader, x)]
            after = [*after, *(split(barred[0])[1] if barred else rest)]
        conditions, mark = self.arguments.conditions(reader, after), self.mark
        self.mark = ""
        try:
            body = reader.value(before[0])
        finally:
            self.mark = mark
        found = self.average(body, conditions)
        if head.base.text != "E":
            found = self.average(_squared(body), conditions) - _squared(found)
        found = hidden(found)
        self.asked[found] = Query((), found, bool(conditions.mentions or conditions.bounds))
        return reader.scripted(found, run.take(2).scripts)

    def dressed(self, formula: Formula, conditions: Conditions) -> Formula:
        """A formula or a law, at the values of the parameters that the conditions name."""
        parameters, marks = self.arguments.parameters, conditions.marks
        if not marks and self.mark:
            marks = dict.fromkeys(parameters.iterated(), self.mark)
        return parameters.at(moved(formula, conditions.values), marks)

    def density(self, targets: Sequence[Mention], conditions: Conditions) -> Formula:
        mentions = [*targets, *conditions.mentions]
        model = Model(self.sheet, [each.variable for each in mentions])
        if conditions.bounds:
            raise InputError("Only an expectation may be given an inequality.")
        _require_possible(mentions)
        seen = [each.variable for each in conditions.mentions]
        if any(x.variable not in model.factors for x in targets) or not _is_related(model, seen):
            return self._implied_chance(targets, conditions)
        mentions = [each.in_model(model) for each in mentions]
        moves = _moves(mentions)
        wanted, known = (
            {each.variable: each.value for each in part}
            for part in (mentions[: len(targets)], mentions[len(targets) :])
        )
        summed = [x for x in model.ancestors([*wanted, *known]) if x not in wanted | known]
        is_whole = any(len(x.subscripts) < len(x.variable.axes) for x in mentions)
        if is_whole and any(not set(moves) <= set(each.axes) for each in summed):
            raise InputError("The other observations bear on this; write it for them all.")
        top, bottom = model.conditional(wanted, known, frozenset(moves))
        unlisted = set(self.arguments.parameters.iterated()) & free_symbols(top) - {
            *conditions.marks
        }
        is_mixture = any(model.label(each) or each.domain == "binary" for each in summed)
        if conditions.marks and is_mixture and (conditions.is_partial or (unlisted and not known)):
            raise InputError(
                r"This could be the density of one component, p(y_i \mid z_i = j), or of the "
                r"mixture, p(y_i \mid \theta). Write one of those, or define it."
            )
        whole, kernel = (
            moved(self.dressed(each, conditions), moves)
            for each in (top if bottom == ONE else top / bottom, top)
        )
        varying = [member(x) if value is None else value for x, value in wanted.items()]
        found = hidden(whole)
        symbols = tuple(each for each in varying if each.op in ("symbol", "index"))
        self.asked[found] = Query(symbols, hidden(kernel), bottom != ONE)
        return found

    def average(self, body: Formula, conditions: Conditions) -> Formula:
        model = Model(self.sheet, [each.variable for each in conditions.mentions])
        mentions = [each.in_model(model) for each in conditions.mentions]
        known = {each.variable: each.value for each in mentions}
        _require_possible(conditions.mentions)
        unseen = random_variables(self.sheet) - known.keys()
        for node in unfold_all(body).walk():
            if node.op == "symbol" and node.data in unseen and set(node.free) <= set(body.free):
                require_one_row(Mention(node.data, node.args), conditions)
        for bound in conditions.bounds:
            body = laws.E(body, {member(bound.mention.variable): self.truncated(bound, conditions)})
        if conditions.bounds and free_symbols(body).isdisjoint(model.factors.keys() - known):
            return body
        is_random = bool((free_symbols(body) & random_variables(self.sheet)) - known.keys())
        if is_random and _is_related(model, known):
            unit = frozenset(_moves(mentions))
            return model.average(body, known, unit, lambda law: self.dressed(law, conditions))
        for variable in sorted(free_symbols(body), key=lambda each: each.serial):
            if (law := implied_law(self.sheet, variable, known)) is not None:
                found = laws.E(body, {member(variable): self.dressed(law, conditions)})
                return moved(found, {member(x): y for x, y in known.items() if y is not None})
        raise _not_stated("what is averaged here", known)

    def _implied_chance(self, targets: Sequence[Mention], conditions: Conditions) -> Formula:
        (variable, subscripts, value), *others = targets
        known = [each.variable for each in conditions.mentions]
        is_event = value in (ZERO, ONE) and len(subscripts) == len(variable.axes)
        if others or not is_event or implied_law(self.sheet, variable, known) is None:
            raise _not_stated(plain(variable.latex), known)
        z = Formula("symbol", subscripts, variable)
        found = hidden(self.average(z if value == ONE else 1 - z, conditions))
        self.asked[found] = Query(subscripts[1:], found, True)
        return found

    def truncated(self, bound: Bound, conditions: Conditions) -> Formula:
        """The law of a variable of which all that is known is that it passes a limit."""
        known = {each.variable: each.value for each in conditions.mentions}
        model, variable = Model(self.sheet, known), bound.mention.variable
        factor = next(iter(model.factors.get(variable, ())), None)
        if factor is None or factor.law is None or factor.law.data not in ("Exponential", "Normal"):
            raise InputError("An inequality is an event only for a normal or exponential variable.")
        is_tied = factor.case or model.parents(variable) or model.is_informed(variable, known)
        others = [x for x in conditions.bounds if x is not bound]
        if is_tied or others or not free_symbols(bound.limit).isdisjoint(model.factors):
            raise InputError("The limit must be fixed, and all that is known of the variable.")
        limit = moved(bound.limit, {new: old for old, new in _moves([bound.mention]).items()})
        side = "lower" if bound.is_above else "upper"
        return laws.Truncated(self.dressed(factor.law, conditions), **{side: limit})

    def _tail(self, bound: Bound, conditions: Conditions) -> Formula:
        chance = laws.chance_between(*self.truncated(bound, conditions).args)
        return hidden(moved(chance, _moves([bound.mention])))


def require_one_row(target: Mention, conditions: Conditions) -> None:
    """What is given is taken to be of the same observation, so it must be written so."""
    _moves([x._replace(subscripts=x.subscripts[:1]) for x in (target, *conditions.mentions)])


def _require_possible(mentions: Sequence[Mention]) -> None:
    """A law's formula goes on past the ends of its range, where the chance is really zero."""
    for variable, _, value in mentions:
        if value is None or value.declarations:
            continue
        bounds = obligations.range_of(variable.domain, value)
        is_inside = all(obligations.proves(x.surplus >= 0, ()) for x in bounds)
        is_whole = not obligations.is_discrete(variable.domain) or obligations.is_whole(value, ())
        if not (is_inside and is_whole):
            raise InputError(f"{value!r} is outside the range of {plain(variable.latex)}.")


def _is_related(model: Model, known: Collection[Declaration]) -> bool:
    """Data that the model never mentions would silently tell nothing."""
    related = {
        each
        for variable, factors in model.factors.items()
        for each in (variable, *model.inputs(variable), *factors[0].given)
    }
    return not known or not related.isdisjoint(known)


def _not_stated(what: str, known: Collection[Declaration]) -> InputError:
    given = f" given {', '.join(plain(each.latex) for each in known)}" if known else ""
    return InputError(
        f"Nothing above says what the law of {what} is{given}. State the model first, as in "
        r"z_i \sim \mathrm{Bernoulli}(\pi) and y_i \mid z_i = 1 \sim \mathrm{Poisson}(\lambda)."
    )


def _squared(value: Formula) -> Formula:
    return value**2 if value.shape == SCALAR else value @ value.T


def _letters(arguments: Node) -> list[str]:
    return [letter_of(each) or key(each) for each in arguments.items]


def _moves(mentions: Sequence[Mention]) -> dict[Formula, Formula]:
    """What is written in the place of each index of the variables."""
    pairs = {x for each in mentions for x in zip(each.variable.axes, each.subscripts, strict=False)}
    if len(dict(pairs)) < len(pairs):
        raise InputError("Write these variables with the same subscript.")
    return dict(pairs)

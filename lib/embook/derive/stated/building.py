"""Whether a statement states a part of the model, and the model that it then makes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from embook.derive.parsing.characters import GREEK
from embook.derive.parsing.nodes import Node, key
from embook.derive.stated import laws, names, terms, words
from embook.derive.stated.chances import reader_for, split
from embook.derive.stated.laws import NotALaw, law
from embook.derive.stated.model import Clause, Model
from embook.derive.stated.notation import Notation
from embook.derive.stated.reader import Reader
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import ORDERS, Statement
from embook.derive.stated.terms import DOTS, ONE, ROW, Term

_SEEN = re.compile(r"\b(observed|observe|seen)\b")
_UNSEEN = re.compile(r"\b(hidden|latent|missing|unobserved|unseen|not observed)\b")
_OF_SHARES = ("Categorical", "Listed", "Multinomial member")
_CENSORING = ("max", "min", "floor", "ceiling", "sign")


def opening(statement: Statement) -> tuple[list[Node], list[Node]] | None:
    """If it starts as a law does, what stands before the bar and what after."""
    trees = statement.trees()
    if len(trees) != len(statement.sides) or not statement.signs:
        return None
    first = trees[0]
    if statement.signs[0] == "~":
        inside = first.inside if first.kind == "fence" else first
        if len(first.pieces) == 2 and first.pieces[1].kind == "fence":
            inside = first.pieces[1].inside
        return split(inside, "|")
    is_chance = len(first.pieces) == 2 and names.letter_of(first.pieces[0].base) in {
        *words.CHANCES,
        "f",
    }
    if statement.signs[0] == "=" and is_chance and first.pieces[1].is_bracket:
        return split(first.pieces[1].base.inside)
    return None


@dataclass
class Builder:
    """Attributes:
    is_told: Whether the statement is known to be about the model, as one beside a law is.
    """

    notation: Notation
    reading: Reading
    is_told: bool

    @property
    def model(self) -> Model:
        return self.notation.model

    def extended(self, statement: Statement) -> Model | None:
        """None if the statement is a claim or a definition, and no part of the model."""
        if (opened := opening(statement)) is not None:
            found = self._law(statement, *opened)
        else:
            kinds = (self._group, self._event, self._constraint, self._function)
            found = next(filter(None, (kind(statement) for kind in kinds)), None)
        found = self._with_remarks(found, statement)
        return found and _with_priors(found)

    def _reader(self, *variables: Node) -> Reader:
        subjects = [x.parts[0] if x.kind == "relation" else x for x in variables]
        letters = {names.letter_of(x.base) for x in subjects if x.base.kind == "letter"}
        declared = {letter for letter, _ in self.notation.declared.symbols}
        letters = {x.lower() if x not in declared and x.lower() in declared else x for x in letters}
        new = {each for each in letters if not self.notation.variable(each)} - {r"\dots"}
        new -= {each for each in new if each.swapcase() in new and each.isupper()}
        labels = {key(y) for x in subjects[1:] for y in names.parts(x, self.notation).subscripts}
        labels = (
            labels
            if len({key(x.base) for x in subjects}) == 1
            and DOTS.op not in "".join(map(key, subjects))
            else set()
        )
        labels = {x for x in labels if x.isalpha() and any(x not in key(y)[1:] for y in subjects)}
        notation = replace(
            self.notation,
            variables=self.notation.variables | new,
            labels=self.notation.labels | labels,
        )
        self.reading.taken["row"] = 1
        return replace(reader_for(notation, self.reading), keeps_laws=True)

    def _law(self, statement: Statement, before: list[Node], after: list[Node]) -> Model | None:
        is_formula = statement.signs[0] == "="
        subjects = [each for each in before if not self.notation.is_group(key(each.base))]
        if (is_formula and len(subjects) != 1) or not before:
            return None
        events = [each for each in after if each.kind == "relation"]
        reader = self._reader(*before, *events)
        first = statement.sides[0].tree
        if is_formula:
            read = reader.term(first)
            if read.op != "chance" or not self._may_state(first, read):
                return None
            targets, givens = [*read.args[0].args], [*read.args[1].args]
        else:
            targets = [
                reader.named(x) if x.base.kind == "letter" else reader.term(x) for x in before
            ]
            givens = [
                x.args[0] if x.op == "relation" and x.args[0].op == "relation" else x
                for x in map(reader.term, after)
            ]
        givens += [
            reader.term(as_node(each[0]))
            for each in statement.conditions
            if each[0].signs == ("=",)
        ]
        typed = reader.term(statement.sides[1].tree)
        if typed.find("chance", "mean", "any law", "apply") or _has_marks(typed, *givens):
            return None
        typed, value = self._lifted(reader, typed), None
        targets, givens = ([self._lifted(reader, x) for x in each] for each in (targets, givens))
        if targets[0].op == "relation" and targets[0].data == ("=",):
            targets[0], value = targets[0].args
        if targets[0].op == "relation" and value in (None, ONE):
            targets[0], value = targets[0].args
        if any(each.op not in ("symbol", "dots") or _has_marks(each) for each in targets):
            return None
        label = self._label(targets[0])
        if not is_formula:
            clauses = laws.clauses_for(self._sample(targets, typed), typed, label)
        elif value is None or (
            value.op == "symbol" and value.data.letter.lower() == targets[0].data.letter.lower()
        ):
            typed = typed.substituted({value: targets[0]}) if value else typed
            is_named = typed.op in ("law", "density") or laws.is_mixture(typed)
            clauses = laws.clauses_for(targets, typed if is_named else law("Written", typed), label)
        else:
            clauses = [self._by_value(targets[0], value, typed, givens)]
        return self._added([self._conditioned(each, givens, statement) for each in clauses])

    def _may_state(self, first: Node, read: Term) -> bool:
        """With declarations, f(y; θ) = … defines a function, and p(y) = … is about all the rows."""
        declared, target = self.notation.declared.symbols, read.args[0].args[0]
        subject = next(iter(target.find("symbol")), None)
        if subject is None or not declared:
            return subject is not None
        has_case = any(each.op == "relation" for each in (target, *read.args[1].args))
        return (subject.family in declared and (has_case or key(first.pieces[0].base) != "f")) or (
            (subject.data.letter, len(subject.args) + 1) in declared and bool(subject.args)
        )

    def _lifted(self, reader: Reader, term: Term) -> Term:
        """A law for x is one for each x_i, if the page goes on to write that."""
        notation = reader.notation
        letters = {*notation.variables, *notation.model.arities}
        has_rows = any(notation.rows_of(each) for each in letters if each[0] != "\\")
        has_rows |= any(each.free for each in notation.model.variables)

        is_counts = any(
            x.data.family == "Multinomial" and x.args[0] != ONE for x in term.find("law")
        )
        totals = ("n", "N") if is_counts else ()

        def lift(each: Term) -> Term | None:
            if each.op != "symbol" or each.args or each.family in notation.declared.symbols:
                return None
            letter = each.data.letter
            is_variable = letter in letters and (
                letter[0] != "\\" or letter in (r"\Delta", r"\epsilon")
            )
            is_covariate = letter in ("x", "X") and bool(notation.rows_of(letter))
            is_new = (
                letter not in totals
                and not notation.model.is_random(each)
                and each.family not in notation.model.families
            )
            return (
                terms.symbol(letter, terms.index(ROW))
                if (is_variable or is_covariate) and is_new
                else None
            )

        return term.rewritten(lift) if has_rows and not term.find("list") else term

    def _sample(self, targets: list[Term], typed: Term) -> list[Term]:
        """x_1, …, x_n is x_i, and y without its index is y_i if it was declared so."""
        first, declared = targets[0], self.notation.declared
        is_counts = typed.op == "law" and typed.data.family in words.LISTS and typed.args[1:]
        if is_counts:
            bare = (
                [terms.symbol(first.data.letter)] if first.args == (terms.index(ROW),) else targets
            )
            return bare if typed.args[0] != ONE and typed.data.family != "Categorical" else targets
        if DOTS in targets and first.args:
            return [terms.symbol(first.data.letter, *first.args[:-1], terms.index(ROW))]
        if (
            not first.args
            and first.family not in declared.symbols
            and (first.data.letter, 1) in declared.symbols
        ):
            is_weights = typed.op == "law" and typed.data.family == "Dirichlet"
            return targets if is_weights else [terms.symbol(first.data.letter, terms.index(ROW))]
        return targets

    def _label(self, target: Term) -> Term:
        """What picks a mixture's component: a stated variable, or else the page's letter."""
        spare = [each for each in self.model.labels if self.model.is_observed(each)]
        taken = (target.data.letter.lower(), target.data.letter.upper())
        chosen = [x for x, count in self.notation.chosen.most_common() if count and x not in taken]
        letter = (
            spare[0].data.letter if spare else next(iter(chosen), "z" if "z" not in taken else "s")
        )
        return terms.symbol(letter, *target.args[:1])

    def _by_value(self, target: Term, value: Term, typed: Term, givens: Sequence[Term]) -> Clause:
        last = target.args[-1] if target.args else ONE
        declared = (
            self.notation.declared.symbols.get(typed.family) if typed.op == "symbol" else None
        )
        is_chain = any(
            x.data.letter == target.data.letter for each in givens for x in each.find("symbol")
        )
        is_weight = typed.op == "symbol" and typed.args[-1:] == (last,) and last.op == "index"
        is_weight &= not any(each.op == "relation" for each in givens) or is_chain
        is_weight &= (
            declared.domain == "simplex"
            if declared
            else bool(target.args[1:]) or last.data in ("j", "k")
        )
        if value == ONE and is_weight:
            rows = target.args[:-1] or (terms.index(ROW),) * any(map(self.notation.rows_of, "xy"))
            target, value = terms.symbol(target.data.letter, *rows), last
        if value.op == "index":
            is_count = bool(typed.find("pow", "call")) and any(
                value == x or value in x.args
                for each in typed.find("pow", "call")
                for x in each.args
                if x.op != "symbol"
            )
            if is_count:
                return Clause(target, law("Written", typed.substituted({value: target})))
            return Clause(target, law("Categorical", typed, index=value.data))
        if value.op != "number":
            return Clause(target, law("Written", typed.substituted({value: target})))
        return Clause(
            target,
            law("Point", value) if typed == ONE else law("Listed", typed, values=[value.data]),
        )

    def _conditioned(self, clause: Clause, givens: Sequence[Term], statement: Statement) -> Clause:
        """With z_i put for j wherever the condition is z_i = j."""
        if clause.is_implied:
            return clause
        cases, values = [], {}
        for each in (*clause.cases, *(x for x in givens if x.op == "relation")):
            each = each.args[0] if each.op == "relation" and each.args[0].op == "relation" else each
            if each.data == ("=",) and each.args[1].op == "index":
                values[each.args[1]] = each.args[0]
            elif (
                each.data != ("=",) or each.args[0].family != each.args[1].family
                if each.op == "relation" and each.args[1].op == "symbol"
                else True
            ):
                cases.append(each)
        body = clause.body.substituted(values)
        loose = [each for each in body.free if each not in clause.target.free and each != ROW]
        if loose and len(loose) == 1 and self.model.labels and loose[0] in self.notation.outcomes:
            body = body.substituted({terms.index(loose[0]): self._label(clause.target)})
        elif loose:
            raise NotALaw(f"The index {loose[0]} is not one of the variable's own.")
        row = terms.index(next(iter(clause.target.free), ROW))
        size = next(
            (
                key(x.sides[-1].tokens[-1])
                for x in statement.ranges
                if key(x.sides[0].tokens[0]) == row.data
            ),
            "",
        )
        own = (
            terms.index(f"{row.data} to {size}")
            if size.isalpha() and not self.notation.declared.symbols
            else row
        )
        mentions = tuple(each for each in givens if each.op == "symbol")
        parts = [
            x.substituted({terms.index(ROW): row}).substituted({row: own})
            for x in (clause.target, body, *cases)
        ]
        return Clause(parts[0], parts[1], tuple(parts[2:]), mentions)

    def _added(self, clauses: Sequence[Clause]) -> Model | None:
        """None if the model already says something of such a variable in such a case."""
        model = self.model
        for clause in clauses:
            target, old = clause.target, model.clauses_of(clause.target)
            if clause.is_implied and old:
                continue
            if target.free:  # a law for every row takes the place of one for a single row
                single = terms.symbol(target.data.letter)
                model = replace(
                    model, clauses=tuple(x for x in model.clauses if x.target != single)
                )
            known = [
                x
                for each in (*clause.givens, *clause.cases, clause.body)
                for x in model.randoms_in(each)
            ]
            known = [each for each in known if each.family != target.family]
            if any(model.descends_from(each, target) for each in known):
                return None
            if any(x.target.family == target.family for x in model.priors):
                return None
            if (merged := _merged(old, clause)) is not None:
                model = replace(
                    model,
                    clauses=tuple(
                        merged if x.cases == clause.cases and x in old else x for x in model.clauses
                    ),
                )
            elif all(_is_apart(each, clause) for each in old):
                model = replace(model, clauses=(*model.clauses, clause))
            else:
                return None
        return model

    def _group(self, statement: Statement) -> Model | None:
        r"""\theta = (\pi, \lambda)."""
        trees = statement.trees()
        if statement.signs != ("=",) or len(trees) != 2 or trees[1].base.kind != "fence":
            return None
        letter, inside = names.letter_of(trees[0].base), trees[1].base.inside
        is_free = letter[1:] in GREEK and not self.notation.is_symbol(letter)
        if (
            trees[0].kind != "letter"
            or not is_free
            or (inside.kind != "list" and not self.notation.is_group(letter))
        ):
            return None
        members = [x for item in inside.items for x in _letters(item)]
        if not members or any(
            each.kind not in ("letter", "scripted", "fence") for each in inside.items
        ):
            return None
        self.notation.groups.add(letter)
        return replace(self.model, listed=frozenset(members))

    def _event(self, statement: Statement) -> Model | None:
        r"""a_i < x_i \le b_i \text{ observed}."""
        if (
            not statement.signs
            or not set(statement.signs) <= set(ORDERS)
            or not _SEEN.search(statement.words)
        ):
            return None
        event = self._reader().term(as_node(statement))
        return replace(self.model, events=(*self.model.events, event))

    def _constraint(self, statement: Statement) -> Model | None:
        if statement.signs != ("=",) or statement.conditions:
            return None
        left, right = (self._reader().term(each.tree) for each in statement.sides)
        both = terms.listed([left, right])
        if (
            self.model.randoms_in(both)
            or _has_marks(both)
            or both.find("chance", "mean", "apply", "list")[1:]
        ):
            return None
        families = {each.family for each in both.find("symbol")}
        is_known = bool(families & self.notation.parameters) and not families & self.notation.names
        members = left.args if left.op == "add" else left.args[:1] if left.op == "sum" else ()
        if (
            right == ONE
            and members
            and all(x.op in ("symbol", "dots") for x in members)
            and is_known
        ):
            laws_of_shares = [
                x.body
                for x in self.model.clauses
                if not x.is_function and x.body.data.family in _OF_SHARES
            ]
            shares = {x.family for each in laws_of_shares for x in each.find("symbol")}
            is_plain = not self.notation.declared.symbols and bool(families & shares)
            is_new = self.is_told or (is_plain and DOTS not in members)
            return replace(self.model, totals=(*self.model.totals, left)) if is_new else None
        is_rest = (
            right.op == "add"
            and right.args[0] == ONE
            and all(x.op == "neg" for x in right.args[1:])
        )
        is_rest &= families <= self.notation.parameters and not self.notation.declared.symbols
        subject = left.args[0] if left.op == "pow" else left
        if (
            subject.op != "symbol"
            or subject.family not in self.notation.parameters
            or subject in right.walk()
        ):
            return None
        is_tied = any(
            terms.can_match(x, y) for x, _ in self.model.tied for y in both.find("symbol")
        )
        if is_tied or not (self.is_told or is_rest) or families & self.notation.names:
            return None
        value = Term("pow", (right, terms.div(ONE, left.args[1]))) if left.op == "pow" else right
        return replace(self.model, tied=(*self.model.tied, (subject, value)))

    def _function(self, statement: Statement) -> Model | None:
        """What is observed of other variables: their sum, their minimum, an indicator."""
        model, notation = self.model, self.notation
        is_valued = statement.signs == ("=", "=") and statement.sides[2].tree.kind == "number"
        is_equation = (statement.signs == ("=",) or is_valued) and not statement.conditions
        if not is_equation or statement.sides[0].tree.base.kind != "letter":
            return None
        if statement.is_assignment:
            return None
        reader = self._reader(statement.sides[0].tree)
        target, body = (self._lifted(reader, reader.term(x.tree)) for x in statement.sides[:2])
        inputs = model.randoms_in(body)
        if target.op == "symbol" and (switched := laws.with_switch(model, target, body)):
            return switched
        if (
            target.op != "symbol"
            or model.is_random(target)
            or not inputs
            or _has_marks(target, body)
        ):
            return None
        if body.find("chance", "mean", "apply", "law") or target.family in {
            *model.families,
            *notation.names,
        }:
            return None
        if any(x.family in notation.names for x in body.find("symbol")) or set(body.free) - {
            *target.free,
            ROW,
        }:
            return None
        if any(each.free and not {each.free[0]} & {*target.free, ROW} for each in inputs):
            return None
        is_told = self.is_told or target.family in notation.declared.symbols
        is_unused = all(map(model.is_observed, inputs))
        has_noise = any(each.data.letter in (r"\epsilon", "e") for each in inputs)
        if (is_told or has_noise) and (found := laws.with_noise(model, target, body)):
            return found
        if any(x.family in {y.family for y in model.parameters} for x in body.find("symbol")):
            return None
        if (
            any(clause.is_function for each in inputs for clause in model.clauses_of(each))
            and not is_told
        ):
            return None
        parts = body.args if body.op == "add" else body.args[:1] if body.op == "sum" else [body]
        is_sum = is_unused and all(each in inputs for each in parts)
        is_censoring = body.op in ("relation", "cases") or (
            body.op == "call" and body.data in _CENSORING
        )
        is_censoring &= not any(model.parents(x) for each in inputs for x in model.clauses_of(each))
        if not (is_told or is_sum or is_censoring):
            return None
        if body.op == "sum" and body.args[1] == ONE and body.args[2].op == "symbol":
            body = replace(body, args=(body.args[0], terms.NONE, terms.NONE, body.args[3]))
        row = {terms.index(ROW): terms.index(next(iter(target.free), ROW))}
        return replace(model, clauses=(*model.clauses, Clause(target, body.substituted(row))))

    def _with_remarks(self, found: Model | None, statement: Statement) -> Model | None:
        """The word "observed" or "hidden" beside some variables."""
        is_unseen = bool(_UNSEEN.search(statement.words))
        if not (is_unseen or _SEEN.search(statement.words)) or (statement.signs and not found):
            return found
        model = found or self.model
        items = [
            x
            for each in statement.sides[0].tree.items
            for x in (each.inside.items if each.kind == "fence" else [each])
        ]
        letters = [names.parts(x, self.notation) for x in items if x.base.kind == "letter"]
        reader = reader_for(self.notation.under(model), self.reading)
        named = [
            each
            for each in model.variables
            for own in letters
            if each.data.letter == reader.notation.variable(own.letter)
            if not own.subscripts
            or terms.can_match(
                each, terms.symbol(each.data.letter, *reader.subscripts(own.subscripts))
            )
        ]
        if not named or (found and found.events != self.model.events):
            return found
        return (
            replace(model, unseen=(*model.unseen, *named))
            if is_unseen
            else replace(model, seen=(*model.seen, *named))
        )


def as_node(chain: Statement) -> Node:
    """A condition, as it would be if it stood after a bar."""
    parts = [chain.sides[0].tree]
    for sign, side in zip(chain.signs, chain.sides[1:], strict=True):
        parts += [Node("rel", sign, side.span), side.tree]
    return Node("relation", "", chain.span, tuple(parts))


def _letters(item: Node) -> list[str]:
    if item.base.kind == "fence":
        return [x for each in item.base.inside.items for x in _letters(each)]
    return (
        [names.letter_of(item.base)] if item.base.kind == "letter" and key(item) != r"\dots" else []
    )


def _has_marks(*parts: Term) -> bool:
    found = [x for each in parts for x in each.find("symbol", "whole", "parameters")]
    return any(x.data if x.op == "parameters" else x.data.mark for x in found)


def _merged(old: Sequence[Clause], new: Clause) -> Clause | None:
    """Pr(z = 2) after Pr(z = 1) adds to the same list."""
    own = [x for x in (*old, new) if not x.is_function and x.body.data.family == "Listed"]
    own = [each for each in own if each.cases == new.cases and not each.is_implied]
    if (
        len(own) != 2
        or own[1] is not new
        or set(own[0].body.data.values) & set(new.body.data.values)
    ):
        return None
    values = (*own[0].body.data.values, *new.body.data.values)
    return replace(own[0], body=law("Listed", *own[0].body.args, *new.body.args, values=values))


def _is_apart(one: Clause, other: Clause) -> bool:
    """Whether two laws for one variable are for different members, or different cases."""
    if bool(one.target.free) != bool(other.target.free):
        later = one if one.target.free else other
        parts = (later.body, *later.cases)
        return any(x.family == later.target.family for each in parts for x in each.find("symbol"))
    if not one.cases or not other.cases or one.is_function:
        return False
    tests = [
        [(x.args[0].data, x.data, x.args[1:]) if x.args else () for x in each.cases]
        for each in (one, other)
    ]
    subjects = [[each[:1] for each in own] for own in tests]
    return tests[0] != tests[1] and (subjects[0] == subjects[1] or [()] in tests)


def _with_priors(model: Model) -> Model:
    """A law is a prior if its variable is shared by the rows that depend on it."""
    found = []
    for clause in (each for each in model.clauses if not each.is_function):
        uses = [
            (child, parent)
            for child in model.clauses
            for parent in model.parents(child)
            if parent.data.letter == clause.target.data.letter != child.target.data.letter
        ]
        is_shared = all(
            not set(parent.args) & {terms.index(x) for x in child.target.free[:1]}
            and not child.is_function
            and (
                child.target.free
                or parent.data.letter[0] == "\\"
                or clause.body.data.family == "Beta"
            )
            for child, parent in uses
        )
        if (uses and is_shared) or clause.body.data.family == "Dirichlet":
            found.append(clause)
    kept = tuple(each for each in model.clauses if each not in found)
    return replace(model, clauses=kept, priors=(*model.priors, *found))

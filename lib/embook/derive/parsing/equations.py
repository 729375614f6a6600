r"""Read a whole displayed equation, as chains of sides that are parsed on demand.

>>> import embook.derive as d
>>> n = d.size("n")
>>> y = d.real("y", d.index("i", n))
>>> scope = Scope([y], free_indices=True)
>>> first, second = read_equations(r"T = \sum_i y_i, \qquad \frac{T}{n} \le T.", scope)
>>> name = first.sides[0].new_name()
>>> scope.declare(name.define(first.sides[1].formula()))
>>> second.signs, second.sides[0].formula()
(('<=',), \frac{T}{n})

Only layout and brackets are looked at until a side is asked for, so one side may define a name for
the next. Every failure is an `Unreadable`, whose ``span`` says where in the text it lies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from embook.derive.formulas.notation import let
from embook.derive.formulas.tree import Formula
from embook.derive.parsing.chains import Cut, cut
from embook.derive.parsing.characters import scan
from embook.derive.parsing.grammar import syntax
from embook.derive.parsing.meaning import FORMS
from embook.derive.parsing.names import HOLE, slots, unbracketed
from embook.derive.parsing.nodes import Node, holding, joined, key, written
from embook.derive.parsing.plain import respelled
from embook.derive.parsing.reader import Reader
from embook.derive.parsing.scope import Scope
from embook.derive.parsing.source import Span, Undeclared, Unreadable
from embook.derive.parsing.tokens import tokenize
from embook.derive.parsing.words import WORDS


@dataclass(frozen=True)
class Chain:
    r"""``sides[0] signs[0] sides[1] ...``. A formula that stands alone has one side.

    Attributes:
        link: The words that lead to it, in lower case: "where", "at", "for", "and", "subject to"
            and so on; "implies" for ⇒ and "iff" for ⇔. A range such as i = 1, …, n is "for".
        signs: Each is one of ``= < <= > >= != ~ := =:``, or a command such as ``\propto``.
        notes: What is written over each sign, as "set" in ``\overset{\text{set}}{=}``.
        labels: Those of any ``\label``.
        tags: Those of any ``\tag``.
        remarks: Text beside it that leads to nothing, such as "by Jensen".
    """

    link: str
    sides: tuple[Side, ...]
    signs: tuple[str, ...]
    notes: tuple[str, ...]
    labels: tuple[str, ...]
    tags: tuple[str, ...]
    remarks: tuple[str, ...]


class Optimum(NamedTuple):
    kind: str  # "arg max", "arg min", or either with "local " before it
    variables: tuple[Formula, ...]
    objective: Formula
    conditions: tuple[Side, ...]  # whatever else stands under the operator


@dataclass(frozen=True)
class Side:
    """What stands between two signs. It is read against the scope as that is when it is asked."""

    span: Span
    row: int  # of the display, counted from 1; ``span.line`` is the line of the text
    scope: Scope
    tokens: Sequence[Node] | Node
    plain: bool = False

    @cached_property
    def tree(self) -> Node:
        return self.tokens if isinstance(self.tokens, Node) else syntax(self.tokens, self.span)

    def formula(self) -> Formula:
        """Its meaning, which after ∼ is a law."""
        return self.reader().value_or_law(self.tree)

    def items(self) -> list[Side]:
        """The members of a list or a tuple, or else itself alone."""
        tree = self.tree
        if tree.kind == "fence" and tree.inside.kind == "list":
            tree = tree.inside
        items = tree.items if "|" not in tree.separators else (self.tree,)
        return [self._part(_member(each)) for each in items]

    def arguments(self) -> Side:
        r"""What the last brackets hold, in a name such as ``p(z \mid y)``."""
        last = self.tree.pieces[-1]
        if last.kind != "fence":
            raise Unreadable("Arguments in brackets are expected here.", self.span)
        return self._part(last.inside)

    def conditioned(self) -> tuple[list[Side], str]:
        r"""For ``z_i \mid y_i``: the variables, and the condition for `Scope.declare_laws`."""
        tree = self.tree
        if "|" not in tree.separators:
            return self.items(), ""
        bar = tree.separators.index("|")
        given = written(joined("list", tree.parts[2 * bar + 2 :]))
        return [self._part(each) for each in tree.items[: bar + 1]], rf"\mid {given}"

    def optimum(self, *, variables: bool = True) -> Optimum | None:
        r"""The parts of ``\arg\max_\theta Q``, if that is what it is.

        Without ``variables``, they are left unread among the conditions.
        """
        is_sum = self.tree.kind == "sum"
        pieces = (self.tree.parts[0] if is_sum else self.tree).pieces
        count = (
            next((at for at, x in enumerate(pieces) if x.base.kind != "word" or x.scripts), 0) + 1
        )
        words = "".join(piece.base.text for piece in pieces[:count]).replace(" ", "")
        under = pieces[count - 1].script("sub")
        if words.removeprefix("local") not in ("argmax", "argmin") or under is None:
            return None
        terms = [joined("term", pieces[count:])] if pieces[count:] else []
        terms += self.tree.parts[1:] if is_sum else ()
        if not terms:
            raise Unreadable("Nothing follows to be made largest or smallest.", self.span)
        reader = self.reader()
        moving = [x for x in under.items if variables and x.kind != "relation"]
        over = tuple(reader.value(_member(x)) for x in moving)
        conditions = tuple(self._part(_member(x)) for x in under.items if x not in moving)
        kind = words.replace("arg", " arg ").strip()
        return Optimum(kind, over, reader.value(joined("sum", terms)), conditions)

    def new_name(self) -> NewName | None:
        r"""Itself as a name, if it has the shape of one and means nothing yet.

        Such are ``w_{ij}``, ``\hat\mu_j``, ``\theta^{(t+1)}``, ``Q(\theta \mid \theta^{(t)})`` and
        ``\log L(\theta)``.
        """
        pieces = self.tree.pieces
        head, *rest = pieces[1:] if key(pieces[0]) == r"\log" and pieces[1:] else pieces
        base = unbracketed(head).base
        is_name = base.kind == "letter" or (base.kind == "word" and base.text not in WORDS)
        if not is_name or [(each.kind, each.text) for each in rest] not in ([], [("fence", "(")]):
            return None
        if rest and any(item.kind == "sum" for item in rest[0].inside.items):
            return None
        if any(script.kind == "bang" for script in head.scripts):
            return None
        try:
            self.formula()
        except Undeclared as error:
            if head.span.start <= error.span.start < head.span.end:
                return NewName(self, head)
        return None

    def reader(self) -> Reader:
        return Reader(self.scope, (*self.scope.forms, *FORMS), plain=self.plain)

    def _part(self, node: Node) -> Side:
        return replace(self, span=node.span, tokens=node)


@dataclass(frozen=True)
class NewName:
    side: Side
    head: Node  # the letter, with its scripts

    def define(self, formula: Formula) -> Formula:
        """The name for a formula, as ``let`` makes it: a family, if its subscripts are indices."""
        scope, head = self.side.scope, unbracketed(self.head)
        free = {key(scope.tree(each.data.latex)): each for each in formula.free}
        found = [self._index(slot, free) for slot in slots(head)]
        places = [at for at, each in enumerate(found) if each is not None]
        indices = [each for each in found if each is not None]
        if places and (places[-1] - places[0] >= len(places) or len(set(indices)) < len(indices)):
            raise Unreadable("Put a name's indices side by side, and each once.", head.span)
        shown = {key(node) for node in self.side.tree.walk()}
        if hidden := [name for name in free if name not in shown]:
            problem = f"This depends on the index {hidden[0]}, which its name does not show."
            raise Unreadable(problem, self.side.span)
        if places:
            kept = slots(head)
            kept[places[0] : places[-1] + 1] = [Node("letter", HOLE, head.span)]
            under = next(script for script in head.scripts if script.kind == "sub")
            others = [script for script in head.scripts if script.kind != "sub"]
            if any(slot.kind == "sum" for slot in kept):  # or j, t + 1 would become jt + 1
                kept = [x for slot in kept for x in (Node("sep", ",", head.span), slot)][1:]
            head = head.with_scripts([holding(under, joined("term", kept)), *others])
        pieces = [head if piece is self.head else piece for piece in self.side.tree.pieces]
        return let("".join(map(written, pieces)), formula, *indices)

    def _index(self, slot: Node, free: dict[str, Formula]) -> Formula | None:
        declared = [each for each in self.side.scope.named(slot) if each.op == "index"]
        return free.get(key(slot), declared[0] if len(declared) == 1 else None)


def read_equations(text: str, scope: Scope, *, plain: bool = False) -> list[Chain]:
    """The chains of one display, with or without its delimiters and environment."""
    raws = scan(text)
    tokens = tokenize(respelled(raws, scope) if plain else raws, scope.macros)
    return [_chain(each, scope, plain) for each in cut(tokens)]


def _member(node: Node) -> Node:
    r"""The \pi_j of the whole family (\pi_j)_j."""
    under = node.script("sub") if node.is_bracket and len(node.scripts) == 1 else None
    inside = {key(each) for each in node.base.walk()}
    is_family = under and all(x.base.kind == "letter" and key(x) in inside for x in under.items)
    return node.base.inside if is_family else node


def _chain(found: Cut, scope: Scope, plain: bool) -> Chain:
    sides = []
    for place, tokens in enumerate(found.sides):
        if not tokens:
            sign = found.signs[max(0, place - 1)].span
            raise Unreadable(f"{sign.quoted} needs something on both sides.", sign)
        span = tokens[0].span.to(tokens[-1].span)
        sides.append(Side(span, found.rows[place], scope, tokens, plain))
    last = found.sides[-1]
    is_range = any(a.text == "," and b.text == r"\dots" for a, b in pairwise(last))
    return Chain(
        found.link or ("for" if is_range and last[0].text in ("1", "0", "(") else ""),
        tuple(sides),
        tuple(sign.text for sign in found.signs),
        tuple(sign.style for sign in found.signs),
        tuple(each.text for each in found.labels if each.style == "label"),
        tuple(each.text for each in found.labels if each.style == "tag"),
        tuple(found.remarks),
    )

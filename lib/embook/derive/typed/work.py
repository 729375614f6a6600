"""One display on its way through the checks, and what is concluded of it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from embook.derive.checks.badges import listed
from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.tree import Declaration, Formula, Relation
from embook.derive.parsing import Side
from embook.derive.parsing.nodes import Node, joined, key
from embook.derive.sheet import Reading, Sheet
from embook.derive.sheet.entries import Place
from embook.derive.sheet.parameters import Parameters
from embook.derive.sheet.queries import hidden, split
from embook.derive.typed.claims import Claim, Terms
from embook.derive.typed.notes import Mark
from embook.derive.verdicts.decide import CheckError, Undecided
from embook.errors import EmbookError

TRUSTED = ("unchecked", "assumed", "theorem")
_WEAKEST_FIRST = (*TRUSTED, "numerical", "exact", "proved", "definition")
_CONSTANT = re.compile(r"(const(ant)?s?\.?|(?P<letter>[CcK])(_\w+|'*))(\(.*\))?|\(?terms.*")


@dataclass(frozen=True)
class Unproved:
    """A formula that was given and not proved, and so is where a later failure may really lie."""

    name: Declaration
    place: Place
    side: Side | None = None


@dataclass
class Failure(Exception):
    """An error, and the side of the display that it is about."""

    error: EmbookError
    side: Side
    claim: Claim | None = None
    step: int | None = None
    advice: str = ""
    before: Side | None = None  # the other side of the step, if nothing has proved that one


@dataclass
class Work:
    name: str
    latex: str
    reading: Reading
    marks: list[Mark]
    proves: bool = True
    claims: list[Claim] = field(default_factory=list)
    defines: list[Formula] = field(default_factory=list)
    says: list[str] = field(default_factory=list)
    uses: list[str] = field(default_factory=list)
    trusted: list[tuple[Mark, int | None]] = field(default_factory=list)  # with its step
    passed_over: list[str] = field(default_factory=list)
    given: list[Relation] = field(default_factory=list)  # the conditions on this statement
    values: dict[Formula, Formula] = field(default_factory=dict)  # and those that are equations

    @property
    def sheet(self) -> Sheet:
        return self.reading.sheet

    @property
    def parameters(self) -> Parameters:
        return self.reading.parameters

    def marked(self, side: Side, *kinds: str) -> Mark | None:
        lines = range(side.span.line, side.span.line + side.span.text.count("\n") + 1)
        found = (x for x in self.marks if x.kind in kinds and (x.line is None or x.line in lines))
        return next(found, None)

    def read(self, side: Side) -> Formula:
        return moved(without_constant(side)[0].formula(), self.values)

    def terms(self, side: Side, *formulas: Formula) -> Terms:
        """With the assumptions that bear on these formulas."""
        symbols = {each for formula in formulas for each in formula.declarations}
        given = [*self.given]
        waiting = self.sheet.of(Relation)
        while near := [x for x in waiting if symbols & _subjects(x)]:
            symbols.update(*(_subjects(x) for x in near))
            given += near
            waiting = [x for x in waiting if x not in near]
        return Terms(self.name, (*given,), bool(self.marked(side, "numerically")), (*self.uses,))

    def trusts(self, side: Side, step: int | None = None) -> bool:
        """Whether this is marked as not to be checked, which is then noted."""
        if mark := self.marked(side, "unchecked", "assumed"):
            self.trusted.append((mark, step))
        return mark is not None

    def prove(
        self, claims: Iterable[Claim], side: Side, step: int | None = None, advice: str = ""
    ) -> Claim | None:
        """The first of these claims that holds. If none does, the first one's failure is raised.

        A theorem needs no proof, but is still searched for a counterexample.
        """
        failures = []
        for claim in claims:
            try:
                if self.proves:
                    claim.verify(*claim.typed, *claim.context)
            except CheckError as error:
                failures.append(Failure(error, side, claim, step, advice))
            else:
                self.claims.append(claim)
                return claim
        if isinstance(failures[0].error, Undecided) and (mark := self.marked(side, "theorem")):
            self.trusted.append((mark, step))
            return None
        raise failures[0]

    def define(self, name: Formula) -> None:
        self.sheet.add(name, name[name.data.axes] if name.data.axes else name)
        self.reading.scope.declare(name, replacing=True)
        self.defines.append(name)

    def suspect(self, formula: Formula, side: Side, *, is_whole_side: bool = False) -> Formula:
        """Remember a formula that nothing has proved. It is given a name, if it has none."""
        if not is_whole_side and formula.op in ("symbol", "number"):
            return formula
        name = formula if is_whole_side else hidden(formula)
        place = Place(side.span.source, side.span.line)
        self.sheet.add(Unproved(name.data, place, side if is_whole_side else None), name)
        return name

    def varying(self, side: Side) -> list[Formula]:
        r"""The parameters that the θ of \ell(\theta) stands for, or else all of them."""
        last = side.tree.pieces[-1]
        items = last.inside.items if len(side.tree.pieces) > 1 and last.kind == "fence" else ()
        before = split(last.inside)[0] if items else ()
        return self.listed_in(before) or self.listed_in(items) or self.listed_in(None)

    def listed_in(self, items: Sequence[Node] | None) -> list[Formula]:
        if items is None:
            return [member(each) for each in self.parameters.iterated()]
        named = filter(None, map(self.parameters.named, items))
        return [member(each) for symbols, mark in named if not mark for each in symbols]

    def conclusion(self) -> tuple[str, str]:
        """The strength of the weakest part, and an account of every part."""
        results = [claim.strength() for claim in self.claims]
        checked = min((x for x, _ in results), key=_WEAKEST_FIRST.index, default="definition")
        ranges = [*dict.fromkeys(x for kind, x in results if x and kind != "definition")]
        parts = [x for x in ranges if not any(x != other and x in other for other in ranges)]
        sizes = {each.partition(", where ")[0] for each in parts}
        if len(sizes) == 1 and len(parts) > 1:
            parts = [f"{sizes.pop()}, wherever each part has a value inside its range"]
        if results and checked == "definition":
            parts.append("restated")
        parts += [*self.says, *(claim.says for claim in self.claims)]
        strength = min([checked, *(x.kind for x, _ in self.trusted)], key=_WEAKEST_FIRST.index)
        if self.trusted:
            rest = "" if checked == "definition" else f"the rest is {checked}"
            parts = [*self._trusted(), rest, *parts]
        if self.passed_over:
            parts.append(f"not checked: {listed([*dict.fromkeys(self.passed_over)])}")
        return strength, "; ".join(dict.fromkeys(filter(None, parts)))

    def _trusted(self) -> list[str]:
        words = {"unchecked": "not checked", "assumed": "assumed", "theorem": "taken on trust"}
        found = []
        for mark, step in self.trusted:
            which = "" if mark.line is None else f"step {step} is " if step else "one part is "
            is_plain = mark.kind == "assumed" and not which
            said = "" if is_plain else which + words[mark.kind]
            found.append(": ".join(filter(None, [said, mark.words])))
        return found


def without_constant(side: Side) -> tuple[Side, Node | None]:
    """A side less any "+ const" at its end, and that term."""
    tree = side.tree
    if tree.kind != "sum" or len(tree.parts) < 3:
        return side, None
    last = tree.parts[-1]
    found = _CONSTANT.fullmatch(key(last))
    if not found or (found["letter"] and side.scope.starting(last.pieces[0])):
        return side, None
    return replace(side, tokens=joined("sum", tree.parts[:-2])), last


def _subjects(assumption: Relation) -> set[Declaration]:
    """What an assumption is about: its symbols or, if it has none, its sizes."""
    sides = (assumption.left, assumption.right)
    sizes = {each for side in sides for each in side.declarations if each.domain == "size"}
    return {each for side in sides for each in free_symbols(side)} or sizes

"""One display on its way through the checks, and what is concluded of it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from embook.derive.checks.badges import listed
from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.tree import Declaration, Formula, Relation
from embook.derive.judge.findings import CONFIRMING, NUMERICAL, UNCONNECTED, Remark
from embook.derive.page.book import Page
from embook.derive.parsing import Chain, Side
from embook.derive.parsing.nodes import Node, joined, key
from embook.derive.sheet import Reading, Sheet
from embook.derive.sheet.parameters import Parameters
from embook.derive.sheet.queries import split
from embook.derive.typed.claims import Claim, Terms
from embook.derive.typed.notes import Mark, marked
from embook.derive.verdicts.decide import CheckError, FalseClaim, Undecided
from embook.errors import EmbookError

TRUSTED = ("unchecked", "assumed", "theorem")
_WEAKEST_FIRST = (*TRUSTED, "numerical", "exact", "proved", "definition")
_CONSTANT = re.compile(r"(const(ant)?s?\.?|(?P<letter>[CcK])(_\w+|'*))(\(.*\))?|\(?terms.*")


@dataclass
class Failure(Exception):
    """An error, and the side of the display that it is about."""

    error: EmbookError
    side: Side
    claim: Claim | None = None
    step: int | None = None
    advice: str = ""


@dataclass
class Work:
    name: str
    latex: str
    reading: Reading
    marks: list[Mark]
    remarks: list[Remark]  # the judge's
    proves: bool = True
    page: Page = field(default_factory=Page)
    passed_by: list[Remark] = field(default_factory=list)  # those that stand with no proof
    rests_on: list[Formula] = field(default_factory=list)  # of steps that only the prover checked
    unconfirmed: str = ""  # why the reference could not follow the prover, if it could not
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
        return marked(self.marks, side.span, *kinds)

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

    def remarks_on(self, part: Chain | Side) -> list[Remark]:
        """The judge's, on a chain or on the step to one side."""
        sides = part.sides if isinstance(part, Chain) else (part,)
        start, end = sides[0].span.start, sides[-1].span.end
        return [x for x in self.remarks if x.side and x.side.start < end and start < x.side.end]

    def lean_on(self, remarks: Sequence[Remark]) -> bool:
        """Let the judge's word stand for what the prover could not do, if that is good enough."""
        is_declared = bool(self.page.stating.notation.declared.symbols)
        for each in remarks:
            is_idle = each.verdict == UNCONNECTED and not (is_declared and each.has_undeclared)
            if each.verdict not in CONFIRMING and not is_idle:
                return False
        self.passed_by += [each for each in remarks if each not in self.passed_by]
        return bool(remarks)

    def may_overrule(self, failure: Failure, remarks: Sequence[Remark]) -> bool:
        """The prover's counterexample stands, unless it may break the model or misread the step."""
        model = self.page.stating.model
        own = [each for each in remarks if each.verdict == NUMERICAL]
        if not isinstance(failure.error, FalseClaim):
            return bool(own) or not isinstance(failure.error, CheckError)
        if "has a value" in failure.error.problem:
            return False
        is_tied = bool(model.totals or model.tied or model.estimated or model.events)
        is_tied = is_tied or any(
            x.is_function or "member" in x.body.data.family or x.body.data.family == "Listed"
            for x in model.clauses
        )
        return any(x.asks_model or x.update or x.match or x.message or is_tied for x in own)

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
        results += [(NUMERICAL, "") for each in self.passed_by if each.verdict == NUMERICAL]
        checked = min((x for x, _ in results), key=_WEAKEST_FIRST.index, default="definition")
        ranges = [*dict.fromkeys(x for kind, x in results if x and kind != "definition")]
        parts = [x for x in ranges if not any(x != other and x in other for other in ranges)]
        sizes = {each.partition(", where ")[0] for each in parts}
        if len(sizes) == 1 and len(parts) > 1:
            parts = [f"{sizes.pop()}, wherever each part has a value inside its range"]
        if results and checked == "definition":
            parts.append("restated")
        own = [
            x
            for x in self.passed_by
            if x.verdict in CONFIRMING and not x.message.startswith("a later")
        ]
        parts += [each.message or "states the model" * each.states_model for each in own]
        parts += [*self.says, *(claim.says for claim in self.claims)]
        if checked == NUMERICAL and own:
            parts.insert(0, "it holds at every point tried, with no proof")
        if self.unconfirmed:
            return "unchecked", f"the reference could not confirm it: {self.unconfirmed}"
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

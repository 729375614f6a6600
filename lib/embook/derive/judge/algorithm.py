"""The verdict on a page's algorithm as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from embook.derive.judge import updates, values
from embook.derive.judge.comparing import NO_VALUE, shown_family
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import UPDATED, Definitions
from embook.derive.judge.findings import (
    ABSENT,
    CONFIRMED,
    CONFIRMING,
    FALSE,
    INCOMPLETE,
    WRONG,
    Algorithm,
    Remark,
)
from embook.derive.judge.point import Point
from embook.derive.judge.updates import Update
from embook.derive.judge.world import Cell, World
from embook.derive.reference.laws import Array
from embook.derive.stated import terms
from embook.derive.stated.terms import NEW, Term

_RELATIVES = {
    updates.NEWTON: "Newton's method, in part or whole,",
    updates.EXPANDED: "PX-EM",
    updates.ECM: "ECM, the relative of EM that maximises in one parameter at a time,",
    updates.MAXIMUM: "ECME, a relative of EM that maximises the likelihood itself in part,",
}


@dataclass
class Steps:
    """The E and M steps that a page has given for one model.

    Attributes:
        e_steps: The remarks on formulas that are given for a posterior quantity.
        texts: Each update's left side, as it was typed.
    """

    context: Context
    updates: list[Remark] = field(default_factory=list)
    e_steps: list[Remark] = field(default_factory=list)
    texts: dict[Remark, str] = field(default_factory=dict)
    is_pinned: bool = False

    @property
    def earlier(self) -> list[Term]:
        found = [
            x.update for x in self.updates if x.update and x.update.standard != updates.COMPLETE
        ]
        return [
            *{
                each.symbol.marked(""): each.symbol for each in found if each.symbol.op == "symbol"
            }.values()
        ]

    def verdict(self, definitions: Definitions, of_name: dict[object, list[Remark]]) -> Algorithm:
        world, model = next(self.context.worlds(), None), self.context.model
        own = [x for x in self.updates if x.update and x.update.standard != updates.COMPLETE]
        beneath = [x for each in own for name in each.uses for x in of_name.get(name, ())]
        parts = [each.inherits or each for each in (*self.e_steps, *beneath, *own)]
        if wrong := [each for each in parts if each.verdict == FALSE]:
            first = min(wrong, key=lambda each: each.item)
            which = (
                "M step"
                if first.update and model.hidden
                else "estimate"
                if first.update
                else "E step"
            )
            whose = f" for {first.update.name}" if first.update else ""
            return Algorithm(WRONG, f"The {which}{whose} is wrong.", first.item)
        own = [
            each
            for each in own
            if each.update
            and (
                each.update.symbol.op == "symbol"
                or each.verdict not in CONFIRMING
                or each.update.standard != updates.NUMERICAL
                or self.e_steps
            )
        ]
        if not own or model.is_general:
            return Algorithm(ABSENT, "No parameter is given an update.")
        if world is None or not model.clauses:
            is_iteration = any(each.update and each.update.mark.endswith(NEW) for each in own)
            message = "No model was understood, so the updates were compared with none."
            return Algorithm(INCOMPLETE if is_iteration else ABSENT, message, own[0].item)
        right = [
            x
            for x in own
            if x.verdict in CONFIRMING and x.update and x.update.standard not in ("", updates.OWN)
        ]
        right = [x for x in right if x.update and x.update.symbol.op == "symbol"] or right
        firsts: dict[Cell, Remark] = {}
        for each in sorted(
            right, key=lambda x: x.update is not None and x.update.standard == updates.NUMERICAL
        ):
            for cell in each.update.cells(world) if each.update else ():
                firsts.setdefault(cell, each)
        used = [*dict.fromkeys(sorted(firsts.values(), key=own.index))]
        if doubt := self._doubt(world, own, firsts, parts, definitions):
            return doubt
        return Algorithm(
            CONFIRMED,
            self._in_words(world, used),
            used[-1].item,
            tuple(self.texts[x] for x in used),
        )

    def _doubt(
        self,
        world: World,
        own: Sequence[Remark],
        firsts: dict[Cell, Remark],
        parts: Sequence[Remark],
        definitions: Definitions,
    ) -> Algorithm | None:
        missing = [each for each in world.parameters if each not in firsts]
        missing = [
            x for x in missing if sum(y not in firsts for y in world.simplex_of(x) or (x, x)) > 1
        ]
        for each in own:
            if each.update and set(missing) & set(each.update.cells(world)):
                return Algorithm(
                    INCOMPLETE,
                    f"The update of {each.update.name} was not compared with the model's.",
                    each.item,
                )
        if missing or not firsts:
            names = [*dict.fromkeys(shown_family(_family(world, each)) for each in missing)]
            return Algorithm(
                INCOMPLETE, f"No update is given for {' or '.join(names) or 'the model'}."
            )
        for each in parts:
            if (
                each.verdict not in CONFIRMING
                and (each.update is None or each.update.standard != updates.OWN)
                and not each.definition
            ):
                return Algorithm(
                    INCOMPLETE,
                    f"A part of the {'M' if each.update else 'E'} step is not confirmed.",
                    each.item,
                )
        supposed = [x for each in firsts.values() for x in each.uses if x.is_supposed]
        if supposed:
            return Algorithm(
                INCOMPLETE,
                (
                    f"The M step is right if {shown_family(supposed[0].name)} is "
                    f"{supposed[0].quantity}, but no formula says so."
                ),
            )
        if not _determine(
            world,
            definitions,
            [each.update for each in dict.fromkeys(firsts.values()) if each.update],
        ):
            return Algorithm(
                INCOMPLETE,
                "The updates are given in terms of one another, and do not fix the new values.",
            )
        return None

    def _in_words(self, world: World, used: Sequence[Remark]) -> str:
        model = self.context.model
        standards = {each.update.standard for each in used if each.update} | (
            {updates.MAXIMUM} if self.is_pinned else set()
        )
        known = [
            *dict.fromkeys(
                shown_family(_family(world, each))
                for each in sorted(world.known)
                if each.family not in [x.family for x, _ in model.estimated]
            )
        ]
        given = f", with {' and '.join(known)} known" if known else ""
        top = "posterior mode" if model.priors else "maximum of the likelihood"
        if not model.hidden and updates.NEWTON not in standards:
            return f"The estimates are right: they give the {top}{given}."
        name = next((words for kind, words in _RELATIVES.items() if kind in standards), "EM")
        left = [
            each.update.name
            for each in used
            if each.update and each.update.standard == updates.NUMERICAL
        ]
        rest = (
            f" The maximum in {' and '.join(left)} is left to a numerical search." if left else ""
        )
        start = (
            "The steps are right" if updates.NEWTON in standards else "The E and M steps are right"
        )
        return f"{start}: this is {name} for the model's {top}{given}.{rest}".replace(
            "the model's maximum of the likelihood", "this model"
        )


def _family(world: World, cell: Cell) -> Term:
    return next((x for x in world.model.parameters if terms.can_match(x, cell.term)), cell.term)


def _determine(world: World, definitions: Definitions, given: Sequence[Update]) -> bool:
    """Whether updates that name one another's new values have just one solution."""
    own = [
        each for each in given if each.standard != updates.NUMERICAL and each.symbol.op == "symbol"
    ]
    start = Point(
        world,
        Definitions(
            {
                x: tuple(y for y in own_ if not y.is_update)
                for x, own_ in definitions.by_family.items()
            }
        ),
        holds_e_step=True,
        is_in_update=True,
    )
    marks = {
        NEW,
        *(
            x
            for each in own
            for x in (each.mark, UPDATED + each.mark)
            if x.startswith(UPDATED) or x.endswith(NEW)
        ),
    }
    try:
        best = dict(world.m_step())
        cells = [x for each in own for x in each.cells(world)]

        def gaps(moved: dict[Cell, Array]) -> Array:
            point = replace(
                start,
                values={x.marked(mark): y for x, y in (best | moved).items() for mark in marks},
            )
            found = []
            for update in own:
                for cell in update.cells(world):
                    inner = point.at(values.matched(point, update.symbol, cell) or {})
                    found.append(
                        (
                            inner.with_values(best | moved, update.plain) - inner(update.value)
                        ).ravel()
                    )
            return np.concatenate(found)

        base = gaps({})
        slopes = np.array(
            [(gaps({each: best[each] * 1.00001 + 1e-5}) - base) / 1e-5 for each in cells]
        )
    except (*NO_VALUE, ValueError):
        return True  # they were confirmed by a standard that does not need the joint maximum
    return bool(np.linalg.svd(slopes, compute_uv=False).min() > 1e-3)

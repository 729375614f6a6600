"""An E step that is typed with plain parameters is held fixed once the M step begins."""

from __future__ import annotations

from dataclasses import dataclass, replace

from embook.derive.checks.badges import listed
from embook.derive.formulas.dependence import Redefinition, free_symbols, member
from embook.derive.formulas.tree import Formula
from embook.derive.typed.names import old_marks, shown
from embook.derive.typed.work import Work


@dataclass(frozen=True)
class _Weight:
    name: Formula


def note_weight(work: Work, name: Formula) -> None:
    """For a name that is a probability or an expectation given the data."""
    formula = member(name.data)
    is_plain = not free_symbols(formula).isdisjoint(work.parameters.every())
    if is_plain and not old_marks(work, formula):
        work.sheet.add(_Weight(name), formula)


def hold_weights(work: Work) -> None:
    """From here on, read each such name as it is at the old values of the parameters."""
    if not (weights := work.sheet.of(_Weight)):
        return
    queries = work.reading.queries
    queries.mark = queries.mark or "^(t)"
    marks = dict.fromkeys(work.parameters.iterated(), queries.mark)
    held = Redefinition(
        {x.name.data: work.parameters.at(x.name.data.definition, marks) for x in weights}
    )
    for each in weights:
        work.sheet.drop(each)
    for at, entry in enumerate(work.sheet.entries):
        if isinstance(entry.fact, Formula) and (new := held(entry.fact)) != entry.fact:
            work.sheet.entries[at] = replace(entry, fact=new)
            work.reading.scope.declare(new, replacing=True)
    work.says.append(f"{listed([shown(x.name) for x in weights])} held fixed from here on")

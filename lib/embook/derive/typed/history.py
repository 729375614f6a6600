"""A page's state is a function of its declarations and displays, in the order of their cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from embook._displays import uncommented
from embook.derive.formulas.tree import Formula
from embook.derive.judge.findings import Remark
from embook.derive.page.book import Page
from embook.derive.parsing import Unreadable
from embook.derive.parsing.macros import Macro
from embook.derive.parsing.source import Span
from embook.derive.sheet.entries import Event
from embook.derive.typed import notes


@dataclass
class Judged:
    """The judge's view of some events. ``remarks`` has those on each display."""

    events: list[Event] = field(default_factory=list)
    page: Page = field(default_factory=Page)
    macros: dict[str, Macro] = field(default_factory=dict)
    remarks: dict[Event, list[Remark]] = field(default_factory=dict)

    def take(self, event: Event) -> None:
        self.events.append(event)
        if isinstance(event.what, Formula):
            self.page.declare(event.what)
        elif event.what is not None:
            marks, latex = notes.marks(event.what), uncommented(event.what)

            def marked(span: Span, kind: str) -> bool:
                return notes.marked(marks, span, kind) is not None

            try:
                plain, self.macros = notes.expanded(latex, self.macros)
            except Unreadable:
                plain = latex
            is_blank = notes.is_blank(plain)
            self.remarks[event] = [] if is_blank else self.page.add(latex, self.macros, marked)


_latest = [Judged()]


def judged(events: Sequence[Event]) -> Judged:
    """Only what is new is judged, unless an earlier event has changed."""
    if _latest[0].events != events[: len(_latest[0].events)]:
        _latest[0] = Judged()
    found, _latest[0] = _latest[0], Judged()  # so that an interrupted run is not built upon
    for event in events[len(found.events) :]:
        found.take(event)
    _latest[0] = found
    return found

"""What is said of a line, and of an algorithm."""

from __future__ import annotations

from dataclasses import dataclass, field

from embook.derive.judge.definitions import Definition
from embook.derive.judge.quantities import Match
from embook.derive.judge.updates import Update
from embook.derive.parsing.source import Span

PROVED, NUMERICAL, DEFINITION, ASSUMED = "proved", "numerical", "definition", "assumed"
UNCONNECTED, FALSE, UNDECIDED, UNREAD = "unconnected", "false", "undecided", "unread"
WORST_FIRST = (FALSE, UNDECIDED, UNREAD, UNCONNECTED, NUMERICAL, PROVED, ASSUMED, DEFINITION)
CONFIRMING = (PROVED, NUMERICAL, DEFINITION, ASSUMED)
CONFIRMED, WRONG, INCOMPLETE, ABSENT = "confirmed", "wrong", "incomplete", "absent"


@dataclass(eq=False)
class Remark:
    """The verdict on one part of a display: a step, a name, or a part of the model.

    Attributes:
        item: Which of the page's displays it is in, counted from 0.
        span: Where to look. ``side`` is the whole side, and ``lead`` the first of its chain.
        step: The place in its chain of the sign before it, from 1.
        asks_model: Whether a probability or an expectation was worked out for it.
        inherits: The earlier line that is at fault, if this one is right once that is mended.
    """

    item: int
    verdict: str
    message: str
    span: Span | None
    side: Span | None = None
    lead: Span | None = None
    step: int | None = None
    has_undeclared: bool = False
    example: str = ""
    hint: str = ""
    asks_model: bool = False
    is_naming: bool = False  # of a new name to which no value could be given
    is_of_model: bool = False  # whether it was tried under a stated model, and not as theory
    states_model: bool = False
    is_stipulated: bool = False
    definition: Definition | None = None
    match: Match | None = None
    update: Update | None = None
    inherits: Remark | None = None
    uses: set[Definition] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.side = self.side or self.span


@dataclass(frozen=True)
class Algorithm:
    """``item`` is the display at fault, or the last. ``updates`` has the left side of each."""

    verdict: str
    message: str
    item: int | None = None
    updates: tuple[str, ...] = ()

"""Cut the tokens of a displayed equation into chains of sides."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from embook.derive.parsing.brackets import CLOSERS, ENDS_A_FACTOR, LAYOUT, OPENERS
from embook.derive.parsing.nodes import Node
from embook.derive.parsing.source import Unreadable

_CARRIES_ON = ("rel", "times", "slash", "at", "sub", "sup", "bang", "prime")


@dataclass
class Cut:
    """One chain, still as tokens."""

    link: str = ""
    sides: list[list[Node]] = field(default_factory=lambda: [[]])
    rows: list[int] = field(default_factory=list)  # in which each side starts
    signs: list[Node] = field(default_factory=list)
    labels: list[Node] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not self.signs and not self.sides[0]


def cut(tokens: Sequence[Node]) -> list[Cut]:
    return _Cutter(tokens).cuts()


class _Cutter:
    def __init__(self, tokens: Sequence[Node]) -> None:
        self._tokens = tokens
        self._is_outermost: list[bool] = []
        depth = 0
        for token in tokens:
            depth -= token.kind in CLOSERS
            self._is_outermost.append(not depth)
            depth += token.kind in OPENERS
        self._chain = Cut()
        self._cuts, self._row = [self._chain], 1
        self._aligned: Cut | None = None  # the chain whose sign stands at this row's first &
        self._interrupted: Cut | None = None  # that chain, once a clause has been put beside it
        self._between: list[Node] = []  # the layout and punctuation since the last piece
        self._columns = False  # whether the last row held equations side by side

    def cuts(self) -> list[Cut]:
        for place, token in enumerate(self._tokens):
            is_outermost = self._is_outermost[place]
            if token.kind == "row":
                self._row, self._aligned = self._row + 1, None
            if token.kind == "label":
                self._latest().labels.append(token)
            elif not is_outermost or token.kind in CLOSERS:
                self._chain.sides[-1].append(token)
            elif token.kind in (*LAYOUT, "stop") or (token.kind == "sep" and token.text in ",;"):
                self._between.append(token)
            elif self._is_prose(place):
                self._prose(place)
            else:
                self._piece(place)
        return [each for each in self._cuts if not each.is_empty]

    def _begin(self, link: str = "") -> None:
        self._chain = Cut(link)
        self._cuts.append(self._chain)

    def _latest(self) -> Cut:
        return next((each for each in reversed(self._cuts) if not each.is_empty), self._cuts[0])

    def _passed(self, *kinds: str) -> bool:
        return any(token.kind in kinds for token in self._between)

    def _ahead(self, place: int, *stops: str) -> Iterator[Node]:
        """The outermost tokens from here to the end of the row, or to one of the stops."""
        for at in range(place, len(self._tokens)):
            if self._is_outermost[at]:
                if self._tokens[at].kind in ("row", *stops):
                    return
                yield self._tokens[at]

    def _following(self, place: int) -> Node | None:
        """What comes next in the row, past any layout and punctuation."""
        shown = (x for x in self._ahead(place + 1) if x.kind not in (*LAYOUT, "stop", "sep"))
        return next(shown, None)

    def _is_complete(self) -> bool:
        side = self._chain.sides[-1]
        return bool(side) and side[-1].kind in ENDS_A_FACTOR

    def _is_prose(self, place: int) -> bool:
        r"""Whether text is a remark or a link, and not a name such as \text{KL}."""
        token = self._tokens[place]
        if token.kind != "word" or token.style not in ("padded", "roman"):
            return token.kind == "prose"
        after = self._following(place)
        if token.style == "padded":
            is_named = after is not None and after.kind in ("rel", "sub", "sup")
            return (self._is_complete() or self._chain.is_empty) and not is_named
        is_apart = self._passed("gap", "tab", "sep") and not self._passed("row")
        return self._is_complete() and is_apart and not after and bool(self._chain.signs)

    def _prose(self, place: int) -> None:
        token = self._tokens[place]
        if token.kind == "word" and self._following(place) is None:
            self._latest().remarks.append(token.text)
        elif self._chain.is_empty:
            self._chain.link = f"{self._chain.link} {token.text}".strip()
        else:
            self._interrupted = self._aligned if token.text not in ("implies", "iff") else None
            self._begin(token.text)
        self._between = []

    def _piece(self, place: int) -> None:
        token = self._tokens[place]
        if self._passed("row"):
            if self._interrupted and token.kind in ("rel", "sign") and self._passed("tab"):
                self._chain = self._interrupted
            self._interrupted = None
        if self._between and self._is_complete() and self._starts_anew(place):
            self._columns = not self._passed("row") and self._passed("tab")
            self._begin()
        elif self._chain.sides[-1]:
            if self._columns and self._passed("row"):
                problem = "It is not clear which equation of the row above this carries on."
                raise Unreadable(f"{problem} Give each its own rows.", token.span)
            if token.kind != "rel":
                self._chain.sides[-1] += [x for x in self._between if x.kind not in LAYOUT]
        chain = self._chain
        if self._passed("tab") and self._aligned is None:
            self._aligned = chain
        self._between = []
        if len(chain.rows) < len(chain.sides):
            chain.rows.append(self._row)
        if token.kind == "rel" and not self._is_in_condition(place):
            chain.signs.append(token)
            chain.sides.append([])
        else:
            chain.sides[-1].append(token)

    def _is_in_condition(self, place: int) -> bool:
        r"""Whether this is the = of r \mid \delta = 0 \sim …, or another such."""
        chain = self._chain
        is_first = not chain.signs and self._tokens[place].text != "~"
        before = zip(self._tokens[:place], self._is_outermost, strict=False)
        bars = [
            x for x, is_outermost in before if is_outermost and (x.kind, x.text) == ("sep", "|")
        ]
        if not is_first or not any(x in chain.sides[0] for x in bars):
            return False
        return any(x.kind == "rel" and x.text == "~" for x in self._ahead(place))

    def _starts_anew(self, place: int) -> bool:
        token, chain = self._tokens[place], self._chain
        if token.kind in _CARRIES_ON:
            return False
        if token.kind == "sign":
            relations = (x.kind == "rel" for x in self._ahead(place, "gap", "prose"))
            return bool(chain.signs) and any(relations) and self._is_new_sign(token)
        if self._passed("row"):
            return True
        if self._passed("sep") and not self._passed("gap", "tab"):
            return bool(chain.signs) and self._next_has_relation(place)
        return bool(chain.signs) and self._passed("gap", "tab", "stop")

    def _next_has_relation(self, place: int) -> bool:
        """Whether a relation comes before the next comma, as it does not in i = 1, …, n."""
        first = next((x for x in self._ahead(place) if x.kind in ("rel", "sep")), None)
        return first is not None and (first.kind == "rel" or first.text == "|")

    def _is_new_sign(self, sign: Node) -> bool:
        """A minus sign starts an equation after punctuation, or at the very start of a row."""
        if self._passed("sep", "stop"):
            return True
        kinds = [token.kind for token in self._between]
        if sign.text == "+" or "hint" in kinds:
            return False
        if "row" in kinds:
            return kinds[-1] == "row"
        raise Unreadable(
            "It is not clear whether this sign starts a new equation. Put a comma before it if so, "
            "and {} if not.",
            sign.span,
        )

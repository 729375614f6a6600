"""An author's own commands, and the stream of text in which they are expanded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from embook.derive.parsing.characters import Raw, scan, spelt
from embook.derive.parsing.source import MOST_CHARACTERS, Span, Unreadable

DEFINERS = (r"\newcommand", r"\renewcommand", r"\providecommand", r"\def", r"\DeclareMathOperator")


class Macro(NamedTuple):
    body: tuple[str, ...]
    arguments: int = 0
    default: tuple[str, ...] | None = None  # of an optional first argument


class Stream:
    """What is still to be read. A macro's expansion is pushed back on to its front."""

    def __init__(self, raws: Sequence[Raw], macros: Mapping[str, Macro]) -> None:
        self._pending = list(reversed(raws))
        self._expanded = 0
        self.macros = dict(macros)

    def peek(self, ahead: int = 0) -> str:
        return self._pending[-1 - ahead].text if ahead < len(self._pending) else ""

    def take(self) -> Raw:
        return self._pending.pop()

    def push(self, raws: Sequence[Raw]) -> None:
        self._pending += reversed(raws)

    def next_is(self, text: str) -> bool:
        """Whether this comes next, after any white space."""
        while self.peek() == " ":
            self.take()
        return self.peek() == text

    def skip(self, text: str) -> bool:
        return self.next_is(text) and bool(self.take())

    def require_argument(self, owner: Raw) -> None:
        if self.next_is("") or self.peek() in ("}", "&", "^", "_", "\\\\"):
            raise Unreadable(f"{owner.span.quoted} lacks an argument.", owner.span)

    def argument(self, owner: Raw) -> tuple[list[Raw], Span]:
        """What the next braces hold, or else one command or character; and where it all ends."""
        self.require_argument(owner)
        first = self.take()
        inside, end = self._until("}", first) if first.text == "{" else ([first], first.span)
        return inside, owner.span.to(end)

    def option(self) -> list[Raw] | None:
        return self._until("]", self.take())[0] if self.next_is("[") else None

    def expansion(self, call: Raw) -> list[Raw]:
        macro, span = self.macros[call.text], call.span
        given: list[list[Raw]] = []
        if macro.default is not None:
            option = self.option()
            given.append([Raw(text, span) for text in macro.default] if option is None else option)
        while len(given) < macro.arguments:
            inside, span = self.argument(call)
            given.append(inside)
        places = {f"#{number}": inside for number, inside in enumerate(given, start=1)}
        raws: list[Raw] = []
        for text in macro.body:
            part = places.get(text, [Raw(text, span)])
            raws += part
            self._spend(len(part), call)
        return raws

    def define(self, definer: Raw) -> None:
        starred = self.skip("*")
        name = [raw.text for raw in self.argument(definer)[0] if raw.text != " "]
        if len(name) != 1 or not name[0].startswith("\\"):
            raise Unreadable(rf"Write this as {definer.text}{{\name}}{{…}}.", definer.span)
        count = "".join(raw.text for raw in self.option() or ()).strip() or "0"
        default = self.option()
        while definer.text == r"\def" and self.skip("#") and self.peek():
            count = self.take().text
        if count not in tuple("0123456789"):
            raise Unreadable("A command takes from 0 to 9 arguments.", definer.span)
        body = self.argument(definer)[0]
        if definer.text == r"\DeclareMathOperator":
            body = [*spelt(r"\operatorname" + "*" * starred + "{", definer.span), *body]
            body.append(Raw("}", definer.span))
        optional = None if default is None else tuple(raw.text for raw in default)
        self.macros[name[0]] = Macro(_with_places(body), int(count), optional)

    def _spend(self, tokens: int, call: Raw) -> None:
        self._expanded += tokens
        if self._expanded > MOST_CHARACTERS:
            problem = f"The macros here expand to more than {MOST_CHARACTERS:,} characters."
            raise Unreadable(f"{problem} Does one call itself?", call.span)

    def _until(self, closer: str, opener: Raw) -> tuple[list[Raw], Span]:
        inside: list[Raw] = []
        depth = 0
        while self.peek():
            raw = self.take()
            if raw.text == closer and not depth:
                return inside, raw.span
            depth += (raw.text == "{") - (raw.text == "}")
            inside.append(raw)
        raise Unreadable(f"This “{opener.text}” is never closed.", opener.span)


def read_macros(preamble: str) -> dict[str, Macro]:
    """The commands that a preamble defines. Whatever else it holds is passed over."""
    stream = Stream(scan(preamble), {})
    while stream.peek():
        if (raw := stream.take()).text in DEFINERS:
            stream.define(raw)
    return stream.macros


def _with_places(body: Sequence[Raw]) -> tuple[str, ...]:
    texts: list[str] = []
    for raw in body:
        if raw.is_digit and texts[-1:] == ["#"]:
            texts[-1] += raw.text
        else:
            texts.append(raw.text)
    return tuple(texts)

"""An author's own commands: their definitions, and their expansion."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from embook.documents import limits
from embook.documents.traced import Place, Traced
from embook.errors import InputError

DEFINER = (
    r"\\(?:(?:re)?new(?:command|environment)|providecommand|DeclareRobustCommand|[gex]?def|let"
    r"|DeclareMathOperator|DeclarePairedDelimiter|(?:New|Renew|Declare)DocumentCommand)(?![A-Za-z])"
)
# Each end of an environment counts as one command, so that it can be defined as one.
_COMMAND = r"\\(?:begin|end)\{[A-Za-z*]{1,40}\}|\\[A-Za-z]+|\\."
_TOKEN = re.compile(rf"{_COMMAND}|.", re.DOTALL)
_COMMAND_OR_COMMENT = re.compile(rf"(?P<definer>{DEFINER})|{_COMMAND}|%.*")
_BRACKET = re.compile(r"\\.|[{}\]]", re.DOTALL)
_SPACE = re.compile(r"\s*")
_PARAMETERS = re.compile(r"(?:\s*#\d)*")
_ENDS_IN_COMMAND = re.compile(r"\\[A-Za-z]+\Z")


class Macro(NamedTuple):
    body: str
    arguments: int = 0
    default: str | None = None  # of an optional first argument
    takes_star: bool = False
    is_alias: bool = False  # of a command of LaTeX's own, which may since have been redefined


_BUILT_IN = {r"\ensuremath": Macro("#1", 1), r"\xspace": Macro(""), r"\protect": Macro("")}


class _Incomplete(Exception):
    """An argument is missing, or is never closed."""


class _Cursor:
    def __init__(self, source: Traced, at: int) -> None:
        self.source, self.at = source, at

    def match(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.source.text, self.at)
        if found is None:
            raise _Incomplete
        self.at = found.end()
        return found[0]

    def skip(self, character: str) -> bool:
        """Whether this comes next, after any white space."""
        before = self.at
        self.match(_SPACE)
        found = self.source.text.startswith(character, self.at)
        self.at = self.at + 1 if found else before
        return found

    def argument(self) -> Traced:
        if self.skip("{"):
            return self._until("}")
        self.match(_SPACE)
        start = self.at
        if self.match(_TOKEN) == "}":
            raise _Incomplete
        return self.source[start : self.at]

    def option(self) -> Traced | None:
        return self._until("]") if self.skip("[") else None

    def _until(self, closer: str) -> Traced:
        start, depth = self.at, 0
        last = start + limits.MOST_FORMULA_CHARACTERS
        for found in _BRACKET.finditer(self.source.text, start, last):
            if found[0] == closer and not depth:
                self.at = found.end()
                return self.source[start : found.start()]
            depth += (found[0] == "{") - (found[0] == "}")
        raise _Incomplete


class Macros:
    """The commands defined so far in a document."""

    def __init__(self) -> None:
        self.defined = dict(_BUILT_IN)
        self._spent = 0

    def define(self, source: Traced, start: int) -> int | None:
        """Learn the definition that starts here, and say where it ends, if it can be read."""
        cursor = _Cursor(source, start)
        try:
            self.defined.update(list(self._definitions(cursor)))
        except _Incomplete:
            self._spend(
                min(len(source) - start, limits.MOST_FORMULA_CHARACTERS), source.places[start]
            )
            return None
        return cursor.at

    def define_all(self, source: Traced) -> None:
        """Learn every definition in a preamble, and pass over the rest."""
        at = 0
        while found := _COMMAND_OR_COMMENT.search(source.text, at):
            at = (found["definer"] and self.define(source, found.start())) or found.end()

    def expanded(self, source: Traced, only: Collection[str] | None = None) -> Traced:
        """With its macros expanded, and its definitions learnt and taken out.

        Given ``only``, just those macros are expanded, and definitions are left as they are.
        """
        return self._expanded(source, only, 0)

    def _expanded(self, source: Traced, only: Collection[str] | None, level: int) -> Traced:
        pieces: list[Traced] = []
        at = done = 0
        while found := _COMMAND_OR_COMMENT.search(source.text, at):
            at = found.end()
            if found["definer"]:
                learner = self if only is None else Macros()
                at = learner.define(source, found.start()) or at
                if only is None and at > found.end():
                    pieces.append(source[done : found.start()])
                    done = at
            elif found[0] in (self.defined if only is None else only):
                pieces.append(source[done : found.start()])
                body, at = self._call(source, found, only, level)
                pieces.append(body)
                done = at
        return _spliced([*pieces, source[done:]]) if pieces else source

    def _call(
        self, source: Traced, call: re.Match[str], only: Collection[str] | None, level: int
    ) -> tuple[Traced, int]:
        """What a macro stands for, and where its arguments end."""
        place, cursor = source.places[call.start()], _Cursor(source, call.end())
        macro = self.defined[call[0]]
        if level > limits.MOST_LEVELS:
            deep = f"the macros here call each other more than {limits.MOST_LEVELS} levels deep"
            raise InputError(f"{place}: {deep}. Does {call[0]} call itself?")
        try:
            body = self._filled(macro, cursor, place)
        except _Incomplete:
            self._spend(min(len(source) - call.start(), limits.MOST_FORMULA_CHARACTERS), place)
            return source[call.start() : call.end()], call.end()
        # A body may end in a macro whose arguments follow the call.
        last = _ENDS_IN_COMMAND.search(body.text[-50:])
        following = None if macro.is_alias or not last else self.defined.get(last[0])
        if following and following.arguments:
            start = cursor.at
            try:
                self._filled(following, cursor, place)
            except _Incomplete:
                cursor.at = start
            body = Traced.joined([body, source[start : cursor.at]])
        return body if macro.is_alias else self._expanded(body, only, level + 1), cursor.at

    def _filled(self, macro: Macro, cursor: _Cursor, place: Place) -> Traced:
        given: list[Traced] = []
        if macro.takes_star and not cursor.skip("*"):
            cursor.option()  # a size, such as [\big]
        if macro.default is not None:
            option = cursor.option()
            given.append(Traced.standing_at(macro.default, place) if option is None else option)
        while len(given) < macro.arguments:
            given.append(cursor.argument())
        by_number = {f"#{number}": each for number, each in enumerate(given, start=1)}
        pieces = []
        for text in re.split(r"(#\d)", macro.body):
            pieces.append(by_number[text] if text in by_number else Traced.standing_at(text, place))
            self._spend(len(pieces[-1]), place)
        self._spend(25, place)  # or calls that write nothing would cost nothing
        return _spliced(pieces)

    def _spend(self, characters: int, place: Place) -> None:
        self._spent += characters
        if self._spent > limits.MOST_EXPANDED:
            limit = f"the limit of {limits.MOST_EXPANDED:,} characters"
            raise InputError(f"{place}: the document's macros expand to more than {limit}")

    def _definitions(self, cursor: _Cursor) -> Iterator[tuple[str, Macro]]:
        definer = cursor.match(_TOKEN).removeprefix("\\")
        star = "*" if cursor.skip("*") else ""
        name = cursor.argument().text.strip()
        if definer == "let":
            cursor.skip("=")
            other = cursor.argument().text
            yield name, self.defined.get(other, Macro(other, is_alias=True))
        elif definer.endswith("def"):
            count = cursor.match(_PARAMETERS).count("#")
            yield name, Macro(cursor.argument().text, count)
        elif definer == "DeclareMathOperator":
            yield name, Macro(rf"\operatorname{star}{{{cursor.argument().text}}}")
        elif definer == "DeclarePairedDelimiter":
            left, right = cursor.argument().text, cursor.argument().text
            yield name, Macro(rf"\left{left} #1 \right{right}", 1, takes_star=True)
        elif definer.endswith("DocumentCommand"):
            kinds, body = cursor.argument().text, cursor.argument().text
            if simple := re.fullmatch(r"\s*(O\{(?P<default>[^{}]*)\})?(?P<plain>[m\s]*)", kinds):
                count = simple["plain"].count("m") + bool(simple[1])
                yield name, Macro(body, count, simple["default"])
        else:
            number, default = cursor.option(), cursor.option()
            digit = number.text.strip() if number else "0"
            if not re.fullmatch("[0-9]", digit):
                raise _Incomplete
            macro = Macro(cursor.argument().text, int(digit), getattr(default, "text", None))
            if definer.endswith("environment"):
                yield rf"\begin{{{name}}}", macro
                yield rf"\end{{{name}}}", Macro(cursor.argument().text)
            elif definer != "providecommand" or name not in self.defined:
                yield name, macro


def _spliced(pieces: list[Traced]) -> Traced:
    r"""Joined so that ``\alpha`` before ``x`` does not become ``\alphax``."""
    kept: list[Traced] = []
    for piece in filter(None, pieces):
        if kept and piece.text[0].isalpha() and _ENDS_IN_COMMAND.search(kept[-1].text[-50:]):
            kept.append(Traced.standing_at(" ", piece.places[0]))
        kept.append(piece)
    return Traced.joined(kept)

"""What an answer may refer to: the symbols of the page, by their LaTeX or their Python names."""

from __future__ import annotations

import inspect
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

from embook.derive.exercises import respelling
from embook.derive.formulas.dependence import member
from embook.derive.formulas.notation import Sum, let, unfold
from embook.derive.formulas.tree import SCALAR, Declaration, Formula
from embook.derive.parsing import Scope
from embook.derive.parsing.characters import GREEK
from embook.derive.parsing.plain import is_plain, spellings
from embook.derive.parsing.source import MOST_CHARACTERS
from embook.derive.sheet import Reading
from embook.derive.sheet.entries import spelling
from embook.derive.slips.target import plain_symbols

_AS_LETTERS = str.maketrans("0123456789", "OIZEASGTBP", "_")


class Names:
    """The names in force where a marker is called. The exercise's ``own`` win over namesakes."""

    def __init__(self, own: Sequence[Formula], listed: Sequence[Formula] = ()) -> None:
        self.variables = _variables()
        self.listed, self._own, self._reading = listed, own, Reading()
        self._aliases: set[Declaration] = set()

    @cached_property
    def respellings(self) -> list[respelling.Respelling]:
        return respelling.for_formulas(
            {each: self._plain_words(each) for each in (*self._own, *self.listed)}
        )

    @cached_property
    def scope(self) -> Scope:
        """It must first be asked for in the caller's thread, whose variables it looks at."""
        scope = self._reading.scope
        scope.sums_end_at_signs = True  # the reader is shown how it was read
        symbols = (*self.related, *self._own, *self.listed)
        for symbol in symbols:
            for name in respelling.aliases(symbol):
                scope.declare(self._alias(name, symbol, symbol.args), replacing=True)
        for symbol in symbols:
            scope.declare(symbol, replacing=True)
        return scope

    @cached_property
    def related(self) -> list[Formula]:
        """The names that rest on nothing but the exercise's symbols, the oldest first."""
        names = sorted({x.data for x in self._held if x.is_defined}, key=lambda each: each.serial)
        own = [x for x in map(member, names) if set(plain_symbols(x)) <= set(self._own)]
        taken = {spelling(x) for x in (*self._held, *self._own) if x.op == "symbol"}
        return [*(x for x in _means_of(self._own) if spelling(x) not in taken), *own]

    @cached_property
    def functions(self) -> dict[str, tuple[Formula, Formula]]:
        """The page's own functions of one number, by their letter: the argument, and the value."""
        found = {}
        for name in (member(each.data) for each in self._held if each.is_defined):
            called = re.fullmatch(r"(\\?[A-Za-z]+)\s*\(([^()]*)\)", name.data.latex)
            if not called or name.free or name.shape != SCALAR:
                continue
            symbols = plain_symbols(name)
            if [(x.data.latex, x.shape) for x in symbols] == [(called[2].strip(), SCALAR)]:
                found[called[1]] = (symbols[0], name)
        return found

    @property
    def _held(self) -> list[Formula]:
        return [*self._reading.sheet.of(Formula), *self.variables.values()]

    def _plain_words(self, symbol: Formula) -> list[str]:
        letter = re.fullmatch(r"\\?([A-Za-z]+)", symbol.data.latex)
        words = [word for word in self.words_for(symbol) if word.isascii()]
        return [letter[1], *words] if letter else words

    def words_for(self, symbol: Formula) -> list[str]:
        """The Python variables that hold this symbol."""
        return [
            word for word, held in self.variables.items() if held.data is symbol.data and word[1:]
        ]

    def read(self, text: str) -> Formula:
        text = _right_side(text).strip(" $\n")
        scope = self.scope
        for word in self._python_words(text) if is_plain(text) else ():
            held, spelt = self.variables[word], word.translate(_AS_LETTERS)
            is_family = held.op == "symbol" and not held.args
            axes = held.data.axes if is_family else ()
            alias = self._alias(
                rf"\mathrm{{{spelt}}}", member(held.data) if is_family else held, axes
            )
            scope.declare(alias, replacing=True)
            text = re.sub(_as_word(word), spelt, text)
        found = self._reading.formula(text)
        return found.rebuilt(lambda x: unfold(x) if x.is_defined and x.data in self._aliases else x)

    def _alias(self, name: str, meant: Formula, axes: Sequence[Formula]) -> Formula:
        """Another name for a formula, which `read` puts back in its place."""
        alias = let(name, meant, *axes)
        self._aliases.add(alias.data)
        return alias

    def _python_words(self, text: str) -> list[str]:
        """The variables in the text that are not spelled as some symbol is, the longest first."""
        taken = GREEK | spellings(self.scope).keys()
        return [
            word
            for word, held in sorted(self.variables.items(), key=lambda pair: -len(pair[0]))
            if len(word) > 1 and word.isascii() and word not in taken and held.op != "index"
            if re.search(_as_word(word), text)
        ]


def _means_of(symbols: Sequence[Formula]) -> list[Formula]:
    """A bar over the letter of a column is its mean, whether or not the page says so."""
    columns = [x for x in symbols if len(x.args) == 1 and re.fullmatch("[A-Za-z]", x.data.latex)]
    return [
        let(rf"\bar {x.data.latex}", Sum(x, *x.args) / x.args[0].data.length)
        for x in columns
        if x.args[0].data.length.op != "range"
    ]


def _as_word(name: str) -> str:
    return rf"(?<![A-Za-z_]){name}(?![A-Za-z0-9])"


def outermost(text: str, mark: str) -> list[int]:
    """Where a mark stands outside all brackets, if those are in order."""
    if len(text) > MOST_CHARACTERS:
        return []
    depths = list(accumulate((x in "([{") - (x in ")]}") for x in text))
    places = [at for at, depth in enumerate(depths) if not depth and text[at] == mark]
    return places if min(depths, default=0) >= 0 else []


def _right_side(text: str) -> str:
    """What follows the sign in ``θ = …``."""
    signs = outermost(text, "=")
    is_equation = signs and not text[: signs[0]].endswith(("<", ">", "!"))
    return text[signs[0] :].lstrip("=") if is_equation else text


def _variables() -> dict[str, Formula]:
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("embook."):
        frame = frame.f_back
    held = {**frame.f_globals, **frame.f_locals} if frame else {}
    return {name: x for name, x in held.items() if isinstance(x, Formula) and name[0] != "_"}

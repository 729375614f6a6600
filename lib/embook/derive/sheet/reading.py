"""Read text wherever a formula is wanted, against all that has been declared so far."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeAlias

from embook.derive.formulas.dependence import member
from embook.derive.formulas.notation import let
from embook.derive.formulas.tree import Declaration, Formula, Relation, Term, wrap
from embook.derive.parsing import Scope, Unreadable, read_equations, read_formula
from embook.derive.parsing.plain import is_plain
from embook.derive.sheet.conditions import Arguments
from embook.derive.sheet.entries import Macros, Sheet, current, spelling
from embook.derive.sheet.functions import applied
from embook.derive.sheet.model import random_variables
from embook.derive.sheet.parameters import Parameters
from embook.derive.sheet.queries import Queries
from embook.errors import InputError

Text: TypeAlias = "Term | str"
Assumptions: TypeAlias = "Sequence[Relation | str] | Relation | str"
ORDERS = ("<", "<=", ">", ">=")


def formula(text: str) -> Formula:
    r"""A formula from text, read as a typed equation would be at this point of the page.

    ``formula(r"\ell(\theta)")`` is the name that an equation above defined.
    """
    return Reading().formula(text)


class Reading:
    """Turns text into formulas, and leaves formulas as they are.

    Of two symbols that are written alike the later is meant, unless the other is in one of the
    caller's variables or among the formulas ``beside`` the text.
    """

    def __init__(self, beside: object = (), sheet: Sheet | None = None) -> None:
        self.sheet = sheet or current()
        self.read: list[Formula] = []  # what each text came to
        self._beside = beside

    @property
    def scope(self) -> Scope:
        return self._parts[0]

    @property
    def queries(self) -> Queries:
        return self._parts[1]

    @property
    def parameters(self) -> Parameters:
        return self.queries.arguments.parameters

    def versions(self) -> dict[tuple[Declaration, str], Formula]:
        """For each parameter and mark, such as "^(t)" or "^(t+1)", what is written so."""
        return self.parameters.versions()

    @cached_property
    def _parts(self) -> tuple[Scope, Queries]:
        """Made only if there is text to read."""
        scope = Scope(free_indices=True)
        for each in self.sheet.of(Macros):
            scope.macros |= each.commands
        for symbol in (*self.sheet.of(Formula), *_in_variables()):
            scope.declare(symbol, replacing=True)
        met = set()
        for symbol in symbols_in(self._beside):
            scope.declare(symbol, replacing=spelling(symbol) not in met)
            met.add(spelling(symbol))
        for variable in random_variables(self.sheet):  # Z is z, seen as random
            capital = variable.latex.upper()
            if len(capital) == 1 and not scope.starting(scope.tree(capital)):
                scope.declare(let(capital, member(variable), *variable.axes))
        parameters = Parameters(scope, self.sheet)
        queries = Queries(self.sheet, Arguments(parameters))
        scope.forms = [partial(applied, self.sheet, parameters), queries.chance, queries.moment]
        return scope, queries

    def formula(self, text: Any) -> Formula:
        if not isinstance(text, str) and type(text).__module__.partition(".")[0] != "sympy":
            return wrap(text)
        if isinstance(text, str):
            self._supply(text)
        self.read.append(read_formula(text, self.scope))
        return self.read[-1]

    def _supply(self, text: str) -> None:
        with suppress(Unreadable):  # which the reading itself reports
            chains = read_equations(text, self.scope, plain=is_plain(text))
            self.parameters.supply([side.tree for chain in chains for side in chain.sides])

    def symbol(self, text: Formula | str) -> Formula:
        """As `formula`, but a family may go without its subscripts, and is given its own."""
        if not isinstance(text, str):
            return text
        try:
            return self.formula(text)
        except Unreadable:
            sides = read_equations(text, self.scope, plain=is_plain(text))[0].sides if text else ()
            families = self.scope.families(sides[0].tree) if len(sides) == 1 else []
            if len(families) != 1:
                raise
        self.read.append(families[0][families[0].data.axes])
        return self.read[-1]

    def values(self, values: Mapping[Any, Any] | None) -> dict[Formula, Formula]:
        return {self.symbol(key): self.formula(x) for key, x in (values or {}).items()}

    def chain(self, text: Text | Relation) -> tuple[list[Formula], tuple[str, ...]]:
        """The sides of ``a = b < c``, and its signs."""
        if isinstance(text, Relation):
            return [text.left, text.right], (text.sign,)
        chains = []
        if isinstance(text, str):
            self._supply(text)
            with suppress(Unreadable):
                chains = read_equations(text, self.scope, plain=is_plain(text))
        if not any(chain.signs for chain in chains):
            return [self.formula(text)], ()
        if len(chains) != 1 or chains[0].link or chains[0].remarks or any(chains[0].notes):
            raise InputError(f"Expected one chain of formulas, with no words: {text}")
        sides = [side.formula() for side in chains[0].sides]
        self.read += sides
        return sides, chains[0].signs

    def relations(self, given: Assumptions) -> list[Any]:
        """Assumptions, of which any may be text such as ``0 < a < 1``."""
        listed = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        found: list[Any] = []
        for each in listed:
            if not isinstance(each, str):
                found.append(each)
                continue
            sides, signs = self.chain(each)
            if not signs or not set(signs) <= set(ORDERS):
                raise InputError(f"An assumption compares formulas with <, ≤, > or ≥; not {each}")
            found += map(Relation, sides, signs, sides[1:])
        return found


def symbols_in(value: object) -> list[Formula]:
    """Every symbol and index in some formulas, however they are held, the oldest first."""
    found = {each for formula in _formulas(value) for each in formula.declarations}
    return [
        Formula("index" if each.domain == "index" else "symbol", (), each)
        for each in sorted(found, key=lambda each: each.serial)
    ]


def _formulas(value: object) -> Iterator[Formula]:
    if isinstance(value, Formula):
        yield value
    elif isinstance(value, Relation):
        yield from (value.left, value.right)
    elif isinstance(value, Mapping | list | tuple):
        for each in value.items() if isinstance(value, Mapping) else value:
            yield from _formulas(each)


def _in_variables() -> list[Formula]:
    """The plain symbols that the user's code has in its variables, the local ones last."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("embook."):
        frame = frame.f_back
    found: list[Formula] = []
    for variables in (frame.f_globals, frame.f_locals) if frame else ():
        held = [x for name, x in variables.items() if isinstance(x, Formula) and name[0] != "_"]
        plain = [x for x in held if x.op in ("symbol", "index") and not x.is_defined]
        found += sorted(plain, key=lambda each: each.data.serial)
    return found

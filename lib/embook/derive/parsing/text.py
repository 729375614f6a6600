"""Read one formula."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

from embook.derive.formulas.tree import Formula, wrap
from embook.derive.parsing.equations import read_equations
from embook.derive.parsing.from_sympy import from_sympy, is_sympy
from embook.derive.parsing.plain import is_plain
from embook.derive.parsing.scope import Laws, Scope
from embook.derive.parsing.source import Span, Unreadable
from embook.errors import InputError


def parse(
    text: Any, *symbols: Formula, macros: str = "", laws: Mapping[str, Laws] | None = None
) -> Formula:
    r"""A formula from LaTeX, from plain text such as ``n/(2*theta)``, or from a SymPy expression.

    ``parse(r"\frac{n}{\sum_i y_i}", n, i, y)``. Whatever is ambiguous, undeclared or unreadable
    raises an `InputError` that points at it. The text is never run as code.

    Args:
        text: One expression, with no ``=``.
        symbols: The symbols, indices and names made by `let` that it may use.
        macros: Your own ``\newcommand`` lines.
        laws: What an expectation averages over, for each way in which one is written: ``"q"``
            for a subscript, ``"| y"`` for a condition, ``""`` for neither. Each value is as for
            `E`.
    """
    if not isinstance(macros, str):
        raise InputError(r"macros= takes the text of your \newcommand lines.")
    return read_formula(text, Scope(symbols, macros=macros, laws=laws))


def read_formula(text: Any, scope: Scope) -> Formula:
    """As `parse`, in a scope that is kept. A formula or a number is taken as it is."""
    if is_sympy(text):
        return from_sympy(text, scope)
    if isinstance(text, Formula | numbers.Real):
        return wrap(text)  # type: ignore[arg-type]
    if not isinstance(text, str):
        raise InputError(f"Expected text or a SymPy expression, not {type(text).__name__}.")
    _require_no_escape(text)
    chains = read_equations(text, scope, plain=is_plain(text))
    if not chains:
        raise Unreadable("There is no formula here.", Span(text, 0, len(text)))
    sides = [side for chain in chains for side in chain.sides]
    if len(sides) > 1:
        problem = (
            "One formula is read at a time, with no “=” or other relation, and this is a second."
        )
        raise Unreadable(problem, sides[1].span)
    if words := chains[0].link or " ".join(chains[0].remarks):
        raise Unreadable(f"“{words}” is not part of a formula.", Span(text, 0, len(text)))
    return sides[0].formula()


def _require_no_escape(text: str) -> None:
    r"""Without the r before its quotes, Python turns the \f of \frac into a form feed."""
    for character, rest in {
        "\a": "",
        "\b": "",
        "\f": "",
        "\v": "",
        "\t": "heta",
        "\r": "ho",
    }.items():
        if (place := text.find(character + rest)) >= 0:
            problem = 'Python has swallowed a backslash here. Write the text as r"…".'
            raise Unreadable(problem, Span(text, place, place + 1))

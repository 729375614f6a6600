"""Lay an equation out in aligned rows, once for a desktop and once for a phone."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

from embook.derive.formulas.tree import Formula
from embook.derive.typeset.latex import printer_for
from embook.derive.typeset.marks import (
    FACTOR,
    INNER_FACTOR,
    INNER_TERM,
    TERM,
    is_tall,
    solid,
    width_of,
)
from embook.derive.typeset.printer import Printer

_SIGNS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "~": r"\sim", "proportional": r"\propto"}
_SIGNS |= {"neg": r"\prec", "nsd": r"\preceq"}  # negative definite, and semidefinite
_JOINTS = {TERM: "{}", INNER_TERM: "{}", FACTOR: r"\times ", INNER_FACTOR: r"\times "}


@dataclass(frozen=True)
class _Page:
    width: int  # in characters of average width
    breaks: tuple[str, ...]  # from the most willing to the least


_DESKTOP = _Page(70, (TERM, FACTOR))
_PHONE = _Page(34, (TERM, FACTOR, INNER_TERM, INNER_FACTOR))


class Equation(str):
    """LaTeX for a wide page, which carries its layout for a narrow one, and what it shows."""

    __slots__ = ("chains", "narrow", "printer")
    narrow: str
    chains: Sequence[Chain]
    printer: Printer

    @classmethod
    def of(cls, wide: str, narrow: str, chains: Sequence[Chain], printer: Printer) -> Self:
        equation = cls(wide)
        equation.narrow, equation.chains, equation.printer = narrow, chains, printer
        return equation


@dataclass(frozen=True)
class Operand:
    """A formula after an operator such as arg max, which is bracketed if it has several terms."""

    formula: Formula


Part: TypeAlias = "str | Formula | Operand"
Side: TypeAlias = "Part | Sequence[Part]"
Chain: TypeAlias = "list[tuple[str, list[Part]]]"
_Row: TypeAlias = "tuple[str, str]"  # before and after the point of alignment


def chain(first: Side, rest: Sequence[tuple[str, Side]]) -> Chain:
    """``first = ... = ...``. A side is a formula, LaTeX, or a list of them to run together."""
    return [
        (_SIGNS.get(sign, sign), [side] if isinstance(side, str | Formula | Operand) else [*side])
        for sign, side in [("", first), *rest]
    ]


def block(*chains: Chain) -> Equation:
    """Several chains as one equation."""
    printer = printer_for(formula for each in chains for formula in _formulas(each))
    lines = [_printed(each, printer) for each in chains]
    return Equation.of(_laid_out(lines, _DESKTOP), _laid_out(lines, _PHONE), chains, printer)


def _formulas(sides: Chain) -> list[Formula]:
    parts = [part for _, side in sides for part in side if not isinstance(part, str)]
    return [part.formula if isinstance(part, Operand) else part for part in parts]


def _printed(sides: Chain, printer: Printer) -> list[str]:
    printer = printer.within(index for formula in _formulas(sides) for index in formula.free)

    def tex(part: Part) -> str:
        if isinstance(part, Operand):
            return printer.operand(part.formula)
        return part if isinstance(part, str) else printer.tex(part)

    return [f"{sign} {''.join(map(tex, side))}".lstrip(" ") for sign, side in sides]


def _laid_out(lines: Sequence[Sequence[str]], page: _Page) -> str:
    chains = [_rows(left, [*rights], page) for left, *rights in lines]
    rows = [row for each in chains for row in each]
    if len(rows) == 1:
        return " ".join(rows[0]).strip()
    width = sum(max(map(width_of, column)) for column in zip(*rows, strict=True))
    if any(not each[0][0] for each in chains) or (len(chains) > 1 and width > 1.1 * page.width):
        rows = [("", f"{left} {right}".strip()) for left, right in rows]  # all start flush left
    # Without the braces, LaTeX would take a bracket that opens a row for an option.
    texs = [f"{'{}' * left.startswith('[')}{left} &{right}".strip() for left, right in rows]
    body = texs[0]
    for above, below in itertools.pairwise(texs):
        gap = "[3pt]" if is_tall(above + below) else ""
        body += f" \\\\{gap}\n{below}"
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def _rows(left: str, rights: list[str], page: _Page) -> list[_Row]:
    room = page.width - width_of(left)
    if rights and width_of(" ".join(rights)) <= room:
        return [(solid(left), solid(" ".join(rights)))]
    hang = not rights or (width_of(left) > page.width / 5 and max(map(width_of, rights)) > room)
    rows = [("", row) for row in _broken(left, page.width, page)] if hang else []
    if len(rights) > 1 and rights[-1][0] != "=" and width_of(rights[-1]) <= 3:
        rights[-2:] = [" ".join(rights[-2:])]  # keep "≤ 0" by its side
    for right in rights:
        for row in _broken(right, page.width if hang else room, page):
            rows.append(("" if rows else solid(left), row))
    return rows


def _broken(tex: str, room: float, page: _Page) -> list[str]:
    first, *pieces = _pieces(tex, room, page.breaks)
    rows = [first]
    for piece in pieces:
        if width_of(rows[-1] + piece) <= room or width_of(rows[-1]) < 8:
            rows[-1] += piece
        else:
            rows.append(rf"\quad {_JOINTS[piece[0]]}{piece}")
    return [solid(row).strip() for row in rows]


def _pieces(tex: str, room: float, breaks: Sequence[str]) -> list[str]:
    """The line cut before its marks, going on to the next kind only for what is still too wide."""
    if not breaks or width_of(tex) <= room:
        return [tex]
    if breaks[0] == INNER_TERM and width_of(tex) <= 1.2 * room:
        return [tex]  # better a little smaller than broken inside brackets
    parts = filter(None, re.split(f"(?={breaks[0]})", tex))
    return [piece for part in parts for piece in _pieces(part, room, breaks[1:])]

"""The forms that a factor can take, in the order in which they are tried."""

from __future__ import annotations

from embook.derive.formulas.notation import Matrix, sqrt
from embook.derive.formulas.tree import ONE, Formula
from embook.derive.parsing import calls, chance, derivatives, sums, symbols
from embook.derive.parsing.nodes import Node, key
from embook.derive.parsing.reader import Form, Reader, Run, number, quotient
from embook.derive.parsing.source import Unreadable
from embook.derive.parsing.words import BRACKETS, MATRICES, OPERATORS, binomial


def _atom(reader: Reader, run: Run) -> Formula:
    """What is left: numbers, brackets, fractions, roots and matrices."""
    is_alone = len(run.pieces) == 1
    piece = run.take()
    base = piece.base
    match base.kind:
        case "number" if base.style and base.text == "1":
            raise Unreadable(r"An indicator needs its condition: \mathbf{1}[y = 0].", base.span)
        case "number":
            value = number(base)
        case "fence":
            with reader.binding(sums.moved_indices(reader, piece)):
                return reader.scripted(_bracketed(reader, piece), piece.scripts)
        case "group":
            if piece.scripts or (base.inside.kind == "sum" and not is_alone) or _has_sign(base):
                problem = "Braces do not show, so this would not read as it is meant. Use brackets."
                raise Unreadable(problem, base.span)
            value = reader.value(base.inside)
        case "command":
            value = _command(reader, piece)
        case "table" if base.text in MATRICES:
            value = Matrix([[reader.value(cell) for cell in row.parts] for row in base.parts])
            value = build(value) if (build := BRACKETS[MATRICES[base.text]].build) else value
        case "table":
            value = chance.cases(reader, base)
        case "word" if base.text.replace(" ", "") in OPERATORS:
            raise Unreadable(f"A formula cannot hold {base.span.quoted}.", base.span)
        case "letter" | "word":
            raise symbols.undeclared(reader, piece)
        case _:
            raise Unreadable(f"{piece.span.quoted} cannot stand here.", piece.span)
    return reader.scripted(value, piece.scripts)


def _has_sign(group: Node) -> bool:
    """Whether braces round a sum come after a minus sign, which would reach only its first term."""
    before = group.span.source[: group.span.start].rstrip()
    return group.inside.kind == "sum" and before.endswith(("-", "−")) and group.span.text[:1] == "{"


def _bracketed(reader: Reader, piece: Node) -> Formula:
    inside, build = piece.base.inside, BRACKETS[piece.base.text].build
    mark = piece.script("sup")
    if set(inside.separators) == {","} and mark is not None and key(mark) in (r"\top", "T", "'"):
        return Matrix([[reader.value(item) for item in inside.items]])
    return reader.value(inside) if build is None else build(reader.value(inside))


def _command(reader: Reader, piece: Node) -> Formula:
    base = piece.base
    if base.text == "frac" and piece.scripts and not reader.plain:
        raise Unreadable("Put brackets round the fraction before a script.", piece.span)
    if base.text == "sqrt":
        calls.require_clear_pi(reader, base.inside)
        return sqrt(reader.value(base.inside))
    first, second = map(reader.value, base.parts)
    if base.text == "root":
        return second ** quotient(ONE, first)
    return quotient(first, second) if base.text == "frac" else binomial(first, second)


FORMS: tuple[Form, ...] = (
    symbols.long_name,
    calls.applied,
    derivatives.derivative,
    derivatives.curvature,
    sums.big_operator,
    sums.integral,
    chance.law,
    chance.moment,
    chance.indicated,
    symbols.symbol,
    calls.builtin,
    symbols.constant,
    _atom,
)

"""How strong a check is, and the range over which it was made, in words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeGuard

from embook.derive.formulas.tree import SCALAR, Formula, Relation, extent
from embook.derive.typeset.latex import plain, printer_for
from embook.derive.typeset.text import text
from embook.derive.verdicts.decide import NUMERICAL_POINTS, provisos

_LONGEST_PROVISO = 70


def strength_of(
    formulas: Sequence[Formula],
    given: Sequence[Relation] = (),
    numerically: bool = False,
    where: Sequence[Relation | None] | None = None,
    otherwise: str = "wherever it has a value",
) -> tuple[str, str]:
    """The strength of a claim about these formulas, and the range over which it was checked.

    ``where`` stands in for the conditions under which the formulas have values, and ``otherwise``
    for conditions that are too long to state.
    """
    used = sorted(frozenset().union(*(f.declarations for f in formulas)), key=lambda d: d.serial)
    sizes = list(dict.fromkeys(plain(each.latex) for each in used if each.domain == "size"))
    lengths = [each.length for each in used if each.length is not None]
    fixed = [int(extent(x)[0].data) for x in lengths if extent(x)[0].op == "number"]
    parts = [f"at size {max(fixed)}"] if fixed else []
    if numerically:
        parts = [f"at {NUMERICAL_POINTS} random points"]
    elif sizes:
        parts.append(f"for all {listed(sizes)}")
    for each in dict.fromkeys(k for f in formulas for k in f.free if k.data.length.op == "range"):
        parts.append(f"for {text(repr(each))} = {text(repr(each.data.length))}")
    beside = [*formulas, *(side for each in given for side in (each.left, each.right))]
    if given:
        parts.append(f"when {listed([stated(each, beside) for each in given])}")
    if where := provisos(formulas, given) if where is None else where:
        said = list(dict.fromkeys(stated(x, beside) if _is_plain(x) else "" for x in where))
        brief = all(said) and sum(map(len, said)) <= _LONGEST_PROVISO
        parts.append(f"where {listed(said)}" if brief else otherwise)
    return "numerical" if numerically else "exact" if fixed else "proved", ", ".join(parts)


def _is_plain(relation: Relation | None) -> TypeGuard[Relation]:
    """Whether it can be read in a line of text."""
    return relation is not None and all(part.op != "at" for part in relation.left.walk())


def stated(relation: Relation, beside: Sequence[Formula] = ()) -> str:
    """A relation in Unicode, such as "a > ½", with names told apart from those ``beside`` it."""
    sides = (relation.left, relation.right)
    indices = list(dict.fromkeys(index for side in sides for index in side.free))
    printer = printer_for([*sides, *beside]).within(indices)
    left, right, *names = (text(printer.line(each)) for each in (*sides, *indices))
    sign = {"<=": "≤", ">=": "≥", "!=": "≠"}.get(relation.sign, relation.sign)
    if relation.left.shape != SCALAR:
        sign = sign.translate(str.maketrans("<≤>≥", "≺⪯≻⪰"))
    return f"{left} {sign} {right}" + (f" for every {', '.join(names)}" if names else "")


def theorems(uses: str | Sequence[str]) -> tuple[str, ...]:
    return (uses,) if isinstance(uses, str) else tuple(uses)


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

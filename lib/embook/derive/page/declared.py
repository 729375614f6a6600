"""What a page's Python declarations add to what its laws show."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from embook.derive.formulas.tree import ONE, Formula, ends, extent, multiples
from embook.derive.parsing.nodes import key
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import names, terms
from embook.derive.stated.chances import reader_for
from embook.derive.stated.notation import Declarations, Declared, DeclaredIndex, Notation
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import statements
from embook.derive.stated.terms import Term

_AN_OLD_VALUE = re.compile(r"\^\{?\(t|old|[_,]\{?t\}?$")
_HOLE = terms.index("#")


def name_of(symbol: Formula) -> Term | None:
    """A declared symbol as a term, with an index for each of its axes."""
    if _AN_OLD_VALUE.search(symbol.data.latex) and not symbol.is_defined:
        return None
    with suppress(Unreadable, IndexError):
        piece = statements(symbol.data.latex, {})[0].sides[0].tree.pieces[0]
        notation = Notation(indices={"#"}, labels=set("ijklmnst"))
        letter, _, under, _ = names.parts(piece, notation)
        own = [*reader_for(notation, Reading()).subscripts(under)]
        at = own.index(_HOLE) if _HOLE in own else len(own)
        own[at : at + 1] = [_HOLE] * len(symbol.data.axes)
        return terms.symbol(letter, *own)
    return None


def declarations(symbols: Iterable[Formula]) -> Declarations:
    """Of two that are written alike, the later counts."""
    found: dict[Term, Declared] = {}
    indices: dict[str, DeclaredIndex] = {}
    sizes: set[str] = set()
    for symbol in symbols:
        own = symbol.data
        if symbol.op == "index":
            first, last = ends(own.length)
            whole = extent(own.length)[0]
            skips, short = (
                (multiples(x) or Counter[Formula]())[ONE] for x in (first - 1, whole - last)
            )
            indices[_spelt(own.latex)] = DeclaredIndex(_range(own.length), skips, short)
        elif own.domain == "size":
            sizes.add(_spelt(own.latex))
        elif not symbol.is_defined and (name := name_of(symbol)) is not None:
            axes = iter(_range(each.data.length) for each in own.axes)
            slots = tuple(next(axes) if each == _HOLE else None for each in name.args)
            rows, columns = (
                _range(x) if x not in (None, ONE) else None for x in (own.length, own.width)
            )
            found.pop(name, None)
            found[name] = Declared(own.domain, slots, (rows, columns))
            sizes.discard(own.latex)
    families = {name.family: each for name, each in found.items()}
    members = {name: each for name, each in found.items() if not name.free}
    return Declarations(families, indices, frozenset(sizes), members)


def _range(length: Formula | None) -> str:
    return _spelt(repr(extent(length)[0])) if length is not None else "1"


def _spelt(latex: str) -> str:
    with suppress(Unreadable, IndexError):
        return key(statements(latex, {})[0].sides[0].tree)
    return latex

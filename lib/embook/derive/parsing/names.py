r"""Find a declared name in the syntax tree, however it is spelled there.

A name is parsed as any other text is, with ``#`` where a family takes its subscripts. So
``\sigma_j^2``, ``\sigma^{2}_{j}`` and ``{\sigma_j}^2`` are all found to be ``\sigma_{#}^2``.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from embook.derive.formulas.tree import SCALAR, Formula
from embook.derive.parsing.nodes import Node, holding, joined, key, written

HOLE = "#"


@dataclass(frozen=True)
class Pattern:
    """One way in which a symbol, or an index, is written."""

    symbol: Formula
    pieces: tuple[Node, ...]
    implied: bool = False  # not passed by the caller, but the index or size of a symbol that was
    is_alias: bool = False  # a name that shows an index which the declared one hides

    @cached_property
    def head(self) -> Pattern | None:
        r"""For a name with arguments, such as \ell(\theta), the part before them."""
        last = self.pieces[-1]
        takes_arguments = len(self.pieces) > 1 and last.kind == "fence" and last.text == "("
        return replace(self, pieces=self.pieces[:-1]) if takes_arguments else None

    @cached_property
    def weight(self) -> int:
        """How much of the text it accounts for by itself: y_1 says more than y_#."""
        return sum(node.text != HOLE and not node.parts for x in self.pieces for node in x.walk())


@dataclass(frozen=True)
class Match:
    pattern: Pattern
    subscripts: tuple[Node, ...]
    scripts: tuple[Node, ...]  # those that are no part of the name
    is_root: bool  # σ, where the name is σ²
    same_font: bool

    @property
    def rank(self) -> tuple[int, ...]:
        name = self.pattern
        return len(name.pieces), not self.is_root, name.weight, self.same_font, not name.implied


def patterns(symbol: Formula, name: Node) -> Iterator[Pattern]:
    pieces = tuple(map(unbracketed, name.pieces))
    if name.kind in ("sum", "relation", "list", "number"):
        return
    if not symbol.data.axes or _has_hole(name):
        yield Pattern(symbol, pieces)
        return
    places = [len(pieces) - 1, *([len(pieces) - 2] if Pattern(symbol, pieces).head else [])]
    for place in places:
        piece = pieces[place]
        hole = Node("sub", "_", piece.span, (Node("letter", HOLE, piece.span),))
        piece = unbracketed(piece.with_scripts([*piece.scripts, hole]))
        yield Pattern(symbol, (*pieces[:place], piece, *pieces[place + 1 :]))


def unbracketed(piece: Node) -> Node:
    r"""(\sigma^2)^{(t)} as one letter with all its scripts."""
    if not piece.scripts or not piece.is_bracket:
        return piece
    inner = piece.base.inside
    if inner.base.kind not in ("letter", "word"):
        return piece
    return replace(piece, parts=(inner.base, *inner.scripts, *piece.scripts))


def match(pattern: Pattern, pieces: Sequence[Node]) -> Match | None:
    """The name at the start of these pieces, with whatever scripts its last piece has to spare."""
    if len(pieces) < len(pattern.pieces):
        return None
    count, found = len(pattern.symbol.data.axes), []
    for wanted, piece in zip(pattern.pieces[:-1], pieces, strict=False):
        found.append(unify(wanted, piece, count))
    wanted, piece = pattern.pieces[-1], unbracketed(pieces[len(pattern.pieces) - 1])
    found.append(unify(wanted.base, piece.base, count))
    if None in found:
        return None
    end = next((at for at, x in enumerate(piece.scripts) if x.kind == "bang"), len(piece.scripts))
    spare = [script for script in piece.scripts[:end] if script.kind == "sup"]
    own = piece.with_scripts(piece.scripts[:end])
    found.append(_unify_subscripts(wanted, own, count))
    if found[-1] is None and pattern.symbol.shape != SCALAR and not slots(wanted):
        found[-1], spare = [], list(own.scripts)  # the subscript picks an entry
    is_root = False
    for script in wanted.scripts:
        if script.kind == "bang":
            return None
        if script.kind == "sup" and not _remove(script.inside, spare, found, count):
            for mark in _marks(script.inside):
                if not _remove(mark, spare, found, count):
                    if key(mark) != "2":
                        return None
                    is_root = True
    subscripts = _agreed(found)
    if subscripts is None:
        return None
    same_font = written(pattern.pieces[0].base) == written(unbracketed(pieces[0]).base)
    return Match(pattern, (*subscripts,), (*spare, *piece.scripts[end:]), is_root, same_font)


def unify(wanted: Node, node: Node, count: int) -> list[Node] | None:
    """The ``count`` subscripts that stand in the hole of ``wanted``; None if the two differ."""
    if not _has_hole(wanted):
        return [] if key(wanted) == key(node) else None
    if wanted.text == HOLE:
        return next((each for each in _readings(_slots_of(node)) if len(each) == count), None)
    if wanted.kind == "scripted":
        ours, theirs = ([x for x in each.scripts if x.kind != "sub"] for each in (wanted, node))
        ours, theirs = [wanted.base, *ours], [node.base, *theirs]
        found = [_unify_subscripts(wanted, node, count)]
    elif (wanted.kind, wanted.text) == (node.kind, node.text):
        ours, theirs, found = [*wanted.parts], [*node.parts], []
    else:
        return None
    if len(ours) != len(theirs):
        return None
    return _agreed(found + [unify(a, b, count) for a, b in zip(ours, theirs, strict=True)])


def slots(piece: Node) -> list[Node]:
    """A piece's subscripts, one by one: w_{ij} and w_{i,j} both have two."""
    return [x for each in piece.scripts if each.kind == "sub" for x in _slots_of(each.inside)]


def digits(number: Node) -> list[Node]:
    is_whole = number.kind == "number" and number.text.isdigit()
    return [replace(number, text=digit) for digit in number.text] if is_whole else [number]


def _slots_of(subscript: Node) -> list[Node]:
    if set(subscript.separators) - {","}:
        return [subscript]
    return [piece for item in subscript.items for piece in _marks(item)]


def _readings(given: list[Node]) -> list[list[Node]]:
    """As they stand, or else digit by digit, as in w_{12}."""
    return [given, [digit for slot in given for digit in digits(slot)]]


def _unify_subscripts(wanted: Node, piece: Node, count: int) -> list[Node] | None:
    ours = slots(wanted)
    place = next((at for at, slot in enumerate(ours) if slot.text == HOLE), None)
    if place is None:
        return [] if _spelling(ours) == _spelling(slots(piece)) else None
    before, after = _spelling(ours[:place]), _spelling(ours[place + 1 :])
    for theirs in _readings(slots(piece)):
        for start in range(min(len(before), len(theirs) - count) + 1):
            if (_spelling(theirs[:start]), _spelling(theirs[start + count :])) == (before, after):
                return theirs[start : start + count]
    return None


def _spelling(nodes: Sequence[Node]) -> str:
    return "".join(map(key, nodes))


def _marks(content: Node) -> tuple[Node, ...]:
    """The pieces of a script that stand side by side, as the two in ^{2(t)} do."""
    side_by_side = all(piece.kind not in ("times", "slash", "at") for piece in content.pieces)
    return content.pieces if side_by_side else (content,)


def _remove(mark: Node, spare: list[Node], found: list[list[Node] | None], count: int) -> bool:
    """Take a mark of the name out of the superscripts, if it is there."""
    for place, script in enumerate(spare):
        if script.kind != "sup":
            continue
        for pieces in ((script.inside,), _marks(script.inside)):
            for at, piece in enumerate(pieces):
                if (subscripts := unify(mark, piece, count)) is not None:
                    rest = [*pieces[:at], *pieces[at + 1 :]]
                    spare[place : place + 1] = (
                        [holding(script, joined("term", rest))] if rest else []
                    )
                    found.append(subscripts)
                    return True
    return False


def _agreed(found: Sequence[list[Node] | None]) -> list[Node] | None:
    filled = [each for each in found if each]
    if None in found or len({_spelling(each) for each in filled}) > 1:
        return None
    return filled[0] if filled else []


def _has_hole(node: Node) -> bool:
    return node.text == HOLE or any(map(_has_hole, node.parts))

"""Find what a write-up's equations need to have declared, before anything has been."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from embook._displays import uncommented
from embook.derive.parsing import Chain, Scope, Unreadable, read_equations
from embook.derive.parsing.characters import GREEK
from embook.derive.parsing.names import slots
from embook.derive.parsing.nodes import Node, key, written
from embook.derive.parsing.words import FUNCTIONS, LAWS, MOMENTS
from embook.derive.sheet import Sheet, declarations, fresh
from embook.derive.sheet.parameters import Parameters
from embook.derive.sheet.queries import CHANCES, split
from embook.derive.typed import notes
from embook.derive.typed.display import rehearse
from embook.derive.typed.work import without_constant
from embook.errors import EmbookError

# For each law, the range of its variable and those of its parameters.
_RANGES = {
    "Bern": ("binary", "probability"),
    "Bin": ("count", "count", "probability"),
    "Po": ("count", "positive"),
    "Exp": ("positive", "positive"),
    "Ga": ("positive", "positive", "positive"),
    "Beta": ("probability", "positive", "positive"),
    "Cat": ("count", "simplex"),
    "N": ("real", "real", "positive"),
}
_NARROWEST_FIRST = ("binary", "count", "simplex", "probability", "positive", "real")
_NOT_SYMBOLS = ("e", "d", "T", "'", "*", r"\top", r"\dots", r"\infty")


@dataclass(frozen=True)
class Symbol:
    """A symbol to declare, with the range that its use suggests."""

    latex: str
    range: str
    indices: tuple[str, ...]


@dataclass
class Survey:
    indices: dict[str, str] = field(default_factory=dict)  # each with its size
    symbols: list[Symbol] = field(default_factory=list)
    unreadable: dict[int, tuple[int, str]] = field(default_factory=dict)  # a display's line, why


def survey(displays: Sequence[str]) -> Survey:
    """The symbols of some displays, and those displays that cannot be read even with them."""
    scope, chains = Scope(), []
    for latex in map(uncommented, displays):
        with suppress(Unreadable):
            macros = notes.expanded(latex, scope.macros)[1]
            chains.append(read_equations(latex, scope))
            scope.macros = macros
    found = _Census(scope, chains).result()
    with fresh():
        sizes = {x: int(x) if x.isdigit() else declarations.size(x) for x in found.indices.values()}
        indices = {x: declarations.index(x, sizes[size]) for x, size in found.indices.items()}
        for each in found.symbols:
            getattr(declarations, each.range)(each.latex, *map(indices.get, each.indices))
        for place, latex in enumerate(displays):
            try:
                rehearse(latex)
            except Unreadable as error:
                found.unreadable[place] = error.span.line, error.problem
            except EmbookError as error:
                found.unreadable[place] = 1, str(error)
    return found


class _Census:
    def __init__(self, scope: Scope, displays: Sequence[Sequence[Chain]]) -> None:
        self._parameters = Parameters(scope, Sheet())
        self._sizes: dict[str, str] = {}
        self._used: dict[str, set[tuple[str, ...]]] = {}  # each name, and its sets of indices
        self._ranges: dict[str, list[str]] = {}
        self._defined: set[str] = set()
        self._computed: set[str] = set()  # the names that stand in arithmetic
        self._given: set[str] = set()  # and those that are conditioned on, or have a law
        trees = [[[*_trees(chain)] for chain in chains] for chains in displays]
        for node in (x for each in trees for sides in each for tree in sides for x in tree.walk()):
            self._note_limits(node)
        for chains, sides_of in zip(displays, trees, strict=True):
            whole = [(x, y) for x, y in zip(chains, sides_of, strict=True) if len(y) > 1]
            for chain, sides in whole:
                self._note_definition(chain, sides[0])
            for chain, sides in whole:
                self._note_law(chain, sides)
                for tree in sides:
                    self._visit(tree, is_argument=False)

    def result(self) -> Survey:
        found, letters = Survey(), {*self._sizes, "i", "j"}
        for name in [x for x in self._used if len(x) == 1 and x != x.lower() in self._used]:
            self._used[name.lower()] |= self._used.pop(name)  # Z is z, seen as random
        families = {name for name, uses in self._used.items() if any(uses)}
        for name, uses in self._used.items():
            is_group = name[1:] in GREEK and name not in self._computed | families
            is_member = "_" in name and "#" not in name and name.partition("_")[0] in families
            is_defined = name in self._defined and name not in self._given
            is_pi = name == r"\pi" and name not in self._ranges and name not in families
            if is_group or is_member or is_defined or is_pi or name in letters:
                continue
            indices = max(sorted(uses), key=lambda each: (len(each), each in [("i",), ("j",)]))
            hints = [*self._ranges.get(name, ()), *self._ranges.get(name.upper(), ()), "real"]
            kind = min(hints, key=_NARROWEST_FIRST.index)
            is_weights = name in (r"\pi", "p") and indices not in ((), ("i",))
            kind = "simplex" if is_weights else "probability" if kind == "simplex" else kind
            latex = name.replace("^2", "_{#}^2") if indices else name
            found.symbols.append(Symbol(latex, kind, indices))
            found.indices |= {x: self._sizes.get(x, "n" if x == "i" else "m") for x in indices}
        found.symbols = [x for x in found.symbols if x.latex not in found.indices.values()]
        return found

    def _note_limits(self, node: Node) -> None:
        if node.base.kind == "word" and node.base.text in ("sum", "prod") and node.script("sub"):
            under, top = node.script("sub"), node.script("sup")
            letter = next(x for x in (under or node).walk() if not x.parts)
            if letter.kind == "letter" and len(letter.text) == 1 and letter.text != "z":
                default = self._sizes.get(letter.text, "n" if letter.text == "i" else "m")
                is_plain = top is not None and not top.parts
                self._sizes[letter.text] = top.text if top and is_plain else default

    def _name(self, piece: Node) -> tuple[str, tuple[str, ...]]:
        """A piece's name without marks, indices or powers; and its indices."""
        bare = self._parameters.unmarked(piece)[0]
        is_index = [key(x) in {*self._sizes, "i", "j", "k"} for x in slots(bare)]
        own = [written(x) for x, index in zip(slots(bare), is_index, strict=True) if not index]
        indices = [key(x) for x, index in zip(slots(bare), is_index, strict=True) if index]
        name = key(bare.base) if not bare.base.text.startswith(r"\var") else bare.base.text
        name = written(bare.base) if " " in bare.base.text or bare.base.style == "cal" else name
        name += f"_{{{','.join(own)}}}" if own else ""
        return name + "^2" * (key(bare.base) == r"\sigma"), (*indices,)

    def _note_definition(self, chain: Chain, first: Node) -> None:
        pieces = first.pieces[1:] if key(first.pieces[0]) == r"\log" else first.pieces
        is_name = bool(pieces) and [x.kind for x in pieces[1:]] in ([], ["fence"])
        if not is_name or pieces[0].base.kind != "letter" or chain.signs[0] in ("~", "<", ">"):
            return
        name = self._name(pieces[0])[0]
        is_update = bool(self._parameters.unmarked(pieces[0])[1]) and name in self._used
        is_density = bool(pieces[1:]) and name in CHANCES
        if not is_update and not is_density and name not in self._used:
            self._defined.add(name)

    def _note_law(self, chain: Chain, sides: Sequence[Node]) -> None:
        head, bracket = (*sides[-1].pieces, sides[-1])[:2]
        if chain.signs[-1] != "~":
            return
        variable = split(sides[0])[0][0]
        self._given.add(self._name(variable)[0])
        ranges = next((x for law, x in _RANGES.items() if head.text.startswith(law)), ())
        items = bracket.inside.items if bracket.kind == "fence" else ()
        for item, kind in zip((variable, *items), ranges, strict=False):
            for piece in item.pieces if item.kind != "sum" else ():
                self._hint(piece, kind)

    def _hint(self, piece: Node, kind: str) -> None:
        if piece.base.kind == "letter":
            self._ranges.setdefault(self._name(piece)[0], []).append(kind)

    def _visit(self, node: Node, is_argument: bool) -> None:
        if node.kind == "list":
            self._given.update(self._name(x)[0] for x in split(node)[1] if x.base.kind == "letter")
        if node.kind == "relation" and is_argument and len(node.parts) == 3:
            value = key(node.parts[2])
            self._hint(node.parts[0], "binary" if value in ("0", "1") else "count")
        if node.kind == "sum" and [key(x) for x in node.parts[:2]] == ["1", "-"]:
            is_latent = len(node.parts) == 3 and key(node.parts[2].base) in ("z", r"\delta")
            self._hint(node.parts[2], "binary" if is_latent else "probability")
        if node.is_bracket and (power := node.script("sup")) is not None and slots(power):
            self._hint(power, "count")
        if node.kind == "term":
            self._visit_term(node.pieces)
        elif node.base.kind == "letter":
            self._visit_name(node, is_argument)
        elif node.base.text not in ("sum", "prod", "argmax", "max"):
            for part in node.parts:
                self._visit(part, is_argument and node.kind in ("list", "relation", "fence"))

    def _visit_term(self, pieces: Sequence[Node]) -> None:
        called = False
        for piece, after in zip(pieces, [*pieces[1:], None], strict=True):
            is_applied = after is not None and after.base.kind == "fence"
            text = piece.base.text
            if after is not None and text in ("log", "ln"):
                self._hint(after, "positive")
            if (
                is_applied
                and after is not None
                and (piece.base.kind == "letter" or text in CHANCES)
            ):
                is_chance = text in CHANCES and after.base.inside.kind != "sum"
                is_known = text in (*MOMENTS, *LAWS, *FUNCTIONS, "I") or is_chance
                if is_known or (self._name(piece)[0] in self._defined and not slots(piece)[1:]):
                    called = text not in (*LAWS, *FUNCTIONS) and after.base.inside.kind != "sum"
                    continue
            self._visit(piece, called)
            called = False

    def _visit_name(self, piece: Node, is_argument: bool) -> None:
        name, indices = self._name(piece)
        is_command = piece.base.text[:1] == "\\" and piece.base.text.split()[-1][1:] not in GREEK
        is_unknown = is_command and " " not in piece.base.text and "{" not in piece.base.text
        if (name not in _NOT_SYMBOLS and not is_unknown) or (indices and name in ("e", "d", "T")):
            self._used.setdefault(name, set()).add(indices)
            self._computed.update([] if is_argument else [name])
        for script in self._parameters.unmarked(piece)[0].scripts:
            if script.kind == "bang":
                self._hint(piece.with_scripts(piece.scripts[:-1]), "count")
            elif script.kind == "sup":
                self._visit(script.inside, is_argument=False)
        if name.endswith("^2"):
            self._hint(piece, "positive")


def _trees(chain: Chain) -> Iterator[Node]:
    for side in chain.sides:
        with suppress(Unreadable):
            yield without_constant(side)[0].tree

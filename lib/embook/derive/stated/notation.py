"""What a page's letters are for, as far as its layout and its declarations show."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from embook.derive.parsing.nodes import Node, key
from embook.derive.stated import words
from embook.derive.stated.model import Model
from embook.derive.stated.statements import Statement, is_range
from embook.derive.stated.terms import Family, Term, is_label, spelt

_STEP = re.compile(r"\(?([a-z])([+-]1)\)?$")
_CONTINUOUS = ("real", "positive", "probability", "simplex", "covariance", "symmetric")
_BRACKETED = re.compile(r"\(([a-z])\)$")


class Declared(NamedTuple):
    """What a page's Python says of a symbol.

    Attributes:
        axes: The range of each subscript. A range is called after its size, as "n" or "3" is.
        shape: The ranges of its rows and columns, where it has several.
    """

    domain: str
    axes: tuple[str | None, ...] = ()
    shape: tuple[str | None, str | None] = (None, None)


class DeclaredIndex(NamedTuple):
    """An index runs over a range, less some values at its start and at its end."""

    range: str
    skips: int = 0
    stops_short: int = 0


@dataclass(frozen=True)
class Declarations:
    symbols: Mapping[Family, Declared] = field(default_factory=dict)
    indices: Mapping[str, DeclaredIndex] = field(default_factory=dict)
    sizes: frozenset[str] = frozenset()
    members: Mapping[Term, Declared] = field(default_factory=dict)  # those such as y_A


@dataclass
class Notation:
    """All that is needed to read a line.

    Attributes:
        indices, sizes, labels: The letters that run, that end a run, and that only name a member.
        outcomes: The indices that run over a label's values, and never over rows.
        iterations: The letters that count the algorithm's steps, each with its offsets.
        subjects: How often each letter stands in p(…) before the bar.
        chosen: How often each does so with a value, as a mixture's label does.
        subscripted: For each letter, the letters that stand first in its subscripts.
        variables: Random variables that are about to be given laws.
        groups: Letters that stand for several parameters, with those if they are listed.
        marked: The letters that are given a new value somewhere, and so are not known constants.
        names: What the page has defined. ``functions`` are the letters of those with arguments.
    """

    declared: Declarations = field(default_factory=Declarations)
    model: Model = field(default_factory=Model)
    indices: set[str] = field(default_factory=set)
    sizes: set[str] = field(default_factory=set)
    labels: set[str] = field(default_factory=set)
    outcomes: set[str] = field(default_factory=set)
    iterations: dict[str, set[int]] = field(default_factory=dict)
    subjects: Counter[str] = field(default_factory=Counter)
    chosen: Counter[str] = field(default_factory=Counter)
    subscripted: dict[str, set[str]] = field(default_factory=dict)
    variables: set[str] = field(default_factory=set)
    parameters: frozenset[Family] = frozenset()
    groups: set[str] = field(default_factory=set)
    marked: set[str] = field(default_factory=set)
    has_diagonal: bool = False
    names: set[Family] = field(default_factory=set)
    functions: set[str] = field(default_factory=set)
    arguments: dict[Family, int] = field(default_factory=dict)  # how many each function takes

    def is_index(self, letter: str) -> bool:
        if letter in self.declared.indices:
            return True
        if letter in self.labels or letter in self.declared.sizes:
            return False
        usual = set("ijkl") if self.declared.sizes else words.INDEX_LETTERS
        if (letter == "t" and "_t" in self.iterations) or (
            letter == "t" and self.subscripted.get(r"\theta") == {"t"}
        ):
            usual = (
                {*usual} - {"t"}
                if not any(x.free == ("t",) for x in self.model.variables)
                else usual
            )
        return letter in self.indices or (letter in usual - self.sizes)

    def is_size(self, letter: str) -> bool:
        return letter in self.declared.sizes or (letter in self.sizes - self.labels)

    def is_symbol(self, letter: str) -> bool:
        """Whether the letter has a meaning of its own, with any number of subscripts."""
        families = (*self.declared.symbols, *self.model.families, *self.names)
        return letter in self.model.arities or any(letter == each for each, _ in families)

    def is_group(self, letter: str) -> bool:
        is_greek = letter in words.GROUPS and letter not in self.variables
        return letter in self.groups or (is_greek and not self.is_symbol(letter))

    def variable(self, letter: str) -> str | None:
        """The random variable that a letter stands for: Y, y and 𝒴 are all one."""
        known = {*self.model.arities, *self.variables}
        if letter in known:
            return letter
        if letter in ("o", "O") and letter.swapcase() not in known and self.model.is_chain:
            seen = [each.data.letter for each in self.model.observed]  # its values, by custom
            is_free = bool(self.model.hidden) and not self.is_symbol(letter)
            return seen[0] if len(seen) == 1 and is_free else None
        other = letter.removeprefix(r"\mathcal")
        is_taken = self.is_symbol(letter) or self.is_size(letter) or letter == r"\mathcalN"
        return next((x for x in (other, other.swapcase()) if x in known and not is_taken), None)

    def survey(self, statement: Statement) -> None:
        """Take note of the letters that a statement uses."""
        trees = statement.trees()
        if (
            statement.signs[:1] == ("=",)
            and trees
            and trees[0].base.kind == "letter"
            and len(statement.sides[1].tokens) > 4
        ):
            self.marked.add(key(trees[0].base).removeprefix(r"\hat"))
        if is_range(statement) and len(trees) == len(statement.sides) > 1:
            letters = [key(x) for x in trees[-2].items if x.kind == "letter"]
            if all(re.fullmatch(r"[a-w]|\\ell", each) for each in letters) and _runs(trees[-1]):
                self.indices.update(letters)
                self._note_size(
                    (trees[-1].inside if trees[-1].kind == "fence" else trees[-1]).items[-1]
                )
        for node in (x for tree in trees for x in tree.walk()):
            if node.kind == "scripted":
                self._note_scripts(node)
            self.has_diagonal |= node.text == "diag"
        for node in (x for tree in trees for x in tree.walk() if x.kind == "term"):
            for head, bracket in zip(node.parts, node.parts[1:], strict=False):
                if (
                    key(head.base).removeprefix("\\") in {*words.CHANCES, "mathbbP", "f"}
                    and bracket.base.kind == "fence"
                ):
                    self._note_chance(bracket.base.inside)

    def _note_scripts(self, node: Node) -> None:
        under, over = node.script("sub"), node.script("sup")
        if node.base.kind == "word" and node.base.text in ("sum", "prod"):
            for item in under.items[:1] if under and ":" in under.separators else _items(under):
                subject = item.parts[0] if item.kind == "relation" else item
                is_element = item.kind == "relation" and item.parts[1].text == r"\in"
                for each in subject.pieces:
                    is_variable = key(each) in "xyzXYZ" or (is_element and key(each).isupper())
                    if each.kind == "letter" and not is_variable and not key(each).isupper():
                        self.indices.add(key(each))
                if is_element and key(item.parts[2]) in ("D", r"\mathcalD"):
                    self.subscripted.setdefault(key(subject), set()).add("i")
            if over:
                self._note_size(over)
            return
        raised = (
            over.inside if over is not None and key(over) in ("(i)", "(n)", "(m)", "(j)") else None
        )
        first = next(each for each in (raised, under, node) if each is not None).items[0]
        first = (first.parts[0] if first.kind == "sum" else first).pieces[0]
        if first.kind == "letter":
            self.subscripted.setdefault(key(node.base), set()).add(key(first))
        is_greek = key(node.base).endswith(tuple(words.GROUPS))
        for script in (x for x in node.scripts if x.kind != "bang"):
            text = key(script.inside)
            step = _STEP.search(text)
            if re.search(r"\+1\)?$|new", text):
                self.marked.add(key(node.base).removeprefix(r"\hat"))
            is_greek_step = key(node.base).startswith("\\") and script.kind == "sub"
            is_bracketed = script.kind == "sup" and text.endswith(")")
            is_bare = script.kind == "sup" and step and step[2] == "+1" and len(text) == 3
            if step and (is_bracketed or (is_bare and key(node.base).startswith("\\"))):
                self.iterations.setdefault(step[1], set()).add(int(step[2]))
            elif step and is_greek_step and (is_greek or step[1] == "t"):
                self.iterations.setdefault("_" + step[1], set()).add(int(step[2]))
            elif key(node.base) in (r"\theta", r"\Theta") and (found := _BRACKETED.match(text)):
                self.iterations.setdefault(found[1], set())

    def _note_size(self, limit: Node) -> None:
        first = limit.parts[0] if limit.kind == "sum" else limit
        if first.kind == "letter" and first.text != r"\infty" and not first.style:
            self.sizes.add(key(first))

    def _note_chance(self, inside: Node) -> None:
        ends = [at for at, each in enumerate(inside.separators) if each in "|;"]
        for item in inside.items[: ends[0] + 1 if ends else None]:
            subject = item.parts[0] if item.kind == "relation" else item
            if subject.base.kind == "letter" and subject.base.text != r"\dots":
                self.subjects[key(subject.base)] += 1
                self.chosen[key(subject.base)] += item.kind == "relation" and bool(ends)

    def rows_of(self, letter: str) -> set[str]:
        """The indices that this variable is written with."""
        used = (self.subscripted.get(each, set()) for each in (letter, letter.swapcase()))
        return set(filter(self.is_index, set().union(*used)))

    def under(self, model: Model) -> Notation:
        """The same letters, as they are read once a model is stated."""
        rows = set().union(*(self.rows_of(each.data.letter) for each in model.observed))
        rows |= {each.free[0] for each in model.variables if each.free}
        declared = {each for each, x in self.declared.symbols.items() if x.domain in _CONTINUOUS}
        sizes = {x.range for each, x in self.declared.indices.items() if each in rows}
        sizes = sizes or {"n", "N"} & self.declared.sizes
        rows |= {each for each, x in self.declared.indices.items() if x.range in sizes}
        rows |= {x for each in model.labels for x in self.rows_of(each.data.letter)} - set("jklc")
        free = {x for x in declared if sizes.isdisjoint(self.declared.symbols[x].axes)}
        free -= {each.family for each in model.variables}
        parameters = {each.family for each in model.parameters} | free
        labels = {spelt(x.data) for each in model.variables for x in each.args if is_label(x)}
        return replace(
            self,
            model=model,
            outcomes=({*"jklc", *self.indices} - rows - {"t"}) if model.labels else set(),
            parameters=frozenset(parameters or self.parameters),
            labels=self.labels | {letter for each in labels if len(each) < 3 for letter in each},
        )


def _items(node: Node | None) -> Iterator[Node]:
    yield from node.items if node else ()


def _runs(node: Node) -> bool:
    """Whether it is a run of whole numbers, such as 1, …, n."""
    items = (node.inside if node.kind == "fence" else node).items
    return items[0].kind == "number" and (len(items) > 2 or node.separators == ":")

"""Typeset the formulas of an equation, so that two different things never print alike in it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence

from embook.derive.formulas.notation import unfold, unfold_all
from embook.derive.formulas.operators import FUNCTIONS, Binds
from embook.derive.formulas.tree import Declaration, Formula, written
from embook.derive.typeset.looks import greek, look_of, primed
from embook.derive.typeset.printer import Printer, hidden_indices

_NAMED = ("symbol", "index")
# One letter, perhaps with an accent and a subscript, cannot be taken for any arithmetic.
_SIMPLE = re.compile(r"(\\(hat|bar|tilde))?(?!δ)([^\W\d]|\\ell)(_[^()^]*)?")


@written.register
def latex(formula: Formula) -> str:
    """LaTeX for one formula, on one line."""
    return printer_for([formula]).within(formula.free).line(formula)


def plain(name: str) -> str:
    """A symbol's LaTeX name as ordinary text, for messages."""

    def letter(match: re.Match[str]) -> str:
        return greek(match[1]) or {"ell": "ℓ", "bar": "bar ", "hat": "hat "}.get(match[1], "")

    text = re.sub(r"[{}\\]|_?\{?#\}?", "", re.sub(r"\\([A-Za-z]+) ?", letter, name))
    return re.sub(r"(bar|hat) (\w)", r"\2_\1", text).replace("^2", "²")


def printer_for(formulas: Iterable[Formula]) -> Printer:
    """A printer that gives a prime to the later of any two names that would look the same."""
    formulas = list(formulas)
    moments = {node for each in formulas for node in each.walk() if node.binds is Binds.LAWS}
    spelled = _needing_their_laws(moments)
    nodes = list(dict.fromkeys(node for each in formulas for node in _shown(each, spelled)))
    things: dict[Hashable, list[Formula]] = {}
    for node in sorted((x for x in nodes if x.op in _NAMED), key=lambda x: x.data.serial):
        things.setdefault(_identity(node.data), []).append(node)
    taken = _reserved(nodes)
    declared = set().union(*(_looks(uses, uses[0].data.latex) for uses in things.values()))
    names: dict[Declaration, str] = {}
    for uses in things.values():
        name = uses[0].data.latex
        if not _SIMPLE.fullmatch(look_of(name)):
            if _spells_itself(uses[0]):
                continue
            name = primed(name) if _mimics(uses, nodes) else name
        while _looks(uses, name) & (taken if name == uses[0].data.latex else taken | declared):
            name = primed(name)
        taken |= _looks(uses, name)
        names |= {use.data: name for use in uses}
    return Printer(names, frozenset(taken), spelled)


def _identity(declared: Declaration) -> Hashable:
    """The same name, given twice to the same formula, is one thing."""
    if declared.definition is None:
        return declared
    return declared.latex, declared.axes, declared.definition


def _shown(node: Formula, spelled: frozenset[Formula]) -> Iterator[Formula]:
    """Every part that reaches the page."""
    yield node
    parts: Sequence[Formula] = [*node.args, *hidden_indices(node)]
    if node.binds is Binds.INDEX:
        parts = [*parts, node.args[1].data.length]
    elif node.binds is Binds.LAWS:
        given = [x for x in node.data.given if isinstance(x, Formula)]
        parts = [*(parts if node in spelled else parts[:1]), *given]
    for part in parts:
        yield from _shown(part, spelled)


def _reserved(nodes: Sequence[Formula]) -> set[str]:
    """The letters of the constants and functions that are in use."""
    letters = [r"\pi" for node in nodes if node.op == "constant"]
    letters += [FUNCTIONS[node.data].letter for node in nodes if node.op == "call"]
    if r"\phi" in letters:
        letters.append(r"\varphi")
    return set(map(look_of, letters))


def _looks(uses: Sequence[Formula], name: str) -> set[str]:
    """How a symbol appears under a name: at each use, as a family, and as what it is a power of."""
    printer = Printer({use.data: name for use in uses})
    subscripts = "#" * len(uses[0].data.axes)
    family = name if "#" in name or not subscripts else f"{name}_{{#}}"
    family = look_of(family).replace("#", subscripts)
    return {family, re.sub(r"\^(-?\d+|\\top)$", "", family)} | {
        look_of(printer.line(use)) for use in uses if use.args
    }


def _spells_itself(node: Formula) -> bool:
    """Whether a name is just its own formula written out, as in ``let("1-q", 1 - q)``."""
    if not node.is_defined or len(node.args) != len(node.data.axes):
        return False
    return look_of(Printer().line(node)) == look_of(Printer().line(unfold(node)))


def _mimics(uses: Sequence[Formula], nodes: Sequence[Formula]) -> bool:
    """Whether a name looks like a number, or like some other formula in the equation."""
    printer = Printer()
    looks = {look_of(printer.line(use)): use for use in uses}
    if any(re.fullmatch(r"[\d.]+", look) for look in looks):
        return True
    alike = ((x, looks.get(look_of(printer.line(x)))) for x in nodes if x.op not in _NAMED)
    return any(use is not None and _differ(node, use) for node, use in alike)


def _differ(one: Formula, other: Formula) -> bool:
    return one != other and unfold_all(one) != unfold_all(other)


def _needing_their_laws(moments: set[Formula]) -> frozenset[Formula]:
    """The expectations with no name for their law, or with a name that stands for two."""
    spelled = {node for node in moments if not any(node.data)}
    for one, other in itertools.permutations(moments - spelled, 2):
        if _title(one) == _title(other) and _contradicts(one, other):
            spelled |= {one, other}
    return frozenset(spelled)


def _title(moment: Formula) -> tuple[str, ...]:
    parts = [moment.data.under, *moment.data.given]
    return tuple(look_of(x if isinstance(x, str) else Printer().line(x)) for x in parts)


def _contradicts(one: Formula, other: Formula) -> bool:
    """Whether the second treats a variable of the first in another way."""
    laws = {key.data: law for key, law in other.pairs}
    return any(
        _differ(law, laws[key.data]) if key.data in laws else key.data in other.declarations
        for key, law in one.pairs
    )

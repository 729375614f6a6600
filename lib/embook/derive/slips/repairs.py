"""A formula with one likely slip undone, in each way that this can be done."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from embook.derive.formulas.notation import unfold
from embook.derive.formulas.tree import Formula
from embook.errors import InputError

_Change = Callable[[Formula], Iterable[Formula]]
_DRESSING = r"\\(hat|bar|tilde|wide[a-z]+|overline|math[a-z]+|boldsymbol|bm|text)\b"


def letter(symbol: Formula) -> str:
    r"""What θ, θₜ and \hat\theta have in common."""
    found = re.search(r"\\[A-Za-z]+|[^\W\d_]", re.sub(_DRESSING, "", symbol.data.latex))
    return found[0] if found else symbol.data.latex


def are_alike(one: Formula, other: Formula) -> bool:
    """Whether two symbols take the same subscripts and have one shape."""
    ours, theirs = ([axis.data.length for axis in x.data.axes] for x in (one, other))
    return one.data is not other.data and (ours, one.shape) == (theirs, other.shape)


def can_replace(old: Formula, new: Formula) -> bool:
    """They are alike, or one is a family and the other is not, as nⱼ and n."""
    return are_alike(old, new) or (old.shape == new.shape and bool(old.args) != bool(new.args))


def with_a_sign_changed(formula: Formula) -> Iterator[Formula]:
    def change(node: Formula) -> Iterator[Formula]:
        if node.op == "add":
            yield from (node.with_arg(at, -arg) for at, arg in enumerate(node.args))
        elif node.op == "neg":
            yield node.args[0]
        elif node.op == "pow" or (node.op == "call" and node.data == "exp"):
            yield node.with_arg(len(node.args) - 1, -node.args[-1])

    return _once(formula, change)


def with_a_term_dropped(formula: Formula) -> Iterator[Formula]:
    def change(node: Formula) -> Iterator[Formula]:
        if node.op == "add":
            yield from (node.with_arg(at, 0 * arg) for at, arg in enumerate(node.args))

    return _once(formula, change)


def with_a_symbol_replaced(formula: Formula, old: Formula, new: Formula) -> Iterator[Formula]:
    """Everywhere, and then in each single place."""

    def change(node: Formula) -> list[Formula]:
        is_old = node.op == "symbol" and node.data is old.data
        subscripts = node.args if are_alike(old, new) else new.args
        return [Formula("symbol", subscripts, new.data)] if is_old else []

    with suppress(InputError):
        yield formula.rebuilt(lambda node: next(iter(change(node)), node))
        if not old.is_defined:  # inside the names that it uses, too
            yield formula.at({old: change(old)[0]})
    yield from _once(formula, change)


def as_written(formula: Formula) -> Formula:
    """The formula behind a name that is the whole of an answer."""
    while formula.is_defined:
        formula = unfold(formula)
    return formula


def _once(node: Formula, change: _Change) -> Iterator[Formula]:
    with suppress(InputError):
        yield from change(node)
        for at, arg in enumerate(node.args if node.op != "symbol" else ()):
            yield from (node.with_arg(at, each) for each in _once(arg, change))
            if node.has_body:
                return  # the rest say what it is taken over

"""Sort the chains of a display into statements, and the conditions that go with each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from embook.derive.formulas.tree import Formula
from embook.derive.parsing import Chain, Side, Unreadable
from embook.derive.parsing.links import ASIDE, ASSUMING, CONDITION, CONSEQUENCE
from embook.derive.parsing.nodes import Node, joined, key
from embook.derive.sheet import ORDERS

_JOINING = re.compile(r"|and|or|then|since|because|let|define")
_RANGES = {
    "binary": (r"0,1",),
    "count": (r"0,1(,2)?(,3)?,\\dots", r"\\mathbbN(_0)?"),
    "probability": (r"\(0,1\)",),
    "simplex": (r"\(0,1\)",),
    "positive": (r"\(0,\\infty\)", r"\\mathbbR[_^](\+|>0)"),
    "real": (r"\\mathbbR", r"\(-\\infty,\\infty\)"),
}


@dataclass
class Statement:
    chain: Chain
    conditions: list[Chain] = field(default_factory=list)

    @property
    def link(self) -> str:
        return link_of(self.chain)

    @property
    def is_consequence(self) -> bool:
        return bool(CONSEQUENCE.fullmatch(self.link))

    @property
    def is_assumption(self) -> bool:
        return bool(ASSUMING.fullmatch(self.link))


def link_of(chain: Chain) -> str:
    return re.sub(r"^(, )?and (?=.)", "", chain.link.lower().strip("(,: "))


def statements(chains: Sequence[Chain]) -> tuple[list[Statement], list[Chain], list[str]]:
    """The statements, with those that others lean on first; the ranges; and the other words."""
    found: list[Statement] = []
    waiting: list[Chain] = []
    ranges, words = [], []
    in_condition = False
    for chain in chains:
        link = link_of(chain)
        known = (CONDITION, ASIDE, CONSEQUENCE, ASSUMING, _JOINING)
        words += [] if any(each.fullmatch(link) for each in known) else [chain.link]
        words += [*chain.remarks, *(x for x in chain.tags if not re.fullmatch(r"[\d.*a-z]{,5}", x))]
        goes_on = in_condition and link in ("", "and", "or") and _is_beside(chain, chains)
        in_condition = bool(CONDITION.fullmatch(link)) or goes_on
        if _is_range(chain, in_condition):
            ranges.append(chain)
        elif not chain.signs and re.search(
            "observed|hidden|latent", " ".join([link, *chain.remarks])
        ):
            continue
        elif not chain.signs:
            raise Unreadable(
                "This stands alone, and so claims nothing. Join it to an equation, or name it.",
                chain.sides[0].span,
            )
        elif in_condition or (ASIDE.fullmatch(link) and set(chain.signs) <= set(ORDERS)):
            is_leading = not found or (link == "if" and _starts_row(chain, chains))
            (waiting if is_leading else found[-1].conditions).append(chain)
        else:
            found.append(Statement(chain, waiting))
            waiting = []
    if waiting and found:
        found[-1].conditions += waiting
    elif waiting:
        raise Unreadable("This is a condition on nothing.", waiting[0].sides[0].span)
    found.sort(key=lambda x: (not ASIDE.fullmatch(x.link), "~" not in x.chain.signs))
    return found, ranges, words


def as_node(chain: Chain) -> Node:
    """A condition, as it would be if it stood after a bar."""
    parts = [chain.sides[0].tree]
    for sign, side in zip(chain.signs, chain.sides[1:], strict=True):
        parts += [Node("rel", sign, side.span), side.tree]
    return joined("relation", parts)


def is_declared_range(chain: Chain) -> bool:
    """Whether it only repeats a declaration, as i = 1, …, n and z ∈ {0, 1} do."""
    if not chain.signs:
        return all(item.base.kind == "letter" for item in chain.sides[0].tree.items)
    subject, last = chain.sides[-2], key(chain.sides[-1].tree)
    symbol = _symbol(subject)
    listed = re.sub(r"^\\(?=[\d])|\\$", "", last)  # the braces of a set
    if symbol is None or symbol.op == "index":
        ends = {x.symbol for x in subject.scope.patterns if x.symbol.op == "index"}
        lengths = [each.data.length for each in ([symbol] if symbol else ends)]
        tops = "|".join(re.escape(key(subject.scope.tree(repr(each)))) for each in lengths)
        if len(chain.signs) == 2:
            return key(chain.sides[0].tree) == "1" and bool(re.fullmatch(tops, listed))
        return bool(re.fullmatch(rf"1,(2,)?(3,)?(\\dots,)?({tops})", listed))
    return any(re.fullmatch(each, listed) for each in _RANGES.get(symbol.data.domain, ()))


def _symbol(side: Side) -> Formula | None:
    found = [x.pattern.symbol for x in side.scope.matches(side.tree.pieces) if not x.scripts]
    return next(iter(found or side.scope.families(side.tree)), None)


def _is_range(chain: Chain, in_condition: bool) -> bool:
    if chain.signs == ("<=", "<="):
        middle = _symbol(chain.sides[1])
        return middle is not None and middle.op == "index"
    if chain.signs == ("=",):
        tokens = chain.sides[1].tokens
        first = tokens if isinstance(tokens, Node) else tokens[0]
        return first.kind == "number" and chain.sides[1].tree.kind == "list"
    return chain.signs == (r"\in",) or (in_condition and not chain.signs)


def _before(chain: Chain, chains: Sequence[Chain]) -> Chain | None:
    place = next(at for at, each in enumerate(chains) if each is chain)
    return chains[place - 1] if place else None


def _starts_row(chain: Chain, chains: Sequence[Chain]) -> bool:
    before = _before(chain, chains)
    return before is None or before.sides[-1].row != chain.sides[0].row


def _is_beside(chain: Chain, chains: Sequence[Chain]) -> bool:
    """Whether it carries on a condition: an inequality in its row, or anything after "and"."""
    is_order = bool(chain.signs) and set(chain.signs) <= set(ORDERS)
    is_last = chain is chains[-1] and link_of(chains[0]) == "if"
    return not is_last and not _starts_row(chain, chains) and (is_order or bool(chain.link))

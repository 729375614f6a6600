"""Cut a display into statements, each a chain of sides with the conditions that go with it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from embook._displays import group_end
from embook.derive.parsing.brackets import CLOSERS, LAYOUT, OPENERS
from embook.derive.parsing.chains import Cut, cut
from embook.derive.parsing.characters import Raw, scan
from embook.derive.parsing.grammar import syntax
from embook.derive.parsing.links import ASIDE, ASSUMING, CONDITION, CONSEQUENCE
from embook.derive.parsing.macros import Macro
from embook.derive.parsing.nodes import Node
from embook.derive.parsing.source import Span, Unreadable
from embook.derive.parsing.tokens import tokenize
from embook.derive.stated.words import UNMARKED

ORDERS = ("<", "<=", ">", ">=")
PROPORTIONAL = r"\propto"
_ASSIGNMENTS = (":=", r"\gets", r"\leftarrow")
_SIGNS = dict.fromkeys((*_ASSIGNMENTS, "=:"), "=")
_NUMBERING = re.compile(r"\(\d+\w?\)\s*(?=\\q?quad)")


@dataclass(frozen=True, eq=False)
class Side:
    tokens: tuple[Node, ...]
    row: int

    @property
    def span(self) -> Span:
        return self.tokens[0].span.to(self.tokens[-1].span)

    @cached_property
    def tree(self) -> Node:
        return syntax(self.tokens, self.span)


@dataclass(eq=False)
class Statement:
    r"""``sides[0] signs[0] sides[1] …``.

    Attributes:
        link: The words that lead to it, such as "where" or "implies".
        written: Each sign as it was typed, with what stands over it as its style.
        conditions: Those that go with it. Each is a list of alternatives.
    """

    link: str
    sides: tuple[Side, ...]
    written: tuple[Node, ...]
    remarks: tuple[str, ...] = ()
    conditions: list[list[Statement]] = field(default_factory=list)
    ranges: list[Statement] = field(default_factory=list)

    @property
    def signs(self) -> tuple[str, ...]:
        return tuple(_SIGNS.get(sign.text, sign.text) for sign in self.written)

    @property
    def span(self) -> Span:
        return self.sides[0].span.to(self.sides[-1].span)

    @property
    def is_assignment(self) -> bool:
        first = self.written[0]
        return first.text in _ASSIGNMENTS or bool(re.match(r"def|\\Delta|\\triangle", first.style))

    @property
    def is_aside(self) -> bool:
        return bool(ASIDE.fullmatch(self.link))

    @property
    def is_consequence(self) -> bool:
        return bool(CONSEQUENCE.fullmatch(self.link))

    @property
    def is_assumption(self) -> bool:
        return bool(ASSUMING.fullmatch(self.link))

    @property
    def words(self) -> str:
        return " ".join([self.link, *self.remarks]).lower()

    def trees(self) -> list[Node]:
        """Those of its sides that have one."""
        found = []
        for side in self.sides:
            with suppress(Unreadable):
                found.append(side.tree)
        return found


def statements(
    latex: str, macros: Mapping[str, Macro], *, reads_labels: bool = False
) -> list[Statement]:
    """In the order in which to take them: laws and "where" first. Ranges stand among them."""
    unnumbered = _NUMBERING.sub(lambda found: " " * len(found[0]), latex)
    raws = [raw._replace(span=raw.span._replace(source=latex)) for raw in scan(unnumbered)]
    chains = [_statement(each) for each in cut(_tidied(_tokens(raws, macros)))]
    found: list[Statement] = []
    waiting: list[list[Statement]] = []
    ranges: list[Statement] = []
    latest: list[list[Statement]] | None = None  # the conditions that are being added to
    for before, chain in zip([None, *chains], chains, strict=False):
        is_beside = before is not None and before.sides[-1].row == chain.sides[0].row
        is_order = bool(chain.signs) and set(chain.signs) <= set(ORDERS)
        is_last = chain is chains[-1] and chains[0].link == "if"
        if is_range(chain):
            ranges.append(chain)
            if found and is_beside:
                found[-1].ranges.append(chain)
        elif latest and chain.link == "or":
            latest[-1].append(chain)
        elif latest and is_beside and not is_last and (chain.link == "and" or is_order):
            latest.append([chain])
        elif CONDITION.fullmatch(chain.link) or (chain.is_aside and is_order and found):
            is_leading = not found or (chain.link == "if" and not is_beside)
            latest = waiting if is_leading else found[-1].conditions
            latest.append([chain])
        else:
            chain.conditions, waiting, latest = waiting, [], None
            found.append(chain)
    if found:
        found[-1].conditions += waiting
    found.sort(key=lambda each: ("~" not in each.signs, not each.is_aside))
    return [*ranges, *(_labelled(latex, raws, macros) if reads_labels else ()), *found]


def _tokens(raws: Sequence[Raw], macros: Mapping[str, Macro]) -> list[Node]:
    """Two bars together are one double bar, as in KL(q || p), if they cannot be paired off."""
    try:
        return tokenize(raws, macros)
    except Unreadable:
        doubles = {at for at in range(1, len(raws)) if raws[at - 1].text == raws[at].text == "|"}
        if not doubles:
            raise
        kept = [(at, raw) for at, raw in enumerate(raws) if at + 1 not in doubles]
        return tokenize(
            [x._replace(text=r"\mid") if at in doubles else x for at, x in kept], macros
        )


def _labelled(latex: str, raws: Sequence[Raw], macros: Mapping[str, Macro]) -> Iterator[Statement]:
    r"""\underbrace{…}_{Q(\theta)} says that this part is Q."""
    for found in re.finditer(r"\\(?:under|over)brace\s*(?=\{)", latex):
        end = group_end(latex, found.end())
        if not (script := re.compile(r"\s*[_^]\s*(?=\{)").match(latex, end)):
            continue
        limits = [(script.end(), group_end(latex, script.end())), (found.end(), end)]
        with suppress(Unreadable):
            parts = [[x for x in raws if a < x.span.start < b - 1] for a, b in limits]
            name, body = (Side(tuple(_tidied(tokenize(each, macros))), 0) for each in parts)
            name = Side(tuple(x for x in name.tokens if x.kind != "rel"), 0)
            pieces = name.tree.pieces if name.tokens and body.tokens else ()
            if len(pieces) == 2 and pieces[1].is_bracket and pieces[0].base.kind == "letter":
                yield Statement("where", (name, body), (Node("rel", ":=", name.span),))


def _tidied(tokens: Sequence[Node]) -> list[Node]:
    """Without braces round a whole equation, and with Σ for a sum of nothing."""
    found = [
        replace(x, text="|") if (x.kind, x.text) == ("sep", r"\|") else x
        for x in _with_words(tokens)
    ]
    found = [
        x
        for at, x in enumerate(found)
        if not (
            at and x.kind == found[at - 1].kind == "sep" and x.text == found[at - 1].text == "|"
        )
    ]
    shown = [at for at, x in enumerate(found) if x.kind not in (*LAYOUT, "stop", "sep")]
    depths = [*itertools.accumulate((x.kind in OPENERS) - (x.kind in CLOSERS) for x in found)]
    is_braced = (
        len(shown) > 2
        and found[shown[0]].kind == "lbrace"
        and 0 not in depths[shown[0] : shown[-1]]
    )
    if is_braced and any(
        x.kind == "rel" and depth == 1 for x, depth in zip(found, depths, strict=True)
    ):
        return _tidied([x for at, x in enumerate(found) if at not in (shown[0], shown[-1])])
    for at, token in enumerate(found):
        if (token.kind, token.text) == ("word", "sum"):
            after = at + 1
            if [x.kind for x in found[after : after + 1]] == ["sub"]:
                after = depths.index(depths[at], after + 1) + 1
            following = [x.kind for x in found[after : after + 3]]
            if (
                not following
                or following[0] in (*CLOSERS, "sep", "rel")
                or following == ["sup", "lbrace", "sign"]
            ):
                found[at] = replace(token, kind="letter", text=r"\Sigma", style="")
    return found


def is_range(chain: Statement) -> bool:
    """Whether it says what a letter runs over, as i = 1, …, n does."""
    first = chain.sides[0].tokens
    if not chain.signs:
        return chain.link.startswith("for")
    if chain.signs == ("<=", "<="):
        return len(chain.sides[1].tokens) == 1 and first[0].text == "1" and len(first) == 1
    last = chain.sides[-1].tokens
    is_list = last[0].kind == "number" and len(last) > 2 and last[1].text in ",:"
    return chain.signs == (r"\in",) or (chain.signs == ("=",) and is_list)


def _statement(found: Cut) -> Statement:
    rows = [*found.rows, *[found.rows[-1] if found.rows else 1] * len(found.sides)]
    sides = [Side(tuple(tokens), row) for tokens, row in zip(found.sides, rows, strict=False)]
    signs = [*found.signs]
    for at in reversed(range(len(sides))):
        if not sides[at].tokens:  # as when a sign ends one row and starts the next
            if len(sides) == 2 and at:
                raise Unreadable(f"{signs[0].span.quoted} needs something after it.", signs[0].span)
            if at:
                del sides[at], signs[at - 1]
    link = re.sub(r"^(, )?and (?=.)", "", found.link.lower().strip("(,: "))
    if not sides[0].tokens:
        if len(sides) == 1:
            raise Unreadable("There is no formula here.", found.signs[0].span)
        sides[0] = Side((replace(signs[0], kind="letter", text=r"\dots"),), sides[0].row)
    return Statement(link, tuple(sides), tuple(signs), tuple(found.remarks))


def _with_words(tokens: Sequence[Node]) -> list[Node]:
    """Join letters that spell a word, such as ELBO."""
    runs: list[list[Node]] = []
    for token in tokens:
        last = runs[-1][-1] if runs else None
        is_letters = all(x and x.kind == "letter" and x.text.isalpha() for x in (last, token))
        if last and is_letters and last.span.end == token.span.start:
            runs[-1].append(token)
        else:
            runs.append([token])
    return [*itertools.chain.from_iterable(map(_word, runs))]


def _word(run: Sequence[Node]) -> Sequence[Node]:
    text = "".join(each.text for each in run)
    found = UNMARKED.fullmatch(text) or re.match("log|ln|exp", text) if len(run) > 1 else None
    if not found:
        return run
    span = run[0].span.to(run[found.end() - 1].span)
    return [Node("word", found[0], span, (), "italic"), *run[found.end() :]]

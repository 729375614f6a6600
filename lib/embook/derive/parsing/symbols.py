"""Read a declared name, with its subscripts, and tell a function's argument from a factor."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from embook.derive.formulas.notation import PI, exp, sqrt, unfold
from embook.derive.formulas.tree import ONE, SCALAR, Formula, require_within, wrap
from embook.derive.parsing.characters import GREEK
from embook.derive.parsing.names import Match, unbracketed
from embook.derive.parsing.nodes import Node, key, spaced, touches, written
from embook.derive.parsing.reader import Reader, Run, quotient
from embook.derive.parsing.source import Span, Undeclared, Unreadable, pointing_at
from embook.errors import InputError

_TAG = re.compile(r"\*+|'+|[+-]|old|new|\\dagger")
_STEP = re.compile(r"(?P<letter>[A-Za-z]|\\[a-z]+)([+-]\d)?|\d+")
_FUNCTION_LETTERS = (r"\ell", "f", "g", "h", "l", "F", "L", "M", "Q", r"\mathcalL")


def long_name(reader: Reader, run: Run) -> Formula | None:
    r"""A name of several pieces, just as it was declared: \log p(y), or SS."""
    found = [
        each
        for each in reader.scope.matches(run.rest)
        if len(each.pattern.pieces) > 1 and not (each.scripts and run.first.base.kind == "word")
    ]
    if not found:
        return None
    pieces = run.rest[: len(found[0].pattern.pieces)]
    span = run.first.span.to(pieces[-1].span)
    if all(piece.base.kind == "letter" and reader.scope.matches([piece]) for piece in pieces):
        raise Unreadable(f"{span.quoted} is both a name and a product. Rename one of them.", span)
    best, value = choose(reader, found, span)
    run.take(len(best.pattern.pieces))
    return with_scripts(reader, best, value)


def symbol(reader: Reader, run: Run) -> Formula | None:
    piece = run.first
    if (index := _bound(reader, piece)) is not None:
        run.take()
        return index
    found = reader.scope.matches([piece])
    is_constant = piece.base.style == "roman" and piece.base.text in ("e", r"\pi")
    if not found or (is_constant and not found[0].same_font):
        return None
    best, value = choose(reader, found, piece.span)
    _require_one_square(best, found, piece)
    run.take()
    if piece.is_bracket:
        return with_scripts(reader, best, value)
    _require_no_tag(reader, best, value, piece)
    bracket = run.bracket()
    if bracket and not best.scripts and not spaced(piece.span, bracket.span):
        applied = _with_arguments(reader, value, piece, bracket)
        if applied is not None:
            return reader.scripted(applied, run.take().scripts)
    return with_scripts(reader, best, value)


def constant(reader: Reader, run: Run) -> Formula | None:
    """π and e, where no symbol has taken the letter."""
    piece = run.first
    if piece.base.kind != "letter" or piece.base.style not in ("", "roman") or piece.script("sub"):
        return None
    if piece.base.text == r"\pi":
        if _tag(reader, piece.scripts):
            return None
        return reader.scripted(PI, run.take().scripts)
    if piece.base.text != "e":
        return None
    scripts = run.take().scripts
    if scripts and scripts[0].kind == "sup":
        return reader.scripted(exp(reader.value(scripts[0].inside)), scripts[1:])
    return reader.scripted(exp(1), scripts)


def undeclared(reader: Reader, piece: Node) -> Unreadable:
    scope, base, name = reader.scope, piece.base, piece.span.quoted
    if base.text == r"\dots":
        return Unreadable(r"Dots leave the pattern to be guessed. Write a \sum.", piece.span)
    if base.text == r"\infty":
        return Unreadable("A formula cannot hold ∞.", piece.span)
    if families := scope.families(piece):
        example = families[0][families[0].data.axes]
        return Undeclared(f"{name} is a family, and needs its subscripts: {example!r}.", piece.span)
    if re.fullmatch(r"\\[A-Za-z]+", base.text) and base.text[1:] not in GREEK:
        advice = r"Declare it as a symbol, or supply its \newcommand."
        return Undeclared(f"{base.span.quoted} is not a known command. {advice}", piece.span)
    known = {" ".join(map(written, each.pieces)).replace("#", "…"): each for each in scope.patterns}
    alike = [text for text, each in known.items() if each in scope.starting(piece)]
    alike = alike or difflib.get_close_matches(written(piece), known, n=2, cutoff=0.75)
    hint = f" Declared: {', '.join(alike[:4])}." if alike else " Declare it before it is used."
    return Undeclared(f"{name} is not declared.{hint}", piece.span)


def choose(reader: Reader, found: Sequence[Match], span: Span) -> tuple[Match, Formula]:
    """The best match whose subscripts are in range, and its value. Two as good are refused."""
    fitting: list[tuple[Match, Formula]] = []
    complaints: list[Unreadable] = []
    for each in found:
        if fitting and each.rank < fitting[0][0].rank:
            break
        family = each.pattern.symbol
        pairs = zip(each.subscripts, family.data.axes, strict=False)
        subscripts = tuple(subscript(reader, slot, axis.data.length) for slot, axis in pairs)
        try:
            with pointing_at(span):
                member = family[subscripts] if family.data.axes else family
            fitting.append((each, unfold(member) if each.pattern.is_alias else member))
        except Unreadable as error:
            complaints.append(error)
    if not fitting:
        raise Undeclared(complaints[0].problem, span)
    if len({value for _, value in fitting}) > 1:
        raise Unreadable(f"Two different symbols are written {span.quoted}. Rename one.", span)
    return fitting[0]


def subscript(reader: Reader, slot: Node, length: Formula) -> Formula:
    """One subscript of a family. Whether it is allowed is for the tree to say."""
    if key(slot) in reader.bound:
        return reader.bound[key(slot)]
    if not is_index_name(slot):
        return reader.value(slot)
    named = reader.scope.named(slot)
    if fitting := [each for each in named if _within(each, length)]:
        if len(fitting) > 1:
            raise Unreadable(f"Two different indices are written {slot.span.quoted}.", slot.span)
        return fitting[0]
    if named:
        return named[0]
    if reader.scope.free_indices:
        return reader.scope.index(slot, length)
    advice = "Declare it, or if it belongs to a sum, put brackets round all that is summed."
    raise Undeclared(f"The index {slot.span.quoted} is not declared. {advice}", slot.span)


def is_index_name(node: Node) -> bool:
    """A letter, perhaps with primes."""
    primes = all(each.kind == "sup" and each.inside.text == "'" for each in node.scripts)
    return node.base.kind == "letter" and primes and node.base.text[-1].isalpha()


def with_scripts(reader: Reader, found: Match, value: Formula) -> Formula:
    scripts = found.scripts
    if not found.is_root:
        return reader.scripted(value, scripts)
    if not scripts or scripts[0].kind != "sup":
        return reader.scripted(sqrt(value), scripts)
    half = _halved(reader.value(scripts[0].inside))
    return reader.scripted(value if half == ONE else value**half, scripts[1:])


def letter_of(node: Node) -> str:
    r"""The letter under any accents and scripts: \theta, for \hat\theta^{(t)}."""
    base = unbracketed(node).base
    return key(replace(base, text=base.text.split()[-1])) if base.kind == "letter" else ""


def _halved(exponent: Formula) -> Formula:
    if exponent.op == "neg":
        return -_halved(exponent.args[0])
    return (
        wrap(exponent.data * Fraction(1, 2))
        if exponent.op == "number"
        else quotient(exponent, wrap(2))
    )


def _within(candidate: Formula, length: Formula) -> bool:
    try:
        require_within(candidate, length)
    except InputError:
        return False
    return True


def _bound(reader: Reader, piece: Node) -> Formula | None:
    if not reader.bound or piece.base.kind != "letter":
        return None
    if key(piece) in reader.bound:
        return reader.bound[key(piece)]
    if key(piece.base) in reader.bound and not piece.script("sub"):
        return reader.scripted(reader.bound[key(piece.base)], piece.scripts)
    return None


def _require_one_square(best: Match, found: Sequence[Match], piece: Node) -> None:
    """σ² cannot be read if σ and σ² are two symbols with nothing to tie them."""
    exponent = best.pattern.pieces[-1].script("sup")
    if exponent is None or exponent.kind != "number" or best.is_root:
        return
    for other in found:
        one, two = best.pattern.symbol, other.pattern.symbol
        is_base = other.scripts and not other.pattern.pieces[-1].script("sup")
        if is_base and not (one.is_defined or two.is_defined) and other.same_font:
            problem = f"{piece.span.quoted} is both a symbol and a power of another."
            raise Unreadable(f"{problem} Declare only one of them.", piece.span)


def _tag(reader: Reader, scripts: Sequence[Node]) -> bool:
    """Whether the first superscript marks another symbol, as ^* and ^{(t)} do, or may do so."""
    if not scripts or scripts[0].kind != "sup":
        return False
    content = scripts[0].inside
    if _TAG.fullmatch(key(content)) or (content.kind == "word" and not reader.scope.named(content)):
        return True
    bracketed = content.kind == "fence" and content.text == "("
    step = _STEP.fullmatch(key(content.inside if bracketed else content))
    if step is None or (bracketed and not reader.plain):
        return step is not None
    if step["letter"] in (None, "T", r"\top", r"\pi", "e") or step["letter"] in reader.bound:
        return False
    return not reader.scope.matches([next(x for x in content.walk() if x.kind == "letter")])


def _require_no_tag(reader: Reader, found: Match, value: Formula, piece: Node) -> None:
    if not _tag(reader, found.scripts):
        return
    content = found.scripts[0].inside
    if key(content) == "'" and value.shape != SCALAR:
        return
    advice = ""
    if content.kind == "fence":
        advice = " For a power, leave out the brackets."
    elif _STEP.fullmatch(key(content)):
        advice = f" If it is a power, declare what is in {content.span.quoted}."
    raise Undeclared(f"{piece.span.quoted} is not declared.{advice}", piece.span)


def _with_arguments(reader: Reader, value: Formula, head: Node, bracket: Node) -> Formula | None:
    r"""What \ell(\theta) means if \ell was declared with no arguments. None for a product."""
    items, span = bracket.base.inside.items, head.span.to(bracket.span)
    is_list = len(items) > 1 or items[0].kind == "relation"
    is_lone = not is_list and not bracket.scripts and _is_lone(reader, items[0])
    if bracket.base.text != "(" and not is_list:
        return None
    if value.is_defined and (is_list or is_lone):
        if (values := _evident_values(reader, value, items)) is not None:
            reader.applications += bool(values)
            return value.at(values)
    elif not is_list and not is_lone and not _may_be_function(reader, value, head, bracket):
        return None
    example = rf'let(r"{written(head)}(\theta)", …)'
    product = "" if is_list else r" For a product, put \cdot before the bracket."
    raise Undeclared(
        f"{head.span.quoted} is not declared as a function. One that is has its arguments in its "
        f"name: {example}.{product}",
        span,
    )


def _is_lone(reader: Reader, item: Node) -> bool:
    """A number or one name, which nobody would put in brackets to multiply by it."""
    if item.kind == "number" or (item.base.kind == "letter" and not item.script("sup")):
        return not any(script.kind == "bang" for script in item.scripts)
    return item.kind == "scripted" and any(not x.scripts for x in reader.scope.matches([item]))


def _may_be_function(reader: Reader, value: Formula, head: Node, bracket: Node) -> bool:
    r"""As in \ell(\theta + h), where \ell is a formula in \theta."""
    if not value.is_defined or key(head.base) not in _FUNCTION_LETTERS:
        return False
    return touches(head.span, bracket.span) and not value.args


def _evident_values(
    reader: Reader, function: Formula, items: Sequence[Node]
) -> dict[Formula, Formula] | None:
    r"""Each argument must be a symbol of the function's, or one such with a hat or other mark."""
    own = [
        pattern
        for pattern in reader.scope.patterns
        if pattern.symbol.data in function.declarations and pattern.symbol.op == "symbol"
        if not pattern.symbol.is_defined
    ]
    values: dict[Formula, Formula] = {}
    seen: list[Node] = []
    for item in items:
        kin = {each.symbol for each in own if letter_of(each.pieces[0]) == letter_of(item)}
        earlier = [each for each in seen if letter_of(each) == letter_of(item)]
        if not letter_of(item) or not kin or key(item) in map(key, seen):
            return None
        seen.append(item)
        if kin.intersection(reader.scope.families(item)):
            continue
        given = reader.value(item)
        if given.op != "symbol" or not set(given.free) <= set(function.free):
            return None
        if any(given.data is each.data for each in kin):
            is_marked = (
                key(item.base) != letter_of(item) or item.script("sup") or item.script("sub")
            )
            has_plain_kin = any(key(each.pieces[0]) == letter_of(item) for each in own)
            if is_marked and has_plain_kin and not earlier:  # Q(θₜ) is not Q(θ | θₜ)
                return None
        elif len(kin) == 1 and not earlier and not (only := kin.pop()).data.axes:
            values[only] = given
        else:
            return None
    return values

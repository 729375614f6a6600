"""Functions, sums, integrals and derivatives: notation whose reach has to be worked out."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from embook.derive.parsing.nodes import Node, joined, key
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import names, terms, words
from embook.derive.stated.reader import Reader, Run
from embook.derive.stated.terms import NONE, ROW, Term

_OPERATORS = ("sum", "prod", "int", "nabla")
_DIFFERENTIALS = ("d", r"\partial", r"\delta")
_WHOLE_SETS = re.compile(r"\\mathcal.|[SDVXYZK]|\\Omega|\[.\]|\\\{?[01],.*")


def function(reader: Reader, run: Run) -> Term | None:
    head = run.pieces[0]
    letter, bracket = names.letter_of(head.base), run.bracket
    name = words.FUNCTIONS.get(letter)
    if name is None or (head.base.kind == "letter" and not _is_function(reader, run, letter)):
        return None
    scripts = [each for each in head.scripts if key(each) != "_e"]
    if name == "digamma" and [key(each.inside) for each in scripts] in (["'"], ["1"], ["(1)"]):
        name, scripts = "trigamma", []
    if any(each.kind == "sub" for each in scripts) or not run.pieces[1:]:
        raise Unreadable(f"{head.span.quoted} is not read as it stands.", head.span)
    run.take()
    if bracket is not None and (letter not in words.BARE_FUNCTIONS or _ends_at(reader, run)):
        run.take()
        inside = [reader.term(each) for each in bracket.base.inside.items]
        is_inside = name == "log" and any(each.kind == "sup" for each in bracket.scripts)
        other = "with the power on the logarithm"
        if (is_inside and not reader.reading.choose(bracket.span, other)) or (
            name == "log" and [each.kind for each in bracket.scripts] == ["bang"]
        ):
            found = terms.call(name, reader.scripted(inside[0], bracket.scripts))
        else:
            found = reader.scripted(terms.call(name, *inside), bracket.scripts)
    else:
        found = terms.call(name, _bare_argument(reader, run))
    return reader.scripted(found, scripts)


def _is_function(reader: Reader, run: Run, letter: str) -> bool:
    r"""Whether \Gamma, \phi or \sigma is the well-known function, and not a symbol."""
    bracket, notation = run.bracket, reader.notation
    if bracket is None or letter in notation.functions or notation.is_symbol(letter):
        return False
    if reader.head is not None and reader.head.pieces[0] is run.pieces[0]:
        return False
    has_subscript = run.pieces[0].script("sub") is not None and letter != r"\psi"
    return len(bracket.base.inside.items) == (2 if letter == "B" else 1) and not has_subscript


def _ends_at(reader: Reader, run: Run) -> bool:
    """Whether a function's argument ends with the bracket that follows it."""
    if not run.pieces[1:] or _starts_anew(run.pieces[1]) or run.pieces[0].base.text != "(":
        return True
    return not reader.reading.choose(run.pieces[0].span, "with all the factors inside the function")


def _starts_anew(piece: Node) -> bool:
    text = piece.base.text
    is_word = piece.base.kind == "word" and text in (*_OPERATORS, "log", "ln")
    return is_word or piece.kind in ("times", "at", "slash")


def _bare_argument(reader: Reader, run: Run) -> Term:
    first, is_closed = run.pieces[0], run.pieces[0].kind == "group"
    found = reader.factor(run)
    if not run.pieces or (is_closed and run.pieces[0].kind != "slash"):
        return found
    others = ["with only the first factor inside the function", "with all the factors inside it"]
    choice = reader.reading.choose(("argument", run.pieces[0].kind), *others)
    if choice == 1 or (choice == 0 and _starts_anew(run.pieces[0])):
        return found
    if run.pieces[0].kind == "slash":
        run.take()
        return terms.div(found, reader.product(run))
    rest = reader.product(run, lambda run: choice == 0 and _starts_anew(run.pieces[0]))
    return replace(terms.mul(found, rest), span=first.span)


def big_operator(reader: Reader, run: Run) -> Term | None:
    head = run.pieces[0]
    if head.base.kind != "word" or head.base.text not in ("sum", "prod"):
        return None
    _take_operator(run)
    under, over = head.script("sub"), head.script("sup")
    items, tests = _binders(under)
    subjects = [each.parts[0] if each.kind == "relation" else each for each in items]
    op = "sum" if head.base.text == "sum" else "product"
    if subjects and reader.notation.variable(key(subjects[0].base)):
        first = reader.named(subjects[0], is_mention=True)
        sign = items[0].parts[1].text if items[0].kind == "relation" else ""
        is_seen = not any(
            each.data.letter == key(subjects[0].base).lower()
            for each in reader.notation.model.hidden
        )
        if sign == r"\in" and is_seen and key(items[0].parts[2]) in ("D", r"\mathcalD"):
            reader.reading.taken["row"] = 1
            return Term(op, (_body(reader, run, lambda _: False), NONE, NONE, NONE), ROW)
        if sign in ("", r"\in") or over is not None:
            letter = key(subjects[0].base)
            body = _body(reader, run, lambda node: _mentions(node, letter))
            variables = [reader.named(each, is_mention=over is None) for each in subjects]
            if sign == "=" and over is not None and not _is_label(reader, first):
                limits = (reader.term(items[0].parts[2]), variables[0], reader.term(over))
                body = Term(
                    "cases", (body, Term("relation", limits, ("<=", "<=")), terms.ZERO, terms.ONE)
                )
            return Term("total", (body, *with_runs(variables)))
        items, tests, subjects = [], [*items, *tests], []
    letters = [key(piece) for each in subjects for piece in each.pieces]
    if any(not reader.notation.is_index(each.rstrip("'")) for each in letters):
        raise Unreadable(f"What {head.span.quoted} runs over is not read.", head.span)
    body = _body(reader, run, lambda node: any(_mentions(node, each) for each in letters))
    low = NONE
    for item in (each for each in items if each.kind == "relation"):
        sign, limit = item.parts[1].text, item.parts[2]
        if sign == "=":
            low = reader.subscript(limit.items[0])
        elif sign != r"\in":
            tests.append(item)
        elif not _WHOLE_SETS.fullmatch(key(limit)):
            raise Unreadable(f"What the set {limit.span.quoted} holds is not known.", limit.span)
    test = terms.mul(*map(reader.condition, tests)) if tests else NONE
    if over is not None and over.kind == "relation":
        over = over.parts[-1]
    high = NONE if over is None else reader.term(over)
    for letter in reversed(letters or [_implied_index(reader, terms.mul(body, test), head)]):
        body, test = Term(op, (body, low, high, test), letter), NONE
    return body


def _is_label(reader: Reader, variable: Term) -> bool:
    letters = {each.data.letter for each in variable.find("symbol", "whole")}
    return any(each.data.letter in letters for each in reader.notation.model.labels)


def _take_operator(run: Run) -> Node:
    head = run.take()
    if not run.pieces:
        raise Unreadable(f"Nothing follows {head.span.quoted}.", head.span)
    return head


def with_runs(items: Sequence[Term]) -> list[Term]:
    """With y_1, y_2, …, y_t as one run."""
    found = [*items]
    while terms.DOTS in found[1:-1]:
        at = found.index(terms.DOTS, 1)
        last, start = found[at + 1], at - 1
        is_alike = [x.op == last.op == "symbol" and x.family == last.family for x in found]
        while start and is_alike[start - 1]:
            start -= 1
        found[start : at + 2] = [Term("run", (found[start], last))]
    return found


def _binders(under: Node | None) -> tuple[list[Node], list[Node]]:
    """What a sum runs over, and the conditions on that."""
    if under is None:
        return [], []
    ends = [at + 1 for at, each in enumerate(under.separators) if each in ":|"]
    items, tests = [*under.items[: min(ends, default=99)]], [*under.items[min(ends, default=99) :]]
    if items[0].kind == "relation" and items[1:] and items[1].kind != "relation":
        return items[:1], tests  # i = 1, …, n
    extra = [each for each in items[1:] if each.kind == "relation" and items[0].kind == "relation"]
    extra = [x for x in extra if x.parts[0].kind != "letter" or x.parts[1].text != "="]
    return [each for each in items if each not in extra], [*extra, *tests]


def _implied_index(reader: Reader, body: Term, head: Node) -> str:
    free = [each for each in body.free if each not in reader.notation.outcomes] or body.free
    if not free:
        raise Unreadable(f"What {head.span.quoted} runs over is not said.", head.span)
    others = [each for each in body.free if each != free[0]]
    choice = reader.reading.choose(head.span, *(f"summing over {each}" for each in others))
    return [free[0], *others][choice]


def _body(reader: Reader, run: Run, belongs: Callable[[Node], bool]) -> Term:
    """The rest of the term, and any later terms that could not stand outside."""
    place, is_closed = run.pieces[0].span, run.pieces[-1].is_bracket and len(run.pieces) == 1
    first = reader.product(
        run, lambda run: run.pieces[0].kind == "slash" and _has_operator(run.pieces)
    )
    if run.pieces:
        return first
    count = max((at + 1 for at, (_, node) in enumerate(run.tail) if belongs(node)), default=0)
    plain = next(
        (at for at, (_, x) in enumerate(run.tail) if _has_operator(x.pieces)), len(run.tail)
    )
    if count and reader.reading.choose(place, "with the sum ending at the next sign"):
        count = 0
    elif plain > count and not is_closed:
        count = (
            plain
            if reader.reading.choose((place, "on"), "with the later terms inside the sum")
            else count
        )
    taken, run.tail[:] = run.tail[:count], run.tail[count:]
    return terms.add(first, reader.added(taken)) if taken else first


def _has_operator(pieces: Sequence[Node]) -> bool:
    return any(each.base.kind == "word" and each.base.text in _OPERATORS for each in pieces)


def _mentions(node: Node, letter: str) -> bool:
    """Whether a letter stands in it, outside any sum of its own."""
    for part in node.parts:
        if part.base.kind == "word" and part.base.text in _OPERATORS:
            under = part.script("sub")
            if under is None or any(key(each) == letter for each in under.walk()):
                return False
        elif _mentions(part, letter):
            return True
    return node.kind == "letter" and key(node) == letter


def integral(reader: Reader, run: Run) -> Term | None:
    head = run.pieces[0]
    if (head.base.kind, head.base.text) != ("word", "int"):
        return None
    run.take()
    parts = [(1, joined("term", run.pieces)), *run.tail] if run.pieces else []
    count = next((at for at, (_, node) in enumerate(parts) if _differentials(node)), None)
    if count is None:
        raise Unreadable("This integral has no d to say what it runs over.", head.span)
    (sign, node), places = parts[count], _differentials(parts[count][1])
    pieces = node.pieces
    at = places[-1] if _has_operator(pieces[: places[0]]) else places[0]
    inside, run.pieces[:] = (pieces[:at], pieces[at + 2 :]) if at else (pieces[2:], [])
    del run.tail[:count]
    body = reader.added(
        [*parts[:count], (sign, joined("term", inside))] if inside else parts[:count]
    )
    under, over = head.script("sub"), head.script("sup")
    variable = reader.named(pieces[at + 1], is_mention=over is None)
    if over is None or under is None:
        return Term("total", (body, variable))
    return Term("integral", (body, variable, reader.term(under), reader.term(over)))


def _differentials(node: Node) -> list[int]:
    return [at for at, x in enumerate(node.pieces[:-1]) if x.kind == "letter" and x.text == "d"]


def derivative(reader: Reader, run: Run) -> Term | None:
    head = run.pieces[0]
    if (head.base.kind, head.base.text) == ("word", "nabla"):
        under = _take_operator(run).script("sub")
        if under is None:
            raise Unreadable(r"Say what \nabla is taken in, as in \nabla_\mu.", head.span)
        return _differentiated(_operand(reader, run), [reader.term(under)] * _order(head))
    if head.kind == "command" and head.text == "frac":
        top, bottom, count = head.parts[0].pieces, head.parts[1].pieces, 1
        if head.parts[0].kind == "sum":
            top = (*head.parts[0].parts[0].pieces[:1], head.parts[0])
    elif key(head.base) == r"\partial" and any(each.kind == "slash" for each in run.pieces):
        at = next(at for at, each in enumerate(run.pieces) if each.kind == "slash")
        top, bottom, count = (*run.pieces[:at],), (*run.pieces[at + 1 : at + 3],), at + 3
    else:
        return None
    if (
        key(top[0].base) not in _DIFFERENTIALS
        or key(bottom[0]) != key(top[0].base)
        or not bottom[1:]
    ):
        return None
    if top[1:] and top[1].kind == "sum":
        raise Unreadable("Put brackets round what is differentiated.", head.span)
    del run.pieces[:count]
    starts = [at for at, each in enumerate(bottom) if key(each) == key(bottom[0])]
    variables = [
        reader.term(joined("term", bottom[start + 1 : end]))
        for start, end in zip(starts, [*starts[1:], len(bottom)], strict=True)
    ]
    if _order(top[0]) == 2 and len(variables) == 1 and variables[0].op == "pow":
        variables = [variables[0].args[0]] * 2
    if not top[1:] and not run.pieces:
        raise Unreadable("Nothing follows to be differentiated.", head.span)
    body = reader.term(joined("term", top[1:])) if top[1:] else _operand(reader, run)
    return _differentiated(body, variables)


def _order(piece: Node) -> int:
    power = piece.script("sup")
    return 2 if power is not None and key(power) == "2" else 1


def _operand(reader: Reader, run: Run) -> Term:
    place = run.pieces[0].span
    first = reader.product(run)
    if run.tail and reader.reading.choose((place, "d"), "with the later terms differentiated too"):
        return terms.add(first, reader.added(run.tail))
    return first


def _differentiated(body: Term, variables: Sequence[Term]) -> Term:
    for each in variables:
        body = Term("derivative", (body, each.args[0] if each.op == "transpose" else each))
    return body


def optimum(reader: Reader, run: Run) -> Term | None:
    count = next(
        (at for at, x in enumerate(run.pieces) if x.base.kind != "word" or x.scripts),
        len(run.pieces),
    )
    count += bool(run.pieces[count:]) and run.pieces[count].base.kind == "word"
    for length in range(min(count, 3), 0, -1):
        text = "".join(each.base.text for each in run.pieces[:length]).replace(" ", "").lower()
        if text.removeprefix("local") in ("argmax", "argmin"):
            break
    else:
        return None
    under = next(filter(None, (each.script("sub") for each in run.pieces[:length])), None)
    del run.pieces[:length]
    items = under.items if under is not None else ()
    items = items[0].inside.items if items and items[0].kind == "fence" else items
    subjects = [each.parts[0] if each.kind == "relation" else each for each in items]
    variables = [reader.named(x, is_mention=True) for x in subjects if x.base.kind == "letter"]
    first = reader.product(run)
    body = terms.add(first, reader.added(run.tail)) if run.tail else first
    over = variables or [Term("parameters", (), "")]
    return Term("argmax", (body, *over), 1 if text.endswith("max") else -1)


def applied(reader: Reader, run: Run) -> Term | None:
    r"""A name with arguments. Those of \alpha_t(j) and \gamma(z_{nk}) are more subscripts."""
    head, bracket, notation = run.pieces[0], run.bracket, reader.notation
    if bracket is None or head.base.kind not in ("letter", "word") or bracket.base.text == r"\{":
        return None
    letter, mark, under, powers = names.parts(head, notation)
    inside = bracket.base.inside
    is_head = reader.head is not None and [*reader.head.pieces[-2:]] == run.pieces
    known = {*notation.names, *notation.model.families, *notation.declared.symbols}
    is_value = (letter, len(under)) in known and letter not in notation.functions
    is_value |= notation.variable(letter) is not None or notation.is_size(letter)
    more = _more_subscripts(reader, inside)
    is_family = (
        letter,
        len(under) + len(inside.items),
    ) in known and letter not in notation.functions
    if more is None and is_family and not is_value:
        more = [reader.subscript(each) for each in inside.items]
    if (
        more is not None
        and (not is_value or inside.kind == "list")
        and letter not in notation.functions
    ):
        del run.pieces[:2]
        own = reader.of_a_name(letter, reader.subscripts(under))
        name = terms.symbol(letter, *own, *more, mark=mark)
        return reader.scripted(name, [*powers, *bracket.scripts])
    is_customary = letter in words.LIKELIHOOD_LETTERS | words.Q_LETTERS or head.base.kind == "word"
    is_call = (
        letter in notation.functions or inside.kind == "list" or (is_customary and not is_value)
    )
    is_simple = inside.base.kind == "letter" and not is_value and not notation.is_index(letter)
    if not (is_call or (is_simple and (is_head or bracket.base.text == "("))):
        return None
    if (
        not is_call
        and not is_head
        and reader.reading.choose(head.span, "as a product", is_loose=False)
    ):
        return None
    del run.pieces[:2]
    name = terms.symbol(letter, *reader.subscripts(under), mark=mark)
    arguments = with_runs([mention(reader, each) for each in inside.items])
    found = Term("apply", (name, *arguments))
    if powers and powers[0].kind == "sup" and key(powers[0].inside) == "'":
        variable = terms.symbol("′")
        body = Term("apply", (name, variable, *arguments[1:]))
        primes = sum(key(each.inside) == "'" for each in powers)
        found, powers = (
            Term("at", (_differentiated(body, [variable] * primes), variable, arguments[0])),
            [],
        )
    return reader.scripted(found, [*powers, *bracket.scripts])


def mention(reader: Reader, node: Node) -> Term:
    """An item between the brackets of p(…) or of a function."""
    if node.base.kind not in ("letter", "word"):
        return reader.term(node)
    text, letter = key(node), names.letter_of(node.base)
    is_own = (letter, len(names.parts(node, reader.notation).subscripts)) in reader.notation.names
    own = reader.named(node, is_mention=True)
    if (
        not is_own
        and not reader.notation.model.is_random(own)
        and not reader.notation.is_group(letter)
    ):
        if words.ALL_DATA.fullmatch(text) and not reader.notation.variable(text):
            return terms.OBSERVED
        if words.ALL_HIDDEN.fullmatch(text) and reader.notation.variable(letter):
            return terms.HIDDEN
    model = reader.notation.model
    is_known = reader.notation.is_symbol(text) or reader.notation.variable(text)
    if model.clauses and own == terms.symbol(text) and not is_known:
        if text in "zZ":
            return terms.HIDDEN
        if text in "xyXY":
            is_complete = reader.reading.choose(text, f"with {text} as the complete data")
            return terms.COMPLETE if is_complete else terms.OBSERVED
    return own


def _more_subscripts(reader: Reader, inside: Node) -> list[Term] | None:
    found: list[Term] = []
    for item in inside.items if set(inside.separators) <= {","} else ():
        if item.kind == "letter" and reader.notation.is_index(key(item)):
            found.append(terms.index(key(item)))
        elif item.base.kind == "letter" and (term := reader.named(item)).op == "relation":
            found += [*term.args[0].args, term.args[1]]
        else:
            return None
    return found or None


def indicator(reader: Reader, run: Run) -> Term | None:
    head, bracket = run.pieces[0], run.bracket
    if key(head.base) not in words.INDICATORS:
        return None
    under = head.script("sub")
    under = under.inside if under is not None and under.kind == "fence" else under
    if under is not None and under.items[0].kind == "relation":
        return reader.scripted(
            reader.condition(under), [x for x in run.take().scripts if x.kind != "sub"]
        )
    if bracket is not None and bracket.base.inside.items[0].kind == "relation" and under is None:
        del run.pieces[:2]
        return reader.scripted(reader.condition(bracket.base.inside), bracket.scripts)
    if key(head.base) != r"\delta" or reader.notation.is_symbol(r"\delta") or reader.head:
        return None
    pair = names.slots(under) if under is not None else bracket.base.inside.items if bracket else ()
    if len(pair) != 2:
        return None
    del run.pieces[: 1 if under is not None else 2]
    return terms.equals(*map(reader.subscript, pair))

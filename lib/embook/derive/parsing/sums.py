r"""Read \sum, \prod and \int: what they run over, and how far they reach."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from embook.derive.formulas.notation import Integral, Product, Sum, index_range, real
from embook.derive.formulas.tree import ONE, Formula, ends, multiples, require_within, wrap
from embook.derive.parsing import words
from embook.derive.parsing.chance import condition
from embook.derive.parsing.names import match
from embook.derive.parsing.nodes import Node, joined, key, written
from embook.derive.parsing.reader import Factor, Reader, Run, is_total
from embook.derive.parsing.source import Span, Unreadable, pointing_at
from embook.derive.parsing.symbols import is_index_name

_OPERATORS = {"sum": Sum, "prod": Product}
_RANGES = {"real": (-math.inf, math.inf), "positive": (0, math.inf), "probability": (0, 1)}
_dummy = lru_cache(maxsize=256)(real)  # a variable of integration that was not declared
_Limits = tuple[Node, Node | None, Node | None]  # a letter, and where it starts and stops


def big_operator(reader: Reader, run: Run) -> Factor | Formula | None:
    head = run.first
    if not _is_operator(head):
        return None
    is_enclosed = run.place > 0 and (
        run.last.kind == "slash"
        or (run.last.base.kind == "word" and run.last.base.text in words.FUNCTIONS)
    )
    run.take()
    run.require_operand()
    if (
        not head.scripts
        and run.first.is_bracket
        and (reader.plain or run.first.base.inside.kind == "list")
    ):
        return _called(reader, head, run.take())
    limits, tests = _limits(head)
    indices = _indices(reader, head, limits, tests, run.rest)
    tests = [test for test in tests if not _narrows(reader, indices, test)]
    start = run.place
    with reader.binding(indices):
        inside, outside = _reach(reader, run, list(indices.values()), head, is_enclosed)
        body = reader.product(inside)
        if body.op == "law":
            raise Unreadable("A law is not a number.", inside[0].span)
        for test in tests:
            holds = condition(reader, test)
            body = holds * body if head.base.text == "sum" else body**holds
    total = Factor(_OPERATORS[head.base.text](body, *indices.values()), head.span)
    last = (outside or inside)[-1]
    if outside:
        return replace(last, value=reader.product([total, *outside]), joint="")
    is_closed = run.last.is_bracket and last.span == run.last.span
    if is_closed and run.place == start + 1 and not run.last.scripts:
        return total
    if last.open_over:
        return replace(total, open_over=(*indices.values(), *last.open_over), trails=last.trails)
    is_nested = _is_operator(run.pieces[start]) and last.value.op in ("sum", "product")
    if is_nested:  # its inner sum is closed by brackets
        return total
    return replace(total, open_over=(*indices.values(),), trails=not is_closed)


def integral(reader: Reader, run: Run) -> Formula | None:
    head = run.first
    if head.base.kind != "word" or head.base.text != "int":
        return None
    end = _differential(reader, run.rest)
    pieces, letter = run.rest[1:end], run.take(end + 2)
    is_new = is_index_name(letter) and key(letter) not in reader.bound
    is_new = is_new and not reader.scope.matches([letter]) and not reader.scope.families(letter)
    with reader.binding({key(letter): _dummy(written(letter))} if is_new else {}):
        variable = reader.value(letter)
        body = reader.value(joined("term", pieces)) if pieces else ONE
    lower, upper = head.script("sub"), head.script("sup")
    if lower is not None and upper is not None and len(head.scripts) == 2:
        return Integral(body, variable, reader.limit(lower), reader.limit(upper))
    if head.scripts or is_new:
        raise Unreadable(r"Write this integral with its limits: \int_a^b f \, dx.", head.span)
    domain = variable.data.domain if variable.op == "symbol" else ""
    return Integral(body, variable, *_RANGES.get(domain, ()))


def _differential(reader: Reader, pieces: Sequence[Node]) -> int:
    """The place of the d that closes the integral with which these pieces begin."""
    found = [at for at, piece in enumerate(pieces[:-1]) if key(piece) == "d"]
    found = [at for at in found if pieces[at].style == "roman"] or found
    opened = [at for at, x in enumerate(pieces) if x.base.kind == "word" and x.base.text == "int"]
    if len(found) > len(opened) and reader.scope.named(pieces[found[0]]):
        problem = r"d is also a symbol. Write \mathrm{d} before the variable of integration."
        raise Unreadable(problem, pieces[found[0]].span)
    for count, at in enumerate(found, start=1):
        if count == sum(each < at for each in opened):
            return at
    advice = r"with brackets round an integrand of several terms: \int_a^b (f + g) \, dx"
    raise Unreadable(f"End an integral with its variable, {advice}.", pieces[0].span)


def _narrows(reader: Reader, indices: dict[str, Formula], test: Node) -> bool:
    r"""Make a condition such as k \ne j, t > 1 or j < i part of the index's range, if it can be."""
    if test.kind != "relation" or len(test.parts) != 3 or key(test.parts[0]) not in indices:
        return False
    letter, sign, other = test.parts
    with reader.binding(indices):
        limit = reader.value(other)
    length = indices[key(letter)].data.length
    if multiples(limit) is None or not set(limit.free).isdisjoint(indices.values()):
        return False
    if sign.text not in ("!=", "<", "<=", ">", ">=") or (
        length.op == "range" and sign.text != "!="
    ):
        return False
    (first, last), left_out = ends(length), length.args[3:]
    if sign.text == "!=":
        left_out = (*left_out, limit)
    elif limit.op == "index" and key(other) not in reader.bound:
        ways = r"\sum_{j=1}^{i-1} for one sum, or \sum_i \sum_{j<i} for all pairs"
        raise Unreadable(f"It is not clear what is summed over. Write {ways}.", test.span)
    elif "<" in sign.text:
        last = limit if "=" in sign.text else _next(limit, -1)
    else:
        first = limit if "=" in sign.text else _next(limit, 1)
    with pointing_at(test.span):
        if "<" in sign.text:
            require_within(limit, length)
        indices[key(letter)] = reader.scope.index(letter, index_range(first, last, left_out))
    return True


def _next(limit: Formula, step: int) -> Formula:
    return wrap(limit.data + step) if limit.op == "number" else limit + step


def moved_indices(reader: Reader, piece: Node) -> dict[str, Formula]:
    """The undeclared k in [w_k]_{k = j}, which is a dummy inside the brackets."""
    under = piece.script("sub")
    keys = [item.parts[0] for item in (under.items if under else ()) if item.kind == "relation"]
    return {
        key(letter): _index(reader, letter, None, None, [piece.base])
        for letter in keys
        if is_index_name(letter) and key(letter) not in reader.bound
        if not reader.scope.named(letter) and not reader.scope.families(letter)
    }


def _is_operator(piece: Node) -> bool:
    return piece.base.kind == "word" and piece.base.text in _OPERATORS


def _called(reader: Reader, head: Node, bracket: Node) -> Formula:
    """sum(y[i]), sum(y[i], i) or sum(y[i], (i, 1, n))."""
    body, *ranges = bracket.base.inside.items
    limits: list[_Limits] = []
    for each in ranges:
        parts = each.inside.items if each.kind == "fence" else (each,)
        if len(parts) not in (1, 3) or not is_index_name(parts[0]):
            raise Unreadable("Give an index here, as i or as (i, 1, n).", each.span)
        limits.append((parts[0], parts[1], parts[2]) if parts[1:] else (parts[0], None, None))
    indices = _indices(reader, head, limits, [], [body])
    with reader.binding(indices):
        total = _OPERATORS[head.base.text](reader.value(body), *indices.values())
    return reader.scripted(total, bracket.scripts)


def _limits(head: Node) -> tuple[list[_Limits], list[Node]]:
    """The letters under an operator, and the conditions on them."""
    under, top = head.script("sub"), head.script("sup")
    if len(head.scripts) > (under is not None) + (top is not None):
        raise Unreadable("Only limits may be put on a sum or product.", head.span)
    if under is None or key(under) == "1":
        return [], []
    limits: list[_Limits] = []
    tests: list[Node] = []
    for item, mark in zip(under.items, "," + under.separators, strict=False):
        sides, signs = item.parts[::2], [sign.text for sign in item.parts[1::2]]
        known = [key(letter) for letter, _, _ in limits]
        if item.kind != "relation":
            if not all(map(is_index_name, item.pieces)):
                raise Unreadable(r"Name the index here, as in \sum_{i=1}^n.", item.span)
            limits += [(letter, None, top) for letter in item.pieces]
        elif mark != "," or tests or key(sides[0]) in known:
            tests.append(item)
        elif signs == ["<=", "<="] and is_index_name(sides[1]):
            limits.append((sides[1], sides[0], sides[2]))
        elif signs == ["="] and is_index_name(sides[0]):
            limits.append((sides[0], sides[1], top))
        else:
            limits += [(sides[0], None, top)] if is_index_name(sides[0]) else []
            tests.append(item)
    return limits, tests


def _indices(
    reader: Reader, head: Node, limits: list[_Limits], tests: Sequence[Node], body: Sequence[Node]
) -> dict[str, Formula]:
    if not limits:
        limits = [(_only_letter(reader, head, tests or body), None, head.script("sup"))]
    indices: dict[str, Formula] = {}
    for letter, first, last in limits:
        if key(letter) in indices:
            raise Unreadable(f"{letter.span.quoted} is named twice.", letter.span)
        with reader.binding(indices), pointing_at(head.span):
            indices[key(letter)] = _index(reader, letter, first, last, [*tests, *body])
    return indices


def _index(
    reader: Reader, letter: Node, first: Node | None, last: Node | None, body: Sequence[Node]
) -> Formula:
    """The index for one letter. Which ranges there can be is for ``Scope.index`` to say."""
    start = ONE if first is None else reader.value(first)
    if last is not None:
        with pointing_at((first if first is not None and start != ONE else last).span):
            return reader.scope.index(letter, index_range(start, reader.value(last)))
    if first is not None and start != ONE:
        raise Unreadable("A sum that starts above 1 needs its upper limit.", first.span)
    named = reader.scope.named(letter)
    if len(named) == 1 and named[0].op == "index":
        return named[0]
    if (named and named[0].op != "index") or reader.scope.families(letter):
        problem = f"{letter.span.quoted} is a symbol, not an index, and has no range to run over."
        raise Unreadable(problem, letter.span)
    uses = [lengths for slot, lengths in _subscripts(reader, body) if key(slot) == key(letter)]
    lengths = set.intersection(*uses) if uses else set()
    if len(lengths) != 1:
        example = rf"\sum_{{{letter.span.text}=1}}^n"
        problem = f"Nothing tells the range of {letter.span.quoted}. Give its limits: {example}."
        raise Unreadable(problem, letter.span)
    return reader.scope.index(letter, lengths.pop())


def _only_letter(reader: Reader, head: Node, body: Sequence[Node]) -> Node:
    """The index of a bare sum, if there is just one that it could be."""
    found = _subscripts(reader, body)
    if (top := head.script("sup")) is not None:
        found = [(slot, lengths) for slot, lengths in found if reader.value(top) in lengths]
    letters = {key(slot): slot for slot, _ in found}
    letters = {name: x for name, x in letters.items() if name not in reader.bound} or letters
    if len(letters) != 1:
        raise Unreadable(r"Say which index this runs over, as in \sum_i.", head.span)
    return letters.popitem()[1]


def _subscripts(reader: Reader, body: Sequence[Node]) -> list[tuple[Node, set[Formula]]]:
    """Each letter that subscripts a family, with the ranges that it could have there."""
    found: list[tuple[Node, set[Formula]]] = []
    for piece in (node for each in body for node in each.walk() if node.kind == "scripted"):
        heads = (each.head for each in reader.scope.starting(piece))
        functions = [x for head in heads if head and (x := match(head, [piece]))]
        matches = reader.scope.matches([piece]) or functions
        ranges: dict[Node, set[Formula]] = {}
        for each in (x for x in matches if x.rank == matches[0].rank):
            for slot, axis in zip(each.subscripts, each.pattern.symbol.data.axes, strict=False):
                if is_index_name(slot) and all(x.op == "index" for x in reader.scope.named(slot)):
                    ranges.setdefault(slot, set()).add(axis.data.length)
        found += ranges.items()
    return found


def _reach(
    reader: Reader, run: Run, indices: Sequence[Formula], head: Node, is_enclosed: bool
) -> tuple[list[Factor], list[Factor]]:
    """The factors that are under the operator, and those after them that are not.

    A constant factor may go either side of a sum's end, but not of a product's, nor of a sum's
    that is itself in a logarithm or a denominator.
    """
    factors = reader.factors(run)
    using = [at for at, x in enumerate(factors) if not set(indices).isdisjoint(x.value.free)]
    end = using[-1] + 1 if using else len(factors)
    tail = factors[end:]
    if not tail:
        return factors, []
    following, is_sum = tail[0], head.base.text == "sum"
    if is_sum and not is_enclosed:
        restarts = following.value.op == "sum" and following.value.args[1] in indices
        return (factors[:end], tail) if restarts or following.joint == "/" else (factors, [])
    if not is_enclosed and following.value.op == "product":
        return factors[:end], tail
    if is_enclosed or any(x.joint or is_total(x.value, indices) for x in tail):
        raise _unclear(following.span.to(tail[-1].span))
    return factors, []


def _unclear(span: Span) -> Unreadable:
    return Unreadable(
        f"It is not clear whether {span.quoted} is inside the sum or product before it. Put "
        "brackets round all that is, or move it to the front.",
        span,
    )

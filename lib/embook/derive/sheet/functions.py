r"""Apply a name such as f(y; \lambda) or \ell(\theta), whose arguments are not single symbols."""

from __future__ import annotations

from dataclasses import dataclass

from embook.derive.formulas.dependence import free_symbols, member, moved
from embook.derive.formulas.notation import diff
from embook.derive.formulas.tree import Declaration, Formula
from embook.derive.parsing.names import match
from embook.derive.parsing.nodes import Node, key
from embook.derive.parsing.reader import Reader, Run
from embook.derive.parsing.symbols import choose, letter_of
from embook.derive.sheet.entries import Sheet
from embook.derive.sheet.parameters import Parameters
from embook.derive.sheet.queries import split


@dataclass(frozen=True)
class Function:
    """A name, and the stand-in for each argument that has one."""

    name: Declaration
    stand_ins: tuple[Formula | None, ...]


def applied(sheet: Sheet, parameters: Parameters, reader: Reader, run: Run) -> Formula | None:
    stand_ins = {each.name: each.stand_ins for each in sheet.of(Function)}
    for pattern in reader.scope.starting(run.first):
        found = pattern.head and match(pattern.head, run.rest)
        bracket = run.bracket(len(pattern.pieces) - 1)
        if not found or bracket is None or not pattern.symbol.is_defined:
            continue
        primes = "".join(key(x.inside) if x.kind == "sup" else "?" for x in found.scripts)
        if primes.strip("'"):
            continue
        inside, given = pattern.pieces[-1].inside, bracket.base.inside.items
        formals, is_short = inside.items, len(given) == len(split(inside)[0]) < len(inside.items)
        if bracket.base.text != "(" or (len(given) != len(formals) and not is_short):
            continue
        own = stand_ins.get(pattern.symbol.data, (None,) * len(formals))
        groups = [_is_group(parameters, each) for each in formals]
        changed = [key(a) != key(b) for a, b in zip(formals, given, strict=False)]
        if not (any(own) or is_short or any(map(all, zip(groups, changed, strict=False)))):
            continue
        if any(each.kind == "relation" for each in given) or (is_short and any(own)):
            continue
        if pattern.symbol.data.axes and not found.subscripts:
            continue
        function = choose(reader, [found], run.first.span)[1]
        if primes:
            named = parameters.named(formals[0]) if len(given) == 1 else None
            if named is None or len(named[0]) != 1:
                continue
            function = diff(function, *[own[0] or member(named[0][0])] * len(primes))
        values: dict[Formula, Formula] = {}
        for formal, item, stand_in, differs in zip(formals, given, own, changed, strict=False):
            if stand_in is not None:
                if parameters.named(item) and _is_group(parameters, item):
                    break
                values[stand_in] = reader.value(item)
            elif differs:
                if (more := _remarked(parameters, function, formal, item)) is None:
                    break
                values |= more
        else:
            reader.applications += any(changed)
            return reader.scripted(moved(function, values), run.take(len(pattern.pieces)).scripts)
    return None


def _is_group(parameters: Parameters, node: Node) -> bool:
    return bool(parameters.named(node)) and not parameters.plain(parameters.unmarked(node)[0])


def _remarked(
    parameters: Parameters, function: Formula, formal: Node, item: Node
) -> dict[Formula, Formula] | None:
    """The values that put θ⁽ᵗ⁾ for θ, if the two differ only in their marks."""
    old, new = parameters.named(formal), parameters.named(item)
    if old is None or new is None or letter_of(formal) != letter_of(item) or old[0] != new[0]:
        return None
    versions, values = parameters.versions(), {}
    for symbol in old[0]:
        own = versions.get((symbol, old[1])) if old[1] else member(symbol)
        if own is not None and own.data in free_symbols(function):
            values[own] = Formula("symbol", own.args, parameters.version(symbol, new[1]).data)
    return values

r"""Read a function and its arguments: a built-in one such as \log, or one that was declared."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from embook.derive.formulas.notation import components, diff, log
from embook.derive.formulas.tree import ONE, SCALAR, Formula
from embook.derive.parsing.names import Match, Pattern, match, unify
from embook.derive.parsing.nodes import Node, key, spaced, written
from embook.derive.parsing.reader import Factor, Reader, Run
from embook.derive.parsing.source import Span, Undeclared, Unreadable
from embook.derive.parsing.symbols import choose, letter_of, with_scripts
from embook.derive.parsing.words import FUNCTIONS, Function

# p(y) and p(z) are two densities, not one function at two places.
_DENSITIES = ("p", "q", "P", "Pr", r"\pi", r"\mathbbP")


def builtin(reader: Reader, run: Run) -> Factor | Formula | None:
    head = run.first
    name, scripts = _spelling(head)
    if name not in FUNCTIONS or (head.base.kind != "word" and not run.bracket(1)):
        return None
    function = FUNCTIONS[name]
    if (
        head.base.kind == "letter"
        and len(run.pieces[run.place + 1].base.inside.items) != function.arguments
    ):
        return None
    if head.base.style == "italic" and all(reader.scope.named(reader.scope.tree(x)) for x in name):
        raise Unreadable(rf"“{name}” could be a product. Write \{name} or use \cdot.", head.span)
    run.take()
    run.require_operand()
    base = head.script("sub") if name == "log" else None
    scripts = tuple(each for each in scripts if base is None or each.kind != "sub")
    if any(each.kind != "sup" or each.inside.kind != "number" for each in scripts):
        raise Unreadable(f"Only a power such as ^2 may be put on “{name}” itself.", head.span)
    found, after = _argument(reader, run, head, function)
    value = found.value
    if base is not None and key(base) != "e":
        value = value / log(reader.value(base))
    return replace(found, value=reader.scripted(value, (*scripts, *after)))


def require_clear_pi(reader: Reader, argument: Node) -> None:
    """Under a root or a logarithm 2π looks like the constant, whatever has been declared."""
    pieces = argument.pieces
    if [written(each) for each in pieces[:2]] == ["2", r"\pi"] and reader.scope.named(pieces[1]):
        raise Unreadable(
            r"π is declared as a symbol, but looks like the constant here. Write \mathrm{\pi} for "
            r"the constant, or 2 \cdot \pi for the symbol.",
            pieces[1].span,
        )


def _spelling(head: Node) -> tuple[str, tuple[Node, ...]]:
    """The function's name, which may take in a script as ψ′ does, and the scripts left over."""
    if head.base.kind == "letter" and head.scripts and written(head) in FUNCTIONS:
        return written(head), ()
    return (head.base.text if head.base.kind in ("letter", "word") else ""), head.scripts


def _argument(
    reader: Reader, run: Run, head: Node, function: Function
) -> tuple[Factor, Sequence[Node]]:
    """The function's value, and the scripts that apply to that."""
    first = run.first
    is_factorial = any(script.kind == "bang" for script in first.scripts)
    if first.is_bracket and not (function.bare and is_factorial):
        if function.bare and first.scripts and not reader.plain:
            name = head.span.text
            ways = rf"({name} x)^2 or {name}(x^2)"
            raise Unreadable(f"It is not clear what this script is on. Write {ways}.", first.span)
        items = first.base.inside.items
        if len(items) != function.arguments or set(first.base.inside.separators) - {","}:
            problem = f"{head.span.quoted} takes {function.arguments} argument(s)."
            raise Unreadable(problem, first.span)
        require_clear_pi(reader, items[0])
        return Factor(function.build(*map(reader.value, items)), first.span), run.take().scripts
    if not function.bare:
        raise Unreadable(f"{head.span.quoted} needs brackets round its argument.", head.span)
    if first.kind == "group" and not any(x.kind == "sign" for x in first.inside.parts[1:]):
        require_clear_pi(reader, first.inside)
        return Factor(function.build(reader.value(run.take().inside)), first.span), ()
    factors = [reader.factor(run)]
    if first.kind == "number":  # \log 2\pi\sigma^2
        if run:
            require_clear_pi(reader, Node("term", "", first.span, (first, run.first)))
        while run and run.first.base.kind == "letter" and not spaced(run.last.span, run.first.span):
            factors.append(reader.factor(run))
    if run and not _ends_argument(run.first):
        name, span = head.base.span.text, first.span.to(run.first.span)
        ways = f"{name}(x y) or {name}(x) y"
        raise Unreadable(f"It is not clear where the argument ends. Write {ways}.", span)
    value = reader.product(factors)
    if value.op == "law":
        raise Unreadable("A law is not a number.", first.span)
    return replace(factors[-1], value=function.build(value)), ()


def _ends_argument(piece: Node) -> bool:
    return piece.kind in ("times", "at") or (
        piece.base.kind == "word" and piece.base.text in ("log", "ln", "sum")
    )


def applied(reader: Reader, run: Run) -> Formula | None:
    r"""A name that was declared with arguments, at other ones or with none: \ell(0), \ell."""
    heads = [
        (pattern, found)
        for pattern in reader.scope.starting(run.first)
        if pattern.head and (found := match(pattern.head, run.rest))
    ]
    if not heads or key(run.first) in reader.bound:
        return None
    best = max(found.rank for _, found in heads)
    heads = [(pattern, found) for pattern, found in heads if found.rank == best]
    length, scripts = len(heads[0][1].pattern.pieces), heads[0][1].scripts
    namesakes = [x for x in reader.scope.matches(run.rest) if x.rank[:3] >= best[:3]]
    bracket, last = run.bracket(length), run.rest[length - 1]
    span = run.first.span.to(last.span)
    if bracket is None or bracket.base.text != "(" or spaced(last.span, bracket.span):
        is_bare = not namesakes and length == 1 and not _is_density(heads[0][0])
        if not is_bare or (bracket is not None and bracket.base.text == "("):
            return None
        found, value = _member(reader, [found for _, found in heads], span)
        run.take(length)
        return with_scripts(reader, found, value)
    if any(script.kind != "sup" or set(key(script.inside)) != {"'"} for script in scripts):
        return None
    given, span = bracket.base.inside, span.to(bracket.span)
    pattern = _overload([pattern for pattern, _ in heads], given)
    if pattern is None or (namesakes and given.kind == "sum"):
        if pattern is None and (namesakes or length > 1):
            return None
        names = " and ".join(each.symbol.data.latex for each, _ in heads)
        advice = (
            r"Put \cdot before the bracket for a product." if namesakes else f"Declared: {names}."
        )
        raise Undeclared(f"{span.quoted} is not clearly any declared function. {advice}", span)
    found = next(found for each, found in heads if each is pattern)
    primes = sum(len(key(script.inside)) for script in scripts)
    value = _application(reader, pattern, found, given, primes, span)
    return reader.scripted(value, run.take(length + 1).scripts)


def _member(reader: Reader, found: Sequence[Match], span: Span) -> tuple[Match, Formula]:
    """The function itself. If its subscripts are among its arguments, they are its own."""
    family = found[0].pattern.symbol
    if family.data.axes and not found[0].subscripts:
        return found[0], family[family.data.axes]
    return choose(reader, found, span)


def _is_density(pattern: Pattern) -> bool:
    return key(pattern.pieces[-2].base).lstrip("\\") in [x.lstrip("\\") for x in _DENSITIES]


def _overload(candidates: Sequence[Pattern], given: Node) -> Pattern | None:
    """The one function that takes such arguments. Of several, the letters must tell which."""

    def outline(arguments: Node) -> tuple[object, ...]:
        letters = (letter_of(each) or key(each) for each in arguments.items)
        return arguments.separators.replace(";", "|"), *letters

    fitting = [x for x in candidates if len(x.pieces[-1].inside.items) == len(given.items)]
    if len(fitting) > 1 or any(map(_is_density, fitting)):
        fitting = [each for each in fitting if outline(each.pieces[-1].inside) == outline(given)]
    return fitting[0] if len(fitting) == 1 else None


def _application(
    reader: Reader, pattern: Pattern, found: Match, given: Node, primes: int, span: Span
) -> Formula:
    function = _member(reader, [found], span)[1]
    formals = pattern.pieces[-1].inside.items
    if primes and len(formals) > 1:
        raise Unreadable(r"A prime does not say which argument varies. Use \partial.", span)
    if primes:
        function = diff(function, *[_formal(reader, pattern, formals[0], span)] * primes)
    pairs: list[tuple[Formula, Formula]] = []
    changed = False
    for formal, item in zip(formals, given.items, strict=True):
        is_same = unify(formal, item, 0) == [] or _filled(formal, pattern) == key(item)
        changed |= not is_same
        if (families := reader.scope.families(formal)) and not reader.scope.named(formal):
            pairs += [] if is_same else [_whole_family(reader, families[0], item)]
        elif not is_same or any(x.kind == "sub" for x in formal.scripts):
            try:
                pairs.append((_formal(reader, pattern, formal, span), reader.value(item)))
            except Undeclared:
                if not is_same:
                    raise
    reader.applications += changed
    return _substituted(function, pairs, span)


def _filled(formal: Node, pattern: Pattern) -> str:
    return key(formal).replace("#", "".join(x.data.latex for x in pattern.symbol.data.axes))


def _formal(reader: Reader, pattern: Pattern, formal: Node, span: Span) -> Formula:
    """The symbol that an argument in a function's name stands for."""
    function = pattern.symbol
    own = [*function.data.axes, *(function.data.definition.free if function.is_defined else ())]
    text = written(formal).replace("#", " ".join(x.data.latex for x in function.data.axes))
    try:
        with reader.binding({key(reader.scope.tree(x.data.latex)): x for x in own}):
            symbol = reader.value(reader.scope.tree(text))
    except Unreadable:
        symbol = ONE
    parts = components(symbol)
    used = function.declarations if function.is_defined else frozenset()
    if any(x.op != "symbol" or x.is_defined for x in parts) or used.isdisjoint(
        x.data for x in parts
    ):
        raise Undeclared(
            f"“{text}” in {function.data.latex} is not a declared symbol on which it depends, so "
            "nothing else can be put in its place.",
            span,
        )
    return symbol


def _whole_family(reader: Reader, family: Formula, item: Node) -> tuple[Formula, Formula]:
    others = reader.scope.families(item)
    if len(others) != 1:
        raise Unreadable(
            f"{item.span.quoted} must be a family like the one it replaces.", item.span
        )
    return family[family.data.axes], others[0][family.data.axes]


def _substituted(
    function: Formula, pairs: Sequence[tuple[Formula, Formula]], span: Span
) -> Formula:
    r"""Put in the values, and then the subscripts: f(y_k) is f(y_i) with k for i."""
    values: dict[Formula, Formula] = {}
    moves: dict[Formula, set[Formula]] = {}
    for formal, value in pairs:
        if formal.is_defined:  # a column of parameters
            if value.shape != formal.shape:
                raise Unreadable(f"The value given for {formal!r} has a different shape.", span)
            values |= {part: value[row] for row, part in enumerate(components(formal), start=1)}
            continue
        own = [each for each in formal.args if each in function.free]
        if own and value.op == "symbol" and _ranges(value) == _ranges(formal):
            for old, new in zip(formal.args, value.args, strict=True):
                moves.setdefault(old, set()).add(new)
            value = Formula("symbol", formal.args, value.data)
        elif own:
            for old in own:
                moves.setdefault(old, set()).add(old if value.free else ONE)
        if value != formal:
            values[formal] = value
    formals = {formal for formal, _ in pairs}
    moved: dict[Formula, Formula] = {}
    for old, targets in moves.items():
        others = _members(function, old) - formals
        targets = targets - {ONE} if len(targets) > 1 or others else targets
        if targets <= {old}:
            continue
        captured = any(old in x.free and old not in f.args for f, x in values.items())
        if len(targets) > 1 or others or captured:
            problem = f"It is not clear what the subscript {old!r} of the function becomes here."
            raise Unreadable(f"{problem} Give all that depends on it among the arguments.", span)
        moved[old] = targets.pop()
    if function.is_defined and moved and set(moved) <= set(function.args) and not values:
        return Formula("symbol", tuple(moved.get(x, x) for x in function.args), function.data)
    return function.at(values).at(moved)


def _ranges(member: Formula) -> list[Formula]:
    return [axis.data.length for axis in member.data.axes]


def _members(formula: Formula, index: Formula) -> set[Formula]:
    """The plain symbols, or the index itself, through which a formula depends on an index."""
    if index not in formula.free:
        return set()
    if formula.is_defined and formula.args == formula.data.axes:
        return _members(formula.data.definition, index)
    if formula.op in ("symbol", "index") or (formula.op == "at" and formula.shape == SCALAR):
        return {formula}
    return set().union(*(_members(arg, index) for arg in formula.args))

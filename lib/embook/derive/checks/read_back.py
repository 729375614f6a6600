"""Parse a displayed equation, and require that it mean what was checked.

This tests the typesetter and the parser against each other. With ``EMBOOK_READ_BACK`` set, every
step that a page shows is put through it, in both its layouts.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from fractions import Fraction

from embook.derive.formulas.operators import Binds
from embook.derive.formulas.tree import ONE, SCALAR, Formula
from embook.derive.parsing import Chain, Scope, Side, read_equations
from embook.derive.typeset.layout import Equation, Operand, Part
from embook.derive.typeset.looks import Hold, hold_of
from embook.errors import EmbookError

_SIGNS = {r"\le": "<=", r"\ge": ">=", r"\ne": "!=", r"\sim": "~"}
_Indices = Mapping[Formula, Hashable]


def read_back(equation: Equation) -> None:
    scope = _scope(equation)
    for text in dict.fromkeys([str(equation), equation.narrow]):
        found = [each for each in read_equations(text, scope) if each.link != "for every"]
        signs = [tuple(_SIGNS.get(sign, sign) for sign, _ in each[1:]) for each in equation.chains]
        if [each.signs for each in found] != signs:
            raise EmbookError(f"This does not read back as the same equations:\n{text}")
        for chain, shown in zip(found, equation.chains, strict=True):
            _compare(chain, [parts for _, parts in shown])


def _compare(chain: Chain, shown: Sequence[Sequence[Part]]) -> None:
    for side, parts in zip(chain.sides, shown, strict=True):
        meant = [canonical(each) for each in _claimed(parts)]
        if meant and [canonical(each) for each in _read(side, parts)] != meant:
            raise EmbookError(f"This reads back as something else: {side.span.text}")


def _claimed(parts: Sequence[Part]) -> Iterator[Formula]:
    """The formulas of a side, less what only says what is given or which indices vary."""
    in_subscript = False
    for part in parts:
        if not isinstance(part, str):
            if not in_subscript:
                yield part.formula if isinstance(part, Operand) else part
        elif r"\mid" in part or "for every" in part:
            return
        elif part != ", ":
            in_subscript = part.endswith(")_{")


def _read(side: Side, parts: Sequence[Part]) -> list[Formula]:
    if (optimum := side.optimum()) is not None:
        return [*optimum.variables, optimum.objective]
    is_density = any(isinstance(x, str) and x.endswith("(") and x[:-1].strip() for x in parts)
    if is_density and not any(isinstance(x, str) and x.startswith(r"\big") for x in parts):
        side = side.arguments()
    return [each.formula() for each in side.conditioned()[0]]


def _scope(equation: Equation) -> Scope:
    """What a reader knows: each symbol as it is printed, and the laws that have names."""
    parts = [x for chain in equation.chains for _, side in chain for x in side]
    formulas = [x.formula if isinstance(x, Operand) else x for x in parts if not isinstance(x, str)]
    printer, scope = equation.printer, Scope()
    known: set[Hashable] = set()
    laws: dict[str, dict[Formula, Formula]] = {}
    for node in dict.fromkeys(node for each in formulas for node in _nodes(each)):
        if node.op in ("symbol", "index"):
            name = printer.name(node)
            identity = (
                (name, node.data.axes, node.data.definition) if node.is_defined else node.data
            )
            if identity not in known:
                known.add(identity)
                scope.declare(node, written_as=name)
        elif node.binds is Binds.LAWS and node not in printer.spelled:
            given = ", ".join(x if isinstance(x, str) else printer.line(x) for x in node.data.given)
            laws.setdefault(node.data.under + (f" | {given}" if given else ""), {}).update(
                node.pairs
            )
    for title, each in laws.items():
        scope.declare_laws(title, each)
    return scope


def _nodes(formula: Formula) -> Iterator[Formula]:
    for node in formula.walk():
        yield node
        yield from node.free if node.is_defined else ()
        if node.is_defined and hold_of(node.data.latex) == Hold.SUM:  # a name such as 1 - q
            yield from _nodes(node.data.definition)
        if node.binds is Binds.INDEX:
            yield from node.args[1].data.length.walk()


def canonical(node: Formula, indices: _Indices | None = None, depth: int = 0) -> Hashable:
    """The same for two formulas only if they are one formula.

    It overlooks names, the letters of dummy indices, the grouping of sums and products, and where
    in a product a minus sign stands. It does no other algebra.
    """
    negative, factors = _factors(node, indices or {}, depth)
    product = factors[0] if len(factors) == 1 else ("mul", *factors)
    return ("neg", product) if negative else product


def _factors(node: Formula, indices: _Indices, depth: int) -> tuple[bool, list[Hashable]]:
    args = node.args
    if node.is_defined:
        places = {
            axis: canonical(x, indices, depth) for axis, x in zip(node.data.axes, args, strict=True)
        }
        return _factors(node.data.definition, {**indices, **places}, depth)
    match node.op:
        case "neg":
            negative, factors = _factors(args[0], indices, depth)
            return not negative, factors
        case "mul" | "matmul":
            found = [_factors(arg, indices, depth) for arg in args]
            return sum(sign for sign, _ in found) % 2 == 1, [x for _, each in found for x in each]
        case "div":
            negative, top = _factors(args[0], indices, depth)
            bottom = canonical(args[1], indices, depth)
            if len(top) == 1 and isinstance(top[0], Fraction) and isinstance(bottom, Fraction):
                return negative, [top[0] / bottom if bottom else ("div", *top, bottom)]
            return negative, [("div", *top, bottom)]
        case "pow" if args[1] == ONE:
            return _factors(args[0], indices, depth)
        case "transpose" if node.shape == SCALAR:
            return _factors(args[0], indices, depth)
        case "inverse" if node.shape == SCALAR:
            return _factors(args[0] ** -ONE, indices, depth)
        case "curvature" if set(args[2].free) <= set(node.free):
            body, variable, direction = args
            hessian = Formula("diff", (Formula("diff", (body, variable)), variable))
            sides = (direction.T, hessian, direction)
            return False, [x for each in sides for x in _factors(each, indices, depth)[1]]
        case "at" | "expect" | "variance":
            return _with_values(node, indices, depth)
    return False, [_whole(node, indices, depth)]


def _whole(node: Formula, indices: _Indices, depth: int) -> Hashable:
    args = node.args
    match node.op:
        case "number":
            number: Fraction = node.data
            return number
        case "index":
            return indices.get(node, node)
        case "add":
            terms = [canonical(arg, indices, depth) for arg in args]
            nested = (x[1:] if isinstance(x, tuple) and x[0] == "add" else (x,) for x in terms)
            return ("add", *(term for each in nested for term in each))
        case "sum" | "product":
            body = canonical(args[0], _bound(indices, args[1:], depth), depth + 1)
            return node.op, canonical(args[1].data.length, indices, depth), body
        case "curvature":
            family = (canonical(x, _bound(indices, x.args, depth), depth + 1) for x in args[1:])
            return node.op, canonical(args[0], indices, depth), *family
    return node.op, node.data, *(canonical(arg, indices, depth) for arg in args)


def _with_values(node: Formula, indices: _Indices, depth: int) -> tuple[bool, list[Hashable]]:
    """A substitution or an expectation. A law for what is not there changes nothing."""
    body, pairs = node.args[0], node.pairs
    moved = {key: canonical(x, indices, depth) for key, x in pairs if key.op == "index"}
    values = frozenset(
        tuple(canonical(x, _bound(indices, key.args, depth), depth + 1) for x in (key, value))
        for key, value in pairs
        if key.op != "index" and (node.op == "at" or key.data in body.declarations)
    )
    if node.op == "at" and not values:
        return _factors(body, {**indices, **moved}, depth)
    return False, [(node.op, canonical(body, {**indices, **moved}, depth), values)]


def _bound(indices: _Indices, more: Sequence[Formula], depth: int) -> _Indices:
    return {**indices, **{each: ("dummy", depth, at) for at, each in enumerate(more)}}

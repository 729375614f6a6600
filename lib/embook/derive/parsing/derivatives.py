"""Read derivatives, in all their spellings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from embook.derive.formulas.notation import diff
from embook.derive.formulas.tree import SCALAR, Formula
from embook.derive.parsing.nodes import Node, joined, key
from embook.derive.parsing.reader import Factor, Reader, Run, depends
from embook.derive.parsing.source import Span, Unreadable

HIGHEST_ORDER = 9


def derivative(reader: Reader, run: Run) -> Factor | Formula | None:
    head = run.first
    top: Sequence[Node]
    bottom: Sequence[Node]
    if head.base.kind == "command" and head.base.text == "frac":
        top, bottom = (part.pieces for part in head.base.parts)
        if not (_is_mark(top[0]) and _is_mark(bottom[0]) and bottom[1:]):
            return None
        if head.scripts:
            raise Unreadable("Put brackets round the derivative before a script.", head.span)
        run.take()
    elif _is_mark(head) and (found := _slashed(run)) is not None:
        top, bottom = found
    elif head.base.kind == "word" and head.base.text in ("partial", "nabla"):
        return _subscripted(reader, run)
    elif head.kind == "word" and head.text == "diff" and (bracket := run.bracket(1)):
        body, *variables = map(reader.value, bracket.base.inside.items)
        return reader.scripted(diff(body, *variables), run.take(2).scripts)
    else:
        return None
    if top[0].base.kind == "letter" and not top[0].base.style and reader.scope.named(top[0].base):
        problem = r"“d” is declared as a symbol. Write \mathrm{d} or \partial for a derivative."
        raise Unreadable(problem, top[0].span)
    variables = _variables(reader, bottom, _order(top[0]))
    if not top[1:]:
        return _operator(reader, run, variables)
    before = reader.applications
    body = reader.value(joined("term", top[1:]))
    return _differentiated(body, variables, reader.applications > before, head.span)


def curvature(reader: Reader, run: Run) -> Formula | None:
    r"""v^\top (\nabla^2_\pi Q) v, where v and π are whole families."""
    first, bracket, last = run.first, run.bracket(1), run.peek(2)
    if bracket is None or last is None or key(first) != key(last) + r"^\top":
        return None
    nabla, *body = bracket.base.inside.pieces
    under = nabla.script("sub")
    if nabla.base.text != "nabla" or under is None or not body or bracket.scripts:
        return None
    directions, variables = reader.scope.families(last), reader.scope.families(under)
    if len(directions) != 1 or len(variables) != 1 or _order(nabla) != 2:
        return None
    axes = directions[0].data.axes
    run.take(3)
    value = reader.value(joined("term", body))
    return Formula("curvature", (value, variables[0][axes], directions[0][axes]))


def _is_mark(piece: Node) -> bool:
    base = piece.base
    is_d = base.kind == "letter" and base.text == "d" and base.style in ("", "roman")
    return (is_d or (base.kind == "word" and base.text == "partial")) and not piece.script("sub")


def _slashed(run: Run) -> tuple[Sequence[Node], Sequence[Node]] | None:
    """The two halves of ∂Q/∂θ."""
    rest = run.rest
    slash = next((at for at, piece in enumerate(rest) if piece.kind == "slash"), len(rest))
    end = slash + 1
    while end + 1 < len(rest) and _is_mark(rest[end]):
        end += 2
    if end == slash + 1:
        return None
    run.take(end)
    return rest[:slash], rest[slash + 1 : end]


def _subscripted(reader: Reader, run: Run) -> Factor:
    head = run.take()
    under = head.script("sub")
    if under is None:
        ways = r"\frac{\partial f}{\partial x} or \nabla_x f"
        raise Unreadable(f"Say what varies: {ways}.", head.span)
    return _operator(reader, run, [reader.value(under)] * _order(head))


def _order(mark: Node) -> int:
    power = mark.script("sup")
    if power is None:
        return 1
    if key(power) not in map(str, range(1, HIGHEST_ORDER + 1)):
        raise Unreadable(f"The order of a derivative is from 1 to {HIGHEST_ORDER}.", mark.span)
    return int(key(power))


def _variables(reader: Reader, bottom: Sequence[Node], order: int) -> list[Formula]:
    starts = [at for at, piece in enumerate(bottom) if _is_mark(piece)]
    span = bottom[0].span.to(bottom[-1].span)
    variables: list[Formula] = []
    for start, end in zip(starts, [*starts[1:], len(bottom)], strict=True):
        pieces = [piece for piece in bottom[start + 1 : end] if piece.kind != "times"]
        if not pieces:
            raise Unreadable("A variable must follow this.", bottom[start].span)
        variable, times = reader.value(joined("term", pieces)), _order(bottom[start])
        if variable.op == "pow" and variable.args[1].op == "number" and order > 1:
            variable, times = variable.args[0], times * variable.args[1].data
        if times not in range(1, order + 1):
            break
        variables += [variable] * int(times)
    if len(variables) != order:
        raise Unreadable(f"A derivative of order {order} needs that many variables below.", span)
    return variables


def _operator(reader: Reader, run: Run, variables: Sequence[Formula]) -> Factor:
    """A derivative that stands before what it acts on, and reaches to the end of the term."""
    head = run.last
    run.require_operand()
    first, before = run.first, reader.applications
    factors = reader.factors(run, past_bars=False)
    used = frozenset().union(*(each.declarations for each in variables))
    varying = {each for each in used if each.domain not in ("size", "index")}
    for later in factors[1:]:
        is_closed = first.is_bracket and not first.scripts
        if later.value.op == "diff" or (is_closed and varying & later.value.declarations):
            problem = f"It is not clear whether {later.span.quoted} is differentiated too."
            raise Unreadable(f"{problem} Put brackets round all that is, or move it.", later.span)
    span = head.span.to(run.last.span)
    value = _differentiated(reader.product(factors), variables, reader.applications > before, span)
    return replace(factors[-1], value=value, joint="")


def _differentiated(
    body: Formula, variables: Sequence[Formula], was_applied: bool, span: Span
) -> Formula:
    if body.op == "law":
        raise Unreadable("A law is not a number.", span)
    is_row = [each.op == "transpose" for each in variables]
    if any(is_row):
        variables = sorted(variables, key=lambda each: each.op == "transpose")
    columns = [each.args[0] if each.op == "transpose" else each for each in variables]
    value = diff(body, *columns)
    for each in columns if was_applied else ():
        if each.op == "symbol" and each.data in body.declarations and not depends(body, each.data):
            raise Unreadable(
                f"A value is put in for {each!r} before the derivative, which makes that zero. To "
                rf"put it in afterwards, write \left. … \right|_{{{each!r} = …}}.",
                span,
            )
    return value.T if is_row == [True] and body.shape == SCALAR else value

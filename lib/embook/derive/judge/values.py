"""The value of a term, for every operator but those that ask the model."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from embook.derive.judge import arithmetic
from embook.derive.judge.arithmetic import is_scalar
from embook.derive.judge.definitions import UPDATED, Definition
from embook.derive.judge.point import Point, Trace, is_new, operation, quoted
from embook.derive.judge.world import Cell, Elsewhere, Misfit, NoValue
from embook.derive.reference import rules
from embook.derive.reference.laws import Array, scalar
from embook.derive.stated import terms
from embook.derive.stated.terms import NONE, OLD, PLAIN, ROW, Term

_MOST_TERMS = 140  # of an infinite series
_INVERSES = {"log": "exp", "exp": "log", "logit": "expit"}


def whole_number(point: Point, term: Term) -> int:
    if term.op == "index":
        return point.indices.get(term.data, 1)
    value = np.asarray(term.data) if term.op == "number" else point(term)
    if value.size != 1 or value.item() % 1:
        raise NoValue(f"{quoted(term.span)} is not a whole number")
    return int(value.item())


def cell_of(point: Point, symbol: Term) -> Cell:
    subscripts = tuple(whole_number(point, each) for each in symbol.args)
    world, cell = point.world, Cell(symbol.data.letter, subscripts, symbol.data.mark)
    slots = world.ranges.slots.get(symbol.family, ())
    for each, value, name in zip(symbol.args, subscripts, slots, strict=False):
        is_inside = name is None or value in world.members(name, subscripts[0])
        if not is_inside and each.op != "number" and cell not in world.network:
            raise Elsewhere(f"a subscript of {quoted(symbol.span)} is outside its range")
    return cell


def cells_of(point: Point, term: Term) -> list[Cell]:
    """The parameters or the variables that a mention stands for."""
    world = point.world
    if term.op == "parameters":
        return [each.marked(term.data) for each in world.parameters]
    if term.op == "run" and all(each.op == "symbol" and each.args for each in term.args):
        first, last = (whole_number(point, each.args[-1]) for each in term.args)
        start = tuple(whole_number(point, each) for each in term.args[0].args[:-1])
        return [Cell(term.args[0].data.letter, (*start, x)) for x in range(first, last + 1)]
    if term.op == "whole":
        hidden = [each for each in world.network if each not in world.observed]
        sets = {
            terms.OBSERVED: world.observed,
            terms.HIDDEN: hidden,
            terms.COMPLETE: [*world.network],
        }
        start = tuple(whole_number(point, each) for each in term.args)
        own = [x for x in (*world.network, *world.parameters) if x.letter == term.data.letter]
        own = [x.marked(term.data.mark) for x in own if x.subscripts[: len(start)] == start]
        return sets.get(term, own)
    if term.op != "symbol":
        raise NoValue(f"{quoted(term.span)} is not a variable")
    return [cell_of(point, term)]


def solved_for(form: Term, value: Term) -> tuple[Term, Term] | None:
    """For σ² and v, σ and √v. None if the form is no simple function of one symbol."""
    if form.op in ("symbol", "whole", "parameters"):
        return form, value
    if form.op == "pow" and not form.args[1].find("symbol", "index"):
        return solved_for(form.args[0], Term("pow", (value, terms.div(terms.ONE, form.args[1]))))
    if form.op == "div" and form.args[0] == terms.ONE:
        return solved_for(form.args[1], terms.power(value, -1))
    if form.op == "transpose":
        return solved_for(form.args[0], Term("transpose", (value,)))
    if form.op == "call" and form.data in _INVERSES:
        return solved_for(form.args[0], terms.call(_INVERSES[form.data], value))
    return None


@operation("number")
def _number(point: Point, term: Term) -> Array:
    return scalar(point.world.model.far_limits.get(term.data, term.data))


@operation("index")
def _index(point: Point, term: Term) -> Array:
    return scalar(point.indices.get(term.data, 1))


@operation("constant")
def _constant(point: Point, term: Term) -> Array:
    point.trace.has_constant = True
    return scalar(point.world.rng(term.data).uniform(1, 9) * (-1) ** point.world.seed)


@operation("identity")
def _identity(point: Point, term: Term) -> Array:
    """With no size given it is 1, until it meets a matrix."""
    known = [point.world.size(Cell(each.data.letter)) for each in term.args]
    return np.eye(known[0] or 1) if known else scalar(1)


@operation("whole", "parameters")
def _stacked(point: Point, term: Term) -> Array:
    cells = cells_of(point, term)
    if not cells:
        raise NoValue(f"what {quoted(term.span)} stands for is not known")
    return stacked([point(each.term) for each in cells])


def stacked(values: Sequence[Array]) -> Array:
    if len(values) == 1:
        return values[0]
    leading = np.broadcast_shapes(*(each.shape[:-2] for each in values))
    columns = [
        np.broadcast_to(x, (*leading, *x.shape[-2:])).reshape(*leading, -1, 1) for x in values
    ]
    return np.concatenate(columns, axis=-2)


@operation("symbol")
def _symbol(point: Point, term: Term) -> Array:
    if (
        not term.args
        and term.data.letter in point.indices
        and Cell(*term.data[:1]) not in point.values
    ):
        return scalar(point.indices[term.data.letter])
    for at, subscript in enumerate(term.args):
        if subscript.op not in ("index", "number") and (picks := point(subscript)).size > 1:
            return _picked(point, term, at, picks)
    return _member(point, term, ())


def _picked(point: Point, term: Term, at: int, picks: Array) -> Array:
    """π_z, for many values of z at once."""
    found = np.zeros((1, 1))
    for each in np.unique(picks):
        subscripts = (*term.args[:at], terms.number(each), *term.args[at + 1 :])
        found = np.where(picks == each, point(replace(term, args=subscripts)), found)
    return found


def _member(point: Point, term: Term, actuals: Sequence[Term]) -> Array:
    world, cell = point.world, cell_of(point, term)
    if cell in point.values and not actuals:
        return point.read(cell)
    is_parameter = term.family in world.notation.parameters
    definitions = point.definitions.of(term, is_parameter=is_parameter)
    for definition in definitions:
        if (indices := matched(point, definition.name, cell)) is not None:
            return _defined(point, definition, indices, actuals, term.data.mark)
    if actuals or (definitions and not is_parameter):
        raise NoValue(f"nothing says what {quoted(term.span)} is")
    for tied, value in world.model.tied:
        if tied.family == cell.family and (indices := matched(point, tied, cell)) is not None:
            own = value.rewritten(
                lambda x: (
                    x.marked(cell.mark)
                    if x.op == "symbol" and x.family in world.notation.parameters
                    else None
                )
            )
            return point.at(indices)(own)
    if term.args and world.kinds.of(term) is None:
        for count in (1, 2):  # the last subscripts may pick an entry
            whole = replace(term, args=term.args[:-count])
            kind = world.kinds.of(whole) if len(term.args) >= count else None
            if kind is not None and sum(map(bool, kind.shape)) == count:
                return point(terms.call("entry", whole, *term.args[-count:]))
    return point.read(cell)


def matched(point: Point, pattern: Term, cell: Cell) -> dict[str, int] | None:
    """The values of a pattern's indices that make it this member."""
    indices: dict[str, int] = {}
    for each, value in zip(pattern.args, cell.subscripts, strict=True):
        inner, shift = terms.offset(each)
        if inner.op == "index":
            if indices.setdefault(inner.data, value - shift) != value - shift:
                return None
        elif whole_number(point, each) != value:
            return None
    return indices


def _defined(
    point: Point,
    definition: Definition,
    indices: dict[str, int],
    actuals: Sequence[Term],
    mark: str,
) -> Array:
    values, sources = bindings(point, [*zip(definition.formals, actuals, strict=False)], indices)
    seconds = [x for x in definition.formals if x.op == "parameters"][1:2]
    if definition.holds_e_step and seconds:
        for cell in point.world.parameters:
            own = cell.marked(seconds[0].data)
            sources.setdefault(cell.marked(OLD), sources.get(own, own))
            values.setdefault(cell.marked(OLD), point.peek(sources[cell.marked(OLD)]))
    is_held = definition.is_e_step and (
        point.holds_e_step or (mark == OLD != definition.name.data.mark)
    )

    def value(inner: Point) -> Array:
        own = inner.but(indices={ROW: point.indices.get(ROW, 1)}).at(indices, definition.body)
        return _remembered(own, definition)

    changes = {
        "level": point.level + 1,
        "holds_e_step": definition.holds_e_step
        or (point.holds_e_step and not definition.is_e_step),
        "is_in_update": point.is_in_update or definition.is_update,
    }
    point.trace.names.add(definition)
    if is_held:
        return point.within(values, lambda x: x.remarked({PLAIN: OLD}, value), sources, **changes)
    return point.within(values, value, sources, **changes)


def _remembered(point: Point, definition: Definition) -> Array:
    """A value is used again if all that it depended on is just as it was."""
    flags = (point.holds_e_step, point.is_in_update, point.eliminates, point.definitions.version)
    kept: list[tuple[Trace, Array]] = point.world.cache.setdefault(
        (definition, *sorted(point.indices.items()), flags), []
    )
    still = (x for x in kept if all(point.peek(cell) is then for cell, then in x[0].cells.items()))
    if (found := next(still, None)) is not None:
        trace, value = found
    else:
        own = point.afresh()
        try:
            trace, value = own.trace, own(definition.body)
        finally:
            point.trace.cells.update(own.trace.cells)
        if value.ndim == 2:
            kept[:] = [(trace, value), *kept[:2]]
    point.trace.absorb(trace)
    point.trace.cells.update(trace.cells)
    return value


def bindings(
    point: Point, pairs: Sequence[tuple[Term, Term]], indices: dict[str, int]
) -> tuple[dict[Cell, Array], dict[Cell, Cell]]:
    """What it takes to put values for some symbols. Any indices are added to ``indices``."""
    values: dict[Cell, Array] = {}
    sources: dict[Cell, Cell] = {}
    for formal, actual in pairs:
        if formal.op == "index":
            indices[formal.data] = whole_number(point, actual)
            continue
        if (solved := solved_for(formal, actual)) is None:
            continue
        if formal.op == actual.op == "pow" and formal.args[1] == actual.args[1]:
            solved = formal.args[0], actual.args[0]
        formal, actual = solved
        if formal.op == actual.op == "symbol" and formal.family == actual.family:
            own = matched(point, formal, cell_of(point, actual)) or {}
            indices.update({letter: x for letter, x in own.items() if letter not in indices})
        targets = cells_of(point.at(indices), formal)
        if formal.op == "whole" and actual.op not in ("whole", "parameters"):
            targets = [Cell(formal.data.letter)]
        elif formal.op != "symbol" and actual.op in ("whole", "parameters"):
            if formal.op == actual.op and (
                formal.op == "parameters" or formal.data.letter == actual.data.letter
            ):
                for target, source in zip(targets, cells_of(point, actual), strict=True):
                    if target != source:
                        values[target], sources[target] = point.afresh()(source.term), source
            continue
        if formal == actual and formal.op == "symbol" and not formal.free:
            continue
        if len(targets) != 1:
            if (
                formal.op == "parameters"
                and actual.op == "symbol"
                and not point.world.knows(cell_of(point, actual))
            ):
                continue
            raise NoValue(f"{quoted(actual.span)} cannot stand for all the parameters")
        if actual.op == "symbol" and not point.definitions.of(actual, is_parameter=False):
            source = cell_of(point, actual)
            if source != targets[0]:
                values[targets[0]], sources[targets[0]] = point.afresh()(actual), source
        else:
            values[targets[0]] = point(actual)
    return values, sources


@operation("apply")
def _apply(point: Point, term: Term) -> Array:
    return _member(point, term.args[0], term.args[1:])


@operation("at")
def _at(point: Point, term: Term) -> Array:
    indices: dict[str, int] = {}
    pairs = [*zip(term.args[1::2], term.args[2::2], strict=True)]
    pairs = [
        (
            terms.index(a.data.letter)
            if a.op == "symbol" and a.data.letter in point.indices
            else a,
            b,
        )
        for a, b in pairs
    ]
    values, sources = bindings(point, pairs, indices)
    return point.at(indices).within(values, lambda inner: inner(term.args[0]), sources)


def fitted(value: Array, term: Term, other: Array) -> Array:
    """A multiple of the identity takes its size from a matrix that it meets, and 0 its shape."""
    if is_scalar(value) and not is_scalar(other):
        if term.has_identity and other.shape[-1] == other.shape[-2]:
            return np.asarray(value * np.eye(other.shape[-1]))
        if term == terms.ZERO or term.op == "constant":
            return np.asarray(value * np.ones(other.shape[-2:]))
    return value


@operation("add")
def _add(point: Point, term: Term) -> Array:
    values = [*map(point, term.args)]
    largest = max(values, key=lambda each: each.shape[-1] * each.shape[-2])
    return arithmetic.total(
        [fitted(x, own, largest) for x, own in zip(values, term.args, strict=True)]
    )


@operation("neg")
def _neg(point: Point, term: Term) -> Array:
    return -point(term.args[0])


@operation("mul")
def _mul(point: Point, term: Term) -> Array:
    return arithmetic.product([*map(point, term.args)])


@operation("div")
def _div(point: Point, term: Term) -> Array:
    top, bottom = map(point, term.args)
    if not is_scalar(bottom):
        raise Misfit(f"it divides by {arithmetic.described(bottom)}")
    return top / bottom


@operation("pow")
def _pow(point: Point, term: Term) -> Array:
    return arithmetic.power(*map(point, term.args))


@operation("transpose")
def _transpose(point: Point, term: Term) -> Array:
    base = point(term.args[0])
    if term.args[1:] and is_scalar(base) and term.args[0].op != "symbol":
        return base ** point(term.args[1])
    return base.swapaxes(-1, -2)


@operation("call")
def _call(point: Point, term: Term) -> Array:
    if term.data in ("first", "last"):  # the ends of a family's first subscript
        members = point.world.members(point.world.ranges.slots[term.args[0].family][0] or "?")
        return scalar(members[0 if term.data == "first" else -1])
    values = [*map(point, term.args)]
    function = arithmetic.OF_ARRAYS.get(term.data) or arithmetic.OF_NUMBERS[term.data]
    if term.data in arithmetic.OF_NUMBERS and not all(map(is_scalar, values)):
        raise Misfit(f"it takes the {term.data} of a vector or a matrix")
    if term.data in ("det", "bars", "trace") and term.has_identity and is_scalar(values[0]):
        lengths = [point.world.kinds.lengths.get(x.family) for x in point.world.model.observed]
        if len(lengths) != 1 or not lengths[0]:
            raise NoValue("the size of an identity matrix is not known")
        values[0] = values[0] * np.eye(point.world.count(lengths[0]))
    if not _takes(function, len(values)):
        raise NoValue(f"{term.data} does not take {len(values)} argument(s)")
    return np.asarray(function(*values))


def _takes(function: Callable[..., Array], count: int) -> bool:
    if isinstance(function, np.ufunc):
        return function.nin == count
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    return True


@operation("matrix", "list")
def _matrix(point: Point, term: Term) -> Array:
    values = [*map(point, term.args)]
    if term.op == "list" or not all(map(is_scalar, values)):
        return stacked(values)
    found = stacked(values)
    return found.reshape(*found.shape[:-2], term.data, -1)


@operation("relation")
def _relation(point: Point, term: Term) -> Array:
    sides, subject = [*map(point, term.args)], term.args[0]
    if not all(map(is_scalar, sides)):
        raise NoValue(f"{quoted(term.span)} compares vectors or matrices")
    if subject.op == "symbol" and term.data == ("=",):
        require_outcome(point, subject, sides[1])
    pairs = zip(term.data, itertools.pairwise(sides), strict=True)
    found = [arithmetic.COMPARISONS[sign](*pair).astype(float) for sign, pair in pairs]
    return math.prod(found[1:], start=found[0])


def require_outcome(point: Point, label: Term, value: Array) -> None:
    name = point.world.ranges.outcomes_of(label)
    if name and value.size == 1 and value.item() not in point.world.members(name):
        raise NoValue(f"{value.item():g} is outside the range of {quoted(label.span)}")


@operation("either")
def _either(point: Point, term: Term) -> Array:
    return np.asarray(np.minimum(sum(map(point, term.args), scalar(0)), 1.0))


@operation("cases")
def _cases(point: Point, term: Term) -> Array:
    found = scalar(np.nan)
    for value, test in reversed([*zip(term.args[::2], term.args[1::2], strict=True)]):
        applies = point(test) > 0
        if applies.any() or not point.world.data:
            found = np.where(applies, point(value), found)
    return found


def _steps(point: Point, term: Term) -> Iterator[int]:
    body, low, high, _ = term.args
    name = point.world.ranges.of(term.data, body)
    members = next(point.world.index_values({term.data: name}), None) and [
        each[term.data] for each in point.world.index_values({term.data: name})
    ]
    if name in point.world.ranges.ragged:
        members = [*point.world.members(name, point.indices.get(ROW, 1))]
    members = members or [1, 0]
    is_all = point.world.model.is_general and low == terms.ONE and high.op == "symbol"
    if low == high == NONE or (is_all and name in point.world.ranges.outcomes):
        return iter(members)
    first = members[0] if low == NONE else whole_number(point, low)
    if high == terms.number(math.inf):
        return iter(range(first, first + _MOST_TERMS))
    last = members[-1] if high == NONE else whole_number(point, high)
    if last - first > _MOST_TERMS:
        raise NoValue("a sum in it has too many terms")
    return iter(range(first, last + 1))


@operation("sum", "product")
def _sum(point: Point, term: Term) -> Array:
    body, _, high, test = term.args
    is_sum = term.op == "sum"
    found: list[Array] = []
    for step in _steps(point, term):
        inner = point.at({term.data: step}, body)
        applies = None if test == NONE else inner(test) > 0
        if applies is None or applies.any():
            value = inner(body)
            found.append(value if applies is None else np.where(applies, value, float(not is_sum)))
    if not found:
        return scalar(float(not is_sum))
    result = arithmetic.total(found) if is_sum else arithmetic.product(found)
    if high == terms.number(math.inf) and not (np.abs(found[-1]) <= 1e-12 * np.abs(result)).all():
        raise NoValue("a series in it did not settle")
    return result


@operation("rows")
def _rows(point: Point, term: Term) -> Array:
    members = point.world.members(point.world.ranges.of(term.data, term.args[0]))
    rows = [point.at({term.data: each})(term.args[0]).swapaxes(-1, -2) for each in members]
    return np.concatenate(np.broadcast_arrays(*rows), axis=-2)


def along_new_axis(point: Point, values: Mapping[Cell, Array], body: Term) -> Array:
    """A term at many values of some symbols, which run along the first axis."""
    padding = (slice(None), *[None] * point.depth)
    spread = {cell: each[padding] for cell, each in values.items()}
    found = point.within(spread, lambda inner: inner(body), depth=point.depth + 1)
    count = max((len(each) for each in values.values()), default=1)
    found = found.reshape((1,) * (point.depth + 3 - found.ndim) + found.shape)
    return np.broadcast_to(found, (count, *found.shape[1:]))


def integrated(point: Point, cell: Cell, body: Term, low: float, high: float) -> Array:
    rule = rules.between(min(low, high), max(low, high))
    heights = along_new_axis(point, {cell: rule.nodes[:, None, None]}, body)
    # Far out, a vanishing density can meet an overflowing factor.
    is_far = (np.abs(rule.nodes) > 30) | (rule.weights < 1e-12)
    heights = np.where(
        is_far.reshape(-1, *[1] * (heights.ndim - 1)) & ~np.isfinite(heights), 0, heights
    )
    fine, rough = (np.tensordot(each, heights, 1) for each in rule[1:])
    if not (np.abs(fine - rough) <= 1e-6 * np.tensordot(rule.weights, np.abs(heights), 1)).all():
        raise NoValue("an integral in it did not settle")
    point.trace.noise = max(point.trace.noise, 1e-9 * float(np.abs(fine).max()))
    return np.asarray(fine if low <= high else -fine)


@operation("integral")
def _integral(point: Point, term: Term) -> Array:
    body, variable, *limits = term.args
    low, high = map(point, limits)
    if low.size > 1 or high.size > 1 or variable.op != "symbol":
        raise NoValue("the limits of an integral are not single numbers")
    return integrated(point, cell_of(point, variable), body, low.item(), high.item())


@operation("derivative")
def _derivative(point: Point, term: Term) -> Array:
    """In a function of one symbol, such as σ², it is taken by moving that function."""
    body, form = term.args
    stand_in = terms.symbol("∂")
    if (solved := solved_for(form, stand_in)) is None:
        raise NoValue(f"a derivative cannot be taken in {quoted(form.span)}")
    cells = cells_of(point, solved[0])
    if not cells:
        raise NoValue(f"what {quoted(form.span)} stands for is not known")
    slopes, had_constant = [], point.trace.has_constant
    for cell in cells:
        start = point(form if len(cells) == 1 else cell.term)
        group = point.world.simplex_of(cell) if point.eliminates else None
        if group and group[-1] == cell.marked(PLAIN):
            raise NoValue("the last weight has been eliminated")

        def height(
            value: Array,
            cell: Cell = cell,
            start: Array = start,
            group: Sequence[Cell] | None = group,
        ) -> Array:
            moved = {cell: point.within({Cell("∂"): value}, lambda inner: inner(solved[1]))}
            if group:
                moved[group[-1].marked(cell.mark)] = (
                    point.read(group[-1].marked(cell.mark)) + start - value
                )
            return point.within(moved, lambda inner: inner(body))

        slopes.append(_slope(point, height, start, point.world.kind(cell).domain))
    point.trace.has_constant = had_constant  # any in the body has dropped out
    return slopes[0] if len(slopes) == 1 else stacked(slopes)


def _slope(point: Point, height: Callable[[Array], Array], start: Array, domain: str) -> Array:
    rows, columns = start.shape[-2:]
    room = np.abs(start).min() if domain != "real" and is_scalar(start) else 1.0
    room = (
        min(room, np.abs(1 - start).min())
        if domain in ("probability", "simplex", "unit", "unknown")
        else room
    )
    step, entries = 1e-3 * float(np.clip(room, 1e-2, 1)), []
    for row, column in itertools.product(range(rows), range(columns)):
        direction = np.zeros((rows, columns))
        direction[row, column] = 1
        if domain in ("covariance", "symmetric", "diagonal"):
            direction = (direction + direction.T) / 2
        up, down, far_up, far_down = (height(start + x * step * direction) for x in (1, -1, 2, -2))
        near, far = (up - down) / (2 * step), (far_up - far_down) / (4 * step)
        entries.append((4 * near - far) / 3)
        error = 1e-12 * np.abs(up).max() / step + 1e-2 * np.abs(near - far).max()
        point.trace.noise = max(point.trace.noise, float(error))
    if is_scalar(start):
        return entries[0]
    if is_scalar(entries[0]):
        found = stacked(entries)
        return found.reshape(*found.shape[:-2], rows, columns)
    if columns > 1 or entries[0].shape[-1] > 1:
        raise NoValue("a derivative of a matrix in a vector or a matrix is not worked out")
    return np.concatenate(np.broadcast_arrays(*entries), axis=-1)


def bound(term: Term, marks: set[tuple[str, str]]) -> Term:
    """With each letter and mark that an update has given a value standing for that value."""

    def change(each: Term) -> Term | None:
        if (
            each.op == "parameters"
            and not is_new(each.data)
            and any(x == each.data for _, x in marks)
        ):
            return each.marked(UPDATED + each.data)
        if each.op in ("symbol", "whole") and tuple(each.data) in marks:
            return each.marked(UPDATED + each.data.mark)
        return None

    return term.rewritten(change)

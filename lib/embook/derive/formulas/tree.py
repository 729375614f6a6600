"""A formula exactly as its author wrote it.

SymPy reorders and simplifies as it builds, so a formula is kept as a plain tree instead. The one
tree is typeset, proved, evaluated and altered.
"""

from __future__ import annotations

import itertools
import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, singledispatch
from typing import Any, TypeAlias

from embook.derive.formulas.operators import OPERATORS, Binds, Operator
from embook.errors import InputError

Term: TypeAlias = "Formula | int | float | Fraction"
Shape: TypeAlias = "tuple[Formula, Formula]"


@dataclass(frozen=True, eq=False)
class Declaration:
    """What a symbol or an index stands for. Two with the same name are still different."""

    latex: str
    domain: str
    axes: tuple[Formula, ...] = ()
    length: Formula | None = None  # of a vector, or of an index's range
    definition: Formula | None = None
    serial: int = field(default_factory=itertools.count().__next__)
    width: Formula | None = None  # of a matrix, whose length is its number of rows


@dataclass(frozen=True)
class Relation:
    """An inequality, as written with ``<``, ``<=``, ``>`` or ``>=``.

    Of square matrices, ``A > B`` says that A - B is symmetric and positive definite.
    """

    left: Formula
    sign: str
    right: Formula

    @cached_property
    def surplus(self) -> Formula:
        """A scalar that is positive, or not negative, just when the inequality holds."""
        high, low = (self.left, self.right) if ">" in self.sign else (self.right, self.left)
        gap = high if low == ZERO else -low if high == ZERO else high - low
        if gap.shape[0] != gap.shape[1]:
            raise InputError("Only scalars, or square matrices, can be compared in size.")
        return gap if gap.shape == SCALAR else Formula("least", (gap,))

    @property
    def is_strict(self) -> bool:
        return "=" not in self.sign

    def __bool__(self) -> bool:
        raise InputError("An inequality is a claim, not a truth value: write one at a time.")


@dataclass(frozen=True)
class Formula:
    """A mathematical expression. Combine formulas with ``+ - * / ** @`` and index with ``[]``."""

    op: str
    args: tuple[Formula, ...] = ()
    data: Any = None

    __iter__ = None

    def __post_init__(self) -> None:
        if self.operator.arity not in (None, len(self.args)):
            raise InputError(f"'{self.op}' takes {self.operator.arity} argument(s).")
        for arg in self.args:
            if arg.op == "symbol" and len(arg.args) != len(arg.data.axes):
                raise InputError(f"{arg.data.latex} needs its subscripts, as in y[i].")
        _ = self.shape

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.op, self.args, self.data))

    def __add__(self, other: Term) -> Formula:
        return Formula("add", (*_spread(self, "add"), wrap(other)))

    def __radd__(self, other: Term) -> Formula:
        return self if other == 0 else wrap(other) + self

    def __sub__(self, other: Term) -> Formula:
        return self + -wrap(other)

    def __rsub__(self, other: Term) -> Formula:
        return wrap(other) - self

    def __neg__(self) -> Formula:
        return Formula("neg", (self,))

    def __abs__(self) -> Formula:
        return Formula("call", (self,), "abs")

    def __mul__(self, other: Term) -> Formula:
        return Formula("mul", (*_spread(self, "mul"), wrap(other)))

    def __rmul__(self, other: Term) -> Formula:
        return wrap(other) * self

    def __truediv__(self, other: Term) -> Formula:
        return Formula("div", (self, wrap(other)))

    def __rtruediv__(self, other: Term) -> Formula:
        return wrap(other) / self

    def __pow__(self, other: Term) -> Formula:
        return Formula("pow", (self, wrap(other)))

    def __rpow__(self, other: Term) -> Formula:
        return wrap(other) ** self

    def __matmul__(self, other: Formula) -> Formula:
        return Formula("matmul", (self, wrap(other)))

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return numpy_call(name, arguments, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return numpy_call(function.__name__, arguments, options)

    def __lt__(self, other: Term) -> Relation:
        return Relation(self, "<", wrap(other))

    def __le__(self, other: Term) -> Relation:
        return Relation(self, "<=", wrap(other))

    def __gt__(self, other: Term) -> Relation:
        return Relation(self, ">", wrap(other))

    def __ge__(self, other: Term) -> Relation:
        return Relation(self, ">=", wrap(other))

    def __getitem__(self, subscripts: Term | tuple[Term, ...]) -> Formula:
        given = tuple(map(wrap, subscripts if isinstance(subscripts, tuple) else (subscripts,)))
        if self.op == "symbol" and not self.args and len(given) == len(self.data.axes):
            for subscript, axis in zip(given, self.data.axes, strict=True):
                require_within(subscript, axis.data.length)
            return Formula("symbol", given, self.data)
        if (
            self.shape != SCALAR
            and len(given) <= 2
            and all(s.op in ("number", "index") for s in given)
        ):
            place = (*given, ONE)[:2]
            for subscript, length in zip(place, self.shape, strict=True):
                require_within(subscript, length)
            return Formula("element", (self, *place))
        raise InputError(f"{self!r} does not take {len(given)} subscript(s).")

    @property
    def T(self) -> Formula:
        """The transpose."""
        return Formula("transpose", (self,))

    def at(self, values: Mapping[Formula, Term]) -> Formula:
        """This formula with values put in, all at once and after any differentiation.

        A subscripted key sets the whole family: ``{pi[j]: 1 / m}`` sets every weight.
        """
        pairs = [(key, wrap(value)) for key, value in values.items()]
        for key, value in pairs:
            if key.op == "index":
                require_within(value, key.data.length)
                require_no_dependant(key, self)
                continue
            require_family(key)
            if key.shape != value.shape:
                raise InputError(f"The value given for {key!r} has a different shape.")
        return Formula("at", (self, *itertools.chain(*pairs))) if pairs else self

    @property
    def operator(self) -> Operator:
        return OPERATORS[self.op]

    @property
    def binds(self) -> Binds:
        return OPERATORS[self.op].binds

    @property
    def bound(self) -> tuple[Formula, ...]:
        """The indices and symbols that it binds in its body."""
        if self.has_pairs:
            return self.args[1::2]
        return () if self.binds is Binds.NOTHING else (self.args[1],)

    @property
    def has_body(self) -> bool:
        """Whether its arguments after the first say what that one is taken over."""
        return self.binds is not Binds.NOTHING or self.operator.differentiates

    @property
    def has_pairs(self) -> bool:
        return self.binds in (Binds.VALUES, Binds.LAWS)

    @property
    def integrates(self) -> bool:
        return self.binds in (Binds.LAWS, Binds.VARIABLE)

    @property
    def pairs(self) -> list[tuple[Formula, Formula]]:
        """The (symbol, value) pairs of a substitution, or (symbol, law) of an expectation."""
        return list(zip(self.args[1::2], self.args[2::2], strict=True))

    @property
    def is_defined(self) -> bool:
        return self.op == "symbol" and self.data.definition is not None

    @cached_property
    def shape(self) -> Shape:
        return _shape(self)

    @cached_property
    def free(self) -> tuple[Formula, ...]:
        """The indices that are not summed over, in the order of their declaration."""
        return tuple(sorted(_free(self), key=lambda index: index.data.serial))

    @cached_property
    def declarations(self) -> frozenset[Declaration]:
        """Every symbol and index that the value depends on, looking through definitions."""
        parts = list(self.args)
        if not isinstance(self.data, Declaration):
            return frozenset().union(*(part.declarations for part in parts))
        parts += [
            part
            for part in (self.data.definition, self.data.length, self.data.width)
            if part is not None
        ]
        parts += [] if self.is_defined else self.data.axes
        return frozenset({self.data}).union(*(part.declarations for part in parts))

    def walk(self) -> Iterator[Formula]:
        """Every node as it is written, each before its arguments."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    @cached_property
    def parts(self) -> tuple[Formula, ...]:
        """Every distinct node in the order of `walk`, with each name followed by its definition."""
        inner = (*self.args, self.data.definition) if self.is_defined else self.args
        return tuple(dict.fromkeys(itertools.chain([self], *(each.parts for each in inner))))

    def with_args(self, args: Iterable[Formula]) -> Formula:
        """The same operator, on other arguments."""
        new = tuple(args)
        return self if new == self.args else Formula(self.op, new, self.data)

    def with_arg(self, place: int, arg: Formula) -> Formula:
        return self.with_args((*self.args[:place], arg, *self.args[place + 1 :]))

    def with_body(self, body: Formula) -> Formula:
        return self.with_arg(0, body)

    def map_args(self, change: Callable[[Formula], Formula]) -> Formula:
        return self.with_args(map(change, self.args))

    def rebuilt(self, change: Callable[[Formula], Formula]) -> Formula:
        """With ``change`` applied to every node, from the leaves up. Names are left unopened."""
        return change(self.map_args(lambda arg: arg.rebuilt(change)))

    def __repr__(self) -> str:
        return written(self)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self!r}$"


@singledispatch
def written(formula: object) -> str:
    """A formula as text. The typesetter, which stands above the tree, registers how."""
    return object.__repr__(formula)


@singledispatch
def numpy_call(name: object, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """One of NumPy's functions, by name. `through_numpy` registers how it is built."""
    return NotImplemented


def wrap(value: Term) -> Formula:
    """A formula for a formula or a number. A float is read as the simple fraction it stands for."""
    if isinstance(value, Formula):
        return value
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"Expected a formula or a finite number, not {value!r}.")
    exact = Fraction(str(value)) if not isinstance(value, bool) else Fraction(value)
    if isinstance(value, float) and float(simple := exact.limit_denominator(1000)) == value:
        exact = simple
    return -Formula("number", (), -exact) if exact < 0 else Formula("number", (), exact)


def extent(length: Formula) -> tuple[Formula, bool]:
    """A range's full size, and whether it may leave some of that out.

    A range is a size or number, ``m - 1``, or a node "range" of (first, last, full, *left out).
    """
    if length.op == "range":
        return length.args[2], True
    if length.op == "add" and length.args[1:] == (-ONE,):
        return length.args[0], True
    return length, False


def ends(length: Formula) -> tuple[Formula, Formula]:
    """The first and last values of a range."""
    return (length.args[0], length.args[1]) if length.op == "range" else (ONE, length)


def multiples(node: Formula) -> Counter[Formula] | None:
    """How many times each index, each size and 1 is added, if the formula is no more than that."""
    if node.op == "number" and node.data.denominator == 1:
        return Counter({ONE: int(node.data)})
    if node.op == "index" or (node.op == "symbol" and node.data.domain == "size"):
        return Counter([node])
    if node.op not in ("add", "neg"):
        return None
    found = Counter[Formula]()
    for part in map(multiples, node.args):
        if part is None:
            return None
        (found.update if node.op == "add" else found.subtract)(part)
    return found


def lowest(node: Formula) -> float:
    """A number that a sum of indices and sizes never falls below; -inf if none is seen."""
    if (found := multiples(node)) is None:
        return -math.inf
    while indices := [each for each in found if each.op == "index"]:
        latest = max(indices, key=lambda each: each.data.serial)
        times = found.pop(latest)
        first, last = ends(latest.data.length)
        end = multiples(last if times < 0 else first) or Counter()
        found.update({each: times * count for each, count in end.items()})
    return found.total() if all(found[each] >= 0 for each in found if each != ONE) else -math.inf


def require_within(subscript: Formula, length: Formula) -> None:
    first, last = ends(length)
    own = subscript.data.length if subscript.op == "index" else subscript
    between = lowest(subscript - first) >= 0 and lowest(last - subscript) >= 0
    if not (own in (length, first) or (between and not length.args[3:])):
        listed = f"{length!r}" if length.op == "range" else f"1, ..., {length!r}"
        raise InputError(f"The subscript {subscript!r} does not lie in {listed}.")


def require_no_dependant(index: Formula, body: Formula) -> None:
    """An index cannot be bound while another, whose range it sets, stays free."""
    for each in body.free:
        if index in each.data.length.free:
            raise InputError(f"The range of {each!r} depends on {index!r}: sum over it first.")


def require_family(key: Formula) -> None:
    """Only a plain symbol, with distinct indices that cover it, can be given a value or a law."""
    if (
        not isinstance(key, Formula)
        or key.op != "symbol"
        or key.data.domain in ("defined", "identity")
    ):
        raise InputError(f"{key!r} is not a plain symbol, so it cannot be given a value.")
    if key.data.domain == "size":
        raise InputError(f"{key!r} is a size. To fix it, declare the index with a number.")
    lengths = [s.data.length for s in dict.fromkeys(key.args) if s.op == "index"]
    if lengths != [axis.data.length for axis in key.data.axes]:
        raise InputError(f"{key!r} must carry distinct indices that run over the whole family.")


def _spread(formula: Formula, op: str) -> tuple[Formula, ...]:
    return formula.args if formula.op == op else (formula,)


def _free(node: Formula) -> set[Formula]:
    if node.op == "index":
        return {node, *node.data.length.free}
    if node.binds is Binds.INDEX:
        return {*node.args[0].free, *node.args[1].free} - {node.args[1]}
    if node.has_pairs:
        found = set(node.args[0].free) - set(node.bound)
        return found.union(*(set(value.free) - set(key.args) for key, value in node.pairs))
    found = set().union(*(arg.free for arg in node.args))
    if node.is_defined:
        found |= set(node.data.definition.free) - set(node.data.axes)
    if node.op == "curvature":
        found -= set(node.args[2].free) - set(node.args[0].free)
    return found


def _shape(node: Formula) -> Shape:
    if node.op == "number":
        return (node, node) if node.data == 1 else SCALAR
    shapes = [arg.shape for arg in node.args]
    arrays = [shape for shape in shapes if shape != SCALAR]
    match node.op:
        case "symbol" if node.is_defined:
            return tuple(node.data.definition.shape)
        case "symbol":
            return (node.data.length or ONE, node.data.width or ONE)
        case "matrix" if not arrays:
            return (wrap(node.data[0]), wrap(node.data[1]))
        case "neg" | "sum" | "at" | "expect":
            return shapes[0]
        case "add" if len(set(shapes)) == 1:
            return shapes[0]
        case "mul" if len(arrays) == 1:
            return arrays[0]
        case "div" | "diff" if shapes[1] == SCALAR:
            return shapes[0]
        case "diff" | "argmax" if shapes[0] == SCALAR:
            return shapes[1]
        case "diff" if shapes[0][1] == shapes[1][1] == ONE:
            return (shapes[0][0], shapes[1][0])
        case "variance" if shapes[0][1] == ONE:
            return (shapes[0][0], shapes[0][0])
        case "transpose":
            return (shapes[0][1], shapes[0][0])
        case "inverse" if shapes[0][0] == shapes[0][1]:
            return shapes[0]
        case "det" | "trace" | "least" if shapes[0][0] == shapes[0][1]:
            return SCALAR
        case "law" if node.data == "MultivariateNormal":
            return SCALAR
        case "matmul" if shapes[0][1] == shapes[1][0]:
            return (shapes[0][0], shapes[1][1])
    if arrays and node.op not in ("element", "curvature"):
        sizes = ", ".join(f"{rows!r} × {columns!r}" for rows, columns in shapes)
        raise InputError(f"The shapes {sizes} do not fit '{node.op}'. A matrix product is @.")
    return SCALAR


ONE = Formula("number", (), Fraction(1))
SCALAR: Shape = (ONE, ONE)
ZERO = wrap(0)

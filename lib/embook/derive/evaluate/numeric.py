"""Evaluate a formula at a point, sharing no algebra with the prover.

Sums are added up, derivatives are carried along with the values, and expectations are sums or
quadratures. The arithmetic is done in software, so the digits are the same on every processor.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial, reduce
from operator import add, mul
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq

from embook.derive.evaluate import linear, means, numbers, pieces, quadrature
from embook.derive.evaluate.means import Averaged, Law
from embook.derive.evaluate.numbers import ONE, ZERO, Dual, NoValue, Unclear, Value
from embook.derive.formulas.laws import ROW_LAWS
from embook.derive.formulas.matrices import SYMMETRIC_DOMAINS
from embook.derive.formulas.notation import Sum, components, log, unfold_all
from embook.derive.formulas.operators import Binds
from embook.derive.formulas.tree import SCALAR, Declaration, Formula, ends
from embook.errors import InputError

Place: TypeAlias = tuple[int, ...]  # subscripts, counted from 1
Cell: TypeAlias = tuple[Declaration, Place]
Scope: TypeAlias = Mapping[Formula, int]
Reader: TypeAlias = Callable[[Declaration, Place], Value]

_MOST_OUTCOMES = 12_000
_MOST_MULTINOMIAL_TRIALS = 12
_HIGHEST_POWER = 12
_LONGEST_RANGE = 100_000
_CALLS: dict[str, Callable[[Value], Value]] = {
    "log": numbers.log,
    "exp": numbers.exp,
    "sqrt": numbers.sqrt,
    "factorial": lambda x: numbers.gamma(x + 1),
    "gamma": numbers.gamma,
    "abs": numbers.absolute,
    "phi": numbers.normal_density,
    "Phi": numbers.normal_chance,
    "digamma": partial(numbers.polygamma, 0),
    "trigamma": partial(numbers.polygamma, 1),
}


class _Undrawn(Exception):
    """A random variable was read before its expectation gave it a value."""


class Frame:
    """Values for the symbols, and the values of formulas at them.

    A frame within another changes a few symbols, and leaves what they do not touch to the outer.
    """

    def __init__(
        self,
        read: Reader,
        outer: Frame | None = None,
        changed: Collection[Declaration] = (),
        seen: pieces.Seen | None = None,
    ) -> None:
        self.read, self._outer, self._changed = read, outer, changed
        self._seen = seen  # where to note the arguments of functions, if anywhere
        self._root: Frame = outer._root if outer else self
        self._known: dict[tuple[Formula, Place], Value] = {}
        self.work = 0  # in the outermost frame, how many values have been computed

    def value(self, node: Formula, scope: Scope) -> Value:
        if self._outer is not None and node.declarations.isdisjoint(self._changed):
            return self._outer.value(node, scope)
        key = (node, tuple(map(scope.__getitem__, node.free)) if node.free else ())
        found = self._known.get(key)
        if found is None:
            self._root.work += 1
            found = self._compute(node, scope)
            if isinstance(found, np.ndarray):
                self._root.work += found.size
                found = found[0, 0] if node.shape == SCALAR else found
            self._known[key] = found
        return found

    def span(self, length: Formula, scope: Scope | None = None) -> Sequence[int]:
        if scope is None and length.free:
            raise InputError(f"The range {length!r} depends on an index, so it fills no array.")
        first, last, *left_out = (
            self._whole(x, scope or {}) for x in (*ends(length), *length.args[3:])
        )
        if last > _LONGEST_RANGE:
            raise Unclear(f"it runs over more than {_LONGEST_RANGE:,} terms")
        values = range(first, last + 1)
        return [k for k in values if k not in left_out] if left_out else values

    def scopes(self, indices: tuple[Formula, ...]) -> Iterator[dict[Formula, int]]:
        """Every value of the indices, of which each comes after any that sets its range."""
        if not indices:
            yield {}
            return
        for scope in self.scopes(indices[:-1]):
            for k in self.span(indices[-1].data.length, scope):
                yield {**scope, indices[-1]: k}

    def _whole(self, node: Formula, scope: Scope) -> int:
        found = scope[node] if node.op == "index" else numbers.whole(self.value(node, scope))
        if found is None:
            raise NoValue("a subscript or a length in it is not a whole number")
        return found

    def _place(self, symbol: Formula, scope: Scope) -> Place:
        return tuple([self._whole(arg, scope) for arg in symbol.args]) if symbol.args else ()

    def _inside(self, name: Formula, scope: Scope) -> Scope:
        """The scope in which a name's definition is read."""
        return {**scope, **dict(zip(name.data.axes, self._place(name, scope), strict=True))}

    def _over(self, node: Formula, scope: Scope) -> list[Scope]:
        return [{**scope, node.args[1]: k} for k in self.span(node.args[1].data.length, scope)]

    def _total(self, node: Formula, terms: list[Value]) -> Value:
        if terms:
            return numbers.tamed(reduce(add, terms))
        return ZERO if node.shape == SCALAR else np.full(self._dimensions(node), ZERO)

    def _dimensions(self, node: Formula) -> tuple[int, ...]:
        return tuple(len(self.span(length)) for length in node.shape)

    def _compute(self, node: Formula, scope: Scope) -> Value:
        args = node.args
        match node.op:
            case "number":
                return numbers.exact(node.data)
            case "constant":
                return arb.pi()
            case "index":
                return fmpq(scope[node])
            case "symbol" if node.is_defined:
                return self.value(node.data.definition, self._inside(node, scope))
            case "symbol" if node.data.length:
                cells = [self.read(*cell) for cell in self._cells(node, scope)]
                return _column(cells).reshape(self._dimensions(node))
            case "symbol":
                return self.read(node.data, self._place(node, scope))
            case "sum":
                return self._total(node, [self.value(args[0], x) for x in self._over(node, scope)])
            case "product":
                factors = (self.value(args[0], each) for each in self._over(node, scope))
                return numbers.tamed(reduce(mul, factors, ONE))
            case "at":
                return self._substituted(node, scope)
            case "diff":
                return self._derivative(node, scope, lambda moved: moved.value(args[0], scope))
            case "curvature":
                return self._curvature(node, scope)
            case "expect":
                return self._mean(args[0], _Laws(node, self, scope), scope)
            case "variance":
                return self._variance(node, scope)
            case "integral":
                return self._definite(node, scope)
            case "argmax":
                raise NoValue("an arg max has no formula to evaluate")
            case "infinity":
                raise NoValue("∞ is not a number")
        values = [self.value(arg, scope) for arg in args]
        if self._seen is not None:
            pieces.note(self._seen, node, values)
        return _arithmetic(node, values)

    def limit(self, end: Formula, scope: Scope) -> Value:
        """Its value, or None if it is infinite."""
        return None if end.op == "infinity" else self.value(end, scope)

    def _definite(self, node: Formula, scope: Scope) -> Value:
        if (split := pieces.by_terms(node)) is not None:
            with suppress(Unclear):  # the terms may be infinite although the whole is not
                return self.value(split, scope)
        body, declared = node.args[0], node.args[1].data
        low, high = (self.limit(end, scope) for end in node.args[2:])

        def integrand(x: Value, seen: pieces.Seen | None = None) -> Value:
            def read(other: Declaration, place: Place) -> Value:
                return x if other is declared else self.read(other, place)

            return Frame(read, self, {declared}, seen).value(body, scope)

        if low is not None and high is not None and (degree := _degree(body, declared)) is not None:
            width, unit = high - low, Law("Uniform", (ZERO, ONE))
            return width * means.mean(unit, Averaged(lambda t: integrand(low + width * t), degree))
        if _nesting(node) > 2:
            raise Unclear("it has more than two integrals, one inside another")
        return quadrature.between(integrand, low, high, pieces.cuts(integrand, low, high))

    def _cells(self, variable: Formula, scope: Scope) -> list[Cell]:
        return [
            (part.data, (*self._place(part, scope), *row))
            for part in components(variable)
            for row in itertools.product(*map(self.span, part.shape[: _rank(part.data)]))
        ]

    def _substituted(self, node: Formula, scope: Scope) -> Value:
        moved = {k: self._whole(v, scope) for k, v in node.pairs if k.op == "index"}
        values = {key.data: (key, value) for key, value in node.pairs if key not in moved}

        def read(declared: Declaration, place: Place) -> Value:
            if declared not in values:
                return self.read(declared, place)
            key, value = values[declared]
            found = self.value(value, {**scope, **dict(zip(key.args, place, strict=False))})
            row, column = (*place[len(key.args) :], 1, 1)[:2]
            return np.atleast_2d(found)[row - 1, column - 1] if declared.length else found

        return Frame(read, self, values, self._seen).value(node.args[0], {**scope, **moved})

    def _slope(self, direction: Mapping[Cell, Value], value: Callable[[Frame], Value]) -> Value:
        level = numbers.new_level()

        def read(declared: Declaration, place: Place) -> Value:
            found, step = self.read(declared, place), direction.get((declared, place))
            if declared.domain in SYMMETRIC_DOMAINS:
                mirrored = direction.get((declared, (*place[:-2], place[-1], place[-2])), ZERO)
                step = ((ZERO if step is None else step) + mirrored) * fmpq(1, 2)
            return found if step is None else Dual(level, found, step)

        moved = Frame(read, self, {declared for declared, _ in direction}, self._seen)
        return numbers.slope_of(value(moved), level)

    def _derivative(self, node: Formula, scope: Scope, value: Callable[[Frame], Value]) -> Value:
        body, variable = node.args
        slopes = [self._slope({cell: ONE}, value) for cell in self._cells(variable, scope)]
        if variable.shape == SCALAR:
            return slopes[0]
        if body.shape == SCALAR:
            return _column(slopes).reshape(self._dimensions(variable))
        return np.hstack(slopes)

    def _curvature(self, node: Formula, scope: Scope) -> Value:
        body, variable, along = node.args
        direction: dict[Cell, Value] = {}
        for more in self.scopes(tuple(each for each in along.free if each not in node.free)):
            inner = {**scope, **more}
            steps = np.ravel(self.value(along, inner))
            direction.update(zip(self._cells(variable, inner), steps, strict=True))
        return self._slope(
            direction, lambda once: once._slope(direction, lambda twice: twice.value(body, scope))
        )

    def _mean(self, body: Formula, laws: _Laws, scope: Scope) -> Value:
        """Linearity and independence first, so that few integrals are over several variables."""
        random = [arg.declarations.intersection(laws.of) for arg in body.args]
        if body.declarations.isdisjoint(laws.of):
            return self.value(body, scope)
        if body.is_defined:
            return self._mean(body.data.definition, laws, self._inside(body, scope))
        if body.op == "sum":
            terms = [self._mean(body.args[0], laws, each) for each in self._over(body, scope)]
            return self._total(body, terms)
        if body.op == "diff" and not random[1]:
            return self._derivative(body, scope, lambda at: at._mean(body.args[0], laws, scope))
        apart = sum(map(len, random)) == len(frozenset().union(*random))
        if body.op in ("add", "neg", "trace") or (body.op in ("mul", "matmul") and apart):
            found = _arithmetic(body, [self._mean(arg, laws, scope) for arg in body.args])
            return np.ravel(found)[0] if body.shape == SCALAR else found
        if body.op == "div" and apart and body.args[0].op != "number":
            return self._mean(body.args[0], laws, scope) * self._mean(1 / body.args[1], laws, scope)
        if body.op == "call" and body.data == "log":
            return self._mean_log(body.args[0], laws, scope)
        return self._integral(body, laws, scope, {})

    def _variance(self, node: Formula, scope: Scope) -> Value:
        """The mean square about the mean. The prover goes by the two moments instead."""
        if (by_terms := _by_terms(node)) is not None:
            return self.value(by_terms, scope)
        body, laws = node.args[0], _Laws(node, self, scope)
        return self._integral(body, laws, scope, {}, about=self._mean(body, laws, scope))

    def _mean_log(self, x: Formula, laws: _Laws, scope: Scope) -> Value:
        """Factor by factor, if each factor has a logarithm."""
        if x.is_defined:
            return self._mean_log(x.data.definition, laws, self._inside(x, scope))
        try:
            if x.op == "product":
                logs = [self._mean_log(x.args[0], laws, each) for each in self._over(x, scope)]
                return self._total(x, logs)
            if x.op in ("mul", "div"):
                logs = [self._mean_log(arg, laws, scope) for arg in x.args]
                return logs[0] - logs[1] if x.op == "div" else reduce(add, logs)
            if x.op == "pow":
                return self._mean(x.args[1] * log(x.args[0]), laws, scope)
            if x.op == "call" and x.data == "exp":
                return self._mean(x.args[0], laws, scope)
        except Unclear:
            raise
        except NoValue:
            pass
        return self._integral(log(x), laws, scope, {})

    def _integral(
        self,
        body: Formula,
        laws: _Laws,
        scope: Scope,
        drawn: dict[Cell, Value],
        effort: int = 1,
        about: Value = None,
    ) -> Value:
        """Integrate over just those random variables that the body turns out to read.

        With ``about``, the integrand is the square of the body's distance from that.
        """

        def value(more: dict[Cell, Value], seen: pieces.Seen | None = None) -> Value:
            def read(declared: Declaration, place: Place) -> Value:
                if declared not in laws.of:
                    return self.read(declared, place)
                if (found := more.get((declared, place), drawn.get((declared, place)))) is None:
                    raise _Undrawn(value, (declared, place))
                return found

            found = Frame(read, self, laws.of, seen).value(body, scope)
            if about is None:
                return found
            gap = found - about
            return gap * gap if body.shape == SCALAR else gap @ gap.T

        try:
            return value({})
        except _Undrawn as undrawn:
            reader, cell = undrawn.args
            if reader is not value:
                raise
        cuts = []
        if pieces.has_kink(body):
            with suppress(_Undrawn, NoValue):
                cuts = pieces.cuts(lambda x, seen: value({cell: x}, seen), ZERO, ONE)
        degree = _degree(body, cell[0])
        if degree is not None and about is not None:
            degree *= 2
        outcomes, mean = laws.rule(cell, degree, drawn, cuts)
        if (effort := effort * outcomes) > _MOST_OUTCOMES:
            raise Unclear("its expectation is over too many variables; take one observation")
        return mean(lambda more: self._integral(body, laws, scope, drawn | more, effort, about))


class _Laws:
    """The laws of an expectation, with their parameters as they stand outside it."""

    def __init__(self, expectation: Formula, frame: Frame, scope: Scope) -> None:
        self.of = {variable.data: (variable, law) for variable, law in expectation.pairs}
        self._frame, self._scope = frame, scope

    def rule(
        self, cell: Cell, degree: int | None, drawn: Mapping[Cell, Value], cuts: Sequence[Value]
    ) -> tuple[int, Callable[[Any], Value]]:
        """How many outcomes one variable has, and how to average a function of them."""
        declared, place = cell
        variable, law = self.of[declared]

        def parameters(part: Formula, at: Place) -> Any:
            if part.op == "law":
                return Law(part.data, tuple(parameters(arg, at) for arg in part.args))
            inner = dict(zip(variable.args, at, strict=False))
            return self._frame.limit(part, {**self._scope, **inner})

        if law.data not in ROW_LAWS:
            found = parameters(law, place)
            if law.data == "MultivariateNormal":  # one entry at a time, given those before
                member = (declared, place[:-1])
                known = {at[-1] - 1: x for (d, at), x in drawn.items() if (d, at[:-1]) == member}
                mean, covariance = found.parameters
                found = Law("Normal", linear.conditional(mean, covariance, known, place[-1] - 1))
            return means.effort(found, degree), lambda f: means.mean(
                found, Averaged(lambda x: f({cell: x}), degree, cuts)
            )
        row = [(*place[:-1], k) for k in self._frame.span(variable.args[-1].data.length)]
        chances = [parameters(_own_parameter(law, at[-1]), at) for at in row]
        least = min(map(numbers.sign, chances))
        if law.data == "Dirichlet":
            is_proper = least > 0
        else:
            is_proper = least >= 0 and arb(numbers.primal(sum(chances))).contains(1)
        if not is_proper:
            raise numbers.OutOfDomain(f"its {law.data} parameters do not make a distribution")
        if law.data != "Categorical":
            trials = parameters(law.args[0], place) if law.data == "Multinomial" else None
            values = [drawn.get((declared, at)) for at in row]
            found, scale = _given_others(trials, chances, values, place[-1] - 1)
            degree = degree if trials is None else None
            return means.effort(found, degree), lambda f: means.mean(
                found, Averaged(lambda x: f({cell: x * scale}), degree)
            )
        labels = [{(declared, at): fmpq(int(at == one)) for at in row} for one in row]
        return len(row), lambda f: means.weighted(f, zip(labels, chances, strict=True))


def _own_parameter(law: Formula, place: int) -> Formula:
    """The chance, or a Dirichlet's α, of the member of a row that has this last subscript."""
    listed = law.args[1:] if law.data == "Multinomial" else law.args
    return listed[0] if len(listed) == 1 else listed[place - 1]


def _given_others(
    trials: Value, shares: list[Value], values: list[Value], place: int
) -> tuple[Law, Value]:
    """The law of one member of a row, and a factor on it, given the values drawn so far."""
    taken = sum((x for x in values if x is not None), ZERO)
    if trials is None:  # a Dirichlet, by breaking a stick
        rest = [a for k, a in enumerate(shares) if values[k] is None and k != place]
        law = Law("Beta", (shares[place], sum(rest))) if rest else Law("Point", (ONE,))
        return law, 1 - taken
    if numbers.primal(trials) > _MOST_MULTINOMIAL_TRIALS:
        raise Unclear("its multinomial has too many outcomes")
    left = ONE - sum(p for p, x in zip(shares, values, strict=True) if x is not None)
    return Law("Binomial", (trials - taken, shares[place] * numbers.reciprocal(left))), ONE


@cache
def _nesting(node: Formula) -> int:
    parts = (node.data.definition,) if node.is_defined else node.args
    return max(map(_nesting, parts), default=0) + (1 if node.op == "integral" else 0)


@cache
def _degree(node: Formula, declared: Declaration) -> int | None:
    """A bound on the degree in one family, if the formula is written as a polynomial in it."""
    if declared not in node.declarations:
        return 0
    if node.op == "symbol":
        return _degree(node.data.definition, declared) if node.is_defined else 1
    degrees = [x for arg in node.args if (x := _degree(arg, declared)) is not None]
    if len(degrees) < len(node.args):
        return None
    exponent = node.args[-1].data if node.args[-1].op == "number" else None
    if node.op == "pow" and exponent is not None and exponent.denominator == 1:
        return degrees[0] * int(exponent) if exponent <= _HIGHEST_POWER else None
    if node.op in ("mul", "matmul"):
        return sum(degrees)
    linear = node.operator.is_linear or node.op == "diff"
    return max(degrees) if linear or (node.op == "div" and not degrees[1]) else None


@cache
def _by_terms(variance: Formula) -> Formula | None:
    """The variance of a sum, or of its derivative, as a sum of variances if the terms allow it."""
    body = unfold_all(variance.args[0])
    variables: list[Formula] = []
    while body.op == "diff":
        variables.insert(0, body.args[1])
        body = body.args[0]
    if body.op != "sum":
        return None
    term, index = body.args
    for variable in variables:
        term = Formula("diff", (term, variable))
    random = {variable.data for variable, _ in variance.pairs}
    for node in term.walk():
        shared = node.op == "symbol" and node.data in random and node.args[:1] != (index,)
        if shared or node.op == "at" or (node.binds is Binds.INDEX and index in node.bound):
            return None
    lone_label = any(law.data in ROW_LAWS and len(z.args) < 2 for z, law in variance.pairs)
    if lone_label or index in variance.free:
        return None
    return Sum(variance.with_body(term), index)


def _rank(declared: Declaration) -> int:
    """How many subscripts a vector or a matrix has of its own."""
    return sum(side is not None for side in (declared.length, declared.width))


def _column(entries: list[Value]) -> Value:
    return np.array([[entry] for entry in entries], dtype=object).reshape(-1, 1)


def _arithmetic(node: Formula, values: list[Value]) -> Value:
    x, y = values[0], values[-1]
    match node.op:
        case "add":
            return reduce(add, values)
        case "neg":
            return -x
        case "mul":
            return reduce(mul, values)
        case "div":
            return x * numbers.reciprocal(y)
        case "pow":
            return numbers.power(x, y)
        case "call":
            return _CALLS[node.data](x)
        case "delta":
            return numbers.indicator(x, y)
        case "holds":
            return ONE if numbers.is_positive(y - x, or_zero=node.data == "<=") else ZERO
        case "max":
            return x if numbers.is_positive(x - y) else y
        case "min":
            return y if numbers.is_positive(x - y) else x
        case "matrix":
            return np.array(values, dtype=object).reshape(node.data)
        case "element":
            return x[int(values[1]) - 1, int(y) - 1]
        case "transpose":
            return np.atleast_2d(x).T
        case "matmul":
            return np.atleast_2d(x) @ np.atleast_2d(y) + ZERO
        case "inverse":
            return linear.inverse(np.atleast_2d(x))
        case "det":
            return linear.determinant(np.atleast_2d(x))
        case "trace":
            return np.trace(np.atleast_2d(x))
        case "least":
            return linear.least_pivot(x)
    raise NoValue(f"{node!r} is not a number")

"""What the lines of a page are worth at one random point."""

import ast
import math
import operator
from itertools import product

import numpy as np

from .models.model import DOMAINS, RANGES, SIZES, line, name_of, subscripts


def _normal(x, mean, variance):
    if np.ndim(variance) == 0:
        return math.exp(-((x - mean) ** 2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
    distance = (np.transpose(x - mean) @ np.linalg.solve(variance, x - mean)).item()
    return math.exp(-distance / 2) / math.sqrt(np.linalg.det(2 * math.pi * variance))


def _times(a, b):
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return a * b
    result = a @ b
    return result.item() if result.size == 1 else result


def _plus(a, b):
    if np.shape(a) != np.shape(b):
        raise ValueError("The terms have different shapes.")
    return a + b


FUNCTIONS = {
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "factorial": math.factorial,
    "choose": math.comb,
    "min": min,
    "max": max,
    "indicator": int,
    "phi": lambda x: _normal(x, 0, 1),
    "Phi": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "normal": _normal,
    "named_normal": _normal,
    "T": np.transpose,
    "inverse": np.linalg.inv,
    "det": np.linalg.det,
    "trace": np.trace,
    "identity": np.eye,
}
OPERATORS = {
    ast.Add: _plus,
    ast.Sub: lambda a, b: _plus(a, -b),
    ast.Mult: _times,
    ast.Div: lambda a, b: a / float(b),
    ast.Pow: math.pow,
    ast.Eq: operator.eq,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
}


def positions(axes):
    return product(*(range(1, SIZES[RANGES[axis]] + 1) for axis in axes))


def draw(symbols, rng):
    """Random values, keyed by name and position."""
    values = {}
    for name, symbol in symbols.items():
        if symbol.domain:
            entries = {at: DOMAINS[symbol.domain](rng) for at in positions(symbol.axes)}
            if symbol.domain == "count":
                # With no zero, or nothing else, an update would leave the parameter space.
                entries |= {(2,): 0, (3,): 2}
            for at, entry in entries.items():
                if symbol.domain == "simplex":
                    entry /= sum(entries[other] for other in entries if other[:-1] == at[:-1])
                values[name, at] = entry
    shares = [(name, ()) for name, symbol in symbols.items() if symbol.domain == "share"]
    total = sum(values[key] for key in shares)
    return values | {key: values[key] / total for key in shares}


class Point:
    """Data and a current estimate, with all that the given lines make of them."""

    def __init__(self, model, lines, seed):
        rng = np.random.default_rng(seed)
        self.known = draw(model.symbols, rng) | {(name, ()): size for name, size in SIZES.items()}
        self.known["constant", ()] = 0
        self.current = draw(model.parameters, rng)
        self.elsewhere = [draw(model.parameters, rng) for _ in range(3)]
        self.definitions = [line("data", text) for text in model.derived_data]
        self.definitions += [each for each in lines if each.role == "E step"]
        self.updates = {each.name: each for each in lines if each.role == "update"}

    def updated(self):
        return {(name, at): self.of_line(self.updates[name], at) for name, at in self.current}

    def of_line(self, each, at=(), parameters=None):
        indices = {
            index.id: place
            for index, place in zip(subscripts(each.left), at, strict=True)
            if _is_index(index)
        }
        return self.value(each.right, indices, parameters or self.current)

    def _named(self, name, at, parameters):
        if (name, at) in parameters:
            return parameters[name, at]
        if (name, at) not in self.known:
            if not all(1 <= place <= SIZES["n"] for place in at):
                raise LookupError(f"{name}{at} is out of range.")
            self.known[name, at] = self.of_line(self._definition(name, at), at)
        return self.known[name, at]

    def _definition(self, name, at):
        for each in self.definitions:
            if each.name == name and all(
                _is_index(index) or self.value(index, {}, {}) == place
                for index, place in zip(subscripts(each.left), at, strict=True)
            ):
                return each
        raise LookupError(f"Nothing defines {name}{at}.")

    def _chain(self, first, move, density, parameters):
        """A chain's likelihood by products of matrices, apart from the page's own recursions."""
        states = range(1, SIZES["K"] + 1)
        moves = np.array([[parameters[move.id, (j, k)] for k in states] for j in states])
        chances = np.array([parameters[first.id, (k,)] for k in states])
        for (i,) in positions("i"):
            emitted = [self.value(density, {"i": i, "k": k}, parameters) for k in states]
            chances = (chances if i == 1 else chances @ moves) * emitted
        return chances.sum()

    def value(self, node, indices, parameters):
        def of(part):
            return self.value(part, indices, parameters)

        match node:
            case ast.Constant(number):
                return number
            case ast.Name(name) if name in RANGES:
                return indices[name]
            case ast.Name() | ast.Subscript():
                return self._named(name_of(node), tuple(map(of, subscripts(node))), parameters)
            case ast.UnaryOp(ast.USub(), operand):
                return -of(operand)
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return OPERATORS[type(op)](of(left), of(right))
            case ast.IfExp(test, body, otherwise):
                return of(body) if of(test) else of(otherwise)
            case ast.Call(ast.Name("Sum"), [body, ast.Name(index), *limits]):
                low, high = map(of, limits) if limits else (1, SIZES[RANGES[index]])
                return sum(
                    self.value(body, indices | {index: place}, parameters)
                    for place in range(low, high + 1)
                )
            case ast.Call(ast.Name("new"), [parameter]):
                at = tuple(map(of, subscripts(parameter)))
                return self.of_line(self.updates[name_of(parameter)], at)
            case ast.Call(ast.Name("chain"), arguments):
                return self._chain(*arguments, parameters)
            case ast.Call(ast.Name(function), arguments):
                return FUNCTIONS[function](*map(of, arguments))
        raise NotImplementedError(ast.unparse(node))


def _is_index(node):
    return isinstance(node, ast.Name) and node.id in RANGES

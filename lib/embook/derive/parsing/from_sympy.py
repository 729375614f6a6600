"""Turn a SymPy expression into a formula. Its symbols are known by their names."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from embook.derive.formulas import notation
from embook.derive.formulas.tree import ONE, SCALAR, Formula, wrap
from embook.derive.parsing.magnitude import MOST_NODES, Gauge
from embook.derive.parsing.meaning import FORMS
from embook.derive.parsing.nodes import Node, key
from embook.derive.parsing.plain import spellings, word_as_latex
from embook.derive.parsing.reader import Factor, Reader
from embook.derive.parsing.scope import Scope
from embook.derive.parsing.source import MOST_LEVELS, Span
from embook.derive.parsing.words import FUNCTIONS, Function
from embook.errors import InputError

_FUNCTIONS = FUNCTIONS | {
    "gamma": Function(notation.gamma),
    "loggamma": Function(lambda x: notation.log(notation.gamma(x))),
    "KroneckerDelta": Function(notation.indicator, 2),
    "Transpose": Function(lambda matrix: matrix.T),
    "Add": Function(lambda *terms: Formula("add", terms), -1),
    "MatAdd": Function(lambda *terms: Formula("add", terms), -1),
}


def is_sympy(value: object) -> bool:
    return isinstance(value, sympy.Basic | sympy.MatrixBase)


def from_sympy(expression: Any, scope: Scope) -> Formula:
    return _Converter(scope).formula(expression, 0)


class _Converter:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._names = scope, spellings(scope)
        self._reader, self._gauge, self._parts = Reader(scope, FORMS), Gauge(), 0

    def formula(self, node: Any, depth: int) -> Formula:
        self._parts += 1
        if depth > MOST_LEVELS or self._parts > MOST_NODES:
            limits = f"{MOST_NODES:,} parts or {MOST_LEVELS} levels"
            raise InputError(f"The SymPy expression has more than {limits}.")
        return self._gauge.admit(self._convert(node, depth + 1), _span(node))

    def _convert(self, node: Any, depth: int) -> Formula:
        def parts(nodes: Sequence[Any]) -> list[Formula]:
            return [self.formula(each, depth) for each in nodes]

        if isinstance(node, sympy.MatrixBase):
            return notation.Matrix([parts(row) for row in node.tolist()])
        if isinstance(node, sympy.Indexed):
            subscripts = (
                self._latex(str(each)) if each.is_symbol else str(each) for each in node.indices
            )
            return self._symbol(f"{{{self._latex(node.base.name)}}}_{{{','.join(subscripts)}}}")
        if isinstance(node, sympy.Symbol | sympy.Idx | sympy.MatrixSymbol):
            return self._symbol(self._latex(node.name))
        if node in (sympy.pi, sympy.E):
            return notation.PI if node == sympy.pi else notation.exp(1)
        if node.is_Rational or node.is_Float:
            return wrap(Fraction(node.p, node.q) if node.is_Rational else float(node))
        if isinstance(node, sympy.Mul):
            return self._reader.product([Factor(x, _span(node)) for x in parts(node.args)])
        if isinstance(node, sympy.Pow | sympy.MatPow):
            return _power(*parts([node.base, node.exp]))
        if isinstance(node, sympy.Sum | sympy.Product):
            return self._total(node, depth)
        if isinstance(node, sympy.Integral) and all(len(each) == 3 for each in node.limits):
            found = self.formula(node.function, depth)
            for variable, *ends in node.limits:
                infinite = {sympy.oo: math.inf, -sympy.oo: -math.inf}
                limits = (infinite.get(end) or self.formula(end, depth) for end in ends)
                found = notation.Integral(found, self.formula(variable, depth), *limits)
            return found
        if isinstance(node, sympy.Derivative):
            if not all(count in range(10) for _, count in node.variable_count):
                raise InputError("The order of a derivative is from 1 to 9.")
            return notation.diff(*parts([node.expr, *node.variables]))
        if isinstance(node, sympy.polygamma) and node.args[0] in (0, 1):
            return (notation.trigamma if node.args[0] else notation.digamma)(*parts(node.args[1:]))
        function = None if isinstance(node, AppliedUndef) else _FUNCTIONS.get(type(node).__name__)
        if function is None or function.arguments not in (-1, len(node.args)):
            raise InputError(f"A formula cannot hold SymPy's {type(node).__name__}.")
        return function.build(*parts(node.args))

    def _latex(self, name: str) -> str:
        span = Span(name, 0, len(name))
        if (latex := word_as_latex(name, span, self._names)) is not None:
            return latex
        if not re.fullmatch(r"[A-Za-z]+(_[A-Za-z0-9]+)?", name):
            return name
        word, _, under = name.partition("_")
        latex = word_as_latex(word, span, self._names) or rf"\mathit{{{word}}}"
        return f"{{{latex}}}_{{{under}}}" if under else latex

    def _symbol(self, latex: str) -> Formula:
        found = self._reader.value(self._scope.tree(latex))
        if (found.args[0] if found.data == "sqrt" else found).op not in ("symbol", "index"):
            raise InputError(f"The SymPy symbol “{latex}” is not declared.")
        return found

    def _total(self, node: Any, depth: int) -> Formula:
        indices: dict[str, Formula] = {}
        for letter, first, last in reversed(node.limits):
            name: Node = self._scope.tree(self._latex(letter.name))
            with self._reader.binding(indices):
                values = notation.index_range(self.formula(first, depth), self.formula(last, depth))
                indices[key(name)] = self._scope.index(name, values)
        with self._reader.binding(indices):
            body = self.formula(node.function, depth)
        over = notation.Sum if isinstance(node, sympy.Sum) else notation.Product
        return over(body, *indices.values())


def _power(base: Formula, exponent: Formula) -> Formula:
    if exponent == -ONE:
        return ONE / base if base.shape == SCALAR else notation.inverse(base)
    return notation.sqrt(base) if exponent == wrap(Fraction(1, 2)) else base**exponent


def _span(node: Any) -> Span:
    """There is no text to point at, and printing a huge expression would take long."""
    name = f"{type(node).__name__}(…)"
    return Span(name, 0, len(name))

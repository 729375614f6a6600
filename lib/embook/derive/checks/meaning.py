"""What a claim says, as lines of text that owe nothing to the typesetter.

These lines are stored with a book's expected outputs, so the text for a given tree must never
change. An operator needs no entry here: it is written as ``op[data](arguments)``.
"""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Mapping

from embook.derive.formulas.operators import Binds
from embook.derive.formulas.tree import Declaration, Formula, Relation

_INFIX = {"add": " + ", "mul": " * ", "div": " / ", "pow": "^", "matmul": " @ "}


def meaning(parts: Mapping[str, object]) -> list[str]:
    """A line for each item of each part, then what each symbol stands for or ranges over."""
    writer = _Writer()
    lines = [f"{role}: {item}" for role, part in parts.items() for item in writer.items(part)]
    return lines + writer.symbols()


class _Writer:
    def __init__(self) -> None:
        self._names: dict[Declaration, str] = {}
        self._met: list[Declaration] = []
        self._namesakes = Counter[str]()

    def items(self, part: object) -> list[str]:
        if isinstance(part, Mapping):
            return [f"{self.text(key)} -> {self.text(value)}" for key, value in part.items()]
        return [self.text(item) for item in (part if isinstance(part, list | tuple) else [part])]

    def text(self, value: object) -> str:
        if isinstance(value, Formula):
            return self._formula(value)
        if isinstance(value, Relation):
            return f"{self.text(value.left)} {value.sign} {self.text(value.right)}"
        if isinstance(value, Declaration):
            return self._name(value)
        if isinstance(value, Mapping | list | tuple):
            return f"({', '.join(self.items(value))})"
        return str(value) if isinstance(value, str | numbers.Real | None) else "..."

    def symbols(self) -> list[str]:
        definitions = []
        ranges: dict[str, list[str]] = {}
        for declared in self._met:  # which grows, as definitions bring in further symbols
            name = self._subscripted(declared, declared.axes)
            if declared.definition is not None:
                definitions.append(f"{name} := {self.text(declared.definition)}")
            else:
                shape = [each for each in (declared.length, declared.width) if each is not None]
                length = self.text(shape) if shape else ""
                ranges.setdefault(declared.domain + length, []).append(name)
        listed = "; ".join(f"{kind} {', '.join(names)}" for kind, names in ranges.items())
        return definitions + ([f"symbols: {listed}"] if listed else [])

    def _formula(self, node: Formula) -> str:
        if isinstance(node.data, Declaration) and node.op in ("symbol", "index"):
            return self._subscripted(node.data, node.args)
        if node.op == "number":
            return str(node.data)
        if node.op == "neg":
            return f"-{self._operand(node.args[0])}"
        if node.op in _INFIX and len(node.args) > 1:
            return _INFIX[node.op].join(map(self._operand, node.args))
        arguments = self.text(node.args)
        if node.op in ("call", "law"):
            return f"{node.data}{arguments}"
        # The data of an expectation say only how it is drawn; its laws are among its arguments.
        plain = node.data is None or node.binds is Binds.LAWS
        return node.op + ("" if plain else f"[{', '.join(self.items(node.data))}]") + arguments

    def _operand(self, node: Formula) -> str:
        fraction = node.op == "number" and node.data.denominator != 1
        compound = fraction or node.op == "neg" or node.op in _INFIX
        return f"({self.text(node)})" if compound else self.text(node)

    def _subscripted(self, declared: Declaration, subscripts: tuple[Formula, ...]) -> str:
        name = self._name(declared)
        return f"{name}[{', '.join(self.items(subscripts))}]" if subscripts else name

    def _name(self, declared: Declaration) -> str:
        """The author's name, quoted unless it is one word, and numbered if another shares it."""
        if declared not in self._names:
            name = declared.latex
            name = name if name.removeprefix("\\").isidentifier() else f"`{name}`"
            self._namesakes[name] += 1
            count = self._namesakes[name]
            self._names[declared] = name if count == 1 else f"{name}#{count}"
            self._met.append(declared)
        return self._names[declared]

"""Typeset a formula in the order it was written, so that it can be read in only one way.

A sum or product takes the factors after it, and is bracketed if anything else follows. A
logarithm takes one factor, a derivative one bracket, and a substitution what is in its brackets.
"""

from __future__ import annotations

import enum
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from embook.derive.formulas.operators import FUNCTIONS, Binds
from embook.derive.formulas.tree import SCALAR, Declaration, Formula, ends
from embook.derive.typeset.looks import Hold, hold_of, look_of, primed
from embook.derive.typeset.marks import (
    FACTOR,
    TERM,
    fence,
    inner,
    is_tall,
    solid,
    width_of,
)


class _Next(enum.Enum):
    """What is written after a formula, and must not seem to be inside it."""

    NOTHING = enum.auto()
    TERM = enum.auto()
    FACTOR = enum.auto()


@dataclass(frozen=True)
class Printer:
    """Prints the formulas of one equation."""

    names: Mapping[Declaration, str] = field(default_factory=dict)  # if not as declared
    taken: frozenset[str] = frozenset()  # how the names in use look
    spelled: frozenset[Formula] = frozenset()  # expectations whose name does not tell their law
    scope: frozenset[Formula] = frozenset()  # the indices that already have a meaning

    def within(self, indices: Iterable[Formula]) -> Printer:
        return replace(self, scope=self.scope.union(indices))

    def name(self, node: Formula) -> str:
        name: str = self.names.get(node.data, node.data.latex)
        return name

    def line(self, node: Formula) -> str:
        return solid(self.tex(node))

    def tex(self, node: Formula, then: _Next = _Next.NOTHING) -> str:
        """LaTeX with a mark at each place where a line may break."""
        args = node.args
        if (rest := _negative(node)) is not None:
            return "-" + self.operand(rest, then)
        if _runs_on(node, then):
            return fence(self.tex(node))
        match node.op:
            case "number":
                return _number(node.data)
            case "constant":
                return node.operator.latex
            case "symbol" | "index":
                return self._symbol(node)
            case "add":
                return self._terms(args, then)
            case "mul" | "matmul":
                return self._factors(args, then)
            case "div":
                return rf"\frac{{{self.line(args[0])}}}{{{self.line(args[1])}}}"
            case "pow":
                return self._raised(args[0], self._inline(args[1]))
            case "transpose":
                return self._raised(args[0], r"\top")
            case "inverse":
                return self._raised(args[0], "-1")
            case "det" | "trace" | "least" | "max" | "min":
                return node.operator.latex + fence(", ".join(map(self.tex, args)))
            case "call":
                return self._call(node.data, args[0])
            case "sum" | "product":
                body = self._binding([args[1]])
                limits = self._limits(body.name(args[1]), args[1].data.length)
                term = fence(body.tex(args[0])) if _trails(node) else body.operand(args[0])
                return f"{node.operator.latex}{limits} {inner(term)}"
            case "integral":
                limits = f"_{{{self._inline(args[2])}}}^{{{self._inline(args[3])}}}"
                integrand = inner(self.operand(args[0], _Next.FACTOR))
                differential = rf"\,\mathrm{{d}}{self.line(args[1])}"
                return f"{node.operator.latex}{limits} {integrand}{differential}"
            case "argmax":
                return f"{node.operator.latex}_{{{self.line(args[1])}}} {self.operand(args[0])}"
            case "infinity":
                return node.operator.latex if node.data > 0 else "-" + node.operator.latex
            case "range":
                but = "".join(rf"\text{{ but not }} {self.line(x)}" for x in args[3:])
                return rf"{self.line(args[0])}, \dots, {self.line(args[1])}{but}"
            case "delta" if args[0].op == args[1].op == "index":
                return rf"\delta_{{{self._subscripts(args)}}}"
            case "delta":
                return rf"\mathbf{{1}}[{self.line(args[0])} = {self.line(args[1])}]"
            case "holds":
                sign = "<" if node.data == "<" else r"\le"
                return rf"\mathbf{{1}}[{self.line(args[0])} {sign} {self.line(args[1])}]"
            case "matrix":
                return self._matrix(args, node.data[1])
            case "element":
                place = args[1:] if args[0].shape[1] != SCALAR[1] else args[1:2]
                return f"{fence(self.tex(args[0]), '[]')}_{{{self._subscripts(place)}}}"
            case "diff":
                return self._derivative(node)
            case "curvature":
                return self._curvature(node)
            case "at":
                return self._substitution(node)
            case "expect" | "variance":
                return self._moment(node)
            case _:
                return _law(node, map(self.line, args))

    def operand(self, node: Formula, then: _Next = _Next.NOTHING) -> str:
        """A factor, or what follows a minus sign."""
        hold = self._hold(node)
        loose = hold == Hold.SUM or (hold == Hold.OPERATOR and then == _Next.FACTOR)
        if loose or node.op == "add" or _negative(node):
            return fence(self.tex(node))
        return self.tex(node, then)

    def _limits(self, letter: str, length: Formula) -> str:
        first, last = map(self.line, ends(length))
        left_out = "".join(rf",\,{letter} \ne {self.line(each)}" for each in length.args[3:])
        return f"_{{{letter}={first}{left_out}}}^{{{last}}}"

    def _hold(self, node: Formula) -> Hold:
        bare = node.op in ("symbol", "index") and (not node.args or "#" in self.name(node))
        return hold_of(self.name(node)) if bare else Hold.LETTER

    def _tight(self, node: Formula) -> str:
        """What a power or a factorial sign may follow."""
        whole = node.op == "number" and node.data.denominator == 1
        letter = node.op in ("symbol", "index") and self._hold(node) == Hold.LETTER
        bare = whole or letter or node.op in ("constant", "matrix") or node.data == "abs"
        return self.tex(node) if bare else fence(self.tex(node))

    def _raised(self, node: Formula, exponent: str) -> str:
        base = self._tight(node)
        if node.op in ("symbol", "index") and self._hold(node) == Hold.LETTER:
            squared = re.fullmatch(r"([^^]*)\^(?:2|\{2\})(_\{.*\})?", base)
            if squared and exponent.isdigit():
                return f"{squared[1]}{squared[2] or ''}^{{{2 * int(exponent)}}}"
            if re.search(r"\^|'(?![^{]*\})", base):
                base = f"({base})"
        return f"{base}^{{{exponent}}}"

    def _inline(self, node: Formula) -> str:
        """For a script, where a built-up fraction would be too small to read."""
        if (rest := _negative(node)) is not None and rest.op == "div":
            return "-" + self._inline(rest)
        match node.op:
            case "div":
                top = self.operand(node.args[0], _Next.FACTOR)
                return solid(f"{top}/{self._tight(node.args[1])}")
            case "number":
                return str(node.data)
            case "law":
                return _law(node, map(self._inline, node.args))
        return self.line(node)

    def _symbol(self, node: Formula) -> str:
        name = self.name(node)
        # A name that hid an index would seem to be the same for every value of it.
        shown = re.sub(r"^[^_(]*|\\(?:math[a-z]+|text)\{[^{}]*\}|\\[A-Za-z]+", "", name)
        hidden = [each for each in hidden_indices(node) if self.name(each) not in shown]
        if not node.args and not hidden:
            return re.sub(r"_\{?#\}?|#[,\s]*(\\,)?", "", name)
        subscripts = self._subscripts([*node.args, *hidden])
        if "#" in name:
            return name.replace("#", subscripts)
        if hold_of(name) > Hold.WORD:
            name = f"({name})"
        return f"{{{name}}}_{{{subscripts}}}" if "_" in name else f"{name}_{{{subscripts}}}"

    def _subscripts(self, nodes: Sequence[Formula]) -> str:
        parts = list(map(self.line, nodes))
        if any(len(look_of(part).rstrip("'")) > 1 for part in parts):
            return ",".join(parts)
        return "".join(f"{part} " if "\\" in part else part for part in parts)

    def _binding(self, indices: Sequence[Formula]) -> Printer:
        """The printer for inside a sum, whose index is renamed if it already means something."""
        names, taken = dict(self.names), set(self.taken)
        for each in indices:
            if each in self.scope:
                name = self.name(each)
                taken.add(look_of(name))
                while look_of(name) in taken:
                    name = primed(name)
                names[each.data] = name
                taken.add(look_of(name))
        return replace(self, names=names, taken=frozenset(taken)).within(indices)

    def _terms(self, terms: Sequence[Formula], then: _Next) -> str:
        tex = ""
        for place, term in enumerate(terms):
            after = then
            if place + 1 < len(terms):
                after = _Next.NOTHING if _restarts(term, terms[place + 1]) else _Next.TERM
            bare = term.op == "add" or _negative(term)
            piece = self.tex(term, after) if bare else self.operand(term, after)
            if place:
                piece = f" {TERM}- {piece[1:]}" if piece[0] == "-" else f" {TERM}+ {piece}"
            tex += piece
        return solid(tex) if width_of(tex) <= 16 else tex

    def _factors(self, factors: Sequence[Formula], then: _Next) -> str:
        tex = ""
        for place, node in enumerate(factors):
            piece = self.operand(node, _Next.FACTOR if place + 1 < len(factors) else then)
            tex += _joint(_last(factors[place - 1]), node, piece) + piece if place else piece
        return tex

    def _call(self, name: str, x: Formula) -> str:
        if name == "sqrt":
            return rf"\sqrt{{{self.line(x)}}}"
        if name == "abs":
            return rf"\left|{self.line(x)}\right|"
        if name == "factorial":
            return f"{self._tight(x)}!"
        tex = self.tex(x)
        if name == "exp" and "e" not in self.taken and width_of(tex) <= 10 and not is_tall(tex):
            return f"e^{{{solid(tex)}}}"
        if name == "exp":
            return r"\exp" + fence(tex, (r"\{", r"\}"))
        if name == "log" and _is_one_factor(x) and self._hold(x) == Hold.LETTER:
            return rf"\log {tex}"
        return (FUNCTIONS[name].letter or rf"\{name}") + fence(tex)

    def _matrix(self, entries: Sequence[Formula], width: int) -> str:
        cells = [self.line(entry).replace(r"\frac", r"\dfrac") for entry in entries]
        rows = [" & ".join(cells[at : at + width]) for at in range(0, len(cells), width)]
        gap = r" \\[2ex] " if any("dfrac" in cell for cell in cells) else r" \\ "
        return rf"\begin{{pmatrix}} {gap.join(rows)} \end{{pmatrix}}"

    def _derivative(self, node: Formula) -> str:
        variables: list[Formula] = []
        while node.op == "diff":
            node, variable = node.args
            variables.insert(0, variable)
        names = [solid(self._tight(variable)) for variable in variables]
        if len(variables) == 2 and variables[0].shape != SCALAR != variables[1].shape:
            names[1] = self._raised(variables[1], r"\top")
        elif len(variables) > 1 and len(set(variables)) == 1:
            name = f"({names[0]})" if re.search("[\\^']", names[0]) else names[0]
            names = [f"{name}^{{{len(variables)}}}"]
        top = r"\partial" + (f"^{{{len(variables)}}}" if len(variables) > 1 else "")
        bottom = r"\,".join(rf"\partial {name}" for name in names)
        if node.op == "symbol":
            return rf"\frac{{{top} {solid(self._tight(node))}}}{{{bottom}}}"
        body = self.tex(node) if node.op == "matrix" else fence(self.tex(node))
        return rf"\frac{{{top}}}{{{bottom}}} {body}"

    def _curvature(self, node: Formula) -> str:
        body, variable, direction = node.args
        if any(each not in node.free for each in direction.free):  # the family, as one vector
            variable, direction = (Formula("symbol", (), x.data) for x in (variable, direction))
        hessian = rf"\bigl(\nabla^{{2}}_{{{self.line(variable)}}} {inner(self._tight(body))}\bigr)"
        return self._raised(direction, r"\top") + rf" {hessian}\,{self.operand(direction)}"

    def _substitution(self, node: Formula) -> str:
        body = self._binding([key for key, _ in node.pairs if key.op == "index"])
        values = []
        for key, value in node.pairs:
            own = self._binding(key.args)
            left = (body if key.op == "index" else own).line(key)
            every = r"\ \forall " + ",".join(map(own.name, key.args)) if key.args else ""
            values.append(f"{left} = {own._inline(value)}{every}")
        return fence(body.tex(node.args[0]), "[]") + "_{" + r",\,".join(values) + "}"

    def _moment(self, node: Formula) -> str:
        under, given = node.data
        below = [under] if under else []
        if node in self.spelled or not (under or given):
            laws = (rf"{self.line(key)} \sim {self._inline(law)}" for key, law in node.pairs)
            below.append(r",\,".join(laws))
        word = node.operator.latex
        if any(below):
            word += "_{" + r":\,".join(below) + "}"
        known = ", ".join(x if isinstance(x, str) else self.line(x) for x in given)
        return word + fence(self.tex(node.args[0]) + (rf" \mid {known}" if known else ""), "[]")


def hidden_indices(node: Formula) -> list[Formula]:
    """The indices that a name depends on without having been declared with them."""
    free = node.data.definition.free if node.is_defined else ()
    return [each for each in free if each not in node.data.axes]


def _number(value: Fraction) -> str:
    top, bottom = value.as_integer_ratio()
    if bottom >= 100 and 10**12 % bottom == 0:
        whole, decimals = divmod(top * 10**12 // bottom, 10**12)
        return f"{whole}.{decimals:012}".rstrip("0")
    return str(top) if bottom == 1 else rf"\tfrac{{{top}}}{{{bottom}}}"


def _law(node: Formula, parameters: Iterable[str]) -> str:
    name = (
        "N" if node.data in ("Normal", "MultivariateNormal") else rf"\operatorname{{{node.data}}}"
    )
    return name + fence(r",\ ".join(parameters), "()")


def _negative(node: Formula) -> Formula | None:
    """What follows the minus sign, if the formula is written with one in front."""
    if node.op == "neg":
        return node.args[0]
    if node.op in ("mul", "div", "matmul") and (rest := _negative(node.args[0])) is not None:
        return node.with_arg(0, rest)
    return None


def _last(node: Formula) -> Formula:
    """The factor that is written last."""
    return _last(node.args[-1]) if node.op in ("mul", "matmul") else node


def _is_log(node: Formula) -> bool:
    return node.op == "call" and node.data == "log"


def _is_one_factor(node: Formula) -> bool:
    """Whether a logarithm may take this without brackets."""
    function = node.op == "call" and node.data not in ("factorial", "log")
    return (function or node.op in ("symbol", "number", "div")) and not _negative(node)


def _runs_on(node: Formula, then: _Next) -> bool:
    """Whether what is written next would seem to be inside this."""
    if node.binds is Binds.INDEX:
        return then != _Next.NOTHING
    if node.op == "diff":
        while node.op == "diff":
            node = node.args[0]
        return then == _Next.FACTOR and node.op != "symbol"
    return then == _Next.FACTOR and _is_log(node) and _is_one_factor(node.args[0])


def _trails(node: Formula) -> bool:
    """Whether a product's last factor lacks its index, and so might seem to stand outside it."""
    body, index = node.args
    last = _last(body)
    return node.op == "product" and last is not body and index not in last.free


def _restarts(term: Formula, following: Formula) -> bool:
    """A second sum over the same index ends the first, since an index is never bound twice."""
    one, other = _last(_negative(term) or term), _negative(following) or following
    return one.binds is other.binds is Binds.INDEX and one.args[1] == other.args[1]


def _joint(before: Formula, after: Formula, piece: str) -> str:
    """What stands between two factors: a dot where they would run together, or a little space."""
    after_log = _is_log(before) and not _is_one_factor(before.args[0])
    mixed_number = before.op == "number" and re.match(r"\\t?frac\{\d", piece)
    if piece[0].isdigit() or after_log or mixed_number or before.op == after.op == "div":
        return r" \cdot "
    short = before.op in ("number", "constant") or (before.op == "symbol" and not before.args)
    spaced = piece.startswith((r"\log", r"\sum", r"\prod"))  # TeX leaves room before these
    gap = " " if short or spaced else r"\,"
    return gap + FACTOR if width_of(piece) > 6 else gap

"""Every way to make one small slip in a formula."""

import ast
import copy

from .models.model import name_of, parse, subscripts

MISSING_UPDATE = "a missing update"


def _mentions(node, name):
    return any(isinstance(part, ast.Name) and part.id == name for part in ast.walk(node))


def _replacements(node, model):
    """The kind of each slip that can be made at this node, and what the node becomes."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
            if not _mentions(right, "constant"):
                other = ast.Sub() if isinstance(op, ast.Add) else ast.Add()
                yield "a sign", ast.BinOp(left, other, right)
                yield "a lost term", left
        case ast.UnaryOp(ast.USub(), operand):
            yield "a sign", operand
        case ast.BinOp(left, ast.Mult(), right):
            for kept, lost in ((left, right), (right, left)):
                is_weight = isinstance(lost, ast.Subscript) and name_of(lost) == "w"
                yield "a lost weight" if is_weight else "a lost factor", kept
        case ast.BinOp(left, ast.Div(), right):
            yield "a lost normaliser", left
            divisor = ast.unparse(right)
            wrong = [f"2 * ({divisor})", f"{divisor} - 1"]
            if "i" in "".join(symbol.axes for symbol in model.symbols.values()):
                wrong.append("n")
            for text in wrong:
                yield "a wrong divisor", ast.BinOp(left, ast.Div(), parse(text))
        case ast.BinOp(base, ast.Pow(), _):
            yield "a lost power", base
        case ast.Call(ast.Name("new"), [parameter]):
            yield "the old mean", parameter
        case ast.Call(ast.Name("sqrt" | "inverse" | "log"), [argument]):
            yield "a lost function", argument
        case ast.Subscript(ast.Name(name)) if name == "move":
            yield "swapped indices", ast.Subscript(node.value, ast.Tuple(subscripts(node)[::-1]))
        case ast.Name(name) if name in model.parameters:
            for other, symbol in model.parameters.items():
                if other != name and symbol.axes == model.parameters[name].axes:
                    yield "a swapped parameter", ast.Name(other)


def slips(node, model):
    """The kind of each slip, and the whole formula with it."""
    yield from _replacements(node, model)
    if isinstance(node, ast.Subscript):
        for kind, name in _replacements(node.value, model):
            yield kind, ast.Subscript(name, node.slice)
        return
    for field, child in ast.iter_fields(node):
        parts = child if isinstance(child, list) else [child]
        for at, part in enumerate(parts):
            if not isinstance(part, ast.expr):
                continue
            for kind, slipped in slips(part, model):
                whole = copy.copy(node)
                replaced = [*parts[:at], slipped, *parts[at + 1 :]]
                setattr(whole, field, replaced if isinstance(child, list) else slipped)
                yield kind, whole

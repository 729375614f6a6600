"""A model in words, so that its author can see whether it was understood."""

from __future__ import annotations

from embook.derive.judge.comparing import shown_family
from embook.derive.judge.context import Context
from embook.derive.stated import terms
from embook.derive.stated.model import Clause
from embook.derive.stated.terms import ROW, Term
from embook.derive.typeset.text import text

_SIGNS = {"<=": "≤", ">=": "≥", "!=": "≠"}
_LAWS = {
    "Normal": "N",
    "Normal member": "N",
    "Multinomial member": "Multinomial",
    "Exponential": "Exp",
}


def in_words(context: Context) -> str:
    model, world = context.model, next(context.worlds(), None)
    if not model.clauses or model.is_general:
        return ""
    members = [
        x for x in model.clauses if not x.is_function and x.body.data.family.endswith("member")
    ]
    earlier = {x for each in members for x in each.body.args[0].args}
    laws = [_clause(each) for each in (*model.clauses, *model.priors) if each.target not in earlier]
    laws += [f"{written(each)} is known" for each in model.events]
    laws += [f"{written(a)} = {written(b)}" for a, b in model.tied]
    free = [
        x
        for x in model.parameters
        if world is None or any(terms.can_match(x, y.term) for y in world.parameters)
    ]
    known = [
        x
        for x in model.parameters
        if world and any(terms.can_match(x, y.term) for y in world.known)
    ]
    groups = {
        "Observed": model.observed,
        "Hidden": model.hidden,
        "Parameters": free,
        "Known": known,
    }
    lists = [
        f"{title}: {', '.join(dict.fromkeys(map(shown_family, own)))}."
        for title, own in groups.items()
        if own
    ]
    return " ".join([f"{'; '.join(laws)}.", *lists])


def _clause(clause: Clause) -> str:
    target, body = written(clause.target), clause.body
    if clause.is_function:
        return f"{target} = {written(body)}"
    given = f" | {', '.join(map(written, clause.cases))}" if clause.cases else ""
    given = given.replace("| 1", "otherwise")
    family = body.data.family
    if family == "Categorical":
        return f"Pr({target} = {text(body.data.index)}{given}) = {written(body.args[0])}"
    if family == "Listed":
        pairs = zip(body.data.values, body.args, strict=True)
        return ", ".join(f"Pr({target} = {terms.spelt(x)}{given}) = {written(y)}" for x, y in pairs)
    if family == "Written":
        return f"p({target}{given}) = {written(body.args[0])}"
    arguments = body.args
    if family.endswith("member") or family == "Dirichlet":
        every = body.args[0].args if family == "Dirichlet" else (*body.args[0].args, clause.target)
        target, arguments = f"({', '.join(map(written, every))})", body.args[1:]
    return f"{target}{given} ~ {_LAWS.get(family, family)}({', '.join(map(written, arguments))})"


def _subscripts(parts: list[str]) -> str:
    joined = ("" if all(len(each) == 1 for each in parts) else ",").join(parts).replace(" ", "")
    return (
        f"_({joined})" if len(joined) > 1 and not joined.isalnum() else f"_{joined}" * bool(joined)
    )


def written(term: Term) -> str:
    """In plain text."""
    parts = [written(each) for each in term.args]
    tight = [
        f"({x})" if each.op in ("add", "neg", "div") else x
        for x, each in zip(parts, term.args, strict=True)
    ]
    match term.op:
        case "number":
            return (
                "π"
                if abs(term.data - 3.14159265) < 1e-6
                else "e"
                if abs(term.data - 2.7182818) < 1e-6
                else terms.spelt(term.data)
                if terms.is_label(term)
                else f"{term.data:g}"
            )
        case "index":
            return "i" if term.data == ROW else text(term.data.split()[0])
        case "symbol" | "whole":
            return text(term.data.letter).strip() + _subscripts(parts)
        case "add":
            return " + ".join(parts).replace("+ −", "− ")
        case "neg":
            return f"−{tight[0]}"
        case "mul":
            return " ".join(tight)
        case "div":
            return "/".join(f"({x})" if " " in x and x[0] != "(" else x for x in tight)
        case "pow":
            return f"{tight[0]}²" if parts[1] == "2" else f"{tight[0]}^({parts[1]})"
        case "transpose":
            return f"{tight[0]}ᵀ"
        case "identity":
            return "I"
        case "relation":
            signs = [f" {_SIGNS.get(each, each)} " for each in term.data]
            return "".join(x + y for x, y in zip(parts, [*signs, ""], strict=True))
        case "list":
            return ", ".join(parts)
        case "cases":
            return ", ".join(
                f"{x} if {y}" for x, y in zip(parts[::2], parts[1::2], strict=True)
            ).replace(" if 1", " otherwise")
        case "sum" | "product":
            return f"{'Σ' if term.op == 'sum' else 'Π'}[{text(term.data)}] {tight[0]}"
    return f"{term.data if term.op == 'call' else term.op}({', '.join(parts)})"

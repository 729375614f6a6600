"""What a web page needs to mark an answer: values at seeded points, and never the formula.

``answer-reader.js`` reads a reader's text with the tables in `vocabulary`, and ``answers.js``
compares its values with those here.
"""

from __future__ import annotations

import base64
import json
import statistics
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from embook.derive.arrays.export import export
from embook.derive.exercises import formulas, marks, numbers, respelling
from embook.derive.exercises.namespace import Names
from embook.derive.formulas.notation import real, unfold_all
from embook.derive.formulas.tree import ONE, Formula
from embook.derive.parsing import Scope
from embook.derive.parsing.characters import GREEK, scan
from embook.derive.parsing.magnitude import LARGEST_POWER
from embook.derive.parsing.plain import is_plain, spellings
from embook.derive.parsing.tokens import synonyms
from embook.derive.parsing.words import FUNCTIONS
from embook.derive.sheet.entries import spelling
from embook.derive.slips import hints, repairs
from embook.derive.slips.samples import Floats, Meter, Sample, TooMuchWork
from embook.derive.slips.target import Target, plain_symbols
from embook.derive.typeset.text import text
from embook.derive.verdicts import proof_cache
from embook.errors import InputError

QUESTION_MIME = "application/vnd.embook.question+json"

_POINTS, _FEWEST_POINTS = 12, 5
_ENOUGH_WORK, _MOST_WORK = 50_000, 1_000_000
_CHARACTERS = (
    "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩϑϕϵµℓ"
    "−–×·⋅÷⁄′∑∏√⊤∗½⅓⅔¼¾⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿᵗᵏᵀ₀₁₂₃₄₅₆₇₈₉₊₋ₕᵢⱼₖₗₘₙₛₜ"
)


def of_number(wanted: numbers.Wanted, name: str) -> dict[str, Any]:
    cases = [
        {
            "values": x.values.tolist(),
            "margins": x.margins.tolist(),
            "mark": [x.mark.verdict, x.mark.detail],
        }
        for x in wanted.cases
    ]
    return _question("number", name, cases) | {
        "figures": numbers.figures(wanted.digits),
        "formulas": export({}, {}),
        "respellings": respelling.for_numbers(len(wanted.values)),
    }


def of_formula(
    target: Target, names: Names, name: str, values: dict[Formula, Formula]
) -> dict[str, Any]:
    """Raises `InputError` if the answer's values cannot be found."""
    listed = list(names.listed or target.symbols)
    offered = [*listed, *formulas.set_aside(target), *target.symbols]
    updates = formulas.updates(listed, target)
    symbols = _keyed(offered, target, names)
    used = (each for x in (*symbols.values(), target.formula) for each in x.declarations)
    ranged = {each for each in used if each.domain == "index"} | {x.data for x in target.indices}
    indices = {
        f"i{at}": Formula("index", (), each)
        for at, each in enumerate(sorted(ranged, key=lambda each: each.serial))
    }
    keys = {each.data: key for key, each in (symbols | indices).items()}
    exported = export({"shape0": target.shape[0], "shape1": target.shape[1]}, symbols | indices)
    shape = [exported["names"].pop(key)["body"] for key in ("shape0", "shape1")]

    def described(key: str, symbol: Formula) -> dict[str, Any]:
        return {
            "key": key,
            "latex": symbol.data.latex,
            "aliases": respelling.aliases(symbol),
            "shown": repr(symbol),
            "said": text(repr(symbol)),
            "letter": repairs.letter(symbol),
            "words": _words(symbol, names),
            "typed": _typed(symbol, names) if symbol in listed else None,
            "offered": symbol in offered,
            "size": symbol.data.domain == "size",
            "axes": [keys[each.data] for each in symbol.args],
            "hidden": [keys[each.data] for each in symbol.free if each not in symbol.args],
            "holds": [keys[x] for x in keys if x in symbol.declarations],
        }

    tables = [proof_cache.table(_table, target, symbols)]
    if updates:
        table = proof_cache.table(_table, target.also_at(updates), symbols)
        tables.append(table | {"updates": [keys[each.data] for each in updates.values()]})
    if values:
        table = proof_cache.table(_table, target.also_at(values), symbols)
        unused = [keys[each.data] for each in values]
        tables.append(table | {"without": unused, "said": formulas.at_values(values)})
    return _question("formula", name, tables) | {
        "respellings": names.respellings,
        "functions": _own_functions(names),
        "formulas": exported,
        "names": [described(*each) for each in symbols.items()],
        "letters": {key: each.data.latex for key, each in indices.items()},
        "axes": [keys[each.data] for each in target.indices],
        "shape": shape,
    }


def _keyed(offered: Sequence[Formula], target: Target, names: Names) -> dict[str, Formula]:
    """Every symbol that the page will read, the sizes of their ranges included."""
    called = {name for _, name in names.functions.values()}
    others = [x for x in names.related if _is_closed(x) and not formulas.updates([x], target)]
    distinct: dict[tuple[str, int], Formula] = {}
    for each in (*offered, *(x for x in reversed(others) if x not in called)):
        distinct.setdefault(spelling(each), each)
    symbols = {f"s{at}": each for at, each in enumerate(distinct.values())}
    lengths = [axis.data.length for each in symbols.values() for axis in each.free]
    sizes = [x for length in (*lengths, *target.shape) for x in plain_symbols(length)]
    return symbols | {f"n{at}": x for at, x in enumerate(dict.fromkeys(sizes)) if x not in offered}


def _own_functions(names: Names) -> dict[str, Any]:
    """In the form of the vocabulary's."""
    found = {}
    for letter, (argument, value) in names.functions.items():
        with suppress(InputError):
            body = export({"f": unfold_all(value)}, {"0": argument})["names"]["f"]["body"]
            found[letter] = {"body": body, "count": 1, "bare": False}
    return found


@cache
def vocabulary() -> dict[str, Any]:
    """The parser's tables and the marker's words."""
    functions = {}
    for word, function in FUNCTIONS.items():
        holes = {str(at): real("x") for at in range(function.arguments)}
        with suppress(InputError):
            body = export({"f": function.build(*holes.values())}, holes)["names"]["f"]["body"]
            functions[word] = {"body": body, "count": function.arguments, "bare": function.bare}
    return {
        "functions": functions,
        "synonyms": synonyms(),
        "greek": sorted(GREEK),
        "characters": {x: " ".join(raw.text for raw in scan(x)) for x in _CHARACTERS},
        "largestPower": LARGEST_POWER,
        "verdicts": [marks.CORRECT, marks.NOT_YET, marks.UNREADABLE, marks.UNDECIDED],
        "words": hints.HINTS | numbers.WORDS | formulas.WORDS,
        "tolerance": hints.TOLERANCE,
        "nearly": hints.NEARLY,
    }


def _question(kind: str, name: str, values: object) -> dict[str, Any]:
    # Encoded so that nobody sees a number by chance; it is not a secret.
    sealed = base64.b64encode(json.dumps(values, separators=(",", ":")).encode()).decode()
    return {"kind": kind, "name": name, "sealed": sealed, "vocabulary": vocabulary()}


def _table(target: Target, symbols: dict[str, Formula]) -> dict[str, Any]:
    meter, solved = Meter(_MOST_WORK), []
    with suppress(TooMuchWork):
        for found in target.solved(meter, largest=4):
            solved.append(found)
            if len(solved) >= (_POINTS if meter.spent < _ENOUGH_WORK else _FEWEST_POINTS + 1):
                break
    meter.allowance += _MOST_WORK
    # Where a root was missed, the page would refuse a right answer.
    usual = max(statistics.multimode(len(values) for _, values in solved), default=0)
    solved = [(sample, values) for sample, values in solved if len(values) >= usual]
    if len(solved) < (_FEWEST_POINTS if target.symbols else 1):
        raise InputError("the answer's value could be found at too few points")
    needs = [
        key
        for key, symbol in symbols.items()
        if symbol in target.symbols
        if any(target.needs(symbol, sample, values[-1]) for sample, values in solved[:2])
    ]
    return {"needs": needs, "points": [_point(target, symbols, *each) for each in solved]}


def _point(
    target: Target, symbols: dict[str, Formula], sample: Sample, wanted: Sequence[Floats]
) -> dict[str, Any]:
    def nested(symbol: Formula) -> Any:
        axes = [*symbol.args, *(each for each in symbol.free if each not in symbol.args)]
        own = symbol.shape if symbol.shape[1] != ONE else [x for x in symbol.shape if x != ONE]
        found = sample.floats(target.put(symbol), axes)
        shape = sample.lengths([*(each.data.length for each in axes), *own])
        return None if found is None else np.reshape(found, shape).tolist()

    terms = (sample.floats(target.put(each), target.indices) for each in target.terms)
    return {
        "values": {key: nested(symbol) for key, symbol in symbols.items()},
        "wanted": [each.tolist() for each in wanted],
        "terms": [None if each is None else each.tolist() for each in terms],
    }


def _is_closed(name: Formula) -> bool:
    """Whether it holds no derivative or expectation, and so is cheap to work out."""
    inputs = {str(at): each for at, each in enumerate(plain_symbols(name))}
    try:
        export({"name": name}, inputs)
    except InputError:
        return False
    return True


def _words(symbol: Formula, names: Names) -> list[str]:
    spelt = sorted(spellings(Scope([symbol])).items(), key=lambda x: ("_" not in x[0], x[0]))
    own = [word for word, _ in spelt if word not in GREEK and _means(word, symbol, names)]
    return own + [x for x in names.words_for(symbol) if x not in own and _means(x, symbol, names)]


def _typed(symbol: Formula, names: Names) -> str:
    """The plainest way to type it."""
    letter = repairs.letter(symbol).lstrip("\\")
    words = [letter] if _means(letter, symbol, names) else _words(symbol, names)
    return _with_subscripts(words[0], symbol) if words else repr(symbol)


def _with_subscripts(word: str, symbol: Formula) -> str:
    subscripts = ", ".join(each.data.latex.lstrip("\\") for each in symbol.args)
    return f"{word}[{subscripts}]" if subscripts else word


def _means(word: str, symbol: Formula, names: Names) -> bool:
    """Whether the notebook's marker reads the word so."""
    with suppress(InputError):
        return is_plain(word) and names.read(_with_subscripts(word, symbol)).data is symbol.data
    return False

"""Work on formulas that the last run of this page finished, and that a rebuild need not repeat.

A result is found again only by the whole of what it was worked out from: every formula, with the
ranges and definitions of its symbols. A failure is never kept. The build offers results only
from the same software, and `embook check` and a notebook are offered none.
"""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeVar

from embook import _journal
from embook.derive.formulas.tree import Declaration, Formula

_T = TypeVar("_T")


def passes(fault: Callable[..., _T | None], *inputs: Any) -> _T | None:
    """``fault(*inputs)``, unless that has been seen to be None."""
    return _recall(fault, inputs, lambda found: found is None)


def table(work: Callable[..., dict[str, Any]], *inputs: Any) -> dict[str, Any]:
    """``work(*inputs)``, which must be fit for JSON."""
    return _recall(work, inputs, lambda _: True)


def _recall(work: Callable[..., _T], inputs: tuple[Any, ...], keep: Callable[[_T], bool]) -> _T:
    if (known := _journal.proofs()) is None:
        return work(*inputs)
    key = fingerprint((work.__module__, work.__qualname__, inputs))
    found: _T = known[key] if key in known else work(*inputs)
    if keep(found):
        _journal.note("proofs", key=key, value=found)
    return found


def fingerprint(content: object) -> str:
    """A digest that is the same in any process, and tells apart two symbols with one name."""
    rows: list[object] = []
    places: dict[Formula | Declaration, int] = {}

    def written(part: Any) -> object:
        if isinstance(part, Formula | Declaration):
            if part not in places:
                rows.append(fields(part))
                places[part] = len(rows) - 1
            return [places[part]]
        if isinstance(part, tuple | list):
            return ("items", *map(written, part))
        if isinstance(part, dict):
            return ("pairs", *map(written, part.items()))
        return part if isinstance(part, str | int | float | Fraction | None) else fields(part)

    def fields(part: Any) -> object:
        names = (each.name for each in dataclasses.fields(part) if each.name != "serial")
        return (type(part).__name__, *(written(getattr(part, name)) for name in names))

    whole = written(content)
    # Only the order of the declarations matters, so one more above them changes nothing.
    serials = [part.serial for part in places if isinstance(part, Declaration)]
    ranks = {serial: rank for rank, serial in enumerate(sorted(set(serials)))}
    return hashlib.sha256(repr([whole, rows, [ranks[x] for x in serials]]).encode()).hexdigest()

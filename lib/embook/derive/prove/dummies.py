"""Shortcuts in naming the indices of a sum. A long product of matrices has too many to try all."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy

from embook.derive.prove.atoms import Atom, Expr, contents, is_a


def only_renames(expr: Expr, values: Mapping[Atom, Expr]) -> bool:
    """Whether indices are exchanged for others of the same range, and no two become one."""
    new = set(values.values())
    return (
        all(is_a(x, "index") for x in (*values, *new))
        and all(_range(old) == _range(x) for old, x in values.items())
        and len(new) == len(values)
        and contents(expr).isdisjoint(new - values.keys())
    )


def orders(factors: Expr, indices: Sequence[Atom]) -> Iterator[tuple[Atom, ...]]:
    """The orders worth trying: by length and by the part each plays, with ties in every order.

    A part is read from the entries that an index links, so it does not depend on any name.
    """
    roles = _ranked({each: sympy.default_sort_key(each.parts[0]) for each in indices})
    powers = factors.as_powers_dict().items() if len(indices) > 2 else ()
    links = [(x, str(times)) for x, times in powers if is_a(x, "entry", "inverse")]
    for _ in indices if links else ():
        roles = _ranked({x: (roles[x], _neighbours(x, links, roles)) for x in indices})
    ties = [[x for x in indices if roles[x] == role] for role in sorted(set(roles.values()))]
    for chosen in itertools.product(*map(itertools.permutations, ties)):
        yield tuple(itertools.chain(*chosen))


def _range(index: Atom) -> tuple[Any, ...]:
    return index.parts, index.tag.short, index.tag.first


def _ranked(keys: Mapping[Atom, Any]) -> dict[Atom, int]:
    ordered = sorted(keys.values())
    return {index: ordered.index(key) for index, key in keys.items()}


def _neighbours(
    index: Atom, links: Sequence[tuple[Atom, str]], roles: Mapping[Atom, int]
) -> list[tuple[int, str, list[int]]]:
    return sorted(
        (
            x.tag.declared.serial if x.head == "entry" else -1,
            times,
            sorted(roles.get(k, -1) for k in x.parts),
        )
        for x, times in links
        if index in x.parts
    )

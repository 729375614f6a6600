"""Phrases for messages that may have to name very many things."""

from collections.abc import Sequence

import numpy as np

from embook._typing import Array
from embook.core.layout import Layout

_MOST_LISTED = 8
_MOST_SEPARATE_WARNINGS = 3


def listed(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    """The names with commas between, or the first few and the number of the others."""
    if len(names) <= most:
        return ", ".join(names)
    shown = most // 2
    return f"{', '.join(names[:shown])} and {len(names) - shown:,} more"


def on_boundary(layout: Layout, entries: Array) -> list[str]:
    """The warnings for the entries that are marked as lying on a bound.

    A few parameters get one each. Many, or cells of a table with named columns, share one.
    """
    labels = [layout.labels[i] for i in np.flatnonzero(entries)]
    tables = (layout.places[name] for name, space in layout.spaces.items() if space.columns)
    cells = sum(entries[places].sum() for places in tables)
    if cells > 1 or len(labels) > _MOST_SEPARATE_WARNINGS:
        return [f"{listed(labels)} are on the boundary of the parameter space."]
    return [f"{label} is on the boundary of the parameter space." for label in labels]


def coincide(j: int, k: int) -> str:
    return (
        f"Components {j + 1} and {k + 1} coincide, so the data cannot say how their weight is split"
    )

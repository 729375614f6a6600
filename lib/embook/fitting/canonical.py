"""One form for an estimate that the data leave partly open, so that rounding cannot choose it.

Components come in ascending order, and those that coincide share their weight equally.
"""

from functools import cache

import numpy as np

from embook._typing import Array
from embook.fitting import diagnosis
from embook.fitting.stop import QUIET
from embook.fitting.surface import Point, Surface

# Entries further apart than this, in standard units, are not tied.
_NEAR = 1e-4


def ascending(surface: Surface, vector: Array) -> Array:
    """The components in ascending order of their values in the user's units.

    Two entries are tied if exchanging them leaves the log-likelihood as it was.
    """
    values = surface.to_user(vector)
    sizes = np.abs(surface.matrix) @ np.maximum(np.abs(vector), 1)

    @cache
    def point() -> Point:
        return surface.compiled().at(vector)

    def tied(one: int, other: int) -> bool:
        gap = abs(values[one] - values[other])
        if not gap or gap > _NEAR * sizes[one] or not surface.has_likelihood:
            return not gap
        move = np.zeros(len(values))
        move[[one, other]] = values[other] - values[one], values[one] - values[other]
        exchanged = point().surface.at(vector + np.linalg.solve(surface.matrix, move))
        with np.errstate(all="ignore"):
            level = point().height
            return exchanged.sound and bool(surface.keeps_level(exchanged.height, level, QUIET))

    return surface.labels.ascending(values, tied)


def equally_shared(surface: Surface, vector: Array) -> Array | None:
    """The vector with each set of coinciding components made the same, in weight too.

    None if no components coincide.
    """
    labels, shared = surface.labels, vector
    alike = labels.alike(vector)
    if not (alike.any() and diagnosis.unidentified(surface, vector)):
        return None
    # Averaging each component with all its copies before it averages over every order of them.
    for k in range(labels.count):
        copies = [shared[labels.swap(j, k)] for j in range(k) if alike[j, k]]
        shared = np.mean([shared, *copies], axis=0)
    return shared


def is_shared_equally(surface: Surface, vector: Array) -> bool:
    shared = equally_shared(surface, vector)
    return shared is not None and np.allclose(shared, vector, rtol=1e-9, atol=1e-9)

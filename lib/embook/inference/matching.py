"""Matching the components of other estimates to those of one."""

from functools import cache, partial
from typing import Any

import numpy as np

from embook._typing import Array
from embook.core.contract import has, stands
from embook.core.protocols import Components
from embook.fitting.surface import Surface


def matched(surface: Surface, vectors: Array, reference: Array, estimate: Array) -> Array:
    """Each of `vectors`, with its labels in the order of `reference`."""
    model: Any = surface.model

    def posterior(vector: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array([*model.posterior_columns(surface.layout.unflatten(vector)).values()])

    @cache
    def counts_in_reference() -> Array:
        return np.asarray(posterior(reference) * model.weights)

    def overlaps(vector: Array) -> Array:
        return counts_in_reference() @ posterior(vector).T

    # A reader's parameters may be far apart for components that are alike, as angles at ±π are.
    by_rows = isinstance(model, Components) and not stands(model, "steps_proved")
    judge = overlaps if by_rows else None
    return surface.labels.aligned(vectors, reference, partial(_metric, surface, estimate), judge)


def _metric(surface: Surface, vector: Array, own: Array) -> Array:
    """The information in a component's `own` entries, by which units play no part in a distance."""
    free, full = np.ix_(*[surface.layout.free] * 2), np.zeros((len(vector),) * 2)
    with np.errstate(all="ignore"):
        known = has(surface.model, "complete_information")
        full[free] = surface.information(vector, "complete") if known else np.nan
        if not (known := bool(np.isfinite(full).all())):
            full[free] = np.diag(surface.around(vector)[2] ** -2.0)
    # A component that sits on a bound has tiny steps, and must not set the scale for the others.
    blocks = full[own[:, :, None], own[:, None, :]]
    return np.asarray(blocks.sum(axis=0) if known else blocks.min(axis=0))

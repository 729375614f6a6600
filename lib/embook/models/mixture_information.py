"""Louis's method for a mixture."""

from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.core import calculus
from embook.core.contract import stands
from embook.core.layout import as_arrays
from embook.models.samples import of_components


def louis(mixture: Any, params: Params) -> tuple[Array, Array, Array]:
    """The score, the complete information and the missing information."""
    params, layout = as_arrays(params), mixture.parameter_layout
    score, (complete, missing) = np.zeros(layout.size), np.zeros((2, layout.size, layout.size))
    for part in mixture.in_parts():
        posterior, mean_scores = part.e_step(params), np.zeros((len(part.y), layout.size))
        for j, weight in enumerate(params["weights"]):
            counts = part.weights * posterior[:, j]
            own, own_scores, own_information, lost = derivatives(part, params, j, counts)
            slots = np.r_[layout.places["weights"][j], own]
            scores = np.column_stack([np.full(len(counts), 1 / weight), own_scores])
            complete[slots[0], slots[0]] += counts.sum() / weight**2
            complete[np.ix_(own, own)] += own_information + lost
            missing[np.ix_(own, own)] += lost
            missing[np.ix_(slots, slots)] += (counts * scores.T) @ scores
            mean_scores[:, slots] += posterior[:, [j]] * scores
        score += part.weights @ mean_scores
        missing -= (part.weights * mean_scores.T) @ mean_scores
    free = layout.directions
    return score @ free, free.T @ complete @ free, free.T @ missing @ free


def derivatives(mixture: Any, params: Params, j: int, counts: Array) -> tuple[Any, ...]:
    """Component j's free entries, each row's score in them, their information, and the lost."""
    family, layout = mixture.family, mixture.parameter_layout
    own = np.zeros(layout.size, bool)
    own[np.hstack([places.ravel() for places in of_components(layout.places, [j]).values()])] = True
    entries = np.flatnonzero(own & layout.free)
    asked = mixture.observed_data, of_components(params, [j]), counts
    lost = family.lost_information(*asked) if stands(family, "lost_information") else 0
    if stands(family, "derivatives") and mixture._has_family_density:
        return entries, *family.derivatives(*asked), lost

    def logs(vector: Array) -> Array:
        return np.where(counts > 0, mixture.log_components(layout.unflatten(vector))[:, j], 0)

    alone = layout.holding(np.where(own, np.nan, point := layout.flatten(params)))
    steps = calculus.natural_steps(lambda v: counts @ logs(v), point, alone, mixture.n)
    curvature = calculus.hessian(lambda v: counts @ logs(v), point, alone.directions, steps)
    return entries, calculus.slopes(logs, point, alone.directions, steps), -curvature, lost

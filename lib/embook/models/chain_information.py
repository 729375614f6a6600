"""Louis's method along a hidden chain."""

from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.core.calculus import reciprocal
from embook.core.layout import as_arrays
from embook.models.mixture_information import derivatives
from embook.models.sequences import observed, ordered


def louis(model: Any, params: Params) -> tuple[Array, Array, Array]:
    """The score, the complete information and the missing information.

    The complete-data score is a sum along the path. Its mean given the present state is carried
    forward, and each step adds the variance that the state before leaves in it. All the sequences
    advance together, the longest first.
    """
    layout, count, mixture = model.parameter_layout, model.components, model.mixture
    params, size, states = as_arrays(params), layout.size, np.arange(count)
    posterior, firsts, moves = model._expected(params, merge=False)[1]
    initial, transitions = params["initial"], params["transitions"]
    opening_slopes, moving_slopes = reciprocal(initial), reciprocal(transitions).ravel()
    chain = np.r_[firsts * opening_slopes**2, moves.ravel() * moving_slopes**2]
    complete = np.diag(np.r_[chain, np.zeros(size - len(chain))])
    missing = np.zeros((size, size))
    # Row j of these is the score of opening in state j, of moving to it, and of each row under it.
    opening, moving = np.zeros((count, size)), np.zeros((count * count, size))
    opening[states, layout.places["initial"]] = opening_slopes
    moving[np.arange(count * count), layout.places["transitions"].ravel()] = moving_slopes
    moving, emitting = moving.reshape(count, count, size), np.zeros((len(posterior), count, size))
    own = model.as_mixture(params)
    seen = np.arange(len(posterior))[model.observed_data.derived(observed)]
    for j in states:
        entries, scores, information, lost = derivatives(mixture, own, j, posterior[seen, j])
        slots = entries + count * count
        emitting[seen[:, None], j, slots] = np.reshape(scores, (len(seen), -1))
        complete[np.ix_(slots, slots)] += information + lost
        missing[np.ix_(slots, slots)] += lost

    order, begins = model.observed_data.derived(ordered)
    order, lengths = np.arange(len(posterior))[order], np.diff(begins, append=len(posterior))
    begins, lengths = begins[longest := np.argsort(-lengths)], lengths[longest]
    with np.errstate(divide="ignore"):
        logs, log_moves = model.log_components(params), np.log(transitions)
        log_initial = np.log(initial)
    alpha, means = log_initial + logs[order[begins]], opening + emitting[order[begins]]
    for t, going in enumerate(np.searchsorted(-lengths, -np.arange(1, lengths[0])), start=1):
        rows, joint = order[begins[:going] + t], alpha[:going, :, None] + log_moves
        predicted = np.logaddexp.reduce(joint, axis=1)
        # The state before, given each state now. A state that cannot be reached has none.
        before = np.exp(joint - np.nan_to_num(predicted, neginf=0)[:, None])
        totals = means[:going, :, None] + moving + emitting[rows, None]
        means[:going] = np.einsum("sij,sijd->sjd", before, totals)
        missing += _squares(before * posterior[rows, None], totals - means[:going, None])
        alpha[:going] = (now := predicted + logs[rows]) - now.max(axis=1, keepdims=True)
    last = posterior[order[begins + lengths - 1]]
    scores = np.einsum("sj,sjd->sd", last, means)
    missing += _squares(last, means - scores[:, None])
    free = layout.directions
    return scores.sum(axis=0) @ free, free.T @ complete @ free, free.T @ missing @ free


def _squares(chances: Array, deviations: Array) -> Array:
    deviations = deviations.reshape(chances.size, -1)
    return np.asarray((chances.ravel() * deviations.T) @ deviations)

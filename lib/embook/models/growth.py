"""Starts for a mixture with one more component than a fit has: add one, or split one.

They ask the family only for its density, its weighted fit, and which rows are near one another.
"""

from collections.abc import Iterator
from itertools import count, zip_longest
from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.core import ties
from embook.fitting.search.starts import ADDED, SPLIT

# Neighbourhoods come in sizes that differ by this factor, and there are at most so many of each.
_SIZE_RATIO, _MOST_OF_A_SIZE = 1.6, 48
# A regression's neighbourhoods are the tightest of this many times as many.
_OVERDRAW = 8
# The candidates that are refined after a first look, and the steps that refine them.
_REFINED, _STEPS = 32, 3
# Candidates whose shares of the rows have a larger cosine than this are one candidate.
_ALIKE = 0.8
# A degenerate one rules out only its copies, and a list is given up after so many.
_SAME, _MOST_REFUSED = 0.97, 32
# Looking for additions is slow, so this many splits are made before looking again.
_LEAST_SPLITS = 24
# The share of a component's rows that a split gives to the wrong half, so that both have some.
_BLUR = 0.02
# Gains in log-likelihood that agree to this many decimals are tied.
_GAIN_DECIMALS = 6


def larger_starts(
    mixture: Any, params: Params, rng: np.random.Generator
) -> Iterator[tuple[str, Params]]:
    splits = _splits(mixture, params, rng)
    while True:
        for added in zip_longest([None] * _LEAST_SPLITS, *_additions(mixture, params, rng)):
            yield SPLIT, next(splits)
            yield from ((ADDED, start) for start in added if start)


def _splits(mixture: Any, params: Params, rng: np.random.Generator) -> Iterator[Params]:
    """Part each component's rows in turn: those near some centre, and the rest."""
    posterior, heaviest = mixture.e_step(params), ties.largest_first(params["weights"])
    for number in count():
        j = heaviest[number % len(heaviest)]
        mass, share = mixture.weights * posterior[:, j], rng.uniform(0.15, 0.85)
        order = np.argsort(
            mixture.family.distances(mixture.observed_data, mass, 1, rng)[0], kind="stable"
        )
        near = np.empty(len(mass))
        near[order] = np.cumsum(mass[order]) - mass[order] / 2 < share * mass.sum()
        parted = np.column_stack([posterior, posterior[:, j] * np.clip(near, _BLUR, 1 - _BLUR)])
        parted[:, j] -= parted[:, -1]
        yield _m_step(mixture, parted) or dict.fromkeys(params, np.nan)


def _m_step(mixture: Any, posterior: Array) -> Params | None:
    try:
        with np.errstate(all="ignore"):
            return dict(mixture.m_step(posterior))
    except mixture.step_errors:
        return None


def _additions(mixture: Any, params: Params, rng: np.random.Generator) -> list[Iterator[Params]]:
    """Give a new component each of many neighbourhoods, those that gain the most first.

    In one list it is fitted beside the others, which are held still. In the other it takes its
    rows from them outright, which finds a component that gains only once they have moved away.
    """
    family, data, posterior = mixture.family, mixture.observed_data, mixture.e_step(params)
    width = sum(np.size(params[k][0]) for k in params if k != "weights" and k not in family.shared)
    members = np.clip(_neighbourhoods(mixture, width, rng), family.trace_share, 1 - 1e-3)
    try:
        best, beside = _ranked(mixture, params, members, damping=2)
        outright = members[:, best]
        for _ in range(_STEPS if len(best) else 0):
            beside = _ranked(mixture, params, beside)[1]
    except mixture.step_errors:
        return []

    def distinct(candidates: Array) -> Iterator[Params]:
        units = candidates.T * np.sqrt(data.weights / (data.weights @ candidates**2)[:, None])
        spent, refused = np.zeros(len(units), bool), 0
        for j, own in enumerate(candidates.T[:, :, None]):
            if spent[j] or refused == _MOST_REFUSED:
                continue
            start = _m_step(mixture, np.hstack([posterior * (1 - own), own]))
            bad = (
                not start or family.why_collapsed(data, start) or family.why_flawed(mixture, start)
            )
            spent |= units @ units[j] > (_SAME if bad else _ALIKE)
            refused += bool(bad)
            if start and not bad:
                yield start

    return [distinct(beside), distinct(outright)]


def _ranked(mixture: Any, params: Params, members: Array, damping: int = 1) -> tuple[Array, Array]:
    """An EM step for every candidate at once: their order by gain, and the leaders' shares."""
    family, data = mixture.family, mixture.observed_data
    with np.errstate(all="ignore"):
        counts = data.weights[:, None] * members
        new = {**family.weighted_fit(data, counts), **{k: params[k] for k in family.shared}}
        shares = np.minimum(counts.sum(axis=0) / data.n, 0.9) / damping
        logs = family.log_density(data, new) - mixture.log_density(params)[:, None]
        odds = np.exp(np.clip(logs, -200, 200, out=logs), out=logs)
        odds *= shares / (1 - shares)
        gains = data.weights @ np.log(1 + odds) + data.n * np.log(1 - shares)
    best = np.argsort(-gains.round(_GAIN_DECIMALS), kind="stable")[: np.isfinite(gains).sum()]
    leading = odds[:, best[:_REFINED]]
    return best, leading / (1 + leading)


def _neighbourhoods(mixture: Any, width: int, rng: np.random.Generator) -> Array:
    """A column for each, which marks its rows. Sizes run from the fewest that fix a component."""
    data, found = mixture.observed_data, list[Array]()
    size = min(width + (width > 1), data.rows)
    while not found or size < 0.7 * data.rows:
        # Two for each stretch of that many rows, and more if they can also differ in direction.
        many = min(2 * data.rows * max(width - 1, 1) ** 2 // size, _MOST_OF_A_SIZE)
        drawn = many * (_OVERDRAW if "x" in data.columns and size < 4 * width else 1)
        distances = mixture.family.distances(data, np.ones(data.rows), drawn, rng)
        reach = np.partition(distances, size - 1, axis=1)[:, size - 1]
        kept = np.argsort(reach, kind="stable")[:many]
        found.append(distances[kept] <= reach[kept, None])
        size = max(round(size * _SIZE_RATIO), size + 1)
    return np.vstack(found).T.astype(float)

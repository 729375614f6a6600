"""The EM steps of many mixtures at once, for any family whose components share nothing.

A family handles all its components in one call, so it is given those of every mixture together.
"""

from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.kernels.plain import normalise

# Rows times components in one call.
_ENTRIES = 50_000


class Stacked:
    def __init__(self, mixture: Any) -> None:
        self._family, self._data = mixture.family, mixture.observed_data
        self._places, self._errors = dict(mixture.parameter_layout.places), mixture.step_errors
        self._weights = self._places.pop("weights")

    def sweep_all(self, vectors: Array, frequencies: Array | None) -> tuple[Array, Array]:
        count, data = len(vectors), self._data
        if count == 1 or count * len(self._weights) * data.rows <= _ENTRIES:
            try:
                return self._swept(vectors, data.weights if frequencies is None else frequencies)
            except self._errors:
                if count == 1:
                    return np.full(1, np.nan), vectors * np.nan
        halves = [
            self.sweep_all(vectors[half], None if frequencies is None else frequencies[half])
            for half in (slice(count // 2), slice(count // 2, count))
        ]
        return np.concatenate([h[0] for h in halves]), np.concatenate([h[1] for h in halves])

    def collapsed_among(self, vectors: Array) -> Array:
        if not (len(vectors) and self._family.why_collapsed(self._data, self._params(vectors))):
            return np.zeros(len(vectors), bool)
        if len(vectors) == 1:
            return np.ones(1, bool)
        return np.concatenate([self.collapsed_among(half) for half in np.array_split(vectors, 2)])

    def _swept(self, vectors: Array, weights: Array) -> tuple[Array, Array]:
        family, data, params = self._family, self._data, self._params(vectors)
        joint = np.add(
            family.log_density(data, params).T, np.log(params["weights"])[:, None], order="C"
        )
        counts = joint.reshape(len(vectors), len(self._weights), data.rows)
        logliks, updates = normalise(counts, weights), np.empty_like(vectors)
        updates[:, self._weights] = counts.sum(axis=-1) / data.n
        fitted = family.weighted_fit(data, joint.T, *family.expect(data, params))
        for name, places in self._places.items():
            updates[:, places] = np.reshape(fitted[name], (-1, *places.shape))
        return logliks, updates

    def _params(self, vectors: Array) -> Params:
        places = {"weights": self._weights, **self._places}
        return {name: vectors[:, at].reshape(-1, *at.shape[1:]) for name, at in places.items()}

"""One compiled EM step over a large sample, on several threads."""

from typing import Any

import numpy as np

from embook._parallel import thread_count
from embook._typing import Array
from embook.kernels.jit import kernel
from embook.kernels.steps import accumulate, maximise, new_scratch, new_sums
from embook.kernels.threads import together

# Each segment has its own sums, and they are added in order, so the thread count changes nothing.
_SEGMENT = 1 << 13
_LEAST_SEGMENTS_PER_THREAD = 3


class Sweeper:
    """Call with a flat vector for the log-likelihood there and the next vector."""

    def __init__(self, gaussian: bool, data: Any, n: float, components: int) -> None:
        self._gaussian, self._data, self._n, covariates = gaussian, data, n, len(data[1])
        self._width, segments = max(covariates, 1), -(-len(data[0]) // _SEGMENT)
        self._sums = np.tile(new_sums(components, covariates), (segments, 1, 1))
        threads = max(min(thread_count(), segments // _LEAST_SEGMENTS_PER_THREAD), 1)
        self._shares: list[Any] = [
            (segments * t // threads, segments * (t + 1) // threads, new_scratch(components))
            for t in range(threads)
        ]

    def __call__(self, theta: Array) -> tuple[float, Array]:
        theta = centre = np.array(theta)
        for recentred in (False, True):
            common: Any = self._gaussian, self._data, theta, centre, recentred, self._sums
            together(_segments, [(*common, *share) for share in self._shares])
            sums, updated = self._sums.sum(axis=0), np.empty_like(theta)
            if _maximise(self._gaussian, self._width, self._n, sums, centre, updated):
                break
            centre = updated
        return float(sums[-1, 0]), updated


@kernel(entry=True)
def _segments(
    gaussian: bool,
    data: tuple[Array, Array, Array],
    theta: Array,
    centre: Array,
    recentred: bool,
    sums: Array,
    first: int,
    last: int,
    scratch: Array,
) -> None:
    for segment in range(first, last):
        start, stop = segment * _SEGMENT, min((segment + 1) * _SEGMENT, len(data[0]))
        accumulate(gaussian, data, start, stop, theta, centre, recentred, scratch, sums[segment])


@kernel(entry=True)
def _maximise(gaussian: bool, width: int, n: float, sums: Array, centre: Array, out: Array) -> Any:
    return maximise(gaussian, width, n, sums, centre, out)

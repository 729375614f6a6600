"""A few hundred weighted rows that stand in for a large sample while starts are compared."""

import numpy as np

from embook.core.data import CHUNK_ROWS, Data

# Up to this multiple of the size asked for, nothing is left out.
EXACT_UP_TO = 4
_KEPT_APART = 16
# Sketches of any size up to this share one pass over a large sample.
_FROM_A_CHUNK = 1024


def sketch(data: Data, size: int) -> Data:
    """About `size` rows in order of the first column, or the exact table if that is near enough."""
    if data.rows <= EXACT_UP_TO * size:
        return data.table
    if data.rows <= CHUNK_ROWS:
        return _thin(data, size).table
    return sketch(data.derived(_thinned_by_chunk, max(size, _FROM_A_CHUNK)), size)


def _thinned_by_chunk(data: Data, size: int) -> Data:
    parts = [_thin(part, size) for part in data.chunks()]
    columns = {key: np.concatenate([part[key] for part in parts]) for key in data.columns}
    return data.with_rows(columns, np.concatenate([part.weights for part in parts]))


def _thin(data: Data, size: int) -> Data:
    """Let one row speak for each run of neighbours.

    The outermost rows stay single and no run crosses one of the widest gaps, so that a small
    distant cluster survives. So do the extremes of each covariate, which may be a rare indicator.
    """
    rows, (key, *others) = data.rows, data.side_by_side().T
    if rows <= 2 * _KEPT_APART + 1:
        return data
    order = np.argsort(key)
    weights, gaps = data.weights[order], np.diff(key[order])
    total = np.cumsum(weights)
    edges = [
        np.searchsorted(total, np.arange(min(size, rows // 4)) * total[-1] / min(size, rows // 4)),
        np.arange(_KEPT_APART + 1),
        np.arange(rows - _KEPT_APART, rows),
        np.argpartition(gaps, -_KEPT_APART)[-_KEPT_APART:] + 1,
    ]
    for covariate in others:
        extreme = np.argpartition(np.abs(covariate[order]), -_KEPT_APART)[-_KEPT_APART:]
        edges += [extreme, np.minimum(extreme + 1, rows - 1)] if np.ptp(covariate) else []
    first = np.unique(np.concatenate(edges))
    run_weights = np.add.reduceat(weights, first)
    median = np.searchsorted(total, total[first] - weights[first] + run_weights / 2)
    return data.take(order[median], run_weights)

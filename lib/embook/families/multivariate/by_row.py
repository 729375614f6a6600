"""The normal density of rows that seldom share a pattern of gaps, with no loop over patterns."""

import numpy as np

from embook._typing import Array
from embook.families.normal import LOG_ROOT_TWO_PI

# The entries of all the matrices that are held at one time.
_ENTRIES = 1 << 18


def log_density_by_row(y: Array, means: Array, sigmas: Array) -> Array:
    """The log density of what is seen of each row under each component."""
    step = max(_ENTRIES // sigmas.size, 1)
    return np.concatenate([_logs(y[i : i + step], means, sigmas) for i in range(0, len(y), step)])


def _logs(y: Array, means: Array, sigmas: Array) -> Array:
    # A gap is given a variance of one and a residual of zero, and so drops out.
    seen, p = ~np.isnan(y)[:, None], y.shape[1]
    root = np.linalg.cholesky(np.where(seen[..., None] & seen[..., None, :], sigmas, np.eye(p)))
    z = np.where(seen, y[:, None] - means, 0)
    for j in range(p):
        z[..., j] -= np.vecdot(root[..., j, :j], z[..., :j])
        z[..., j] /= root[..., j, j]
    level = np.log(root.diagonal(0, 2, 3)) + LOG_ROOT_TWO_PI * seen
    return np.asarray(-(z**2 / 2 + level).sum(axis=2))

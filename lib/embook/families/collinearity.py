"""Finding a column that others determine."""

import numpy as np

from embook._typing import Array

# A column with less than this share of its length left over adds nothing to those before it.
_COLLINEAR = 1e-10


def first_determined(factor: Array) -> tuple[int, Array] | None:
    """From the R of a QR: the first column that those before it determine, and which it needs."""
    lengths = np.linalg.norm(factor, axis=0)
    for j in np.flatnonzero(np.abs(np.diag(factor)) <= _COLLINEAR * lengths):
        shares = np.linalg.solve(factor[:j, :j], factor[:j, j]) * lengths[:j]
        return int(j), np.flatnonzero(np.abs(shares) > 1e-6 * lengths[j])
    return None

"""The collapse that gaps allow.

Only rows that have all of some columns can show how those columns vary together. A flat passes
through any p points in p columns, so if there are no more such rows than columns, the covariance
can shrink onto that flat and the likelihood has no bound. EM creeps there over thousands of steps.
"""

import numpy as np

from embook._typing import Array
from embook.core.data import Data

# A correlation matrix is on its way to a flat if its least eigenvalue is under this, and the next
# is so many times as large. Columns that are all strongly correlated have many small ones.
THIN, _ISOLATED = 1e-3, 10
# By here it has all but arrived, and the rows may have been shared among a few components.
_ARRIVED, _COMPONENTS = 1e-8, 4


def shrinks_for_want_of_rows(data: Data, sigmas: Array) -> bool:
    """Whether one of these covariances is thin in a direction that too few rows can vouch for."""
    variances = sigmas.diagonal(0, 1, 2)
    if sigmas.shape[-1] < 2 or not (variances > 0).all():
        return False
    correlations = sigmas / np.sqrt(variances[:, :, None] * variances[:, None, :])
    for matrix in correlations[np.linalg.eigvalsh(correlations)[:, 0] < THIN]:
        (least, second, *_), directions = np.linalg.eigh(matrix)
        # A column that adds less than the thickness itself is no part of the flat.
        columns = directions[:, 0] ** 2 > max(least, _ARRIVED)
        rows = np.count_nonzero(~np.isnan(data.table["y"][:, columns]).any(axis=1))
        if least < _ARRIVED:
            too_few = rows <= min(_COMPONENTS * columns.sum(), data.table.rows / 2)
        else:
            too_few = rows <= columns.sum() and second > _ISOLATED * least
        if too_few:
            return True
    return False

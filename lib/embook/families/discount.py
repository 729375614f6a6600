"""How much of a normal component's likelihood rests on its being narrow on few rows.

Among the many ways to pick a few rows, some lie close together, or close to a plane, by chance.
A search finds those, and their likelihood is high only for as long as the component stays narrow.
So each component is given a few imaginary rows with the pooled spread, and its *discount* is the
log-likelihood that its own rows then lose.
"""

from typing import NamedTuple

import numpy as np

from embook._typing import Array

# A component has one imaginary row for each parameter, less one for every so many real rows.
_REAL_ROWS_PER_IMAGINARY = 15


class Discounts(NamedTuple):
    """A number for each component."""

    #: What its rows lose.
    loss: Array
    #: The same, but along each axis no more than chance could have given.
    limited: Array

    @classmethod
    def none(cls, components: int) -> "Discounts":
        return cls(np.zeros(components), np.zeros(components))


def discounts(covariances: Array, sizes: Array, coefficients: int, spreads: int) -> Discounts:
    """For components with so many rows, and so many parameters in their mean and their spread."""
    imaginary = np.maximum(coefficients + spreads - sizes / _REAL_ROWS_PER_IMAGINARY, 0)
    if not imaginary.any():
        return Discounts.none(len(sizes))
    # Each component's variances along its own axes, in units of the pooled spread.
    whiten = np.linalg.inv(np.linalg.cholesky(_pooled(covariances, sizes)))
    variances = np.maximum(np.linalg.eigvalsh(whiten @ covariances @ whiten.T), 1e-300)
    pulled = variances + (imaginary / (sizes + imaginary))[:, None] * (1 - variances)
    ratios = variances / pulled
    losses = sizes[:, None] / 2 * (ratios - 1 - np.log(ratios))
    # Chance seldom gives more than BIC charges for a flat, a spread about it, and a weight.
    most = (coefficients + 2) / 2 * np.log(max(sizes.sum(), 1))
    return Discounts(losses.sum(axis=1), np.minimum(losses, most).sum(axis=1))


def _pooled(covariances: Array, sizes: Array) -> Array:
    """The mean shape at the geometric mean size, so that a few wide rows do not set the spread."""
    log_scales = np.linalg.slogdet(covariances)[1] / covariances.shape[-1]
    relative = np.exp(log_scales - np.average(log_scales, weights=sizes))
    return np.asarray(np.average(covariances / relative[:, None, None], axis=0, weights=sizes))

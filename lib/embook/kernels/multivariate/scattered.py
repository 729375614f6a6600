"""The same sums as `moments`, for gaps so scattered that few rows share a pattern.

No matrix is factored. Each row starts from the component's mean and covariance, and is conditioned
on one column at a time, as in a Kalman filter; a gap has a gain of zero. Every row therefore takes
the same steps, and the innermost loops, which run over a block of rows, can be vectorised.

A covariance is kept as its lower triangle, with entry (a, b) at a(a + 1)/2 + b.
"""

import numpy as np

from embook._typing import Array
from embook.kernels.jit import kernel
from embook.kernels.plain import LOG_ROOT_TWO_PI
from embook.kernels.steps import normalise

BLOCK = 128
# Rows that were a power of two apart would compete for the same lines of the cache.
STRIDE = BLOCK + 8
# So many shares of a variance can be multiplied without underflow, and then need one logarithm.
_FACTORS_PER_LOG = 12


@kernel()
def _condition(
    y: Array,
    seen: Array,
    mean: Array,
    sigma: Array,
    correlated: bool,
    rows: int,
    state: Array,
    work: Array,
    joint: Array,
) -> None:
    """Add each row's log density to `joint`, and leave its mean and covariance in `state`.

    The first p rows of `state` are the mean, less the component's, and the rest the covariance.
    """
    p = len(mean)
    precision, surprise, product, gain, across = work[0], work[1], work[2], work[3], work[4:]
    for a in range(p):
        for i in range(rows):
            state[a, i] = 0.0
        for b in range(0 if correlated else a, a + 1):
            entry, value = state[p + a * (a + 1) // 2 + b], sigma[a, b]
            for i in range(rows):
                entry[i] = value
    for i in range(rows):
        product[i] = 1.0
    for j in range(p):
        values, has, shift, variance = y[j], seen[j], state[j], state[p + j * (j + 3) // 2]
        centre, scale = mean[j], 1 / sigma[j, j]
        level = LOG_ROOT_TWO_PI + np.log(sigma[j, j]) / 2
        for i in range(rows):
            precision[i] = 1 / variance[i] if has[i] else 0.0
            product[i] *= variance[i] * scale if has[i] else 1.0
        for i in range(rows):
            surprise[i] = values[i] - centre - shift[i]
        for i in range(rows):
            joint[i] -= 0.5 * surprise[i] * surprise[i] * precision[i] + level * has[i]
        if j == p - 1 or (j + 1) % _FACTORS_PER_LOG == 0:
            for i in range(rows):
                joint[i] -= 0.5 * np.log(product[i])
                product[i] = 1.0
        first, end = (0, p) if correlated else (j, j + 1)
        for a in range(first, end):
            entry, copy = state[p + max(a, j) * (max(a, j) + 1) // 2 + min(a, j)], across[a]
            for i in range(rows):
                copy[i] = entry[i]
        for a in range(first, end):
            covariance, shift = across[a], state[a]
            for i in range(rows):
                gain[i] = covariance[i] * precision[i]
                shift[i] += gain[i] * surprise[i]
            for b in range(first, a + 1):
                entry, covariance = state[p + a * (a + 1) // 2 + b], across[b]
                for i in range(rows):
                    entry[i] -= gain[i] * covariance[i]


@kernel(reorder=True)
def _add_products(
    y: Array,
    seen: Array,
    mean: Array,
    centre: Array,
    correlated: bool,
    rows: int,
    state: Array,
    counts: Array,
    sums: Array,
) -> None:
    """Add to the lower triangle of the expected sum of vvᵀ, where v = (y − centre, 1)."""
    p, size = len(mean), 0.0
    for i in range(rows):
        size += counts[i]
    sums[p, p] += size
    for a in range(p):
        values, has, left, total = y[a], seen[a], state[a], 0.0
        middle, offset = centre[a], mean[a] - centre[a]
        for i in range(rows):
            left[i] = values[i] - middle if has[i] else left[i] + offset
            total += counts[i] * left[i]
        sums[p, a] += total
        for b in range(0 if correlated else a, a + 1):
            right, entry, total = state[b], state[p + a * (a + 1) // 2 + b], 0.0
            for i in range(rows):
                total += counts[i] * (left[i] * right[i] + (1 - has[i]) * entry[i])
            sums[a, b] += total


@kernel(entry=True)
def accumulate(
    y: Array,
    seen: Array,
    weights: Array,
    levels: Array,
    means: Array,
    sigmas: Array,
    centres: Array,
    correlated: bool,
    sums: Array,
    states: Array,
    work: Array,
    joints: Array,
) -> float:
    """Fill `sums`, and give the log-likelihood. `y` and `seen` are (blocks, columns, BLOCK)."""
    k, loglik, share = len(levels), 0.0, joints[2 * len(levels) + 1]
    for block in range(len(y)):
        w, values, has = weights[block * BLOCK : (block + 1) * BLOCK], y[block], seen[block]
        rows = len(w)
        for j in range(k):
            joint = joints[j]
            for i in range(rows):
                joint[i] = levels[j]
            _condition(values, has, means[j], sigmas[j], correlated, rows, states[j], work, joint)
        loglik += normalise(w, k, joints)
        for j in range(k):
            counts = joints[j]
            for i in range(rows):
                counts[i] *= share[i]
            _add_products(
                values, has, means[j], centres[j], correlated, rows, states[j], counts, sums[j]
            )
    return loglik

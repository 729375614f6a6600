"""The E step fused with the sums that the M step needs, and the M step from those sums.

Rows go through in blocks small enough to stay in the processor's cache. A flat parameter vector
is the weights, then each component's rate or coefficients, then any standard deviations. ``x``
holds a covariate in each row, and has no rows for a plain normal mixture.

``sums`` has a row for each component: its count, its total (of y, or of squared residuals), the
products of covariates with residuals, then their products with each other. A last row begins
with the log-likelihood.
"""

from math import sqrt
from typing import Any

import numpy as np

from embook._typing import Array
from embook.kernels.elementary import exp_nonpositive, log_at_least_one
from embook.kernels.jit import kernel
from embook.kernels.plain import CANCELLATION, LOG_ROOT_TWO_PI

BLOCK = 512


def new_sums(components: int, covariates: int) -> Array:
    width = max(covariates, 1)
    return np.zeros((components + 1, 2 + width + width**2))


def new_scratch(components: int) -> Array:
    """A row for each component's density and residual, three for working, and one of ones."""
    return np.ones((2 * components + 4, BLOCK))


@kernel()
def _residuals(y: Array, x: Array, first: int, theta: Array, at: int, out: Array) -> None:
    """y less the mean that the coefficients at `theta[at:]` give."""
    mean = theta[at] if len(x) == 0 else 0.0
    for i in range(len(y)):
        out[i] = y[i] - mean
    for a in range(len(x)):
        column, coef = x[a, first:], theta[at + a]
        for i in range(len(y)):
            out[i] -= coef * column[i]


@kernel(reorder=True)
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel(reorder=True)
def normalise(w: Array, k: int, scratch: Array) -> float:
    """Turn log joints into joints, leave w/total in the row for shares, and give the loglik."""
    top, total, rows = scratch[2 * k], scratch[2 * k + 1], len(w)
    for i in range(rows):
        top[i], total[i] = -np.inf, 0.0
    for j in range(k):
        joint = scratch[j]
        for i in range(rows):
            top[i] = joint[i] if joint[i] > top[i] else top[i]
    for j in range(k):
        joint = scratch[j]
        for i in range(rows):
            joint[i] = exp_nonpositive(joint[i] - top[i])
            total[i] += joint[i]
    loglik = 0.0
    for i in range(rows):
        loglik += w[i] * (top[i] + log_at_least_one(total[i]))
        total[i] = w[i] / total[i]
    return loglik


@kernel(reorder=True)
def _moments(joint: Array, share: Array, values: Array) -> tuple[float, float, float]:
    """Turn joints into expected counts, and sum 1, value and value² over them."""
    count = total = squares = 0.0
    for i in range(len(values)):
        joint[i] *= share[i]
        count += joint[i]
        total += joint[i] * values[i]
        squares += joint[i] * values[i] * values[i]
    return count, total, squares


@kernel()
def accumulate(
    gaussian: bool,
    data: tuple[Array, Array, Array],
    start: int,
    stop: int,
    theta: Array,
    centre: Array,
    recentred: bool,
    scratch: Array,
    sums: Array,
) -> None:
    """Fill `sums` from rows start to stop. If `recentred`, take residuals about `centre`."""
    ys, x, ws = data
    k, width = len(sums) - 1, max(len(x), 1)
    for j in range(k + 1):
        for entry in range(sums.shape[1]):
            sums[j, entry] = 0.0
    for first in range(start, stop, BLOCK):
        y = ys[first : min(first + BLOCK, stop)]
        rows = len(y)
        for j in range(k):
            joint, residual = scratch[j], scratch[k + j]
            if gaussian:
                sd = theta[min(k + k * width + j, len(theta) - 1)]
                level, scale = np.log(theta[j]) - np.log(sd) - LOG_ROOT_TWO_PI, sqrt(0.5) / sd
                _residuals(y, x, first, theta, k + j * width, residual)
                for i in range(rows):
                    joint[i] = level - (residual[i] * scale) ** 2
                if recentred:
                    _residuals(y, x, first, centre, k + j * width, residual)
            else:
                level, rate = np.log(theta[j]) + np.log(theta[k + j]), theta[k + j]
                for i in range(rows):
                    joint[i] = level - rate * y[i]
        if len(ws):
            sums[k, 0] += normalise(ws[first : first + rows], k, scratch)
        else:
            sums[k, 0] += normalise(scratch[2 * k + 3, :rows], k, scratch)
        for j in range(k):
            counts, residual, share = scratch[j], scratch[k + j, :rows], scratch[2 * k + 1]
            count, total, squares = _moments(counts, share, residual if gaussian else y)
            sums[j, 0] += count
            sums[j, 1] += squares if gaussian else total
            if len(x) == 0:
                sums[j, 2] += total
                sums[j, 3] += count
            weighted = scratch[2 * k + 2, :rows]
            for a in range(len(x)):
                column = x[a, first:]
                for i in range(rows):
                    weighted[i] = counts[i] * column[i]
                sums[j, 2 + a] += _dot(weighted, residual)
                for b in range(a + 1):
                    sums[j, 2 + width + a * width + b] += _dot(weighted, x[b, first:])


@kernel()
def _solve_in_place(row: Array, width: int) -> float:
    """Solve one component's normal equations by Cholesky; give the sum of squares explained."""
    right, lower, explained = row[2:], row[2 + width :], 0.0
    for a in range(width):
        for b in range(a + 1):
            value = lower[a * width + b]
            for c in range(b):
                value -= lower[a * width + c] * lower[b * width + c]
            lower[a * width + b] = np.sqrt(value) if a == b else value / lower[b * width + b]
        for b in range(a):
            right[a] -= lower[a * width + b] * right[b]
        right[a] /= lower[a * width + a]
        explained += right[a] ** 2
    for a in range(width - 1, -1, -1):
        for b in range(a + 1, width):
            right[a] -= lower[b * width + a] * right[b]
        right[a] /= lower[a * width + a]
    return explained


@kernel(inline=True)
def maximise(gaussian: bool, width: int, n: float, sums: Array, centre: Array, out: Array) -> Any:
    """The M step. False means that it lost digits, and should be redone about the new means."""
    k, precise, pooled = len(sums) - 1, True, 0.0
    for j in range(k):
        out[j] = sums[j, 0] / n
        if not gaussian:
            out[k + j] = sums[j, 0] / sums[j, 1]
            continue
        explained = _solve_in_place(sums[j], width)
        for a in range(width):
            out[k + j * width + a] = centre[k + j * width + a] + sums[j, 2 + a]
        precise = precise and not explained > CANCELLATION * sums[j, 1]
        squares = max(sums[j, 1] - explained, 0.0)
        pooled += squares
        if len(out) > k + k * width + 1:
            out[k + k * width + j] = np.sqrt(squares / sums[j, 0])
        else:
            out[k + k * width] = np.sqrt(pooled / n)
    return precise

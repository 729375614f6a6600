"""The sweep of `steps.py` in NumPy, for work that would not repay the compiler.

It takes many parameter vectors at once. Arrays have the shape (vectors, components, rows), and are
cut into blocks that stay in the processor's cache.
"""

from functools import reduce
from math import log, pi, sqrt

import numpy as np

from embook._typing import Array

LOG_ROOT_TWO_PI = log(2 * pi) / 2
# Recentre when moving to the new mean cancels more than this share of a sum of squares.
CANCELLATION = 0.99
_ROWS, _ENTRIES = 8_192, 16_000
# A square about the mean is expanded in powers of y only for a sample this large, and a mean
# within so many standard deviations of zero. That costs at most two digits.
_FEWEST_ROWS_TO_EXPAND, _FURTHEST_MEAN = 5_000, 10


def sweep_all(
    gaussian: bool, k: int, data: tuple[Array, ...], n: float, thetas: Array
) -> tuple[Array, Array]:
    """The log-likelihood at each vector, and its EM update. Each may have its own weights."""
    y, x, w = data
    logliks, updates = np.empty(len(thetas)), np.empty_like(thetas)
    step = max(_ENTRIES // (k * len(y)), 1)
    with np.errstate(all="ignore"):
        for first in range(0, len(thetas), step):
            some = slice(first, first + step)
            part = y, x, w[some] if w.ndim > 1 else w
            logliks[some], *sums = _sums(gaussian, k, part, thetas[some], None)
            if not gaussian:
                updates[some] = np.hstack([sums[0] / n, sums[0] / sums[1]])
                continue
            updates[some], rough = _maximise(n, thetas[some], *sums)
            if rough.any():
                again = _sums(gaussian, k, part, thetas[some], updates[some])[1:]
                updates[some][rough] = _maximise(n, updates[some], *again)[0][rough]
    return logliks, updates


def _sums(
    gaussian: bool, k: int, data: tuple[Array, ...], theta: Array, centre: Array | None
) -> list[Array]:
    """The log-likelihood, then the sums of `steps.accumulate`, with residuals about `centre`."""
    ys, xs, ws = data
    if len(ys) >= _FEWEST_ROWS_TO_EXPAND and len(theta) == 1 and not len(xs) and centre is None:
        expanded = _sums_of_powers(gaussian, k, ys, ws.reshape(-1), theta)
        if expanded is not None:
            return expanded
    totals: list[Array] = []
    for first in range(0, len(ys), _ROWS):
        rows = slice(first, first + _ROWS)
        y, w = ys[rows], ws[..., rows] if ws.size else 1.0
        sums = _sums_of_residuals(gaussian, k, y, xs[:, rows], w, theta, centre)
        totals = [a + b for a, b in zip(totals, sums, strict=True)] if totals else sums
    return totals


def _levels(gaussian: bool, k: int, width: int, theta: Array) -> tuple[Array, Array]:
    """Each component's log joint density at its peak, and its standard deviation or its rate."""
    log_weights = np.log(theta[:, :k, None])
    if gaussian:
        sds = theta[:, k + k * width :, None]
        return log_weights + (-np.log(sds) - LOG_ROOT_TWO_PI), sds
    return log_weights + np.log(theta[:, k:, None]), theta[:, k:, None]


def _sums_of_residuals(
    gaussian: bool, k: int, y: Array, x: Array, w: Array | float, theta: Array, centre: Array | None
) -> list[Array]:
    """`_sums` for one block, whatever the parameters and the rows."""
    level, scale = _levels(gaussian, k, max(len(x), 1), theta)
    if not gaussian:
        joint = scale * y
        np.subtract(level, joint, out=joint)
        return [normalise(joint, w), joint.sum(axis=-1), np.vecdot(joint, y)]
    residuals = _residuals(y, x, k, theta)
    joint = residuals * (sqrt(0.5) / scale)
    np.square(joint, out=joint)
    np.subtract(level, joint, out=joint)
    sums = [normalise(joint, w), joint.sum(axis=-1)]
    residuals = residuals if centre is None else _residuals(y, x, k, centre)
    weighted = joint * residuals
    sums.append(np.vecdot(weighted, residuals))
    if len(x):
        return [*sums, weighted @ x.T, (joint[:, :, None] * x) @ x.T]
    return [*sums, weighted.sum(axis=-1)]


def _sums_of_powers(
    gaussian: bool, k: int, ys: Array, ws: Array, theta: Array
) -> list[Array] | None:
    """`_sums` for one vector and no covariates, or None if this quicker way would lose digits.

    Each log joint density is a polynomial in y, so two matrix products do most of the work.
    """
    level, scale = (each.ravel() for each in _levels(gaussian, k, 1, theta))
    if not gaussian:
        found = _moments(np.column_stack([level, -scale]), int(scale.argmin()), ys, ws)
        return None if found is None else [np.array([found[0]]), *found[1].T[:, None]]
    means, sds = theta[0, k : 2 * k], np.broadcast_to(scale, k)
    if not (np.abs(z := means / sds) <= _FURTHEST_MEAN).all():
        return None
    polynomials = np.column_stack([level - z**2 / 2, z / sds, -0.5 / sds**2])
    widest = int(np.lexsort([np.abs(z), -sds])[0])
    if (found := _moments(polynomials, widest, ys, ws)) is None:
        return None
    counts, firsts, seconds = found[1].T[:, None]
    residuals = firsts - means * counts
    return [np.array([found[0]]), counts, seconds - means * (firsts + residuals), residuals]


def _moments(polynomials: Array, base: int, ys: Array, ws: Array) -> tuple[float, Array] | None:
    """The log-likelihood, and each component's expected sums of 1, y and perhaps y².

    Densities are taken relative to that of the component `base`, which then needs no `exp`.
    """
    (k, terms), loglik = polynomials.shape, 0.0
    order = np.roll(np.arange(k), -base)
    log_odds, moments = polynomials[order[1:]] - polynomials[base], np.zeros((k, terms))
    # Fresh arrays for each block would cost as much as the arithmetic.
    room, ones = np.empty((k + 2 * terms + 1, _ROWS)), np.ones(_ROWS)
    room[0] = room[k] = 1
    for first in range(0, len(ys), _ROWS):
        y, w = ys[first : first + _ROWS], ws[first : first + _ROWS]
        block = room[:, : len(y)]
        odds, powers, shared, total = block[:k], block[k:][:terms], block[k + terms : -1], block[-1]
        powers[1] = y
        np.square(y, out=powers[2:])
        np.exp(np.matmul(log_odds, powers, out=odds[1:]), out=odds[1:])
        np.matmul(ones[:k], odds, out=total)
        np.divide(w if len(w) else 1.0, total, out=shared[0])
        np.multiply(powers[1:], shared[0], out=shared[1:])
        moments += odds @ shared.T
        np.log(total, out=total)
        loglik += total @ (w if len(w) else ones[: len(y)])
        if not loglik < np.inf:
            return None  # the odds of some row overflowed
    return float(loglik + polynomials[base] @ moments.sum(axis=0)), moments[np.argsort(order)]


def normalise(joint: Array, weights: Array | float) -> Array:
    """Turn log joint densities into expected counts, in place, and give the log-likelihoods."""
    # Component by component is ten times as quick as `max` along that axis.
    top = reduce(np.maximum, joint.swapaxes(0, 1), np.array(-np.inf))
    joint -= top[:, None]
    if joint.min() > -708:
        np.exp(joint, out=joint)
    else:
        # An exp that underflows is several times as slow.
        np.exp(joint, out=joint, where=joint > -708)
        joint[joint < 0] = 0
    total = joint.sum(axis=1)
    joint *= (weights / total)[:, None]
    return np.asarray((weights * (top + np.log(total))).sum(axis=-1))


def _residuals(y: Array, x: Array, k: int, theta: Array) -> Array:
    coefs = theta[:, k : k + k * max(len(x), 1)].reshape(len(theta), k, -1)
    return np.asarray(y - (coefs @ x if len(x) else coefs))


def _maximise(
    n: float, centre: Array, counts: Array, squares: Array, right: Array, gram: Array | None = None
) -> tuple[Array, Array]:
    """The M step for normals or regressions, and which vectors lost digits in it."""
    if gram is None:
        moves = right / counts
        explained = moves * right
    else:
        # One singular matrix would make `solve` give up on them all.
        singular = ~(np.linalg.slogdet(gram)[0] > 0)
        gram[singular], right[singular] = np.eye(right.shape[-1]), np.nan
        moves = np.linalg.solve(gram, right[..., None])[..., 0]
        explained = np.vecdot(moves, right)
    k, moves, left = counts.shape[1], moves.reshape(len(moves), -1), squares - explained
    coefs, left = centre[:, k : k + moves.shape[1]] + moves, np.maximum(left, 0)
    shared = centre.shape[1] == k + moves.shape[1] + 1
    sds = np.sqrt(left.sum(axis=1, keepdims=True) / n if shared else left / counts)
    rough = np.asarray((explained > CANCELLATION * squares).any(axis=1))
    return np.concatenate([counts / n, coefs, sds], axis=1), rough

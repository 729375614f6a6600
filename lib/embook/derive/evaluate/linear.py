"""Inverses, determinants and definiteness of matrices of numbers, by elimination."""

from __future__ import annotations

import numpy as np
from flint import arb, fmpq

from embook.derive.evaluate.numbers import (
    ONE,
    ZERO,
    NoValue,
    Value,
    primal,
    reciprocal,
    sign,
    tamed,
)


def inverse(matrix: Value) -> Value:
    size = len(matrix)
    rows = [[*row, *(fmpq(int(r == c)) for c in range(size))] for r, row in enumerate(matrix)]
    for at in range(size):
        best = max(range(at, size), key=lambda r: abs(arb(primal(rows[r][at]))).mid())
        rows[at], rows[best] = rows[best], rows[at]
        scale = reciprocal(rows[at][at])
        rows[at] = [tamed(x * scale) for x in rows[at]]
        for r in set(range(size)) - {at}:
            rows[r] = [x - rows[r][at] * y for x, y in zip(rows[r], rows[at], strict=True)]
    return np.array([row[size:] for row in rows], dtype=object)


def determinant(matrix: Value) -> Value:
    """By the Faddeev-LeVerrier recursion, which never divides by an entry."""
    size, power, coefficient = len(matrix), matrix * ZERO, ONE
    for k in range(1, size + 1):
        power = matrix @ (power + np.diag([coefficient] * size))
        coefficient = np.trace(power) * fmpq(-1, k)
    return coefficient * (-1) ** size


def least_pivot(matrix: Value) -> Value:
    """A number with the sign of the least eigenvalue; -1 if the matrix is not symmetric."""
    if not all(arb(primal(x)).contains(0) for x in (matrix - matrix.T).flat):
        return -ONE
    pivot, below = primal(matrix[0, 0]), matrix[1:, :1]
    if len(matrix) == 1 or sign(pivot) < 0:
        return pivot
    if sign(pivot) == 0:
        rest = -ONE if any(map(sign, below.flat)) else least_pivot(matrix[1:, 1:])
    else:
        rest = least_pivot(matrix[1:, 1:] - below @ below.T * reciprocal(pivot))
    return pivot if pivot < rest else rest


def conditional(
    mean: Value, covariance: Value, known: dict[int, Value], row: int
) -> tuple[Value, Value]:
    """The mean and variance of one entry of a normal vector, given some of the others."""
    if sign(least_pivot(covariance)) <= 0:
        raise NoValue("its covariance matrix is not positive definite")
    mean = np.broadcast_to(np.array(mean, dtype=object), (len(covariance), 1))
    if not known:
        return mean[row, 0], covariance[row, row]
    seen = list(known)
    slopes = covariance[row, seen] @ inverse(covariance[np.ix_(seen, seen)])
    gaps = np.array([known[at] - mean[at, 0] for at in seen], dtype=object)
    return mean[row, 0] + slopes @ gaps, covariance[row, row] - slopes @ covariance[seen, row]

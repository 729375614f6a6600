"""Comparisons that rounding error cannot tip.

Values that are equal in exact arithmetic, such as the distances from a row to its two neighbours,
differ in their last bits, and differently on each processor. So they are rounded before they are
compared, and a tie goes to the one that comes first.
"""

import numpy as np

from embook._typing import Array

# Of a float's 52 bits of fraction, this leaves 24: about seven digits.
_DROPPED_BITS = 28
# This share of a typical distance is added to each, so that those near zero tie as well.
_OFFSET = 0.01
# Probabilities, or their logarithms, are tied if they are this close. Large logarithms get more.
_TIED, _TIED_SHARE = 1e-9, 1e-13
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def rounded(values: Array) -> Array:
    """To about seven significant digits."""
    bits = np.array(values, float).view(np.int64)
    bits += 1 << (_DROPPED_BITS - 1)
    bits &= -1 << _DROPPED_BITS
    return bits.view(float)


def comparable(distances: Array) -> Array:
    """Numbers in the order of these distances, and equal where those are equal but for rounding."""
    some = np.sort(distances.flat[:: max(distances.size // 101, 1)])
    return rounded(distances + _OFFSET * some[len(some) // 2])


def largest_first(values: Array) -> Array:
    """The indices that sort values from the largest down, with NaN last."""
    return np.argsort(-rounded(values), kind="stable")


def likeliest(values: Array) -> Array:
    """Along the last axis, the first place whose probability, or its log, ties with the largest."""
    top = values.max(axis=-1, keepdims=True)
    return np.asarray((values >= top - _TIED - _TIED_SHARE * np.abs(top)).argmax(axis=-1))


def irregular(size: int) -> Array:
    """Fixed numbers between 0.3 and 1.1, with no pattern that real data could share."""
    return np.asarray(np.sqrt(np.arange(1, size + 1) * _GOLDEN_RATIO % 1 + 0.1))


def principal_axis(scatter: Array) -> Array:
    """The eigenvector of the largest eigenvalue, with a sign that every processor agrees on."""
    axis = np.linalg.eigh(scatter)[1][:, -1]
    return np.asarray(axis * np.copysign(1, axis @ irregular(len(axis))))

"""Nodes for an integral, with two sets of weights. If their answers differ, neither is used."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Rule(NamedTuple):
    nodes: NDArray[np.float64]
    weights: NDArray[np.float64]
    rough_weights: NDArray[np.float64]


def between(low: float, high: float, centre: float = 0.0, width: float = 1.0) -> Rule:
    """The trapezium rule, after a change of variable that makes the ends negligible."""
    if math.isinf(low) and math.isinf(high):
        t = np.linspace(-11, 11, 481)
        nodes, slopes = centre + width * np.sinh(t), width * np.cosh(t)
    elif math.isinf(low) or math.isinf(high):
        t = np.linspace(-5.2, 2.8, 481)
        distance = width * np.exp(np.pi / 2 * np.sinh(t))
        nodes = low + distance if math.isinf(high) else high - distance
        slopes = distance * np.pi / 2 * np.cosh(t)
    else:
        t = np.linspace(-3.1, 3.1, 161)
        share = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
        nodes = low + (high - low) * share
        slopes = (high - low) * share * share[::-1] * np.pi * np.cosh(t)
    weights = slopes * (t[1] - t[0])
    rough = np.zeros_like(weights)
    rough[8:-8:2] = 2 * weights[8:-8:2]  # half as dense, and stopping short of the ends
    return Rule(nodes, weights, rough)


def in_pieces(edges: list[float], centre: float = 0.0, width: float = 1.0) -> Rule:
    """`between` each edge and the next."""
    pieces = [between(low, high, centre, width) for low, high in itertools.pairwise(edges)]
    return Rule(*map(np.concatenate, zip(*pieces, strict=True)))


def hermite(dimension: int) -> Rule:
    """For a standard normal density times a polynomial of degree up to five. A node is a row."""
    grids = []
    for order in (4, 3):
        points, weights = np.polynomial.hermite_e.hermegauss(order)
        places = np.array([*itertools.product(range(order), repeat=dimension)], dtype=int)
        grids.append((points[places], (weights * np.exp(points**2 / 2))[places].prod(axis=1)))
    (nodes, weights), (rough_nodes, rough) = grids
    return Rule(
        np.concatenate([nodes, rough_nodes]),
        np.concatenate([weights, 0 * rough]),
        np.concatenate([0 * weights, rough]),
    )

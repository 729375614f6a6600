"""Whether a matrix is symmetric and definite, from how it is written."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from embook.derive.formulas.notation import unfold, unfold_all
from embook.derive.formulas.tree import SCALAR, Formula, extent
from embook.derive.prove.regions import (
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NULL,
    POSITIVE,
    UNKNOWN,
    Signs,
    plus,
    times,
)

SignOf = Callable[[Formula], Signs]

_ASSUMED = "as assumed"  # marks a question that only the assumptions are to answer


def of_scalar(node: Formula, sign_of: SignOf) -> Signs:
    """The signs of a determinant, a trace, a quadratic form or a least eigenvalue."""
    if node.op == "matmul":
        return _of_product(node, sign_of)
    if node.data == _ASSUMED:
        return UNKNOWN
    matrix = node.args[0]
    found = of_matrix(matrix, sign_of)
    if node.op == "trace":
        return found if found != UNKNOWN else _of_trace(matrix, sign_of)
    if node.op == "least" and found == NONNEGATIVE and 0 not in sign_of(Formula("det", (matrix,))):
        return POSITIVE
    return found if found <= NONNEGATIVE else UNKNOWN


def of_matrix(node: Formula, sign_of: SignOf) -> Signs:
    """The signs of vᵀ M v for v ≠ 0. They are unknown unless M is shown to be symmetric."""
    if node.shape == SCALAR:
        return _one_sided(sign_of(node))
    if node.shape[0] != node.shape[1]:
        return UNKNOWN
    written = _as_written(node, sign_of)
    return written if len(written) == 1 else written & _as_assumed(node, sign_of)


def _as_assumed(node: Formula, sign_of: SignOf) -> Signs:
    found = sign_of(Formula("least", (node,), _ASSUMED))
    return found if found <= NONNEGATIVE else UNKNOWN


def _as_written(node: Formula, sign_of: SignOf) -> Signs:
    if node.is_defined:
        return of_matrix(unfold(node), sign_of)
    match node.op:
        case "symbol" if node.data.domain in ("covariance", "identity"):
            return POSITIVE
        case "add":
            return reduce(plus, (of_matrix(arg, sign_of) for arg in node.args))
        case "neg":
            return times(NEGATIVE, of_matrix(node.args[0], sign_of))
        case "transpose" | "at" | "expect":
            return of_matrix(node.args[0], sign_of)
        case "sum":
            empty = NULL if extent(node.args[1].data.length)[1] else frozenset()
            return of_matrix(node.args[0], sign_of) | empty
        case "inverse":
            found = of_matrix(node.args[0], sign_of)
            return found if found == UNKNOWN else found - NULL
        case "variance":
            return NONNEGATIVE
        case "mul" | "div" | "matmul":
            return _of_product(node, sign_of)
    return UNKNOWN


def _one_sided(signs: Signs) -> Signs:
    return signs if signs <= NONNEGATIVE or signs <= NONPOSITIVE else UNKNOWN


def _of_product(node: Formula, sign_of: SignOf) -> Signs:
    scale, chain = _chain(node, sign_of)
    middle = _of_chain(chain, sign_of)
    return UNKNOWN if middle == UNKNOWN else _one_sided(times(scale, middle))


def _chain(node: Formula, sign_of: SignOf) -> tuple[Signs, list[Formula]]:
    """A product as the signs of its scalar factors, and its matrices in order."""
    if node.op == "div":
        scale, chain = _chain(node.args[0], sign_of)
        return times(scale, sign_of(node.args[1]) - NULL), chain
    if node.op == "neg":
        scale, chain = _chain(node.args[0], sign_of)
        return times(scale, NEGATIVE), chain
    if node.op not in ("mul", "matmul"):
        return POSITIVE, [node]
    parts = [(sign_of(x), []) if x.shape == SCALAR else _chain(x, sign_of) for x in node.args]
    return reduce(times, (scale for scale, _ in parts)), [x for _, chain in parts for x in chain]


def _of_chain(chain: list[Formula], sign_of: SignOf) -> Signs:
    """Aᵀ M A is semidefinite if M is."""
    if len(chain) < 2:
        return of_matrix(chain[0], sign_of) if chain else POSITIVE
    if not _mirrors(chain[0], chain[-1], sign_of):
        return UNKNOWN
    return _of_chain(chain[1:-1], sign_of) | NULL


def _mirrors(one: Formula, other: Formula, sign_of: SignOf) -> bool:
    first, last = unfold_all(one), unfold_all(other)
    if first == last:
        declared = first.op == "symbol" and first.data.domain == "symmetric"
        return declared or of_matrix(one, sign_of) != UNKNOWN
    return first == last.T or last == first.T


def _of_trace(matrix: Formula, sign_of: SignOf) -> Signs:
    """The trace of a product of two semidefinite matrices, wherever the cycle is cut."""
    scale, chain = _chain(unfold(matrix), sign_of)
    for turn in range(len(chain)):
        turned = chain[turn:] + chain[:turn]
        for cut in range(1, len(chain) + 1):
            halves = [_of_chain(half, sign_of) for half in (turned[:cut], turned[cut:])]
            if UNKNOWN not in halves:
                return times(scale, times(*halves))
    return UNKNOWN

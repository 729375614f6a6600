"""The E step of a hidden Markov model, for any family. Numba is not loaded until it is run."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from embook._typing import Array
from embook.kernels.budget import Entry, Sweep

# One step of the recursions in NumPy, in the rows times components of `Kernel.work`.
STEP_WORK = 800
# Past this many steps, compiling for the very number of states repays itself.
_UNROLL_ABOVE, _MOST_UNROLLED = 50_000, 6
_RECURSIONS = Entry("chain.recursions", "rescaled", 3)


class ChainKernel(NamedTuple):
    work: int
    update: Sweep

    def sweep(self) -> Sweep:
        return self.update


def expected_counts(
    logs: Array, times: Array, codes: Array, chain: Array, back: bool
) -> tuple[float, tuple[Array, Array, Array]]:
    """The log-likelihood, and if going `back`, the expected visits, openings and moves.

    Step t has the log densities ``logs[codes[t]]``, and `times` says how often each row of them
    recurs. Where a sequence begins, its code is negated bit by bit. `chain` is the transitions,
    with the initial distribution as a last row.
    """
    from embook.kernels.chain import recursions

    _RECURSIONS.announce()
    # Column by column is ten times as quick as along such short rows.
    top = reduce(np.maximum, logs.T)
    count, chain = chain.shape[1], np.array(chain, float, order="C")
    logs, visits = np.subtract(logs, top[:, None], order="C"), np.zeros(logs.shape)
    blocks, moves = -(-len(codes) // recursions.BLOCK), 0 * chain
    alpha = np.empty((min(len(codes), recursions.BLOCK) + 1, count + 1))
    unrolled = (0,) * count if len(codes) > _UNROLL_ABOVE and count <= _MOST_UNROLLED else ()
    densities, kept = np.exp(logs), np.zeros((blocks + 1, count))
    true_zeros = bool(min(densities.min(), chain[chain > 0].min(initial=1)) > recursions.FACTOR)
    sums = visits, moves, alpha, kept
    loglik = recursions.rescaled(unrolled, densities, codes, chain, true_zeros, back, *sums)
    if np.isnan(loglik):
        with np.errstate(divide="ignore"):
            chain, alpha = np.log(chain), np.empty((len(codes) + 2 if back else 2, count))
        loglik = recursions.in_logs(logs, codes, chain, back, visits, moves, alpha)
    impossible = loglik == -np.inf or top.min() == -np.inf
    loglik = -np.inf if impossible else loglik + float((times * top).sum())
    return loglik, (visits, moves[-1], moves[:-1])

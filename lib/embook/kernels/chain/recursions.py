"""The forward and backward recursions: rescaled for speed, or in logs when that could lose a path.

``chain`` is the transitions, with the initial distribution as a last row. ``moves`` is laid out
alike. ``unrolled`` is empty, or has an entry for each state, which makes their number a constant.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from embook._limits import MAX_COMPONENTS
from embook._typing import Array
from embook.kernels.jit import kernel

# Only the first α of each block is kept, and the rest are worked out again on the way back.
BLOCK = 2048
_RESCALE_BELOW = 1e-30
# While every state is at least this likely, whatever underflows is too small ever to matter.
_SAFE = 1e-130
# That times two factors this small cannot underflow. With none smaller, a zero is a true one.
FACTOR = 1e-80
_LOCAL_SIZE = MAX_COMPONENTS**2


@intrinsic  # type: ignore[untyped-decorator]
def _local(context: Any) -> Any:
    """Room on the stack for a matrix. Unlike an array, it can be kept in registers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), _LOCAL_SIZE)

    return types.CPointer(types.float64)(), emit


@kernel()
def _forward(
    unrolled: Any, densities: Array, codes: Array, chain: Array, true_zeros: bool, alpha: Array
) -> Any:
    """Fill `alpha` on from its first row, with each row's rescaling last. Gives the log scale."""
    k, total, banked, least = len(unrolled) or chain.shape[1], 0.0, 0.0, 1.0
    moves, state, chances, floor = _local(), _local(), _local(), 0.0 if true_zeros else -1.0
    for i in range(k):
        state[i] = alpha[0, i]
        total += state[i]
        for j in range(k):
            moves[i * k + j] = chain[i, j]
    for t in range(len(codes)):
        row, now = np.uint32(max(codes[t], ~codes[t])), np.uint32(t + 1)
        for j in range(k):
            if codes[t] < 0:
                chances[j] = chain[k, j] * total
                continue
            chance = state[0] * moves[j]
            for i in range(1, k):
                chance += state[i] * moves[i * k + j]
            chances[j], least = chance, chance if floor < chance < least else least
        total, factor = 0.0, 1.0
        for j in range(k):
            state[j] = chances[j] * densities[row, j]
            total += state[j]
        if not total >= _RESCALE_BELOW:
            if not total >= _SAFE:
                return np.nan
            banked, factor, total = banked + np.log(total), 1 / total, 1.0
            for j in range(k):
                state[j] *= factor
        for j in range(k):
            alpha[now, j] = state[j]
        alpha[now, k] = factor
    return banked if least >= _SAFE else np.nan


@kernel(entry=True)
def rescaled(
    unrolled: Any,
    densities: Array,
    codes: Array,
    chain: Array,
    true_zeros: bool,
    back: bool,
    visits: Array,
    moves: Array,
    alpha: Array,
    kept: Array,
) -> Any:
    """Add to `visits` and `moves`, and give the log-likelihood; or do nothing, and give NaN."""
    k, blocks, loglik, total = len(unrolled) or chain.shape[1], len(kept) - 1, 0.0, 0.0
    pairs, ahead, beta, state, linked = _local(), _local(), _local(), _local(), False
    for i in range(k * k):
        pairs[i] = 0.0
    kept[0, 0] = 1.0
    # There and back. The last block is visited once.
    for turn in range(2 * blocks - 1 if back else blocks):
        block = min(turn, 2 * blocks - 2 - turn)
        part = codes[block * BLOCK : (block + 1) * BLOCK]
        for j in range(k):
            alpha[0, j] = kept[block, j]
        banked = _forward(unrolled, densities, part, chain, true_zeros, alpha)
        if np.isnan(banked):
            return np.nan
        if turn < blocks:
            loglik, total = loglik + banked, 0.0
            for j in range(k):
                kept[block + 1, j] = alpha[len(part), j]
                total += alpha[len(part), j]
        for t in range(len(part) - 1 if back and turn >= blocks - 1 else -1, -1, -1):
            now, code, last = np.uint32(t + 1), part[np.uint32(t)], 0.0
            for i in range(k):
                state[i] = alpha[now, i]
                last += state[i]
            for i in range(k):
                if not linked:
                    beta[i] = 1 / last
                    continue
                beta[i] = 0.0
                for j in range(k):
                    pairs[i * k + j] += state[i] * ahead[j]
                    beta[i] += chain[i, j] * ahead[j]
            row, linked, factor = np.uint32(max(code, ~code)), code >= 0, alpha[now, k]
            for j in range(k):
                ahead[j] = beta[j] * (densities[row, j] * factor)
                visits[row, j] += state[j] * beta[j]
                if not linked:
                    moves[k, j] += state[j] * beta[j]
    for i in range(k):
        for j in range(k):
            moves[i, j] += chain[i, j] * pairs[i * k + j]
    return loglik + np.log(total)


@kernel(entry=True)
def in_logs(
    logs: Array, codes: Array, chain: Array, back: bool, visits: Array, moves: Array, alpha: Array
) -> float:
    """The same, with `chain` in logs. Going back, each state's posterior is shared out."""
    k, steps, loglik = chain.shape[1], len(codes), 0.0
    for t in range(steps):
        row, total = max(codes[t], ~codes[t]), -np.inf
        # With no way back to make, two rows of `alpha` take turns.
        before, now = alpha[(t - 1) % len(alpha)], alpha[t % len(alpha)]
        for j in range(k):
            chance = chain[k, j] if codes[t] < 0 else _predicted(before, chain, j)
            now[j] = chance + logs[row, j]
            total = np.logaddexp(total, now[j])
        for j in range(k):
            now[j] -= total
        loglik += total
        if not total > -np.inf:
            return loglik
    if not back:
        return loglik
    later, now = alpha[steps], alpha[steps + 1]
    for t in range(steps - 1, -1, -1):
        linked = t + 1 < steps and codes[t + 1] >= 0
        for i in range(k):
            now[i] = 0.0 if linked else np.exp(alpha[t, i])
        for j in range(k):
            if linked and later[j] > 0:
                chance = _predicted(alpha[t], chain, j)
                for i in range(k):
                    pair = later[j] * np.exp(alpha[t, i] + chain[i, j] - chance)
                    moves[i, j] += pair
                    now[i] += pair
        for i in range(k):
            later[i] = now[i]
            visits[max(codes[t], ~codes[t]), i] += now[i]
            moves[k, i] += now[i] * (codes[t] < 0)
    return loglik


@kernel()
def _predicted(alpha: Array, chain: Array, j: int) -> float:
    chance = -np.inf
    for i in range(len(alpha)):
        chance = np.logaddexp(chance, alpha[i] + chain[i, j])
    return chance

"""The E step of multivariate normals, fused with the sums of products that the M step needs.

Rows go through in blocks that stay in the processor's cache, and columns in tiles of two by four
that stay in its registers. The columns are padded with zeros to a whole number of tiles.
"""

from embook._typing import Array
from embook.kernels.jit import kernel
from embook.kernels.steps import normalise

BLOCK, TILE = 256, 4
# Rows that were a power of two apart would compete for the same lines of the cache.
STRIDE = BLOCK + 8


@kernel()
def _centre(columns: Array, first: int, rows: int, centre: Array, out: Array) -> None:
    for a in range(len(centre)):
        column, middle, residual = columns[a, first:], centre[a], out[a]
        for i in range(rows):
            residual[i] = column[i] - middle


@kernel()
def _distances(r: Array, whiten: Array, rows: int, z: Array, out: Array) -> None:
    """Take half the squared length of ``whiten @ r`` from `out`. The matrix is triangular."""
    z0, z1 = z[0], z[1]
    for a in range(0, len(whiten), 2):
        for b in range(0, a + 1, TILE):
            r0, r1, r2, r3 = r[b], r[b + 1], r[b + 2], r[b + 3]
            u0, u1, u2, u3 = whiten[a, b], whiten[a, b + 1], whiten[a, b + 2], whiten[a, b + 3]
            w = whiten[a + 1]
            v0, v1, v2, v3 = w[b], w[b + 1], w[b + 2], w[b + 3]
            if b + TILE <= a:
                for i in range(rows):
                    x0, x1, x2, x3 = r0[i], r1[i], r2[i], r3[i]
                    z0[i] = z0[i] + u0 * x0 + u1 * x1 + u2 * x2 + u3 * x3
                    z1[i] = z1[i] + v0 * x0 + v1 * x1 + v2 * x2 + v3 * x3
            else:
                for i in range(rows):
                    x0, x1, x2, x3 = r0[i], r1[i], r2[i], r3[i]
                    u = z0[i] + u0 * x0 + u1 * x1 + u2 * x2 + u3 * x3
                    v = z1[i] + v0 * x0 + v1 * x1 + v2 * x2 + v3 * x3
                    out[i] -= 0.5 * (u * u + v * v)
        for i in range(rows if a >= TILE else 0):
            z0[i] = z1[i] = 0.0


@kernel(reorder=True)
def _products(r: Array, counts: Array, rows: int, sums: Array) -> None:
    """Add to the lower triangle of the sum of vvᵀ, where v = (r, 1)."""
    last, size = len(sums) - 1, 0.0
    for i in range(rows):
        size += counts[i]
    sums[last, last] += size
    for b in range(0, last, TILE):
        r0, r1, r2, r3 = r[b], r[b + 1], r[b + 2], r[b + 3]
        t0 = t1 = t2 = t3 = 0.0
        for i in range(rows):
            c = counts[i]
            t0, t1, t2, t3 = t0 + c * r0[i], t1 + c * r1[i], t2 + c * r2[i], t3 + c * r3[i]
        _add(sums[last, b:], t0, t1, t2, t3)
        for a in range(b, last, 2):
            left, right = r[a], r[a + 1]
            u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = 0.0
            for i in range(rows):
                u, v = counts[i] * left[i], counts[i] * right[i]
                u0, u1, u2, u3 = u0 + u * r0[i], u1 + u * r1[i], u2 + u * r2[i], u3 + u * r3[i]
                v0, v1, v2, v3 = v0 + v * r0[i], v1 + v * r1[i], v2 + v * r2[i], v3 + v * r3[i]
            _add(sums[a, b:], u0, u1, u2, u3)
            _add(sums[a + 1, b:], v0, v1, v2, v3)


@kernel(inline=True)
def _add(to: Array, a: float, b: float, c: float, d: float) -> None:
    to[0], to[1], to[2], to[3] = to[0] + a, to[1] + b, to[2] + c, to[3] + d


@kernel(entry=True)
def accumulate(
    columns: Array,
    weights: Array,
    levels: Array,
    means: Array,
    centres: Array,
    whiten: Array,
    recentred: bool,
    segments: Array,
    sums: Array,
    logliks: Array,
    room: Array,
) -> None:
    """Fill `sums` and `logliks` for each segment. The parameters have an entry for each pattern."""
    k, width = levels.shape[1], whiten.shape[2]
    z, ones, joints, residuals = room[:2], room[2], room[3:], room[2 * k + 5 :]
    share = joints[2 * k + 1]
    for i in range(BLOCK):
        ones[i] = 1.0
    for s in range(len(segments)):
        end, g = segments[s, 1], segments[s, 2]
        for first in range(segments[s, 0], end, BLOCK):
            rows = min(BLOCK, end - first)
            for j in range(k):
                joint, level, r = joints[j], levels[g, j], residuals[j * width :]
                for i in range(rows):
                    joint[i] = level
                _centre(columns, first, rows, means[g, j], r)
                _distances(r, whiten[g, j], rows, z, joint)
            w = weights[first : first + rows] if len(weights) else ones[:rows]
            logliks[s] += normalise(w, k, joints)
            for j in range(k):
                joint, r = joints[j], residuals[j * width :]
                for i in range(rows):
                    joint[i] *= share[i]
                if recentred:
                    _centre(columns, first, rows, centres[g, j], r)
                _products(r, joint, rows, sums[s, j])

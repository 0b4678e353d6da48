"""Work saved by the zeros of a large transition matrix, which its powers keep."""

import numpy as np

from pydsge_pymc.kernels.dense import product, take_rows
from pydsge_pymc.kernels.jit import Block, Indices, Matrix, kernel

# Below this size, looking for zeros costs more than it saves.
LARGE = 48
# A dense product is about this many times faster for each entry than adding up rows.
_DENSE_SPEED = 5


@kernel
def submatrix(source: Block, rows: Indices, columns: Indices) -> Matrix:
    out = np.empty((rows.size, columns.size))
    for i in range(rows.size):
        for j in range(columns.size):
            out[i, j] = source[rows[i], columns[j]]
    return out


@kernel
def sparse_product(a: Matrix, b: Block) -> Matrix:
    """a b, with a dense product only for the fuller columns of `a`."""
    m, k = a.shape
    if min(m, k) < LARGE:
        return product(a, b)
    counts = np.zeros(k, np.int64)
    for i in range(m):
        for j in range(k):
            counts[j] += a[i, j] != 0.0
    full, size, cost = np.empty(k, np.int64), 0, 0
    for j in range(k):
        cost += min(m, _DENSE_SPEED * counts[j])
        full[size] = j
        size += _DENSE_SPEED * counts[j] > m
    if 3 * cost > 2 * m * k:
        return product(a, b)
    rows = take_rows(b, np.arange(k))
    out = product(submatrix(a, np.arange(m), full[:size]), take_rows(rows, full[:size]))
    for j in range(k):
        for i in range(m if 0 < _DENSE_SPEED * counts[j] <= m else 0):
            factor = a[i, j]
            if factor != 0.0:
                for c in range(out.shape[1]):
                    out[i, c] += factor * rows[j, c]
    return out


@kernel
def stirred(transition: Block, noise: Block) -> Indices:
    """The variables that have noise, or that follow any which have."""
    n, count = transition.shape[0], 0
    found, is_found = np.empty(n, np.int64), np.zeros(n, np.bool_)
    for i in range(n):
        for j in range(n):
            if noise[i, j] != 0.0 or noise[j, i] != 0.0:
                found[count], is_found[i], count = i, True, count + 1
                break
    done = 0
    while done < count:
        for i in range(n):
            if not is_found[i] and transition[i, found[done]] != 0.0:
                found[count], is_found[i], count = i, True, count + 1
        done += 1
    return found[:count]

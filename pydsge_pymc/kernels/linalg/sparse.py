"""Least squares for a matrix that is mostly zeros, such as a large model's static Jacobian.

Elimination that passes over zeros takes a small share of the time of a dense factorisation. It also
gives the null spaces, which are small here: a unit root or two, or a few spare equations.
"""

import numpy as np

from pydsge_pymc.kernels.dense import multiply, norm, product, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.linalg.factor import (
    has_pivots_above,
    least_squares,
    lu_solve,
    lu_solve_transposed,
)

_SMALL = 32
# With a smaller pivot or a larger growth the rank is in doubt, and pivoted QR decides.
_CLEAR_PIVOT, _MOST_GROWTH = 1e-8, 1e8


@kernel
def _emptiest_first(a: Matrix) -> tuple[Matrix, Indices]:
    """`a` made square with zeros, its columns in an order that fills in few, and that order."""
    (m, n), size = a.shape, max(a.shape[0], a.shape[1])
    counts, starts = np.zeros(size, np.int64), np.zeros(m + 2, np.int64)
    for i in range(m):
        for j in range(n):
            counts[j] += a[i, j] != 0.0
    for j in range(size):
        starts[counts[j] + 1] += 1
    for count in range(m):
        starts[count + 1] += starts[count]
    order, places, out = np.empty(size, np.int64), np.empty(size, np.uint64), zeros(size, size)
    for j in range(size):
        order[starts[counts[j]]], places[j] = j, starts[counts[j]]
        starts[counts[j]] += 1
    for i in range(m):
        for j in range(n):
            if a[i, j] != 0.0:
                out[i, places[j]] = a[i, j]
    return out, order


@kernel
def _factor(lu: Matrix, order: Indices, b: Matrix, negligible: float) -> int:
    """The rank. Dependent columns go last, where the factors get an identity for their zeros."""
    size = rank = lu.shape[0]
    k, holders = 0, np.empty(size, np.int64)
    while k < rank:
        best, largest, count = k, 0.0, 0
        for i in range(k, size):
            if lu[np.uint64(i), np.uint64(k)] != 0.0:
                holders[count], count = i, count + 1
                if abs(lu[i, k]) > largest:
                    best, largest = i, abs(lu[i, k])
        if largest > negligible:
            b[k, 0], b[best, 0] = b[best, 0], b[k, 0]
            for j in range(size if best != k else 0):
                lu[k, j], lu[best, j] = lu[best, j], lu[k, j]
            for held in holders[:count]:
                if held != best:
                    i = best if held == k else held
                    ratio = lu[i, k] = lu[i, k] / lu[k, k]
                    row, pivot_row = lu[i, k + 1 :], lu[k, k + 1 :]
                    for j in range(row.size):
                        row[j] -= ratio * pivot_row[j]
            k += 1
            continue
        rank -= 1
        order[k], order[rank] = order[rank], order[k]
        for i in range(size):
            lu[i, k], lu[i, rank] = lu[i, rank], lu[i, k] if i < k else 0.0
    for i in range(rank, size):
        lu[i, i] = 1.0
    return rank


@kernel
def _solve_one(lu: Matrix, x: Vector) -> None:
    """As `lu_solve` without swaps, in sums along rows, which suit a single column."""
    for i in range(x.size):
        total = 0.0
        for j in range(i):
            total += lu[i, j] * x[j]
        x[i] -= total
    for i in range(x.size - 1, -1, -1):
        total, row, later = 0.0, lu[i, i + 1 :], x[i + 1 :]
        for j in range(row.size):
            total += row[j] * later[j]
        x[i] = (x[i] - total) / lu[i, i]


@kernel
def _project_out(basis: Matrix, vector: Matrix) -> None:
    """Leave of `vector` what is orthogonal to the columns of `basis`, which become orthonormal."""
    count = basis.shape[1]
    for k in range(count + 1):
        column, earlier = vector if k == count else basis[:, k : k + 1], basis[:, :k]
        for _ in range(2):
            multiply(-1.0, earlier, product(earlier.T, column), 1.0, column)
        length = np.sqrt(product(column.T, column)[0, 0])
        for i in range(basis.shape[0] if k < count else 0):
            basis[i, k] /= length


@kernel
def by_elimination(a: Matrix, b: Matrix, negligible: float) -> tuple[bool, Matrix]:
    """Whether the result can be trusted, and that of `least_squares`."""
    lu, order = _emptiest_first(a)
    size = order.size
    x, out, unmoved = zeros(size, 1), zeros(size, 1), np.arange(size)
    for i in range(b.shape[0]):
        x[i, 0] = b[i, 0]
    rank = _factor(lu, order, x, negligible)
    if 8 * (size - rank) > size or not has_pivots_above(lu, _CLEAR_PIVOT):
        return False, x
    left, right = zeros(size, size - rank), zeros(size, size - rank)
    if rank < size:
        for k in range(size - rank):
            left[rank + k, k] = right[rank + k, k] = 1.0
        lu_solve_transposed(lu, unmoved, left)
        lu_solve(lu, unmoved, right)
    growth = norm(left) * norm(right)
    _project_out(left, x)
    _solve_one(lu, x.reshape(size))
    if not (growth < _MOST_GROWTH and norm(x) <= _MOST_GROWTH * norm(b)):
        return False, x
    _project_out(right, x)
    for j in range(size):
        out[order[j], 0] = x[j, 0]
    return True, out[: a.shape[1]]


@kernel
def sparse_least_squares(a: Matrix, b: Matrix, negligible: float) -> Matrix:
    m, n = a.shape
    if min(m, n) > _SMALL and 8 * abs(m - n) < max(m, n):
        trusted, x = by_elimination(a, b, negligible)
        if trusted:
            return x
    return least_squares(a, b, negligible)

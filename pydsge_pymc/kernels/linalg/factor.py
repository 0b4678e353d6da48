"""Factorisations and linear systems."""

import numpy as np

from pydsge_pymc.kernels.dense import add, identity, scaled, zeros
from pydsge_pymc.kernels.jit import Block, Indices, Matrix, kernel
from pydsge_pymc.kernels.lapack import (
    LOWER,
    NO,
    RIGHT,
    TRANSPOSE,
    UNIT,
    UPPER,
    dgelsy,
    dgetrf,
    dtrsm,
)

# Up to this size, loops that skip the many zeros of a model beat LAPACK.
_SMALL = 64


@kernel
def _swap_rows(a: Matrix, first: int, second: int) -> None:
    for j in range(a.shape[1]):
        a[first, j], a[second, j] = a[second, j], a[first, j]


@kernel
def rotate(rows: Matrix, keep: int, clear: int, kept: float, cleared: float) -> None:
    """The Givens rotation of two rows that would take (kept, cleared) to (·, 0)."""
    length = np.hypot(kept, cleared)
    cosine, sine = kept / length, cleared / length
    for j in range(rows.shape[1] if cleared != 0.0 else 0):
        a, b = rows[keep, j], rows[clear, j]
        rows[keep, j], rows[clear, j] = cosine * a + sine * b, cosine * b - sine * a


@kernel
def eliminate(a: Matrix, columns: int) -> Indices:
    """Gaussian elimination of the leading columns, in place. Returns the row swaps."""
    swaps = np.empty(columns, np.int64)
    for k in range(columns):
        best = k
        for i in range(k + 1, a.shape[0]):
            if abs(a[i, k]) > abs(a[best, k]):
                best = i
        swaps[k] = best
        if best != k:
            _swap_rows(a, k, best)
        for i in range(k + 1, a.shape[0]):
            if a[i, k] != 0.0:
                ratio = a[i, k] / a[k, k]
                a[i, k] = ratio
                for j in range(k + 1, a.shape[1]):
                    a[i, np.uint64(j)] -= ratio * a[k, np.uint64(j)]
    return swaps


@kernel
def lu_factor(a: Matrix) -> Indices:
    """Overwrite `a` with L and U of P a = L U. Returns the row swaps."""
    n = a.shape[0]
    if n <= _SMALL:
        return eliminate(a, n)
    fortran, pivots = scaled(1.0, a.T), np.empty(n + 1, np.int32)
    dgetrf(n, n, fortran, n, pivots, pivots[n:])
    swaps = np.empty(n, np.int64)
    for i in range(n):
        swaps[i] = pivots[i] - 1
        for j in range(n):
            a[i, j] = fortran[j, i]
    return swaps


@kernel
def has_pivots_above(lu: Block, least: float) -> bool:
    above = True
    for i in range(min(lu.shape[0], lu.shape[1])):
        above &= abs(lu[i, i]) > least
    return above


@kernel
def _substitute(triangle: Block, lower: bool, unit: bool, b: Matrix) -> None:
    n, width = b.shape
    for step in range(n):
        i = step if lower else n - 1 - step
        for k in range(0 if lower else i + 1, i if lower else n):
            ratio = triangle[i, k]
            if ratio != 0.0:
                for j in range(width):
                    b[i, j] -= ratio * b[k, j]
        if not unit:
            inverse = 1.0 / triangle[i, i]
            for j in range(width):
                b[i, j] *= inverse


@kernel
def lu_solve(lu: Matrix, swaps: Indices, b: Matrix) -> None:
    """b ← a⁻¹ b."""
    n, width = b.shape
    for k in range(n):
        if swaps[k] != k:
            _swap_rows(b, k, swaps[k])
    if n <= _SMALL or width == 0:
        _substitute(lu, True, True, b)
        _substitute(lu, False, False, b)
    else:
        dtrsm(RIGHT, UPPER, NO, UNIT, width, n, 1.0, lu, n, b, width)
        dtrsm(RIGHT, LOWER, NO, NO, width, n, 1.0, lu, n, b, width)


@kernel
def lu_solve_transposed(lu: Matrix, swaps: Indices, b: Matrix) -> None:
    """b ← a⁻ᵀ b."""
    n, width = b.shape
    if n <= _SMALL or width == 0:
        _substitute(lu.T, True, False, b)
        _substitute(lu.T, False, True, b)
    else:
        dtrsm(RIGHT, LOWER, TRANSPOSE, NO, width, n, 1.0, lu, n, b, width)
        dtrsm(RIGHT, UPPER, TRANSPOSE, UNIT, width, n, 1.0, lu, n, b, width)
    for k in range(n - 1, -1, -1):
        if swaps[k] != k:
            _swap_rows(b, k, swaps[k])


@kernel
def solve(a: Block, b: Block) -> Matrix:
    """a⁻¹ b, which is not finite where `a` is singular."""
    lu, out = scaled(1.0, a), scaled(1.0, b)
    lu_solve(lu, lu_factor(lu), out)
    return out


@kernel
def least_squares(a: Block, b: Matrix, negligible: float) -> Matrix:
    """The shortest x that minimises |a x - b|, for one column b and entries of `a` of order 1."""
    m, n = a.shape
    if m == n:
        lu, out = scaled(1.0, a), scaled(1.0, b)
        swaps = lu_factor(lu)
        if has_pivots_above(lu, negligible):
            lu_solve(lu, swaps, out)
            return out
    largest = 0.0
    for i in range(m):
        for j in range(n):
            largest = max(largest, abs(a[i, j]))
    out = zeros(max(m, n), 1)
    if largest > negligible:
        add(1.0, b, out[:m])
        fortran, work = scaled(1.0, a.T), np.empty(64 * (m + n + 1))
        order, flags = np.zeros(n, np.int32), np.zeros(2, np.int32)
        limit = negligible / largest
        dgelsy(m, n, 1, fortran, m, out, max(m, n), order, limit, flags, work, work.size, flags[1:])
    return out[:n]


@kernel
def whitener(covariance: Block) -> Matrix:
    """The lower triangle W with W covariance W' = I; not finite unless positive definite."""
    n = covariance.shape[0]
    root = zeros(n, n)
    for i in range(n):
        for j in range(i + 1):
            rest = covariance[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            root[i, j] = np.sqrt(rest) if i == j else rest / root[j, j]
    out = identity(n)
    _substitute(root, True, False, out)
    return out

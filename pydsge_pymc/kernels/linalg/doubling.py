"""Matrix equations solved by doubling: each step squares the error."""

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    identity,
    multiply,
    norm,
    product,
    scaled,
    symmetric_part,
    zeros,
)
from pydsge_pymc.kernels.jit import Block, Matrix, kernel
from pydsge_pymc.kernels.linalg.factor import lu_factor, lu_solve
from pydsge_pymc.kernels.linalg.patterns import LARGE, sparse_product, stirred, submatrix

_MOST_STEPS = 45
_NEGLIGIBLE = 1e-16


@kernel
def _adds_nothing(power: Matrix, total: Matrix) -> bool:
    """Whether the next term is negligible for each variable, however small its units."""
    sizes = np.empty(total.shape[0])
    for i in range(sizes.size):
        sizes[i] = np.sqrt(abs(total[i, i]))
    for i in range(sizes.size):
        reach = 0.0
        for j in range(sizes.size):
            reach += abs(power[i, j]) * sizes[j]
        if reach > 1e-7 * sizes[i]:
            return False
    return True


@kernel
def _summed(power: Matrix, total: Matrix) -> Matrix:
    for _ in range(_MOST_STEPS):
        if power.shape[0] < LARGE:
            multiply(1.0, product(power, total), power.T, 1.0, total)
        else:
            add(1.0, sparse_product(power, sparse_product(power, total).T), total)
        power = sparse_product(power, power)
        if not norm(power) ** 2 > _NEGLIGIBLE and _adds_nothing(power, total):
            break
    return symmetric_part(total)


@kernel
def lyapunov(a: Block, q: Block) -> Matrix:
    """P = a P a' + q, for a stable `a`."""
    n = a.shape[0]
    if n < LARGE:
        return _summed(scaled(1.0, a), scaled(1.0, q))
    # In an adjoint, this leaves out the states that no observable depends on.
    moving, out = stirred(a, q), zeros(n, n)
    total = _summed(submatrix(a, moving, moving), submatrix(q, moving, moving))
    for i in range(moving.size):
        for j in range(moving.size):
            out[moving[i], moving[j]] = total[i, j]
    return out


@kernel
def lyapunov_adjoint(a: Block, p: Matrix, p_bar: Block, a_bar: Block, q_bar: Block) -> None:
    weight = lyapunov(a.T, p_bar)
    add(1.0, weight, q_bar)
    multiply(2.0, weight, product(a, p), 1.0, a_bar)


@kernel
def sylvester(left: Block, right: Block, constant: Block) -> Matrix:
    """X = left X right + constant, where the two spectral radii have a product below one."""
    a, b, total = scaled(1.0, left), scaled(1.0, right), scaled(1.0, constant)
    for _ in range(_MOST_STEPS):
        multiply(1.0, product(a, total), b, 1.0, total)
        a, b = product(a, a), product(b, b)
        if not norm(a) * norm(b) > _NEGLIGIBLE:
            break
    return total


@kernel
def quadratic(e: Matrix, f: Matrix, x: Matrix, y: Matrix, most_steps: int) -> bool:
    """Structured doubling for X = x + f X (I - y X)⁻¹ e. Overwrites `x` with X, and spoils `y`.

    Returns whether it converged. After each step the error is about |e| |f| |X|.
    """
    for _ in range(most_steps):
        remainder = norm(e) * norm(f)
        if not _NEGLIGIBLE < remainder < np.inf:
            return remainder <= _NEGLIGIBLE and np.isfinite(norm(x))
        lu = identity(f.shape[0])
        multiply(-1.0, x, y, 1.0, lu)
        swaps = lu_factor(lu)
        u, v, ey = product(x, e), scaled(1.0, f), product(e, y)
        lu_solve(lu, swaps, u)
        lu_solve(lu, swaps, v)
        multiply(1.0, f, u, 1.0, x)
        multiply(1.0, ey, v, 1.0, y)
        e, f = product(e, e), product(f, v)
        multiply(1.0, ey, u, 1.0, e)
    return False

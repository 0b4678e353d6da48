"""Matrix equations solved by doubling: each step squares the error."""

import numpy as np

from pydsge_pymc.kernels.dense import add, identity, multiply, norm, product, scaled, symmetric_part
from pydsge_pymc.kernels.jit import Block, Matrix, kernel
from pydsge_pymc.kernels.lapack import NO, dgeev
from pydsge_pymc.kernels.linalg.factor import lu_factor, lu_solve

_MOST_STEPS = 45
_NEGLIGIBLE = 1e-16


@kernel
def is_stable(a: Block, bound: float) -> bool:
    """Whether every eigenvalue is below `bound` in modulus."""
    power = scaled(1.0 / bound, a)
    if not np.isfinite(norm(power)):
        return False
    # A power with norm below one is a proof, and far cheaper than the eigenvalues.
    for _ in range(16):
        size = norm(power)
        if size < 0.9:
            return True
        if size > 1e12:
            break
        power = product(power, power)
    n = a.shape[0]
    real, imaginary, work = np.empty(n), np.empty(n), np.empty(64 * n)
    copy, info = scaled(1.0, a), np.zeros(1, np.int32)
    dgeev(NO, NO, n, copy, n, real, imaginary, work, 1, work, 1, work, work.size, info)
    stable = info[0] == 0
    for i in range(n):
        stable &= np.hypot(real[i], imaginary[i]) < bound
    return stable


@kernel
def lyapunov(a: Block, q: Block) -> Matrix:
    """P = a P a' + q, for a stable `a`."""
    power, total = scaled(1.0, a), scaled(1.0, q)
    for _ in range(_MOST_STEPS):
        multiply(1.0, product(power, total), power.T, 1.0, total)
        power = product(power, power)
        if not norm(power) ** 2 > _NEGLIGIBLE:
            break
    return symmetric_part(total)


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

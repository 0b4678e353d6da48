"""The first-order solution by ordered QZ: slower than doubling, but it always gives a verdict."""

import numpy as np

from pydsge_pymc.kernels.dense import add, norm, scaled, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.lapack import NO, VECTORS, dgges, dtgsen
from pydsge_pymc.kernels.linalg.factor import eliminate, has_pivots_above, lu_factor, lu_solve
from pydsge_pymc.kernels.linalg.roots import moduli
from pydsge_pymc.kernels.status import EXPLOSIVE, INDETERMINATE, OK, RANK_FAILURE, SINGULAR_SYSTEM

# In equations and variables scaled to have largest coefficient one.
SINGULAR_PIVOT = 1e-13


@kernel
def _pencil(system: Matrix, lagged: Indices, led: Indices) -> tuple[bool, Matrix]:
    """[D | E] with D w₊₁ = E w for w = (lagged variables at t-1, led variables at t)."""
    n, s, f = system.shape[0], lagged.size, led.size
    size, first_lead = s + f, system.shape[1] - f
    as_state, as_lead = np.full(n, -1), np.full(n, -1)
    for j in range(s):
        as_state[lagged[j]] = j
    for j in range(f):
        as_lead[led[j]] = j
    statics = 0
    for j in range(n):
        statics += as_state[j] < 0 and as_lead[j] < 0
    stacked = zeros(statics + size, statics + 2 * size)
    d, e = stacked[:, statics : statics + size], stacked[:, statics + size :]
    add(1.0, system[:, first_lead:], d[:n, s:])
    add(-1.0, system[:, n : n + s], e[:n, :s])
    static, identity_row = 0, n
    for j in range(n):
        column = system[:, j : j + 1]
        if as_state[j] >= 0:
            add(1.0, column, d[:n, as_state[j] :])
            if as_lead[j] >= 0:
                d[identity_row, as_state[j]] = e[identity_row, s + as_lead[j]] = 1.0
                identity_row += 1
        elif as_lead[j] >= 0:
            add(-1.0, column, e[:n, s + as_lead[j] :])
        else:
            add(1.0, column, stacked[:n, static:])
            static += 1
    eliminate(stacked, statics)
    regular = has_pivots_above(stacked[:, :statics], SINGULAR_PIVOT)
    return regular, scaled(1.0, stacked[statics:, statics:])


@kernel
def solve_by_qz(
    system: Matrix, lagged: Indices, led: Indices, criterion: float
) -> tuple[int, Matrix, Vector]:
    """The status, the led variables' response to the lagged ones, and the moduli of the roots.

    `system` is [A₀ | A₋ | B | A₊]. Roots below `criterion` count as stable.
    """
    s, size = lagged.size, lagged.size + led.size
    response, roots = zeros(led.size, s), np.zeros(size)
    regular, pencil = _pencil(system, lagged, led)
    if not regular or not np.isfinite(norm(pencil)):
        return SINGULAR_SYSTEM, response, roots
    if size == 0:
        return OK, response, roots
    d, e, z = scaled(1.0, pencil[:, :size].T), scaled(1.0, pencil[:, size:].T), zeros(size, size)
    real, imaginary, beta = np.empty(size), np.empty(size), np.empty(size)
    work, unused = np.empty(64 * size + 64), np.empty(2)
    stable, count, info = np.zeros(size, np.int32), np.zeros(2, np.int32), np.zeros(1, np.int32)
    # fmt: off
    dgges(NO, VECTORS, NO, 0, size, e, size, d, size, count, real, imaginary, beta,
          unused, 1, z, size, work, work.size, stable, info)
    # fmt: on
    for i in range(size):
        alpha = np.hypot(real[i], imaginary[i])
        if info[0] != 0 or max(alpha, abs(beta[i])) < 10 * SINGULAR_PIVOT:
            return SINGULAR_SYSTEM, response, roots
        real[i], imaginary[i] = real[i] / beta[i], imaginary[i] / beta[i] if beta[i] else np.inf
    roots, stable_roots = moduli(real, imaginary), 0
    for i in range(size):
        stable[i] = roots[i] < criterion
        stable_roots += stable[i]
    if stable_roots != s:
        return (INDETERMINATE if stable_roots > s else EXPLOSIVE), response, roots
    # fmt: off
    dtgsen(0, 0, 1, stable, size, e, size, d, size, real, imaginary, beta, unused, 1, z, size,
           count, unused, unused, unused, work, work.size, count[1:], 1, info)
    # fmt: on
    # The leading rows of z span the stable space, so response = Z₂₁ Z₁₁⁻¹.
    lu, transposed = scaled(1.0, z[:s, :s]), scaled(1.0, z[:s, s:])
    swaps = lu_factor(lu)
    if info[0] != 0 or not has_pivots_above(lu, 1e-11):
        return RANK_FAILURE, response, roots
    lu_solve(lu, swaps, transposed)
    return OK, scaled(1.0, transposed.T), roots

"""The stable solution y = G x₋₁ + R ε of A₋ x₋₁ + A₀ y + A₊ E f₊₁ + B ε = 0, and its adjoint.

x are the lagged variables among y and f the led ones. The coefficients arrive as sparse entries of
[A₀ | A₋ | B | A₊]. With X the rows f of G and M = A₀ + A₊ X (added in the columns x),
[G | R | N] = -M⁻¹ [A₋ | B | A₊].
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import (
    add_to_rows,
    multiply,
    norm,
    product,
    scaled,
    take_rows,
    zeros,
)
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.linalg.doubling import sylvester
from pydsge_pymc.kernels.linalg.factor import (
    has_pivots_above,
    lu_solve_transposed,
)
from pydsge_pymc.kernels.solve.balance import Balanced, Pattern
from pydsge_pymc.kernels.solve.blocks import multipliers_by_blocks, solve_by_blocks
from pydsge_pymc.kernels.solve.doubling import UNDECIDED, respond, solve_by_doubling
from pydsge_pymc.kernels.solve.qz import SINGULAR_PIVOT, solve_by_qz
from pydsge_pymc.kernels.status import NOT_FINITE, OK, SINGULAR_SYSTEM

# In natural units, a response this far below the largest to the same cause is a rounded zero,
# unless a coefficient is nearly as small.
_ROUNDING = 1e-13


class FirstOrder(NamedTuple):
    status: int
    policy: Matrix  # [G | R]
    # What the adjoint needs, in balanced units:
    row_scale: Vector
    column_scale: Vector
    balanced: Matrix  # [G | R | N]
    system: Matrix
    lu: Matrix  # of M, or narrower if it holds those of the blocks
    swaps: Indices
    smallest: float  # of the coefficients


@kernel
def solve_first_order(pattern: Pattern, balanced: Balanced, criterion: float) -> FirstOrder:
    n, lagged = pattern.variables, pattern.lagged
    system, row_scale, column_scale, smallest = balanced
    policy = zeros(n, lagged.size + pattern.shocks)
    if not np.isfinite(norm(system)):
        return FirstOrder(
            NOT_FINITE, policy, row_scale, column_scale, policy, system, policy, lagged, 1.0
        )
    status, responses, lu, swaps = UNDECIDED, policy, policy, lagged
    if pattern.blocks.size:
        status, responses, lu, swaps = solve_by_blocks(pattern, system, criterion)
    if status == UNDECIDED:
        status, responses, lu, swaps = solve_by_doubling(system, lagged, pattern.led, criterion)
    if status == UNDECIDED:
        status, x, _ = solve_by_qz(system, lagged, pattern.led, criterion)
        responses, lu, swaps = respond(system, lagged, x)
        if status == OK and not has_pivots_above(lu, SINGULAR_PIVOT):
            status = SINGULAR_SYSTEM
    largest, least = np.zeros(policy.shape[1]), min(_ROUNDING, 1e-4 * smallest)
    for i in range(n):
        for j in range(largest.size):
            largest[j] = max(largest[j], abs(responses[i, j]))
    for i in range(n):
        for j in range(largest.size):
            response = 0.0 if abs(responses[i, j]) < least * largest[j] else responses[i, j]
            policy[i, j] = response * column_scale[i] / column_scale[n + j]
    return FirstOrder(
        status, policy, row_scale, column_scale, responses, system, lu, swaps, smallest
    )


@kernel
def first_order_adjoint(pattern: Pattern, solution: FirstOrder, policy_bar: Matrix) -> Vector:
    """The adjoint of the entries. That of X solves the Sylvester equation X̄ = N[f]' X̄ G[x]' + c."""
    n, _, lagged, led, rows, columns, _ = pattern
    s, width, scale = lagged.size, policy_bar.shape[1], solution.column_scale
    policy, to_lead = scaled(1.0, solution.balanced[:, :width]), solution.balanced[:, width:]
    multipliers = zeros(n, width)
    for i in range(n):
        for j in range(width):
            multipliers[i, j] = -policy_bar[i, j] * scale[i] / scale[n + j]
    states = take_rows(policy, lagged)
    lu, swaps = solution.lu, solution.swaps
    if lu.shape[1] < n:
        multipliers = multipliers_by_blocks(
            pattern, solution.system, policy, to_lead, lu, swaps, multipliers
        )
    else:
        direct = product(product(to_lead.T, multipliers), states.T)
        x_bar = sylvester(take_rows(to_lead, led).T, states[:, :s].T, direct)
        add_to_rows(x_bar, led, multipliers)
        lu_solve_transposed(lu, swaps, multipliers)

    expected = zeros(led.size, width)
    multiply(1.0, take_rows(policy[:, :s], led), states, 0.0, expected)
    entries_bar = np.empty(rows.size)
    for k in range(rows.size):
        i, j = rows[k], columns[k]
        total = 0.0
        if j < n:
            for c in range(width):
                total += multipliers[i, c] * policy[j, c]
        elif j < n + width:
            total = multipliers[i, j - n]
        else:
            for c in range(width):
                total += multipliers[i, c] * expected[j - n - width, c]
        entries_bar[k] = total * solution.row_scale[i] * scale[j]
    return entries_bar

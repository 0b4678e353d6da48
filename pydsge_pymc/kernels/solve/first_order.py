"""The stable solution y = G x₋₁ + R ε of A₋ x₋₁ + A₀ y + A₊ E f₊₁ + B ε = 0, and its adjoint.

x are the lagged variables among y and f the led ones. The coefficients arrive as sparse entries of
[A₀ | A₋ | B | A₊]. With X the rows f of G and M = A₀ + A₊ X (added in the columns x),
[G | R | N] = -M⁻¹ [A₋ | B | A₊].
"""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    add_to_rows,
    multiply,
    norm,
    product,
    scaled,
    take_rows,
    zeros,
)
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.linalg.doubling import quadratic, sylvester
from pydsge_pymc.kernels.linalg.factor import (
    has_pivots_above,
    lu_factor,
    lu_solve,
    lu_solve_transposed,
)
from pydsge_pymc.kernels.linalg.roots import is_stable
from pydsge_pymc.kernels.solve.balance import Balanced, Pattern
from pydsge_pymc.kernels.solve.qz import SINGULAR_PIVOT, solve_by_qz
from pydsge_pymc.kernels.status import EXPLOSIVE, INDETERMINATE, NOT_FINITE, OK, SINGULAR_SYSTEM

UNDECIDED = -1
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
    lu: Matrix
    swaps: Indices
    smallest: float  # of the coefficients


@kernel
def _respond(system: Matrix, lagged: Indices, x: Matrix) -> tuple[Matrix, Matrix, Indices]:
    """[G | R | N] and the factors of M, if the led variables are expected to follow `x`."""
    n = system.shape[0]
    lu, responses = scaled(1.0, system[:, :n]), scaled(-1.0, system[:, n:])
    feedback = product(system[:, system.shape[1] - x.shape[0] :], x)
    add_to_rows(feedback.T, lagged, lu.T)
    swaps = lu_factor(lu)
    lu_solve(lu, swaps, responses)
    return responses, lu, swaps


@kernel
def solve_by_doubling(
    system: Matrix, lagged: Indices, led: Indices, criterion: float
) -> tuple[int, Matrix, Matrix, Indices]:
    """The status, which may be UNDECIDED, and the result of `_respond` at the solution."""
    s, f = lagged.size, led.size
    shift = zeros(f, s)
    for attempt in range(2):
        if attempt == 1:
            # A₀ is often singular, but A₀ + A₊ shift is not, for almost every shift.
            for i in range(f):
                for j in range(s):
                    shift[i, j] = math.sin(1.0 + (i * s + j) ** 2) / math.sqrt(s + f)
        responses, lu, swaps = _respond(system, lagged, shift)
        if not has_pivots_above(lu, 1e-9):
            continue
        to_state, to_lead = responses[:, :s], responses[:, responses.shape[1] - f :]
        x = take_rows(to_state, led)
        add(-1.0, shift, x)
        e, y = take_rows(to_state, lagged), take_rows(to_lead, lagged)
        if not quadratic(e, take_rows(to_lead, led), x, y, 24):
            break
        add(1.0, shift, x)
        responses, lu, swaps = _respond(system, lagged, x)
        to_state, to_lead = responses[:, :s], responses[:, responses.shape[1] - f :]
        error = take_rows(to_state, led)
        add(-1.0, x, error)
        if not (norm(error) <= 1e-12 * (1.0 + norm(x)) and has_pivots_above(lu, 1e-9)):
            continue
        # Convergence proves nothing about uniqueness. The model's roots are those of G[x] and the
        # reciprocals of those of N[f], so Blanchard-Kahn is a check on both.
        stable = is_stable(take_rows(to_state, lagged), criterion)
        unique = is_stable(take_rows(to_lead, led), 1.0 / criterion)
        if not (stable or unique):
            break
        return (OK if unique else INDETERMINATE) if stable else EXPLOSIVE, responses, lu, swaps
    return UNDECIDED, shift, shift, lagged


@kernel
def solve_first_order(pattern: Pattern, balanced: Balanced, criterion: float) -> FirstOrder:
    n, lagged = pattern.variables, pattern.lagged
    system, row_scale, column_scale, smallest = balanced
    policy = zeros(n, lagged.size + pattern.shocks)
    if not np.isfinite(norm(system)):
        return FirstOrder(NOT_FINITE, policy, row_scale, column_scale, policy, policy, lagged, 1.0)
    status, responses, lu, swaps = solve_by_doubling(system, lagged, pattern.led, criterion)
    if status == UNDECIDED:
        status, x, _ = solve_by_qz(system, lagged, pattern.led, criterion)
        responses, lu, swaps = _respond(system, lagged, x)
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
    return FirstOrder(status, policy, row_scale, column_scale, responses, lu, swaps, smallest)


@kernel
def first_order_adjoint(pattern: Pattern, solution: FirstOrder, policy_bar: Matrix) -> Vector:
    """The adjoint of the entries. That of X solves the Sylvester equation X̄ = N[f]' X̄ G[x]' + c."""
    n, _, lagged, led, rows, columns = pattern
    s, width, scale = lagged.size, policy_bar.shape[1], solution.column_scale
    policy, to_lead = scaled(1.0, solution.balanced[:, :width]), solution.balanced[:, width:]
    multipliers = zeros(n, width)
    for i in range(n):
        for j in range(width):
            multipliers[i, j] = -policy_bar[i, j] * scale[i] / scale[n + j]
    states = take_rows(policy, lagged)
    direct = product(product(to_lead.T, multipliers), states.T)
    x_bar = sylvester(take_rows(to_lead, led).T, states[:, :s].T, direct)
    add_to_rows(x_bar, led, multipliers)
    lu_solve_transposed(solution.lu, solution.swaps, multipliers)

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

"""The first-order solution of a dense system [A₀ | A₋ | B | A₊], by structured doubling."""

import math

from pydsge_pymc.kernels.dense import add, add_to_rows, norm, product, scaled, take_rows, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, kernel
from pydsge_pymc.kernels.linalg.doubling import quadratic
from pydsge_pymc.kernels.linalg.factor import has_pivots_above, lu_factor, lu_solve
from pydsge_pymc.kernels.linalg.roots import is_stable
from pydsge_pymc.kernels.status import EXPLOSIVE, INDETERMINATE, OK

UNDECIDED = -1
# With a smaller pivot or a larger relative residual, a slower method decides.
SAFE_PIVOT, SAFE_RESIDUAL = 1e-9, 1e-12


@kernel
def respond(system: Matrix, lagged: Indices, x: Matrix) -> tuple[Matrix, Matrix, Indices]:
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
    """The status, which may be UNDECIDED, and the result of `respond` at the solution."""
    s, f = lagged.size, led.size
    shift = zeros(f, s)
    for attempt in range(2):
        if attempt == 1:
            # A₀ is often singular, but A₀ + A₊ shift is not, for almost every shift.
            for i in range(f):
                for j in range(s):
                    shift[i, j] = math.sin(1.0 + (i * s + j) ** 2) / math.sqrt(s + f)
        responses, lu, swaps = respond(system, lagged, shift)
        if not has_pivots_above(lu, SAFE_PIVOT):
            continue
        to_state, to_lead = responses[:, :s], responses[:, responses.shape[1] - f :]
        x = take_rows(to_state, led)
        add(-1.0, shift, x)
        e, y = take_rows(to_state, lagged), take_rows(to_lead, lagged)
        if not quadratic(e, take_rows(to_lead, led), x, y, 24):
            break
        add(1.0, shift, x)
        responses, lu, swaps = respond(system, lagged, x)
        to_state, to_lead = responses[:, :s], responses[:, responses.shape[1] - f :]
        error = take_rows(to_state, led)
        add(-1.0, x, error)
        accurate = norm(error) <= SAFE_RESIDUAL * (1.0 + norm(x))
        if not (accurate and has_pivots_above(lu, SAFE_PIVOT)):
            continue
        # Convergence proves nothing about uniqueness. The model's roots are those of G[x] and the
        # reciprocals of those of N[f], so Blanchard-Kahn is a check on both.
        stable = is_stable(take_rows(to_state, lagged), criterion)
        unique = is_stable(take_rows(to_lead, led), 1.0 / criterion)
        if not (stable or unique):
            break
        return (OK if unique else INDETERMINATE) if stable else EXPLOSIVE, responses, lu, swaps
    return UNDECIDED, shift, shift, lagged

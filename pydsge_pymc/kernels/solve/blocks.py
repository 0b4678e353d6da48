"""The first-order solution and its adjoint, one block of a recursive system at a time.

A block's equations hold only its own variables and those of earlier blocks, at any date. The
model's roots are then those of the blocks, and only a block that looks ahead at its own variables
needs doubling. Its response Z to the earlier states solves Z = N[f] Z G[x] + c.

`blocks` is packed like a layout, with the lists below for one block after another.
"""

import numpy as np

from pydsge_pymc.kernels.dense import add, identity, multiply, norm, product, take_rows, zeros
from pydsge_pymc.kernels.jit import Block, Indices, Matrix, kernel
from pydsge_pymc.kernels.layout import part
from pydsge_pymc.kernels.linalg.doubling import sylvester
from pydsge_pymc.kernels.linalg.factor import (
    has_pivots_above,
    lu_factor,
    lu_solve,
    lu_solve_transposed,
    solve,
)
from pydsge_pymc.kernels.linalg.patterns import submatrix
from pydsge_pymc.kernels.linalg.roots import is_stable
from pydsge_pymc.kernels.solve.balance import Pattern
from pydsge_pymc.kernels.solve.doubling import (
    SAFE_PIVOT,
    SAFE_RESIDUAL,
    UNDECIDED,
    respond,
    solve_by_doubling,
)
from pydsge_pymc.kernels.solve.qz import solve_by_qz
from pydsge_pymc.kernels.status import EXPLOSIVE, INDETERMINATE, OK

(
    EQUATIONS,
    VARIABLES,
    TERMS,  # (equation within the block, column) of each coefficient
    STATES,  # among all states
    LAGGED,  # the same, among the block's variables
    LEADS,  # among all leads, those of the block's variables that its own equations hold
    LED,  # the same, among the block's variables
    OWN_COLUMNS,  # of its variables, STATES and LEADS
    REACH,  # if it has LEADS, the earlier states that it depends on, and then STATES
    FORECASTS,  # (lead, variable) for each of its variables that any equation leads
) = range(10)
LISTS = FORECASTS + 1


@kernel
def _add_row(alpha: float, source: Matrix, row: int, out: Matrix, to: int) -> None:
    for j in range(out.shape[1]):
        out[to, j] += alpha * source[row, j]


@kernel
def _discounted(left: Block, right: Block, constant: Matrix) -> Matrix:
    """X = left X right + constant. Prices and welfare often make many blocks with one lead."""
    if left.shape[0] > 1:
        return sylvester(left, right, constant)
    matrix = identity(right.shape[0])
    add(-left[0, 0], right.T, matrix)
    return solve(matrix, constant.T).reshape(constant.shape)


@kernel
def _forcing(
    system: Matrix, equations: Indices, terms: Indices, responses: Matrix, forecasts: Matrix
) -> Matrix:
    """Minus what states, shocks, news and the blocks solved so far add to these equations."""
    n, first_lead = system.shape[0], system.shape[1] - forecasts.shape[0]
    forcing = zeros(equations.size, responses.shape[1])
    for k in range(0, terms.size, 2):
        i, j = terms[k], terms[k + 1]
        coefficient = system[equations[i], j]
        if j < n:
            _add_row(-coefficient, responses, j, forcing, i)
        else:
            forcing[i, j - n] -= coefficient
        if j >= first_lead:
            _add_row(-coefficient, forecasts, j - first_lead, forcing, i)
    return forcing


@kernel
def _solve_alone(
    system: Matrix, lagged: Indices, led: Indices, criterion: float
) -> tuple[int, Matrix, Matrix, Indices]:
    """As `solve_by_doubling`, with help from QZ. Only the whole system may be called singular."""
    status, responses, lu, swaps = solve_by_doubling(system, lagged, led, criterion)
    if status == UNDECIDED:
        counted, x, _ = solve_by_qz(system, lagged, led, criterion)
        responses, lu, swaps = respond(system, lagged, x)
        is_solved = counted == OK and has_pivots_above(lu, SAFE_PIVOT)
        if is_solved or counted in (INDETERMINATE, EXPLOSIVE):
            status = counted
    return status, responses, lu, swaps


@kernel
def _anticipate(
    to_lead: Block, led: Indices, earlier: Indices, states: Matrix, responses: Matrix
) -> bool:
    """Add the effect of foreseeing the `earlier` states, and say whether that is accurate."""
    moved = take_rows(states, earlier)
    transition = submatrix(states, earlier, earlier)
    z = _discounted(take_rows(to_lead, led), transition, submatrix(responses, led, earlier))
    multiply(1.0, to_lead, product(z, moved), 1.0, responses)
    error = submatrix(responses, led, earlier)
    add(-1.0, z, error)
    return norm(error) <= SAFE_RESIDUAL * (1.0 + norm(z))


@kernel
def solve_by_blocks(
    pattern: Pattern, system: Matrix, criterion: float
) -> tuple[int, Matrix, Matrix, Indices]:
    """As `solve_by_doubling`, but the factors are each block's own, in its equations' rows."""
    n, blocks, width = pattern.variables, pattern.blocks, system.shape[1] - pattern.variables
    responses, states = zeros(n, width), zeros(pattern.lagged.size, width)
    forecasts, widest = zeros(pattern.led.size, width), 0
    for first in range(0, blocks[0] - 1, LISTS):
        widest = max(widest, part(blocks, first + EQUATIONS).size)
    verdict, factors, all_swaps = OK, zeros(n, widest), np.empty(n, np.int64)
    for first in range(0, blocks[0] - 1, LISTS):
        equations, variables = part(blocks, first + EQUATIONS), part(blocks, first + VARIABLES)
        own_states, lagged = part(blocks, first + STATES), part(blocks, first + LAGGED)
        led, reach = part(blocks, first + LED), part(blocks, first + REACH)
        own = _forcing(system, equations, part(blocks, first + TERMS), responses, forecasts)
        if led.size == 0:
            lu = submatrix(system, equations, variables)
            swaps = lu_factor(lu)
            lu_solve(lu, swaps, own)
            status = OK if has_pivots_above(lu, SAFE_PIVOT) else UNDECIDED
            if status == OK and lagged.size:
                status = (
                    OK if is_stable(submatrix(own, lagged, own_states), criterion) else EXPLOSIVE
                )
        else:
            alone = submatrix(system, equations, part(blocks, first + OWN_COLUMNS))
            status, alone, lu, swaps = _solve_alone(alone, lagged, led, criterion)
            if status == OK and verdict == OK:
                lu_solve(lu, swaps, own)
                earlier = reach[: reach.size - lagged.size]
                if not _anticipate(alone[:, lagged.size :], led, earlier, states, own):
                    status = UNDECIDED
        # One block's spare stable root may make up for another's explosive one.
        if status == UNDECIDED or (status != OK and verdict != OK and status != verdict):
            return UNDECIDED, responses, factors, all_swaps
        verdict = verdict if status == OK else status
        if verdict != OK:
            continue
        for i in range(equations.size):
            _add_row(1.0, own, i, responses, variables[i])
            all_swaps[equations[i]] = swaps[i]
            for j in range(equations.size):
                factors[equations[i], j] = lu[i, j]
        for i in range(lagged.size):
            _add_row(1.0, own, lagged[i], states, own_states[i])
        pairs = part(blocks, first + FORECASTS)
        for k in range(0, pairs.size, 2):
            for j in range(states.shape[0]):
                if responses[pairs[k + 1], j] != 0.0:
                    _add_row(responses[pairs[k + 1], j], states, j, forecasts, pairs[k])
    return verdict if np.isfinite(norm(responses)) else UNDECIDED, responses, factors, all_swaps


@kernel
def _forecasts_adjoint(
    pairs: Indices, lagged: Indices, policy: Matrix, forecasts_bar: Matrix, policy_bar: Matrix
) -> None:
    """Move the adjoints of these forecasts, G[f] [G | R][x], to the policy."""
    for k in range(0, pairs.size, 2):
        lead, variable = pairs[k], pairs[k + 1]
        if norm(forecasts_bar[lead : lead + 1]) == 0.0:
            continue
        for j in range(lagged.size):
            total, state = 0.0, lagged[j]
            for c in range(policy.shape[1]):
                total += forecasts_bar[lead, c] * policy[state, c]
            policy_bar[variable, j] += total
            if policy[variable, j] != 0.0:
                _add_row(policy[variable, j], forecasts_bar, lead, policy_bar, state)
        forecasts_bar[lead] = 0.0


@kernel
def multipliers_by_blocks(
    pattern: Pattern,
    system: Matrix,
    policy: Matrix,
    to_lead: Block,
    factors: Matrix,
    all_swaps: Indices,
    pull: Matrix,
) -> Matrix:
    """The equations' multipliers, from minus the adjoint of the policy, which is spoilt.

    They are right in the columns of the shocks and of the states that a block depends on.
    """
    n, blocks, width = pattern.variables, pattern.blocks, policy.shape[1]
    multipliers, forecasts_pull = zeros(n, width), zeros(pattern.led.size, width)
    states = take_rows(policy, pattern.lagged)
    for first in range(blocks[0] - 1 - LISTS, -1, -LISTS):
        equations, variables = part(blocks, first + EQUATIONS), part(blocks, first + VARIABLES)
        led, reach = part(blocks, first + LED), part(blocks, first + REACH)
        pairs, terms = part(blocks, first + FORECASTS), part(blocks, first + TERMS)
        _forecasts_adjoint(pairs, pattern.lagged, policy, forecasts_pull, pull)
        own = take_rows(pull, variables)
        if norm(own) == 0.0:
            continue
        if reach.size:
            ahead = submatrix(to_lead, variables, part(blocks, first + LEADS))
            direct = product(product(ahead.T, own), take_rows(states, reach).T)
            x_bar = _discounted(take_rows(ahead, led).T, submatrix(states, reach, reach).T, direct)
            for i in range(led.size):
                for j in range(reach.size):
                    own[led[i], reach[j]] += x_bar[i, j]
        swaps = np.empty(equations.size, np.int64)
        for i in range(equations.size):
            swaps[i] = all_swaps[equations[i]]
        lu_solve_transposed(take_rows(factors[:, : equations.size], equations), swaps, own)
        for i in range(equations.size):
            _add_row(1.0, own, i, multipliers, equations[i])
        for k in range(0, terms.size, 2):
            i, j = terms[k], terms[k + 1]
            if j < n:
                _add_row(-system[equations[i], j], own, i, pull, j)
            elif j >= n + width:
                _add_row(-system[equations[i], j], own, i, forecasts_pull, j - n - width)
        # The block's own forecasts move with the earlier states too.
        _forecasts_adjoint(pairs, pattern.lagged, policy, forecasts_pull, pull)
    return multipliers

"""From parameters to the log-likelihood and back: steady state, solution, filter."""

import math

import numpy as np

from pydsge_pymc.kernels.dated import (
    BREAK,
    decoded,
    parameters_in_force,
    regime_starts,
    size_entries,
)
from pydsge_pymc.kernels.dense import symmetric_part, take
from pydsge_pymc.kernels.filter.assembly import (
    filter_rows,
    new_system,
    regime_adjoint,
    scales_adjoint,
    set_solution,
    with_scales,
)
from pydsge_pymc.kernels.filter.deviations import (
    detrend,
    detrend_adjoint,
    has_finite_means,
    less_transient,
    transient_adjoint,
)
from pydsge_pymc.kernels.filter.diffuse import faintness
from pydsge_pymc.kernels.filter.endogenous_prior import endogenous_prior
from pydsge_pymc.kernels.filter.reduction import find_reduction, with_fewer_states
from pydsge_pymc.kernels.filter.routes import from_start, from_unconditional
from pydsge_pymc.kernels.filter.start import DIFFUSE, WIDE, WIDE_VARIANCE, Start
from pydsge_pymc.kernels.filter.system import System, SystemBar, new_bar, noise_adjoint, noise_at
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.layout import (
    DETERMINATE_ONLY,
    ENDOGENOUS_PRIOR,
    INDETERMINATE_ONLY,
    PRESAMPLE,
    REGION,
    SHOCKS,
    START,
    STATE_RANK,
    SUNSPOT_ROOTS,
    part,
    setting,
)
from pydsge_pymc.kernels.solve.first_order import FirstOrder
from pydsge_pymc.kernels.solve.regime import solve_model
from pydsge_pymc.kernels.solve.steady import steady_state, steady_state_adjoint
from pydsge_pymc.kernels.status import (
    BAD_COVARIANCE,
    NO_STEADY_STATE,
    NOT_FINITE,
    OK,
    OTHER_REGION,
    SINGULAR_FORECAST,
    SINGULAR_MOMENTS,
)


@kernel
def _filter(
    layout: Indices,
    first: FirstOrder,
    system: System,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    bar: SystemBar,
    data_bar: Matrix,
) -> tuple[int, float]:
    rows, (_, size, s) = filter_rows(layout), system.transitions.shape
    if setting(layout, START) != WIDE:
        units, diffuse = take(first.column_scale, rows), setting(layout, START) == DIFFUSE
        if setting(layout, STATE_RANK) > 0:
            reduction = find_reduction(system.transitions[0], units)
            if reduction.rows.size == setting(layout, STATE_RANK):
                return with_fewer_states(
                    system, reduction, data, weights, contributions, bar, data_bar
                )
        for i in range(s, size):
            units[i] *= faintness(first.smallest)
        return from_unconditional(
            system, diffuse, units, data, weights, contributions, bar, data_bar
        )
    # Dynare's lik_init=2: in the first period the variables are independent, of variance ten.
    transitions, impacts, sizes, scales, is_free, regimes, idle = system
    only_errors = System(transitions, impacts.copy(), sizes, scales, is_free, regimes, idle)
    only_errors.impacts[0, :, : setting(layout, SHOCKS)] = 0.0
    start = Start(noise_at(only_errors, 0), np.zeros((0, size)), np.empty(0))
    for i in range(size):
        for j in range(size):
            start.covariance[i, j] += WIDE_VARIANCE if rows[i] == rows[j] else 0.0
    value, start_bar, _ = from_start(
        system, start, False, data, weights, contributions, bar, data_bar
    )
    if not np.isfinite(value):
        return SINGULAR_FORECAST, -np.inf
    if data_bar.shape[0] > 0:
        noise_adjoint(only_errors, 0, start_bar.covariance, bar)
    return OK, value


@kernel
def _with_endogenous_prior(
    layout: Indices,
    usual: System,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    bar: SystemBar,
    data_bar: Matrix,
) -> float:
    noise, presample = noise_at(usual, 0), setting(layout, PRESAMPLE)
    noise_bar = np.zeros(noise.shape)
    # fmt: off
    value = endogenous_prior(usual.transitions[0], noise, presample, data, weights, contributions,
                             bar.transitions[0], noise_bar, data_bar)
    # fmt: on
    noise_adjoint(usual, 0, symmetric_part(noise_bar), bar)
    return value


@kernel
def _evaluate(
    layout: Indices,
    values: Matrix,
    starts: Indices,
    positions: Indices,
    numbers: Vector,
    fixed: int,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    numbers_bar: Vector,
    data_bar: Matrix,
) -> tuple[int, float]:
    """`values` has the tape of each regime."""
    valid, usual = new_system(layout, values, starts)
    for k in range(positions.size):
        valid &= 0.0 <= numbers[k] < np.inf or decoded(positions[k])[0] <= BREAK
    if not valid:
        return BAD_COVARIANCE, -np.inf
    solutions = []
    for r in range(values.shape[0]):
        solution, degree = solve_model(layout, values[r])
        if solution.status != OK:
            return solution.status, -np.inf
        if setting(layout, REGION) == (DETERMINATE_ONLY if degree else INDETERMINATE_ONLY):
            return OTHER_REGION, -np.inf
        solutions.append(solution)
        set_solution(layout, solution, r, usual)
        usual.idle[r] = part(layout, SUNSPOT_ROOTS).size - degree
    if not has_finite_means(layout, values):
        return NOT_FINITE, -np.inf
    (periods, p), shocks = data.shape, setting(layout, SHOCKS)
    entries = size_entries(positions, periods, shocks, shocks + p)
    system = with_scales(usual, entries, positions, numbers, fixed)
    bar, detrended = new_bar(system), detrend(layout, values, starts, data)
    deviations, path = less_transient(layout, values, starts, system.transitions, detrended)
    status, value = _filter(
        layout, solutions[0], system, deviations, weights, contributions, bar, data_bar
    )
    if status != OK:
        return status, value
    bars = np.zeros((values.shape[0], values.shape[1] if data_bar.shape[0] else 0))
    if data_bar.shape[0] > 0:
        # Before the endogenous prior, which knows of no initial state, adds to `data_bar`.
        transient_adjoint(layout, starts, system.transitions, path, data_bar, bar.transitions, bars)
    if setting(layout, ENDOGENOUS_PRIOR):
        value += _with_endogenous_prior(
            layout, usual, detrended, weights, contributions, bar, data_bar
        )
        if not np.isfinite(value):
            return SINGULAR_MOMENTS, -np.inf
    if data_bar.shape[0] == 0:
        return OK, value

    scales_adjoint(usual, entries, positions, numbers, bar, numbers_bar)
    detrend_adjoint(layout, values, starts, data_bar, bars)
    for r in range(values.shape[0]):
        regime_adjoint(layout, solutions[r], r, bar, bars[r])
        steady_state_adjoint(layout, values[r], bars[r])
        in_force, slots = parameters_in_force(positions, starts[r])
        for k in range(slots.size):
            numbers_bar[in_force[k]] += bars[r, slots[k]]
    return OK, value


@kernel
def log_likelihood(
    layout: Indices,
    anchor: Vector,
    positions: Indices,
    theta: Vector,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    theta_bar: Vector,
    data_bar: Matrix,
) -> tuple[int, float]:
    """The status and Σ weights_t log p(y_t | past), with `theta` in the last `positions`.

    Any positions before those are of fixed scales and breaks, whose values follow the anchor's own.
    Fills `contributions` unless it is empty, and both gradients unless `data_bar` is empty. On any
    failure the value and the contributions are -inf and the gradients zero.
    """
    data_bar[:] = 0.0
    fixed, numbers = positions.size - theta.size, np.empty(positions.size)
    tape, numbers_bar = anchor[: anchor.size - fixed], np.zeros(positions.size)
    for k in range(positions.size):
        numbers[k] = anchor[tape.size + k] if k < fixed else theta[k - fixed]
    starts = regime_starts(positions, data.shape[0])
    values, status, value = np.empty((starts.size - 1, tape.size)), OK, -np.inf
    for r in range(values.shape[0]):
        in_force, slots = parameters_in_force(positions, starts[r])
        found, own = steady_state(layout, tape, slots, take(numbers, in_force))
        for slot in range(own.size):
            values[r, slot] = own[slot]
        if not found:
            status = NO_STEADY_STATE
            break
    if status == OK:
        # fmt: off
        status, value = _evaluate(layout, values, starts, positions, numbers, fixed, data, weights,
                                  contributions, numbers_bar, data_bar)
        # fmt: on
    for k in range(theta_bar.size):
        # A derivative is infinite only at a cusp, such as that of sqrt at zero.
        theta_bar[k] = numbers_bar[fixed + k] if math.isfinite(numbers_bar[fixed + k]) else 0.0
    if status == OK:
        return status, value
    data_bar[:] = 0.0
    contributions[:] = -np.inf
    return status, -np.inf

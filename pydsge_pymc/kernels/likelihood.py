"""From parameters to the log-likelihood and back: steady state, solution, filter."""

import math

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    add_at,
    add_to_rows,
    multiply,
    norm,
    product,
    scaled,
    take,
    take_rows,
    zeros,
)
from pydsge_pymc.kernels.filter.deviations import (
    detrend,
    detrend_adjoint,
    less_transient,
    transient_adjoint,
)
from pydsge_pymc.kernels.filter.diffuse import faintness
from pydsge_pymc.kernels.filter.endogenous_prior import endogenous_prior
from pydsge_pymc.kernels.filter.routes import from_start, from_unconditional
from pydsge_pymc.kernels.filter.start import DIFFUSE, WIDE, WIDE_VARIANCE, Start
from pydsge_pymc.kernels.jit import Block, Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.layout import (
    CRITERION,
    DETERMINATE_ONLY,
    ENDOGENOUS_PRIOR,
    ENTRIES,
    ERROR_COVARIANCE,
    INDETERMINATE_ONLY,
    LAGGED,
    OBSERVED,
    PRESAMPLE,
    REGION,
    SHOCK_COVARIANCE,
    SHOCKS,
    START,
    STDERRS,
    SUNSPOT_ROOTS,
    part,
    setting,
)
from pydsge_pymc.kernels.linalg.factor import whitener
from pydsge_pymc.kernels.solve.balance import balance, pattern_of
from pydsge_pymc.kernels.solve.first_order import FirstOrder, first_order_adjoint, solve_first_order
from pydsge_pymc.kernels.solve.steady import steady_state, steady_state_adjoint
from pydsge_pymc.kernels.status import (
    BAD_COVARIANCE,
    INDETERMINATE,
    NO_STEADY_STATE,
    NOT_FINITE,
    OK,
    OTHER_REGION,
    SINGULAR_FORECAST,
    SINGULAR_MOMENTS,
)


@kernel
def solve_model(layout: Indices, values: Vector) -> tuple[FirstOrder, int]:
    """The solution at a steady state, and the degree of indeterminacy that sunspots take up.

    Each sunspot has an auxiliary process (Bianchi and Nicolò, 2021). A stable one stands apart
    from the model; an explosive one supplies a missing unstable root.
    """
    pattern, roots = pattern_of(layout), part(layout, SUNSPOT_ROOTS)
    degree = 0
    while True:
        for k in range(roots.size):
            values[roots[k]] = 2.0 if k < degree else 0.0
        solution = solve_first_order(
            pattern, balance(layout, values), values[setting(layout, CRITERION)]
        )
        if solution.status != INDETERMINATE or degree == roots.size:
            return solution, degree
        degree += 1


@kernel
def is_covariance(matrix: Block) -> bool:
    """Whether a symmetric matrix is positive semidefinite, up to rounding."""
    size, diagonal = matrix.shape[0], True
    for i in range(size):
        if not 0.0 <= matrix[i, i] < np.inf:
            return False
        for j in range(i):
            diagonal &= matrix[i, j] == 0.0
    if diagonal:
        return True
    padded = scaled(1.0, matrix)
    for i in range(size):
        padded[i, i] += 1e-10 * padded[i, i] + 1e-200
    return np.isfinite(norm(whitener(padded)))


@kernel
def covariances(layout: Indices, values: Vector) -> tuple[bool, Matrix, Matrix]:
    """Whether they are valid, and the covariances of the shocks and of the measurement errors."""
    k, p = setting(layout, SHOCKS), part(layout, OBSERVED).size
    shocks = take(values, part(layout, SHOCK_COVARIANCE)).reshape((k, k))
    errors = take(values, part(layout, ERROR_COVARIANCE)).reshape((p, p))
    valid = is_covariance(shocks) and is_covariance(errors)
    for stderr in take(values, part(layout, STDERRS)):
        valid &= stderr >= 0.0
    return valid, shocks, errors


@kernel
def _wide_start(rows: Indices, errors: Matrix) -> Start:
    """Dynare's lik_init=2: in the first period the variables are independent, of variance ten."""
    size, s = rows.size, rows.size - errors.shape[0]
    covariance = zeros(size, size)
    for i in range(size):
        for j in range(size):
            covariance[i, j] = WIDE_VARIANCE if rows[i] == rows[j] else 0.0
    add(1.0, errors, covariance[s:, s:])
    return Start(covariance, zeros(0, size), np.empty(0))


@kernel
def _evaluate(
    layout: Indices,
    values: Vector,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    bars: Vector,
    data_bar: Matrix,
) -> tuple[int, float]:
    valid, shocks, errors = covariances(layout, values)
    if not valid:
        return BAD_COVARIANCE, -np.inf
    solution, degree = solve_model(layout, values)
    if solution.status != OK:
        return solution.status, -np.inf
    if setting(layout, REGION) == (DETERMINATE_ONLY if degree else INDETERMINATE_ONLY):
        return OTHER_REGION, -np.inf
    detrended = detrend(layout, values, data)
    if detrended.shape[0] == 0:
        return NOT_FINITE, -np.inf
    lagged, observed = part(layout, LAGGED), part(layout, OBSERVED)
    s, p = lagged.size, observed.size
    rows = np.empty(s + p, np.int64)
    for i in range(s + p):
        rows[i] = lagged[i] if i < s else observed[i - s]
    loadings = take_rows(solution.policy, rows)
    transition, impact = scaled(1.0, loadings[:, :s]), loadings[:, s:]
    spread = product(impact, shocks)
    noise = product(spread, impact.T)
    add(1.0, errors, noise[s:, s:])
    active = degree - part(layout, SUNSPOT_ROOTS).size
    for j in range(shocks.shape[0]):
        active += shocks[j, j] > 0.0
    square = active == p and norm(errors) == 0.0
    deviations, transient = less_transient(layout, values, transition, detrended)

    transition_bar, noise_bar, errors_bar = zeros(s + p, s), zeros(s + p, s + p), zeros(p, p)
    if setting(layout, START) == WIDE:
        value, start_bar = from_start(
            transition,
            noise,
            square,
            _wide_start(rows, errors),
            deviations,
            weights,
            contributions,
            transition_bar,
            noise_bar,
            data_bar,
        )
        status = OK if np.isfinite(value) else SINGULAR_FORECAST
        add(1.0, start_bar.covariance[s:, s:], errors_bar)
    else:
        units = take(solution.column_scale, rows)
        for i in range(s, s + p):
            units[i] *= faintness(solution.smallest)
        status, value = from_unconditional(
            transition,
            noise,
            square,
            setting(layout, START) == DIFFUSE,
            units,
            deviations,
            weights,
            contributions,
            transition_bar,
            noise_bar,
            data_bar,
        )
    if status != OK:
        return status, value
    if data_bar.shape[0] > 0:
        # Before the endogenous prior, which knows of no initial state, adds to `data_bar`.
        transient_adjoint(layout, transition, transient, data_bar, transition_bar, bars)
    if setting(layout, ENDOGENOUS_PRIOR):
        # fmt: off
        value += endogenous_prior(transition, noise, setting(layout, PRESAMPLE), detrended, weights,
                                  contributions, transition_bar, noise_bar, data_bar)
        # fmt: on
        if not np.isfinite(value):
            bars[:] = 0.0
            return SINGULAR_MOMENTS, -np.inf
    if data_bar.shape[0] == 0:
        return OK, value

    loadings_bar, policy_bar = zeros(s + p, loadings.shape[1]), np.zeros(solution.policy.shape)
    add(1.0, transition_bar, loadings_bar)
    multiply(2.0, noise_bar, spread, 0.0, loadings_bar[:, s:])
    add_to_rows(loadings_bar, rows, policy_bar)
    entries_bar = first_order_adjoint(pattern_of(layout), solution, policy_bar)
    add_at(entries_bar, part(layout, ENTRIES), bars)
    shocks_bar = product(impact.T, product(noise_bar, impact))
    add_at(shocks_bar.reshape(shocks.size), part(layout, SHOCK_COVARIANCE), bars)
    add(1.0, noise_bar[s:, s:], errors_bar)
    add_at(errors_bar.reshape(errors.size), part(layout, ERROR_COVARIANCE), bars)
    detrend_adjoint(layout, values, data_bar, bars)
    steady_state_adjoint(layout, values, bars)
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
    """The status and Σ weights_t log p(y_t | past), with `theta` in the slots `positions`.

    Fills `contributions` unless it is empty, and both gradients unless `data_bar` is empty. On any
    failure the value and the contributions are -inf and the gradients zero.
    """
    data_bar[:] = 0.0
    status, value = NO_STEADY_STATE, -np.inf
    found, values = steady_state(layout, anchor, positions, theta)
    bars = np.zeros(values.size if data_bar.shape[0] else 0)
    if found:
        status, value = _evaluate(layout, values, data, weights, contributions, bars, data_bar)
    for k in range(theta_bar.size):
        # A derivative is infinite only at a cusp, such as that of sqrt at zero.
        theta_bar[k] = bars[positions[k]] if math.isfinite(bars[positions[k]]) else 0.0
    if status == OK:
        return status, value
    data_bar[:] = 0.0
    contributions[:] = -np.inf
    return status, -np.inf

"""The first stretch of a sample from a stationary start, with many more states than series.

Each period then lowers the state's variance by W X W', where W has a column for each observable
(Morf, Sidhu and Kailath, 1974). So the filter carries W, X and the observables' columns N of V.
With U = T W, Z = U_y X, and the gain K = N_x F⁻¹ of the period before,

    N ← N - U Z',    W ← U_x - K U_y,    X ← X + Z'F⁻¹Z.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import add, multiply, norm, product, scaled, symmetric_part, zeros
from pydsge_pymc.kernels.filter.fast.unknown_start import WORST_CONDITION
from pydsge_pymc.kernels.filter.kalman import LOG_TWO_PI, Filtered
from pydsge_pymc.kernels.filter.system import System, are_alike, is_square
from pydsge_pymc.kernels.jit import Matrix, Stack, Vector, kernel
from pydsge_pymc.kernels.linalg.factor import whitener


class Steps(NamedTuple):
    """What the adjoint needs of each period."""

    carried: Stack  # W' and then the mean, as rows
    moved: Stack  # U and then the predicted mean, as columns
    middles: Stack  # X
    gains: Stack
    precisions: Stack  # F⁻¹


@kernel
def low_rank_periods(system: System, data: Matrix) -> int:
    """How many first periods to take by this route: none, unless it beats the constant gain."""
    (periods, p), s, count = data.shape, system.transitions.shape[2], 0
    if s < 32:
        return 0
    while count < periods and are_alike(system, 0, count):
        if np.isnan(norm(data[count : count + 1])):
            break
        count += 1
    # Roughly what the constant gain costs, in products of two matrices of the states' size.
    products = 15 if is_square(system, 0) else 60
    is_cheaper = count * (s * (p + 1) + 5 * p * p) < products * s * s
    return count if is_cheaper and 2 * count > periods else 0


@kernel
def _gross_variances(transition: Matrix, first: Matrix) -> Vector:
    """Of the observables, if nothing cancelled. Unlike the general filter, this one never forgets
    the rounding of its start."""
    size, s = transition.shape
    out = np.empty(size - s)
    for i in range(s, size):
        total = 0.0
        for j in range(s):
            total += abs(transition[i, j]) * np.sqrt(abs(first[j, j]))
        out[i - s] = total * total + first[i, i]
    return out


@kernel
def chandrasekhar(
    transition: Matrix, first: Matrix, data: Matrix, weights: Vector, is_last: bool
) -> tuple[Filtered, Steps]:
    """As `constant_gain`, from the stationary V = `first`."""
    (periods, p), (size, s) = data.shape, transition.shape
    carried, moved = np.zeros((periods, p + 1, s)), np.zeros((periods, size, p + 1))
    middles, precisions = np.zeros((periods, p, p)), np.empty((periods, p, p))
    gains, gross = np.empty((periods, s, p)), _gross_variances(transition, first)
    steps = Steps(carried, moved, middles, gains, precisions)
    columns, covariance = scaled(1.0, first[:, s:]), scaled(1.0, first[:s, :s])
    state, total = zeros(s, p + 1), 0.0
    for t in range(periods):
        u, z = moved[t, :, :p], zeros(p, p)
        if t > 0:
            multiply(1.0, transition, state, 0.0, moved[t])
            multiply(1.0, u[s:], middles[t - 1], 0.0, z)
            multiply(-1.0, u, z.T, 1.0, columns)
        whiten = whitener(symmetric_part(columns[s:]))
        multiply(1.0, whiten.T, whiten, 0.0, precisions[t])
        multiply(1.0, columns[:s], precisions[t], 0.0, gains[t])
        error = scaled(1.0, data[t : t + 1].T)
        add(-1.0, moved[t, s:, p:], error)
        deviance = norm(product(whiten, error)) ** 2
        for i in range(p):
            if not whiten[i, i] ** 2 * gross[i] < WORST_CONDITION:
                return Filtered(np.nan, first, first), steps
            deviance += LOG_TWO_PI - 2 * np.log(whiten[i, i])
        total -= 0.5 * weights[t] * deviance
        state = scaled(1.0, moved[t, :s])
        multiply(1.0, gains[t], error, 1.0, state[:, p:])
        if t == 0:
            add(1.0, columns[:s], state)
            add(1.0, precisions[0], middles[0])
        else:
            multiply(-1.0, gains[t - 1], u[s:], 1.0, state[:, :p])
            white = product(whiten, z)
            add(1.0, middles[t - 1], middles[t])
            multiply(1.0, white.T, white, 1.0, middles[t])
        for i in range(s):
            for j in range(p + 1):
                # Subnormal numbers are slow.
                carried[t, j, i] = state[i, j] = 0.0 if abs(state[i, j]) < 1e-100 else state[i, j]
        if not is_last:
            multiply(-1.0, product(state[:, :p], middles[t]), carried[t, :p], 1.0, covariance)
    return Filtered(total, carried[-1, p:], symmetric_part(covariance)), steps


@kernel
def chandrasekhar_adjoint(
    transition: Matrix,
    data: Matrix,
    weights: Vector,
    steps: Steps,
    end_bar: Filtered,
    transition_bar: Matrix,
    data_bar: Matrix,
) -> Matrix:
    """Add to the adjoints, and return that of the first V, through which the noise acts."""
    (periods, p), (size, s) = data.shape, transition.shape
    carried, moved, middles, gains, precisions = steps
    backward, moved_bars = scaled(1.0, transition.T), np.zeros((periods, p + 1, size))
    state_bar, columns_bar = zeros(s, p + 1), zeros(size, p)
    gain_bar, middle_bar, has_end = zeros(s, p), zeros(p, p), norm(end_bar.covariance) > 0.0
    add(1.0, end_bar.mean.T, state_bar[:, p:])
    for t in range(periods - 1, -1, -1):
        u, precision, w_bar, mean_bar = (
            moved[t, :, :p],
            precisions[t],
            state_bar[:, :p],
            state_bar[:, p:],
        )
        if has_end:
            pulled = product(end_bar.covariance, carried[t, :p].T)
            multiply(-2.0, pulled, middles[t], 1.0, w_bar)
            multiply(-1.0, carried[t, :p], pulled, 1.0, middle_bar)
        error = scaled(1.0, data[t : t + 1].T)
        add(-1.0, moved[t, s:, p:], error)
        surprise, error_bar = product(precision, error), product(gains[t].T, mean_bar)
        add(-weights[t], surprise, error_bar)
        add(1.0, error_bar.T, data_bar[t : t + 1])
        multiply(1.0, mean_bar, error.T, 1.0, gain_bar)
        cross_bar, variance_bar = product(gain_bar, precision), scaled(-0.5 * weights[t], precision)
        add(1.0, cross_bar, columns_bar)
        multiply(-1.0, gains[t].T, cross_bar, 1.0, variance_bar)
        multiply(0.5 * weights[t], surprise, surprise.T, 1.0, variance_bar)
        z = product(u[s:], middles[t - 1]) if t > 0 else precision
        lever, middle_bar = (
            product(precision, z) if t > 0 else precision,
            symmetric_part(middle_bar),
        )
        z_bar = product(lever, middle_bar)
        multiply(-1.0, z_bar, lever.T, 1.0, variance_bar)
        add(1.0, symmetric_part(variance_bar), columns_bar[s:])
        if t == 0:
            add(1.0, w_bar, columns_bar)
            break
        multiply(-1.0, columns_bar.T, u, 2.0, z_bar)
        multiply(1.0, u[s:].T, z_bar, 1.0, middle_bar)
        multiply(-1.0, w_bar, u[s:].T, 0.0, gain_bar)
        moved_bar = zeros(size, p + 1)
        add(1.0, state_bar, moved_bar)
        add(-1.0, error_bar, moved_bar[s:, p:])
        multiply(-1.0, columns_bar, z, 1.0, moved_bar[:, :p])
        multiply(-1.0, gains[t - 1].T, w_bar, 1.0, moved_bar[s:, :p])
        multiply(1.0, z_bar, middles[t - 1], 1.0, moved_bar[s:, :p])
        add(1.0, moved_bar.T, moved_bars[t])
        state_bar = product(backward, moved_bar)
    rows = (periods - 1) * (p + 1)
    later, earlier = moved_bars[1:].reshape((rows, size)), carried[:-1].reshape((rows, s))
    multiply(1.0, later.T, earlier, 1.0, transition_bar)
    first_bar = zeros(size, size)
    add(1.0, end_bar.covariance, first_bar)
    add(1.0, columns_bar, first_bar[:, s:])
    return symmetric_part(first_bar)

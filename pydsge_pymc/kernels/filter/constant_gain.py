"""The exact likelihood of a stretch without gaps, from the filter's fixed point.

Let P solve the Riccati equation, with gain K, innovation covariance F and M = A - KC. If the state
starts as N(m, P + Δ), that is a constant-gain filter from the random point m + b, b ~ N(0, Δ), so

    -2 log L = T p log 2π + T log|F| + log|I + ΔS| + min over b of (Σ v_t'F⁻¹v_t + b'Δ⁻¹b),

where v_t are the innovations from m + b and S = Σ (M')^{t-1} C'F⁻¹C M^{t-1}. No covariance is
carried through time. Observables are whitened here, so that F = I.
"""

import math
from typing import NamedTuple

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
from pydsge_pymc.kernels.filter.kalman import LOG_TWO_PI, Filtered
from pydsge_pymc.kernels.jit import Matrix, Stack, kernel
from pydsge_pymc.kernels.linalg.doubling import lyapunov, quadratic
from pydsge_pymc.kernels.linalg.factor import lu_factor, lu_solve, whitener
from pydsge_pymc.kernels.linalg.roots import is_stable
from pydsge_pymc.kernels.linalg.scaling import in_units

# Beyond these, rounding could reach about 1e-9 in the log-likelihood, and the general filter runs.
_WORST_CONDITION = 1e6
_WORST_DRIFT = 1e-8
_WORST_CANCELLATION = 100.0


class FixedPoint(NamedTuple):
    usable: bool
    covariance: Matrix  # P
    residual: Matrix  # of the Riccati equation
    whiten: Matrix  # W, with W F W' = I
    loading: Matrix  # W C
    gain: Matrix  # K W⁻¹
    closed_loop: Matrix  # M


@kernel
def _at(transition: Matrix, noise: Matrix, covariance: Matrix, is_zero: bool) -> FixedPoint:
    s = transition.shape[1]
    joint = scaled(1.0, noise)
    if not is_zero:
        multiply(1.0, product(transition, covariance), transition.T, 1.0, joint)
    whiten = whitener(joint[s:, s:])
    loading, gain = product(whiten, transition[s:]), product(joint[:s, s:], whiten.T)
    closed_loop, residual = scaled(1.0, transition[:s]), scaled(1.0, joint[:s, :s])
    multiply(-1.0, gain, loading, 1.0, closed_loop)
    multiply(-1.0, gain, gain.T, 1.0, residual)
    add(-1.0, covariance, residual)
    usable = np.isfinite(norm(closed_loop))
    for i in range(whiten.shape[0]):
        usable &= whiten[i, i] ** 2 * joint[s + i, s + i] < _WORST_CONDITION
    return FixedPoint(usable, covariance, residual, whiten, loading, gain, closed_loop)


@kernel
def fixed_point(transition: Matrix, noise: Matrix, square: bool) -> FixedPoint:
    """P = 0 will do in a `square` system: as many shocks as observables, and no errors."""
    s = transition.shape[1]
    point = _at(transition, noise, zeros(s, s), True)
    if square or not point.usable:
        return point
    covariance, information = symmetric_part(point.residual), zeros(s, s)
    multiply(-1.0, point.loading.T, point.loading, 0.0, information)
    m = point.closed_loop
    converged = quadratic(scaled(1.0, m.T), m, covariance, information, 16)
    point = _at(transition, noise, symmetric_part(covariance), False)
    usable = converged and point.usable and is_stable(point.closed_loop, 0.999)
    _, covariance, residual, whiten, loading, gain, m = point
    return FixedPoint(usable, covariance, residual, whiten, loading, gain, m)


@kernel
def _information(point: FixedPoint, periods: int) -> tuple[Matrix, Stack, Stack]:
    """S, one binary digit of T at a time, with the powers of M and the S M met on the way."""
    m, digits = point.closed_loop, math.frexp(periods)[1]
    s = m.shape[0]
    first = product(point.loading.T, point.loading)
    powers, halves = np.empty((2 * digits, s, s)), np.empty((2 * digits, s, s))
    total, step = scaled(1.0, first), 0
    multiply(1.0, m, identity(s), 0.0, powers[0])
    for digit in range(digits - 2, -1, -1):
        multiply(1.0, total, powers[step], 0.0, halves[step])
        multiply(1.0, powers[step].T, halves[step], 1.0, total)
        multiply(1.0, powers[step], powers[step], 0.0, powers[step + 1])
        step += 1
        if (periods >> digit) & 1:
            multiply(1.0, total, m, 0.0, halves[step])
            total = scaled(1.0, first)
            multiply(1.0, m.T, halves[step], 1.0, total)
            multiply(1.0, powers[step], m, 0.0, powers[step + 1])
            step += 1
    return symmetric_part(total), powers[:step], halves[:step]


@kernel
def _information_adjoint(
    m: Matrix, periods: int, powers: Stack, halves: Stack, total_bar: Matrix
) -> tuple[Matrix, Matrix]:
    """The adjoints of M and of C'F⁻¹C."""
    s, step = m.shape[0], powers.shape[0]
    m_bar, first_bar, power_bar = zeros(s, s), zeros(s, s), zeros(s, s)
    while periods > 1:
        if periods & 1:
            step -= 1
            multiply(1.0, powers[step].T, power_bar, 1.0, m_bar)
            power_bar = product(power_bar, m.T)
            multiply(2.0, halves[step], total_bar, 1.0, m_bar)
            add(1.0, total_bar, first_bar)
            total_bar = product(product(m, total_bar), m.T)
        step -= 1
        power, later_bar = powers[step], power_bar
        power_bar = product(later_bar, power.T)
        multiply(1.0, power.T, later_bar, 1.0, power_bar)
        multiply(2.0, halves[step], total_bar, 1.0, power_bar)
        multiply(1.0, product(power, total_bar), power.T, 1.0, total_bar)
        periods >>= 1
    add(1.0, power_bar, m_bar)
    add(1.0, total_bar, first_bar)
    return m_bar, symmetric_part(first_bar)


@kernel
def _accumulate(step: Matrix, path: Matrix, backward: bool) -> None:
    """Add to each row of `path` the row before it (or after it) times `step`."""
    last, s = path.shape[0] - 1, path.shape[1]
    for n in range(last):
        source = last - n if backward else n
        target = source - 1 if backward else source + 1
        # Four rows at a time share each load of the source.
        for i in range(0, s - 3, 4):
            a = b = c = d = 0.0
            for j in range(s):
                x = path[source, j]
                a, b = a + step[i, j] * x, b + step[i + 1, j] * x
                c, d = c + step[i + 2, j] * x, d + step[i + 3, j] * x
            path[target, i] += a
            path[target, i + 1] += b
            path[target, i + 2] += c
            path[target, i + 3] += d
        for i in range(s - s % 4, s):
            total = 0.0
            for j in range(s):
                total += step[i, j] * path[source, j]
            path[target, i] += total


@kernel
def _smooth(point: FixedPoint, start: Matrix, white: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """States x_0..x_{T-1}, innovations v_1..v_T and r_0..r_T, where r_{t-1} = C'v_t + M'r_t."""
    periods, s = white.shape[0], start.shape[1]
    states, pulls = zeros(periods, s), zeros(periods + 1, s)
    add(1.0, start, states)
    multiply(1.0, white[:-1], point.gain.T, 0.0, states[1:])
    _accumulate(point.closed_loop, states, False)
    innovations = scaled(1.0, white)
    multiply(-1.0, states, point.loading.T, 1.0, innovations)
    multiply(1.0, innovations, point.loading, 0.0, pulls[:-1])
    _accumulate(scaled(1.0, point.closed_loop.T), pulls, True)
    return states, innovations, pulls


@kernel
def _shrunk(excess: Matrix, information: Matrix) -> tuple[Matrix, Matrix]:
    """The factors of I + ΔS, and (I + ΔS)⁻¹ Δ. Pivots are chosen in the units that S sets."""
    s = excess.shape[0]
    lu, units, inverses, ones = identity(s), np.empty(s), np.empty(s), np.ones(s)
    multiply(1.0, excess, information, 1.0, lu)
    for i in range(s):
        inverses[i] = max(np.sqrt(abs(information[i, i])), 1e-100)
        units[i] = 1.0 / inverses[i]
    lu, posterior = in_units(lu, units, units), in_units(excess, units, ones)
    lu_solve(lu, lu_factor(lu), posterior)
    return lu, in_units(posterior, inverses, ones)


@kernel
def constant_gain(
    transition: Matrix,
    point: FixedPoint,
    square: bool,
    head: Filtered,
    data: Matrix,
    transition_bar: Matrix,
    noise_bar: Matrix,
    data_bar: Matrix,
) -> Filtered:
    """The log-likelihood of `data` after `head`, or NaN where the formula is ill-conditioned.

    Unless `data_bar` is empty, adds to the adjoints and returns those of the head's end state.
    """
    (periods, p), s = data.shape, transition.shape[1]
    _, covariance, residual, whiten, loading, gain, m = point
    information, powers, halves = _information(point, periods)
    excess = scaled(1.0, head.covariance)
    add(-1.0, covariance, excess)
    condition, drift = 0.0, 0.0
    for i in range(s):
        condition += (abs(excess[i, i]) + covariance[i, i]) * information[i, i]
        for j in range(s):
            drift += abs(residual[i, j] * information[i, j])
    if not (condition < _WORST_CONDITION and drift * periods < _WORST_DRIFT):
        return Filtered(np.nan, excess, excess)
    lu, posterior = _shrunk(excess, information)

    white = product(data, whiten.T)
    states, innovations, pulls = _smooth(point, head.mean, white)
    shift = product(pulls[:1], posterior.T)
    squares = least_squares = norm(innovations) ** 2
    deviance = periods * p * LOG_TWO_PI
    for i in range(s):
        least_squares -= pulls[0, i] * shift[0, i]
        deviance += np.log(abs(lu[i, i]))
    for i in range(p):
        deviance -= 2 * periods * np.log(whiten[i, i])
    deviance += least_squares
    if not squares < _WORST_CANCELLATION * (least_squares + periods * p):
        deviance = np.nan
    if data_bar.shape[0] == 0 or math.isnan(deviance):
        return Filtered(-0.5 * deviance, excess, excess)

    # At the best b, the minimum has the derivatives of its objective.
    add(1.0, head.mean, shift)
    states, innovations, pulls = _smooth(point, shift, white)
    posterior = symmetric_part(posterior)
    excess_bar = scaled(-0.5, information)
    multiply(0.5, product(information, posterior), information, 1.0, excess_bar)
    multiply(0.5, pulls[:1].T, pulls[:1], 1.0, excess_bar)
    excess_bar = symmetric_part(excess_bar)
    m_bar, first_bar = _information_adjoint(m, periods, powers, halves, scaled(-0.5, posterior))
    white_bar = scaled(-1.0, innovations)
    multiply(1.0, pulls[1:], gain, 1.0, white_bar)
    multiply(1.0, white_bar, whiten, 0.0, data_bar)
    add(1.0, m_bar, transition_bar)
    multiply(1.0, pulls[1:].T, states, 1.0, transition_bar[:s])
    gain_bar = product(pulls[1:].T, innovations)
    multiply(-1.0, m_bar, loading.T, 1.0, gain_bar)
    spread = product(loading, first_bar)
    loading_bar = scaled(2.0, spread)
    multiply(-1.0, white_bar.T, states, 1.0, loading_bar)
    multiply(-1.0, gain.T, m_bar, 1.0, loading_bar)
    multiply(1.0, whiten.T, loading_bar, 1.0, transition_bar[s:])
    variance_bar = scaled(-0.5 * periods, identity(p))
    multiply(0.5, innovations.T, innovations, 1.0, variance_bar)
    multiply(-1.0, spread, loading.T, 1.0, variance_bar)
    multiply(-1.0, gain.T, gain_bar, 1.0, variance_bar)
    joint_bar = zeros(s + p, s + p)
    multiply(1.0, gain_bar, whiten, 0.0, joint_bar[:s, s:])
    multiply(1.0, whiten.T, product(variance_bar, whiten), 0.0, joint_bar[s:, s:])
    joint_bar = symmetric_part(joint_bar)
    if not square:
        # P moves by dP = M dP M' + [I, -K] (change in V at fixed P) [I, -K]'.
        covariance_bar = product(transition.T, product(joint_bar, transition))
        add(-1.0, excess_bar, covariance_bar)
        update = zeros(s, s + p)
        add(1.0, identity(s), update)
        multiply(-1.0, gain, whiten, 0.0, update[:, s:])
        multiply(1.0, update.T, product(lyapunov(m.T, covariance_bar), update), 1.0, joint_bar)
        multiply(2.0, product(joint_bar, transition), covariance, 1.0, transition_bar)
    add(1.0, joint_bar, noise_bar)
    return Filtered(-0.5 * deviance, scaled(1.0, pulls[:1]), excess_bar)

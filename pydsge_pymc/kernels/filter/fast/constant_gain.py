"""The exact likelihood of a stretch without gaps, from the filter's fixed point.

Let P solve the Riccati equation, with gain K, innovation covariance F and M = A - KC. If the state
starts as N(m, P + Δ), that is a constant-gain filter from the random point m + b, b ~ N(0, Δ), so

    -2 log L = T p log 2π + T log|F| + log|I + ΔS| + min over b of (Σ v_t'F⁻¹v_t + b'Δ⁻¹b),

where v_t are the innovations from m + b and S = Σ (M')^{t-1} C'F⁻¹C M^{t-1}. No covariance is
carried through time. Observables are whitened here, so that F = I.
"""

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
from pydsge_pymc.kernels.filter.fast.fixed_point import FixedPoint
from pydsge_pymc.kernels.filter.fast.unknown_start import (
    WORST_CONDITION,
    Powers,
    Settled,
    accumulate,
    best_start,
    end_state,
    powers_adjoint,
    settle,
    settle_adjoint,
    sum_of_powers,
)
from pydsge_pymc.kernels.filter.kalman import LOG_TWO_PI, Filtered
from pydsge_pymc.kernels.jit import Matrix, kernel

# Of the Riccati equation's residual, in its effect on the log-likelihood.
_WORST_DRIFT = 1e-8


class Stretch(NamedTuple):
    """What the adjoint needs."""

    settled: Settled
    powers: Powers
    white: Matrix  # the data


@kernel
def _smooth(
    point: FixedPoint, start: Matrix, white: Matrix, last_pull: Matrix
) -> tuple[Matrix, Matrix, Matrix]:
    """States x_0..x_T, innovations v_1..v_T and r_0..r_T, where r_{t-1} = C'v_t + M'r_t."""
    periods, s = white.shape[0], start.shape[1]
    states, pulls = zeros(periods + 1, s), zeros(periods + 1, s)
    add(1.0, start, states)
    multiply(1.0, white, point.gain.T, 0.0, states[1:])
    accumulate(point.closed_loop, states, False)
    innovations = scaled(1.0, white)
    multiply(-1.0, states[:-1], point.loading.T, 1.0, innovations)
    multiply(1.0, innovations, point.loading, 0.0, pulls[:-1])
    add(1.0, last_pull, pulls[-1:])
    accumulate(scaled(1.0, point.closed_loop.T), pulls, True)
    return states, innovations, pulls


@kernel
def constant_gain(
    point: FixedPoint, before: Filtered, data: Matrix, is_last: bool
) -> tuple[Filtered, Stretch]:
    """The log-likelihood of `data`, or NaN where the formula is ill-conditioned, and unless the
    stretch `is_last`, the state after it."""
    (periods, p), s = data.shape, point.covariance.shape[0]
    powers = sum_of_powers(point.closed_loop, product(point.loading.T, point.loading), periods)
    information, excess = powers.total, scaled(1.0, before.covariance)
    add(-1.0, point.covariance, excess)
    condition, drift = 0.0, 0.0
    for i in range(s):
        condition += (abs(excess[i, i]) + point.covariance[i, i]) * information[i, i]
        for j in range(s):
            drift += abs(point.residual[i, j] * information[i, j])
    if not (condition < WORST_CONDITION and drift * periods < _WORST_DRIFT):
        unused = Settled(excess, excess, excess, excess, excess)
        return Filtered(np.nan, excess, excess), Stretch(unused, powers, excess)

    white, power = product(data, point.whiten.T), powers.powers[-1][: 0 if is_last else s]
    states, innovations, pulls = _smooth(point, before.mean, white, zeros(0, s))
    start, squares = Filtered(0.0, before.mean, excess), norm(innovations) ** 2
    deviance, settled = settle(start, pulls[:1], information, power, squares, periods * p)
    for i in range(p):
        deviance += periods * (LOG_TWO_PI - 2 * np.log(point.whiten[i, i]))
    after = end_state(-0.5 * deviance, settled, states[-1:], point.covariance)
    return after, Stretch(settled, powers, white)


@kernel
def constant_gain_adjoint(
    transition: Matrix,
    point: FixedPoint,
    stretch: Stretch,
    end_bar: Filtered,
    transition_bar: Matrix,
    noise_bar: Matrix,
    covariance_bar: Matrix,
    data_bar: Matrix,
) -> Filtered:
    """Add to the adjoints, and return those of the state before. `covariance_bar` is P's, and is
    empty where P stays zero."""
    (periods, p), s = data_bar.shape, transition.shape[1]
    _, covariance, _, whiten, loading, gain, _, _ = point
    start = best_start(stretch.settled, end_bar)
    states, innovations, pulls = _smooth(point, start, stretch.white, end_bar.mean)
    states = states[:-1]
    excess_bar, information_bar, power_bar = settle_adjoint(stretch.settled, pulls[:1], end_bar)
    m_bar, first_bar = powers_adjoint(stretch.powers, periods, information_bar, power_bar)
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
    if covariance_bar.shape[0] > 0:
        pulled = product(joint_bar, transition)
        multiply(2.0, pulled, covariance, 1.0, transition_bar)
        multiply(1.0, transition.T, pulled, 1.0, covariance_bar)
        add(-1.0, excess_bar, covariance_bar)
        add(1.0, end_bar.covariance, covariance_bar)
    add(1.0, joint_bar, noise_bar)
    return Filtered(0.0, scaled(1.0, pulls[:1]), excess_bar)

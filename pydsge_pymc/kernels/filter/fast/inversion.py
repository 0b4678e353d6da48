"""The exact likelihood of a stretch without gaps, whose scales change in every period.

With as many sources as observables, a known start gives the shocks as ε_t = D⁻¹(y_t - C x_{t-1}),
whatever their variances. So the gain is constant, M = A - B D⁻¹C, and the start is a regression:
ε_t falls by G_t b, where G_t = D⁻¹C Mᵗ.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    add_to_rows,
    entrywise,
    identity,
    multiply,
    norm,
    product,
    scaled,
    symmetric_part,
    take_rows,
    zeros,
)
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
from pydsge_pymc.kernels.filter.system import System, SystemBar
from pydsge_pymc.kernels.jit import Indices, Matrix, Stack, kernel
from pydsge_pymc.kernels.linalg.factor import whitener
from pydsge_pymc.kernels.linalg.patterns import submatrix

# Smaller responses count for nothing in any units, and subnormal numbers are slow.
_VANISHED = 1e-100


class Inverse(NamedTuple):
    """A regime's system, from the data to the shocks."""

    log_determinant: float  # of DQD'; NaN if that is ill-conditioned
    sources: Indices  # those with a variance, Q
    impact: Matrix  # B
    inverse: Matrix  # D⁻¹
    loading: Matrix  # D⁻¹C
    closed_loop: Matrix  # M
    whiten: Matrix  # W, with W Q W' = I
    precisions: Matrix  # 1 / s_t


class Inverted(NamedTuple):
    """What the adjoint needs."""

    system: Inverse
    settled: Settled
    powers: Powers
    responses: Stack  # G_t, until it vanishes
    design: Matrix  # W G_t / s_t, with a row for each source, and in it each period's states


@kernel
def can_invert(system: System, t: int) -> bool:
    (_, size, s), r, count = system.transitions.shape, system.regimes[t], 0
    if system.idle.size == 0 or system.scales.shape[0] == 0:
        return False
    for j in range(system.covariances.shape[1]):
        if system.covariances[r, j, j] > 0.0:
            count += 1 if system.scales[t, j] > 0.0 else size
    return count == size - s and system.idle[r] == 0


@kernel
def _inverse(system: System, begin: int, end: int) -> Inverse:
    (_, size, s), r, p = system.transitions.shape, system.regimes[begin], 0
    sources, transition = np.empty(size - s, np.int64), system.transitions[r]
    for j in range(system.covariances.shape[1]):
        if system.covariances[r, j, j] > 0.0:
            sources[p], p = j, p + 1
    impact = scaled(1.0, take_rows(system.impacts[r].T, sources).T)
    covariance = submatrix(system.covariances[r].T, sources, sources)
    # By way of the forecast variance, so that no pivot depends on the units.
    spread = product(impact[s:], covariance)
    variance = product(spread, impact[s:].T)
    white, whiten, determinant = whitener(variance), whitener(covariance), 0.0
    for i in range(p):
        worst = max(white[i, i] ** 2 * variance[i, i], whiten[i, i] ** 2 * covariance[i, i])
        determinant -= 2 * np.log(white[i, i]) if worst < WORST_CONDITION else np.nan
    inverse = product(product(white, spread).T, white)
    # One Newton step, since the variance has the square of D's condition.
    error = identity(p)
    multiply(-1.0, impact[s:], inverse, 1.0, error)
    add(1.0, product(inverse, error), inverse)
    loading, closed_loop = product(inverse, transition[s:]), scaled(1.0, transition[:s])
    multiply(-1.0, impact[:s], loading, 1.0, closed_loop)
    precisions = np.empty((end - begin, p))
    for t in range(begin, end):
        for j in range(p):
            precisions[t - begin, j] = 1.0 / system.scales[t, sources[j]]
    return Inverse(
        determinant, sources, impact[:s], inverse, loading, closed_loop, whiten, precisions
    )


@kernel
def _smooth(
    system: Inverse, start: Matrix, data: Matrix, last_pull: Matrix
) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """States x_0..x_T, the shocks, their standardised form, and the slopes in the states."""
    periods, s = data.shape[0], start.shape[1]
    states, pulls = zeros(periods + 1, s), zeros(periods + 1, s)
    shocks = product(data, system.inverse.T)
    add(1.0, start, states)
    multiply(1.0, shocks, system.impact.T, 0.0, states[1:])
    accumulate(system.closed_loop, states, False)
    multiply(-1.0, states[:-1], system.loading.T, 1.0, shocks)
    white = product(entrywise(shocks, system.precisions), system.whiten.T)
    slopes = entrywise(product(white, system.whiten), system.precisions)
    multiply(1.0, slopes, system.loading, 0.0, pulls[:-1])
    add(1.0, last_pull, pulls[-1:])
    accumulate(scaled(1.0, system.closed_loop.T), pulls, True)
    return states, shocks, white, pulls


@kernel
def _design(system: Inverse) -> tuple[Stack, Matrix]:
    (periods, p), s = system.precisions.shape, system.loading.shape[1]
    responses, count = np.empty((periods, p, s)), 1
    multiply(1.0, system.loading, identity(s), 0.0, responses[0])
    while count < periods and norm(responses[count - 1]) > _VANISHED:
        multiply(1.0, responses[count - 1], system.closed_loop, 0.0, responses[count])
        count += 1
    rows = np.empty((p, count, s))
    for t in range(count):
        for j in range(p):
            precision = system.precisions[t, j]
            for i in range(s):
                rows[j, t, i] = precision * responses[t, j, i]
    return responses[:count], product(system.whiten, rows.reshape((p, count * s)))


@kernel
def invert(
    system: System, begin: int, before: Filtered, data: Matrix, is_last: bool
) -> tuple[Filtered, Inverted]:
    """As `constant_gain`, for `data` that begin in the period `begin`."""
    (periods, p), s = data.shape, before.mean.shape[1]
    inverse = _inverse(system, begin, begin + periods)
    responses, design = _design(inverse)
    rows = design.reshape((p * responses.shape[0], s))
    information, condition = product(rows.T, rows), 0.0
    for i in range(s):
        condition += abs(before.covariance[i, i]) * information[i, i]
    powers = sum_of_powers(inverse.closed_loop, zeros(s, s), 1 if is_last else periods)
    power = powers.powers[-1][: 0 if is_last else s]
    states, _, white, pulls = _smooth(inverse, before.mean, data, zeros(0, s))
    squares = norm(white) ** 2 if condition < WORST_CONDITION else np.nan
    deviance, settled = settle(before, pulls[:1], information, power, squares, periods * p)
    deviance += periods * (p * LOG_TWO_PI + inverse.log_determinant)
    for precision in inverse.precisions.reshape(periods * p):
        deviance -= 2 * np.log(precision)
    after = end_state(-0.5 * deviance, settled, states[-1:], zeros(s, s))
    return after, Inverted(inverse, settled, powers, responses, design)


@kernel
def _information_adjoint(
    record: Inverted, information_bar: Matrix, m_bar: Matrix, white_bar: Matrix, logs_bar: Matrix
) -> Matrix:
    """Adds to the adjoints of M, of W Q W' and of the scales' logs. Returns that of D⁻¹C."""
    system, _, _, responses, design = record
    count, p, s = responses.shape
    half = product(design.reshape((p * count, s)), information_bar).reshape((p, count * s))
    for j in range(p):
        for k in range(p):
            overlap = 0.0
            for i in range(count * s):
                overlap += half[j, i] * design[k, i]
            white_bar[j, k] -= overlap
    half_bar, bars = product(system.whiten.T, half).reshape((p, count, s)), np.empty((count, p, s))
    for t in range(count - 1, -1, -1):
        for j in range(p):
            factor, overlap = 2.0 * system.precisions[t, j], 0.0
            for i in range(s):
                bars[t, j, i] = factor * half_bar[j, t, i]
                overlap += factor * half_bar[j, t, i] * responses[t, j, i]
            logs_bar[t, j] -= overlap
    backward = scaled(1.0, system.closed_loop.T)
    for t in range(count - 1, 0, -1):
        multiply(1.0, bars[t], backward, 1.0, bars[t - 1])
    rows, rows_bar = responses.reshape((count * p, s)), bars.reshape((count * p, s))
    multiply(1.0, rows[: (count - 1) * p].T, rows_bar[p:], 1.0, m_bar)
    return bars[0]


@kernel
def inversion_adjoint(
    regime: int,
    begin: int,
    record: Inverted,
    data: Matrix,
    end_bar: Filtered,
    bar: SystemBar,
    data_bar: Matrix,
) -> Filtered:
    """Add to the adjoints, and return those of the state before."""
    (periods, p), s, settled = data.shape, end_bar.mean.shape[1], record.settled
    _, sources, impact, inverse, loading, _, whiten, precisions = record.system
    start = best_start(settled, end_bar)
    states, shocks, white, pulls = _smooth(record.system, start, data, end_bar.mean)
    covariance_bar, information_bar, m_bar = settle_adjoint(settled, pulls[:1], end_bar)
    if settled.power.shape[0] > 0:
        m_bar = powers_adjoint(record.powers, periods, zeros(s, s), m_bar)[0]
    slopes = entrywise(product(white, whiten), precisions)
    logs_bar, white_bar = entrywise(slopes, shocks), scaled(-0.5 * periods, identity(p))
    multiply(0.5, white.T, white, 1.0, white_bar)
    loading_bar = _information_adjoint(record, information_bar, m_bar, white_bar, logs_bar)
    multiply(-1.0, impact.T, m_bar, 1.0, loading_bar)
    multiply(1.0, pulls[1:], impact, -1.0, slopes)
    multiply(1.0, slopes, inverse, 0.0, data_bar)

    transition_bar, impact_bar = bar.transitions[regime], zeros(s + p, p)
    pulled = product(inverse.T, loading_bar)
    add(1.0, m_bar, transition_bar)
    multiply(1.0, pulls[1:].T, states[:-1], 1.0, transition_bar[:s])
    add(1.0, pulled, transition_bar[s:])
    multiply(-1.0, data_bar.T, states[:-1], 1.0, transition_bar[s:])
    multiply(1.0, pulls[1:].T, shocks, 0.0, impact_bar[:s])
    multiply(-1.0, m_bar, loading.T, 1.0, impact_bar[:s])
    multiply(-1.0, data_bar.T, shocks, 0.0, impact_bar[s:])
    multiply(-1.0, pulled, loading.T, 1.0, impact_bar[s:])
    add(-float(periods), inverse.T, impact_bar[s:])
    add_to_rows(impact_bar.T, sources, bar.impacts[regime].T)
    sizes_bar = symmetric_part(product(whiten.T, product(white_bar, whiten)))
    for j in range(p):
        for k in range(p):
            bar.covariances[regime, sources[j], sources[k]] += sizes_bar[j, k]
        for t in range(periods):
            bar.scales[begin + t, sources[j]] += (logs_bar[t, j] - 1.0) * precisions[t, j]
    return Filtered(0.0, scaled(1.0, pulls[:1]), covariance_bar)

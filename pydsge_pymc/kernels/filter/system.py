"""What the filter sees: (x_t, y_t) = T x_{t-1} + u_t, with Var u_t = L diag(s_t) Σ diag(s_t) L'.

T, L and Σ change from regime to regime, and the scales s_t of the sources may in every period.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import multiply, product, scaled, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Stack, kernel


class System(NamedTuple):
    transitions: Stack
    impacts: Stack
    covariances: Stack
    scales: Matrix  # no rows if all are one
    is_free: Indices  # with scales: whether the adjoints of a period's are wanted
    regimes: Indices  # of each period, and of one more
    # By regime, how many sources with a variance never reach the observables. Empty if a variance
    # of zero has a derivative, so that no route may rest on the number of sources.
    idle: Indices


class SystemBar(NamedTuple):
    """The adjoints. Those of the scales hold only in free periods."""

    transitions: Stack
    impacts: Stack
    covariances: Stack
    scales: Matrix


@kernel
def constant_system(transition: Matrix, impact: Matrix, covariance: Matrix, periods: int) -> System:
    (size, s), m, nothing = transition.shape, impact.shape[1], np.empty(0, np.int64)
    return System(
        transition.reshape((1, size, s)),
        impact.reshape((1, size, m)),
        covariance.reshape((1, m, m)),
        zeros(0, m),
        nothing,
        np.zeros(periods + 1, np.int64),
        nothing,
    )


@kernel
def new_bar(system: System) -> SystemBar:
    return SystemBar(
        np.zeros(system.transitions.shape),
        np.zeros(system.impacts.shape),
        np.zeros(system.covariances.shape),
        np.zeros(system.scales.shape),
    )


@kernel
def are_alike(system: System, first: int, second: int) -> bool:
    """Whether two periods have the same system, and may share its adjoint."""
    scales, alike = system.scales, system.regimes[first] == system.regimes[second]
    if scales.shape[0] == 0:
        return alike
    for j in range(scales.shape[1]):
        alike &= scales[first, j] == scales[second, j]
    return alike and not (system.is_free[first] or system.is_free[second])


@kernel
def is_square(system: System, t: int) -> bool:
    """Whether that period has as many sources as observables."""
    if system.idle.size == 0:
        return False
    (_, size, s), r = system.transitions.shape, system.regimes[t]
    count = -system.idle[r]
    for j in range(system.covariances.shape[1]):
        is_on = system.scales.shape[0] == 0 or system.scales[t, j] > 0.0
        count += is_on and system.covariances[r, j, j] > 0.0
    return count == size - s


@kernel
def _scaled_impact(system: System, t: int) -> Matrix:
    impact = scaled(1.0, system.impacts[system.regimes[t]])
    for i in range(impact.shape[0] if system.scales.shape[0] else 0):
        for j in range(impact.shape[1]):
            impact[i, j] *= system.scales[t, j]
    return impact


@kernel
def noise_at(system: System, t: int) -> Matrix:
    """Var u_t."""
    impact = _scaled_impact(system, t)
    return product(product(impact, system.covariances[system.regimes[t]]), impact.T)


@kernel
def noise_adjoint(system: System, t: int, noise_bar: Matrix, bar: SystemBar) -> None:
    """`noise_bar` is symmetric."""
    impact, r, has_scales = _scaled_impact(system, t), system.regimes[t], system.scales.shape[0] > 0
    pulled = product(noise_bar, impact)
    multiply(1.0, impact.T, pulled, 1.0, bar.covariances[r])
    half = product(pulled, system.covariances[r])
    for i in range(half.shape[0]):
        for j in range(half.shape[1]):
            bar.impacts[r, i, j] += 2.0 * half[i, j] * (system.scales[t, j] if has_scales else 1.0)
            if has_scales:
                bar.scales[t, j] += 2.0 * half[i, j] * system.impacts[r, i, j]

"""The least solution P of the filter's Riccati equation, and its adjoint.

Its closed loop M may have unit roots, as when a series is the difference of a stationary variable.
Neither P nor its derivative through the sources' loadings has any part along those, so doubling
settles although the powers of M do not vanish.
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
from pydsge_pymc.kernels.filter.fast.unknown_start import WORST_CONDITION
from pydsge_pymc.kernels.jit import Matrix, Vector, kernel
from pydsge_pymc.kernels.linalg.factor import lu_factor, lu_solve, whitener
from pydsge_pymc.kernels.linalg.scaling import in_units

# Enough for a root of 0.999.
_MOST_DOUBLINGS = 15
_MOST_LAGS = 12


class FixedPoint(NamedTuple):
    usable: bool
    covariance: Matrix  # P
    residual: Matrix  # of the Riccati equation
    whiten: Matrix  # W, with W F W' = I
    loading: Matrix  # W C
    gain: Matrix  # K W⁻¹
    closed_loop: Matrix  # M
    doublings: int


@kernel
def _at(transition: Matrix, noise: Matrix, covariance: Matrix, doublings: int) -> FixedPoint:
    s = transition.shape[1]
    joint = scaled(1.0, noise)
    if doublings > 0:
        multiply(1.0, product(transition, covariance), transition.T, 1.0, joint)
    whiten = whitener(joint[s:, s:])
    loading, gain = product(whiten, transition[s:]), product(joint[:s, s:], whiten.T)
    closed_loop, residual = scaled(1.0, transition[:s]), scaled(1.0, joint[:s, :s])
    multiply(-1.0, gain, loading, 1.0, closed_loop)
    multiply(-1.0, gain, gain.T, 1.0, residual)
    add(-1.0, covariance, residual)
    usable = np.isfinite(norm(closed_loop))
    for i in range(whiten.shape[0]):
        usable &= whiten[i, i] ** 2 * joint[s + i, s + i] < WORST_CONDITION
    return FixedPoint(usable, covariance, residual, whiten, loading, gain, closed_loop, doublings)


@kernel
def rough_sizes(transition: Matrix, noise: Matrix) -> Vector:
    """Roughly the standard deviation that the last few shocks to reach a state give it."""
    s = transition.shape[1]
    variances = np.empty(s)
    for i in range(s):
        variances[i] = noise[i, i]
    for lag in range(_MOST_LAGS):
        earlier = variances.copy()
        for i in range(s):
            for j in range(s if lag < 2 or earlier[i] == 0.0 else 0):
                variances[i] += transition[i, j] ** 2 * earlier[j]
    return np.sqrt(variances)


@kernel
def _has_settled(
    covariance: Matrix, step: Matrix, power: Matrix, sizes: Vector, span: float
) -> bool:
    """Whether the last step added only rounding, which the power of M does not blow up."""
    settled = True
    for i in range(sizes.size):
        settled &= abs(step[i, i]) <= 1e-13 * abs(covariance[i, i]) + 1e-15 * span * sizes[i] ** 2
        for j in range(sizes.size if settled else 0):
            settled &= abs(power[i, j]) * sizes[j] <= 1e4 * sizes[i]
    return settled


@kernel
def fixed_point(transition: Matrix, noise: Matrix, square: bool, strict: bool) -> FixedPoint:
    """P = 0 will do in a `square` system, with as many sources as observables. With `strict`, M
    must be stable, as the derivative in a variance of zero needs."""
    s = transition.shape[1]
    point = _at(transition, noise, zeros(s, s), 0)
    if square or not point.usable:
        return point
    covariance, power = symmetric_part(point.residual), point.closed_loop
    information, sizes = product(point.loading.T, point.loading), rough_sizes(transition, noise)
    units, inverse_units = np.ones(s), np.ones(s)
    for i in range(s):
        if sizes[i] > 0.0:
            units[i], inverse_units[i] = sizes[i], 1.0 / sizes[i]
    for doublings in range(1, _MOST_DOUBLINGS + 1):
        # The inverse of I + G P, where G is the information. Pivots need common units.
        lu, inverse = identity(s), identity(s)
        multiply(1.0, information, covariance, 1.0, lu)
        lu = in_units(lu, inverse_units, inverse_units)
        lu_solve(lu, lu_factor(lu), inverse)
        inverse = in_units(inverse, units, units)
        ahead = product(power, inverse.T)
        step = product(product(ahead, covariance), power.T)
        multiply(1.0, power.T, product(product(inverse, information), power), 1.0, information)
        add(1.0, step, covariance)
        covariance, power = symmetric_part(covariance), product(ahead, power)
        if not np.isfinite(norm(power)):
            break
        is_settled = not strict and _has_settled(covariance, step, power, sizes, 2.0**doublings)
        if is_settled or norm(power) < 1e-8:
            return _at(transition, noise, covariance, doublings)
    _, covariance, residual, whiten, loading, gain, closed_loop, _ = point
    return FixedPoint(False, covariance, residual, whiten, loading, gain, closed_loop, 0)


@kernel
def fixed_point_adjoint(
    transition: Matrix,
    point: FixedPoint,
    covariance_bar: Matrix,
    transition_bar: Matrix,
    noise_bar: Matrix,
) -> None:
    """P moves by dP = M dP M' + [I, -K] (change in V at fixed P) [I, -K]'."""
    size, s = transition.shape
    power, total = point.closed_loop, scaled(1.0, covariance_bar)
    for step in range(point.doublings + 1):
        power = product(power, power) if step > 0 else power
        multiply(1.0, power.T, product(total, power), 1.0, total)
    update = zeros(s, size)
    add(1.0, identity(s), update)
    multiply(-1.0, point.gain, point.whiten, 0.0, update[:, s:])
    joint_bar = symmetric_part(product(update.T, product(total, update)))
    multiply(2.0, product(joint_bar, transition), point.covariance, 1.0, transition_bar)
    add(1.0, joint_bar, noise_bar)

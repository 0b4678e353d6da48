"""Log prior densities, and the log posterior in unconstrained units, with their gradients.

A table has one row for each parameter, with the columns named below. The family's density applies
to z = (x - SHIFT) / WIDTH, and x is confined to [LOWER, UPPER].
"""

import math

import numpy as np

from pydsge_pymc.kernels.dense import zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.likelihood import log_likelihood

FAMILY, A, B, SHIFT, WIDTH, LOWER, UPPER, CONSTANT = range(8)
NORMAL, GAMMA, BETA, UNIFORM, WEIBULL, INV_GAMMA, INV_GAMMA2 = range(7)


@kernel
def _kernel_density(row: Vector, z: float, rest: float) -> tuple[float, float]:
    """The log density and its slope in x. `rest` is 1 - z, free of rounding."""
    family, a, b = row[FAMILY], row[A], row[B]
    value, slope = 0.0, 0.0
    if family == NORMAL:
        value, slope = -0.5 * z * z, -z
    elif family == INV_GAMMA:
        value, slope = -(2 * a + 1) * np.log(z) - 1 / (z * z), (2 / (z * z) - 2 * a - 1) / z
    elif family == INV_GAMMA2:
        value, slope = -(a + 1) * np.log(z) - 1 / z, (1 / z - a - 1) / z
    elif family != UNIFORM:
        if a != 1.0:
            value, slope = (a - 1) * np.log(z), (a - 1) / z
        if family == GAMMA:
            value, slope = value - z, slope - 1.0
        elif family == WEIBULL:
            value, slope = value - z**a, slope - a * z ** (a - 1)
        elif b != 1.0:
            value, slope = value + (b - 1) * np.log(rest), slope - (b - 1) / rest
    return (-np.inf, 0.0) if math.isnan(value) else (value + row[CONSTANT], slope / row[WIDTH])


@kernel
def log_prior(table: Matrix, theta: Vector) -> float:
    total = 0.0
    for k in range(theta.size):
        row = table[k]
        if not row[LOWER] <= theta[k] <= row[UPPER]:
            return -np.inf
        z = (theta[k] - row[SHIFT]) / row[WIDTH]
        total += _kernel_density(row, z, 1.0 - z)[0]
    return total


@kernel
def unconstrained_prior(
    table: Matrix, unconstrained: Vector, theta: Vector, stretch: Vector, gradient: Vector
) -> float:
    """The log prior of u, under PyMC's log and logit maps. Fills θ, dθ/du and the gradient."""
    total = 0.0
    for k in range(unconstrained.size):
        row, u = table[k], unconstrained[k]
        lower, upper, shift, width = row[LOWER], row[UPPER], row[SHIFT], row[WIDTH]
        above, below, bend = np.inf, np.inf, 1.0
        if lower > -np.inf and upper < np.inf:
            span = upper - lower
            above, below = span / (1 + math.exp(-u)), span / (1 + math.exp(u))
            stretch[k], bend = above * below / span, (below - above) / span
        elif lower > -np.inf:
            above = stretch[k] = math.exp(u)
        elif upper < np.inf:
            below = math.exp(u)
            stretch[k] = -below
        else:
            stretch[k], bend = 1.0, 0.0
        theta[k] = u if bend == 0.0 and above == np.inf else upper - below
        if above <= below and above < np.inf:
            theta[k] = lower + above
        # At a pole much of the mass lies closer to the end than θ can tell.
        z = (above if lower == shift else theta[k] - shift) / width
        value, slope = _kernel_density(row, z, below / width if upper == shift + width else 1 - z)
        total += value + np.log(abs(stretch[k]))
        gradient[k] = slope * stretch[k] + bend
    return total


@kernel
def log_posterior(
    layout: Indices,
    anchor: Vector,
    positions: Indices,
    data: Matrix,
    weights: Vector,
    table: Matrix,
    unconstrained: Vector,
    gradient: Vector,
) -> float:
    """The log posterior of `unconstrained`, or -inf. Fills `gradient` unless it is empty."""
    n = unconstrained.size
    theta, stretch, slopes = np.empty(n), np.empty(n), np.empty(n)
    gradient[:] = 0.0
    total = unconstrained_prior(table, unconstrained, theta, stretch, slopes)
    if not np.isfinite(total):
        return -np.inf
    data_bar = zeros(data.shape[0] if gradient.size else 0, data.shape[1])
    total += log_likelihood(
        layout, anchor, positions, theta, data, weights, theta[:0], gradient, data_bar
    )[1]
    for k in range(gradient.size if total > -np.inf else 0):
        gradient[k] = gradient[k] * stretch[k] + slopes[k]
    return total

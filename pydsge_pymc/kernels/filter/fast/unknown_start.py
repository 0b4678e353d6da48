"""What the fast routes share: a filter with a constant gain that starts from a random point.

With M its closed loop, a start m + b, b ~ N(0, Δ), and S the information of the stretch about b,

    -2 log L = … + log|I + ΔS| + min over b of (Σ v_t'F⁻¹v_t + b'Δ⁻¹b).

The last state has the mean that the best b gives it, and gains the variance Mᵀ (I + ΔS)⁻¹Δ Mᵀ'.
An adjoint μ of that mean is one more linear term in the minimum. The minimum then has the
derivatives of its objective, and is too large by what an adjoint -μμ'/2 of the variance takes back.
"""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    identity,
    multiply,
    product,
    scaled,
    symmetric_part,
    zeros,
)
from pydsge_pymc.kernels.filter.kalman import Filtered
from pydsge_pymc.kernels.jit import Matrix, Stack, kernel
from pydsge_pymc.kernels.linalg.factor import lu_factor, lu_solve
from pydsge_pymc.kernels.linalg.scaling import in_units

# Beyond these, rounding could reach about 1e-9 in the log-likelihood, and the general filter runs.
WORST_CONDITION = 1e6
_WORST_CANCELLATION = 100.0


class Powers(NamedTuple):
    """Σ (M')ᵗ X Mᵗ over a stretch, with the powers of M and the sums times M met on the way."""

    total: Matrix
    powers: Stack  # the last is Mᵀ
    halves: Stack


class Settled(NamedTuple):
    """What a stretch says of its start."""

    mean: Matrix  # m
    pull: Matrix  # the slope of the log-likelihood in the start, at m
    information: Matrix  # S
    posterior: Matrix  # (I + ΔS)⁻¹ Δ
    power: Matrix  # Mᵀ; no rows if nothing follows


@kernel
def sum_of_powers(m: Matrix, first: Matrix, periods: int) -> Powers:
    """With X = `first`, one binary digit of T at a time."""
    s, digits = m.shape[0], math.frexp(periods)[1]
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
    return Powers(symmetric_part(total), powers[: step + 1], halves[:step])


@kernel
def powers_adjoint(
    record: Powers, periods: int, total_bar: Matrix, power_bar: Matrix
) -> tuple[Matrix, Matrix]:
    """The adjoints of M and of X. Spoils `total_bar`."""
    _, powers, halves = record
    m, s, step = powers[0], powers.shape[1], halves.shape[0]
    m_bar, first_bar = zeros(s, s), zeros(s, s)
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
def accumulate(step: Matrix, path: Matrix, backward: bool) -> None:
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
def settle(
    start: Filtered, pull: Matrix, information: Matrix, power: Matrix, squares: float, count: int
) -> tuple[float, Settled]:
    """log|I + ΔS| plus the minimum, or NaN where that is ill-conditioned. `start` holds m and Δ,
    and `squares` is the sum of `count` squared innovations from m."""
    lu, posterior = _shrunk(start.covariance, information)
    shift, least_squares, determinant = product(pull, posterior.T), squares, 0.0
    for i in range(lu.shape[0]):
        least_squares -= pull[0, i] * shift[0, i]
        determinant += np.log(abs(lu[i, i]))
    if not squares < _WORST_CANCELLATION * (least_squares + count):
        least_squares = np.nan
    settled = Settled(start.mean, pull, information, symmetric_part(posterior), power)
    return determinant + least_squares, settled


@kernel
def end_state(value: float, settled: Settled, mean: Matrix, covariance: Matrix) -> Filtered:
    """From the mean and the variance that the last state would have if the start were m."""
    if settled.power.shape[0] == 0:
        return Filtered(value, mean, covariance)
    spread = product(settled.power, settled.posterior)
    mean, covariance = scaled(1.0, mean), scaled(1.0, covariance)
    multiply(1.0, settled.pull, spread.T, 1.0, mean)
    multiply(1.0, spread, settled.power.T, 1.0, covariance)
    return Filtered(value, mean, symmetric_part(covariance))


@kernel
def best_start(settled: Settled, end_bar: Filtered) -> Matrix:
    """m + b, with the adjoint of the last mean in the minimum."""
    pull, start = scaled(1.0, settled.pull), scaled(1.0, settled.mean)
    if settled.power.shape[0] > 0:
        multiply(1.0, end_bar.mean, settled.power, 1.0, pull)
    multiply(1.0, pull, settled.posterior, 1.0, start)
    return start


@kernel
def settle_adjoint(
    settled: Settled, pull: Matrix, end_bar: Filtered
) -> tuple[Matrix, Matrix, Matrix]:
    """The adjoints of Δ, S and Mᵀ, given the `pull` at the best start."""
    _, _, information, posterior, power = settled
    rest = identity(information.shape[0])
    multiply(-1.0, information, posterior, 1.0, rest)
    excess_bar, information_bar = np.empty(rest.shape), scaled(-0.5, posterior)
    multiply(-0.5, rest, information, 0.0, excess_bar)
    multiply(0.5, pull.T, pull, 1.0, excess_bar)
    power_bar = np.zeros(rest.shape)
    if power.shape[0] > 0:
        variance_bar = scaled(1.0, end_bar.covariance)
        multiply(-0.5, end_bar.mean.T, end_bar.mean, 1.0, variance_bar)
        half = product(variance_bar, power)
        multiply(2.0, half, posterior, 0.0, power_bar)
        posterior_bar = product(power.T, half)
        multiply(-1.0, product(posterior, posterior_bar), posterior, 1.0, information_bar)
        multiply(1.0, product(rest, posterior_bar), rest.T, 1.0, excess_bar)
    return symmetric_part(excess_bar), symmetric_part(information_bar), power_bar

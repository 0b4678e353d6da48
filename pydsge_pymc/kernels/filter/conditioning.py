"""One period's data, taken into the joint distribution of states and observables.

Observables take turns, from the last to the first. What one does to the rows outside its group of
four is put off, and then done for many at once by a matrix product.
"""

import math

import numpy as np

from pydsge_pymc.kernels.dense import multiply
from pydsge_pymc.kernels.jit import Block, Matrix, Vector, kernel

_LOG_TWO_PI = math.log(2 * math.pi)
# The rows and columns that a product keeps in registers.
_GROUP, _STRIP = 4, 12


@kernel
def multiply_lower(alpha: float, a: Block, b: Block, beta: float, out: Block) -> None:
    """As `multiply` for a symmetric result, of which only the lower triangle is sure to be set."""
    for j in range(0, out.shape[0], _STRIP):
        multiply(alpha, a[j:], b[:, j : j + _STRIP], beta, out[j:, j : j + _STRIP])


@kernel
def mirror(matrix: Matrix, begin: int, end: int) -> None:
    """Copy these rows of the lower triangle to the upper."""
    for i in range(begin, end):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@kernel
def condition(
    joint: Matrix, mean: Vector, floors: Vector, errors: Vector, rows: Matrix, gains: Matrix
) -> float:
    """The log density of the data in `errors`, which turn into the errors, or NaN.

    The leading entries of `mean` and of the lower triangle of `joint` become the state's.
    """
    p, size = rows.shape
    states, term = size - p, 0.0
    for k in range(p):
        for j in range(size):
            rows[k, j] = joint[states + k, j]
    for top in range(p, 0, -_GROUP):
        low, width = max(top - _GROUP, 0), states + top
        if top < p:
            shares = gains[top:, states + low : width].T
            multiply(-1.0, shares, rows[top:, :width], 1.0, rows[low:top, :width])
        for k in range(top - 1, low - 1, -1):
            i = states + k
            if math.isnan(errors[k]):
                rows[k], gains[k] = 0.0, 0.0
                continue
            error, variance = errors[k] - mean[i], rows[k, i]
            if not variance > 1e-12 * abs(joint[i, i]) + floors[i]:
                return np.nan
            errors[k], precision = error, 1.0 / variance
            for j in range(i):
                gains[k, j] = rows[k, j] * precision
                mean[j] += gains[k, j] * error
            for other in range(low, k):
                share = gains[k, states + other]
                for j in range(states + other + 1):
                    rows[other, j] -= share * rows[k, j]
            term -= 0.5 * (_LOG_TWO_PI + math.log(variance) + error * error * precision)
    multiply_lower(-1.0, gains[:, :states].T, rows[:, :states], 1.0, joint[:states, :states])
    return term


@kernel
def condition_adjoint(
    weight: float,
    errors: Vector,
    rows: Matrix,
    rows_bar: Matrix,
    joint_bar: Matrix,
    mean_bar: Vector,
    data_bar: Vector,
) -> None:
    """Extend `joint_bar` and `mean_bar` from the state to the observables."""
    p, size = rows.shape
    states = size - p
    for low in range(0, p, _GROUP):
        top, known = min(low + _GROUP, p), states + low
        # Each new row of `joint_bar` first holds the block above it times that row of V.
        pulls = joint_bar[known : states + top, :known]
        multiply(1.0, rows[low:top, :known], joint_bar[:known, :known], 0.0, pulls)
        for k in range(low, top):
            i = states + k
            if math.isnan(errors[k]):
                joint_bar[i], mean_bar[i] = 0.0, 0.0
                continue
            for other in range(known, i):
                share = rows[k, other]
                total = joint_bar[other, other] * share
                for j in range(other):
                    total += joint_bar[other, j] * rows[k, j]
                    joint_bar[i, j] += joint_bar[other, j] * share
                joint_bar[i, other] = total
            precision, form, error_bar = 1.0 / rows[k, i], 0.0, 0.0
            surprise = errors[k] * precision
            for j in range(i):
                form += joint_bar[i, j] * rows[k, j]
                error_bar += mean_bar[j] * rows[k, j]
                joint_bar[i, j] = 0.5 * mean_bar[j] * surprise - joint_bar[i, j] * precision
            error_bar *= precision
            direct = 0.5 * weight * (surprise * surprise - precision)
            joint_bar[i, i] = form * precision**2 - error_bar * surprise + direct
            error_bar -= weight * surprise
            mean_bar[i], data_bar[k] = -error_bar, error_bar
            for j in range(i + 1 if rows_bar.size else 0):
                joint_bar[i, j] += rows_bar[k, j] * (1.0 if j == i else 0.5)
        mirror(joint_bar, known, states + top)

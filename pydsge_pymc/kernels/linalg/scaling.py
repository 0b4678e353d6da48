"""Natural units: those in which the coefficients that link variables are near one.

They follow any rescaling of the model, so a tolerance in them means the same whatever units the
user chose. The logarithms of the coefficients are fitted by least squares (Curtis and Reid, 1972).
"""

import math

import numpy as np

from pydsge_pymc.kernels.jit import Block, Indices, Matrix, Vector, kernel

# A coefficient this many bits below the others is small in any units, and gets little say.
_OUTLYING = 8.0
_MOST_BITS = 250.0


@kernel
def _fit(rows: Indices, columns: Indices, bits: Vector, weights: Vector, powers: Vector) -> None:
    """Conjugate gradients on Σ weight (bits + power of column - power of row)², to a bit."""
    size = powers.size
    work = np.zeros((4, size))
    degree, residual, direction, pushed = work[0], work[1], work[2], work[3]
    for k in range(bits.size):
        flow = weights[k] * (bits[k] + powers[columns[k]] - powers[rows[k]])
        residual[rows[k]] += flow
        residual[columns[k]] -= flow
        degree[rows[k]] += weights[k]
        degree[columns[k]] += weights[k]
    for i in range(size):
        degree[i] = 1.0 / degree[i] if degree[i] > 0.0 else 0.0
    previous, tolerance = np.inf, 2.0
    for weight in weights:
        tolerance = min(tolerance, 2.0 * weight) if weight > 0.0 else tolerance
    for _ in range(2 * size):
        total = square = curvature = 0.0
        for i in range(size):
            total += abs(residual[i])
            square += residual[i] * residual[i] * degree[i]
        if not total > tolerance:
            break
        for i in range(size):
            direction[i] = residual[i] * degree[i] + square / previous * direction[i]
            pushed[i] = 0.0
        for k in range(bits.size):
            row, column = np.uint64(rows[k]), np.uint64(columns[k])
            gap = direction[row] - direction[column]
            pushed[row] += weights[k] * gap
            pushed[column] -= weights[k] * gap
            curvature += weights[k] * gap * gap
        for i in range(size):
            powers[i] += square / curvature * direction[i]
            residual[i] -= square / curvature * pushed[i]
        previous = square


@kernel
def natural_units(size: int, rows: Indices, columns: Indices, entries: Vector) -> Vector:
    """Powers of two u that bring each entry × u[column] / u[row] near one.

    Entries that are zero or not finite link nothing. Each linked group has one free factor.
    """
    bits, weights, powers = np.zeros(entries.size), np.zeros(entries.size), np.zeros(size)
    largest = np.full(size, -np.inf)
    for k in range(entries.size):
        if 0.0 < abs(entries[k]) < np.inf and rows[k] != columns[k]:
            bits[k], weights[k] = np.log2(abs(entries[k])), 1.0
            largest[rows[k]] = max(largest[rows[k]], bits[k])
    # Where links conflict, no fit can tell which is the small one. The user's units then decide.
    for k in range(entries.size):
        if weights[k] > 0.0 and bits[k] < largest[rows[k]] - 2.0 * _OUTLYING:
            weights[k] = _OUTLYING / (largest[rows[k]] - bits[k]) ** 2
    for _ in range(5):
        _fit(rows, columns, bits, weights, powers)
        settled = True
        for k in range(entries.size):
            below = powers[rows[k]] - powers[columns[k]] - bits[k]
            if weights[k] > 0.0:
                settled &= (below > _OUTLYING) == (weights[k] < 1.0)
                weights[k] = _OUTLYING / below**2 if below > _OUTLYING else 1.0
        if settled:
            break
    for i in range(size):
        powers[i] = math.ldexp(1.0, round(min(_MOST_BITS, max(-_MOST_BITS, powers[i]))))
    return powers


@kernel
def units_of_transition(transition: Block) -> Vector:
    """For each row of (x_t, y_t) = transition x_{t-1}."""
    size, states = transition.shape
    rows, columns = np.empty(size * states, np.int64), np.empty(size * states, np.int64)
    entries = np.empty(size * states)
    for k in range(entries.size):
        rows[k], columns[k] = k // states, k % states
        entries[k] = transition[rows[k], columns[k]]
    return natural_units(size, rows, columns, entries)


@kernel
def in_units(matrix: Block, rows: Vector, columns: Vector) -> Matrix:
    """The linear map `matrix`, from and to variables that are measured in these units."""
    out = np.empty(matrix.shape)
    for i in range(matrix.shape[0]):
        inverse = 1.0 / rows[i]
        for j in range(matrix.shape[1]):
            out[i, j] = matrix[i, j] * columns[j] * inverse
    return out

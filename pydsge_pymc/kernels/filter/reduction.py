"""Fewer states for the filter, where the transition has a lower rank than it has columns.

If T = T[:, J] X, the future depends on z = X x alone. The gradient through X is exact only if the
rank is the same nearby, so the caller says what it is at parameters in general.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    add_to_rows,
    multiply,
    product,
    scaled,
    take,
    take_rows,
    zeros,
)
from pydsge_pymc.kernels.filter.fast.fixed_point import rough_sizes
from pydsge_pymc.kernels.filter.routes import from_unconditional
from pydsge_pymc.kernels.filter.system import System, SystemBar, new_bar
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.linalg.factor import solve
from pydsge_pymc.kernels.linalg.patterns import submatrix
from pydsge_pymc.kernels.linalg.scaling import in_units

# Of a pivot in natural units. Between the two the rank is in doubt, and nothing is reduced.
_ROUNDING, _CLEAR = 2e-12, 1e-6
# Of a standard deviation before it cancels. Rounding grows by the square.
_WORST_GROWTH = 100.0


class Reduction(NamedTuple):
    rows: Indices  # I: as many as the rank, or none if that is in doubt
    columns: Indices  # J
    inverse: Matrix  # of T[I, J]
    weights: Matrix  # X


@kernel
def find_reduction(transition: Matrix, units: Vector) -> Reduction:
    """By elimination with complete pivoting."""
    (size, s), rank = transition.shape, 0
    natural = in_units(transition, units, units)
    rest, rows, columns = natural.copy(), np.empty(s, np.int64), np.empty(s, np.int64)
    largest = np.empty(size)
    for i in range(size):
        largest[i] = np.abs(rest[i]).max()
    while rank < s:
        i = int(largest.argmax())
        if not largest[i] > _CLEAR:
            rank = rank if largest[i] < _ROUNDING else 0
            break
        pivot_row = rest[i].copy()
        j = np.abs(pivot_row).argmax()
        rows[rank], columns[rank], rank = i, j, rank + 1
        for k in range(size):
            factor, most = rest[k, j] / pivot_row[j], 0.0
            if factor != 0.0:
                for c in range(s):
                    rest[k, c] -= factor * pivot_row[c]
                rest[k, j] = 0.0
                for c in range(s):
                    most = most if most > abs(rest[k, c]) else abs(rest[k, c])
                largest[k] = most
    rows, columns = rows[:rank], columns[:rank]
    corner, eye = submatrix(natural, rows, columns), np.eye(rank)
    inverse = in_units(solve(corner, eye), 1.0 / take(units, columns), 1.0 / take(units, rows))
    return Reduction(rows, columns, inverse, product(inverse, take_rows(transition, rows)))


@kernel
def _cancels(transition: Matrix, reduction: Reduction, noise: Matrix) -> bool:
    """Whether a loud state, once folded into quiet ones, must cancel in some row."""
    (rank, s), sizes = reduction.weights.shape, rough_sizes(transition, noise)
    folded = np.zeros(rank)
    for k in range(rank):
        for j in range(s):
            folded[k] += abs(reduction.weights[k, j]) * sizes[j]
    for i in range(transition.shape[0]):
        before, after = np.sqrt(noise[i, i]), 0.0
        for j in range(s):
            before += abs(transition[i, j]) * sizes[j]
        for k in range(rank):
            after += abs(transition[i, reduction.columns[k]]) * folded[k]
        if after > _WORST_GROWTH * before > 0.0:
            return True
    return False


@kernel
def _loses_digits(system: System, reduction: Reduction) -> bool:
    """With the sources as they are, at their largest scales, or at their smallest."""
    (size, m), scales = system.impacts[0].shape, system.scales
    noise = zeros(size, size)
    for case in range(3 if scales.size else 1):
        for i in range(size):
            noise[i, i] = 0.0
        for j in range(m):
            scale = 1.0 if case == 0 else scales[:, j].max() if case == 1 else scales[:, j].min()
            for i in range(size):
                noise[i, i] += (scale * system.impacts[0, i, j]) ** 2 * system.covariances[0, j, j]
        if _cancels(system.transitions[0], reduction, noise):
            return True
    return False


@kernel
def _on_new_states(weights: Matrix, matrix: Matrix) -> Matrix:
    rank, s = weights.shape
    out = zeros(matrix.shape[0] - s + rank, matrix.shape[1])
    multiply(1.0, weights, matrix[:s], 0.0, out[:rank])
    add(1.0, matrix[s:], out[rank:])
    return out


@kernel
def _kept_columns(transition: Matrix, columns: Indices) -> Matrix:
    return scaled(1.0, take_rows(transition.T, columns).T)


@kernel
def _reduced(system: System, reduction: Reduction) -> System:
    transitions, impacts, covariances, scales, is_free, regimes, idle = system
    transition = _on_new_states(reduction.weights, _kept_columns(transitions[0], reduction.columns))
    impact, (size, rank) = _on_new_states(reduction.weights, impacts[0]), transition.shape
    transitions, impacts = transition.reshape((1, size, rank)), impact.reshape((1, size, -1))
    return System(transitions, impacts, covariances, scales, is_free, regimes, idle)


@kernel
def _reduction_adjoint(
    system: System, reduction: Reduction, reduced_bar: SystemBar, bar: SystemBar
) -> None:
    rows, columns, inverse, weights = reduction
    (rank, s), kept = weights.shape, _kept_columns(system.transitions[0], columns)
    transition_bar, impact_bar = reduced_bar.transitions[0], reduced_bar.impacts[0]
    add(1.0, reduced_bar.covariances[0], bar.covariances[0])
    add(1.0, reduced_bar.scales, bar.scales)
    add(1.0, _on_new_states(scaled(1.0, weights.T), impact_bar), bar.impacts[0])
    kept_bar = _on_new_states(scaled(1.0, weights.T), transition_bar)
    weights_bar = product(transition_bar[:rank], kept[:s].T)
    multiply(1.0, impact_bar[:rank], system.impacts[0, :s].T, 1.0, weights_bar)
    rows_bar = product(inverse.T, weights_bar)
    add_to_rows(rows_bar, rows, bar.transitions[0])
    add_to_rows(scaled(-1.0, product(rows_bar, weights.T)), rows, kept_bar)
    add_to_rows(kept_bar.T, columns, bar.transitions[0].T)


@kernel
def with_fewer_states(
    system: System,
    reduction: Reduction,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    bar: SystemBar,
    data_bar: Matrix,
) -> tuple[int, float]:
    """As `from_unconditional`, for one regime and a stationary start."""
    units = np.empty(0)
    if _loses_digits(system, reduction):
        return from_unconditional(system, False, units, data, weights, contributions, bar, data_bar)
    smaller = _reduced(system, reduction)
    smaller_bar = new_bar(smaller)
    status, value = from_unconditional(
        smaller, False, units, data, weights, contributions, smaller_bar, data_bar
    )
    if data_bar.shape[0] > 0:
        _reduction_adjoint(system, reduction, smaller_bar, bar)
    return status, value

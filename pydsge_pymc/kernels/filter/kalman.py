"""The general Kalman filter and its adjoint: with gaps and measurement error.

The system is (x_t, y_t) = T x_{t-1} + u_t with Var u = Ω, so each period starts from the joint
covariance V = T P T' + Ω of states and observables. The filter conditions on one observable at a
time, from the last to the first, so that the block still in play shrinks to the next P.
"""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import add, multiply, scaled, zeros
from pydsge_pymc.kernels.filter.conditioning import (
    condition,
    condition_adjoint,
    mirror,
    multiply_lower,
)
from pydsge_pymc.kernels.filter.system import System, SystemBar, are_alike, noise_adjoint, noise_at
from pydsge_pymc.kernels.jit import Matrix, Stack, Vector, kernel

LOG_TWO_PI = math.log(2 * math.pi)


class Record(NamedTuple):
    """What the adjoint needs of each period."""

    errors: Matrix
    rows: Stack  # the row of V at each observable's turn, up to the diagonal
    moments: Stack  # of x_{t-1}: P, and below it the mean


class Filtered(NamedTuple):
    value: float  # NaN if an observable has no variance left
    mean: Matrix  # one row
    covariance: Matrix


@kernel
def new_record(transition: Matrix, periods: int) -> Record:
    """Room for `periods` periods. With room for one, the filter keeps only the latest."""
    size, states = transition.shape
    observed = size - states
    return Record(
        zeros(periods, observed),
        np.empty((periods, observed, size)),
        np.empty((periods, states + 1, states)),
    )


@kernel
def _floors(system: System, first: Matrix) -> Vector:
    """A variance below these may be the rounding of the first period's."""
    floors = np.empty(first.shape[0])
    for i in range(floors.size):
        variance = first[i, i]
        for j in range(system.scales.shape[1] if system.scales.shape[0] else 0):
            # A measurement error that is scaled up there leaves no rounding in the state.
            if system.scales[0, j] > 1.0:
                loading = system.impacts[0, i, j] * system.scales[0, j]
                variance -= loading**2 * system.covariances[0, j, j]
        floors[i] = 1e-15 * min(abs(variance), abs(first[i, i]))
    return floors


@kernel
def run_filter(
    system: System,
    first: Matrix,
    begin: int,
    earlier: Filtered,
    data: Matrix,
    weights: Vector,
    record: Record,
    contributions: Vector,
) -> Filtered:
    """Σ weights_t log p(y_t | past), over `data`, which begin in the period `begin`.

    Period 0 has V = `first`, and a later one follows the state `earlier`. Fills `contributions`
    unless it is empty.
    """
    _, size, states = system.transitions.shape
    joint, mean, total, floors = scaled(1.0, first), zeros(1, size), 0.0, _floors(system, first)
    for i in range(states if begin > 0 else 0):
        mean[0, i] = earlier.mean[0, i]
        for j in range(states):
            joint[i, j] = earlier.covariance[i, j]
    errors, rows, moments = record
    gains, spread = zeros(size - states, size), zeros(states + 1, size)
    noise, turned, regime = first, first, -1
    for t in range(data.shape[0]):
        slot, now = min(t, errors.shape[0] - 1), begin + t
        if now > 0:
            if system.regimes[now] != regime:
                regime = system.regimes[now]
                turned = scaled(1.0, system.transitions[regime].T)
            if t == 0 or now == 1 or not are_alike(system, now - 1, now):
                noise = noise_at(system, now)
            for i in range(states):
                moments[slot, states, i] = mean[0, i]
                for j in range(i + 1):
                    moments[slot, i, j] = moments[slot, j, i] = joint[i, j]
            multiply(1.0, moments[slot], turned, 0.0, spread)
            for i in range(size):
                mean[0, i] = spread[states, i]
                for j in range(size):
                    joint[i, j] = noise[i, j]
            multiply_lower(1.0, system.transitions[regime], spread[:states], 1.0, joint)
        for k in range(size - states):
            errors[slot, k] = data[t, k]
        term = condition(joint, mean[0], floors, errors[slot], rows[slot], gains)
        if math.isnan(term):
            return Filtered(np.nan, mean, joint)
        total += weights[t] * term
        if contributions.size:
            contributions[t] = weights[t] * term
    mirror(joint, 0, states)
    return Filtered(total, scaled(1.0, mean[:, :states]), scaled(1.0, joint[:states, :states]))


@kernel
def filter_adjoint(
    system: System,
    begin: int,
    data: Matrix,
    weights: Vector,
    record: Record,
    end_bar: Filtered,
    rows_bar: Stack,
    bar: SystemBar,
    data_bar: Matrix,
) -> Filtered:
    """Add to the adjoints. Returns those of the earlier state, or for period 0, of V.

    `end_bar` holds the adjoints of the last mean and covariance, and `rows_bar`, unless it is
    empty, those of the record's rows.
    """
    _, size, states = system.transitions.shape
    errors, rows, moments = record
    joint_bar, noise_bar, work = zeros(size + 1, size), zeros(size, size), zeros(size + 1, states)
    mean_bar, pulled, nothing = joint_bar[size], zeros(size, states + 1), work[:0]
    add(1.0, end_bar.covariance, joint_bar)
    add(1.0, end_bar.mean, joint_bar[size:])
    for t in range(data.shape[0] - 1, -1, -1):
        own, now = rows_bar[t] if rows_bar.size else nothing, begin + t
        condition_adjoint(weights[t], errors[t], rows[t], own, joint_bar, mean_bar, data_bar[t])
        if now == 0:
            return Filtered(0.0, zeros(1, states), joint_bar[:size])
        for i in range(size):
            for j in range(size):
                noise_bar[i, j] += joint_bar[i, j]
        if t == 0 or now == 1 or not are_alike(system, now - 1, now):
            noise_adjoint(system, now, noise_bar, bar)
            noise_bar[:] = 0.0
        regime = system.regimes[now]
        multiply(1.0, joint_bar, system.transitions[regime], 0.0, work)
        for i in range(size):
            pulled[i, states] = 0.5 * mean_bar[i]
            for j in range(states):
                pulled[i, j] = work[i, j]
        multiply(2.0, pulled, moments[t], 1.0, bar.transitions[regime])
        turned = system.transitions[regime].T
        multiply_lower(1.0, turned, work[:size], 0.0, joint_bar[:states, :states])
        mirror(joint_bar, 0, states)
        for j in range(states):
            mean_bar[j] = work[size, j]
    return Filtered(0.0, work[size:], scaled(1.0, joint_bar[:states, :states]))

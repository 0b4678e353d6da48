"""The general Kalman filter and its adjoint: with gaps and measurement error.

The system is (x_t, y_t) = T x_{t-1} + u_t with Var u = Ω, so each period starts from the joint
covariance V = T P T' + Ω of states and observables. The filter conditions on one observable at a
time, from the last to the first, so that the block still in play shrinks to the next P.
"""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import add, multiply, scaled, symmetric_part, zeros
from pydsge_pymc.kernels.filter.system import System, SystemBar, are_alike, noise_adjoint, noise_at
from pydsge_pymc.kernels.jit import Matrix, Stack, Vector, kernel

LOG_TWO_PI = math.log(2 * math.pi)


class Record(NamedTuple):
    """What the adjoint needs of each period."""

    means: Matrix  # of x_{t-1}
    errors: Matrix
    rows: Stack  # the row of V at each observable's turn
    propagated: Stack  # T P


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
        zeros(periods, states),
        zeros(periods, observed),
        np.empty((periods, observed, size)),
        np.empty((periods, size, states)),
    )


@kernel
def _add_outer(weight: float, left: Vector, right: Vector, size: int, out: Matrix) -> None:
    for i in range(size):
        factor = weight * left[i]
        for j in range(size):
            out[i, j] += factor * right[j]


@kernel
def _predict(transition: Matrix, joint: Matrix, propagated: Matrix) -> None:
    """joint ← T P T', where P is the leading block of `joint`."""
    states = transition.shape[1]
    for i in range(states):
        for j in range(i):
            joint[i, j] = joint[j, i]
    multiply(1.0, transition, joint[:states, :states], 0.0, propagated)
    multiply(1.0, propagated, transition.T, 0.0, joint)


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
    joint, total = scaled(1.0, first), 0.0
    mean, before, noise = np.zeros(size), np.empty(size), first
    for i in range(states if begin > 0 else 0):
        mean[i] = earlier.mean[0, i]
        for j in range(states):
            joint[i, j] = earlier.covariance[i, j]
    means, errors, rows, propagated = record
    for t in range(data.shape[0]):
        slot = min(t, means.shape[0] - 1)
        now = begin + t
        if now > 0:
            transition = system.transitions[system.regimes[now]]
            if t == 0 or now == 1 or not are_alike(system, now - 1, now):
                noise = noise_at(system, now)
            for j in range(states):
                means[slot, j] = mean[j]
            for i in range(size):
                expected = 0.0
                for j in range(states):
                    expected += transition[i, j] * means[slot, j]
                mean[i] = expected
            _predict(transition, joint, propagated[slot])
            for i in range(size):
                for j in range(size):
                    joint[i, j] += noise[i, j]
        for i in range(states, size):
            before[i] = joint[i, i]
        term = 0.0
        for i in range(size - 1, states - 1, -1):
            k = i - states
            if math.isnan(data[t, k]):
                continue
            error, variance, row = data[t, k] - mean[i], joint[i, i], rows[slot, k]
            errors[slot, k] = error
            for j in range(i + 1):
                row[j] = joint[i, j]
            if not variance > 1e-12 * abs(before[i]) + 1e-15 * abs(first[i, i]):
                return Filtered(np.nan, means, joint)
            for j in range(i):
                mean[j] += row[j] * (error / variance)
            _add_outer(-1.0 / variance, row, row, i, joint)
            term -= 0.5 * (LOG_TWO_PI + math.log(variance) + error * error / variance)
        total += weights[t] * term
        if contributions.size:
            contributions[t] = weights[t] * term
    last_mean = mean[:states].reshape((1, states))
    return Filtered(total, last_mean, symmetric_part(joint[:states, :states]))


@kernel
def _times(matrix: Matrix, vector: Vector, size: int, out: Vector) -> float:
    """out ← matrix vector on the leading block. Returns vector' out."""
    form = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += matrix[i, j] * vector[j]
        out[i] = total
        form += total * vector[i]
    return form


@kernel
def _predict_adjoint(
    transition: Matrix, propagated: Matrix, joint_bar: Matrix, transition_bar: Matrix, work: Matrix
) -> None:
    size, states = transition.shape
    multiply(2.0, joint_bar, propagated, 1.0, transition_bar)
    multiply(1.0, joint_bar, transition, 0.0, work)
    multiply(1.0, transition.T, work, 0.0, joint_bar[:states, :states])
    for i in range(states, size):
        for j in range(size):
            joint_bar[i, j] = joint_bar[j, i] = 0.0
    for i in range(states):
        for j in range(i):
            joint_bar[i, j] = joint_bar[j, i]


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
    means, errors, rows, propagated = record
    joint_bar, noise_bar, work = zeros(size, size), zeros(size, size), zeros(size, states)
    add(1.0, end_bar.covariance, joint_bar)
    mean_bar, earlier = np.zeros(size), np.empty(states)
    for j in range(states):
        mean_bar[j] = end_bar.mean[0, j]
    pull = np.empty(size)
    for t in range(data.shape[0] - 1, -1, -1):
        weight = weights[t]
        for i in range(states, size):
            k = i - states
            if math.isnan(data[t, k]):
                continue
            row, error, variance = rows[t, k], errors[t, k], rows[t, k, i]
            form, surprise, error_bar = _times(joint_bar, row, i, pull), error / variance, 0.0
            for j in range(i):
                error_bar += mean_bar[j] * row[j]
                joint_bar[i, j] = 0.5 * mean_bar[j] * surprise - pull[j] / variance
                joint_bar[j, i] = joint_bar[i, j]
            error_bar /= variance
            direct = 0.5 * weight * (surprise * surprise - 1.0 / variance)
            joint_bar[i, i] = form / variance**2 - error_bar * surprise + direct
            error_bar -= weight * surprise
            mean_bar[i], data_bar[t, k] = -error_bar, error_bar
            for j in range(i + 1 if rows_bar.size else 0):
                joint_bar[i, j] += 0.5 * rows_bar[t, k, j]
                joint_bar[j, i] += 0.5 * rows_bar[t, k, j]
        now = begin + t
        if now == 0:
            return Filtered(0.0, zeros(1, states), joint_bar)
        regime = system.regimes[now]
        transition, transition_bar = system.transitions[regime], bar.transitions[regime]
        earlier[:] = 0.0
        for i in range(size):
            for j in range(states):
                transition_bar[i, j] += mean_bar[i] * means[t, j]
                earlier[j] += mean_bar[i] * transition[i, j]
            for j in range(size):
                noise_bar[i, j] += joint_bar[i, j]
        if t == 0 or now == 1 or not are_alike(system, now - 1, now):
            noise_adjoint(system, now, noise_bar, bar)
            noise_bar[:] = 0.0
        for i in range(size):
            mean_bar[i] = earlier[i] if i < states else 0.0
        _predict_adjoint(transition, propagated[t], joint_bar, transition_bar, work)
    return Filtered(0.0, earlier.reshape((1, states)), scaled(1.0, joint_bar[:states, :states]))

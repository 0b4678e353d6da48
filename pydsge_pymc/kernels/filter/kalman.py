"""The general Kalman filter and its adjoint: gaps, measurement error and exact diffuse starts.

The system is (x_t, y_t) = T x_{t-1} + u_t with Var u = Ω, so each period starts from the joint
covariance V = T P T' + Ω of states and observables. The filter conditions on one observable at a
time, from the last to the first, so that the block still in play shrinks to the next P. A diffuse
start adds an infinite variance in some directions (Koopman and Durbin, 2000).
"""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import add, multiply, scaled, symmetric_part, zeros
from pydsge_pymc.kernels.filter.diffuse import (
    Absorbed,
    absorb,
    absorb_adjoint,
    is_seen,
    no_absorptions,
)
from pydsge_pymc.kernels.jit import Matrix, Stack, Vector, kernel

LOG_TWO_PI = math.log(2 * math.pi)


class Start(NamedTuple):
    covariance: Matrix  # V of the first period
    directions: Matrix  # a row for each in which the first period is diffuse
    # Needed only if there are any:
    units: Vector  # the natural unit of each state and observable
    spreads: Vector  # how far each state moves in a few periods


class Record(NamedTuple):
    """What the adjoint needs of each period."""

    means: Matrix  # of x_{t-1}
    errors: Matrix
    rows: Stack  # the row of V at each observable's turn
    propagated: Stack  # T P
    directions: Stack  # of x_{t-1}
    absorbed: Absorbed


class Filtered(NamedTuple):
    value: float  # NaN if an observable has no variance left
    mean: Matrix  # one row
    covariance: Matrix
    diffuse_rank: int


@kernel
def finite_start(covariance: Matrix) -> Start:
    return Start(covariance, zeros(0, covariance.shape[0]), np.empty(0), np.empty(0))


@kernel
def new_record(transition: Matrix, periods: int, rank: int) -> Record:
    """Room for `periods` periods. With room for one, the filter keeps only the latest."""
    size, states = transition.shape
    observed = size - states
    return Record(
        zeros(periods, states),
        zeros(periods, observed),
        np.empty((periods, observed, size)),
        np.empty((periods, size, states)),
        np.zeros((periods, rank, states)),
        no_absorptions(rank, size),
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
    transition: Matrix,
    noise: Matrix,
    start: Start,
    data: Matrix,
    weights: Vector,
    record: Record,
    contributions: Vector,
) -> Filtered:
    """Σ weights_t log p(y_t | past). Fills `contributions` with the terms unless it is empty."""
    size, states = transition.shape
    joint, directions = scaled(1.0, start.covariance), scaled(1.0, start.directions)
    rank, total = directions.shape[0], 0.0
    mean, before = np.zeros(size), np.empty(size)
    means, errors, rows, propagated, earlier_directions, absorbed = record
    for t in range(data.shape[0]):
        slot = min(t, means.shape[0] - 1)
        if t > 0:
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
            if rank > 0:
                known = earlier_directions[slot]
                known[:] = 0.0
                add(1.0, directions[:rank, :states], known)
                multiply(1.0, known[:rank], transition.T, 0.0, directions[:rank])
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
            if rank > 0 and is_seen(directions[:rank], i, start.units, states):
                loading = absorb(directions[:rank], i, start.units, start.spreads, absorbed)
                rank -= 1
                absorbed.when[rank], gain = t * size + i, absorbed.gains[rank]
                for j in range(i):
                    mean[j] += gain[j] * error
                _add_outer(variance, gain, gain, i, joint)
                _add_outer(-1.0, gain, row, i, joint)
                _add_outer(-1.0, row, gain, i, joint)
                term -= 0.5 * LOG_TWO_PI + math.log(abs(loading))
                continue
            if not variance > 1e-12 * abs(before[i]) + 1e-15 * abs(start.covariance[i, i]):
                return Filtered(np.nan, means, joint, rank)
            for j in range(i):
                mean[j] += row[j] * (error / variance)
            _add_outer(-1.0 / variance, row, row, i, joint)
            term -= 0.5 * (LOG_TWO_PI + math.log(variance) + error * error / variance)
        total += weights[t] * term
        if contributions.size:
            contributions[t] = weights[t] * term
    last_mean = mean[:states].reshape((1, states))
    return Filtered(total, last_mean, symmetric_part(joint[:states, :states]), rank)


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
    transition: Matrix,
    data: Matrix,
    weights: Vector,
    record: Record,
    end_bar: Filtered,
    transition_bar: Matrix,
    noise_bar: Matrix,
    data_bar: Matrix,
) -> Start:
    """Add to the three adjoints and return that of the start.

    `end_bar` holds the adjoints of the last mean and covariance, and the diffuse rank at the end.
    """
    size, states = transition.shape
    means, errors, rows, propagated, earlier_directions, absorbed = record
    joint_bar, work = zeros(size, size), zeros(size, states)
    rank, directions_bar = end_bar.diffuse_rank, zeros(absorbed.when.size, size)
    add(1.0, end_bar.covariance, joint_bar)
    mean_bar, earlier = np.zeros(size), np.empty(states)
    for j in range(states):
        mean_bar[j] = end_bar.mean[0, j]
    pull, gain_bar = np.empty(size), np.empty(size)
    for t in range(data.shape[0] - 1, -1, -1):
        weight = weights[t]
        for i in range(states, size):
            k = i - states
            if math.isnan(data[t, k]):
                continue
            row, error, variance = rows[t, k], errors[t, k], rows[t, k, i]
            is_diffuse = rank < absorbed.when.size and absorbed.when[rank] == t * size + i
            gain_row = absorbed.gains[rank] if is_diffuse else row
            form, error_bar = _times(joint_bar, gain_row, i, pull), 0.0
            for j in range(i):
                error_bar += mean_bar[j] * gain_row[j]
            if is_diffuse:
                _times(joint_bar, row, i, gain_bar)
                for j in range(i):
                    gain_bar[j] = mean_bar[j] * error + 2.0 * (variance * pull[j] - gain_bar[j])
                    joint_bar[i, j] = joint_bar[j, i] = -pull[j]
                joint_bar[i, i] = form
                rank += 1
                absorb_adjoint(absorbed, i, gain_bar, weight, directions_bar[:rank])
            else:
                error_bar /= variance
                surprise = error / variance
                for j in range(i):
                    joint_bar[i, j] = 0.5 * mean_bar[j] * surprise - pull[j] / variance
                    joint_bar[j, i] = joint_bar[i, j]
                direct = 0.5 * weight * (surprise * surprise - 1.0 / variance)
                joint_bar[i, i] = form / variance**2 - error_bar * surprise + direct
                error_bar -= weight * surprise
            mean_bar[i], data_bar[t, k] = -error_bar, error_bar
        if t == 0:
            break
        earlier[:] = 0.0
        for i in range(size):
            for j in range(states):
                transition_bar[i, j] += mean_bar[i] * means[t, j]
                earlier[j] += mean_bar[i] * transition[i, j]
            for j in range(size):
                noise_bar[i, j] += joint_bar[i, j]
        for i in range(size):
            mean_bar[i] = earlier[i] if i < states else 0.0
        _predict_adjoint(transition, propagated[t], joint_bar, transition_bar, work)
        if rank > 0:
            bars = scaled(1.0, directions_bar[:rank])
            multiply(1.0, bars.T, earlier_directions[t][:rank], 1.0, transition_bar)
            directions_bar[:] = 0.0
            multiply(1.0, bars, transition, 0.0, directions_bar[:rank, :states])
    return Start(joint_bar, directions_bar, pull[:0], pull[:0])

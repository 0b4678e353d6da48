"""The exact likelihood of a start that has Z'δ added, with a flat prior on δ (de Jong, 1991).

The gains do not depend on δ. Each row of Z is filtered with them as one more data set, and δ is
then a regression on the innovations. No variance grows large, however faintly a series shows δ.
The rows of Z may differ in length by any factor, as they do when the variables' units differ.
"""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import add, identity, multiply, product, scaled, zeros
from pydsge_pymc.kernels.filter.kalman import LOG_TWO_PI, Filtered, Record
from pydsge_pymc.kernels.filter.system import System
from pydsge_pymc.kernels.jit import Indices, Matrix, Stack, Vector, kernel
from pydsge_pymc.kernels.linalg.factor import rotate, solve

# In natural units. A smaller loading may be the rounding of a model's coefficients.
LEAST_LOADING = 1e-5


class Reached(NamedTuple):
    """The directions that the data determine, turned so that they do so one after the other."""

    directions: Matrix
    turn: Matrix  # directions = turn Z
    counts: Indices  # how many the data up to each period determine


class Regression(NamedTuple):
    """Its columns are the directions, and last the data."""

    innovations: Matrix  # standardised; a row for each period and observable
    factors: Stack  # the triangular factor of those up to each period
    states: Stack  # the mean of x_{t-1}, for t up to the end and one beyond


@kernel
def faintness(smallest: float) -> float:
    """By how much to lower that limit in a model whose `smallest` coefficient is as faint."""
    return min(1.0, max(1e3 * smallest, 1e-6))


@kernel
def _is_seen(directions: Matrix, i: int, units: Vector, states: int) -> bool:
    """Whether row i of the system loads on any direction. Zeroes noise that would outweigh that."""
    strongest, lengths = 0.0, np.zeros(directions.shape[0])
    for c in range(lengths.size):
        for j in range(states):
            lengths[c] = np.hypot(lengths[c], directions[c, j] / units[j])
        if abs(directions[c, i]) > LEAST_LOADING * lengths[c] * units[i]:
            strongest = max(strongest, abs(directions[c, i]) * lengths[c])
    for c in range(lengths.size):
        if abs(directions[c, i]) * lengths[c] > strongest:
            directions[c, i] = 0.0
    return strongest > 0.0


@kernel
def reach(system: System, directions: Matrix, units: Vector, data: Matrix) -> Reached:
    (_, size, s), count = system.transitions.shape, directions.shape[0]
    moved, turn, counts = (
        scaled(1.0, directions),
        identity(count),
        np.zeros(data.shape[0], np.int64),
    )
    found = 0
    for t in range(data.shape[0]):
        for i in range(size - 1, s - 1 if found < count else size, -1):
            if not math.isnan(data[t, i - s]) and _is_seen(moved[found:], i, units, s):
                for c in range(found + 1, count):
                    rotate(turn, found, c, moved[found, i], moved[c, i])
                    rotate(moved, found, c, moved[found, i], moved[c, i])
                found += 1
        counts[t] = found
        if found < count:
            moved = product(moved[:, :s], system.transitions[system.regimes[t + 1]].T)
    return Reached(product(turn[:found], directions), turn[:found], counts)


@kernel
def regress(
    system: System,
    reached: Reached,
    origin: Matrix,
    data: Matrix,
    record: Record,
    terms: Vector,
) -> Regression:
    """Fills `terms` with each period's log density. δ is measured from `origin`, a row.

    `record` is the finite filter's.
    """
    (_, size, s), (periods, p) = system.transitions.shape, data.shape
    d = reached.directions.shape[0]
    innovations, states = zeros(periods * p, d + 1), np.zeros((periods + 1, d + 1, s))
    factors, factor, means = (
        np.zeros((periods, d + 1, d + 1)),
        zeros(d + 2, d + 1),
        zeros(d + 1, size),
    )
    add(1.0, reached.directions, means)
    multiply(1.0, origin, reached.directions, 0.0, means[d:])
    earlier = 0.0
    for t in range(periods):
        terms[t] = 0.0
        for i in range(size - 1, s - 1, -1):
            if math.isnan(data[t, i - s]):
                continue
            row = record.rows[t, i - s]
            for c in range(d + 1):
                error = (data[t, i - s] if c == d else 0.0) - means[c, i]
                innovations[t * p + i - s, c] = factor[d + 1, c] = error / math.sqrt(row[i])
                for j in range(i):
                    means[c, j] += row[j] * (error / row[i])
            for c in range(d + 1):
                rotate(factor, c, d + 1, factor[c, c], factor[d + 1, c])
                factor[d + 1, c] = 0.0
            terms[t] -= 0.5 * (LOG_TWO_PI + math.log(row[i]))
        add(1.0, factor[: d + 1], factors[t])
        add(1.0, means[:, :s], states[t + 1])
        multiply(1.0, states[t + 1], system.transitions[system.regimes[t + 1]].T, 0.0, means)
        so_far = 0.0
        for c in range(d + 1):
            so_far -= np.log(abs(factor[c, c])) if c < reached.counts[t] else factor[c, d] ** 2 / 2
        terms[t] += so_far - earlier
        earlier = so_far
    return Regression(innovations, factors, states)


@kernel
def _estimate(factor: Matrix, count: int) -> tuple[Matrix, Matrix]:
    """(δ, 1) as a row, and a root of δ's covariance. Both are zero beyond `count` directions."""
    d = factor.shape[0] - 1
    root, weights = zeros(d + 1, count), zeros(1, d + 1)
    add(1.0, solve(factor[:count, :count], identity(count)), root)
    multiply(-1.0, factor[:count, d:].T, root.T, 0.0, weights)
    weights[0, d] = 1.0
    return weights, root


@kernel
def last_state(regression: Regression, value: float, covariance: Matrix) -> Filtered:
    """With what is known of δ, once the data have reached every direction."""
    states = regression.states[-1]
    weights, root = _estimate(regression.factors[-1], states.shape[0] - 1)
    spread, total = product(root.T, states), scaled(1.0, covariance)
    multiply(1.0, spread.T, spread, 1.0, total)
    return Filtered(value, product(weights, states), total)


@kernel
def _innovations_adjoint(
    regression: Regression, counts: Indices, weights: Vector, end_bar: Filtered, states_bar: Matrix
) -> Matrix:
    """Of Σ weights × terms and of `last_state`. Fills the adjoint of the last `states`."""
    innovations, factors, states = regression
    periods, bars = factors.shape[0], np.zeros(innovations.shape)
    for t in range(periods):
        # The terms are changes in the likelihood so far, which cancel where weights are equal.
        change = weights[t] - (weights[t + 1] if t + 1 < periods else 0.0)
        if change != 0.0:
            rows = (t + 1) * innovations.shape[0] // periods
            estimate, root = _estimate(factors[t], counts[t])
            multiply(-change, product(innovations[:rows], estimate.T), estimate, 1.0, bars[:rows])
            multiply(-change, product(innovations[:rows], root), root.T, 1.0, bars[:rows])
    estimate, root = _estimate(factors[-1], counts[periods - 1])
    spread, white = product(root.T, states[-1]), product(innovations, root)
    pulled, on_mean = product(spread, end_bar.covariance), product(spread, end_bar.mean.T)
    multiply(1.0, estimate.T, end_bar.mean, 0.0, states_bar)
    multiply(2.0, root, pulled, 1.0, states_bar)
    multiply(-1.0, product(innovations, estimate.T), product(root, on_mean).T, 1.0, bars)
    multiply(-1.0, product(white, on_mean), estimate, 1.0, bars)
    multiply(-2.0, product(white, product(pulled, spread.T)), root.T, 1.0, bars)
    return bars


@kernel
def regression_adjoint(
    system: System,
    reached: Reached,
    data: Matrix,
    weights: Vector,
    record: Record,
    regression: Regression,
    end_bar: Filtered,
    transitions_bar: Stack,
    data_bar: Matrix,
) -> tuple[Stack, Matrix]:
    """The adjoints of the record's rows and of Z."""
    (_, size, s), (periods, p) = system.transitions.shape, data.shape
    d = reached.directions.shape[0]
    # From δ's estimate the innovations are small, however high the level of the data.
    origin = scaled(1.0, _estimate(regression.factors[-1], d)[0][:, :d])
    regression = regress(system, reached, origin, data, record, np.empty(periods))
    rows_bar, means_bar, states_bar = (
        np.zeros((periods, p, size)),
        zeros(d + 1, size),
        zeros(d + 1, s),
    )
    bars = _innovations_adjoint(regression, reached.counts, weights, end_bar, states_bar)
    for t in range(periods - 1, -1, -1):
        means_bar[:] = 0.0
        add(1.0, states_bar, means_bar)
        for i in range(s, size):
            if math.isnan(data[t, i - s]):
                continue
            row, row_bar = record.rows[t, i - s], rows_bar[t, i - s]
            sd, row_bar[i] = math.sqrt(row[i]), -0.5 * weights[t] / row[i]
            for c in range(d + 1):
                white, white_bar = regression.innovations[t * p + i - s, c], bars[t * p + i - s, c]
                pull = 0.0
                for j in range(i):
                    pull += means_bar[c, j] * row[j] / sd
                    row_bar[j] += means_bar[c, j] * white / sd
                row_bar[i] -= (pull + white_bar / 2) * white / row[i]
                means_bar[c, i] = -(pull + white_bar) / sd
            data_bar[t, i - s] = -means_bar[d, i]
        if t > 0:
            regime = system.regimes[t]
            multiply(1.0, means_bar.T, regression.states[t], 1.0, transitions_bar[regime])
            multiply(1.0, means_bar, system.transitions[regime], 0.0, states_bar)
    multiply(1.0, origin.T, means_bar[d:], 1.0, means_bar[:d])
    return rows_bar, product(reached.turn.T, means_bar[:d])

"""The endogenous prior of Christiano, Trabandt and Walentin (2011), and its adjoint.

It is the log density N(F; V, S/T) of the sample variances F of T periods. V are the model's
variances, and S is the long-run covariance of the squared deviations from the sample means. As in
Dynare, the T periods are all those after the last gap, whether in the presample or not.
"""

import math

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    entrywise,
    multiply,
    norm,
    product,
    scaled,
    symmetric_part,
    zeros,
)
from pydsge_pymc.kernels.filter.kalman import LOG_TWO_PI
from pydsge_pymc.kernels.filter.start import Start, first_period, initial_state, start_adjoint
from pydsge_pymc.kernels.jit import Block, Matrix, Vector, kernel
from pydsge_pymc.kernels.linalg.factor import whitener

# Of the Bartlett window in S.
LAGS = 2
_WORST_CONDITION = 1e12


@kernel
def periods_after_gaps(data: Matrix) -> int:
    for t in range(data.shape[0] - 1, -1, -1):
        for k in range(data.shape[1]):
            if math.isnan(data[t, k]):
                return data.shape[0] - 1 - t
    return data.shape[0]


@kernel
def _centred(series: Block) -> tuple[Matrix, Matrix]:
    """The columns less their means, and those as a row."""
    periods, p = series.shape
    out, means = scaled(1.0, series), zeros(1, p)
    for k in range(p):
        for t in range(periods):
            means[0, k] += series[t, k]
        means[0, k] /= periods
        for t in range(periods):
            out[t, k] -= means[0, k]
    return out, means


@kernel
def _windowed(series: Matrix) -> Matrix:
    """The u for which S = series' u. Each lag's autocovariance is a mean over its own pairs."""
    periods = series.shape[0]
    out = scaled(1.0 / periods, series)
    for lag in range(1, LAGS + 1):
        weight = (1.0 - lag / (LAGS + 1)) / (periods - lag)
        add(weight, series[lag:], out)
        add(weight, series[: periods - lag], out[lag:])
    return out


@kernel
def _density_of_variances(
    transition: Matrix,
    noise: Matrix,
    data: Matrix,
    weight: float,
    transition_bar: Matrix,
    noise_bar: Matrix,
    data_bar: Matrix,
) -> float:
    """Of data without gaps; NaN if S is singular. Adds `weight` times its gradients."""
    (size, s), (periods, p) = transition.shape, data.shape
    deviations = _centred(data)[0]
    squares, gaps = _centred(entrywise(deviations, deviations))
    windowed = _windowed(squares)
    long_run = symmetric_part(product(squares.T, windowed))
    whiten, initial = whitener(long_run), initial_state(transition, noise, np.empty(0))
    covariance = first_period(transition, noise, initial).covariance
    value = 0.5 * p * (math.log(periods) - LOG_TWO_PI)
    for k in range(p):
        if not whiten[k, k] ** 2 * max(long_run[k, k], gaps[0, k] ** 2) < _WORST_CONDITION:
            return np.nan
        gaps[0, k] -= covariance[s + k, s + k]
        value += np.log(whiten[k, k])
    white = product(gaps, whiten.T)
    value -= 0.5 * periods * norm(white) ** 2
    if data_bar.shape[0] == 0 or not np.isfinite(value):
        return value

    pull, covariance_bar = product(white, whiten), zeros(size, size)
    long_run_bar = scaled(-0.5, product(whiten.T, whiten))
    multiply(0.5 * periods, pull.T, pull, 1.0, long_run_bar)
    squares_bar = _centred(scaled(2.0, product(windowed, long_run_bar)))[0]
    for k in range(p):
        covariance_bar[s + k, s + k] = weight * periods * pull[0, k]
        for t in range(periods):
            squares_bar[t, k] -= pull[0, k]
    add(2.0 * weight, _centred(entrywise(deviations, squares_bar))[0], data_bar)
    start_bar = Start(covariance_bar, zeros(0, size), np.empty(0))
    start_adjoint(transition, noise, initial, start_bar, transition_bar, noise_bar)
    return value


@kernel
def endogenous_prior(
    transition: Matrix,
    noise: Matrix,
    presample: int,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    transition_bar: Matrix,
    noise_bar: Matrix,
    data_bar: Matrix,
) -> float:
    """What it adds to the weighted log-likelihood of a stationary system; NaN if it is undefined.

    Each period with data after the presample bears an equal share, so that the terms by period
    still add up to the whole, whatever their weights.
    """
    periods, p = data.shape
    first = periods - periods_after_gaps(data)
    if periods - first <= max(LAGS, p) or presample >= periods:
        return np.nan
    shares, count, weight = np.zeros(periods), 0, 0.0
    for t in range(presample, periods):
        for k in range(p):
            if not math.isnan(data[t, k]):
                shares[t], count, weight = weights[t], count + 1, weight + weights[t]
                break
    value = _density_of_variances(
        transition, noise, data[first:], weight / count, transition_bar, noise_bar, data_bar[first:]
    )
    for t in range(contributions.size):
        contributions[t] += value * shares[t] / count
    return value * (weight / count)

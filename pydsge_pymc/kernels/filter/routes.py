"""The log-likelihood of (x_t, y_t) = T x_{t-1} + u_t, Var u = Ω, by the fastest exact route.

The general filter takes the head of the sample: the first period, a presample, the diffuse phase
and everything up to the last gap. The constant-gain formula takes the rest.

Here and in the kernels above this one, an empty `data_bar` means that no gradient is wanted.
"""

import math

import numpy as np

from pydsge_pymc.kernels.dense import norm, scaled, zeros
from pydsge_pymc.kernels.filter.constant_gain import constant_gain, fixed_point
from pydsge_pymc.kernels.filter.diffuse import (
    Reached,
    Regression,
    last_state,
    reach,
    regress,
    regression_adjoint,
)
from pydsge_pymc.kernels.filter.kalman import (
    Filtered,
    Record,
    filter_adjoint,
    new_record,
    run_filter,
)
from pydsge_pymc.kernels.filter.start import Start, first_period, initial_state, start_adjoint
from pydsge_pymc.kernels.jit import Matrix, Vector, kernel
from pydsge_pymc.kernels.status import NOT_FINITE, NOT_STATIONARY, OK, SINGULAR_FORECAST

_SHORTEST_TAIL = 8


@kernel
def _head_length(data: Matrix, weights: Vector) -> int:
    for t in range(data.shape[0] - 1, 0, -1):
        plain = weights[t] == 1.0
        for k in range(data.shape[1]):
            plain &= not math.isnan(data[t, k])
        if not plain:
            return t + 1
    return 1


@kernel
def _head(
    transition: Matrix,
    noise: Matrix,
    first: Matrix,
    reached: Reached,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    wanted: bool,
) -> tuple[Filtered, Record, Regression]:
    periods, is_diffuse = data.shape[0], reached.directions.shape[0] > 0
    record = new_record(transition, periods if wanted or is_diffuse else 1)
    head = run_filter(transition, noise, first, data, weights, record, contributions)
    if not is_diffuse or math.isnan(head.value):
        return head, record, Regression(record.means, record.rows, record.rows)
    terms, value = np.empty(periods), 0.0
    regression = regress(transition, reached, zeros(1, reached.turn.shape[0]), data, record, terms)
    for t in range(periods):
        value += weights[t] * terms[t]
        if contributions.size:
            contributions[t] = weights[t] * terms[t]
    return last_state(regression, value, head.covariance), record, regression


@kernel
def _head_adjoint(
    transition: Matrix,
    reached: Reached,
    data: Matrix,
    weights: Vector,
    record: Record,
    regression: Regression,
    end_bar: Filtered,
    transition_bar: Matrix,
    noise_bar: Matrix,
    data_bar: Matrix,
) -> Start:
    rows_bar, directions_bar = record.rows[:0], zeros(reached.turn.shape[1], transition.shape[0])
    if reached.directions.shape[0] > 0:
        rows_bar, directions_bar = regression_adjoint(
            transition,
            reached,
            data,
            weights,
            record,
            regression,
            end_bar,
            transition_bar,
            data_bar,
        )
        # The finite filter then gives only its gains and its last covariance.
        end_bar = Filtered(0.0, scaled(0.0, end_bar.mean), end_bar.covariance)
        weights, data_bar = np.zeros(weights.size), np.empty(data.shape)
    first_bar = filter_adjoint(
        transition, data, weights, record, end_bar, rows_bar, transition_bar, noise_bar, data_bar
    )
    return Start(first_bar, directions_bar, np.empty(0))


@kernel
def from_start(
    transition: Matrix,
    noise: Matrix,
    square: bool,
    start: Start,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    transition_bar: Matrix,
    noise_bar: Matrix,
    data_bar: Matrix,
) -> tuple[float, Start]:
    """Σ weights_t log p(y_t | past), or NaN, and the adjoint of the start."""
    periods, s, wanted = data.shape[0], transition.shape[1], data_bar.shape[0] > 0
    reached = reach(transition, start.directions, start.units, data)
    length = periods if contributions.size else _head_length(data, weights)
    while length < periods and reached.counts[length - 1] < reached.counts[-1]:
        length += 1
    has_tail = length + _SHORTEST_TAIL <= periods
    point = fixed_point(transition, noise, square or not has_tail)
    # A longer head may shrink a huge starting variance. The last resort is one without a tail.
    for cut in (length, length + _SHORTEST_TAIL, periods):
        if cut != periods and (not point.usable or cut + _SHORTEST_TAIL > periods):
            continue
        head, record, regression = _head(
            transition, noise, start.covariance, reached, data[:cut], weights, contributions, wanted
        )
        if math.isnan(head.value):
            break
        if cut == periods:
            tail = Filtered(0.0, zeros(1, s), zeros(s, s))
        else:
            tail = constant_gain(
                transition,
                point,
                square,
                head,
                data[cut:],
                transition_bar,
                noise_bar,
                data_bar[cut:],
            )
        if math.isnan(tail.value):
            continue
        if wanted:
            # fmt: off
            start = _head_adjoint(transition, reached, data[:cut], weights, record, regression,
                                  tail, transition_bar, noise_bar, data_bar)
            # fmt: on
        return head.value + tail.value, start
    return np.nan, start


@kernel
def from_unconditional(
    transition: Matrix,
    noise: Matrix,
    square: bool,
    diffuse: bool,
    units: Vector,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    transition_bar: Matrix,
    noise_bar: Matrix,
    data_bar: Matrix,
) -> tuple[int, float]:
    """The status and log-likelihood from the stationary start, `diffuse` along any unit roots."""
    if not np.isfinite(norm(transition) + norm(noise)):
        return NOT_FINITE, -np.inf
    initial = initial_state(transition, noise, units)
    if initial.basis.shape[0] > 0 and not diffuse:
        return NOT_STATIONARY, -np.inf
    start = first_period(transition, noise, initial)
    value, start_bar = from_start(
        transition,
        noise,
        square,
        start,
        data,
        weights,
        contributions,
        transition_bar,
        noise_bar,
        data_bar,
    )
    if not np.isfinite(value):
        return SINGULAR_FORECAST, -np.inf
    if data_bar.shape[0] > 0:
        start_adjoint(transition, noise, initial, start_bar, transition_bar, noise_bar)
    return OK, value

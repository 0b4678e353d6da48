"""The log-likelihood of (x_t, y_t) = T x_{t-1} + u_t, Var u = Ω, by the fastest exact route.

The general filter takes the head of the sample: the first period, a presample, the diffuse phase
and everything up to the last gap. The constant-gain formula takes the rest.

Here and in the kernels above this one, an empty `data_bar` means that no gradient is wanted.
"""

import math

import numpy as np

from pydsge_pymc.kernels.dense import norm, zeros
from pydsge_pymc.kernels.filter.constant_gain import constant_gain, fixed_point
from pydsge_pymc.kernels.filter.kalman import (
    Filtered,
    Start,
    filter_adjoint,
    new_record,
    run_filter,
)
from pydsge_pymc.kernels.filter.start import first_period, initial_state, start_adjoint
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
    rank = start.directions.shape[0]
    length = periods if contributions.size else _head_length(data, weights)
    if length + _SHORTEST_TAIL <= periods:
        point = fixed_point(transition, noise, square)
        # A longer head may end the diffuse phase, or shrink a huge starting variance.
        for extra in range(0, 2 * _SHORTEST_TAIL, _SHORTEST_TAIL):
            cut = length + extra
            if not point.usable or cut + _SHORTEST_TAIL > periods:
                break
            record = new_record(transition, cut if wanted else 1, rank)
            head = run_filter(transition, noise, start, data[:cut], weights, record, contributions)
            if math.isnan(head.value) or head.diffuse_rank > 0:
                continue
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
                start = filter_adjoint(
                    transition,
                    data[:cut],
                    weights,
                    record,
                    tail,
                    transition_bar,
                    noise_bar,
                    data_bar,
                )
            return head.value + tail.value, start
    record = new_record(transition, periods if wanted else 1, rank)
    head = run_filter(transition, noise, start, data, weights, record, contributions)
    if wanted and not math.isnan(head.value):
        end_bar = Filtered(0.0, zeros(1, s), zeros(s, s), head.diffuse_rank)
        start = filter_adjoint(
            transition, data, weights, record, end_bar, transition_bar, noise_bar, data_bar
        )
    return head.value, start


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

"""The log-likelihood of a system, stretch by stretch, each by the fastest exact route.

Here and in the kernels above this one, an empty `data_bar` means that no gradient is wanted.
"""

import math

import numpy as np

from pydsge_pymc.kernels.dense import norm, symmetric_part, zeros
from pydsge_pymc.kernels.filter.diffuse import reach
from pydsge_pymc.kernels.filter.fast.chandrasekhar import (
    chandrasekhar,
    chandrasekhar_adjoint,
    low_rank_periods,
)
from pydsge_pymc.kernels.filter.fast.constant_gain import constant_gain, constant_gain_adjoint
from pydsge_pymc.kernels.filter.fast.fixed_point import fixed_point, fixed_point_adjoint
from pydsge_pymc.kernels.filter.fast.inversion import inversion_adjoint, invert
from pydsge_pymc.kernels.filter.head import head_adjoint, run_head
from pydsge_pymc.kernels.filter.kalman import Filtered, filter_adjoint, new_record, run_filter
from pydsge_pymc.kernels.filter.plan import (
    GENERAL,
    INVERSION,
    LOW_RANK,
    fall_back,
    plan_routes,
    stretch_end,
)
from pydsge_pymc.kernels.filter.start import Start, first_period, initial_state, start_adjoint
from pydsge_pymc.kernels.filter.system import (
    System,
    SystemBar,
    are_alike,
    is_square,
    noise_adjoint,
    noise_at,
)
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.status import NOT_FINITE, NOT_STATIONARY, OK, SINGULAR_FORECAST


@kernel
def from_start(
    system: System,
    start: Start,
    is_stationary: bool,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    bar: SystemBar,
    data_bar: Matrix,
) -> tuple[float, Start, Indices]:
    """Σ weights_t log p(y_t | past) or NaN, the adjoint of the start, and each period's route.

    One function holds both passes, since kernels cannot hand each other lists.
    """
    periods, (_, size, s), wanted = data.shape[0], system.transitions.shape, data_bar.shape[0] > 0
    reached, first = reach(system, start.directions, start.units, data), start.covariance
    length = periods if contributions.size else 1
    while length < periods and reached.counts[length - 1] < reached.counts[-1]:
        length += 1
    low_rank = low_rank_periods(system, data) if is_stationary and not contributions.size else 0
    routes = plan_routes(system, data, weights, max(length, low_rank))
    routes[:low_rank] = LOW_RANK
    # Numba cannot type lists that are assigned in one statement.
    begins: list[int] = []
    records = []
    inverted = []
    steady = []
    # Stretches with the same system share the fixed point of the period `shared`.
    begin, total, has_failed, shared = 0, 0.0, False, -1
    state = Filtered(0.0, first, first)
    while begin < periods:
        end, route = stretch_end(system, routes, begin), routes[begin]
        rows, is_last = data[begin:end], end == periods
        if route == LOW_RANK:
            after, steps = chandrasekhar(system.transitions[0], first, rows, weights, is_last)
        elif begin == 0:
            after, head = run_head(system, first, reached, rows, weights, contributions, wanted)
        elif route == GENERAL:
            record = new_record(system.transitions[0], end - begin if wanted else 1)
            own = weights[begin:end]
            after = run_filter(system, first, begin, state, rows, own, record, contributions)
            records.append(record)
        elif route == INVERSION:
            after, inversion = invert(system, begin, state, rows, is_last)
            if not math.isnan(after.value):
                inverted.append(inversion)
        else:
            if shared < 0 or not are_alike(system, shared, begin):
                transition, shared = system.transitions[system.regimes[begin]], begin
                noise, strict = noise_at(system, begin), system.idle.size == 0
                point = fixed_point(transition, noise, is_square(system, begin), strict)
            after = Filtered(np.nan, first, first)
            if point.usable:
                after, stretch = constant_gain(point, state, rows, is_last)
                if not math.isnan(after.value):
                    steady.append((stretch, point, shared))
        if not math.isnan(after.value):
            begins.append(begin)
            begin, total, state = end, total + after.value, after
            has_failed &= route == GENERAL
        elif route == GENERAL:
            return np.nan, start, routes
        elif route == LOW_RANK:
            routes = plan_routes(system, data, weights, length)
        else:
            fall_back(system, routes, begin, end, has_failed)
            has_failed = True
            # A diffuse start keeps its accuracy only within the head, so that grows instead.
            if len(begins) == 1 and reached.directions.shape[0] > 0:
                begin, total = begins.pop(), 0.0
    if not wanted:
        return total, start, routes

    state = Filtered(0.0, zeros(1, s), zeros(s, s))
    noise_bar, covariance_bar, end = zeros(size, size), zeros(s, s), periods
    while len(begins) > 1:
        begin = begins.pop()
        rows, rows_bar, regime = data[begin:end], data_bar[begin:end], system.regimes[begin]
        if routes[begin] == GENERAL:
            record, own = records.pop(), weights[begin:end]
            none = record.rows[:0]
            state = filter_adjoint(system, begin, rows, own, record, state, none, bar, rows_bar)
        elif routes[begin] == INVERSION:
            state = inversion_adjoint(regime, begin, inverted.pop(), rows, state, bar, rows_bar)
        else:
            transition, transition_bar = system.transitions[regime], bar.transitions[regime]
            stretch, point, shared = steady.pop()
            p_bar = covariance_bar[: 0 if is_square(system, begin) else s]
            state = constant_gain_adjoint(
                transition, point, stretch, state, transition_bar, noise_bar, p_bar, rows_bar
            )
            if len(steady) == 0 or steady[-1][2] != shared:
                if p_bar.shape[0] > 0:
                    fixed_point_adjoint(transition, point, p_bar, transition_bar, noise_bar)
                noise_adjoint(system, begin, noise_bar, bar)
                noise_bar, covariance_bar = zeros(size, size), zeros(s, s)
        end = begin
    rows, rows_bar = data[:end], data_bar[:end]
    if routes[0] != LOW_RANK:
        return (
            total,
            head_adjoint(system, reached, rows, weights, head, state, bar, rows_bar),
            routes,
        )
    first_bar = chandrasekhar_adjoint(
        system.transitions[0], rows, weights, steps, state, bar.transitions[0], rows_bar
    )
    return total, Start(first_bar, start.directions, start.units), routes


@kernel
def from_unconditional(
    system: System,
    diffuse: bool,
    units: Vector,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    bar: SystemBar,
    data_bar: Matrix,
) -> tuple[int, float]:
    """The status and log-likelihood from the stationary distribution of the first period's system,
    `diffuse` along any unit roots."""
    transition, noise = system.transitions[0], noise_at(system, 0)
    if not np.isfinite(norm(transition) + norm(noise)):
        return NOT_FINITE, -np.inf
    initial = initial_state(transition, noise, units)
    if initial.basis.shape[0] > 0 and not diffuse:
        return NOT_STATIONARY, -np.inf
    start, is_stationary = first_period(transition, noise, initial), initial.basis.shape[0] == 0
    value, start_bar, _ = from_start(
        system, start, is_stationary, data, weights, contributions, bar, data_bar
    )
    if not np.isfinite(value):
        return SINGULAR_FORECAST, -np.inf
    if data_bar.shape[0] > 0:
        noise_bar = np.zeros(noise.shape)
        start_adjoint(transition, noise, initial, start_bar, bar.transitions[0], noise_bar)
        noise_adjoint(system, 0, symmetric_part(noise_bar), bar)
    return OK, value

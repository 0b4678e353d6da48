"""The first stretch of a sample, which the general filter takes, and with it any diffuse start."""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import scaled, zeros
from pydsge_pymc.kernels.filter.diffuse import (
    Reached,
    Regression,
    last_state,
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
from pydsge_pymc.kernels.filter.start import Start
from pydsge_pymc.kernels.filter.system import System, SystemBar
from pydsge_pymc.kernels.jit import Matrix, Vector, kernel


class Head(NamedTuple):
    record: Record
    regression: Regression


@kernel
def run_head(
    system: System,
    first: Matrix,
    reached: Reached,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    wanted: bool,
) -> tuple[Filtered, Head]:
    periods, is_diffuse = data.shape[0], reached.directions.shape[0] > 0
    record = new_record(system.transitions[0], periods if wanted or is_diffuse else 1)
    unused = Filtered(0.0, first, first)
    head = run_filter(system, first, 0, unused, data, weights, record, contributions)
    if not is_diffuse or math.isnan(head.value):
        return head, Head(record, Regression(record.errors, record.rows, record.rows))
    terms, value = np.empty(periods), 0.0
    regression = regress(system, reached, zeros(1, reached.turn.shape[0]), data, record, terms)
    for t in range(periods):
        value += weights[t] * terms[t]
        if contributions.size:
            contributions[t] = weights[t] * terms[t]
    return last_state(regression, value, head.covariance), Head(record, regression)


@kernel
def head_adjoint(
    system: System,
    reached: Reached,
    data: Matrix,
    weights: Vector,
    head: Head,
    end_bar: Filtered,
    bar: SystemBar,
    data_bar: Matrix,
) -> Start:
    record, regression = head
    rows_bar = record.rows[:0]
    directions_bar = zeros(reached.turn.shape[1], system.transitions.shape[1])
    if reached.directions.shape[0] > 0:
        rows_bar, directions_bar = regression_adjoint(
            system, reached, data, weights, record, regression, end_bar, bar.transitions, data_bar
        )
        # The finite filter then gives only its gains and its last covariance.
        end_bar = Filtered(0.0, scaled(0.0, end_bar.mean), end_bar.covariance)
        weights, data_bar = np.zeros(weights.size), np.empty(data.shape)
    first_bar = filter_adjoint(system, 0, data, weights, record, end_bar, rows_bar, bar, data_bar)
    return Start(first_bar.covariance, directions_bar, np.empty(0))

"""The data less what the model expects of them before the sample, and the adjoints."""

import numpy as np

from pydsge_pymc.kernels.dense import add, add_at, multiply, scaled, take, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.layout import FIRST_TIME, INITIAL_STATE, INTERCEPTS, SLOPES, part, setting


@kernel
def detrend(layout: Indices, values: Vector, data: Matrix) -> Matrix:
    """The data less their means and trends; empty if those or the initial state are not finite."""
    intercepts = take(values, part(layout, INTERCEPTS))
    slopes, first = take(values, part(layout, SLOPES)), values[setting(layout, FIRST_TIME)]
    for k in range(slopes.size):
        if not np.isfinite(intercepts[k] + slopes[k]):
            return zeros(0, 0)
    for slot in part(layout, INITIAL_STATE):
        if not np.isfinite(values[slot]):
            return zeros(0, 0)
    out = np.empty(data.shape)
    for t in range(data.shape[0]):
        for k in range(data.shape[1]):
            out[t, k] = data[t, k] - (intercepts[k] + slopes[k] * (first + t))
    return out


@kernel
def detrend_adjoint(layout: Indices, values: Vector, data_bar: Matrix, bars: Vector) -> None:
    intercepts, slopes = part(layout, INTERCEPTS), part(layout, SLOPES)
    first = values[setting(layout, FIRST_TIME)]
    for k in range(slopes.size):
        level, slope = 0.0, 0.0
        for t in range(data_bar.shape[0]):
            level += data_bar[t, k]
            slope += data_bar[t, k] * (first + t)
        bars[intercepts[k]] -= level
        bars[slopes[k]] -= slope


@kernel
def less_transient(
    layout: Indices, values: Vector, transition: Matrix, data: Matrix
) -> tuple[Matrix, Matrix]:
    """The data less C Aᵗ x, where x is the initial state's mean, and the path Aᵗ x.

    By linearity, a filter that starts from zero then has the innovations of one that starts from x.
    """
    slots, s = part(layout, INITIAL_STATE), transition.shape[1]
    if slots.size == 0:
        return data, zeros(0, s)
    path, out = zeros(data.shape[0], s), scaled(1.0, data)
    add(1.0, take(values, slots).reshape((1, s)), path)
    for t in range(1, data.shape[0]):
        multiply(1.0, transition[:s], path[t - 1 : t].T, 0.0, path[t].reshape((s, 1)))
    multiply(-1.0, path, transition[s:].T, 1.0, out)
    return out, path


@kernel
def transient_adjoint(
    layout: Indices,
    transition: Matrix,
    path: Matrix,
    data_bar: Matrix,
    transition_bar: Matrix,
    bars: Vector,
) -> None:
    periods, s = path.shape
    if periods == 0:
        return
    path_bar = zeros(periods, s)
    multiply(-1.0, data_bar, transition[s:], 0.0, path_bar)
    for t in range(periods - 1, 0, -1):
        multiply(1.0, path_bar[t : t + 1], transition[:s], 1.0, path_bar[t - 1 : t])
    multiply(1.0, path_bar[1:].T, path[:-1], 1.0, transition_bar[:s])
    multiply(-1.0, data_bar.T, path, 1.0, transition_bar[s:])
    add_at(path_bar[0], part(layout, INITIAL_STATE), bars)

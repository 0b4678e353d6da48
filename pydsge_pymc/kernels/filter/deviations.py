"""The data less what the model expects of them before the sample, and the adjoints.

`values` and `bars` have a row for each regime, which runs from its entry of `starts` to the next.
"""

import numpy as np

from pydsge_pymc.kernels.dense import add, add_at, multiply, scaled, take, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Stack, kernel
from pydsge_pymc.kernels.layout import (
    FIRST_TIME,
    INITIAL_STATE,
    INTERCEPTS,
    SLOPES,
    STATE_LEVELS,
    part,
    setting,
)


@kernel
def has_finite_means(layout: Indices, values: Matrix) -> bool:
    """Also, whether each state is in logs on both sides of a break or on neither."""
    intercepts, slopes = part(layout, INTERCEPTS), part(layout, SLOPES)
    levels, finite = part(layout, STATE_LEVELS), True
    for slot in part(layout, INITIAL_STATE):
        finite &= np.isfinite(values[0, slot])
    for r in range(values.shape[0]):
        for k in range(slopes.size):
            finite &= np.isfinite(values[r, intercepts[k]] + values[r, slopes[k]])
        for k in range(1, levels.size, 2):
            finite &= values[r, levels[k]] == values[0, levels[k]]
    return finite


@kernel
def detrend(layout: Indices, values: Matrix, starts: Indices, data: Matrix) -> Matrix:
    """The data less their means and trends. A trend bends at a break, and does not jump."""
    intercepts, slopes = part(layout, INTERCEPTS), part(layout, SLOPES)
    first, out = values[0, setting(layout, FIRST_TIME)], np.empty(data.shape)
    for k in range(data.shape[1]):
        shift, slope = 0.0, values[0, slopes[k]]
        for r in range(values.shape[0]):
            shift += (slope - values[r, slopes[k]]) * (first + starts[r] - 1)
            level, slope = values[r, intercepts[k]] + shift, values[r, slopes[k]]
            for t in range(starts[r], starts[r + 1]):
                out[t, k] = data[t, k] - (level + slope * (first + t))
    return out


@kernel
def detrend_adjoint(
    layout: Indices, values: Matrix, starts: Indices, data_bar: Matrix, bars: Matrix
) -> None:
    intercepts, slopes = part(layout, INTERCEPTS), part(layout, SLOPES)
    first = values[0, setting(layout, FIRST_TIME)]
    for k in range(slopes.size):
        shift = 0.0
        for r in range(values.shape[0] - 1, -1, -1):
            level, slope = 0.0, 0.0
            for t in range(starts[r], starts[r + 1]):
                level += data_bar[t, k]
                slope += data_bar[t, k] * (first + t)
            bars[r, intercepts[k]] -= level
            bars[r, slopes[k]] -= slope
            shift += level
            if r > 0:
                bars[r, slopes[k]] += shift * (first + starts[r] - 1)
                bars[r - 1, slopes[k]] -= shift * (first + starts[r] - 1)


@kernel
def less_transient(
    layout: Indices, values: Matrix, starts: Indices, transitions: Stack, data: Matrix
) -> tuple[Matrix, Matrix]:
    """The data less C x_{t-1}, and that path: the state's mean, from its initial one and from the
    steady states that it leaves at breaks.

    By linearity, a filter that knows of neither then has the innovations of one that does.
    """
    slots, levels, s = part(layout, INITIAL_STATE), part(layout, STATE_LEVELS), transitions.shape[2]
    if slots.size == 0 and starts.size == 2:
        return data, zeros(0, s)
    path, out = zeros(data.shape[0] + 1, s), scaled(1.0, data)
    add(1.0, take(values[0], slots).reshape((1, slots.size)), path)
    for r in range(0 if slots.size else 1, values.shape[0]):
        begin, end, transition = starts[r], starts[r + 1], transitions[r]
        for j in range(s if r > 0 else 0):
            path[begin, j] += values[r - 1, levels[2 * j]] - values[r, levels[2 * j]]
        for t in range(begin, end):
            multiply(1.0, transition[:s], path[t : t + 1].T, 0.0, path[t + 1].reshape((s, 1)))
        multiply(-1.0, path[begin:end], transition[s:].T, 1.0, out[begin:end])
    return out, path


@kernel
def transient_adjoint(
    layout: Indices,
    starts: Indices,
    transitions: Stack,
    path: Matrix,
    data_bar: Matrix,
    transitions_bar: Stack,
    bars: Matrix,
) -> None:
    slots, levels, s = part(layout, INITIAL_STATE), part(layout, STATE_LEVELS), path.shape[1]
    if path.shape[0] == 0:
        return
    path_bar = np.zeros(path.shape)
    for r in range(bars.shape[0] - 1, -1 if slots.size else 0, -1):
        begin, end, transition = starts[r], starts[r + 1], transitions[r]
        multiply(-1.0, data_bar[begin:end], transition[s:], 0.0, path_bar[begin:end])
        for t in range(end, begin, -1):
            multiply(1.0, path_bar[t : t + 1], transition[:s], 1.0, path_bar[t - 1 : t])
        multiply(1.0, path_bar[begin + 1 : end + 1].T, path[begin:end], 1.0, transitions_bar[r][:s])
        multiply(-1.0, data_bar[begin:end].T, path[begin:end], 1.0, transitions_bar[r][s:])
        for j in range(s if r > 0 else 0):
            bars[r - 1, levels[2 * j]] += path_bar[begin, j]
            bars[r, levels[2 * j]] -= path_bar[begin, j]
    add_at(path_bar[0], slots, bars[0])

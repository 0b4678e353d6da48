"""What a solved model implies, with adjoints: its matrices, a response, a covariance.

The three share one signature, so that one Op serves them. Each maps the vector `x` to a vector, or
with an `out_bar` that is not empty gives the adjoint of `x`. What is undefined is NaN, and has a
zero adjoint. The responses and covariances take the result of `solution` as their `x`.
"""

import math

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    add_at,
    add_to_rows,
    multiply,
    norm,
    product,
    scaled,
    take,
    take_rows,
    zeros,
)
from pydsge_pymc.kernels.filter.start import (
    Initial,
    Start,
    first_period,
    initial_state,
    start_adjoint,
)
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.layout import ENTRIES, LAGGED, SHOCKS, VARIABLES, part, setting
from pydsge_pymc.kernels.linalg.scaling import in_units
from pydsge_pymc.kernels.solve.balance import pattern_of
from pydsge_pymc.kernels.solve.first_order import first_order_adjoint
from pydsge_pymc.kernels.solve.regime import covariances, solve_model
from pydsge_pymc.kernels.solve.steady import steady_state, steady_state_adjoint
from pydsge_pymc.kernels.status import OK


@kernel
def _policy_and_shocks(layout: Indices, x: Vector) -> tuple[Matrix, Matrix]:
    """Views of [G | R] and of the shocks' covariance, with which a solution begins."""
    n, k = setting(layout, VARIABLES), setting(layout, SHOCKS)
    width = part(layout, LAGGED).size + k
    return x[: n * width].reshape((n, width)), x[n * width : n * width + k * k].reshape((k, k))


@kernel
def solution(
    layout: Indices, anchor: Vector, positions: Indices, slots: Indices, x: Vector, out_bar: Vector
) -> Vector:
    """[G | R], the tape's `slots` and the variables' natural units, at the parameters `x`.

    The slots begin with the shocks' covariance. They need only a steady state.
    """
    n = setting(layout, VARIABLES)
    head = n * (part(layout, LAGGED).size + setting(layout, SHOCKS))
    out = np.full(head + slots.size + n, np.nan)
    found, values = steady_state(layout, anchor, positions, x)
    if not found:
        return np.zeros(x.size) if out_bar.size else out
    solved = solve_model(layout, values)[0]
    is_solved = solved.status == OK and covariances(layout, values)[0]
    if not out_bar.size:
        for i in range(head if is_solved else 0):
            out[i] = solved.policy[i // (head // n), i % (head // n)]
        for i in range(slots.size):
            out[head + i] = values[slots[i]]
        for i in range(n):
            out[out.size - n + i] = solved.column_scale[i]
        return out
    bars, policy_bar = np.zeros(values.size), _policy_and_shocks(layout, out_bar)[0]
    if is_solved and norm(policy_bar) > 0.0:
        entries_bar = first_order_adjoint(pattern_of(layout), solved, policy_bar)
        add_at(entries_bar, part(layout, ENTRIES), bars)
    add_at(out_bar[head : head + slots.size], slots, bars)
    steady_state_adjoint(layout, values, bars)
    x_bar = take(bars, positions)
    for i in range(x_bar.size):
        x_bar[i] = x_bar[i] if math.isfinite(x_bar[i]) else 0.0
    return x_bar


@kernel
def _propagate(policy: Matrix, lagged: Indices, row: int, path: Matrix) -> Vector:
    """Row t of `path` holds the lagged states and the shocks at t. Fills the states after the first
    row, and returns the values of the variable `row`."""
    values = np.zeros(path.shape[0])
    for t in range(path.shape[0]):
        for j in range(path.shape[1]):
            values[t] += policy[row, j] * path[t, j]
            for i in range(lagged.size if t + 1 < path.shape[0] else 0):
                path[t + 1, i] += policy[lagged[i], j] * path[t, j]
    return values


@kernel
def _propagate_adjoint(
    policy: Matrix, lagged: Indices, row: int, path: Matrix, values_bar: Vector, policy_bar: Matrix
) -> Vector:
    """Returns the adjoint of the first row of `path`."""
    later = np.zeros(path.shape[1])
    for t in range(path.shape[0] - 1, -1, -1):
        now = np.zeros(path.shape[1])
        for j in range(path.shape[1]):
            policy_bar[row, j] += values_bar[t] * path[t, j]
            now[j] = values_bar[t] * policy[row, j]
            for i in range(lagged.size):
                policy_bar[lagged[i], j] += later[i] * path[t, j]
                now[j] += later[i] * policy[lagged[i], j]
        later = now
    return later


@kernel
def _eliminated(covariance: Matrix, last: int) -> Matrix:
    """Row j is the covariance of all shocks with shock j, given those before it, up to `last`.

    It is zero where shock j has no variance left.
    """
    k = covariance.shape[0]
    rest, rows = scaled(1.0, covariance), zeros(last + 1, k)
    for j in range(last + 1):
        if rest[j, j] > 1e-12 * covariance[j, j] > 0.0:
            add(1.0, rest[j : j + 1], rows[j : j + 1])
            multiply(-1.0 / rows[j, j], rows[j : j + 1].T, rows[j : j + 1], 1.0, rest)
    return rows


@kernel
def _eliminated_adjoint(rows: Matrix, last_bar: Vector, covariance_bar: Matrix) -> None:
    """From the adjoint of the last row. `covariance_bar` must be zero."""
    last, k = rows.shape[0] - 1, rows.shape[1]
    for i in range(k):
        covariance_bar[last, i] = last_bar[i]
    for j in range(last - 1, -1, -1):
        if rows[j, j] > 0.0:
            row_bar = np.zeros(k)
            for a in range(k):
                for b in range(k):
                    pull = covariance_bar[a, b] / rows[j, j]
                    row_bar[a] -= pull * rows[j, b]
                    row_bar[b] -= pull * rows[j, a]
                    row_bar[j] += pull * rows[j, a] * rows[j, b] / rows[j, j]
            for i in range(k):
                covariance_bar[j, i] += row_bar[i]


@kernel
def response(
    layout: Indices, anchor: Vector, positions: Indices, asked: Indices, x: Vector, out_bar: Vector
) -> Vector:
    """`asked` is (variable, shock, periods). Shocks are made orthogonal in their order."""
    (policy, shocks), lagged = _policy_and_shocks(layout, x), part(layout, LAGGED)
    row, shock, s = asked[0], asked[1], lagged.size
    if not np.isfinite(norm(policy)):
        return np.zeros(x.size) if out_bar.size else np.full(asked[2], np.nan)
    rows, path = _eliminated(shocks, shock), zeros(asked[2], policy.shape[1])
    size = math.sqrt(rows[shock, shock])
    for i in range(shocks.shape[0] if size > 0.0 else 0):
        path[0, s + i] = rows[shock, i] / size
    values = _propagate(policy, lagged, row, path)
    if not out_bar.size:
        return values
    x_bar = np.zeros(x.size)
    if size > 0.0:
        policy_bar, shocks_bar = _policy_and_shocks(layout, x_bar)
        impulse_bar = _propagate_adjoint(policy, lagged, row, path, out_bar, policy_bar)
        last_bar = np.zeros(shocks.shape[0])
        for i in range(last_bar.size):
            last_bar[i] += impulse_bar[s + i] / size
            last_bar[shock] -= impulse_bar[s + i] * path[0, s + i] / (2 * size * size)
        _eliminated_adjoint(rows, last_bar, shocks_bar)
    return x_bar


@kernel
def _has_unit_root(transition: Matrix, initial: Initial, i: int) -> bool:
    row, units = transition[i : i + 1], initial.units
    loading = norm(product(row, initial.basis.T)) / units[i]
    return loading > 1e-8 * norm(in_units(row, units[i:], units)) + 1e-12


@kernel
def covariance(
    layout: Indices, anchor: Vector, positions: Indices, asked: Indices, x: Vector, out_bar: Vector
) -> Vector:
    """`asked` is (variable, other, lag), for the one at t and the other at t - lag."""
    (policy, shocks), lagged = _policy_and_shocks(layout, x), part(layout, LAGGED)
    s, lag = lagged.size, asked[2]
    undefined = np.zeros(x.size) if out_bar.size else np.full(1, np.nan)
    if not np.isfinite(norm(policy)):
        return undefined
    rows = np.empty(s + 2, np.int64)
    for i in range(s + 2):
        rows[i] = lagged[i] if i < s else asked[i - s]
    loadings = take_rows(policy, rows)
    transition, impact = scaled(1.0, loadings[:, :s]), loadings[:, s:]
    spread = product(impact, shocks)
    noise = product(spread, impact.T)
    initial = initial_state(transition, noise, take(x[x.size - policy.shape[0] :], rows))
    joint = first_period(transition, noise, initial)
    if _has_unit_root(transition, initial, s) or _has_unit_root(transition, initial, s + 1):
        return undefined
    # The other's covariance with the states moves on as the states themselves do.
    path = zeros(max(lag, 1), policy.shape[1])
    add(1.0, joint.covariance[s + 1 :, :s], path[:1, :s])
    later = _propagate(policy, lagged, asked[0], path)
    if not out_bar.size:
        return np.full(1, later[lag - 1] if lag else joint.covariance[s, s + 1])

    x_bar, joint_bar = np.zeros(x.size), zeros(s + 2, s + 2)
    policy_bar, shocks_bar = _policy_and_shocks(layout, x_bar)
    later_bar = np.zeros(later.size)
    if lag:
        later_bar[lag - 1] = out_bar[0]
    else:
        joint_bar[s, s + 1] = joint_bar[s + 1, s] = out_bar[0] / 2
    first_bar = _propagate_adjoint(policy, lagged, asked[0], path, later_bar, policy_bar)
    for i in range(s):
        joint_bar[i, s + 1] = joint_bar[s + 1, i] = first_bar[i] / 2
    transition_bar, noise_bar = zeros(s + 2, s), zeros(s + 2, s + 2)
    start_bar = Start(joint_bar, zeros(initial.basis.shape[0], s + 2), joint.units)
    start_adjoint(transition, noise, initial, start_bar, transition_bar, noise_bar)
    loadings_bar = zeros(s + 2, policy.shape[1])
    add(1.0, transition_bar, loadings_bar)
    multiply(2.0, noise_bar, spread, 0.0, loadings_bar[:, s:])
    add_to_rows(loadings_bar, rows, policy_bar)
    multiply(1.0, impact.T, product(noise_bar, impact), 0.0, shocks_bar)
    return x_bar

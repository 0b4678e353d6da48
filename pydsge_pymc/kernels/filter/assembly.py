"""From the regimes' solutions and the dated sizes of shocks to the filter's system, and back.

The sources are the shocks, and then the measurement errors if there are any.
"""

import numpy as np

from pydsge_pymc.kernels.dated import STDERR, decoded
from pydsge_pymc.kernels.dense import add, add_at, add_to_rows, scaled, take, take_rows, zeros
from pydsge_pymc.kernels.filter.system import System, SystemBar
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.layout import (
    ENTRIES,
    ERROR_COVARIANCE,
    LAGGED,
    OBSERVED,
    SHOCK_COVARIANCE,
    SHOCKS,
    STDERRS,
    SUNSPOT_STATES,
    VARIABLES,
    part,
    setting,
)
from pydsge_pymc.kernels.solve.balance import pattern_of
from pydsge_pymc.kernels.solve.first_order import FirstOrder, first_order_adjoint
from pydsge_pymc.kernels.solve.regime import covariances


@kernel
def filter_rows(layout: Indices) -> Indices:
    """The rows of a solution that are the states and the observables."""
    lagged, observed = part(layout, LAGGED), part(layout, OBSERVED)
    rows = np.empty(lagged.size + observed.size, np.int64)
    for i in range(rows.size):
        rows[i] = lagged[i] if i < lagged.size else observed[i - lagged.size]
    return rows


@kernel
def new_system(layout: Indices, values: Matrix, starts: Indices) -> tuple[bool, System]:
    """Whether the covariances are valid, and a system that has them and awaits its solutions."""
    s, p, k = part(layout, LAGGED).size, part(layout, OBSERVED).size, setting(layout, SHOCKS)
    count, m, valid = values.shape[0], k, True
    for r in range(count):
        for stderr in take(values[r], part(layout, STDERRS)[k:]):
            m = m if stderr == 0.0 else k + p
    impacts, sizes = np.zeros((count, s + p, m)), np.zeros((count, m, m))
    regimes = np.zeros(starts[-1] + 1, np.int64)
    for r in range(count):
        is_valid, shocks, errors = covariances(layout, values[r])
        valid &= is_valid
        add(1.0, shocks, sizes[r])
        add(1.0, errors[: m - k], sizes[r, k:, k:])
        for j in range(m - k):
            impacts[r, s + j, k + j] = 1.0
        regimes[starts[r] :] = r
    transitions, idle = np.zeros((count, s + p, s)), np.zeros(count, np.int64)
    return valid, System(transitions, impacts, sizes, zeros(0, m), idle[:0], regimes, idle)


@kernel
def _forget_sunspots(layout: Indices, regime: int, transition: Matrix) -> None:
    """A sunspot's auxiliary state is zero where it is at work, whatever it was before a break."""
    for j in part(layout, SUNSPOT_STATES):
        for i in range(transition.shape[0] if regime > 0 else 0):
            transition[i, j] = 0.0


@kernel
def set_solution(layout: Indices, solution: FirstOrder, regime: int, system: System) -> None:
    loadings, s = take_rows(solution.policy, filter_rows(layout)), system.transitions.shape[2]
    add(1.0, loadings[:, :s], system.transitions[regime])
    add(1.0, loadings[:, s:], system.impacts[regime])
    _forget_sunspots(layout, regime, system.transitions[regime])


@kernel
def regime_adjoint(
    layout: Indices, solution: FirstOrder, regime: int, bar: SystemBar, bars: Vector
) -> None:
    """Of `new_system` and `set_solution`."""
    (_, size, s), k = bar.transitions.shape, setting(layout, SHOCKS)
    loadings_bar, policy_bar = zeros(size, s + k), zeros(setting(layout, VARIABLES), s + k)
    add(1.0, bar.transitions[regime], loadings_bar)
    add(1.0, bar.impacts[regime, :, :k], loadings_bar[:, s:])
    _forget_sunspots(layout, regime, loadings_bar)
    add_to_rows(loadings_bar, filter_rows(layout), policy_bar)
    entries_bar = first_order_adjoint(pattern_of(layout), solution, policy_bar)
    add_at(entries_bar, part(layout, ENTRIES), bars)
    shocks_bar = scaled(1.0, bar.covariances[regime, :k, :k])
    add_at(shocks_bar.reshape(k * k), part(layout, SHOCK_COVARIANCE), bars)
    errors_bar = scaled(1.0, bar.covariances[regime, k:, k:])
    add_at(
        errors_bar.reshape(errors_bar.size), part(layout, ERROR_COVARIANCE)[: errors_bar.size], bars
    )


@kernel
def with_scales(
    usual: System, entries: Indices, positions: Indices, numbers: Vector, fixed: int
) -> System:
    """`entries` are those of `size_entries`, and the first `fixed` positions need no gradient.

    A source of size zero that a file gives a size in some periods gets a variance of one, and a
    scale of zero in the others.
    """
    if entries.size == 0:
        return usual
    periods, m = usual.regimes.size - 1, usual.covariances.shape[1]
    sizes, scales = usual.covariances.copy(), np.empty((periods, m))
    is_free, sources = np.zeros(periods, np.int64), entries.size // periods
    for j in range(m):
        is_given = False
        for t in range(periods):
            r, entry = usual.regimes[t], entries[t * sources + j]
            variance = usual.covariances[r, j, j]
            scales[t, j] = 1.0 if entry < 0 else numbers[entry]
            if entry >= 0 and decoded(positions[entry])[0] == STDERR:
                scales[t, j] /= np.sqrt(variance) if variance > 0.0 else 1.0
                is_given, is_free[t] = True, 1
            elif variance == 0.0:
                scales[t, j] = 0.0
            elif entry >= fixed:
                is_free[t] = 1
        for r in range(sizes.shape[0] if is_given else 0):
            sizes[r, j, j] = sizes[r, j, j] if sizes[r, j, j] > 0.0 else 1.0
    transitions, impacts, _, _, _, regimes, idle = usual
    return System(transitions, impacts, sizes, scales, is_free, regimes, idle)


@kernel
def scales_adjoint(
    usual: System,
    entries: Indices,
    positions: Indices,
    numbers: Vector,
    bar: SystemBar,
    numbers_bar: Vector,
) -> None:
    periods, m = bar.scales.shape
    for t in range(periods):
        for j in range(m):
            r, entry = usual.regimes[t], entries[t * (entries.size // periods) + j]
            variance = usual.covariances[r, j, j]
            if entry < 0 or variance == 0.0:
                continue
            if decoded(positions[entry])[0] == STDERR:
                bar.covariances[r, j, j] -= 0.5 * bar.scales[t, j] * numbers[entry] / variance**1.5
            else:
                numbers_bar[entry] += bar.scales[t, j]

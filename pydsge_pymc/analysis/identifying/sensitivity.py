"""Exact derivatives of the observables' moments and likelihood, from those of their system."""

from dataclasses import replace

import numpy as np

from pydsge_pymc.analysis.filtering import recursions
from pydsge_pymc.analysis.identifying.derivatives import Neighbourhood, StationarySystem
from pydsge_pymc.errors import SolutionError
from pydsge_pymc.kernels.filter import smoother
from pydsge_pymc.kernels.linalg.doubling import lyapunov
from pydsge_pymc.model.solution.dated_system import dated_system
from pydsge_pymc.model.solution.joint_system import (
    state_path,
    trend_loadings,
    with_variables,
)


def _covariances(
    system: StationarySystem, slopes: StationarySystem
) -> tuple[np.ndarray, np.ndarray]:
    """The variance of (x, y), and its derivatives."""
    transition, s = system.transition, system.transition.shape[1]
    state = lyapunov(transition[:s], system.noise[:s, :s])
    half = slopes.transition @ state @ transition.T
    direct = half + half.swapaxes(1, 2) + slopes.noise
    d_state = np.array([lyapunov(transition[:s], part) for part in direct[:, :s, :s]])
    joint = transition @ state @ transition.T + system.noise
    return joint, direct + transition @ d_state @ transition.T


def _mean_paths(slopes: StationarySystem, periods: int) -> np.ndarray:
    return slopes.mean + np.arange(periods)[:, None, None] * slopes.slope


def _mean_effects(around: Neighbourhood, slopes: StationarySystem) -> np.ndarray:
    """(parameters, ·, observables): the changes in means and trends that no start could mimic.

    A unit root hides the mean of each series that has it, but not that of a cointegrating relation.
    """
    space, basis = around.space, around.start.basis
    if not basis.size:
        return np.stack([slopes.mean, slopes.slope], axis=1)
    directions, sizes, _ = np.linalg.svd(trend_loadings(space, basis), full_matrices=False)
    periods = len(directions) // len(space.C)
    directions = directions[:, sizes > 1e-8]
    whole = _mean_paths(slopes, periods).swapaxes(0, 1).reshape(len(slopes.mean), -1)
    left = whole - whole @ directions @ directions.T
    left[np.abs(left) < 1e-7 * np.abs(whole).max(axis=1, keepdims=True)] = 0.0
    return left.reshape(len(left), periods, -1)


def moment_jacobian(
    around: Neighbourhood, slopes: StationarySystem, lags: int | None
) -> np.ndarray:
    """(moments, parameters), with each observable in units of its standard deviation."""
    system = around.system
    transition, s, count = system.transition, system.transition.shape[1], len(slopes.mean)
    joint, d_joint = _covariances(system, slopes)

    # Cov((x, y)_t, y_{t-j}) = transition Cov(x_{t-1}, y_{t-j}), transposed here.
    lags, p = 2 * s if lags is None else lags, len(system.mean)
    ahead = state_path(transition[:s], joint[s:, :s], np.zeros((lags, p, s)))[:lags]
    direct = (ahead[:, None] @ slopes.transition.swapaxes(1, 2)).reshape(lags, count * p, s + p)
    d_ahead = state_path(transition[:s], np.concatenate(d_joint[:, s:, :s]), direct[..., :s])[:lags]
    later = (direct[..., s:] + d_ahead @ transition[s:].T).reshape(lags, count, p, p)

    sd = np.where(around.sd[s:] > 0, around.sd[s:], around.sd.max() or 1.0)
    covariances = np.concatenate([d_joint[None, :, s:, s:], later]) / np.outer(sd, sd)
    flat = covariances.swapaxes(0, 1).reshape(count, -1)
    return np.hstack([(_mean_effects(around, slopes) / sd).reshape(count, -1), flat]).T


def _information_in_means(
    around: Neighbourhood, slopes: StationarySystem, periods: int
) -> np.ndarray:
    """From the levels: differences would lose the mean of a cointegrating relation."""
    space = replace(with_variables(around.space, ()), start="diffuse")
    kalman = recursions.prepare(
        dated_system(space, range(periods)), np.zeros((periods, len(space.C)))
    )
    effects = recursions.whitened(kalman, _mean_paths(slopes, periods) * around.scales.observables)
    return effects.T @ effects


def information(around: Neighbourhood, slopes: StationarySystem, periods: int) -> np.ndarray | None:
    """The exact Fisher information of a sample, or None where the likelihood is singular.

    With innovations v of covariance F it is Σ_t ½ tr(F⁻¹ ∂F F⁻¹ ∂F) + E[∂v' F⁻¹ ∂v]. Asymptotic
    formulas fail here, as the growth rate of a stationary variable has a unit moving-average root.
    """
    system = around.system
    (size, s), count = system.transition.shape, len(slopes.mean)
    transition, d_transition = system.transition, slopes.transition
    joint, d_joint = _covariances(system, slopes)
    noises = np.array([joint, system.noise])
    gains = smoother.filter_gains(
        smoother.Transitions(transition[None], np.zeros(periods, np.int64)),
        smoother.Noise(noises, np.diagonal(noises, axis1=1, axis2=2).copy()),
        np.zeros((periods, size - s)),
    )
    if gains.singular_at >= 0:
        return None
    try:
        total = _information_in_means(around, slopes, periods)
    except SolutionError:
        return None

    # An update multiplies an error in the predicted (x, y) by [I, -K]. What such an error costs
    # in all innovations from then on is summed backwards, so no pair of parameters needs a matrix.
    responses = gains.responses[:, :, :s]
    updates = np.tile(np.eye(s, size), (periods, 1, 1))
    updates[:, :, s:] = -responses.swapaxes(1, 2) @ gains.whiteners
    costs, later = np.empty((periods, size, size)), np.zeros((periods + 1, s, s))
    for t in reversed(range(periods)):
        costs[t] = updates[t].T @ later[t + 1] @ updates[t]
        costs[t, s:, s:] += gains.whiteners[t].T @ gains.whiteners[t]
        later[t] = transition.T @ costs[t] @ transition

    # With a the filtered state: `overlap` is E[∂a a'], and `direct` is ∂transition Var a.
    overlap, direct = np.zeros((count, s, s)), np.zeros_like(d_transition)
    unconditional = d_transition @ joint[:s, :s]
    for t, (update, whiten) in enumerate(zip(updates, gains.whiteners)):
        d_seen = _times(d_joint[:, :, s:], whiten.T)
        d_variance, d_gain = whiten @ d_seen[:, s:], update @ d_seen
        carried = transition @ overlap
        cross = _inner(costs[t] @ d_transition, direct / 2 + carried)
        total += cross + cross.T + _inner(d_variance, d_variance) / 2
        total += _inner(later[t + 1] @ d_gain, d_gain)
        overlap = _times(update @ (direct + carried), transition[:s].T)
        overlap += _times(d_gain, responses[t])
        remaining = _times(d_transition, gains.links[t, :, :s])
        direct = unconditional - remaining
        half = _times(
            remaining + (transition @ update / 2) @ _times(d_joint, update.T), transition.T
        )
        d_joint = half + half.swapaxes(1, 2) + slopes.noise
    return total


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`stack @ matrix` as one product, which is several times quicker than many small ones."""
    count, rows, columns = stack.shape
    return (stack.reshape(count * rows, columns) @ matrix).reshape(count, rows, matrix.shape[1])


def _inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T

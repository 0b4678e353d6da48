"""The future as a linear function of standard normal noise, as arrays."""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.analysis.filtering.recursions import Normal
from pydsge_pymc.model.solution.dated_system import DatedSystem, varying_path


class Predictive(NamedTuple):
    """The future is centre + M ξ, where ξ ~ N(0, I) stacks the last state's error and each e_t.

    Conditions ask for effects ξ = gaps, and move ξ by adjustments' (gaps - effects ξ).
    """

    system: DatedSystem
    state_root: np.ndarray
    centre: np.ndarray
    unbounded: np.ndarray
    effects: np.ndarray
    gaps: np.ndarray
    adjustments: np.ndarray


def response(predictive: Predictive, xi: np.ndarray) -> np.ndarray:
    """M ξ for each row of `xi`, with shape (periods, rows, j)."""
    s = len(predictive.state_root)
    shape = len(predictive.centre), predictive.system.impact.shape[1]
    noise = xi[:, s:].reshape(len(xi), *shape).swapaxes(0, 1)
    return predictive.system.paths(xi[:, :s] @ predictive.state_root.T, noise)


def _variances(predictive: Predictive) -> np.ndarray:
    """Without the conditions."""
    system, (s, _) = predictive.system, predictive.state_root.shape
    if len(system.impacts) > 1:
        from_state = system.regime_at(0).transition @ predictive.state_root
        return system.variances(np.hstack([from_state, system.impacts[0]]), len(system.periods))
    # Later shocks do what those of the first period did.
    first_period = np.eye(s + system.impact.shape[1], predictive.effects.shape[1])
    squares = response(predictive, first_period) ** 2
    return squares[:, :s].sum(axis=1) + np.cumsum(squares[:, s:].sum(axis=1), axis=0)


def predictive_moments(predictive: Predictive) -> Normal:
    system, horizon = predictive.system, len(predictive.centre)
    unconditional = _variances(predictive)
    if not predictive.gaps.size:
        return Normal(np.zeros((horizon, 1)), np.where(predictive.unbounded, np.inf, unconditional))
    moved = response(predictive, predictive.adjustments)
    if system.has_disparate_shocks():
        # Slower, but no variance is subtracted from another.
        left = np.eye(predictive.effects.shape[1]) - predictive.effects.T @ predictive.adjustments
        variance = np.sum(response(predictive, left) ** 2, axis=1)
        variance[variance < 1e-24 * unconditional] = 0.0
    else:
        related = response(predictive, predictive.effects)
        spread = predictive.effects @ predictive.effects.T
        variance = unconditional + np.sum(moved * (spread @ moved - 2 * related), axis=1)
        variance[variance < 1e-11 * unconditional] = 0.0
    return Normal(predictive.gaps @ moved, np.where(predictive.unbounded, np.inf, variance))


def effects_on(
    system: DatedSystem,
    state_root: np.ndarray,
    steps: list[int],
    rows: list[int],
    impacts: np.ndarray,
) -> np.ndarray:
    """The rows of M that have a condition, by running the system backwards from each."""
    states, each = system.rows["states"], np.arange(len(rows))
    horizon, (matrices, in_force) = len(system.periods), system.transitions
    inputs = np.zeros((horizon, len(rows), len(state_root)))
    inputs[steps, each] = matrices[in_force[steps], rows]
    # Row t is the derivative in x_{t-1}.
    backwards = matrices[:, states].swapaxes(1, 2), in_force[::-1]
    on_state = varying_path(*backwards, np.zeros_like(inputs[0]), inputs[::-1])[::-1]
    on_noise = on_state[1:] @ system.impacts[:, states]
    on_noise[steps, each] += impacts
    by_row = on_noise.swapaxes(0, 1).reshape(len(rows), horizon * system.impact.shape[1])
    return np.hstack([on_state[0] @ state_root, by_row])

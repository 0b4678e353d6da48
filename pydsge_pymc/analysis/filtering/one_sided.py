"""The distribution of everything in a system given the data up to each period, as arrays."""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.analysis.filtering.recursions import (
    Filter,
    Normal,
    conditional_variance,
    is_diffuse,
    run,
)
from pydsge_pymc.kernels.filter.routes import from_start
from pydsge_pymc.kernels.filter.start import Start, first_period, initial_state
from pydsge_pymc.model.solution.joint_system import JointSystem, continuous_root


class DiffuseEstimate(NamedTuple):
    """δ given the data up to each period, zero in the directions that they have not reached."""

    mean: np.ndarray
    root: np.ndarray  # its covariance is root' root
    diffuse: np.ndarray  # one for each direction not reached


def running_estimates(kalman: Filter, innovations: np.ndarray) -> DiffuseEstimate:
    """Row 0 is before any data."""
    periods, d = len(innovations), kalman.diffuse.shape[1]
    # Triangular factors of the regression so far: on the columns of U, of the data.
    factors = np.zeros((periods + 1, d + 1, d + 1))
    for t in range(periods if d else 0):
        factors[t + 1] = np.linalg.qr(
            np.vstack([factors[t], np.roll(innovations[t], -1, 0).T]), "r"
        )
    unknown = np.arange(d) >= np.pad(kalman.reached, (1, 0))[:, None]
    known = ~unknown[:, :, None] & ~unknown[:, None]
    inverse = np.linalg.inv(np.where(known, factors[:, :d, :d], np.eye(d))) * known
    mean = (-inverse @ factors[:, :d, d:]).reshape(periods + 1, 1, d)
    return DiffuseEstimate(mean, inverse.swapaxes(1, 2), unknown[:, :, None].astype(float))


def _with_estimate(
    system: JointSystem, means: np.ndarray, variance: np.ndarray, delta: DiffuseEstimate
) -> Normal:
    loadings = means[:, 1:]
    if not loadings.size:
        return Normal(means[:, 0], variance)
    variance = variance + ((delta.root @ loadings) ** 2).sum(axis=1)
    mean = means[:, 0] + (delta.mean @ loadings)[:, 0]
    return Normal(mean, np.where(is_diffuse(system, delta.diffuse * loadings), np.inf, variance))


class Filtered(NamedTuple):
    predicted: Normal  # j_t given earlier data
    updated: Normal  # j_t given the data up to t
    innovation_covariance: np.ndarray
    gain: np.ndarray  # (periods, observables, j): the derivative of `updated` in y_t


def filtered(kalman: Filter, data: np.ndarray) -> Filtered:
    gains, system, (means, innovations) = kalman.gains, kalman.system, run(kalman, data[:, None])
    earlier, delta = means - innovations @ gains.responses, running_estimates(kalman, innovations)
    before = DiffuseEstimate(*(a[:-1] for a in delta))
    after = DiffuseEstimate(*(a[1:] for a in delta))
    predicted = _with_estimate(system, earlier, gains.variances, before)
    variance = conditional_variance(kalman, data, on_later_data=False)
    updated = _with_estimate(system, means, variance, after)
    spread = before.root @ earlier[:, 1:, system.rows["observables"]]
    covariance = gains.innovation_covariances + spread.swapaxes(1, 2) @ spread
    unbounded = np.isinf(predicted.variance[:, system.rows["observables"]])
    covariance[unbounded[:, :, None] | unbounded[:, None]] = np.nan
    responses = gains.responses
    if kalman.diffuse.size:
        through_delta = (after.root @ innovations[:, 1:]).swapaxes(1, 2) @ (
            after.root @ means[:, 1:]
        )
        responses = responses - through_delta
    return Filtered(predicted, updated, covariance, gains.whiteners.swapaxes(1, 2) @ responses)


def predicted_ahead(kalman: Filter, data: np.ndarray, steps: int) -> Normal:
    """j_t given the data up to t - `steps`."""
    system, states, steps = kalman.system, kalman.system.rows["states"], min(steps, len(data))
    means, innovations = run(kalman, data[:, None])
    later, mean, variance = len(data) - steps, np.zeros_like(means), np.empty_like(means[:, 0])
    # After h periods: the effects of a state, of the first period's noise and of any later one's.
    reach, first, noise = system.transition, kalman.first_impact, system.impact
    accumulated = np.zeros(len(reach))
    for h in range(steps):
        if h:
            first, noise = system.transition @ first[states], system.transition @ noise[states]
            reach = system.transition @ reach[states]
        mean[h, 1:], variance[h] = (reach @ kalman.diffuse).T, accumulated + (first**2).sum(axis=1)
        accumulated += (noise**2).sum(axis=1)
    mean[steps:] = means[:later, :, states] @ reach.T
    variance[steps:] = accumulated + (reach @ kalman.gains.links[:later, :, states] * reach).sum(-1)
    rows_read = np.maximum(np.arange(len(data)) + 1 - steps, 0)
    delta = DiffuseEstimate(*(a[rows_read] for a in running_estimates(kalman, innovations)))
    return _with_estimate(system, mean, variance, delta)


class LastState(NamedTuple):
    """x = mean + root e + (anything along `diffuse`), in the last period and given all the data."""

    mean: np.ndarray
    root: np.ndarray
    diffuse: np.ndarray


def last_state(kalman: Filter, data: np.ndarray) -> LastState:
    (means, innovations), states = run(kalman, data[:, None]), kalman.system.rows["states"]
    delta, loadings = running_estimates(kalman, innovations), means[-1, 1:, states]
    spread = delta.root[-1] @ loadings
    covariance = kalman.gains.links[-1, :, states] + spread.T @ spread
    mean = means[-1, 0, states] + delta.mean[-1, 0] @ loadings
    sizes = np.sqrt(np.abs(kalman.gains.variances[-1, states]) + (spread**2).sum(axis=0))
    return LastState(mean, continuous_root(covariance, sizes), loadings[kalman.reached[-1] :].T)


def log_densities(kalman: Filter, data: np.ndarray) -> np.ndarray:
    """log p(y_t | earlier data), by the filter that the likelihood uses."""
    system, rows = kalman.system, slice(kalman.system.rows["observables"].stop)
    transition, impact, first = system.transition[rows], system.impact[rows], kalman.first_impact
    noise, unused, terms = impact @ impact.T, np.empty((0, 0)), np.empty(len(data))
    start = Start(first[rows] @ first[rows].T, np.empty((0, len(noise))), system.units)
    if kalman.diffuse.size:
        initial = initial_state(transition, noise, system.units[rows])
        start = first_period(transition, noise, initial)
    from_start(transition, noise, False, start, data, np.ones(len(data)), terms, *[unused] * 3)
    return terms

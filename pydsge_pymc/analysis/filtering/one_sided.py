"""The distribution of everything in a system given the data up to each period, as arrays."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from pydsge_pymc.analysis.filtering.recursions import (
    Filter,
    Normal,
    conditional_variance,
    is_diffuse,
    run,
)
from pydsge_pymc.model.solution.joint_system import JointSystem, continuous_root


class DiffuseEstimate(NamedTuple):
    """δ given the data up to each period, zero in the directions that they have not reached."""

    mean: np.ndarray
    root: np.ndarray  # its covariance is root' root
    diffuse: np.ndarray  # one for each direction not reached


def _regression_so_far(innovations: np.ndarray) -> np.ndarray:
    """Triangular factors: on the columns of U, of the data. Row 0 is before any data."""
    periods, columns, _ = innovations.shape
    factors = np.zeros((periods + 1, columns, columns))
    for t in range(periods if columns > 1 else 0):
        factors[t + 1] = np.linalg.qr(
            np.vstack([factors[t], np.roll(innovations[t], -1, 0).T]), "r"
        )
    return factors


def running_estimates(kalman: Filter, innovations: np.ndarray) -> DiffuseEstimate:
    """Row 0 is before any data."""
    periods, d, factors = len(innovations), kalman.diffuse.shape[1], _regression_so_far(innovations)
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
    mean, variance = np.zeros_like(means), np.empty_like(means[:, 0])
    mean[:steps, 1:] = system.driven(kalman.diffuse.T, np.zeros_like(means[:, 1:]))[:steps]
    variance[:steps] = system.variances(kalman.first_impact, steps)
    # Dates with the same regimes since their prediction share all but the sizes of shocks.
    for since, dates in groupby(
        range(steps, len(data)), lambda t: system.in_force[t + 1 - steps : t + 1].tolist()
    ):
        own, reach = np.array(list(dates)), system.regimes[since[-1]].transition
        fresh = (system.impacts_at(own) ** 2).sum(axis=-1)
        for h in range(1, steps):
            fresh = fresh + ((reach @ system.impacts_at(own - h)[..., states, :]) ** 2).sum(axis=-1)
            reach = reach @ system.regimes[since[-1 - h]].space.A
        mean[own] = means[own - steps, :, states] @ reach.T
        variance[own] = fresh + (reach @ kalman.gains.links[own - steps, :, states] * reach).sum(-1)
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
    """log p(y_t | earlier data). As in the likelihood, δ has the scale of the model's units."""
    innovations, d = run(kalman, data[:, None])[1], kalman.diffuse.shape[1]
    precisions = np.diagonal(kalman.gains.whiteners, axis1=1, axis2=2) / np.sqrt(2 * np.pi)
    terms = np.log(np.where(np.isnan(data), 1.0, precisions)).sum(axis=1)
    if not d:
        return terms - (innovations[:, 0] ** 2).sum(axis=1) / 2
    factors = _regression_so_far(innovations)
    is_known = np.arange(d + 1) < np.pad(kalman.reached, (1, 0))[:, None]
    lengths = np.append(np.diag(np.linalg.qr(kalman.diffuse[:, ::-1], "r"))[::-1], 1.0)
    pivots = np.abs(np.diagonal(factors, axis1=1, axis2=2) / lengths)
    so_far = np.log(np.where(is_known, pivots, 1.0)) + ~is_known * factors[..., d] ** 2 / 2
    return terms - np.diff(so_far.sum(axis=1))

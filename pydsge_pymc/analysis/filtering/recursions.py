"""The distribution of everything in a system given data, as arrays.

A diffuse start adds U δ to the first state, with a flat prior on δ. Each column of U is filtered
as one more data set, and δ is then estimated by least squares on the innovations (de Jong, 1991).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pydsge_pymc.errors import SolutionError
from pydsge_pymc.kernels.filter import smoother
from pydsge_pymc.kernels.filter.kalman import DIFFUSE_TOLERANCE, Start, new_record, run_filter
from pydsge_pymc.model.solution.joint_system import (
    JointSystem,
    state_path,
    symmetric_root,
    wide_impact,
)


class Normal(NamedTuple):
    """A variance is infinite where the data do not determine a diffuse direction."""

    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Filter:
    """What conditioning needs of a system and of the gaps in the data."""

    system: JointSystem
    first_impact: np.ndarray  # j_0 = first_impact e + T U δ
    diffuse: np.ndarray  # U, turned so that the data reach its columns one after the other
    reached: np.ndarray  # how many of them the data up to each period determine
    gains: smoother.Gains


def prepare(system: JointSystem, data: np.ndarray) -> Filter:
    space, transition = system.space, system.transition
    if space.start == "wide":
        first_impact, diffuse = wide_impact(system), np.empty((len(space.A), 0))
    else:
        covariance, diffuse = space.state_covariance()
        if diffuse.size and space.start != "diffuse":
            raise SolutionError(
                "The model has a unit root at these parameters, so the filter has no stationary "
                "distribution to start from. If that is intended, pass "
                "model.likelihood(data, diffuse_filter=True) as the model."
            )
        # A finite variance on top of an infinite one changes no result, and keeps F invertible.
        size = np.linalg.norm(system.impact[system.rows["states"]])
        before = symmetric_root(covariance) + size * diffuse @ diffuse.T
        first_impact = np.hstack([transition @ before, system.impact])
    noise, first = system.impact @ system.impact.T, first_impact @ first_impact.T
    gains = smoother.filter_gains(transition, noise, first, data)
    if gains.singular_at >= 0:
        raise SolutionError(
            f"In row {gains.singular_at + 1} of the sample the model predicts a combination of its "
            "observables without error (stochastic singularity). Check that no shock has size "
            "zero; drop an observable or give it a measurement error."
        )
    return Filter(system, first_impact, *_in_order_observed(system, diffuse, data), gains)


def _in_order_observed(
    system: JointSystem, diffuse: np.ndarray, data: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, moved = diffuse.shape[1], diffuse
    turn, found, reached = np.eye(count), 0, np.full(len(data), count)
    for t, row in enumerate(data):
        if found == count:
            break
        for loading in system.space.C[~np.isnan(row)] @ moved:
            unseen = loading @ turn[:, found:]
            if unseen @ unseen > DIFFUSE_TOLERANCE:
                turn[:, found:] = turn[:, found:] @ np.linalg.qr(unseen[:, None], "complete")[0]
                found += 1
        reached[t], moved = found, system.space.A @ moved
    return diffuse @ turn, reached


def _run(kalman: Filter, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Filtered means and standardised innovations: of each sample, then of each column of U."""
    (periods, count, p), (s, d) = samples.shape, kalman.diffuse.shape
    data, before = np.zeros((periods, count + d, p)), np.zeros((count + d, s))
    data[:, :count], before[count:] = np.where(np.isnan(samples), 0.0, samples), kalman.diffuse.T
    return smoother.filter_means(kalman.system.transition, kalman.gains, before, data)


def _smoothed(kalman: Filter, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The smoothed means of the samples, and the variance that not knowing δ adds."""
    (means, innovations), count, known = _run(kalman, samples), samples.shape[1], kalman.reached[-1]
    smoother.smooth_means(kalman.system.transition, kalman.gains, innovations, means)
    if not kalman.diffuse.size:
        return means, np.zeros(1)
    stacked = innovations.swapaxes(1, 2).reshape(-1, innovations.shape[1])
    q, r = np.linalg.qr(stacked[:, count : count + known])
    spread = np.linalg.solve(r.T, means[:, count : count + known])
    added = np.where(_is_diffuse(means[:, count + known :]), np.inf, (spread**2).sum(axis=1))
    return means[:, :count] - stacked[:, :count].T @ q @ spread, added


def _is_diffuse(loadings: np.ndarray) -> np.ndarray:
    return (loadings**2).sum(axis=-2) > DIFFUSE_TOLERANCE


def smoothed_means(kalman: Filter, data: np.ndarray) -> np.ndarray:
    return _smoothed(kalman, data[:, None])[0][:, 0]


def smoothed(kalman: Filter, data: np.ndarray) -> Normal:
    """j_t given all the data."""
    means, added = _smoothed(kalman, data[:, None])
    from_later_data = smoother.hindsight(kalman.system.transition, kalman.gains)
    reduction = _variance_reduction(kalman) + from_later_data
    return Normal(means[:, 0], _conditional_variance(kalman, reduction) + added)


def _variance_reduction(kalman: Filter) -> np.ndarray:
    return np.einsum("tpj,tpj->tj", kalman.gains.responses, kalman.gains.responses)


def _conditional_variance(kalman: Filter, reduction: np.ndarray) -> np.ndarray:
    left = kalman.gains.variances - reduction
    left[left < 1e-13 * reduction] = 0.0
    return left


def smoothed_draws(
    kalman: Filter, data: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Paths of j given the data (Durbin and Koopman, 2002); NaN for an infinite variance."""
    system = kalman.system
    first = rng.standard_normal((count, kalman.first_impact.shape[1])) @ kalman.first_impact.T
    noise = rng.standard_normal((len(data) - 1, count, system.impact.shape[1]))
    paths = np.concatenate([first[None], system.paths(first[:, system.rows["states"]], noise)])
    means, added = _smoothed(kalman, data[:, None] - paths[..., system.rows["observables"]])
    return paths + means + np.where(np.isinf(added), np.nan, 0.0)[..., None, :]


class DiffuseEstimate(NamedTuple):
    """δ given the data up to each period, zero in the directions that they have not reached."""

    mean: np.ndarray
    root: np.ndarray  # its covariance is root' root
    diffuse: np.ndarray  # one for each direction not reached


def _running_estimates(kalman: Filter, innovations: np.ndarray) -> DiffuseEstimate:
    """Row 0 is before any data."""
    periods, d = len(innovations), kalman.diffuse.shape[1]
    products = np.cumsum(
        np.pad(innovations @ innovations.swapaxes(1, 2), ((1, 0), (0, 0), (0, 0))), axis=0
    )
    is_diffuse = np.arange(d) >= np.pad(kalman.reached, (1, 0))[:, None]
    known = ~is_diffuse[:, :, None] & ~is_diffuse[:, None]
    information = np.where(known, products[:, 1:, 1:], np.eye(d))
    root = np.linalg.inv(np.linalg.cholesky(information)) * known
    mean = -root.swapaxes(1, 2) @ root @ products[:, 1:, :1]
    return DiffuseEstimate(
        mean.reshape(periods + 1, 1, d), root, is_diffuse[:, :, None].astype(float)
    )


def _with_estimate(means: np.ndarray, variance: np.ndarray, delta: DiffuseEstimate) -> Normal:
    loadings = means[:, 1:]
    if not loadings.size:
        return Normal(means[:, 0], variance)
    variance = variance + ((delta.root @ loadings) ** 2).sum(axis=1)
    mean = means[:, 0] + (delta.mean @ loadings)[:, 0]
    return Normal(mean, np.where(_is_diffuse(delta.diffuse * loadings), np.inf, variance))


class Filtered(NamedTuple):
    predicted: Normal  # j_t given earlier data
    updated: Normal  # j_t given the data up to t
    innovation_covariance: np.ndarray
    gain: np.ndarray  # (periods, observables, j): the derivative of `updated` in y_t


def filtered(kalman: Filter, data: np.ndarray) -> Filtered:
    gains, system, (means, innovations) = kalman.gains, kalman.system, _run(kalman, data[:, None])
    earlier, delta = means - innovations @ gains.responses, _running_estimates(kalman, innovations)
    before = DiffuseEstimate(*(a[:-1] for a in delta))
    after = DiffuseEstimate(*(a[1:] for a in delta))
    predicted = _with_estimate(earlier, gains.variances, before)
    variance = _conditional_variance(kalman, _variance_reduction(kalman))
    updated = _with_estimate(means, variance, after)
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


class LastState(NamedTuple):
    """x = mean + root e + (anything along `diffuse`), in the last period and given all the data."""

    mean: np.ndarray
    root: np.ndarray
    diffuse: np.ndarray


def last_state(kalman: Filter, data: np.ndarray) -> LastState:
    (means, innovations), states = _run(kalman, data[:, None]), kalman.system.rows["states"]
    delta, loadings = _running_estimates(kalman, innovations), means[-1, 1:, states]
    spread = delta.root[-1] @ loadings
    covariance = kalman.gains.links[-1, :, states] + spread.T @ spread
    mean = means[-1, 0, states] + delta.mean[-1, 0] @ loadings
    return LastState(mean, symmetric_root(covariance), loadings[kalman.reached[-1] :].T)


def log_densities(kalman: Filter, data: np.ndarray) -> np.ndarray:
    """log p(y_t | earlier data), by the filter that the likelihood uses."""
    system, diffuse = kalman.system, kalman.diffuse
    rows = slice(system.rows["observables"].stop)
    transition, impact = system.transition[rows], system.impact[rows]
    first, unbounded = kalman.first_impact[rows], transition @ diffuse
    start = Start(first @ first.T, unbounded @ unbounded.T, diffuse.shape[1])
    record, terms = new_record(transition, 1, diffuse.size > 0), np.empty(len(data))
    run_filter(transition, impact @ impact.T, start, data, np.ones(len(data)), record, terms)
    return terms


def contributions(system: JointSystem, joint: np.ndarray) -> np.ndarray:
    """Split a path of j into (periods, shocks + 1, j): each shock's part, then the first state's.

    Measurement errors are in neither. Under a wide start the first period is all first state.
    """
    space, shocks = system.space, joint[:, system.rows["shocks"]]
    loadings = np.zeros((len(space.shocks) + 1, len(system.transition)))
    loadings[:-1, : system.rows["shocks"].start] = np.vstack([space.B, space.D, space.R]).T
    parts = np.pad(shocks, ((0, 0), (0, 1)))[:, :, None] * loadings
    parts[0, -1] = joint[0] - parts[0].sum(axis=0)
    parts[0, -1, system.rows["observables"]] -= joint[0, system.rows["measurement_errors"]]
    inputs = parts[..., system.rows["states"]]
    parts[1:] += state_path(space.A, inputs[0], inputs[1:])[:-1] @ system.transition.T
    return parts

"""The distribution of everything in a system given data, as arrays.

A diffuse start adds U δ to the first state, with a flat prior on δ. Each column of U is filtered
as one more data set, and δ is then estimated by least squares on the innovations (de Jong, 1991).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pydsge_pymc.errors import SolutionError
from pydsge_pymc.kernels.filter import smoother
from pydsge_pymc.kernels.filter.diffuse import LEAST_LOADING
from pydsge_pymc.model.solution.dated_system import DatedSystem
from pydsge_pymc.model.solution.joint_system import JointSystem, state_root, wide_impact
from pydsge_pymc.model.solution.state_space import unconditional

_IMPULSES_AT_ONCE = 128


class Normal(NamedTuple):
    """A variance is infinite where the data do not determine a diffuse direction."""

    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Filter:
    """What conditioning needs of a system and of the gaps in the data."""

    system: DatedSystem
    first_impact: np.ndarray  # j_0 = first_impact e + T U δ
    diffuse: np.ndarray  # U, turned so that the data reach its columns one after the other
    reached: np.ndarray  # how many of them the data up to each period determine
    gains: smoother.Gains


def prepare(system: DatedSystem, data: np.ndarray) -> Filter:
    space, transition, impact = system.space, system.transition, system.impacts_at(0)
    if space.start == "wide":
        return _filter_from(system, wide_impact(space, impact), np.empty((len(space.A), 0)), data)
    start = unconditional(space)
    if start.basis.size and space.start != "diffuse":
        raise SolutionError(
            "The model has a unit root at these parameters, so the filter has no stationary "
            "distribution to start from. If that is intended, pass "
            "model.likelihood(data, diffuse_filter=True) as the model."
        )

    def starting(root: np.ndarray) -> Filter:
        first = np.hstack([transition @ root, impact])
        return _filter_from(system, first, start.basis.T, data)

    root = np.hstack([state_root(space, start.covariance), start.padding.T])
    kalman = starting(root)
    seen, unseen = np.hsplit(kalman.diffuse, kalman.reached[-1:])
    if not unseen.size:
        return kalman
    # What the data never reach starts at its steady state.
    root, seen = (x - unseen @ np.linalg.lstsq(unseen, x)[0] for x in (root, seen))
    return replace(starting(root), diffuse=np.hstack([seen, unseen]), reached=kalman.reached)


def _filter_from(
    system: DatedSystem, first: np.ndarray, diffuse: np.ndarray, data: np.ndarray
) -> Filter:
    later, rows = system.impacts[min(len(system.impacts) - 1, 1) :], system.rows["observables"].stop
    noise = smoother.Noise(
        np.concatenate([each[:, :rows] @ each.swapaxes(1, 2) for each in (first[None], later)]),
        np.concatenate([np.einsum("tjk,tjk->tj", each, each) for each in (first[None], later)]),
    )
    gains = smoother.filter_gains(system.transitions, noise, data)
    if gains.singular_at >= 0:
        raise SolutionError(
            f"In row {gains.singular_at + 1} of the sample the model predicts a combination of its "
            "observables without error (stochastic singularity). Check that no shock has size "
            "zero; drop an observable or give it a measurement error."
        )
    return Filter(system, first, *_in_order_observed(system, diffuse, data, gains), gains)


def _in_order_observed(
    system: DatedSystem, diffuse: np.ndarray, data: np.ndarray, gains: smoother.Gains
) -> tuple[np.ndarray, np.ndarray]:
    count, moved = diffuse.shape[1], diffuse
    turn, found, reached = np.eye(count), 0, np.full(len(data), count)
    for t, row in enumerate(data):
        if found == count:
            break
        # The most precise series first, so that what it tells is not mixed with rougher news.
        units, space = system.units[system.rows["observables"]], system.regime_at(t).space
        order = np.argsort(np.diag(gains.innovation_covariances[t]) / units**2)
        for i in order[~np.isnan(row[order])]:
            unseen = space.C[i] @ moved @ turn[:, found:] / units[i]
            if np.linalg.norm(unseen) > LEAST_LOADING:
                turn[:, found:] = turn[:, found:] @ np.linalg.qr(unseen[:, None], "complete")[0]
                found += 1
        reached[t], moved = found, space.A @ moved
    return diffuse @ turn, reached


def run(kalman: Filter, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Filtered means and standardised innovations: of each sample, then of each column of U."""
    (periods, count, p), (s, d) = samples.shape, kalman.diffuse.shape
    data, before = np.zeros((periods, count + d, p)), np.zeros((count + d, s))
    data[:, :count], before[count:] = np.where(np.isnan(samples), 0.0, samples), kalman.diffuse.T
    return smoother.filter_means(kalman.system.transitions, kalman.gains, before, data)


def _smoothed(kalman: Filter, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The smoothed means of the samples, and the variance that not knowing δ adds."""
    (means, innovations), count, known = run(kalman, samples), samples.shape[1], kalman.reached[-1]
    smoother.smooth_means(kalman.system.transitions, kalman.gains, innovations, means)
    if not kalman.diffuse.size:
        return means, np.zeros(1)
    stacked = _stacked(innovations)
    q, r = np.linalg.qr(stacked[:, count : count + known])
    spread = np.linalg.inv(r).T @ means[:, count : count + known]
    unknown = is_diffuse(kalman.system, means[:, count + known :])
    added = np.where(unknown, np.inf, (spread**2).sum(axis=1))
    return means[:, :count] - stacked[:, :count].T @ q @ spread, added


def _stacked(innovations: np.ndarray) -> np.ndarray:
    return innovations.swapaxes(1, 2).reshape(-1, innovations.shape[1])


def whitened(kalman: Filter, samples: np.ndarray) -> np.ndarray:
    """For each sample, a column of standardised innovations, less what δ could explain."""
    stacked, count = _stacked(run(kalman, samples)[1]), samples.shape[1]
    q = np.linalg.qr(stacked[:, count : count + kalman.reached[-1]])[0]
    return stacked[:, :count] - q @ (q.T @ stacked[:, :count])


def is_diffuse(system: JointSystem, loadings: np.ndarray) -> np.ndarray:
    """Which rows of j load on the unknown directions along the last axis but one."""
    return np.linalg.norm(loadings, axis=-2) > LEAST_LOADING * system.units


def smoothed_means(kalman: Filter, data: np.ndarray) -> np.ndarray:
    return _smoothed(kalman, data[:, None])[0][:, 0]


def smoothed(kalman: Filter, data: np.ndarray) -> Normal:
    """j_t given all the data."""
    means, added = _smoothed(kalman, data[:, None])
    return Normal(means[:, 0], conditional_variance(kalman, data, on_later_data=True) + added)


def conditional_variance(kalman: Filter, data: np.ndarray, *, on_later_data: bool) -> np.ndarray:
    """Of j_t, given δ and the data up to t, or all the data."""
    system, gains = kalman.system, kalman.gains
    if system.has_disparate_shocks():
        left = _squared_errors(kalman, data, on_later_data)
        return np.where(left < 1e-26 * gains.variances, 0.0, left)
    reduction = np.einsum("tpj,tpj->tj", gains.responses, gains.responses)
    if on_later_data:
        reduction += smoother.hindsight(system.transitions, gains)
    left = gains.variances - reduction
    return np.where(left < 1e-13 * reduction, 0.0, left)


def _squared_errors(kalman: Filter, data: np.ndarray, on_later_data: bool) -> np.ndarray:
    """The same variance, from the error that each shock of each period causes on its own.

    It is slower, but subtracts no variance from another.
    """
    system, first = kalman.system, kalman.first_impact.shape[1]
    later = len(data) - 1, system.impact.shape[1]
    count, total = first + later[0] * later[1], np.zeros_like(kalman.gains.variances)
    for begin in range(0, count, _IMPULSES_AT_ONCE):
        impulses = np.eye(min(_IMPULSES_AT_ONCE, count - begin), count, begin)
        noise = impulses[:, first:].reshape(len(impulses), *later).swapaxes(0, 1)
        paths = _paths(kalman, impulses[:, :first], noise)
        means, news = run(kalman, paths[..., system.rows["observables"]] + 0 * data[:, None])
        if on_later_data:
            smoother.smooth_means(system.transitions, kalman.gains, news, means)
        total += ((paths - means[:, : len(impulses)]) ** 2).sum(axis=1)
    return total


def _paths(kalman: Filter, first_noise: np.ndarray, noise: np.ndarray) -> np.ndarray:
    system, first = kalman.system, first_noise @ kalman.first_impact.T
    inputs = np.concatenate([first[None], system.effects_of(noise)])
    return system.driven(np.zeros((len(first_noise), len(system.space.A))), inputs)


def smoothed_draws(
    kalman: Filter, data: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Paths of j given the data (Durbin and Koopman, 2002); NaN for an infinite variance."""
    system = kalman.system
    first = rng.standard_normal((count, kalman.first_impact.shape[1]))
    noise = rng.standard_normal((len(data) - 1, count, system.impact.shape[1]))
    paths = _paths(kalman, first, noise)
    means, added = _smoothed(kalman, data[:, None] - paths[..., system.rows["observables"]])
    return paths + means + np.where(np.isinf(added), np.nan, 0.0)[..., None, :]

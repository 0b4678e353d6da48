"""How the moments and the likelihood of the observables move with the parameters.

Only the system matrices are differenced numerically. They are smooth even where a root is near
one, which the moments are not, so the rest is differentiated exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pydsge_pymc.errors import SolutionError, listing
from pydsge_pymc.kernels.filter import smoother
from pydsge_pymc.kernels.filter.start import UNIT_ROOT
from pydsge_pymc.kernels.linalg.doubling import is_stable, lyapunov
from pydsge_pymc.model.solution.joint_system import loads_on, state_path
from pydsge_pymc.model.solution.state_space import StateSpace

_MOST_DIFFERENCES = 2
# A parameter moves in units of its own size, but of no less than this.
_SMALLEST_UNIT = 0.01
# A step, and the weights of its multiples. The one-sided weights serve at a boundary.
Stencil = tuple[float, dict[int, float]]
PLAIN = (1e-5, {-1: -1 / 2, 1: 1 / 2})
PRECISE = (2e-4, {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12})
_ONE_SIDED = {0: -25 / 12, 1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}


class StationarySystem(NamedTuple):
    """(x_t, y_t - mean - slope t) = transition x_{t-1} + u_t, Var u = noise, with x stationary.

    Derivatives have the same fields, with a leading axis for the parameter.
    """

    transition: np.ndarray
    noise: np.ndarray
    mean: np.ndarray
    slope: np.ndarray


def _stationary(space: StateSpace, unit_roots: int) -> StationarySystem:
    transition, impact = np.vstack([space.A, space.C]), np.vstack([space.B, space.D])
    noise, s = impact @ space.shock_covariance @ impact.T, len(space.A)
    noise[s:, s:] += space.error_covariance
    system = StationarySystem(transition, noise, space.mean, space.slope)
    if not unit_roots:
        return system
    basis = space.state_covariance()[1]
    if basis.shape[1] != unit_roots:
        raise SolutionError("The smallest change in it removes a unit root.")
    for done in range(_MOST_DIFFERENCES + 1):
        nonstationary = loads_on(system.transition[len(basis) :], basis)
        if not nonstationary.any():
            stable = np.eye(len(system.noise))
            stable[: len(basis), : len(basis)] -= basis @ basis.T
            return system._replace(
                transition=stable @ system.transition, noise=stable @ system.noise @ stable
            )
        if done < _MOST_DIFFERENCES:
            system, basis = _differenced(system, basis, nonstationary)
    raise SolutionError(
        f"Differencing twice does not make {listing(np.array(space.observables)[nonstationary])} "
        "stationary, so there are no moments. Choose others with observables=."
    )


def _differenced(
    system: StationarySystem, basis: np.ndarray, chosen: np.ndarray
) -> tuple[StationarySystem, np.ndarray]:
    """Keep the chosen observables as further states, and observe their changes instead."""
    (size, s), count = system.transition.shape, int(chosen.sum())
    rows = np.concatenate([np.arange(s), s + np.flatnonzero(chosen), np.arange(s, size)])
    transition = np.pad(system.transition[rows], ((0, 0), (0, count)))
    transition[s + count + np.flatnonzero(chosen), s + np.arange(count)] = -1.0
    mean, slope = np.where(chosen, system.slope, system.mean), np.where(chosen, 0.0, system.slope)
    moved = np.linalg.qr(transition[: s + count, :s] @ basis)[0]
    return StationarySystem(transition, system.noise[np.ix_(rows, rows)], mean, slope), moved


def differentiate(
    solve: Callable[[np.ndarray], StateSpace], theta: np.ndarray, names: list[str], stencil: Stencil
) -> tuple[StationarySystem, StationarySystem, np.ndarray]:
    """The system, its derivatives in `names`, with which θ begins, and the unit of each."""
    space = solve(theta)
    unit_roots = 0 if is_stable(space.A, UNIT_ROOT) else space.state_covariance()[1].shape[1]
    system, units = _stationary(space, unit_roots), np.maximum(np.abs(theta), _SMALLEST_UNIT)

    def slope(i: int, step: float, weights: dict[int, float]) -> list[np.ndarray]:
        total = [np.zeros_like(part) for part in system]
        for multiple, weight in weights.items():
            shifted = theta.copy()
            shifted[i] += multiple * step * units[i]
            near = solve(shifted)
            if near.indeterminacy != space.indeterminacy:
                raise SolutionError("This point is on the edge of the determinacy region.")
            moved = _stationary(near, unit_roots)
            if moved.transition.shape != system.transition.shape:
                raise SolutionError("Its smallest change alters the unit roots of the observables.")
            for out, part, centre in zip(total, moved, system):
                out += weight / step * (part - centre)
        return total

    def from_any_side(i: int) -> list[np.ndarray]:
        short = stencil[0] / 10
        for step, weights in (stencil, (short, _ONE_SIDED), (-short, _ONE_SIDED)):
            try:
                return slope(i, step, weights)
            except SolutionError as error:
                cause = error
        raise SolutionError(f"'{names[i]}' cannot move, so leave it out of parameters=. {cause}")

    slopes = StationarySystem(*map(np.array, zip(*map(from_any_side, range(len(names))))))
    return system, slopes, units[: len(names)]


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


def moment_jacobian(
    system: StationarySystem, slopes: StationarySystem, lags: int | None
) -> np.ndarray:
    """(moments, parameters), with each observable in units of its standard deviation."""
    transition, s, count = system.transition, system.transition.shape[1], len(slopes.mean)
    joint, d_joint = _covariances(system, slopes)

    # Cov((x, y)_t, y_{t-j}) = transition Cov(x_{t-1}, y_{t-j}), transposed here.
    lags, p = 2 * s if lags is None else lags, len(system.mean)
    ahead = state_path(transition[:s], joint[s:, :s], np.zeros((lags, p, s)))[:lags]
    direct = (ahead[:, None] @ slopes.transition.swapaxes(1, 2)).reshape(lags, count * p, s + p)
    d_ahead = state_path(transition[:s], np.concatenate(d_joint[:, s:, :s]), direct[..., :s])[:lags]
    later = (direct[..., s:] + d_ahead @ transition[s:].T).reshape(lags, count, p, p)

    sd = np.sqrt(np.maximum(np.diag(joint)[s:], 0.0))
    sd = np.where(sd > 1e-13 * sd.max(), sd, 1.0)
    covariances = np.concatenate([d_joint[None, :, s:, s:], later]) / np.outer(sd, sd)
    flat = covariances.swapaxes(0, 1).reshape(count, -1)
    return np.hstack([slopes.mean / sd, slopes.slope / sd, flat]).T


def information(
    system: StationarySystem, slopes: StationarySystem, periods: int
) -> np.ndarray | None:
    """The exact Fisher information of a sample, or None where the likelihood is singular.

    With innovations v of covariance F it is Σ_t ½ tr(F⁻¹ ∂F F⁻¹ ∂F) + E[∂v' F⁻¹ ∂v]. Asymptotic
    formulas fail here, as the growth rate of a stationary variable has a unit moving-average root.
    """
    (size, s), count = system.transition.shape, len(slopes.mean)
    transition, d_transition = system.transition, slopes.transition
    joint, d_joint = _covariances(system, slopes)
    gains = smoother.filter_gains(transition, system.noise, joint, np.zeros((periods, size - s)))
    if gains.singular_at >= 0:
        return None
    paths = slopes.mean + np.arange(periods)[:, None, None] * slopes.slope
    innovations = smoother.filter_means(transition, gains, np.zeros((count, s)), paths)[1].swapaxes(
        0, 1
    )
    total = _inner(innovations, innovations)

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

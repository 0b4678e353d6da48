"""How the moments and the spectrum of the observables move with the parameters.

Only the system matrices are differenced numerically. They are smooth even where a root is near
one, which the moments are not, so the rest is differentiated exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pydsge_pymc.analysis.system import loads_on, state_path
from pydsge_pymc.errors import SolutionError, listing
from pydsge_pymc.kernels import smoother
from pydsge_pymc.kernels.doubling import is_stable, lyapunov
from pydsge_pymc.kernels.start import UNIT_ROOT
from pydsge_pymc.model.state_space import StateSpace

_MOST_DIFFERENCES = 2
_FREQUENCIES = 32
# A parameter moves in units of its own size, but of no less than this.
_SMALLEST_UNIT = 0.01
# Each stencil pairs multiples of the step with their weights. One-sided ones serve at a boundary.
_PLAIN = (1e-5, {-1: -1 / 2, 1: 1 / 2})
_PRECISE = (2e-4, {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12})
_ONE_SIDED = {0: -25 / 12, 1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}


class Linear(NamedTuple):
    """(x_t, y_t - mean - slope t) = transition x_{t-1} + u_t, Var u = noise, with x stationary.

    Derivatives have the same fields, with a leading axis for the parameter.
    """

    transition: np.ndarray
    noise: np.ndarray
    mean: np.ndarray
    slope: np.ndarray


def _stationary(space: StateSpace, unit_roots: int) -> Linear:
    transition, impact = np.vstack([space.A, space.C]), np.vstack([space.B, space.D])
    noise, s = impact @ space.shock_covariance @ impact.T, len(space.A)
    noise[s:, s:] += space.error_covariance
    system = Linear(transition, noise, space.mean, space.slope)
    if not unit_roots:
        return system
    basis = space.state_covariance()[1]
    if basis.shape[1] != unit_roots:
        raise SolutionError(
            "A small change in a parameter removes a unit root. Leave that one out of parameters=."
        )
    for done in range(_MOST_DIFFERENCES + 1):
        wandering = loads_on(system.transition[len(basis) :], basis)
        if not wandering.any():
            stable = np.eye(len(system.noise))
            stable[: len(basis), : len(basis)] -= basis @ basis.T
            return system._replace(
                transition=stable @ system.transition, noise=stable @ system.noise @ stable
            )
        if done < _MOST_DIFFERENCES:
            system, basis = _differenced(system, basis, wandering)
    raise SolutionError(
        f"Differencing twice does not make {listing(np.array(space.observables)[wandering])} "
        "stationary, so there are no moments. Choose others with observables=."
    )


def _differenced(
    system: Linear, basis: np.ndarray, chosen: np.ndarray
) -> tuple[Linear, np.ndarray]:
    """Keep the chosen observables as further states, and observe their changes instead."""
    (size, s), count = system.transition.shape, int(chosen.sum())
    rows = np.concatenate([np.arange(s), s + np.flatnonzero(chosen), np.arange(s, size)])
    transition = np.pad(system.transition[rows], ((0, 0), (0, count)))
    transition[s + count + np.flatnonzero(chosen), s + np.arange(count)] = -1.0
    mean, slope = np.where(chosen, system.slope, system.mean), np.where(chosen, 0.0, system.slope)
    moved = np.linalg.qr(transition[: s + count, :s] @ basis)[0]
    return Linear(transition, system.noise[np.ix_(rows, rows)], mean, slope), moved


def differentiate(
    solve: Callable[[np.ndarray], StateSpace], theta: np.ndarray, count: int, precise: bool
) -> tuple[Linear, Linear, np.ndarray]:
    """The system, its derivatives in the first `count` entries of θ, and the unit of each."""
    space = solve(theta)
    unit_roots = 0 if is_stable(space.A, UNIT_ROOT) else space.state_covariance()[1].shape[1]
    system, units = _stationary(space, unit_roots), np.maximum(np.abs(theta), _SMALLEST_UNIT)

    def slope(i: int, step: float, stencil: dict[int, float]) -> list[np.ndarray]:
        total = [np.zeros_like(part) for part in system]
        for multiple, weight in stencil.items():
            shifted = theta.copy()
            shifted[i] += multiple * step * units[i]
            near = solve(shifted)
            if near.indeterminacy != space.indeterminacy:
                raise SolutionError("This point is on the edge of the determinacy region.")
            for out, part, centre in zip(total, _stationary(near, unit_roots), system):
                out += weight / step * (part - centre)
        return total

    def from_any_side(i: int) -> list[np.ndarray]:
        for step, stencil in (_PRECISE if precise else _PLAIN, (_PLAIN[0], _ONE_SIDED)):
            try:
                return slope(i, step, stencil)
            except SolutionError:
                continue
        return slope(i, -_PLAIN[0], _ONE_SIDED)

    slopes = Linear(*map(np.array, zip(*map(from_any_side, range(count)))))
    return system, slopes, units[:count]


def _joint_covariance(system: Linear) -> tuple[np.ndarray, np.ndarray]:
    """The variance of x, and that of (x, y)."""
    s = system.transition.shape[1]
    state = lyapunov(system.transition[:s], system.noise[:s, :s])
    return state, system.transition @ state @ system.transition.T + system.noise


def moment_jacobian(system: Linear, slopes: Linear, lags: int | None) -> np.ndarray:
    """(moments, parameters), with each observable in units of its standard deviation."""
    transition, s = system.transition, system.transition.shape[1]
    state, joint = _joint_covariance(system)
    half = slopes.transition @ state @ transition.T
    d_joint = half + half.swapaxes(1, 2) + slopes.noise
    d_state = np.array([lyapunov(transition[:s], part) for part in d_joint[:, :s, :s]])
    d_joint += transition @ d_state @ transition.T

    # Cov((x, y)_t, y_{t-j}) = transition Cov(x_{t-1}, y_{t-j}), transposed here.
    lags, p = 2 * s if lags is None else lags, len(system.mean)
    ahead = state_path(transition[:s], joint[s:, :s], np.zeros((lags, p, s)))[:lags]
    direct = (ahead[:, None] @ slopes.transition.swapaxes(1, 2)).reshape(lags, len(half) * p, s + p)
    d_ahead = state_path(transition[:s], np.concatenate(d_joint[:, s:, :s]), direct[..., :s])[:lags]
    later = (direct[..., s:] + d_ahead @ transition[s:].T).reshape(lags, len(half), p, p)

    sd = np.sqrt(np.maximum(np.diag(joint)[s:], 0.0))
    sd = np.where(sd > 1e-13 * sd.max(), sd, 1.0)
    covariances = np.concatenate([d_joint[None, :, s:, s:], later]) / np.outer(sd, sd)
    flat = covariances.swapaxes(0, 1).reshape(len(half), -1)
    return np.hstack([slopes.mean / sd, slopes.slope / sd, flat]).T


def information(system: Linear, slopes: Linear, periods: int) -> np.ndarray | None:
    """R, with R'R the Fisher information of a sample. None where the likelihood is singular.

    The part of the means is exact. That of the covariances is Whittle's approximation,
    T/2 times the mean over frequencies of tr(S⁻¹ ∂S S⁻¹ ∂S), with S the spectrum.
    """
    transition, s, p = system.transition, system.transition.shape[1], len(system.mean)
    gains = smoother.filter_gains(
        transition, system.noise, _joint_covariance(system)[1], np.zeros((periods, p))
    )
    if gains.singular_at >= 0:
        return None
    paths = slopes.mean + np.arange(periods)[:, None, None] * slopes.slope
    news = smoother.filter_means(transition, gains, np.zeros((len(slopes.mean), s)), paths)[1]

    # Frequencies crowd towards zero, where the spectrum of a persistent series changes fast.
    nodes = (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
    turns = np.exp(1j * np.pi * nodes**2)[:, None, None]
    resolvent = np.linalg.inv(turns * np.eye(s) - transition[:s])
    identity = np.broadcast_to(np.eye(p), (len(turns), p, p))
    response = np.concatenate([transition[s:] @ resolvent, identity], axis=2)
    adjoint = response.conj().swapaxes(1, 2)
    try:
        whiten = np.linalg.inv(np.linalg.cholesky(response @ system.noise @ adjoint))
    except np.linalg.LinAlgError:
        return None
    response = whiten @ response
    adjoint = response.conj().swapaxes(1, 2)
    onward = resolvent @ system.noise[:s] @ adjoint
    changes = np.concatenate([slopes.transition, slopes.noise / 2], axis=2)
    right = changes.reshape(-1, changes.shape[2]) @ np.concatenate([onward, adjoint], axis=1)
    half = response[:, None] @ right.reshape(len(turns), len(changes), s + p, p)
    whole = half + half.conj().swapaxes(2, 3)
    # For a Hermitian matrix, real plus imaginary part keeps all inner products.
    spectral = (whole.real + whole.imag) * np.sqrt(periods * nodes / len(nodes))[
        :, None, None, None
    ]
    parts = [block.swapaxes(0, 1).reshape(len(changes), -1) for block in (news, spectral)]
    return np.linalg.qr(np.hstack(parts).T, "r")

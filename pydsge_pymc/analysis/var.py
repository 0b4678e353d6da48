"""What a model implies for vector autoregressions in its observables."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg

from pydsge_pymc.aliases import Date, Names
from pydsge_pymc.analysis.dynamics import autocovariances
from pydsge_pymc.analysis.evaluation import Arrays, Dims, collect
from pydsge_pymc.analysis.points import Points
from pydsge_pymc.analysis.regimes import points_in_regime
from pydsge_pymc.errors import DSGEError, SolutionError, listing, whole_number
from pydsge_pymc.kernels.linalg.doubling import lyapunov
from pydsge_pymc.kernels.linalg.roots import is_stable
from pydsge_pymc.model.solution.joint_system import (
    joint_system,
    observing,
    state_path,
    with_variables,
)
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    covariance_root,
    unconditional,
    units_of,
)
from pydsge_pymc.model.sources import (
    ModelLike,
    ParamsOrDraws,
    solver_of,
)

# A root this near the unit circle is on it. Rounding moves a double root by about 1e-8.
_ON_CIRCLE = 1e-6
_MOST_STEPS = 200
_COEFFICIENTS = ("lag", "observable", "other")


def var_form(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    lags: int = 20,
    observables: Names | None = None,
    date: Date | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """`A`, `B`, `C`, `D` and the VAR(∞) y_t - mean = Σ_j Φ_j (y_{t-j} - mean) + u_t.

    `coefficients` holds Φ_j = C (A - KC)^{j-1} K up to `lags`, and `covariance` that of u. K is
    the gain of the steady-state Kalman filter, so any system will do. In an invertible one
    K = B D⁻¹ and u = D ε. `observables` may name other variables than varobs does.
    """
    points, lags = points_in_regime(model, params, draws, date), whole_number("lags", lags)

    def compute(space: StateSpace) -> Arrays:
        system = a, c, _, _, sd = _reduced(space)
        gain, covariance = _innovations_form(system)
        powers = state_path(a - gain @ c, gain.T, np.zeros((lags - 1, *gain.T.shape)))
        matrices = {name: getattr(space, name) for name in ("A", "B", "C", "D", "mean")}
        coefficients = sd[:, None] * (c @ powers.swapaxes(1, 2)) / sd
        return {
            **matrices,
            "coefficients": coefficients,
            "covariance": covariance * np.outer(sd, sd),
        }

    dims = {
        "A": ("state", "lagged_state"),
        "B": ("state", "shock"),
        "C": ("observable", "lagged_state"),
        "D": ("observable", "shock"),
        "mean": ("observable",),
        "coefficients": _COEFFICIENTS,
        "covariance": _COEFFICIENTS[1:],
    }
    return _collect(points, observables, compute, dims, lags)


def invertibility(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    observables: Names | None = None,
    date: Date | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """Whether the shocks can be recovered from current and past observables.

    `verdict` is "invertible", "unit root" or "not invertible" as `largest_root`, the largest
    modulus in A - B D⁻¹ C, is below, at or above one (Fernández-Villaverde, Rubio-Ramírez, Sargent
    and Watson, 2007). With more shocks and measurement errors than observables the root is NaN.
    `recovered` is the share of each shock's variance that those data explain (Sims and Zha, 2006).
    """

    def compute(space: StateSpace) -> Arrays:
        system = a, c, b, d, sd = _reduced(space)
        root, verdict = np.nan, "not invertible"
        whitened = linalg.cho_factor(_innovations_form(system)[1])
        if d.shape[0] == d.shape[1]:
            root = _largest_root(a - b @ np.linalg.solve(d, c)) if _is_regular(d @ d.T) else np.inf
            if root <= 1 + _ON_CIRCLE:
                verdict = "invertible" if root < 1 - _ON_CIRCLE else "unit root"
        seen, variances = (
            space.D @ space.shock_covariance / sd[:, None],
            np.diag(space.shock_covariance),
        )
        explained = np.sum(seen * linalg.cho_solve(whitened, seen), axis=0)
        return {
            "verdict": np.array(verdict, dtype="U14"),
            "largest_root": float(root),
            "recovered": np.minimum(explained / np.where(variances > 0, variances, np.nan), 1.0),
        }

    dims = {"verdict": (), "largest_root": (), "recovered": ("shock",)}
    return _collect(points_in_regime(model, params, draws, date), observables, compute, dims, 0)


def implied_var(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    lags: int = 4,
    observables: Names | None = None,
    date: Date | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """The VAR(lags) that least squares finds in an endless sample from the model.

    y_t = `intercept` + Σ_j `coefficients`_j y_{t-j} + u_t with Var u = `covariance`, from the
    Yule-Walker equations. Where an observable has a trend, y is net of it.
    """
    points, lags = points_in_regime(model, params, draws, date), whole_number("lags", lags)

    def compute(space: StateSpace) -> Arrays:
        gamma, p = autocovariances(space, lags), len(space.observables)
        if nonstationary := [
            n for n, v in zip(space.observables, np.diag(gamma[0])) if np.isnan(v)
        ]:
            raise SolutionError(
                f"{listing(nonstationary)} has a unit root, and so no autocovariances. Use growth "
                "rates as observables=, or var_form for the VAR(∞)."
            )
        both_ways = np.concatenate([gamma[:0:-1].swapaxes(1, 2), gamma])
        distance = np.arange(lags + 1) - np.arange(lags + 1)[:, None]
        joint = both_ways[lags + distance].swapaxes(1, 2).reshape((lags + 1) * p, -1)
        if not _is_regular(joint[p:, p:]):
            raise _singular()
        stacked = linalg.cho_solve(linalg.cho_factor(joint[p:, p:]), joint[p:, :p]).T
        coefficients = stacked.reshape(p, lags, p).swapaxes(0, 1)
        return {
            "intercept": space.mean - coefficients.sum(axis=0) @ space.mean,
            "coefficients": coefficients,
            "covariance": gamma[0] - stacked @ joint[p:, :p],
        }

    dims = {
        "intercept": ("observable",),
        "coefficients": _COEFFICIENTS,
        "covariance": _COEFFICIENTS[1:],
    }
    return _collect(points, observables, compute, dims, lags)


def observables_of(points: Points, observables: Names | None) -> list[str]:
    names = points.choose("observables", observables, points.declared.observables)
    if not names:
        raise DSGEError("The model has no varobs line. Name the variables as observables=[...].")
    return names


def _collect(
    points: Points,
    observables: Names | None,
    compute: Callable[[StateSpace], Arrays],
    dims: Dims,
    lags: int,
) -> xr.Dataset:
    names, source = observables_of(points, observables), points.source
    states = source.states if isinstance(source, StateSpace) else solver_of(source).program.states
    coords = {
        **{"observable": names, "other": names, "state": states, "lagged_state": states},
        **{"shock": points.declared.shocks, "lag": np.arange(1, lags + 1)},
    }
    return collect(points, lambda space: compute(observing(space, names)), dims, coords)


class _Reduced(NamedTuple):
    """x_t = a x_{t-1} + b e_t and y_t = c x_{t-1} + d e_t, with e ~ N(0, I).

    States and observables are in units of about their standard deviations, which for y are `sd`.
    """

    a: np.ndarray
    c: np.ndarray
    b: np.ndarray
    d: np.ndarray
    sd: np.ndarray


def _reduced(space: StateSpace) -> _Reduced:
    """Without shocks that never reach the observables, nor unit roots that they never show."""
    system, units = joint_system(with_variables(space, ())), units_of(space)
    x, y = units.states[:, None], units.observables[:, None]
    a, c, unit_roots = space.A * x.T / x, space.C * x.T / y, unconditional(space).basis.T / x
    b, d = system.impact[system.rows["states"]] / x, system.impact[system.rows["observables"]] / y
    if count := unit_roots.shape[1]:
        shown = state_path(a, unit_roots.T, np.zeros((count, count, len(a)))) @ c.T
        _, sizes, turn = np.linalg.svd(shown.swapaxes(1, 2).reshape(-1, count))
        hidden = turn[sizes <= 1e-8 * np.linalg.norm(c)] @ unit_roots.T
        # Each hidden direction takes one state with it, and leaves the others as they are.
        dropped = linalg.qr(hidden, pivoting=True)[2][: len(hidden)] if len(hidden) else []
        kept = np.delete(np.eye(len(a)), dropped, axis=0)
        rest = kept - kept @ hidden.T @ np.linalg.solve(hidden.T[dropped], np.eye(len(a))[dropped])
        a, b, c = rest @ a @ kept.T, rest @ b, c @ kept.T
    states = state_path(np.ascontiguousarray(a), b.T, np.zeros((len(a), *b.T.shape)))
    reach = np.sqrt(d**2 + np.sum((states @ c.T) ** 2, axis=0).T)
    sd = np.linalg.norm(reach, axis=1, keepdims=True)
    active = (reach > 1e-12 * sd).any(axis=0)
    if active.sum() < len(c) or not sd.all():
        raise _singular()
    spread = np.sqrt(np.sum(states[:, active] ** 2, axis=(0, 1)))[:, None]
    # A state that no shock moves gets a unit small enough to disturb no other.
    spread[spread == 0] = min(sd.min(), spread[spread > 0].min(initial=np.inf))
    a, c = np.ascontiguousarray(a * spread.T / spread), c * spread.T / sd
    return _Reduced(a, c, (b / spread)[:, active], (d / sd)[:, active], (sd * y)[:, 0])


def _singular() -> SolutionError:
    return SolutionError(
        "A combination of the observables is known without error from their past, so "
        "they have no unique VAR. Choose fewer with observables=."
    )


def _is_regular(covariance: np.ndarray) -> bool:
    return bool(np.all(np.diag(covariance_root(covariance)) ** 2 > 1e-11 * np.diag(covariance)))


def _largest_root(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))


def _innovations_form(system: _Reduced) -> tuple[np.ndarray, np.ndarray]:
    """The gain K and the innovation covariance F to which the Kalman filter converges."""
    a, c, b, d, _ = system
    if d.shape[0] == d.shape[1] and _is_regular(d @ d.T):
        gain = np.linalg.solve(d.T, b.T).T
        if _largest_root(a - gain @ c) <= 1 + _ON_CIRCLE:
            return gain, d @ d.T

    def update(p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        covariance = c @ p @ c.T + d @ d.T
        if not _is_regular(covariance):
            raise _singular()
        return np.linalg.solve(covariance, c @ p @ a.T + d @ b.T).T, covariance

    # Hewer's (1971) Newton steps need no inverse of D D', and survive roots on the unit circle.
    p = np.eye(len(a)) * np.sum(b**2)
    for _ in range(_MOST_STEPS):
        gain = update(p)[0]
        closed, left = a - gain @ c, b - gain @ d
        stable = is_stable(closed, 1 - 1e-9)
        new = lyapunov(closed, left @ left.T) if stable else closed @ p @ closed.T + left @ left.T
        settled, p = np.linalg.norm(new - p) <= 1e-13 * np.linalg.norm(new), new
        if settled:
            break
    return update(p)

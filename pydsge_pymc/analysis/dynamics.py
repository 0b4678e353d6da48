"""Impulse responses, moments and variance decompositions."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Names
from pydsge_pymc.analysis.evaluation import collect, name_coords, points_of
from pydsge_pymc.errors import whole_number
from pydsge_pymc.kernels.filter.start import Initial, projection
from pydsge_pymc.kernels.linalg.doubling import lyapunov
from pydsge_pymc.model.solution.first_order import impulse_response_array
from pydsge_pymc.model.solution.joint_system import gross_sd, observing, state_path, with_variables
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    covariance_root,
    loads_on,
    nonstationary,
    unconditional,
    units_of,
)
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws

# Of what a standard deviation would be if no terms cancelled, so little is rounding error: when it
# comes from covariances, and when from responses.
CANCELLED_VARIANCE, _CANCELLED_RESPONSE = 5e-8, 1e-12


def impulse_responses(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    periods: int = 40,
    size: float | str = "std",
    variables: Names | None = None,
    draws: int | None = None,
) -> xr.DataArray:
    """`Solution.irf`, at one point or over draws: by `horizon` from 0, `variable` and `shock`."""
    points, periods = points_of(model, params, draws), whole_number("periods", periods)
    points.mention_unfollowed("responses")
    names = points.choose("variables", variables, points.declared.variables)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        return {"irf": impulse_response_array(with_variables(space, names), periods, size)}

    coords = {"horizon": np.arange(periods), **name_coords(points, names)}
    return collect(points, compute, {"irf": ("horizon", "variable", "shock")}, coords)["irf"]


def autocovariances(space: StateSpace, lags: int, start: Initial | None = None) -> np.ndarray:
    """Γ_j = Cov(y_t, y_{t-j}) for j = 0, …, lags, of the observables with their errors.

    Γ_0 = C P C' + D Q D' + H and Γ_j = C A^{j-1} (A P C' + B Q D'). The rows and columns of an
    observable with a unit root are NaN.
    """
    start = unconditional(space) if start is None else start
    with_state, with_shocks = space.C @ start.covariance, space.D @ space.shock_covariance
    now = with_state @ space.C.T + with_shocks @ space.D.T + space.error_covariance
    ahead = with_state @ space.A.T + with_shocks @ space.B.T
    later = state_path(space.A, ahead, np.zeros((lags, *ahead.shape)))[:lags] @ space.C.T
    result = np.concatenate([[(now + now.T) / 2], later.swapaxes(1, 2)])
    drifting = nonstationary(space, start)
    result[:, drifting] = result[:, :, drifting] = np.nan
    return result


def moments(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    lags: int = 5,
    variables: Names | None = None,
    measured: bool = False,
    draws: int | None = None,
) -> xr.Dataset:
    """`steady_state`, `sd`, `variance`, `autocorrelation`, `covariance` and `correlation`.

    The last two pair `variable` at t with `other` at t - `lag`. To first order the mean is the
    steady state. A variable with a unit root has infinite variance and NaN correlations.
    With `measured`, observables are taken as in the data: aggregated, and with their errors.
    """
    points, lags = points_of(model, params, draws), whole_number("lags", lags, 0)
    points.mention_unfollowed("moments")
    names = points.choose("variables", variables, points.declared.variables)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        seen = observing(space if measured else observing(space, ()), names)
        start = unconditional(seen)
        covariance = autocovariances(seen, lags, start)
        variance = np.nan_to_num(np.maximum(np.diag(covariance[0]), 0.0), nan=np.inf)
        least = CANCELLED_VARIANCE * gross_sd(seen, seen.C, seen.D, start.covariance)
        scale = np.sqrt(np.where(variance > least**2, variance, np.nan))
        correlation = covariance / np.outer(scale, scale)
        return {
            "steady_state": seen.mean,
            "sd": np.sqrt(variance),
            "variance": variance,
            "autocorrelation": np.diagonal(correlation, axis1=1, axis2=2),
            "covariance": covariance,
            "correlation": correlation,
        }

    dims: dict[str, tuple[str, ...]] = {
        **dict.fromkeys(["steady_state", "sd", "variance"], ("variable",)),
        "autocorrelation": ("lag", "variable"),
        **dict.fromkeys(["covariance", "correlation"], ("lag", "variable", "other")),
    }
    coords = {"lag": np.arange(lags + 1), "variable": names, "other": names}
    return collect(points, compute, dims, coords)


def variance_decomposition(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    horizons: float | Iterable[float] = (1, 4, 8, 20, 40, math.inf),
    variables: Names | None = None,
    draws: int | None = None,
) -> xr.DataArray:
    """Each shock's share in the variance of forecast errors `horizon` periods ahead.

    Horizon 1 is the impact and `inf` the unconditional variance. Correlated shocks are made
    orthogonal in their declared order. Shares of a zero or infinite variance are NaN.
    """
    points = points_of(model, params, draws)
    points.mention_unfollowed("moments")
    names = points.choose("variables", variables, points.declared.variables)
    given = horizons if np.iterable(horizons) and not isinstance(horizons, str) else [horizons]
    steps = np.array([h if h == math.inf else whole_number("A horizon", h) for h in given])
    finite = np.isfinite(steps)
    ends = steps[finite].astype(int)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        space = with_variables(space, names)
        parts = np.empty((len(steps), *space.R.shape))
        parts[finite] = _parts_by_horizon(space, ends.max(initial=1))[ends - 1]
        if not finite.all():
            parts[~finite] = _unconditional_parts(space)
        return {"share": parts / parts.sum(axis=-1, keepdims=True)}

    coords = {"horizon": steps, **name_coords(points, names)}
    return collect(points, compute, {"share": ("horizon", "variable", "shock")}, coords)["share"]


def _parts_by_horizon(space: StateSpace, horizons: int) -> np.ndarray:
    """Each shock's part of each variance; NaN where there is none."""
    parts = np.cumsum(impulse_response_array(space, horizons, "std") ** 2, axis=0)
    root = covariance_root(space.shock_covariance)
    states = state_path(space.A, (space.B @ root).T, np.zeros((horizons - 1, *space.B.T.shape)))
    gross = [np.abs(space.R) @ np.abs(root)], np.abs(space.G) @ np.abs(states[:-1]).swapaxes(1, 2)
    least = _CANCELLED_RESPONSE**2 * np.cumsum(np.concatenate(gross) ** 2, axis=0)
    return _without_rounding(parts, least)


def _unconditional_parts(space: StateSpace) -> np.ndarray:
    root, start = covariance_root(space.shock_covariance), unconditional(space)
    stable, units = projection(start), units_of(space)
    a, parts = stable @ space.A, (space.R @ root) ** 2
    gross = np.abs(space.R) @ np.abs(root)
    for j, column in enumerate((stable @ space.B @ root).T):
        covariance = lyapunov(a, np.outer(column, column))
        parts[:, j] += np.sum(space.G @ covariance * space.G, axis=1)
        gross[:, j] += np.abs(space.G) @ np.sqrt(np.abs(np.diag(covariance)))
    parts[loads_on(space.G, start.basis, units.variables, units.states)] = np.nan
    return _without_rounding(parts, (CANCELLED_VARIANCE * gross) ** 2)


def _without_rounding(parts: np.ndarray, least: np.ndarray) -> np.ndarray:
    parts = np.where(parts <= least, 0.0, parts)
    return np.where(parts.any(axis=-1, keepdims=True), parts, np.nan)

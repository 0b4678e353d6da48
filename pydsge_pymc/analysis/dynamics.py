"""Impulse responses, moments and variance decompositions."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Names
from pydsge_pymc.analysis.evaluation import collect, name_coords, points_of
from pydsge_pymc.errors import whole_number
from pydsge_pymc.kernels.linalg.doubling import lyapunov
from pydsge_pymc.model.solution.first_order import impulse_response_array
from pydsge_pymc.model.solution.joint_system import loads_on, observing, state_path, with_variables
from pydsge_pymc.model.solution.state_space import StateSpace, covariance_root
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws

# A variance this far below the largest is rounding error.
_NO_VARIANCE = 1e-26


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
    names = points.choose("variables", variables, points.declared.variables)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        return {"irf": impulse_response_array(with_variables(space, names), periods, size)}

    coords = {"horizon": np.arange(periods), **name_coords(points, names)}
    return collect(points, compute, {"irf": ("horizon", "variable", "shock")}, coords)["irf"]


def autocovariances(space: StateSpace, lags: int) -> np.ndarray:
    """Γ_j = Cov(y_t, y_{t-j}) for j = 0, …, lags, of the observables with their errors.

    Γ_0 = C P C' + D Q D' + H and Γ_j = C A^{j-1} (A P C' + B Q D'). The rows and columns of an
    observable with a unit root are NaN.
    """
    covariance, unit_roots = space.state_covariance()
    with_state, with_shocks = space.C @ covariance, space.D @ space.shock_covariance
    now = with_state @ space.C.T + with_shocks @ space.D.T + space.error_covariance
    ahead = with_state @ space.A.T + with_shocks @ space.B.T
    later = state_path(space.A, ahead, np.zeros((lags, *ahead.shape)))[:lags] @ space.C.T
    result = np.concatenate([[(now + now.T) / 2], later.swapaxes(1, 2)])
    nonstationary = loads_on(space.C, unit_roots)
    result[:, nonstationary] = result[:, :, nonstationary] = np.nan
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
    names = points.choose("variables", variables, points.declared.variables)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        seen = observing(space if measured else observing(space, ()), names)
        covariance = autocovariances(seen, lags)
        variance = np.nan_to_num(np.maximum(np.diag(covariance[0]), 0.0), nan=np.inf)
        scale = np.sqrt(_without_rounding(variance))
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
    names = points.choose("variables", variables, points.declared.variables)
    given = horizons if np.iterable(horizons) and not isinstance(horizons, str) else [horizons]
    steps = np.array([h if h == math.inf else whole_number("A horizon", h) for h in given])
    finite = np.isfinite(steps)
    ends = steps[finite].astype(int)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        space = with_variables(space, names)
        parts = np.empty((len(steps), *space.R.shape))
        responses = impulse_response_array(space, ends.max(initial=1), "std")
        parts[finite] = np.cumsum(responses**2, axis=0)[ends - 1]
        if not finite.all():
            parts[~finite] = _unconditional_parts(space)
        return {"share": parts / _without_rounding(parts.sum(axis=-1))[..., None]}

    coords = {"horizon": steps, **name_coords(points, names)}
    return collect(points, compute, {"share": ("horizon", "variable", "shock")}, coords)["share"]


def _unconditional_parts(space: StateSpace) -> np.ndarray:
    root, unit_roots = covariance_root(space.shock_covariance), space.state_covariance()[1]
    stable = np.eye(len(space.A)) - unit_roots @ unit_roots.T
    a, parts = stable @ space.A, (space.R @ root) ** 2
    for j, column in enumerate((stable @ space.B @ root).T):
        parts[:, j] += np.sum(space.G @ lyapunov(a, np.outer(column, column)) * space.G, axis=1)
    parts[loads_on(space.G, unit_roots)] = np.nan
    return np.maximum(parts, 0.0)


def _without_rounding(variances: np.ndarray) -> np.ndarray:
    largest = variances[np.isfinite(variances)].max(initial=0.0)
    return np.where(variances > _NO_VARIANCE * largest, variances, np.nan)

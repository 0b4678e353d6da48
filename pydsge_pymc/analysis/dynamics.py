"""Impulse responses and moments."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Date, Names
from pydsge_pymc.analysis.evaluation import collect, name_coords, noting
from pydsge_pymc.analysis.regimes import points_in_regime
from pydsge_pymc.analysis.spectra import detrending_of, filtered_spectrum
from pydsge_pymc.errors import whole_number
from pydsge_pymc.kernels.filter.start import Initial
from pydsge_pymc.model.solution.first_order import impulse_response_array
from pydsge_pymc.model.solution.joint_system import gross_sd, observing, state_path, with_variables
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    nonstationary,
    unconditional,
)
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws

# Of what a standard deviation would be if no terms cancelled, so little is rounding error: when it
# comes from covariances, and when from responses.
CANCELLED_VARIANCE, CANCELLED_RESPONSE = 5e-8, 1e-12


def impulse_responses(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    periods: int = 40,
    size: float | str = "std",
    variables: Names | None = None,
    date: Date | None = None,
    draws: int | None = None,
) -> xr.DataArray:
    """`Solution.irf`, at one point or over draws: by `horizon` from 0, `variable` and `shock`.

    Under breaks or shock scales, `date` chooses the parameters and shock sizes of that period.
    """
    points, periods = points_in_regime(model, params, draws, date), whole_number("periods", periods)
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
    hp_filter: float | None = None,
    bandpass: Sequence[float] | None = None,
    date: Date | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """`steady_state`, `sd`, `variance`, `autocorrelation`, `covariance` and `correlation`.

    The last two pair `variable` at t with `other` at t - `lag`. To first order the mean is the
    steady state. A variable with a unit root has infinite variance and NaN correlations.

    Parameters
    ----------
    model, params, variables, date, draws : as for every result; see "Using a model" in the manual.
    lags : the longest lag.
    measured : take observables as the data do: aggregated, and with their errors.
    hp_filter : λ, for the cycles that the two-sided Hodrick-Prescott filter leaves. Zero is none.
    bandpass : the shortest and the longest cycle, in periods, that an ideal filter keeps.

    Returns
    -------
    Population moments. A filter takes out the unit roots at frequencies that it does not pass, and
    leaves `steady_state` as it is. `attrs["filter"]` names it.

    Examples
    --------
    >>> moments(model, hp_filter=1600)["sd"].to_pandas()
    >>> moments(fit, bandpass=(6, 32))["correlation"].sel(lag=0, other="y")

    References
    ----------
    King and Rebelo (1993), "Low frequency filtering and real business cycles".
    """
    points, lags = points_in_regime(model, params, draws, date), whole_number("lags", lags, 0)
    detrending = detrending_of(hp_filter, bandpass)
    points.mention_unfollowed("moments")
    if hp_filter is None and bandpass is None:
        points.mention_unfollowed("unfiltered moments")
    names = points.choose("variables", variables, points.declared.variables)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        seen = observing(space if measured else observing(space, ()), names)
        if detrending is None:
            start = unconditional(seen)
            covariance = autocovariances(seen, lags, start)
            gross = gross_sd(seen, seen.C, seen.D, start.covariance)
        else:
            spectrum = filtered_spectrum(seen, detrending, lags)
            covariance = spectrum.autocovariances(lags)
            gross = np.linalg.norm(spectrum.gross, axis=1)
        variance = np.nan_to_num(np.maximum(np.diag(covariance[0]), 0.0), nan=np.inf)
        least = CANCELLED_VARIANCE * gross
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
    result = collect(points, compute, dims, coords)
    return result if detrending is None else noting(result, filter=detrending.description)

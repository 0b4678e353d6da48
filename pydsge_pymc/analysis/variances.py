"""Variance decompositions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Date, Names
from pydsge_pymc.analysis.dynamics import CANCELLED_RESPONSE, CANCELLED_VARIANCE
from pydsge_pymc.analysis.evaluation import MEASUREMENT_ERROR, collect, noting
from pydsge_pymc.analysis.regimes import points_in_regime
from pydsge_pymc.analysis.spectra import Detrending, detrending_of, filtered_spectrum
from pydsge_pymc.errors import DSGEError, whole_number
from pydsge_pymc.kernels.filter.start import projection
from pydsge_pymc.kernels.linalg.doubling import lyapunov
from pydsge_pymc.model.solution.first_order import impulse_response_array
from pydsge_pymc.model.solution.joint_system import observing, state_path
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    covariance_root,
    loads_on,
    unconditional,
    units_of,
)
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws

_HORIZONS = (1, 4, 8, 20, 40, math.inf)


def variance_decomposition(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    horizons: float | Iterable[float] = _HORIZONS,
    variables: Names | None = None,
    measured: bool = False,
    hp_filter: float | None = None,
    bandpass: Sequence[float] | None = None,
    date: Date | None = None,
    draws: int | None = None,
) -> xr.DataArray:
    """Each shock's share in the variance of forecast errors `horizon` periods ahead.

    Parameters
    ----------
    model, params, variables, date, draws : as for every result; see "Using a model" in the manual.
    horizons : 1 is the impact, and `inf` the unconditional variance.
    measured : take observables as the data do: aggregated, and with their errors. The last `shock`
        is then "measurement error".
    hp_filter, bandpass : a filter, as in `moments`. It looks ahead, so the only horizon is `inf`.

    Returns
    -------
    Shares by `horizon`, `variable` and `shock`. Correlated shocks are made orthogonal in their
    declared order. Shares of a zero or infinite variance are NaN.

    Examples
    --------
    >>> variance_decomposition(fit, measured=True).sel(shock="measurement error")
    >>> variance_decomposition(model, bandpass=(6, 32)).sel(variable="y")
    """
    points, detrending = (
        points_in_regime(model, params, draws, date),
        detrending_of(hp_filter, bandpass),
    )
    names = points.choose("variables", variables, points.declared.variables)
    horizons = math.inf if detrending and horizons is _HORIZONS else horizons
    given = horizons if np.iterable(horizons) and not isinstance(horizons, str) else [horizons]
    steps = np.array([h if h == math.inf else whole_number("A horizon", h) for h in given])
    finite = np.isfinite(steps)
    ends = steps[finite].astype(int)
    if detrending and finite.any():
        raise DSGEError(
            f"With {detrending.description} a series depends on its own future, so it has no "
            "forecast errors. Leave out horizons, or the filter."
        )
    points.mention_unfollowed("moments")
    if hp_filter is None and bandpass is None and not finite.all():
        points.mention_unfollowed("unfiltered moments")
    shocks = [*points.declared.shocks, *([MEASUREMENT_ERROR] if measured else [])]

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        seen = observing(space if measured else observing(space, ()), names)
        own = replace(seen, variables=seen.observables, G=seen.C, R=seen.D)
        parts = np.empty((len(steps), len(names), len(space.shocks) + 1))
        parts[..., -1] = np.diag(seen.error_covariance)
        if detrending:
            parts[:] = _filtered_parts(seen, detrending)
        else:
            parts[finite, :, :-1] = _parts_by_horizon(own, ends.max(initial=1))[ends - 1]
            if not finite.all():
                parts[~finite, :, :-1] = _unconditional_parts(own)
        total = parts.sum(axis=-1, keepdims=True)
        return {"share": parts[..., : len(shocks)] / np.where(total > 0, total, np.nan)}

    coords = {"horizon": steps, "variable": names, "shock": shocks}
    result = collect(points, compute, {"share": ("horizon", "variable", "shock")}, coords)
    return (noting(result, filter=detrending.description) if detrending else result)["share"]


def _filtered_parts(space: StateSpace, detrending: Detrending) -> np.ndarray:
    """Of the observables, with a last column for their errors."""
    spectrum = filtered_spectrum(space, detrending)
    parts = np.sum(np.abs(spectrum.responses) ** 2, axis=1)
    parts[spectrum.infinite] = np.nan
    errors = np.diag(space.error_covariance) * spectrum.weights.sum()
    return np.c_[_without_rounding(parts, (CANCELLED_VARIANCE * spectrum.gross) ** 2), errors]


def _parts_by_horizon(space: StateSpace, horizons: int) -> np.ndarray:
    """Each shock's part of each variable's variance."""
    parts = np.cumsum(impulse_response_array(space, horizons, "std") ** 2, axis=0)
    root = covariance_root(space.shock_covariance)
    states = state_path(space.A, (space.B @ root).T, np.zeros((horizons - 1, *space.B.T.shape)))
    gross = [np.abs(space.R) @ np.abs(root)], np.abs(space.G) @ np.abs(states[:-1]).swapaxes(1, 2)
    least = CANCELLED_RESPONSE**2 * np.cumsum(np.concatenate(gross) ** 2, axis=0)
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
    return np.where(parts <= least, 0.0, parts)

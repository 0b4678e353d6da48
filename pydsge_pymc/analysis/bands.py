"""Credible bands, date by date or horizon by horizon."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import xarray as xr
from scipy.special import ndtri

from pydsge_pymc.errors import DSGEError, probability, warn

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

_LEAST_POINTS = 2000
_CELLS_AT_ONCE = 200
_GOLDEN = (np.sqrt(5) - 1) / 2


def credible_bands(result: Result, level: float = 0.9) -> Result:
    """Equal-tailed pointwise bands: `draw` gives way to `band`, of "lower", "median" and "upper".

    In a Dataset a mean that has an `_sd` stands for a normal distribution, so the bands of a whole
    `smooth` or `forecast` result hold that uncertainty too, with or without draws. A DataArray
    taken from it has only the uncertainty of the parameters.
    """
    probabilities, labels = [*interval(level), 0.5], {"band": ["lower", "median", "upper"]}
    probabilities.sort()
    if isinstance(result, xr.DataArray):
        return (
            quantiles(result, None, probabilities).assign_coords(labels).assign_attrs(result.attrs)
        )
    if not isinstance(result, xr.Dataset):
        raise DSGEError(f"result must be a DataArray or a Dataset, not a {type(result).__name__}.")
    bands = {
        name: quantiles(values, result.get(f"{name}_sd"), probabilities).assign_attrs(values.attrs)
        for name, values in result.items()
        if not (str(name).endswith("_sd") and str(name)[:-3] in result)
        and values.dtype.kind in "fiu"
        and ("draw" in values.dims or f"{name}_sd" in result)
    }
    if not bands:
        raise _no_draws_error()
    return xr.Dataset(bands, attrs=result.attrs).assign_coords(labels)


def interval(level: float) -> tuple[float, float]:
    level = probability("level", level)
    return (1 - level) / 2, (1 + level) / 2


def _no_draws_error() -> DSGEError:
    return DSGEError(
        "This result has no draws, so it has no bands. Compute it for a Fit or for draws."
    )


def quantiles(
    mean: xr.DataArray, sd: xr.DataArray | None, probabilities: Sequence[float]
) -> xr.DataArray:
    """Quantiles along a new dimension `band`: of the draws, or of their mixture of normals."""
    if "draw" not in mean.dims:
        if sd is None:
            raise _no_draws_error()
        steps = xr.DataArray(ndtri(probabilities), dims="band")
        return (mean + (steps * sd).where(steps != 0, 0.0)).transpose("band", ...).rename(mean.name)
    mean = mean.transpose("draw", ...)
    centres = mean.to_numpy().reshape(len(mean), -1)
    spreads = None if sd is None else sd.transpose(*mean.dims).to_numpy().reshape(centres.shape)
    cells, partly_missing = np.empty((len(probabilities), centres.shape[1])), False
    for first in range(0, centres.shape[1], _CELLS_AT_ONCE):
        part = slice(first, first + _CELLS_AT_ONCE)
        points = np.array(centres[:, part].T, dtype=float, order="C")
        if spreads is not None:
            points = _normal_points(points, spreads[:, part].T)
        points.sort(axis=1)
        partly_missing |= any(np.isnan(points[:, -1]) & ~np.isnan(points[:, 0]))
        cells[:, part] = _sorted_quantiles(points, np.asarray(probabilities))
    if partly_missing:
        warn(f"Parts of '{mean.name}' are undefined at some draws, so their bands are NaN.")
    rest = mean.isel(draw=0, drop=True)
    shape, dims = (len(probabilities), *rest.shape), ("band", *rest.dims)
    return xr.DataArray(cells.reshape(shape), rest.coords, dims, name=mean.name)


def _normal_points(centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Spread each draw over points of its normal, which together fill a grid of quantiles."""
    draws = centres.shape[1]
    pairs = -(-_LEAST_POINTS // (2 * draws))
    grid = ndtri(0.5 + (np.arange(pairs * draws) + 0.5) / (2 * pairs * draws))
    # Golden-ratio order gives neighbouring draws, which are alike, distant quantiles.
    steps = grid.reshape(pairs, draws)[:, np.argsort(np.argsort(np.arange(draws) * _GOLDEN % 1))]
    points = centres[:, None] + spreads[:, None] * np.concatenate([steps, -steps])
    return points.reshape(len(centres), -1)


def _sorted_quantiles(points: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """`np.quantile` along sorted rows, but with infinite values kept."""
    places = probabilities * (points.shape[1] - 1)
    low, high = points[:, np.floor(places).astype(int)], points[:, np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore"):
        between = np.where(low == high, low, low + (high - low) * (places % 1))
    return np.where(np.isnan(points[:, -1:]), np.nan, between).T

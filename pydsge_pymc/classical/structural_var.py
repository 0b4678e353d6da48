"""Estimated impulse responses with their joint covariance: the user's own, or a VAR's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from pydsge_pymc.aliases import FilePath, Matrix
from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEError, one_of, warn, whole_number

DIMS = ("horizon", "variable", "shock")


@dataclass(frozen=True, eq=False, init=False)
class ImpulseResponses:
    """Responses to match, labelled like those of `Solution.irf`.

    `values` is a DataArray over horizon, variable and shock. `covariance` is that of
    `values.to_numpy().ravel()`. An entry that is NaN, or has no variance, is not matched.
    `lags` is the order of the VAR that they come from, if they come from one.
    """

    values: xr.DataArray
    covariance: np.ndarray
    lags: int | None = None

    def __init__(self, values: xr.DataArray, covariance: Matrix, lags: int | None = None) -> None:
        labelled = isinstance(values, xr.DataArray) and set(values.indexes) >= set(DIMS)
        if not labelled or values.ndim != 3 or np.isinf(values).any():
            raise DSGEError(
                "Responses must be a DataArray of finite numbers, with labelled dimensions "
                "horizon, variable and shock, as Solution.irf gives."
            )
        horizons = values["horizon"].to_numpy()
        if horizons.dtype.kind not in "iu" or (horizons < 0).any():
            raise DSGEError("Horizons must be whole numbers, with 0 for the period of the shock.")
        covariance = np.array(covariance, dtype=float)
        if covariance.shape != (values.size, values.size):
            raise DSGEError(
                f"The covariance of {values.size} responses must be {values.size} by "
                f"{values.size}, not of shape {covariance.shape}."
            )
        known = ~np.isnan(values.to_numpy().ravel())
        block = covariance[np.ix_(known, known)]
        size = np.sqrt(np.abs(np.diag(block))) + 1e-150
        scaled = block / np.outer(size, size)
        if not np.allclose(scaled, scaled.T, atol=1e-6) or any(np.linalg.eigvalsh(scaled) < -1e-6):
            raise DSGEError("The covariance must be symmetric and positive semidefinite.")
        vars(self).update(values=values, covariance=covariance, lags=lags)  # as the class is frozen


def _orthogonal_responses(coefficients: np.ndarray, noise: np.ndarray, periods: int) -> np.ndarray:
    """Θ₀ = chol Σ and Θ_h = Σ_j A_j Θ_{h-j}, with shape (periods, variables, shocks)."""
    path = [np.linalg.cholesky(noise)]
    for _ in range(1, periods):
        terms = (a @ earlier for a, earlier in zip(coefficients, reversed(path)))
        path.append(sum(terms, np.zeros_like(path[0])))
    return np.array(path)


def _response_covariance(fit: Any, periods: int, columns: list[int]) -> np.ndarray:
    """The delta method in the slopes and in Σ, which are independent (Lütkepohl, 1990).

    statsmodels gives this for one horizon at a time, and matching needs it across horizons.
    """
    count, noise = fit.neqs, np.asarray(fit.sigma_u)
    i, j = np.tril_indices(count)
    of_noise = noise[np.ix_(i, i)] * noise[np.ix_(j, j)] + noise[np.ix_(i, j)] * noise[np.ix_(j, i)]
    of_slopes = np.asarray(fit.cov_params())[count:, count:]
    covariance = linalg.block_diag(of_slopes, of_noise / fit.nobs)
    estimate = np.concatenate([np.asarray(fit.params)[1:].ravel(), noise[i, j]])

    def responses(vector: np.ndarray) -> np.ndarray:
        slopes = vector[: len(of_slopes)].reshape(-1, count, count).transpose(0, 2, 1)
        sigma = np.empty((count, count))
        sigma[i, j] = sigma[j, i] = vector[len(of_slopes) :]
        return _orthogonal_responses(slopes, sigma, periods)[:, :, columns].ravel()

    steps = np.diag(1e-5 * np.sqrt(np.diag(covariance)))
    jacobian = np.column_stack(
        [(responses(estimate + h) - responses(estimate - h)) / (2 * h.max()) for h in steps]
    )
    return jacobian @ covariance @ jacobian.T


def complete_rows(frame: pd.DataFrame, purpose: str) -> pd.DataFrame:
    """The stretch in which every series is observed. A gap within it is an error."""
    rows = np.flatnonzero(frame.notna().all(axis=1))
    stretch = frame.iloc[rows[0] : rows[-1] + 1] if len(rows) else frame
    if len(gaps := np.argwhere(stretch.isna().to_numpy())):
        row, column = gaps[0]
        raise DataError(
            f"Column '{frame.columns[column]}' has a gap at {stretch.index[row]}, and {purpose} "
            "cannot pass over gaps. Fill it, or shorten the sample."
        )
    return stretch


def every_series(data: pd.DataFrame | FilePath) -> pd.DataFrame:
    """All the columns of a DataFrame or a file, checked as observables are."""
    frame = data if isinstance(data, pd.DataFrame) else load_data(data)
    names = [str(name) for name in frame.columns]
    return observations(frame.set_axis(names, axis=1), names)


def var_responses(
    data: pd.DataFrame | FilePath, shocks: Mapping[str, str], *, lags: int = 4, periods: int = 12
) -> ImpulseResponses:
    """Responses to one-standard-deviation shocks in a recursively identified VAR with a constant.

    The columns of `data` are named after model variables, and their order identifies the shocks:
    on impact, a column's shock moves only that column and the later ones. `shocks` maps each model
    shock to its column, as in {"e_R": "INT"}.
    """
    from statsmodels.tsa.vector_ar.var_model import VAR

    frame = complete_rows(every_series(data), "a VAR")
    lags, periods = whole_number("lags", lags), whole_number("periods", periods)
    names = list(frame.columns)
    if not isinstance(shocks, Mapping) or not shocks or len({*shocks.values()}) < len(shocks):
        raise DSGEError("shocks must map each model shock to a column of its own: {'e_R': 'INT'}.")
    for shock, column in shocks.items():
        one_of(f"The column of the shock '{shock}'", column, names)
    if len(names) < 2 or len(frame) <= (len(names) + 1) * (lags + 1):
        raise DataError(
            f"A VAR needs two or more series and, with {lags} lags of {len(names)}, more than "
            f"{(len(names) + 1) * (lags + 1)} periods. The data have {len(frame)}."
        )
    # Standard units keep the regression accurate whatever the units of the data.
    units = frame.std().to_numpy()
    standard = (frame - frame.mean()).to_numpy() / np.where(units > 0, units, 1)
    windows = np.lib.stride_tricks.sliding_window_view(standard, lags + 1, axis=0)
    stacked = windows.reshape(len(windows), -1)
    if np.linalg.svd(stacked - stacked.mean(axis=0), compute_uv=False)[-1] < 1e-6:
        raise DataError(
            "The VAR is singular: a series is constant, or follows exactly from the others and "
            "from lags. Drop it."
        )
    fit = VAR(standard).fit(lags, trend="c")
    if not fit.is_stable():
        warn("The VAR has an explosive root, so its standard errors are unreliable. Detrend.")
    columns = [names.index(column) for column in shocks.values()]
    values = _orthogonal_responses(fit.coefs, fit.sigma_u, periods)[:, :, columns]
    scale = np.broadcast_to(units[:, None], values.shape)
    covariance = _response_covariance(fit, periods, columns) * np.outer(scale, scale)
    labels = dict(zip(DIMS, (np.arange(periods), names, list(shocks))))
    return ImpulseResponses(
        xr.DataArray(values * scale, labels, DIMS, name="irf"), covariance, lags
    )

"""The generalised method of moments (Hansen, 1982), for any moment function."""

import os
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydsge_pymc.aliases import Bounds, Matrix, Params
from pydsge_pymc.classical.long_run import (
    chosen_lags,
    efficient_root,
    inverse_root,
    newey_west,
    small_sample_notes,
)
from pydsge_pymc.classical.minimum_distance import (
    Minimum,
    check_count,
    descend,
    guarded,
    infer,
    minimise,
)
from pydsge_pymc.classical.results import Estimates, estimates
from pydsge_pymc.classical.unknowns import unknowns_from_start
from pydsge_pymc.data import load_data
from pydsge_pymc.errors import DataError, DSGEError, one_of

_METHODS = {
    "one-step": "One-step GMM",
    "two-step": "Two-step GMM",
    "iterated": "Iterated GMM",
    "continuous": "Continuously updated GMM",
}
_MOST_ITERATIONS = 200
_REMEDY = "Drop redundant moments or instruments, or use method='one-step'."


def moment_rows(values: Any) -> np.ndarray:
    """What a user's moment function returned, as an array of shape (periods, moments)."""
    try:
        array = np.asarray(values)
        rows = np.where(array.imag == 0, array.real, np.nan).astype(float)
    except (TypeError, ValueError):
        rows = np.empty(())
    if rows.ndim not in (1, 2) or not rows.size:
        raise DSGEError(
            "The moment function must return numbers, with a row for each period and a column for "
            "each moment."
        )
    return rows.reshape(len(rows), -1)


def labelled_rows(values: Any) -> pd.DataFrame:
    """`moment_rows` with the user's labels, or else with the moments counted from one."""
    rows = moment_rows(values)
    periods, count = rows.shape
    if periods <= count:
        raise DSGEError(
            f"The moment function gave {periods} rows for {count} moments. Return a row for each "
            "period, not their mean, and have more periods than moments."
        )
    names: list[Hashable] = list(getattr(values, "columns", range(1, count + 1)))
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else range(1, periods + 1)
    return pd.DataFrame(rows, index, names)


def _weights_root(weights: Matrix | None, count: int) -> np.ndarray:
    if weights is None:
        return np.eye(count)
    try:
        matrix = np.asarray(weights, dtype=float).reshape(count, count)
    except (TypeError, ValueError):
        raise DSGEError(f"weights must be a matrix of {count} by {count} numbers.") from None
    root = inverse_root(matrix)
    if root is None or not np.allclose(root @ (matrix - matrix.T) @ root.T, 0, atol=1e-4):
        raise DSGEError("weights is singular, asymmetric or indefinite. Make it positive definite.")
    return root @ matrix


def gmm(
    moments: Callable[[dict[str, float], Any], ArrayLike],
    data: object,
    *,
    start: Params,
    bounds: Bounds | None = None,
    method: str = "two-step",
    weights: Matrix | None = None,
    lags: int | None = None,
    center: bool = True,
    starts: int = 4,
    seed: int | None = 0,
) -> Estimates:
    """Estimate θ in E g_t(θ) = 0 by minimising ḡ(θ)'W ḡ(θ), where ḡ is the sample mean.

    Parameters
    ----------
    moments : `moments(params, data)` gives g_t, with a row for each period.
    data : passed on as it is, except that a name or a path is loaded.
    start : a first value for each parameter, by name.
    bounds : (lower, upper) by name, with None for no bound.
    method : "one-step" uses `weights`. "two-step" then takes W = S⁻¹, the inverse long-run
        covariance of g_t. "iterated" repeats that step, and "continuous" lets S move with θ.
    weights : W of the first step; by default the identity.
    lags : of the Newey-West estimate of S; by default chosen from the first step's moments.
    center : whether S is computed from g_t - ḡ, which gives J more power.
    starts, seed : how many points the first step begins from, and the seed of the random ones.
    """
    one_of("method", method, _METHODS)
    if not callable(moments):
        raise DSGEError("moments must be a function moments(params, data).")
    data = load_data(data) if isinstance(data, str | os.PathLike) else data
    unknowns = unknowns_from_start(start, bounds)
    with np.errstate(all="ignore"):
        first = labelled_rows(moments(unknowns.named(unknowns.start), data))
    if len(not_finite := np.argwhere(~np.isfinite(first.to_numpy()))):
        row, column = not_finite[0]
        raise DataError(
            f"At the start, moment {first.columns[column]} is {first.iat[row, column]} in row "
            f"{first.index[row]}. Drop the rows that gaps, leads or lags leave empty, or give "
            "another start."
        )
    periods, count = first.shape
    check_count(count, unknowns)
    rows = guarded(lambda x: moment_rows(moments(unknowns.named(x), data)), first.shape)

    def mean(point: np.ndarray) -> np.ndarray:
        return rows(point).mean(axis=0)

    def weighted(point: np.ndarray) -> np.ndarray:
        return root @ mean(point)

    def variance(series: np.ndarray) -> np.ndarray:
        return newey_west(series - center * series.mean(axis=0), bandwidth) / periods

    def continuously_weighted(point: np.ndarray) -> np.ndarray:
        series = rows(point)
        current = inverse_root(variance(series))
        return np.full(count, np.nan) if current is None else current @ series.mean(axis=0)

    root = _weights_root(weights, count)
    point, reached_once = minimise(weighted, unknowns, starts, seed)
    bandwidth, converged = chosen_lags(rows(point), lags), True
    for _ in range({"one-step": 0, "iterated": _MOST_ITERATIONS}.get(method, 1)):
        root = efficient_root(variance(rows(point)), list(first.columns), _REMEDY)
        before, point = point, descend(weighted, point, unknowns)
        # The moments are in standard errors here.
        converged = method != "iterated" or np.abs(weighted(point) - weighted(before)).max() < 1e-6
        if converged:
            break
    if method == "continuous":
        efficient_root(variance(rows(point)), list(first.columns), _REMEDY)
        point = descend(continuously_weighted, point, unknowns)
        root = efficient_root(variance(rows(point)), list(first.columns), _REMEDY)
    search, covariance, j_test = infer(
        mean,
        root,
        variance(rows(point)),
        Minimum(point, reached_once),
        unknowns,
        efficient=method != "one-step",
        residual=continuously_weighted if method == "continuous" else None,
    )
    title = f"{_METHODS[method]}: {count} moments, {periods} periods, {bandwidth} Newey-West lags"
    search = search._replace(converged=bool(search.converged and converged))
    notes = small_sample_notes(periods, bandwidth, count)
    return estimates(title, unknowns, search, covariance, notes, j_test=j_test)

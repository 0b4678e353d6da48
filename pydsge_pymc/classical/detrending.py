"""Four ways to take the trend out of a series."""

from typing import Any, TypeVar, overload

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import FilePath
from pydsge_pymc.classical.structural_var import complete_rows, every_series
from pydsge_pymc.data.frequencies import PERIODS_A_YEAR
from pydsge_pymc.errors import DataError, DSGEError, one_of, whole_number

Pandas = TypeVar("Pandas", pd.Series, pd.DataFrame)

_OPTIONS = {"linear": (), "difference": (), "hp": ("smoothing",), "hamilton": ("horizon", "lags")}


def _residuals(series: pd.Series, regressors: list[Any]) -> pd.Series:
    """What least squares on a constant and the regressors leaves, where all are observed."""
    from statsmodels.regression.linear_model import OLS

    design = np.column_stack([np.ones(len(series)), *regressors])
    usable = series.notna().to_numpy() & ~np.isnan(design).any(axis=1)
    if usable.sum() <= design.shape[1]:
        raise DataError(f"Column '{series.name}' has too few observations to detrend this way.")
    residuals = OLS(series.to_numpy()[usable], design[usable]).fit().resid
    return pd.Series(residuals, series.index[usable])


def _hp_cycle(series: pd.Series, smoothing: float) -> pd.Series:
    from statsmodels.tsa.filters.hp_filter import hpfilter

    if not 0 < smoothing < np.inf:
        raise DSGEError(f"smoothing must be a positive number, not {smoothing!r}.")
    observed = complete_rows(series.to_frame(), "the HP filter").iloc[:, 0]
    if len(observed) < 3:
        raise DataError(f"Column '{series.name}' has too few observations to detrend this way.")
    return hpfilter(observed, smoothing)[0]


@overload
def detrend(
    data: FilePath,
    method: str,
    *,
    smoothing: float | None = None,
    horizon: int | None = None,
    lags: int | None = None,
) -> pd.DataFrame: ...
@overload
def detrend(
    data: Pandas,
    method: str,
    *,
    smoothing: float | None = None,
    horizon: int | None = None,
    lags: int | None = None,
) -> Pandas: ...
def detrend(
    data: pd.Series | pd.DataFrame | FilePath,
    method: str,
    *,
    smoothing: float | None = None,
    horizon: int | None = None,
    lags: int | None = None,
) -> pd.DataFrame | pd.Series:
    """The cycle of a Series, or of each column of a DataFrame or file. Take logs first.

    "linear"      y_t less a fitted line.
    "difference"  y_t - y_{t-1}, less its mean.
    "hp"          y_t less the Hodrick-Prescott (1997) trend. `smoothing` is 1600 for quarters, and
                  by default varies with the fourth power of the frequency (Ravn and Uhlig, 2002).
    "hamilton"    The error in predicting y_t from the `lags` values up to `horizon` periods
                  before (Hamilton, 2018): by default a year of values, two years before.

    Undated data count as quarterly. Periods that a method loses are NaN.
    """
    one_of("method", method, _OPTIONS)
    for name, value in (("smoothing", smoothing), ("horizon", horizon), ("lags", lags)):
        if value is not None and name not in _OPTIONS[method]:
            raise DSGEError(f"{name} has no effect on method='{method}'. Leave it out.")
    frame = every_series(data.to_frame() if isinstance(data, pd.Series) else data)
    per_year = (
        PERIODS_A_YEAR[frame.index.freqstr[0]] if isinstance(frame.index, pd.PeriodIndex) else 4
    )

    def cycle(series: pd.Series) -> pd.Series:
        if method == "linear":
            return _residuals(series, [np.arange(len(series))])
        if method == "difference":
            return _residuals(series.diff(), [])
        if method == "hp":
            return _hp_cycle(series, 1600 * (per_year / 4) ** 4 if smoothing is None else smoothing)
        ahead = whole_number("horizon", 2 * per_year if horizon is None else horizon)
        count = min(whole_number("lags", per_year if lags is None else lags), len(series))
        return _residuals(series, [series.shift(ahead + lag) for lag in range(count)])

    cycles = pd.DataFrame({name: cycle(frame[name]) for name in frame}, frame.index)
    return cycles.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else cycles

"""The sizes of shocks through time."""

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Breaks, Data, ShockScales
from pydsge_pymc.analysis.evaluation import collect, name_coords, noting
from pydsge_pymc.analysis.filtering.conditions import future_dates
from pydsge_pymc.analysis.filtering.observations import observations_of
from pydsge_pymc.errors import whole_number
from pydsge_pymc.model.solution.dated_system import changes_of
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws

_DIMS = {
    "shocks": ("date", "shock"),
    "measurement_errors": ("date", "observable"),
    "shock_scales": ("date", "shock"),
    "measurement_error_scales": ("date", "observable"),
}


def shock_volatility(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    horizon: int = 0,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """The standard deviation of each shock and measurement error, by `date`.

    Parameters
    ----------
    model, data, params, shock_scales, breaks, draws : as for every result; see "Using a model" in
        the manual.
    horizon : how many periods after the sample to add, as a forecast would take them.

    Returns
    -------
    `shocks` and `measurement_errors` are standard deviations. `shock_scales` and
    `measurement_error_scales` are their ratios to the `stderr` of the regime in force. A shock is
    never scaled in the first period. `attrs["horizon"]` counts the dates after the sample, and
    `attrs["breaks"]` lists those of breaks.

    Examples
    --------
    >>> credible_bands(shock_volatility(fit))["shocks"].sel(shock="e_R")
    """
    horizon = whole_number("horizon", horizon, 0)
    points, observed = observations_of(model, data, params, draws, shock_scales, breaks, horizon)
    dates = observed.dates.append(future_dates(observed.dates, horizon))
    periods, count = np.arange(len(dates)), [len(points.declared.shocks)]

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        changes = changes_of(space)
        usual = np.array([each.stderrs for each in changes.regimes])[changes.regime_of(periods)]
        stderrs = changes.stderrs(periods)
        scales = np.divide(stderrs, usual, out=np.where(stderrs > 0, np.inf, 1.0), where=usual > 0)
        return dict(zip(_DIMS, [*np.hsplit(stderrs, count), *np.hsplit(scales, count)]))

    coords = {"date": dates if horizon else observed.dates, **name_coords(points, [])}
    labels = (str(dates[0] + period) for period in points.break_periods)
    return noting(collect(points, compute, _DIMS, coords), horizon=horizon, breaks=" ".join(labels))

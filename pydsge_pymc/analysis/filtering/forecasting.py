"""Forecasts, with or without conditions on future paths."""

from typing import Literal

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Breaks, Data, Names, ShockScales
from pydsge_pymc.analysis.evaluation import collect_at
from pydsge_pymc.analysis.filtering.conditions import (
    Conditions,
)
from pydsge_pymc.analysis.filtering.forecast_problem import forecast_problem
from pydsge_pymc.analysis.filtering.predictive import (
    predictive_moments,
    response,
)
from pydsge_pymc.analysis.filtering.smoothing import WITH_SD, blocks_with_sd
from pydsge_pymc.analysis.simulation import collect_paths
from pydsge_pymc.errors import random_generator
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws


def forecast(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    horizon: int = 12,
    start: Literal["data", "histval", "steady state"] | None = None,
    announced: Conditions | bool | None = None,
    conditions: Conditions | None = None,
    shocks: Names | None = None,
    measured: bool | None = None,
    variables: Names | None = None,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """What `smooth` gives, for the `horizon` dates after the sample or after a known state.

    Parameters
    ----------
    model, data, params, variables, draws : as for every result; see "Using a model" in the manual.
    horizon : how many periods.
    start : by default "data", if there are any. A model without data starts where its file's
        `forecast` command does: from its "histval", or else from the "steady state".
    announced : paths that agents know of from the first period on. By default those that the file
        gives its `varexo_det`; True adds those of its other shocks, and False is none. Or paths of
        your own in place of the file's, written like `conditions`. They may outlast the horizon.
    conditions : maps variables or shocks to their future values: a list from the first date on,
        with NaN where free, or values by date. They come as surprises.
    shocks : the only ones that may move to meet the conditions. By default the result is the exact
        conditional distribution.
    measured : by default a condition on an observed variable is in the terms of its data, with
        their trend and aggregation, but without their measurement error. True includes the error,
        as for a figure that has been published; False means the model's own variable.
    shock_scales, breaks : as the likelihood's, and on top of them, in or after the sample. An array
        is as long as the horizon, the sample, or both. A start without data has only these, dated
        from 1, and otherwise the first regime.

    Returns
    -------
    Means and standard deviations by `date`, which without data counts from 1. The standard
    deviations hold the uncertainty of future shocks and of the last state; draws add that of the
    parameters. `attrs["start"]` and `attrs["announced"]` record what was followed.

    Examples
    --------
    >>> forecast(fit, horizon=8, conditions={"INT": [1.0, 1.0]}, shocks="e_R")
    >>> forecast(fit, shock_scales={"e_R": {"2027Q1": 3}})
    >>> forecast(model, start="steady state", announced={"e_R": [0, 0, -0.25]})

    References
    ----------
    Waggoner and Zha (1999), "Conditional forecasts in dynamic multivariate models".
    """
    problem = forecast_problem(
        model,
        data,
        params,
        horizon,
        start,
        announced,
        conditions,
        shocks,
        measured,
        variables,
        shock_scales,
        breaks,
        draws,
    )

    def compute(theta: np.ndarray) -> dict[str, np.ndarray]:
        predictive = problem.predictive(theta)
        return blocks_with_sd(predictive.system, predictive_moments(predictive), predictive.centre)

    return problem.finish(collect_at(problem.points, compute, WITH_SD, problem.coords))


def simulate_forecast(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    horizon: int = 12,
    start: Literal["data", "histval", "steady state"] | None = None,
    announced: Conditions | bool | None = None,
    conditions: Conditions | None = None,
    shocks: Names | None = None,
    measured: bool | None = None,
    variables: Names | None = None,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Random paths with the joint distribution that `forecast` summarises date by date.

    There is one path for each parameter draw; at one point, `draws` asks for several.
    """
    problem = forecast_problem(
        model,
        data,
        params,
        horizon,
        start,
        announced,
        conditions,
        shocks,
        measured,
        variables,
        shock_scales,
        breaks,
        draws,
    )
    rng = random_generator(seed)

    def sample(theta: np.ndarray, count: int) -> dict[str, np.ndarray]:
        future = problem.predictive(theta)
        noise = rng.standard_normal((count, future.effects.shape[1]))
        noise += (future.gaps - noise @ future.effects.T) @ future.adjustments
        centre = np.where(future.unbounded, np.nan, future.centre)
        return future.system.split(centre[:, None] + response(future, noise))

    return problem.finish(collect_paths(problem.points, draws, sample, "date", problem.coords))

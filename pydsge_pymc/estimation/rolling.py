"""Out-of-sample forecast evaluation: estimate on each window, forecast what came after it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from pydsge_pymc.aliases import Data, Executor, FilePath
from pydsge_pymc.analysis.filtering.forecasting import forecast
from pydsge_pymc.errors import DataError, warn, whole_number
from pydsge_pymc.estimation.batch import estimate_many
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.estimation.plan import SETTINGS, Argument
from pydsge_pymc.model.likelihood.choice import warn_of_other_samples
from pydsge_pymc.model.likelihood.dated.arguments import Run, as_options
from pydsge_pymc.model.likelihood.dated.entries import decode, fixed_entries
from pydsge_pymc.model.likelihood.sample import (
    Sample,
    read_sample,
    row_number,
    select_sample,
    trends_after,
)
from pydsge_pymc.model.model import Model
from pydsge_pymc.model.sources import require_model


@dataclass(frozen=True, eq=False, repr=False)
class RollingForecasts:
    """`forecasts` has `mean`, `sd`, `actual` and `log_score` over origin, horizon and observable.

    The origin is a window's last date. A log score is the log of one series' predictive density,
    parameter uncertainty included, at what happened.
    """

    forecasts: xr.Dataset
    fits: dict[str, Fit]

    def summary(self) -> pd.DataFrame:
        """For each observable and horizon: RMSE, mean error, mean log score and their count."""
        errors = self.forecasts["actual"] - self.forecasts["mean"]
        scores = {
            "rmse": (errors**2).mean("origin") ** 0.5,
            "bias": errors.mean("origin"),
            "log_score": self.forecasts["log_score"].mean("origin"),
            "count": errors.count("origin"),
        }
        return xr.Dataset(scores).to_dataframe(["observable", "horizon"])

    def __repr__(self) -> str:
        return self.summary().to_string(float_format="{:.4g}".format)


def rolling_forecasts(
    model: Model,
    data: Data | None = None,
    *,
    first_origin: int | str | pd.Period,
    horizon: int = 4,
    window: int | None = None,
    step: int = 1,
    forecast_draws: int = 400,
    folder: FilePath | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **arguments: Argument,
) -> RollingForecasts:
    """Estimate on the data up to `first_origin` (a date or row number), then on `step` more, etc.

    Windows grow unless `window` fixes their length. The other arguments are those of
    `estimate_many`; `first_obs` and `nobs` limit the whole exercise. Each window and its forecast
    know only the `shock_scales` and `breaks` that are dated up to its origin.
    """
    require_model(model)
    horizon, step = whole_number("horizon", horizon), whole_number("step", step)
    forecast_draws = whole_number("forecast_draws", forecast_draws)
    sampling: dict[str, Any] = {
        name: arguments.pop(name)
        for name in ("sampler", "checkpoint", *SETTINGS)
        if name in arguments
    }
    frame, options = read_sample(model.compiled.declaration, data, arguments)
    warn_of_other_samples(model.compiled.declaration, arguments)
    actual = select_sample(frame, {**options, "prefilter": False})
    first = row_number("first_obs", frame, options["first_obs"])
    last = first + len(actual) - 1
    earliest = first - 1 + (2 if window is None else whole_number("window", window, 2))
    origin = row_number("first_origin", frame, first_origin)
    if not earliest <= origin < last:
        raise DataError(
            f"first_origin is row {origin}, but must leave a window before it and a period after "
            f"it: choose from rows {earliest} to {last - 1}."
        )
    if window is not None and model.compiled.declaration.initial_state:
        warn(
            "Every window starts from the same filter_initial_state, though each begins at another "
            "date. Leave out window=, or remove that block."
        )
    whole = Sample(frame, options)
    if (
        decode(np.fromiter(fixed_entries(model.compiled, whole), np.int64))[1] > origin - first
    ).any():
        warn(
            "Some shock scales or breaks are dated after the first origin. So as not to look "
            "ahead, each forecast follows only those up to its own origin."
        )
    origins, jobs = range(origin, last, step), {}
    for end in origins:
        start = first if window is None else end - window + 1
        span = {"first_obs": start, "nobs": end - start + 1, **trends_after(options, start - first)}
        label = str(frame.index[end - 1] if isinstance(frame.index, pd.PeriodIndex) else end)
        jobs[label] = {"model": model, **options, **span}
        jobs[label] |= _changes_in(model, whole, range(start - first, end - first + 1))
    fits = estimate_many(
        jobs, frame, folder=folder, executor=executor, progressbar=progressbar, **sampling
    )
    padded = np.vstack([actual.to_numpy(), np.full((horizon, actual.shape[1]), np.nan)])
    scored = [
        _score(fit, padded[end - first + 1 :][:horizon], forecast_draws)
        for fit, end in zip(fits.values(), origins)
    ]
    labels = {"horizon": np.arange(1, horizon + 1), "observable": model.observables}
    coords = {"origin": frame.index[[end - 1 for end in origins]].rename("origin"), **labels}
    variables = {name: (list(coords), [part[name] for part in scored]) for name in scored[0]}
    units = {"units": "logs" if options["loglinear"] else "levels"}
    return RollingForecasts(xr.Dataset(variables, coords, units), fits)


def _changes_in(model: Model, whole: Sample, window: range) -> dict[str, Any]:
    """The options `shock_scales` and `breaks` that count in these periods of the whole sample."""
    runs, breaks = whole.read_changes(model.compiled.declaration, whole.options)
    kept = []
    for source, period, values in runs:
        # No shock is scaled in a window's first period.
        begin = max(period, window.start + (source in model.shocks))
        if begin < min(window.stop, period + values.size):
            kept.append(
                Run(source, begin, np.asarray(values)[begin - period : window.stop - period])
            )
    return as_options(whole.timeline, kept, [each for each in breaks if each.period < window.stop])


def _score(fit: Fit, actual: np.ndarray, draws: int) -> dict[str, np.ndarray]:
    """The predictive distribution is a mixture of one normal for each draw."""
    function = fit.likelihood.function
    # Only a file's heteroskedastic_shocks still reach beyond the window.
    _, periods, shocks = decode(np.fromiter(function.fixed, np.int64))
    ones = {function.sample.timeline.label(function.shape[0]): np.ones(len(actual))}
    outlook = forecast(
        fit,
        horizon=len(actual),
        draws=draws,
        variables=fit.model.observables,
        start="data",
        announced=False,
        shock_scales={fit.model.shocks[k]: ones for k in shocks[periods >= function.shape[0]]},
    )
    means, sds = outlook["observables"].to_numpy(), outlook["observables_sd"].to_numpy()
    densities = stats.norm.logpdf(actual, means, sds)
    return {
        "mean": means.mean(axis=0),
        "sd": np.sqrt((sds**2).mean(axis=0) + means.var(axis=0)),
        "actual": actual,
        "log_score": special.logsumexp(densities, axis=0) - np.log(len(means)),
    }

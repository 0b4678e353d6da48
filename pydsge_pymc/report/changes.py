"""What the report says of shock scales and breaks."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc import analysis, plots
from pydsge_pymc.analysis.draws import parameter_table
from pydsge_pymc.analysis.points import points_of
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.model.likelihood.dated import break_name, split_name
from pydsge_pymc.report.items import HORIZON, Item


def has_changes(fit: Fit) -> bool:
    return fit.likelihood.function.has_changes


def scales_and_breaks(fit: Fit, draws: int) -> Iterator[Item]:
    if len(breaks := _breaks(fit)):
        yield "Breaks: each value holds from its date on, and is not foreseen.", breaks
    result = analysis.shock_volatility(fit, horizon=HORIZON, draws=draws)
    if len(scales := _scales(result)):
        yield "Scales multiply a standard deviation. The sizes here are posterior medians.", scales
    figure = plots.plot_volatility(result, labels=fit.model.long_names)
    yield "Standard deviations through time, and as the forecast takes them.", figure
    yield "The history and the forecast follow these changes, date by date.", None


def regimes(fit: Fit) -> list[tuple[str | None, pd.DataFrame]]:
    """The sample between its breaks, each part with the `date` that gives its model unscaled."""
    data = fit.likelihood.data
    starts = points_of(fit, None, 1).break_periods if has_changes(fit) else []
    edges = [0, *(start for start in starts if start < len(data)), len(data)]
    first, *later = (data.iloc[start:end] for start, end in pairwise(edges))
    # A date would bring its scales along.
    if later and len(_scales(analysis.shock_volatility(fit, draws=2))):
        later = []
    return [(None, first), *((str(part.index[0]), part) for part in later)]


def regime_described(fit: Fit) -> Iterator[Item]:
    """For a result that has no dates."""
    if not has_changes(fit):
        return
    regime = "the parameters of the sample's first period and " * bool(len(_breaks(fit)))
    yield f"This describes the model with {regime}unscaled shocks.", None


def _breaks(fit: Fit) -> pd.DataFrame:
    fixed = {
        break_name(name, date): (value, 0.0)
        for date, values in (fit.options.get("breaks") or {}).items()
        for name, value in values.items()
    }
    drawn = {
        name: (x.mean(), x.std() if x.nunique() > 1 else 0.0)
        for name, x in pd.DataFrame(parameter_table(fit, fit.likelihood, None)).items()
        if (dated := split_name(name)) and not dated.is_scale
    }
    return pd.DataFrame.from_dict(fixed | drawn, "index", columns=["mean", "sd"])


def _scales(result: xr.Dataset) -> pd.DataFrame:
    """A row for each shock or measurement error that has any."""
    rows, dates = {}, result.indexes["date"].astype(str)
    for block, dim, prefix in [
        ("shock_scales", "shock", ""),
        ("measurement_error_scales", "observable", "measurement error of "),
    ]:
        for name in result[dim].to_numpy():
            values = result[block].sel({dim: name}).transpose("draw", "date").to_numpy()
            if (scaled := np.flatnonzero((values != 1).any(axis=0))).size:
                median = np.median(values, axis=0)
                rows[f"{prefix}{name}"] = {
                    "from": dates[scaled[0]],
                    "to": dates[scaled[-1]],
                    "varies over draws": "no" if np.allclose(values, values[0]) else "yes",
                    "smallest": median[scaled].min(),
                    "largest": median[scaled].max(),
                    "largest in": dates[scaled[median[scaled].argmax()]],
                }
    return pd.DataFrame.from_dict(rows, "index")

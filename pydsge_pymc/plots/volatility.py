"""The figure of the sizes of shocks through time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from pydsge_pymc.aliases import Names
from pydsge_pymc.analysis.evaluation import chosen_names
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.model.likelihood.dated.timeline import Timeline
from pydsge_pymc.plots.parts import (
    LEVELS,
    Labels,
    Levels,
    draw_bands,
    finish_time_panel,
    positions,
    time_panels,
)
from pydsge_pymc.plots.style import GREY, ORANGE, legend

# Over a wider range, a plain axis would hide all but the peak.
_WIDEST_PLAIN = 8


def plot_volatility(
    result: xr.Dataset,
    *,
    names: Names | None = None,
    levels: Levels = LEVELS,
    labels: Labels = None,
) -> Figure:
    """Standard deviations by date, from `shock_volatility`, with the breaks marked.

    `names` are shocks, or observables for their measurement errors; by default all that have a
    size. A panel's axis is logarithmic if its sizes differ widely.
    """
    if not isinstance(result, xr.Dataset) or not {"shocks", "shock_scales"} <= set(result):
        raise DSGEError("This figure takes the whole result of shock_volatility.")
    paths = {
        name: result[block].sel({dim: name}).transpose(..., "date")
        for block, dim in [("shocks", "shock"), ("measurement_errors", "observable")]
        for name in result[dim].to_numpy().tolist()
    }
    sized = [name for name, path in paths.items() if path.any()] or list(paths)
    shown = sized if names is None else chosen_names("names", names, list(paths))
    dates = result.indexes["date"]
    x, timeline = positions(dates), Timeline(dates)
    breaks = [timeline.period(date, "breaks") for date in result.attrs.get("breaks", "").split()]
    figure, axes = time_panels(len(shown))
    for ax, name in zip(axes, shown):
        entries = draw_bands(ax, x, paths[name], None, levels)
        entries = entries if "draw" in result.dims else {}
        for period in (period for period in breaks if 0 < period < len(x)):
            entries["break"] = ax.axvline(x[period] - 0.5, color=ORANGE, lw=0.9, ls="--")
        if 0 < (ahead := result.attrs.get("horizon", 0)) < len(x):
            entries["end of the data"] = ax.axvline(x[-ahead - 1], color=GREY, lw=0.9, ls=":")
        _choose_axis(ax)
        title = (labels or {}).get(name, name)
        is_error = "observable" in paths[name].coords
        finish_time_panel(ax, dates, f"Measurement error: {title}" if is_error else title, None)
    if entries:
        legend(figure, entries)
    return figure


def _choose_axis(ax: Axes) -> None:
    low, high = ax.dataLim.intervaly
    if not 0 < _WIDEST_PLAIN * low < high:
        ax.set_ylim(0, 1.08 * high or 1)
        return
    ax.set_yscale("log")
    steps = (1, 2, 5) if np.log10(high / low) < 2 else (1,)
    ax.yaxis.set_major_locator(LogLocator(subs=steps, numticks=8))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylabel("log scale")

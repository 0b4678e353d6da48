"""The figure of probability integral transforms."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from pydsge_pymc.errors import probability, whole_number
from pydsge_pymc.plots.parts import Labels, expect, limited
from pydsge_pymc.plots.style import BLUE, GREY, legend, panels, title


def plot_pit(
    result: xr.DataArray, *, bins: int = 10, level: float = 0.9, labels: Labels = None
) -> Figure:
    """Histograms of `predictive_pit`. Under the model, each bar ends in the band with probability
    `level`. A hump means that predictions are too wide, a U too narrow, and a slope biased."""
    shares = expect(result, "predictive_pit", ("observable", "date"))
    bins, level = whole_number("bins", bins, 2), probability("level", level)
    figure, axes = panels(limited(len(shares)))
    for ax, series in zip(axes, shares):
        values = series.dropna("date").to_numpy()
        counts, edges = np.histogram(values, bins, (0, 1))
        band = ax.axhspan(
            *stats.binom.interval(level, values.size, 1 / bins), color=GREY, alpha=0.25, linewidth=0
        )
        bars = ax.bar(
            edges[:-1], counts, 1 / bins, align="edge", color=BLUE, alpha=0.7, edgecolor="white"
        )
        ax.set_xlim(0, 1)
        title(ax, series["observable"].item(), labels)
    legend(figure, {"periods": bars, f"{100 * level:g}% band": band})
    return figure

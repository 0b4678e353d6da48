"""What the figures of results share: bands, axes of dates, and the choice of panels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from pydsge_pymc.aliases import Names
from pydsge_pymc.analysis.bands import interval, quantiles
from pydsge_pymc.analysis.evaluation import chosen_names
from pydsge_pymc.data.frequencies import NESTED_FREQUENCIES
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.plots.style import BLUE, panels, title, zero_line

Labels = Mapping[str, str] | None
Levels = float | Sequence[float] | np.ndarray

LEVELS = (0.68, 0.9)
_MOST_PANELS = 100


def expect(result: Any, source: str, dims: Sequence[str], name: str | None = None) -> xr.DataArray:
    """The array to draw: `result` itself, or its variable `name`."""
    array = result.get(name) if isinstance(result, xr.Dataset) and name else result
    if isinstance(array, xr.DataArray):
        selected = [dim for dim in dims if dim in array.coords and array[dim].ndim == 0]
        array = array.expand_dims(selected)
        if set(array.dims) - {"draw"} == set(dims):
            return array.transpose(..., *dims)
    raise DSGEError(f"This figure takes the result of {source}, with its draws if it has any.")


def pick(array: xr.DataArray, dim: str, argument: str, names: Names | None) -> list[str]:
    known = array[dim].to_numpy().tolist()
    return known if names is None else chosen_names(argument, names, known)


def limited(count: int) -> int:
    if count > _MOST_PANELS:
        raise DSGEError(f"This figure would have {count} panels. Name fewer variables or shocks.")
    return count


def draw_bands(
    ax: Axes,
    x: Any,
    mean: xr.DataArray,
    sd: xr.DataArray | None,
    levels: Levels,
    colour: str = BLUE,
    name: str = "median",
) -> dict[str, Any]:
    """The median and, where there are draws or an `sd`, bands. Returns entries for the legend."""
    if "draw" not in mean.dims and sd is None:
        return {name: ax.plot(x, mean, color=colour, linewidth=1.5)[0]}
    widest_first = sorted(np.atleast_1d(levels).tolist(), reverse=True)
    probabilities = [probability for level in widest_first for probability in interval(level)]
    curves = quantiles(mean, sd, [*probabilities, 0.5]).to_numpy()
    curves = np.where(np.isfinite(curves), curves, np.nan)
    entries: dict[str, Any] = {name: ax.plot(x, curves[-1], color=colour, linewidth=1.5)[0]}
    layers: tuple[Any, ...] = ()
    for level, low, high in zip(widest_first, curves[:-1:2], curves[1::2]):
        layers += (ax.fill_between(x, low, high, color=colour, alpha=0.17, linewidth=0),)
        entries[f"{100 * level:g}% band"] = layers
    return entries


def flatten_rounding(ax: Axes, scale: float) -> None:
    """Keep rounding error, which is tiny beside `scale`, from being magnified into a picture."""
    if min(np.ptp(ax.get_ylim()), np.abs(ax.dataLim.intervaly).max()) < (1e-9 * scale or 1e-13):
        ax.set_ylim(-1, 1)
        ax.set_yticks([0])


def whole_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 5, 10]))
    ax.margins(x=0)


def positions(dates: pd.Index) -> np.ndarray:
    return dates.asi8 if isinstance(dates, pd.PeriodIndex) else dates.to_numpy()


def date_ticks(ax: Axes, dates: pd.Index, most: int = 6) -> None:
    """Label the `positions` of these dates, with round years where there are enough."""
    whole_ticks(ax)
    if not isinstance(dates, pd.PeriodIndex):
        return
    per_year, length = NESTED_FREQUENCIES.get(dates.freqstr[0], 0), np.ptp(positions(dates)) + 1
    by_year = 0 < 2.5 * per_year <= length
    if by_year:
        years = (1, 2, 5, 10, 20, 50, 100, 1000)
        step = next((n for n in years if length <= most * n * per_year), years[-1])
        ax.xaxis.set_major_locator(MultipleLocator(step * per_year, (2000 - 1970) * per_year))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(most - 2, integer=True, steps=[1, 2, 3, 6, 10]))

    def label(position: float, _: Any) -> str:
        date = pd.Period(ordinal=round(position), freq=dates.freq)
        return str(date.qyear if by_year else date)

    ax.xaxis.set_major_formatter(FuncFormatter(label))


def time_panels(count: int) -> tuple[Figure, list[Axes]]:
    if count <= 3:
        return panels(count, columns=1, size=(6.5, 2.6 if count == 1 else 1.9))
    return panels(limited(count), columns=2 if count <= 8 else 3, size=(4.0, 1.9))


def finish_time_panel(ax: Axes, dates: pd.Index, name: str, labels: Labels) -> None:
    if ax.get_ylim()[0] < 0 < ax.get_ylim()[1]:
        zero_line(ax)
    flatten_rounding(ax, 0.0)
    wide = ax.get_gridspec().ncols == 1  # type: ignore[union-attr]
    date_ticks(ax, dates, 10 if wide else 6)
    title(ax, name, labels, 75 if wide else 45)

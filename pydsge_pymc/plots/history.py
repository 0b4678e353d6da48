"""Figures over dates: paths, forecasts, Kalman gains and shock decompositions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pydsge_pymc.aliases import Names
from pydsge_pymc.analysis.evaluation import (
    BREAKS,
    INITIAL_STATE,
    MEASUREMENT_ERROR,
    STEADY_STATE,
    chosen_names,
)
from pydsge_pymc.errors import DSGEError, one_of, whole_number
from pydsge_pymc.plots.parts import (
    LEVELS,
    Labels,
    Levels,
    draw_bands,
    expect,
    finish_time_panel,
    pick,
    positions,
    time_panels,
)
from pydsge_pymc.plots.style import GREY, INK, colours, legend

_NEUTRAL = {INITIAL_STATE: "#c8c8c8", BREAKS: "#c9b58f", MEASUREMENT_ERROR: "#707070"}


def plot_paths(
    result: xr.Dataset,
    block: str = "endogenous",
    *,
    names: Names | None = None,
    levels: Levels = LEVELS,
    labels: Labels = None,
) -> Figure:
    """A panel for each of `names` in one `block` of a smoothed, filtered or simulated result.

    A block is "endogenous", "shocks", "observables", "predicted_observables", "innovations" or any
    other array by date and name. Observables are drawn with the data.
    """
    if not isinstance(result, xr.Dataset) or not {"date", "period"} & set(result.dims):
        raise DSGEError("This figure takes the whole result of smooth, kalman_filter or simulate.")
    time = "date" if "date" in result.dims else "period"
    blocks = [
        str(name)
        for name, array in result.items()
        if len(set(array.dims) - {"draw"}) == 2 and not str(name).endswith("_sd")
    ]
    one_of("block", block, blocks)
    dim, dates = str(result[block].transpose(time, ...).dims[-1]), result.indexes[time]
    shown = pick(result[block], dim, "names", names)
    figure, axes = time_panels(len(shown))
    for ax, name in zip(axes, shown):
        own = result.sel({dim: name})
        entries = draw_bands(ax, positions(dates), own[block], own.get(f"{block}_sd"), levels)
        if block.endswith("observables") and "data" in own.coords and time in own["data"].dims:
            (entries["data"],) = ax.plot(positions(dates), own["data"], ".", color=INK, ms=3)
        finish_time_panel(ax, dates, name, labels)
    if len(entries) > 1:
        legend(figure, entries)
    return figure


def plot_forecast(
    result: xr.Dataset,
    *,
    names: Names | None = None,
    history: int = 20,
    levels: Levels = LEVELS,
    labels: Labels = None,
) -> Figure:
    """Fan charts after the last `history` periods of data.

    `names` default to the observables, or in a model without any to the variables.
    """
    if not isinstance(result, xr.Dataset) or "sample_date" not in result.dims:
        raise DSGEError("This figure takes the whole result of forecast or simulate_forecast.")
    places = {
        name: (block, dim)
        for block, dim in [
            ("shocks", "shock"),
            ("endogenous", "variable"),
            ("observables", "observable"),
        ]
        for name in result[dim].to_numpy().tolist()
    }
    usual = result["observable"].to_numpy().tolist() or result["variable"].to_numpy().tolist()
    shown = usual if names is None else chosen_names("names", names, list(places))
    first = max(result.sizes["sample_date"] - whole_number("history", history), 0)
    result = result.isel(sample_date=slice(first, None))
    past, future = result.indexes["sample_date"], result.indexes["date"]
    figure, axes = time_panels(len(shown))
    entries: dict[str, Any] = {}
    for ax, name in zip(axes, shown):
        block, dim = places[name]
        own = result.sel({dim: name})
        mean, sd, x = own[block], own.get(f"{block}_sd"), positions(future)
        if block == "observables" and (seen := own["data"].notnull().to_numpy()).any():
            known, marker = own["data"].to_numpy()[seen], "" if seen.all() else "."
            (entries["data"],) = ax.plot(
                positions(past)[seen], known, color=INK, marker=marker, lw=1.2
            )
            if seen[-1]:
                # The fan opens from the last datum.
                x, mean = np.append(x[0] - 1, x), _preceded(mean, known[-1])
                sd = None if sd is None else _preceded(sd, 0.0)
        entries |= draw_bands(ax, x, mean, sd, levels, name="median forecast")
        if len(past):
            ax.axvline(positions(past)[-1], color=GREY, linewidth=0.6, linestyle=":")
            ax.set_xlim(positions(past)[0], x[-1])
        finish_time_panel(ax, past.append(future), name, labels)
    legend(figure, entries)
    return figure


def _preceded(path: xr.DataArray, value: float) -> xr.DataArray:
    return path.drop_vars("date").pad(date=(1, 0), constant_values=value)


def plot_gains(
    result: xr.Dataset | xr.DataArray, *, variables: Names | None = None, labels: Labels = None
) -> Figure:
    """Each variable's Kalman gain on each observable that is present; over draws, medians."""
    array = expect(result, "kalman_filter", ("date", "variable", "observable"), "gain")
    names, dates = pick(array, "variable", "variables", variables), array.indexes["date"]
    array = array.sel(variable=names)
    gains = array.median("draw") if "draw" in array.dims else array
    observables, entries = array["observable"].to_numpy(), {}
    figure, axes = time_panels(len(names))
    for ax, name in zip(axes, names):
        for observable, colour in zip(observables, colours(len(observables))):
            own = gains.sel(variable=name, observable=observable).dropna("date")
            own = own[own["data"].notnull().to_numpy()]
            (entries[observable],) = ax.plot(positions(own.indexes["date"]), own, color=colour)
        finish_time_panel(ax, dates, name, labels)
    legend(figure, entries, labels)
    return figure


def plot_shock_decomposition(
    result: xr.DataArray, *, variables: Names | None = None, labels: Labels = None
) -> Figure:
    """Stacked contributions to the deviation from the steady state. Over draws they are means."""
    array = expect(result, "shock_decomposition", ("date", "variable", "component"))
    names, dates = pick(array, "variable", "variables", variables), array.indexes["date"]
    array = array.sel(variable=names).drop_sel(component=STEADY_STATE, errors="ignore")
    array = array.mean("draw") if "draw" in array.dims else array
    components = array["component"].to_numpy().tolist()
    shocks = [name for name in components if name not in _NEUTRAL]
    palette = dict(zip(shocks, colours(len(shocks)))) | _NEUTRAL
    entries: dict[str, Any] = {}
    figure, axes = time_panels(len(names))
    x = positions(dates)
    edges = np.append(x, x[-1] + 1) - 0.5
    for ax, name in zip(axes, names):
        parts = array.sel(variable=name).to_numpy().T
        for side in (np.maximum(parts, 0), np.minimum(parts, 0)):
            for component, part, end in zip(components, side, side.cumsum(axis=0)):
                entries[component] = ax.stairs(
                    end, edges, baseline=end - part, fill=True, color=palette[component], lw=0
                )
        (entries["total, less steady state"],) = ax.plot(x, parts.sum(axis=0), color=INK, lw=1.1)
        ax.use_sticky_edges = False
        finish_time_panel(ax, dates, name, labels)
    legend(figure, entries, labels)
    return figure

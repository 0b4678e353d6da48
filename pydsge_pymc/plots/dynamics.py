"""Figures of what a model implies: responses, correlations, variance shares and VARs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pydsge_pymc.aliases import Names
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.plots.parts import (
    LEVELS,
    Labels,
    Levels,
    draw_bands,
    expect,
    flatten_rounding,
    limited,
    pick,
    whole_ticks,
)
from pydsge_pymc.plots.style import BLUE, colours, legend, panels, plain, title, zero_line


def plot_impulse_responses(
    result: xr.DataArray | dict[Any, xr.DataArray],
    *,
    variables: Names | None = None,
    shocks: Names | None = None,
    levels: Levels = LEVELS,
    labels: Labels = None,
) -> Figure:
    """A row for each variable and a column for each shock. A dict of results compares them."""
    given = result if isinstance(result, dict) and result else {"median": result}
    dims = ("horizon", "variable", "shock")
    arrays = {str(name): expect(one, "impulse_responses", dims) for name, one in given.items()}
    first = next(iter(arrays.values()))
    rows, columns = (
        pick(first, "variable", "variables", variables),
        pick(first, "shock", "shocks", shocks),
    )
    for array in arrays.values():
        pick(array, "variable", "variables", rows)
        pick(array, "shock", "shocks", columns)
    return _grid(arrays, rows, columns, levels, labels, "periods after the shock")


def plot_var(
    result: xr.Dataset | xr.DataArray,
    *,
    observables: Names | None = None,
    levels: Levels = LEVELS,
    labels: Labels = None,
) -> Figure:
    """VAR coefficients by lag: a row for each equation and a column for each regressor."""
    dims = ("lag", "observable", "other")
    array = expect(result, "var_form or implied_var", dims, "coefficients")
    names = pick(array, "observable", "observables", observables)
    return _grid({"median": array}, names, names, levels, labels, "lag")


def _grid(
    arrays: Mapping[str, xr.DataArray],
    rows: list[str],
    columns: list[str],
    levels: Levels,
    labels: Labels,
    x_label: str,
) -> Figure:
    count, wrapped = limited(len(rows) * len(columns)), len(columns) == 1
    size = (3.0, 2.0) if len(columns) < 3 else (2.6, 1.6) if len(columns) < 5 else (1.9, 1.4)
    figure, axes = panels(count, columns=None if wrapped else len(columns), size=size)
    width, entries = int((size[0] - 0.65) * 12), {}
    for k, ax in enumerate(axes):
        row, column = rows[k // len(columns)], columns[k % len(columns)]
        largest = 0.0
        for (name, array), colour in zip(arrays.items(), colours(len(arrays))):
            x, down, across = array.dims[-3:]
            own = array.sel({down: row})
            largest = max(largest, float(abs(own).max()))
            if len(arrays) == 1:
                entries = draw_bands(ax, own[x], own.sel({across: column}), None, levels)
            else:
                widest = np.max(levels)
                drawn = draw_bands(ax, own[x], own.sel({across: column}), None, widest, colour)
                shade = "".join(f", {band}" for band in list(drawn)[1:])
                entries[name + shade] = tuple(drawn.values())
        zero_line(ax)
        whole_ticks(ax)
        flatten_rounding(ax, largest)
        if wrapped or k < len(columns):
            title(ax, row if wrapped else column, labels, width)
        if not wrapped and k % len(columns) == 0:
            ax.set_ylabel(plain(row, labels, int(size[1] * 14)))
        if k >= count - ax.get_gridspec().ncols:  # type: ignore[union-attr]
            ax.set_xlabel(x_label)
    if wrapped:
        figure.suptitle(plain(columns[0], labels, 60), fontsize=11)
    if len(entries) > 1:
        legend(figure, entries)
    return figure


def plot_correlations(
    result: xr.Dataset | xr.DataArray,
    *,
    variables: Names | None = None,
    other: str | None = None,
    levels: Levels = LEVELS,
    labels: Labels = None,
) -> Figure:
    """Autocorrelations from `moments`, or each variable's correlation with `other` at t - lag."""
    array = expect(result, "moments", ("lag", "variable", "other"), "correlation")
    names = pick(array, "variable", "variables", variables)
    if other is not None:
        pick(array, "other", "other", [other])
    figure, axes = panels(limited(len(names)), size=(2.8, 1.9))
    for ax, name in zip(axes, names):
        curve = array.sel(variable=name, other=other or name, drop=True)
        if other is not None:
            leads = array.sel(variable=other, other=name, drop=True).isel(lag=slice(None, 0, -1))
            curve = xr.concat([leads.assign_coords(lag=-leads["lag"]), curve], "lag")
        entries = draw_bands(ax, curve["lag"], curve, None, levels)
        zero_line(ax)
        whole_ticks(ax)
        title(ax, name, labels, 31)
        ax.set_xlabel("lag" if other is None else f"lag of {plain(other, labels)}")
    figure.suptitle("Autocorrelation" if other is None else "Cross-correlation", fontsize=11)
    if len(entries) > 1:
        legend(figure, entries)
    return figure


def plot_variance_decomposition(
    result: xr.DataArray, *, variables: Names | None = None, labels: Labels = None
) -> Figure:
    """The shocks' shares at each horizon, as stacked bars. Over draws they are mean shares."""
    array = expect(result, "variance_decomposition", ("horizon", "variable", "shock"))
    names, shocks = pick(array, "variable", "variables", variables), array["shock"].to_numpy()
    shares = array.mean("draw", skipna=False) if "draw" in array.dims else array
    ticks = ["∞" if np.isinf(h) else f"{h:g}" for h in array["horizon"].to_numpy()]
    figure, axes = panels(limited(len(names)), size=(2.8, 2.2))
    x, entries = np.arange(len(ticks)), {}
    for ax, name in zip(axes, names):
        parts = shares.sel(variable=name).to_numpy().T
        for shock, part, top, colour in zip(shocks, parts, parts.cumsum(0), colours(len(shocks))):
            entries[shock] = ax.bar(x, part, 0.8, top - part, color=colour)
        every = -(-len(ticks) // 8)
        ax.set_xticks(x[::every], ticks[::every])
        ax.set(ylim=(0, 1), xlabel="horizon")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        title(ax, name, labels, 31)
    legend(figure, entries, labels)
    return figure


def plot_invertibility(result: xr.Dataset, *, labels: Labels = None) -> Figure:
    """The share of each shock that current and past observables reveal, with a 90% band."""
    array = expect(result, "invertibility", ("shock",), "recovered")
    if not isinstance(result, xr.Dataset):
        raise DSGEError("This figure takes the whole result of invertibility.")
    shocks = array["shock"].to_numpy()
    figure, (ax,) = panels(1, size=(5.5, 0.7 + 0.3 * len(shocks)))
    low, middle, high = np.quantile(np.atleast_2d(array), [0.05, 0.5, 0.95], axis=0)
    whiskers = [middle - low, high - middle] if "draw" in array.dims else None
    ax.barh(range(len(shocks)), middle, 0.65, xerr=whiskers, color=BLUE, alpha=0.7)
    ax.set_yticks(range(len(shocks)), [plain(shock, labels) for shock in shocks])
    ax.set(xlim=(0, 1), xlabel="variance recovered from current and past observables")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.invert_yaxis()
    verdicts, counts = np.unique(result["verdict"], return_counts=True)
    shares = [f" ({n / counts.sum():.0%} of draws)" if counts.sum() > 1 else "" for n in counts]
    title(ax, ", ".join(map("".join, zip(verdicts, shares))).capitalize(), width=55)
    return figure

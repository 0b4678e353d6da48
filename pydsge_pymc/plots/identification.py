"""The figure of how strongly parameters are identified."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from pydsge_pymc.analysis.identifying.verdict import Identification
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.plots.parts import Labels
from pydsge_pymc.plots.style import BLUE, GREY, ORANGE, panels, plain


def plot_identification(result: Identification, *, labels: Labels = None) -> Figure:
    """|value| / stderr of each parameter, weakest first; over draws, its median and 90% band."""
    if not isinstance(result, Identification):
        raise DSGEError("This figure takes the result of identification.")
    table = result.summary().sort_values(["identified", "strength"], kind="stable")
    strengths = np.atleast_2d(result.details["strength"].sel(parameter=list(table.index)))
    low, middle, high = np.quantile(strengths, [0.05, 0.5, 0.95], axis=0)
    figure, (ax,) = panels(1, size=(6.0, 0.5 + 0.21 * len(table)))
    rows, shown = np.arange(len(table)), middle > 0
    ax.set_xscale("log")
    ax.axvline(2.0, color=GREY, linewidth=0.8, linestyle=":")
    ax.hlines(rows[shown], low[shown], high[shown], color=BLUE, alpha=0.4, linewidth=2.5)
    ax.plot(middle[shown], rows[shown], "o", color=BLUE, markersize=4.5)
    ax.set_xlim(min([0.5, *(0.7 * low[low > 0])]), max([20, *(1.4 * high[shown])]))
    partners = {name: group for group in result.collinear for name in group}
    for row, (name, share) in enumerate(table["identified"].items()):
        if share < 1:
            others = ", ".join(other for other in partners.get(name, ()) if other != name)
            note = f"collinear with {others}" if others else "no effect"
            note += f" at {1 - share:.0%} of draws" if share else ""
            text = ax.text(0.01, row, plain(note, width=200), color=ORANGE, fontsize=8, va="center")
            text.set(transform=ax.get_yaxis_transform(), clip_on=True)
            text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 1})
    ax.set_yticks(rows, [plain(name, labels, 50) for name in table.index])
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.grid(axis="y", color="#eeeeee", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_xlabel(f"|value| / standard error in {result.periods} periods (dotted: 2)")
    return figure

"""A model's impulse responses against those that it was matched to."""

from itertools import product

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from pydsge_pymc.classical.results import Estimates
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.plots import style


def plot_matched_responses(fit: Estimates, *, level: float = 0.9) -> Figure:
    """A panel for each variable and shock: the estimated response with its band, and the model's.

    `fit` is a result of `match_responses`. The band covers each point with probability `level`.
    """
    table = getattr(fit, "matched", None)
    if table is None or "horizon" not in table.index.names:
        raise DSGEError("plot_matched_responses draws a result of match_responses.")
    if not 0 < level < 1:
        raise DSGEError(f"level must lie between 0 and 1, as 0.9 does, not {level!r}.")
    responses = table.groupby(["shock", "variable"])
    shocks, variables = (table.index.unique(name) for name in ("shock", "variable"))
    pairs = [pair for pair in product(shocks, variables) if pair in responses.groups]
    in_rows = len(shocks) > 1 and len(variables) <= 5
    figure, panels = style.panels(len(pairs), columns=len(variables) if in_rows else None)
    for ax, (shock, variable) in zip(panels, pairs):
        panel = responses.get_group((shock, variable)).droplevel(["shock", "variable"]).sort_index()
        half_width = special.ndtri((1 + level) / 2) * panel["stderr"]
        ends = panel["data"] - half_width, panel["data"] + half_width
        band = ax.fill_between(panel.index, *ends, color=style.BLUE, alpha=0.15, linewidth=0)
        (estimated,) = ax.plot(panel["data"], ".-", color=style.BLUE, linewidth=1, label="VAR")
        (implied,) = ax.plot(panel["model"], "--", color=style.ORANGE, linewidth=2, label="Model")
        style.zero_line(ax)
        style.title(ax, f"{variable} after {shock}")
        ax.set_xlabel("Periods after the shock")
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.legend(figure, {"VAR": estimated, f"{level:.0%} band": band, "Model": implied})
    return figure

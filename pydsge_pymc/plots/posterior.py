"""Figures of a posterior: from a Fit, or from draws and the pm.Model that made them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from pydsge_pymc.aliases import Idata, PymcModel
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.model.sources import FitLike
from pydsge_pymc.plots.style import BLUE, GREY, ORANGE, colours, legend, panels, title
from pydsge_pymc.posterior.dispatch import draws_and_marginals
from pydsge_pymc.posterior.interface import Marginals
from pydsge_pymc.posterior.mode import Mode

_MOST_POINTS = 2000


def _panels(labels: list[str]) -> tuple[Figure, list[Axes]]:
    figure, axes = panels(len(labels), size=(2.8, 1.8))
    for ax, label in zip(axes, labels):
        title(ax, label)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure, axes


def _draws(
    source: FitLike | Idata, model: PymcModel | None
) -> tuple[np.ndarray, list[str], Marginals]:
    """Those to be plotted, in the shape (parameter, chain, draw), and their labels."""
    points, marginals = draws_and_marginals(source, model)
    labels = [marginals.labels[k] for k in marginals.plotted]
    return np.moveaxis(points, -1, 0)[list(marginals.plotted)], labels, marginals


def plot_prior_posterior(source: FitLike | Idata, model: PymcModel | None = None) -> Figure:
    """Each parameter's posterior density over its prior."""
    draws, labels, marginals = _draws(source, model)
    ranges = marginals.prior_ranges()
    figure, axes = _panels(labels)
    for k, values, ax in zip(marginals.plotted, draws, axes):
        grid, density = _density(values.ravel(), marginals.lower[k], marginals.upper[k])
        filled = ax.fill_between(grid, density, color=BLUE, alpha=0.25, linewidth=0)
        (line,) = ax.plot(grid, density, color=BLUE, linewidth=1.4)
        # Enough of the prior to compare with, and not so much that the posterior becomes a spike.
        reach = 2 * (grid[-1] - grid[0])
        ends = ranges[k] if np.isfinite(ranges[k]).all() else grid[[0, -1]]
        low, high = np.clip(ends, [grid[0] - reach, grid[-1]], [grid[0], grid[-1] + reach])
        wide = np.linspace(low, high, 202)[1:-1]
        (prior,) = ax.plot(wide, marginals.prior_density(k, wide), "--", color=GREY, linewidth=1.4)
        tallest = np.fmax(density.max(), np.fmax.reduce(prior.get_ydata()))
        ax.set_ylim(0, 1.08 * min(tallest, 2.5 * density.max()))
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)
    legend(figure, {"prior": prior, "posterior": (filled, line)})
    return figure


def _density(draws: np.ndarray, lower: float, upper: float) -> tuple[np.ndarray, np.ndarray]:
    """A kernel estimate, reflected at the bounds so that it does not sag beside them."""
    least, low, first, third, high, most = np.quantile(
        draws, [5e-4, 0.01, 0.25, 0.75, 0.99, 0.9995]
    )
    # A long tail, as of a pandemic scale, must neither blur the body nor squeeze it out of sight.
    spread = max(min(draws.std(), third - first or np.inf), 1e-12)
    bandwidth = spread * min(draws.size, 5000) ** -0.2
    low, high = np.clip([first - 5 * spread, third + 5 * spread], [least, high], [low, most])
    ends = max(low - 2 * bandwidth, lower), min(high + 2 * bandwidth, upper)
    counts, edges = np.histogram(draws, 256, ends)
    step = edges[1] - edges[0]
    smooth = ndimage.gaussian_filter1d(counts / draws.size / step, bandwidth / step, mode="reflect")
    return (edges[1:] + edges[:-1]) / 2, smooth


def _plot_chains(paths: np.ndarray, labels: list[str], width: float) -> tuple[Figure, list[Axes]]:
    figure, axes = _panels(labels)
    shown = np.arange(0, paths.shape[2], -(-paths.shape[2] // _MOST_POINTS))
    for ax, chains in zip(axes, paths):
        ax.set_prop_cycle(color=colours(len(chains)))
        lines = ax.plot(shown, chains[:, shown].T, linewidth=width, alpha=0.8)
    legend(figure, {f"chain {k}": line for k, line in enumerate(lines)})
    return figure, axes


def plot_trace(source: FitLike | Idata, model: PymcModel | None = None) -> Figure:
    """Each chain's draws in order."""
    draws, labels, _ = _draws(source, model)
    return _plot_chains(draws, labels, 0.5)[0]


def plot_running_mean(source: FitLike | Idata, model: PymcModel | None = None) -> Figure:
    """Each chain's mean so far, within half a posterior standard deviation of the overall mean."""
    draws, labels, _ = _draws(source, model)
    means = draws.cumsum(axis=2) / np.arange(1, draws.shape[2] + 1)
    figure, axes = _plot_chains(means, labels, 1.1)
    for ax, values, ends in zip(axes, draws, means[..., -1]):
        reach = max(values.std() / 2, 1.2 * np.abs(ends - values.mean()).max(), 1e-12)
        ax.axhline(values.mean(), color=GREY, linewidth=0.8, zorder=1)
        ax.set_ylim(values.mean() - reach, values.mean() + reach)
    return figure


def plot_mode(mode: Mode) -> Figure:
    """Slices of the log posterior and log likelihood through the mode, less their values there."""
    if not isinstance(mode, Mode):
        raise DSGEError(f"plot_mode takes the result of find_mode, not a {type(mode).__name__}.")
    slices = mode.slices(points=81)
    figure, axes = _panels(list(mode.params.index))
    styles = {"log_posterior": (BLUE, "-"), "log_likelihood": (ORANGE, "--")}
    entries = {}
    for k, ax in enumerate(axes):
        for name, (colour, dashes) in styles.items():
            curve = slices[name][k].to_numpy() - slices.attrs[name]
            (entries[name.replace("_", " ")],) = ax.plot(
                slices["value"][k], curve, dashes, color=colour, linewidth=1.3
            )
        entries["mode"] = ax.axvline(mode.params.iloc[k], color=GREY, linewidth=0.8, zorder=1)
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, -12), top if bottom > -12 else min(top, 3))
    legend(figure, entries)
    return figure

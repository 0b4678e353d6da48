"""Statistics of a set of draws, and the reasons not to trust it."""

import arviz
import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.errors import listing, probability
from pydsge_pymc.idata import draws_dataset
from pydsge_pymc.samplers.random_walk import acceptance_doubt

# The limits of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
_WORST_R_HAT, _LEAST_ESS = 1.01, 400


def describe_draws(points: np.ndarray, labels: list[str], level: float) -> pd.DataFrame:
    level = probability("level", level)
    rows = []
    for draws in np.moveaxis(points, -1, 0):
        ordered, inside = np.sort(draws, axis=None), int(level * draws.size)
        low = np.argmin(ordered[inside:] - ordered[: draws.size - inside])
        mean_ess, *others = (effective_size(draws, kind) for kind in ("mean", "bulk", "tail"))
        sd = draws.std(ddof=draws.size > 1)
        interval = ordered[low], ordered[low + inside]
        rows.append((draws.mean(), sd, *interval, sd / np.sqrt(mean_ess), *others, _r_hat(draws)))
    columns = ["mean", "sd", "hdi_low", "hdi_high", "mcse_mean", "ess_bulk", "ess_tail", "r_hat"]
    return pd.DataFrame(rows, labels, columns)


def effective_size(draws: np.ndarray, method: str = "mean") -> float:
    """ArviZ's effective sample size of an array (chain, draw)."""
    if draws.shape[1] < 4 or np.ptp(draws) == 0:
        return np.nan
    return float(arviz.ess(draws_dataset({"x": draws}), method=method)["x"])


def _r_hat(draws: np.ndarray) -> float:
    if len(draws) == 1:
        draws = draws[:, : draws.size // 2 * 2].reshape(2, -1)
    if draws.shape[1] < 4 or np.ptp(draws) == 0:
        return np.nan
    with np.errstate(all="ignore"):
        return float(arviz.rhat(draws_dataset({"x": draws}))["x"])


def doubts(table: pd.DataFrame, stats: xr.Dataset) -> list[str]:
    found = []
    if (stuck := table.index[table["r_hat"].isna()]).size:
        found.append(f"Do not trust these results: {listing(stuck)} hardly moved. Use more draws.")
    if (apart := table.index[table["r_hat"] >= _WORST_R_HAT]).size:
        found.append(
            f"Do not trust these results yet: the chains disagree about {listing(apart)} (R-hat up "
            f"to {table['r_hat'].max():.3f}; it should be below {_WORST_R_HAT}). Use more draws; "
            "if that does not help, the posterior may have several modes, which SMC can weigh."
        )
    least = table[["ess_bulk", "ess_tail"]].min(axis=1)
    if (scarce := table.index[least < _LEAST_ESS]).size:
        found.append(
            f"Do not trust these results yet: the effective sample size (ESS) of {listing(scarce)} "
            f"is as low as {least.min():.0f}, and should reach {_LEAST_ESS}. Use more draws."
        )
    if "diverging" in stats and (count := int(stats["diverging"].sum())):
        found.append(
            f"{count} of {stats['diverging'].size} draws ended in a divergence, so the results may "
            "be biased. Raise target_accept, to 0.99 say, or check them with sampler='rwmh'."
        )
    if "accepted" in stats:
        for rate in stats["accepted"].mean("draw").to_numpy():
            found += acceptance_doubt(rate)
    return list(dict.fromkeys(found))

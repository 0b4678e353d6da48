"""The table of prior and posterior."""

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Idata, PymcModel
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.idata import groups_of
from pydsge_pymc.model.sources import FitLike
from pydsge_pymc.posterior.dispatch import draws_and_marginals
from pydsge_pymc.posterior.recorded_priors import MOST_PLOTTED
from pydsge_pymc.samplers.checks import describe_draws


def summary(
    source: FitLike | Idata,
    model: PymcModel | None = None,
    *,
    level: float = 0.9,
    latent: bool = True,
) -> pd.DataFrame:
    """Prior beside posterior, for a Fit or for draws from the pm.Model `model`.

    `hdi_low` and `hdi_high` bound the shortest interval of probability `level`: Dynare's HPD.
    `latent=False` leaves out variables with over 24 entries, such as a path of volatility.
    """
    points, marginals = draws_and_marginals(source, model)
    priors = marginals.describe_priors()
    if not latent:
        kept = np.flatnonzero(~marginals.is_latent)
        if not kept.size:
            raise DSGEError(f"Every variable has over {MOST_PLOTTED} entries. Pass latent=True.")
        priors, points = priors.iloc[kept], points[..., kept]
    return priors.join(describe_draws(points, list(priors.index), level))


def mode_table(fit: FitLike) -> pd.DataFrame | None:
    """Each mode's share of the draws, and their means. Rows are numbered as in `sample_stats`."""
    if "mode" not in (stats := groups_of(fit.idata).get("sample_stats", xr.Dataset())):
        return None
    modes = pd.Index(np.ravel(stats["mode"]), name="mode")
    points, marginals = draws_and_marginals(fit, None)
    table = pd.DataFrame(points.reshape(modes.size, -1), modes, marginals.labels)
    means = table.groupby(level="mode").mean()
    means.insert(0, "weight", modes.value_counts(normalize=True), allow_duplicates=True)
    return means

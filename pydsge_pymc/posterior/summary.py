"""The table of prior and posterior."""

import pandas as pd

from pydsge_pymc.aliases import Idata, PymcModel
from pydsge_pymc.model.sources import FitLike
from pydsge_pymc.posterior.dispatch import draws_and_marginals
from pydsge_pymc.samplers.checks import describe_draws


def summary(
    source: FitLike | Idata, model: PymcModel | None = None, *, level: float = 0.9
) -> pd.DataFrame:
    """Prior beside posterior, for a Fit or for draws from the pm.Model `model`.

    `hdi_low` and `hdi_high` bound the shortest interval of probability `level`: Dynare's HPD.
    """
    points, marginals = draws_and_marginals(source, model)
    return marginals.describe_priors().join(describe_draws(points, marginals.labels, level))

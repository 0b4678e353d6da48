"""The first figure that Dynare's `estimation` prints, and the point at which it is taken."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Data, Option
from pydsge_pymc.errors import ModelError
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.model import Model
from pydsge_pymc.model.sources import require_model
from pydsge_pymc.posterior.mode_file import saved_mode


@dataclass(frozen=True, eq=False, repr=False)
class StartingPoint:
    """`log_prior` is None for a file without priors. Any endogenous prior is in the likelihood."""

    params: pd.Series
    log_likelihood: float
    log_prior: float | None

    @property
    def value(self) -> float:
        """Dynare's "Initial value of the log posterior (or likelihood)"."""
        return self.log_likelihood + (self.log_prior or 0.0)

    def __repr__(self) -> str:
        lines = [f"Initial value of the log posterior (or likelihood): {self.value:.4f}"]
        if self.log_prior is not None:
            lines.append(
                f"Log likelihood {self.log_likelihood:.8f}, log prior {self.log_prior:.8f}"
            )
        return "\n".join(lines)


def starting_point(model: Model, data: Data | None = None, **options: Option) -> StartingPoint:
    """The log posterior where Dynare starts to estimate, or without priors the log-likelihood.

    Each estimated parameter takes the first value that it has among: the `mode_file`,
    `estimated_params_init`, its row of `estimated_params`, its calibration under
    `use_calibration`, and its prior mean.

    Parameters
    ----------
    data, options : as in `Model.likelihood`, and by default the file's.

    Returns
    -------
    `value`, which is the figure that Dynare prints, its parts `log_likelihood` and `log_prior`, and
    the point as `params`. Where the value would be -inf, a `DSGEError` says why.

    Examples
    --------
    >>> starting_point(load_model("small_nk")).value
    """
    require_model(model)
    like, compiled = model.likelihood(data, parameters=None, **options), model.compiled
    own = dict(zip(like.parameters, like.function.default_theta.tolist()))
    values = own | compiled.starts | saved_mode(compiled)
    point = {name: values[name] for name in model.estimated}
    has_priors = any(row.shape for row in compiled.declaration.estimated)
    _require_within_bounds(compiled, point, has_priors)
    like.check(point)
    params = pd.Series(point, dtype=float, name="start")
    return StartingPoint(params, like(point), model.log_prior(point) if has_priors else None)


def _require_within_bounds(model: CompiledModel, point: dict[str, float], has_priors: bool) -> None:
    for row in model.declaration.estimated:
        value, prior = point[row.name], model.priors[row.name] if has_priors else None
        lower, upper = (prior or row).lower, (prior or row).upper
        if not lower <= value <= upper or (
            prior and prior.log_density(np.array(value)) == -math.inf
        ):
            raise ModelError(
                f"{row.place}: '{row.name}' starts at {value:g}, but must lie between {lower:g} "
                f"and {upper:g}. Give it another starting value, or widen its bounds or prior."
            )

"""Whether a model's one-step-ahead predictions are as uncertain as they should be."""

import numpy as np
import xarray as xr
from scipy.special import ndtr

from pydsge_pymc.aliases import Breaks, Data, ShockScales
from pydsge_pymc.analysis.evaluation import collect, name_coords
from pydsge_pymc.analysis.filtering import one_sided
from pydsge_pymc.analysis.filtering.observations import observations_of
from pydsge_pymc.model.solution.joint_system import with_variables
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws


def predictive_pit(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
) -> xr.DataArray:
    """Probability integral transforms, P(Y_t ≤ y_t | earlier data), by `date` and `observable`.

    If the model is right, each series' are independent and uniform (Diebold, Gunther and Tay,
    1998). Over draws the probabilities are averaged. They are NaN at gaps, in the presample, and
    while a diffuse start leaves a prediction open.
    """
    points, observed = observations_of(model, data, params, draws, shock_scales, breaks)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        kalman, deviations, _ = observed.filter_for(with_variables(space, ()))
        predicted, rows = one_sided.filtered(kalman, deviations).predicted, kalman.system.rows
        mean, variance = (part[:, rows["observables"]] for part in predicted)
        sd = np.sqrt(np.where(np.isfinite(variance) & (variance > 0), variance, np.nan))
        shares = ndtr((deviations - mean) / sd)
        shares[: observed.presample] = np.nan
        return {"pit": shares}

    coords = {"date": observed.dates, **name_coords(points, [])}
    result = collect(points, compute, {"pit": ("date", "observable")}, coords)["pit"]
    return result.mean("draw", skipna=False, keep_attrs=True) if "draw" in result.dims else result

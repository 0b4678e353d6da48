"""What the data say about every variable and shock in the sample."""

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Breaks, Data, Names, ShockScales
from pydsge_pymc.analysis.evaluation import collect, name_coords, noting
from pydsge_pymc.analysis.filtering import one_sided, recursions
from pydsge_pymc.analysis.filtering.observations import Observations, observations_of
from pydsge_pymc.analysis.simulation import collect_paths
from pydsge_pymc.errors import random_generator, whole_number
from pydsge_pymc.model.solution.joint_system import BLOCKS, JointSystem, with_variables
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws

WITH_SD = {f"{block}{end}": ("date", dim) for block, dim in BLOCKS.items() for end in ("", "_sd")}


def blocks_with_sd(
    system: JointSystem, normal: recursions.Normal, means: np.ndarray, prefix: str = ""
) -> dict[str, np.ndarray]:
    sd = np.sqrt(np.maximum(normal.variance, 0.0))
    return system.split(normal.mean + means, prefix + "{}") | system.split(sd, prefix + "{}_sd")


def _with_data(result: xr.Dataset, observed: Observations) -> xr.Dataset:
    return observed.with_means(result).assign_coords(
        data=(("date", "observable"), observed.values.copy())
    )


def kalman_filter(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    steps: int = 1,
    variables: Names | None = None,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """As `smooth`, but from the data up to each date, with the filter's own quantities.

    Parameters
    ----------
    model, data, params, variables, shock_scales, breaks, draws : as for every result; see "Using a
        model" in the manual.
    steps : how many periods before its date each prediction is made.

    Returns
    -------
    `predicted_endogenous` and `predicted_observables` (with `_sd`) at t use the data up to
    t - `steps`, so the first `steps` use none. The rest does not depend on `steps`: `innovations`
    are the data less their one-step prediction, with covariance `innovation_covariance`; `gain` is
    the change in `endogenous` for each unit of innovation; `log_likelihood` is
    log p(y_t | earlier data), and zero in the presample.

    Examples
    --------
    >>> result = kalman_filter(model, data, steps=4)
    >>> errors = result["data"] - result["predicted_observables"]
    """
    points, observed = observations_of(model, data, params, draws, shock_scales, breaks)
    names = points.choose("variables", variables, points.declared.variables)
    steps = whole_number("steps", steps)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        kalman, deviations, means = observed.filter_for(with_variables(space, names))
        system, result = kalman.system, one_sided.filtered(kalman, deviations)
        predicted = blocks_with_sd(system, result.predicted, means, "predicted_")
        innovations = observed.values - predicted["predicted_observables"]
        innovations[np.isinf(predicted["predicted_observables_sd"])] = np.nan
        if steps > 1:
            earlier = one_sided.predicted_ahead(kalman, deviations, steps)
            predicted = blocks_with_sd(system, earlier, means, "predicted_")
        terms = one_sided.log_densities(kalman, deviations)
        terms[: observed.presample] = 0.0
        return {
            **blocks_with_sd(system, result.updated, means),
            **predicted,
            "innovations": innovations,
            "innovation_covariance": result.innovation_covariance,
            "gain": result.gain[..., system.rows["endogenous"]].swapaxes(1, 2),
            "log_likelihood": terms,
        }

    dims = {
        **WITH_SD,
        **{
            f"predicted_{block}{end}": WITH_SD[block]
            for block in ("observables", "endogenous")
            for end in ("", "_sd")
        },
        "innovations": ("date", "observable"),
        "innovation_covariance": ("date", "observable", "other"),
        "gain": ("date", "variable", "observable"),
        "log_likelihood": ("date",),
    }
    coords = {"date": observed.dates, **name_coords(points, names)}
    coords["other"] = coords["observable"]
    result = _with_data(collect(points, compute, dims, coords), observed)
    return noting(result, steps=steps) if steps > 1 else result


def smooth(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    variables: Names | None = None,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """`endogenous`, `shocks`, `observables` and `measurement_errors` given all the data.

    Each is a mean by `date`, and has a standard deviation under its name with `_sd`. `endogenous`
    includes the steady state. `observables` are in the units of the data, whose gaps they fill.
    """
    points, observed = observations_of(model, data, params, draws, shock_scales, breaks)
    names = points.choose("variables", variables, points.declared.variables)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        kalman, deviations, means = observed.filter_for(with_variables(space, names))
        return blocks_with_sd(kalman.system, recursions.smoothed(kalman, deviations), means)

    coords = {"date": observed.dates, **name_coords(points, names)}
    return _with_data(collect(points, compute, WITH_SD, coords), observed)


def simulation_smoother(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    variables: Names | None = None,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Random paths with the joint distribution that `smooth` summarises date by date.

    There is one path for each parameter draw; at one point, `draws` asks for several.
    """
    points, observed = observations_of(model, data, params, draws, shock_scales, breaks)
    rng = random_generator(seed)
    names = points.choose("variables", variables, points.declared.variables)

    def sample(theta: np.ndarray, count: int) -> dict[str, np.ndarray]:
        kalman, deviations, means = observed.filter_for(with_variables(points.solve(theta), names))
        paths = recursions.smoothed_draws(kalman, deviations, count, rng)
        return kalman.system.split(paths + means[:, None])

    coords = {"date": observed.dates, **name_coords(points, names)}
    return _with_data(collect_paths(points, draws, sample, "date", coords), observed)

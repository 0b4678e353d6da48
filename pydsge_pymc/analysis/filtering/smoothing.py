"""What the data say about every variable and shock in the sample."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Data, Names
from pydsge_pymc.analysis.evaluation import chosen_names, collect, name_coords
from pydsge_pymc.analysis.filtering import one_sided, recursions
from pydsge_pymc.analysis.filtering.observations import Observations, observations_of
from pydsge_pymc.analysis.simulation import collect_paths
from pydsge_pymc.errors import DSGEError, random_generator
from pydsge_pymc.model.solution.joint_system import BLOCKS, JointSystem, with_variables
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws

INITIAL_STATE, MEASUREMENT_ERROR, STEADY_STATE = (
    "initial state",
    "measurement error",
    "steady state",
)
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
    variables: Names | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """As `smooth`, but from the data up to each date, with the filter's own quantities.

    `predicted_endogenous` and `predicted_observables` (with `_sd`) use only earlier dates.
    `innovations` are the data less their prediction, with covariance `innovation_covariance`;
    `gain` is the change in `endogenous` for each unit of innovation; `log_likelihood` is
    log p(y_t | earlier data), and zero in the presample.
    """
    points, observed = observations_of(model, data, params, draws)
    names = points.choose("variables", variables, points.declared.variables)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        kalman, deviations, means = observed.filter_for(with_variables(space, names))
        system, result = kalman.system, one_sided.filtered(kalman, deviations)
        predicted = blocks_with_sd(system, result.predicted, means, "predicted_")
        innovations = observed.values - predicted["predicted_observables"]
        innovations[np.isinf(predicted["predicted_observables_sd"])] = np.nan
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
    return _with_data(collect(points, compute, dims, coords), observed)


def smooth(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    variables: Names | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """`endogenous`, `shocks`, `observables` and `measurement_errors` given all the data.

    Each is a mean by `date`, and has a standard deviation under its name with `_sd`. `endogenous`
    includes the steady state. `observables` are in the units of the data, whose gaps they fill.
    """
    points, observed = observations_of(model, data, params, draws)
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
    draws: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Random paths with the joint distribution that `smooth` summarises date by date.

    There is one path for each parameter draw; at one point, `draws` asks for several.
    """
    (points, observed), rng = observations_of(model, data, params, draws), random_generator(seed)
    names = points.choose("variables", variables, points.declared.variables)

    def sample(space: StateSpace, count: int) -> dict[str, np.ndarray]:
        kalman, deviations, means = observed.filter_for(with_variables(space, names))
        paths = recursions.smoothed_draws(kalman, deviations, count, rng)
        return kalman.system.split(paths + means[:, None])

    coords = {"date": observed.dates, **name_coords(points, names)}
    return _with_data(collect_paths(points, draws, sample, "date", coords), observed)


def shock_decomposition(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    variables: Names | None = None,
    groups: Mapping[str, Names] | None = None,
    draws: int | None = None,
) -> xr.DataArray:
    """The smoothed history of each variable as a sum over `component`.

    The components are the shocks, "initial state", "measurement error" if there is any, and "steady
    state", which includes any trend. An observable adds up to its data. `groups` maps a new name
    to shocks that are to be counted together.
    """
    points, observed = observations_of(model, data, params, draws)
    names = points.choose("variables", variables, points.declared.variables)
    members = _members(list(points.declared.shocks), {} if groups is None else groups)
    pooling = np.array([np.isin(points.declared.shocks, own) for own in members.values()], float)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        kalman, deviations, means = observed.filter_for(with_variables(space, names))
        system, joint = kalman.system, recursions.smoothed_means(kalman, deviations)
        rows = [system.row_of(name) for name in names]
        parts = recursions.contributions(system, joint)[..., rows]
        errors = np.zeros_like(joint)
        errors[:, system.rows["observables"]] = joint[:, system.rows["measurement_errors"]]
        rest = np.stack([parts[:, -1], errors[:, rows], means[:, rows]], axis=1)
        return {"part": np.concatenate([pooling @ parts[:, :-1], rest], axis=1).swapaxes(1, 2)}

    components = [*members, INITIAL_STATE, MEASUREMENT_ERROR, STEADY_STATE]
    coords = {"date": observed.dates, "variable": names, "component": components}
    parts = collect(points, compute, {"part": ("date", "variable", "component")}, coords)
    result = observed.with_means(parts)["part"]
    if result.to_numpy()[..., -2].any():
        return result.rename("contribution")
    # Without a copy, which over draws could be large.
    result.to_numpy()[..., -2] = result.to_numpy()[..., -1]
    shorter = result.isel(component=slice(-1)).rename("contribution")
    return shorter.assign_coords(component=[*components[:-2], STEADY_STATE])


def _members(shocks: list[str], groups: Mapping[str, Names]) -> dict[str, list[str]]:
    if not isinstance(groups, Mapping):
        raise DSGEError("groups must map names to lists of shocks, as in {'demand': ['e_g']}.")
    members = {str(k): chosen_names(f"The group '{k}'", own, shocks) for k, own in groups.items()}
    grouped = [shock for own in members.values() for shock in own]
    for shock in shocks:
        if grouped.count(shock) > 1:
            raise DSGEError(f"'{shock}' is in two groups, and would be counted twice.")
    ungrouped = {shock: [shock] for shock in shocks if shock not in grouped}
    taken = {*ungrouped, INITIAL_STATE, MEASUREMENT_ERROR, STEADY_STATE}
    if clashes := [name for name in members if name in taken]:
        raise DSGEError(f"The group '{clashes[0]}' has the name of another component. Rename it.")
    return members | ungrouped

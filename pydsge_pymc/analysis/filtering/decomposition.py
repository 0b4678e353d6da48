"""History as a sum of the effects of shocks: with hindsight, or as it looked at each date."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Breaks, Data, Names, ShockScales
from pydsge_pymc.analysis.evaluation import (
    BREAKS,
    INITIAL_STATE,
    MEASUREMENT_ERROR,
    STEADY_STATE,
    collect,
)
from pydsge_pymc.analysis.filtering.observations import observations_of
from pydsge_pymc.analysis.filtering.one_sided import running_estimates
from pydsge_pymc.analysis.filtering.recursions import Filter, run, smoothed_means
from pydsge_pymc.analysis.points import Points, chosen_names
from pydsge_pymc.errors import DSGEError, listing, suggestion
from pydsge_pymc.model.solution.joint_system import JointSystem, with_variables
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws, model_of

# Dynare's name for the shocks that a shock_groups block leaves out.
_OTHERS = "Others"


def shock_decomposition(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    variables: Names | None = None,
    groups: Mapping[str, Names] | str | None = None,
    realtime: bool = False,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
) -> xr.DataArray:
    """The smoothed history of each variable as a sum over `component`.

    Parameters
    ----------
    model, data, params, variables, shock_scales, breaks, draws : as for every result; see "Using a
        model" in the manual.
    groups : maps a new name to shocks that are to be counted together. Or the name of one of the
        file's `shock_groups` blocks ("default" if it has none), whose unlisted shocks are "Others".
    realtime : split each date with the data up to that date only, which also revise all earlier
        shocks. It is the last row of the decomposition of a sample that ends there.

    Returns
    -------
    Contributions by `date`, `variable` and `component`. The components are the shocks, "initial
    state", "measurement error" if there is any, and "steady state", which includes any trend. With
    breaks in the sample that is the first regime's, and "breaks" is the path that they alone bring,
    from each steady state towards the next. An observable adds up to its data.

    Examples
    --------
    >>> shock_decomposition(fit, groups={"demand": ["e_R", "e_g"]}).sel(variable="INFL")
    >>> shock_decomposition(model, data) - shock_decomposition(model, data, realtime=True)
    """
    points, observed = observations_of(model, data, params, draws, shock_scales, breaks)
    names = points.choose("variables", variables, points.declared.variables)
    if not isinstance(realtime, bool | np.bool_):
        raise DSGEError(f"realtime must be True or False, not {realtime!r}.")
    groups = _groups_of_block(points, groups) if isinstance(groups, str) else groups
    members = _members(list(points.declared.shocks), {} if groups is None else groups)
    pooling = np.array([np.isin(points.declared.shocks, own) for own in members.values()], float)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        kalman, deviations, means = observed.filter_for(with_variables(space, names))
        system = kalman.system
        rows = [system.row_of(name) for name in names]
        parts = (_in_real_time if realtime else _with_hindsight)(kalman, deviations, pooling, rows)
        # The means hold what is left of a file's filter_initial_state, which is no steady state.
        transient, shifts = system.transient()[:, rows], system.shifts()[:, rows]
        parts[:, -2] += transient
        steady = means[:, rows] - transient - shifts
        others = [shifts[:, None]] * (len(system.regimes) > 1) + [parts[:, -1:], steady[:, None]]
        return {"part": np.concatenate([parts[:, :-1], *others], axis=1).swapaxes(1, 2)}

    has_breaks = any(0 < start < len(observed.dates) for start in points.break_periods)
    components = [*members, INITIAL_STATE, *[BREAKS] * has_breaks, MEASUREMENT_ERROR, STEADY_STATE]
    coords = {"date": observed.dates, "variable": names, "component": components}
    parts = collect(points, compute, {"part": ("date", "variable", "component")}, coords)
    result = observed.with_means(parts)["part"].rename("contribution")
    if realtime:
        result.attrs["information"] = "real time"
    if result.to_numpy()[..., -2].any():
        return result
    # Without a copy, which over draws could be large.
    result.to_numpy()[..., -2] = result.to_numpy()[..., -1]
    shorter = result.isel(component=slice(-1))
    return shorter.assign_coords(component=[*components[:-2], STEADY_STATE])


def _groups_of_block(points: Points, name: str) -> dict[str, Names]:
    if isinstance(points.source, StateSpace):
        raise DSGEError(
            "A solved model does not know its file's shock_groups. Pass the Model instead, or give "
            "groups as a mapping."
        )
    d = model_of(points.source).compiled.declaration
    d.require("shock_groups")
    if name not in d.shock_groups:
        remedy = "Map names to lists of shocks instead, as in groups={'demand': ['e_g']}."
        if d.shock_groups:
            remedy = f"It has {listing(map(repr, d.shock_groups))}."
        hint = suggestion(name, d.shock_groups) or f" {remedy}"
        raise DSGEError(f"{d.name} has no shock_groups block named '{name}'.{hint}")
    groups = d.shock_groups[name]
    rest = [shock for shock in d.shocks if not any(shock in own for own in groups.values())]
    return {**groups, **({_OTHERS: (*groups.get(_OTHERS, ()), *rest)} if rest else {})}


def _members(shocks: list[str], groups: Mapping[str, Names]) -> dict[str, list[str]]:
    if not isinstance(groups, Mapping):
        raise DSGEError(
            "groups must map names to lists of shocks, as in {'demand': ['e_g']}, or name one of "
            "the file's shock_groups blocks."
        )
    members = {str(k): chosen_names(f"The group '{k}'", own, shocks) for k, own in groups.items()}
    grouped = [shock for own in members.values() for shock in own]
    for shock in shocks:
        if grouped.count(shock) > 1:
            raise DSGEError(
                f"'{shock}' is in two groups, and would be counted twice. Keep it in one."
            )
    ungrouped = {shock: [shock] for shock in shocks if shock not in grouped}
    taken = {*ungrouped, INITIAL_STATE, BREAKS, MEASUREMENT_ERROR, STEADY_STATE}
    if clashes := [name for name in members if name in taken]:
        raise DSGEError(f"The group '{clashes[0]}' has the name of another component. Rename it.")
    return members | ungrouped


def _shock_loadings(system: JointSystem) -> np.ndarray:
    """(shocks, j): the effect of each on the states, observables and variables of its period."""
    space = system.space
    loadings = np.zeros((len(space.shocks), len(system.transition)))
    loadings[:, : system.rows["shocks"].start] = np.vstack([space.B, space.D, space.R]).T
    return loadings


def _errors(system: JointSystem, joint: np.ndarray) -> np.ndarray:
    errors = np.zeros_like(joint)
    errors[:, system.rows["observables"]] = joint[:, system.rows["measurement_errors"]]
    return errors


def _with_hindsight(
    kalman: Filter, data: np.ndarray, pooling: np.ndarray, rows: list[int]
) -> np.ndarray:
    """(periods, groups + 2, rows): each group's part, then the first state's and the errors'.

    Under a wide start the first period is all first state.
    """
    system, joint = kalman.system, smoothed_means(kalman, data)
    shocks, errors = joint[:, None, system.rows["shocks"]], _errors(system, joint)
    parts = np.zeros((len(data), len(pooling) + 1, len(system.transition)))
    for own, regime in system.stretches:
        parts[own, :-1] = pooling * shocks[own] @ _shock_loadings(regime)
    parts[0, -1] = joint[0] - parts[0].sum(axis=0) - errors[0]
    parts = system.driven(np.zeros_like(parts[0, :, system.rows["states"]]), parts)
    return np.concatenate([parts[..., rows], errors[:, None, rows]], axis=1)


def _in_real_time(
    kalman: Filter, data: np.ndarray, pooling: np.ndarray, rows: list[int]
) -> np.ndarray:
    """The same given the data up to each period, in one pass.

    A group's part of the state is z_t = A z_{t-1} + B ε_t, with only its own shocks. The filter
    updates it like any other state, for which Cov(x_t, z_t) is all that it needs to carry.
    """
    system, gains, s = kalman.system, kalman.gains, len(kalman.system.space.A)
    states, shocks = system.rows["states"], system.rows["shocks"]
    means, innovations = run(kalman, data[:, None])
    # The data, and each diffuse direction times its estimate so far.
    mix = running_estimates(kalman, innovations).mean[1:]
    mix = np.concatenate([np.ones((len(data), 1, 1)), mix], axis=-1)
    link, own = np.zeros((len(pooling), s, s)), np.zeros((len(pooling), means.shape[1], s))
    before, joint = np.empty((len(data), len(pooling), s)), (mix @ means)[:, 0]
    parts = np.empty((len(data), len(pooling), len(rows)))
    for periods, regime in system.stretches:
        a, loadings = regime.space.A, pooling[:, :, None] * _shock_loadings(regime)
        impact, seen = np.ascontiguousarray(loadings[..., states]), gains.whiteners @ regime.space.C
        for t in range(periods.start, periods.stop):
            response = seen[t] @ link
            own += innovations[t] @ response
            before[t] = mix[t, 0] @ own
            own = own @ a.T + means[t, :, shocks] @ impact
            link = (a @ link - gains.responses[t, :, states].T @ response) @ a.T
            link += gains.links[t, :, shocks] @ impact
        parts[periods] = before[periods] @ regime.transition[rows].T
        parts[periods] += (joint[periods, shocks] @ loadings[..., rows]).swapaxes(0, 1)
    errors = _errors(system, joint)[:, rows]
    first = joint[:, rows] - errors - parts.sum(axis=1)
    return np.concatenate([parts, first[:, None], errors[:, None]], axis=1)

"""Forecasts from the end of the sample, with or without conditions on future paths."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Data, Names
from pydsge_pymc.analysis.evaluation import Points, chosen_names, collect, name_coords
from pydsge_pymc.analysis.filtering.conditions import (
    Condition,
    Conditions,
    future_dates,
    read_conditions,
)
from pydsge_pymc.analysis.filtering.observations import Observations, observations_of
from pydsge_pymc.analysis.filtering.recursions import Normal, last_state
from pydsge_pymc.analysis.filtering.smoothing import WITH_SD, blocks_with_sd
from pydsge_pymc.analysis.simulation import collect_paths
from pydsge_pymc.errors import DSGEError, SolutionError, listing, random_generator, whole_number
from pydsge_pymc.kernels.filter.kalman import DIFFUSE_TOLERANCE
from pydsge_pymc.model.solution.joint_system import (
    JointSystem,
    joint_system,
    state_path,
    with_variables,
)
from pydsge_pymc.model.solution.state_space import StateSpace, covariance_root
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws


def forecast(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    horizon: int = 12,
    conditions: Conditions | None = None,
    shocks: Names | None = None,
    variables: Names | None = None,
    draws: int | None = None,
) -> xr.Dataset:
    """What `smooth` gives, for the `horizon` dates after the sample.

    The standard deviations hold the uncertainty of future shocks and of the last state; draws add
    that of the parameters. `conditions` maps variables or shocks to their future values: a list
    from the first date on, with NaN where free, or values by date. They come as surprises. The
    result is the exact conditional distribution, unless `shocks` names the only ones that may
    move to meet the conditions.
    """
    problem = _forecast_problem(model, data, params, horizon, conditions, shocks, variables, draws)

    def compute(space: StateSpace) -> dict[str, np.ndarray]:
        predictive = problem.predictive(space)
        return blocks_with_sd(predictive.system, _moments(predictive), predictive.centre)

    return problem.finish(collect(problem.points, compute, WITH_SD, problem.coords))


def simulate_forecast(
    model: ModelLike,
    data: Data | None = None,
    params: ParamsOrDraws | None = None,
    *,
    horizon: int = 12,
    conditions: Conditions | None = None,
    shocks: Names | None = None,
    variables: Names | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Random paths with the joint distribution that `forecast` summarises date by date.

    There is one path for each parameter draw; at one point, `draws` asks for several.
    """
    problem = _forecast_problem(model, data, params, horizon, conditions, shocks, variables, draws)
    rng = random_generator(seed)

    def sample(space: StateSpace, count: int) -> dict[str, np.ndarray]:
        future = problem.predictive(space)
        noise = rng.standard_normal((count, future.effects.shape[1]))
        noise += (future.gaps - noise @ future.effects.T) @ future.adjustments
        centre = np.where(future.unbounded, np.nan, future.centre)
        return future.system.split(centre[:, None] + _response(future, noise))

    return problem.finish(collect_paths(problem.points, draws, sample, "date", problem.coords))


class Predictive(NamedTuple):
    """The future is centre + M ξ, where ξ ~ N(0, I) stacks the last state's error and each e_t.

    Conditions ask for effects ξ = gaps, and move ξ by adjustments' (gaps - effects ξ).
    """

    system: JointSystem
    state_root: np.ndarray
    centre: np.ndarray
    unbounded: np.ndarray
    effects: np.ndarray
    gaps: np.ndarray
    adjustments: np.ndarray


def _response(predictive: Predictive, xi: np.ndarray) -> np.ndarray:
    """M ξ for each row of `xi`, with shape (periods, rows, j)."""
    s = len(predictive.state_root)
    shape = len(predictive.centre), predictive.system.impact.shape[1]
    noise = xi[:, s:].reshape(len(xi), *shape).swapaxes(0, 1)
    return predictive.system.paths(xi[:, :s] @ predictive.state_root.T, noise)


def _moments(predictive: Predictive) -> Normal:
    system, horizon = predictive.system, len(predictive.centre)
    s, k = len(predictive.state_root), system.impact.shape[1]
    first_period = np.eye(s + k, predictive.effects.shape[1])
    squares = _response(predictive, first_period) ** 2
    unconditional = squares[:, :s].sum(axis=1) + np.cumsum(squares[:, s:].sum(axis=1), axis=0)
    if not predictive.gaps.size:
        return Normal(np.zeros((horizon, 1)), np.where(predictive.unbounded, np.inf, unconditional))
    moved = _response(predictive, predictive.adjustments)
    related = _response(predictive, predictive.effects)
    spread = predictive.effects @ predictive.effects.T
    variance = unconditional + np.sum(moved * (spread @ moved - 2 * related), axis=1)
    variance[variance < 1e-11 * unconditional] = 0.0
    return Normal(predictive.gaps @ moved, np.where(predictive.unbounded, np.inf, variance))


@dataclass(frozen=True, eq=False)
class _ForecastProblem:
    points: Points
    observed: Observations
    dates: pd.Index
    names: list[str]  # the variables asked for, then any others that have a condition
    reported: int
    conditions: list[Condition]
    shocks: list[str] | None

    @property
    def coords(self) -> dict[str, Any]:
        return {"date": self.dates, **name_coords(self.points, self.names)}

    def finish(self, result: xr.Dataset) -> xr.Dataset:
        past = self.observed.dates.rename("sample_date")
        history = (("sample_date", "observable"), self.observed.values.copy())
        return result.isel(variable=slice(self.reported)).assign_coords(
            sample_date=past, data=history
        )

    def predictive(self, space: StateSpace) -> Predictive:
        kalman, deviations, _ = self.observed.filter_for(with_variables(space, ()))
        state, horizon = last_state(kalman, deviations), len(self.dates)
        system = joint_system(with_variables(space, self.names))
        starts = np.vstack([state.mean, state.diffuse.T])
        zeros = np.zeros((horizon, len(starts), system.impact.shape[1]))
        without_shocks = system.paths(starts, zeros)
        centre = without_shocks[:, 0] + self.observed.means(system, horizon)
        unbounded = (without_shocks[:, 1:] ** 2).sum(axis=1) > DIFFUSE_TOLERANCE
        steps = [condition.step for condition in self.conditions]
        rows = [system.row_of(condition.name) for condition in self.conditions]
        for condition, is_diffuse in zip(self.conditions, unbounded[steps, rows]):
            if is_diffuse:
                raise DSGEError(
                    f"The data say nothing about the level of '{condition.name}', so it cannot "
                    "have a condition. Put the condition on its growth rate."
                )
        effects = _effects(system, state.root, horizon, steps, rows)
        gaps = np.array([condition.value for condition in self.conditions]) - centre[steps, rows]
        adjustments = self._adjustments(system, effects) if rows else effects
        return Predictive(system, state.root, centre, unbounded, effects, gaps, adjustments)

    def _adjustments(self, system: JointSystem, effects: np.ndarray) -> np.ndarray:
        """The smallest moves of ξ, among those allowed, that change one condition each by one."""
        space, s = system.space, len(system.space.A)
        allowed = effects
        if self.shocks is not None:
            chosen = [space.shocks.index(name) for name in self.shocks]
            loadings = system.impact[system.rows["shocks"]]
            own = covariance_root(space.shock_covariance[np.ix_(chosen, chosen)])
            moves = np.linalg.pinv(loadings)[:, chosen] @ own
            by_period = effects[:, s:].reshape(len(effects), len(self.dates), -1)
            allowed = np.zeros_like(effects)
            allowed[:, s:] = (by_period @ moves @ moves.T).reshape(len(effects), -1)
        overlap, sizes = allowed @ effects.T, np.linalg.norm(effects, axis=1)
        if sizes.all():
            values, vectors = np.linalg.eigh(overlap / np.outer(sizes, sizes))
            if values[0] > 1e-12:
                return np.linalg.solve(overlap, allowed)
        infeasible = np.abs(vectors[:, 0]) > 1e-3 if sizes.all() else sizes == 0
        places = [
            f"{c.name} at {self.dates[c.step]}" for c, x in zip(self.conditions, infeasible) if x
        ]
        raise SolutionError(
            f"The shocks {listing(self.shocks or space.shocks)} cannot set {listing(places)} "
            "freely. Give fewer conditions, or let more shocks move."
        )


def _effects(
    system: JointSystem, state_root: np.ndarray, horizon: int, steps: list[int], rows: list[int]
) -> np.ndarray:
    """The rows of M that have a condition, by running the system backwards from each."""
    states, each = system.rows["states"], np.arange(len(rows))
    inputs = np.zeros((horizon, len(rows), len(state_root)))
    inputs[steps, each] = system.transition[rows]
    # Row t is the derivative in x_{t-1}.
    on_state = state_path(system.space.A.T, np.zeros_like(inputs[0]), inputs[::-1])[::-1]
    on_noise = on_state[1:] @ system.impact[states]
    on_noise[steps, each] += system.impact[rows]
    by_row = on_noise.swapaxes(0, 1).reshape(len(rows), horizon * system.impact.shape[1])
    return np.hstack([on_state[0] @ state_root, by_row])


def _forecast_problem(
    model: ModelLike,
    data: Data | None,
    params: ParamsOrDraws | None,
    horizon: int,
    conditions: Conditions | None,
    shocks: Names | None,
    variables: Names | None,
    draws: int | None,
) -> _ForecastProblem:
    points, observed = observations_of(model, data, params, draws)
    declared = points.declared
    dates = future_dates(observed.dates, whole_number("horizon", horizon))
    names = points.choose("variables", variables, declared.variables)
    known = [*declared.variables, *declared.observables, *declared.shocks]
    given = [] if conditions is None else read_conditions(conditions, known, dates)
    if shocks is not None and not given:
        raise DSGEError("shocks names the shocks that meet the conditions, but there are none.")
    controlled = None if shocks is None else chosen_names("shocks", shocks, declared.shocks)
    every = dict.fromkeys([*names, *(c.name for c in given if c.name in declared.variables)])
    return _ForecastProblem(points, observed, dates, list(every), len(names), given, controlled)

"""A forecast's arguments, and the distribution that they give at each parameter point."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Breaks, Data, Names, ShockScales
from pydsge_pymc.analysis.evaluation import name_coords, noting
from pydsge_pymc.analysis.filtering.announcements import Announcements, announcements_of
from pydsge_pymc.analysis.filtering.conditions import (
    Condition,
    Conditions,
    read_conditions,
)
from pydsge_pymc.analysis.filtering.origin import DATA, Origin, origin_of
from pydsge_pymc.analysis.filtering.predictive import (
    Predictive,
    effects_on,
)
from pydsge_pymc.analysis.filtering.recursions import is_diffuse
from pydsge_pymc.analysis.points import Points, chosen_names
from pydsge_pymc.errors import DSGEError, SolutionError, listing, whole_number
from pydsge_pymc.model.solution.changes import Regime
from pydsge_pymc.model.solution.dated_system import DatedSystem, dated_system
from pydsge_pymc.model.solution.joint_system import (
    JointSystem,
    with_variables,
)
from pydsge_pymc.model.solution.state_space import StateSpace, covariance_root
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws


@dataclass(frozen=True, eq=False)
class ForecastProblem:
    points: Points
    origin: Origin
    announcements: Announcements | None
    dates: pd.Index
    names: list[str]  # the variables asked for, then any others that have a condition
    reported: int
    conditions: list[Condition]
    shocks: list[str] | None
    measured: bool | None

    @property
    def coords(self) -> dict[str, Any]:
        return {"date": self.dates, **name_coords(self.points, self.names)}

    def finish(self, result: xr.Dataset) -> xr.Dataset:
        observed = self.origin.observed
        past = observed.dates.rename("sample_date")
        history = (("sample_date", "observable"), observed.values.copy())
        noting(result, start=self.origin.start)
        if self.announcements:
            noting(result, announced=" ".join(self.announcements.paths))
        return (
            observed.with_means(result)
            .isel(variable=slice(self.reported))
            .assign_coords(sample_date=past, data=history)
        )

    def predictive(self, theta: np.ndarray) -> Predictive:
        space = self.points.solve(theta)
        if self.origin.start != DATA:
            space = replace(space, initial_state=None)
        state, horizon = self.origin.state(space), len(self.dates)
        system = dated_system(with_variables(space, self.names), self.origin.periods(horizon))
        starts = np.vstack([state.mean, state.diffuse.T])
        zeros = np.zeros((horizon, len(starts), system.impact.shape[1]))
        without_shocks = system.paths(starts, zeros)
        centre = without_shocks[:, 0] + self.origin.means(system)
        if self.announcements:
            centre += self.announcements.effects(theta, system)
        unbounded = is_diffuse(system, without_shocks[:, 1:])
        steps = [condition.step for condition in self.conditions]
        rows = [self._row(system, condition.name) for condition in self.conditions]
        for condition, is_open in zip(self.conditions, unbounded[steps, rows]):
            if is_open:
                raise DSGEError(
                    f"The data say nothing about the level of '{condition.name}', so it cannot "
                    "have a condition. Put the condition on its growth rate."
                )
        impacts = system.impacts[steps if len(system.impacts) > 1 else 0, rows]
        if not self.measured:
            impacts[:, len(space.shocks) :] = 0.0
        effects = effects_on(system, state.root, steps, rows, impacts)
        gaps = np.array([condition.value for condition in self.conditions]) - centre[steps, rows]
        adjustments = self._adjustments(system, effects) if rows else effects
        return Predictive(system, state.root, centre, unbounded, effects, gaps, adjustments)

    def _row(self, system: JointSystem, name: str) -> int:
        if self.measured is False and name in self.names:
            return system.rows["endogenous"].start + self.names.index(name)
        return system.row_of(name)

    def _adjustments(self, system: DatedSystem, effects: np.ndarray) -> np.ndarray:
        """The smallest moves of ξ, among those allowed, that change one condition each by one."""
        space, s = system.space, len(system.space.A)
        allowed = effects
        if self.shocks is not None:
            chosen = [space.shocks.index(name) for name in self.shocks]
            by_period = effects[:, s:].reshape(len(effects), len(self.dates), -1).copy()
            for own, _ in system.stretches:
                moves = _moves(system.changes.regimes[system.in_force[own.start]], chosen)
                by_period[:, own] = by_period[:, own] @ moves @ moves.T
            allowed = np.zeros_like(effects)
            allowed[:, s:] = by_period.reshape(len(effects), -1)
        sizes = np.linalg.norm(effects, axis=1)
        if sizes.all():
            overlap = allowed @ effects.T / np.outer(sizes, sizes)
            values, vectors = np.linalg.eigh(overlap)
            if values[0] > 1e-12:
                return np.linalg.solve(overlap, allowed / sizes[:, None]) / sizes[:, None]
        infeasible = np.abs(vectors[:, 0]) > 1e-3 if sizes.all() else sizes == 0
        places = [
            f"{c.name} at {self.dates[c.step]}" for c, x in zip(self.conditions, infeasible) if x
        ]
        raise SolutionError(
            f"The shocks {listing(self.shocks or space.shocks)} cannot set {listing(places)} "
            "freely. Give fewer conditions, or let more shocks move."
        )


def _moves(regime: Regime[StateSpace], chosen: list[int]) -> np.ndarray:
    """The directions of e in which only the chosen shocks move. Scales do not turn them."""
    correlations, count = regime.correlations, len(regime.space.shocks)
    own = covariance_root(correlations[np.ix_(chosen, chosen)])
    return np.linalg.pinv(covariance_root(correlations)[:count])[:, chosen] @ own


def forecast_problem(
    model: ModelLike,
    data: Data | None,
    params: ParamsOrDraws | None,
    horizon: int,
    start: str | None,
    announced: Conditions | bool | None,
    conditions: Conditions | None,
    shocks: Names | None,
    measured: bool | None,
    variables: Names | None,
    shock_scales: ShockScales | None,
    breaks: Breaks | None,
    draws: int | None,
) -> ForecastProblem:
    horizon = whole_number("horizon", horizon)
    points, origin = origin_of(model, data, params, draws, start, shock_scales, breaks, horizon)
    declared = points.declared
    dates = origin.dates(horizon)
    names = points.choose("variables", variables, declared.variables)
    known = [*declared.variables, *declared.observables, *declared.shocks]
    given = [] if conditions is None else read_conditions(conditions, known, dates)
    if shocks is not None and not given:
        raise DSGEError("shocks names the shocks that meet the conditions, but there are none.")
    if measured is not None and (measured not in (True, False) or not given):
        raise DSGEError("measured must be True or False, and says how conditions are meant.")
    controlled = None if shocks is None else chosen_names("shocks", shocks, declared.shocks)
    every = dict.fromkeys([*names, *(c.name for c in given if c.name in declared.variables)])
    return ForecastProblem(
        points,
        origin,
        announcements_of(points, announced, origin.start, dates),
        dates,
        list(every),
        len(names),
        given,
        controlled,
        None if measured is None else bool(measured),
    )

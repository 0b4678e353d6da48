"""Where a forecast starts: at the end of the data, at the file's histval or at the steady state."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Breaks, Data, ShockScales
from pydsge_pymc.analysis.dating import with_changes
from pydsge_pymc.analysis.filtering.conditions import future_dates
from pydsge_pymc.analysis.filtering.observations import Observations, observations_of
from pydsge_pymc.analysis.filtering.one_sided import LastState, last_state
from pydsge_pymc.analysis.points import Points, points_of
from pydsge_pymc.analysis.regimes import on_own_calendar
from pydsge_pymc.analysis.source import source_for
from pydsge_pymc.errors import DSGEError, ModelError, listing, one_of, warn
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.model import Model
from pydsge_pymc.model.solution.dated_system import DatedSystem
from pydsge_pymc.model.solution.joint_system import with_variables
from pydsge_pymc.model.solution.state_space import StateSpace, units_of
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws, model_of

DATA, HISTVAL, STEADY = STARTS = "data", "histval", "steady state"
_LAGGED_NAME = re.compile(r"(.*?)(?:\((-\d+)\))?")


@dataclass(frozen=True, eq=False)
class Origin:
    """`observed` has no dates unless the start is the data."""

    start: str
    observed: Observations
    declaration: Declaration | None = None  # for histval
    told: set[str] = field(default_factory=set)

    def dates(self, horizon: int) -> pd.Index:
        """Without data they are numbered as in the file, whose histval is period 0."""
        if self.start == DATA:
            return future_dates(self.observed.dates, horizon)
        return pd.RangeIndex(1, horizon + 1)

    def periods(self, horizon: int) -> range:
        """Without data, period 0 is the start."""
        first = len(self.observed.dates) if self.start == DATA else 1
        return range(first, first + horizon)

    def means(self, system: DatedSystem) -> np.ndarray:
        means = self.observed.means(system)
        if self.start != DATA:
            # Trends begin in the first period, as they do in a simulation.
            means[:, system.rows["observables"]] -= system.space.slope
        return means

    def state(self, space: StateSpace) -> LastState:
        if self.start == DATA:
            kalman, deviations, _ = self.observed.filter_for(with_variables(space, ()))
            return last_state(kalman, deviations)
        s = len(space.A)
        mean = np.zeros(s) if self.declaration is None else self._history(self.declaration, space)
        return LastState(mean, np.zeros((s, s)), np.empty((s, 0)))

    def _history(self, d: Declaration, space: StateSpace) -> np.ndarray:
        history, in_levels = d.outlook.history, space.attributes.get("in_levels", "").split()
        steady = {name: d.initial_values.get(name, 0.0) for name in d.shocks}
        steady.update(zip(space.variables, space.steady_state))
        logged = set(d.variables) - set(in_levels) if space.attributes["units"] == "logs" else ()
        state, left_out, hidden = np.zeros(len(space.A)), [], False
        for i, (label, unit) in enumerate(zip(space.states, units_of(space).states)):
            name, period = _name_and_period(label)
            if name not in steady:
                hidden |= name in d.auxiliaries or space.indeterminacy > 0
                continue
            value = history.get((name, period), 0.0)
            if name in logged and value <= 0:
                raise ModelError(
                    f"With loglinear the histval of {d.name} is logged, so {name}({period}) must "
                    "be there, and be positive. Give it a value."
                )
            state[i] = (math.log(value) if name in logged else value) - steady[name]
            # With a value at another date, it is likely to be the date that is wrong.
            is_doubtful = abs(state[i]) > 1e-10 * unit or any(name == n for n, _ in history)
            if is_doubtful and (name, period) not in history:
                left_out.append(f"{name}({period})")
        if left_out:
            self._tell(
                f"The histval of {d.name} leaves out {listing(left_out)}. As in Dynare, that "
                "starts at zero, not at its steady state. Add a row for each."
            )
        if hidden:
            self._tell(
                f"The histval of {d.name} cannot set the expectations that were formed before the "
                "forecast, so they start at their steady state. To set one, make it a variable."
            )
        return state

    def _tell(self, message: str) -> None:
        """Once, however many draws there are."""
        if message not in self.told:
            self.told.add(message)
            warn(message)


def _name_and_period(state: str) -> tuple[str, int]:
    match = _LAGGED_NAME.fullmatch(state)
    return (match[1], int(match[2] or 0)) if match else (state, 0)


def origin_of(
    model: ModelLike,
    data: Data | None,
    params: ParamsOrDraws | None,
    draws: int | None,
    start: str | None,
    shock_scales: ShockScales | None,
    breaks: Breaks | None,
    horizon: int,
) -> tuple[Points, Origin]:
    """Data come first. Only a model without any starts where its file's `forecast` would."""
    source, chosen = source_for(model, params), start is not None
    d = None if isinstance(source, StateSpace) else model_of(source).compiled.simulated.declaration
    is_bare = isinstance(source, Model) and data is None
    if start is None:
        start = _start_in_file(d) if d and is_bare else DATA
    one_of("start", start, STARTS)
    if start == DATA:
        points, observed = observations_of(
            model, data, params, draws, shock_scales, breaks, horizon, source
        )
        if not chosen:
            points.mention_unfollowed("start")
        if not chosen and is_bare:
            points.mention_unfollowed("start without data")
        return points, Origin(start, observed)
    if data is not None:
        raise DSGEError(f"With start='{start}' the data would be unused. Leave out one of them.")
    if start == HISTVAL:
        if d is None:
            raise DSGEError("A solved model does not know its file's histval. Pass the Model.")
        d.require("histval")
        if not d.outlook.history:
            raise ModelError(
                f"{d.name} has no histval block before its forecast. Add one, such as "
                f"'histval; {d.variables[0]}(0) = 1; end;', or pass start='{STEADY}'."
            )
    points = on_own_calendar(points_of(model, params, draws, source), horizon)
    points = with_changes(points, shock_scales, breaks, range(1, 1), horizon)
    points.mention_unfollowed("simulation")
    points.mention_unfollowed("later forecast")
    if params is None and isinstance(source, Model):
        points.mention_unfollowed("forecast")
    count = len(points.declared.observables)
    nothing = Observations(pd.RangeIndex(0), np.empty((0, count)), np.zeros(count))
    return points, Origin(start, nothing, d if start == HISTVAL else None)


def _start_in_file(d: Declaration) -> str:
    if "datafile" in d.options:
        return DATA
    if d.outlook.history:
        return HISTVAL
    if "datafile" in (d.smoother_options or {}):
        return DATA
    d.require("histval")
    if d.outlook.has_command:
        return STEADY
    d.require("paths")
    return STEADY if d.outlook.announced else DATA

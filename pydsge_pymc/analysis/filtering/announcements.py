"""Future paths that agents know of from the first period of a forecast.

To first order such a path adds u_t to y_t = G x_{t-1} + R ε_t. With d_t what is announced for the
equations of period t, u_t = R_d d_t + N u_{t+1}, where N is the response to the led variables.
Nobody foresees a break, so each regime's u_t is that of a model in which it lasts.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pydsge_pymc.analysis.filtering.conditions import Conditions, read_conditions
from pydsge_pymc.analysis.filtering.origin import DATA, HISTVAL
from pydsge_pymc.analysis.points import Points
from pydsge_pymc.errors import DSGEError, listing, warn
from pydsge_pymc.expressions.graph import Kind, Node, Symbol
from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.dated import parameters_in_force
from pydsge_pymc.kernels.solve.regime import solve_model
from pydsge_pymc.kernels.status import OK
from pydsge_pymc.language.declaration import Declaration, Deterministic
from pydsge_pymc.model.failures import failure
from pydsge_pymc.model.model import Likelihood
from pydsge_pymc.model.solution.dated_system import DatedSystem
from pydsge_pymc.model.solution.joint_system import state_path
from pydsge_pymc.model.solution.solver import Solver
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import model_of

# Deviations from the steady value, by name and period. The first of the forecast is 1.
Paths = dict[str, dict[int, float]]


@dataclass(frozen=True, eq=False)
class Announcements:
    """`solver` is that of the model with one more shock for each column of `inputs`."""

    paths: Paths
    solver: Solver
    points: Points
    slots: dict[int, int]  # the solver's, for each of the model's own
    inputs: np.ndarray  # d_t, from period 1 to the horizon or the last that is not zero

    def effects(self, theta: np.ndarray, system: DatedSystem) -> np.ndarray:
        """What they add to j in each period."""
        space, program, horizon = system.space, self.solver.program, len(system.periods)
        variables = [program.declaration.variables.index(name) for name in space.variables]
        rows = [*program.part(layout.LAGGED), *program.part(layout.OBSERVED), *variables]
        added = np.zeros((horizon, 1, len(system.transition)))
        positions, numbers = self.points.entries(theta)
        for own, _ in system.stretches:
            entries, slots = parameters_in_force(positions, system.periods[own.start])
            slots = np.array([self.slots[slot] for slot in slots], dtype=np.int64)
            added[own, 0, : len(rows)] = self._added(slots, numbers[entries], horizon)[own, rows]
        effects = system.driven(np.zeros((1, len(space.A))), added)[:, 0]
        for name in self.paths.keys() & space.shocks:
            effects[:, system.row_of(name)] = _laid_out(self.paths[name], 1, horizon)
        return effects

    def _added(self, slots: np.ndarray, numbers: np.ndarray, horizon: int) -> np.ndarray:
        """u_t at these parameters."""
        program, values = self.solver.program, self.solver.steady_values(slots, numbers)
        solution, _ = solve_model(program.layout, values)
        if solution.status != OK:
            raise failure(program, values, solution.status)
        policy, scale, (n, width) = solution.policy, solution.column_scale, solution.policy.shape
        led = program.part(layout.LED)
        to_lead = solution.balanced[:, width:] * scale[:n, None] / scale[n + width :]
        to_input = policy[:, width - self.inputs.shape[1] :]
        backwards = (self.inputs @ to_input[led].T)[::-1, None]
        later = state_path(to_lead[led], np.zeros((1, len(led))), backwards)[::-1, 0]
        return self.inputs[:horizon] @ to_input.T + later[1 : horizon + 1] @ to_lead.T


def announcements_of(
    points: Points, announced: Conditions | bool | None, start: str, dates: pd.Index
) -> Announcements | None:
    source = points.source
    if isinstance(source, StateSpace):
        if announced is None or announced is False:
            return None
        raise DSGEError("A solved model no longer knows how agents look ahead. Pass the Model.")
    compiled = model_of(source).compiled.simulated
    d, steady = compiled.declaration, compiled.declaration.deterministic.levels
    paths: Paths = {}
    if announced is None or announced is True:
        paths = _paths_in_file(d, start, every=announced is True)
    elif announced is not False:
        # A sunspot is a forecast error, so nobody can know it in advance.
        known = [*steady, *(name for name in d.shocks if name not in compiled.sunspots.values())]
        for name, step, value in read_conditions(announced, known, dates, news=True):
            paths.setdefault(name, {})[step + 1] = value - steady.get(name, 0.0)
    for (name, period), value in d.outlook.history.items() if start == HISTVAL else ():
        if name in steady:
            paths.setdefault(name, {})[period] = value - steady[name]
    if not (paths := {name: path for name, path in paths.items() if any(path.values())}):
        return None
    declaration, columns = _with_inputs(d, paths)
    wider = replace(compiled, declaration=declaration)
    if isinstance(source, Likelihood):
        solver = wider.solver_for(source.function.sample.measurement)
    else:
        solver = wider.file_solver
    periods = max([len(dates), *(max(paths[each.name]) - each.shift for each in columns)])
    inputs = np.zeros((periods, len(columns)))
    for j, each in enumerate(columns):
        inputs[:, j] = _laid_out(paths[each.name], 1 + each.shift, periods)
    slots = {slot: wider.inputs.slots[name] for name, slot in compiled.inputs.slots.items()}
    return Announcements(paths, solver, points, slots, inputs)


def _paths_in_file(d: Declaration, start: str, *, every: bool) -> Paths:
    """As in Dynare those of the varexo_det, unless `every` one is asked for."""
    given, steady = d.outlook.announced, {**d.initial_values, **d.deterministic.levels}
    if every or (d.deterministic.levels and start != DATA):
        d.require("paths")
    if d.deterministic.levels and "paths" in d.unresolved:
        warn(f"{d.unresolved['paths']} No path is announced here. To choose, pass announced=.")
    if every and not given:
        raise DSGEError(f"{d.name} gives no path. Pass one, as in announced={{'g': [0, 1, 1]}}.")
    names = [name for name in given if every or name in d.deterministic.levels]
    if (others := [n for n in given if n not in names]) and (
        d.outlook.has_command or start != DATA
    ):
        warn(
            f"As in Dynare, this forecast does not follow the path that {d.name} gives "
            f"{listing(others)}, which is no varexo_det. To choose, pass announced=True or False."
        )
    if names and start == DATA and not (every or d.outlook.has_command):
        warn(
            f"The path that {d.name} gives {listing(names)} is announced in this forecast, with "
            "period 1 the first after the sample. To choose, pass announced=True or False."
        )
    return {n: {t: value - steady.get(n, 0.0) for t, value in given[n].items()} for n in names}


def _laid_out(path: Mapping[int, float], first: int, count: int) -> np.ndarray:
    return np.array([path.get(period, 0.0) for period in range(first, first + count)])


def _with_inputs(d: Declaration, paths: Paths) -> tuple[Declaration, list[Symbol]]:
    """The model with a shock added to each lead and lag of what has a path, and those symbols."""
    graph, fixed = d.graph.copy(), d.deterministic
    shocks: dict[Symbol, str] = {}

    def replacement(symbol: Symbol) -> Node | None:
        level = graph.number(fixed.levels[symbol.name]) if symbol.name in fixed.levels else None
        if symbol.kind != Kind.SHOCK or symbol.name not in paths:
            return level
        name = shocks.setdefault(symbol, f"announced {symbol.name} {symbol.shift}")
        own = graph.symbol(*symbol) if level is None else level
        return graph.add(own, graph.symbol(Kind.SHOCK, name))

    model: Declaration | Deterministic = fixed if fixed.levels else d
    equations = []
    for equation in model.equations:
        left, right = graph.substitute([equation.left, equation.right], replacement)
        equations.append(equation._replace(left=left, right=right))
    hidden = graph.substitute(list(model.auxiliaries.values()), replacement)
    wider = replace(
        d,
        graph=graph,
        shocks=(*d.shocks, *shocks.values()),
        equations=tuple(equations),
        auxiliaries=dict(zip(model.auxiliaries, hidden)),
    )
    return wider, list(shocks)

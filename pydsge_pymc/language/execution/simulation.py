"""The series that `stoch_simul(periods=...)` leaves, for a file that saves them as its data."""

import re
from collections.abc import Callable

import numpy as np

from pydsge_pymc.language.arithmetic import attempt, matlab_value
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import SHOCK, VARIABLE
from pydsge_pymc.language.workspace import Unknown, for_machine
from pydsge_pymc.matlab.values import Cell

# From the file's state and a number of periods to the variables and the shocks, a row a period.
Simulator = Callable[[Calibration, int], tuple[np.ndarray, np.ndarray]]


def record_simulation(code: Passage, state: Calibration, simulate: Simulator | None) -> None:
    """Without a simulator the series are unknown, which is all that most readings need."""
    workspace, names = state.workspace, state.workspace.symbols.named(VARIABLE)
    periods = matlab_value(state.periods, code, workspace) if state.periods != "0" else 0.0
    if periods == 0:
        return
    series = dict.fromkeys(names, Unknown(code.place, "the series simulated here are random"))
    state.simulation = dict.fromkeys(("endo_simul", "exo_simul"), for_machine(series[names[0]]))
    size = len(names) + len(workspace.symbols.named(SHOCK))
    if simulate and isinstance(periods, float) and 0 < periods * size <= 10_000_000:
        variables, shocks = simulate(state, int(periods))
        state.simulation = {"endo_simul": variables.T, "exo_simul": shocks}
        series = dict(zip(names, variables.T[:, :, None]))
    for name, values in series.items():
        workspace.set_matlab_variable(name, values)


def record_dynasave(head: Passage, state: Calibration) -> None:
    if match := re.fullmatch(r"""\s*\(\s*['"]?([^'"()]*?)['"]?\s*\)([\w\s,]*)""", head.text[:2000]):
        arguments = [match[1], Cell.column(re.findall(r"\w+", match[2]))]
        attempt(lambda machine: machine.call("dynasave", arguments, 0), head, state.workspace)

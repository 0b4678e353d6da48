"""One warning for all the MATLAB code that we did not take at its word."""

import itertools
from collections.abc import Iterable

from pydsge_pymc.errors import listing, warn
from pydsge_pymc.language.blocks.steady_state_model import SteadyBlock
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.source import Place


def warn_of_matlab(passed_over: set[Place], state: Calibration, steady: SteadyBlock) -> None:
    notes = []
    if passed_over:
        notes.append(f"MATLAB code was passed over, not run: {_line_list(passed_over)}.")
    workspace = state.workspace
    for name, place in state.shadowed.items():
        value = workspace.matlab_variables.get(name)
        if (
            repr(1.0 * value if isinstance(value, bool) else value)
            != repr(workspace.parameters[name])
            and name not in steady.parameters
        ):
            notes.append(
                f"{place} sets a MATLAB variable '{name}' and, as in Dynare, not the parameter. "
                "To set the parameter, start a line with it, after its declaration."
            )
    if calls := {row.place for row in steady.from_matlab.values()}:
        notes.append(
            f"steady_state_model calls a MATLAB function ({_line_list(calls)}), so what depends "
            "on it is found numerically. To choose the steady state yourself, use "
            "load_model(..., steady_state=...)."
        )
    outside = workspace.machine.not_carried_out.items()
    notes += [
        f"{place}: '{name}' is not carried out." for name, place in outside if place[0] != ","
    ]
    if overridden := [name for name in workspace.given if name in steady.parameters]:
        notes.append(f"{steady.source} sets {listing(overridden)}, whatever parameters= gives.")
    if notes := [*notes, *state.remarks, *steady.remarks]:
        warn(" ".join(dict.fromkeys(notes)))


def _line_list(places: Iterable[Place]) -> str:
    """As in "nk.mod, lines 1-3, 9"."""
    parts = []
    for file, group in itertools.groupby(sorted(places), key=lambda place: place.file):
        lines = [place.line for place in group]
        starts = [line for before, line in zip([-1, *lines], lines) if line != before + 1]
        ends = [line for line, after in zip(lines, [*lines[1:], -1]) if after != line + 1]
        spans = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends))
        parts.append(f"{file}, line{'s' * (len(lines) > 1)} {spans}")
    return "; ".join(parts)

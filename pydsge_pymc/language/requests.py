"""What a file sets up for results other than the solution and the likelihood.

A fault in any of it is kept as a message, to stop only the result that needs it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.blocks.shock_groups import read_shock_groups
from pydsge_pymc.language.declaration import Outlook
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.execution.stops import Stop, Stops
from pydsge_pymc.language.syntax.statements import Statement, command_options

# Without the option, Dynare's forecast has this many periods.
_PERIODS = 5
_NOT_FOR_SMOOTHING = ("mode_file", "prior_trunc", "qz_criterium", "endogenous_prior")


def requested(statements: Sequence[Statement], stops: Stops, end: Calibration) -> dict[str, Any]:
    """The declaration's fields for forecasts, smoothing and groups of shocks."""
    keywords = {statement.keyword for statement in statements}
    faults: dict[str, str] = {}
    fields: dict[str, Any] = {"unresolved": faults}

    @contextmanager
    def noting(topic: str) -> Iterator[None]:
        try:
            yield
        except ModelError as fault:
            faults[topic] = str(fault)

    with noting("shock_groups"):
        blocks = (each for each in statements if each.keyword == "shock_groups")
        fields["shock_groups"] = read_shock_groups(blocks, end.workspace.symbols)
    fields["outlook"] = Outlook(has_command="forecast" in keywords)
    with noting("forecast"):
        if stops.fault and not stops.forecast and keywords & {"forecast", "histval"}:
            raise ModelError(stops.fault)
        fields["outlook"] = _outlook(stops.forecast, end)
    with noting("smoothing"):
        if stops.smoother:
            fields["smoother_options"] = _smoother_options(stops.smoother)
        elif stops.fault and "calib_smoother" in keywords:
            raise ModelError(stops.fault)
    return fields


def _outlook(stop: Stop | None, end: Calibration) -> Outlook:
    state = stop.state if stop else end
    paths, periods = state.paths, None
    if fault := paths.history_fault or paths.path_fault:
        raise ModelError(fault)
    if stop:
        written = command_options(stop.head).get("periods", state.periods)
        if not (written.isdecimal() and len(written) < 10):
            raise stop.head.error(f"periods={written} must be a whole number. Correct it.")
        periods = int(written) or _PERIODS
    return Outlook(paths.history, paths.announced(state.workspace), stop is not None, periods)


def _smoother_options(stop: Stop) -> dict[str, Any]:
    options = stop.state.options.copy()
    if faults := options.read_smoother(stop.head):
        raise ModelError(faults[0])
    honoured = options.in_force().honoured
    return {n: value for n, value in honoured.items() if n not in _NOT_FOR_SMOOTHING}

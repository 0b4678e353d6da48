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
    outlook = Outlook(has_command=bool(stops.forecast or (stops.fault and "forecast" in keywords)))
    state = stops.forecast.state if stops.forecast else end
    paths = state.paths
    is_missed = not stops.forecast and keywords & {"forecast", "histval"}
    of_both = (stops.fault if is_missed else "") or paths.path_fault
    with noting("histval"):
        if fault := of_both or paths.history_fault:
            raise ModelError(fault)
        outlook = outlook._replace(history=paths.history)
    with noting("paths"):
        if fault := of_both or paths.stretch_fault:
            raise ModelError(fault)
        outlook = outlook._replace(announced=paths.announced(state.workspace))
    with noting("periods"):
        if stops.forecast:
            outlook = outlook._replace(periods=_periods(stops.forecast))
    fields["outlook"] = outlook
    with noting("smoothing"):
        if stops.smoother:
            fields["smoother_options"] = _smoother_options(stops.smoother)
        elif stops.fault and "calib_smoother" in keywords:
            raise ModelError(stops.fault)
    return fields


def _periods(stop: Stop) -> int:
    written = command_options(stop.head).get("periods", stop.state.periods)
    if not (written.isdecimal() and len(written) < 10):
        raise stop.head.error(f"periods={written} must be a whole number. Correct it.")
    return int(written) or _PERIODS


def _smoother_options(stop: Stop) -> dict[str, Any]:
    """Those that the file gives as dates stand among them as `Date`s."""
    options = stop.state.options.copy()
    if faults := options.read_smoother(stop.head):
        raise ModelError(faults[0])
    taken = options.in_force()
    honoured = {n: value for n, value in taken.honoured.items() if n not in _NOT_FOR_SMOOTHING}
    return honoured | taken.dates

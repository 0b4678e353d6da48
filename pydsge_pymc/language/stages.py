"""The two points at which a model is taken: where the file simulates it, and where it has data."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from pydsge_pymc.errors import ModelError, listing
from pydsge_pymc.language.declaration import Declaration, Unfollowed
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.execution.stops import Stop, Stops
from pydsge_pymc.language.symbols import DETERMINISTIC, SHOCK


def in_stages(
    declare: Callable[[Calibration], Declaration], stops: Stops, last: Calibration, chosen: int
) -> Declaration:
    """`last` has the estimation's blocks, and `chosen` counts that command from one."""
    stop = stops.estimations[chosen - 1] if stops.estimations else stops.smoother
    first = stops.simulation.state if stops.simulation else last
    simulated = declare(first)
    if stop is None or (stops.estimations and not stops.simulation):
        return simulated
    try:
        d = declare(stop.state)
    except ModelError as fault:
        # The model can still be solved as it was.
        d = replace(simulated, refused_options={"": str(fault), **simulated.refused_options})
    return d if _numbers(d) == _numbers(simulated) else replace(d, simulated=simulated)


def _numbers(d: Declaration) -> str:
    """As text, in which NaN equals itself."""
    inputs = d.graph.symbols_in([*d.steady_variables.values(), *d.steady_parameters.values()])
    inputs += d.graph.symbols_in(d.steady_formulas.nodes())
    overwritten = d.steady_parameters.keys() - {symbol.name for symbol in inputs}
    parameters = {name: x for name, x in d.parameters.items() if name not in overwritten}
    sizes = d.stderrs, d.correlations, sorted(d.held_covariances)
    steady = d.initial_values, d.deterministic.levels, d.check_steady_state, d.steady_state_fault
    return repr(
        [d.steady_variables, d.steady_parameters, parameters, sizes, steady, d.refused_options]
    )


def other_stages(stops: Stops, last: Calibration, chosen: int | None) -> Iterator[Unfollowed]:
    """Notices of commands whose model is not the one that we take for their result."""
    estimations, smoother, forecast = stops.estimations, stops.smoother, stops.forecast
    if chosen is None and (differing := _differing_estimations(stops)):
        message = f"{differing}, which is taken. Choose with load_model(..., estimation=n)."
        yield Unfollowed("", ("likelihood",), message)
    doubts = (stop.state.workspace.condition for stop in estimations[: chosen or 1])
    if len(estimations) > 1 and (doubt := next(filter(None, doubts), None)):
        message = (
            f"{doubt.place}: {doubt.cause}, so the estimation commands under it all count, each "
            "with the options of those before it. Keep only the one that is to run."
        )
        yield Unfollowed("", ("likelihood",), message)
    if smoother and estimations and (names := _changed(smoother, last)):
        message = (
            f"{smoother.head.place}: calib_smoother has another value of {listing(names)} than "
            "the estimation command, whose model is taken. To choose, pass params."
        )
        yield Unfollowed("", ("smoothing",), message)
    first = stops.simulation.state if stops.simulation else last
    if forecast and (names := _changed(forecast, first)):
        message = (
            f"{forecast.head.place}: the value of {listing(names)} at this forecast is not the "
            "one in model.parameters, and is not followed. To choose, pass params."
        )
        yield Unfollowed("", ("forecast",), message)
    if stops.other_forecast:
        message = (
            f"{stops.other_forecast.head.place}: this forecast has another histval or other paths "
            "than the file's first, which is taken. To follow it, remove the earlier ones."
        )
        yield Unfollowed("", ("later forecast",), message)
    if fault := last.options.refused.get("filter_initial_state"):
        yield Unfollowed("", ("simulation",), f"{fault} This result is without that block.")


def _differing_estimations(stops: Stops) -> str:
    for number, stop in enumerate(stops.estimations[1:], 2):
        first, own = stops.estimations[0].state, stop.state.options.honoured
        names = _differences(_setup(first), _setup(stop.state)) + _changed(stop, first)
        if names:
            what = listing(f"{name}={own[name]}" if name in own else name for name in names)
            verb = "sets" if len(names) == 1 else "set"
            return f"{stop.head.place}: {what} {verb} estimation {number} apart from the first"
    if stops.estimations and stops.misses_estimation:
        return f"{stops.fault} So later estimations may differ from the first"
    return ""


def _setup(state: Calibration) -> dict[str, Any]:
    """What makes one estimation's posterior another's, apart from the calibration."""
    options, rows = state.options.in_force(), state.priors.joined(state.estimated).rows
    return {
        **{name: value for name, value in options.honoured.items() if name != "mode_file"},
        **options.ranges,
        **options.dates,
        **dict.fromkeys(options.refused, "refused"),
        **{f"the prior of {n}": row._replace(place="", start=0.0) for n, row in rows.items()},
        "observation_trends": state.trends,
        "filter_initial_state": state.initial_state,
        "heteroskedastic_shocks": state.scaled.entries,
    }


def _changed(stop: Stop, other: Calibration) -> list[str]:
    """The calibrated values that differ, other than those which are estimated or implied."""
    free = {*stop.state.left_by_estimation, *other.left_by_estimation, *stop.state.implied}
    if stop.keyword == "estimation" or stop.state.left_by_estimation:
        free |= other.priors.joined(other.estimated).rows.keys()
    free |= other.implied
    names = _differences(_calibration(stop.state), _calibration(other))
    return [name for name in names if name not in free]


def _calibration(state: Calibration) -> dict[str, Any]:
    workspace = state.workspace
    shocks = workspace.symbols.named(SHOCK, DETERMINISTIC)
    links = state.shocks.links.items()
    return {
        **{name: workspace.levels.get(name, 0.0) for name in shocks},
        **workspace.parameters,
        **{f"stderr_{name}": size for name, size in state.shocks.stderrs.items()},
        **{f"corr_{a}_{b}": link[:2] for (a, b), link in links},
    }


def _differences(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    return [name for name in one | other if repr(one.get(name)) != repr(other.get(name))]

"""Notices of a `heteroskedastic_shocks` block that does less than it seems to."""

from collections.abc import Iterator

from pydsge_pymc.language.declaration import Unfollowed
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.execution.stops import Stops

_OPTION = "heteroskedastic_filter"


def unused_scales(stops: Stops, last: Calibration, end: Calibration) -> Iterator[Unfollowed]:
    """`last` has the estimation's blocks, and `end` is the state where the reading ended."""
    for message in _of_likelihood(stops, last, end):
        yield Unfollowed(_OPTION, ("likelihood",), message)
    if (smoother := stops.smoother) and smoother.state.scaled.entries != last.scaled.entries:
        message = (
            f"{smoother.head.place}: calib_smoother has other heteroskedastic_shocks than those "
            "that are taken, which are the likelihood's. Move the block, or pass shock_scales."
        )
        yield Unfollowed(_OPTION, ("smoothing",), message)


def _of_likelihood(stops: Stops, last: Calibration, end: Calibration) -> Iterator[str]:
    scaled, is_on = last.scaled, last.options.honoured.get(_OPTION)
    if stops.estimations and end.scaled.entries != stops.estimations[-1].state.scaled.entries:
        yield (
            f"{end.scaled.place}: as in Dynare, this heteroskedastic_shocks block does not reach "
            "the estimation command above it. Move it up."
        )
    elif is_on and scaled.place is None:
        yield (
            f"{_OPTION} changes nothing, since no heteroskedastic_shocks block comes before the "
            "estimation. Add the block, or pass shock_scales."
        )
    if scaled.entries and not is_on:
        yield (
            f"{scaled.place}: as in Dynare, heteroskedastic_shocks is unused without the option "
            f"{_OPTION}. Add that to the estimation command, or pass {_OPTION}=True."
        )

"""Which of a model's breaks and shock scales hold in a result that is not tied to a sample."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Date
from pydsge_pymc.analysis.points import Points, points_of
from pydsge_pymc.analysis.source import source_for
from pydsge_pymc.errors import DSGEError, listing, warn
from pydsge_pymc.kernels.dated import parameters_in_force
from pydsge_pymc.model.likelihood.dated import is_dated
from pydsge_pymc.model.likelihood.dated.entries import fixed_entries
from pydsge_pymc.model.likelihood.dated.timeline import Timeline
from pydsge_pymc.model.likelihood.sample import placeholder_sample
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws

_PASS_LIKELIHOOD = "Pass the Fit, or model.likelihood(data), as the model."


def points_in_regime(
    model: ModelLike, params: ParamsOrDraws | None, draws: int | None, date: Date | None
) -> Points:
    """`points_of` for a result without dates: as things stand at `date`, or else at first."""
    source = source_for(model, params)
    if date is not None and isinstance(source, Model) and _file_has_scales(source):
        if "datafile" not in source.compiled.declaration.options:
            raise DSGEError(f"{source.name} names no data, so it has no dates. {_PASS_LIKELIHOOD}")
        source = source.likelihood()
    points = points_of(model, params, draws, source)
    if date is None:
        if points.break_periods:
            warn(
                f"Parameters change in {_break_dates(points)}, and this result describes the "
                "regime before. To choose one, pass date=."
            )
        return points.seen_through(_first_regime) if points.has_changes else points
    if not (points.has_changes or isinstance(source, Likelihood)):
        raise DSGEError(
            f"date= chooses among breaks and shock scales, and there are none. {_PASS_LIKELIHOOD}"
        )
    period = points.timeline.period(date, "date=")
    if period < 0 and isinstance(source, Likelihood):
        raise DSGEError(
            f"date={date} is before the sample, which begins in {points.timeline.label(0)}. "
            "Choose a later one."
        )
    points.attributes["date"] = points.timeline.label(period)
    return replace(points.seen_through(partial(_in_period, period)), period=max(period, 0))


def _file_has_scales(model: Model) -> bool:
    return bool(model.compiled.declaration.options.get("heteroskedastic_filter"))


def _break_dates(points: Points) -> str:
    return listing(map(points.timeline.label, points.break_periods))


def _first_regime(space: StateSpace) -> StateSpace:
    return replace(space, changes=None)


def _in_period(period: int, space: StateSpace) -> StateSpace:
    return space.changes.at(period) if space.changes else space


def on_own_calendar(points: Points, horizon: int) -> Points:
    """For a forecast without data, whose periods are numbered from 1 and have no dates."""
    numbered = Timeline(pd.RangeIndex(horizon + 1))
    if not points.has_changes:
        return replace(points, calendar=numbered, sample_end=None)
    what = f"breaks in {_break_dates(points)}" if points.break_periods else "shock scales"
    warn(
        f"A forecast that does not start from data has no dates, so it leaves out the {what}: it "
        "is of the first regime, with unscaled shocks. For others, pass breaks= and shock_scales= "
        "by period from 1."
    )
    if isinstance(points.source, StateSpace):
        return replace(points, source=_first_regime(points.source), calendar=numbered)
    positions, values = points.entries(points.values)
    entries, slots = parameters_in_force(positions, 0)
    values = np.ascontiguousarray(values[:, entries])
    return replace(points, positions=slots, values=values, calendar=numbered, sample_end=None)


def for_simulation(points: Points, periods: int) -> Points:
    """Period 0 is the sample's first row, also for the scales in a bare model's file."""
    model = points.source
    if not isinstance(model, Model):
        return points
    if points.has_changes:
        raise DSGEError(
            f"{listing(filter(is_dated, points.names), 3)} have the dates of a sample, which a "
            f"bare model does not know. {_PASS_LIKELIHOOD} Or use shock_scales= and breaks=."
        )
    points, d = (
        replace(points, calendar=Timeline(pd.RangeIndex(periods))),
        model.compiled.declaration,
    )
    if not _file_has_scales(model):
        return points
    if "first_obs" in d.dates:
        fixed = model.likelihood().function.fixed
    else:
        fixed = fixed_entries(model.compiled, placeholder_sample(d, periods, {}))
    return replace(points, fixed=fixed)

"""The data that a result is conditioned on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Breaks, Data, ShockScales
from pydsge_pymc.analysis.dating import with_changes
from pydsge_pymc.analysis.evaluation import noting
from pydsge_pymc.analysis.filtering.recursions import Filter, prepare
from pydsge_pymc.analysis.points import Points, points_of
from pydsge_pymc.analysis.source import Source, source_for
from pydsge_pymc.data import observations
from pydsge_pymc.errors import DataError, DSGEError, listing, warn
from pydsge_pymc.kernels.dated import dated_position
from pydsge_pymc.language.syntax.dates import Date
from pydsge_pymc.model.likelihood.dated import is_dated
from pydsge_pymc.model.likelihood.dated.arguments import CHANGE_OPTIONS
from pydsge_pymc.model.likelihood.dated.entries import decode
from pydsge_pymc.model.likelihood.dated.timeline import Timeline
from pydsge_pymc.model.likelihood.sample import Sample, row_number, select_sample, trends_after
from pydsge_pymc.model.likelihood.workbooks import read_observables
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.options import resolve_options
from pydsge_pymc.model.solution.dated_system import DatedSystem, dated_system
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import (
    ModelLike,
    ParamsOrDraws,
    model_of,
)

_DATA_OPTIONS = ("datafile", "xls_sheet", "xls_range")
_NO_EFFECT_ON_SMOOTHING = ("presample", "endogenous_prior")


@dataclass(frozen=True, eq=False)
class Observations:
    """`values` has the sample means `offset` in it, which `prefilter` takes out for the filter."""

    dates: pd.Index
    values: np.ndarray
    offset: np.ndarray
    presample: int = 0

    def means(self, system: DatedSystem) -> np.ndarray:
        """The means of j in the data's units."""
        means = system.means()
        means[:, system.rows["observables"]] += self.offset
        return means

    def with_means(self, result: xr.Dataset) -> xr.Dataset:
        """Record that the observables have the sample's means, if they do."""
        return noting(result, means="sample") if self.offset.any() else result

    def filter_for(self, space: StateSpace) -> tuple[Filter, np.ndarray, np.ndarray]:
        """The filter, the data less their means, and the means of j."""
        system = dated_system(space, range(len(self.dates)))
        means = self.means(system)
        deviations = np.ascontiguousarray(self.values - means[:, system.rows["observables"]])
        if not np.isfinite(means[:, system.rows["observables"]]).all():
            raise DSGEError(
                "The mean of an observable is not finite at these parameters. With loglinear its "
                "steady state must be positive."
            )
        return prepare(system, deviations), deviations, means


def observations_of(
    model: ModelLike,
    data: Data | None,
    params: ParamsOrDraws | None,
    draws: int | None,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    ahead: int = 0,
    source: Source | None = None,
) -> tuple[Points, Observations]:
    """Read the arguments of the results that need data. `source` is `source_for` them."""
    source = source_for(model, params) if source is None else source
    points, observed = _with_data(model, data, params, draws, source)
    return with_changes(points, shock_scales, breaks, range(len(observed.dates)), ahead), observed


def _with_data(
    model: ModelLike,
    data: Data | None,
    params: ParamsOrDraws | None,
    draws: int | None,
    source: Source,
) -> tuple[Points, Observations]:
    if isinstance(source, StateSpace):
        if data is None:
            raise DataError("A solved model holds no data. Pass them as data=.")
        frame = observations(data, source.observables)
        observed = Observations(frame.index, frame.to_numpy(float), np.zeros(frame.shape[1]))
        return replace(points_of(model, params, draws), calendar=Timeline(frame.index)), observed
    if isinstance(model, Model):
        model.compiled.declaration.mention_unfollowed("smoothing")
    if isinstance(source, Model):
        source = _under_calib_smoother(source, data, params)
    like = likelihood_for(source, data)
    frame = select_sample(like.function.sample.source, {**like.options, "prefilter": False})
    offset = frame.mean().fillna(0.0).to_numpy() * like.options["prefilter"]
    observed = Observations(frame.index, frame.to_numpy(float), offset, like.options["presample"])
    points = points_of(model, params, draws, like)
    if not isinstance(source, Likelihood):
        return points, observed
    if (later := _periods_between(like, source)) and like.options["heteroskedastic_filter"]:
        # The file counts rows of the earlier data, and its scales stay on those dates.
        fixed = {
            dated_position(kind, period + later, subject): size
            for position, size in source.function.fixed.items()
            for kind, period, subject in [decode(position)]
        }
        points = replace(points, calendar=points.timeline, fixed=fixed)
    return replace(points, sample_end=len(source.data) + later), observed


def _periods_between(first: Likelihood, second: Likelihood) -> int:
    """From the first row of one sample to that of the other, where their dates tell."""
    one, other = first.data.index, second.data.index
    is_comparable = isinstance(one, pd.PeriodIndex) and one.dtype == other.dtype
    return other[0].ordinal - one[0].ordinal if is_comparable else 0


def _under_calib_smoother(model: Model, data: Data | None, params: ParamsOrDraws | None) -> Model:
    """The model with the options of that command, unless the parameters have been estimated."""
    d = model.compiled.declaration
    by_hand = params is None or isinstance(params, dict | MappingProxyType | pd.Series)
    is_calibrated = by_hand or not d.estimated
    if is_calibrated:
        d.require("smoothing")
    if d.smoother_options is None:
        return model
    of_solver = {name: value for name, value in d.options.items() if name == "qz_criterium"}
    dates = {name: x for name, x in d.smoother_options.items() if isinstance(x, Date)}
    plain = {name: x for name, x in d.smoother_options.items() if name not in dates}
    own = replace(d, options={**of_solver, **plain}, dates=dates, samples=())
    ours, theirs = (resolve_options(each, {}) for each in (own, d))
    differing = [n for n in ours if ours[n] != theirs[n] and n not in _NO_EFFECT_ON_SMOOTHING]
    dated = [n for n in {**dates, **d.dates} if dates.get(n) != d.dates.get(n)]
    differing += [n for n in dated if n not in differing]
    if data is None and "datafile" in d.options:
        differing += [n for n in _DATA_OPTIONS if own.options.get(n) != d.options.get(n)]
    if differing and (d.estimated or "datafile" in d.options):
        warn(
            f"The calib_smoother and the likelihood of {d.name} differ in {listing(differing)}. "
            f"This result follows the {'calib_smoother' if is_calibrated else 'likelihood'}. To "
            "choose, pass model.likelihood(data, ...) as the model."
        )
    if (own.options, dates) == (d.options, d.dates) or (differing and not is_calibrated):
        return model
    return Model(replace(model.compiled, declaration=own))


def likelihood_for(source: Model | Likelihood, data: Data | None) -> Likelihood:
    """A likelihood keeps its options for other data, but reads them to their end."""
    owner = model_of(source)
    names = data.keys() if isinstance(data, Mapping | pd.DataFrame | pd.Series) else ()
    are_parameters = len(names) and all(n in owner.parameters or is_dated(n) for n in names)
    if hasattr(data, "posterior") or are_parameters:
        raise DSGEError("The second argument is the data. Pass parameters as params=.")
    if isinstance(source, Model):
        # That prior moves no state, so what it demands of the data does not apply.
        return source.likelihood(data, endogenous_prior=False)
    if data is None:
        return source
    earlier, d = source.function.sample, owner.compiled.declaration
    place = earlier.source.attrs.get("place") or d.options
    frame = read_observables(data, d.observables, {}, place)
    _require_same_kind_of_dates(source, frame.index)
    frame, first = _on_the_same_calendar(frame, earlier)
    options = {**source.options, "first_obs": first, "nobs": None, "endogenous_prior": False}
    options |= trends_after(options, row_number("first_obs", frame, first) - earlier.first_row)
    like = owner.likelihood(frame, parameters=source.parameters, **options)
    old, new = earlier.frame.index[0], like.data.index[0]
    if d.initial_state and isinstance(old, pd.Period) and isinstance(new, pd.Period) and old != new:
        warn(
            f"filter_initial_state gave the state before {old}, and here gives that before {new}. "
            "To keep its date, pass data that begin as the earlier ones did."
        )
    if d.observation_trends and _trend_origin(like.function.sample) != _trend_origin(earlier):
        warn(
            "Observation trends count periods from the first row of the data, or with prefilter "
            "from the middle. These data put that origin elsewhere than the earlier ones did."
        )
    return like


def _require_same_kind_of_dates(source: Likelihood, new: pd.Index) -> None:
    old, given = source.data.index, any(source.options[name] for name in CHANGE_OPTIONS)
    if new.dtype != old.dtype and (given or any(map(is_dated, source.parameters))):
        raise DataError(
            f"The scales and breaks belong to data labelled {old[0]} to {old[-1]}, and cannot be "
            f"placed in these, labelled {new[0]} to {new[-1]}. Label them in the same way."
        )


def _on_the_same_calendar(frame: pd.DataFrame, earlier: Sample) -> tuple[pd.DataFrame, int | str]:
    """The data and first_obs with which a sample that began at a chosen date begins there again."""
    first, old, new = earlier.options["first_obs"], earlier.source.index, frame.index
    if first == 1 or not isinstance(old, pd.PeriodIndex):
        return frame, earlier.first_row
    begin = old[earlier.first_row - 1]
    if new.dtype != old.dtype:
        warn(
            f"The sample began in {begin}, a date that these data do not have. They are read from "
            f"row {earlier.first_row}, as the earlier ones were."
        )
        return frame, earlier.first_row
    if begin > new[-1]:
        raise DataError(f"The sample begins in {begin}, but these data end in {new[-1]}.")
    if begin < new[0]:
        warn(f"The sample began in {begin}, but these data begin later, in {new[0]}.")
    # The earlier first row keeps the clock of any trend.
    calendar = pd.period_range(old[0], new[-1], name=new.name)
    return frame.reindex(calendar), str(max(begin, new[0]))


def _trend_origin(sample: Sample) -> object:
    """The date, or else the row of the sample, at which observation trends are zero."""
    first = sample.frame.index[0]
    return (first.ordinal if isinstance(first, pd.Period) else 0) - sample.measurement.first_time

"""The shock scales and breaks that a caller adds to a result with dates."""

from collections.abc import Mapping, Sized
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Breaks, ShockScales
from pydsge_pymc.analysis.points import Points
from pydsge_pymc.errors import DSGEError, listing, warn
from pydsge_pymc.kernels.dated import BREAK, SCALE
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.likelihood.dated.arguments import by_name, read_breaks, read_scales
from pydsge_pymc.model.likelihood.dated.doubts import warn_of_other_labels
from pydsge_pymc.model.likelihood.dated.entries import decode, positions_of
from pydsge_pymc.model.model import Likelihood
from pydsge_pymc.model.solution.dated_system import changes_of
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import model_of, solver_of

# A scale beyond this ratio to one, either way, is far from it.
_FAR = 1.3


def with_changes(
    points: Points,
    shock_scales: ShockScales | None,
    breaks: Breaks | None,
    sample: range,
    ahead: int = 0,
) -> Points:
    """With a caller's on top, for a result over the periods `sample` and so many after them."""
    periods = range(sample.start, sample.stop + ahead)
    scales = np.empty((0, len(_sources(points))))
    by_label = isinstance(shock_scales, Mapping) and any(
        isinstance(values, Mapping | pd.Series) for values in shock_scales.values()
    )
    if (
        (by_label or breaks is not None)
        and isinstance(points.source, Likelihood)
        and points.calendar is None
    ):
        warn_of_other_labels(points.source.function.sample)
    if breaks is not None:
        points = _with_breaks(points, breaks, periods)
    if shock_scales is not None:
        scales = _read_scales(points, _by_date(points, shock_scales, sample, periods), periods)
        points = points.seen_through(partial(_with_scales, scales))
    _warn_of_scales_that_end(points, scales, periods.stop)
    return points


def _sources(points: Points) -> list[str]:
    return [*points.declared.shocks, *points.declared.observables]


def _span(points: Points, periods: range) -> str:
    return f"{points.timeline.label(periods[0])} to {points.timeline.label(periods[-1])}"


def _with_breaks(points: Points, breaks: Breaks, periods: range) -> Points:
    source, timeline = points.source, points.timeline
    if not (found := read_breaks(timeline, breaks)):
        return points
    if isinstance(source, StateSpace):
        raise DSGEError("A solved model has no parameters left to break. Pass the Model instead.")
    compiled, named = model_of(source).compiled, by_name(timeline, [], found)
    positions = positions_of(compiled, timeline, named)
    for period in sorted({each.period for each in found}):
        changing = [each.parameter for each in found if each.period == period]
        compiled.inputs.check_free(changing, changing)
        if period >= periods.stop:
            warn(
                f"The break in {timeline.label(period)} comes after this result's periods, "
                f"{_span(points, periods)}. Nobody foresees it, so it has no effect."
            )
    return points.with_entries(positions, np.array(list(named.values())))


def _by_date(points: Points, given: Any, sample: range, periods: range) -> Any:
    """With the first date of each array, which its length must leave in no doubt."""
    if not isinstance(given, Mapping | pd.DataFrame | xr.Dataset):
        return given
    timeline, source, ahead = points.timeline, points.source, range(sample.stop, periods.stop)
    spans = {"all periods of this result": periods}
    if sample and ahead:
        spans = {"the periods ahead": ahead, "the sample": sample, "both": periods}
    if isinstance(source, Likelihood) and points.calendar is None:
        own = source.function.sample
        rows = range(1 - own.first_row, 1 - own.first_row + len(own.source))
        others = {"the sample": range(len(own.frame)), "all rows of the data": rows}
        spans |= {what: span for what, span in others.items() if span not in spans.values()}
    dated = {}
    for name, values in given.items():
        is_vector = isinstance(values, xr.DataArray) and values.ndim == 1
        dated[name] = values = values.to_series() if is_vector else values
        is_numbered = isinstance(values, pd.Series) and values.index.equals(
            pd.RangeIndex(len(values))
        )
        if hasattr(values, "items") and not is_numbered:
            continue
        length = len(values) if isinstance(values, Sized) and getattr(values, "ndim", 1) != 0 else 1
        starts = {span.start for span in spans.values() if len(span) == length}
        if is_numbered and pd.api.types.is_integer_dtype(timeline.labels):
            # Its index may be meant as labels, or not at all.
            starts.add(timeline.period(0, "shock_scales"))
        if len(starts) != 1:
            choices = listing(f"{len(span)} for {what}" for what, span in spans.items())
            example = timeline.label((ahead or periods)[0])
            raise DSGEError(
                f"shock_scales['{name}'] has length {length}, which "
                f"{'leaves its dates in doubt' if starts else 'does not fit'}: an array has "
                f"{choices}. Give its first date, as in {{'{name}': {{'{example}': values}}}}."
            )
        dated[name] = {timeline.label(starts.pop()): values}
    return dated


def _read_scales(points: Points, given: Any, periods: range) -> np.ndarray:
    """By period from zero and by source, with NaN where there is none."""
    declared, sources = points.declared, _sources(points)
    names = SimpleNamespace(
        name=getattr(declared, "name", "the model"),
        shocks=declared.shocks,
        observables=declared.observables,
    )
    runs = read_scales(cast(Declaration, names), points.timeline, given, periods)
    scales = np.full((periods.stop, len(sources)), np.nan)
    for source, first, values in runs:
        own = first + np.arange(values.size)
        # The first period's state is stationary, under unscaled shocks.
        counts = (own >= max(periods.start, source in declared.shocks)) & (own < periods.stop)
        scales[own[counts], sources.index(source)] = np.asarray(values)[counts]
        if source in declared.shocks and (np.asarray(values)[own == 0] != 1).any():
            warn(
                f"The scale of {source} in {points.timeline.label(0)} has no effect: as in the "
                "likelihood, the state of that period is the start, and its shocks are not scaled."
            )
    for source in dict.fromkeys(run.source for run in runs):
        if np.isnan(scales[:, sources.index(source)]).all():
            warn(
                f"shock_scales['{source}'] has no effect on this result, which covers "
                f"{_span(points, periods)}. Check its dates."
            )
        elif _is_always_zero(points, source):
            warn(
                f"The standard deviation of {source} is zero, so its scales have no effect. Give "
                f"it one, as in params={{'stderr_{source}': 0.1}}."
            )
    return scales


def _is_always_zero(points: Points, name: str) -> bool:
    """Of the standard deviation of a shock or measurement error."""
    if isinstance(source := points.source, StateSpace):
        return not any(r.stderrs[_sources(points).index(name)] for r in changes_of(source).regimes)
    slot = model_of(source).compiled.inputs.stderr_slots[name]
    positions, values = points.entries(points.values)
    kinds, _, subjects = decode(positions)
    by_default = slot not in positions and solver_of(source).defaults[slot]
    return not (by_default or values[:, (kinds <= BREAK) & (subjects == slot)].any())


def _with_scales(scales: np.ndarray, space: StateSpace) -> StateSpace:
    changes, is_given = changes_of(space), ~np.isnan(scales)
    if not is_given.any():
        return space
    sizes = np.full((max(len(scales), len(changes.sizes)), scales.shape[1]), np.nan)
    is_stderr = np.zeros(sizes.shape, bool)
    sizes[: len(changes.sizes)], is_stderr[: len(changes.sizes)] = changes.sizes, changes.is_stderr
    sizes[: len(scales)][is_given], is_stderr[: len(scales)][is_given] = scales[is_given], False
    return replace(space, changes=replace(changes, sizes=sizes, is_stderr=is_stderr))


def _warn_of_scales_that_end(points: Points, added: np.ndarray, stop: int) -> None:
    """Those among the parameters that last as long as their sample did, but not until `stop`."""
    kinds, periods, subjects = decode(points.positions)
    if points.sample_end is None or not (kinds == SCALE).any():
        return
    every_kind, every_period, every_subject = decode(points.entries(points.values[0])[0])
    ending = []
    for subject in np.unique(subjects[kinds == SCALE]):
        own = np.flatnonzero((kinds == SCALE) & (subjects == subject))
        last = own[periods[own].argmax()]
        after, scale = int(periods[last]) + 1, float(np.median(points.values[:, last]))
        goes_on = (
            (every_kind > BREAK) & (every_subject == subject) & (every_period == after)
        ).any()
        goes_on |= 0 <= after < len(added) and not np.isnan(added[after, subject])
        # Fat tails have a median near one.
        low, high = np.quantile(points.values[:, last], [0.05, 0.95])
        if points.sample_end <= after < stop and not goes_on and (low < 1 / _FAR or high > _FAR):
            date = points.timeline.label(after - 1)
            ending.append((_sources(points)[subject], scale, date, points.timeline.label(after)))
    if ending:
        last_ones = listing(f"{name} is {scale:.3g} in {date}" for name, scale, date, _ in ending)
        name, scale, _, date = ending[0]
        warn(
            f"The last estimated scale of {last_ones}, but in later periods this result takes it "
            "to be exactly one. To choose, let the estimated scales run further (ahead=), or pass "
            f"shock_scales={{'{name}': {{'{date}': [{scale:.3g}, ...]}}}}."
        )

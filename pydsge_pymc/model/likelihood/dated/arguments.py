"""Read `shock_scales` and `breaks`, and write them in the one form that options keep.

That form is plain JSON: {source: {first date: [scales]}} and {date: {parameter: value}}.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.errors import DSGEError, listing, suggestion
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.likelihood.dated.names import break_name, scale_name
from pydsge_pymc.model.likelihood.dated.timeline import Timeline

CHANGE_OPTIONS = ("shock_scales", "breaks")


@dataclass(frozen=True, eq=False)
class Expression:
    """A vector of scales that a sampler supplies."""

    tensor: Any
    size: int


class Run(NamedTuple):
    """The scales of one shock or measurement error, from `period` on."""

    source: str
    period: int
    values: np.ndarray | Expression

    def dates(self, timeline: Timeline) -> list[str]:
        return [timeline.label(self.period + k) for k in range(self.values.size)]


class Break(NamedTuple):
    parameter: str
    period: int
    value: float


def source_number(d: Declaration, name: object) -> int:
    if name not in (known := [*d.shocks, *d.observables]):
        hint = suggestion(name, known) or f" They are {listing(known, 20)}."
        raise DSGEError(
            f"shock_scales names {name!r}, which is neither a shock of {d.name} nor, for a "
            f"measurement error, an observable.{hint}"
        )
    return known.index(str(name))


def read_scales(d: Declaration, timeline: Timeline, given: Any, rows: range) -> list[Run]:
    """`rows` are the periods of all the data, of which the sample may be a part."""
    if given is None:
        return []
    if not isinstance(given, Mapping | pd.DataFrame | xr.Dataset):
        raise DSGEError(
            "shock_scales must map shocks to their scales, as in "
            f"{{'{d.shocks[0]}': {{'{timeline.label(len(timeline.labels) - 1)}': 10}}}}."
        )
    runs = []
    for source, values in given.items():
        source_number(d, source)
        place = f"shock_scales['{source}']"
        own = sorted(_runs(place, timeline, values, rows), key=lambda run: run[0])
        for (period, earlier), (later, _) in pairwise(own):
            if later < period + earlier.size:
                raise DSGEError(f"{place} has two values for {timeline.label(later)}. Give one.")
        runs += [Run(str(source), period, values) for period, values in own if values.size]
    return runs


def _runs(
    place: str, timeline: Timeline, given: Any, rows: range
) -> Iterator[tuple[int, np.ndarray | Expression]]:
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        given = given.to_series()
    if isinstance(given, pd.Series) and _is_only_numbered(given.index, timeline, rows):
        given = given.to_numpy()
    if isinstance(given, Mapping | pd.Series):
        for date, values in given.items():
            period = timeline.period(date, place)
            _require_same_dates(place, timeline, period, values)
            yield period, _scales(f"{place} at {date}", values)
        return
    values, periods = _scales(place, given), len(timeline.labels)
    if values.size not in (periods, len(rows)):
        whole = f", or {len(rows)} for all rows of the data" if len(rows) != periods else ""
        raise DSGEError(
            f"{place} has length {values.size}, but needs {periods} values for the sample{whole}. "
            f"For some periods only, give their first date: {{'{timeline.label(periods - 1)}': "
            "values}."
        )
    yield 0 if values.size == periods else rows.start, values


def _require_same_dates(place: str, timeline: Timeline, period: int, values: Any) -> None:
    if isinstance(index := getattr(values, "index", None), pd.PeriodIndex | pd.DatetimeIndex):
        for expected, date in enumerate(index, period):
            if timeline.period(date, place) != expected:
                raise DSGEError(
                    f"{place} would put the value for {date} in {timeline.label(expected)}. Pass "
                    "the Series by itself to keep its dates, or its values to move them."
                )


def _is_only_numbered(index: pd.Index, timeline: Timeline, rows: range) -> bool:
    """Whether a Series just counts its values. Undated data have lost their own numbers too."""
    if timeline.is_dated:
        return index.equals(pd.RangeIndex(len(index)))
    is_whole = len(index) in (len(timeline.labels), len(rows))
    return is_whole and pd.api.types.is_integer_dtype(index) and bool((np.diff(index) == 1).all())


def _scales(place: str, given: Any) -> np.ndarray | Expression:
    if isinstance(given, Expression):
        return given
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim > 1:
        raise DSGEError(
            f"{place} must be a number or a vector of them, not {type(given).__name__}. Only DSGE "
            "takes PyTensor expressions."
        )
    if np.asarray(given).dtype == bool:
        raise DSGEError(
            f"{place} is true or false, and false would switch the shock off. Give multiples of "
            "its standard deviation, as in np.where(chosen, 10, 1)."
        )
    if (wrong := values[~(np.isfinite(values) & (values >= 0))]).size:
        raise DSGEError(
            f"{place} has the value {wrong[0]:g}. A scale multiplies a standard deviation: give a "
            "finite number that is not negative, and 1 for no change."
        )
    return values


def read_breaks(timeline: Timeline, given: Any) -> list[Break]:
    if given is None:
        return []
    if not isinstance(given, Mapping) or not all(hasattr(x, "items") for x in given.values()):
        raise DSGEError(
            "breaks must map each date to the parameters that change then, as in "
            f"{{'{timeline.label(len(timeline.labels) // 2)}': {{'rho': 0.5}}}}."
        )
    found: dict[tuple[int, str], Break] = {}
    for date, params in given.items():
        period = timeline.period(date, "breaks")
        for name, value in params.items():
            if (period, name) in found:
                raise DSGEError(f"breaks sets '{name}' twice in {timeline.label(period)}.")
            found[period, name] = Break(name, period, _number(f"'{name}' at {date}", value))
    return sorted(found.values(), key=lambda each: each.period)


def _number(place: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise DSGEError(
            f"In breaks, {place} must be one finite number, or in DSGE a scalar expression."
        )
    return number


def as_options(timeline: Timeline, runs: list[Run], breaks: list[Break]) -> dict[str, Any]:
    """Those that are numbers."""
    scales: dict[str, dict[str, list[float]]] = {}
    following: tuple[str, int] | None = None
    for source, period, values in runs:
        if isinstance(values, np.ndarray):
            if (source, period) != following:
                joined = scales.setdefault(source, {}).setdefault(timeline.label(period), [])
            joined += values.tolist()
            following = source, period + values.size
    changes: dict[str, dict[str, float]] = {}
    for name, period, value in breaks:
        changes.setdefault(timeline.label(period), {})[name] = value
    return {"shock_scales": scales or None, "breaks": changes or None}


def by_name(timeline: Timeline, runs: list[Run], breaks: list[Break]) -> dict[str, float]:
    """Those that are numbers, as values of dated parameters."""
    named = {
        scale_name(run.source, date): value
        for run in runs
        if isinstance(run.values, np.ndarray)
        for date, value in zip(run.dates(timeline), run.values.tolist())
    }
    for name, period, value in breaks:
        named[break_name(name, timeline.label(period))] = value
    return named

"""The stretch of data that the options of a likelihood select."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.errors import (
    DataError,
    DSGEError,
    ModelError,
    one_of,
    whole_number,
)
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.likelihood.calendar import by_the_files_dates
from pydsge_pymc.model.likelihood.dated.arguments import (
    CHANGE_OPTIONS,
    Break,
    Run,
    as_options,
    by_name,
    read_breaks,
    read_scales,
)
from pydsge_pymc.model.likelihood.dated.timeline import Timeline
from pydsge_pymc.model.likelihood.workbooks import read_observables
from pydsge_pymc.model.options import measurement_of, resolve_options
from pydsge_pymc.model.own_data import own_or_stored
from pydsge_pymc.model.program import Measurement


class Sample:
    """`source` has every period that was read. `frame` and `values` are what the filter sees."""

    def __init__(self, source: pd.DataFrame, options: dict[str, Any]) -> None:
        self.source, self.options = source, options
        self.frame = select_sample(source, options)
        self.values = np.array(self.frame.to_numpy(), dtype=float, order="C")
        self.weights = (np.arange(len(self.frame)) >= options["presample"]).astype(float)

    @property
    def first_row(self) -> int:
        """Of `source`, counted from one."""
        return row_number("first_obs", self.source, self.options["first_obs"])

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.source.index[self.first_row - 1 :][: len(self.frame)])

    def read_changes(
        self, d: Declaration, given: Mapping[str, Any]
    ) -> tuple[list[Run], list[Break]]:
        """The `shock_scales` and `breaks` among these options, in this sample's periods."""
        rows = range(1 - self.first_row, 1 - self.first_row + len(self.source))
        runs = read_scales(d, self.timeline, given.get("shock_scales"), rows)
        return runs, read_breaks(self.timeline, given.get("breaks"))

    def dated_values(self, d: Declaration, given: Mapping[str, Any]) -> dict[str, float]:
        """The same, as values of dated parameters."""
        return by_name(self.timeline, *self.read_changes(d, given))

    @property
    def measurement(self) -> Measurement:
        return measurement_of(self.options, self.first_row, len(self.frame))


def placeholder_sample(d: Declaration, periods: int, given: Mapping[str, Any]) -> Sample:
    """The options and shape of a sample that is not observed. Its numbers mean nothing."""
    rows = row_number("first_obs", pd.DataFrame(index=[1]), given.get("first_obs", 1))
    rows = max(rows, whole_number("first_obs", d.options.get("first_obs", 1))) + periods
    ones = np.ones((rows, len(d.observables)))
    # A sample that is not observed has no calendar.
    source, options = read_sample(replace(d, dates={}), ones, given)
    if given.get("nobs") not in (None, periods):
        raise DSGEError(f"nobs={given['nobs']} contradicts periods={periods}. Leave nobs out.")
    sample = Sample(source, {**options, "nobs": periods})
    sample.options, sample.frame = options, sample.frame.reset_index(drop=True)
    sample.source = source.iloc[: sample.first_row - 1 + periods]
    return sample


def without_changes(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in CHANGE_OPTIONS}


def read_sample(
    d: Declaration, data: Any, given: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """All periods of the observables, and the options in a form that needs no file."""
    options = resolve_options(d, given)
    settled = {*given, *(() if data is None else ("datafile",))}
    if refusals := [message for name, message in d.refused_options.items() if name not in settled]:
        raise ModelError(refusals[0])
    if not d.observables:
        raise ModelError(f"{d.name} names no observables. Add a line such as 'varobs y pi;'.")
    d.mention_unfollowed("likelihood", given)
    data = given.get("datafile") if data is None else data
    if data is None and "datafile" not in given and "datafile" in d.options:
        data = own_or_stored(d, d.options["datafile"], d.observables)
    if data is None:
        raise DataError(f"{d.name} names no datafile. Pass the data: a path or a DataFrame.")
    frame = read_observables(data, d.observables, given, d.options)
    frame, dated = by_the_files_dates(frame, d.dates, given)
    first = dated.get("first_obs", options["first_obs"])
    row = row_number("first_obs", frame, first)
    if "last_row" in dated:
        count = dated["last_row"] - row + 1
        if count < 1 or (options["nobs"] not in (None, count) and "first_obs" not in given):
            length = f" and nobs={options['nobs']}" if options["nobs"] else ""
            raise DataError(
                f"The file's last_obs={d.dates['last_obs']} does not fit first_obs={first}"
                f"{length}. Correct or remove one."
            )
        options["nobs"] = count
    # A date stays a date, so that it means the same in other data.
    options["first_obs"] = str(frame.index[row - 1]) if isinstance(first, str | pd.Period) else row
    options["aggregation"] = _aggregation_weights(d, frame, options["aggregation"] or {})
    if any(options[name] is not None for name in CHANGE_OPTIONS):
        sample = Sample(frame, options)
        options |= as_options(sample.timeline, *sample.read_changes(d, options))
    return frame, options


def trends_after(options: Mapping[str, Any], rows: int) -> dict[str, int]:
    """The option that keeps observation trends on their clock if a sample starts `rows` later."""
    return {"trend_start": options["trend_start"] + rows} if options["trend_start"] else {}


def select_sample(frame: pd.DataFrame, options: Mapping[str, Any]) -> pd.DataFrame:
    """The periods and units in which the filter sees the data."""
    first, presample = row_number("first_obs", frame, options["first_obs"]), options["presample"]
    count = options["nobs"] or max(len(frame) - first + 1, 1)
    if first + count - 1 > len(frame):
        raise DataError(
            f"first_obs={first} and nobs={count} ask for row {first + count - 1}, but the data "
            f"have {len(frame)} rows. These options default to the model file's; pass others."
        )
    sample = frame.iloc[first - 1 : first - 1 + count]
    if sample.iloc[presample:].isna().all(axis=None):
        raise DataError(f"presample={presample} leaves no observation of the {count} rows chosen.")
    if options["loglinear"] and not options["logdata"]:
        if (not_positive := np.argwhere(sample.to_numpy() <= 0)).size:
            row, column = not_positive[0]
            raise DataError(
                f"With loglinear the data are logged, but column '{sample.columns[column]}' is "
                f"{sample.iat[row, column]:g} in row {first + row}. If the data are in logs "
                "already, pass logdata=True."
            )
        sample = np.log(sample)
    return sample - sample.mean() if options["prefilter"] else sample


def row_number(name: str, frame: pd.DataFrame, row: Any) -> int:
    """The argument `name`, a date or a number, as a row number that counts from one."""
    if not isinstance(row, str | pd.Period):
        return whole_number(name, row)
    dates = [str(label) for label in frame.index]
    if str(row).upper() not in dates:
        raise DataError(
            f"{name}={row} is not among the data's dates, {dates[0]} to {dates[-1]}. Give one of "
            "those, or a row number."
        )
    return dates.index(str(row).upper()) + 1


def _aggregation_weights(
    d: Declaration, frame: pd.DataFrame, aggregation: Any
) -> dict[str, list[float]]:
    spans = frame.attrs.get("spans", {})
    if not isinstance(aggregation, Mapping):
        raise DSGEError("aggregation must map observables to 'sum', 'average', 'last' or weights.")
    for name in spans:
        if name not in aggregation:
            raise DataError(
                f"'{name}' is observed once in {spans[name]} periods. Say what it measures: pass "
                f"aggregation={{'{name}': 'sum'}}, or 'average' or 'last'."
            )
    weights = {}
    for name, rule in aggregation.items():
        one_of("A key of aggregation", name, d.observables)
        if isinstance(rule, str):
            one_of(f"The aggregation of '{name}'", rule, ("sum", "average", "last"))
            span = 1 if rule == "last" else spans.get(name) or _spacing(frame[name])
            rule = [1.0 if rule == "sum" else 1 / span] * span
        try:
            weights[name] = [float(weight) for weight in rule]
        except (TypeError, ValueError):
            weights[name] = []
        if not (weights[name] and np.isfinite(weights[name]).all()):
            raise DSGEError(f"The aggregation weights of '{name}' must be numbers, not {rule!r}.")
        if len(weights[name]) > 1 and name in d.observation_trends:
            raise ModelError(
                f"'{name}' has both an observation trend and an aggregation rule, so the unit of "
                "its slope is unclear. Write the aggregate as a variable of the model."
            )
    return weights


def _spacing(series: pd.Series) -> int:
    spacing = int(np.gcd.reduce(np.diff(np.flatnonzero(series.notna()))))
    if spacing < 2:
        raise DataError(
            f"The gaps in '{series.name}' do not show how many periods it spans. Give it as a "
            "dated series at its own frequency, or its aggregation as weights, such as (1, 1, 1)."
        )
    return spacing

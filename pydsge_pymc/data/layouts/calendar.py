"""Lay series on one calendar, whatever their frequencies and spans."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import label
from pydsge_pymc.data.columns import as_floats
from pydsge_pymc.data.dates.notation import stated_frequencies
from pydsge_pymc.data.dates.periods import CHOOSE_FREQUENCY, ordinals_of, row_periods
from pydsge_pymc.data.frequencies import NESTED_FREQUENCIES
from pydsge_pymc.data.table import MOST_CELLS, Options, Table, numbered_rows
from pydsge_pymc.errors import DataError, listing, warn


def on_one_calendar(series: Mapping[Any, pd.Series], source: str = "The data") -> pd.DataFrame:
    """Lay dated series on the highest frequency, each value in the last subperiod of its own."""
    frequencies = {name: column.index.freqstr for name, column in series.items()}
    finest = max(frequencies.values(), key=lambda code: NESTED_FREQUENCIES.get(code[0], 0))
    slower = {name: code for name, code in frequencies.items() if code != finest}
    if slower and any(code[0] not in NESTED_FREQUENCIES for code in frequencies.values()):
        raise DataError(
            f"{source} mix frequencies that do not nest ({listing(frequencies.values())}). "
            "Resample them to months, quarters or years."
        )
    calendar = pd.period_range(
        min(column.index[0].asfreq(finest, "start") for column in series.values()),
        max(column.index[-1].asfreq(finest, "end") for column in series.values()),
        name="date",
    )
    frame = pd.DataFrame(
        {name: s.set_axis(s.index.asfreq(finest, "end")) for name, s in series.items()},
        index=calendar,
    )
    spans = {
        name: NESTED_FREQUENCIES[finest[0]] // NESTED_FREQUENCIES[code[0]]
        for name, code in slower.items()
    }
    frame.attrs["spans"] = {name: span for name, span in spans.items() if span > 1}
    return frame


def _labels(dates: Table, options: Options, *, skips: bool) -> pd.Index:
    labels = row_periods(dates, list(range(len(dates.names))), options.dayfirst, skips=skips)
    if labels is None:
        raise DataError(
            f"{dates.source}, {dates.places[0]}: '{label(dates.columns[0][0])}' and its like are "
            "no dates that we know. Write them as 1983Q1, 1983M1 or 1983-01-01."
        )
    return labels


def _own_frequency(periods: pd.Index) -> str | None:
    """The slower frequency of a series whose days all lie whole quarters or years apart."""
    if not isinstance(periods, pd.PeriodIndex) or len(periods) < 3:
        return None
    step, code = np.gcd.reduce(np.diff(periods.asi8)), periods.freqstr[0]
    return {("M", 3): "Q", ("M", 12): "Y", ("Q", 4): "Y"}.get((code, int(step)))


def _one_frequency(
    dates: Table, names: list[Hashable], values: np.ndarray, labels: pd.Index
) -> Table:
    is_dated = isinstance(labels, pd.PeriodIndex)
    ordinals = ordinals_of(labels)
    rows = ordinals - ordinals.min()
    if (rows.max() + 1) * len(names) > MOST_CELLS:
        raise DataError(
            f"{dates.source}: from {labels.min()} to {labels.max()}, the series would fill more "
            f"than {MOST_CELLS:,} cells. Correct the dates, or choose fewer series."
        )
    origins = np.full(rows.max() + 1, -1)
    origins[rows] = np.arange(len(rows))
    if (absent := origins < 0).any():
        warn(
            f"{dates.source}: no row has the period {labels.min() + int(np.argmax(absent))}. It "
            f"was read as a gap, as was every such period ({absent.sum()} in all)."
        )
    values = values[origins]
    values[absent] = np.nan
    periods = pd.period_range(labels.min(), labels.max(), name="date") if is_dated else None
    columns = [as_floats(column) for column in values.T]
    return Table(dates.source, names, columns, dates.places.take(origins), periods)


def side_by_side(
    dates: Table,
    names: list[Hashable],
    values: np.ndarray,
    present: np.ndarray | None,
    options: Options,
) -> Table:
    """A dated table from `values`, which has a row for each of the `dates` and a column a series.

    `present` says which values a long table had a row for. Such a table may leave out periods.
    """
    is_long, cells = present is not None, dates.columns[0]
    written = len(dates.names) == 1 and cells.dtype == object
    kinds = stated_frequencies(cells.tolist()) if written else np.full(len(cells), "")
    if "" in kinds:  # as in 1983, 1983.25, of which the first alone would be a year
        kinds[:] = ""
    filled = ~pd.isna(values) if present is None else present
    groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    groups = [rows for rows in groups if filled[rows].any()] or groups[:1]
    labels = [_labels(dates.take(rows), options, skips=is_long) for rows in groups]
    by_day = is_long and written and not kinds[0]
    slower = [_own_frequency(labels[0][own]) if by_day else None for own in filled.T]
    if len(groups) == 1 and not any(slower):
        return _one_frequency(dates.take(groups[0]), names, values[groups[0]], labels[0])

    series = {}
    for at, name in enumerate(names):
        own = [count for count, rows in enumerate(groups) if filled[rows, at].any()] or [0]
        if len(own) > 1 or name in series or not isinstance(labels[own[0]], pd.PeriodIndex):
            examples = listing(f"'{label(cells[rows[0]])}'" for rows in groups)
            raise DataError(
                f"{dates.source}: '{name}' comes at several frequencies, with dates such as "
                f"{examples}. {CHOOSE_FREQUENCY}"
            )
        column = pd.Series(values[groups[own[0]], at], labels[own[0]], dtype=values.dtype)
        if frequency := slower[at]:
            column = column[filled[:, at]]
            column.index = column.index.asfreq(frequency)
        series[name] = column.sort_index()
    frame = on_one_calendar(series, f"The series of {dates.source}")
    columns = [as_floats(frame[name].to_numpy()) for name in names]
    places = numbered_rows(len(frame), "period")
    return Table(dates.source, names, columns, places, frame.index, frame.attrs["spans"])

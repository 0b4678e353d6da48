"""Find a table's dates, put its rows oldest first, and refuse skipped or repeated periods."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import is_missing, number
from pydsge_pymc.data.dates.notation import (
    Reading,
    are_years,
    is_date,
    numeric_dates,
    written_dates,
    year_and_part,
)
from pydsge_pymc.data.table import Options, Table, folded
from pydsge_pymc.errors import DataError, listing, suggestion, warn

_YEAR_NAMES = {"year", "years", "yr", "jahr"}
_PART_NAMES = {"quarter": "Q", "qtr": "Q", "quartal": "Q", "q": "Q", "month": "M", "monat": "M"}
_DATE_NAME = re.compile(
    r"(observation|time|[qm])?[ _]?(dates?|periods?)|time|timeline|datetime|datum|fecha|obs"
    r"|quarters?|qtr|quartal|months?|years?|yr|jahr|year[ _]?q(tr|uarter)?|yq"
)
_NO_NAME = re.compile(r"|unnamed: \d+|index|0|t")
# The least and the most days from one period to the next.
_SPACING = {"D": (1, 1), "W": (7, 7), "M": (26, 35), "Q": (85, 96), "Y": (360, 371)}
_IGNORE = "To take the rows as they stand, remove the dates or use load_data(date_column=False)."


def names_dates(name: Hashable) -> bool:
    """Whether a column of this name is likely to hold dates."""
    return bool(_DATE_NAME.fullmatch(folded(name)))


def holds_dates(column: np.ndarray) -> bool:
    """Whether most of what is written in the column can only be dates."""
    written = [cell for cell in column if not is_missing(cell)] if column.dtype == object else []
    return 2 * sum(map(is_date, written)) > len(written)


def _date_column(table: Table, options: Options) -> int | None:
    names = [folded(name) for name in table.names]
    if options.date_column is not None:
        if folded(options.date_column) not in names:
            raise DataError(
                f"{table.source}: there is no date column '{options.date_column}' among "
                f"{listing(table.names)}.{suggestion(options.date_column, map(str, table.names))}"
            )
        return names.index(folded(options.date_column))
    wanted = {folded(name) for name in options.wanted}

    def score(position: int) -> tuple[bool, bool, bool, bool]:
        column, name = table.columns[position], names[position]
        filled = [cell for cell in column if not is_missing(cell)]
        # A constant date is a vintage or the day of a download.
        varies = len(set(map(str, filled))) > 1 or len(column) == len(filled) == 1
        named = names_dates(name) and name not in wanted and bool(filled)
        written = holds_dates(column) and (named or (varies and 2 * len(filled) > len(column)))
        unnamed_years = (
            position == 0
            and len(names) > 1
            and name not in wanted
            and bool(_NO_NAME.fullmatch(name))
            and column.dtype == float
            and are_years(column)
            and len(column) > 1
            and 0 < abs(np.median(np.diff(column))) <= 1
            and bool(np.all(np.diff(column) >= 0) or np.all(np.diff(column) <= 0))
        )
        return written and named, written, named and name not in _PART_NAMES, named or unnamed_years

    scores = [score(position) for position in range(len(names))]
    return scores.index(max(scores)) if any(map(any, scores)) else None


def _counts(column: np.ndarray) -> np.ndarray:
    """Numbers from a column of quarters or months, which may be written Q1 or M1."""
    cells = (cell.strip().lstrip("QqMm") if isinstance(cell, str) else cell for cell in column)
    return np.array([number(cell, ".") for cell in cells], dtype=float)


def _two_columns(table: Table, options: Options) -> tuple[list[int], Reading] | None:
    """Dates from a column of years beside one of quarters or months."""
    wanted = {folded(name) for name in options.wanted}
    position = {folded(name): at for at, name in enumerate(table.names)}
    for year in sorted((_YEAR_NAMES & set(position)) - wanted):
        # A year may be written only on its first row.
        years = pd.Series(_counts(table.columns[position[year]])).ffill().to_numpy()
        for part in sorted((set(_PART_NAMES) & set(position)) - wanted):
            parts = _counts(table.columns[position[part]])
            most = 4 if _PART_NAMES[part] == "Q" else 12
            if are_years(years) and np.isin(parts, range(1, most + 1)).all():
                reading = year_and_part(years, parts, _PART_NAMES[part])
                return [position[year], position[part]], reading
    return None


def _periods(table: Table, cells: Any, reading: Reading) -> pd.PeriodIndex:
    if None in reading.days:
        row = reading.days.index(None)
        fault = "it has no date" if is_missing(cells[row]) else f"'{cells[row]}' is not a date"
        raise DataError(
            f"{table.source}, {table.places[row]}: {fault}. Write dates as 1983Q1, 1983M1 or "
            f"1983-01-01. {_IGNORE}"
        )
    days = np.array(reading.days, dtype="datetime64[D]")
    frequency = reading.frequency
    if frequency is None:
        steps = np.sort(np.diff(np.unique(days)).astype(int))
        step = steps[(len(steps) - 1) // 2] if len(steps) else 1
        frequency = next((f for f, (low, high) in _SPACING.items() if low <= step <= high), None)
        if frequency is None:
            raise DataError(
                f"{table.source}: the dates, from '{cells[0]}' in {table.places[0]} on, are "
                f"mostly {step} days apart, which is not a day, a week, a month, a quarter or a "
                f"year. Give every period a row, with empty cells for gaps. {_IGNORE}"
            )
    return pd.PeriodIndex.from_ordinals(days.astype(int), freq="D").asfreq(frequency)


def _order(table: Table, labels: pd.Index, ordinals: np.ndarray) -> np.ndarray:
    """The rows from oldest to newest, given that each period comes exactly once."""
    order = np.argsort(ordinals, kind="stable")
    steps = np.diff(ordinals[order])
    if (steps == 0).any():
        first, second = order[np.argmax(steps == 0) :][:2]
        raise DataError(
            f"{table.source}: the date {labels[first]} is repeated, in {table.places[first]} and "
            f"{table.places[second]}. Keep one row for each period."
        )
    if (steps > 1).any():
        before, after = order[np.argmax(steps > 1) :][:2]
        raise DataError(
            f"{table.source}: the dates skip {labels[before] + 1}, going from {labels[before]} "
            f"({table.places[before]}) to {labels[after]} ({table.places[after]}). Give every "
            f"period a row, with empty cells for gaps. {_IGNORE}"
        )
    return order


def _rearranged(table: Table, order: np.ndarray, without: list[int]) -> Table:
    kept = [at for at in range(len(table.names)) if at not in without]
    names = [table.names[at] for at in kept]
    return table._replace(
        names=list(range(len(kept))) if table.names == list(range(len(table.names))) else names,
        columns=[table.columns[at][order] for at in kept],
        places=[table.places[row] for row in order],
    )


def on_periods(table: Table, periods: pd.PeriodIndex, without: list[int]) -> Table:
    """Date the rows and sort them, dropping the columns at the positions `without`."""
    order = _order(table, periods, periods.asi8)
    return _rearranged(table, order, without)._replace(periods=periods[order].rename("date"))


def _by_written_dates(table: Table, position: int, dayfirst: bool | None) -> Table:
    cells = list(table.columns[position])
    orders = (False, True) if dayfirst is None else (dayfirst,)
    readings = [written_dates(cells, dayfirst=order) for order in orders]
    # The likelier reading comes first: it reads more cells, and on fewer days of the month.
    readings.sort(key=lambda r: (r.days.count(None), len({day.day for day in r.days if day})))
    results, faults = [], []
    for reading in readings[:1] if readings[0] == readings[-1] else readings:
        try:
            results.append(on_periods(table, _periods(table, cells, reading), [position]))
        except DataError as fault:
            faults.append(fault)
    if not results:
        raise faults[0]
    if len(results) == 2 and not pd.Index(results[0].periods).equals(results[1].periods):
        raise DataError(
            f"{table.source}, {table.places[-1]}: in '{cells[-1]}' either the day or the month "
            "could come first. Say which with load_data(..., dayfirst=True) or dayfirst=False."
        )
    return results[0]


def dated(table: Table, options: Options) -> Table:
    """Turn the table's date column, if it has one, into regular periods."""
    if options.date_column is False:
        return table
    position = _date_column(table, options)
    written = position is not None and holds_dates(table.columns[position])
    if not written and options.date_column is None and (pair := _two_columns(table, options)):
        used, reading = pair
        return on_periods(table, _periods(table, table.columns[used[0]], reading), used)
    if position is None:
        return table
    column = table.columns[position]
    values = np.array([number(cell, ".") for cell in column], dtype=float)
    readable = ~np.isnan(values)
    if written or not readable.any():
        return _by_written_dates(table, position, options.dayfirst)
    if (numeric := numeric_dates(values[readable])) is not None:
        days = iter(numeric.days)
        reading = numeric._replace(days=[next(days) if good else None for good in readable])
        return on_periods(table, _periods(table, column, reading), [position])
    whole = np.all(np.abs(values) < 1e9) and not np.any(values % 1)
    if whole and (np.abs(np.diff(values)) == 1).sum() >= 0.8 * (len(values) - 1):
        counter = values.astype(int)
        return _rearranged(table, _order(table, pd.Index(counter), counter), [position])
    warn(
        f"{table.source}: the numbers in column '{table.names[position]}' are no dates that we "
        "know, so the rows were taken as they stand, oldest first and with none skipped."
    )
    return table

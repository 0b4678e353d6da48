"""Put a table's rows oldest first, and refuse skipped or repeated periods."""

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import is_missing, label
from pydsge_pymc.data.dates.doubts import check_order
from pydsge_pymc.data.dates.finding import hints_at_dates, holds_dates, two_column_dates
from pydsge_pymc.data.dates.notation import NO_DAY, Reading, stated_frequencies, written_dates
from pydsge_pymc.data.dates.numeric import (
    Evidence,
    date_evidence,
    date_numbers,
    mostly,
    numeric_dates,
)
from pydsge_pymc.data.table import Options, Table
from pydsge_pymc.errors import DataError, listing, warn

# The least and the most days from one period to the next.
_SPACING = {"D": (1, 1), "W": (7, 7), "M": (26, 35), "Q": (85, 96), "Y": (360, 371)}
_IGNORE = "To take the rows as they stand, remove the dates or use load_data(date_column=False)."
CHOOSE_FREQUENCY = "Keep one kind, as with load_data(..., frequency='Q')."


def _periods(table: Table, cells: np.ndarray, reading: Reading) -> pd.PeriodIndex:
    days, frequency = reading
    if np.isnat(days).any():
        row = int(np.argmax(np.isnat(days)))
        cell = cells[row]
        fault = "it has no date" if is_missing(cell) else f"'{label(cell)}' is not a date"
        raise DataError(
            f"{table.source}, {table.places[row]}: {fault}. Write dates as 1983Q1, 1983M1 or "
            f"1983-01-01. Delete the row if it is no observation. {_IGNORE}"
        )
    if frequency is None:
        steps = np.diff(np.sort(days.astype(int)))
        steps = np.sort(steps[steps > 0])
        step = steps[(len(steps) - 1) // 2] if len(steps) else 1
        frequency = next((f for f, (low, high) in _SPACING.items() if low <= step <= high), None)
        if frequency is None:
            raise DataError(
                f"{table.source}: the dates, from '{cells[0]}' in {table.places[0]} on, are "
                f"mostly {step} days apart, which is not a day, a week, a month, a quarter or a "
                f"year. Give every period a row, with empty cells for gaps. {_IGNORE}"
            )
    return pd.PeriodIndex.from_ordinals(days.astype(int), freq="D").asfreq(frequency)


def ordinals_of(labels: pd.Index) -> np.ndarray:
    """Periods or counts as integers."""
    return labels.asi8 if isinstance(labels, pd.PeriodIndex) else labels.to_numpy()


def how_to_choose(table: Table, rows: np.ndarray, candidates: list[int]) -> str | None:
    """Say in which of the candidate columns these rows differ, and how to keep one of them."""
    for at in candidates:
        values = list(dict.fromkeys(label(cell) for cell in table.columns[at][rows]))
        if len(values) > 1:
            name = str(table.names[at])
            return (
                f"They differ in '{name}' ({listing(values)}). Keep the rows of one, as with "
                f"load_data(..., where={{{name!r}: {values[0]!r}}})."
            )
    return None


def _check_steps(table: Table, labels: pd.Index, used: list[int], *, skips: bool = False) -> None:
    ordinals = ordinals_of(labels)
    order = np.argsort(ordinals, kind="stable")
    steps = np.diff(ordinals[order])
    if (steps == 0).any():
        first, second = order[np.argmax(steps == 0) :][:2]
        texts = [
            at
            for at, column in enumerate(table.columns)
            if at not in used and isinstance(column[first], str)
        ]
        choice = how_to_choose(table, np.flatnonzero(ordinals == ordinals[first]), texts)
        names = listing(f"'{table.names[at]}'" for at in used)
        doubt = f" If {names} does not date the rows, remove it." if used else ""
        raise DataError(
            f"{table.source}: the date {labels[first]} is repeated, in {table.places[first]} and "
            f"{table.places[second]}. {choice or 'Keep one row for each period.' + doubt}"
        )
    if (steps > 1).any() and not skips:
        before, after = order[np.argmax(steps > 1) :][:2]
        raise DataError(
            f"{table.source}: the dates skip {labels[before] + 1}, going from {labels[before]} "
            f"({table.places[before]}) to {labels[after]} ({table.places[after]}). Give every "
            f"period a row, with empty cells for gaps. {_IGNORE}"
        )


def _readings(table: Table, used: list[int], dayfirst: bool | None) -> list[Reading]:
    """The ways in which the columns can be read as dates, the likeliest first."""
    if len(used) == 2:
        return list(filter(None, [two_column_dates(table, *used)]))
    column = table.columns[used[0]]
    values = np.full(1, np.nan) if holds_dates(column) else date_numbers(column)
    readable = ~np.isnan(values)
    if not readable.any():
        readings = written_dates(column.tolist(), dayfirst)

        def unlikeliness(reading: Reading) -> tuple[int, int]:
            days = reading.days[~np.isnat(reading.days)]
            return -len(days), len(np.unique(days - days.astype("M8[M]")))

        return sorted(readings, key=unlikeliness) if len(readings) > 1 else readings
    if (numeric := numeric_dates(values[readable])) is None:
        return []
    days = np.full(len(values), NO_DAY)
    days[readable] = numeric.days
    return [numeric._replace(days=days)]


def _counter(table: Table, used: list[int], skips: bool) -> pd.Index | None:
    values = date_numbers(table.columns[used[0]])
    if not np.all(np.abs(values) < 1e9) or np.any(values % 1):
        return None
    # Codes such as 031983 also count up when they are sorted, but lie far apart.
    shuffled = mostly(np.diff(np.sort(values)) == 1) and np.ptp(values) < 2 * len(values)
    if len(values) > 1 and not (shuffled or mostly(np.abs(np.diff(values)) == 1)):
        return None
    counter = pd.Index(values.astype(int))
    _check_steps(table, counter, used, skips=skips)
    return counter


def row_periods(
    table: Table, used: list[int], dayfirst: bool | None, *, skips: bool = False
) -> pd.Index | None:
    """The period or the count of each row, from the columns `used`. None for other numbers."""
    cells, readings = table.columns[used[0]], _readings(table, used, dayfirst)
    if not readings:
        return _counter(table, used, skips)
    results, faults = [], []
    for reading in readings:
        try:
            periods = _periods(table, cells, reading)
            _check_steps(table, periods, used, skips=skips and reading is readings[0])
            results.append(periods)
        except DataError as fault:
            faults.append(fault)
    if not results:
        stated = stated_frequencies(cells.tolist())
        kinds, rows, counts = np.unique(stated, return_index=True, return_counts=True)
        examples = [f"'{label(cells[row])}' ({table.places[row]})" for row in rows[kinds != ""]]
        if len(examples) > 1 and counts.min() > 1:
            raise DataError(
                f"{table.source}: the dates are of several frequencies, as {listing(examples)}. "
                f"{CHOOSE_FREQUENCY}"
            )
        raise faults[0]
    if len(results) == 2 and not results[0].equals(results[1]):
        raise DataError(
            f"{table.source}, {table.places[-1]}: in '{cells[-1]}' either the day or the month "
            "could come first. Say which with load_data(..., dayfirst=True) or dayfirst=False."
        )
    return results[0]


def _in_order(table: Table, labels: pd.Index) -> Table:
    order = np.argsort(ordinals_of(labels), kind="stable")
    periods = labels[order].rename("date") if isinstance(labels, pd.PeriodIndex) else None
    return table.take(order)._replace(periods=periods)


def on_periods(table: Table, periods: pd.PeriodIndex) -> Table:
    """Date the rows and sort them."""
    _check_steps(table, periods, [])
    return _in_order(table, periods)


def dated(table: Table, used: list[int], options: Options) -> Table:
    """Turn the columns `used`, if there are any, into regular periods."""
    labels = row_periods(table, used, options.dayfirst) if used else None
    if labels is None and used:
        warn(
            f"{table.source}: the numbers in column '{table.names[used[0]]}' are no dates that we "
            "know, so the rows were taken as they stand, oldest first and with none skipped."
        )
        return table
    if labels is not None:
        name, column = table.names[used[0]], table.columns[used[0]]
        vouched = options.date_column or len(used) == 2 or hints_at_dates(name)
        doubtful = not vouched and date_evidence(date_numbers(column)) == Evidence.POSSIBLE
        if doubtful and not labels.is_monotonic_increasing:
            warn(
                f"{table.source}: the numbers in '{name}' were read as dates, and the rows sorted "
                "oldest first. Name the column 'date' to end this warning. If it is a series, use "
                "load_data(..., date_column=False)."
            )
        table = _in_order(table.without(used), labels)
    if table.periods is None and options.date_column is None:
        check_order(table, options)
    return table

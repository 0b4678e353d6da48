"""Tables with a series in each row, and the dates across the top."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pydsge_pymc.data.cells import by_shape, label
from pydsge_pymc.data.columns import as_floats, without_flags
from pydsge_pymc.data.dates.finding import holds_dates
from pydsge_pymc.data.dates.notation import is_date
from pydsge_pymc.data.dates.numeric import are_years, date_evidence, date_numbers
from pydsge_pymc.data.layouts.calendar import side_by_side
from pydsge_pymc.data.layouts.keys import coded, series_of_rows
from pydsge_pymc.data.table import Options, Places, Table, folded
from pydsge_pymc.errors import DataError, warn


def _cells(values: Sequence[Any]) -> np.ndarray:
    return np.fromiter(values, dtype=object, count=len(values))


def date_headings(names: Sequence[Any]) -> list[int]:
    """The positions of the names that are dates, if several are."""
    written = np.array(by_shape(is_date, names), dtype=bool)
    values = np.where(written, np.nan, date_numbers(_cells(names)))
    known = values[~np.isnan(values)]
    steps = np.diff(known)
    # Years may stand among quarters, or be chosen few.
    years = are_years(known) and not np.any(known % 1)
    ordered = len(known) > 3 and ((steps > 0).all() or (steps < 0).all()) and 1 in np.abs(steps)
    if len(known) and (date_evidence(known) or (years and (written.sum() > 1 or ordered))):
        written |= ~np.isnan(values)
    found = np.flatnonzero(written).tolist()
    return found if len({str(names[at]) for at in found}) > 1 else []


def with_split_key(table: Table) -> tuple[Table, bool]:
    """Give each part of Eurostat's "unit,geo\\TIME_PERIOD" a column, and say if there was one."""
    at = next((at for at, name in enumerate(table.names) if "\\" in str(name)), None)
    if at is None or table.columns[at].dtype != object or not date_headings(table.names):
        return table, False
    names = [name.strip() for name in str(table.names[at]).partition("\\")[0].split(",")]
    rows = [label(cell).split(",") for cell in table.columns[at]]
    if any(len(row) != len(names) for row in rows):
        return table, True
    rest, parts = table.without([at]), [_cells(part) for part in zip(*rows)]
    return rest._replace(names=[*names, *rest.names], columns=parts + rest.columns), True


def dates_across(table: Table, options: Options) -> list[int]:
    """The columns that are periods, if the series lie in rows."""
    across = date_headings(table.names)
    if not across or {folded(table.names[at]) for at in across} & {*map(folded, options.wanted)}:
        return []
    others = table.without(across).columns
    down = max((len(coded(column)[1]) for column in others if holds_dates(column)), default=0)
    series = sum(column.dtype == float and bool(np.any(column % 1 > 0)) for column in others)
    return across if len(across) > max(down, series) else []


def under_one_header(table: Table, across: list[int]) -> Table:
    """Leave out repeats of the row of dates, and refuse a block of series under other dates."""
    first = table.columns[across[0]]
    years = date_numbers(first)
    possible = (years >= 1200) & (years < 2300) & (np.floor(years) == years)
    if first.dtype == object:
        possible |= np.array(by_shape(is_date, first.tolist()), dtype=bool)
    headings, repeats = [label(table.names[at]) for at in across], []
    for row in np.flatnonzero(possible):
        cells = _cells([table.columns[at][row] for at in across])
        steps = np.diff(date_numbers(cells))
        steps = steps[np.isfinite(steps)]
        if [*map(label, cells)] == headings:
            repeats.append(row)
        elif holds_dates(cells) or (len(steps) > 3 and set(steps) in ({1}, {-1})):
            if not holds_dates(cells) and not {*map(label, cells)} & {*headings}:
                continue  # a trend
            raise DataError(
                f"{table.source}, {table.places[row]}: the row holds dates, from "
                f"'{label(cells[0])}' on, that differ from those at the top. Put all series under "
                "one row of dates, or delete this row if it dates none."
            )
    return table.take(np.setdiff1d(np.arange(len(first)), repeats)) if repeats else table


def _describing_columns(table: Table, across: list[int]) -> list[int]:
    """The columns beside the periods, but for those of flags and of numbers that have no date."""
    keys = []
    for at in sorted(set(range(len(table.names))) - set(across)):
        column, name = table.columns[at], str(table.names[at])
        values = date_numbers(column) if column.dtype.kind in "fO" else np.zeros(0)
        values = values[np.isfinite(values)]
        unnamed = name.startswith("Unnamed: ")
        if len(values) and across[0] < at < across[-1]:
            raise DataError(
                f"{table.source}: '{name}' stands above numbers, between '{table.names[at - 1]}' "
                f"and '{table.names[at + 1]}', but is not a date. Write dates as 1983Q1, 1983M1 "
                "or 1983-01-01, or delete the column."
            )
        dateless = at > across[0] or np.any(values % 1) or re.search(r"\d{4}", name)
        if len(values) and dateless:
            warn(
                f"{table.source}: the column '{name}' holds numbers but no date, and was left out."
            )
        elif at < across[0] or not unnamed:
            keys.append(at)
    return keys


def from_rows(table: Table, across: list[int], options: Options, *, has_flags: bool) -> Table:
    """Turn rows into columns, named after the cells beside the numbers."""
    series = series_of_rows(table, _describing_columns(table, across), None, options.wanted)
    values = np.stack([table.columns[at][series.rows] for at in across])
    headings = _cells([table.names[at] for at in across])
    places = Places("under", _cells([f"'{label(name)}'" for name in headings]))
    if options.date_column is False:
        columns = [headings, *map(as_floats, values.T)]
        table = Table(table.source, ["date", *series.names], columns, places)
    else:
        dates = Table(table.source, ["date"], [headings], places)
        table = side_by_side(dates, series.names, values, None, options)
    return without_flags(table, expected=True) if has_flags else table

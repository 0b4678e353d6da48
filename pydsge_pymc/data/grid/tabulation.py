"""Find the table in rows of cells, among titles, units, empty rows and footnotes."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pydsge_pymc.data.cells import is_blank, normalised
from pydsge_pymc.data.columns import with_numbers
from pydsge_pymc.data.dates.finding import hints_at_dates, names_dates
from pydsge_pymc.data.dates.numeric import Evidence, date_evidence, date_numbers
from pydsge_pymc.data.grid.header import column_names, dates_row, names_row
from pydsge_pymc.data.grid.kinds import (
    BLANK,
    DATE,
    GAP,
    TEXT,
    Grid,
    are_numbers,
    are_values,
    rectangle,
)
from pydsge_pymc.data.grid.margins import (
    report_rows_above,
    report_worded_rows,
    without_details,
    without_empty_rows,
    without_margins,
)
from pydsge_pymc.data.grid.widths import check_widths
from pydsge_pymc.data.layouts.across import date_headings
from pydsge_pymc.data.table import Options, Table
from pydsge_pymc.errors import DataError

_SAMPLE = 500


def _table(
    grid: Grid,
    cells: np.ndarray,
    kinds: np.ndarray,
    names: Sequence[Any],
    rows: list[int],
    options: Options,
) -> Table:
    padded = [*names, *[""] * (cells.shape[1] - len(names))]
    filled, body = np.asarray(kinds[rows].any(axis=0)), cells[rows]
    kept = [at for at, name in enumerate(padded) if name != "" or filled[at]]
    labels: list[Hashable] = [f"Unnamed: {at}" if padded[at] == "" else padded[at] for at in kept]
    columns = with_numbers(
        [body[:, at] for at in kept],
        options.decimal,
        semicolons=grid.source if grid.delimiter == ";" and len(kept) > 1 else None,
    )
    labels = labels if names else list(range(len(kept)))
    return Table(grid.source, labels, columns, grid.places.take(rows))


def _below_dates(
    grid: Grid,
    cells: np.ndarray,
    kinds: np.ndarray,
    header: tuple[int, int, list[Any]],
    options: Options,
) -> Table:
    """The table whose rows are series."""
    top, last, headings = header
    periods = np.array(date_headings(headings))
    within = kinds[:, periods]
    observed = are_numbers(within).any(axis=1) | (within == GAP).all(axis=1)
    rows = [row for row in range(last + 1, len(cells)) if observed[row]]
    # Dates between the series may head another block of them.
    inner = np.flatnonzero(2 * (within == DATE).sum(axis=1) > (within != BLANK).sum(axis=1))
    rows = sorted({*rows, *(row for row in inner.tolist() if rows and rows[0] < row < rows[-1])})
    report_rows_above(grid, kinds, periods, top)
    worded = np.flatnonzero(~observed & (within == TEXT).any(axis=1))
    report_worded_rows(grid, kinds, periods, worded[worded > last].tolist())
    names = [
        "" if is_blank(cell) else normalised(cell) if isinstance(cell, str) else cell
        for cell in headings
    ]
    width = max(len(grid.rows[top]), len(grid.rows[last]))
    if periods[0] == 0 and all(kinds[rows, 0] == TEXT) and len(grid.rows[rows[0]]) == width + 1:
        # R leaves the column of row names out of the header.
        names, periods, width = ["", *names[:-1]], periods + 1, width + 1
    check_widths(grid, kinds, rows, width, periods)
    return _table(grid, cells, kinds, names, rows, options)


def _date_position(
    cells: np.ndarray, kinds: np.ndarray, data: np.ndarray, header: int | None
) -> int | None:
    below = slice(0 if header is None else header + 1, None)
    rows = kinds[below][are_numbers(kinds[below]).any(axis=1) | (kinds[below] == GAP).any(axis=1)]
    rows = rows if len(rows) else kinds[below]
    written = 2 * (rows == DATE).sum(axis=0) > rows.any(axis=1).sum()
    for at in data.tolist():
        if written[at] or (header is not None and names_dates(cells[header, at])):
            return at
    column = cells[below, data[0]][are_numbers(kinds[below, data[0]])]
    if header is None or not len(column):
        return None
    needed = Evidence.POSSIBLE if hints_at_dates(cells[header, data[0]]) else Evidence.CLEAR
    return int(data[0]) if date_evidence(date_numbers(column[:_SAMPLE])) >= needed else None


def tabulate(grid: Grid, options: Options) -> Table:
    """The table that the grid holds, with numbers as floats and any other cell as it is."""
    cells, kinds = rectangle(grid)
    if not kinds.any():
        raise DataError(f"{grid.source} is empty. It needs a row of names above rows of numbers.")
    if (across := dates_row(cells, kinds)) is not None:
        return _below_dates(grid, cells, kinds, across, options)
    values = are_values(kinds).sum(axis=0)
    if not values.any():
        raise DataError(f"{grid.source} has no rows of numbers. Check that it is the right file.")
    first, last = np.flatnonzero(are_values(kinds).any(axis=1))[[0, -1]]
    data = np.flatnonzero((values > 0) & (values >= (kinds[first : last + 1] == TEXT).sum(axis=0)))
    data = data if len(data) else np.flatnonzero(values)

    header = names_row(cells[:, data], kinds[:, data], options)
    if header is not None:
        report_rows_above(grid, kinds, data, header)
    rows = list(range(0 if header is None else header + 1, len(cells)))
    dates = _date_position(cells, kinds, data, header)
    if dates is not None and rows:
        rows = without_details(grid, cells, kinds, rows, dates)
    dates = None if options.date_column is False else dates
    rows = without_margins(grid, cells, kinds, data, rows, dates)
    strongest = kinds.max(axis=1).tolist()
    filled = [row for row in rows if strongest[row]]
    within = kinds[filled][:, data]
    if not are_values(within).any():
        raise DataError(f"{grid.source} has no rows of numbers below its row of names.")
    data = data[within.any(axis=0)]
    if dates is not None:
        rows = filled = [row for row in filled if strongest[row] > GAP]
    else:
        rows = without_empty_rows(grid, kinds[:, data], rows, options.empty_rows)
    names = [] if header is None else column_names(grid, cells, header, filled)
    check_widths(grid, kinds, rows, len(names) or len(grid.rows[filled[0]]), data)
    return _table(grid, cells, kinds, names, rows, options)

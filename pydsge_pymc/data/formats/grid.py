"""Find the table in rows of cells, among titles, units, empty rows and footnotes."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from pydsge_pymc.data.cells import is_blank, is_missing, is_number, normalised, with_numbers
from pydsge_pymc.data.dates.column import holds_dates, names_dates
from pydsge_pymc.data.dates.notation import is_date
from pydsge_pymc.data.table import MOST_CELLS, Options, Table, folded
from pydsge_pymc.errors import DataError, warn

BLANK, GAP, NUMBER, DATE, TEXT = range(5)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|mean|average|avg|median|std|stdev|std\.? ?dev|min|max)[.:]?"
)


class Grid(NamedTuple):
    """The cells of a text file or a sheet. A sheet has no delimiter."""

    source: str
    rows: list[list[Any]]
    places: list[str]
    delimiter: str | None


def _kind(cell: Any) -> int:
    if is_missing(cell):
        return BLANK if is_blank(cell) else GAP
    return NUMBER if is_number(cell) else DATE if is_date(cell) else TEXT


def _rectangle(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The cells, padded to one width, and the kind of each."""
    shape = len(grid.rows), max(map(len, grid.rows), default=0)
    if shape[0] * shape[1] > MOST_CELLS:
        raise DataError(f"{grid.source} has more than {MOST_CELLS:,} cells. Cut it down.")
    cells, kinds = np.full(shape, None), np.full(shape, BLANK)
    for at, row in enumerate(grid.rows):
        cells[at, : len(row)] = row
        kinds[at, : len(row)] = [_kind(cell) for cell in row]
    return cells, kinds


def _header(cells: np.ndarray, kinds: np.ndarray, options: Options) -> int | None:
    """The row above the numbers that looks most like names. Both arrays hold data columns only."""
    values = np.isin(kinds, (NUMBER, DATE)).sum(axis=1)
    texts = (kinds == TEXT).sum(axis=1)
    plain = (texts == 0) & (2 * values > kinds.shape[1])
    runs = np.flatnonzero(plain[:-1] & plain[1:])
    end = runs[0] if len(runs) else np.flatnonzero(values)[-1]
    wanted = {folded(name) for name in options.wanted}

    def score(row: int) -> tuple[int, int, int, int]:
        names = {folded(cell) for cell in cells[row, kinds[row] == TEXT]}
        usable = sum(name.isidentifier() for name in names)
        return len(names & wanted), len(names) + usable, sum(map(names_dates, names)), row

    return max((row for row in range(end) if texts[row] > values[row]), key=score, default=None)


def _without_margins(
    grid: Grid, kinds: np.ndarray, data: np.ndarray, rows: list[int], *, has_dates: bool
) -> list[int]:
    """Drop units above the numbers, and notes and summaries below them."""

    def is_words(row: int) -> bool:
        # Alone in its row, "0.25 (revised)" is a spoilt number, and has to be reported.
        words = [str(cell) for cell, kind in zip(grid.rows[row], kinds[row]) if kind == TEXT]
        return (
            bool(words)
            and not any(map(_SPREADSHEET_ERROR.fullmatch, words))
            and not np.isin(kinds[row, data], (NUMBER, DATE)).any()
            and (has_dates or len(data) > 1 or not re.search(r"\d", "".join(words)))
        )

    def is_summary(row: int) -> bool:
        label = next((cell for cell in grid.rows[row] if not is_blank(cell)), "")
        return bool(_SUMMARY.fullmatch(folded(label))) and not (kinds[row] == DATE).any()

    def has_dash(row: int) -> bool:
        return any(
            isinstance(cell, str) and set(normalised(cell)) == {"-"} for cell in grid.rows[row]
        )

    # Dashes below the names stand for units or a rule, unless they mark gaps further down too.
    if rows and kinds[rows[0]].max() == GAP and [*filter(has_dash, rows)] == rows[:1]:
        rows = rows[1:]
    first = next((row for row in rows if kinds[row].any() and not is_words(row)), len(kinds))
    start = max((row + 1 for row in rows if row < first and is_words(row)), default=0)
    rows = [row for row in rows if row >= start]
    while rows and (not kinds[rows[-1]].any() or is_words(rows[-1]) or is_summary(rows[-1])):
        row = rows.pop()
        if (kinds[row] == NUMBER).any():
            warn(f"{grid.source}, {grid.places[row]}: this summary row was left out.")
    return [row for row in rows if not (has_dates and is_words(row))]


def _without_empty_rows(
    grid: Grid, kinds: np.ndarray, rows: list[int], choice: str | None
) -> list[int]:
    """Without dates, an empty row is either layout or a period in which nothing was observed."""
    filled = [row for row in rows if kinds[row].any()]
    if kinds.shape[1] > 1 and grid.delimiter is not None and choice != "gap":
        rows = [row for row in rows if grid.rows[row]]  # a line without even a separator
    inner = [row for row in rows if row > filled[0] and not kinds[row].any()]
    if choice is None and len(rows) > len(filled):
        quoted = kinds.shape[1] == 1 and all(
            grid.rows[row] == [""] for row in set(rows) - {*filled}
        )
        if (grid.delimiter is not None and quoted) or (kinds[filled] == BLANK).any():
            choice = "gap"
            warn(
                f"{grid.source}, {grid.places[min(set(rows) - set(filled))]}: empty rows were "
                "read as periods without observations. If they are only layout, use "
                "load_data(..., empty_rows='skip')."
            )
        elif inner:
            raise DataError(
                f"{grid.source}, {grid.places[inner[0]]}: the row is empty, and without dates it "
                "could be a period with no observations or only layout. Write NaN in it or delete "
                "it, or use load_data(..., empty_rows='gap') or empty_rows='skip'."
            )
    return rows if choice == "gap" else filled


def _check_widths(grid: Grid, kinds: np.ndarray, rows: list[int], width: int, least: int) -> None:
    """A field too many or too few would move numbers under the wrong name."""
    for row in rows:
        count = len(grid.rows[row])
        if kinds[row].any() and (count < least or (kinds[row, width:] == NUMBER).any()):
            remedy = (
                "Write NaN for a missing value."
                if count < least
                else "Name every column, and look for a separator within a number, such as a "
                "decimal comma."
            )
            raise DataError(
                f"{grid.source}, {grid.places[row]}: the row has {count} fields where the table "
                f"has {width}. {remedy}"
            )


def _names(grid: Grid, cells: np.ndarray, header: int, rows: list[int]) -> list[str]:
    names = ["" if is_blank(cell) else normalised(str(cell)) for cell in grid.rows[header]]
    names[0] = names[0].lstrip("#% ")
    if grid.delimiter is not None and all(len(grid.rows[row]) == len(names) + 1 for row in rows):
        # R leaves the column of row names out of the header.
        labels = cells[rows, 0]
        if holds_dates(labels) or list(labels) == [str(n + 1) for n in range(len(rows))]:
            return ["", *names]
    return names


def tabulate(grid: Grid, options: Options) -> Table:
    """The table that the grid holds, with numbers as floats and any other cell as it is."""
    cells, kinds = _rectangle(grid)
    if not kinds.any():
        raise DataError(f"{grid.source} is empty. It needs a row of names above rows of numbers.")
    dates = kinds == DATE
    if dates.sum(axis=1).max() > max(3, dates.sum(axis=0).max(), kinds.shape[1] / 2):
        # Dates run across, so each series is a row.
        top = int(np.argmax(dates.sum(axis=1)))
        cells, kinds = cells[top:].T, kinds[top:].T
        places = [f"column {count + 1}" for count in range(len(cells))]
        grid = Grid(grid.source, cells.tolist(), places, None)
    values = np.isin(kinds, (NUMBER, DATE)).sum(axis=0)
    if not values.any():
        raise DataError(f"{grid.source} has no rows of numbers. Check that it is the right file.")
    data = np.flatnonzero((values > 0) & (values >= (kinds == TEXT).sum(axis=0)))
    data = data if len(data) else np.flatnonzero(values)

    header = _header(cells[:, data], kinds[:, data], options)
    rows = list(range(0 if header is None else header + 1, len(cells)))
    has_dates = options.date_column is not False and any(
        2 * (kinds[rows, at] == DATE).sum() > kinds[rows].any(axis=1).sum()
        or (header is not None and names_dates(cells[header, at]))
        for at in data
    )
    rows = _without_margins(grid, kinds, data, rows, has_dates=has_dates)
    filled = [row for row in rows if kinds[row].any()]
    if not np.isin(kinds[filled][:, data], (NUMBER, DATE)).any():
        raise DataError(f"{grid.source} has no rows of numbers below its row of names.")
    data = data[kinds[filled][:, data].any(axis=0)]
    if has_dates:
        rows = filled = [row for row in filled if kinds[row].max() > GAP]
    else:
        rows = _without_empty_rows(grid, kinds[:, data], rows, options.empty_rows)

    names = [] if header is None else _names(grid, cells, header, filled)
    if grid.delimiter is not None:
        width = len(names) or len(grid.rows[filled[0]])
        _check_widths(grid, kinds, rows, width, min(width, data[-1] + 1))
    names += [""] * (cells.shape[1] - len(names))
    kept = [at for at, name in enumerate(names) if name or kinds[rows, at].any()]
    labels: list[Hashable] = [names[at] or f"Unnamed: {at}" for at in kept]
    columns = with_numbers(
        [cells[rows, at] for at in kept],
        options.decimal,
        semicolons=grid.source if grid.delimiter == ";" and len(kept) > 1 else None,
    )
    labels = list(range(len(kept))) if header is None else labels
    return Table(grid.source, labels, columns, [grid.places[row] for row in rows])

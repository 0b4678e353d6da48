"""Tell a table's rows from the titles, units and notes around them, and drop no number silently."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pydsge_pymc.data.cells import is_blank, label, normalised
from pydsge_pymc.data.grid.kinds import BLANK, DATE, GAP, TEXT, Grid, are_numbers, are_values
from pydsge_pymc.data.table import folded
from pydsge_pymc.errors import DataError, listing, warn

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|mean|average|avg|median|std|stdev|std\.? ?dev|min|max)[.:]?"
)
# Such as "about 2" or "12 est.", and unlike "2015=100" or "Billions of chained 2012 dollars".
_WORDED_NUMBER = re.compile(
    r"(?:[^\d\s]+ ){0,2}\W{0,2}\d[\d.,]*[^\d\s]{0,12}(?: [^\d\s]+){0,3}"
    r"|[^\d\s]{0,3} ?[+-]?\d+[.,]\d+(?![.,]?\d).*"
)
_HAVER_DETAIL = re.compile(r"\.[A-Z]\w+")


def _report(grid: Grid, rows: Iterable[int], reason: str) -> None:
    def shown(row: int) -> str:
        cells = (label(cell) for cell in grid.rows[row] if not is_blank(cell))
        return f"{grid.places[row]} ({listing(cells, 3)})"

    if places := [shown(row) for row in rows]:
        warn(f"{grid.source}, {listing(places, 4)}: {reason}")


def report_rows_above(grid: Grid, kinds: np.ndarray, data: np.ndarray, header: int) -> None:
    """Warn of numbers above the header, but for a detail of the export such as "Rows,80"."""
    numbers, texts = are_numbers(kinds[:header]), kinds[:header] == TEXT
    details = (numbers.sum(axis=1) == 1) & texts.any(axis=1)
    _report(
        grid,
        np.flatnonzero(numbers[:, data].any(axis=1) & ~details),
        f"these numbers lie above the header in {grid.places[header]}, and were left out. If they "
        "are observations, move them below it.",
    )


def report_worded_rows(grid: Grid, kinds: np.ndarray, data: np.ndarray, rows: list[int]) -> None:
    """Warn if rows that were taken for words could be observations."""

    def has_numbers(row: int) -> bool:
        cells = [label(grid.rows[row][at]) for at in data if kinds[row, at] == TEXT]
        worded = [cell for cell in cells if _WORDED_NUMBER.fullmatch(cell)]
        mostly = 2 * len(worded) >= max(len(cells), 1)
        is_footnote = len(cells) == 1 < len(data) and not re.match(r"\W?\d+[.,]\d", cells[0])
        return bool(are_numbers(kinds[row]).any() or (mostly and not is_footnote))

    _report(
        grid,
        filter(has_numbers, rows),
        "taken for units or a note, and left out. If these are observations, write plain numbers.",
    )


def _rows_of_words(grid: Grid, kinds: np.ndarray, data: np.ndarray, has_dates: bool) -> np.ndarray:
    within = kinds[:, data]
    words = (kinds == TEXT).any(axis=1) & ~are_values(within).any(axis=1)
    words &= ~(within == GAP).all(axis=1)
    for row in np.flatnonzero(words):
        texts = [str(cell) for cell, kind in zip(grid.rows[row], kinds[row]) if kind == TEXT]
        # Alone in its row, "about 2" is a spoilt number, and has to be reported.
        alone = not has_dates and len(data) == 1 and re.search(r"\d", "".join(texts))
        words[row] = not alone and not any(map(_SPREADSHEET_ERROR.fullmatch, texts))
    return words


def without_details(
    grid: Grid, cells: np.ndarray, kinds: np.ndarray, rows: list[int], dates: int
) -> list[int]:
    """Drop rows above the first date that have a label in its place, as FRED-QD's "factors"."""

    def is_detail(row: int) -> bool:
        is_word = kinds[row, dates] == TEXT and not re.search(r"\d|#", str(cells[row, dates]))
        return is_word or bool(_HAVER_DETAIL.fullmatch(label(cells[row, 0])))

    details = [*filter(is_detail, rows[: int(np.argmax(are_values(kinds[rows, dates])))])]
    _report(
        grid,
        (row for row in details if are_numbers(kinds[row]).any()),
        "left out for having no date. The series are read as they stand: codes for their "
        "transformation or scale are not applied.",
    )
    return sorted(set(rows) - set(details)) if details else rows


def without_margins(
    grid: Grid,
    cells: np.ndarray,
    kinds: np.ndarray,
    data: np.ndarray,
    rows: list[int],
    dates: int | None,
) -> list[int]:
    """Drop units above the numbers, and notes and summaries below. `dates` is their column."""
    words = _rows_of_words(grid, kinds, data, dates is not None)
    filled = np.asarray(kinds.any(axis=1))

    def is_summary(row: int) -> bool:
        at = int(np.argmax(kinds[row] != BLANK))
        if not SUMMARY.fullmatch(folded(cells[row, at])) or (kinds[row] == DATE).any():
            return False
        return (cells[:, at] == cells[row, at]).sum() < 3  # or it names a group of observations

    def has_dash(row: int) -> bool:
        row_cells: list[Any] = grid.rows[row]
        return any(isinstance(cell, str) and set(normalised(cell)) == {"-"} for cell in row_cells)

    # Dashes below the names stand for units or a rule, unless they mark gaps further down too.
    if rows and kinds[rows[0]].max() == GAP and [*filter(has_dash, rows)] == rows[:1]:
        rows = rows[1:]
    first = next((row for row in rows if filled[row] and not words[row]), len(kinds))
    worded = [row for row in np.flatnonzero(words).tolist() if rows and row >= rows[0]]
    start = max((row + 1 for row in worded if row < first), default=0)
    kept, summaries = [row for row in rows if row >= start], []
    while kept and (not filled[kept[-1]] or words[kept[-1]] or is_summary(kept[-1])):
        if not words[row := kept.pop()] and filled[row]:
            summaries.append(row)
    _report(grid, reversed(summaries), "a summary row was left out.")
    if dates is not None:
        kept = [row for row in kept if not words[row]]
    if worded:
        report_worded_rows(grid, kinds, data, sorted({*worded} & {*rows} - {*kept}))
    return kept


def without_empty_rows(
    grid: Grid, kinds: np.ndarray, rows: list[int], choice: str | None
) -> list[int]:
    """Without dates, an empty row is either layout or a period in which nothing was observed."""
    written = np.asarray(kinds.any(axis=1)).tolist()
    filled = [row for row in rows if written[row]]
    if kinds.shape[1] > 1 and grid.delimiter is not None and choice != "gap":
        rows = [row for row in rows if grid.rows[row]]  # a line without even a separator
    empty = [row for row in rows if not written[row]]
    if choice is None and empty:
        quoted = kinds.shape[1] == 1 and all(grid.rows[row] == [""] for row in empty)
        if (grid.delimiter is not None and quoted) or (kinds[filled] == BLANK).any():
            choice = "gap"
            warn(
                f"{grid.source}, {grid.places[empty[0]]}: empty rows were "
                "read as periods without observations. If they are only layout, use "
                "load_data(..., empty_rows='skip')."
            )
        elif inner := [row for row in empty if row > filled[0]]:
            raise DataError(
                f"{grid.source}, {grid.places[inner[0]]}: the row is empty, and without dates it "
                "could be a period with no observations or only layout. Write NaN in it or delete "
                "it, or use load_data(..., empty_rows='gap') or empty_rows='skip'."
            )
    return rows if choice == "gap" else filled

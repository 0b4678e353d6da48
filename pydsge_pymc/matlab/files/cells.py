"""The cells of a workbook or a text file, and the matrices that MATLAB's readers make of them."""

import csv
import math
import re
import warnings
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from pydsge_pymc.decoding import decode
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.workbook import XLS_MARK, XLSX_MARK, Rows, bounds, sheets_of
from pydsge_pymc.matlab.values import Cell, objects

MOST_CELLS = 2_000_000
GAPS = ("", "NA", "N/A", "#N/A", "NaN", "nan", ".")
_NUMERAL = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[ed][-+]?\d++)?|inf|nan)", re.I | re.A)


def is_workbook(content: bytes) -> bool:
    return content.startswith((XLSX_MARK, XLS_MARK))


def sheet_cells(content: bytes, sheet: str | float | None) -> np.ndarray:
    """Floats, texts, dates, and None where a cell is empty. Without a sheet there must be one."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = sheets_of(content)
            if sheet is None:
                found = [rows for read in sheets.values() if (rows := read())]
            else:
                wanted = sheet.casefold() if isinstance(sheet, str) else sheet
                named = enumerate(sheets.items(), 1)
                found = [read() for k, (name, read) in named if wanted in (k, name.casefold())]
    except Exception as fault:  # a damaged workbook can fail anywhere in those libraries
        raise MatlabError(f"it cannot be read as an Excel workbook ({fault})") from fault
    if len(found) != 1:
        raise MatlabError("it has no such sheet" if sheet else "it has more or less than one sheet")
    return _padded([[*map(_sheet_cell, row)] for row in found[0]])


def _sheet_cell(cell: Any) -> Any:
    if isinstance(cell, str) and cell.startswith("="):
        raise MatlabError("it has a formula that was never computed")
    return float(cell) if isinstance(cell, int | float) else None if cell == "" else cell


def text_cells(
    content: bytes, delimiter: str | None, part: slice, *, by_position: bool = False
) -> np.ndarray:
    """As `sheet_cells`, of some lines. The delimiter is the first that most hold, or else space.

    `by_position` is for `dlmread`, in which a space that is asked for counts each time, and tabs
    that are not asked for run together as spaces do.
    """
    lines = decode(content).lstrip("\ufeff").splitlines()[part]
    is_literal = by_position and delimiter == " "
    if delimiter is None:
        full = [line for line in lines if line.strip()]
        marks = ";," if by_position else "\t;,"
        common = (mark for mark in marks if 2 * sum(mark in line for line in full) > len(full))
        delimiter = next(common, " ")
    # A line of tabs is a period in which every series has a gap.
    lines = [line for line in lines if line.strip() or (delimiter == "\t" and "\t" in line)]
    if len(delimiter) != 1:
        raise MatlabError("a delimiter must be one character")
    if sum(line.count(delimiter) + 1 for line in lines) > 4 * MOST_CELLS:
        raise MatlabError(f"it has more than {MOST_CELLS:,} cells")
    if delimiter == " " and not is_literal:
        lines = [" ".join(line.split()) for line in lines]
    try:
        return _padded([[*map(_text_cell, row)] for row in csv.reader(lines, delimiter=delimiter)])
    except csv.Error as fault:
        raise MatlabError(f"it cannot be read as delimited text ({fault})") from None


def _text_cell(word: str) -> float | str | None:
    word = word.strip()
    return float(word.lower().replace("d", "e")) if _NUMERAL.fullmatch(word) else word or None


def _padded(rows: Rows) -> np.ndarray:
    width = max(map(len, rows), default=0)
    if len(rows) * width > MOST_CELLS:
        raise MatlabError(f"it has more than {MOST_CELLS:,} cells")
    filled = (cell for row in rows for cell in (*row, *[None] * (width - len(row))))
    return objects(filled).reshape(len(rows), width)


def place_of(written: str) -> tuple[slice, slice]:
    """The rows and columns of a range such as B2:D200."""
    place = bounds(written if ":" in written else f"{written}:{written}")
    if place is None:
        raise MatlabError(f"'{written}' is not a range such as B2:D200")
    return place


def are(cells: np.ndarray, kind: Any) -> np.ndarray:
    return np.array([isinstance(cell, kind) for cell in cells.flat], bool).reshape(cells.shape)


def trimmed(cells: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Without the outer rows and columns in which nothing is kept."""
    rows, columns = np.nonzero(kept)
    if not rows.size:
        return cells[:0, :0]
    return cells[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


def numbers_in(cells: np.ndarray, other: float = math.nan) -> np.ndarray:
    return np.where(are(cells, float), cells, other).astype(float)


def texts_in(cells: np.ndarray) -> Cell:
    is_text = are(cells, str)
    return Cell.of(trimmed(np.where(is_text, cells, ""), is_text))


def with_serial_dates(cells: np.ndarray) -> np.ndarray:
    """Dates and times as the days that Excel counts."""

    def days(cell: Any) -> Any:
        if isinstance(cell, time):
            cell = datetime.combine(date(1899, 12, 30), cell)
        if isinstance(cell, date):
            cell = datetime.fromisoformat(cell.isoformat()) - datetime(1899, 12, 30)
        return cell / timedelta(1) if isinstance(cell, timedelta) else cell

    return objects(map(days, cells.flat)).reshape(cells.shape)

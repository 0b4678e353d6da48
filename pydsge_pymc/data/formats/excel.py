"""Excel workbooks to rows of cells."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from pydsge_pymc.data.grid.kinds import Grid, are_numbers, kinds_of
from pydsge_pymc.data.table import MOST_CELLS, Options, Places
from pydsge_pymc.errors import DataError, listing, suggestion

XLSX_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"

Rows = list[list[Any]]
Sheets = dict[str, Callable[[], Rows]]


def _xlsx_sheets(content: bytes) -> Sheets:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        for computed in (True, False)
    )

    def value(cell: Any, formula: Any) -> Any:
        # A formula that was never computed must not pass for a gap.
        return formula.value if cell.value is None and cell.data_type == "n" else cell.value

    def rows(name: str) -> Rows:
        # The size that a sheet declares is often wrong.
        values[name].reset_dimensions()
        formulas[name].reset_dimensions()
        found, count = [], 0
        for cells, written in zip(values[name].rows, formulas[name].rows):
            count += len(cells)
            if count > MOST_CELLS:
                raise ValueError(f"the sheet has more than {MOST_CELLS:,} cells")
            found.append([value(*pair) for pair in zip(cells, written)])
        return found

    return {sheet.title: lambda name=sheet.title: rows(name) for sheet in values.worksheets}  # type: ignore[misc]


def _xls_sheets(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(name: str) -> Rows:
        return [[value(cell) for cell in row] for row in book.sheet_by_name(name).get_rows()]

    return {name: lambda name=name: rows(name) for name in book.sheet_names()}  # type: ignore[misc]


def _chosen(sheets: Sheets, source: str, choice: str | int | None) -> tuple[str, Rows]:
    names = list(sheets)
    if choice is None:
        for name in names:
            rows = sheets[name]()
            counts = [are_numbers(kinds_of(row)).sum() for row in rows[:1000]]
            if np.count_nonzero(counts) > 1 or sum(counts) > 3:  # one series may lie in a row
                return name, rows
        choice = 1
    matches = [name for name in names if name.casefold() == str(choice).casefold()]
    if isinstance(choice, int) or not matches:
        matches = [name for count, name in enumerate(names, 1) if str(count) == str(choice)]
    if not matches:
        raise DataError(
            f"{source} has no sheet {choice!r}.{suggestion(choice, names)} Give xls_sheet as one "
            f"of {listing(names)}, or as a number counted from 1."
        )
    return matches[0], sheets[matches[0]]()


def _bounds(xls_range: str | None, source: str) -> tuple[slice, slice]:
    """The rows and the columns of a range such as B2:D200 or B:D."""
    if xls_range is None:
        return slice(0, None), slice(0, None)
    corner = r"([A-Z]{1,3})([1-9][0-9]{0,6})?"
    found = re.fullmatch(f"{corner}:{corner}", re.sub(r"[$ ]", "", str(xls_range).upper()))
    if found is None:
        raise DataError(f"{source}: xls_range={xls_range!r} is not a range. Write it as 'B1:D200'.")
    left, right = sorted(
        sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))
        for letters in (found[1], found[3])
    )
    top, bottom = sorted((int(found[2] or 1), int(found[4] or MOST_CELLS)))
    return slice(top - 1, bottom), slice(left - 1, right)


def read_excel(content: bytes, source: str, options: Options) -> Grid:
    """Read the chosen sheet, or else the first that has rows of numbers."""
    down, across = _bounds(options.xls_range, source)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = (_xlsx_sheets if content.startswith(XLSX_MARK) else _xls_sheets)(content)
            name, rows = _chosen(sheets, source, options.xls_sheet)
    except DataError:
        raise
    except Exception as fault:  # a damaged workbook can fail anywhere in these libraries
        raise DataError(
            f"{source} cannot be read as an Excel workbook ({fault}). Save it again as .xlsx or "
            "CSV, without a password."
        ) from fault
    rows = [row[across] for row in rows[down]]
    places = Places("row", down.start + np.arange(1, len(rows) + 1))
    others = f" of {listing(sheets)}" if len(sheets) > 1 and options.xls_sheet is None else ""
    hint = "; choose another with xls_sheet" if others else ""
    return Grid(f"{source} (sheet '{name}'{others}{hint})", rows, places, None)

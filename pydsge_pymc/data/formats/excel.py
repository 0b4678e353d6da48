"""Excel workbooks to rows of cells."""

import warnings

import numpy as np

from pydsge_pymc.data.grid.kinds import Grid, are_numbers, kinds_of
from pydsge_pymc.data.table import Options, Places
from pydsge_pymc.errors import DataError, listing, suggestion
from pydsge_pymc.matlab.files.workbook import Rows, Sheets, bounds, sheets_of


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
    found = bounds(str(xls_range))
    if found is None:
        raise DataError(f"{source}: xls_range={xls_range!r} is not a range. Write it as 'B1:D200'.")
    return found


def read_excel(content: bytes, source: str, options: Options) -> Grid:
    """Read the chosen sheet, or else the first that has rows of numbers."""
    down, across = _bounds(options.xls_range, source)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = sheets_of(content)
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

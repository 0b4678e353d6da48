"""The sheets of an Excel workbook, as rows of cells."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any

XLSX_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"
_MOST_CELLS = 10_000_000
_MOST_UNPACKED_BYTES = 500_000_000

Rows = list[list[Any]]
Sheets = dict[str, Callable[[], Rows]]


def sheets_of(content: bytes) -> Sheets:
    """What reads each sheet. A damaged workbook may raise anything, here or then."""
    return (_xlsx_sheets if content.startswith(XLSX_MARK) else _xls_sheets)(content)


def bounds(written: str) -> tuple[slice, slice] | None:
    """The rows and the columns of a range such as B2:D200 or B:D, if it is one."""
    corner = r"([A-Z]{1,3})([1-9][0-9]{0,6})?"
    found = re.fullmatch(f"{corner}:{corner}", re.sub(r"[$ ]", "", written.upper()))
    if found is None:
        return None
    left, right = sorted(
        sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))
        for letters in (found[1], found[3])
    )
    top, bottom = sorted((int(found[2] or 1), int(found[4] or _MOST_CELLS)))
    return slice(top - 1, bottom), slice(left - 1, right)


def _xlsx_sheets(content: bytes) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {_MOST_UNPACKED_BYTES // 10**6} MB")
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
            count += max(len(cells), 1)
            if count > _MOST_CELLS:
                raise ValueError(f"the sheet has more than {_MOST_CELLS:,} cells")
            found.append([value(*pair) for pair in zip(cells, written)])
        return found

    return {sheet.title: partial(rows, sheet.title) for sheet in values.worksheets}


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

    return {name: partial(rows, name) for name in book.sheet_names()}

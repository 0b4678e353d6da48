"""Functions that read numbers from workbooks and text files."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from pydsge_pymc.errors import warn
from pydsge_pymc.matlab import tables
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files import cells as grids
from pydsge_pymc.matlab.files import headings
from pydsge_pymc.matlab.files.unpacking import unread
from pydsge_pymc.matlab.files.workbook import bounds
from pydsge_pymc.matlab.library.call import Builtin, Call, named_options
from pydsge_pymc.matlab.library.loading import content, found_file, loaded
from pydsge_pymc.matlab.records import Table, known_fields
from pydsge_pymc.matlab.values import (
    Cell,
    Opaque,
    Value,
    from_array,
    is_text,
    matrix,
    scalar,
    settled,
    size_of,
    text,
)

_WORKBOOKS = (".xls", ".xlsx", ".xlsm")
_TABLE_OPTIONS = ("sheet", "range", "delimiter", "numheaderlines", "headerlines")
_NAMING = ("variablenamingrule", "preservevariablenames")


def _read(call: Call, file: str, how: Sequence[object], read: Callable[[bytes], Value]) -> Value:
    if file.lower() in call.machine.written:
        raise MatlabError(f"we do not follow what the code writes to {file}")
    return content(call, file, repr(tuple(how)), read)


def _counted(call: Call, cells: np.ndarray) -> np.ndarray:
    call.rules.spend(cells.size / 2)
    return cells


def _sheet(value: Value) -> str | float:
    return text(value) or 1.0 if is_text(value) or not size_of(value) else scalar(value)


def _count(value: Value) -> int:
    if (count := scalar(value)) < 0 or count % 1:
        raise ValueError("a count must be a whole number")
    return int(count)


def _delimiter(value: Value) -> str:
    written = text(value)
    return {"\\t": "\t", "tab": "\t", "comma": ",", "semi": ";", "space": " "}.get(written, written)


def _without_last_delimiter(cells: np.ndarray) -> np.ndarray:
    return cells[:, :-1] if cells.size and grids.are(cells[:, -1:], type(None)).all() else cells


def _spreadsheet(cells: np.ndarray, file: str) -> dict[str, Value]:
    """The outputs of `xlsread`."""
    raw, plain = grids.with_serial_dates(cells), grids.numbers_in(cells)
    numbers = grids.numbers_in(raw)
    numbers = grids.trimmed(numbers, ~np.isnan(numbers))
    if numbers.shape != grids.trimmed(plain, ~np.isnan(plain)).shape:
        warn(
            f"{file}: its dates were read as numbers, as in Octave and in MATLAB without Excel. "
            "With Excel they are text, and the other numbers move up in their place. If the code "
            "expects that, give it a range that leaves the dates out."
        )
    return {
        "numbers": from_array(numbers),
        "text": grids.texts_in(cells),
        "raw": Cell.of(np.where(grids.are(raw, type(None)), math.nan, raw)),
    }


def _xlsread(call: Call, name: Value, sheet: Value = 1.0, area: Value = "", *_: Value) -> Value:
    file, chosen, written = found_file(call, name, *_WORKBOOKS), _sheet(sheet), text(area)
    if isinstance(chosen, str) and ":" in chosen and not written:
        return _xlsread(call, name, 1.0, chosen)

    def read(stored: bytes) -> Value:
        cells = _counted(call, grids.sheet_cells(stored, chosen))
        used = ~grids.are(cells, type(None))
        cells = cells[grids.place_of(written)] if written else grids.trimmed(cells, used)
        return _spreadsheet(cells, file)

    return tuple(_read(call, file, ("xlsread", chosen, written), read).values())


def _dlmread(call: Call, name: Value, mark: Value = "", *place: Value) -> Value:
    file, delimiter = found_file(call, name), _delimiter(mark) or None
    area = place[-1] if len(place) in (1, 3) else None
    top, left = map(_count, place[:2]) if len(place) == 2 else (0, 0)
    rows, columns = slice(None), slice(left, None)
    if area is not None:
        found = bounds(text(area).replace("..", ":")) if is_text(area) else None
        if found is None:
            first, left, last, right = map(_count, matrix(area).ravel().tolist())
            found = slice(first, last + 1), slice(left, right + 1)
        top, rows, columns = found[0].start, slice(found[0].stop - found[0].start), found[1]

    def read(stored: bytes) -> Value:
        cells = grids.text_cells(stored, delimiter, slice(top, None), by_position=True)
        cells = _without_last_delimiter(_counted(call, cells))[rows, columns]
        return {"numbers": grids.numbers_in(cells, 0.0), "is text": grids.are(cells, str)}

    parts = _read(call, file, ("dlmread", delimiter, top, rows, columns), read)
    numbers, is_word = map(settled, parts.values())
    call.rules.spend(np.size(numbers) / 10)
    # MATLAB refuses text. Octave makes some number of it, which code then leaves out.
    word = Opaque(MatlabError(f"{file} has text where a number is needed"))
    return np.where(is_word, np.array(word), numbers) if np.any(is_word) else numbers


def _csvread(call: Call, name: Value, top: Value = 0.0, left: Value = 0.0, *area: Value) -> Value:
    return _dlmread(call, name, ",", top, left, *area)


def _textread(call: Call, name: Value, form: Value = "", *pairs: Value) -> Value:
    options, fields = named_options(pairs, ("headerlines", "delimiter")), text(form)
    if re.sub(r"%[fn]|\s", "", fields):
        raise MatlabError("of the formats of textread, only %f is evaluated")
    file, skipped = found_file(call, name), _count(options.get("headerlines", 0.0))
    mark = _delimiter(options.get("delimiter", " "))

    def read(stored: bytes) -> Value:
        cells = grids.text_cells(stored, mark, slice(skipped, None))
        cells = _without_last_delimiter(_counted(call, cells))
        if grids.are(cells, str).any():
            raise MatlabError("it has text where a number is needed")
        if fields and mark == " ":  # the format runs on over the ends of lines
            cells = cells[grids.are(cells, float)]
        return from_array(grids.numbers_in(cells, 0.0))

    numbers = matrix(_read(call, file, ("textread", mark, skipped, bool(fields)), read))
    return tuple(numbers.reshape(-1, fields.count("%")).T[:, :, None]) if fields else numbers


def _tabular(kind: str, convert: Callable[[np.ndarray, np.ndarray], Value]) -> Builtin:
    def apply(call: Call, name: Value, *pairs: Value) -> Value:
        file = found_file(call, name, ".txt", ".dat", ".csv", *_WORKBOOKS)
        options = named_options(pairs, (*_TABLE_OPTIONS, *_NAMING))
        sheet, area = _sheet(options.get("sheet", 1.0)), text(options.get("range", ""))
        skipped = options.get("numheaderlines", options.get("headerlines"))
        skipped = None if skipped is None else _count(skipped)
        mark = _delimiter(options.get("delimiter", "")) or None
        if area and skipped:
            raise MatlabError("Range and NumHeaderLines are not evaluated together")

        def read(stored: bytes) -> Value:
            rows, columns = slice(skipped, None), slice(None)
            if area:
                rows, columns = grids.place_of(area if ":" in area else f"{area}:ZZZ")
            if is_sheet := grids.is_workbook(stored):
                cells = _counted(call, grids.sheet_cells(stored, sheet))[rows, columns]
            else:  # a range counts empty lines too
                cells = _counted(call, grids.text_cells(stored, mark, rows))[:, columns]
            if kind == "readmatrix" and (":" in area or skipped is not None):
                return convert(cells[:0], cells)
            used = ~grids.are(cells, type(None))
            if not is_sheet:
                used[:] = used.any(axis=0)  # empty lines are gone, so each row is a period
            return convert(*headings.split(grids.trimmed(cells, used), is_sheet=is_sheet))

        found = _read(call, file, (kind, sheet, area, skipped, mark), read)
        return _table(found, options) if kind == "readtable" else found

    return apply


def _table(found: dict[str, Value], options: dict[str, Value]) -> Table:
    columns = settled(found["columns"])
    is_kept = text(options.get("variablenamingrule", "")).lower() == "preserve"
    if not is_kept and not scalar(options.get("preservevariablenames", 0.0)):
        columns = {headings.valid_name(name): column for name, column in columns.items()}
        if len(columns) < len(settled(found["columns"])):
            raise MatlabError("two columns of the table come to have the same name")
    return Table((int(scalar(found["rows"])), len(columns)), columns)


def _importdata(call: Call, name: Value, mark: Value = "", lines: Value | None = None) -> Value:
    file, delimiter = found_file(call, name, ".mat"), _delimiter(mark) or None
    skipped = None if lines is None else _count(lines)
    if file.lower().endswith(".mat"):
        found = loaded(call, file)
        is_single = isinstance(found, dict) and len(known_fields(found)) == 1
        return next(iter(found.values())) if is_single else found

    def read(stored: bytes) -> Value:
        if grids.is_workbook(stored):
            parts = _spreadsheet(_counted(call, grids.sheet_cells(stored, None)), file)
            numbers, words = parts["numbers"], parts["text"]
            return {"data": numbers, "textdata": words} if size_of(words) else numbers
        cells = _counted(call, grids.text_cells(stored, delimiter, slice(skipped, None)))
        cells = _without_last_delimiter(cells)
        if grids.are(cells, type(None)).all(axis=0).any():
            raise MatlabError("it has an empty column, which may or may not count; use readmatrix")
        heading, body = headings.split(cells)
        if skipped is None and not grids.are(body[:1], float).any():
            raise MatlabError("its data begin with gaps; give the number of lines in its heading")
        labels = int((~grids.are(body, str).all(axis=0)).argmax())
        if grids.are(body[:, labels:], str).any():
            raise MatlabError("it has text among its numbers")
        numbers = from_array(grids.numbers_in(body[:, labels:]))
        if not (skipped or labels or len(heading)):
            return numbers
        is_plain = len(heading) == 1 and not skipped
        words = grids.texts_in(cells) if is_plain else unread("heading")
        return {"data": numbers, "textdata": words} | ({} if labels else {"colheaders": words})

    return _read(call, file, ("importdata", delimiter, skipped), read)


def _table2array(call: Call, table: Value) -> Value:
    if not isinstance(table, Table):
        raise MatlabError("a table is needed here")
    return tables.as_matrix(call.rules, table)


FUNCTIONS: dict[str, Builtin] = {
    "xlsread": _xlsread,
    "csvread": _csvread,
    "dlmread": _dlmread,
    "textread": _textread,
    "importdata": _importdata,
    "readmatrix": _tabular("readmatrix", lambda _, cells: from_array(grids.numbers_in(cells))),
    "readtable": _tabular("readtable", headings.named_columns),
    "table2array": _table2array,
}

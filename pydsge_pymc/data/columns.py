"""Columns of cells to columns of floats: decimal marks and flags."""

import functools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pydsge_pymc.data.cells import (
    Flagged,
    before_flag,
    by_shape,
    is_missing,
    is_number,
    normalised,
    number,
)
from pydsge_pymc.data.table import Table
from pydsge_pymc.errors import listing, warn

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_WORDS, _GAP, _FLOAT, _UNUSUAL = range(4)
_EITHER = 2


@functools.lru_cache(maxsize=4096)
def _form(text: str) -> tuple[int, int]:
    """How a text is converted, and the mark it requires: 1 a point, -1 a comma, 0 none."""
    value = before_flag(text) or text
    if not is_number(value):
        return (_UNUSUAL if value != text else _GAP if is_missing(text) else _WORDS), 0
    mark = (number(value, ".") is not None) - (number(value, ",") is not None)
    if mark == 0 and re.search("[.,]", normalised(value)):
        mark = _EITHER
    return (_FLOAT if _PLAIN.fullmatch(text) else _UNUSUAL), mark


def _forms(column: np.ndarray) -> np.ndarray:
    forms = by_shape(
        lambda cell: _form(cell) if isinstance(cell, str) else (_UNUSUAL, 0), [*column]
    )
    return np.fromiter(forms, dtype=[("way", "i1"), ("mark", "i1")], count=len(column))


def _evident_mark(column: np.ndarray, marks: np.ndarray) -> str | None:
    """The decimal mark that most cells require: 0,25 requires a comma, while 1,250 allows both."""
    lead = int(marks[marks != _EITHER].sum())
    for cell in column[marks == _EITHER]:
        if normalised(cell).lstrip("+-").startswith("0"):  # which no group of thousands does
            lead += 1 if "." in normalised(cell) else -1
    return None if lead == 0 else ".,"[lead < 0]


def _has_fractions(cells: np.ndarray) -> bool:
    """Whether some cells are numbers already, so that text among them is an exception."""
    return any(isinstance(cell, float) and cell % 1 > 0 for cell in cells)


def _value(cell: Any, decimal: str | None) -> Any:
    if decimal is None and isinstance(cell, str) and "," in cell:
        return cell
    bare = before_flag(cell)
    value = number(bare or cell, decimal or ".")
    if value is None:
        return cell
    if bare is not None and not math.isnan(value):
        value = Flagged(value)
        value.text = normalised(cell)
    return value


def _converted(column: np.ndarray, forms: np.ndarray, decimal: str | None) -> np.ndarray:
    ways, cells = forms["way"], column.copy()
    direct = (ways == _FLOAT) & ((decimal != ",") | (forms["mark"] == 0))
    if direct.all():
        return column.astype(float)
    cells[direct], cells[ways == _GAP] = column[direct].astype(float), math.nan
    for row in np.flatnonzero(~direct & (ways >= _FLOAT)):
        cells[row] = _value(column[row], decimal)
    return as_floats(cells)


def as_floats(cells: np.ndarray) -> np.ndarray:
    """The cells as an array of floats if all are plain floats, and otherwise as they are."""
    plain = cells.dtype == object and all(type(cell) is float for cell in cells)
    return cells.astype(float) if plain else cells


def with_numbers(
    columns: Sequence[np.ndarray], decimal: str | None = None, *, semicolons: str | None = None
) -> list[np.ndarray]:
    """Turn columns into floats, leaving in place each cell that is no number or is ambiguous.

    A column's decimal mark is `decimal`, or what its cells require, or what all other columns
    require. `semicolons` names the file if it is of the kind in which 1.250 often means 1250.
    """
    forms = {at: _forms(column) for at, column in enumerate(columns) if column.dtype == object}
    marks = {at: decimal or _evident_mark(columns[at], forms[at]["mark"]) for at in forms}
    evident = set(marks.values()) - {None}
    shared = evident.pop() if len(evident) == 1 else None
    if semicolons and shared is None:
        unsure = (columns[at][forms[at]["mark"] == _EITHER] for at in forms if marks[at] is None)
        example = next((cell for cells in unsure for cell in cells if "." in cell), None)
        if example is not None:
            warn(
                f"{semicolons}: the point in numbers such as {example} was read as a decimal "
                "point. If it separates thousands, use load_data(..., decimal=',')."
            )
    result = [column.astype(float) if column.dtype.kind in "fiu" else column for column in columns]
    for at, form in forms.items():
        mixed = _has_fractions(columns[at][form["way"] == _UNUSUAL])
        result[at] = _converted(
            columns[at], form, decimal or (None if mixed else marks[at] or shared)
        )
    return result


def without_flags(table: Table, *, expected: bool = False) -> Table:
    """Read "6.0 p" as 6.0, with a warning unless flags are `expected` in this kind of file."""
    columns, flagged = list(table.columns), []
    for at, column in enumerate(columns):
        if column.dtype != object:
            continue
        rows = [row for row, cell in enumerate(column) if isinstance(cell, Flagged)]
        if all(isinstance(cell, float) for cell in column):
            flagged += [(at, row) for row in rows[:1]]
            columns[at] = column.astype(float)
        elif rows:  # among other text, they stay as they were written
            columns[at] = column.copy()
            columns[at][rows] = [cell.text for cell in column[rows]]
    if flagged and not expected:
        at, row = flagged[0]
        warn(
            f"{table.source}, {table.places[row]}: in '{table.columns[at][row].text}' and its "
            f"like, the letters were taken for a flag and the number was read as it stands "
            f"(in {listing(table.names[at] for at, _ in flagged)}). If they are a unit, or mark "
            "values that you would not use, correct those cells."
        )
    return table._replace(columns=columns)

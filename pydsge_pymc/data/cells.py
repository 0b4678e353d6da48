"""What a cell holds: a number, a missing value, or something else."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.errors import warn

MISSING = frozenset(
    {"", ".", "..", "...", ":", "-", "--", "—", "?", "na", "n/a", "n.a.", "n.a", "nan", "-nan"}
    | {"nd", "n.d.", "null", "none", "missing", "<na>", "#n/a", "#n/a n/a", "#na", "#nv"}
)
_MINUS_SIGNS = str.maketrans("−–", "--")


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '’][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[+-]?(?:{digits}(?:[ed][+-]?[0-9]+)?|inf|infinity)")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("d", "e", ", '’"), ",": str.maketrans("d,", "e.", ". '’")}


def normalised(text: str) -> str:
    """Drop surrounding space and invisible marks, and make look-alike characters plain."""
    if not text.isascii():
        # Superscripts mark footnotes, and must not turn into digits.
        text = "".join(
            letter
            if unicodedata.category(letter) == "No"
            else unicodedata.normalize("NFKC", letter)
            for letter in text.translate(_MINUS_SIGNS)
            if unicodedata.category(letter) != "Cf"
        )
    return text.strip()


def is_blank(cell: Any) -> bool:
    """Whether nothing at all is written in the cell."""
    return cell is None or (isinstance(cell, str) and not normalised(cell))


def is_missing(cell: Any) -> bool:
    """Whether the cell is blank or says that its value is missing."""
    if isinstance(cell, str):
        return normalised(cell).lower() in MISSING
    return cell is None or pd.isna(cell) is True


def number(cell: Any, decimal: str) -> float | None:
    """The number in a cell when `decimal` is the decimal mark: NaN if missing, None if not one."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, str):
        text = normalised(cell).lower()
        matches = _NUMBER[decimal].fullmatch(text)
        return float(text.translate(_TO_PYTHON[decimal])) if matches else None
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    return None


def is_number(cell: Any) -> bool:
    """Whether the cell holds a number under either decimal mark."""
    return not is_missing(cell) and any(number(cell, mark) is not None for mark in ".,")


def _evident_mark(column: np.ndarray) -> str | None:
    """The decimal mark that most cells require: 0,25 requires a comma, while 1,250 allows both."""
    lead = 0
    if column.dtype == object:
        for cell in column:
            if isinstance(cell, str):
                lead += (number(cell, ".") is not None) - (number(cell, ",") is not None)
    return None if lead == 0 else ".,"[lead < 0]


def _has_fractions(column: np.ndarray) -> bool:
    """Whether some cells are numbers already, so that text among them is an exception."""
    return column.dtype == object and any(
        isinstance(cell, float) and cell % 1 > 0 for cell in column
    )


def _converted(column: np.ndarray, decimal: str | None) -> np.ndarray:
    if column.dtype.kind in "fiu":
        return column.astype(float)
    if column.dtype != object:
        return column
    values = [
        None if decimal is None and isinstance(cell, str) and "," in cell
        else number(cell, decimal or ".")
        for cell in column
    ]  # fmt: skip
    if None not in values:
        return np.array(values, dtype=float)
    kept = column.copy()
    for row, value in enumerate(values):
        if value is not None:
            kept[row] = value
    return kept


def with_numbers(
    columns: Sequence[np.ndarray], decimal: str | None = None, *, semicolons: str | None = None
) -> list[np.ndarray]:
    """Turn columns into floats, leaving in place each cell that is no number or is ambiguous.

    A column's decimal mark is `decimal`, or what its cells require, or what all other columns
    require. `semicolons` names the file if it is of the kind in which 1.250 often means 1250.
    """
    if decimal is not None:
        return [_converted(column, decimal) for column in columns]
    marks = [_evident_mark(column) for column in columns]
    evident = set(marks) - {None}
    shared = evident.pop() if len(evident) == 1 else None
    if semicolons and shared is None:
        unsure = (cell for mark, column in zip(marks, columns) if mark is None for cell in column)
        example = next((cell for cell in unsure if is_number(cell) and "." in str(cell)), None)
        if example is not None:
            warn(
                f"{semicolons}: the point in numbers such as {example} was read as a decimal "
                "point. If it separates thousands, use load_data(..., decimal=',')."
            )
    return [
        _converted(column, None if _has_fractions(column) else mark or shared)
        for column, mark in zip(columns, marks)
    ]

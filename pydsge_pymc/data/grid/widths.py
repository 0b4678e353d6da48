"""Refuse rows of text in which a field too many or too few could move numbers."""

import re

import numpy as np

from pydsge_pymc.data.grid.kinds import (
    BLANK,
    DATE,
    NUMBER,
    SPOILT,
    TEXT,
    Grid,
    are_numbers,
    are_values,
)
from pydsge_pymc.errors import DataError

_FLAG = re.compile(r"[(\[]?(?:[^\W\d]{1,12}\.?|[*†%]+)[)\]]?")
_TOO_FEW = "Write NaN for a missing value."
_TOO_MANY = (
    "Name every column, and look for a separator within a number, such as a decimal comma, or "
    "within text that has no quotation marks."
)


def check_widths(
    grid: Grid, kinds: np.ndarray, rows: list[int], width: int, data: np.ndarray
) -> None:
    """Allow an odd row only if it differs in notes or separators after its last number."""
    if grid.delimiter is None:
        return
    counts = np.array([len(grid.rows[row]) for row in rows])
    within = kinds[rows]
    filled = within.any(axis=1)
    named = data[data < width]
    end = min(width, data[-1] + 1)
    usual = max(width, np.bincount(counts[filled]).argmax())
    words = (within[:, named] == TEXT).any(axis=1)
    last = within[np.arange(len(rows)), np.maximum(counts - 1, 0)]
    # A sign of a lost field is that what ends the other rows has moved under a series.
    short = (counts < end) | ((counts < width) & (words | ((counts == end) & (last == BLANK))))
    long = (within[:, width:] == NUMBER).any(axis=1)
    reach = np.flatnonzero(are_values(within[counts <= usual]).any(axis=0)).max(initial=-1)
    long |= (counts > usual) & (words | are_numbers(within[:, reach + 1 :]).any(axis=1))
    if (odd := filled & (short | long)).any():
        at = int(np.argmax(odd))
        raise DataError(
            f"{grid.source}, {grid.places[rows[at]]}: the row has {counts[at]} fields where the "
            f"table has {width}. {_TOO_FEW if short[at] else _TOO_MANY}"
        )
    if grid.delimiter == " ":
        _check_words(grid, within, rows, named)


def _check_words(grid: Grid, kinds: np.ndarray, rows: list[int], data: np.ndarray) -> None:
    """Between spaces, a flag or a second word can fill the field that a gap left out."""
    for at, column in np.argwhere(kinds[:, data] == TEXT):
        position = data[column]
        cell = grid.rows[rows[at]][position]
        before = kinds[at, position - 1] if position else BLANK
        is_flag = before in (NUMBER, SPOILT, DATE) and _FLAG.fullmatch(cell)
        if is_flag or before == TEXT:
            raise DataError(
                f"{grid.source}, {grid.places[rows[at]]}: '{cell}' is not a number. It could "
                "belong to the field before it, and then the later numbers are in the wrong "
                "columns. Separate the fields with commas or tabs, or write NaN for a gap."
            )

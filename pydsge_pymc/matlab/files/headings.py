"""Tell the heading of a sheet or a text file from its data, and name the columns."""

import re
from datetime import date

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files import cells as grids
from pydsge_pymc.matlab.files.unpacking import unread
from pydsge_pymc.matlab.values import Cell, Value, from_array


def split(cells: np.ndarray, *, is_sheet: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The heading, and the rest. In a sheet an empty row may set them apart."""
    is_number = grids.are(cells, float)
    if not is_number.any():
        raise MatlabError("it holds no numbers")
    start = int(is_number.any(axis=1).argmax())
    is_word = grids.are(cells, str) & ~np.isin(cells, np.array(grids.GAPS, object))
    if (is_word[start : start + 1] & is_number[start + 1 : start + 2]).any():
        raise MatlabError(
            "its first row of numbers also has text, so we cannot tell where its heading ends; "
            "give NumHeaderLines or Range"
        )
    # Below the names, the first periods may be gaps, as they are in growth rates.
    names = np.flatnonzero(is_word[:start, is_number.any(axis=0)].any(axis=1))
    first = names[-1] + 1 if names.size else start * is_word[:start].any()
    if not (is_sheet and grids.are(cells[first:start], type(None)).all(axis=1).any()):
        start = int(first)
    return cells[:start], cells[start:]


def named_columns(heading: np.ndarray, cells: np.ndarray) -> Value:
    if len(heading) > 1:
        raise MatlabError("its heading has several rows; give NumHeaderLines or Range")
    names = [name if isinstance(name, str) else None for name in heading.flat]
    names = [name or f"Var{k}" for k, name in enumerate(names or [None] * cells.shape[1], 1)]
    if len(set(names)) < len(names):
        raise MatlabError("two of its columns have the same name")
    return {"rows": float(len(cells)), "columns": dict(zip(names, map(_column, cells.T)))}


def _column(cells: np.ndarray) -> Value:
    words = [cell for cell in cells if isinstance(cell, str) and cell not in grids.GAPS]
    is_dated = any(re.fullmatch(r"\d{1,4}[-/]\w{1,3}[-/]\d{2,4}", word) for word in words[:1])
    if is_dated or grids.are(cells, date).any():
        return unread("datetime")
    if not words:
        return from_array(grids.numbers_in(cells)[:, None])
    if grids.are(cells, float).any():
        return unread("column of numbers and text")
    return Cell.column(cell if isinstance(cell, str) else "" for cell in cells)


def valid_name(name: str) -> str:
    joined = re.sub(r"\s++([a-z]?)", lambda match: match[1].upper(), name.strip())
    valid = re.sub(r"\W", "_", joined, flags=re.ASCII)
    return valid if valid[:1].isalpha() else f"x{valid}"

"""Rows of cells, and the kind of thing that each cell holds."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from pydsge_pymc.data.cells import (
    before_flag,
    by_shape,
    is_blank,
    is_missing,
    is_number,
    is_spoilt,
)
from pydsge_pymc.data.dates.notation import is_date
from pydsge_pymc.data.table import MOST_CELLS, Places
from pydsge_pymc.errors import DataError

BLANK, GAP, NUMBER, SPOILT, DATE, TEXT = range(6)


class Grid(NamedTuple):
    """The cells of a text file or a sheet. A sheet has no delimiter."""

    source: str
    rows: list[list[Any]]
    places: Places
    delimiter: str | None


def _kind(cell: Any) -> int:
    value = before_flag(cell) or cell
    if is_missing(value):
        return BLANK if is_blank(value) else GAP
    if is_number(value):
        return NUMBER
    return DATE if is_date(cell) else SPOILT if is_spoilt(cell) else TEXT


_kind_of_text = functools.lru_cache(maxsize=4096)(_kind)


def kinds_of(cells: list[Any]) -> np.ndarray:
    """The kind of each cell."""
    found = by_shape(lambda cell: (_kind_of_text if isinstance(cell, str) else _kind)(cell), cells)
    return np.array(found, dtype=np.int8)


def are_numbers(kinds: np.ndarray) -> np.ndarray:
    """Which cells hold a number, be it spoilt."""
    return (kinds == NUMBER) | (kinds == SPOILT)


def are_values(kinds: np.ndarray) -> np.ndarray:
    """Which cells hold a number or a date."""
    return are_numbers(kinds) | (kinds == DATE)


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table that would not fit in memory."""
    if rows * columns > MOST_CELLS:
        raise DataError(f"{source} has more than {MOST_CELLS:,} cells. Cut it down.")


def rectangle(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The cells, padded to one width, and the kind of each."""
    lengths = np.array([len(row) for row in grid.rows], dtype=int)
    shape = len(lengths), int(lengths.max(initial=0))
    check_size(grid.source, *shape)
    flat = list(itertools.chain.from_iterable(grid.rows))
    written = np.arange(shape[1]) < lengths[:, None]
    cells, kinds = np.full(shape, None), np.full(shape, BLANK, dtype=np.int8)
    cells[written], kinds[written] = np.fromiter(flat, object, len(flat)), kinds_of(flat)
    return cells, kinds

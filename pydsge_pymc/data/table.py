"""Columns on their way from a file or an object to a DataFrame."""

from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import normalised

MOST_CELLS = 10_000_000


class Options(NamedTuple):
    """How to read a file: the arguments of `load_data`, and the columns that are needed."""

    xls_sheet: str | int | None = None
    xls_range: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_column: str | Literal[False] | None = None
    dayfirst: bool | None = None
    empty_rows: str | None = None
    wanted: Sequence[str] = ()


class Table(NamedTuple):
    """Columns of equal length. Their names are 0, 1, ... when the source gives none."""

    source: str
    names: list[Hashable]
    columns: list[np.ndarray]
    places: list[str]  # where each row is in the source, as in "line 5"
    periods: pd.PeriodIndex | None = None

    def frame(self) -> pd.DataFrame:
        """The table as a DataFrame, indexed by its dates if it has any."""
        index = pd.RangeIndex(len(self.places)) if self.periods is None else self.periods
        frame = pd.DataFrame(dict(enumerate(self.columns)), index=index)
        frame.columns = pd.Index(self.names)
        return frame


def numbered_rows(count: int) -> list[str]:
    """Places for rows that have no better name, counted from one."""
    return [f"row {row}" for row in range(1, count + 1)]


def folded(name: Hashable) -> str:
    """A name without what may differ between two spellings of it: case and surrounding space."""
    return normalised(str(name)).casefold()

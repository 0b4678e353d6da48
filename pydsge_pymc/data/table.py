"""Columns on their way from a file or an object to a DataFrame."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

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
    where: Mapping[str, Any] | None = None
    frequency: str | None = None
    wanted: Sequence[str] = ()


@dataclass(frozen=True)
class Places:
    """Where each row is in its source, as in "line 5"."""

    word: str
    labels: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, row: int | np.integer) -> str:
        return f"{self.word} {self.labels[row]}"

    def take(self, rows: np.ndarray | list[int]) -> "Places":
        """The places of these rows."""
        return Places(self.word, self.labels[rows])


class Table(NamedTuple):
    """Columns of equal length. Their names are 0, 1, ... when the source gives none."""

    source: str
    names: list[Hashable]
    columns: list[np.ndarray]
    places: Places
    periods: pd.PeriodIndex | None = None
    spans: Mapping[Any, int] | None = None  # the periods that a slower series' value covers

    def take(self, rows: np.ndarray) -> "Table":
        """These rows of a table that is not yet dated."""
        columns = [column[rows] for column in self.columns]
        return self._replace(columns=columns, places=self.places.take(rows))

    def only(self, positions: Sequence[int]) -> "Table":
        """These columns. If they had no names, they are numbered anew."""
        unnamed = self.names == list(range(len(self.names)))
        return self._replace(
            names=[count if unnamed else self.names[at] for count, at in enumerate(positions)],
            columns=[self.columns[at] for at in positions],
        )

    def without(self, positions: Sequence[int]) -> "Table":
        """All columns but these."""
        return self.only(sorted(set(range(len(self.names))) - set(positions)))

    def frame(self) -> pd.DataFrame:
        """The table as a DataFrame, indexed by its dates if it has any."""
        index = pd.RangeIndex(len(self.places)) if self.periods is None else self.periods
        frame = pd.DataFrame(dict(enumerate(self.columns)), index=index)
        frame.columns = pd.Index(self.names)
        if self.spans:
            frame.attrs["spans"] = dict(self.spans)
        return frame


def numbered_rows(count: int, word: str = "row") -> Places:
    """Places for rows that have no better name, counted from one."""
    return Places(word, np.arange(1, count + 1))


def folded(name: Hashable) -> str:
    """A name without what may differ between two spellings of it: case and surrounding space."""
    return normalised(str(name)).casefold()


def spare_columns(table: Table, options: Options) -> list[int]:
    """The positions of the columns that no observable names."""
    wanted = {folded(name) for name in options.wanted}
    return [at for at, name in enumerate(table.names) if folded(name) not in wanted]

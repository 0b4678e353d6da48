"""Tables in which series have date columns of their own, as vendors' add-ins write them."""

import re

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import by_shape, is_missing, label
from pydsge_pymc.data.dates.finding import hints_at_dates, holds_dates
from pydsge_pymc.data.dates.numeric import date_evidence, date_numbers
from pydsge_pymc.data.dates.periods import row_periods
from pydsge_pymc.data.table import Options, Table, folded, spare_columns
from pydsge_pymc.errors import DataError, warn


def _heads_a_series(table: Table, at: int) -> bool:
    """Whether the column holds dates, and the next one numbers."""
    if at + 1 == len(table.columns) or holds_dates(table.columns[at + 1]):
        return False
    column = table.columns[at]
    if holds_dates(column):
        return any(isinstance(cell, float) and cell == cell for cell in table.columns[at + 1])
    if column.dtype.kind not in "fO" or not hints_at_dates(table.names[at]):
        return False
    values = date_numbers(column)
    return not np.isnan(values).all() and bool(date_evidence(values[~np.isnan(values)]))


def _first_difference(table: Table, main: int, other: int, dayfirst: bool | None) -> int | None:
    """The first row to which the two columns give different periods."""
    if np.array_equal(table.columns[main], table.columns[other]):
        return None
    rows = np.flatnonzero(~np.array(by_shape(is_missing, table.columns[other].tolist())))
    ours = row_periods(table, [main], dayfirst)
    try:
        theirs = row_periods(table.take(rows), [other], dayfirst, skips=True)
    except DataError:  # such as vintages, which are repeated
        return None
    if not (isinstance(ours, pd.PeriodIndex) and isinstance(theirs, pd.PeriodIndex)):
        return None
    return next(iter(rows[theirs.asfreq(ours.freq) != ours[rows]]), None)


def check_other_dates(table: Table, main: int, options: Options) -> None:
    """Refuse or warn if a series has dates beside it that differ from those in column `main`."""
    spare = spare_columns(table, options)
    for other in spare:
        if abs(other - main) < 2 or not _heads_a_series(table, other):
            continue
        if options.wanted and set(range(other, len(table.names))) <= set(spare):
            return
        if (row := _first_difference(table, main, other, options.dayfirst)) is None:
            continue
        names = [table.names[at] for at in (main, other)]
        fault = (
            f"{table.source}, {table.places[row]}: the date in '{names[0]}' is "
            f"{label(table.columns[main][row])}, but that in '{names[1]}', before "
            f"'{table.names[other + 1]}', is {label(table.columns[other][row])}. If the series "
            "have dates of their own, line them up by date, or pass a mapping of dated Series. "
            f"If not, use load_data(..., date_column={str(names[0])!r})."
        )
        # Programs number a repeated name, as in Date.1. Under another, these may be release dates.
        if len({re.sub(r"[\W\d_]", "", folded(name)) for name in names}) == 1:
            raise DataError(fault)
        warn(fault)
        return

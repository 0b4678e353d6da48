"""Tables with one observation in each row: the long format of SDMX and of tidy frames."""

import re

import numpy as np
import pandas as pd

from pydsge_pymc.data.dates.finding import hints_at_dates
from pydsge_pymc.data.dates.notation import stated_frequencies
from pydsge_pymc.data.dates.numeric import date_evidence
from pydsge_pymc.data.layouts.calendar import side_by_side
from pydsge_pymc.data.layouts.keys import (
    code,
    coded,
    combined,
    is_attribute,
    naming_column,
    series_of_rows,
)
from pydsge_pymc.data.table import (
    MOST_CELLS,
    Options,
    Table,
    folded,
    numbered_rows,
    spare_columns,
)
from pydsge_pymc.errors import DataError, listing

_VALUE_NAME = re.compile(
    r"(obs|observation|data)?[ _.]?values?|observations?|val|wert|valeur|valore?|waarde"
)


def _holds_numbers(column: np.ndarray) -> bool:
    if column.dtype != object:
        return column.dtype == float and not np.isnan(column).all()
    sample = column[:: len(column) // 500 + 1]
    numbers = sum(isinstance(cell, float) and cell == cell for cell in sample)
    return numbers > sum(isinstance(cell, str) for cell in sample)


def _value_columns(table: Table, used: list[int]) -> tuple[list[int], bool]:
    """The columns that could hold the observations, and whether their names say so."""
    others = [at for at in range(len(table.names)) if at not in used]
    named = [
        at
        for at in others
        if _VALUE_NAME.fullmatch(folded(code(str(table.names[at]))))
        and not pd.isna(table.columns[at]).all()
    ]
    if named:
        return named, True
    numeric = [at for at in others if _holds_numbers(table.columns[at])]
    return [at for at in numeric if not is_attribute(table.names[at])], False


def _repeated_numbers(table: Table) -> list[int]:
    """A column of years or counts that only the table's being long shows to be its dates."""
    for at, column in enumerate(table.columns):
        if column.dtype == float and 2 * len(distinct := np.unique(column)) <= len(column):
            counts = len(distinct) > 1 and (np.diff(distinct) == 1).all()
            if date_evidence(distinct) or (counts and hints_at_dates(table.names[at])):
                return [at]
    return []


def _date_cells(table: Table, used: list[int]) -> Table:
    dates = table.only(used)
    if len(used) == 2:  # a year may be written only on its first row
        dates.columns[0] = pd.Series(dates.columns[0]).ffill().to_numpy()
    return dates


def _date_codes(dates: Table) -> np.ndarray:
    codes = [coded(column)[0] for column in dates.columns]
    return combined(codes[0], codes[-1])


def _pivoted(table: Table, used: list[int], value: int, options: Options) -> Table:
    dates = _date_cells(table, used)
    codes = _date_codes(dates)
    keys = [
        at
        for at, column in enumerate(table.columns)
        if at not in (*used, value)
        # What differs on nearly every row describes no series.
        and len(coded(column)[1]) <= max(len(column) // 2, min(len(column) - 1, 5), 1)
        and not (column.dtype == float and np.any(column[np.isfinite(column)] % 1))
    ]
    series = series_of_rows(table, keys, codes, options.wanted)
    _, firsts, rows = np.unique(codes[series.rows], return_index=True, return_inverse=True)
    shape = len(firsts), len(series.names)
    if shape[0] * shape[1] > MOST_CELLS:
        raise DataError(
            f"{table.source}: its {shape[1]:,} series would fill more than {MOST_CELLS:,} cells. "
            "Choose some with load_data(..., where=...)."
        )
    cells = table.columns[value][series.rows]
    values, present = np.full(shape, np.nan, dtype=cells.dtype), np.zeros(shape, dtype=bool)
    values[rows, series.codes], present[rows, series.codes] = cells, True
    dates = dates.take(series.rows[firsts])
    wide = side_by_side(dates, series.names, values, present, options)
    # A period now draws on several rows of the source.
    return wide._replace(places=numbered_rows(len(wide.places), "period"))


def from_long(table: Table, used: list[int], options: Options) -> Table | None:
    """A column for each series if the table is long, and None if it is not."""
    texts = [at for at, column in enumerate(table.columns) if column.dtype == object]
    texts = [at for at in texts if at not in used]
    observed = len(spare_columns(table, options)) < len(table.names)
    if not texts or observed or options.date_column is False:
        return None
    count, naming = naming_column(table, texts, options.wanted)
    if not used and (count or _value_columns(table, [])[1]):
        used = _repeated_numbers(table)
    values, named = _value_columns(table, used)
    if count and (not used or len(values) != 1):
        need = (
            f"one column of values, and {listing(table.names[at] for at in values) or 'none'} "
            "could be it. Name it 'value', and no other"
            if used
            else "a column of dates. Add one named 'date', or give each series a column. If dates "
            "run across the top, write them as 1983, 1983Q1 or 1983M1"
        )
        raise DataError(
            f"{table.source}: the observables are named in the column '{table.names[naming]}', "
            f"as in a long table with a row for each observation. That needs {need}."
        )
    if not used or len(values) != 1 or texts == values:
        return None
    if not count:
        dates = _date_cells(table, used)
        share = (_date_codes(dates).max() + 1) / len(table.places)
        several = named and len(set(stated_frequencies(dates.columns[0].tolist()))) > 1
        if not (share <= 2 / 3 or (named and share < 0.9) or several):
            return None
    return _pivoted(table, used, values[0], options)

"""MATLAB variables, from a .mat file or a script, to a table."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.data.dates.doubts import seems_out_of_order
from pydsge_pymc.data.dates.finding import date_columns, names_dates
from pydsge_pymc.data.dates.notation import is_date, written_dates
from pydsge_pymc.data.dates.numeric import mostly
from pydsge_pymc.data.dates.periods import dated
from pydsge_pymc.data.formats.mat import UNREAD_DATES
from pydsge_pymc.data.table import MOST_CELLS, Options, Table, folded, numbered_rows
from pydsge_pymc.errors import DataError, listing, warn

_MOST_LINES = 2000  # of a matrix, that are searched for dates


def _series(variables: dict[str, Any], source: str) -> dict[Hashable, np.ndarray]:
    arrays = {
        name: value.squeeze()
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiuc" and value.size > 1
    }
    if "DATA__" in arrays and "NAMES__" in variables:
        names = [str(name).strip() for name in np.ravel(variables["NAMES__"])]
        columns = arrays["DATA__"].reshape(len(arrays["DATA__"]), -1).T
        if len(names) != len(columns):
            raise DataError(f"{source}: NAMES__ must have one name for each column of DATA__.")
        return dict(zip(names, columns))
    vectors: dict[Hashable, np.ndarray] = {
        name: value for name, value in arrays.items() if value.ndim == 1
    }
    if not vectors:
        matrices = f", only the matrices {listing(arrays)}" if arrays else ""
        raise DataError(
            f"{source} has no vector of numbers{matrices}. Store each series as a vector that is "
            "named after its observable."
        )
    return vectors


def _first_period(variables: dict[str, Any], source: str) -> pd.Period:
    written = variables["INIT__"]
    (((day,), frequency),) = written_dates([written], dayfirst=False)
    if np.isnat(day):
        raise DataError(
            f"{source}: INIT__ is not a date. Write it as '1983Q1', '1983M1' or '1983Y'."
        )
    return pd.Period(ordinal=day.astype(int), freq="D").asfreq(frequency or "M")


def _texts(variables: dict[str, Any], length: int) -> dict[Hashable, np.ndarray]:
    """The lists of text that could be the dates of series of this length."""
    return {
        name: np.array(value, dtype=object)
        for name, value in variables.items()
        if isinstance(value, tuple) and len(value) == length and not name.endswith("__")
        if all(isinstance(text, str) for text in value)
    }


def _runs_backwards(value: Any, length: int, series: set[bytes]) -> bool:
    """Whether a variable holds about `length` dates that are not oldest first."""

    def fits(count: int) -> bool:
        # Differences and lags leave a series a little shorter than its source.
        return count >= 3 and abs(count - length) <= max(4, length // 2)

    if isinstance(value, dict):
        return any(_runs_backwards(field, length, series) for field in value.values())
    if isinstance(value, tuple):  # such as the text that xlsread gives, with the names in it
        dates = [cell for cell in value if isinstance(cell, str) and is_date(cell)]
        readings = written_dates(dates) if fits(len(dates)) else []
        return any(mostly(reading.days[1:] < reading.days[:-1]) for reading in readings)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu" or value.ndim > 2:
        return False
    matrix = np.atleast_2d(value).astype(float, copy=False)
    return any(
        any(map(seems_out_of_order, lines))
        for lines in (matrix.T[:_MOST_LINES], matrix[:_MOST_LINES])
        if fits(lines.shape[1]) and not any(line[::-1].tobytes() in series for line in lines)
    )


def _check_other_dates(variables: dict[str, Any], table: Table) -> None:
    """Warn of dates that we cannot tie to the series, unless they are sure to be in order."""
    length, series = len(table.places), {column.tobytes() for column in table.columns}
    seen: set[int] = set()  # a script can give one large matrix many names
    for name, value in variables.items():
        if value is UNREAD_DATES:
            warn(
                f"{table.source}: '{name}' is a MATLAB object with dates that we cannot read, so "
                "the rows were taken as they stand, oldest first. Save datenum of it instead."
            )
        elif name in table.names or id(value) in seen:
            continue
        elif not _runs_backwards(value, length, series):
            seen.add(id(value))
        else:
            warn(
                f"{table.source}: '{name}' seems to hold dates that do not run oldest first, "
                "and the series were taken as they stand. If they are in that order too, "
                "store their dates beside them in a vector named 'date'."
            )
            return


def _dated(table: Table, variables: dict[str, Any], options: Options) -> Table:
    texts = _texts(variables, len(table.places))
    table = table._replace(names=[*table.names, *texts], columns=[*table.columns, *texts.values()])
    table = dated(table, date_columns(table, options), options)
    table = table.without([at for at, name in enumerate(table.names) if name in texts])
    if table.periods is None and options.date_column is None:
        _check_other_dates(variables, table)
    return table


def variables_table(variables: dict[str, Any], source: str, options: Options) -> Table:
    """The vectors that have the length of the wanted ones, or else the most common length."""
    if options.where or options.frequency:
        raise DataError(
            f"{source} holds vectors, not rows to choose. Leave out where and frequency."
        )
    series = _series(variables, source)
    loosely = {folded(name) for name in options.wanted if name not in series}
    wanted = [name for name in series if name in options.wanted or folded(name) in loosely]
    lengths = Counter(len(series[name]) for name in wanted or series)
    if wanted and len(lengths) > 1:
        sizes = listing(f"{name} has {len(series[name])}" for name in wanted)
        raise DataError(
            f"{source}: the series differ in length ({sizes}), so their periods cannot be "
            "matched. Pad the shorter ones with NaN."
        )
    length = max(lengths, key=lambda size: (lengths[size], size))
    names = [name for name in series if len(series[name]) == length]
    others = [name for name in series if name not in names and not names_dates(name)]
    if others and not options.wanted:
        warn(f"{source}: left out {listing(others)}, whose length is not {length} like the rest.")
    if length * len(names) > MOST_CELLS:
        raise DataError(
            f"{source} has more than {MOST_CELLS:,} numbers in its series. Cut it down."
        )
    columns = [series[name].astype(np.result_type(series[name], float)) for name in names]
    table = Table(source, names, columns, numbered_rows(length))
    if "INIT__" not in variables or options.date_column is not None:
        return _dated(table, variables, options)
    periods = pd.period_range(_first_period(variables, source), periods=length, name="date")
    return table._replace(periods=periods)

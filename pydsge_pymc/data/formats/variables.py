"""MATLAB variables, from a .mat file or a script, to a table."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.data.dates.column import dated, names_dates
from pydsge_pymc.data.dates.notation import written_dates
from pydsge_pymc.data.table import Options, Table, folded, numbered_rows
from pydsge_pymc.errors import DataError, listing, warn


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
    (day,), frequency = written_dates([written], dayfirst=False)
    if day is None:
        raise DataError(
            f"{source}: INIT__ is not a date. Write it as '1983Q1', '1983M1' or '1983Y'."
        )
    return pd.Period(year=day.year, month=day.month, day=1, freq="D").asfreq(frequency or "M")


def variables_table(variables: dict[str, Any], source: str, options: Options) -> Table:
    """The vectors that have the length of the wanted ones, or else the most common length."""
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
    columns = [series[name].astype(np.result_type(series[name], float)) for name in names]
    table = Table(source, names, columns, numbered_rows(length))
    if "INIT__" not in variables or options.date_column is not None:
        return dated(table, options)
    periods = pd.period_range(_first_period(variables, source), periods=length, name="date")
    return table._replace(periods=periods)

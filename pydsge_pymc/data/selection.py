"""The series that a model observes, checked and laid on one calendar."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import before_flag, is_number, is_spoilt
from pydsge_pymc.data.columns import without_flags
from pydsge_pymc.data.dates.finding import names_dates
from pydsge_pymc.data.files import read_table
from pydsge_pymc.data.layouts.calendar import on_one_calendar
from pydsge_pymc.data.objects import is_xarray, object_table
from pydsge_pymc.data.table import Options, Table, folded
from pydsge_pymc.errors import DataError, listing, suggestion, warn

_GAP_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, 999, 9999, 99999)


def _positions(names: list[Hashable], observables: Sequence[str], source: str) -> list[int]:
    """Where each observable is: under its exact name, or else in another case or with spaces."""
    if names == list(range(len(names))):
        if len(names) != len(observables):
            raise DataError(
                f"{source}: there are {len(names)} columns without names for {len(observables)} "
                f"observables. Name the columns, or give exactly {listing(observables)} in that "
                "order, with a row for each period."
            )
        return list(range(len(names)))
    plain = [str(name).strip() for name in names]
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    taken = set(observables)
    for at, name in enumerate(plain):
        exact.setdefault(name, []).append(at)
        if name not in taken:
            loose.setdefault(folded(name), []).append(at)
    positions = []
    for observable in observables:
        found = exact.get(observable) or loose.get(folded(observable), [])
        if len(found) > 1:
            raise DataError(
                f"{source}: more than one column could be the observable '{observable}' "
                f"({listing(repr(names[at]) for at in found)}). Remove or rename all but one."
            )
        if not found:
            spare = [name for name in plain if name not in observables]
            starts = [name for name in spare if folded(name).startswith(f"{folded(observable)} ")]
            hint = f" Did you mean '{starts[0]}'?" if starts else suggestion(observable, spare)
            raise DataError(
                f"{source}: the observable '{observable}' is missing.{hint} The columns are "
                f"{listing(plain, 20) or 'none'}; name one after each observable."
            )
        positions += found
    if len(set(positions)) < len(positions):
        raise DataError(
            f"{source}: observables that differ only in case share one column. Name the columns "
            f"exactly {listing(observables)}."
        )
    return positions


def _remedy(cell: Any) -> str:
    if isinstance(cell, str) and is_number(cell):
        return (
            "Its decimal mark is ambiguous, or differs from the rest of the column. Correct it, "
            "or use load_data(..., decimal=',') or decimal='.'."
        )
    if isinstance(cell, str) and is_number(cell.replace("%", "")):
        return "Write it without the percent sign, in the units of the model."
    if isinstance(cell, str) and cell.startswith("="):
        return "The formula was never computed: open the workbook in a spreadsheet and save it."
    if is_spoilt(cell):
        return "Write it as a plain number, such as -1.25, without a flag or a unit."
    return "Correct it, or leave it empty if the value is missing."


def _check_series(table: Table, position: int, observable: str) -> None:
    column = table.columns[position]

    def place(row: int) -> str:
        date = "" if table.periods is None else f" ({table.periods[row]})"
        return f"{table.source}, column '{observable}', {table.places[row]}{date}"

    if column.dtype != float:
        texts = [row for row, cell in enumerate(column) if not isinstance(cell, float)]
        row = min(texts, key=lambda row: before_flag(column[row]) is not None, default=0)
        raise DataError(f"{place(row)}: '{column[row]}' is not a number. {_remedy(column[row])}")
    if np.isinf(column).any():
        raise DataError(
            f"{place(int(np.argmax(np.isinf(column))))}: the value is infinite. Look for a log of "
            "zero or a division by zero, and use NaN if the value is missing."
        )
    if np.isnan(column).all():
        raise DataError(
            f"{table.source}, column '{observable}': every value is missing. Fill the column, or "
            "take the variable out of varobs."
        )
    coded = np.isin(column, _GAP_CODES)
    rest = column[~coded & ~np.isnan(column)]
    if coded.any() and len(rest) and np.abs(column[coded]).max() > 5 * np.abs(rest).max():
        row = int(np.argmax(coded))
        warn(
            f"{place(row)}: {column[row]:g} was read as a number, but looks like a code for a "
            "missing value. If it is one, replace it with NaN."
        )


def _selected(table: Table, observables: Sequence[str]) -> pd.DataFrame:
    positions = _positions(table.names, observables, table.source)
    renamed = {table.names[at]: name for at, name in zip(positions, observables)}
    spans = {renamed[name]: span for name, span in (table.spans or {}).items() if name in renamed}
    table = without_flags(table.only(positions)._replace(names=list(observables), spans=spans))
    for at, name in enumerate(observables):
        _check_series(table, at, name)
    return table.frame()


def _one_series(values: Any, name: str) -> pd.Series:
    table = object_table(values, [name], f"The data for '{name}'")
    if len(table.names) == 1:
        table = table._replace(names=[name])
    return _selected(table, [name])[name]


def _is_vector(values: Any, length: int) -> bool:
    if isinstance(values, list | tuple | range):
        return len(values) == length and all(
            np.isscalar(v) or not hasattr(v, "__len__") for v in values
        )
    return getattr(values, "shape", None) in ((length,), (length, 1))


def _is_long(data: Mapping[Hashable, Any], observables: Sequence[str]) -> bool:
    """Whether the entries could be the columns of a table that names the observables in rows."""
    lists = [values for values in data.values() if isinstance(values, list | np.ndarray)]
    if len(lists) < max(3, len(data)) or {*map(folded, data)} & {*map(folded, observables)}:
        return False
    return getattr(lists[0], "ndim", 1) == 1 and all(
        _is_vector(values, len(lists[0])) and np.ndim(values) == 1 for values in lists
    )


def _from_mapping(data: Mapping[Hashable, Any], observables: Sequence[str]) -> pd.DataFrame:
    keys = list(data)
    if _is_long(data, observables):
        return _selected(object_table(pd.DataFrame(data), observables), observables)
    positions = _positions(keys, observables, "The data")
    given = {name: data[keys[at]] for name, at in zip(observables, positions)}
    series = {name: _one_series(values, name) for name, values in given.items()}
    undated = [name for name, s in series.items() if not isinstance(s.index, pd.PeriodIndex)]
    if not undated:
        return on_one_calendar(series)
    if len(undated) < len(series):
        raise DataError(
            f"The data for {listing(undated)} have no dates, while the other series do. Give "
            "dates to all of them or to none."
        )
    # Any other entry of the same length may hold the dates.
    length = len(series[observables[0]])
    columns: dict[Hashable, Any] = {
        key: np.ravel(data[key])
        for at, key in enumerate(keys)
        if at not in positions and (names_dates(key) or _is_vector(data[key], length))
    }
    columns |= {name: column.to_numpy() for name, column in series.items()}
    indexes = [values.index for values in given.values() if isinstance(values, pd.Series)]
    if len(set(map(len, columns.values()))) > 1 or not all(i.equals(indexes[0]) for i in indexes):
        sizes = listing(f"{name} has {len(values)}" for name, values in columns.items())
        raise DataError(
            f"The series differ in length or index ({sizes} values), so their periods cannot be "
            "matched. Give each a PeriodIndex, or pad them with NaN to the same periods."
        )
    return _selected(object_table(pd.DataFrame(columns), observables), observables)


def observations(
    data: Any,
    observables: Sequence[str],
    *,
    xls_sheet: str | int | None = None,
    xls_range: str | None = None,
) -> pd.DataFrame:
    """Return exactly the `observables`, as float columns in that order, oldest row first.

    `data` is a bundled name, a path, a DataFrame, a Series, a mapping of names to series, an
    xarray object or an array. Gaps are NaN, and dates become a regular PeriodIndex.

    Dated series of a mapping may differ in frequency. They are laid on the highest one, each
    value in the last subperiod of its period, and `attrs["spans"]` of the result maps each slower
    column to its number of subperiods.
    """
    if isinstance(data, str | os.PathLike):
        options = Options(xls_sheet, xls_range, wanted=observables)
        frame = _selected(read_table(data, options), observables)
    elif isinstance(data, Mapping) and not is_xarray(data):
        frame = _from_mapping(data, observables)
    else:
        frame = _selected(object_table(data, observables), observables)
    given = data.attrs.get("spans", {}) if isinstance(data, pd.DataFrame) else {}
    spans = given | frame.attrs.get("spans", {})
    frame.attrs = {"spans": {name: span for name, span in spans.items() if name in observables}}
    return frame

"""DataFrames, Series, xarray objects and arrays to tables."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.data.columns import with_numbers
from pydsge_pymc.data.dates.doubts import seems_out_of_order
from pydsge_pymc.data.dates.finding import holds_dates, names_dates
from pydsge_pymc.data.dates.numeric import are_years, date_evidence, date_numbers
from pydsge_pymc.data.dates.periods import on_periods
from pydsge_pymc.data.layouts.arrangement import arranged
from pydsge_pymc.data.table import Options, Table, folded, numbered_rows
from pydsge_pymc.decoding import decode
from pydsge_pymc.errors import DataError, listing, warn

_INDEX = "the index"


def is_xarray(data: Any) -> bool:
    """Whether `data` is a DataArray or a Dataset, without importing xarray to ask."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset)


def _from_xarray(data: Any, wanted: Sequence[str], source: str) -> pd.DataFrame | pd.Series:
    names = {folded(name) for name in wanted}
    if hasattr(data, "data_vars"):
        observed = [name for name in data.data_vars if folded(name) in names] or list(data)
        dims = set(data[observed].dims)
        # Any other variable along the same dimension may hold the dates.
        beside = [
            name for name in data.data_vars if set(data[name].dims) == dims and len(dims) == 1
        ]
        data = data[list(dict.fromkeys(observed + beside))]
    else:
        labelled = [dim for dim in data.dims if data.get_index(dim).inferred_type == "string"]
        across = [dim for dim in labelled if not holds_dates(data[dim].to_numpy().astype(object))]
        across.sort(key=lambda dim: -len(names & {folded(name) for name in data[dim].to_numpy()}))
        if across and data.get_index(across[0]).is_unique:
            data = data.to_dataset(dim=across[0])
    if len(data.sizes) > 1:
        data = data.squeeze(drop=True)
    if len(data.sizes) != 1 and (hasattr(data, "data_vars") or data.ndim != 2):
        raise DataError(
            f"{source} have the dimensions {listing(data.sizes) or 'of a single number'}, but "
            "need one for time and at most one for series. Select from the others first."
        )
    return data.to_pandas()


def _from_array(data: Any, source: str) -> pd.DataFrame:
    if isinstance(data, np.ma.MaskedArray) and not data.dtype.names:
        data = np.where(np.ma.getmaskarray(data), np.nan, data.data.astype(object))
    try:
        if isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
            return pd.DataFrame(data)
        array = np.asarray(data)
    except (ValueError, TypeError):
        raise DataError(f"{source} have rows of different lengths. Use NaN for gaps.") from None
    if array.ndim not in (1, 2):
        what = f"have {array.ndim} dimensions" if array.ndim else f"are a {type(data).__name__}"
        raise DataError(
            f"{source} {what}. Pass a file name, a DataFrame, a mapping of names to series, or an "
            "array with a row for each period."
        )
    return pd.DataFrame(array)


def _values(column: pd.Series | pd.Index) -> np.ndarray:
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = column.astype(object).to_numpy()
    if isinstance(cells[0], bytes):  # as text comes from HDF5 and SAS
        return np.array([decode(c) if isinstance(c, bytes) else c for c in cells], dtype=object)
    return cells


def _index_is_dates(index: pd.Index, cells: np.ndarray) -> bool:
    if index.name is not None and names_dates(index.name):
        return True
    if isinstance(index, pd.RangeIndex):
        # Counting up, it may be a slice of a long simulation, and is in order either way.
        return index.step == -1 and len(index) > 1 and 1800 <= index[-1] < index[0] <= 2100
    if holds_dates(cells):
        return True
    values = date_numbers(cells)
    return are_years(values) or bool(date_evidence(values))


def _is_calendar(index: pd.Index) -> bool:
    """Whether the index is one of periods that need no second look."""
    if not isinstance(index, pd.PeriodIndex) or index.hasnans or not index.is_unique:
        return False
    consecutive = len(index) > 1 and np.ptp(index.asi8) == len(index) - 1
    return index.freqstr[0] in "QY" or (index.freqstr in ("M", "D") and consecutive)


def _check_counter(index: pd.Index, source: str) -> None:
    steps = np.diff(index.to_numpy()) if index.dtype.kind == "i" else np.zeros(0)
    if len(set(steps)) > 1:
        row = int(np.argmax(steps != np.median(steps)))
        warn(
            f"{source} have no dates, and their index goes from {index[row]} to {index[row + 1]}. "
            "The rows were taken as consecutive periods. If some were dropped, keep them as NaN; "
            "if not, reset_index(drop=True) ends this warning."
        )


def object_table(data: Any, wanted: Sequence[str], source: str = "The data") -> Table:
    """The table in an object, dated by its index or by one of its columns."""
    if is_xarray(data):
        data = _from_xarray(data, wanted, source)
    elif hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if isinstance(data, pd.Series):
        data = data.to_frame()
    frame = data if isinstance(data, pd.DataFrame) else _from_array(data, source)
    return frame_table(frame, source, Options(wanted=wanted))


def frame_table(frame: pd.DataFrame, source: str, options: Options) -> Table:
    """The table in a DataFrame, whose index may hold its dates or the names of its series."""
    if frame.empty:
        raise DataError(f"{source} are empty. They need a row for each period.")
    if isinstance(frame.columns, pd.MultiIndex):
        raise DataError(f"{source} have several levels of column names. Keep one, with droplevel.")
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index(allow_duplicates=True)
    index, names = frame.index, list(frame.columns)
    columns = with_numbers([_values(column) for _, column in frame.items()], options.decimal)
    table = Table(source, names, columns, numbered_rows(len(frame)))
    free = options.date_column is None
    if free and _is_calendar(index) and not (options.where or options.frequency):
        return on_periods(table, index)
    (cells,) = with_numbers([_values(index)])
    name = _INDEX
    if free and _index_is_dates(index, cells):
        if index.has_duplicates and cells.dtype == float:
            name = "year"  # with the quarters in a column, or a long table's
        else:
            options = options._replace(date_column=name)
    elif not free and index.name is not None:
        name = index.name
    elif isinstance(index, pd.RangeIndex):
        return arranged(table, options)
    elif cells.dtype == float and not seems_out_of_order(cells):
        table = arranged(table, options)
        if table.periods is None and len(table.places) == len(index) and free:
            _check_counter(index, source)
        return table
    table = arranged(table._replace(names=[*names, name], columns=[*columns, cells]), options)
    return table.without([len(table.names) - 1]) if table.names[-1:] == [_INDEX] else table

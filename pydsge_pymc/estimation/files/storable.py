"""Make a group fit for netCDF, which holds only numbers, times and text, under plain names."""

import json
from collections.abc import Hashable, Mapping
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.idata import draws_dataset, make_idata

# Ours, in ArviZ's group for inputs, and netCDF's.
_RESERVED = ("dsge_data", "dsge_row", "dsge_column", "_nc4_non_coord_")
# Attributes that a reader would rescale, mask or retype the values by, and those of HDF5's own.
_INSTRUCTIONS = {
    *("scale_factor", "add_offset", "missing_value", "dtype", "coordinates", "calendar"),
    *("_FillValue", "_Unsigned", "_Encoding", "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"),
    "",
}
# Readers decode times to nanoseconds, which span only these.
_FIRST_DAY, _LAST_DAY = np.datetime64("1678-01-01"), np.datetime64("2262-01-01")


def as_json(value: Any) -> str:
    return json.dumps(value, default=_plain)


def arviz_holds(name: str) -> bool:
    """ArviZ 1 refuses a slash, for one."""
    try:
        make_idata({"posterior": draws_dataset({name: np.zeros((1, 1))})})
    except ValueError:
        return False
    return True


def stand_in_names(groups: Mapping[str, xr.Dataset]) -> dict[Hashable, str]:
    """For each variable or dimension whose name the file cannot hold, one that it can."""
    names = (name for group in groups.values() for name in (*group.variables, *group.dims))
    return {
        name: "%" + quote(text, safe="")
        for name in names
        if "/" in (text := _text(name)) or text.startswith(_RESERVED) or name == "." or text != name
    }


def renamed(group: xr.Dataset, names: Mapping[Any, Any]) -> xr.Dataset:
    own = {old: new for old, new in names.items() if old in group.variables or old in group.dims}
    return group.rename(own) if own else group


def storable(group: xr.Dataset) -> xr.Dataset:
    """Labels and attributes of other kinds, such as periods or mappings, become text."""
    stacked = [dim for dim in group.dims if isinstance(group.indexes.get(dim), pd.MultiIndex)]
    group = group.reset_index(stacked)
    return xr.Dataset(
        {name: _variable(x.variable) for name, x in group.data_vars.items()},
        {name: _variable(x.variable) for name, x in group.coords.items()},
        _attributes(group.attrs),
    )


def _variable(variable: xr.Variable) -> xr.Variable:
    """Without the encoding of any file that it came from, which may round it."""
    values = np.asarray(variable.values)
    if values.dtype.kind == "M" and ((values < _FIRST_DAY) | (values > _LAST_DAY)).any():
        values = np.datetime_as_string(values, unit="auto")
    elif values.dtype.kind not in "biufcmMS":
        texts = [_text(x) for x in values.ravel().tolist()]
        values = np.array(texts, dtype=str).reshape(values.shape)
    elif values.dtype == np.float16:
        values = values.astype(np.float32)
    attributes = _attributes(variable.attrs)
    # Times get units of their own, and numbers "since" a date would be read as times.
    if "units" in attributes and (values.dtype.kind in "mM" or "since" in str(attributes["units"])):
        attributes["units_"] = attributes.pop("units")
    return xr.Variable(variable.dims, values, attributes)


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        _text(name) + "_" * (name in _INSTRUCTIONS): _attribute(value)
        for name, value in attributes.items()
    }


def _attribute(value: Any) -> Any:
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, list | tuple) and value and all(isinstance(x, str) for x in value):
        return [*map(_text, value)]
    if isinstance(value, list | tuple) and all(isinstance(x, int | float) for x in value):
        value = np.array(value)
    is_number = isinstance(value, int | float | np.generic | np.ndarray)
    if is_number and np.asarray(value).dtype.kind in "iuf" and np.ndim(value) < 2:
        return value
    try:
        return as_json(value)
    except (TypeError, ValueError):
        return _text(value)


def _text(value: Any) -> str:
    return str(value).replace("\0", "\\0").encode(errors="backslashreplace").decode()


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)

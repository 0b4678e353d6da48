"""Make a group fit for netCDF, which holds only numbers, times and text, under plain names."""

import json
from collections.abc import Hashable, Mapping
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.idata import draws_dataset, make_idata

# Ours, in ArviZ's group for inputs.
_RESERVED = ("dsge_data", "dsge_row", "dsge_column")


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
        if "/" in (text := str(name)) or text.startswith(_RESERVED) or name == "." or text != name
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
    if values.dtype.kind not in "biufcmMS":
        texts = [_text(x) for x in values.ravel().tolist()]
        values = np.array(texts, dtype=str).reshape(values.shape)
    elif values.dtype == np.float16:
        values = values.astype(np.float32)
    return xr.Variable(variable.dims, values, _attributes(variable.attrs))


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {_text(name): _attribute(value) for name, value in attributes.items()}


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

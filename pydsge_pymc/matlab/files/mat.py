"""The variables of a .mat file, as values of the machine."""

import io
from typing import Any

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.values import Cell, Opaque, Value, from_array


def read_variables(content: bytes) -> dict[str, Value]:
    from scipy.io import loadmat

    try:
        stored = loadmat(io.BytesIO(content), chars_as_strings=False)
    except Exception as fault:  # a damaged file can fail anywhere in that library
        reason = f"it cannot be read as a MATLAB file ({fault}); save it again with `save -v7`"
        raise MatlabError(reason) from fault
    return {name: _value(item) for name, item in stored.items() if not name.startswith("__")}


def _value(item: Any) -> Value:
    if type(item) is np.ndarray and item.ndim == 2:
        if item.dtype.names and item.size == 1:
            return {name: _value(item[name].item()) for name in item.dtype.names}
        if item.dtype == object:
            return Cell((len(item), item.shape[1]), tuple(map(_value, item.ravel(order="F"))))
        if item.dtype.kind in "fiubcU":
            return from_array(item)
    return Opaque(MatlabError("a value from a .mat file is of a kind that we do not read"))

"""The variables of a .mat file, and MATLAB's values as arrays and texts."""

from contextlib import suppress
from typing import Any

import numpy as np

from pydsge_pymc.errors import DataError
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.mat import read_variables
from pydsge_pymc.matlab.files.unpacking import Deep, UnreadDates
from pydsge_pymc.matlab.values import Cell, Value, array, is_text, settled, texts

# Stands for a datetime or a timetable, which MATLAB stores in a form that it does not document.
UNREAD_DATES = object()


def plain_value(value: Value) -> Any:
    """Numbers as an array, text as a string, and several texts as a tuple."""
    if isinstance(value, Deep):
        return value.numbers
    value = settled(value)
    if isinstance(value, Cell):
        if value.items and all(isinstance(item, float) for item in value.items):
            return np.reshape(value.items, value.shape, order="F")
        return tuple(item for item in map(settled, value.items) if isinstance(item, str))
    if not isinstance(value, np.ndarray):
        return value
    if is_text(value):
        return tuple(texts(value))
    return array(value).astype(float) if value.dtype == bool else array(value)


def _readable(variables: dict[str, Value]) -> dict[str, Any]:
    found = {}
    for name, value in variables.items():
        with suppress(MatlabError):  # no series is of such a kind
            try:
                found[name] = _readable(value) if isinstance(value, dict) else plain_value(value)
            except UnreadDates:
                found[name] = UNREAD_DATES
    return found


def read_mat(content: bytes, source: str) -> dict[str, Any]:
    """The variables of a .mat file. A file that holds one structure gives its fields."""
    try:
        variables = _readable(read_variables(content))
    except MatlabError as fault:
        raise DataError(f"{source} {fault}. Save it again with `save -v7`.") from fault
    first = next(iter(variables.values()), None)
    return first if len(variables) == 1 and isinstance(first, dict) else variables

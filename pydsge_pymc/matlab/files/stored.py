"""Values from data files, which note whether they were used, and their form in a saved fit."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.records import Structures, as_cell
from pydsge_pymc.matlab.values import Cell, Opaque, Pending, Value, from_array, grid_of

_KINDS = {"f": "<f8", "c": "<c16", "b": "|b1", "U": "<U1"}


@dataclass(eq=False)
class Stored(Pending):
    value: Value
    is_used: bool = False

    def get(self) -> Value:
        if not self.is_used and isinstance(self.value, dict):
            self.value = {name: Stored(field) for name, field in self.value.items()}
        self.is_used = True
        return self.value


def to_record(value: Value) -> Any:
    """Plain JSON, with None for what was not used."""
    if isinstance(value, Stored):
        return to_record(value.value) if value.is_used else None
    if isinstance(value, Pending):
        return None
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {"fields": {name: to_record(field) for name, field in value.items()}}
    if isinstance(value, Structures):
        return {**to_record(as_cell(value)), "names": list(value.fields)}
    if isinstance(value, Cell):
        return {"shape": list(value.shape), "items": [*map(to_record, value.items)]}
    grid = grid_of(value)
    content = base64.b64encode(grid.astype(_KINDS[grid.dtype.kind]).tobytes()).decode()
    return {"shape": list(grid.shape), "kind": grid.dtype.kind, "bytes": content}


def from_record(record: Any) -> Value:
    if record is None:
        return Opaque(MatlabError("this value from a data file is not in the saved fit"))
    if isinstance(record, str):
        return record
    if "fields" in record:
        return {name: from_record(field) for name, field in record["fields"].items()}
    rows, columns = record["shape"]
    if "items" in record:
        shape, items = (rows, columns), tuple(map(from_record, record["items"]))
        names = record.get("names")
        return Cell(shape, items) if names is None else Structures(shape, items, tuple(names))
    numbers = np.frombuffer(base64.b64decode(record["bytes"]), _KINDS[record["kind"]])
    return from_array(numbers.reshape(rows, columns))

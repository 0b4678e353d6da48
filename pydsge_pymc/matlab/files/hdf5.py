"""The variables of a .mat file of version 7.3, which is an HDF5 file."""

import io
from typing import Any

import numpy as np

from pydsge_pymc.matlab.files.unpacking import Allowance, numbers, unread
from pydsge_pymc.matlab.values import EMPTY, Cell, Value

# HDF5 takes long over each object, however small.
_ELEMENTS_PER_OBJECT = 1000


def hdf5_variables(content: bytes) -> dict[str, Value]:
    import h5py

    allowance = Allowance()

    def members(group: Any) -> dict[str, Value]:
        # Any other link, like an external or virtual data set, could lead to another file.
        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: value(group[name]) for name in own if not name.startswith("#")}

    def value(item: Any) -> Value:
        allowance.take_array(1, _ELEMENTS_PER_OBJECT)
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
        if isinstance(item, h5py.Group):
            return members(item) if kind == "struct" else unread(kind or "group")
        if item.external or item.is_virtual:
            return unread("link")
        if item.attrs.get("MATLAB_empty"):
            return {"char": "", "cell": Cell((0, 0), ())}.get(kind, EMPTY)
        if kind not in ("double", "single", "logical", "char", "cell") and "int" not in kind:
            return unread(kind or "array of structures")
        allowance.take(item.size * max(item.dtype.itemsize // 8, 1))
        grid = np.atleast_2d(item[()]).T
        if kind == "cell":
            if grid.ndim > 2 or not h5py.check_ref_dtype(item.dtype):
                return unread(kind)
            items = tuple(value(item.file[each]) for each in grid.ravel(order="F"))
            return Cell((len(grid), grid.shape[1]), items)
        if grid.dtype.names:
            grid = grid["real"] + 1j * grid["imag"]
        if grid.dtype.kind not in "fiubc":
            return unread(kind)
        if kind == "char":
            grid = np.minimum(grid.astype(np.uint32, order="C"), 0xD7FF).view("U1")
        return numbers(grid != 0 if kind == "logical" else grid)

    with h5py.File(io.BytesIO(content), "r") as file:
        return members(file)

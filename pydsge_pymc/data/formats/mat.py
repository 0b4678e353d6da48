"""The variables of a .mat file."""

import io
from typing import Any

import numpy as np

from pydsge_pymc.errors import DataError

_HDF5_MARK = b"MATLAB 7.3"
# Stands for a datetime or a timetable, which MATLAB stores in a form that it does not document.
UNREAD_DATES = object()
_DATE_CLASSES = ("datetime", "timetable")


def _hdf5_text(item: Any) -> str | tuple[str, ...]:
    letters = np.atleast_2d(item[()]).T
    rows = tuple("".join(map(chr, row)) for row in letters)
    return "".join(rows) if 1 in letters.shape else rows


def _hdf5_variables(content: bytes) -> dict[str, Any]:
    import h5py

    def kind_of(item: Any) -> bytes:
        within = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        return bytes(item.attrs.get("MATLAB_class", b"")) if within else b""

    with h5py.File(io.BytesIO(content), "r") as file:
        variables: dict[str, Any] = {}
        for name in file:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            item = file[name]
            kind = kind_of(item)
            if kind == b"char":
                variables[name] = _hdf5_text(item)
            elif kind in (b"double", b"single") or b"int" in kind:
                variables[name] = item[()].T
            elif kind == b"cell" and h5py.check_ref_dtype(item.dtype):
                cells = [file[reference] for reference in item[()].ravel()]
                if all(kind_of(cell) == b"char" for cell in cells):
                    variables[name] = tuple(map(_hdf5_text, cells))
            elif kind.decode() in _DATE_CLASSES:
                variables[name] = UNREAD_DATES
        return variables


def _plain(value: Any) -> Any:
    """Text as a string, and several texts as a tuple, which is how a script gives them."""
    if type(value).__name__ == "MatlabOpaque":
        return UNREAD_DATES if any(f"'{name}'" in repr(value) for name in _DATE_CLASSES) else None
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        texts = tuple(map(str, value.ravel()))
        return texts if len(texts) > 1 else "".join(texts)
    if isinstance(value, np.ndarray) and value.dtype == object:
        cells = tuple(_plain(cell) for cell in value.ravel())
        if cells and all(isinstance(cell, np.ndarray) and cell.shape == (1, 1) for cell in cells):
            return np.array(cells).reshape(value.shape)  # numbers, one to a cell
        return cells if all(isinstance(cell, str) for cell in cells) else None
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {name: _plain(value[name].item()) for name in value.dtype.names}
    return value


def read_mat(content: bytes, source: str) -> dict[str, Any]:
    """The variables of a .mat file. A file that holds one structure gives its fields."""
    from scipy.io import loadmat

    if content.startswith(b"# Created by Octave"):
        raise DataError(f"{source} is in Octave's text format. Save it again with `save -v7`.")
    try:
        if content.startswith(_HDF5_MARK):
            return _hdf5_variables(content)
        stored = loadmat(io.BytesIO(content))
    except Exception as fault:  # a damaged file can fail anywhere in these libraries
        raise DataError(
            f"{source} cannot be read as a MATLAB file ({fault}). Save it again with `save -v7`."
        ) from fault
    variables = {name: _plain(value) for name, value in stored.items() if not name.startswith("__")}
    first = next(iter(variables.values()), None)
    return first if len(variables) == 1 and isinstance(first, dict) else variables

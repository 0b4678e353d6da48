"""The variables of a .mat file."""

import io
from typing import Any

import numpy as np

from pydsge_pymc.errors import DataError

_HDF5_MARK = b"MATLAB 7.3"


def _hdf5_variables(content: bytes) -> dict[str, Any]:
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        variables: dict[str, Any] = {}
        for name in file:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            item = file[name]
            if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
                kind = item.attrs.get("MATLAB_class", b"")
                if kind == b"char":
                    variables[name] = "".join(map(chr, item[()].ravel()))
                elif kind in (b"double", b"single") or b"int" in kind:
                    variables[name] = item[()].T
        return variables


def _plain(value: Any) -> Any:
    """Text as a string, and several texts as a tuple, which is how a script gives them."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        return str(value.item()) if value.size == 1 else tuple(map(str, value.ravel()))
    if isinstance(value, np.ndarray) and value.dtype == object:
        texts = tuple(_plain(cell) for cell in value.ravel())
        return texts if all(isinstance(text, str) for text in texts) else None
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
    variables = {name: value for name, value in stored.items() if not name.startswith("__")}
    first = next(iter(variables.values()), None)
    if len(variables) == 1 and first is not None and first.dtype.names and first.size == 1:
        variables = {name: first[name].item() for name in first.dtype.names}
    return {name: _plain(value) for name, value in variables.items()}

"""ArviZ's groups to the bytes of a netCDF file, and back.

HDF5 can crash or hang on a write that fails and on a file that is damaged. So here it only writes
to memory, and only reads bytes whose checksum holds. A file without one is read by a process of its
own, which runs this module.
"""

import io
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from pydsge_pymc.errors import DSGEError, listing
from pydsge_pymc.estimation.files.recognition import damaged, foreign, verified_content

# Version 2 adds fits of a pm.Model, version 3 the checksum and what files beside a model decided,
# version 4 the MATLAB code and values that were read, and version 5 scales and breaks.
FORMAT_VERSION = 5
VERSION = "pydsge_pymc_format_version"
# A variable of ArviZ's group for inputs. Its attributes survive a trip through ArviZ.
GROUP, DATA = "constant_data", "dsge_data"

_STARTED = b"started"
_SECONDS, _BYTES_A_SECOND = 30, 200_000


def encode(groups: Mapping[str, xr.Dataset]) -> memoryview:
    # Not by to_netcdf, which asks any Dask scheduler for a lock, and fails if that has gone.
    with h5netcdf.File(buffer := io.BytesIO(), "w") as file:
        file.attrs[VERSION] = FORMAT_VERSION
        for name, group in groups.items():
            group.dump_to_store(xr.backends.H5NetCDFStore(file, group=name, mode="w"))
    return buffer.getbuffer()


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    if (content := verified_content(path)) is None:
        return _decode_apart(path)
    return _decode(io.BytesIO(content), path)


def _decode(source: io.BytesIO | io.BufferedReader, path: Path) -> dict[str, xr.Dataset]:
    try:
        with h5py.File(source, "r") as file:
            _require_ours(file, path)
        source.seek(0)
        with xr.open_datatree(source, engine="h5netcdf") as tree:
            return {name: node.to_dataset().load() for name, node in tree.children.items()}
    except DSGEError:
        raise
    except Exception as error:  # three libraries raise many kinds on a damaged file
        raise damaged(path, f"it cannot be read as netCDF ({error})") from error


def _require_ours(file: h5py.File, path: Path) -> None:
    holders = [file, *([file[GROUP][DATA]] if f"{GROUP}/{DATA}" in file else [])]
    versions = [np.ravel(x.attrs[VERSION])[0] for x in holders if VERSION in x.attrs]
    if versions and max(versions) > FORMAT_VERSION:
        raise DSGEError(
            f"{path} has the newer format version {max(versions)}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade pydsge-pymc."
        )
    if len(holders) == 2:
        return
    if versions:
        raise damaged(path, f"it has lost {GROUP}/{DATA}, which holds the model and the data")
    if "posterior" in file:
        raise foreign(
            path,
            "it holds ArviZ's draws, but no model. Open it with arviz.from_netcdf, and pass that "
            "to as_fit with its pm.Model.",
        )
    raise foreign(
        path,
        f"it is a netCDF or HDF5 file of another program, with {listing(file) or 'nothing'} in it. "
        "Open it with xarray or arviz.from_netcdf.",
    )


def _decode_apart(path: Path) -> dict[str, xr.Dataset]:
    with path.open("rb") as file:
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-m", __name__, path],
                stdin=file,
                capture_output=True,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                timeout=_SECONDS + path.stat().st_size / _BYTES_A_SECOND,
            )
        except subprocess.TimeoutExpired:
            raise damaged(path, "the HDF5 library does not finish reading it") from None
        except OSError:
            done = None
        if done is None or _STARTED not in done.stdout:
            # Where Python cannot start another Python, that says nothing about the file.
            return _decode(file, path)
    if done.returncode:
        raise damaged(path, "the HDF5 library crashes on it")
    # The pickle is of that process's making, and not from the file.
    if isinstance(outcome := pickle.loads(done.stdout.partition(_STARTED)[2]), DSGEError):
        raise outcome
    return outcome


def _serve(path: Path) -> None:
    os.write(sys.stdout.fileno(), _STARTED)
    outcome: object
    try:
        outcome = _decode(sys.stdin.buffer, path)  # type: ignore[arg-type]
    except DSGEError as error:
        outcome = error
    sys.stdout.buffer.write(pickle.dumps(outcome))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))

"""The file format of a fit: ArviZ's netCDF groups, the data, and a JSON record. No pickle."""

import json
import os
import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import FilePath
from pydsge_pymc.errors import DSGEError

FORMAT_VERSION = 1
_VERSION, _RECORD = "pydsge_pymc_format_version", "pydsge_pymc_record"
# A variable of ArviZ's group for inputs. Its attributes survive a trip through ArviZ.
_GROUP, _DATA, _DIMS = "constant_data", "dsge_data", ("dsge_row", "dsge_column")


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DSGEError(f"A path is needed here, such as 'fit.nc', not a {type(path).__name__}.")
    return Path(path).expanduser()


def require_writable(folder: Path) -> None:
    """Fail before the sampling, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise DSGEError(f"Cannot write to {folder}: {error}. Choose another folder.") from None


def write(
    path: FilePath,
    groups: Mapping[str, xr.Dataset],
    data: pd.DataFrame,
    record: Mapping[str, Any],
) -> None:
    index = data.index
    dated = isinstance(index, pd.PeriodIndex)
    rows = (
        {"freq": index.freqstr, "labels": index.asi8.tolist()} if dated else {"labels": list(index)}
    )
    table = {"rows": rows, "index_name": index.name, "columns": list(data.columns)}
    attributes = {_VERSION: FORMAT_VERSION, _RECORD: json.dumps({**record, "data": table})}
    inputs = groups.get(_GROUP, xr.Dataset()).assign({_DATA: (_DIMS, data.to_numpy(), attributes)})
    tree = xr.DataTree.from_dict({**groups, _GROUP: inputs})
    tree.attrs[_VERSION] = FORMAT_VERSION
    target = as_path(path)
    scratch = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            tree.to_netcdf(scratch, engine="h5netcdf")
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except (OSError, TypeError, ValueError) as error:
        raise DSGEError(
            f"Cannot write {target}: {error}. The fit is still in memory, and any older file is "
            "untouched; mend the cause or save elsewhere."
        ) from error


def read(
    path: FilePath,
) -> tuple[dict[str, xr.Dataset], pd.DataFrame, dict[str, Any]]:
    if not (path := as_path(path)).is_file():
        raise DSGEError(f"There is no file {path}. Check the path of the saved fit.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            version = tree.attrs.get(_VERSION, FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise DSGEError(
                f"{path} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade pydsge-pymc."
            )
        stored = groups[_GROUP][_DATA]
        record = json.loads(stored.attrs[_RECORD])
        table = record.pop("data")
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise DSGEError(
            f"{path} is not a file written by Fit.save, or it is damaged ({error}). For other "
            "netCDF files use arviz.from_netcdf."
        ) from error
    groups[_GROUP] = groups[_GROUP].drop_vars(_DATA)
    if not groups[_GROUP]:
        del groups[_GROUP]
    labels, freq = table["rows"]["labels"], table["rows"].get("freq")
    index = pd.PeriodIndex.from_ordinals(labels, freq=freq) if freq else pd.Index(labels)
    data = pd.DataFrame(stored.to_numpy(), index.rename(table["index_name"]), table["columns"])
    return groups, data, record

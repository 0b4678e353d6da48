"""The file format of a fit: ArviZ's netCDF groups, the data, and a JSON record. No pickle."""

import json
import os
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import FilePath, SteadyStateFunction
from pydsge_pymc.errors import DSGEError, ModelError
from pydsge_pymc.model.loading import rebuild_model
from pydsge_pymc.model.model import Model

# Version 2 adds fits of a pm.Model. Others are still written as version 1.
FORMAT_VERSION = 2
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
    data: pd.DataFrame | Sequence[pd.DataFrame],
    record: Mapping[str, Any],
) -> None:
    """`data` is the one table of a Model's fit, or the several of a pm.Model's."""
    arrays: dict[str, Any]
    if isinstance(data, pd.DataFrame):
        version, record = 1, {**record, "data": _labels(data)}
        arrays = {_DATA: (_DIMS, data.to_numpy())}
    else:
        version, record = 2, {**record, "tables": [_labels(frame) for frame in data]}
        arrays = {_DATA: len(data)}
        for k, frame in enumerate(data):
            arrays[f"{_DATA}_{k}"] = ([f"{dim}_{k}" for dim in _DIMS], frame.to_numpy())
    inputs = groups.get(_GROUP, xr.Dataset()).assign(arrays)
    inputs[_DATA].attrs = {_VERSION: version, _RECORD: json.dumps(record)}
    tree = xr.DataTree.from_dict({**groups, _GROUP: inputs})
    tree.attrs[_VERSION] = version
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
) -> tuple[dict[str, xr.Dataset], list[pd.DataFrame], dict[str, Any]]:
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
        record = json.loads(groups[_GROUP][_DATA].attrs[_RECORD])
        if "data" in record:
            tables = {_DATA: record.pop("data")}
        else:
            tables = {f"{_DATA}_{k}": labels for k, labels in enumerate(record.pop("tables"))}
        frames = [_frame(groups[_GROUP][name], labels) for name, labels in tables.items()]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise DSGEError(
            f"{path} is not a file written by Fit.save, or it is damaged ({error}). For other "
            "netCDF files use arviz.from_netcdf."
        ) from error
    groups[_GROUP] = groups[_GROUP].drop_vars({_DATA, *tables})
    if not groups[_GROUP]:
        del groups[_GROUP]
    return groups, frames, record


def _labels(data: pd.DataFrame) -> dict[str, Any]:
    index = data.index
    dated = isinstance(index, pd.PeriodIndex)
    rows = (
        {"freq": index.freqstr, "labels": index.asi8.tolist()} if dated else {"labels": list(index)}
    )
    return {"rows": rows, "index_name": index.name, "columns": list(data.columns)}


def _frame(values: xr.DataArray, table: Mapping[str, Any]) -> pd.DataFrame:
    labels, freq = table["rows"]["labels"], table["rows"].get("freq")
    index = pd.PeriodIndex.from_ordinals(labels, freq=freq) if freq else pd.Index(labels)
    return pd.DataFrame(values.to_numpy(), index.rename(table["index_name"]), table["columns"])


def model_record(model: Model) -> dict[str, Any]:
    return {
        "name": model.name,
        "text": model.text,
        "arguments": model.compiled.arguments,
        "has_steady_state_function": model.compiled.steady_function is not None,
    }


def model_from(record: Mapping[str, Any], steady_state: SteadyStateFunction | None) -> Model:
    function = (steady_state or _missing_function) if record["has_steady_state_function"] else None
    return rebuild_model(record["text"], record["name"], record["arguments"], function)


def _missing_function(params: dict[str, float]) -> Mapping[str, float]:
    raise ModelError(
        "This fit's model has a Python steady-state function, which a file cannot hold. Pass it "
        "again: load_fit(path, steady_state=function)."
    )

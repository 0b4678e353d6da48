"""The file format of a fit: ArviZ's netCDF groups, the data, a JSON record and a checksum."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import FilePath, SteadyStateFunction
from pydsge_pymc.errors import DSGEError, ModelError
from pydsge_pymc.estimation.files import netcdf
from pydsge_pymc.estimation.files.netcdf import DATA, FORMAT_VERSION, GROUP, VERSION
from pydsge_pymc.estimation.files.recognition import damaged
from pydsge_pymc.estimation.files.storable import (
    arviz_holds,
    as_json,
    renamed,
    stand_in_names,
    storable,
)
from pydsge_pymc.language.declaration import Beside
from pydsge_pymc.model.loading import rebuild_model
from pydsge_pymc.model.model import Model
from pydsge_pymc.writing import as_path, reason, seal, write_whole

_RECORD, _DIMS = "pydsge_pymc_record", ("dsge_row", "dsge_column")


def write(
    path: FilePath,
    groups: Mapping[str, xr.Dataset],
    data: pd.DataFrame | Sequence[pd.DataFrame],
    record: Mapping[str, Any],
) -> None:
    """`data` is the one table of a Model's fit, or the several of a pm.Model's."""
    target = as_path(path)
    try:
        content = netcdf.encode(_with_inputs(groups, data, record))
        write_whole(target, content, seal(content))
    except (OSError, TypeError, ValueError, MemoryError) as error:
        raise DSGEError(
            f"Cannot write {target}: {reason(error)}. The fit is still in memory, and any older "
            "file is untouched; mend the cause or save elsewhere."
        ) from error


def _with_inputs(
    groups: Mapping[str, xr.Dataset],
    data: pd.DataFrame | Sequence[pd.DataFrame],
    record: Mapping[str, Any],
) -> dict[str, xr.Dataset]:
    names = stand_in_names(groups)
    plain = {name: renamed(storable(group), names) for name, group in groups.items()}
    record = {**record, "names": {stand_in: name for name, stand_in in names.items()}}
    arrays: dict[str, Any]
    if isinstance(data, pd.DataFrame):
        record["data"], arrays = _labels(data), {DATA: (_DIMS, data.to_numpy())}
    else:
        record["tables"], arrays = [_labels(frame) for frame in data], {DATA: len(data)}
        for k, frame in enumerate(data):
            arrays[f"{DATA}_{k}"] = ([f"{dim}_{k}" for dim in _DIMS], frame.to_numpy())
    inputs = plain.get(GROUP, xr.Dataset()).assign(arrays)
    inputs[DATA].attrs = {VERSION: FORMAT_VERSION, _RECORD: as_json(record)}
    return plain | {GROUP: inputs}


def read(path: Path) -> tuple[dict[str, xr.Dataset], list[pd.DataFrame], dict[str, Any]]:
    groups = netcdf.read_groups(path)
    record = json.loads(groups[GROUP][DATA].attrs[_RECORD])
    if "data" in record:
        tables = {DATA: record.pop("data")}
    else:
        tables = {f"{DATA}_{k}": labels for k, labels in enumerate(record.pop("tables"))}
    frames = [_frame(groups[GROUP][name], labels) for name, labels in tables.items()]
    groups[GROUP] = groups[GROUP].drop_vars({DATA, *tables})
    if not groups[GROUP]:
        del groups[GROUP]
    if "posterior" not in groups:
        raise damaged(path, "it has lost its group 'posterior'")
    names = {own: name for own, name in record.get("names", {}).items() if arviz_holds(name)}
    return {name: renamed(group, names) for name, group in groups.items()}, frames, record


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Around the use of a record, which may be damaged in a file without a checksum."""
    try:
        yield
    except (AttributeError, LookupError, StopIteration, TypeError, ValueError) as error:
        raise damaged(path, f"its record of the estimation is not whole ({error!r})") from error


def _labels(data: pd.DataFrame) -> dict[str, Any]:
    index = data.index
    dated = isinstance(index, pd.PeriodIndex)
    rows = (
        {"freq": index.freqstr, "labels": index.asi8.tolist()} if dated else {"labels": list(index)}
    )
    columns = list(data.columns)
    return {"rows": rows, "index_name": index.name, "columns": columns, "attrs": data.attrs}


def _frame(values: xr.DataArray, table: Mapping[str, Any]) -> pd.DataFrame:
    labels, freq, name = table["rows"]["labels"], table["rows"].get("freq"), table["index_name"]
    index = pd.PeriodIndex.from_ordinals(labels, freq=freq) if freq else pd.Index(labels)
    if index.equals(counter := pd.RangeIndex(len(index))):
        index = counter
    index.name = tuple(name) if isinstance(name, list) else name
    frame = pd.DataFrame(values.to_numpy(), index, table["columns"])
    frame.attrs = table.get("attrs", {})
    return frame


def model_record(model: Model) -> dict[str, Any]:
    return {
        "name": model.name,
        "text": model.text,
        "beside": model.compiled.declaration.beside._asdict(),
        "arguments": model.compiled.arguments,
        "has_steady_state_function": model.compiled.steady_function is not None,
    }


def model_from(
    record: Mapping[str, Any], steady_state: SteadyStateFunction | None, path: Path
) -> Model:
    function = (steady_state or _missing_function) if record["has_steady_state_function"] else None
    # Before version 3 a file does not say, and only a model that needed one fails without.
    guesses = [Beside(), Beside(has_steady_state_file=True)]
    for beside in [Beside(**record["beside"])] if "beside" in record else guesses:
        try:
            return rebuild_model(
                record["text"], record["name"], beside, record["arguments"], function
            )
        except ModelError as error:
            cause = error
    raise ModelError(
        f"The model in {path} cannot be read again. {cause} If the file is not damaged, the "
        "release that saved it opens it, and arviz.from_netcdf opens its draws."
    )


def _missing_function(params: dict[str, float]) -> Mapping[str, float]:
    raise ModelError(
        "This fit's model has a Python steady-state function, which a file cannot hold. Pass it "
        "again: load_fit(path, steady_state=function)."
    )

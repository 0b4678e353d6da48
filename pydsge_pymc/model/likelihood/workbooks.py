"""Where in a workbook the data are, if that was said of the same file or of another."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pydsge_pymc.data import observations
from pydsge_pymc.errors import DataError, warn
from pydsge_pymc.writing import as_path

_PLACES = ("xls_sheet", "xls_range")


def read_observables(
    data: Any, names: Sequence[str], given: Mapping[str, Any], earlier: Mapping[str, Any]
) -> pd.DataFrame:
    """`earlier` has a `datafile` with its sheet and range, which stand where `given` is silent."""
    place = {name: given[name] for name in _PLACES if name in given}
    if not isinstance(data, str | os.PathLike):
        frame = observations(data, names, **place)
        if isinstance(data, pd.DataFrame) and "place" in data.attrs:
            frame.attrs["place"] = data.attrs["place"]
        if not isinstance(frame.index, pd.PeriodIndex) and (first := _first_number(data)):
            frame.attrs["numbered_from"] = first
        return frame
    frame, used = _read(data, names, place, earlier)
    if used:
        frame.attrs["place"] = {"datafile": str(as_path(data).resolve()), **used}
    return frame


def _first_number(data: Any) -> int:
    """Of an index of whole numbers, which reading replaces with one from zero."""
    if isinstance(data, Mapping):
        return next(filter(None, map(_first_number, data.values())), 0)
    if not (isinstance(data, pd.DataFrame | pd.Series) and data.index.dtype.kind in "iu"):
        return 0
    return int(data.index[0]) or data.attrs.get("numbered_from", 0)


def _read(
    path: Any, names: Sequence[str], place: dict[str, Any], earlier: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    left = {n: earlier[n] for n in _PLACES if n not in place and earlier.get(n) is not None}
    if not left:
        return observations(path, names, **place), place
    file, known = (as_path(x).resolve() for x in (path, earlier.get("datafile", path)))
    is_workbook = file.suffix.lower().startswith(".xl")
    # Either may lack its extension.
    is_same = file in (known, known.with_suffix("")) or (
        is_workbook and file.with_suffix("") == known
    )
    if is_same:
        return observations(path, names, **place, **left), place | left
    if not is_workbook:
        return observations(path, names, **place), place
    # Another vintage has the same sheets, but a range would cut off its newer rows.
    sheet = {name: value for name, value in left.items() if name == "xls_sheet"}
    try:
        frame = observations(path, names, **place, **sheet)
    except DataError:
        frame, sheet = observations(path, names, **place), {}
    verdicts = [f"{n}={x} is {'used' if n in sheet else 'not used'}" for n, x in left.items()]
    warn(
        f"{file} is not the workbook that the options were given for, {known}. Of those, "
        f"{' and '.join(verdicts)}. To choose, pass xls_sheet= and xls_range=, or None for neither."
    )
    return frame, place | sheet

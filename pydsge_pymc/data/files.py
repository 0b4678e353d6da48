"""Find a data file and read it by what it contains."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pydsge_pymc.bundled import bundled
from pydsge_pymc.data.columns import without_flags
from pydsge_pymc.data.formats.excel import read_excel
from pydsge_pymc.data.formats.frames import PARQUET_MARK, STATA_MARK, read_parquet, read_stata
from pydsge_pymc.data.formats.mat import read_mat
from pydsge_pymc.data.formats.packed import unpacked
from pydsge_pymc.data.formats.script import read_script
from pydsge_pymc.data.formats.text.delimited import read_delimited
from pydsge_pymc.data.formats.text.plain import read_plain
from pydsge_pymc.data.formats.variables import variables_table
from pydsge_pymc.data.grid.tabulation import tabulate
from pydsge_pymc.data.layouts.arrangement import arranged
from pydsge_pymc.data.objects import frame_table
from pydsge_pymc.data.table import Options, Table
from pydsge_pymc.decoding import decode
from pydsge_pymc.errors import DataError, listing, suggestion
from pydsge_pymc.matlab.files.workbook import XLS_MARK, XLSX_MARK

_EXTENSIONS = (".m", ".mat", ".csv", ".xls", ".xlsx")
_OTHER_EXTENSIONS = (".tsv", ".txt", ".dta", ".parquet", ".gz", ".zip")


def _find(source: str | os.PathLike[str]) -> Path:
    """The file itself, or the only one that adds an extension to it, or a bundled data set."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser can raise)
    if path.is_file():
        return path
    beside = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
    matches = [
        file
        for file in beside
        if file.stem == path.name and file.suffix.lower() in _EXTENSIONS and file.is_file()
    ]
    if len(matches) > 1:
        raise DataError(
            f"The data file '{source}' could be any of {listing(file.name for file in matches)}. "
            "Add the extension."
        )
    if matches:
        return matches[0]
    known = bundled(".csv")
    if (name := os.fspath(source).removesuffix(".csv")) in known:
        return known[name]
    if path.is_dir():
        raise DataError(f"'{source}' is a folder. Name a data file within it.")
    nearby = [
        file.name for file in beside if file.suffix.lower() in _EXTENSIONS + _OTHER_EXTENSIONS
    ]
    raise DataError(
        f"There is no data file '{source}'.{suggestion(path.name, [*nearby, *known])} Give the "
        f"path of a file, or one of the bundled names {listing(known)}."
    )


def _text(content: bytes, source: str, encoding: str | None) -> str:
    """The text of a file, with plain line ends."""
    try:
        text = decode(content) if encoding is None else content.decode(encoding)
    except (LookupError, UnicodeError) as fault:
        raise DataError(f"{source} cannot be read with encoding={encoding!r}: {fault}.") from None
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:  # exports of fixed width pad their words with it
        text = re.sub(r'(?<=[^\W\d])\0+(?=[,;|"\t\n])', "", text)
    if "\0" in text:
        raise DataError(
            f"{source} is not text, nor an Excel, MATLAB, Stata or Parquet file. Save it as CSV, "
            "or read it with pandas and pass the DataFrame."
        )
    return text


def _read(path: Path, options: Options) -> Table:
    (content, suffix), name = unpacked(path), str(path)
    if content.startswith((XLSX_MARK, XLS_MARK)):
        return arranged(tabulate(read_excel(content, name, options), options), options)
    # Like Dynare, pass over xls_sheet and xls_range when the file is not a workbook.
    if suffix == ".mat" or content.startswith(b"MATLAB 5.0 MAT-file"):
        return variables_table(read_mat(content, name), name, options)
    if suffix == ".parquet" or content[:4] == content[-4:] == PARQUET_MARK:
        return frame_table(read_parquet(content, name), f"The data in {name}", options)
    if suffix == ".dta" or content.startswith(STATA_MARK):
        frame = read_stata(content, name, options.wanted)
        return frame_table(frame, f"The data in {name}", options)
    text = _text(content, name, options.encoding)
    if suffix == ".m":
        return variables_table(read_script(text, path, options), name, options)
    table = read_plain(text, name, options) or tabulate(read_delimited(text, name), options)
    return arranged(table, options)


def read_table(source: str | os.PathLike[str], options: Options) -> Table:
    """The table in a file, oldest row first."""
    try:
        return _read(_find(source), options)
    except OSError as fault:
        raise DataError(f"The data file '{source}' cannot be read: {fault.strerror}.") from fault


def load_data(
    source: str | os.PathLike[str],
    *,
    xls_sheet: str | int | None = None,
    xls_range: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_column: str | Literal[False] | None = None,
    dayfirst: bool | None = None,
    empty_rows: Literal["gap", "skip"] | None = None,
    where: Mapping[str, Any] | None = None,
    frequency: Literal["Y", "Q", "M"] | None = None,
) -> pd.DataFrame:
    """Read a bundled data set, or a CSV, TSV, Excel, Stata, Parquet, .mat or .m file.

    Rows come oldest first, under a PeriodIndex if the file has dates and a RangeIndex if not.
    Gaps are NaN. A cell that is no number stays as it is, and matters only if a model observes
    its column. The options settle what a file leaves open; a message says when one is needed.

    Parameters
    ----------
    source : a bundled name or a path. As in Dynare, the extension may be left out.
    xls_sheet : a sheet's name, or its number counted from 1.
    xls_range : the cells to read, such as "B1:D200", names included.
    encoding : of a text file, if it is neither Unicode nor Western European.
    decimal : the decimal mark, which decides what 1,250 means.
    date_column : the name of the column of dates, or False to take the rows as they stand.
    dayfirst : whether 01/04/1983 is the first of April.
    empty_rows : whether an empty row among undated rows is a period ("gap") or not ("skip").
    where : the rows to keep, as a value or a list for some columns: {"geo": "DE"}.
    frequency : the dates to keep if the file has years, quarters and months among each other.
    """
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"load_data takes a bundled name or a path, not a {type(source).__name__}. Data that "
            "are already in memory can be passed to a model as they are."
        )
    for option, value, allowed in (
        ("decimal", decimal, (".", ",")),
        ("dayfirst", dayfirst, (True, False)),
        ("empty_rows", empty_rows, ("gap", "skip")),
        ("frequency", frequency, ("Y", "Q", "M")),
    ):
        if value is not None and value not in allowed:
            raise DataError(f"{option} must be {' or '.join(map(repr, allowed))}, not {value!r}.")
    if where is not None and not isinstance(where, Mapping):
        raise DataError(
            f"where must map columns to values, as {{'geo': 'DE'}} does, not {where!r}."
        )
    options = Options(
        xls_sheet, xls_range, encoding, decimal, date_column, dayfirst, empty_rows, where, frequency
    )
    return without_flags(read_table(source, options)).frame()

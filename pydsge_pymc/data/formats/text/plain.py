"""The quick way through a text file that is a header and full rows, and nothing else.

It gives the table that `tabulate` would, and declines wherever that has something to decide.
"""

import csv
import io
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import MISSING, normalised, number
from pydsge_pymc.data.columns import with_numbers
from pydsge_pymc.data.dates.finding import hints_at_dates
from pydsge_pymc.data.dates.notation import is_date
from pydsge_pymc.data.formats.text.separator import separator, split
from pydsge_pymc.data.grid.kinds import DATE, TEXT, are_values, check_size, kinds_of
from pydsge_pymc.data.grid.margins import SUMMARY
from pydsge_pymc.data.layouts.across import date_headings
from pydsge_pymc.data.table import Options, Places, Table, folded

_GAPS = sorted({"NaN", *MISSING, *(gap.upper() for gap in MISSING)})
# Before 3.1, pandas misses the last digit of a float unless it is told not to.
_VERSION = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


def _separators(text: str, delimiter: str) -> int | None:
    """How many there are outside quotes, if each quote wraps a whole field within one line."""
    if '"' not in text:
        return text.count(delimiter)
    pieces = text.split('"')
    outside = "\n" + '"'.join(pieces[::2]) + "\n"
    opened = outside.count(f'{delimiter}"') + outside.count('\n"')
    closed = outside.count(f'"{delimiter}') + outside.count('"\n')
    whole = len(pieces) % 2 and opened == closed == len(pieces) // 2
    return outside.count(delimiter) if whole and "\n" not in "".join(pieces[1::2]) else None


def _decimal_mark(rows: list[list[str]], delimiter: str, options: Options) -> str | None:
    """The mark that the first rows show, or a point where nothing else could be meant."""
    if options.decimal is not None:
        return None if options.decimal == delimiter else options.decimal
    if delimiter == ",":
        return "."
    for cell in (cell for row in rows for cell in row[:50]):
        marks = [mark for mark in ".," if number(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None if delimiter == ";" else "."


def _parsed(text: str, delimiter: str, decimal: str) -> list[np.ndarray] | None:
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            decimal=decimal,
            header=None,
            skiprows=1,
            na_values=_GAPS,
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        )
    except (ValueError, OverflowError):
        return None
    numeric = np.array([dtype.kind in "fiu" for dtype in frame.dtypes])
    floats = iter(frame.loc[:, numeric].to_numpy(dtype=float).T)
    return [
        next(floats) if is_numeric else frame[at].to_numpy(dtype=object, na_value="")
        for at, is_numeric in enumerate(numeric)
    ]


def _are_plain(columns: list[np.ndarray], names: list[str], text: str, delimiter: str) -> bool:
    """Whether each column is of one kind, and each row beyond doubt an observation."""
    numbers = [column for column in columns if column.dtype == float]
    observed = ~np.isnan(numbers) if numbers else np.zeros((1, 1), dtype=bool)
    numeric = [name for name, column in zip(names, columns) if column.dtype == float]
    if not any(name and own.any() for name, own in zip(numeric, observed)):
        return False
    kinds = kinds_of(names)
    across = date_headings(names)
    if across:
        labelled = 0 < across[0] < 10 and all(c.dtype == object for c in columns[: across[0]])
        whole = across == list(range(across[0], len(names))) and len(numbers) == len(across)
        if not (labelled and whole):
            return False
    elif not ((kinds[1:] == TEXT).all() and (kinds[0] == TEXT or not names[0])):
        return False
    held, has_words = np.asarray(observed.any(axis=0)), False
    for column in (column for column in columns if column.dtype == object):
        if set(map(type, column.tolist())) != {str} or SUMMARY.fullmatch(folded(column[-1])):
            return False
        own, has_words = kinds_of(column.tolist()), True
        if (own == DATE).all() and not across:
            held[:] = True
        elif are_values(own).any() or not (own == TEXT).any():
            return False
    if held.all():
        # A first column without a name is left out if it is empty too.
        return bool(names[0]) or columns[0].dtype == object or observed[0].any()
    # A row of NaN is a period, but a row of empty cells is for the user to explain.
    empty = re.search(rf'\n[\s"{re.escape(delimiter)}]*(\n|$)', text)
    dated = any(map(hints_at_dates, names))
    return bool(held[0]) and not (has_words or empty or dated)


def read_plain(text: str, source: str, options: Options) -> Table | None:
    """The table in a plain file, or None if the file needs more care."""
    text = text.rstrip("\n")
    marked = any(mark in text and re.search(f"(?m)^ *{mark}", text) for mark in "#%`")
    if marked or text[:5].lower().lstrip('"').startswith("sep="):
        return None
    lines = text.split("\n")
    if len(lines) < 3 or (delimiter := separator(lines)) == " ":
        return None
    if (separators := _separators(text, delimiter)) is None or len(lines[0]) > 10**7:
        return None
    try:
        header, *rows = split(lines[:6], delimiter, strict=True)
    except csv.Error:
        return None
    # pandas refuses a row that is longer than the first, so the sum shows any that is shorter.
    width = len(header)
    if len(rows[0]) != width or separators != len(lines) * (width - 1) or width == 0:
        return None
    check_size(source, len(lines), width)
    if (decimal := _decimal_mark(rows, delimiter, options)) is None:
        return None
    names = [normalised(name) for name in header]
    if names[0].startswith(("#", "%")):
        return None
    columns = _parsed(text, delimiter, decimal)
    if columns is None or len(columns) != width or len(columns[0]) != len(lines) - 1:
        return None
    if not _are_plain(columns, names, text, delimiter):
        return None
    labels: list[Hashable] = [name or "Unnamed: 0" for name in names]
    places = Places("line", np.arange(2, len(lines) + 1))
    # A column that starts with a date holds nothing else, and needs no converting.
    for at, column in enumerate(columns):
        if column.dtype == object and not is_date(column[0]):
            (columns[at],) = with_numbers([column], decimal)
    return Table(source, labels, columns, places)

"""Delimited text files to rows of cells."""

import csv
import io
import re
from typing import Any

from pydsge_pymc.data.cells import is_number
from pydsge_pymc.data.dates.notation import is_date
from pydsge_pymc.data.formats.grid import Grid
from pydsge_pymc.errors import DataError

_SAMPLE_LINES = 60


def _split(text: str, delimiter: str, *, strict: bool) -> Any:
    if delimiter == " ":
        text = re.sub(r"(?m)^[#%]? *| +$", "", text.replace("\t", " "))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _delimiter(lines: list[str]) -> str:
    """The separator that leaves the most characters within numbers and dates."""
    filled = [line[:10_000] for line in lines if line.strip()]
    sample = filled[:: len(filled) // _SAMPLE_LINES + 1]

    def score(delimiter: str) -> int:
        rows: list[list[str]] = [next(_split(line, delimiter, strict=False), []) for line in sample]
        cells = (cell.strip(", ") for row in rows if len(row) > 1 for cell in row)
        return sum(len(cell) for cell in cells if is_number(cell) or is_date(cell))

    best = max("\t;,| ", key=score)
    if score(best) == 0:
        return next((mark for mark in "\t;," if mark in "".join(filled[:1])), ";")
    if score(best) < sum(
        len(line.strip()) for line in sample if best not in line and is_number(line)
    ):
        return ";"  # a single column
    # One named column of 0,25 is not two columns of whole numbers.
    if best == "," and filled[0].strip().isidentifier() and all(map(is_number, filled[1:])):
        return ";"
    return best


def read_delimited(text: str, source: str) -> Grid:
    """Split text at tabs, semicolons, commas, bars or spaces, whichever it uses."""
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter(lines)
    if delimiter in '"\n':
        raise DataError(f"{source}, line 1: {delimiter} cannot separate fields. Remove the line.")
    reader = _split("\n".join(lines), delimiter, strict=True)
    rows: list[list] = []
    places = []
    line = 1
    try:
        for row in reader:
            rows.append(row if lines[line - 1].strip(" ") else [])
            places.append(f"line {line}")
            line = reader.line_num + 1
    except csv.Error as fault:
        raise DataError(
            f"{source}, line {line}: the fields cannot be told apart ({fault}). Look for a "
            "quotation mark that is not closed."
        ) from None
    return Grid(source, rows, places, delimiter)

"""Delimited text files to rows of cells."""

import csv
import re

import numpy as np

from pydsge_pymc.data.formats.text.aligned import aligned_rows
from pydsge_pymc.data.formats.text.separator import separator, split
from pydsge_pymc.data.grid.kinds import NUMBER, TEXT, Grid, kinds_of
from pydsge_pymc.data.table import Places
from pydsge_pymc.errors import DataError, warn


def _without_commented_rows(lines: list[str], delimiter: str, source: str) -> None:
    commented = []
    for at, line in enumerate(lines):
        if re.match(r" *[#%]+ *[-+.0-9]", line[:20]):
            fields = re.split(rf"[{re.escape(delimiter)}\s]+", line.lstrip("#% "))
            kinds = kinds_of(fields)
            if (kinds == NUMBER).any() and not (kinds == TEXT).any():
                commented.append(at + 1)
                lines[at] = ""
    if commented:
        warn(
            f"{source}, line {commented[0]}: rows that start with # or % were left out as "
            f"comments ({len(commented)} in all). Remove the sign if they are observations."
        )


def read_delimited(text: str, source: str) -> Grid:
    """Split text at tabs, semicolons, commas, bars or spaces, whichever it uses."""
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = separator(lines)
    if delimiter in '"\n':
        raise DataError(f"{source}, line 1: {delimiter} cannot separate fields. Remove the line.")
    if "#" in text or "%" in text:
        _without_commented_rows(lines, delimiter, source)
    reader = split((line + "\n" for line in lines), delimiter, strict=True)
    rows: list[list] = []
    starts = []
    line = 1
    try:
        for row in reader:
            rows.append(row if lines[line - 1].strip(" ") else [])
            starts.append(line)
            line = reader.line_num + 1
    except csv.Error as fault:
        raise DataError(
            f"{source}, line {line}: the fields cannot be told apart ({fault}). Look for a "
            "quotation mark that is not closed."
        ) from None
    if delimiter == " ":
        rows = aligned_rows(lines, rows)
    return Grid(source, rows, Places("line", np.array(starts)), delimiter)

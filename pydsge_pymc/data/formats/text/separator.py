"""Which character separates the fields of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pydsge_pymc.data.cells import is_number
from pydsge_pymc.data.grid.kinds import GAP, TEXT, are_numbers, are_values, kinds_of
from pydsge_pymc.data.layouts.across import date_headings

_SAMPLE_LINES = 30
_SAMPLE_FIELDS = 40
_QUOTED = re.compile(r'"[^"]*"')
# No number has one of these in it, so between spaces they would only be in text.
_NOT_IN_NUMBERS = re.compile(r"[\t;|]|(?<![0-9]),(?![0-9])|[0-9],(?![0-9])")


class _Trial(NamedTuple):
    """How well a separator fits."""

    letters: int  # that it leaves within numbers and dates
    is_named: bool  # most rows have as many fields as some header
    only_values: bool


def split(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    """A reader of the fields of each line. Spaces may come in runs, and mixed with tabs."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n").lstrip("#% ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter not in line and not (delimiter == " " and "\t" in line):
        return []
    try:
        return next(split([line], delimiter, strict=False), [])
    except csv.Error:  # a field too long to be one
        return []


def _trial(top: list[str], sample: list[str], delimiter: str) -> _Trial:
    letters, only_values, widths = 0, True, []
    for row in (_fields(line, delimiter) for line in sample):
        cells = [cell.strip(", ") for cell in row[:_SAMPLE_FIELDS] + row[_SAMPLE_FIELDS:][-5:]]
        kinds = kinds_of(cells)
        if len(row) > 1 and (values := are_values(kinds)).any():
            letters += sum(len(cell) for cell, is_value in zip(cells, values) if is_value)
            only_values &= bool((values | (kinds == GAP)).all())
            widths.append(len(row))
    if not widths:
        return _Trial(0, False, False)
    width, count = Counter(widths).most_common(1)[0]

    def is_header(line: str) -> bool:
        row = _fields(line, delimiter)
        kinds = kinds_of(row[:_SAMPLE_FIELDS])
        is_names = (kinds == TEXT).any() and not are_numbers(kinds).any()
        return len(row) == width and (is_names or len(date_headings(row[:_SAMPLE_FIELDS])) > 2)

    return _Trial(letters, 2 * count >= len(sample) - 1 and any(map(is_header, top)), only_values)


def _spaces_separate(sample: list[str], spaces: _Trial, other: _Trial, mark: str) -> bool:
    """Whether spaces fit better than `mark`. Splitting at them closes up any empty field."""
    if spaces.letters <= other.letters or other.letters == 0:
        return spaces.letters > other.letters
    digits = [_QUOTED.sub("", line).strip() for line in sample if re.search("[0-9]", line)]
    marked = [mark in line and bool(_NOT_IN_NUMBERS.search(line)) for line in digits]
    if not other.is_named and np.mean(marked) < 0.5:
        return True
    if mark == "," and not any(marked):  # decimal commas
        return spaces.is_named or spaces.only_values
    return mark == "\t" and spaces.only_values and spaces.is_named >= other.is_named


def separator(lines: list[str]) -> str:
    """The separator under which rows match a header, and most characters are in numbers."""
    top = [line for line in lines[: 4 * _SAMPLE_LINES] if line.strip()][: 2 * _SAMPLE_LINES]
    spread = lines if len(lines) < 5000 else lines[:: len(lines) // 1000]
    filled = [line for line in spread if line.strip()] or top
    # Few lines will do if they are long.
    count = _SAMPLE_LINES if sum(map(len, filled[-2:])) < 10_000 else 4
    numeric = [line for line in filled if re.search("[0-9]", line)]
    sample = numeric[:: len(numeric) // count + 1]
    trials = {mark: _trial(top, sample, mark) for mark in "\t;,|"}
    best = max(trials, key=lambda mark: (trials[mark].is_named, trials[mark].letters))
    trials[" "] = _trial(top, sample, " ")
    if _spaces_separate(sample, trials[" "], trials[best], best):
        best = " "
    if trials[best].letters == 0:
        return next((mark for mark in "\t;," if mark in "".join(top[:1])), ";")
    alone = (line for line in sample if best not in line and len(line) < 100 and is_number(line))
    if trials[best].letters < sum(len(line.strip()) for line in alone):
        return ";"  # a single column
    # One named column of 0,25 is not two columns of whole numbers.
    if best == "," and filled[0].strip().isidentifier() and all(map(is_number, filled[1:])):
        return ";"
    return best

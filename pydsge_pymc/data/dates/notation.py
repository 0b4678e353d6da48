"""The ways in which people write dates, each read as a day within the period that it names."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import normalised

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ROMAN = ["i", "ii", "iii", "iv"]
_YEAR = r"(?P<year>\d{4}|\d\d)"
_GAP = r"[-:/._, ]*"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_CLOCK = r"(?:[ t]\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?:z| ?utc| ?[+-][\d:]+)?)?"
_FORMATS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"(?P<year>\d{{1,4}}){_GAP}[qtk]0?(?P<quarter>[1-4])",
        rf"[qtk](?P<quarter>[1-4]){_GAP}'?{_YEAR}",
        rf"(?P<quarter>[1-4])[qt]{_GAP}{_YEAR}",
        rf"(?P<year>\d{{4}}){_GAP}(?P<roman>iv|i{{1,3}})",
        rf"(?P<year>\d{{1,4}}){_GAP}m(?P<month>\d\d?)",
        r"(?P<year>\d{1,4})(?P<annual>[ya])",
        r"(?P<year>\d{4})[-:/_ ](?P<part>\d\d?)",
        r"(?P<part>\d\d?)[-/](?P<year>\d{4})",
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_CLOCK}",
        rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}{_CLOCK}",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"(?P<year>\d{{4}}){_GAP}{_NAME}",
        rf"(?P<day>\d\d?){_GAP}{_NAME}{_GAP}{_YEAR}{_CLOCK}",
        rf"{_NAME}{_GAP}(?P<day>\d\d?)[-, ]+{_YEAR}",
    )
]
_EXCEL_DAY_ZERO = dt.date(1899, 12, 30).toordinal()
_MATLAB_DAY_ZERO = -366


class Reading(NamedTuple):
    """A day for each cell (None where it names none), and the frequency if the cells state it."""

    days: list[dt.date | None]
    frequency: str | None = None


def _fields(cell: Any) -> dict[str, str] | None:
    if isinstance(cell, pd.Period):
        cell = str(cell).split("/")[-1]
    if isinstance(cell, dt.date) and cell is not pd.NaT:
        return {"year": f"{cell.year:04}", "month": str(cell.month), "day": str(cell.day)}
    if isinstance(cell, str):
        text = normalised(cell).lower()
        for pattern in _FORMATS:
            if found := pattern.fullmatch(text):
                return found.groupdict()
    return None


def is_date(cell: Any) -> bool:
    """Whether the cell can only be a date. A number, such as 1983, can be something else."""
    return _fields(cell) is not None


def _day(year: int, month: int, day: int = 1) -> dt.date | None:
    try:
        return dt.date(year, month, day)
    except ValueError:
        return None


def _full_years(written: set[str]) -> dict[str, int]:
    """Put two-digit years in one run that ends between 1950 and 2049."""
    if not written or any(len(year) != 2 for year in written):
        return {year: int(year) for year in written}
    short = sorted(map(int, written))
    last = short[int(np.argmax(np.diff(short, append=short[0] + 100)))]
    end = last + (2000 if last < 50 else 1900)
    return {year: end - (last - int(year)) % 100 for year in written}


def _parts_are_quarters(years: Sequence[int], parts: Sequence[int], padded: bool) -> bool:
    """Whether the 1 of 1983:1 counts quarters rather than months."""
    return 1 < max(parts, default=0) <= 4 and (len(set(years)) > 1 or not padded)


def written_dates(cells: Sequence[Any], *, dayfirst: bool) -> Reading:
    """Read text and date objects. `dayfirst` says how to take 01/04/1983."""
    rows = [_fields(cell) for cell in cells]
    known = [row for row in rows if row is not None]
    years = _full_years({row["year"] for row in known})
    parts = [row["part"] for row in known if "part" in row]
    quarters = _parts_are_quarters(
        list(years.values()), [int(part) for part in parts], any(len(part) > 1 for part in parts)
    )

    def quarter(row: dict[str, str]) -> int | None:
        if "roman" in row:
            return _ROMAN.index(row["roman"]) + 1
        written = row.get("quarter", row.get("part") if quarters else None)
        return None if written is None else int(written)

    def day(row: dict[str, str]) -> dt.date | None:
        year = years[row["year"]]
        if (count := quarter(row)) is not None:
            return _day(year, 3 * count - 2)
        if "first" in row:
            first, second = int(row["first"]), int(row["second"])
            return _day(year, second, first) if dayfirst else _day(year, first, second)
        if "name" in row:
            return _day(year, _MONTHS.index(row["name"]) + 1, int(row.get("day", 1)))
        return _day(year, int(row.get("month", row.get("part", 1))), int(row.get("day", 1)))

    frequency = None
    if any(quarter(row) is not None for row in known):
        frequency = "Q"
    elif all("annual" in row for row in known):
        frequency = "Y"
    return Reading([None if row is None else day(row) for row in rows], frequency)


def year_and_part(years: np.ndarray, parts: np.ndarray, frequency: str | None = None) -> Reading:
    """Read years with the number of a quarter ("Q"), of a month ("M"), or of either (None)."""
    if frequency is None and _parts_are_quarters(list(years), list(parts), padded=False):
        frequency = "Q"
    months = 3 * parts - 2 if frequency == "Q" else parts
    days = [_day(int(year), int(month)) for year, month in zip(years, months)]
    return Reading(days, "Q" if frequency == "Q" else None)


def are_years(values: np.ndarray) -> bool:
    """Whether all the numbers lie where calendar years do."""
    return bool(np.all((values >= 1200) & (values < 2300)))


def numeric_dates(values: np.ndarray) -> Reading | None:
    """Read 1983, 1983.25, 1983.1, 1983.01, 19831, 198301, 19830101, or Excel's or MATLAB's days."""
    if are_years(values):
        years, fraction = np.divmod(values, 1)
        if not fraction.any():
            return Reading(year_and_part(years, fraction + 1).days, "Y")
        for scale, most in ((10, 4), (100, 12)):
            parts = np.round(fraction * scale)
            if np.allclose(parts, fraction * scale) and parts.min() >= 1 and parts.max() <= most:
                return year_and_part(years, parts)
        # The margin allows for months that were rounded to two decimals.
        return year_and_part(years, np.floor(12 * fraction + 0.1) + 1)
    if not np.isfinite(values).all() or np.any(values % 1):
        return None
    for scale, most in ((10, 4), (100, 12)):
        years, parts = np.divmod(values, scale)
        if are_years(years) and parts.min() >= 1 and parts.max() <= most:
            return year_and_part(years, parts)
    counts = [int(value) for value in values]
    if are_years(values // 10_000):
        return Reading([_day(n // 10_000, n // 100 % 100, n % 100) for n in counts])
    if len(counts) > 1 and np.median(np.abs(np.diff(values))) >= 28:
        for zero, low, high in ((_EXCEL_DAY_ZERO, 1, 110_000), (_MATLAB_DAY_ZERO, 6e5, 8e5)):
            if low <= min(counts) and max(counts) <= high:
                return Reading([dt.date.fromordinal(zero + count) for count in counts])
    return None

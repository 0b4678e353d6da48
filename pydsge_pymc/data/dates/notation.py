"""The ways in which people write dates, each read as a day within the period that it names."""

import datetime as dt
import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import by_shape, normalised, number, shapes
from pydsge_pymc.data.dates.words import MONTH_NUMBERS, QUARTER_COUNTS, simplified

_YEAR = r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>\d{4})"
_GAP = r"[-:/._, '’年년]*"
_NAME = r"(?P<name>[a-zа-я]{3,12})"
_ENDING = r"(?:st|nd|rd|th|er|re|e|eme|de|do|ro|to|o|°|-?и|:[ae])?"
_QUARTER = rf"(?:(?P<quarter>\d)|(?P<count>{'|'.join(QUARTER_COUNTS)}))"
_CLOCK = r"(?:[ t]\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?:z| ?utc| ?[+-][\d:]+)?)?"
_FORMATS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"(?P<year>\d{{1,4}}){_GAP}[qtk][. ]*{_QUARTER}",
        rf"{_FULL_YEAR}{_GAP}[qtk](?P<quarter>\d\d)",
        rf"[qtk][. ]*{_QUARTER}{_GAP}{_YEAR}",
        rf"{_QUARTER}\.?{_ENDING}[-. ]*[qt]{_GAP}{_YEAR}",
        rf"{_FULL_YEAR}{_GAP}{_QUARTER}\.?{_ENDING}[-. ]*[qt]\.?",
        rf"{_FULL_YEAR}{_GAP}(?P<count>iv|i{{1,3}})",
        rf"(?P<count>iv|i{{1,3}}){_GAP}{_FULL_YEAR}",
        rf"(?P<year>\d{{1,4}}){_GAP}mm?(?P<month>\d\d?)",
        rf"m(?P<month>\d\d?)[-/ ]{_FULL_YEAR}",
        r"(?P<year>\d{1,4})(?P<annual>[ya年년])",
        rf"{_FULL_YEAR}(?P<annual> ?\[yr\d{{4}}\]|jj\d\d|-?a\d)",
        rf"(?P<annual>yr){_FULL_YEAR}",
        rf"{_FULL_YEAR}[-:/_ ](?P<part>\d\d?)",
        rf"(?P<part>\d\d?)[-/]{_FULL_YEAR}",
        rf"{_FULL_YEAR}[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)\.?{_CLOCK}",
        rf"{_FULL_YEAR}[年년] ?(?P<month>\d\d?)[月월](?: ?(?P<day>\d\d?)[日일])?",
        rf"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?{_YEAR}{_CLOCK}",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"{_FULL_YEAR}{_GAP}{_NAME}\.?(?:[-/ ](?P<day>\d\d?))?",
        rf"(?P<day>\d\d?){_ENDING}{_GAP}{_NAME}{_GAP}{_YEAR}{_CLOCK}",
        rf"{_NAME}{_GAP}(?P<day>\d\d?){_ENDING}[-, ]+{_YEAR}",
    )
]
_PARTS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"[qtk][. ]*(?:{_QUARTER}|(?P<padded>\d\d))",
        rf"{_QUARTER}\.?{_ENDING}[-. ]*[qt]\.?",
        r"(?P<count>iv|i{1,3})\.?",
        r"m(?P<month>\d\d?)",
        r"(?P<month>\d\d?)[月월]",
        rf"{_NAME}\.?",
    )
]
# What marks a period as provisional, or points to a footnote.
_REMARK = re.compile(r"(?<=\d)[pre]$| [a-z]{1,2}$| ?\([^()]*\)$| ?\[[^\[\]]*\]$| ?[*†¹²³]+\)?$")
_NUMERIC_FIELDS = ("year", "quarter", "month", "day", "part", "first", "second")
_ABSENT = -1
NO_DAY = np.datetime64("NaT", "D")


class Reading(NamedTuple):
    """A day for each cell (NaT where it names none), and the frequency if the cells state it."""

    days: np.ndarray
    frequency: str | None = None


@functools.lru_cache(maxsize=4096)
def _layout(shape: str) -> dict[str, slice | int] | None:
    """For each field of a date, which of the text's digits spell it, or its value in words."""
    if len(shape) > 60 or "1" not in shape:
        return None
    plain = simplified(normalised(shape))
    for text in (plain, _REMARK.sub("", plain)):
        for found in filter(None, (pattern.fullmatch(text) for pattern in _FORMATS)):
            fields = {name: value for name, value in found.groupdict().items() if value}
            if fields.get("name", "jan") not in MONTH_NUMBERS:
                continue
            layout: dict[str, slice | int] = {"annual": 1} if "annual" in fields else {}
            for name in fields.keys() & _NUMERIC_FIELDS:
                start = len(re.findall("[0-9]", text[: found.start(name)]))
                layout[name] = slice(start, start + len(fields[name]))
            if "name" in fields:
                layout["month"] = MONTH_NUMBERS[fields["name"]]
            if "count" in fields:
                layout["quarter"] = QUARTER_COUNTS[fields["count"]]
            return layout
    return None


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell if cell.isascii() else normalised(cell)
    if isinstance(cell, pd.Period):
        return str(cell).split("/")[-1]
    if isinstance(cell, dt.date) and cell is not pd.NaT:
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    return ""


def is_date(cell: Any) -> bool:
    """Whether the cell has a form that only dates have. A number, such as 1983, has not."""
    return _layout(shapes([_text(cell)])[0]) is not None


def date_number(cell: Any) -> float:
    """The number in a cell that may be a date, such as 1983 or "1983*". NaN if it has none."""
    value = number(_REMARK.sub("", normalised(cell)) if isinstance(cell, str) else cell, ".")
    return np.nan if value is None else value


def stated_frequencies(cells: Sequence[Any]) -> np.ndarray:
    """For each cell "Y", "Q" or "M" if it is written as a year, a quarter or a month, or ""."""

    def stated(cell: Any) -> str:
        layout = _layout(shapes([_text(cell)])[0])
        if layout is None:
            return "Y" if 1000 <= date_number(cell) < 10_000 and date_number(cell) % 1 == 0 else ""
        if "day" in layout or "first" in layout:
            return ""
        return "Y" if "annual" in layout else "Q" if "quarter" in layout else "M"

    return np.array(by_shape(stated, list(cells)), dtype="U1")


def part_of_year(cell: Any) -> tuple[float, str | None]:
    """The count in a cell such as 2, Q2, "2e trim." or "Feb", and whether it is "Q" or "M"."""
    if isinstance(cell, str):
        plain = simplified(normalised(cell))
        for text in (plain, _REMARK.sub("", plain)):
            for found in filter(None, (pattern.fullmatch(text) for pattern in _PARTS)):
                name, value = next((k, v) for k, v in found.groupdict().items() if v)
                words = MONTH_NUMBERS if name == "name" else QUARTER_COUNTS
                if value.isdigit() or value in words:
                    return words.get(value) or int(value), "M" if name in ("name", "month") else "Q"
    return date_number(cell), None


def calendar_days(years: np.ndarray, months: np.ndarray, days: np.ndarray | int = 1) -> np.ndarray:
    """The days with these numbers, and NaT where the calendar has none."""
    exists = (years >= 1) & (years <= 9999) & (months >= 1) & (months <= 12)
    month = np.where(exists, 12 * (years - 1970) + months - 1, 0).astype(int).astype("M8[M]")
    day = month.astype("M8[D]") + (np.asarray(days).astype(int) - 1).astype("m8[D]")
    return np.where(exists & (day.astype("M8[M]") == month), day, NO_DAY)


def _rows_by_shape(texts: np.ndarray) -> Iterable[tuple[str, np.ndarray]]:
    forms = shapes(texts.tolist())
    if len(set(forms)) == 1:
        return [(forms[0], np.arange(len(forms)))]
    codes, distinct = pd.factorize(np.array(forms, dtype=object))
    order = np.argsort(codes, kind="stable")
    return zip(distinct, np.split(order, np.cumsum(np.bincount(codes))[:-1]))


def _fields(cells: Sequence[Any]) -> dict[str, np.ndarray]:
    """Each field of each cell, read at once for all cells of one shape."""
    plain = set(map(type, cells)) == {str} and "".join(cells).isascii()
    texts = np.array(cells if plain else [_text(cell) for cell in cells], dtype=object)
    names = (*_NUMERIC_FIELDS, "annual", "year digits", "part digits")
    fields = {name: np.full(len(texts), _ABSENT, dtype=np.int32) for name in names}
    for form, rows in _rows_by_shape(texts):
        if (layout := _layout(form)) is None:
            continue
        letters = texts[rows].astype(f"U{len(form)}").view(np.int32).reshape(len(rows), -1)
        digits = letters[:, [at for at, letter in enumerate(form) if letter == "1"]] - ord("0")
        for name, place in layout.items():
            if isinstance(place, int):
                fields[name][rows] = place
                continue
            width = place.stop - place.start
            fields[name][rows] = digits[:, place] @ 10 ** np.arange(width)[::-1]
            if name in ("year", "part"):
                fields[f"{name} digits"][rows] = width
    return fields


def _full_years(years: np.ndarray) -> np.ndarray:
    """Put two-digit years in one run that ends between 1950 and 2049."""
    short = np.unique(years)
    last = short[int(np.argmax(np.diff(short, append=short[0] + 100)))]
    return last + (2000 if last < 50 else 1900) - (last - years) % 100


def parts_are_quarters(years: np.ndarray, parts: np.ndarray, *, padded: bool) -> bool:
    """Whether the 1 of 1983:1 counts quarters rather than months."""
    return bool(1 < parts.max(initial=0) <= 4 and (years.min() < years.max() or not padded))


def written_dates(cells: Sequence[Any], dayfirst: bool | None = None) -> list[Reading]:
    """Read text and date objects: in two ways if `dayfirst` leaves 01/04/1983 open."""
    field = _fields(cells)
    years, parts, known = field["year"], field["part"], field["year"] != _ABSENT
    if known.any() and (field["year digits"][known] == 2).all():
        years[known] = _full_years(years[known])

    def either(*choices: np.ndarray) -> np.ndarray:
        return np.select([choice != _ABSENT for choice in choices], choices, 1)

    quarters = field["quarter"]
    if parts_are_quarters(years[known], parts, padded=2 in field["part digits"]):
        quarters = np.where(parts != _ABSENT, parts, quarters)
    opening = np.where(quarters != _ABSENT, 3 * quarters - 2, _ABSENT)
    annual = (field["annual"][known] == 1).all()
    frequency = "Q" if (quarters != _ABSENT).any() else "Y" if annual else None
    is_open = dayfirst is None and (field["first"] != field["second"]).any()
    readings = []
    for day_leads in (False, True) if is_open else (bool(dayfirst),):
        day, month = ("first", "second") if day_leads else ("second", "first")
        months = either(opening, field[month], field["month"], parts)
        days = calendar_days(years, months, either(field[day], field["day"]))
        readings.append(Reading(days, frequency))
    return readings

"""Find the columns that hold a table's dates: by their values first, and then by their names."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import by_shape, is_missing
from pydsge_pymc.data.dates.notation import Reading, is_date, part_of_year
from pydsge_pymc.data.dates.numeric import (
    Evidence,
    are_years,
    date_evidence,
    date_numbers,
    mostly,
    numeric_dates,
    runs_like_time,
    year_and_part,
)
from pydsge_pymc.data.dates.words import unaccented
from pydsge_pymc.data.table import Options, Table, folded, spare_columns
from pydsge_pymc.errors import DataError, listing, suggestion

_YEAR_NAMES = {"year", "years", "yr", "jahr"}
_PART_NAMES = {"quarter": "Q", "qtr": "Q", "quartal": "Q", "q": "Q", "month": "M", "monat": "M"}
# Under these names anything but dates is reported.
_DATE_NAME = re.compile(
    r"(observation|time|[qm])?[ _]?(dates?|periods?)|time|timeline|datetime|datum|fecha|obs"
    r"|quarters?|qtr|quartal|months?|years?|yr|jahr|year[ _]?q(tr|uarter)?|yq"
)
_NO_NAME = re.compile(r"|unnamed: \d+|index|level_0|0|t")
# These only lend weight to values that could be dates.
_HINT = re.compile(
    r"t|an|ann[oi]|anos?|annees?|jaar|aa?r|rok|vuosi|yil|ev|tahun"
    r"|год|дата|年|年份|年度|연도|data|tid|temps|tempo|tiempo|yyyy.*|fy"
    r"|.*(date|year|jahr|period|time|zeit).*"
)
_SAMPLE = 500
# The claims of a column of numbers to be the dates, from the weakest to the strongest.
_ONLY_NAMED, _LEADING, _HINTED, _NAMED_WITH_REPEATS, _CLEAR, _NAMED = range(1, 7)


def names_dates(name: Hashable) -> bool:
    """Whether a column of this name is likely to hold dates."""
    return bool(_DATE_NAME.fullmatch(folded(name)))


def is_unnamed(name: Hashable) -> bool:
    """Whether the name is one that programs give to an index."""
    return bool(_NO_NAME.fullmatch(folded(name)))


def hints_at_dates(name: Hashable) -> bool:
    """Whether the name, or the lack of one, suits dates better than a series."""
    return names_dates(name) or is_unnamed(name) or bool(_HINT.fullmatch(unaccented(folded(name))))


def _filled(column: np.ndarray) -> np.ndarray:
    if column.dtype != object:
        return column[column == column]
    return column[~np.array(by_shape(is_missing, column.tolist()), dtype=bool)]


def _is_empty(column: np.ndarray) -> bool:
    return is_missing(column[0]) and not len(_filled(column))


def holds_dates(column: np.ndarray) -> bool:
    """Whether most of what is written in the column can only be dates."""
    if column.dtype != object:
        return False
    written = _filled(column[:: len(column) // _SAMPLE + 1])
    return 2 * sum(by_shape(is_date, written.tolist())) > len(written)


def _variety(column: np.ndarray) -> int:
    return len(set(map(str, _filled(column)) if column.dtype == object else _filled(column)))


def two_column_dates(table: Table, year: int, part: int) -> Reading | None:
    """Dates from a column of years and one of quarters or months, if that is what they hold."""
    # A year may be written only on its first row.
    years = pd.Series(date_numbers(table.columns[year])).ffill().to_numpy()
    parts, frequency = table.columns[part], _PART_NAMES.get(folded(table.names[part]))
    if parts.dtype != float:
        codes, cells = pd.factorize(np.array([str(cell) for cell in parts], dtype=object))
        if len(cells) > 50:
            return None
        counts, stated = zip(*map(part_of_year, cells))
        parts, frequency = np.array(counts)[codes], next(filter(None, stated), frequency)
    whole = are_years(years) and not np.any(years % 1)
    if not (whole and np.isin(parts, range(1, 5 if frequency == "Q" else 13)).all()):
        return None
    return year_and_part(years, parts, frequency)


def _fills_calendar(reading: Reading) -> bool:
    months, ranks = np.unique(reading.days.astype("M8[M]").astype(int), return_inverse=True)
    regular = mostly(np.diff(months) == 1) or mostly(np.diff(months) == 3)
    return regular and runs_like_time(ranks) and months[0] // 12 < months[-1] // 12


def _two_columns(table: Table, spare: list[int]) -> list[int]:
    def could_be(at: int, low: int, high: int) -> bool:
        first = table.columns[at][0]
        if isinstance(first, str):
            first = part_of_year(first)[0]
        return isinstance(first, float | int) and low <= first <= high and first % 1 == 0

    years = [at for at in spare if could_be(at, 1200, 2299)]
    parts = [at for at in spare if could_be(at, 1, 12)] if years else []
    for year in sorted(years, key=lambda at: not hints_at_dates(table.names[at]))[:5]:
        named = folded(table.names[year]) in _YEAR_NAMES
        nearest = sorted(parts, key=lambda at: (not names_dates(table.names[at]), abs(at - year)))
        for part in nearest[:20]:
            if (reading := two_column_dates(table, year, part)) is None:
                continue
            counted = table.columns[part].dtype != float and hints_at_dates(table.names[year])
            by_name = named and folded(table.names[part]) in _PART_NAMES
            if by_name or counted or _fills_calendar(reading):
                return [year, part]
    return []


def _written_column(table: Table, spare: list[int], named: list[int]) -> int | None:
    rows = len(table.places)
    written = [at for at, column in enumerate(table.columns) if holds_dates(column)]
    if len(written) == 1 and written == named:
        return written[0]
    variety = {at: _variety(table.columns[at]) for at in written}
    numeric = [
        _variety(table.columns[at])
        for at in spare
        if written and at not in written and hints_at_dates(table.names[at])
        if date_evidence(date_numbers(table.columns[at]))
    ]
    # Dates that hardly vary are vintages, or the day of a download.
    least = max([*variety.values(), *numeric], default=0) / 2
    fit = [
        at
        for at in written
        if variety[at] >= least
        if at in named
        or ((variety[at] > 1 or rows == 1) and 2 * len(_filled(table.columns[at])) > rows)
    ]
    return max(fit, key=lambda at: (at in named, hints_at_dates(table.names[at])), default=None)


def _numeric_column(table: Table, spare: list[int], named: list[int]) -> int | None:
    def rank(at: int) -> int:
        values, name = date_numbers(table.columns[at]), table.names[at]
        evidence, known = date_evidence(values), values[values == values]
        if not evidence and at not in named and not (at == 0 and are_years(values)):
            return 0
        once = len(np.unique(known)) == len(known)
        if at in named and len(known) and numeric_dates(known) is not None:
            return _NAMED if once else _NAMED_WITH_REPEATS
        if evidence == Evidence.CLEAR:
            return _CLEAR
        steps = np.diff(values)
        rising = (steps >= 0).all()
        creeps = len(steps) and (rising or (steps <= 0).all()) and 0 < abs(np.median(steps)) <= 1
        if len(table.names) > 1 and (
            (at == 0 and is_unnamed(name) and creeps)
            or (hints_at_dates(name) and evidence and (once or not rising))
        ):
            return _HINTED
        if len(table.names) > 1 and at == 0 and evidence and once and len(known) > 4:
            return _LEADING
        return _ONLY_NAMED if at in named else 0

    ranks = {at: (rank(at), folded(table.names[at]) not in _PART_NAMES) for at in spare}
    best = max(ranks, key=ranks.__getitem__, default=None)
    return best if best is not None and ranks[best][0] else None


def date_columns(table: Table, options: Options) -> list[int]:
    """The position of the dates, or those of the years and of their parts, or none."""
    if options.date_column is False:
        return []
    if options.date_column is not None:
        names = [folded(name) for name in table.names]
        if folded(options.date_column) not in names:
            raise DataError(
                f"{table.source}: there is no date column '{options.date_column}' among "
                f"{listing(table.names)}.{suggestion(options.date_column, map(str, table.names))}"
            )
        return [names.index(folded(options.date_column))]
    spare = [at for at in spare_columns(table, options) if table.columns[at].dtype.kind in "fO"]
    named = [
        at for at in spare if names_dates(table.names[at]) and not _is_empty(table.columns[at])
    ]
    if (written := _written_column(table, spare, named)) is not None:
        return [written]
    if pair := _two_columns(table, spare):
        return pair
    numeric = _numeric_column(table, spare, named)
    return [] if numeric is None else [numeric]

"""Speak up when rows that we cannot date seem not to run oldest first."""

import re

import numpy as np

from pydsge_pymc.data.dates.finding import hints_at_dates, is_unnamed
from pydsge_pymc.data.dates.numeric import (
    are_years,
    date_evidence,
    date_numbers,
    mostly,
    numeric_dates,
)
from pydsge_pymc.data.table import Options, Table, folded, spare_columns
from pydsge_pymc.errors import DataError, warn

_YEAR = re.compile(r"(?<![0-9])(?:1[6-9]|2[01])[0-9]{2}(?![0-9])")
_COUNT = re.compile(r"[0-9]+")


def _years_within(column: np.ndarray) -> np.ndarray:
    """The year that each label mentions, if they are labels of periods in some notation."""
    sample = column[:: len(column) // 50 + 1]
    if not any(isinstance(cell, str) and _YEAR.search(cell) for cell in sample):
        return np.zeros(0)
    found = [_YEAR.search(str(cell)) for cell in column]
    years = np.array([int(year[0]) for year in found if year])
    # A label may give the year only when it changes.
    fits = 12 * len(years) >= len(column) and mostly(np.diff(np.unique(years)) == 1)
    labels = {str(cell) for cell, year in zip(column, found) if year}
    return years if fits and len(labels) >= 0.9 * len(years) else np.zeros(0)


def _years_count_down(values: np.ndarray) -> bool:
    """Whether the numbers repeat every 4 or 12 rows but for a year that falls, as 4.2002 does."""
    for lag in (4, 12):
        head = values[: 10 * lag]
        falls = head[:-lag] - head[lag:]
        # Most series fail this quicker test.
        if len(falls) < lag or len({f"{fall:.5g}" for fall in falls[:4].tolist()}) > 2:
            continue
        if not np.isfinite(falls).all() or (usual := np.sort(falls)[len(falls) // 2]) == 0:
            continue
        place = 10 ** np.round(np.log10(abs(usual) / (1 if usual > 0 else 99)))
        # Two digits go from 00 to 99.
        yearly = np.isin(np.round(falls / place, 2), (1, -99)) & (place >= 1e-4)
        steady = np.allclose(np.diff(head[: lag + 1]), -falls[0] / lag, rtol=0.1, atol=0)
        # A few may be off for the ends of months.
        if yearly.mean() > 0.9 and not steady:
            return True
    return False


def _labels_count_down(column: np.ndarray) -> bool:
    """The same for texts that differ from each other, such as 02-IV, 02-III or 02-Dec, 02-Sep."""
    texts = [str(cell) for cell in column[:120]]
    digits = ["".join(_COUNT.findall(text)) for text in texts]
    if len(set(texts)) < len(texts) or not all(0 < len(text) < 10 for text in digits):
        return False
    return _years_count_down(np.array(digits, dtype=float))


def seems_out_of_order(values: np.ndarray) -> bool:
    """Whether the numbers could be dates, and are not oldest first if they are."""
    values = date_numbers(values)
    if _years_count_down(values):
        return True
    if not (values[:: len(values) // 4 + 1] >= 1200).any() and not values[0] >= 1200:
        return False
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    if len(known) < 3 or (steps >= 0).all():
        return False
    if date_evidence(known):
        distinct, counts = np.unique(known, return_counts=True)
        # Years beside quarters or months that we did not find come several times each.
        repeated = len(counts) > 2 and any(mostly(counts[1:-1] == n) for n in (2, 4, 12))
        sparse = len(known) < len(values) / 2
        once = len(distinct) >= 0.9 * len(known) and (len(known) > 4 or sparse or mostly(steps < 0))
        return once or (repeated and bool((steps <= 0).all()))
    if not (steps < 0).all():
        return False
    if len(known) > 4 and (190_000 < known[-1] < 220_000 or 19e6 < known[-1] < 22e6):
        return _falls_like_time(known)
    day_counts = 15_000 < known[-1] < known[0] < 60_000 or 6e5 < known[-1] < 8e5
    if day_counts and not np.any(known % 1):
        return mostly(steps == -7) or mostly(np.isin(steps, (-1, -3)))
    return are_years(known) and any(mostly(np.abs(steps * n + 1) < 0.01) for n in (2, 52))


def _falls_like_time(values: np.ndarray) -> bool:
    """Whether falling numbers count periods, or name days at whatever distance."""
    steps = np.diff(values)
    if len(values) < 3 or not (steps < 0).all() or np.any(values % 1):
        return False
    reading = numeric_dates(values)
    return mostly(steps == -1) or (reading is not None and not np.isnat(reading.days).any())


def _wind_back(years: np.ndarray, parts: np.ndarray) -> bool:
    """Whether parts count down to 1, and the year then falls by one, as in 84 1, 83 4, 83 3."""
    year_steps, part_steps = np.diff(years), np.diff(parts)
    turns = np.isin(year_steps, (-1, 99)) & (parts[:-1] == 1) & np.isin(parts[1:], (4, 12, 52, 53))
    within = (year_steps == 0) & (part_steps == -1)
    return bool((turns | within).all() and (turns.any() or are_years(years)))


def _short_dates_fall(table: Table, at: int, values: np.ndarray) -> bool:
    """Whether a column, or it and its neighbour, count years and their parts backwards."""
    column = table.columns[at]
    if len(column) < 5:
        return False
    if isinstance(column[0], str):
        if len(_COUNT.findall(column[0])) != 2:
            return False
        counts = [_COUNT.findall(str(cell)) for cell in column]
        if any(len(pair) != 2 for pair in counts):
            return False
        first, second = np.array(counts, dtype=float).T
        return _wind_back(first, second) or _wind_back(second, first)
    if not (values[1:5] <= values[:4]).any() or (values[1:] > values[:-1]).sum() > 1:
        return False
    if not np.isfinite(values).all():
        return False
    beside = [c for c in table.columns[max(at - 1, 0) : at + 2] if c.dtype == float]
    codes = [np.divmod(np.round(values * up), base) for base in (10, 100) for up in (1, base)]
    pairs = [(values, other) for other in beside if np.isfinite(other).all()]
    pairs += [code for code in codes if code[0][0] < 100]
    return any(_wind_back(*pair) for pair in pairs)


def check_order(table: Table, options: Options) -> None:
    """Refuse or warn if a column that no observable names looks like dates out of order."""
    for at in spare_columns(table, options):
        column, name = table.columns[at], table.names[at]
        if column.dtype.kind not in "fO":
            continue
        years = _years_within(column) if column.dtype == object else np.zeros(0)
        if (np.diff(years) < 0).any():
            raise DataError(
                f"{table.source}: the labels in '{name}', from '{column[0]}' ({table.places[0]}) "
                f"to '{column[-1]}', look like dates that do not run oldest first, in a notation "
                f"that we cannot read. Write them as 1983Q1, 1983M1 or 1983-01-01. To take the "
                "rows as they stand, remove the labels or use load_data(date_column=False)."
            )
        values = date_numbers(column)
        named = folded(name) == "t" or (hints_at_dates(name) and not is_unnamed(name))
        falls = (named and _falls_like_time(values)) or _short_dates_fall(table, at, values)
        falls = falls or (isinstance(column[0], str) and _labels_count_down(column))
        # Stata counts quarters and months from 1960. Row numbers would end at 0 or 1.
        counts = len(values) > 4 and values[0] % 1 == 0 and values[-1] not in (0, 1)
        falls = falls or (counts and not is_unnamed(name) and (np.diff(values) == -1).all())
        if falls or seems_out_of_order(values):
            warn(
                f"{table.source}: the values in '{name}', from {column[0]} to {column[-1]}, "
                "could be dates that do not run oldest first. The rows were taken as they stand. "
                "If they are dates, name the column 'date' or sort the rows; if not, use "
                "load_data(..., date_column=False)."
            )
            return

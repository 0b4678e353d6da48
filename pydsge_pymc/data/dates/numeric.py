"""Dates that are written as numbers, and how to tell them from a series."""

import enum

import numpy as np

from pydsge_pymc.data.cells import by_shape
from pydsge_pymc.data.dates.notation import (
    Reading,
    calendar_days,
    date_number,
    parts_are_quarters,
)

# Excel's and MATLAB's counts of days: the count on 1 January 1970, the least and the most.
_DAY_COUNTS = ((25_569, 1, 110_000), (719_529, 6e5, 8e5))
# Unix time in seconds, milliseconds, microseconds and nanoseconds.
_TICKS_A_DAY = (86_400, 864e5, 864e8, 864e11)
_REGULAR_SHARE = 0.8


class Evidence(enum.IntEnum):
    """How much the values of a column alone say that they are dates."""

    NONE = 0
    POSSIBLE = 1  # as 2002, 2001, 2000, which a steady trend could be too
    CLEAR = 2  # as 20021, 20014, 20013, which only a calendar explains


def date_numbers(column: np.ndarray) -> np.ndarray:
    """The numbers in a column that may hold dates, with NaN for other cells."""
    values = column
    if column.dtype != float:
        values = np.array(by_shape(date_number, column.tolist()), dtype=float)
        rows = np.flatnonzero(~np.isnan(values))
        values[rows] = [date_number(cell) for cell in column[rows]]
    return np.where(np.isinf(values), np.nan, values)


def are_years(values: np.ndarray) -> bool:
    """Whether all the numbers lie where calendar years do."""
    return bool(np.all((values >= 1200) & (values < 2300)))


def year_and_part(years: np.ndarray, parts: np.ndarray, frequency: str | None = None) -> Reading:
    """Read years with the number of a quarter ("Q"), of a month ("M"), or of either (None)."""
    if frequency == "Q" or (frequency is None and parts_are_quarters(years, parts, padded=False)):
        return Reading(calendar_days(years, 3 * parts - 2), "Q")
    return Reading(calendar_days(years, parts))


def _fractional_years(values: np.ndarray) -> Reading:
    years, fraction = np.divmod(values, 1)
    if not fraction.any():
        return Reading(calendar_days(years, fraction + 1), "Y")
    for scale, most in ((10, 4), (100, 12)):
        parts = np.round(fraction * scale)
        # The tolerance allows for single precision.
        exact = np.allclose(parts / scale, fraction, rtol=0, atol=2e-4)
        if exact and parts.min() >= 1 and parts.max() <= most:
            return year_and_part(years, parts)
    # The margin allows for months that were rounded to two decimals.
    return year_and_part(years, np.floor(12 * fraction + 0.1) + 1)


def _counted_days(values: np.ndarray) -> Reading | None:
    distinct = np.unique(values)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 0
    for zero, low, high in _DAY_COUNTS:
        if low <= distinct[0] and distinct[-1] <= high and (step >= 28 or step == 7 < low):
            return Reading((np.floor(values).astype(int) - zero).astype("M8[D]"))
    for ticks in _TICKS_A_DAY:
        if ticks <= step <= 366 * ticks and np.abs(values).max() < 1e5 * ticks:
            whole_hours = not np.any(np.round(values / ticks * 24, 6) % 1)
            # Midnight in another time zone lies up to half a day from ours.
            days = np.round(values / ticks).astype(int).astype("M8[D]")
            return Reading(days) if whole_hours else None
    return None


def numeric_dates(values: np.ndarray) -> Reading | None:
    """Read 1983, 1983.25, 1983.1, 1983.01, 19831, 198301, 19830101, or counts of days."""
    if are_years(values):
        return _fractional_years(values)
    if not np.isfinite(values).all() or np.ptp(values % 1) > 1e-6:  # a time of day may be added
        return None
    if not np.any(values % 1):
        for scale, most in ((10, 4), (100, 12)):
            years, parts = np.divmod(values, scale)
            if are_years(years) and parts.min() >= 1 and parts.max() <= most:
                return year_and_part(years, parts)
        if are_years(values // 10_000):
            return Reading(calendar_days(values // 10_000, values // 100 % 100, values % 100))
    return _counted_days(values)


def mostly(holds: np.ndarray) -> bool:
    """Whether something holds but for a few exceptions, such as the holes in a calendar."""
    return bool(len(holds) and holds.mean() >= _REGULAR_SHARE)


def runs_like_time(ranks: np.ndarray) -> bool:
    """Whether periods, given by their ranks, come once each or else in order, as in a panel."""
    return len(np.unique(ranks)) >= 0.9 * len(ranks) or mostly(np.abs(np.diff(ranks)) <= 1)


def _keeps_to_calendar(distinct: np.ndarray, days: np.ndarray) -> bool:
    """Whether sorted numbers, read as these days, go from one period to the next."""
    months = days.astype("M8[M]")
    steps = np.diff(months).astype(int)
    if np.isnat(days).any() or days[0] < np.datetime64("1500") or days[-1] > np.datetime64("2200"):
        return False
    apart = np.diff(days).astype(int)
    if distinct[0] > 6e5 and (mostly(apart == 7) or mostly(np.isin(apart, (1, 3)))):
        return True
    if not any(mostly(steps == step) for step in (1, 3, 12)):
        return False
    if are_years(distinct):
        counted = (distinct % 1).max() < 0.41 and np.allclose(distinct, distinct.round(2), 0, 2e-4)
        return counted or np.allclose(np.diff(distinct), steps / 12, rtol=0, atol=0.011)
    within = (days - months).astype(int)
    return bool(np.ptp(within) <= 3 or within.min() >= 24)  # allowing for weekends


def date_evidence(values: np.ndarray) -> Evidence:
    """Judge numbers by whether they fill a calendar, in whatever order they come."""
    if not (np.abs(values[:: len(values) // 4 + 1]) >= 1200).any() or not mostly(values == values):
        return Evidence.NONE
    known = values[np.isfinite(values)]
    distinct = np.unique(known)
    steps = np.diff(distinct)
    # Most series fail this quicker test.
    if len(steps) > 12 and distinct[-1] < 2300:
        usual = np.partition(steps, len(steps) // 2)[len(steps) // 2]
        if (np.abs(steps - usual) < 0.011).mean() < 0.6:
            return Evidence.NONE
    reading = numeric_dates(distinct) if len(steps) else None
    if reading is None or not _keeps_to_calendar(distinct, reading.days):
        return Evidence.NONE
    ranks = np.searchsorted(distinct, known)
    fractions = are_years(distinct) and 0.07 < np.median(steps) < 0.26
    uneven = reading.frequency != "Y" and np.ptp(steps) > 1e-3
    if len(distinct) > 4 and (fractions or uneven or distinct[0] > 1e7) and runs_like_time(ranks):
        return Evidence.CLEAR
    return Evidence.POSSIBLE

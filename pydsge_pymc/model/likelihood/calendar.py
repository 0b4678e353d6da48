"""The rows that a file chooses by date, with `set_time` and the `data` command."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pydsge_pymc.errors import DataError
from pydsge_pymc.language.syntax.dates import Date

_FREQUENCIES = {1: "Y", 4: "Q", 12: "M"}
# Where Dynare starts data without dates.
_YEAR_ONE = Date(1, 1)


def by_the_files_dates(
    frame: pd.DataFrame, dates: Mapping[str, Date], given: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data, dated by `set_time` if need be, and the file's `first_obs` and `last_row`."""
    origin, chosen = dates.get("set_time"), dict[str, Any]()
    undated = not isinstance(frame.index, pd.PeriodIndex)
    if undated and origin and (first := _period(origin)) is not None:
        frame = frame.set_axis(pd.period_range(first, periods=len(frame), name="date"))
    if "first_obs" in dates and "first_obs" not in given:
        row = _row(frame, "first_obs", dates)
        is_dated = isinstance(frame.index, pd.PeriodIndex)
        chosen["first_obs"] = str(frame.index[row - 1]) if is_dated else row
    if "last_obs" in dates and "nobs" not in given:
        chosen["last_row"] = _row(frame, "last_obs", dates)
    return frame, chosen


def _period(date: Date) -> pd.Period | None:
    year, part = divmod(date.periods, date.per_year)
    if date.per_year not in _FREQUENCIES or not 1000 <= year <= 9000:
        return None
    month = 1 + part * 12 // date.per_year
    return pd.Period(year=year, month=month, freq=_FREQUENCIES[date.per_year])


def _row(frame: pd.DataFrame, name: str, dates: Mapping[str, Date]) -> int:
    """Counted from one."""
    date, index = dates[name], frame.index
    remedy = f"pass {'first_obs' if name == 'first_obs' else 'nobs'}= yourself"
    if isinstance(index, pd.PeriodIndex):
        labels, span = [str(label) for label in index], f"{index[0]} to {index[-1]}"
        row = labels.index(str(_period(date))) + 1 if str(_period(date)) in labels else 0
    else:
        origin = dates.get("set_time", _YEAR_ONE)
        span = f"{origin} to {origin._replace(periods=origin.periods + len(frame) - 1)}"
        row = date.periods - origin.periods + 1 if origin.per_year == date.per_year else 0
        if "set_time" not in dates:
            span += ", as they have none of their own"
            remedy = f"give their first date with set_time, or {remedy}"
    if not 1 <= row <= len(frame):
        raise DataError(
            f"The file's {name}={date} is not among the data's dates, {span}. Correct it, or "
            f"{remedy}."
        )
    return row

"""Between a sample's labels and its periods, which count from zero and go on beyond both ends."""

import contextlib
import datetime
import numbers
import re
from functools import lru_cache

import numpy as np
import pandas as pd

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.kernels.dated import FARTHEST

_DYNARE_MONTH = re.compile(r"(\d{4})M(\d\d?)")
_QUARTER = re.compile(r"(\d{4})[-: ]?(Q[1-4])")
# pandas reads much else, but takes 1979.3 for March and 197903 for a day of 2003.
_UNAMBIGUOUS = re.compile(r"\d{4}(Q[1-4]|M\d\d?|-\d\d-\d\d([ T].*)?)?")


class Timeline:
    """The labels are consecutive: periods, or else the numbers of the data's rows from zero."""

    def __init__(self, labels: pd.Index) -> None:
        self.labels, self._first = labels, labels[0]
        self.is_dated = isinstance(labels, pd.PeriodIndex)

    def label(self, period: int) -> str:
        return str(self._first + period)

    def index(self, first: int, count: int) -> pd.Index:
        """The labels of `count` periods from `first` on."""
        if self.is_dated:
            return pd.period_range(self._first + first, periods=count)
        return pd.RangeIndex(self._first + first, self._first + first + count)

    def period(self, date: object, argument: str) -> int:
        """`argument` says in a message where the date was given."""
        period = None
        text = str(date) if isinstance(date, numbers.Integral) else date
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            if self.is_dated and isinstance(text, str | pd.Period | datetime.date | np.datetime64):
                period = _ordinal(text, self._first.freqstr) - self._first.ordinal
            elif isinstance(text, str) and text.isdecimal():
                period = int(text) - int(self._first)
        if period is None or abs(period) >= FARTHEST:
            kind = "runs from" if self.is_dated else "has no dates, and its rows are labelled"
            raise DSGEError(
                f"{argument} has the date {date!r}, but the sample {kind} {self.label(0)} to "
                f"{self.label(len(self.labels) - 1)}. Give it in that form."
            )
        return period


@lru_cache(maxsize=4096)
def _ordinal(date: str | pd.Period | datetime.date | np.datetime64, frequency: str) -> int:
    """Of the one period that holds the date."""
    if isinstance(date, str):
        if not re.search(r"\d{4}", date):
            raise ValueError(date)
        written = _QUARTER.sub(r"\1\2", date.strip().upper())
        text = _DYNARE_MONTH.sub(r"\1-\2", written)
        # As results print it, which for weeks and fiscal quarters needs the frequency.
        if str(own := pd.Period(text, freq=frequency)) == text:
            return own.ordinal
        if not _UNAMBIGUOUS.fullmatch(written):
            raise ValueError(date)
        date = pd.Period(text)
    if not isinstance(date, pd.Period):
        date = pd.Period(pd.Timestamp(date), freq="D")
    if (first := date.asfreq(frequency, "start")) != date.asfreq(frequency, "end"):
        raise ValueError(date)
    return first.ordinal

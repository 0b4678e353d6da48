"""Dynare's dates, such as 1990Q1."""

import re
from typing import NamedTuple

_DATE = re.compile(r"(-?\d{1,4})(?:[YA]|([SHQM])(\d{1,2}))((?:\+\d{1,6})*)")
_PER_YEAR = {"Y": 1, "S": 2, "H": 2, "Q": 4, "M": 12}


class Date(NamedTuple):
    per_year: int
    periods: int  # since the start of year 0

    def __str__(self) -> str:
        year, part = divmod(self.periods, self.per_year)
        letter = next(letter for letter, count in _PER_YEAR.items() if count == self.per_year)
        return f"{year}{letter}{part + 1 if self.per_year > 1 else ''}"


def read_date(text: str) -> Date | None:
    match = _DATE.fullmatch(re.sub(r"\s", "", text).upper())
    if match is None:
        return None
    per_year, part = _PER_YEAR[match[2] or "Y"], int(match[3] or 1)
    later = sum(map(int, re.findall(r"\d+", match[4])))
    date = Date(per_year, int(match[1]) * per_year + part - 1 + later)
    return date if 1 <= part <= per_year else None

"""What a cell holds: a number, a missing value, or something else."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import pandas as pd

MISSING = frozenset(
    {"", ".", "..", "...", ":", "-", "--", "—", "?", "na", "n/a", "n.a.", "n.a", "nan", "-nan"}
    | {"nd", "n.d.", "null", "none", "missing", "<na>", "#n/a", "#n/a n/a", "#na", "#nv"}
    | {"---", "....", ".....", "(na)"}
)
_MINUS_SIGNS = str.maketrans("−–", "--")


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '’][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[+-]?(?:{digits}(?:[ed][+-]?[0-9]+)?|inf|infinity)")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("d", "e", ", '’"), ",": str.maketrans("d,", "e.", ". '’")}
# Eurostat's letters come in alphabetical order, which tells them from "eur" and "usd". "m", "mn"
# and "bn" are left out because they scale a number.
_FLAG = re.compile(
    r"(:) ?[a-z]{0,4} ?(?:[@|][A-Z])?"
    r"|(.*[0-9]) +(?:n|[bcdefiprsuz]{1,2}|b?c?d?e?f?i?p?r?s?u?z?)(?: ?[@|][A-Z])?"
)
_SPOILT = re.compile(
    r"(?:[^\W\d]{1,3} )?\W{0,3}(?:\d[\d ,.']{0,20})?[.,]\d+(?:e[+-]?\d+)?"
    r"\W{0,3}(?:[^\W\d]{1,12}|\d)?\W{0,3}"
    r"|[$€£<>~+-]{0,2}\d+ ?(?:[*†%¹²³]+\)?|[(\[][^\W\d]{1,12}\.?[)\]])"
)
_ONES = str.maketrans("023456789", "1" * 9)


class Flagged(float):
    """A number that was written with a flag, such as the p of "6.0 p" for provisional."""

    text: str


def normalised(text: str) -> str:
    """Drop surrounding space and invisible marks, and make look-alike characters plain."""
    if not text.isascii():
        # Superscripts mark footnotes, and must not turn into digits.
        text = "".join(
            letter
            if unicodedata.category(letter) == "No"
            else unicodedata.normalize("NFKC", letter)
            for letter in text.translate(_MINUS_SIGNS)
            if unicodedata.category(letter) != "Cf"
        )
        text = unicodedata.normalize("NFC", text)
    return text.strip()


def is_blank(cell: Any) -> bool:
    """Whether nothing at all is written in the cell."""
    return cell is None or (isinstance(cell, str) and not normalised(cell))


def is_missing(cell: Any) -> bool:
    """Whether the cell is blank or says that its value is missing."""
    if isinstance(cell, str):
        return normalised(cell).lower() in MISSING
    return cell is None or pd.isna(cell) is True


def number(cell: Any, decimal: str) -> float | None:
    """The number in a cell when `decimal` is the decimal mark: NaN if missing, None if not one."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, str):
        text = normalised(cell).lower()
        matches = _NUMBER[decimal].fullmatch(text)
        return float(text.translate(_TO_PYTHON[decimal])) if matches else None
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    return None


def is_number(cell: Any) -> bool:
    """Whether the cell holds a number under either decimal mark."""
    return not is_missing(cell) and any(number(cell, mark) is not None for mark in ".,")


def before_flag(cell: Any) -> str | None:
    """The 6.0 of "6.0 p" and the colon of ": c". None if the cell is no such flagged value."""
    found = _FLAG.fullmatch(normalised(cell)) if isinstance(cell, str) else None
    if found is None or is_missing(cell):
        return None
    return found[1] or (found[2] if is_number(found[2]) else None)


def is_spoilt(cell: Any) -> bool:
    """Whether the cell is a number with something attached, such as 2.5*, $1.20 or 0.9 (p)."""
    return isinstance(cell, str) and bool(_SPOILT.fullmatch(normalised(cell).lower()))


def label(cell: Any) -> str:
    """A cell as a name. A code such as 276 may have become a float on its way here."""
    if isinstance(cell, str):
        return normalised(cell)
    if isinstance(cell, Flagged):
        return cell.text
    if is_missing(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def shapes(texts: Sequence[str]) -> list[str]:
    """The texts with every digit made a 1. A million cells have only a few shapes to examine."""
    joined = "\0".join(texts).translate(_ONES) + "\0"
    first = joined[: joined.index("\0") + 1]
    if len(joined) == len(first) * len(texts) and joined == first * len(texts):
        return [first[:-1]] * len(texts)
    found = joined.split("\0")[:-1]
    return found if len(found) == len(texts) else [text.translate(_ONES) for text in texts]


def by_shape(judge: Callable[[Any], Any], cells: Sequence[Any]) -> list[Any]:
    """What `judge` says of each cell, asking once for all texts that differ only in digits."""
    try:
        forms = shapes(cells)
    except TypeError:  # not all are texts
        verdicts = iter(by_shape(judge, [cell for cell in cells if isinstance(cell, str)]))
        return [next(verdicts) if isinstance(cell, str) else judge(cell) for cell in cells]
    known = {form: judge(form) for form in set(forms)}
    if len(known) == 1:
        return [*known.values()] * len(forms)
    return list(map(known.__getitem__, forms))

"""The names of dated parameters."""

import re
from typing import NamedTuple

_NAME = re.compile(r"scale\[(?P<source>[^,\]]+), ?(?P<at>.+)\]|(?P<parameter>\w+)\[(?P<since>.+)\]")


class DatedName(NamedTuple):
    is_scale: bool
    subject: str  # a shock or an observable; for a break, a parameter
    date: str


def scale_name(source: str, date: object) -> str:
    return f"scale[{source}, {date}]"


def break_name(parameter: str, date: object) -> str:
    return f"{parameter}[{date}]"


def split_name(name: object) -> DatedName | None:
    if not (isinstance(name, str) and name.endswith("]") and (match := _NAME.fullmatch(name))):
        return None
    if match["source"]:
        return DatedName(True, match["source"], match["at"])
    return DatedName(False, match["parameter"], match["since"])


def is_dated(name: object) -> bool:
    return split_name(name) is not None

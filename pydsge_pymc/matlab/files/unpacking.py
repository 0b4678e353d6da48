"""What the readers of MATLAB's formats share: a limit on a file's contents, and its values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.records import Structures
from pydsge_pymc.matlab.values import Opaque, Value, from_array

MOST_ELEMENTS = 50_000_000
_ELEMENTS_PER_ARRAY = 200


class UnreadDates(MatlabError):
    """MATLAB stores dates in a form that it does not document."""


@dataclass(frozen=True, eq=False)
class Deep(Opaque):
    """An array of more than two dimensions. Code cannot use it, but it may be a series."""

    numbers: np.ndarray


class Allowance:
    """A few bytes can declare, or unpack to, more than memory holds."""

    def __init__(self) -> None:
        self.used = 0

    def take(self, elements: int) -> None:
        self.used += elements
        if self.used > MOST_ELEMENTS:
            raise ValueError(f"it passes the limit of {MOST_ELEMENTS:,} elements")

    def take_array(self, count: int = 1, elements: int = _ELEMENTS_PER_ARRAY) -> None:
        self.take(count * elements)


def unread(kind: str) -> Opaque:
    fault = UnreadDates if kind in ("datetime", "timetable") else MatlabError
    return Opaque(fault(f"a value in a file is of a kind that we do not read ({kind[:40]})"))


def numbers(grid: np.ndarray) -> Value:
    if grid.ndim > 2:
        return Deep(unread("array of more than two dimensions").fault, grid)
    return from_array(grid)


def structures(
    shape: tuple[int, int], items: Sequence[dict[str, Value]], names: Sequence[str]
) -> Value:
    return items[0] if len(items) == 1 else Structures(shape, tuple(items), tuple(names))

"""MATLAB's values, and the limits on their size and on the work spent on them.

A value is never changed in place, so that a copy of a workspace is a copy of one dictionary.

| MATLAB | Here |
| --- | --- |
| One number or logical | `float`, `complex`, `bool`, or `Traced` if it depends on parameters |
| A matrix | A two-dimensional array; of objects if an element is `Traced` or `Pending` |
| Text | `str`, or with several rows an array of single characters |
| A cell array, a structure, a function | `Cell`, `dict`, `Handle` |
| An array of structures, a table | Kinds of `Compound` |
| A lone colon | `slice` |
"""

import copy
import math
import weakref
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError, OverLimit, Untraceable
from pydsge_pymc.matlab.parsing.syntax import Quoted
from pydsge_pymc.matlab.symbolic.tracing import Traced

Value = Any

MOST_STEPS = 2_000_000
_ELEMENTS_PER_STEP = 50
EMPTY = np.empty((0, 0))
# In a structure that we know only in part, the key of what stands for all its other fields.
OTHER_FIELDS = "..."


@dataclass
class Rules:
    """What differs between kinds of file, and the work that has been done."""

    most_elements: int = 1_000_000
    # In data, the NaN of 0/0 would pass for a gap, and a complex number is a mistake.
    is_strict: bool = False
    steps: float = 0
    copies: int = 0  # the elements of the matrices given to `copied` that are still in memory

    def spend(self, steps: float) -> None:
        self.steps += steps
        if self.steps > MOST_STEPS:
            raise OverLimit(f"the code passes the limit of {MOST_STEPS:,} steps")

    def allow(self, size: float) -> None:
        if not size <= self.most_elements:
            raise MatlabError(f"the result would have more than {self.most_elements:,} elements")

    def copied(self, value: "np.ndarray | Cell") -> None:
        """Count a mere copy. It is quick, so it costs little unless the code hoards such copies."""
        size = math.prod(value.shape)
        is_cheap = size > 500 and self.copies < self.most_elements * 4
        self.spend(1 + size / (2000 if is_cheap else _ELEMENTS_PER_STEP))
        if is_cheap:
            self.copies += size
            weakref.finalize(value, self._release, size)

    def _release(self, size: int) -> None:
        self.copies -= size

    def shape(self, *lengths: float) -> tuple[int, ...]:
        """The lengths as integers, if a matrix of that shape may be made. It counts as work."""
        size, is_whole = 1.0, True
        for length in map(float, lengths):
            size *= max(length, 1)
            is_whole = is_whole and length >= 0 and length.is_integer()
        self.allow(size)
        if not is_whole:
            raise MatlabError("a size must be a whole number")
        self.spend(3 + size / _ELEMENTS_PER_STEP)
        return tuple(map(int, lengths))


class Pending:
    """Stands for a value until something needs it."""

    def get(self) -> Value:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Opaque(Pending):
    """The result of code that failed. It is an error only if it is used."""

    fault: MatlabError

    def get(self) -> Value:
        raise copy.copy(self.fault)


@dataclass(frozen=True, eq=False)
class Cell:
    shape: tuple[int, int]
    items: tuple[Value, ...]  # down the columns

    @classmethod
    def column(cls, items: Iterable[Value]) -> Self:
        held = tuple(items)
        return cls((len(held), 1), held)

    @classmethod
    def row(cls, items: Iterable[Value]) -> Self:
        held = tuple(items)
        return cls((1, len(held)), held)

    @classmethod
    def of(cls, grid: np.ndarray) -> Self:
        return cls((grid.shape[0], grid.shape[1]), tuple(grid.ravel(order="F")))

    def grid(self) -> np.ndarray:
        return objects(self.items).reshape(self.shape, order="F")


@dataclass(frozen=True, eq=False)
class Compound:
    shape: tuple[int, int]


class Handle(NamedTuple):
    """A function, by name or as a `Lambda`, with the frame in which its names are looked up."""

    function: Any
    frame: Any


def settled(value: Value) -> Value:
    while isinstance(value, Pending):
        value = value.get()
    return value


def objects(items: Iterable[Value]) -> np.ndarray:
    """A vector of objects, which NumPy must not take for rows."""
    return np.fromiter(items, object)


def is_text(value: Value) -> bool:
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind == "U")


def is_number(value: Value) -> bool:
    """Whether it is a number or a logical, or a matrix of them."""
    return isinstance(value, float | bool | complex | Traced | np.ndarray) and not is_text(value)


def shape_of(value: Value) -> tuple[int, int]:
    if isinstance(value, np.ndarray | Cell | Compound):
        return value.shape[0], value.shape[1]
    return (min(len(value), 1), len(value)) if type(value) is str else (1, 1)


def size_of(value: Value) -> int:
    return math.prod(shape_of(value))


def grid_of(value: Value) -> np.ndarray:
    """The elements of a matrix, a text or a cell array, as they are."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-32-le", "replace"), "<U1")
        return codes.reshape(min(len(value), 1), len(value))
    if isinstance(value, Cell):
        return value.grid()
    if isinstance(value, Traced | Pending):
        return objects([value]).reshape(1, 1)
    if isinstance(value, float | bool | complex):
        return np.array([[value]])
    raise MatlabError("a number or a matrix is needed here")


def from_array(result: Value) -> Value:
    """The value that stands for a NumPy result, in which one element is no longer an array."""
    grid = np.array(result, copy=None, ndmin=2)
    kind = grid.dtype.kind
    if grid.ndim > 2:
        raise MatlabError("arrays of more than two dimensions are not evaluated")
    if kind == "U":
        return _row_of_text(grid) if len(grid) <= 1 else grid
    if kind == "O" and not any(isinstance(each, Traced | Pending) for each in grid.flat):
        return from_array(np.array(grid.tolist()).reshape(grid.shape))
    if kind == "c" and not grid.imag.any():
        grid = grid.real
    elif kind in "iuf":
        grid = grid.astype(float, copy=False)
    return grid.item() if grid.size == 1 else grid


def _row_of_text(letters: np.ndarray) -> str:
    return letters.astype("<U1").tobytes().decode("utf-32-le", "replace")


def array(value: Value) -> np.ndarray:
    """A matrix to compute with: of floats, bools, complex numbers, or floats and `Traced`."""
    value = settled(value)
    if isinstance(value, Cell | Quoted):
        raise MatlabError("a number or a matrix is needed here")
    grid = grid_of(value)
    if grid.dtype.kind == "U":
        return np.ascontiguousarray(grid).view(np.uint32).astype(float)
    if grid.dtype == object:
        return grid_of(from_array(objects(map(settled, grid.flat)).reshape(grid.shape)))
    return grid


def concrete(value: Value) -> np.ndarray:
    """A matrix of floats or complex numbers, none of which depends on a parameter."""
    grid = array(value)
    if grid.dtype == object:
        raise Untraceable("this step has no formula in the parameters")
    return grid.astype(float) if grid.dtype == bool else grid


def matrix(value: Value) -> np.ndarray:
    """A matrix of floats."""
    grid = concrete(value)
    if grid.dtype.kind == "c":
        raise MatlabError("it is not a real number, as with the log of a negative value")
    return grid


def counts(value: Value) -> np.ndarray:
    """As `matrix`, for a size or a position. A parameter that it depends on is then held fixed."""
    grid = array(value)
    if grid.dtype == object:
        fixed = [each.fixed() if isinstance(each, Traced) else each for each in grid.flat]
        return matrix(np.array(fixed).reshape(grid.shape))
    return matrix(grid)


def scalar(value: Value) -> float:
    if type(value) is float:
        return value
    numbers = matrix(value)
    if numbers.size != 1:
        raise MatlabError("a single number is needed here")
    return numbers.item()


def text(value: Value) -> str:
    """A row of text. A cell array of texts counts as their concatenation.

    Files for Dynare 4 take a name as `M_.endo_names(i,:)`, which is a cell array since Dynare 4.6.
    """
    if isinstance(value, Cell) and value.shape[0] == 1:
        return "".join(texts(value))
    if isinstance(value, str):
        return str(value)
    if size_of(value) == 0:
        return ""
    raise MatlabError("a row of text is needed here")


def texts(value: Value) -> list[str]:
    """The rows of a text, or the texts in a cell array."""
    if isinstance(value, Cell):
        items = [settled(item) for item in value.items]
        if not all(isinstance(item, str) or size_of(item) == 0 for item in items):
            raise MatlabError("a cell array of texts is needed here")
        return [item if isinstance(item, str) else "" for item in items]
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        whole, width = _row_of_text(value), value.shape[1]
        return [whole[k * width : (k + 1) * width] for k in range(len(value))]
    return [text(value)]

"""MATLAB's values, the bounds on their size, and matrices made from ranges and parts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError

# One number, one logical, a two-dimensional array of either, a string, a cell array of strings,
# or the colon that stands for a whole axis. Logicals stay apart because they index by mask.
Value = float | bool | np.ndarray | str | tuple[str, ...] | slice


class Rules(NamedTuple):
    """What differs between the kinds of file that hold MATLAB code."""

    most_elements: int
    allow_masks: bool  # a logical matrix as a subscript
    allow_undefined: bool  # NaN from 0/0, Inf - Inf and the like

    def shape(self, *lengths: float) -> tuple[int, ...]:
        """The lengths as integers, if a matrix of that shape may be made."""
        if not math.prod(max(length, 1) for length in lengths) <= self.most_elements:
            raise MatlabError(f"the result would have more than {self.most_elements:,} elements")
        if any(length < 0 or length % 1 for length in lengths):
            raise MatlabError("a size must be a whole number")
        return tuple(map(int, lengths))


def array(value: Value) -> np.ndarray:
    """A value as a matrix of floats or, if it is logical, of bools."""
    result = np.array(value, copy=None, ndmin=2)
    if result.dtype.kind not in "fiub" or result.ndim > 2:
        raise MatlabError("a real number or a matrix of them is needed here")
    return result if result.dtype == bool else result.astype(float, copy=False)


def matrix(value: Value) -> np.ndarray:
    """A value as a matrix of floats."""
    return array(value).astype(float, copy=False)


def scalar(value: Value) -> float:
    numbers = matrix(value)
    if numbers.size != 1:
        raise MatlabError("a single number is needed here")
    return numbers.item()


def from_array(result: Value) -> Value:
    """The value that stands for a NumPy result, in which one element is no longer an array."""
    elements = array(result)
    return elements.item() if elements.size == 1 else elements


def span(rules: Rules, bounds: Sequence[Value]) -> Value:
    """The row first:last or first:step:last."""
    first, *rest, last = map(scalar, bounds)
    (step,) = rest or [1.0]
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    if count and not math.isfinite(first + step + last):
        raise MatlabError("a range must be finite")
    return from_array(first + step * np.arange(*rules.shape(count)))


def concatenate(rules: Rules, parts: Sequence[Value], axis: int) -> Value:
    """Matrices side by side (axis 1) or one above another (axis 0). Empty ones drop out."""
    if parts and all(type(part) is float for part in parts):
        rules.shape(len(parts))
        return parts[0] if len(parts) == 1 else np.expand_dims(np.array(parts), 1 - axis)
    arrays = [array(part) for part in parts]
    blocks = [block for block in arrays if block.size]
    if len({block.shape[1 - axis] for block in blocks}) > 1:
        raise MatlabError("the parts of this matrix differ in length")
    rules.shape(sum(block.size for block in blocks))
    kind = bool if arrays and all(block.dtype == bool for block in arrays) else float
    return from_array(
        np.concatenate(blocks, axis, dtype=kind) if blocks else np.empty((0, 0), kind)
    )

"""Matrices made from ranges and from parts."""

import math
from collections.abc import Sequence

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.parsing.syntax import Quoted
from pydsge_pymc.matlab.records import are_structures, as_cell, as_structures
from pydsge_pymc.matlab.values import (
    EMPTY,
    Cell,
    Rules,
    Value,
    array,
    counts,
    from_array,
    grid_of,
    is_text,
    matrix,
    scalar,
    size_of,
)


def span(rules: Rules, bounds: Sequence[Value]) -> Value:
    """The row first:last or first:step:last. Of a matrix, only the first element counts."""
    rules.spend(5)
    if not all(type(x) is float or array(x).size for x in bounds):
        return np.empty((1, 0))
    first, *rest, last = (
        x if type(x) is float else scalar(counts(array(x)[:1, :1])) for x in bounds
    )
    (step,) = rest or [1.0]
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    if count and not math.isfinite(first + step + last):
        raise MatlabError("a range must be finite")
    row = first + step * np.arange(*rules.shape(count))
    if count and (row[-1] - last) * step > 0:  # by rounding
        if row[-1] % 1 == 0 and abs(row[-1] - last) > 1e-15 * max(abs(first), abs(last)):
            row = row[:-1]
        elif row[-1] % 1:
            row[-1] = last
    return from_array(characters(row[None]) if is_text(bounds[0]) and is_text(bounds[-1]) else row)


def characters(value: Value) -> np.ndarray:
    """A text, or the text that has these codes."""
    if is_text(value):
        return grid_of(value)
    codes = matrix(value)
    if not np.all((codes >= 0) & (codes < 0xD800)):
        raise MatlabError("a number here is not the code of a character")
    return np.ascontiguousarray(codes, np.uint32).view("U1")


def concatenate(rules: Rules, parts: Sequence[Value], axis: int) -> Value:
    """Values side by side (axis 1) or one above another (axis 0). Empty ones drop out."""
    kinds = set(map(type, parts))
    if len(parts) <= 1:
        return parts[0] if parts else EMPTY
    if kinds == {float}:
        rules.shape(len(parts))
        return np.expand_dims(np.array(parts), 1 - axis)
    size = sum(len(part) if isinstance(part, str) else size_of(part) for part in parts)
    rules.allow(size)
    rules.spend(len(parts))
    if Cell not in kinds and are_structures(parts):
        return as_structures(rules, concatenate(rules, [*map(as_cell, parts)], axis))
    if kinds == {str} and axis == 1:
        rules.shape(size)
        return "".join(parts)
    if is_cell := Cell in kinds or kinds == {Quoted}:
        # Several strings make a list in MATLAB and one text in Octave. A cell array serves as both.
        kept = (part for part in parts if size_of(part) or is_text(part))
        grids = [(part if isinstance(part, Cell) else Cell.row([part])).grid() for part in kept]
    elif any(map(is_text, parts)):
        grids = [*map(characters, parts)]
    else:
        grids = [*map(grid_of, parts)]
    blocks = [grid for grid in grids if grid.size]
    if len({block.shape[1 - axis] for block in blocks}) > 1:
        raise MatlabError("the parts of this matrix differ in length")
    if not blocks:
        blocks = [grid for grid in grids if grid.shape != (0, 0)]
        blocks = blocks if len({block.shape[1 - axis] for block in blocks}) == 1 else []
    if not blocks:
        return Cell((0, 0), ()) if is_cell else from_array(np.empty((0, 0), grids[0].dtype))
    joined = np.concatenate(blocks, axis)
    rules.allow(max(joined.shape))
    rules.copied(joined)
    rules.spend(joined.size / 10 if joined.dtype.kind in "OU" else 0)
    if is_cell:
        return Cell.of(joined)
    has_numbers = any(grid.dtype != bool for grid in grids)
    return from_array(joined.astype(float) if has_numbers and joined.dtype == bool else joined)

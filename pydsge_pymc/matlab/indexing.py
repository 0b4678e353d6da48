"""Take and set the elements of a matrix, by position or by mask."""

from collections.abc import Sequence

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.values import Rules, Value, array, from_array


def extents(source: np.ndarray, count: int) -> tuple[int, ...]:
    """What `end` means in each of `count` subscripts. A single one runs down the columns."""
    if count not in (1, 2):
        raise MatlabError("a matrix takes one or two subscripts")
    return source.shape if count == 2 else (source.size,)


def select(rules: Rules, source: np.ndarray, subscripts: Sequence[Value]) -> Value:
    """source(subscripts)."""
    if len(subscripts) == 2:
        rows, columns = (_positions(rules, at, n, n) for at, n in zip(subscripts, source.shape))
        rules.shape(len(rows), len(columns))
        return from_array(source[np.ix_(rows, columns)])
    (subscript,) = subscripts
    values = source.ravel(order="F")[_positions(rules, subscript, source.size, source.size)]
    if isinstance(subscript, slice):
        return from_array(values[:, None])
    index = array(subscript)
    if 1 not in index.shape and index.dtype != bool:
        return values.reshape(index.shape, order="F")
    # Part of a vector lies as the vector does, and anything else as the subscript does.
    like = source if 1 in source.shape and source.size != 1 else index
    return from_array(values[None, :] if len(like) == 1 else values[:, None])


def assign(rules: Rules, old: np.ndarray, subscripts: Sequence[Value], value: Value) -> Value:
    """The matrix after old(subscripts) = value, grown with zeros where needed."""
    new = array(value)
    if new.size == 0:
        raise MatlabError("deleting with [] is not supported; select what is to be kept")
    if len(subscripts) == 1:
        rows, columns, new = _one_subscript(rules, old, subscripts[0], new)
    else:
        rows, columns, new = _two_subscripts(rules, old, subscripts, new)
    reach = (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
    grown = np.zeros(rules.shape(*np.maximum(old.shape, reach)), np.result_type(old, new))
    grown[: len(old), : old.shape[1]] = old
    grown[rows, columns] = new
    return from_array(grown)


def _one_subscript(
    rules: Rules, old: np.ndarray, subscript: Value, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and the column of each element that is set, and its value."""
    can_grow = len(old) <= 1 or old.shape[1] == 1
    at = _positions(rules, subscript, old.size, rules.most_elements if can_grow else old.size)
    if new.size not in (1, len(at)):
        raise MatlabError("the two sides differ in size")
    height = max(len(old), 1)
    if height > 1 and old.shape[1] == 1:
        return at, np.zeros_like(at), new.ravel(order="F")
    return at % height, at // height, new.ravel(order="F")


def _two_subscripts(
    rules: Rules, old: np.ndarray, subscripts: Sequence[Value], new: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # In a matrix that does not exist yet, a colon is as long as the value needs.
    lengths = (new.size,) * 2 if old.shape == (0, 0) else old.shape
    rows, columns = (
        _positions(rules, at, length, rules.most_elements)
        for at, length in zip(subscripts, lengths)
    )
    block = rules.shape(len(rows), len(columns))
    if new.size > 1 and [n for n in new.shape if n != 1] != [n for n in block if n != 1]:
        raise MatlabError("the two sides differ in size")
    return rows[:, None], columns[None, :], new.reshape(block) if new.size > 1 else new


def _positions(rules: Rules, subscript: Value, length: int, most: int) -> np.ndarray:
    """Positions from zero, along an axis that has `length` and may come to have `most`."""
    if isinstance(subscript, slice):
        return np.arange(length)
    counts = array(subscript).ravel(order="F")
    if counts.dtype == bool:
        if counts.size > 1 and not rules.allow_masks:
            raise MatlabError("a mask is not evaluated as a subscript here")
        counts = np.flatnonzero(counts) + 1.0
    if not np.all((counts >= 1) & (counts <= most) & (counts % 1 == 0)):
        raise MatlabError(f"an index is not a whole number from 1 to {length}")
    return counts.astype(int) - 1

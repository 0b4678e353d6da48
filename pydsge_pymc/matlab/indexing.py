"""Take, set and delete the elements of a matrix, a text or a cell array, by position or mask."""

from collections.abc import Sequence

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.parsing.syntax import Quoted
from pydsge_pymc.matlab.records import Structures, as_cell, as_structures
from pydsge_pymc.matlab.values import (
    EMPTY,
    Cell,
    Pending,
    Rules,
    Value,
    array,
    counts,
    from_array,
    grid_of,
    is_text,
    objects,
    shape_of,
    size_of,
)


def extent(source: Value, position: int, count: int) -> int:
    """What `end` means in one of `count` subscripts. A single one runs down the columns."""
    return size_of(source) if count == 1 else (*shape_of(source), 1)[min(position, 2)]


def select(rules: Rules, source: Value, subscripts: Sequence[Value]) -> Value:
    """source(subscripts)."""
    if (place := _one_place(source, subscripts)) is not None:
        return source.item(place)
    subscripts = _at_most_two(subscripts)
    if not subscripts:
        return source
    if isinstance(source, Structures):
        return as_structures(rules, select(rules, as_cell(source), subscripts), source)
    if isinstance(source, dict | Quoted):
        return element(rules, Cell.row([source]), subscripts)
    at = _positions_in(rules, shape_of(source), subscripts)
    if isinstance(source, Cell):
        rules.spend(at.size / 10)
        return Cell(shape_of(at), tuple(source.items[k] for k in at.ravel(order="F").tolist()))
    grid = grid_of(source)
    if isinstance(source, str) or grid.dtype == object:
        rules.spend(max(at.size, len(source) if isinstance(source, str) else 0) / 10)
    height = max(len(grid), 1)
    return from_array(grid[at % height, at // height])


def _one_place(source: Value, subscripts: Sequence[Value]) -> tuple[int, int] | None:
    """The row and column of a single element of a matrix of floats. Loops over data use these."""
    if type(source) is not np.ndarray or source.dtype != float or len(subscripts) not in (1, 2):
        return None
    for at, length in zip(subscripts, source.shape if len(subscripts) == 2 else [source.size]):
        if type(at) is not float or not 1 <= at <= length or at % 1:
            return None
    if len(subscripts) == 2:
        return int(subscripts[0]) - 1, int(subscripts[1]) - 1
    column, row = divmod(int(subscripts[0]) - 1, len(source))
    return row, column


def element(rules: Rules, source: Cell, subscripts: Sequence[Value]) -> Value:
    items = contents(rules, source, subscripts)
    if len(items) != 1:
        raise MatlabError("one element is needed here")
    return items[0]


def contents(rules: Rules, source: Value, subscripts: Sequence[Value]) -> Sequence[Value]:
    """source{subscripts}."""
    if not isinstance(source, Cell):
        raise MatlabError("only a cell array takes subscripts in braces")
    at = subscripts[0] if len(subscripts) == 1 else None
    if type(at) is float and 1 <= at <= len(source.items) and at % 1 == 0:
        return [source.items[int(at) - 1]]
    return select(rules, source, subscripts).items


def _at_most_two(subscripts: Sequence[Value]) -> Sequence[Value]:
    further = subscripts[2:]
    if not all(isinstance(each, slice) or (type(each) is float and each == 1) for each in further):
        raise MatlabError("a matrix takes one or two subscripts")
    return subscripts[:2]


def _positions_in(rules: Rules, shape: tuple[int, int], subscripts: Sequence[Value]) -> np.ndarray:
    """The positions down the columns that the subscripts pick, in the shape of the result."""
    size = shape[0] * shape[1]
    rules.spend(5)
    if len(subscripts) == 2:
        rows, columns = (_positions(at, n, n) for at, n in zip(subscripts, shape))
        rules.shape(len(rows), len(columns))
        return rows[:, None] + shape[0] * columns[None, :]
    (subscript,) = subscripts
    at = _positions(subscript, size, size)
    rules.shape(max(len(at), size_of(subscript)))
    if isinstance(subscript, slice):
        return at[:, None]
    index = array(subscript)
    if 1 not in index.shape and (index.dtype != bool or not index.size):
        return at.reshape(index.shape, order="F")
    if index.dtype == bool and index.size == 1:
        return at.reshape(len(at), len(at))
    # Part of a vector lies as the vector does, and anything else as the subscript does.
    like = shape if 1 in shape and size != 1 else index.shape
    return at[None, :] if like[0] == 1 else at[:, None]


def assign(rules: Rules, old: Value, subscripts: Sequence[Value], value: Value) -> Value:
    """The value after old(subscripts) = value, grown where needed."""
    if type(value) is float and (place := _one_place(old, subscripts)) is not None:
        rules.copied(changed := old.copy())
        changed[place] = value
        return changed
    subscripts = _at_most_two(subscripts)
    if not subscripts:
        raise MatlabError("an assignment needs a subscript between its parentheses")
    rules.spend(8)
    is_cell = isinstance(old, Cell) or (isinstance(value, Cell) and size_of(old) == 0)
    if is_cell:
        before = grid_of(old).astype(object)
        new = (value if isinstance(value, Cell) else Cell.row([value])).grid()
    elif isinstance(value, Cell):
        raise MatlabError("a cell array cannot go into a matrix")
    elif is_text(value) and (is_text(old) or size_of(old) == 0):
        before, new = grid_of(old).astype("U1"), grid_of(value)
    else:
        before, new = (array(each) if is_text(each) else grid_of(each) for each in (old, value))
        new = _as_logicals(new) if before.dtype == bool and before.size else new
    if len(subscripts) == 1:
        rows, columns, new = _one_subscript(rules, before, subscripts[0], new)
    else:
        rows, columns, new = _two_subscripts(rules, before, subscripts, new)
    if not rows.size or not columns.size:
        return old
    shape = max(len(before), int(rows.max()) + 1), max(before.shape[1], int(columns.max()) + 1)
    rules.allow(shape[0] * shape[1])
    kind = np.result_type(before, new) if before.size else new.dtype
    rules.copied(grown := np.empty(shape, kind))
    rules.spend(grown.size / 10 if kind == np.dtype(object) else 0)
    grown[...] = objects([EMPTY]) if is_cell else " " if kind.kind == "U" else 0.0
    grown[: len(before), : before.shape[1]] = before
    grown[rows, columns] = new
    return Cell.of(grown) if is_cell else from_array(grown)


def _as_logicals(new: np.ndarray) -> np.ndarray:
    """What goes into a mask leaves it one in MATLAB, and makes numbers of it in Octave."""
    if new.dtype == bool or any(isinstance(each, Pending) for each in new.flat[:1]):
        return new
    if new.dtype == object:
        if all(getattr(each, "is_logical", each in (0, 1)) for each in new.flat):
            return new
    elif np.isin(new, (0, 1)).all():
        return new != 0
    raise MatlabError("a matrix of logicals is given a number other than 0 and 1")


def delete(rules: Rules, old: Value, subscripts: Sequence[Value]) -> Value:
    """The value after old(subscripts) = []."""
    subscripts, shape = _at_most_two(subscripts), shape_of(old)
    lengths = shape if len(subscripts) == 2 else (size_of(old),)
    kept = [np.ones((1, n), bool) for n in lengths]
    for mask, subscript in zip(kept, subscripts):
        mask[0, _positions(subscript, mask.size, mask.size)] = False
    rules.shape(*shape)
    if any(mask.all() and mask.size for mask in kept) or not subscripts:
        return old
    positions = [np.flatnonzero(mask)[None, :] + 1.0 for mask in kept]
    if len(kept) == 1:
        is_column = shape[1] == 1 and shape[0] != 1
        return select(rules, old, [positions[0].T if is_column else positions[0]])
    if not kept[1].any() and (kept[0].any() or isinstance(subscripts[1], slice)):
        return select(rules, old, [positions[0], slice(None)])
    if not kept[0].any():
        return select(rules, old, [slice(None), positions[1]])
    raise MatlabError("only whole rows or columns can be deleted")


def _one_subscript(
    rules: Rules, old: np.ndarray, subscript: Value, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and the column of each element that is set, and its value."""
    can_grow = len(old) <= 1 or old.shape[1] == 1
    at = _positions(subscript, old.size, rules.most_elements if can_grow else old.size)
    rules.shape(max(len(at), size_of(subscript)))
    if new.size not in (1, len(at)):
        raise MatlabError("the two sides differ in size")
    height = max(len(old), 1)
    if height > 1 and old.shape[1] == 1:
        return at, np.zeros_like(at), new.ravel(order="F")
    return at % height, at // height, new.ravel(order="F")


def _two_subscripts(
    rules: Rules, old: np.ndarray, subscripts: Sequence[Value], new: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lengths = old.shape
    if old.shape == (0, 0):  # a colon is then as long as the value needs
        has_one = any(not isinstance(at, slice) and size_of(at) == 1 for at in subscripts)
        lengths = (new.size, new.size) if has_one else new.shape
    rows, columns = (
        _positions(at, length, rules.most_elements) for at, length in zip(subscripts, lengths)
    )
    block = rules.shape(len(rows), len(columns))
    if new.size != 1 and [n for n in new.shape if n != 1] != [n for n in block if n != 1]:
        raise MatlabError("the two sides differ in size")
    return rows[:, None], columns[None, :], new.reshape(block) if new.size != 1 else new


def _positions(subscript: Value, length: int, most: int) -> np.ndarray:
    """Positions from zero, along an axis that has `length` and may come to have `most`."""
    if isinstance(subscript, slice) or (isinstance(subscript, str) and subscript == ":"):
        return np.arange(length)
    if type(subscript) is float and 1 <= subscript <= most and subscript % 1 == 0:
        return np.array([int(subscript) - 1])
    index = array(subscript)
    if index.dtype == bool:
        at = np.flatnonzero(index.ravel(order="F")) + 1.0
    else:
        at = counts(index).ravel(order="F")
    if not np.all((at >= 1) & (at <= most) & (at % 1 == 0)):
        raise MatlabError(f"an index is not a whole number from 1 to {length}")
    return at.astype(int) - 1

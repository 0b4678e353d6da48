"""Make, measure and rearrange matrices."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pydsge_pymc.matlab.building import concatenate
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.operators import binary, transposed
from pydsge_pymc.matlab.random_numbers import RandomNumbers
from pydsge_pymc.matlab.records import are_structures, as_cell, as_structures
from pydsge_pymc.matlab.symbolic.tracing import Traced
from pydsge_pymc.matlab.values import (
    Cell,
    Value,
    array,
    counts,
    from_array,
    grid_of,
    matrix,
    scalar,
    shape_of,
    size_of,
)


def asked_shape(call: Call, sizes: Sequence[Value]) -> tuple[int, int]:
    """The shape that no size, one size, two sizes or a vector of two ask for."""
    lengths = counts(concatenate(call.rules, sizes, 1)).ravel().tolist() if sizes else [1]
    if not max(len(sizes), 1) <= len(lengths) <= 3 or lengths[2:] not in ([], [1]):
        raise MatlabError("a matrix needs a number of rows and a number of columns")
    rows, columns = call.rules.shape(max(lengths[0], 0), max(lengths[:2][-1], 0))
    return rows, columns


def rearranged(call: Call, value: Value, work: Callable[[np.ndarray], np.ndarray]) -> Value:
    """A matrix, text or cell array, with its elements moved."""
    if are_structures([value]):
        return as_structures(call.rules, rearranged(call, as_cell(value), work), value)
    grid = work(grid_of(value))
    call.rules.spend(5 + (max(grid.size, size_of(value)) / 10 if grid.dtype == object else 0))
    return Cell.of(grid) if isinstance(value, Cell) else from_array(grid)


def _filled(value: float) -> Builtin:
    return lambda call, *sizes: np.full(asked_shape(call, sizes), value)


def _random(draw: Callable[[RandomNumbers], float]) -> Builtin:
    def apply(call: Call, *sizes: Value) -> Value:
        if call.machine.rng is None:
            raise MatlabError("a random number has no one right value")
        shape = asked_shape(call, sizes)
        call.rules.spend(math.prod(shape))
        numbers = [draw(call.machine.rng) for _ in range(math.prod(shape))]
        return np.reshape(numbers, shape, order="F")

    return apply


def _reshape(call: Call, x: Value, *sizes: Value) -> Value:
    given = [counts(size).ravel() for size in sizes]
    shape = [n for size in given for n in (call.rules.shape(*size) if size.size else [-1])]
    if len(shape) != 2:
        raise MatlabError("reshape needs a number of rows and a number of columns")
    return rearranged(call, x, lambda grid: grid.reshape(shape, order="F"))


def _repmat(call: Call, x: Value, *sizes: Value) -> Value:
    times = asked_shape(call, sizes)
    call.rules.shape(*(n * k for n, k in zip(shape_of(x), times)))
    return rearranged(call, x, lambda grid: np.tile(grid, times))


def _size(call: Call, x: Value, dimension: Value | None = None) -> Value:
    if dimension is None:
        return np.array([shape_of(x)]) if call.outputs < 2 else (*shape_of(x), *[1] * call.outputs)
    if (axis := scalar(dimension)) < 1 or axis % 1:
        raise MatlabError("a dimension must be a whole number from 1")
    return (*shape_of(x), 1)[min(int(axis), 3) - 1]


def _diag(call: Call, value: Value, offset: Value = 0.0) -> Value:
    x, k = array(value), _whole(offset)
    if 1 not in x.shape:
        return np.diag(x, k)[:, None] if x.shape != (0, 0) else x
    result = np.full(call.rules.shape(x.size + abs(k), x.size + abs(k)), 0.0, x.dtype)
    np.fill_diagonal(result[max(-k, 0) :, max(k, 0) :], x.ravel())
    return result


def _whole(value: Value) -> int:
    if (number := scalar(counts(value))) % 1:
        raise ValueError("a whole number is needed")
    return int(number)


def _axis(dimension: Value) -> int:
    if scalar(dimension) not in (1, 2):
        raise MatlabError("arrays of more than two dimensions are not evaluated")
    return int(scalar(dimension)) - 1


def _first_axis(x: Value, dimension: Value | None) -> int:
    return int(shape_of(x)[0] == 1) if dimension is None else _axis(dimension)


def _triangle(sign: int) -> Builtin:
    def apply(_: Call, value: Value, offset: Value = 0.0) -> Value:
        x = array(value)
        is_kept = sign * (np.arange(x.shape[1]) - np.arange(len(x))[:, None] - _whole(offset)) >= 0
        return np.where(is_kept, x, np.full((), 0.0, x.dtype))

    return apply


def _circshift(call: Call, x: Value, shift: Value, dimension: Value | None = None) -> Value:
    steps = [*map(_whole, counts(shift).ravel().tolist()[:3])]
    axes = _first_axis(x, dimension) if len(steps) == 1 else (0, 1)
    return rearranged(call, x, lambda grid: np.roll(grid, steps, axes))


def _blkdiag(call: Call, *parts: Value) -> Value:
    blocks = [*map(array, parts)]
    shape = call.rules.shape(*(sum(block.shape[k] for block in blocks) for k in (0, 1)))
    result, row, column = (
        np.full(shape, 0.0, np.result_type(float, *{x.dtype for x in blocks})),
        0,
        0,
    )
    for block in blocks:
        result[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return result


def _spdiags(call: Call, bands: Value, offsets: Value, *sizes: Value) -> Value:
    """Only square matrices, for which all releases agree on where each band starts."""
    (rows, columns), values = asked_shape(call, sizes), matrix(bands)
    if len(sizes) != 2 or rows != columns or values.shape != (rows, size_of(offsets)):
        raise TypeError
    call.rules.spend(10 * size_of(offsets))
    result = np.zeros((rows, columns))
    for band, k in zip(values.T, map(_whole, counts(offsets).ravel().tolist())):
        at = np.arange(max(k, 0), min(columns, rows + k))
        result[at - k, at] += band[at]
    return result


def _sparse(call: Call, *given: Value) -> Value:
    """As a full matrix."""
    if len(given) in (1, 2):
        return array(given[0]) if len(given) == 1 else np.zeros(asked_shape(call, given))
    rows, columns, values = np.broadcast_arrays(*(matrix(x).ravel(order="F") for x in given[:3]))
    shape = asked_shape(call, given[3:5] or [float(rows.max()), float(columns.max())])
    places = _sub2ind(call, np.array([shape]), rows[None], columns[None]).ravel() - 1
    return np.bincount(places, values, math.prod(shape)).reshape(shape, order="F")


def _sub2ind(call: Call, sizes: Value, rows: Value, columns: Value) -> Value:
    call.rules.shape(*np.broadcast_shapes(shape_of(rows), shape_of(columns)))
    if any((counts(each) % 1).any() for each in (rows, columns)):
        raise ValueError("a subscript is no whole number")
    at = [counts(each).astype(int) - 1 for each in (rows, columns)]
    return np.ravel_multi_index(at, asked_shape(call, [sizes]), order="F") + 1


def _ind2sub(call: Call, sizes: Value, places: Value) -> Value:
    if (counts(places) % 1).any() or call.outputs != 2:
        raise ValueError("it needs whole numbers, and two outputs")
    at = np.unravel_index(counts(places).astype(int) - 1, asked_shape(call, [sizes]), order="F")
    return tuple(each + 1 for each in at)


def _linspace(call: Call, first: Value, last: Value, count: Value = 100.0) -> Value:
    (length,) = call.rules.shape(np.floor(scalar(counts(count))))
    if size_of(first) != 1 or size_of(last) != 1:
        raise MatlabError("a single number is needed here")
    if isinstance(first, Traced) or isinstance(last, Traced):
        shares = from_array(_linspace(call, 0.0, 1.0, count))
        parts = binary(call.rules, ".*", first, 1 - shares), binary(call.rules, ".*", last, shares)
        return binary(call.rules, "+", *parts)
    if not math.isfinite(scalar(first) + scalar(last)):
        raise MatlabError("a range must be finite")
    return np.linspace(scalar(last if length == 1 else first), scalar(last), length)


FUNCTIONS: dict[str, Builtin] = {
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "true": _filled(True),
    "false": _filled(False),
    **dict.fromkeys(("nan", "NaN", "NA"), _filled(math.nan)),
    **dict.fromkeys(("inf", "Inf"), _filled(math.inf)),
    **dict.fromkeys(("eye", "speye"), lambda call, *sizes: np.eye(*asked_shape(call, sizes))),
    "rand": _random(RandomNumbers.uniform),
    "randn": _random(RandomNumbers.normal),
    "linspace": _linspace,
    "reshape": _reshape,
    "repmat": _repmat,
    "diag": _diag,
    "flipud": lambda call, x: rearranged(call, x, np.flipud),
    "fliplr": lambda call, x: rearranged(call, x, np.fliplr),
    "transpose": lambda call, x: transposed(call.rules, x),
    "horzcat": lambda call, *parts: concatenate(call.rules, parts, 1),
    "vertcat": lambda call, *parts: concatenate(call.rules, parts, 0),
    "cat": lambda call, dimension, *parts: concatenate(call.rules, parts, _axis(dimension)),
    "flip": lambda call, x, dimension=None: rearranged(
        call, x, lambda grid: np.flip(grid, _first_axis(x, dimension))
    ),
    "circshift": _circshift,
    "tril": _triangle(-1),
    "triu": _triangle(1),
    "blkdiag": _blkdiag,
    "sparse": _sparse,
    "spdiags": _spdiags,
    **dict.fromkeys(("full", "squeeze"), lambda _, x: x),
    "vec": lambda call, x: rearranged(call, x, lambda grid: grid.reshape(-1, 1, order="F")),
    "sub2ind": _sub2ind,
    "ind2sub": _ind2sub,
    "ndims": lambda _, x: len(shape_of(x)),
    "size": _size,
    **dict.fromkeys(("rows", "height"), lambda _, x: shape_of(x)[0]),
    **dict.fromkeys(("columns", "width"), lambda _, x: shape_of(x)[1]),
    "numel": lambda _, x: size_of(x),
    "length": lambda _, x: max(shape_of(x)) if size_of(x) else 0,
}

"""Functions that work down the columns of a matrix, along a row, or along a given dimension."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate

import numpy as np

from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.numbers.elementary import GREATEST, LEAST
from pydsge_pymc.matlab.operators import BINARY, Operation, binary, direct, elementwise
from pydsge_pymc.matlab.values import (
    EMPTY,
    Value,
    array,
    concrete,
    from_array,
    is_text,
    matrix,
    objects,
    scalar,
    size_of,
    text,
)

# From a call and a matrix to a matrix, each column by itself.
ByColumn = Callable[[Call, np.ndarray], Value]


def along(call: Call, work: ByColumn, value: Value, dimension: Value | None = None) -> Value:
    x = array(value)
    call.rules.shape(*x.shape)
    call.rules.spend(10)
    axis = (2 if len(x) == 1 else 1) if dimension is None else scalar(dimension)
    if axis not in (1, 2):
        raise MatlabError("a dimension must be 1 or 2")
    found = from_array(work(call, x if axis == 1 else x.T))
    return found if axis == 1 else from_array(array(found).T)


def reduced(
    work: ByColumn, call: Call, value: Value, *options: Value, omits_nan: bool = False
) -> Value:
    """The options are a dimension or 'all', and 'omitnan' or 'includenan'."""
    x, words = array(value), {text(each).lower() for each in options if is_text(each)}
    (dimension,) = [each for each in options if not is_text(each)] or [None]
    if words - {"all", "omitnan", "includenan"}:
        raise TypeError
    # Without a dimension, [] counts as a vector, so that its sum is 0.
    if "all" in words or (x.shape == (0, 0) and dimension is None):
        x, dimension = x.reshape(-1, 1, order="F"), 1.0

    def without_nan(call: Call, grid: np.ndarray) -> Value:
        call.rules.spend(20 * grid.shape[1])
        columns = (column[~np.isnan(column), None] for column in concrete(grid).T)
        return objects(from_array(work(call, column)) for column in columns)

    return along(call, without_nan if omits_nan or "omitnan" in words else work, x, dimension)


def _by_column(work: ByColumn) -> Builtin:
    return lambda call, x, dimension=None: along(call, work, x, dimension)


def _folded(operation: Operation, numeric: Callable[..., Value]) -> ByColumn:
    def work(call: Call, x: np.ndarray) -> Value:
        if x.dtype != object:
            return from_array(numeric(concrete(x), axis=0))
        step = partial(elementwise, call.rules, operation)
        # A logical operation must see even a single element.
        first = [operation is BINARY["&"]] if operation in (BINARY["&"], BINARY["|"]) else []
        return from_array(objects(reduce(step, [*first, *column]) for column in x.T.tolist()))

    return work


def _running(operation: Operation, numeric: Callable[..., Value]) -> ByColumn:
    def work(call: Call, x: np.ndarray) -> Value:
        if x.dtype != object:
            return numeric(concrete(x), axis=0)
        step = partial(elementwise, call.rules, operation)
        return np.column_stack([objects(accumulate(column, step)) for column in x.T.tolist()])

    return work


sum_of = _folded(BINARY["+"], np.sum)


def mean_of(call: Call, x: np.ndarray) -> Value:
    if not len(x):
        return np.full((1, x.shape[1]), np.nan)
    return binary(call.rules, "./", sum_of(call, x), float(len(x)))


def _extreme(operation: Operation, numeric: np.ufunc, with_nan: Operation) -> Builtin:
    """`min` or `max`, of each column or of two values. Both pass over NaN unless told not to."""

    def position(_: Call, x: np.ndarray) -> Value:
        return np.argmax(matrix(x) == numeric.reduce(matrix(x), axis=0), axis=0) + 1

    def apply(call: Call, x: Value, y: Value | None = None, *options: Value) -> Value:
        sides = [array(x)] if y is None or options else [array(x), array(y)]
        if any(side.dtype.kind == "c" for side in sides) or (options and size_of(y)):
            raise ValueError("they are complex, or two values come with a dimension")
        words = [text(each) for each in options if is_text(each)]
        options = tuple(x for x in options if not is_text(x) or text(x) != "omitnan")
        if len(sides) == 2:
            result = elementwise(call.rules, operation, *sides)
        elif not sides[0].size:
            rows, columns = sides[0].shape
            empty = np.empty((min(rows, 1), columns if rows != 1 else 0))
            return (empty, empty) if not options else None
        else:
            used = with_nan if "includenan" in words else operation
            ufunc: Value = used.numeric
            result = reduced(_folded(used, ufunc.reduce), call, x, *options)
        result = result != 0 if all(side.dtype == bool for side in sides) else result
        if call.outputs < 2 or len(sides) == 2 or "includenan" in words:
            return result
        return result, reduced(position, call, x, *options)

    return apply


def _diff(call: Call, x: Value, order: Value = 1.0, dimension: Value | None = None) -> Value:
    for _ in range(*call.rules.shape(scalar(order) if size_of(order) else 1)):
        if size_of(x) == 1 and dimension is None:
            return EMPTY
        x = along(call, lambda _, grid: binary(call.rules, "-", grid[1:], grid[:-1]), x, dimension)
    return x


FUNCTIONS: dict[str, Builtin] = {
    "sum": partial(reduced, sum_of),
    "prod": partial(reduced, _folded(BINARY["*"], np.prod)),
    "all": partial(reduced, _folded(BINARY["&"], np.all)),
    # It passes over NaN.
    "any": partial(reduced, _folded(BINARY["|"], lambda x, axis: (np.abs(x) > 0).any(axis))),
    "mean": partial(reduced, mean_of),
    "min": _extreme(LEAST, np.fmin, direct(np.minimum, Op.MIN)),
    "max": _extreme(GREATEST, np.fmax, direct(np.maximum, Op.MAX)),
    "cumsum": _by_column(_running(BINARY["+"], np.cumsum)),
    "cumprod": _by_column(_running(BINARY["*"], np.cumprod)),
    "diff": _diff,
}

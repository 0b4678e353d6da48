"""Functions that work down the columns of a matrix, along a row, or along a given dimension."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.elementary import GREATEST, LEAST
from pydsge_pymc.matlab.operators import BINARY, Operation, binary, elementwise
from pydsge_pymc.matlab.values import (
    Value,
    array,
    concrete,
    from_array,
    matrix,
    objects,
    scalar,
    size_of,
)

# From a call and a matrix to a matrix, each column by itself.
ByColumn = Callable[[Call, np.ndarray], Value]


def along(call: Call, work: ByColumn, value: Value, dimension: Value | None = None) -> Value:
    x = array(value)
    call.rules.shape(*x.shape)
    axis = (2 if len(x) == 1 else 1) if dimension is None else scalar(dimension)
    if axis not in (1, 2):
        raise MatlabError("a dimension must be 1 or 2")
    return work(call, x) if axis == 1 else from_array(array(from_array(work(call, x.T))).T)


def _by_column(work: ByColumn) -> Builtin:
    return lambda call, x, dimension=None: along(call, work, x, dimension)


def _reduction(work: ByColumn) -> Builtin:
    """Without a dimension, [] counts as a vector, so that its sum is 0."""

    def apply(call: Call, value: Value, dimension: Value | None = None) -> Value:
        x = array(value)
        is_bare = x.shape == (0, 0) and dimension is None
        return along(call, work, x.reshape(0, 1) if is_bare else x, dimension)

    return apply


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


_sum = _folded(BINARY["+"], np.sum)


def _mean(call: Call, x: np.ndarray) -> Value:
    if not len(x):
        return np.full((1, x.shape[1]), np.nan)
    return binary(call.rules, "./", _sum(call, x), float(len(x)))


def _extreme(operation: Operation, numeric: np.ufunc) -> Builtin:
    """`min` or `max`, of each column or of two values. Both pass over NaN."""

    def position(_: Call, x: np.ndarray) -> Value:
        return np.argmax(matrix(x) == numeric.reduce(matrix(x), axis=0), axis=0) + 1

    def apply(
        call: Call, x: Value, y: Value | None = None, dimension: Value | None = None
    ) -> Value:
        sides = [array(x)] if y is None or dimension is not None else [array(x), array(y)]
        if any(side.dtype.kind == "c" for side in sides) or (dimension is not None and size_of(y)):
            raise ValueError("they are complex, or two values come with a dimension")
        if len(sides) == 2:
            result = elementwise(call.rules, operation, *sides)
        elif not sides[0].size:
            return sides[0], sides[0]
        else:
            result = along(call, _folded(operation, numeric.reduce), x, dimension)
        result = result != 0 if all(side.dtype == bool for side in sides) else result
        if call.outputs < 2 or len(sides) == 2:
            return result
        return result, along(call, position, x, dimension)

    return apply


def _diff(call: Call, x: Value) -> Value:
    return along(call, lambda _, grid: binary(call.rules, "-", grid[1:], grid[:-1]), x)


def _detrend(_: Call, x: np.ndarray) -> Value:
    trend = np.vander(np.arange(len(x), dtype=float), 2)
    return matrix(x) - trend @ (np.linalg.pinv(trend) @ matrix(x))


def _norm(call: Call, value: Value) -> Value:
    x = array(value)
    if x.dtype != object or 1 not in x.shape:
        call.rules.spend(x.size * min(x.shape) / 1000)
        return np.linalg.norm(concrete(x), 2) if x.size else 0.0
    column = x.reshape(-1, 1)
    return binary(call.rules, "^", binary(call.rules, "*", column.T, column), 0.5)


FUNCTIONS: dict[str, Builtin] = {
    "sum": _reduction(_sum),
    "prod": _reduction(_folded(BINARY["*"], np.prod)),
    "all": _reduction(_folded(BINARY["&"], np.all)),
    # It passes over NaN.
    "any": _reduction(_folded(BINARY["|"], lambda x, axis: (np.abs(x) > 0).any(axis))),
    "mean": _reduction(_mean),
    "min": _extreme(LEAST, np.fmin),
    "max": _extreme(GREATEST, np.fmax),
    "cumsum": _by_column(_running(BINARY["+"], np.cumsum)),
    "cumprod": _by_column(_running(BINARY["*"], np.cumprod)),
    "diff": _diff,
    "demean": lambda call, x: along(
        call, lambda _, y: binary(call.rules, "-", y, _mean(call, y)), x
    ),
    "detrend": lambda call, x: along(call, _detrend, x),
    "norm": _norm,
}

"""Make, measure and rearrange matrices."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pydsge_pymc.matlab.building import concatenate
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.operators import solve, transposed
from pydsge_pymc.matlab.random_numbers import RandomNumbers
from pydsge_pymc.matlab.values import (
    Cell,
    Value,
    array,
    concrete,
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
    if not max(len(sizes), 1) <= len(lengths) <= 2:
        raise MatlabError("a matrix needs a number of rows and a number of columns")
    rows, columns = call.rules.shape(max(lengths[0], 0), max(lengths[-1], 0))
    return rows, columns


def rearranged(call: Call, value: Value, work: Callable[[np.ndarray], np.ndarray]) -> Value:
    """A matrix, text or cell array, with its elements moved."""
    grid = grid_of(value)
    call.rules.spend(grid.size / 10 if grid.dtype.kind in "OU" else 0)
    return Cell.of(work(grid)) if isinstance(value, Cell) else from_array(work(grid))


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


def _diag(call: Call, value: Value) -> Value:
    x = array(value)
    if 1 not in x.shape:
        return np.diag(x)[:, None] if x.shape != (0, 0) else x
    result = np.full(call.rules.shape(x.size, x.size), 0.0, x.dtype)
    np.fill_diagonal(result, x.ravel())
    return result


def _linspace(call: Call, first: Value, last: Value, count: Value = 100.0) -> Value:
    (length,) = call.rules.shape(np.floor(scalar(count)))
    if not math.isfinite(scalar(first) + scalar(last)):
        raise MatlabError("a range must be finite")
    return np.linspace(scalar(last if length == 1 else first), scalar(last), length)


def _find(call: Call, value: Value, most: Value = math.inf, end: Value = "first") -> Value:
    x = concrete(value)
    at = np.flatnonzero(x.ravel(order="F"))
    count = int(min(scalar(most), at.size))
    at = {"first": at[:count], "last": at[at.size - count :]}[end]
    shape = (0, 0) if x.size <= 1 and not at.size else (1, -1) if len(x) == 1 else (-1, 1)
    parts = [at] if call.outputs < 2 else [at % max(len(x), 1), at // max(len(x), 1)]
    return tuple((part + 1).reshape(shape) for part in parts)


def _cubic(work: Callable[[np.ndarray], Value]) -> Builtin:
    def apply(call: Call, value: Value) -> Value:
        call.rules.spend(max(shape_of(value)) ** 3 / 1000)
        return work(matrix(value))

    return apply


def _inv(call: Call, x: Value) -> Value:
    rows, columns = shape_of(x)
    if rows != columns:
        raise ValueError("it is not square")
    return solve(call.rules, array(x), np.eye(rows))


def _roots(call: Call, coefficients: Value) -> Value:
    call.rules.spend(size_of(coefficients) ** 3 / 100)
    return np.roots(concrete(coefficients).ravel())[:, None]


FUNCTIONS: dict[str, Builtin] = {
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "true": _filled(True),
    "false": _filled(False),
    **dict.fromkeys(("nan", "NaN", "NA"), _filled(math.nan)),
    **dict.fromkeys(("inf", "Inf"), _filled(math.inf)),
    "eye": lambda call, *sizes: np.eye(*asked_shape(call, sizes)),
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
    "find": _find,
    "inv": _inv,
    "det": _cubic(np.linalg.det),
    "chol": _cubic(lambda x: np.linalg.cholesky(x.T).T),
    "roots": _roots,
    "size": _size,
    "rows": lambda _, x: shape_of(x)[0],
    "columns": lambda _, x: shape_of(x)[1],
    "numel": lambda _, x: size_of(x),
    "length": lambda _, x: max(shape_of(x)) if size_of(x) else 0,
    "isempty": lambda _, x: size_of(x) == 0,
}

"""MATLAB's arithmetic, functions and indexing, on two-dimensional arrays.

What MATLAB would refuse, or what is not covered here, raises ValueError with the reason.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pydsge_pymc.data.table import MOST_CELLS

Subscript = np.ndarray | None  # None stands for a bare colon

CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NA": math.nan}
_ELEMENTWISE: dict[str, Callable[..., np.ndarray]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{".*": np.multiply, "./": np.divide, ".^": np.power},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "~=": np.not_equal, "&": np.logical_and, "|": np.logical_or},
}


def matrix(value: Any) -> np.ndarray:
    """A number or an array as a matrix of floats."""
    array = np.atleast_2d(value)
    if array.dtype.kind not in "fiub" or array.ndim > 2:
        raise ValueError("a real number or a matrix of them is needed here")
    return array.astype(float, copy=False)


def _limited(*shape: float) -> tuple[int, ...]:
    if not math.prod(max(size, 1) for size in shape) <= MOST_CELLS:
        raise ValueError(f"the result would have more than {MOST_CELLS:,} elements")
    if any(size < 0 or size % 1 for size in shape):
        raise ValueError("a size must be a whole number")
    return tuple(map(int, shape))


def _real(operation: Callable[..., np.ndarray], *operands: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        result = operation(*operands)
    if (np.isnan(result) & ~np.isnan(sum(np.abs(part) for part in operands))).any():
        raise ValueError("the result is not a real number, as with the log of a negative value")
    return result


def binary(symbol: str, left: Any, right: Any) -> np.ndarray:
    """Apply an operator, with MATLAB's expansion of rows and columns."""
    left, right = matrix(left), matrix(right)
    if symbol == "*" and left.size > 1 and right.size > 1:
        if left.shape[1] != len(right):
            raise ValueError(f"matrices of sizes {left.shape} and {right.shape} have no product")
        _limited(len(left), right.shape[1])
        return left @ right
    if (symbol == "/" and right.size > 1) or (symbol == "^" and left.size * right.size > 1):
        raise ValueError(f"'{symbol}' is a matrix operation here; '.{symbol}' works by element")
    if any(1 not in pair and pair[0] != pair[1] for pair in zip(left.shape, right.shape)):
        raise ValueError(f"the sizes {left.shape} and {right.shape} do not agree")
    _limited(*np.broadcast_shapes(left.shape, right.shape))
    return _real(_ELEMENTWISE[symbol], left, right)


def span(*parts: Any) -> np.ndarray:
    """The row first:last or first:step:last."""
    first, *rest, last = (matrix(part).item() for part in parts)
    (step,) = rest or [1.0]
    if not math.isfinite(first + step + last):
        raise ValueError("a range must be finite")
    count = np.floor((last - first) / step + 1e-10) + 1 if step else 0
    return matrix(first + step * np.arange(*_limited(max(count, 0))))


def joined(parts: Sequence[Any], axis: int) -> np.ndarray:
    """Matrices side by side (axis 1) or one above another (axis 0)."""
    blocks = [block for block in map(matrix, parts) if block.size]
    if len({block.shape[1 - axis] for block in blocks}) > 1:
        raise ValueError("the parts of this matrix differ in length")
    _limited(sum(block.size for block in blocks))
    return np.concatenate(blocks, axis) if blocks else np.empty((0, 0))


def _positions(subscript: Subscript, size: int, *, growing: bool = False) -> np.ndarray:
    if subscript is None:
        return np.arange(size)
    if isinstance(subscript, np.ndarray) and subscript.dtype == bool:
        counts = np.flatnonzero(subscript.T) + 1.0
    else:
        counts = matrix(subscript).ravel(order="F")
    if not np.all((counts >= 1) & (counts <= (MOST_CELLS if growing else size))) or any(counts % 1):
        raise ValueError(f"an index is not a whole number from 1 to {size}")
    return counts.astype(int) - 1


def selected(array: np.ndarray, subscripts: Sequence[Subscript]) -> np.ndarray:
    """array(subscripts)."""
    if len(subscripts) == 2:
        rows, columns = map(_positions, subscripts, array.shape)
        _limited(len(rows), len(columns))
        return array[np.ix_(rows, columns)]
    if len(subscripts) != 1:
        raise ValueError("a matrix takes one or two subscripts")
    (subscript,) = subscripts
    values = array.ravel(order="F")[_positions(subscript, array.size)]
    if subscript is None:
        return values[:, None]
    if min(subscript.shape) > 1 and subscript.dtype != bool:
        return values.reshape(subscript.shape, order="F")
    like = array if min(array.shape) == 1 < array.size else subscript
    return values[None, :] if len(like) == 1 else values[:, None]


def assigned(array: np.ndarray, subscripts: Sequence[Subscript], value: Any) -> np.ndarray:
    """The array after array(subscripts) = value, grown with zeros where needed."""
    value = matrix(value)
    if value.size == 0:
        raise ValueError("deleting with [] is not supported; select what is to be kept")
    if len(subscripts) == 1:
        values = array.flatten(order="F")
        positions = _positions(subscripts[0], array.size)
        if value.size not in (1, len(positions)):
            raise ValueError("the two sides differ in size")
        values[positions] = value.ravel(order="F")
        return values.reshape(array.shape, order="F")
    if len(subscripts) != 2:
        raise ValueError("a matrix takes one or two subscripts")
    sizes = array.shape if array.size else (value.size,) * 2
    rows, columns = (_positions(at, size, growing=True) for at, size in zip(subscripts, sizes))
    block = _limited(len(rows), len(columns))
    if value.size > 1 and [n for n in value.shape if n > 1] != [n for n in block if n > 1]:
        raise ValueError("the two sides differ in size")
    reach = (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
    grown = np.zeros(_limited(*np.maximum(array.shape, reach)))
    grown[: len(array), : array.shape[1]] = array
    grown[np.ix_(rows, columns)] = value.reshape(block) if value.size > 1 else value
    return grown


def _down(operation: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """MATLAB works down columns, unless it is given a row."""
    return lambda x: matrix(operation(x.T)).T if len(x) == 1 else matrix(operation(x))


def _filled(value: float) -> Callable[..., np.ndarray]:
    def fill(*sizes: np.ndarray) -> np.ndarray:
        shape = list(joined(sizes, 1).ravel()) or [1]
        rows, columns = _limited(*(shape * 2 if len(shape) == 1 else shape))
        return np.full((rows, columns), value)

    return fill


def _reshape(x: np.ndarray, *sizes: np.ndarray) -> np.ndarray:
    rows, columns = (n for size in sizes for n in (_limited(*size.ravel()) if size.size else [-1]))
    return x.reshape((rows, columns), order="F")


def _size(x: np.ndarray, axis: np.ndarray | None = None) -> np.ndarray:
    sizes = matrix(list(x.shape))
    return sizes if axis is None else selected(sizes, [axis])


def _detrend(x: np.ndarray) -> np.ndarray:
    trend = np.vander(np.arange(len(x), dtype=float), 2)
    return x - trend @ (np.linalg.pinv(trend) @ x)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": lambda x: _real(np.log, x),
    "log10": lambda x: _real(np.log10, x),
    "exp": lambda x: _real(np.exp, x),
    "sqrt": lambda x: _real(np.sqrt, x),
    "abs": lambda x: np.abs(x),
    "diff": _down(lambda x: np.diff(x, axis=0)),
    "cumsum": _down(lambda x: x.cumsum(axis=0)),
    "sum": _down(lambda x: x.sum(axis=0)),
    "mean": _down(lambda x: x.mean(axis=0)),
    "demean": _down(lambda x: x - x.mean(axis=0)),
    "detrend": _down(_detrend),
    "flipud": lambda x: x[::-1],
    "transpose": lambda x: x.T,
    "reshape": _reshape,
    "size": _size,
    "length": lambda x: max(x.shape) if x.size else 0,
    "numel": lambda x: x.size,
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "NaN": _filled(math.nan),
    "nan": _filled(math.nan),
}

"""MATLAB's operators. All work by element, here and in functions, goes through `elementwise`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.values import Rules, Value, array, from_array, matrix, scalar


def _logical(operation: np.ufunc) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        if any(np.isnan(operand).any() for operand in operands):
            raise MatlabError("NaN is neither true nor false; test for it with isnan")
        return operation(*operands)

    return apply


_BINARY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    **dict.fromkeys(("*", ".*"), np.multiply),
    **dict.fromkeys(("/", "./"), np.divide),
    "\\": lambda a, b: np.divide(b, a),
    **dict.fromkeys(("^", ".^"), np.power),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    **dict.fromkeys(("~=", "!="), np.not_equal),
    **dict.fromkeys(("&", "&&"), _logical(np.logical_and)),
    **dict.fromkeys(("|", "||"), _logical(np.logical_or)),
}
_UNARY: dict[str, Callable[..., Any]] = {
    "+": np.positive,
    "-": np.negative,
    **dict.fromkeys(("~", "!"), _logical(np.logical_not)),
}
_MOST_EXPONENT = 10_000  # of a matrix


def elementwise(
    rules: Rules, operation: Callable[..., Any], *operands: Value, allow_nan: bool = False
) -> Value:
    """Apply a NumPy function by element, with MATLAB's expansion of rows and columns.

    NumPy gives NaN where MATLAB goes on with a complex number, so a new NaN is refused.
    """
    if all(type(operand) is float for operand in operands):
        result = operation(*operands).item()
        if not math.isnan(result):
            return result
    parts = [matrix(operand) for operand in operands]
    try:
        shape = np.broadcast_shapes(*(part.shape for part in parts))
    except ValueError:
        sizes = " and ".join(str(part.shape) for part in parts)
        raise MatlabError(f"the sizes {sizes} do not agree") from None
    rules.shape(*shape)
    result = operation(*parts)
    if not allow_nan and (np.isnan(result) & (sum(map(np.isnan, parts)) == 0)).any():
        raise MatlabError("the result is not a real number, as with the log of a negative value")
    return from_array(result)


def unary(rules: Rules, operator: str, operand: Value) -> Value:
    if operator == "'":
        return operand.T if isinstance(operand, np.ndarray) else from_array(operand)
    return elementwise(rules, _UNARY[operator], operand)


def binary(rules: Rules, operator: str, left: Value, right: Value) -> Value:
    if operator in ("&&", "||"):
        left, right = scalar(left), scalar(right)
    elif _is_linear_algebra(operator, left, right):
        return from_array(_linear_algebra(rules, operator, matrix(left), matrix(right)))
    allow_nan = rules.allow_undefined and operator not in ("^", ".^")
    return elementwise(rules, _BINARY[operator], left, right, allow_nan=allow_nan)


def _is_linear_algebra(operator: str, left: Value, right: Value) -> bool:
    a, b = (type(side) is not float and array(side).size != 1 for side in (left, right))
    return {"*": a and b, "/": b, "\\": a, "^": a or b}.get(operator, False)


def _linear_algebra(rules: Rules, operator: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if operator == "*":
        if a.shape[1] != len(b):
            raise MatlabError(f"matrices of sizes {a.shape} and {b.shape} have no product")
        rules.shape(len(a), b.shape[1])
        return a @ b
    try:
        if operator == "\\":
            return np.linalg.solve(a, b)
        if operator == "/":
            return np.linalg.solve(b.T, a.T).T
        if b.size == 1 and b.item() % 1 == 0 and abs(b.item()) <= _MOST_EXPONENT:
            return np.linalg.matrix_power(a, int(b.item()))
    except ValueError:
        pass  # the matrix is singular or not square, or the sizes do not agree
    raise MatlabError(
        f"'{operator}' is a matrix operation here, which we evaluate only for a regular square "
        + ("matrix" if operator == "\\" else f"matrix; '.{operator}' works by element")
    )

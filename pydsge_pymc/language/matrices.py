"""MATLAB's operators and functions, on floats and small matrices."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from pydsge_pymc.language.limits import MOST_ELEMENTS
from pydsge_pymc.language.workspace import NotPlain, Value


def matrix(value: Value) -> np.ndarray:
    if isinstance(value, str):
        raise NotPlain
    return np.atleast_2d(value)


def tidy(result: Any) -> Value:
    """A float for one number, and otherwise a matrix of floats."""
    if isinstance(result, str):
        return result
    array = np.asarray(result, dtype=float)
    check_size(array.size)
    return array.item() if array.size == 1 else np.atleast_2d(array)


def check_size(*lengths: float) -> None:
    if not (np.prod(lengths, dtype=float) <= MOST_ELEMENTS and max(lengths) <= MOST_ELEMENTS):
        raise NotPlain


def _reduction(reduce: Callable[..., Any]) -> Callable[[Value], Any]:
    return lambda x: reduce(x) if 1 in np.shape(x) or np.ndim(x) == 0 else reduce(x, axis=0)


def _extreme(pairwise: np.ufunc) -> Callable[..., Any]:
    alone = _reduction(lambda x, axis=None: pairwise.reduce(x, axis=axis))
    return lambda x, y=None: alone(x) if y is None else _operate(pairwise, x, y)


def _filled(make: Callable[[int, int], np.ndarray]) -> Callable[..., np.ndarray]:
    def build(rows: float, columns: float | None = None) -> np.ndarray:
        shape = (rows, rows if columns is None else columns)
        check_size(*shape)
        return make(int(shape[0]), int(shape[1]))

    return build


def _diag(x: Value) -> np.ndarray:
    if 1 not in matrix(x).shape:
        return np.diag(x)[:, None]
    check_size(np.size(x), np.size(x))
    return np.diag(np.ravel(x))


def _linspace(first: float, last: float, count: float = 100) -> np.ndarray:
    check_size(count)
    return np.linspace(float(first), float(last), int(count))


def _one_argument(function: Callable[[Any], Any]) -> Callable[[Value], Any]:
    # NumPy would take a second argument for the output array.
    return lambda x: function(x)


_ELEMENTWISE: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log2", "log10", "log1p", "expm1")},
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "abs", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    **{name: getattr(special, name) for name in ("erf", "erfc", "erfinv", "gamma", "gammaln")},
    "ln": np.log,
    "fix": np.trunc,
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "isnan": math.isnan,
    "isinf": math.isinf,
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _one_argument(function) for name, function in _ELEMENTWISE.items()},
    **{name: _reduction(getattr(np, name)) for name in ("sum", "prod", "mean", "any", "all")},
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
    "mod": lambda x, y: _operate(lambda a, b: np.where(b == 0, a, np.mod(a, b)), x, y),
    "power": lambda x, y: _operate(np.power, x, y),
    "normcdf": lambda x, mean=0.0, sd=1.0: special.ndtr((x - float(mean)) / float(sd)),
    "norminv": lambda p, mean=0.0, sd=1.0: float(mean) + float(sd) * special.ndtri(p),
    "normpdf": lambda x, mean=0.0, sd=1.0: (
        np.exp(-0.5 * np.square((x - float(mean)) / float(sd))) / (sd * np.sqrt(2 * np.pi))
    ),
    "logncdf": lambda x, *shape: FUNCTIONS["normcdf"](np.log(x), *shape),
    "lognpdf": lambda x, *shape: FUNCTIONS["normpdf"](np.log(x), *shape) / x,
    "logninv": lambda p, *shape: np.exp(FUNCTIONS["norminv"](p, *shape)),
    "zeros": _filled(lambda rows, columns: np.zeros((rows, columns))),
    "ones": _filled(lambda rows, columns: np.ones((rows, columns))),
    "eye": _filled(np.eye),
    "linspace": _linspace,
    "diag": _diag,
    "inv": lambda x: np.linalg.inv(matrix(x)),
    "det": lambda x: np.linalg.det(matrix(x)),
    "chol": lambda x: np.linalg.cholesky(matrix(x).T).T,
    "numel": lambda x: matrix(x).size,
    "length": lambda x: max(matrix(x).shape) if matrix(x).size else 0,
    "isempty": lambda x: matrix(x).size == 0,
    "size": lambda x, axis=0.0: matrix(x).shape[int(axis) - 1] if axis else matrix(x).shape,
    "strcmp": lambda a, b: isinstance(a, str) and isinstance(b, str) and a == b,
}

_OPERATORS: dict[str, Callable[..., Any]] = {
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
    **dict.fromkeys(("!=", "~="), np.not_equal),
    **dict.fromkeys(("&", "&&"), np.logical_and),
    **dict.fromkeys(("|", "||"), np.logical_or),
}


def _operate(function: Callable[..., Any], a: Value, b: Value) -> Any:
    check_size(*np.broadcast_shapes(matrix(a).shape, matrix(b).shape))
    return function(a, b)


def binary(operator: str, a: Value, b: Value) -> Value:
    if isinstance(a, float) and isinstance(b, float):
        result = float(_OPERATORS[operator](a, b))
        return real(result, a, b) if operator in ("^", ".^") else result
    left, right = np.ndim(a) == 2, np.ndim(b) == 2
    if operator == "*" and left and right:
        check_size(len(a), b.shape[1])
        return tidy(a @ b)
    if operator == "\\" and left:
        return tidy(np.linalg.solve(a, matrix(b)))
    if operator == "/" and right:
        return tidy(np.linalg.solve(b.T, matrix(a).T).T)
    if operator == "^" and not right and b % 1 == 0 and abs(b) <= MOST_ELEMENTS:
        return tidy(np.linalg.matrix_power(matrix(a), int(b)))
    if operator == "^" or operator[0] in "<>=!~&|":
        # A matrix of truths would select by mask where it is an index, which we do not follow.
        raise NotPlain
    return tidy(_operate(_OPERATORS[operator], a, b))


def real(result: Value, *operands: Value) -> Value:
    """MATLAB goes on with a complex number where NumPy gives NaN."""
    if np.isnan(result).any() and not any(np.isnan(operand).any() for operand in operands):
        raise NotPlain
    return result

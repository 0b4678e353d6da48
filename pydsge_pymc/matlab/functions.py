"""The table of MATLAB's constants and functions. Each function takes the rules, then its values."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import special

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.indexing import select
from pydsge_pymc.matlab.operators import elementwise
from pydsge_pymc.matlab.values import Rules, Value, array, concatenate, from_array, matrix, scalar

Function = Callable[..., Any]

CONSTANTS: dict[str, Value] = {
    "pi": math.pi,
    "eps": 2.0**-52,
    **dict.fromkeys(("inf", "Inf"), math.inf),
    **dict.fromkeys(("nan", "NaN"), math.nan),
    "true": True,
    "false": False,
}


def call_function(rules: Rules, name: str, arguments: Iterable[Value]) -> Value:
    """The value of a function in the table. The arguments are read only if there is one."""
    if name not in FUNCTIONS:
        raise MatlabError(f"'{name}' is neither a variable nor a function that we evaluate")
    values = [*arguments]
    try:
        return from_array(FUNCTIONS[name](rules, *values))
    except TypeError:
        raise MatlabError(f"{name} is not evaluated with {len(values)} arguments") from None
    except ValueError as fault:
        raise MatlabError(f"{name} has no value for these arguments ({fault})") from None


def _by_element(operation: Function) -> Function:
    return lambda rules, x: elementwise(rules, operation, x)


def _by_column(operation: Callable[[np.ndarray], np.ndarray]) -> Function:
    """MATLAB works down columns, unless it is given a row."""

    def apply(_: Rules, value: Value) -> np.ndarray:
        x = matrix(value)
        return array(operation(x.T)).T if len(x) == 1 else operation(x)

    return apply


def _reduction(reduce: Function) -> Function:
    """As `_by_column`, but [] counts as a vector, so that its sum is 0."""
    return _by_column(lambda x: reduce(x.reshape(0, 1) if x.shape == (0, 0) else x, axis=0))


def _extreme(pairwise: np.ufunc) -> Function:
    """`min` or `max`, of each column or of two values. Both pass over NaN."""
    of_columns = _reduction(pairwise.reduce)

    def apply(rules: Rules, x: Value, y: Value | None = None) -> Value:
        result = of_columns(rules, x) if y is None else elementwise(rules, pairwise, x, y)
        logical = all(array(each).dtype == bool for each in (x, y) if each is not None)
        return result != 0 if logical else result

    return apply


def _distribution(formula: Function) -> Function:
    def apply(rules: Rules, x: Value, mean: Value = 0.0, sd: Value = 1.0) -> Value:
        if scalar(sd) < 0:
            raise MatlabError("a standard deviation cannot be negative")
        return elementwise(rules, formula, x, scalar(mean), scalar(sd))

    return apply


def _normcdf(x: Any, mean: Any, sd: Any) -> Any:
    return special.ndtr(np.divide(x - mean, sd))


def _normpdf(x: Any, mean: Any, sd: Any) -> Any:
    return np.exp(-0.5 * np.square(np.divide(x - mean, sd))) / (sd * np.sqrt(2 * np.pi))


def _norminv(p: Any, mean: Any, sd: Any) -> Any:
    return mean + sd * special.ndtri(p)


def _mod(x: Any, y: Any) -> Any:
    # MATLAB takes 0.3 for a multiple of 0.1, though rounding leaves it just short of one.
    quotient = np.divide(x, y)
    error = np.abs(quotient / np.round(quotient) - 1)
    multiple = (np.mod(y, 1) != 0) & (error < 2.0**-52)
    return np.select([y == 0, np.isinf(y), multiple], [x, np.nan, 0.0], np.mod(x, y))


def _mean(x: np.ndarray, axis: int = 0) -> np.ndarray:
    return x.sum(axis) / len(x)  # np.mean warns of an empty matrix


def _detrend(x: np.ndarray) -> np.ndarray:
    trend = np.vander(np.arange(len(x), dtype=float), 2)
    return x - trend @ (np.linalg.pinv(trend) @ x)


def _shape(rules: Rules, sizes: tuple[Value, ...]) -> tuple[int, int]:
    """The shape that no size, one size, two sizes or a vector of two ask for."""
    lengths = matrix(concatenate(rules, sizes, 1)).ravel().tolist() if sizes else [1]
    if not max(len(sizes), 1) <= len(lengths) <= 2:
        raise MatlabError("a matrix needs a number of rows and a number of columns")
    rows, columns = rules.shape(lengths[0], lengths[-1])
    return rows, columns


def _filled(value: float) -> Function:
    return lambda rules, *sizes: np.full(_shape(rules, sizes), value)


def _reshape(rules: Rules, x: Value, *sizes: Value) -> np.ndarray:
    given = [matrix(size).ravel() for size in sizes]
    shape = [n for size in given for n in (rules.shape(*size) if size.size else [-1])]
    if len(shape) != 2:
        raise MatlabError("reshape needs a number of rows and a number of columns")
    return array(x).reshape(shape, order="F")


def _size(rules: Rules, x: Value, axis: Value | None = None) -> Value:
    sizes = np.array([array(x).shape], float)
    return sizes if axis is None else select(rules, sizes, [matrix(axis)])


def _diag(rules: Rules, value: Value) -> np.ndarray:
    x = array(value)
    if 1 not in x.shape:
        return np.diag(x)[:, None] if x.shape != (0, 0) else x
    rules.shape(x.size, x.size)
    return np.diag(x.ravel())


def _linspace(rules: Rules, first: Value, last: Value, count: Value = 100.0) -> np.ndarray:
    (length,) = rules.shape(np.floor(scalar(count)))
    if not math.isfinite(scalar(first) + scalar(last)):
        raise MatlabError("a range must be finite")
    return np.linspace(scalar(last if length == 1 else first), scalar(last), length)


def _strcmp(_: Rules, a: Value, b: Value) -> bool:
    if isinstance(a, tuple | slice) or isinstance(b, tuple | slice):
        raise MatlabError("strcmp is evaluated for two strings only")
    return isinstance(a, str) and isinstance(b, str) and a == b


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_ELEMENTWISE: dict[str, Function] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log2", "log10", "log1p")},
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "abs", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("isnan", "isinf", *_TRIGONOMETRIC)},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _TRIGONOMETRIC},
    **{name: getattr(special, name) for name in ("erf", "erfc", "erfinv", "gamma")},
    "gammaln": lambda x: np.where(x < 0, np.nan, special.gammaln(x)),
    "ln": np.log,
    "fix": np.trunc,
    "round": lambda x: np.trunc(x + np.copysign(np.nextafter(0.5, 0), x)),
}

FUNCTIONS: dict[str, Function] = {
    **{name: _by_element(operation) for name, operation in _ELEMENTWISE.items()},
    "mod": lambda rules, x, y: elementwise(rules, _mod, x, y),
    "power": lambda rules, x, y: elementwise(rules, np.power, x, y),
    "normcdf": _distribution(_normcdf),
    "normpdf": _distribution(_normpdf),
    "norminv": _distribution(_norminv),
    "logncdf": _distribution(lambda x, *shape: _normcdf(np.log(x), *shape)),
    "lognpdf": _distribution(lambda x, *shape: _normpdf(np.log(x), *shape) / x),
    "logninv": _distribution(lambda p, *shape: np.exp(_norminv(p, *shape))),
    **{name: _reduction(getattr(np, name)) for name in ("sum", "prod", "all")},
    "any": _reduction(lambda x, axis: (np.abs(x) > 0).any(axis)),  # it passes over NaN
    "mean": _reduction(_mean),
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
    "diff": _by_column(lambda x: np.diff(x, axis=0)),
    "cumsum": _by_column(lambda x: x.cumsum(axis=0)),
    "demean": _by_column(lambda x: x - _mean(x)),
    "detrend": _by_column(_detrend),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    **dict.fromkeys(("nan", "NaN"), _filled(math.nan)),
    "eye": lambda rules, *sizes: np.eye(*_shape(rules, sizes)),
    "linspace": _linspace,
    "reshape": _reshape,
    "diag": _diag,
    "flipud": lambda _, x: array(x)[::-1],
    "transpose": lambda _, x: array(x).T,
    "inv": lambda _, x: np.linalg.inv(matrix(x)),
    "det": lambda _, x: np.linalg.det(matrix(x)),
    "chol": lambda _, x: np.linalg.cholesky(matrix(x).T).T,
    "size": _size,
    "numel": lambda _, x: array(x).size,
    "length": lambda _, x: max(array(x).shape) if array(x).size else 0,
    "isempty": lambda _, x: array(x).size == 0,
    "strcmp": _strcmp,
}

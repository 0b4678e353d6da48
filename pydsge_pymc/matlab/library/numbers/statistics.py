"""Moments and order statistics of samples."""

from functools import partial

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.numbers.reductions import along, mean_of, reduced, sum_of
from pydsge_pymc.matlab.operators import binary
from pydsge_pymc.matlab.values import Value, array, is_text, matrix, scalar, size_of


def _deviations(call: Call, x: np.ndarray) -> Value:
    if x.dtype.kind == "c":
        raise ValueError("they are complex")
    return binary(call.rules, "-", x, mean_of(call, x))


def _divisor(count: int, weight: Value) -> float:
    if size_of(weight) and scalar(weight) not in (0, 1):
        raise MatlabError("weights are not evaluated")
    return float(count if count < 2 or (size_of(weight) and scalar(weight)) else count - 1)


def _var(call: Call, x: Value, *options: Value) -> Value:
    weight, *rest = options if options and not is_text(options[0]) else (0.0, *options)

    def work(call: Call, grid: np.ndarray) -> Value:
        if not len(grid):
            return mean_of(call, grid)
        deviations = _deviations(call, grid)
        squares = sum_of(call, array(binary(call.rules, ".*", deviations, deviations)))
        return binary(call.rules, "./", squares, _divisor(len(grid), weight))

    return reduced(work, call, x, *rest)


def _std(call: Call, x: Value, *options: Value) -> Value:
    return binary(call.rules, ".^", _var(call, x, *options), 0.5)


def _median(call: Call, x: np.ndarray) -> Value:
    call.rules.spend(30 + x.size / 20)
    return np.median(matrix(x), axis=0) if x.size else mean_of(call, x)


def _quantile(call: Call, x: Value, levels: Value, dimension: Value | None = None) -> Value:
    shares = matrix(levels).ravel()
    if not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError("a level is no probability")

    def of_sample(column: np.ndarray) -> np.ndarray:
        """The k-th smallest of n values stands at (k - 1/2)/n."""
        if not (n := len(sample := np.sort(column[~np.isnan(column)]))):
            return np.full(len(shares), np.nan)
        return np.interp(n * shares + 0.5, np.arange(1, n + 1), sample)

    def work(_: Call, grid: np.ndarray) -> Value:
        call.rules.shape(len(shares), grid.shape[1])
        call.rules.spend(grid.size / 20 + 30 * grid.shape[1])
        return np.array([*map(of_sample, matrix(grid).T)]).T

    found = along(call, work, x, dimension)
    is_vector = 1 in array(x).shape and dimension is None
    return array(found).reshape(array(levels).shape) if is_vector else found


def _sample(x: Value, y: Value | None) -> np.ndarray:
    """One variable to a column. Two arguments are two variables, whatever their shape."""
    if y is not None:
        return np.column_stack([array(each).ravel(order="F") for each in (x, y)])
    return array(x).T if len(array(x)) == 1 else array(x)


def _products(call: Call, x: np.ndarray, y: np.ndarray) -> Value:
    if len(x) < 2:
        raise ValueError("there are too few observations")
    return binary(call.rules, "*", array(_deviations(call, x)).T, _deviations(call, y))


def _cov(call: Call, x: Value, y: Value | None = None, weight: Value = 0.0) -> Value:
    if y is not None and size_of(y) == 1:
        y, weight = None, y
    sample = _sample(x, y)
    return binary(call.rules, "./", _products(call, sample, sample), _divisor(len(sample), weight))


def _corr(call: Call, x: Value, y: Value | None = None) -> Value:
    a, b = array(x), array(x if y is None else y)
    left, right = (array(_std(call, each, 1.0, 1.0)) for each in (a, b))
    scales = binary(call.rules, ".*", left.T, binary(call.rules, ".*", right, float(len(a))))
    return binary(call.rules, "./", _products(call, a, b), scales)


_nanmean = partial(reduced, mean_of, omits_nan=True)

FUNCTIONS: dict[str, Builtin] = {
    "var": _var,
    "std": _std,
    "median": partial(reduced, _median),
    "quantile": _quantile,
    "prctile": lambda call, x, levels, *rest: _quantile(call, x, matrix(levels) / 100, *rest),
    "cov": _cov,
    "corr": _corr,
    "corrcoef": lambda call, x, y=None: _corr(call, _sample(x, y)),
    "nanmean": _nanmean,
    "nansum": partial(reduced, sum_of, omits_nan=True),
    "nanmedian": partial(reduced, _median, omits_nan=True),
    "nanvar": lambda call, x, *options: _var(call, x, *options, "omitnan"),
    "nanstd": lambda call, x, *options: _std(call, x, *options, "omitnan"),
    # Dynare's, which pass over gaps.
    **dict.fromkeys(
        ("demean", "nandemean"), lambda call, x: binary(call.rules, "-", x, _nanmean(call, x))
    ),
}

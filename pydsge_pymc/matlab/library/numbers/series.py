"""Filters, trends, lags and dates of time series."""

import math
from datetime import date

import numpy as np
from scipy import linalg

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call, named_options
from pydsge_pymc.matlab.library.numbers.reductions import along
from pydsge_pymc.matlab.operators import Operation, elementwise
from pydsge_pymc.matlab.values import EMPTY, Value, counts, is_text, matrix, scalar, size_of, text


def _detrend(call: Call, x: Value, kind: Value = 1.0) -> Value:
    degree = {"constant": 0, "linear": 1}[text(kind)] if is_text(kind) else scalar(kind)

    def work(_: Call, grid: np.ndarray) -> Value:
        if degree not in range(11):
            raise ValueError("the degree must be from 0 to 10")
        call.rules.spend(30 + grid.size * (1 + degree) / 20)
        trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(grid)), int(degree))
        return matrix(grid) - trend @ (np.linalg.pinv(trend) @ matrix(grid))

    return along(call, work, x)


def _without_gaps(call: Call, value: Value) -> np.ndarray:
    call.rules.spend(30 + size_of(value) / 10)
    if not np.isfinite(y := matrix(value)).all() or len(y) < 3:
        raise MatlabError("the HP filter needs columns of three or more periods without gaps")
    return y


def _two_sided(call: Call, value: Value, smoothing: Value) -> Value:
    """The trend solves (I + λ D'D) trend = y, where D takes second differences."""
    y, weight = _without_gaps(call, value), scalar(smoothing)
    if weight == math.inf:
        cycle = matrix(_detrend(call, y))
        return y - cycle, cycle
    bands = np.zeros((3, len(y)))
    for offset, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        band = np.convolve(np.ones(len(y) - 2), products)
        bands[offset, : len(band)] = weight * band
    bands[0] += 1
    trend = linalg.solveh_banded(bands, y, lower=True)
    return trend, y - trend


def _hpfilter(call: Call, value: Value, *options: Value) -> Value:
    """MATLAB's, whose first output is the trend."""
    if len(options) != 1:
        options = (named_options(options, ["smoothing"]).get("smoothing", 1600.0),)
    y = matrix(value)
    return _two_sided(call, y.T if len(y) == 1 else y, *options)


def _one_sided(call: Call, value: Value, smoothing: Value = 1600.0) -> Value:
    """Dynare's: a Kalman filter of the trend, from a vague start on the line through two points."""
    y, weight = _without_gaps(call, value), scalar(smoothing) if size_of(smoothing) else 1600.0
    call.rules.spend(10 * len(y))
    transition, trend = np.array([[2.0, -1.0], [1.0, 0.0]]), np.empty(y.shape)
    state, covariance = np.array([2 * y[0] - y[1], 3 * y[0] - 2 * y[1]]), 1e5 * np.eye(2)
    for t, observed in enumerate(y):
        gain = covariance[:, :1] / (covariance[0, 0] + 1)
        state = state + gain * (observed - state[0])
        trend[t], covariance = state[0], covariance - gain * covariance[:1]
        state = transition @ state
        covariance = transition @ covariance @ transition.T + np.diag([1 / weight, 0])
    return trend, y - trend


def _filter(
    call: Call, b: Value, a: Value, x: Value, start: Value = EMPTY, dimension: Value | None = None
) -> Value:
    from scipy.signal import lfilter

    def work(_: Call, grid: np.ndarray) -> Value:
        call.rules.spend(20 + grid.size * (size_of(a) + size_of(b)) / 200)
        if not grid.size:
            return grid
        # With a single denominator SciPy would convolve, which treats the start otherwise.
        order = max(size_of(a), size_of(b), 2)
        sides = (np.pad(matrix(each).ravel(), (0, order - size_of(each))) for each in (b, a))
        state = np.zeros((order - 1, grid.shape[1]))
        if size_of(start):
            state += matrix(start).reshape(order - 1, -1)
        return lfilter(*sides, matrix(grid), axis=0, zi=state)[0]

    return along(call, work, x, dimension)


def _lagmatrix(call: Call, value: Value, lags: Value) -> Value:
    y = matrix(value).T if len(matrix(value)) == 1 else matrix(value)
    call.rules.shape(y.size, size_of(lags))
    call.rules.spend(5 * size_of(lags))
    padded, blocks = np.vstack([y, np.full(y.shape[1], np.nan)]), []
    for lag in counts(lags).ravel():
        if lag % 1:
            raise ValueError("a lag is no whole number")
        at = np.arange(len(y)) - lag
        blocks.append(padded[np.where((at >= 0) & (at < len(y)), at, -1).astype(int)])
    return np.hstack(blocks)


def _day_number(year: float, month: float, day: float) -> float:
    if year % 1 or month % 1:
        raise ValueError("a year or a month is no whole number")
    years, months = divmod(max(int(month), 1) - 1, 12)
    return date(int(year) + years, months + 1, 1).toordinal() + 365 + day


def _datenum(call: Call, year: Value, month: Value, day: Value) -> Value:
    if any(map(is_text, (year, month, day))):
        raise TypeError

    def numbers(*parts: np.ndarray) -> np.ndarray:
        call.rules.spend(20 + np.broadcast(*parts).size)
        return np.vectorize(_day_number, [float])(*parts)

    return elementwise(call.rules, Operation(numbers), year, month, day)


FUNCTIONS: dict[str, Builtin] = {
    "detrend": _detrend,
    "hpfilter": _hpfilter,
    "sample_hp_filter": _two_sided,
    "one_sided_hp_filter": _one_sided,
    "filter": _filter,
    "lagmatrix": _lagmatrix,
    "datenum": _datenum,
}

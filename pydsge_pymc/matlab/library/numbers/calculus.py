"""Polynomials, interpolation and integrals."""

import math

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError, NoSolution
from pydsge_pymc.matlab.library import solvers
from pydsge_pymc.matlab.library.call import Builtin, Call, named_options, takes_unknowns
from pydsge_pymc.matlab.library.numbers.reductions import along, sum_of
from pydsge_pymc.matlab.operators import binary, solve
from pydsge_pymc.matlab.values import (
    EMPTY,
    Opaque,
    Value,
    array,
    concrete,
    is_text,
    matrix,
    scalar,
    settled,
    shape_of,
    size_of,
    text,
)


def _vector(x: np.ndarray) -> np.ndarray:
    if min(x.shape) > 1:
        raise ValueError("a vector is needed")
    return x.ravel()


def _roots(call: Call, coefficients: Value) -> Value:
    call.rules.spend(60 + size_of(coefficients) ** 3 / 100)
    return np.roots(_vector(concrete(coefficients)))[:, None]


def _polyval(call: Call, coefficients: Value, x: Value) -> Value:
    total: Value = np.zeros(shape_of(x))
    for k, each in enumerate(_vector(array(coefficients)).tolist()):
        total = binary(call.rules, "+", binary(call.rules, ".*", total, x) if k else total, each)
    return total


def _polyfit(call: Call, x: Value, y: Value, degree: Value) -> Value:
    _, count = call.rules.shape(size_of(x), scalar(degree) + 1)
    call.rules.spend(40)
    powers = np.vander(matrix(x).ravel(order="F"), count)
    scales = np.linalg.norm(powers, axis=0)  # powers of years differ by many orders
    found = solve(call.rules, powers / scales, matrix(y).reshape(-1, 1, order="F"))
    return matrix(found).T / scales


def _conv(call: Call, a: Value, b: Value) -> Value:
    call.rules.spend(size_of(a) * size_of(b) / 1000)
    found = np.convolve(_vector(concrete(a)), _vector(concrete(b)))
    shapes = {shape_of(each)[0] == 1 for each in (a, b) if size_of(each) > 1}
    if len(shapes) > 1:
        raise ValueError("one is a row and the other a column")
    return found[:, None] if shapes == {False} else found


def _interp1(
    call: Call, x: Value, y: Value, at: Value, method: Value = "linear", beyond: Value | None = None
) -> Value:
    from scipy import interpolate

    points, places, kind = _vector(matrix(x)), matrix(at), text(method).lower()
    values = matrix(y).reshape(-1, 1) if 1 in shape_of(y) else matrix(y)
    call.rules.shape(places.size, values.shape[1])
    call.rules.spend(250 + (values.size + places.size * values.shape[1]) / 10)
    order = np.argsort(points)
    if len(values) != len(points) or len(points) < 2 or not np.all(np.diff(points[order]) > 0):
        raise ValueError("the points must be distinct, and as many as the values")
    points, values, wanted = points[order], values[order], places.ravel(order="F")
    if kind == "linear":
        k = np.clip(np.searchsorted(points, wanted, "right") - 1, 0, len(points) - 2)
        share = ((wanted - points[k]) / (points[k + 1] - points[k]))[:, None]
        between = values[k] + share * (values[k + 1] - values[k])
        found = np.select([share == 0, share == 1], [values[k], values[k + 1]], between)
    else:
        curves = {"spline": interpolate.CubicSpline, "pchip": interpolate.PchipInterpolator}
        found = curves[kind](points, values)(wanted)
    # In MATLAB the cubic methods extrapolate unless told otherwise.
    if not (kind != "linear" if beyond is None else is_text(beyond) and text(beyond) == "extrap"):
        found[(wanted < points[0]) | (wanted > points[-1])] = (
            math.nan if beyond is None else scalar(beyond)
        )
    return found.reshape(places.shape, order="F") if values.shape[1] == 1 else found


def _trapz(call: Call, first: Value, second: Value | None = None) -> Value:
    def work(_: Call, y: np.ndarray) -> Value:
        widths: Value = 1.0 if second is None else first
        if size_of(widths) != 1:
            x = _vector(array(widths))[:, None]
            widths = binary(call.rules, "-", x[1:], x[:-1])
            if len(x) != len(y):
                raise ValueError("they differ in length")
        heights = binary(call.rules, "./", binary(call.rules, "+", y[1:], y[:-1]), 2.0)
        return sum_of(call, array(binary(call.rules, ".*", widths, heights)))

    return along(call, work, first if second is None else second)


def _integrate(call: Call, function: Value, low: Value, high: Value, *extra: Value) -> float:
    """Adaptive, so it has no formula. Fixed nodes could miss a peak at other parameters."""
    from scipy.integrate import quad

    if isinstance(function, str) and not function.isidentifier():
        function = call.machine.evaluate_text(f"@(x) {function}", 1)[0]

    def integrand(x: float) -> float:
        call.rules.spend(10)
        return scalar(settled(call.machine.call(function, [float(x), *extra])[0]))

    ends = scalar(low), scalar(high)
    value, error, *_ = quad(integrand, *ends, epsabs=1e-13, epsrel=1e-12, limit=200, full_output=1)
    if not error <= 1e-8 * abs(value) + 1e-11 or math.isnan(ends[0]) or math.isnan(ends[1]):
        raise NoSolution("an integral does not converge")
    return float(value)


def _integral(call: Call, function: Value, low: Value, high: Value, *options: Value) -> Value:
    named_options(options, ("abstol", "reltol", "arrayvalued", "maxintervalcount"))
    return _integrate(call, function, low, high)


@takes_unknowns
def _csminwel(call: Call, function: Value, start: Value, *rest: Value) -> Value:
    """Sims's minimiser. Its options are a Hessian, a gradient, a tolerance and a count."""
    x, value, *_ = solvers.FUNCTIONS["fminsearch"](call, function, start, EMPTY, *rest[4:])
    return value, x, *[Opaque(MatlabError("a solver's report is not evaluated"))] * 5


FUNCTIONS: dict[str, Builtin] = {
    "roots": _roots,
    "polyval": _polyval,
    "polyfit": _polyfit,
    "conv": _conv,
    "interp1": _interp1,
    "trapz": _trapz,
    **dict.fromkeys(("integral", "quadgk"), _integral),
    # A tolerance and a flag precede the further arguments of the function.
    **dict.fromkeys(
        ("quad", "quadl", "quadv"),
        lambda call, function, low, high, *rest: _integrate(call, function, low, high, *rest[2:]),
    ),
    "csminwel": _csminwel,
}

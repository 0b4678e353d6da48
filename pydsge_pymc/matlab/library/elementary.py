"""Constants, and functions of each element."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from pydsge_pymc.expressions.functions import FUNCTIONS as FORMULAS
from pydsge_pymc.expressions.graph import ONE, ZERO, Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.operators import BINARY, Operation, direct, elementwise
from pydsge_pymc.matlab.tracing import Roots, Trace
from pydsge_pymc.matlab.values import Value, array

_CAN_TURN_COMPLEX = (
    "log",
    "ln",
    "log2",
    "log10",
    "log1p",
    "sqrt",
    "asin",
    "acos",
    "acosh",
    "atanh",
)
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")


def _formula(name: str) -> Callable[..., Node]:
    return lambda trace, *nodes: FORMULAS[name][0](trace.graph, *nodes)


def _inverse(name: str) -> Callable[[Trace, Node], Node]:
    """The graph has no quantile, so it becomes the root of an equation."""

    def traced(trace: Trace, level: Node) -> Node:
        unknown = trace.unknown()
        residual = trace.graph.sub(_formula(name)(trace, unknown), level)
        trace.add_roots(Roots([unknown], [residual], [ZERO], "fzero", "", ()))
        return unknown

    return traced


def _log(trace: Trace, x: Node) -> Node:
    return trace.graph.apply(Op.LOG, x)


def _is_inf(trace: Trace, x: Node) -> Node:
    graph = trace.graph
    return trace.comparison(Op.EQUAL, graph.apply(Op.ABS, x), graph.number(math.inf))


def _is_finite(trace: Trace, x: Node) -> Node:
    graph = trace.graph
    return trace.comparison(Op.LESS, graph.apply(Op.ABS, x), graph.number(math.inf))


def _mod(x: Any, y: Any) -> Any:
    # MATLAB takes 0.3 for a multiple of 0.1, though rounding leaves it just short of one.
    quotient = np.divide(x, y)
    error = np.abs(quotient / np.round(quotient) - 1)
    multiple = (np.mod(y, 1) != 0) & (error < 2.0**-52)
    return np.select([y == 0, np.isinf(y), multiple], [x, np.nan, 0.0], np.mod(x, y))


_NUMERIC: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log2", "log10", "log1p")},
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "abs", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("real", "imag", "conj", *_TRIGONOMETRIC)},
    **{name: getattr(np, name) for name in ("isnan", "isinf", "isfinite")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _TRIGONOMETRIC},
    **{name: getattr(special, name) for name in ("erf", "erfc", "erfinv", "gamma")},
    "gammaln": lambda x: np.where(x < 0, np.nan, special.gammaln(x)),
    "ln": np.log,
    "fix": np.trunc,
    "round": lambda x: np.trunc(x + np.copysign(np.nextafter(0.5, 0), x)),
    "double": np.positive,
    "logical": lambda x: x != 0,
}
# On the graph a complex number is NaN, which leaves the model without a steady state.
_TRACED: dict[str, Callable[..., Node]] = {
    **{name: _formula(name) for name in FORMULAS},
    **dict.fromkeys(("real", "conj", "double"), lambda _, x: x),
    "imag": lambda *_: ZERO,
    "logical": Trace.truth,
    "expm1": lambda t, x: t.graph.sub(t.graph.apply(Op.EXP, x), ONE),
    "log1p": lambda t, x: _log(t, t.graph.add(ONE, x)),
    "log2": lambda t, x: t.graph.div(_log(t, x), t.graph.number(math.log(2))),
    "erfinv": _inverse("erf"),
    "isnan": lambda t, x: t.logical(t.graph.apply(Op.IS_NAN, x)),
    "isinf": _is_inf,
    "isfinite": _is_finite,
}
OPERATIONS = {
    name: Operation(numeric, _TRACED.get(name), name in _CAN_TURN_COMPLEX)
    for name, numeric in _NUMERIC.items()
}


def _normpdf(x: Any, mean: Any, sd: Any) -> Any:
    return np.exp(-0.5 * np.square(np.divide(x - mean, sd))) / (sd * np.sqrt(2 * np.pi))


def _normcdf(x: Any, mean: Any, sd: Any) -> Any:
    return special.ndtr(np.divide(x - mean, sd))


def _norminv(trace: Trace, p: Node, mean: Node, sd: Node) -> Node:
    return trace.graph.add(mean, trace.graph.mul(sd, _inverse("normcdf")(trace, p)))


_DISTRIBUTIONS = {
    "normcdf": Operation(_normcdf, _formula("normcdf")),
    "normpdf": Operation(_normpdf, _formula("normpdf")),
    "norminv": Operation(lambda p, mean, sd: mean + sd * special.ndtri(p), _norminv),
    "logncdf": Operation(
        lambda x, *shape: _normcdf(np.log(np.maximum(x, 0)), *shape), _formula("logncdf")
    ),
    "lognpdf": Operation(
        lambda x, *shape: np.where(x <= 0, 0.0, _normpdf(np.log(x), *shape) / x),
        _formula("lognpdf"),
    ),
    "logninv": Operation(
        lambda p, mean, sd: np.exp(mean + sd * special.ndtri(p)),
        lambda t, *nodes: t.graph.apply(Op.EXP, _norminv(t, *nodes)),
    ),
}


def _distribution(operation: Operation) -> Builtin:
    def apply(call: Call, x: Value, mean: Value = 0.0, sd: Value = 1.0) -> Value:
        if array(sd).dtype == float and (array(sd) < 0).any():
            raise MatlabError("a standard deviation cannot be negative")
        return elementwise(call.rules, operation, x, mean, sd)

    return apply


def _of_one(operation: Operation) -> Builtin:
    return lambda call, x: elementwise(call.rules, operation, x)


def _of_two(operation: Operation) -> Builtin:
    return lambda call, x, y: elementwise(call.rules, operation, x, y)


def _is_real(call: Call, x: Value) -> Value:
    grid = array(x)
    if grid.dtype != object:
        return grid.dtype.kind != "c"
    defined = elementwise(call.rules, BINARY["=="], grid, grid)
    return call.machine.truth(defined)


LEAST, GREATEST = direct(np.fmin, Op.MIN), direct(np.fmax, Op.MAX)

FUNCTIONS: dict[str, Builtin] = {
    "pi": lambda _: math.pi,
    "eps": lambda _: 2.0**-52,
    **{name: _of_one(operation) for name, operation in OPERATIONS.items()},
    **{name: _distribution(operation) for name, operation in _DISTRIBUTIONS.items()},
    "mod": _of_two(Operation(_mod)),
    "power": _of_two(BINARY[".^"]),
    "isreal": _is_real,
}

"""Constants, and functions of each element."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from pydsge_pymc.expressions.functions import FUNCTIONS as FORMULAS
from pydsge_pymc.expressions.graph import ONE, ZERO, Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.errors import Untraceable
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.operators import BINARY, Operation, binary, elementwise, unary
from pydsge_pymc.matlab.symbolic.tracing import Roots, Trace, Traced
from pydsge_pymc.matlab.values import Value, array, objects, scalar

_LOGARITHMS = ("log", "ln", "log2", "log10", "log1p")
_CAN_TURN_COMPLEX = (*_LOGARITHMS, "sqrt", "asin", "acos", "acosh", "atanh")
_TESTS = ("isnan", "isinf", "isfinite", "logical")
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")


def formula(name: str) -> Callable[..., Node]:
    return lambda trace, *nodes: FORMULAS[name][0](trace.graph, *nodes)


def inverse(name: str, least: float) -> Callable[[Trace, Node], Node]:
    """The graph has no quantile, so it becomes the root of an equation."""

    def traced(trace: Trace, level: Node) -> Node:
        graph, unknown = trace.graph, trace.unknown()
        # At the ends of its range there is no root, and the quantile is infinite.
        is_least, is_most = (trace.comparison(Op.EQUAL, level, graph.number(x)) for x in (least, 1))
        within = trace.select(trace.either(is_least, is_most), graph.number(0.5), level)
        residual = graph.sub(formula(name)(trace, unknown), within)
        trace.add_roots(Roots([unknown], [residual], [ZERO], "fzero", "", ()))
        upper = trace.select(is_most, graph.number(math.inf), unknown)
        return trace.select(is_least, graph.number(-math.inf), upper)

    return traced


def _log(trace: Trace, x: Node) -> Node:
    return trace.graph.apply(Op.LOG, x)


def _is_nan(trace: Trace, x: Node) -> Node:
    return trace.logical(trace.graph.apply(Op.IS_NAN, x))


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
    return np.where(y == 0, x, np.where(np.isinf(y), np.nan, np.where(multiple, 0, np.mod(x, y))))


def _rem(x: Any, y: Any) -> Any:
    return np.where((y == 0) | np.isinf(y), np.fmod(x, y), np.sign(x) * _mod(abs(x), abs(y)))


_NUMERIC: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log2", "log10", "log1p")},
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "abs", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("real", "imag", "conj", *_TRIGONOMETRIC)},
    **{name: getattr(np, name) for name in ("isnan", "isinf", "isfinite")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _TRIGONOMETRIC},
    **{name: getattr(special, name) for name in ("erf", "erfc", "erfinv", "erfcinv")},
    "gamma": lambda x: np.where((x < 0) & (x % 1 == 0), np.inf, special.gamma(x)),
    "gammaln": lambda x: np.where(x < 0, np.nan, special.gammaln(x)),
    "ln": np.log,
    "factorial": lambda x: np.where((x < 0) | (x % 1 != 0), np.nan, np.round(special.gamma(x + 1))),
    "fix": np.trunc,
    "round": lambda x: np.trunc(x + np.copysign(np.nextafter(0.5, 0), x)),
    "double": np.positive,
    "logical": lambda x: x != 0,
}
# On the graph a complex number is NaN, which leaves the model without a steady state.
_TRACED: dict[str, Callable[..., Node]] = {
    **{name: formula(name) for name in FORMULAS},
    **dict.fromkeys(("real", "conj", "double"), lambda _, x: x),
    # Tests for an imaginary part then hold, and any other use of it fails.
    "imag": lambda t, x: t.select(_is_nan(t, x), t.graph.number(math.inf), ZERO),
    "logical": Trace.truth,
    "expm1": lambda t, x: t.graph.sub(t.graph.apply(Op.EXP, x), ONE),
    "log1p": lambda t, x: _log(t, t.graph.add(ONE, x)),
    "log2": lambda t, x: t.graph.div(_log(t, x), t.graph.number(math.log(2))),
    "erfinv": inverse("erf", -1),
    "isnan": _is_nan,
    "isinf": _is_inf,
    "isfinite": _is_finite,
}
OPERATIONS = {
    name: Operation(numeric, _TRACED.get(name), name in _CAN_TURN_COMPLEX, name in _TESTS)
    for name, numeric in _NUMERIC.items()
}


def _nthroot(x: Any, n: Any) -> Any:
    size = np.abs(x) ** np.divide(1, n)
    size = np.where(np.round(size) ** n == np.abs(x), np.round(size), size)
    return np.where((x < 0) & (n % 2 != 1), np.nan, np.copysign(size, x))


def _traced_nthroot(trace: Trace, x: Node, n: Node) -> Node:
    graph = trace.graph
    if n not in graph.numbers:
        raise Untraceable("the order of a root depends on the parameters")
    if graph.numbers[n] % 2 != 1:
        return graph.apply(Op.POW, x, graph.div(ONE, n))
    size = graph.apply(Op.POW, graph.apply(Op.ABS, x), graph.div(ONE, n))
    return graph.mul(graph.apply(Op.SIGN, x), size)


def _round(call: Call, x: Value, digits: Value = 0.0) -> Value:
    scale = 10.0 ** scalar(digits)
    rounded = OPERATIONS["round"].numeric
    return elementwise(call.rules, Operation(lambda x: rounded(x * scale) / scale), x)


def _slow(function: Callable[..., Any], count: int) -> Builtin:
    """A special function, of so many arguments."""

    def apply(call: Call, *operands: Value) -> Value:
        def numeric(*parts: Any) -> Any:
            call.rules.spend(np.broadcast(*parts).size / 2)
            return function(*parts)

        if len(operands) != count:
            raise TypeError
        return elementwise(call.rules, Operation(numeric), *operands)

    return apply


def _nchoosek(_: Call, n: Value, k: Value) -> float:
    if scalar(n) % 1 or scalar(k) % 1 or not scalar(k) <= scalar(n) <= 1000:
        raise ValueError("they are not whole numbers up to 1,000")
    return float(math.comb(int(scalar(n)), int(scalar(k))))


def _operator(symbol: str) -> Builtin:
    return lambda call, x, y: binary(call.rules, symbol, x, y)


def _xor(call: Call, x: Value, y: Value) -> Value:
    return binary(call.rules, "~=", unary(call.rules, "~", x), unary(call.rules, "~", y))


def _extreme(numeric: np.ufunc, op: Op) -> Operation:
    """It passes over a constant NaN. Any other NaN leaves a draw without a steady state."""

    def traced(trace: Trace, *sides: Node) -> Node:
        kept = [x for x in sides if not math.isnan(trace.graph.numbers.get(x, 0))]
        return kept[0] if len(kept) == 1 else trace.graph.apply(op, *sides)

    return Operation(numeric, traced)


def _of_one(operation: Operation) -> Builtin:
    return lambda call, x: elementwise(call.rules, operation, x)


def _of_two(operation: Operation) -> Builtin:
    return lambda call, x, y: elementwise(call.rules, operation, x, y)


def _is_real(call: Call, x: Value) -> Value:
    grid = array(x)
    call.rules.shape(grid.size)
    if grid.dtype != object:
        return grid.dtype.kind != "c"
    if any(isinstance(each, complex) and each.imag for each in grid.flat):
        return False
    formulas = objects(each for each in grid.flat if isinstance(each, Traced))[None]
    return call.machine.truth(elementwise(call.rules, BINARY["=="], formulas, formulas))


LEAST, GREATEST = _extreme(np.fmin, Op.MIN), _extreme(np.fmax, Op.MAX)
_OPERATORS = {
    **{"plus": "+", "minus": "-", "times": ".*", "rdivide": "./", "power": ".^", "mtimes": "*"},
    **{"mrdivide": "/", "mldivide": "\\", "mpower": "^", "and": "&", "or": "|"},
    **{"eq": "==", "ne": "~=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="},
}

FUNCTIONS: dict[str, Builtin] = {
    "pi": lambda _: math.pi,
    "eps": lambda call, x=1.0: elementwise(call.rules, Operation(lambda x: np.spacing(abs(x))), x),
    "realmax": lambda _: sys.float_info.max,
    "realmin": lambda _: sys.float_info.min,
    **{name: _of_one(operation) for name, operation in OPERATIONS.items()},
    **{name: _operator(symbol) for name, symbol in _OPERATORS.items()},
    "not": lambda call, x: unary(call.rules, "~", x),
    "xor": _xor,
    "bsxfun": lambda call, function, x, y: call.machine.call(function, [x, y])[0],
    "round": _round,
    "mod": _of_two(Operation(_mod)),
    "rem": _of_two(Operation(_rem)),
    "nthroot": _of_two(Operation(_nthroot, _traced_nthroot)),
    "atan2": _of_two(Operation(np.arctan2)),
    "hypot": _of_two(Operation(np.hypot)),
    "beta": _slow(special.beta, 2),
    "betaln": _slow(special.betaln, 2),
    "psi": _slow(special.psi, 1),
    "gammainc": _slow(lambda x, a: special.gammainc(a, x), 2),
    "betainc": _slow(lambda x, a, b: special.betainc(a, b, x), 3),
    "nchoosek": _nchoosek,
    "isreal": _is_real,
}

"""Densities, distribution functions and quantiles. Only the normal and lognormal have formulas."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from pydsge_pymc.expressions.graph import Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.numbers.elementary import formula, inverse
from pydsge_pymc.matlab.operators import Operation, elementwise
from pydsge_pymc.matlab.symbolic.tracing import Trace
from pydsge_pymc.matlab.values import Value, array, is_text, size_of


def _normpdf(x: Any, mean: Any, sd: Any) -> Any:
    return np.exp(-0.5 * np.square(np.divide(x - mean, sd))) / (sd * np.sqrt(2 * np.pi))


def _normcdf(x: Any, mean: Any, sd: Any) -> Any:
    return special.ndtr(np.divide(x - mean, sd))


def _norminv(trace: Trace, p: Node, mean: Node, sd: Node) -> Node:
    graph, level = trace.graph, trace.graph.numbers.get(p)
    z = inverse("normcdf", 0)(trace, p) if level is None else graph.number(special.ndtri(level))
    return graph.add(mean, graph.mul(sd, z))


def _logncdf(trace: Trace, x: Node, mean: Node, sd: Node) -> Node:
    return _if_positive(trace, x, formula("logncdf")(trace, x, mean, sd))


def _if_positive(trace: Trace, x: Node, value: Node) -> Node:
    is_outside = trace.comparison(Op.LESS_EQUAL, x, trace.graph.number(0))
    return trace.graph.apply(Op.GATE, trace.negation(is_outside), value)


_NORMAL = {
    "normcdf": Operation(_normcdf, formula("normcdf")),
    "normpdf": Operation(_normpdf, formula("normpdf")),
    "norminv": Operation(lambda p, mean, sd: mean + sd * special.ndtri(p), _norminv),
    "logncdf": Operation(lambda x, *shape: _normcdf(np.log(np.maximum(x, 0)), *shape), _logncdf),
    "lognpdf": Operation(
        lambda x, *shape: np.where(x <= 0, 0.0, _normpdf(np.log(x), *shape) / x),
        lambda t, x, *shape: _if_positive(t, x, formula("lognpdf")(t, x, *shape)),
    ),
    "logninv": Operation(
        lambda p, mean, sd: np.exp(mean + sd * special.ndtri(p)),
        lambda t, *nodes: t.graph.apply(Op.EXP, _norminv(t, *nodes)),
    ),
}
# SciPy's name, and its arguments from MATLAB's.
_FAMILIES: dict[str, tuple[str, Callable[..., tuple[Any, ...]]]] = {
    "gam": ("gamma", lambda a, b=1.0: (a, 0, b)),
    "beta": ("beta", lambda a, b: (a, b)),
    "exp": ("expon", lambda mean=1.0: (0, mean)),
    "chi2": ("chi2", lambda freedom: (freedom,)),
    "t": ("t", lambda freedom: (freedom,)),
    "unif": ("uniform", lambda a=0.0, b=1.0: (a, b - a)),
    "wbl": ("weibull_min", lambda a=1.0, b=1.0: (b, 0, a)),
}


def _checked(call: Call, operation: Operation, *operands: Value) -> Value:
    if any(is_text(each) or array(each).dtype.kind == "c" for each in operands):
        raise MatlabError("a distribution takes real numbers, and no options")
    return elementwise(call.rules, operation, *operands)


def _normal(operation: Operation) -> Builtin:
    def apply(call: Call, x: Value, mean: Value = 0.0, sd: Value = 1.0) -> Value:
        mean, sd = mean if size_of(mean) else 0.0, sd if size_of(sd) else 1.0
        if array(sd).dtype == float and (array(sd) < 0).any():
            raise MatlabError("a standard deviation cannot be negative")
        return _checked(call, operation, x, mean, sd)

    return apply


def _from_scipy(family: str, method: str) -> Builtin:
    name, arguments = _FAMILIES[family]

    def apply(call: Call, x: Value, *shape: Value) -> Value:
        from scipy import stats

        def numeric(x: Any, *shape: Any) -> Any:
            call.rules.spend(200 + np.broadcast(x, *shape).size)
            return getattr(getattr(stats, name), method)(x, *arguments(*shape))

        return _checked(call, Operation(numeric), x, *shape)

    return apply


FUNCTIONS: dict[str, Builtin] = {
    **{name: _normal(operation) for name, operation in _NORMAL.items()},
    **{
        family + ending: _from_scipy(family, method)
        for family in _FAMILIES
        for ending, method in (("pdf", "pdf"), ("cdf", "cdf"), ("inv", "ppf"))
    },
}

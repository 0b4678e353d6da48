"""Dynare's operators and built-in functions, composed from the graph's operations."""

import math
from collections.abc import Callable
from functools import partial

from pydsge_pymc.expressions.graph import ONE, ZERO, Graph, Kind, Node
from pydsge_pymc.kernels.opcodes import Op

Builder = Callable[..., Node]


def _direct(op: Op) -> Builder:
    return lambda g, *operands: g.apply(op, *operands)


def _normcdf(g: Graph, x: Node, mean: Node = ZERO, sd: Node = ONE) -> Node:
    """Φ(z) = erfc(-z/√2)/2, which keeps its digits in the lower tail."""
    z = g.div(g.sub(x, mean), sd)
    return g.mul(g.number(0.5), g.apply(Op.ERFC, g.mul(g.number(-math.sqrt(0.5)), z)))


def _normpdf(g: Graph, x: Node, mean: Node = ZERO, sd: Node = ONE) -> Node:
    z = g.div(g.sub(x, mean), sd)
    kernel = g.apply(Op.EXP, g.mul(g.number(-0.5), g.mul(z, z)))
    return g.div(kernel, g.mul(g.number(math.sqrt(2 * math.pi)), sd))


def _logncdf(g: Graph, x: Node, mean: Node = ZERO, sd: Node = ONE) -> Node:
    return _normcdf(g, g.apply(Op.LOG, x), mean, sd)


def _lognpdf(g: Graph, x: Node, mean: Node = ZERO, sd: Node = ONE) -> Node:
    return g.div(_normpdf(g, g.apply(Op.LOG, x), mean, sd), x)


def _hyperbolic(combine: Op, g: Graph, x: Node) -> Node:
    both = g.apply(combine, g.apply(Op.EXP, x), g.apply(Op.EXP, g.apply(Op.NEG, x)))
    return g.mul(g.number(0.5), both)


def _tanh(g: Graph, x: Node) -> Node:
    two = g.number(2)
    return g.sub(ONE, g.div(two, g.add(g.apply(Op.EXP, g.mul(two, x)), ONE)))


def _inverse_hyperbolic(combine: Op, g: Graph, x: Node) -> Node:
    return g.apply(Op.LOG, g.add(x, g.apply(Op.SQRT, g.apply(combine, g.mul(x, x), ONE))))


def _atanh(g: Graph, x: Node) -> Node:
    return g.mul(g.number(0.5), g.apply(Op.LOG, g.div(g.add(ONE, x), g.sub(ONE, x))))


def _subtract(g: Graph, a: Node, b: Node) -> Node:
    """log x - log x̄ is log(x/x̄), which MATLAB's complex logarithms also give where x̄ < 0."""
    if g.ops[a] == g.ops[b] == Op.LOG:
        (x,), (level,) = g.operands[a], g.operands[b]
        if level in g.symbols and g.symbols[level].kind in (Kind.PARAMETER, Kind.STEADY_STATE):
            return g.apply(Op.LOG, g.div(x, level))
    return g.sub(a, b)


OPERATORS: dict[str, Builder] = {
    "+": Graph.add,
    "-": _subtract,
    "*": Graph.mul,
    "/": Graph.div,
    "^": _direct(Op.POW),
    "<": _direct(Op.LESS),
    "<=": _direct(Op.LESS_EQUAL),
    ">": lambda g, a, b: g.apply(Op.LESS, b, a),
    ">=": lambda g, a, b: g.apply(Op.LESS_EQUAL, b, a),
    "==": _direct(Op.EQUAL),
    "!=": lambda g, a, b: g.sub(ONE, g.apply(Op.EQUAL, a, b)),
}

_UNARY = (
    *(Op.EXP, Op.LOG, Op.SQRT, Op.CBRT, Op.ABS, Op.SIGN, Op.ERF, Op.ERFC),
    *(Op.SIN, Op.COS, Op.TAN, Op.ASIN, Op.ACOS, Op.ATAN),
)

# Each with the counts of arguments that it takes.
FUNCTIONS: dict[str, tuple[Builder, tuple[int, ...]]] = {
    **{op.name.lower(): (_direct(op), (1,)) for op in _UNARY},
    "ln": (_direct(Op.LOG), (1,)),
    "log10": (lambda g, x: g.div(g.apply(Op.LOG, x), g.number(math.log(10))), (1,)),
    "min": (_direct(Op.MIN), (2,)),
    "max": (_direct(Op.MAX), (2,)),
    "normcdf": (_normcdf, (1, 3)),
    "normpdf": (_normpdf, (1, 3)),
    # MATLAB's, which models of default risk declare with `external_function`.
    "logncdf": (_logncdf, (1, 3)),
    "lognpdf": (_lognpdf, (1, 3)),
    "sinh": (partial(_hyperbolic, Op.SUB), (1,)),
    "cosh": (partial(_hyperbolic, Op.ADD), (1,)),
    "tanh": (_tanh, (1,)),
    "asinh": (partial(_inverse_hyperbolic, Op.ADD), (1,)),
    "acosh": (partial(_inverse_hyperbolic, Op.SUB), (1,)),
    "atanh": (_atanh, (1,)),
}

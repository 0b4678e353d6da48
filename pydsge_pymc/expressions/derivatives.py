"""Symbolic derivatives on the expression graph, by one reverse sweep for each expression."""

import math
from collections.abc import Callable

from pydsge_pymc.expressions.graph import ONE, ZERO, Graph, Node, Symbol
from pydsge_pymc.kernels.opcodes import Op


def gradient(graph: Graph, root: Node, wanted: Callable[[Symbol], bool]) -> dict[Symbol, Node]:
    """The derivative of `root` with respect to each wanted symbol in it."""
    active: list[Node] = []
    adjoint: dict[Node, Node] = {}
    for node in graph.reachable([root]):
        is_wanted = node in graph.symbols and wanted(graph.symbols[node])
        if is_wanted or any(operand in adjoint for operand in graph.operands[node]):
            active.append(node)
            adjoint[node] = ONE if node == root else ZERO
    # A branch that is not taken may be undefined, and must not turn its zero into NaN.
    gated: set[Node] = set()
    for node in reversed(active):
        if node in gated or graph.ops[node] == Op.GATE:
            gated.update(graph.operands[node])
        times = Op.GATE if node in gated else Op.MUL
        for position, operand in enumerate(graph.operands[node]):
            if operand in adjoint:
                term = graph.apply(times, adjoint[node], _partial(graph, node, position))
                adjoint[operand] = graph.add(adjoint[operand], term)
    return {graph.symbols[node]: adjoint[node] for node in active if node in graph.symbols}


def _partial(g: Graph, node: Node, position: int) -> Node:
    op, a, b = g.ops[node], g.operands[node][0], g.operands[node][-1]
    first = position == 0
    match op:
        case Op.ADD:
            return ONE
        case Op.SUB:
            return ONE if first else g.number(-1)
        case Op.MUL:
            return b if first else a
        case Op.GATE:
            return ZERO if first else a
        case Op.DIV:
            return g.div(ONE if first else g.apply(Op.NEG, node), b)
        case Op.POW if first:
            return g.mul(b, g.apply(Op.POW, a, g.sub(b, ONE)))
        case Op.POW:
            return g.mul(node, g.apply(Op.LOG, a))
        case Op.MIN | Op.MAX:
            # A tie goes to the second argument, as in Dynare.
            first_wins = g.apply(Op.LESS, a, b) if op == Op.MIN else g.apply(Op.LESS, b, a)
            return first_wins if first else g.sub(ONE, first_wins)
        case Op.NEG:
            return g.number(-1)
        case Op.EXP:
            return node
        case Op.LOG:
            return g.div(ONE, a)
        case Op.SQRT:
            return g.div(g.number(0.5), node)
        case Op.CBRT:
            return g.div(g.number(1 / 3), g.mul(node, node))
        case Op.ABS:
            return g.apply(Op.SIGN, a)
        case Op.SIN:
            return g.apply(Op.COS, a)
        case Op.COS:
            return g.apply(Op.NEG, g.apply(Op.SIN, a))
        case Op.TAN:
            return g.add(ONE, g.mul(node, node))
        case Op.ASIN | Op.ACOS:
            sign = g.number(1 if op == Op.ASIN else -1)
            return g.div(sign, g.apply(Op.SQRT, g.sub(ONE, g.mul(a, a))))
        case Op.ATAN:
            return g.div(ONE, g.add(ONE, g.mul(a, a)))
        case Op.ERF | Op.ERFC:
            scale = g.number((2 if op == Op.ERF else -2) / math.sqrt(math.pi))
            return g.mul(scale, g.apply(Op.EXP, g.apply(Op.NEG, g.mul(a, a))))
    return ZERO  # comparisons and sign are flat

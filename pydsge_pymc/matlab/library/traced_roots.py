"""A solver's problem as unknowns and equations on the expression graph."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from pydsge_pymc.expressions.graph import Graph, Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.control import Executor
from pydsge_pymc.matlab.errors import MatlabError, Untraceable
from pydsge_pymc.matlab.library.call import Call
from pydsge_pymc.matlab.library.numbers.elementary import GREATEST, LEAST
from pydsge_pymc.matlab.operators import binary, elementwise, from_nodes, nodes_of
from pydsge_pymc.matlab.symbolic.formulas import finish, solve_roots, values_of
from pydsge_pymc.matlab.symbolic.tracing import Roots, Trace
from pydsge_pymc.matlab.values import (
    Value,
    array,
    from_array,
    settled,
    size_of,
)


def output_of(call: Call, function: Value, x: Value, extra: Sequence[Value]) -> np.ndarray:
    results = call.machine.call(function, [x, *extra])
    return array(results[0])


def traced_root(
    call: Call,
    trace: Trace,
    solver: str,
    function: Value,
    guess: np.ndarray,
    shape: Sequence[int],
    extra: Sequence[Value],
    *,
    is_distance: bool = False,
) -> tuple[Value, Value, bool]:
    unknowns, place = [trace.unknown() for _ in range(math.prod(shape))], trace.place
    x, outer, trace.roots = from_nodes(trace, unknowns, shape), trace.roots, []
    try:
        residuals = output_of(call, function, x, extra)
    finally:
        inner, trace.roots = trace.roots, outer
    nodes = nodes_of(trace, residuals)
    if is_distance and not all(_gaps_in(trace.graph, node) for node in nodes):
        raise Untraceable("a search for a minimum has no formula in the parameters")
    nodes = _with_slopes(call, trace.graph, nodes)
    trace.add_roots(Roots(unknowns, nodes, nodes_of(trace, guess), solver, place, inner))
    if guess.size > len(unknowns):
        ends = guess.ravel().tolist()
        low, high = (elementwise(call.rules, each, *ends) for each in (LEAST, GREATEST))
        require_within(call, trace, solver, x, low, high)
    # A draw at which there is no root has no steady state, whatever the code would do next.
    return x, from_array(np.zeros(residuals.shape)), True


def _with_slopes(call: Call, graph: Graph, residuals: Sequence[Node]) -> list[Node]:
    """A distance has no slope where it is zero, so its parts take its place."""
    found, waiting = [], [*reversed(residuals)]
    while waiting:
        call.rules.spend(1)
        if gaps := _gaps_in(graph, node := waiting.pop()):
            waiting += gaps
        else:
            found.append(node)
    return found


def _gaps_in(graph: Graph, distance: Node) -> list[Node]:
    """What is in a sum of squares or of absolute values, or of its root. Else it is empty."""
    gaps, waiting, seen = [], [distance], set[Node]()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        op, parts = graph.ops[node], graph.operands[node]
        first, last = (graph.numbers.get(x, math.nan) for x in (parts * 2 or (node, node))[:2])
        if op == Op.ABS or (op == Op.POW and last == 2) or (op == Op.MUL and len({*parts}) == 1):
            gaps.append(parts[0])
        elif op in (Op.ADD, Op.MAX, Op.SQRT):
            waiting += parts
        elif op in (Op.MUL, Op.DIV, Op.POW) and last > 0:
            waiting.append(parts[0])
        elif op == Op.MUL and first > 0:
            waiting.append(parts[1])
        else:
            return []
    return gaps


def require_within(
    call: Call, trace: Trace, solver: str, x: Value, low: Value, high: Value
) -> None:
    fault = call.machine.located(MatlabError(f"{solver} has no root within its bounds"))
    for test, bound in ((">=", low), ("<=", high)):
        if size_of(settled(bound)):
            columns = (from_array(array(each).reshape(-1, 1, order="F")) for each in (x, bound))
            trace.require(call.machine.truth(binary(call.rules, test, *columns)), fault)


def root_by_formulas(
    call: Call,
    solver: str,
    function: Value,
    guess: np.ndarray,
    shape: Sequence[int],
    extra: Sequence[Value],
) -> np.ndarray | None:
    """To trace the function once is far quicker than to run it at every point of the search."""
    machine = cast(Executor, call.machine)
    trace = machine.trace = Trace()
    try:
        with machine.branching.aside():
            x = traced_root(call, trace, solver, function, guess, shape, extra)[0]
    finally:
        machine.trace = None
    formulas = finish(trace, nodes_of(trace, array(x)))
    found = solve_roots(trace.graph, formulas.roots, {}, call.rules)
    call.rules.spend(0)  # the search may have ended at the limit
    root = np.array(values_of(trace.graph, formulas.outputs, found))
    return None if np.isnan(root).any() else root

"""`fsolve` and its kin. On numbers they search; in a trace they leave unknowns and equations."""

import math
from collections.abc import Sequence

import numpy as np

from pydsge_pymc.expressions.graph import ONE
from pydsge_pymc.matlab.errors import MatlabError, NoSolution, Untraceable
from pydsge_pymc.matlab.library.call import Builtin, Call, takes_unknowns
from pydsge_pymc.matlab.operators import binary, from_nodes, nodes_of
from pydsge_pymc.matlab.root_finding import Residuals, find_minimum, find_root
from pydsge_pymc.matlab.tracing import Roots, Trace, Traced
from pydsge_pymc.matlab.values import (
    EMPTY,
    OTHER_FIELDS,
    Opaque,
    Value,
    array,
    concrete,
    from_array,
    matrix,
    scalar,
    settled,
    size_of,
)

# How a solver went about its work is its own, and ours differs.
_REPORT = Opaque(MatlabError("a solver's report is not evaluated"))


def _as_function(call: Call, function: Value) -> Value:
    """A text that is no name is a formula in x."""
    function = settled(function)
    if isinstance(function, str) and not function.replace(".", "_").isidentifier():
        return call.machine.evaluate_text(f"@(x) {function}", 1)[0]
    return function


def _output(call: Call, function: Value, x: Value, extra: Sequence[Value]) -> np.ndarray:
    results = call.machine.call(function, [x, *extra])
    return array(results[0])


def _on_vectors(
    call: Call, function: Value, shape: Sequence[int], extra: Sequence[Value]
) -> Residuals:
    def residuals(x: np.ndarray) -> np.ndarray:
        call.rules.spend(100 + x.size**2 / 100)
        point = from_array(x.reshape(shape, order="F").copy())
        found = concrete(_output(call, function, point, extra)).ravel(order="F")
        return np.where(found.imag == 0, found.real, np.nan)

    return residuals


def _root(
    call: Call, solver: str, function: Value, start: Value, extra: Sequence[Value]
) -> tuple[Value, Value, bool]:
    """The root, the residuals there, and whether it was found."""
    function, guess = _as_function(call, function), array(start)
    shape = (1, 1) if solver == "fzero" else guess.shape
    if not guess.size or (solver == "fzero" and guess.size > 2):
        raise MatlabError(f"{solver} needs a guess" + " or an interval" * (solver == "fzero"))
    call.rules.spend(guess.size**2)
    if trace := call.machine.trace:
        return _traced_root(call, trace, solver, function, guess, shape, extra)
    residuals = _on_vectors(call, function, shape, extra)
    root = find_root(residuals, matrix(guess).ravel(order="F"), solver)
    if root is None:
        # Where a solver gives up is its own affair.
        lost = Opaque(call.machine.located(NoSolution(f"{solver} finds no solution")))
        return lost, lost, False
    x = from_array(root.reshape(shape, order="F"))
    return x, from_array(_output(call, function, x, extra)), True


def _traced_root(
    call: Call,
    trace: Trace,
    solver: str,
    function: Value,
    guess: np.ndarray,
    shape: Sequence[int],
    extra: Sequence[Value],
) -> tuple[Value, Value, bool]:
    unknowns, place = [trace.unknown() for _ in range(math.prod(shape))], trace.place
    x, outer, trace.roots = from_nodes(trace, unknowns, shape), trace.roots, []
    try:
        residuals = _output(call, function, x, extra)
    finally:
        inner, trace.roots = trace.roots, outer
    nodes = nodes_of(trace, residuals), nodes_of(trace, guess)
    trace.add_roots(Roots(unknowns, *nodes, solver, place, inner))
    # A draw at which there is no root has no steady state, whatever the code would do next.
    return x, from_array(np.zeros(residuals.shape)), True


def _matlab_solver(solver: str) -> Builtin:
    @takes_unknowns
    def apply(call: Call, function: Value, start: Value, _: Value = None, *extra: Value) -> Value:
        x, residuals, found = _root(call, solver, function, start, extra)
        return x, residuals, 1.0 if found else -2.0, _REPORT, _REPORT

    return apply


def _dynare_solver(options: int) -> Builtin:
    """These take so many options after the guess, and give 0 for success."""

    @takes_unknowns
    def apply(call: Call, function: Value, start: Value, *rest: Value) -> Value:
        x, _, found = _root(call, "fsolve", function, start, rest[options:])
        return x, 0.0 if found else 4.0

    return apply


def _bounds(lower: Value, upper: Value, size: int) -> tuple[np.ndarray, np.ndarray]:
    low, high = (
        np.broadcast_to(matrix(x).ravel(order="F") if size_of(settled(x)) else default, size)
        for x, default in ((lower, -np.inf), (upper, np.inf))
    )
    return low, high


@takes_unknowns
def _lsqnonlin(
    call: Call,
    function: Value,
    start: Value,
    lower: Value = EMPTY,
    upper: Value = EMPTY,
    *rest: Value,
) -> Value:
    """Traced as a root, which is what a steady state needs of it."""
    guess, extra = array(start), rest[1:]
    low, high = _bounds(lower, upper, guess.size)
    if trace := call.machine.trace:
        x, residuals, _ = _root(call, "fsolve", function, start, extra)
        for test, bound in ((">=", low), ("<=", high)):
            ends = from_array(bound.reshape(guess.shape, order="F"))
            holds = call.machine.truth(binary(call.rules, test, x, ends))
            node = holds.node if isinstance(holds, Traced) else ONE
            fault = call.machine.located(MatlabError("lsqnonlin has no root within its bounds"))
            trace.failures.append((trace.both(trace.path, trace.negation(node)), fault))
        return x, 0.0, residuals, 1.0, _REPORT
    call.rules.spend(guess.size**2)
    vector = _on_vectors(call, _as_function(call, function), guess.shape, extra)
    best = find_minimum(vector, matrix(guess).ravel(order="F"), low, high, of_squares=True)
    left = vector(best)
    return best.reshape(guess.shape, order="F"), left @ left, left[:, None], 1.0, _REPORT


def _minimum(
    call: Call, function: Value, start: Value, bounds: Sequence[Value], extra: Sequence[Value]
) -> Value:
    if call.machine.trace:
        raise Untraceable("a search for a minimum has no formula in the parameters")
    guess = matrix(start)
    call.rules.spend(guess.size**2)
    objective = _on_vectors(call, _as_function(call, function), guess.shape, extra)
    low, high = _bounds(bounds[0], bounds[1], guess.size)
    best = find_minimum(objective, guess.ravel(order="F"), low, high, of_squares=False)
    return best.reshape(guess.shape, order="F"), objective(best), 1.0, _REPORT


@takes_unknowns
def _fminsearch(call: Call, function: Value, start: Value, _: Value = None, *extra: Value) -> Value:
    return _minimum(call, function, start, (EMPTY, EMPTY), extra)


@takes_unknowns
def _fminbnd(call: Call, function: Value, low: Value, high: Value, *rest: Value) -> Value:
    return _minimum(call, function, (scalar(low) + scalar(high)) / 2, (low, high), rest[1:])


@takes_unknowns
def _fmincon(call: Call, function: Value, start: Value, *rest: Value) -> Value:
    given = [*rest, *[EMPTY] * 8]
    if any(size_of(settled(each)) for each in (*given[:4], given[6])):
        raise MatlabError("fmincon is evaluated with bounds, but with no other constraints")
    return _minimum(call, function, start, given[4:6], rest[8:])


@takes_unknowns
def _options(*_: Value) -> Value:
    """Tolerances and the like. We always solve to rounding error."""
    return {OTHER_FIELDS: Opaque(MatlabError("the options of a solver are not evaluated"))}


FUNCTIONS: dict[str, Builtin] = {
    "fsolve": _matlab_solver("fsolve"),
    "fzero": _matlab_solver("fzero"),
    "csolve": _dynare_solver(3),
    "dynare_solve": _dynare_solver(1),
    "lsqnonlin": _lsqnonlin,
    **dict.fromkeys(("fminsearch", "fminunc"), _fminsearch),
    "fminbnd": _fminbnd,
    "fmincon": _fmincon,
    **dict.fromkeys(("optimset", "optimoptions"), _options),
}

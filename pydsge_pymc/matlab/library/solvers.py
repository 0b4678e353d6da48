"""`fsolve` and its kin. On numbers they search; in a trace they leave unknowns and equations."""

from collections.abc import Sequence

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError, NoSolution, Untraceable
from pydsge_pymc.matlab.library.call import Builtin, Call, takes_unknowns
from pydsge_pymc.matlab.library.traced_roots import (
    output_of,
    require_within,
    root_by_formulas,
    traced_root,
)
from pydsge_pymc.matlab.symbolic.branches import DeadEnd
from pydsge_pymc.matlab.symbolic.root_finding import (
    Function,
    by_column,
    find_minimum,
    find_root,
    real_or_nan,
)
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


def _on_vectors(
    call: Call, function: Value, shape: Sequence[int], extra: Sequence[Value]
) -> Function:
    def residuals(x: np.ndarray) -> np.ndarray:
        call.rules.spend(100 + x.size**2 / 100)
        point = from_array(x.reshape(shape, order="F").copy())
        return real_or_nan(concrete(output_of(call, function, point, extra)).ravel(order="F"))

    return lambda x: residuals(real_or_nan(x))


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
        return traced_root(call, trace, solver, function, guess, shape, extra)
    try:
        root = root_by_formulas(call, solver, function, guess, shape, extra)
    except (MatlabError, DeadEnd):
        residuals = by_column(_on_vectors(call, function, shape, extra))
        root = find_root(residuals, matrix(guess).ravel(order="F"), solver)
    if root is None:
        # Where a solver gives up is its own affair.
        lost = Opaque(call.machine.located(NoSolution(f"{solver} finds no solution")))
        return lost, lost, False
    x = from_array(root.reshape(shape, order="F"))
    return x, from_array(output_of(call, function, x, extra)), True


def _matlab_solver(solver: str) -> Builtin:
    @takes_unknowns
    def apply(call: Call, function: Value, start: Value, _: Value = None, *extra: Value) -> Value:
        x, residuals, found = _root(call, solver, function, start, extra)
        return x, residuals, 1.0 if found else -2.0, _REPORT, _REPORT

    return apply


def _dynare_solver(solver: str, options: int, failure: float) -> Builtin:
    """These take so many options after the guess, and give 0 for success."""

    @takes_unknowns
    def apply(call: Call, function: Value, start: Value, *rest: Value) -> Value:
        # From Dynare 6, three tolerances come before the one structure of dynare_solve.
        is_later = options == 1 and len(rest) > 3 and not isinstance(rest[0], dict)
        x, residuals, found = _root(call, solver, function, start, rest[options + 3 * is_later :])
        return x, 0.0 if found else failure, residuals

    return apply


@takes_unknowns
def _solve1(
    call: Call, function: Value, start: Value, rows: Value, columns: Value, *rest: Value
) -> Value:
    """As in Dynare 5: the equations and unknowns to take, six options, and further arguments."""
    every = [*range(1, size_of(settled(start)) + 1)]
    if len(rest) < 6:
        raise TypeError
    if all(sorted(matrix(each).flat) == every for each in (rows, columns)):
        x, residuals, found = _root(call, "fsolve", function, start, rest[6:])
        if not found or size_of(residuals) == len(every):
            return x, float(not found), _REPORT
    raise MatlabError("this solver is evaluated only for all the equations and unknowns at once")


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
    if trace := call.machine.trace:
        x, residuals, _ = _root(call, "fsolve", function, start, extra)
        require_within(call, trace, "lsqnonlin", x, lower, upper)
        return x, 0.0, residuals, 1.0, _REPORT
    call.rules.spend(guess.size**2)
    low, high = _bounds(lower, upper, guess.size)
    vector = _on_vectors(call, _as_function(call, function), guess.shape, extra)
    best = find_minimum(vector, matrix(guess).ravel(order="F"), low, high, of_squares=True)
    left = vector(best)
    return best.reshape(guess.shape, order="F"), left @ left, left[:, None], 1.0, _REPORT


def _minimum(
    call: Call, function: Value, start: Value, bounds: Sequence[Value], extra: Sequence[Value]
) -> Value:
    if trace := call.machine.trace:
        if any(size_of(settled(bound)) for bound in bounds):
            raise Untraceable("a minimum that may lie on a bound has no formula in the parameters")
        function, guess = _as_function(call, function), array(start)
        x, zero, _ = traced_root(
            call, trace, "fsolve", function, guess, guess.shape, extra, is_distance=True
        )
        return x, zero, 1.0, _REPORT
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
    "csolve": _dynare_solver("csolve", 3, 4.0),
    "dynare_solve": _dynare_solver("fsolve", 1, 1.0),
    **dict.fromkeys(("solve1", "trust_region"), _solve1),
    "lsqnonlin": _lsqnonlin,
    **dict.fromkeys(("fminsearch", "fminunc"), _fminsearch),
    "fminbnd": _fminbnd,
    "fmincon": _fmincon,
    **dict.fromkeys(("optimset", "optimoptions"), _options),
}

"""MATLAB's operators. All work by element, here and in functions, goes through `elementwise`."""

import math
import operator as python
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pydsge_pymc.expressions.graph import ZERO, Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.errors import MatlabError, Untraceable
from pydsge_pymc.matlab.parsing.syntax import Quoted
from pydsge_pymc.matlab.records import Structures, as_cell, as_structures
from pydsge_pymc.matlab.symbolic.tracing import Roots, Trace, Traced
from pydsge_pymc.matlab.values import (
    Cell,
    Rules,
    Value,
    array,
    concrete,
    from_array,
    grid_of,
    objects,
    scalar,
    size_of,
    text,
    texts,
)

_MOST_EXPONENT = 10_000  # of a matrix
_NOT_REAL = "the result is not a real number, as with the log of a negative value"


class Operation(NamedTuple):
    numeric: Callable[..., Any]
    # From a trace and nodes to a node; None if the graph has no such operation.
    traced: Callable[..., Node] | None = None
    can_turn_complex: bool = False
    is_test: bool = False  # it gives logicals


def direct(numeric: Callable[..., Any], op: Op, *, can_turn_complex: bool = False) -> Operation:
    return Operation(numeric, lambda trace, *x: trace.graph.apply(op, *x), can_turn_complex)


def _ordering(numeric: np.ufunc, op: Op, order: int = 1) -> Operation:
    return Operation(
        lambda a, b: numeric(np.real(a), np.real(b)),
        lambda t, *x: t.comparison(op, *x[::order]),
        is_test=True,
    )


def _logical(numeric: np.ufunc, traced: Callable[..., Node]) -> Operation:
    def apply(*operands: Any) -> Any:
        if any(np.isnan(operand).any() for operand in operands):
            raise MatlabError("NaN is neither true nor false; test for it with isnan")
        return numeric(*operands)

    return Operation(apply, lambda trace, *x: traced(trace, *map(trace.truth, x)), is_test=True)


BINARY: dict[str, Operation] = {
    "+": direct(np.add, Op.ADD),
    "-": direct(np.subtract, Op.SUB),
    **dict.fromkeys(("*", ".*"), direct(np.multiply, Op.MUL)),
    **dict.fromkeys(("/", "./"), direct(np.divide, Op.DIV)),
    **dict.fromkeys(
        ("\\", ".\\"), Operation(lambda a, b: b / a, lambda t, a, b: t.graph.div(b, a))
    ),
    **dict.fromkeys(("^", ".^"), direct(np.power, Op.POW, can_turn_complex=True)),
    "<": _ordering(np.less, Op.LESS),
    "<=": _ordering(np.less_equal, Op.LESS_EQUAL),
    ">": _ordering(np.greater, Op.LESS, -1),
    ">=": _ordering(np.greater_equal, Op.LESS_EQUAL, -1),
    "==": Operation(np.equal, lambda t, a, b: t.comparison(Op.EQUAL, a, b), is_test=True),
    **dict.fromkeys(
        ("~=", "!="),
        Operation(np.not_equal, lambda t, *x: t.negation(t.comparison(Op.EQUAL, *x)), is_test=True),
    ),
    **dict.fromkeys(("&", "&&"), _logical(np.logical_and, Trace.both)),
    **dict.fromkeys(("|", "||"), _logical(np.logical_or, Trace.either)),
}
# For two floats, as far as the result is finite.
_PLAIN: dict[str, Callable[[float, float], float]] = {
    "+": python.add,
    "-": python.sub,
    **dict.fromkeys(("*", ".*"), python.mul),
    **dict.fromkeys(("/", "./"), lambda a, b: a / b if b else math.nan),
    **{"<": python.lt, "<=": python.le, ">": python.gt, ">=": python.ge},
    **{"==": python.eq, "~=": python.ne},
}
_UNARY: dict[str, Operation] = {
    "+": Operation(np.positive, lambda _, x: x),
    "-": direct(np.negative, Op.NEG),
    **dict.fromkeys(("~", "!"), _logical(np.logical_not, Trace.negation)),
}


def trace_of(grids: Iterable[np.ndarray]) -> Trace | None:
    held = (each for grid in grids if grid.dtype == object for each in grid.flat)
    return next((each.trace for each in held if isinstance(each, Traced)), None)


def nodes_of(trace: Trace, grid: np.ndarray) -> list[Node]:
    """Down the columns."""
    return [*map(trace.node, grid.ravel(order="F").tolist())]


def from_nodes(trace: Trace, nodes: Iterable[Node], shape: Sequence[int]) -> Value:
    return from_array(objects(map(trace.value, nodes)).reshape(shape, order="F"))


def elementwise(rules: Rules, operation: Operation, *operands: Value) -> Value:
    """Apply an operation by element, with MATLAB's expansion of rows and columns."""
    if all(type(operand) in (float, bool) for operand in operands):
        result = np.asarray(operation.numeric(*map(np.float64, operands))).item()
        if not math.isnan(result):
            return result
    parts = [array(operand) for operand in operands]
    rules.spend(5 + sum(part.size for part in parts if part.dtype == object) / 10)
    try:
        shape = rules.shape(*np.broadcast_shapes(*(part.shape for part in parts)))
    except ValueError:
        sizes = " and ".join(str(part.shape) for part in parts)
        raise MatlabError(f"the sizes {sizes} do not agree") from None
    if trace := trace_of(parts):
        if operation.traced is None:
            raise Untraceable("a function here has no formula that we can differentiate")
        rules.spend(3 * math.prod(shape))
        columns = [nodes_of(trace, np.broadcast_to(part, shape)) for part in parts]
        found = [trace.value(operation.traced(trace, *x)) for x in zip(*columns)]
        if operation.is_test:  # part of a mask may be known, and must then still be a mask
            found = [each if isinstance(each, Traced) else bool(each) for each in found]
        return from_array(objects(found).reshape(shape, order="F"))
    parts = [*map(concrete, parts)]
    result = operation.numeric(*parts)
    if (np.isnan(result) & (sum(map(np.isnan, parts)) == 0)).any():
        if rules.is_strict:
            raise MatlabError(_NOT_REAL)
        if operation.can_turn_complex:
            turned = operation.numeric(*(part.astype(complex) for part in parts))
            result = np.where(np.isnan(result), turned, result)
    return from_array(result)


def transposed(rules: Rules, value: Value) -> Value:
    rules.shape(size_of(value))
    if isinstance(value, Structures):
        return as_structures(rules, transposed(rules, as_cell(value)), value)
    if isinstance(value, Cell):
        rules.spend(size_of(value) / 10)
        return Cell.of(value.grid().T)
    return from_array(grid_of(value).T) if size_of(value) != 1 else value


def unary(rules: Rules, operator: str, operand: Value) -> Value:
    if not operator.endswith("'"):
        return elementwise(rules, _UNARY[operator], operand)
    result = transposed(rules, operand)
    is_complex = isinstance(result, complex | np.ndarray) and np.iscomplexobj(result)
    return result.conjugate() if is_complex and operator == "'" else result


def binary(rules: Rules, operator: str, left: Value, right: Value) -> Value:
    if type(left) is float and type(right) is float:
        if (plain := _PLAIN.get(operator)) and math.isfinite(result := plain(left, right)):
            return result
    elif isinstance(left, Quoted) or isinstance(right, Quoted):
        return _of_strings(rules, operator, left, right)
    elif _is_linear_algebra(operator, size_of(left) != 1, size_of(right) != 1):
        return _linear_algebra(rules, operator, array(left), array(right))
    return elementwise(rules, BINARY[operator], left, right)


def _of_strings(rules: Rules, operator: str, left: Value, right: Value) -> Value:
    if isinstance(several := left if isinstance(left, Cell) else right, Cell):
        pairs = ((x, right) if several is left else (left, x) for x in texts(several))
        found = tuple(_of_strings(rules, operator, *pair) for pair in pairs)
        if operator == "+":
            return found[0] if len(found) == 1 else Cell(several.shape, found)
        return from_array(np.array(found, bool).reshape(several.shape, order="F"))
    left, right = (
        f"{x:.0f}" if operator == "+" and type(x) is float and x % 1 == 0 else text(x)
        for x in (left, right)
    )
    rules.shape(len(left) + len(right))
    if operator not in ("+", "==", "~="):
        raise MatlabError(f"'{operator}' does not apply to a string")
    return Quoted(left + right) if operator == "+" else (left == right) == (operator == "==")


def _is_linear_algebra(operator: str, a: bool, b: bool) -> bool:
    return {"*": a and b, "/": b, "\\": a, "^": a or b}.get(operator, False)


def _linear_algebra(rules: Rules, operator: str, a: np.ndarray, b: np.ndarray) -> Value:
    if operator == "*":
        return _product(rules, a, b)
    if operator == "\\":
        return solve(rules, a, b)
    if operator == "/":
        return transposed(rules, solve(rules, b.T, a.T))
    if len(a) != a.shape[1] or b.size != 1 or not abs(power := scalar(b)) <= _MOST_EXPONENT:
        power = 0.5
    if power % 1:
        raise MatlabError("'^' is a matrix operation here; '.^' works by element")
    result = np.eye(rules.shape(*a.shape)[0])
    base = a if power >= 0 else array(solve(rules, a, result))
    for digit in f"{int(abs(power)):b}":
        result = array(_product(rules, result, result))
        result = array(_product(rules, result, base)) if digit == "1" else result
    return from_array(result)


def _product(rules: Rules, a: np.ndarray, b: np.ndarray) -> Value:
    if a.shape[1] != len(b):
        raise MatlabError(f"matrices of sizes {a.shape} and {b.shape} have no product")
    shape, trace = rules.shape(len(a), b.shape[1]), trace_of([a, b])
    rules.spend(a.size * b.shape[1] * (2 if trace else 1e-4))
    if trace is None:
        return from_array(concrete(a) @ concrete(b))
    rows, columns, graph = *([nodes_of(trace, x) for x in side] for side in (a, b.T)), trace.graph
    sums = [reduce(graph.add, map(graph.mul, row, x), ZERO) for x in columns for row in rows]
    return from_nodes(trace, sums, shape)


def solve(rules: Rules, a: np.ndarray, b: np.ndarray) -> Value:
    """The x with a x = b, or with the least squares if `a` has more rows than columns."""
    if len(a) != len(b):
        raise MatlabError("the sizes of this matrix operation do not agree; './' works by element")
    shape = rules.shape(a.shape[1], b.shape[1])
    rules.spend(8 + a.size * (a.shape[1] + b.shape[1]) * 1e-3)
    if (trace := trace_of([a, b])) and len(a) == a.shape[1]:
        # Which pivots are safe depends on the parameters, so the solution is left as unknowns.
        unknowns = [trace.unknown() for _ in range(b.size)]
        product = _product(rules, a, array(from_nodes(trace, unknowns, shape)))
        residuals = nodes_of(trace, array(binary(rules, "-", product, b)))
        trace.add_roots(Roots(unknowns, residuals, [ZERO] * b.size, "linear", "", ()))
        return from_nodes(trace, unknowns, shape)
    a, b = concrete(a), concrete(b)
    try:
        if len(a) == a.shape[1]:
            return from_array(np.linalg.solve(a, b))
        if np.isfinite(a).all() and np.isfinite(b).all():
            solution, _, rank, _ = np.linalg.lstsq(a, b)
            if rank == a.shape[1]:
                return from_array(solution)
    except np.linalg.LinAlgError:
        pass
    raise MatlabError("this matrix operation has no unique result; './' works by element")

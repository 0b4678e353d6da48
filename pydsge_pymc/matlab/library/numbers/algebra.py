"""Linear algebra, beyond the operators."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.numbers.elementary import OPERATIONS
from pydsge_pymc.matlab.library.numbers.reductions import FUNCTIONS as REDUCTIONS
from pydsge_pymc.matlab.operators import binary, elementwise, solve
from pydsge_pymc.matlab.values import Value, array, is_text, matrix, scalar, shape_of, text

_sum = REDUCTIONS["sum"]
_MOST_TRACED_ROWS = 5  # of a determinant, whose formula has n! terms


def _cubic(work: Callable[[np.ndarray], Value], cost: float = 1) -> Builtin:
    def apply(call: Call, value: Value) -> Value:
        call.rules.spend(cost * (10 + math.prod(shape_of(value)) * min(shape_of(value)) / 1000))
        if not np.isfinite(x := matrix(value)).all():
            raise ValueError("they are not all finite")
        return work(x)

    return apply


def _square(value: Value) -> np.ndarray:
    if len(x := array(value)) != x.shape[1]:
        raise ValueError("it is not square")
    return x


def _inv(call: Call, value: Value) -> Value:
    return solve(call.rules, x := _square(value), np.eye(len(x)))


def _det(call: Call, value: Value) -> Value:
    x = _square(value)
    if x.dtype != object or len(x) > _MOST_TRACED_ROWS:
        return _cubic(np.linalg.det)(call, x)
    if len(x) == 1:
        return x.item()
    total: Value = 0.0
    for k in range(len(x)):
        minor = array(_det(call, np.delete(x[1:], k, axis=1)))
        total = binary(call.rules, "+-"[k % 2], total, binary(call.rules, "*", x[0, k], minor))
    return total


def _chol(call: Call, value: Value, side: Value = "upper") -> Value:
    x, is_lower = _square(value), {"lower": True, "upper": False}[text(side)]
    factor = _cubic(np.linalg.cholesky)(call, x if is_lower else x.T)
    return factor if is_lower else factor.T, 0.0


def _eig(call: Call, value: Value) -> Value:
    def work(x: np.ndarray) -> Value:
        values, vectors = np.linalg.eigh(x) if (x == x.T).all() else np.linalg.eig(x)
        return values[:, None] if call.outputs < 2 else (vectors, np.diag(values))

    return _cubic(work, 3)(call, _square(value))


def _norm(call: Call, value: Value, kind: Value = 2.0) -> Value:
    x, rules = array(value), call.rules
    power = {"inf": math.inf, "fro": 2.0}[text(kind).lower()] if is_text(kind) else scalar(kind)
    if not x.size:
        return 0.0
    if 1 not in x.shape and not (is_text(kind) and power == 2):
        return _cubic(lambda grid: np.linalg.norm(grid, power))(call, x)
    sizes = elementwise(rules, OPERATIONS["abs"], x.reshape(-1, 1))
    if math.isinf(power):  # unlike max, it does not pass over NaN
        return REDUCTIONS["max" if power > 0 else "min"](
            call, sizes, np.empty((0, 0)), "includenan"
        )
    return binary(rules, "^", _sum(call, binary(rules, ".^", sizes, power)), 1 / power)


def _kron(call: Call, first: Value, second: Value) -> Value:
    a, b = array(first), array(second)
    call.rules.shape(len(a) * len(b), a.shape[1] * b.shape[1])
    spread = a.repeat(len(b), axis=0).repeat(b.shape[1], axis=1)
    return binary(call.rules, ".*", spread, np.tile(b, a.shape))


def _dot(call: Call, first: Value, second: Value) -> Value:
    a, b = array(first), array(second)
    if 1 in a.shape and 1 in b.shape:
        a, b = a.reshape(-1, 1), b.reshape(-1, 1)
    if a.shape != b.shape:
        raise MatlabError("the two sides of dot differ in size")
    return _sum(call, binary(call.rules, ".*", elementwise(call.rules, OPERATIONS["conj"], a), b))


FUNCTIONS: dict[str, Builtin] = {
    "inv": _inv,
    "det": _det,
    "chol": _chol,
    "eig": _eig,
    "pinv": _cubic(lambda x: np.linalg.pinv(x, max(x.shape) * 2.0**-52), 3),
    "rank": _cubic(np.linalg.matrix_rank, 3),
    "expm": _cubic(linalg.expm, 10),
    "norm": _norm,
    "kron": _kron,
    "dot": _dot,
    "trace": lambda call, x: _sum(call, np.diag(_square(x))[:, None]),
}

"""Where the elements that are not zero lie, and whether there are any."""

import math
from dataclasses import dataclass

import numpy as np

from pydsge_pymc.matlab.errors import Untraceable
from pydsge_pymc.matlab.library.call import Builtin, Call, takes_unknowns
from pydsge_pymc.matlab.library.numbers.reductions import sum_of
from pydsge_pymc.matlab.operators import binary
from pydsge_pymc.matlab.values import Opaque, Value, array, concrete, scalar, settled, size_of, text


@dataclass(frozen=True, eq=False)
class _Positions(Opaque):
    """What `find` gives in a trace. Only whether there are any has a formula."""

    count: Value


def _nnz(call: Call, value: Value) -> Value:
    return sum_of(call, array(binary(call.rules, "~=", value, 0.0)).reshape(-1, 1))


@takes_unknowns
def _isempty(call: Call, value: Value) -> Value:
    if isinstance(value, _Positions):
        return binary(call.rules, "==", value.count, 0.0)
    return size_of(settled(value)) == 0


def _find(call: Call, value: Value, most: Value = math.inf, end: Value = "first") -> Value:
    if array(value).dtype == object and call.outputs < 2 and scalar(most) >= 1:
        fault = Untraceable("the positions that find gives depend on the parameters")
        return _Positions(call.machine.located(fault), _nnz(call, value))
    x = concrete(value)
    call.rules.shape(x.size)
    at = np.flatnonzero(x.ravel(order="F"))
    count = int(min(scalar(most), at.size))
    at = {"first": at[:count], "last": at[at.size - count :]}[text(end)]
    shape = (0, 0) if x.size <= 1 and not at.size else (1, -1) if len(x) == 1 else (-1, 1)
    parts = [at] if call.outputs < 2 else [at % max(len(x), 1), at // max(len(x), 1)]
    values = [x.ravel(order="F")[at].reshape(shape)] if call.outputs > 2 else []
    return (*((part + 1).reshape(shape) for part in parts), *values)


FUNCTIONS: dict[str, Builtin] = {"find": _find, "nnz": _nnz, "isempty": _isempty}

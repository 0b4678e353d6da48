"""All the functions that we evaluate, by name."""

from collections.abc import Sequence

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library import (
    containers,
    elementary,
    formatting,
    loading,
    matrices,
    reductions,
    solvers,
    strings,
    workspace,
)
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.values import Value, from_array, settled, size_of

BUILTINS: dict[str, Builtin] = {
    **elementary.FUNCTIONS,
    **reductions.FUNCTIONS,
    **matrices.FUNCTIONS,
    **strings.FUNCTIONS,
    **formatting.FUNCTIONS,
    **containers.FUNCTIONS,
    **solvers.FUNCTIONS,
    **workspace.FUNCTIONS,
    **loading.FUNCTIONS,
}
SOLVERS = frozenset(solvers.FUNCTIONS)
# Code that we passed over may have made variables that hide functions. People give vectors the
# first of these names, and nothing the second.
ALSO_VARIABLES = frozenset(
    {"gamma", "beta", "psi", "diff", "cumsum", "demean", "detrend", "var", "std", "cov", "corr"}
)
CERTAIN = frozenset({"true", "false", "Inf", "NaN", "nan", "optimset", "struct", "pwd", "filesep"})


def apply(name: str, function: Builtin, call: Call, arguments: Sequence[Value]) -> list[Value]:
    if not hasattr(function, "takes_unknowns"):
        arguments = [*map(settled, arguments)]
    call.rules.spend(5)
    try:
        result = function(call, *arguments)
    except TypeError:
        reason = f"{name} is not evaluated with these {len(arguments)} arguments"
        raise MatlabError(reason) from None
    except (ValueError, ArithmeticError, LookupError) as fault:
        raise MatlabError(f"{name} has no value for these arguments ({fault})") from None
    results = [] if result is None else [*result] if type(result) is tuple else [result]
    results = [_plain(each) for each in results[: max(call.outputs, 1)]]
    call.rules.shape(max(map(size_of, results), default=0))
    return results


def _plain(result: Value) -> Value:
    is_from_numpy = isinstance(result, np.ndarray | np.generic) or type(result) is int
    return from_array(result) if is_from_numpy else result

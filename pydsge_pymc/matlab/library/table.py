"""All the functions that we evaluate, by name."""

from collections.abc import Sequence

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError, Undefined
from pydsge_pymc.matlab.library import (
    containers,
    formatting,
    importing,
    kinds,
    loading,
    patterns,
    sets,
    solvers,
    strings,
    workspace,
)
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.numbers import (
    algebra,
    calculus,
    distributions,
    elementary,
    matrices,
    reductions,
    searching,
    series,
    statistics,
)
from pydsge_pymc.matlab.values import Value, from_array, settled, size_of

_OF_NUMBERS = (
    elementary,
    reductions,
    searching,
    matrices,
    algebra,
    statistics,
    series,
    calculus,
    distributions,
)
_OTHERS = (
    sets,
    strings,
    patterns,
    formatting,
    containers,
    kinds,
    solvers,
    workspace,
    loading,
    importing,
)
BUILTINS: dict[str, Builtin] = {
    name: function
    for module in (*_OF_NUMBERS, *_OTHERS)
    for name, function in module.FUNCTIONS.items()
}
# These replace a project's own copy. The arguments of the other two differ between versions.
SOLVERS = frozenset({*solvers.FUNCTIONS, "csminwel"} - {"solve1", "trust_region"})
# Code that we passed over may have made variables that hide functions. People give vectors the
# first of these names, and nothing the second.
ALSO_VARIABLES = frozenset(
    {"gamma", "beta", "psi", "diff", "cumsum", "demean", "detrend", "var", "std", "cov", "corr"}
    | {
        "median",
        "trace",
        "rank",
        "norm",
        "filter",
        "quantile",
        "rem",
        "dot",
        "eig",
        "union",
        "real",
    }
)
CERTAIN = frozenset({"true", "false", "Inf", "NaN", "nan", "optimset", "struct", "pwd", "filesep"})


def undefined(name: str) -> Undefined:
    fault = Undefined(
        f"'{name}' is neither a variable, a file in the folder nor a function that we evaluate"
    )
    fault.name = name
    return fault


def apply(name: str, function: Builtin, call: Call, arguments: Sequence[Value]) -> list[Value]:
    if not hasattr(function, "takes_unknowns"):
        arguments = [*map(settled, arguments)]
    call.rules.spend(5 + len(arguments))
    try:
        result = function(call, *arguments)
    except TypeError:
        if not arguments:  # such as beta or gamma, which were meant as variables
            raise undefined(name) from None
        reason = f"{name} is not evaluated with these {len(arguments)} arguments"
        raise MatlabError(reason) from None
    except (ValueError, ArithmeticError, LookupError) as fault:
        raise MatlabError(f"{name} has no value for these arguments ({fault})") from None
    results = [] if result is None else [*result] if type(result) is tuple else [result]
    results = [_plain(each) for each in results[: max(call.outputs, 1)]]
    # What a data file holds has a limit of its own.
    if name not in loading.FUNCTIONS and name not in importing.FUNCTIONS:
        call.rules.shape(max(map(_length, results), default=0))
    return results


def _length(result: Value) -> int:
    return len(result) if isinstance(result, str) else size_of(result)


def _plain(result: Value) -> Value:
    is_from_numpy = isinstance(result, np.ndarray | np.generic) or type(result) is int
    return from_array(result) if is_from_numpy else result

"""Kernels as plain Python, for NUMBA_DISABLE_JIT=1: slow, but open to a debugger.

Compiled code overflows to infinity and divides by zero in silence, where Python's floats and `math`
raise. So floats are NumPy's here, and so are the functions that can leave their domain.
"""

import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

_QUIET = ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sin", "cos", "tan", "ldexp")
_MATH = SimpleNamespace(**vars(math) | {name: getattr(np, name) for name in _QUIET})
_CASTS: dict[Any, Callable[[Any], Any]] = {float: np.float64, int: int, bool: bool}


def interpreted(function: Any) -> Callable[..., Any]:
    hints = get_type_hints(function)
    returned = hints.pop("return")
    body = FunctionType(function.__code__, function.__globals__ | {"math": _MATH})

    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _cast(returned, body(*map(_cast, hints.values(), arguments)))

    return call


def _cast(hint: Any, value: Any) -> Any:
    if get_origin(hint) is tuple:
        return tuple(map(_cast, get_args(hint), value))
    return _CASTS[hint](value) if hint in _CASTS else value

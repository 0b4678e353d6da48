"""The `kernel` decorator: one signature, compiled once, cached on disk, linked by name.

Numba ordinarily copies a callee into each caller and optimises it again, so compile time grows with
the depth of the calls, and every PyMC model would pay for the whole likelihood anew. A kernel is
instead called through a symbol, as a C function would be. Its annotations are its signature.
"""

import dis
import functools
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from pydsge_pymc.dependencies import relying_on
from pydsge_pymc.kernels.cache import keep_on_disk
from pydsge_pymc.kernels.interpreted import interpreted

with relying_on("numba"):
    import llvmlite.binding
    import numba
    from numba.core import cgutils, types
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.typing import templates
    from numba.extending import lower_builtin

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Stack = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Indices = Annotated[NDArray[np.int64], types.int64[::1]]
# A slice or the transpose of a Matrix.
Block = Annotated[NDArray[np.float64], types.float64[:, :]]

Function = TypeVar("Function", bound=Callable[..., Any])

#: With NUMBA_DISABLE_JIT=1 kernels run as plain Python.
IS_INTERPRETED = bool(getattr(numba.config, "DISABLE_JIT", False))

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, type(None): types.none}
# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Make `function` a kernel, callable from Python and from Numba code."""
    return cast(Function, Kernel(function))


def kernel_tried_by(trial: Callable[[Any], None]) -> Callable[[Function], Function]:
    """As `kernel`. `trial` gets the machine code before anyone else, and raises if it is wrong."""

    def decorate(function: Function) -> Function:
        return cast(Function, Kernel(function, trial))

    return decorate


class Kernel:
    def __init__(self, function: Any, trial: Callable[[Any], None] | None = None) -> None:
        functools.update_wrapper(self, function)
        self._function, self._trial = function, trial
        self._compiled: Any = None
        self._symbol = f"{function.__module__}.{function.__name__}"
        if not IS_INTERPRETED:
            self._declare()

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.load())(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__

    # No input of a user's reaches the compiler, so whatever fails there is a change in Numba.
    @relying_on("numba", errors=Exception)
    def load(self) -> Any:
        """Compile this kernel and those that it calls, or read them from the cache."""
        with global_compiler_lock:
            if self._compiled is None:
                self._compiled = interpreted(self._function) if IS_INTERPRETED else self._compile()
        return self._compiled

    @relying_on("numba", errors=Exception)
    def _declare(self) -> None:
        hints = get_type_hints(self._function, include_extras=True)
        returned, *arguments = map(_numba_type, [hints.pop("return"), *hints.values()])
        self._signature = returned(*arguments)
        attributes = {"key": self, "cases": [self._signature]}
        self._numba_type_ = types.Function(
            type(self._function.__name__, (templates.ConcreteTemplate,), attributes)
        )
        lower_builtin(self, *arguments)(self._lower_call)

    def _compile(self) -> Any:
        for step in dis.get_instructions(self._function):
            if step.opname == "LOAD_GLOBAL":
                callee = self._function.__globals__.get(step.argval)
                if isinstance(callee, Kernel):
                    callee.load()
        compiled = numba.njit(**_OPTIONS)(self._function)
        keep_on_disk(compiled, self._function)
        compiled.compile(self._signature)
        compiled.disable_compile()
        (result,) = compiled.overloads.values()
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        if not address:
            raise LookupError(f"no machine code for {self._symbol}")
        llvmlite.binding.add_symbol(self._symbol, address)
        if self._trial:
            self._trial(compiled)
        return compiled

    @relying_on("numba")
    def _lower_call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        self.load()
        convention, returned = context.call_conv, signature.return_type
        function_type = convention.get_function_type(returned, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, function_type, self._symbol)
        status, value = convention.call_function(
            builder, callee, returned, signature.args, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(part) for part in get_args(hint)])
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)

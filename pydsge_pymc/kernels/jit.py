"""The `kernel` decorator: one signature, compiled once, cached on disk, linked by name.

Numba ordinarily copies a callee into each caller and optimises it again, so compile time grows with
the depth of the calls, and every PyMC model would pay for the whole likelihood anew. A kernel is
instead called through a symbol, as a C function would be. Its annotations are its signature.
"""

import dis
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.core import caching, cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import templates
from numba.extending import lower_builtin
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Stack = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Indices = Annotated[NDArray[np.int64], types.int64[::1]]
# A slice or the transpose of a Matrix.
Block = Annotated[NDArray[np.float64], types.float64[:, :]]

Function = TypeVar("Function", bound=Callable[..., Any])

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


class Kernel:
    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: Any = None
        self._symbol = f"{function.__module__}.{function.__name__}"
        hints = get_type_hints(function, include_extras=True)
        returned, *arguments = map(_numba_type, [hints.pop("return"), *hints.values()])
        self._signature = returned(*arguments)
        attributes = {"key": self, "cases": [self._signature]}
        self._numba_type_ = types.Function(
            type(function.__name__, (templates.ConcreteTemplate,), attributes)
        )
        lower_builtin(self, *arguments)(self._lower_call)

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.load())(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__

    @global_compiler_lock
    def load(self) -> Any:
        """Compile this kernel and those that it calls, or read them from the cache."""
        if self._compiled is None:
            for step in dis.get_instructions(self._function):
                if step.opname == "LOAD_GLOBAL":
                    callee = self._function.__globals__.get(step.argval)
                    if isinstance(callee, Kernel):
                        callee.load()
            compiled = numba.njit(**_OPTIONS)(self._function)
            compiled._cache = _Cache(self._function)  # noqa: SLF001 - Numba has no other way in
            compiled.compile(self._signature)
            compiled.disable_compile()
            (result,) = compiled.overloads.values()
            address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
            llvmlite.binding.add_symbol(self._symbol, address)
            self._compiled = compiled
        return self._compiled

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


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a kernel module and of all that it imports, whose constants it has compiled in."""
    source = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    imported = re.findall(rb"^from (pydsge_pymc\.kernels\.[\w.]+) import", source, re.MULTILINE)
    parts = [numba.__version__, *(source_digest(name.decode()) for name in imported)]
    return hashlib.sha256(source + "".join(parts).encode()).hexdigest()[:16]


@functools.cache
def _cache_folder() -> Path:
    """The user's cache, not the installation, which may be read-only."""
    chosen = os.environ.get("PYDSGE_CACHE_DIR") or numba.config.CACHE_DIR
    folder = Path(chosen) if chosen else platformdirs.user_cache_path("pydsge-pymc")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        print(
            f"pydsge-pymc: cannot write to {folder}, so kernels compile in every run. "
            "Set PYDSGE_CACHE_DIR to a folder that you can write to.",
            file=sys.stderr,
        )
        return Path(tempfile.mkdtemp(prefix="pydsge-pymc-"))
    return folder


@functools.cache
def _announce_compilation() -> None:
    message = "pydsge-pymc: compiling kernels for their first use, which takes up to a minute."
    print(message, file=sys.stderr, flush=True)


class _Locator(caching._CacheLocator):  # noqa: SLF001 - Numba's base class
    def __init__(self, function: Any, file: str) -> None:
        self._module = function.__module__
        self._py_file = file

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(_cache_folder() / f"{self._module}-{self.get_source_stamp()}")

    def get_source_stamp(self) -> str:
        return source_digest(self._module)

    def get_disambiguator(self) -> str:
        # Machines of a cluster share a home folder but not a processor.
        features = llvmlite.binding.get_host_cpu_features().flatten()
        return hashlib.sha256(features.encode()).hexdigest()[:8]


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = super().load_overload(signature, context)
        if found is None:
            _announce_compilation()
        return found

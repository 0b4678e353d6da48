"""SciPy's BLAS and LAPACK, called by symbol so that the callers can be cached.

Arguments follow the Fortran routine. Integers and floats go by reference, a letter as `ord("N")`,
and an array as its first element's address. Fortran sees a row-major matrix as its transpose.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from pydsge_pymc.dependencies import relying_on
from pydsge_pymc.kernels.jit import IS_INTERPRETED

with relying_on("numba"):
    import llvmlite.binding
    from llvmlite import ir
    from numba.core import cgutils, types
    from numba.extending import get_cython_function_address, intrinsic


@relying_on("numba", "scipy", errors=Exception)
def _routine(library: str, name: str) -> Any:
    build = scipy.show_config(mode="dicts").get("Build Dependencies", {})
    if build.get("blas", {}).get("cython blas ilp64"):
        raise TypeError("this build of SciPy has BLAS take 64-bit integers, unlike its wheels")
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return _for_python(address) if IS_INTERPRETED else _for_numba(f"pydsge_pymc.{name}", address)


def _for_python(address: int) -> Callable[..., None]:
    def call(*arguments: Any) -> None:
        arrays = [
            x if isinstance(x, np.ndarray) else np.array(x, float if isinstance(x, float) else "i4")
            for x in arguments
        ]
        routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)
        routine(*(array.ctypes.data for array in arrays))

    return call


def _for_numba(symbol: str, address: int) -> Any:
    llvmlite.binding.add_symbol(symbol, address)

    def emit(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        pointers = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0])):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                target = types.float64 if isinstance(kind, types.Float) else types.int32
                scalar = context.cast(builder, value, kind, target)
                pointer = cgutils.alloca_once_value(builder, scalar)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(
            cgutils.get_or_insert_function(builder.module, function_type, symbol), pointers
        )

    def call(typing_context: Any, *arguments: Any) -> Any:
        return types.none(types.StarArgTuple.from_types(arguments)), emit

    return intrinsic(call)


dgemm = _routine("blas", "dgemm")
dtrsm = _routine("blas", "dtrsm")
dgees = _routine("lapack", "dgees")
dgeev = _routine("lapack", "dgeev")
dgelsy = _routine("lapack", "dgelsy")
dgetrf = _routine("lapack", "dgetrf")
dgges = _routine("lapack", "dgges")
dtgsen = _routine("lapack", "dtgsen")
dtrsen = _routine("lapack", "dtrsen")

NO, TRANSPOSE, VECTORS = ord("N"), ord("T"), ord("V")
LOWER, UPPER, RIGHT, UNIT = ord("L"), ord("U"), ord("R"), ord("U")

"""SciPy's BLAS and LAPACK, called by symbol so that the callers can be cached.

Arguments follow the Fortran routine. Integers and floats go by reference, a letter as `ord("N")`,
and an array as its first element's address. Fortran sees a row-major matrix as its transpose.
"""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, intrinsic


def _routine(library: str, name: str) -> Any:
    symbol = f"pydsge_pymc.{name}"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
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

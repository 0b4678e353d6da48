"""The inner loop of a small matrix product, in LLVM vector instructions.

At our sizes OpenBLAS spends more time packing its operands than multiplying them, and it takes a
lock on every call, under which two chains run no faster than one. A tile keeps 4 rows by 4, 8 or 12
columns of the result in registers, which Numba's own vectoriser will not do.
"""

from typing import Any

import numpy as np

from pydsge_pymc.dependencies import relying_on
from pydsge_pymc.kernels.jit import IS_INTERPRETED

ROWS, LANES = 4, 4

with relying_on("numba"):
    from llvmlite import ir
    from numba.core import cgutils, types
    from numba.extending import intrinsic

    _DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)
    _VECTOR = ir.VectorType(_DOUBLE, LANES)


class _Emitter:
    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def splat(self, scalar: Any) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, _INDEX(0))
        return self.builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))

    def at_most(self, index: Any, limit: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed("<", index, limit), index, limit)

    def pointer(self, array: Any, row: Any, column: Any, kind: Any) -> Any:
        b, (down, across) = self.builder, cgutils.unpack_tuple(self.builder, array.strides)
        offset = b.add(b.mul(row, down), b.mul(column, across))
        address = b.gep(b.bitcast(array.data, cgutils.voidptr_t), [offset])
        return b.bitcast(address, kind.as_pointer())

    def load(self, array: Any, row: Any, column: Any, kind: Any) -> Any:
        return self.builder.load(self.pointer(array, row, column, kind), align=8)

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        flags = ("contract",)
        return self.builder.fadd(self.builder.fmul(a, b, flags=flags), c, flags=flags)


@relying_on("numba")
def _tile(vectors: int) -> Any:
    """tile(α, a, b, β, out, i, j) sets out ← α a b + β out from row i and column j on.

    `b` and `out` need adjacent columns, and at least LANES of them. At the edges the tile reads
    rows and columns again rather than pass the end, and writes only the new ones.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        e, (alpha, _, _, beta, _, top, left) = _Emitter(builder), arguments
        a, b, out = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (1, 2, 4)
        )
        height, depth = cgutils.unpack_tuple(builder, a.shape)
        last_start = builder.sub(cgutils.unpack_tuple(builder, b.shape)[1], _INDEX(LANES))
        wanted_rows = [builder.add(top, _INDEX(r)) for r in range(ROWS)]
        rows = [e.at_most(row, builder.sub(height, _INDEX(1))) for row in wanted_rows]
        wanted_starts = [builder.add(left, _INDEX(LANES * v)) for v in range(vectors)]
        starts = [e.at_most(start, last_start) for start in wanted_starts]
        sums = [[cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in starts] for _ in rows]
        with cgutils.for_range(builder, depth) as loop:
            parts = [e.load(b, loop.index, start, _VECTOR) for start in starts]
            for row, row_sums in zip(rows, sums):
                factor = e.splat(e.load(a, row, loop.index, _DOUBLE))
                for part, total in zip(parts, row_sums):
                    builder.store(e.multiply_add(factor, part, builder.load(total)), total)

        keeps_old = builder.fcmp_ordered("!=", beta, _DOUBLE(0))
        lanes = ir.VectorType(_INDEX, LANES)(list(range(LANES)))
        for row, row_sums in zip(wanted_rows, sums):
            with builder.if_then(builder.icmp_signed("<", row, height), likely=True):
                for wanted, start, total in zip(wanted_starts, starts, row_sums):
                    old = e.load(out, row, start, _VECTOR)
                    kept = builder.select(
                        keeps_old, builder.fmul(e.splat(beta), old), _VECTOR(None)
                    )
                    new = e.multiply_add(e.splat(alpha), builder.load(total), kept)
                    fresh = builder.icmp_signed(">=", lanes, e.splat(builder.sub(wanted, start)))
                    target = e.pointer(out, row, start, _VECTOR)
                    builder.store(builder.select(fresh, new, old), target, align=8)

    def tile(typing: Any, alpha: Any, a: Any, b: Any, beta: Any, out: Any, i: Any, j: Any) -> Any:
        return types.none(alpha, a, b, beta, out, types.int64, types.int64), emit

    return intrinsic(tile)


def _plain_tile(vectors: int) -> Any:
    def tile(alpha: float, a: Any, b: Any, beta: float, out: Any, i: int, j: int) -> None:
        rows, columns = slice(i, i + ROWS), slice(j, j + LANES * vectors)
        kept = beta * out[rows, columns] if beta != 0.0 else 0.0
        out[rows, columns] = alpha * (a[rows] @ b[:, columns]) + kept

    return tile


tile_4, tile_8, tile_12 = map(_plain_tile if IS_INTERPRETED else _tile, (1, 2, 3))


def try_products(multiply: Any) -> None:
    """Hold `multiply` to NumPy. These sizes take it through all that we write in LLVM: each tile,
    a call of another kernel, and a call of BLAS."""
    rng = np.random.default_rng(0)
    for m, k, n in ((5, 3, 15), (6, 7, 7), (101, 100, 102)):
        a, b, out = rng.random((m, k)), rng.random((n, k)).T, rng.random((m, n))
        expected = 2 * np.einsum("ik,kj", a, b) + 3 * out
        multiply(2.0, a, b, 3.0, out)
        if not np.allclose(out, expected, rtol=1e-10):
            raise ArithmeticError("a compiled matrix product is wrong")

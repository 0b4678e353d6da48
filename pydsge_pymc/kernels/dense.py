"""Products, sums and copies of small matrices.

Plain loops stand in for array expressions, each of which costs Numba about a second to compile.
"""

import numpy as np

from pydsge_pymc.kernels.jit import Block, Indices, Matrix, Vector, kernel, kernel_tried_by
from pydsge_pymc.kernels.lapack import NO, TRANSPOSE, dgemm
from pydsge_pymc.kernels.tiles import LANES, ROWS, tile_4, tile_8, tile_12, try_products

# From this many multiplications on, the blocking of BLAS pays.
_LARGE_PRODUCT = 1_000_000


@kernel
def scaled(alpha: float, source: Block) -> Matrix:
    """α source, as a new contiguous matrix."""
    out = np.empty(source.shape)
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            out[i, j] = alpha * source[i, j]
    return out


@kernel_tried_by(try_products)
def multiply(alpha: float, a: Block, b: Block, beta: float, out: Block) -> None:
    """out ← α a b + β out. `a` and `b` may be transposes, `out` may not."""
    m, k = a.shape
    n = b.shape[1]
    if n < LANES:
        for i in range(m):
            for j in range(n):
                total = 0.0
                for inner in range(k):
                    total += a[i, inner] * b[inner, j]
                out[i, j] = alpha * total + (beta * out[i, j] if beta != 0.0 else 0.0)
        return
    if m * n * k < _LARGE_PRODUCT:
        if b.strides[1] != 8:
            b = scaled(1.0, b)
        for j in range(0, n, 3 * LANES):
            for i in range(0, m, ROWS):
                if n - j > 2 * LANES:
                    tile_12(alpha, a, b, beta, out, i, j)
                elif n - j > LANES:
                    tile_8(alpha, a, b, beta, out, i, j)
                else:
                    tile_4(alpha, a, b, beta, out, i, j)
        return
    form_a, step_a = NO, max(a.strides[0] // 8, k)
    if a.strides[1] != 8:
        form_a, step_a = TRANSPOSE, max(a.strides[1] // 8, m)
    form_b, step_b = NO, max(b.strides[0] // 8, n)
    if b.strides[1] != 8:
        form_b, step_b = TRANSPOSE, max(b.strides[1] // 8, k)
    step_out = max(out.strides[0] // 8, n)
    dgemm(form_b, form_a, n, m, k, alpha, b, step_b, a, step_a, beta, out, step_out)


@kernel
def zeros(rows: int, columns: int) -> Matrix:
    return np.zeros((rows, columns))


@kernel
def identity(size: int) -> Matrix:
    out = zeros(size, size)
    for i in range(size):
        out[i, i] = 1.0
    return out


@kernel
def product(a: Block, b: Block) -> Matrix:
    out = np.empty((a.shape[0], b.shape[1]))
    multiply(1.0, a, b, 0.0, out)
    return out


@kernel
def entrywise(left: Matrix, right: Matrix) -> Matrix:
    out = np.empty(left.shape)
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            out[i, j] = left[i, j] * right[i, j]
    return out


@kernel
def add(alpha: float, source: Block, out: Block) -> None:
    """out ← out + α source."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            out[i, j] += alpha * source[i, j]


@kernel
def symmetric_part(source: Block) -> Matrix:
    out = np.empty(source.shape)
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            out[i, j] = 0.5 * (source[i, j] + source[j, i])
    return out


@kernel
def take_rows(source: Block, rows: Indices) -> Matrix:
    out = np.empty((rows.size, source.shape[1]))
    for i in range(rows.size):
        for j in range(source.shape[1]):
            out[i, j] = source[rows[i], j]
    return out


@kernel
def add_to_rows(source: Block, rows: Indices, out: Block) -> None:
    """The adjoint of `take_rows`."""
    for i in range(rows.size):
        for j in range(source.shape[1]):
            out[rows[i], j] += source[i, j]


@kernel
def take(source: Vector, positions: Indices) -> Vector:
    out = np.empty(positions.size)
    for i in range(positions.size):
        out[i] = source[positions[i]]
    return out


@kernel
def add_at(source: Vector, positions: Indices, out: Vector) -> None:
    """The adjoint of `take`."""
    for i in range(positions.size):
        out[positions[i]] += source[i]


@kernel
def norm(a: Matrix) -> float:
    """The Frobenius norm."""
    flat = a.reshape(a.size)
    total = 0.0
    for i in range(flat.size):
        total += flat[i] * flat[i]
    return np.sqrt(total)

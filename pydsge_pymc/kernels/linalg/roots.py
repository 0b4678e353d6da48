"""Which eigenvalues lie inside the unit circle, and which on it."""

import numpy as np

from pydsge_pymc.kernels.dense import norm, scaled
from pydsge_pymc.kernels.jit import Block, Vector, kernel
from pydsge_pymc.kernels.lapack import NO, dgeev
from pydsge_pymc.kernels.linalg.patterns import sparse_product

_WIDEST_RING = 0.03


@kernel
def _is_ring(real: Vector, imaginary: Vector, i: int, reach: float) -> bool:
    """Whether the roots within `reach` of root i are one repeated unit root, split by rounding."""
    count, centre = 0, 0j
    for j in range(real.size):
        if abs(complex(real[j] - real[i], imaginary[j] - imaginary[i])) < reach:
            count, centre = count + 1, centre + complex(real[j], imaginary[j])
    centre /= count
    if count < 2 or not abs(abs(centre) - 1.0) < 1e-8:
        return False
    squares = cubes = fourths = 0j
    for j in range(real.size):
        if abs(complex(real[j] - real[i], imaginary[j] - imaginary[i])) < reach:
            gap = complex(real[j], imaginary[j]) - centre
            square = gap * gap
            squares, cubes, fourths = squares + square, cubes + square * gap, fourths + square**2
    return abs(squares) + abs(cubes) + abs(fourths) < 1e-10


@kernel
def moduli(real: Vector, imaginary: Vector) -> Vector:
    """Rounding turns m equal roots into a ring of radius ε^(1/m), which is 6e-6 for three.

    The ring's centre is accurate, and the powers of its offsets sum to almost nothing.
    """
    out = np.empty(real.size)
    for i in range(real.size):
        out[i], reach = np.hypot(real[i], imaginary[i]), _WIDEST_RING
        while 1e-9 < abs(out[i] - 1.0) < reach:
            if _is_ring(real, imaginary, i, reach):
                out[i] = 1.0
            reach /= 2
    return out


@kernel
def is_stable(a: Block, bound: float) -> bool:
    """Whether every eigenvalue is below `bound` in modulus."""
    power = scaled(1.0 / bound, a)
    if not np.isfinite(norm(power)):
        return False
    # A power with norm below one is a proof, and far cheaper than the eigenvalues.
    for _ in range(16):
        size = norm(power)
        if size < 0.9:
            return True
        if size > 1e12:
            break
        power = sparse_product(power, power)
    n = a.shape[0]
    real, imaginary, work = np.empty(n), np.empty(n), np.empty(64 * n)
    copy, info = scaled(1.0, a), np.zeros(1, np.int32)
    dgeev(NO, NO, n, copy, n, real, imaginary, work, 1, work, 1, work, work.size, info)
    stable = info[0] == 0
    for modulus in moduli(real, imaginary):
        stable &= modulus < bound
    return stable

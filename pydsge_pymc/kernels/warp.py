"""A smooth map from a standard normal to a correlated, skewed vector, and its adjoint.

With w = root z, entry k is center + slope w + skew (√(w² + KNEE²) - KNEE): steeper on one side.
An empty root stands for the identity.
"""

import numpy as np

from pydsge_pymc.kernels.jit import Matrix, Stack, Vector, kernel

KNEE = 1.5


@kernel
def warp(root: Matrix, shape: Matrix, white: Vector, out: Vector, work: Matrix) -> float:
    """Fill `out` and return the log Jacobian, less a constant. `shape` is (center, slope, skew)."""
    log_jacobian = 0.0
    for k in range(white.size):
        w = 0.0 if root.size else white[k]
        for j in range(root.shape[1]):
            w += root[k, j] * white[j]
        radius = np.sqrt(w * w + KNEE**2)
        out[k] = shape[0, k] + shape[1, k] * w + shape[2, k] * (radius - KNEE)
        work[0, k] = shape[1, k] + shape[2, k] * w / radius
        work[1, k] = shape[2, k] * KNEE**2 / radius**3 / work[0, k]
        log_jacobian += np.log(work[0, k])
    return log_jacobian


@kernel
def warp_adjoint(root: Matrix, work: Matrix, out_bar: Vector) -> Vector:
    """The gradient in z of f(out) + log Jacobian, from that of f."""
    white_bar = np.zeros(out_bar.size)
    for k in range(out_bar.size):
        w_bar = out_bar[k] * work[0, k] + work[1, k]
        if not root.size:
            white_bar[k] = w_bar
        for j in range(root.shape[1]):
            white_bar[j] += root[k, j] * w_bar
    return white_bar


@kernel
def unwarp(inverses: Stack, shapes: Stack, point: Vector, white: Matrix, figures: Matrix) -> None:
    """Undo each of several warps, whose `shapes` have a fourth row to subtract from z.

    Fills a row of `white` for each, and a column of `figures`: its square and the log Jacobian.
    """
    w = np.empty(point.size)
    for m in range(shapes.shape[0]):
        square, log_jacobian = 0.0, 0.0
        for k in range(point.size):
            slope, skew = shapes[m, 1, k], shapes[m, 2, k]
            gap, spread = point[k] - shapes[m, 0, k] + skew * KNEE, slope**2 - skew**2
            w[k] = (slope * gap - skew * np.sqrt(gap**2 + spread * KNEE**2)) / spread
            log_jacobian += np.log(slope + skew * w[k] / np.sqrt(w[k] ** 2 + KNEE**2))
        for k in range(point.size):
            z = -shapes[m, 3, k]
            for j in range(point.size):
                z += inverses[m, k, j] * w[j]
            white[m, k], square = z, square + z * z
        figures[0, m], figures[1, m] = square, log_jacobian


@kernel
def stretched(directions: Matrix, factors: Vector, vector: Vector) -> Vector:
    """The vector, multiplied by each factor along its direction. Those are orthonormal rows."""
    out = vector.copy()
    for k in range(factors.size):
        along = 0.0
        for j in range(vector.size):
            along += directions[k, j] * vector[j]
        along *= factors[k] - 1
        for j in range(vector.size):
            out[j] += along * directions[k, j]
    return out


@kernel
def stretch(directions: Matrix, factors: Vector, shape: Matrix, white: Vector, out: Vector) -> None:
    """`warp` without skew, for a root that is `stretched`."""
    w = stretched(directions, factors, white)
    for k in range(w.size):
        out[k] = shape[0, k] + shape[1, k] * w[k]


@kernel
def stretch_adjoint(directions: Matrix, factors: Vector, shape: Matrix, out_bar: Vector) -> Vector:
    w_bar = np.empty(out_bar.size)
    for k in range(w_bar.size):
        w_bar[k] = shape[1, k] * out_bar[k]
    return stretched(directions, factors, w_bar)

"""The model at one point of its tape: its solution and its covariances."""

import numpy as np

from pydsge_pymc.kernels.dense import norm, scaled, take
from pydsge_pymc.kernels.jit import Block, Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.layout import (
    CRITERION,
    ERROR_COVARIANCE,
    OBSERVED,
    SHOCK_COVARIANCE,
    SHOCKS,
    STDERRS,
    SUNSPOT_ROOTS,
    part,
    setting,
)
from pydsge_pymc.kernels.linalg.factor import whitener
from pydsge_pymc.kernels.solve.balance import balance, pattern_of
from pydsge_pymc.kernels.solve.first_order import FirstOrder, solve_first_order
from pydsge_pymc.kernels.status import INDETERMINATE


@kernel
def solve_model(layout: Indices, values: Vector) -> tuple[FirstOrder, int]:
    """The solution at a steady state, and the degree of indeterminacy that sunspots take up.

    Each sunspot has an auxiliary process (Bianchi and Nicolò, 2021). A stable one stands apart
    from the model; an explosive one supplies a missing unstable root.
    """
    pattern, roots = pattern_of(layout), part(layout, SUNSPOT_ROOTS)
    degree = 0
    while True:
        for k in range(roots.size):
            values[roots[k]] = 2.0 if k < degree else 0.0
        solution = solve_first_order(
            pattern, balance(layout, values), values[setting(layout, CRITERION)]
        )
        if solution.status != INDETERMINATE or degree == roots.size:
            return solution, degree
        degree += 1


@kernel
def is_covariance(matrix: Block) -> bool:
    """Whether a symmetric matrix is positive semidefinite, up to rounding."""
    size, diagonal = matrix.shape[0], True
    for i in range(size):
        if not 0.0 <= matrix[i, i] < np.inf:
            return False
        for j in range(i):
            diagonal &= matrix[i, j] == 0.0
    if diagonal:
        return True
    padded = scaled(1.0, matrix)
    for i in range(size):
        padded[i, i] += 1e-10 * padded[i, i] + 1e-200
    return np.isfinite(norm(whitener(padded)))


@kernel
def covariances(layout: Indices, values: Vector) -> tuple[bool, Matrix, Matrix]:
    """Whether they are valid, and the covariances of the shocks and of the measurement errors."""
    k, p = setting(layout, SHOCKS), part(layout, OBSERVED).size
    shocks = take(values, part(layout, SHOCK_COVARIANCE)).reshape((k, k))
    errors = take(values, part(layout, ERROR_COVARIANCE)).reshape((p, p))
    valid = is_covariance(shocks) and is_covariance(errors)
    for stderr in take(values, part(layout, STDERRS)):
        valid &= stderr >= 0.0
    return valid, shocks, errors

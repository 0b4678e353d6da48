"""Sims' (2002) solver for Γ0 y_t = Γ1 y_{t-1} + c + Ψ ε_t + Π η_t, where E_{t-1} η_t = 0."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pydsge_pymc.aliases import Matrix
from pydsge_pymc.errors import DSGEError, SolutionError
from pydsge_pymc.kernels.linalg.roots import moduli
from pydsge_pymc.kernels.linalg.scaling import natural_units
from pydsge_pymc.model.program import QZ_CRITERION

_TOLERANCE = 1e-9


class GensysSolution(NamedTuple):
    """y_t = transition y_{t-1} + constant + impact ε_t.

    Without uniqueness this is the solution free of sunspots; without existence it is all NaN.
    """

    transition: np.ndarray
    impact: np.ndarray
    constant: np.ndarray
    exists: bool
    unique: bool
    roots: np.ndarray


def gensys(
    gamma0: Matrix,
    gamma1: Matrix,
    psi: Matrix,
    pi: Matrix,
    *,
    constant: Matrix | None = None,
    criterion: float = QZ_CRITERION,
) -> GensysSolution:
    """Solve the canonical form by ordered QZ. Roots below `criterion` in modulus are stable."""
    n = len(np.atleast_1d(np.asarray(gamma0, dtype=object)))
    g0, g1 = _matrix("gamma0", gamma0, n, n), _matrix("gamma1", gamma1, n, n)
    shocks, errors = _matrix("psi", psi, n), _matrix("pi", pi, n)
    drift = _matrix("constant", np.zeros(n) if constant is None else constant, n, 1)
    units = _units(np.hstack([np.maximum(np.abs(g0), np.abs(g1)), shocks, errors]))
    g0, g1 = g0 * units, g1 * units
    scale = np.abs(np.hstack([g0, g1])).max(axis=1, keepdims=True)
    scale[scale == 0] = 1.0
    g0, g1, shocks, errors, drift = (m / scale for m in (g0, g1, shocks, errors, drift))

    def is_stable(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            roots = np.asarray(alpha / beta, complex)
        return moduli(roots.real.copy(), roots.imag.copy()) < criterion

    try:
        t, s, alpha, beta, q, z = linalg.ordqz(g1, g0, sort=is_stable)
        singular = (np.maximum(np.abs(alpha), np.abs(beta)) < 1e-12).any()
    except ValueError:
        singular = True
    if singular:
        raise SolutionError(
            "Γ1 - zΓ0 is singular for every z, so the equations do not determine the variables. "
            "Look for an equation that repeats others."
        )
    k = int(is_stable(alpha, beta).sum())
    roots = np.divide(alpha, beta, out=np.full(n, np.inf, complex), where=beta != 0)
    stable, unstable = q.T[:k], q.T[k:]

    # Expectation errors must offset the shocks in the unstable block (existence), and doing so must
    # pin down their effect on the stable block (uniqueness).
    unit_errors, unit_shocks = _unit_columns(errors), _unit_columns(shocks)
    u, sizes, vt = np.linalg.svd(unstable @ unit_errors, full_matrices=False)
    u, vt, sizes = u[:, sizes > _TOLERANCE], vt[sizes > _TOLERANCE], sizes[sizes > _TOLERANCE]
    forced, loose = unstable @ unit_shocks, stable @ unit_errors
    exists = bool(np.linalg.norm(forced - u @ u.T @ forced) < _TOLERANCE * n)
    unique = exists and bool(np.linalg.norm(loose - loose @ vt.T @ vt) < _TOLERANCE * n)

    combine = stable - loose @ (vt.T / sizes) @ u.T @ unstable
    lead, lag = combine @ g0 @ z, combine @ g1 @ z
    rest = np.linalg.solve(s[k:, k:] - t[k:, k:], unstable @ drift) if drift.any() else drift[k:]
    right = np.hstack([lag @ z.T, combine @ shocks, combine @ drift - lead[:, k:] @ rest])
    solved = z[:, :k] @ np.linalg.solve(lead[:, :k], right)
    solved[:, -1:] += z[:, k:] @ rest
    solved *= units[:, None]
    solved[:, :n] /= units
    if not exists:
        solved[:] = np.nan
    return GensysSolution(solved[:, :n], solved[:, n:-1], solved[:, -1], exists, unique, roots)


def _units(coefficients: np.ndarray) -> np.ndarray:
    """The natural units of the variables, which come first among the columns."""
    (n, width), (rows, columns) = coefficients.shape, np.array(np.nonzero(coefficients), np.int64)
    return natural_units(width + n, width + rows, columns, coefficients[rows, columns])[:n]


def _unit_columns(matrix: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(lengths > 0, lengths, 1.0)


def _matrix(name: str, value: Matrix, rows: int, columns: int | None = None) -> np.ndarray:
    try:
        matrix = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise DSGEError(f"{name} must be a matrix of numbers.") from None
    if matrix.ndim < 2 and matrix.size in (0, rows):
        matrix = matrix.reshape(rows, matrix.size // max(rows, 1))
    if matrix.ndim != 2 or not 0 < len(matrix) == rows or columns not in (None, matrix.shape[1]):
        wanted = f"({rows}, {columns or 'any'})"
        raise DSGEError(f"{name} must have shape {wanted}, a row an equation, not {matrix.shape}.")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise DSGEError(f"{name}[{row}, {column}] is not finite. Check how it was computed.")
    return matrix

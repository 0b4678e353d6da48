"""Minimum distance: choose θ to minimise g(θ)'W g(θ), and say how uncertain it is.

GMM and every kind of matching are this, with their own g, W = L'L and Σ = Var g.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from pydsge_pymc.classical.long_run import inverse_root
from pydsge_pymc.classical.results import (
    ChiSquareTest,
    Search,
    chi_square_test,
)
from pydsge_pymc.classical.unknowns import Unknowns, starting_points
from pydsge_pymc.errors import DSGEError, SolutionError

# A vector that is NaN wherever it cannot be evaluated.
Function = Callable[[np.ndarray], np.ndarray]

_STEP = 1e-5
_FLAT = 1e-6
# Converged once a Gauss-Newton step is below this many standard errors.
_CLOSE = 0.02


class Minimum(NamedTuple):
    point: np.ndarray
    reached_once: bool = False


def guarded(function: Function, shape: tuple[int, ...]) -> Function:
    """`function`, giving NaN where it fails for the parameters' sake."""

    def safe(point: np.ndarray) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                values = function(point)
        except (SolutionError, ArithmeticError, ValueError):
            return np.full(shape, np.nan)
        if values.shape != shape:
            raise DSGEError(
                f"The moments have the shape {values.shape} at some parameters and {shape} at "
                "others. Return the same moments and periods at all of them."
            )
        return values if (np.abs(values) < 1e100).all() else np.full(shape, np.nan)

    return safe


def check_count(moments: int, unknowns: Unknowns) -> None:
    if moments < len(unknowns.names):
        raise DSGEError(
            f"There are too few moments: {moments} for {len(unknowns.names)} parameters. Add "
            "moments, or estimate fewer parameters."
        )


def _steps(point: np.ndarray, unknowns: Unknowns) -> np.ndarray:
    size = np.maximum(np.abs(point), 0.1 * unknowns.scale)
    return np.minimum(_STEP * size, (unknowns.upper - unknowns.lower) / 4)


def _jacobian(function: Function, point: np.ndarray, unknowns: Unknowns) -> np.ndarray:
    """Central differences, or one-sided ones beside a bound or where the function ends."""
    columns = []
    for k, shift in enumerate(np.diag(_steps(point, unknowns))):
        ends = []
        for moved in (point + shift, point - shift):
            values = function(moved) if unknowns.lower[k] <= moved[k] <= unknowns.upper[k] else None
            usable = values is not None and np.isfinite(values).all()
            ends.append((values, moved[k]) if usable else (function(point), point[k]))
        (ahead, high), (behind, low) = ends
        columns.append((ahead - behind) / (high - low or 1.0))  # type: ignore[operator]
    return np.column_stack(columns)


def descend(residual: Function, point: np.ndarray, unknowns: Unknowns) -> np.ndarray:
    """The nearest minimum of |residual|², by a trust-region Gauss-Newton method."""
    size, unit = np.linalg.norm(residual(point)), np.maximum(np.abs(point), unknowns.scale)
    if size == 0:
        return point

    # Starting from ones makes the tolerances and the first radius free of units.
    def natural(z: np.ndarray) -> np.ndarray:
        return np.clip(point + unit * (z - 1), unknowns.lower, unknowns.upper)

    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda z: residual(natural(z)) / size,
            np.ones_like(point),
            lambda z: _jacobian(residual, natural(z), unknowns) * unit / size,
            (1 + (unknowns.lower - point) / unit, 1 + (unknowns.upper - point) / unit),
            x_scale="jac",
            ftol=1e-12,
            xtol=1e-11,
            gtol=1e-15,
            max_nfev=200,
        )
    return natural(found.x)


def minimise(residual: Function, unknowns: Unknowns, starts: int, seed: int | None) -> Minimum:
    """The lowest of the minima reached from several starts."""
    points = starting_points(unknowns, lambda x: bool(np.isfinite(residual(x)).all()), starts, seed)
    if not points:
        raise DSGEError("The moments are not finite at the start or near it. Give another start.")
    ends = [descend(residual, point, unknowns) for point in points]
    values = np.array([np.sum(residual(end) ** 2) for end in ends])
    as_good = values <= 1.001 * values.min() + 1e-12 * np.sum(residual(points[0]) ** 2)
    # Among equally good ends, the one from the user's own start is the least surprising.
    best = np.flatnonzero(values <= (1 + 1e-9) * values.min() + 1e-20 * values.max())[0]
    return Minimum(ends[best], len(ends) > 1 and as_good.sum() == 1)


def _snap_to_bounds(
    residual: Function, point: np.ndarray, unknowns: Unknowns
) -> tuple[np.ndarray, np.ndarray]:
    """Move what the search left just short of a bound onto it, and flag all that is blocked."""
    point, blocked = point.copy(), np.zeros(len(point), dtype=bool)
    value = np.sum(residual(point) ** 2)
    for k, step in enumerate(_steps(point, unknowns)):
        moved = point.copy()
        moved[k] = min(unknowns.lower[k], unknowns.upper[k], key=lambda end: abs(end - point[k]))
        distance = abs(moved[k] - point[k])
        near = distance <= 1e-3 * max(abs(point[k]), unknowns.scale[k])
        if near and np.sum(residual(moved) ** 2) <= value * (1 + 1e-8):
            point, blocked[k] = moved, True
        for offset in (step, -step):
            moved = point.copy()
            moved[k] = np.clip(point[k] + offset, unknowns.lower[k], unknowns.upper[k])
            blocked[k] |= not np.isfinite(residual(moved)).all()
    return point, blocked


def _identified(slopes: np.ndarray, magnitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A basis of the directions that move the standardised moments, and who is outside it."""
    lengths = np.linalg.norm(slopes, axis=0)
    # Scaling up a column of rounding errors would make it look informative.
    units = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths * magnitude > _FLAT)
    _, values, vectors = np.linalg.svd(slopes * units, full_matrices=False)
    return units[:, None] * vectors[values > _FLAT].T, (vectors[values <= _FLAT] ** 2).sum(0) > 1e-4


def _j_test(gaps: np.ndarray, slopes: np.ndarray, variance: np.ndarray) -> ChiSquareTest | None:
    """J = (N'g)' (N'ΣN)⁻¹ (N'g), where N'R = 0: what no parameter can explain (Newey, 1985).

    It is χ² under any weights, and equals Hansen's g'Σ⁻¹g at the minimum of that form.
    """
    size = np.sqrt(np.diag(variance))
    if not size.all() or slopes.shape[0] == slopes.shape[1]:
        return None
    basis = linalg.qr(slopes / size[:, None])[0][:, slopes.shape[1] :] / size[:, None]
    root = inverse_root(basis.T @ variance @ basis)
    if root is None:
        return None
    return chi_square_test(np.sum((root @ basis.T @ gaps) ** 2), basis.shape[1])


class Inference(NamedTuple):
    search: Search
    covariance: np.ndarray
    j_test: ChiSquareTest | None


def infer(
    gaps: Function,
    root: np.ndarray,
    variance: np.ndarray,
    minimum: Minimum,
    unknowns: Unknowns,
    *,
    efficient: bool,
    residual: Function | None = None,
) -> Inference:
    """Var θ = (R'WR)⁻¹ R'WΣWR (R'WR)⁻¹, where R = ∂g/∂θ' has a row for each moment.

    `efficient` says that W estimates Σ⁻¹, so that g'Wg is Hansen's J. `residual` is what was
    minimised, if that was not L g.
    """
    residual = residual or (lambda x: root @ gaps(x))
    point, on_bound = _snap_to_bounds(residual, minimum.point, unknowns)
    slopes, size = _jacobian(gaps, point, unknowns), np.sqrt(np.diag(variance))
    magnitude = np.maximum(np.abs(point), unknowns.scale)
    standardised = slopes / np.where(size > 0, size, 1)[:, None]
    interior, flat = ~on_bound, np.zeros_like(on_bound)
    directions, flat[interior] = _identified(standardised[:, interior], magnitude[interior])
    basis = np.eye(len(point))[:, interior] @ directions

    def regress(design: np.ndarray, on: np.ndarray) -> np.ndarray:
        lengths = np.linalg.norm(design, axis=0) + 1e-300
        return (basis / lengths) @ np.linalg.pinv(design / lengths) @ on

    influence = regress(root @ slopes @ basis, root)
    covariance = influence @ variance @ influence.T
    step = regress(_jacobian(residual, point, unknowns) @ basis, residual(point))
    converged = np.all(
        np.abs(step) <= _CLOSE * np.sqrt(np.abs(np.diag(covariance))) + 1e-9 * magnitude
    )
    if df := len(variance) - basis.shape[1]:
        hansen = chi_square_test(np.sum(residual(point) ** 2), df)
        j_test = hansen if efficient else _j_test(gaps(point), slopes @ basis, variance)
    else:
        j_test = None
    search = Search(point, bool(converged), on_bound, flat, minimum.reached_once)
    return Inference(search, covariance, j_test)

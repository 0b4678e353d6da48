"""Maximisation within bounds of a function that has an exact gradient and is -inf in places."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

# Converged once a Newton step promises less than this.
_GAIN = 1e-5
_FLAT = 1e-7
# A curvature this small is rounding error around zero, unless it holds over a long way.
_FAINT = 1e-10


class Maximum(NamedTuple):
    point: np.ndarray
    value: float
    hessian: np.ndarray
    # Parameters stopped by a bound, or by the edge of the region where the function is finite.
    on_bound: np.ndarray
    # Parameters in a direction along which the function does not curve downward.
    flat: np.ndarray
    converged: bool
    # What was reached from each usable start, best first.
    local_values: np.ndarray
    gradient: np.ndarray | None = None

    @property
    def rank(self) -> int:
        """How many directions the function pins down. A ridge that ends on a bound is not one."""
        scale, values, vectors = _spectrum(self.hessian[np.ix_(~self.on_bound, ~self.on_bound)])
        edge, firm = np.flatnonzero(self.on_bound), values > _FLAT
        bends = -np.diag(self.hessian)[edge]
        taken_up = (self.hessian[edge][:, ~self.on_bound] / scale @ vectors[:, firm]) ** 2
        # Differences beside a bound are one-sided, and rougher.
        curved = np.abs(bends - taken_up @ (1 / values[firm])) > 1e-3 * np.abs(bends)
        pulled = True if self.gradient is None else self.gradient[edge] ** 2 > 1e-6 * np.abs(bends)
        return int(firm.sum() + (curved | pulled).sum())

    @property
    def covariance(self) -> np.ndarray:
        """The inverse of minus the Hessian, with NaN for parameters on a bound or flat."""
        interior = np.ix_(~self.on_bound, ~self.on_bound)
        out = np.full_like(self.hessian, np.nan)
        scale, values, vectors = _spectrum(self.hessian[interior])
        vectors = vectors[:, values > _FLAT] / scale[:, None]
        out[interior] = vectors / values[values > _FLAT] @ vectors.T
        out[self.flat] = out[:, self.flat] = np.nan
        return out


def maximize(
    objective: Objective, starts: Iterable[np.ndarray], lower: np.ndarray, upper: np.ndarray
) -> Maximum:
    """Climb from each start and refine the best. At least one start must have a finite value."""
    points = [np.clip(start, lower, upper) for start in starts]
    units = partial(curvature_units, objective, lower, upper)
    usable = (x for x in points if np.isfinite(objective(x)[0]))
    climbs = [climb(objective, x, lower, upper, units) for x in usable]
    climbs.sort(key=lambda reached: -reached[1])
    best = refine(objective, climbs[0][0], lower, upper)
    return best._replace(local_values=np.array([best.value, *(x[1] for x in climbs[1:])]))


def refine(
    objective: Objective, point: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> Maximum:
    """Newton's steps, from a point near a maximum."""
    for remaining in range(20, -1, -1):
        value, gradient = objective(point)
        curvature = hessian(objective, point, lower, upper)
        on_bound = _blocked(objective, point, gradient, curvature, lower, upper)
        scale, values, vectors = _spectrum(curvature[np.ix_(~on_bound, ~on_bound)])
        step = np.zeros_like(point)
        along = vectors.T @ (gradient[~on_bound] / scale)
        step[~on_bound] = vectors @ (along / np.maximum(np.abs(values), 1e-4)) / scale
        gain = 0.5 * gradient @ step
        converged = gain < _GAIN
        trials = (np.clip(point + step / 2**k, lower, upper) for k in range(25))
        if gain < 1e-11 or not remaining:
            break
        if (better := next((x for x in trials if objective(x)[0] > value), None)) is None:
            break
        point = better
    flat = np.zeros_like(on_bound)
    flat[~on_bound] = (vectors[:, values <= _FLAT] ** 2).sum(axis=1) > 1e-3
    return Maximum(
        point, value, curvature, on_bound, flat, bool(converged), np.array([value]), gradient
    )


def curvature_units(
    objective: Objective, lower: np.ndarray, upper: np.ndarray, point: np.ndarray
) -> np.ndarray:
    """For each parameter, the distance over which the function bends by one."""
    diagonal = np.abs(np.diag(hessian(objective, point, lower, upper)))
    most = np.where((diagonal > 0) & (diagonal < _FAINT), np.inf, np.maximum(np.abs(point), 1.0))
    return np.minimum(1 / np.sqrt(diagonal + 1e-300), most)


def hessian(
    objective: Objective, point: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Differences of the exact gradient: central, or one-sided beside a bound or a cliff.

    Each step is a small share of the distance over which the function falls by one.
    """
    center, rows = objective(point)[1], []

    def row(k: int, step: float) -> np.ndarray:
        ends = []
        for offset in (step, -step):
            moved = point.copy()
            moved[k] += offset
            value, gradient = (
                objective(moved) if lower[k] <= moved[k] <= upper[k] else (-np.inf, center)
            )
            ends.append((gradient, offset) if np.isfinite(value) else (center, 0.0))
        (ahead, high), (behind, low) = ends
        return (ahead - behind) / (high - low) if high > low else np.zeros_like(center)

    for k, x in enumerate(point):
        step = 1e-6 * abs(x) or 1e-9
        first = row(k, step)
        fitting = min(1e-4 / np.sqrt(abs(first[k]) + 1e-300), 1e-3 * max(abs(x), 1.0))
        found = first if 0.01 < step / fitting < 10 else row(k, fitting)
        if 0 < abs(found[k]) < _FAINT:
            # So bends a parameter in large units, such as a mean in dollars.
            near, far = (row(k, share / np.sqrt(abs(found[k]))) for share in (1e-4, 1e-2))
            if abs(far[k] - near[k]) < 0.1 * abs(near[k]) < 10 * abs(found[k]):
                found = near
            else:
                found[k] = 0.0
        rows.append(found)
    matrix = np.array(rows).reshape(point.size, point.size)
    return (matrix + matrix.T) / 2


def _spectrum(curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scales, and the eigenvalues and vectors of minus the Hessian, scaled to a unit diagonal."""
    scale = np.sqrt(np.abs(np.diag(curvature)))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(-curvature / np.outer(scale, scale))
    return scale, values, vectors


def _blocked(
    objective: Objective,
    point: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    """Which parameters are within a thousandth of a standard error of a bound or a cliff."""
    reach = np.minimum(1e-3 / np.sqrt(np.abs(np.diag(curvature)) + 1e-300), 1e-4 * (abs(point) + 1))
    at_lower, at_upper = point - lower <= reach, upper - point <= reach
    # A pull inward that promises no gain, as on a standard deviation at zero, frees nothing.
    weak = np.abs(gradient) * reach < 1e-6
    blocked = (at_lower & ((gradient <= 0) | weak)) | (at_upper & ((gradient >= 0) | weak))
    for k in np.flatnonzero(~blocked & ~weak & ~at_lower & ~at_upper):
        moved = point.copy()
        moved[k] += np.sign(gradient[k]) * reach[k]
        blocked[k] = not np.isfinite(objective(moved)[0])
    return blocked


def climb(
    objective: Objective,
    point: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    units: Callable[[np.ndarray], np.ndarray],
    most_runs: int = 8,
) -> tuple[np.ndarray, float]:
    """L-BFGS-B, started again in the `units` of each point until it gains no more."""
    value = objective(point)[0]
    for _ in range(most_runs):
        point, gain = _quasi_newton(objective, point, value, units(point), lower, upper)
        value += gain
        if gain < 1e-3:
            break
    return point, value


def _quasi_newton(
    objective: Objective,
    origin: np.ndarray,
    floor: float,
    unit: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> tuple[np.ndarray, float]:
    best, gain = origin, 0.0

    def descend(z: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, gain
        x = np.clip(origin + unit * z, lower, upper)
        value, gradient = objective(x)
        if not (value - floor > -1e6 and np.isfinite(gradient).all()):
            # A finite wall makes the line search step back, where infinity would end it.
            return 1.0 - gain, np.zeros_like(z)
        if value - floor > gain:
            best, gain = x, value - floor
        return floor - value, -gradient * unit

    bounds = optimize.Bounds((lower - origin) / unit, (upper - origin) / unit)
    options = {"maxcor": 40, "maxiter": 60 + 4 * min(origin.size, 200), "ftol": 1e-10, "gtol": 1e-5}
    optimize.minimize(
        descend, 0 * origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return best, gain

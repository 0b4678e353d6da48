"""The mode in unconstrained units, and the normal around it that samplers start from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.optimize import Maximum, Objective, climb, maximize

STARTS = 8
# Beyond this many parameters, Hessians cost more than NUTS gains from them.
MOST_DENSE = 200
_PROBES = 12


class NormalApproximation(NamedTuple):
    maximum: Maximum
    # root @ root.T is the inverse of minus the Hessian, mended where that is not positive definite.
    root: np.ndarray

    @property
    def center(self) -> np.ndarray:
        return self.maximum.point

    @property
    def log_mass(self) -> float:
        """Laplace's approximation to the log of the density's integral around this mode."""
        volume = self.center.size * np.log(2 * np.pi) / 2 + np.linalg.slogdet(self.root)[1]
        return float(self.maximum.value + volume)

    def dispersed_start(self, density: Density, rng: np.random.Generator) -> np.ndarray:
        return on_the_rim(density, self.center, lambda z: self.center + self.root @ z, rng)


class DiagonalApproximation(NamedTuple):
    """Independent normals, for a density too large for its Hessian."""

    center: np.ndarray
    scales: np.ndarray

    def dispersed_start(self, density: Density, rng: np.random.Generator) -> np.ndarray:
        return on_the_rim(density, self.center, lambda z: self.center + self.scales * z, rng)


Approximation = NormalApproximation | DiagonalApproximation


def on_the_rim(
    density: Density,
    center: np.ndarray,
    from_white: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """A point on the rim of the posterior's bulk, onto which `from_white` maps a standard normal.

    So far out, R-hat means something. Any further, and a chain can roll into a minor mode.
    """
    size = center.size
    rim = density.log_density(center) - (size / 2 + 2.5 * np.sqrt(size / 2) + 1)
    for attempt in range(200):
        start = from_white(1.5 * 0.98**attempt * rng.standard_normal(size))
        if density.log_density(start) > rim:
            return start
    return center


def approximate_at_mode(density: Density, rng: np.random.Generator) -> NormalApproximation:
    """In unconstrained units the density falls away at every bound, so there is a mode inside."""
    limits = density.bulk_limits()
    points = starts_to_climb_from(density, rng, STARTS, *limits)
    return approximation_at(maximize(density.log_density_and_grad, points, *limits))


def approximation_at(maximum: Maximum) -> NormalApproximation:
    scale = np.sqrt(np.abs(np.diag(maximum.hessian)))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(-maximum.hessian / np.outer(scale, scale))
    values = np.where(values > 1e-9, values, np.maximum(np.abs(values), 1e-2))
    inverse_root = (vectors / np.sqrt(values)) @ vectors.T
    return NormalApproximation(maximum, inverse_root / scale[:, None])


def approximate_any_size(density: Density, rng: np.random.Generator) -> Approximation:
    if len(density.labels) <= MOST_DENSE:
        return approximate_at_mode(density, rng)
    return diagonal_approximation(density, rng)


def diagonal_approximation(density: Density, rng: np.random.Generator) -> DiagonalApproximation:
    objective, limits = density.log_density_and_grad, density.bulk_limits()

    def scales(point: np.ndarray) -> np.ndarray:
        return _scales(objective, point, rng)

    starts = starts_to_climb_from(density, rng, 3, *limits)
    climbs = [climb(objective, x, *limits, scales) for x in starts]
    center, _ = max(climbs, key=lambda reached: reached[1])
    return DiagonalApproximation(center, scales(center))


def starts_to_climb_from(
    density: Density, rng: np.random.Generator, count: int, lower: np.ndarray, upper: np.ndarray
) -> list[np.ndarray]:
    if not density.has_gradient:
        raise DSGEError(
            "This likelihood has no gradient, which the search for the mode needs. Use SMC."
        )
    return density.valid_starts(count, rng, lower, upper)


def _scales(objective: Objective, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The s at which normal steps of size s change each derivative by about 1/s.

    For independent normals these are their standard deviations.
    """
    scales, at_point = np.full(point.size, 0.01), objective(point)[1]
    for _ in range(6):
        probes = (
            objective(point + scales * rng.standard_normal(point.size)) for _ in range(_PROBES)
        )
        changes = [gradient - at_point for value, gradient in probes if value > -np.inf]
        if len(changes) < 3:
            scales = scales / 4
            continue
        spread = np.sqrt(np.mean(np.square(changes), axis=0))
        scales = np.minimum(np.sqrt(scales / (spread + 1e-300)), 10 * scales)
    return scales

"""The mode in unconstrained units, and the normal around it that samplers start from."""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.optimize import Maximum, maximize

STARTS = 8


class NormalApproximation(NamedTuple):
    maximum: Maximum
    # root @ root.T is the inverse of minus the Hessian, mended where that is not positive definite.
    root: np.ndarray

    def dispersed_start(self, density: Density, rng: np.random.Generator) -> np.ndarray:
        """A point on the rim of the posterior's bulk.

        So far out, R-hat means something. Any further, and a chain can roll into a minor mode.
        """
        center, size = self.maximum.point, len(self.root)
        rim = self.maximum.value - (size / 2 + 2.5 * np.sqrt(size / 2) + 1)
        for attempt in range(200):
            start = center + 1.5 * 0.98**attempt * self.root @ rng.standard_normal(size)
            if density.log_density(start) > rim:
                return start
        return center


def approximate_at_mode(
    density: Density, rng: np.random.Generator, starts: int = STARTS
) -> NormalApproximation:
    """In unconstrained units the density falls away at every bound, so there is a mode inside."""
    if not density.has_gradient:
        raise DSGEError(
            "This likelihood has no gradient, which the search for the mode needs. Use SMC."
        )
    unbounded = np.full(len(density.labels), np.inf)
    points = density.valid_starts(starts, rng)
    maximum = maximize(density.log_density_and_grad, points, -unbounded, unbounded)
    scale = np.sqrt(np.abs(np.diag(maximum.hessian)))
    scale[scale < 1e-5] = 1.0
    values, vectors = np.linalg.eigh(-maximum.hessian / np.outer(scale, scale))
    values = np.where(values > 1e-9, values, np.maximum(np.abs(values), 1e-2))
    inverse_root = (vectors / np.sqrt(values)) @ vectors.T
    return NormalApproximation(maximum, inverse_root / scale[:, None])

"""What bridge sampling and the harmonic mean share.

Both fit a normal to one half of each chain and use it on the other half. Using the same draws twice
would bias the result by about parameters² / (2 ESS).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.samplers.density import Density


class FittedNormal(NamedTuple):
    mean: np.ndarray
    root: np.ndarray

    @classmethod
    def fitted_to(cls, unconstrained: np.ndarray) -> "FittedNormal":
        rows = unconstrained.reshape(-1, unconstrained.shape[-1])
        require_distinct(rows, 2 * rows.shape[1] + 10)
        return cls(rows.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(rows.T))))

    def distance(self, unconstrained: np.ndarray) -> np.ndarray:
        """The squared Mahalanobis distance."""
        rows = (unconstrained - self.mean).reshape(-1, self.mean.size)
        white = linalg.solve_triangular(self.root, rows.T, lower=True)
        return (white**2).sum(axis=0).reshape(unconstrained.shape[:-1])

    def log_density(self, unconstrained: np.ndarray) -> np.ndarray:
        constant = self.mean.size * np.log(2 * np.pi) / 2 + np.log(np.diag(self.root)).sum()
        return -self.distance(unconstrained) / 2 - constant

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((count, self.mean.size)) @ self.root.T


def require_distinct(rows: np.ndarray, least: int) -> None:
    if len(np.unique(rows, axis=0)) < least or not np.ptp(rows, axis=0).all():
        raise DSGEError("There are too few distinct draws for a marginal likelihood. Draw more.")


def log_densities(density: Density, unconstrained: np.ndarray) -> np.ndarray:
    return np.apply_along_axis(density.log_density, -1, unconstrained)

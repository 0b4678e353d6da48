"""A density near a posterior of hundreds of parameters, for bridge sampling.

A full covariance from n draws would be off by about parameters² / 4n in the log, and then no draw
of the one density would be a likely draw of the other.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.evidence.from_draws import require_distinct
from pydsge_pymc.kernels.warp import KNEE
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.units.learning import low_rank_units
from pydsge_pymc.samplers.units.standardising import LowRankStandardiser, unskewed

_FEWEST_DRAWS, _MOST_DRAWS = 100, 4000
_SKEWS = np.linspace(-0.6, 0.6, 25)


class SkewedLowRank(NamedTuple):
    """A normal of low rank, whose entries are then skewed as in `kernels/warp.py`."""

    shape: np.ndarray
    normal: LowRankStandardiser

    @classmethod
    def fitted_to(cls, density: Density, unconstrained: np.ndarray) -> "SkewedLowRank":
        rows = unconstrained.reshape(-1, unconstrained.shape[-1])
        require_distinct(rows, _FEWEST_DRAWS)
        rows = rows[:: -(-len(rows) // _MOST_DRAWS)]
        center, sd = np.median(rows, axis=0), rows.std(axis=0)
        fits = []
        for share in _SKEWS:
            w, steepness, _ = unskewed(np.array([center, sd, share * sd]), rows)
            fits.append(-np.log(w.std(axis=0)) - np.log(steepness).mean(axis=0))
        shape = np.array([center, sd, _SKEWS[np.argmax(fits, axis=0)] * sd])
        w, steepness, bend = unskewed(shape, rows)
        gradients = np.array([density.log_density_and_grad(row)[1] for row in rows])
        return cls(shape, low_rank_units(w, gradients * steepness + bend, has_edges=False))

    def log_density(self, unconstrained: np.ndarray) -> np.ndarray:
        normal, (w, steepness, _) = self.normal, unskewed(self.shape, unconstrained)
        white = np.apply_along_axis(normal.white, -1, w)
        volume = np.log(normal.shape[1]).sum() + np.log(normal.factors).sum()
        return -((white**2 + np.log(2 * np.pi)) / 2 + np.log(steepness)).sum(axis=-1) - volume

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        center, slope, skew = self.shape
        white = rng.standard_normal((count, center.size))
        w = np.apply_along_axis(self.normal.unconstrained, -1, white)
        return center + slope * w + skew * (np.hypot(w, KNEE) - KNEE)

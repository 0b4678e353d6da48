"""Units in which a posterior is close to a standard normal, for NUTS to move in.

The Hessian at the mode removes scales and correlations, as a dense mass matrix would. What is left
is skew: the log or logit of a parameter near its bound has a long tail on one side and a wall on
the other, against which trajectories diverge. Each side is therefore stretched to suit.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.warp import KNEE
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.normal_approximation import (
    Approximation,
    DiagonalApproximation,
    NormalApproximation,
)

# The two sides are matched at this many standard deviations.
_REACH = 3.0
_MOST_SKEW = 0.8


class Standardiser(NamedTuple):
    root: np.ndarray  # of the correlation matrix; empty where that is not known
    shape: np.ndarray  # rows: center, slope, skew

    def white(self, unconstrained: np.ndarray) -> np.ndarray:
        center, slope, skew = self.shape
        gap, spread = unconstrained - center + skew * KNEE, slope**2 - skew**2
        w = (slope * gap - skew * np.sqrt(gap**2 + spread * KNEE**2)) / spread
        return np.linalg.solve(self.root, w) if self.root.size else w


def standardiser(density: Density, approximation: Approximation) -> Standardiser:
    if isinstance(approximation, DiagonalApproximation):
        center, _, scales = approximation
        return Standardiser(np.empty((0, 0)), np.array([center, scales, 0 * scales]))
    sd = np.linalg.norm(approximation.root, axis=1)
    root = approximation.root / sd[:, None]
    # Along each parameter, with the others following their regression on it.
    lines = root @ approximation.root.T
    up, down = np.array(
        [[_distance(density, approximation, s * line) for line in lines] for s in (1, -1)]
    )
    slope = (up + down) / (2 * _REACH)
    skew = (up - down) / (2 * (np.hypot(_REACH, KNEE) - KNEE))
    skew = np.clip(skew, -_MOST_SKEW * slope, _MOST_SKEW * slope)
    return Standardiser(root, np.array([approximation.maximum.point, sd * slope, sd * skew]))


def _distance(density: Density, approximation: NormalApproximation, line: np.ndarray) -> float:
    """How many steps it takes the density to fall as far as a normal's does in `_REACH`."""
    near, far = _REACH / 4, _REACH * 4
    for _ in range(7):
        middle = np.sqrt(near * far)
        fall = approximation.maximum.value - density.log_density(
            approximation.maximum.point + middle * line
        )
        near, far = (middle, far) if fall < _REACH**2 / 2 else (near, middle)
    return float(np.sqrt(near * far))

"""Units in which a posterior is close to a standard normal, for NUTS to move in.

The Hessian at the mode removes scales and correlations, as a dense mass matrix would. What is left
is skew: the log or logit of a parameter near its bound has a long tail on one side and a wall on
the other. Each side is therefore stretched to suit. `kernels/warp.py` has the map.
"""

import numpy as np

from pydsge_pymc.kernels.warp import KNEE, stretch, stretch_adjoint, stretched, warp, warp_adjoint
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.normal_approximation import NormalApproximation

# The two sides are matched at this many standard deviations.
_REACH = 3.0
MOST_SKEW = 0.8
NO_ROOT = np.empty((0, 0))


class Standardiser:
    def __init__(self, root: np.ndarray, shape: np.ndarray, middle: np.ndarray | None = None):
        """`root` is empty for the identity. The rows of `shape` are center, slope and skew.
        `middle` is the density's mean in white units, where that is known."""
        self.root, self.shape = np.ascontiguousarray(root), np.ascontiguousarray(shape)
        self.middle = np.zeros(shape.shape[1]) if middle is None else middle
        self.inverse = np.linalg.inv(root)

    def white(self, unconstrained: np.ndarray) -> np.ndarray:
        w = unskewed(self.shape, unconstrained)[0]
        return self.inverse @ w if self.root.size else w

    def unconstrained(self, white: np.ndarray) -> np.ndarray:
        out = np.empty(white.size)
        self.place(white, out, np.empty((2, white.size)))
        return out

    def place(self, white: np.ndarray, out: np.ndarray, work: np.ndarray) -> float:
        """Fill `out` with the unconstrained point. Returns the log Jacobian, less a constant."""
        return warp(self.root, self.shape, white, out, work)

    def force(self, work: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """In white units, from the gradient at the point that `place` left in `work`."""
        return warp_adjoint(self.root, work, gradient)

    def from_normal(self, normal: np.ndarray) -> np.ndarray:
        return self.unconstrained(normal + self.middle)


class LowRankStandardiser(Standardiser):
    """For many parameters: a scale for each, no skew, and a few directions that are stretched.

    It serves a single mode, as a `Mixture` of several reads `root`.
    """

    def __init__(
        self, center: np.ndarray, scales: np.ndarray, directions: np.ndarray, factors: np.ndarray
    ) -> None:
        """`directions` are orthonormal rows, and `factors` the standard deviations along them."""
        super().__init__(NO_ROOT, np.array([center, scales, 0 * scales]))
        self.directions, self.factors = np.ascontiguousarray(directions), factors.copy()

    def white(self, unconstrained: np.ndarray) -> np.ndarray:
        w = (unconstrained - self.shape[0]) / self.shape[1]
        return stretched(self.directions, 1 / self.factors, w)

    def place(self, white: np.ndarray, out: np.ndarray, work: np.ndarray) -> float:
        stretch(self.directions, self.factors, self.shape, white, out)
        return 0.0

    def force(self, work: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return stretch_adjoint(self.directions, self.factors, self.shape, gradient)


def unskewed(
    shape: np.ndarray, unconstrained: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The w of `warp`, d unconstrained / dw, and the derivative of its logarithm."""
    center, slope, skew = shape
    gap, spread = unconstrained - center + skew * KNEE, slope**2 - skew**2
    w = (slope * gap - skew * np.sqrt(gap**2 + spread * KNEE**2)) / spread
    radius = np.hypot(w, KNEE)
    steepness = slope + skew * w / radius
    return w, steepness, skew * KNEE**2 / radius**3 / steepness


def normal_units(center: np.ndarray, root: np.ndarray) -> Standardiser:
    """Those of a normal with covariance root @ root.T."""
    sd = np.linalg.norm(root, axis=1)
    return Standardiser(root / sd[:, None], np.array([center, sd, 0 * sd]))


def diagonal_units(center: np.ndarray, scales: np.ndarray) -> Standardiser:
    return Standardiser(NO_ROOT, np.array([center, scales, 0 * scales]))


def skewed_units(density: Density, approximation: NormalApproximation) -> Standardiser:
    sd = np.linalg.norm(approximation.root, axis=1)
    root = approximation.root / sd[:, None]
    # Along each parameter, with the others following their regression on it.
    lines = root @ approximation.root.T
    up, down = np.array(
        [[_distance(density, approximation, s * line) for line in lines] for s in (1, -1)]
    )
    slope = (up + down) / (2 * _REACH)
    skew = (up - down) / (2 * (np.hypot(_REACH, KNEE) - KNEE))
    skew = np.clip(skew, -MOST_SKEW * slope, MOST_SKEW * slope)
    return Standardiser(root, np.array([approximation.center, sd * slope, sd * skew]))


def _distance(density: Density, approximation: NormalApproximation, line: np.ndarray) -> float:
    """How many steps it takes the density to fall as far as a normal's does in `_REACH`."""
    near, far = _REACH / 4, _REACH * 4
    for _ in range(7):
        middle = np.sqrt(near * far)
        fall = approximation.maximum.value - density.log_density(
            approximation.center + middle * line
        )
        near, far = (middle, far) if fall < _REACH**2 / 2 else (near, middle)
    return float(np.sqrt(near * far))

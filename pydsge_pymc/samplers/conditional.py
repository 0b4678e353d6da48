"""A density over some of another's entries, with the rest held."""

from collections.abc import Iterator

import numpy as np

from pydsge_pymc.samplers.density import Density


class Conditional(Density):
    def __init__(self, whole: Density, moving: np.ndarray, point: np.ndarray) -> None:
        """`moving` marks the entries that vary. The others stay as in the unconstrained `point`."""
        self._whole, self._moving, self._point = whole, moving, point
        self.labels = [label for label, moves in zip(whole.labels, moving) if moves]
        self.lower, self.upper = whole.lower[moving], whole.upper[moving]
        self.has_gradient = whole.has_gradient

    def filled(self, unconstrained: np.ndarray) -> np.ndarray:
        """The whole density's point."""
        point = self._point.copy()
        point[self._moving] = unconstrained
        return point

    def log_density(self, unconstrained: np.ndarray) -> float:
        return self._whole.log_density(self.filled(unconstrained))

    def log_density_and_grad(self, unconstrained: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._whole.log_density_and_grad(self.filled(unconstrained))
        return value, gradient[self._moving]

    def log_prior(self, unconstrained: np.ndarray) -> float:
        return self._whole.log_prior(self.filled(unconstrained))

    def log_likelihood(self, unconstrained: np.ndarray) -> float:
        return self._whole.log_likelihood(self.filled(unconstrained))

    def draw_prior(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """From the marginal prior, which serves for starting points."""
        return self._whole.draw_prior(draws, rng)[:, self._moving]

    def suggested_starts(self) -> Iterator[np.ndarray]:
        return (start[self._moving] for start in self._whole.suggested_starts())

    def bulk_limits(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self._whole.bulk_limits()
        return lower[self._moving], upper[self._moving]

    def explain(self, point: np.ndarray) -> str:
        return self._whole.explain(self._whole.natural(self.filled(self.unconstrained(point))))

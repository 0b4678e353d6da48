"""The log marginal likelihood by bridge sampling to a fitted normal, with its Monte Carlo error."""

import numpy as np

from pydsge_pymc.evidence.from_draws import FittedNormal, log_densities
from pydsge_pymc.evidence.low_rank import SkewedLowRank
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.modes.bridge import optimal_bridge
from pydsge_pymc.samplers.normal_approximation import MOST_DENSE


def bridge(
    density: Density, unconstrained: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    half = unconstrained.shape[1] // 2
    normal: FittedNormal | SkewedLowRank
    if unconstrained.shape[2] > MOST_DENSE and density.has_gradient:
        normal = SkewedLowRank.fitted_to(density, unconstrained[:, :half])
    else:
        normal = FittedNormal.fitted_to(unconstrained[:, :half])
    own = values[:, half:] - normal.log_density(unconstrained[:, half:])
    proposals = normal.draw(int(np.clip(2 * own.size, 4000, 20_000)), rng)
    return optimal_bridge(own, log_densities(density, proposals) - normal.log_density(proposals))

"""The log marginal likelihood by bridge sampling, with its Monte Carlo error."""

import numpy as np
from scipy import optimize, special

from pydsge_pymc.evidence.from_draws import FittedNormal, log_densities, variance_of_mean
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.samplers.checks import effective_size


def bridge(
    posterior: Posterior, unconstrained: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """Meng and Wong's (1996) optimal bridge, with Frühwirth-Schnatter's (2004) error."""
    half = unconstrained.shape[1] // 2
    normal = FittedNormal.fitted_to(unconstrained[:, :half])
    own = values[:, half:] - normal.log_density(unconstrained[:, half:])
    proposals = normal.draw(int(np.clip(2 * own.size, 4000, 20_000)), rng)
    other = log_densities(posterior, proposals) - normal.log_density(proposals)
    # The two samples count by their effective sizes.
    odds = np.log(np.fmin(effective_size(own), own.size) / other.size)

    def terms(log_evidence: float) -> tuple[np.ndarray, np.ndarray]:
        shift = odds - log_evidence
        return special.expit(other + shift), special.expit(-own - shift)

    def imbalance(log_evidence: float) -> float:
        from_proposals, from_draws = terms(log_evidence)
        return from_proposals.mean() - np.exp(odds) * from_draws.mean()

    value = optimize.brentq(imbalance, own.min() - 1e3, own.max() + 1e3, xtol=1e-10)
    from_proposals, from_draws = terms(value)
    variance = from_proposals.var() / from_proposals.mean() ** 2 / other.size
    return value, float(np.sqrt(variance + variance_of_mean(from_draws / from_draws.mean())))

"""The reasons not to trust a mode, or the normal around it."""

import math

import numpy as np

from pydsge_pymc.errors import listing
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.samplers.normal_approximation import NormalApproximation
from pydsge_pymc.samplers.optimize import Maximum

# Draws of the normal, and the widest median gap between its log density and the posterior's.
_PROBES, _WIDEST_GAP = 50, 3.0
FAR_FROM_NORMAL = (
    "The posterior is far from normal around this mode, and with a latent path or another long "
    "vector the joint mode is not where the mass is. The mode, its standard errors and the Laplace "
    "approximation can all be far out. Use estimate, and bridge sampling."
)


def _is_far_from_normal(posterior: Posterior, approximation: NormalApproximation) -> bool:
    """Draws without a density do not count: an edge has its own warning."""
    white = np.random.default_rng(0).standard_normal((_PROBES, approximation.center.size))
    values = [*map(posterior.log_density, approximation.center + white @ approximation.root.T)]
    gaps = np.abs(approximation.maximum.value - (white**2).sum(axis=1) / 2 - values)
    return not (finite := gaps[np.isfinite(gaps)]).size or bool(np.median(finite) > _WIDEST_GAP)


def doubts_at_mode(
    posterior: Posterior,
    best: Maximum,
    approximation: NormalApproximation,
    laplace: float,
) -> list[str]:
    labels, center, doubts = np.array(posterior.labels), approximation.maximum.point, []
    remedy = "Standard errors and the Laplace approximation use log and logit units instead."
    if best.on_bound.any():
        places = (
            f"{n} = {x:.6g}" for n, x in zip(labels[best.on_bound], best.point[best.on_bound])
        )
        doubts.append(f"The mode lies on a bound: {listing(places)}. {remedy}")
    nudges = np.diag(np.linalg.norm(approximation.root, axis=1))
    moved = [posterior.log_likelihood(center + nudge) for nudge in nudges]
    unseen = np.abs(np.array(moved) - posterior.log_likelihood(center)) < 1e-9
    if best.flat.any():
        doubts.append(f"The posterior is flat along {listing(labels[best.flat])}. {remedy}")
    if unseen.any():
        doubts.append(f"The data say nothing about {listing(labels[unseen])}: only the prior does.")
    if (at_edge := approximation.maximum.on_bound).any():
        doubts.append(
            f"Along {listing(labels[at_edge])} the posterior peaks where the model "
            "stops having a solution, so the Laplace approximation is poor. Sample instead."
        )
    low, high = posterior.bulk_limits()
    if (shrunk := (center < low - 5) | (center > high + 5)).any():
        doubts.append(
            f"The density is highest where {listing(labels[shrunk])} leaves the hierarchy no "
            "spread, though little mass is there. Sample instead."
        )
    elif math.isnan(laplace):
        doubts.append("There is no Laplace approximation: give the flat parameters proper priors.")
    elif posterior.is_latent.any() and _is_far_from_normal(posterior, approximation):
        doubts.append(FAR_FROM_NORMAL)
    if not best.converged:
        doubts.append("The search for the mode did not converge. Try more starts.")
    return doubts

"""Maximum likelihood, GMM, and the matching of moments and impulse responses."""

from pydsge_pymc.classical.detrending import detrend
from pydsge_pymc.classical.gmm_estimation import gmm
from pydsge_pymc.classical.matching.impulse_responses import match_responses
from pydsge_pymc.classical.matching.moments import match_moments, simulated_moments
from pydsge_pymc.classical.ml_estimation import likelihood_ratio, maximum_likelihood
from pydsge_pymc.classical.results import Estimates
from pydsge_pymc.classical.structural_var import ImpulseResponses, var_responses

__all__ = [
    "Estimates",
    "ImpulseResponses",
    "detrend",
    "gmm",
    "likelihood_ratio",
    "match_moments",
    "match_responses",
    "maximum_likelihood",
    "simulated_moments",
    "var_responses",
]

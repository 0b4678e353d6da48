"""The posterior probability that a model with sunspots is determinate."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pydsge_pymc.analysis.draws import parameter_table
from pydsge_pymc.errors import UNLIKELY_DATES, DSGEError, warn
from pydsge_pymc.evidence.marginal_likelihood import marginal_likelihood
from pydsge_pymc.evidence.smc_runs import error_of_runs
from pydsge_pymc.model.sources import FitLike, is_fit
from pydsge_pymc.samplers.checks import variance_of_mean


class Determinacy(NamedTuple):
    """P(determinacy | data) with its Monte Carlo error, and the log odds for extreme cases."""

    probability: float
    error: float
    log_odds: float


def determinacy_probability(*fits: FitLike, seed: int = 0) -> Determinacy:
    """From one fit over both regions, or from one fit in each region.

    With two, the odds are the ratio of their marginal likelihoods: a prior that is not renormalised
    already weighs each region by its mass.
    """
    if not all(is_fit(fit) and fit.model.compiled.sunspots for fit in fits):
        raise DSGEError("This needs fits of a model from load_model(..., sunspots=...).")
    by_region = {fit.options["region"]: fit for fit in fits}
    if len(fits) == 1 and "either" in by_region and _spans_both(fits[0]):
        return _from_draws(fits[0])
    if len(fits) != 2 or by_region.keys() != {"determinate", "indeterminate"}:
        raise DSGEError(
            "Pass one fit made with sampler='smc', or by NUTS without a warning; or two made with "
            "region='determinate' and region='indeterminate'. Other chains do not cross between "
            "the regions reliably."
        )
    pair = by_region["determinate"], by_region["indeterminate"]
    if _specification(pair[0]) != _specification(pair[1]) or not pair[0].data.equals(pair[1].data):
        raise DSGEError("The two fits must share their model, data and options, but for region.")
    if pair[0].likelihood.function.has_breaks:
        raise DSGEError(
            "With breaks, these two fits leave out the parameters at which only some regimes are "
            "determinate. Pass one fit with region='either'."
        )
    one, other = (marginal_likelihood(fit, seed=seed) for fit in pair)
    probability = float(special.expit(odds := one.value - other.value))
    error = probability * (1 - probability) * math.hypot(one.error, other.error)
    return Determinacy(probability, error, odds)


def _spans_both(fit: FitLike) -> bool:
    sampler = fit.settings["sampler"]
    has_converged = all(text.startswith(UNLIKELY_DATES) for text in fit.warnings)
    return sampler == "smc" or (sampler == "nuts" and has_converged)


def _specification(fit: FitLike) -> Any:
    priors = fit.origin and fit.origin.priors.describe_priors().to_json()
    return fit.model.compiled.specification, priors, {**fit.options, "region": None}


def _from_draws(fit: FitLike) -> Determinacy:
    like = fit.likelihood
    table = pd.DataFrame(parameter_table(fit, like, None))[like.parameters]
    points = table.to_numpy().reshape(fit.idata.posterior.sizes["chain"], -1, table.shape[1])
    hits = np.array(
        [[like.function.region_of(x.copy()) == 0 for x in run] for run in points], float
    )
    shares = hits.mean(axis=1)
    if fit.settings["sampler"] == "smc":
        evidence = fit.idata.sample_stats["log_marginal_likelihood"].to_numpy()[:, 0]
        probability, error = float(special.softmax(evidence) @ shares), error_of_runs(shares)
    else:
        probability, error = float(hits.mean()), math.sqrt(variance_of_mean(hits))
    if not shares.any() or shares.all():
        warn(
            "No draw lies in one of the regions, so its probability is only known to be "
            "small. For a figure, estimate each region with region=."
        )
    return Determinacy(probability, error, float(special.logit(probability)))

"""Bayes factors and posterior probabilities of models."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pydsge_pymc.aliases import Idata, PymcModel
from pydsge_pymc.errors import DataError, DSGEError, listing, warn
from pydsge_pymc.evidence.marginal_likelihood import (
    ENDOGENOUS_PRIOR,
    MarginalLikelihood,
    marginal_likelihood,
)
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.sources import FitLike
from pydsge_pymc.posterior.interface import ObservedSeries


def compare(
    fits: Mapping[str, FitLike | tuple[Idata, PymcModel] | MarginalLikelihood],
    *,
    prior_odds: Mapping[str, float] | None = None,
    method: str = "bridge",
    renormalise: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Rank models fitted to the same data, the most probable first.

    Each value is a Fit, a pair (draws, pm.Model) or a result of `marginal_likelihood`. Bayes
    factors are against the first row. `within_error` marks a model whose gap to another is under
    two standard errors. `prior_odds` gives each model a weight; by default they are equal.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise DSGEError("compare needs at least two fits by name: compare({'a': fit, 'b': other}).")
    odds = dict.fromkeys(fits, 1.0) if prior_odds is None else prior_odds
    odds = as_numbers(odds) if hasattr(odds, "items") else {}
    if odds.keys() != fits.keys() or not all(0 < weight < np.inf for weight in odds.values()):
        raise DSGEError(f"prior_odds must give a positive weight to each of {listing(fits)}.")
    results = {}
    for name, fit in fits.items():
        if not isinstance(fit, MarginalLikelihood):
            source: Any = fit if isinstance(fit, tuple) else (fit,)
            fit = marginal_likelihood(*source, method=method, renormalise=renormalise, seed=seed)
        results[name] = fit
        first = next(iter(results))
        _check_comparable(first, results[first], name, fit)
    if any(result.observed.endogenous_prior for result in results.values()):
        warn(ENDOGENOUS_PRIOR)

    rows = [(result.value, result.error) for result in results.values()]
    table = pd.DataFrame(
        rows, pd.Index(results, name="model"), ["log_marginal_likelihood", "error"]
    )
    weights = pd.Series(odds).loc[table.index]
    score = table["log_marginal_likelihood"] + np.log(weights)
    table["log_bayes_factor"] = table["log_marginal_likelihood"] - results[score.idxmax()].value
    table["bayes_factor"] = np.exp(table["log_bayes_factor"])
    table["prior_probability"] = weights / weights.sum()
    table["posterior_probability"] = special.softmax(score.to_numpy())
    table["prior_mass"] = [result.prior_mass for result in results.values()]
    table["within_error"] = False
    for (a, one), (b, other) in itertools.combinations(results.items(), 2):
        gap, error = abs(one.value - other.value), np.hypot(one.error, other.error)
        if gap <= 2 * error:
            table.loc[[a, b], "within_error"] = True
            warn(
                f"The gap of {gap:.2g} between '{a}' and '{b}' is within the Monte Carlo error of "
                f"{error:.2g}, so their order is not settled. More draws would narrow it."
            )
    return table.iloc[np.argsort(-score.to_numpy(), kind="stable")]


def _check_comparable(a: str, one: MarginalLikelihood, b: str, other: MarginalLikelihood) -> None:
    if not _same_data(one.observed, other.observed):
        raise DataError(
            f"'{a}' and '{b}' were fitted to different data, so their marginal likelihoods do not "
            "compare. Use the same series, periods, presample and transformations for both."
        )
    if one.renormalised != other.renormalised:
        raise DSGEError(f"Only one of '{a}' and '{b}' has a renormalised prior. Treat them alike.")
    if one.observed.endogenous_prior != other.observed.endogenous_prior:
        raise DSGEError(
            f"Only one of '{a}' and '{b}' has an endogenous prior, which puts the density of the "
            "data's variances into its marginal likelihood. Estimate both with it, or both without."
        )
    if one.observed.diffuse != other.observed.diffuse:
        warn(
            f"Only one of '{a}' and '{b}' has a diffuse start, whose scale is arbitrary. Compare "
            "them after a presample that covers the diffuse periods."
        )


def _same_data(one: ObservedSeries, other: ObservedSeries) -> bool:
    """The same series, whatever their names and order."""
    unmatched = list(other.series)
    for series in one.series:
        matches = (
            k
            for k, candidate in enumerate(unmatched)
            if candidate.shape == series.shape and np.allclose(candidate, series, 1e-9, 1e-12, True)
        )
        if (k := next(matches, None)) is None:
            return False
        del unmatched[k]
    return not unmatched

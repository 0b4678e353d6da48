"""Marginal likelihoods, by four methods under one convention for the prior's mass."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special
from threadpoolctl import threadpool_limits

from pydsge_pymc.aliases import Idata, PymcModel
from pydsge_pymc.errors import DSGEError, DSGEWarning, listing, one_of, random_generator, warn
from pydsge_pymc.evidence.bridge import bridge
from pydsge_pymc.evidence.by_mode import Part, parts_of
from pydsge_pymc.evidence.from_draws import log_densities
from pydsge_pymc.evidence.harmonic_mean import harmonic_mean
from pydsge_pymc.evidence.smc_runs import pooled_runs
from pydsge_pymc.model.sources import FitLike, is_fit
from pydsge_pymc.posterior.dispatch import checked_groups, draws_and_posterior, is_another_density
from pydsge_pymc.posterior.interface import ObservedSeries, Posterior
from pydsge_pymc.posterior.mode import mode_of
from pydsge_pymc.posterior.mode_doubts import FAR_FROM_NORMAL
from pydsge_pymc.samplers.checks import effective_size
from pydsge_pymc.samplers.normal_approximation import MOST_DENSE, STARTS
from pydsge_pymc.samplers.running.runner import Runner
from pydsge_pymc.samplers.smc import PARTICLES, SmcRun
from pydsge_pymc.samplers.units.correlations import in_valid_units

METHODS = ("bridge", "harmonic", "laplace", "smc")
_MOST_DRAWS, _PRIOR_DRAWS = 40_000, 2000
# Errors that mean that under about twenty draws carry an estimate, and under about five. The error
# cannot grow much beyond one, however far out the estimate is.
_DOUBTFUL, _HOPELESS = 0.3, 0.6
_UNKNOWN_MASS = (
    "A pm.Potential counts as likelihood here. If it is meant as a prior, the marginal likelihood "
    "is off by the log of its mean over the other priors, and compares only where that is the same."
)

ENDOGENOUS_PRIOR = (
    "As in Dynare, the endogenous prior counts with the likelihood and is not normalised, so the "
    "marginal likelihood counts the data's variances twice."
)


@dataclass(frozen=True, eq=False)
class MarginalLikelihood:
    """`value` is log p(data), and `error` its Monte Carlo standard error.

    As in Dynare, the prior is not renormalised for bounds or for the parameters without a unique
    solution. `prior_mass` is the share that those leave; a `renormalised` value is divided by it.
    """

    value: float
    error: float
    method: str
    prior_mass: float
    renormalised: bool
    note: str
    # For the harmonic mean, the estimate at each truncation.
    by_truncation: pd.Series | None = field(repr=False)
    # For `compare`. It is not public, and may change.
    observed: ObservedSeries = field(repr=False)

    def __float__(self) -> float:
        return self.value

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else str(self)


def marginal_likelihood(
    source: FitLike | Idata,
    model: PymcModel | None = None,
    *,
    method: str = "bridge",
    renormalise: bool = False,
    seed: int = 0,
) -> MarginalLikelihood:
    """The log marginal likelihood of a Fit, or of the pm.Model `model` from its draws.

    "bridge" is the most accurate, "harmonic" and "laplace" are Dynare's two. "smc" reads the figure
    off SMC draws; given other draws, it runs SMC.
    """
    one_of("method", method, METHODS)
    if is_fit(source) and source.origin and source.origin.posterior is None:
        checked_groups(source, model)
        result, share = _saved(source.origin, method, seed)
    else:
        result, share = _estimate(*draws_and_posterior(source, model), method, seed)
    if _UNKNOWN_MASS in result.note:
        warn(_UNKNOWN_MASS)
    if not renormalise:
        return result
    if not result.prior_mass > 0:
        raise DSGEError("The prior is improper, or its mass too small to measure and divide by.")
    shift, table = math.log(result.prior_mass), result.by_truncation
    return replace(
        result,
        value=result.value - shift,
        error=math.sqrt(result.error**2 + (1 - share) / share / _PRIOR_DRAWS),
        renormalised=True,
        by_truncation=None if table is None else table - shift,
    )


def evidence_to_save(fit: FitLike) -> dict[str, Any]:
    """By method, plain numbers or the reason for none: what the draws give without a search."""
    saved: dict[str, Any] = {}
    for method in ("bridge", "harmonic", *(["smc"] if fit.settings["sampler"] == "smc" else [])):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DSGEWarning)
            try:
                result, share = _estimate(*draws_and_posterior(fit, None), method, 0)
            except Exception as error:  # not even a user's own code may stop the draws being saved
                saved[method] = {"refusal": str(error)}
                continue
        table, (series, *kinds) = result.by_truncation, result.observed
        saved[method] = {
            "figures": [result.value, result.error, result.prior_mass, share],
            "note": result.note,
            "by_truncation": None if table is None else list(table.items()),
            "observed": [[column.tolist() for column in series], *kinds],
            "warnings": [str(w.message) for w in caught if w.category is DSGEWarning],
        }
    return saved


def _saved(origin: Any, method: str, seed: int) -> tuple[MarginalLikelihood, float]:
    if method not in origin.evidence or seed != 0:
        origin.require_posterior(f"This file holds {listing(origin.evidence)} at seed 0. Any other")
    saved = origin.evidence[method]
    if "refusal" in saved:
        raise DSGEError(saved["refusal"])
    for message in saved["warnings"]:
        warn(message)
    (value, error, mass, share), (series, *kinds) = saved["figures"], saved["observed"]
    pairs, observed = saved["by_truncation"], ObservedSeries([*map(np.array, series)], *kinds)
    table = pd.Series(dict(pairs)).rename_axis("truncation") if pairs else None
    return MarginalLikelihood(
        value, error, method, mass, False, saved["note"], table, observed
    ), share


def _estimate(
    groups: dict[str, xr.Dataset], posterior: Posterior, method: str, seed: int
) -> tuple[MarginalLikelihood, float]:
    """Also the share of the prior's draws that have a density."""
    rng, note, table = random_generator(seed), "", None
    with threadpool_limits(1):
        if method == "laplace":
            mode = mode_of(posterior, STARTS, seed)
            if math.isnan(mode.laplace):
                raise DSGEError(" ".join(mode.warnings))
            if FAR_FROM_NORMAL in mode.warnings:
                warn(FAR_FROM_NORMAL)
            value, error = float(special.logsumexp(mode.modes.iloc[:, 2].dropna())), 0.0
            units = f"In {mode.laplace_units} units. The error of the approximation is unknown."
            units += f" Summed over {len(mode.modes)} modes." * (len(mode.modes) > 1)
            note = " ".join([units, *mode.warnings])
        elif method == "smc":
            if (size := len(posterior.labels)) > MOST_DENSE:
                warn(f"With {size} parameters SMC is slow and can be far out. Use method='bridge'.")
            value, error = pooled_runs(_smc_runs(groups, posterior, rng))
            # SMC draws from the prior within its bounds, which renormalises it.
            value += math.log(posterior.bounds_mass)
        else:
            value, error, table, note = _from_draws(groups, posterior, method, rng)
        share = _solvable_share(posterior, rng)
    mass = share * posterior.bounds_mass
    note = f"{note} {_UNKNOWN_MASS}".strip() if posterior.has_potentials else note
    observed = posterior.observed
    note = f"{note} {ENDOGENOUS_PRIOR}".strip() if observed.endogenous_prior else note
    return MarginalLikelihood(value, error, method, mass, False, note, table, observed), share


def _from_draws(
    groups: dict[str, xr.Dataset], posterior: Posterior, method: str, rng: np.random.Generator
) -> tuple[float, float, pd.Series | None, str]:
    """The value, its error, the harmonic mean's table, and a note."""
    size = len(posterior.labels)
    if method == "harmonic" and size > MOST_DENSE:
        warn(f"With {size} parameters the harmonic mean can be far out. Use method='bridge'.")
    parts, share = parts_of(*_checked_draws(groups, posterior), rng.spawn(1)[0])
    estimator = bridge if method == "bridge" else harmonic_mean
    values, errors, *tables = zip(*(estimator(*part, rng) for part in parts))
    value = float(special.logsumexp(values) - math.log(share))
    error = float(np.linalg.norm(special.softmax(values) * errors))
    if not error < _DOUBTFUL:
        doubt = (
            "Only a few draws carry this marginal likelihood, so it may be much further out than "
            f"its error of {error:.1g} says. Draw more, as with fit.extend()"
            + (", or use method='bridge'." if tables else ".")
        )
        if size > MOST_DENSE and not error < _HOPELESS:
            raise DSGEError(doubt)
        warn(doubt)
    note = f"Summed over {len(parts)} modes." * (len(parts) > 1)
    if not tables:
        return value, error, None, note
    table = pd.Series(special.logsumexp(tables[0], axis=0) - math.log(share), tables[0][0].index)
    return value, error, table, note


def _checked_draws(
    groups: dict[str, xr.Dataset], posterior: Posterior
) -> tuple[Part, np.ndarray | None]:
    """The draws, thinned if very many, with the log density at each; and their modes if known."""
    draws = groups["posterior"]
    if "units" in draws.attrs:
        raise DSGEError("These draws are from the Laplace approximation. Use method='laplace'.")
    thinning = {
        "draw": slice(None, None, -(-draws["draw"].size * draws["chain"].size // _MOST_DRAWS))
    }
    points = posterior.from_dataset(draws.isel(thinning))
    stats = groups.get("sample_stats", xr.Dataset()).isel(thinning, missing_dims="ignore")
    values = log_densities(posterior, unconstrained := posterior.unconstrained(points))
    if not np.isfinite(values).all():
        raise DSGEError(
            "Some draws have zero density in this model. Pass the model that made them."
        )
    if is_another_density(stats, values):
        warn(
            "The log density recorded with these draws is not this model's. If the model or its "
            "data changed after sampling, this marginal likelihood is wrong."
        )
    if not effective_size(values) >= 50:
        warn("The draws have mixed too little to trust the marginal likelihood or its error.")
    if (density := in_valid_units(posterior)) is not posterior:
        values = log_densities(density, unconstrained := density.unconstrained(points))
    is_sorted = "mode" in stats and stats["mode"].shape == values.shape
    return Part(density, unconstrained, values), stats["mode"].to_numpy() if is_sorted else None


def _smc_runs(
    groups: dict[str, xr.Dataset], posterior: Posterior, rng: np.random.Generator
) -> np.ndarray:
    stats = groups.get("sample_stats", xr.Dataset())
    if "log_marginal_likelihood" not in stats:
        runs = [SmcRun(PARTICLES, own, np.inf) for own in rng.spawn(4)]
        Runner().run(runs, in_valid_units(posterior))
        return np.array([run.log_evidence for run in runs])
    # pm.sample_smc keeps a list for each chain, with NaN at all stages but the last.
    flat = np.hstack(
        [np.ravel(entry) for entry in stats["log_marginal_likelihood"].to_numpy().flat]
    )
    return np.array(list(dict.fromkeys(x for x in flat.astype(float) if np.isfinite(x))))


def _solvable_share(posterior: Posterior, rng: np.random.Generator) -> float:
    draws = posterior.unconstrained(posterior.draw_prior(_PRIOR_DRAWS, rng))
    return float(np.mean(log_densities(posterior, draws) > -np.inf)) if len(draws) else math.nan

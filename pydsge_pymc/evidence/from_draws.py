"""Estimators of a log marginal likelihood from posterior draws, with their Monte Carlo errors.

Both fit a normal to one half of each chain and use it on the other half. Using the same draws twice
would bias the result by about parameters² / (2 ESS).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special, stats

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.samplers.checks import effective_size
from pydsge_pymc.samplers.density import Posterior

_TRUNCATIONS = np.arange(1, 10) / 10


class _Normal(NamedTuple):
    mean: np.ndarray
    root: np.ndarray

    @classmethod
    def fitted_to(cls, free: np.ndarray) -> "_Normal":
        rows = free.reshape(-1, free.shape[-1])
        if len(np.unique(rows, axis=0)) < 2 * rows.shape[1] + 10 or not np.ptp(rows, axis=0).all():
            raise DSGEError(
                "There are too few distinct draws for a marginal likelihood. Draw more."
            )
        return cls(rows.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(rows.T))))

    def distance(self, free: np.ndarray) -> np.ndarray:
        """The squared Mahalanobis distance."""
        rows = (free - self.mean).reshape(-1, self.mean.size)
        white = linalg.solve_triangular(self.root, rows.T, lower=True)
        return (white**2).sum(axis=0).reshape(free.shape[:-1])

    def log_density(self, free: np.ndarray) -> np.ndarray:
        constant = self.mean.size * np.log(2 * np.pi) / 2 + np.log(np.diag(self.root)).sum()
        return -self.distance(free) / 2 - constant

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((count, self.mean.size)) @ self.root.T


def log_densities(posterior: Posterior, free: np.ndarray) -> np.ndarray:
    return np.apply_along_axis(posterior.log_density, -1, free)


def _variance_of_mean(terms: np.ndarray) -> float:
    """For terms of shape (chain, draw), allowing for their autocorrelation."""
    return float(terms.var() / effective_size(terms)) if np.ptp(terms) else 0.0


def bridge(
    posterior: Posterior, free: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """Meng and Wong's (1996) optimal bridge, with Frühwirth-Schnatter's (2004) error."""
    half = free.shape[1] // 2
    normal = _Normal.fitted_to(free[:, :half])
    own = values[:, half:] - normal.log_density(free[:, half:])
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
    return value, float(np.sqrt(variance + _variance_of_mean(from_draws / from_draws.mean())))


def harmonic_mean(
    posterior: Posterior, free: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> tuple[float, float, pd.Series]:
    """Geweke's (1999) modified harmonic mean: its average over truncations, as in Dynare.

    Where the model has no solution inside an ellipsoid, the weight is renormalised to the rest.
    """
    half, size = free.shape[1] // 2, free.shape[2]
    radii = stats.chi2.ppf(_TRUNCATIONS, size)
    logs, support_variance = np.empty((radii.size, *values.shape)), 0.0
    for fitted, used in ((slice(half), slice(half, None)), (slice(half, None), slice(half))):
        normal = _Normal.fitted_to(free[:, fitted])
        probes = normal.draw(2000, rng)
        valid, within = log_densities(posterior, probes) > -np.inf, normal.distance(probes)
        shares = np.array([valid[within <= radius].mean() for radius in radii])
        influence = np.mean(
            [(within <= r) * (valid / s - 1) / p for r, s, p in zip(radii, shares, _TRUNCATIONS)], 0
        )
        support_variance += influence.var() / influence.size / 4
        ratio = normal.log_density(free[:, used]) - values[:, used]
        inside = normal.distance(free[:, used]) <= radii[:, None, None]
        mass = np.log(_TRUNCATIONS * shares)[:, None, None]
        logs[:, :, used] = np.where(inside, ratio - mass, -np.inf)
    estimates = np.log(values.size) - special.logsumexp(logs, axis=(1, 2))
    if not np.isfinite(estimates).all():
        raise DSGEError("Too few draws lie near the centre for the harmonic mean. Draw more.")
    relative = np.exp(logs + estimates[:, None, None]).mean(axis=0)
    error = np.sqrt(_variance_of_mean(relative) + support_variance)
    table = pd.Series(estimates, pd.Index(_TRUNCATIONS, name="truncation"))
    return float(estimates.mean()), float(error), table


def pooled_runs(logs: np.ndarray) -> tuple[float, float]:
    """The log of the mean marginal likelihood of independent SMC runs, and its error."""
    value = float(special.logsumexp(logs) - np.log(logs.size))
    return value, error_of_runs(logs)


def error_of_runs(results: np.ndarray) -> float:
    """The standard error of their mean, widened for few runs so that ±2 errors still cover 95%."""
    if results.size < 2:
        return np.nan
    widening = stats.t.ppf(0.975, results.size - 1) / stats.norm.ppf(0.975)
    return float(widening * results.std(ddof=1) / np.sqrt(results.size))

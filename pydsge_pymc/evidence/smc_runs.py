"""Figures pooled over independent SMC runs, with their Monte Carlo errors."""

import numpy as np
from scipy import special, stats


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

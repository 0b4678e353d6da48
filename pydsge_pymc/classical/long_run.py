"""The long-run covariance of a series, and its inverse as a weighting matrix."""

from collections.abc import Hashable, Sequence

import numpy as np

from pydsge_pymc.errors import DSGEError, listing, whole_number

_SINGULAR = 1e-12


def chosen_lags(series: np.ndarray, lags: int | None) -> int:
    """`lags`, or else Andrews' (1991) choice for the Bartlett kernel, at most a quarter of T.

    With an AR(1) fitted to each standardised column, L + 1 ≈ 1.1447 (αT)^⅓, where
    α = Σ s² (2ρ/(1 - ρ²))² / Σ s², and s = (1 + ρ)/(1 - ρ) is the column's long-run variance.
    """
    if lags is not None:
        if whole_number("lags", lags, 0) >= len(series):
            raise DSGEError(f"lags={lags} must be less than the {len(series)} periods of the data.")
        return int(lags)
    x = series - series.mean(axis=0)
    rho = np.clip((x[1:] * x[:-1]).sum(axis=0) / ((x**2).sum(axis=0) + 1e-300), -0.97, 0.97)
    alpha = np.average((2 * rho / (1 - rho**2)) ** 2, weights=((1 + rho) / (1 - rho)) ** 2)
    return min(int(1.1447 * (alpha * len(x)) ** (1 / 3)), len(x) // 4)


def newey_west(series: np.ndarray, lags: int) -> np.ndarray:
    """S = Γ₀ + Σ_{r≤L} (1 - r/(L+1)) (Γ_r + Γ_r'), with Γ_r = Σ_t x_t x'_{t-r} / T."""
    total = series.T @ series
    for lag in range(1, lags + 1):
        product = series[lag:].T @ series[:-lag]
        total += (1 - lag / (lags + 1)) * (product + product.T)
    return total / len(series)


def small_sample_notes(periods: int, lags: int, moments: int) -> list[str]:
    """A note if S rests on too little: Bartlett weights leave about 1.5 T/(L+1) free terms."""
    note = (
        f"{periods} periods are few for {moments} moments with {lags} Newey-West lags. Expect "
        "standard errors that are too small and a J test that rejects too often. Use fewer "
        "moments, or less persistent series."
    )
    return [note] if 1.5 * periods / (lags + 1) < max(2 * moments, 15) else []


def inverse_root(covariance: np.ndarray) -> np.ndarray | None:
    """A matrix L with L'L = covariance⁻¹, or None if that is singular in any units."""
    size = np.sqrt(np.maximum(np.diag(covariance), 0))
    if not (np.isfinite(covariance).all() and size.all()):
        return None
    values, vectors = np.linalg.eigh(covariance / np.outer(size, size))
    if values[0] <= _SINGULAR * values[-1]:
        return None
    # The symmetric root moves smoothly with the covariance, as continuous updating needs.
    return (vectors / np.sqrt(values)) @ vectors.T / size


def efficient_root(covariance: np.ndarray, labels: Sequence[Hashable], remedy: str) -> np.ndarray:
    """`inverse_root`, or an error that names the moments that make the covariance singular."""
    if (root := inverse_root(covariance)) is not None:
        return root
    size = np.sqrt(np.maximum(np.diag(covariance), 0))
    if size.all():
        direction = np.linalg.eigh(covariance / np.outer(size, size))[1][:, 0]
        cause, involved = "are linearly dependent", np.abs(direction) > 1e-3
    else:
        cause, involved = "do not vary", size == 0
    names = listing(label for label, takes_part in zip(labels, involved) if takes_part)
    raise DSGEError(f"The weighting matrix is singular: the moments {names} {cause}. {remedy}")

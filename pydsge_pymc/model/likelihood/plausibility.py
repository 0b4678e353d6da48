"""Warn of data in the wrong units: percent for fractions, annual for quarterly rates."""

import numpy as np

from pydsge_pymc.errors import DSGEError, warn
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.solution.state_space import StateSpace

_PRIOR_DRAWS = 100
# A point explains a series if its mean is within so many standard errors, and its standard
# deviation within this factor. A calibration with no prior around it gets a wider berth.
_STANDARD_ERRORS, _FACTOR, _FACTOR_WITHOUT_PRIOR = 2.0, 3.0, 8.0
# The least share of prior draws that must explain a mean, and a scale.
_LEAST_SHARES = np.array([[0.2], [0.03]])


def warn_if_implausible(likelihood: ModelLikelihood, estimated: list[str]) -> None:
    """Warn of each series that neither the calibration nor a fair part of the prior explains."""
    model, data = likelihood.compiled, likelihood.sample.frame
    if len(data) < 12:
        return
    seen = np.array([data.mean(), data.std()])
    has_prior = bool(model.estimated) and all(row.shape for row in model.declaration.estimated)
    factor = _FACTOR if has_prior else _FACTOR_WITHOUT_PRIOR

    def implied_at(params: dict[str, float]) -> list[np.ndarray]:
        try:
            function, theta = likelihood.at(params)
            return [_sample_moments(function.state_space(theta), len(data))]
        except DSGEError:
            return []

    implied = implied_at({})
    if not implied or not (far := _far(implied[0], seen, factor)).any():
        return
    if has_prior:
        draws = model.draw_prior(_PRIOR_DRAWS, np.random.default_rng(0))
        others = [m for row in draws for m in implied_at(dict(zip(model.estimated, row)))]
        explained = sum(~_far(moments, seen, factor) for moments in others)
        far &= explained <= _LEAST_SHARES * len(others)
    else:
        # Without a prior, a mean or scale that an estimated parameter moves could be anything.
        defaults = dict(zip(likelihood.parameters, likelihood.default_theta))
        for name in estimated:
            for moments in implied_at({name: 0.99 * defaults[name] + 0.001}):
                far &= np.isclose(moments[:2], implied[0][:2], rtol=1e-7, atol=1e-12)
    for k in np.flatnonzero(far.any(axis=0)):
        warn(
            f"'{data.columns[k]}' has mean {seen[0, k]:.3g} and standard deviation "
            f"{seen[1, k]:.3g}, but {model.name} implies about {implied[0][0, k]:.3g} and "
            f"{implied[0][1, k]:.3g}. Check its units: percent or fractions, quarterly or annual "
            "rates, with or without its mean."
        )


def _far(implied: np.ndarray, seen: np.ndarray, factor: float) -> np.ndarray:
    """Two rows, for means and scales. NaN, as for a series with a unit root, is not far."""
    mean, scale, error_of_mean = implied
    with np.errstate(all="ignore"):
        # A model that understates the scale is not faulted again for the mean.
        error = error_of_mean * np.maximum(seen[1] / scale / factor, 1.0)
        gap, ratio = np.abs(seen[0] - mean), np.abs(np.log(seen[1] / scale))
        large = gap > 0.5 * np.maximum(np.maximum(np.abs(mean), np.abs(seen[0])), seen[1])
        return np.array([large & (gap > _STANDARD_ERRORS * error), ratio > np.log(factor)])


def _sample_moments(space: StateSpace, periods: int) -> np.ndarray:
    """Rows: the expected sample mean, sample standard deviation and standard error of the mean."""
    covariance, unit_roots = space.state_covariance()
    shocks, loading = space.shock_covariance, space.C
    variance = np.diag(
        loading @ covariance @ loading.T + space.D @ shocks @ space.D.T + space.error_covariance
    )
    cross = space.A @ covariance @ loading.T + space.B @ shocks @ space.D.T
    of_mean = variance / periods
    for lag in range(1, periods):
        of_mean = of_mean + 2 * (periods - lag) / periods**2 * (loading * cross.T).sum(axis=1)
        cross = space.A @ cross
    trend_variance = space.slope**2 * periods**2 / 12
    mean = space.mean + space.slope * (periods - 1) / 2
    spreads = np.sqrt(np.abs([variance - of_mean + trend_variance, of_mean]))
    undefined = (np.abs(loading @ unit_roots) > 1e-8).any(axis=1) | (variance <= 0)
    return np.where(undefined, np.nan, [mean, *spreads])

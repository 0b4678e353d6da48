"""Warn of data in the wrong units, such as percent for fractions, and of scales too far apart."""

import numpy as np
import pandas as pd

from pydsge_pymc.errors import warn
from pydsge_pymc.kernels.dated import BREAK
from pydsge_pymc.kernels.filter.diffuse import LEAST_LOADING
from pydsge_pymc.model.likelihood.dated import is_dated
from pydsge_pymc.model.likelihood.dated.entries import decode
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.solution.joint_system import trend_loadings
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    has_disparate_shocks,
    nonstationary,
    unconditional,
)

_PRIOR_DRAWS = 100
_DROWNED = 1e11
# A point explains a series if its mean is within so many standard errors, and its standard
# deviation within this factor. A calibration with no prior around it gets a wider berth.
_STANDARD_ERRORS, _FACTOR, _FACTOR_WITHOUT_PRIOR = 2.0, 3.0, 8.0
# The least share of prior draws that must explain a mean, and a scale.
_LEAST_SHARES = np.array([[0.2], [0.03]])


def warn_if_implausible(likelihood: ModelLikelihood, estimated: list[str]) -> None:
    """Warn of each series that neither the calibration nor a fair part of the prior explains."""
    model, data = likelihood.compiled, _ordinary_periods(likelihood)
    estimated = [name for name in estimated if not is_dated(name)]
    if (space := likelihood.solver.solve_quickly({})) is None:
        return
    _warn_of_faint_trends(space)
    _warn_of_drowned_shocks(space)
    if data.notna().any(axis=1).sum() < 12:
        return
    seen, implied = np.array([data.mean(), data.std()]), _sample_moments(space, len(data))
    has_prior = bool(model.estimated) and all(row.shape for row in model.declaration.estimated)
    factor = _FACTOR if has_prior else _FACTOR_WITHOUT_PRIOR

    def implied_at(params: dict[str, float]) -> list[np.ndarray]:
        other = likelihood.solver.solve_quickly(params)
        return [] if other is None else [_sample_moments(other, len(data))]

    if not (far := _far(implied, seen, factor)).any():
        return
    if has_prior:
        # A large model is slow to solve, and gets fewer.
        count = int(np.clip(_PRIOR_DRAWS * (60 / len(space.variables)) ** 2, 30, _PRIOR_DRAWS))
        draws = model.draw_prior(count, np.random.default_rng(0))
        others = [m for row in draws for m in implied_at(dict(zip(model.estimated, row)))]
        explained = sum(~_far(moments, seen, factor) for moments in others)
        far &= explained <= _LEAST_SHARES * len(others)
    else:
        # Without a prior, a mean or scale that an estimated parameter moves could be anything.
        defaults = dict(zip(likelihood.parameters, likelihood.default_theta))
        shares = np.random.default_rng(0).uniform(0.005, 0.01, len(estimated))
        moved = {n: (1 - share) * defaults[n] or share for n, share in zip(estimated, shares)}
        one_by_one = (m for name in moved for m in implied_at({name: moved[name]}))
        for moments in implied_at(moved) or one_by_one:
            gap = np.abs(moments[:2] - implied[:2])
            far &= gap <= 1e-7 * np.abs(implied[:2]) + 1e-14 * implied[1]
    for k in np.flatnonzero(far.any(axis=0)):
        warn(
            f"'{data.columns[k]}' has mean {seen[0, k]:.3g} and standard deviation "
            f"{seen[1, k]:.3g}, but {model.name} implies about {implied[0, k]:.3g} and "
            f"{implied[1, k]:.3g}. Check its units: percent or fractions, quarterly or annual "
            "rates, with or without its mean."
        )


def _ordinary_periods(likelihood: ModelLikelihood) -> pd.DataFrame:
    """The data up to the first break, with gaps where a shock has a scale that is known."""
    data = likelihood.sample.frame
    kinds, periods, _ = decode(likelihood.all_entries(likelihood.default_theta)[0])
    is_scaled = (kinds > BREAK)[: len(likelihood.fixed)]
    is_scaled &= np.fromiter(likelihood.fixed.values(), float) != 1
    is_ordinary = ~np.isin(np.arange(len(data)), periods[: is_scaled.size][is_scaled])
    end = max(periods[kinds == BREAK].min(initial=len(data)), 0)
    return data.where(np.broadcast_to(is_ordinary[:, None], data.shape)).iloc[:end]


def _warn_of_faint_trends(space: StateSpace) -> None:
    loadings = trend_loadings(space, unconditional(space).basis)
    if space.start != "diffuse" or not loadings.size:
        return
    directions, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    for k in np.flatnonzero((sizes > 1e-9) & (sizes < LEAST_LOADING * space.faintness)):
        name = space.observables[np.abs(directions[:, k]).argmax() % len(space.observables)]
        warn(
            f"'{name}' loads on a unit root so faintly ({sizes[k]:.1g} of an ordinary coefficient) "
            "that the filter takes it for rounding, and gives that root no diffuse start. If the "
            "loading is meant to be zero, write the coefficients exactly."
        )


def _warn_of_drowned_shocks(space: StateSpace) -> None:
    """Of one that drives some variable, and is lost in the rounding of another."""
    if not has_disparate_shocks(space, _DROWNED):
        return
    reach = np.abs(space.R) + np.abs(space.G) @ (np.abs(space.B) + np.abs(space.A @ space.B))
    reach *= np.sqrt(np.diag(space.shock_covariance))
    largest = reach.max(axis=1, keepdims=True)
    lost = (reach > 0) & (reach < largest / _DROWNED) & (reach > 1e-3 * largest).any(axis=0)
    for row, shock in np.argwhere(lost)[:1]:
        warn(
            f"In '{space.variables[row]}' the effect of '{space.shocks[shock]}' is lost in the "
            "rounding of far larger shocks, so what the filter says of it may be inexact. Check "
            "the sizes of the shocks, or set this one to zero."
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
    start = unconditional(space)
    covariance, shocks, loading = start.covariance, space.shock_covariance, space.C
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
    undefined = nonstationary(space, start) | (variance <= 0)
    return np.where(undefined, np.nan, [mean, *spreads])

"""The dates that are wildly unlikely under a fitted model.

Each period's prediction errors give an estimate of each shock, which under the model is normal with
a known variance and independent over time. Outliers inflate the fitted variances, and so hide
themselves and each other. Each is therefore also measured against the smaller estimates of the same
shock, as in Rosner's (1983) test for several outliers.
"""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pydsge_pymc.analysis.evaluation import collect
from pydsge_pymc.analysis.filtering import one_sided, recursions
from pydsge_pymc.analysis.filtering.observations import Observations, observations_of
from pydsge_pymc.errors import UNLIKELY_DATES, DSGEError, listing
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.solution.joint_system import with_variables
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import FitLike, ModelLike, ParamsOrDraws

_DRAWS = 9
# In standard deviations. US data before 2020 have single surprises of up to nine, in 1980 and 2008.
_WILD_ALONE, _WILD_TOGETHER = 10.0, 8.0
# However calm the other dates are, the model expects a surprise that is smaller than this.
_ORDINARY = 2.5
# At a wild date, what is this far out is named.
_NAMED = 4.0
# The chance of a false alarm for one shock, which in a short sample raises the limit.
_FALSE_ALARM = 1e-5
# A shock is not blamed where the period's data reveal less of its variance than this.
_LEAST_REVEALED = 0.01
_BLOCKS = ("shocks", "measurement_errors", "observables")
_PANDEMIC_YEARS = (2020, 2021)
_MOST_DATES, _MOST_ECONOMIES = 6, 3


class Outlier(NamedTuple):
    date: pd.Period | int
    size: float  # in standard deviations
    shocks: list[str]  # with measurement errors, the most to blame first
    series: list[str]


def outlier_warnings(fit: FitLike) -> list[str]:
    """One warning, or none. Nothing that happens here may cost a fit its draws."""
    found, unchecked = {}, []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for label, part in _economies(fit):
                try:
                    found[label] = find_outliers(part)
                except DSGEError:
                    continue  # as for a likelihood that is not linear
    except (Exception, KeyboardInterrupt) as error:
        unchecked.append(f"The search for wildly unlikely dates ended early: {error!r}.")
    found = {label: outliers for label, outliers in found.items() if outliers}
    return [_message(found)] if found else unchecked


def _economies(fit: Any) -> Iterator[tuple[str, Any]]:
    """The fit of each observed DSGE variable, or of each unit of a panel."""
    try:
        if fit.model is not None:
            yield "", fit
            return
    except DSGEError:
        posterior = fit.origin.posterior
    for rv in posterior.observed_values():
        if isinstance(getattr(rv.owner.op, "function", None), ModelLikelihood):
            for unit in posterior.units_of(rv) or [None]:
                try:
                    part = fit.select(rv.name, unit)
                except DSGEError:
                    continue  # an earlier `select` has left it out
                yield rv.name if unit is None else f"{rv.name}, {unit}", part


def find_outliers(model: ModelLike, params: ParamsOrDraws | None = None) -> list[Outlier]:
    """In order of date. Over draws each surprise is a median, so that latent scales count."""
    points, observed = observations_of(model, None, params, _DRAWS)
    shocks, series = points.declared.shocks, points.declared.observables
    names = np.array([*shocks, *(f"the measurement error of {x}" for x in series), *series])
    dims = dict.fromkeys(("surprise", "estimate"), ("date", "source"))
    result = collect(points, lambda space: _surprises(space, observed), dims, {})
    result = result.median("draw") if "draw" in result.dims else result
    surprises, estimates = result["surprise"].to_numpy(), result["estimate"].to_numpy()
    is_wild = np.any([are_wild(column) for column in surprises.T], axis=0)
    usual = pd.DataFrame(surprises[~is_wild] ** 2).mean().fillna(1.0).to_numpy() ** 0.5
    sizes = np.nan_to_num(surprises / np.clip(usual, 1e-6, 1.0))
    is_series, outliers = np.arange(len(names)) >= len(names) - len(series), []
    for t in np.flatnonzero(is_wild):
        # Sources that look alike share a surprise, but a small one cannot have caused it.
        blame = np.where((sizes[t] > _NAMED) & ~is_series, estimates[t], 0.0)
        blamed = names[[k for k in np.argsort(-blame) if blame[k] > blame.max() / 3]].tolist()
        shown = names[[k for k in np.argsort(-sizes[t]) if sizes[t, k] > _NAMED and is_series[k]]]
        outliers.append(Outlier(observed.dates[t], sizes[t].max(), blamed, shown.tolist()))
    return outliers


def _surprises(space: StateSpace, observed: Observations) -> dict[str, np.ndarray]:
    """How far each period's data move each source: over that move's own standard deviation, and
    over the source's. NaN where they tell nothing, or do not count."""
    kalman, deviations, _ = observed.filter_for(with_variables(space, []))
    rows, gains = kalman.system.rows, kalman.gains
    sources = np.r_[tuple(rows[block] for block in _BLOCKS)]
    responses, variances = gains.responses[..., sources], gains.variances[:, sources]
    news = recursions.run(kalman, deviations[:, None])[1]
    # A diffuse start is estimated from the earlier periods, whose error adds to the variance.
    start = one_sided.running_estimates(kalman, news)
    moves = np.abs((news[:, :1] + start.mean[:-1] @ news[:, 1:]) @ responses)[:, 0]
    revealed = (responses**2).sum(axis=1)
    spread = revealed + ((start.root[:-1] @ news[:, 1:] @ responses) ** 2).sum(axis=1)
    counts = (revealed > _LEAST_REVEALED * variances) & (variances > 0)
    counts[:, -deviations.shape[1] :] &= ~np.isnan(deviations)
    counts[: observed.presample] = counts[np.diff(kalman.reached, prepend=0) > 0] = False
    spread, variances = (np.where(counts, x, np.nan) for x in (spread, variances))
    return {"surprise": moves / np.sqrt(spread), "estimate": moves / np.sqrt(variances)}


def are_wild(surprises: np.ndarray) -> np.ndarray:
    """For what should be the absolute values of standard normals, with NaN for none."""
    known = np.sort(surprises[~np.isnan(surprises)])
    count = len(known)
    # From the most that may hide each other, a tenth, to the largest alone.
    for rest in range(max(count - count // 10 - 1, 1), count):
        wild = _WILD_ALONE if rest == count - 1 else _WILD_TOGETHER
        limit = max(wild, -stdtrit(rest, _FALSE_ALARM / (2 * count)))
        if known[rest] > max(limit * np.sqrt(np.mean(known[:rest] ** 2)), _ORDINARY):
            return surprises >= min(known[rest], _WILD_ALONE)
    return surprises >= _WILD_ALONE


def _message(found: dict[str, list[Outlier]]) -> str:
    parts = [
        f"{f'In {label}: ' if label else ''}{_dates(outliers)}."
        for label, outliers in list(found.items())[:_MOST_ECONOMIES]
    ]
    if others := list(found)[_MOST_ECONOMIES:]:
        parts.append(f"There are more in {listing(f'({label})' for label in others)}.")
    dates = [each.date for outliers in found.values() for each in outliers]
    in_pandemic = [isinstance(x, pd.Period) and x.year in _PANDEMIC_YEARS for x in dates]
    if any(in_pandemic):
        parts.append(
            "Let the shocks be larger in the pandemic: pass shock_scales=pandemic_scales(model, "
            "data) to DSGE, or --pandemic to the command."
        )
    elif not all(isinstance(date, pd.Period) for date in dates):
        parts.append(
            "If these rows are the pandemic's, pass shock_scales=pandemic_scales(model, data, "
            "start=ROW) to DSGE, or --pandemic ROW to the command, with the row of March 2020."
        )
    if not all(in_pandemic):
        parts.append(
            f"Look for errors and wrong units in the data{' at the other dates' * any(in_pandemic)}"
            ". If they are right, allow fat tails with student_t_scales, or give those dates "
            "shock_scales."
        )
    return f"{UNLIKELY_DATES}, and may distort its estimates. {' '.join(parts)}"


def _dates(outliers: list[Outlier]) -> str:
    """The wildest, in order of date."""
    wildest = sorted(sorted(outliers, key=lambda each: -each.size)[:_MOST_DATES])
    parts = []
    for date, size, shocks, series in wildest:
        causes = [f" of {listing(shocks, 4)}"] * bool(shocks)
        causes += [f" in {listing(series, 4)}"] * bool(series)
        when = date if isinstance(date, pd.Period) else f"Row {date} (from 0)"
        parts.append(f"{when}: {size:.0f} standard deviations{', seen'.join(causes)}")
    more = len(outliers) - len(wildest)
    return "; ".join(parts) + f"; and {more} more" * bool(more)
